"""The poles that fit a set of curves best, by variable projection.

Each curve is Σ r/(s − λ) + r̄/(s − λ̄) plus a smooth background, with s = iω. The residues r and the
background enter linearly, and are eliminated, so Gauss-Newton steps move the poles λ alone. The
background holds the residual terms of all three kinds of FRF, so the poles are the same for each.
"""

import functools
from dataclasses import dataclass

import numpy as np

from fxacoustics.io.curves import Array

_RIDGE = 1e-11


def _inverse(gram: Array) -> Array:
    """The inverse of a Gram matrix, which may be singular or badly scaled."""
    size = np.sqrt(np.maximum(np.abs(np.diagonal(gram, axis1=-2, axis2=-1)), 1e-150))
    scale = size[..., None] * size[..., None, :]
    return np.linalg.inv(gram / scale + _RIDGE * np.eye(gram.shape[-1])) / scale


class Curves:
    """Complex curves, shape (curves, lines), with the standard deviation at each line."""

    def __init__(self, omega: Array, values: Array, deviation: Array) -> None:
        self.omega, self.values, self.weights = omega, values, 1 / deviation
        self.spacing = np.gradient(omega)
        powers = np.arange(-2, 3) if len(omega) >= 40 else np.array([-2, 0])
        smooth = np.linalg.qr(((omega / omega[-1]) ** powers[:, None] * self.weights).T)[0].T
        self.smooth = smooth
        self.background = np.ascontiguousarray(np.vstack([smooth, 1j * smooth])).view(float)
        self.target = np.ascontiguousarray(values * self.weights).view(float)

    def step_at(self, poles: Array) -> Array:
        """The distance between lines at each pole."""
        return np.interp(poles.imag, self.omega, self.spacing)


@dataclass(frozen=True, eq=False)
class _Slopes:
    """The fit's derivatives by the real and imaginary part of each pole."""

    hessian: Array
    gradient: Array
    drift: Array  # of the residues, with shape (poles, 2, curves, 2 poles)


class Fit:
    """The best residues for given poles. `cost` is χ²."""

    def __init__(self, curves: Curves, poles: Array) -> None:
        self.curves, self.poles = curves, poles
        # With q = 1 / ((s − λ)(s − λ̄)), Re r multiplies 2 (s − Re λ) q, and Im r −2 (Im λ) q.
        shifted = 1j * curves.omega - poles.real[:, None]
        quotient = shifted * shifted + poles.imag[:, None] ** 2
        np.divide(2 * curves.weights, quotient, out=quotient)
        count = 2 * len(poles)
        self._basis = np.empty((count + len(curves.background), curves.target.shape[1]))
        self._basis[count:] = curves.background
        self._terms = self._basis[:count].view(complex)
        np.multiply(quotient, shifted, out=self._terms[::2])
        np.multiply(quotient.view(float), -poles.imag[:, None], out=self._basis[1:count:2])
        self._inverse = _inverse(self._basis @ self._basis.T)
        self._coefficients = self._inverse @ (self._basis @ curves.target.T)
        self._left = curves.target - self._coefficients.T @ self._basis
        self.cost = float(np.vdot(self._left, self._left))

    @property
    def residues(self) -> Array:
        """With shape (poles, curves)."""
        parts = self._coefficients[: 2 * len(self.poles)]
        return parts[::2] + 1j * parts[1::2]

    @property
    def misfit(self) -> Array:
        """The curves less the fit."""
        return self._left.view(complex) / self.curves.weights

    @functools.cached_property
    def _slopes(self) -> _Slopes:
        count, r = len(self.poles), self.residues
        first, second = self._terms[::2], self._terms[1::2]
        terms = np.empty_like(self._terms)
        np.multiply((first + second) * (0.5 / self.curves.weights), first - second, out=terms[::2])
        np.multiply(first * (1 / self.curves.weights), second, out=terms[1::2])
        slopes = terms.view(float)
        cross = self._basis @ slopes.T
        absorbed = self._inverse @ cross
        gram = (slopes @ slopes.T - cross.T @ absorbed).reshape(count, 2, count, 2)
        # Moving a pole by δ adds its slope terms, times the parts of rδ.
        turn = np.array([[r.real, -r.imag], [r.imag, r.real]]).transpose(2, 0, 1, 3)
        drift = absorbed[: 2 * count].reshape(-1, count, 2).swapaxes(0, 1) @ turn.reshape(
            count, 2, -1
        )
        drift = drift.reshape(count, 2 * count, 2, -1).transpose(1, 3, 0, 2)
        rows = turn.reshape(4 * count, -1)
        products = (rows @ rows.T).reshape(count, 2, 2, count, 2, 2)
        hessian = sum(
            gram[:, a, None, :, b, None] * products[:, a, :, :, b] for a, b in np.ndindex(2, 2)
        )
        gradient = np.einsum("iak,iapk->ip", (slopes @ self._left.T).reshape(count, 2, -1), turn)
        return _Slopes(
            np.reshape(hessian, (2 * count, -1)),
            gradient.ravel(),
            drift.reshape(count, 2, -1, 2 * count),
        )

    def covariance(self) -> Array:
        """Of each pole's real and imaginary part in turn, if the deviations are true."""
        return _inverse(self._slopes.hessian)

    @functools.cached_property
    def evidence(self) -> Array:
        """The rise in χ² if each pole were dropped and the others moved to make up for it."""
        covariance, drift = self.covariance(), self._slopes.drift
        count, _, curves, _ = drift.shape
        own = np.arange(2 * count).reshape(count, 2)
        blocks = own[:, :, None], own[:, None, :]
        # The covariance of each pole's residues, with that pole held and the others free.
        drift = drift.reshape(count, 2 * curves, -1)
        pulled = drift @ covariance
        held = np.take_along_axis(pulled, own[:, None, :], axis=2)
        spread = pulled @ drift.mT - held @ _inverse(covariance[blocks]) @ held.mT
        spread += np.kron(self._inverse[blocks], np.eye(curves))
        parts = self._coefficients[: 2 * count].reshape(count, -1)
        return np.einsum("pi,pij,pj->p", parts, _inverse(spread), parts)

    def visibility(self) -> Array:
        """What only each pole can explain, relative to the curves' level across its resonance."""
        curves, poles = self.curves, self.poles[:, None]
        profiles = np.abs(poles.real / (1j * curves.omega - poles)) ** 2
        energy = profiles @ (np.abs(curves.values * curves.weights) ** 2).sum(axis=0)
        return np.sqrt(np.abs(self.evidence) / energy)

    def moved(self, damping: float) -> "Fit":
        """The fit after one Levenberg-Marquardt step, in which no pole jumps past its own width."""
        hessian, curves = self._slopes.hessian, self.curves
        step = _inverse(hessian + damping * np.diag(np.abs(np.diag(hessian))))
        step = (step @ self._slopes.gradient).view(complex)
        widths, spacing = -self.poles.real, curves.step_at(self.poles)
        outside = np.abs(self.poles.imag - self.poles.imag.clip(*curves.omega[[0, -1]]))
        reach = widths + (spacing + outside) / 2
        poles = self.poles + step * reach / np.maximum(np.abs(step), reach)
        top = curves.omega[-1]
        widths = (-poles.real).clip(np.maximum(widths / 5, 1e-4 * spacing), 2 * top)
        return Fit(curves, -widths + 1j * poles.imag.clip(0.05 * widths, 4 * top))


def refine(curves: Curves, poles: Array, tolerance: float = 2e-3, steps: int = 10) -> Fit:
    """Move the poles until χ² falls by less than `tolerance` of itself."""
    fit, damping = Fit(curves, poles), 1e-4
    for _ in range(steps if len(poles) else 0):
        trial = fit.moved(damping)
        gain = fit.cost - trial.cost
        if gain > 0:
            fit, damping = trial, damping / 5
        else:
            damping = max(10 * damping, 1e-2)
        if abs(gain) < tolerance * fit.cost:
            break
    return fit
