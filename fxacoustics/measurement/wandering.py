"""Recognise a mode whose frequency differs from one FRF to the next.

A roving sensor's mass, or a structure that warms up between set-ups, moves each pole a little. A
fit with common poles then needs several for one mode, though each FRF alone needs only one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.measurement.noise import FLOOR
from fxacoustics.measurement.residues import Expansion

_REACH = 0.04  # the relative width of the range over which one mode may wander
_BENT = 0.01  # the share of a peak by which it may differ from one mode's, beyond the noise
_MOST = 3  # modes that are told apart in one group of poles


@dataclass(frozen=True, eq=False)
class WanderingGroup:
    """A group of a fit's poles, and the fewer modes that it stands for.

    Attributes:
        members: The numbers of the fit's poles.
        poles: Each mode's mean over the FRFs.
        residues: The residues at each FRF's own poles, shape (modes, FRFs).
        scatter: The standard deviation of each pole's real and imaginary part over the FRFs.
        error: The extra misfit of the fewer modes, divided by the most that is acceptable.
    """

    members: Array
    poles: Array
    residues: Array
    scatter: Array
    error: float

    @property
    def spread(self) -> float:
        """The largest standard deviation of a frequency, relative to that frequency."""
        return float((self.scatter.imag / self.poles.imag).max())


class WanderingSearch:
    """Searches a fit for such groups. `misfit` has shape (lines, FRFs)."""

    def __init__(
        self, s: Array, misfit: Array, fit: Expansion, weights: Array, span: float
    ) -> None:
        self._s, self._misfit, self._fit = s, misfit, fit
        self._weights, self._span = weights, span

    def groups(self, modes: Array) -> Iterator[WanderingGroup]:
        """Yield the groups among the poles with these indices."""
        if self._misfit.shape[1] > 1:
            yield from self._within(modes[np.argsort(self._fit.poles[modes].imag)])

    def any_wander(self, modes: Array, spread: float) -> bool:
        """Whether one of these poles varies between the FRFs by more than the relative spread."""
        return any(self.groups(modes)) or any(
            self._fit_each_frf(mode, 1).spread > spread for mode in modes[:, None]
        )

    def _within(self, members: Array) -> Iterator[WanderingGroup]:
        """Try the poles as one group. If that fails, try each side of their widest gap."""
        if len(members) < 2:
            return
        places = np.log(self._fit.poles[members].imag)
        if np.ptp(places) < _REACH:
            for count in range(1, min(len(members), _MOST + 1)):
                if (group := self._fit_each_frf(members, count)).error < 1:
                    yield group
                    return
        for part in np.split(members, [np.diff(places).argmax() + 1]):
            yield from self._within(part)

    def _fit_each_frf(self, members: Array, count: int) -> WanderingGroup:
        """Fit the group's part of each FRF with `count` poles of that FRF's own."""
        fit, poles = self._fit, self._fit.poles[members]
        step = np.interp(poles.imag.mean(), self._s.imag, np.gradient(self._s.imag))
        width = self._s[0].real - np.median(poles.real) + step
        low, high = poles.imag.min() - 6 * width, poles.imag.max() + 6 * width
        lines = (low < self._s.imag) & (self._s.imag < high)
        s = self._s[lines]
        scale = s**fit.power
        weights = self._weights[lines] * np.abs(scale)
        misfit = self._misfit[lines].T / scale
        target = fit.residues[members].T @ (1 / (s - poles[:, None])) + misfit
        heights = np.quantile(poles.imag, (np.arange(count) + 0.5) / count)
        start = np.median(poles.real) + 1j * heights
        own, residues, left = _vector_fit(s, target, weights, start)

        def energy(values: Array) -> Array:
            return (np.abs(values * weights) ** 2).sum(axis=1)

        signal = energy(target)
        noise = energy(misfit) + FLOOR**2 * signal + 1e-300
        loss = ((energy(left) - energy(misfit)) / noise).sum()
        chance = 3 * (len(members) - count) * len(noise) * min(self._span / len(s), 0.25)
        allowed = chance + _BENT**2 * (signal / noise).sum()
        shares = np.abs(residues) ** 2 / (np.abs(own.real - s[0].real) + step / 4) / noise[:, None]
        shares = (shares + 1e-300) / (shares + 1e-300).sum(axis=0)
        mean = (shares * own).sum(axis=0)
        real = np.sqrt((shares * (own - mean).real ** 2).sum(axis=0))
        imag = np.sqrt((shares * (own - mean).imag ** 2).sum(axis=0))
        return WanderingGroup(members, mean, residues.T, real + 1j * imag, loss / allowed)


def _vector_fit(s: Array, target: Array, weights: Array, start: Array) -> tuple[Array, ...]:
    """Fit each row of the target by vector fitting. Return the poles, residues and misfit."""
    count, decay = len(start), s[0].real
    poles = np.tile(start, (len(target), 1))
    least = 1e-3 * np.diff(s.imag).min()
    # The rows are a constant, the fractions, and the fractions times the target, all weighted.
    rows = np.empty((len(target), 2 * count + 1, len(s)), complex)
    rows[:, 0], terms = weights, rows[:, : count + 1]
    weighted = (target * weights)[:, None]

    def solve(rows: Array) -> Array:
        adjoint = rows.conj()
        gram = adjoint @ rows.mT
        gram += (1e-12 * gram.real + 1e-300) * np.eye(rows.shape[1])
        return np.linalg.solve(gram, adjoint @ weighted.mT).mT

    for _ in range(6):
        terms[:, 1:] = weights / (s - poles[..., None])
        np.multiply(terms[:, 1:], -target[:, None], out=rows[:, -count:])
        poles = np.linalg.eigvals(poles[..., None] * np.eye(count) - solve(rows)[..., -count:])
        widths = np.abs(poles.real - decay).clip(least, np.ptp(s.imag) / 3)
        poles = decay - widths + 1j * poles.imag.clip(*s.imag[[0, -1]])
        poles = np.take_along_axis(poles, poles.imag.argsort(axis=1), axis=1)
    terms[:, 1:] = weights / (s - poles[..., None])
    factors = solve(terms)
    return poles, factors[:, 0, 1:], target - (factors @ terms)[:, 0] / weights
