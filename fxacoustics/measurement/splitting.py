"""Recognise one mode that a fit has spread over several poles.

Leakage, slight non-linearity, and a sensor that moves between measurements all bend a resonance
curve. More poles then fit it better, by far more than noise explains, though no more modes exist.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from fxacoustics.io.curves import Array
from fxacoustics.measurement.polefit import Fit
from fxacoustics.measurement.stabilisation import overlap

_TIGHT = 0.006  # a relative distance within which a mode may wander from one FRF to the next


def twins(poles: Array) -> Array:
    """Which two poles are damped much alike, as the modes of a true pair are."""
    return np.abs(np.log(poles.real[:, None] / poles.real)) < np.log(1.8)


def satellites(fit: Fit) -> Array:
    """Which poles only correct the outline of a far stronger one, with the same shape."""
    poles, curves = fit.poles, fit.curves
    if len(poles) < 2:
        return np.zeros(len(poles), bool)
    widths = -poles.real
    heights = np.linalg.norm(fit.residues, axis=1) / widths
    reach = 1.5 * np.maximum.outer(widths, widths) + curves.step_at(poles)
    near = np.abs(poles.imag[:, None] - poles.imag) < reach
    lower = heights[:, None] < np.where(twins(poles), 0.05, 0.25) * heights
    alike = np.abs(_cosines(fit.residues)) ** 2 > 0.8
    return (near & alike & lower).any(axis=1) & (fit.visibility() < 0.12)


def merged(fit: Fit) -> Array:
    """The poles, with one in place of each group that stands for a single mode."""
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
    limit = 0.02 if residues.shape[1] < 6 else 0.04
    for group in _groups(touching & tight) if many else ():
        if len(group) > 1 and _beyond_one_pole(poles[group], residues[group]) < limit:
            links[np.ix_(group, group)] = True
    heights = np.linalg.norm(residues, axis=1) / -poles.real
    return np.array([np.average(poles[group], weights=heights[group]) for group in _groups(links)])


def _cosines(residues: Array) -> Array:
    units = residues / (np.linalg.norm(residues, axis=1, keepdims=True) + 1e-300)
    return units @ units.conj().T


def _groups(links: Array) -> list[Array]:
    count, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _beyond_one_pole(poles: Array, residues: Array) -> float:
    """What one pole for each curve would leave of a group, by its Hankel singular values."""
    sizes, axes = np.linalg.eigh(-1 / (poles[:, None] + poles.conj()))
    root = axes * np.sqrt(sizes.clip(0))
    values = np.linalg.svd(np.einsum("pi,pk,pj->kij", root, residues, root), compute_uv=False)
    return float(np.linalg.norm(values[:, 1:]) / np.linalg.norm(values))
