"""Fit common poles to a set of curves, by variable projection.

Each curve is Σ r/(s − λ) + r̄/(s − λ̄) plus a smooth background, with s = iω. The residues r and the
background enter linearly, and are eliminated, so Gauss-Newton steps move the poles λ alone. The
background holds the residual terms of all three kinds of FRF, so the poles are the same for each.
"""

import functools
from dataclasses import dataclass

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.measurement.noise import Noise, energy, from_misfit
from fxacoustics.measurement.products import slope_products, term_products

MAX_DAMPING = 0.35
TOLERANCE = 2e-3
_RIDGE = 1e-11


def _inverse(gram: Array) -> Array:
    """The inverse of a Gram matrix, which may be singular or badly scaled."""
    size = np.sqrt(np.maximum(np.abs(np.diagonal(gram, axis1=-2, axis2=-1)), 1e-150))
    scale = size[..., None] * size[..., None, :]
    return np.linalg.inv(gram / scale + _RIDGE * np.eye(gram.shape[-1])) / scale


def _solve(gram: Array, right: Array) -> Array:
    """Compute `_inverse(gram) @ right` for one vector, without the inverse."""
    size = np.sqrt(np.maximum(np.abs(gram.diagonal()), 1e-150))
    scaled = gram / np.outer(size, size) + _RIDGE * np.eye(len(gram))
    return np.linalg.solve(scaled, right / size) / size


class Curves:
    """Complex curves, shape (curves, lines), with the standard deviation at each line."""

    def __init__(self, omega: Array, values: Array, deviation: Array) -> None:
        self.omega, self.values, self.weights = omega, values, 1 / deviation
        self.spacing = np.gradient(omega)
        powers = range(-2, 3) if len(omega) >= 40 else (-2, 0)
        monomials = np.array([(omega / omega[-1]) ** power for power in powers])
        smooth = self.smooth = np.linalg.qr((monomials * self.weights).T)[0].T
        self.background = np.ascontiguousarray(np.vstack([smooth, 1j * smooth])).view(float)
        self.target = np.ascontiguousarray(values * self.weights).view(float)

    def step_at(self, poles: Array) -> Array:
        """Interpolate the spacing of the lines, in rad/s, at each pole."""
        return np.interp(poles.imag, self.omega, self.spacing)

    def profiles(self, poles: Array) -> Array:
        """Return the squared magnitude of each pole's weighted resonance, shape (poles, lines)."""
        column = poles[:, None]
        return self.weights**2 / (column.real**2 + (self.omega - column.imag) ** 2)

    def resonant(self, poles: Array) -> Array:
        """Mark the poles that lie in the band, and are damped lightly enough to be modes."""
        size, (low, high) = np.abs(poles), self.omega[[0, -1]]
        return (low < size) & (size < high) & (-poles.real < MAX_DAMPING * size)


@dataclass(frozen=True, eq=False)
class _Slopes:
    """The fit's derivatives by the real and imaginary part of each pole."""

    hessian: Array
    gradient: Array
    absorbed: Array  # each slope term, as a sum of the poles' own terms
    turn: Array  # each slope term's factor, with shape (poles, 2 terms, 2 parts, curves)

    def drift(self) -> Array:
        """Differentiate the residues by the poles, shape (poles, 2 curves, 2 poles)."""
        count = len(self.turn)
        drift = self.absorbed.reshape(-1, count, 2).swapaxes(0, 1) @ self.turn.reshape(count, 2, -1)
        drift = drift.reshape(count, 2 * count, 2, -1).transpose(1, 3, 0, 2)
        return drift.reshape(count, -1, 2 * count)


class Fit:
    """The least-squares residues and background for given poles. `cost` is χ²."""

    def __init__(self, curves: Curves, poles: Array) -> None:
        self.curves, self.poles = curves, poles
        count = 2 * len(poles)
        self._basis = np.empty((count + len(curves.background), curves.target.shape[1]))
        self._basis[count:] = curves.background
        self._terms = self._basis[:count]
        # With q = 1 / ((s − λ)(s − λ̄)), Re r multiplies 2 (s − Re λ) q, and Im r −2 (Im λ) q.
        # Both are built in place, since temporaries of this size cost more than the arithmetic.
        s, column = 1j * curves.omega, poles[:, None]
        first, second = self._terms[::2].view(complex), self._terms[1::2].view(complex)
        np.subtract(s, column, out=second)
        second *= np.subtract(s, column.conj(), out=first)
        np.divide((2 + 0j) * curves.weights, second, out=second)
        np.multiply(second, np.subtract(s, column.real + 0j, out=first), out=first)
        self._terms[1::2] *= -column.imag
        gram = np.eye(len(self._basis))  # the background is orthonormal
        gram[:count, :count] = term_products(poles, curves.weights, self._terms)
        gram[:count, count:] = self._terms @ curves.background.T
        gram[count:, :count] = gram[:count, count:].T
        self._inverse = _inverse(gram)
        self._coefficients = self._inverse @ (self._basis @ curves.target.T)
        self._left = self._coefficients.T @ self._basis
        np.subtract(curves.target, self._left, out=self._left)
        self.cost = float(np.vdot(self._left, self._left))

    @property
    def residues(self) -> Array:
        """The residues, shape (poles, curves)."""
        parts = self._coefficients[: 2 * len(self.poles)]
        return parts[::2] + 1j * parts[1::2]

    @property
    def heights(self) -> Array:
        """The peak of each pole's own resonance, as a root sum of squares over the curves."""
        return np.linalg.norm(self.residues, axis=1) / -self.poles.real

    @property
    def resonant(self) -> Array:
        """A mask of the poles that resonate in the band. The others model the background."""
        return self.curves.resonant(self.poles)

    @functools.cached_property
    def misfit(self) -> Array:
        """The curves minus the fit."""
        return self._left.view(complex) * (1 / self.curves.weights)

    @functools.cached_property
    def noise(self) -> Noise:
        """The noise, as estimated from the misfit."""
        return from_misfit(self.curves.values, self.misfit)

    @functools.cached_property
    def _slopes(self) -> _Slopes:
        count, r, weights = len(self.poles), self.residues, self.curves.weights
        first, second = self._terms[::2].view(complex), self._terms[1::2].view(complex)
        slopes = np.empty_like(self._terms)
        even, odd = slopes[::2].view(complex), slopes[1::2].view(complex)
        np.multiply(np.add(first, second, out=even), np.subtract(first, second, out=odd), out=even)
        np.multiply(first, second, out=odd)
        slopes[::2] *= np.repeat(0.5 / weights, 2)
        slopes[1::2] *= np.repeat(1 / weights, 2)
        cross, own = slope_products(self.poles, weights, self._terms, slopes)
        cross = np.vstack([cross, self.curves.background @ slopes.T])
        absorbed = self._inverse @ cross
        gram = own - cross.T @ absorbed
        # Moving a pole by δ adds its slope terms, times the parts of rδ.
        turn = np.array([[r.real, -r.imag], [r.imag, r.real]]).transpose(2, 0, 1, 3)
        rows = turn.transpose(1, 0, 2, 3).reshape(2, 2 * count, -1)
        hessian = np.zeros_like(gram)
        for a, b in np.ndindex(2, 2):
            hessian += gram[a::2, b::2].repeat(2, axis=0).repeat(2, axis=1) * (rows[a] @ rows[b].T)
        gradient = np.einsum("iak,iapk->ip", (slopes @ self._left.T).reshape(count, 2, -1), turn)
        return _Slopes(hessian, gradient.ravel(), absorbed[: 2 * count], turn)

    def covariance(self) -> Array:
        """Estimate the covariance of the poles, with real and imaginary parts interleaved."""
        return _inverse(self._slopes.hessian)

    @functools.cached_property
    def evidence(self) -> Array:
        """The rise in χ² if each pole were dropped and the others moved to make up for it."""
        covariance, drift = self.covariance(), self._slopes.drift()
        count, curves = len(self.poles), len(self.curves.values)
        own = np.arange(2 * count).reshape(count, 2)
        blocks = own[:, :, None], own[:, None, :]
        # The covariance of each pole's residues, with that pole fixed and the others free.
        pulled = drift @ covariance
        held = np.take_along_axis(pulled, own[:, None, :], axis=2)
        spread = pulled @ drift.mT - held @ _inverse(covariance[blocks]) @ held.mT
        spread += np.kron(self._inverse[blocks], np.eye(curves))
        parts = self._coefficients[: 2 * count].reshape(count, -1)
        return np.einsum("pi,pij,pj->p", parts, _inverse(spread), parts)

    @functools.cached_property
    def visibility(self) -> Array:
        """Return the amplitude that only each pole explains, relative to the curves near it."""
        nearby = self.curves.profiles(self.poles) @ energy(self.curves.values)
        return np.sqrt(np.abs(self.evidence) / nearby) / np.abs(self.poles.real)

    def step(self, damping: float, free: Array | None) -> tuple[Array, float]:
        """Return a Levenberg-Marquardt step of the `free` poles, and its predicted fall in χ²."""
        hessian, gradient = self._slopes.hessian, self._slopes.gradient
        if free is not None:
            moving = np.repeat(free, 2)
            hessian, gradient = hessian * np.outer(moving, moving), gradient * moving
        step = _solve(hessian + damping * np.diag(np.abs(hessian.diagonal())), gradient)
        return step.view(complex), 2 * abs(float(step @ gradient))

    def moved(self, step: Array) -> "Fit":
        """Refit after a step, which is limited so that no pole jumps past its own width."""
        curves = self.curves
        widths, spacing = -self.poles.real, curves.step_at(self.poles)
        outside = np.abs(self.poles.imag - self.poles.imag.clip(*curves.omega[[0, -1]]))
        reach = widths + (spacing + outside) / 2
        poles = self.poles + step * reach / np.maximum(np.abs(step), reach)
        top = curves.omega[-1]
        widths = (-poles.real).clip(np.maximum(widths / 5, 1e-4 * spacing), 2 * top)
        return Fit(curves, -widths + 1j * poles.imag.clip(0.05 * widths, 4 * top))


def refine(curves: Curves, poles: Array, tolerance: float = TOLERANCE, steps: int = 10) -> Fit:
    """Optimise the poles from these starting values, and return the fit."""
    return improved(Fit(curves, poles), tolerance, steps)


def improved(fit: Fit, tolerance: float, steps: int, free: Array | None = None) -> Fit:
    """Move the poles, or the `free` ones, until χ² falls by less than `tolerance` of itself."""
    damping = 1e-4
    for _ in range(steps if len(fit.poles) else 0):
        step, promise = fit.step(damping, free)
        if promise < 0.1 * tolerance * fit.cost:
            break
        trial = fit.moved(step)
        gain = fit.cost - trial.cost
        if gain > 0:
            fit, damping = trial, damping / 5
        else:
            damping = max(10 * damping, 1e-2)
        if abs(gain) < tolerance * fit.cost:
            break
    return fit
