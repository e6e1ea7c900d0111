"""Fit residues for known poles, and factor them into mode shapes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.io.curves import Dof
from fxacoustics.measurement.polefit import Curves, refine


@dataclass(frozen=True, eq=False)
class Expansion:
    """H = sᵖ [Σ r/(s − λ) + r̄/(s − λ̄) + L/s² + U + D/s], with s = iω plus the window's decay.

    L and U stand for the modes below and above the band. Their complex shapes add D, which cancels
    the 1/s that complex residues in the band would otherwise leave.

    Attributes:
        poles: λ, in rad/s.
        residues: r, with shape (poles, FRFs).
        residuals: L, U and D, with shape (3, FRFs).
        power: p, which is 0 for receptance, 1 for mobility and 2 for accelerance.
    """

    poles: Array
    residues: Array
    residuals: Array
    power: int

    def __call__(self, s: Array) -> Array:
        """Evaluate the FRFs, shape (lines, FRFs)."""
        parts = np.vstack([self.residues, self.residuals])
        terms = _terms(s, self.poles, self.power).view(float)
        return (np.vstack([parts.real, parts.imag]).T @ terms).view(complex).T


type Fitted = tuple[Expansion, Array]  # with its misfit: the FRFs minus the expansion


def _terms(s: Array, poles: Array, power: int) -> Array:
    """Build the basis functions of the real and then the imaginary parts of r, L, U and D."""
    scale, poles, count = s**power, poles[:, None], len(poles)
    quotient = 2 * scale / ((s - poles) * (s - poles.conj()))
    terms = np.empty((2, count + 3, len(s)), complex)
    np.multiply(quotient, s - poles.real, out=terms[0, :count])
    np.multiply(quotient, -poles.imag, out=terms[1, :count])
    terms[0, count:] = scale / s**2, scale, scale / s
    terms[1, count:] = 1j * terms[0, count:]
    return terms.reshape(-1, len(s))


def _least_squares(terms: Array, target: Array) -> Array:
    """Solve target ≈ factorsᵀ · terms for the factors. The rows of `terms` have unit length."""
    sizes, axes = np.linalg.eigh(terms @ terms.T)
    if sizes[0] < 1e-12 * sizes[-1]:  # too near to singular for the normal equations
        return np.linalg.lstsq(terms.T, target.T, 1e-10)[0]
    inverse = (axes / sizes) @ axes.T
    factors = inverse @ (terms @ target.T)
    # A second pass wins back the digits that the normal equations lose.
    if sizes[0] < 1e-3 * sizes[-1]:
        factors += inverse @ (terms @ (target - factors.T @ terms).T)
    return factors


def fit_residues(
    s: Array, values: Array, poles: Array, power: int, weights: Array, residuals: bool = True
) -> Expansion:
    """Fit residues and residual terms to FRFs of shape (lines, FRFs), by least squares."""
    terms = _terms(s, poles, power).view(float)
    terms *= np.repeat(weights, 2)
    target = np.multiply(values.T, weights, order="C", dtype=complex).view(float)
    used = np.ones(len(terms), bool)
    used.reshape(2, -1)[:, len(poles) : -1] = residuals  # D belongs with the residues, and stays
    terms = terms[used]
    sizes = np.sqrt(np.vecdot(terms, terms))[:, None]
    terms *= 1 / sizes
    factors = np.zeros((len(used), len(target)))
    factors[used] = _least_squares(terms, target) / sizes
    real, imag = np.split(factors, 2)
    parts = real + 1j * imag
    return Expansion(poles, parts[:-3], parts[-3:], power)


def with_upper_pole(s: Array, values: Array, fit: Expansion, weights: Array) -> Fitted:
    """Append a pole above the band to the fit, if that halves its squared misfit.

    The search for poles has a more flexible background than U. Where that has stood in for the
    modes above the band, the residues would bend to follow their rising skirts.
    """
    poles = np.r_[fit.poles, 1.3 * s[-1].imag * (1j - 0.01)]
    wider = fit_residues(s, values, poles, fit.power, weights)
    misfit, left = values - fit(s), values - wider(s)
    before, after = (np.vecdot(each, each).real @ weights**2 for each in (misfit, left))
    return (wider, left) if after < before / 2 else (fit, misfit)


def fit_peaks(s: Array, values: Array, fitted: Fitted, modes: Array, weights: Array) -> Fitted:
    """Refit the strongest of the poles numbered in `modes` without weights, if that gains much.

    A weighted fit is the best against noise, and finds weak modes. But it relies on the flanks
    of a resonance, and a measured peak seldom has exactly the height that its flanks imply.
    """
    fit, misfit = fitted
    decay, poles = s[0].real, fit.poles[modes]
    heights = np.linalg.norm(fit.residues[modes], axis=1) * np.abs(poles) ** fit.power
    heights /= np.maximum(decay - poles.real, np.gradient(s.imag).min() / 2)
    strong = modes[heights >= 0.03 * heights.max()]
    own = Expansion(fit.poles[strong], fit.residues[strong], 0 * fit.residuals, fit.power)
    target, even = own(s) + misfit, np.ones(len(s))
    free = refine(Curves(s.imag, target.T, even), own.poles - decay, steps=4)
    if np.sqrt(free.cost) > 0.95 * np.linalg.norm(misfit):
        return fitted
    moved = free.poles + decay
    # A pole that runs off is chasing something other than its own peak.
    reach = (decay - own.poles.real + np.gradient(s.imag).min()) / 4
    moved = np.where(np.abs(moved - own.poles) < reach, moved, own.poles)
    better = fit_residues(s, target, moved, fit.power, even, residuals=False)
    weak = np.delete(np.arange(len(fit.poles)), strong)
    rest = fit_residues(s, values - better(s), fit.poles[weak], fit.power, weights)
    all_poles, residues = fit.poles.copy(), fit.residues.copy()
    residues[weak] = rest.residues
    all_poles[strong], residues[strong] = better.poles, better.residues
    refit = Expansion(all_poles, residues, rest.residuals + better.residuals, fit.power)
    left, norm = values - refit(s), np.linalg.norm
    harmless = norm(left * weights[:, None]) < 3 * norm(misfit * weights[:, None])
    return (refit, left) if harmless and norm(left) < 0.85 * norm(misfit) else fitted


@dataclass(frozen=True, eq=False)
class Shapes:
    """Mode shapes, (modes, dofs). Only a driving point can scale them to unit modal mass."""

    dofs: tuple[Dof, ...]
    values: Array
    has_driving_point: bool


class FrfLayout:
    """Where each FRF lies in the matrix of roving by fixed dofs, along positive directions.

    By reciprocity it does not matter whether the sensor or the hammer roved.

    Attributes:
        dofs: The roving ones, which are the rows.
        counts: How many FRFs there are for each entry.
        shared: The rows and the columns of the dofs that are both roving and fixed.
    """

    def __init__(self, responses: Sequence[Dof], references: Sequence[Dof]) -> None:
        self._signs = np.array(
            [a.sign * b.sign for a, b in zip(responses, references, strict=True)]
        )
        sides = [[dof.positive for dof in side] for side in (responses, references)]
        roving, fixed = sorted(sides, key=lambda side: -len(set(side)))
        rows, columns = ({d: n for n, d in enumerate(dict.fromkeys(s))} for s in (roving, fixed))
        self._places = [rows[dof] for dof in roving], [columns[dof] for dof in fixed]
        self.dofs = tuple(rows)
        self.counts = np.zeros((len(rows), len(columns)))
        np.add.at(self.counts, self._places, 1)
        shared = [dof for dof in columns if dof in rows and dof.point]
        self.shared = [rows[dof] for dof in shared], [columns[dof] for dof in shared]

    def matrix(self, values: Array) -> Array:
        """Arrange one value for each FRF as a matrix. Repeats are averaged, and gaps are zero."""
        sums = np.zeros(self.counts.shape, complex)
        np.add.at(sums, self._places, values * self._signs)
        return sums / np.maximum(self.counts, 1)

    def entries(self, matrix: Array) -> Array:
        """Read one value for each FRF from such a matrix."""
        return matrix[self._places] * self._signs

    def complete(self) -> tuple[Array, ...]:
        """Find a large block of the matrix in which every entry was measured, as an index."""
        measured = self.counts > 0
        ranking = np.argsort(-measured.sum(axis=0), kind="stable")
        full = np.logical_and.accumulate(measured[:, ranking], axis=1)
        last = np.argmax((full.sum(axis=0) - 1) * np.arange(len(ranking)))
        return np.ix_(np.flatnonzero(full[:, last]), np.sort(ranking[: last + 1]))


def mode_shapes(constants: Array, responses: Sequence[Dof], references: Sequence[Dof]) -> Shapes:
    """Factor modal constants Aⱼₖ = φⱼφₖ, of shape (modes, FRFs), along positive directions.

    Without a driving point, each shape's largest entry is 1.
    """
    layout = FrfLayout(responses, references)
    rows, columns = layout.shared
    shapes, driving = np.zeros((len(constants), len(layout.dofs)), complex), []
    for shape, row in zip(shapes, constants, strict=True):
        left, right = _rank_one(layout.matrix(row) * layout.counts, layout.counts)
        if rows:
            square = np.vdot(left[rows], right[columns]) / (np.vdot(left[rows], left[rows]) or 1)
            shape[:] = left * np.sqrt(square)
            driving.append(left[rows] @ right[columns])
        else:
            shape[:] = left / (left[np.abs(left).argmax()] or 1)
    if rows and np.sign(np.real(driving)).sum() < 0:
        shapes *= 1j  # a sensor is mounted the other way round
    return Shapes(layout.dofs, shapes, bool(rows))


def _rank_one(sums: Array, counts: Array) -> tuple[Array, Array]:
    """Fit an outer product to a matrix with repeated or missing entries, by alternating solves."""
    right = np.linalg.svd(sums, full_matrices=False)[2][0] + 1e-9
    for _ in range(1 if counts.min() == counts.max() else 50):
        left = sums @ right.conj() / (counts @ np.abs(right) ** 2 + 1e-300)
        right = left.conj() @ sums / (np.abs(left) ** 2 @ counts + 1e-300)
    return left, right


def nearest_real(shapes: Array) -> Array:
    """Rotate each shape's phase as near to the real axis as possible, and take the real part."""
    return (shapes * np.exp(-0.5j * np.angle((shapes**2).sum(axis=1, keepdims=True)))).real
