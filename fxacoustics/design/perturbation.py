"""Predict the modes of a changed structure from the present ones, by perturbation theory."""

import dataclasses
import math
from typing import Any

import numpy as np

from fxacoustics.analyses.coupled.coupling import modal_forces, owned
from fxacoustics.assembly.matrix import weighted_sum
from fxacoustics.checks import one_of
from fxacoustics.design.elements import Designable, free_modes, pencil, require_real, structure_of
from fxacoustics.design.modification import Factors, modify
from fxacoustics.errors import InputError
from fxacoustics.linalg.enrichment import REPEATED, clusters, remainder
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.parallel import Array
from fxacoustics.results.coupled.coupling import Coupling
from fxacoustics.results.modes import Modes

_CLOSE = 1e-3  # eigenvalues this close, relatively, mix under any change worth making


def perturb[R: (Modes, Coupling)](
    model: Designable | Vibroacoustic,
    result: R,
    *,
    stiffness: Factors = 1.0,
    mass: Factors = 1.0,
    thickness: Factors = 1.0,
    order: int = 1,
    exact: bool = True,
) -> R:
    """Predict the modes, or the coupling, after a change, with no eigensolve. Collective.

    Repeated modes are first rotated so that the change is diagonal among them. The shapes, and so
    C, are of first order. The residuals are those of the changed structure, so they show whether
    the change is small enough.

    Args:
        model: A structure, or a `Vibroacoustic`.
        result: The structure's `Modes`, or the `Coupling` of the `Vibroacoustic`.
        stiffness: A factor, as for `modify`.
        mass: Likewise.
        thickness: Likewise.
        order: 1 or 2: the order of the frequencies.
        exact: Whether to account for the modes that were not computed, which costs one
            factorization. Without them the sums are truncated, and the orders are not reached.
    """
    structure = structure_of(model, "perturb")
    require_real(model if isinstance(result, Coupling) else structure, "perturb")
    one_of("order", order, (1, 2))
    changed = modify(structure, stiffness=stiffness, mass=mass, thickness=thickness)
    if not isinstance(result, Coupling):
        return _perturbed(structure, changed, result, order, exact)
    forces = coupling_forces(model, result)
    modes = _perturbed(structure, changed, result.structure, order, exact)
    c = modes.space.layout.inner(forces, owned(modes))
    return dataclasses.replace(result, structure=modes, c=c)


def coupling_forces(model: Any, coupling: Any) -> Array:
    """Check that the coupling is the model's. Return each cavity mode's load on the structure."""
    if not isinstance(model, Vibroacoustic) or not isinstance(coupling, Coupling):
        raise InputError("Give an fx.Vibroacoustic, and its coupling from fx.solve_coupling.")
    results = [coupling.structure, *coupling.cavities.values()]
    sizes = [[each.space.layout.owned for each in side] for side in (model.members, results)]
    if not model.joint.layout.sum(int(sizes[0] != sizes[1])):
        forces = modal_forces(model, coupling.cavities, coupling.bulk_moduli)
        c = model.joint.layout.inner(forces, owned(coupling.structure))
        if np.abs(c - coupling.c).max() <= 1e-8 * np.abs(c).max():
            return forces
    raise InputError("This is not the coupling of this model. Solve for its own.")


def _perturbed(old: Designable, new: Designable, modes: Modes, order: int, exact: bool) -> Modes:
    values, shapes = free_modes(old, modes)
    free, layout = old.constraints, old.constraints.free
    (stiffness, mass), (new_stiffness, new_mass) = pencil(old), pencil(new)
    inertias = weighted_sum([(1, new_mass), (-1, mass)]) @ shapes
    forces = weighted_sum([(1, new_stiffness), (-1, stiffness)]) @ shapes - inertias * values
    forces[:, values == 0] = 0  # a rigid mode stays rigid
    every, basis = values, shapes
    if exact:
        every, basis = completed(old, values, shapes, forces)
    drives, weights = layout.inner(basis, forces), layout.inner(shapes, inertias)
    predicted, coordinates = np.zeros(len(values)), np.zeros((len(every), len(values)))
    for cluster in clusters(values, _CLOSE):
        gaps = values[cluster] - every[:, None]
        gaps[cluster] = np.inf
        steps, overlap = drives[:, cluster] / gaps, weights[np.ix_(cluster, cluster)]
        first = (drives[np.ix_(cluster, cluster)] + drives[np.ix_(cluster, cluster)].T) / 2
        # The rotation needs the second order too, for the shapes to be right to the first.
        second = drives[:, cluster].T @ steps - overlap @ first
        effective = np.diag(values[cluster]) + first
        both, rotation = np.linalg.eigh(effective + (second + second.T) / 2)
        predicted[cluster] = both if order == 2 else np.linalg.eigvalsh(effective)
        steps[cluster] = np.eye(len(cluster)) - overlap / 2
        largest = np.abs(rotation).argmax(axis=0)
        signs = np.sign(rotation[largest, np.arange(len(cluster))])
        coordinates[:, cluster] = steps @ (rotation * signs)
    if (predicted[values > 0] <= 0).any():
        raise InputError("The change is too large to predict. Use fx.modify, and solve again.")
    ascending = np.argsort(predicted, kind="stable")
    predicted, vectors = predicted[ascending], basis @ coordinates[:, ascending]
    momenta = new_mass @ vectors
    scales = np.where(predicted > 0, predicted, predicted[predicted > 0].min(initial=np.inf))
    errors = layout.norms(new_stiffness @ vectors - momenta * predicted)
    return Modes(
        frequencies=np.sqrt(predicted) / (2 * math.pi),
        residuals=errors / (scales * layout.norms(momenta)),
        verified=False,
        space=old.space,
        vectors=free.expand(vectors),
        quantity=modes.quantity,
        notes=(f"Predicted by perturbation, to order {order}.",),
    )


def completed(
    structure: Designable, values: Array, shapes: Array, loads: Array
) -> tuple[Array, Array]:
    """Extend the modes by the Ritz pairs that make modal sums exact for these loads."""
    more, vectors = remainder(*pencil(structure), values, shapes, loads)
    if len(more) and more[0] <= values[-1] * (1 + REPEATED):
        raise InputError(
            "The last mode is repeated, and its twin is not among those given. "
            "Ask for one mode more, or for all up to an fmax."
        )
    return np.concatenate([values, more]), np.hstack([shapes, vectors])
