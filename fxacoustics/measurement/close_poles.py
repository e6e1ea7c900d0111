"""Decide whether a peak holds one mode or two.

Leakage, slight non-linearity, and a frequency that drifts between averages all distort a resonance
curve. More poles then fit it better, by far more than noise explains, though no more modes exist.
Such poles are merged or dropped. A true pair may also hide under one peak. Then the fits with one
pole and with two are both made, because `Fit.evidence` is unreliable where poles overlap.
"""

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.measurement.noise import power
from fxacoustics.measurement.polefit import Fit, refine
from fxacoustics.measurement.stabilisation import linked_groups, overlap

_FAINT = 0.12  # the share of the curves' level that a satellite may explain
_TIGHT = 0.006  # the relative distance within which two poles of one shape are one mode
_DRIFT = 0.004  # the same, where one or two curves cannot show the shape


def similarly_damped(poles: Array, ratio: float = 1.5) -> Array:
    """Mark the pairs of poles with similar damping, which the two modes of a true pair have."""
    return np.abs(np.log(poles.real[:, None] / poles.real)) < np.log(ratio)


def without_satellites(fit: Fit) -> tuple[Fit, Array]:
    """Drop the poles that only correct a stronger pole's peak. Return the fit and those poles.

    In a crowd, poles that can each be spared may not be spared together. They stay in the fit.
    """
    extra, curves = _satellites(fit), fit.curves
    if not extra.any():
        return fit, fit.poles[:0]
    fewer, dropped = refine(curves, fit.poles[~extra]), fit.poles[extra]
    profiles = curves.profiles(dropped)
    loss = profiles @ (power(fewer.misfit) - power(fit.misfit)) / (profiles @ power(curves.values))
    needed = loss > (_FAINT / 2) ** 2  # the profile sees only part of the loss
    if needed.any():
        fewer = refine(curves, np.r_[fewer.poles, dropped[needed]])
    return fewer, dropped[~needed]


def _satellites(fit: Fit) -> Array:
    """Mark the poles that lie beside a far stronger one, and have the same shape."""
    poles, curves = fit.poles, fit.curves
    if len(poles) < 2:
        return np.zeros(len(poles), bool)
    widths = -poles.real
    heights = fit.heights
    reach = 1.5 * np.maximum.outer(widths, widths) + curves.step_at(poles)
    near = np.abs(poles.imag[:, None] - poles.imag) < reach
    lower = heights[:, None] < np.where(similarly_damped(poles, 1.8), 0.05, 0.25) * heights
    alike = np.abs(_cosines(fit.residues)) ** 2 > 0.8
    return (near & alike & lower).any(axis=1) & (fit.visibility < _FAINT)


def merge_split_modes(fit: Fit) -> tuple[Array, Array]:
    """Merge each group of close poles with one shape. Return the new poles and those absorbed."""
    poles, residues = fit.poles, fit.residues
    if len(poles) < 2:
        return poles, poles[:0]
    steps, many = fit.curves.step_at(poles), residues.shape[1] >= 3
    blurred = poles - steps / 4
    touching = overlap(blurred, blurred) > 0.4
    gaps = np.abs(poles.imag[:, None] - poles.imag)
    tight = gaps < np.maximum(_TIGHT * poles.imag, 1.5 * steps)
    cosines = _cosines(residues)
    # Two modes may share a shape at a few sensors, but then move in phase or against each other.
    # In one or two curves, noise alone turns the phases of a close pair.
    nested = (overlap(blurred, blurred) > 0.75) & ~similarly_damped(poles)
    skew = (np.abs(cosines.imag) > 0.5) & (many | tight | nested)
    # A frequency that drifts between the averages gives poles in phase, under one flattened peak.
    # So does a window's leakage, with poles about one line apart.
    drifted = gaps < np.maximum(_DRIFT * poles.imag, 1.3 * steps)
    drifted &= (cosines.real > 0) & (overlap(blurred, blurred) > 0.6)
    links = touching & (np.abs(cosines) ** 2 > 0.98) & (skew | drifted | (tight & many))
    heights = fit.heights
    groups = linked_groups(links)
    means = [np.average(poles[group], weights=heights[group]) for group in groups]
    return np.array(means), np.delete(poles, [each[heights[each].argmax()] for each in groups])


def _cosines(residues: Array) -> Array:
    """Return the complex cosine of the angle between each two poles' shapes."""
    units = residues / (np.linalg.norm(residues, axis=1, keepdims=True) + 1e-300)
    return units @ units.conj().T


def split_hidden_pairs(fit: Fit, price: float) -> Fit:
    """Replace a pole by two, wherever that lowers χ² by more than `price`."""
    for pole in fit.poles[_splitting_gains(fit) > price / 2]:
        others = np.delete(fit.poles, np.abs(fit.poles - pole).argmin())
        halves = 0.8 * pole.real + 1j * (pole.imag + np.array([-0.5, 0.5]) * pole.real)
        trial = refine(fit.curves, np.r_[others, halves], tolerance=1e-5, steps=25)
        if fit.cost - trial.cost > price and similarly_damped(trial.poles[-2:]).all():
            fit = trial
    return fit


def _splitting_gains(fit: Fit) -> Array:
    """Estimate the fall in χ² from splitting each pole, by fitting its second and third powers."""
    if not len(fit.poles):
        return np.zeros(0)
    curves = fit.curves
    peaks = fit.poles.real[:, None] / (1j * curves.omega - fit.poles[:, None])
    left = fit.misfit * curves.weights
    terms = np.empty((len(peaks), 3, len(curves.omega)), complex)
    terms[:, 0] = peaks * curves.weights
    for k in (1, 2):
        terms[:, k] = terms[:, k - 1] * peaks
    adjoint = terms.conj()
    matches = adjoint @ left.T
    factors = np.linalg.pinv(adjoint @ terms.mT, hermitian=True) @ matches
    return (matches.conj() * factors).real.sum(axis=(1, 2))


def paired_evidence(fit: Fit, thresholds: Array) -> Array:
    """Return `Fit.evidence`, corrected by a refit for close pairs that fall under `thresholds`.

    If one pole would do, the stronger of the two keeps the evidence of both.
    """
    evidence = fit.evidence.copy()
    paired = (overlap(fit.poles, fit.poles) > 0.4) & similarly_damped(fit.poles, 1.8)
    for pair in np.argwhere(np.triu(paired, 1)):
        if (evidence < thresholds)[pair].any():
            poles = np.r_[np.delete(fit.poles, pair), fit.poles[pair].mean()]
            single = refine(fit.curves, poles, tolerance=1e-5, steps=12)
            # A true rise is trusted at half the bar.
            evidence[pair] = np.maximum(evidence[pair], 2 * (single.cost - fit.cost))
            stronger = pair[np.linalg.norm(fit.residues[pair], axis=1).argmax()]
            evidence[stronger] = max(evidence[stronger], single.evidence[-1])
    return evidence
