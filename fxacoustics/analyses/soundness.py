"""Check that a model's mass is positive, and that round-off does not spoil its answers."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.domain.fields import Field
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError, SolverError, warn
from fxacoustics.linalg.contrast import has_contrast, swamped_motion
from fxacoustics.linalg.eigenpairs import Eigenpairs
from fxacoustics.linalg.hermitian import hermitian_part
from fxacoustics.linalg.inertia import is_indefinite
from fxacoustics.models.base import Model
from fxacoustics.models.rigid import count_free_motions, point

# An eigenvalue gets a warning if the bound on its round-off is over this share of it. At that
# share, frequencies were measured to be up to 0.1 % off.
DOUBTFUL = 0.05
ROUND_OFF_CAUSES = (
    "Look for very short beams or very small cells, for thousands of beams in a row, for walls "
    "thinner than a 3000th of their span, and for springs that are far too stiff or too soft."
)


def check_mass(model: Model, undamped: bool = False, refuse: bool = True) -> None:
    """Refuse a model of matrices whose mass is not positive, or only warn of it. Collective.

    A user's forms may mean such a mass, as in a buckling problem. They get a warning, and only
    from an analysis of `undamped` modes, whose count then proves nothing.
    """
    of_matrices = not model.fields
    custom = any(each._changes or each._rigid_motions() is None for _, each, _ in model._members)
    if not (of_matrices or (custom and undamped)):
        return
    mass = model.constraints.matrix(model.mass)
    # An unsymmetric mass, as of a structure that is coupled to a pressure, is no energy.
    if not mass.is_symmetric() or not is_indefinite(mass):
        return
    message = "The mass matrix is not positive: some motion has a negative kinetic energy. " + (
        "Check the signs and sizes of its off-diagonal entries."
        if of_matrices
        else "Modes with a negative ω² are left out. Check the sign of each mass term."
    )
    if of_matrices and refuse:
        raise InputError(message)
    warn(message)


def check_contrast(model: Model, static: bool = False) -> list[str]:
    """Warn of a link so stiff that its round-off acts as a support. Returns the warnings.

    Collective. A `static` model has no rigid motions, and need not have a mass.
    """
    if not all(isinstance(field.space, Space) for field in model.fields.values()):
        return []  # other elements have tiny diagonal entries of their own
    return [doubt for _, each, _ in model._members for doubt in _contrast(each, static)]


def _contrast(model: Model, static: bool) -> list[str]:
    constraints = model.constraints

    def terms(role: str) -> list[tuple[complex, Matrix]]:
        return [(each.weight(), each.value()) for each in model.of_role(role) if not each.variables]

    def diagonal(matrices: list[tuple[complex, Matrix]]) -> np.ndarray:
        sizes = (abs(weight * matrix.diagonal()) for weight, matrix in matrices)
        return constraints.select(sum(sizes, np.zeros(constraints.layout.owned)))

    if not has_contrast(constraints.free, diagonal(springs := terms("stiffness"))):
        return []
    stiffness = hermitian_part(constraints.matrix(weighted_sum(springs)))
    if stiffness.dtype.kind == "c":  # the test is for real matrices
        return []
    sizes = swamped_motion(stiffness, diagonal([] if static else terms("mass")))
    if sizes is None:
        return []
    doubt = (
        f"The model is so much stiffer at {largest(model, sizes).place} than beside it that "
        "round-off may act as a support there, and spoil the whole answer. Merge the ends of a "
        "very short beam, or soften the spring, penalty or material that stands for a rigid part."
    )
    warn(doubt)
    return [doubt]


class Peak(NamedTuple):
    """Where a field is largest: its size, its value, the place in words, and which field it is."""

    size: float
    value: list[float]
    place: str
    field: Field | None


def largest(model: Model, free: np.ndarray) -> Peak:
    """Find where a vector of the free unknowns is largest. Collective."""
    local = model.constraints.expand(free)
    if not model.fields:
        number = np.abs(local).argmax()
        return Peak(abs(local[number]), [local[number].real], f"unknown {number}", None)
    peaks = []
    for field in model.fields.values():
        space, values = field.space.nodal(field.of(local))
        points, bounds = space.coordinates, space.domain.bounds  # a rank with no node must ask too
        nodal = values.reshape(-1, space.components)
        sizes = np.linalg.norm(nodal, axis=1)
        mine = [
            (sizes[i], points[i].tolist(), nodal[i].real.tolist()) for i in sizes.argsort()[-1:]
        ]
        size, x, value = max(each for rank in space.layout.comm.allgather(mine) for each in rank)
        place = point(np.array(x[: bounds.shape[1]]), np.ptp(bounds, axis=0).max())
        peaks.append(Peak(size, value, place, field))
    return max(peaks, key=lambda peak: peak.size)


def check_round_off(
    models: Sequence[Model], pairs: Eigenpairs, contrasts: Sequence[str] = ()
) -> list[str]:
    """Warn of modes that round-off has spoilt, and return the warnings. Collective.

    Args:
        models: One model, or several that are not coupled.
        pairs: The lowest undamped modes of them all.
        contrasts: The warnings of `check_contrast`, which make others needless.

    Raises:
        SolverError: If a supported structure has a mode at 0 Hz.
    """
    doubts, zero = [], pairs.values == 0
    spurious = _spurious_zeros(models, int(zero.sum()))
    if spurious and _is_supported(models[0], by_springs=bool(contrasts)):
        raise SolverError(
            "The structure is held, yet round-off in its stiffness hides its lowest frequency, "
            f"which comes out as 0 Hz. {ROUND_OFF_CAUSES} Merge such beams' ends, use fewer "
            "cells, or bring the stiffnesses closer together."
        )
    if contrasts:
        return list(contrasts)
    if spurious:
        doubts.append(
            f"Of the undamped modes at 0 Hz, at least {spurious} cannot be rigid motions. Either "
            "cells hang on one node or one edge, or round-off hides the frequency. "
            f"{ROUND_OFF_CAUSES}"
        )
    elif (shares := pairs.noise[~zero] / pairs.values[~zero]).max(initial=0) > DOUBTFUL:
        hertz = math.sqrt(pairs.values[~zero][shares.argmax()]) / (2 * math.pi)
        doubts.append(
            f"Round-off may have moved the mode at {hertz:.4g} Hz by {shares.max() / 20:.1%}. "
            f"{ROUND_OFF_CAUSES}"
        )
    elif len(models) == 1 and (hertz := _hidden_band(models[0], pairs.noise[zero])):
        doubts.append(
            f"Round-off hides every frequency below {hertz:.3g} Hz, so the modes at 0 Hz may not "
            "be rigid motions. Lower the penalties that tie unknowns to each other, or eliminate "
            "those unknowns."
        )
    for doubt in doubts:
        warn(doubt)
    return doubts


def _is_supported(model: Model, by_springs: bool) -> bool:
    """Whether this is a structure in which every motion takes energy.

    Springs count only if `by_springs`. Very soft ones often stand for a free suspension, whose
    elastic modes are still right.
    """
    if (motions := model._rigid_motions()) is None or model._may_be_mechanism():
        return False
    return not (_rigid_motions(model, 1) if by_springs else count_free_motions(model, motions, []))


def _spurious_zeros(models: Sequence[Model], zeros: int) -> int:
    """Count the modes at 0 Hz beyond the rigid motions that supports and springs leave free."""
    left = zeros
    for model in models:
        left -= _rigid_motions(model, left) if left > 0 else 0
    return max(left, 0)


def _rigid_motions(model: Model, enough: int) -> int:
    """Count a model's free rigid motions. Returns `enough` if it has so many or cannot tell."""
    if (motions := model._rigid_motions()) is None:
        return enough
    springs = [e for e in model.of_role("stiffness") if e is not model.summands["stiffness"]]
    if any(each.variables for each in springs):
        return enough
    of_one_body = motions(np.zeros((1, 3))).shape[2]
    if enough <= of_one_body and not springs and model.constraints.free.size == model.dofs:
        return enough
    return count_free_motions(model, motions, [each.value() for each in springs if each.weight()])


def _hidden_band(model: Model, noise: np.ndarray) -> float:
    """Find the frequency below which round-off may hide a `MatrixModel`'s elastic modes.

    Such a model has no known supports, so its rigid motions cannot be counted.
    """
    if not len(noise) or model.fields:
        return 0.0
    springs, masses = model.stiffness.diagonal().real, model.mass.diagonal().real
    both = (springs > 0) & (masses > 0)
    # By Rayleigh's principle, the model's lowest eigenvalue is at most this.
    softest = (springs[both] / masses[both]).min(initial=math.inf)
    return math.sqrt(noise.max()) / (2 * math.pi) if noise.max() > 1e-3 * softest else 0.0
