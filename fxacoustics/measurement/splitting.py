"""Recognise one mode that a fit has spread over several poles.

Leakage, slight non-linearity, and a sensor that moves between measurements all bend a resonance
curve. More poles then fit it better, by far more than noise explains, though no more modes exist.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from fxacoustics.io.curves import Array
from fxacoustics.measurement.noise import MAX_CURVES, power
from fxacoustics.measurement.polefit import Curves, Fit, refine
from fxacoustics.measurement.stabilisation import overlap

_FAINT = 0.12  # the share of the curves' level that a satellite may explain
_TIGHT = 0.006  # a relative distance within which a mode may wander from one FRF to the next


def twins(poles: Array, ratio: float = 1.5) -> Array:
    """Which two poles are damped much alike, as the modes of a true pair are."""
    return np.abs(np.log(poles.real[:, None] / poles.real)) < np.log(ratio)


def without_satellites(fit: Fit) -> Fit:
    """The fit without its satellites, but for those whose resonances it would then miss.

    In a crowd, poles that can each be spared may not be spared together.
    """
    extra, curves = _satellites(fit), fit.curves
    if not extra.any():
        return fit
    fewer, dropped = refine(curves, fit.poles[~extra]), fit.poles[extra]
    profiles = np.abs(curves.weights / (1j * curves.omega - dropped[:, None])) ** 2
    loss = profiles @ (power(fewer.misfit) - power(fit.misfit)) / (profiles @ power(curves.values))
    needed = dropped[loss > (_FAINT / 2) ** 2]  # the profile sees only part of the loss
    return refine(curves, np.r_[fewer.poles, needed]) if len(needed) else fewer


def _satellites(fit: Fit) -> Array:
    """Which poles only correct the outline of a far stronger one, with the same shape."""
    poles, curves = fit.poles, fit.curves
    if len(poles) < 2:
        return np.zeros(len(poles), bool)
    widths = -poles.real
    heights = np.linalg.norm(fit.residues, axis=1) / widths
    reach = 1.5 * np.maximum.outer(widths, widths) + curves.step_at(poles)
    near = np.abs(poles.imag[:, None] - poles.imag) < reach
    lower = heights[:, None] < np.where(twins(poles, 1.8), 0.05, 0.25) * heights
    alike = np.abs(_cosines(fit.residues)) ** 2 > 0.8
    return (near & alike & lower).any(axis=1) & (fit.visibility() < _FAINT)


def merged(fit: Fit, frfs: Array) -> Array:
    """The poles, with one in place of each group that stands for a single mode.

    `frfs`, of shape (FRFs, lines), are those measured. The fit's curves may be mixtures of them.
    """
    poles, residues = fit.poles, fit.residues
    if len(poles) < 2:
        return poles
    steps, many = fit.curves.step_at(poles), residues.shape[1] >= 3
    blurred = poles - steps / 4
    touching = overlap(blurred, blurred) > 0.4
    tight = np.abs(poles.imag[:, None] - poles.imag) < np.maximum(_TIGHT * poles.imag, 1.5 * steps)
    cosines = _cosines(residues)
    # Two modes may share a shape at a few sensors, but then move in phase or against each other.
    # In one or two curves, noise alone turns the phases of a close pair.
    nested = (overlap(blurred, blurred) > 0.75) & ~twins(poles)
    skew = (np.abs(cosines.imag) > 0.5) & (many | tight | nested)
    links = touching & (np.abs(cosines) ** 2 > 0.98) & (skew | (tight & many))
    if many:
        # A long chain of poles may have gaps.
        chains = [
            each for each in _groups(tight & (overlap(blurred, blurred) > 0.1)) if len(each) > 2
        ]
        pairs = [each for each in _groups(touching & tight) if len(each) > 1]
        for group in _wandering(fit, frfs, chains + pairs):
            links[np.ix_(group, group)] = True
    heights = np.linalg.norm(residues, axis=1) / -poles.real
    return np.array([np.average(poles[group], weights=heights[group]) for group in _groups(links)])


def _wandering(fit: Fit, frfs: Array, groups: list[Array]) -> list[Array]:
    """The groups of poles of which each FRF needs only one."""
    curves, residues = fit.curves, fit.residues
    if groups and len(frfs) > MAX_CURVES:
        some = frfs[:: len(frfs) // 200 + 1]
        residues = Fit(Curves(curves.omega, some, 1 / curves.weights), fit.poles).residues
    limit = 0.02 if residues.shape[1] < 6 else 0.04
    return [each for each in groups if _beyond_one_pole(fit.poles[each], residues[each]) < limit]


def _cosines(residues: Array) -> Array:
    units = residues / (np.linalg.norm(residues, axis=1, keepdims=True) + 1e-300)
    return units @ units.conj().T


def _groups(links: Array) -> list[Array]:
    if np.count_nonzero(links) == np.count_nonzero(links.diagonal()):
        return list(np.arange(len(links))[:, None])
    count, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _beyond_one_pole(poles: Array, residues: Array) -> float:
    """What one pole for each curve would leave of a group, by its Hankel singular values."""
    sizes, axes = np.linalg.eigh(-1 / (poles[:, None] + poles.conj()))
    root = axes * np.sqrt(sizes.clip(0))
    values = np.linalg.svd(np.einsum("pi,pk,pj->kij", root, residues, root), compute_uv=False)
    return float(np.linalg.norm(values[:, 1:]) / np.linalg.norm(values))
