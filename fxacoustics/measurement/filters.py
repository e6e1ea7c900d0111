"""A bank of matched filters, which finds the resonances that a fit has left in its misfit."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft, linalg
from scipy.special import gammaincinv

from fxacoustics.arrays import Array
from fxacoustics.measurement.noise import energy
from fxacoustics.measurement.polefit import Curves, Fit

_MAX_STRIDE = 64
NEIGHBOURHOOD = 30  # half-widths on each side of a pole, in which its noise is measured
_QUANTILE = 0.65  # of the gains there; a mean would count the modes that the fit has missed


class FilterBank:
    """Resonances of every width, from under one line to the whole band of `count` lines."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._size = _MAX_STRIDE * fft.next_fast_len(2 * count // _MAX_STRIDE + 1, real=True)
        self._widths = 0.4 * 3.0 ** np.arange(np.log(count) / np.log(3))  # in lines
        # A wide filter's output varies slowly, so about two samples in each width are enough.
        self._strides = 2 ** np.log2(self._widths / 1.5).clip(0, np.log2(_MAX_STRIDE)).astype(int)
        shapes = 1 / (self._widths[:, None] + 1j * fft.fftfreq(self._size, 1 / self._size))
        self._spectra, self._powers = fft.fft(shapes).conj(), fft.rfft(np.abs(shapes) ** 2)

    def peaks(self, fit: Fit, curves: Curves, threshold: float) -> tuple[Array, Array]:
        """Find new poles that would lower χ² by more than the threshold, and each one's gain.

        The lines are weighted as in `curves`.
        """
        left = fit.misfit * curves.weights
        if np.vdot(left, left).real <= threshold:  # no pole can gain more than is left
            return np.zeros(0, complex), np.zeros(0)
        poles, gains = [], []
        for rung, lines, gain in self._gains(fit, curves, range(len(self._widths))):
            padded = np.concatenate([[0], gain, [0]])
            peaks = (gain >= padded[:-2]) & (gain > padded[2:]) & (gain > threshold)
            widths = self._widths[rung] * curves.spacing[lines[peaks]]
            poles.append(-widths + 1j * curves.omega[lines[peaks]])
            gains.append(gain[peaks])
        return np.concatenate(poles), np.concatenate(gains)

    def colour(self, fit: Fit, poles: Array) -> Array:
        """Estimate how many times stronger than white noise the misfit is near each pole.

        Resonances of the pole's own width are tried at the frequencies round it. What they
        typically gain is what an error of the measurement could have given that pole.
        """
        curves, count = fit.curves, len(fit.misfit)
        if fit.cost <= count or not len(poles):
            return np.ones(len(poles))
        places = np.interp(poles.imag, curves.omega, np.arange(self._count))
        widths = -poles.real / curves.step_at(poles)
        rungs = np.interp(np.log(widths), np.log(self._widths), np.arange(len(self._widths)))
        reach = np.maximum(NEIGHBOURHOOD * widths, 40)
        logs = np.zeros(len(widths))
        used = {*rungs.astype(int), *np.ceil(rungs).astype(int)}
        for rung, lines, gain in self._gains(fit, curves, used):
            shares = 1 - np.abs(rungs - rung)
            for pole in np.flatnonzero(shares > 0):
                near = np.sort(gain[np.abs(lines - places[pole]) <= reach[pole]])
                logs[pole] += shares[pole] * np.log(near[int(_QUANTILE * len(near))] + 1e-300)
        return np.maximum(np.exp(logs) / (2 * gammaincinv(count, _QUANTILE)), 1)

    def _gains(
        self, fit: Fit, curves: Curves, rungs: Iterable[int]
    ) -> Iterator[tuple[int, Array, Array]]:
        """Yield each width's number, the lines tried, and the fall in χ² from a pole at each."""
        weights = curves.weights
        left = fit.misfit * weights
        # Only that part of a resonance curve counts which the present terms cannot make up.
        basis = _orthonormal_basis(fit.poles, curves)
        left -= left @ basis.conj().T @ basis
        spectra = fft.fft(np.vstack([left, basis]) * weights, self._size)
        squares = fft.rfft(weights**2, self._size)
        for rung in rungs:
            stride = self._strides[rung]
            lines = np.arange(0, self._count, stride)
            match = _filtered(spectra, self._spectra[rung], stride)
            whole = np.abs(fft.irfft(squares * self._powers[rung], self._size)[lines])
            least = 1e-7 * whole + 1e-13 * whole.max()
            own = np.maximum(whole - energy(match[len(left) :])[: len(lines)], least)
            yield rung, lines, energy(match[: len(left)])[: len(lines)] / own


def gains(fit: Fit, poles: Array) -> Array:
    """Compute the fall in χ² if each of these poles alone were added to the fit."""
    curves, basis = fit.curves, _orthonormal_basis(fit.poles, fit.curves)
    terms = curves.weights / (1j * curves.omega - poles[:, None])
    least = 1e-7 * energy(terms.T)
    terms -= terms @ basis.conj().T @ basis
    matches = (fit.misfit * curves.weights) @ terms.conj().T
    return energy(matches) / np.maximum(energy(terms.T), least)


def _orthonormal_basis(poles: Array, curves: Curves) -> Array:
    """Return an orthonormal basis, in rows, of the weighted resonances and the background."""
    terms = 1 / (1j * curves.omega - poles[:, None])
    if len(curves.values) == 1:  # with one curve, moving a pole is the same as adding its slope
        terms = np.vstack([terms, terms**2])
    columns = np.vstack([terms * curves.weights, curves.smooth]).T
    return linalg.qr(columns, mode="economic", overwrite_a=True, check_finite=False)[0].T


def _filtered(spectra: Array, response: Array, stride: int) -> Array:
    """Filter rows given by their spectra, and return every `stride`-th sample, by aliasing."""
    product = spectra * (response / stride)
    if stride > 1:
        product = product.reshape(len(spectra), stride, -1).sum(axis=1)
    return fft.ifft(product, overwrite_x=True)
