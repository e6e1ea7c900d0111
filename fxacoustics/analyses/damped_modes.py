"""Damped modes."""

import math

import numpy as np

from fxacoustics.analyses.coupled.system import RateSystem
from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.checks import positive, whole
from fxacoustics.conditions.values import evaluate, variables
from fxacoustics.errors import InputError, SolverError
from fxacoustics.linalg.span import times
from fxacoustics.models.base import Model
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.damping import Loss
from fxacoustics.models.own.summands import is_symmetric
from fxacoustics.models.terms import MATRIX_ROLES
from fxacoustics.parallel import Array
from fxacoustics.results.coupled.damped_modes import CoupledDampedModes
from fxacoustics.results.damped_modes import DampedModes

MAX_DAMPED_MODES = 500
_TOLERANCE = 1e-6


def solve_damped_modes(
    model: Model | Vibroacoustic, count: int = 10, *, frequency: float | None = None
) -> DampedModes:
    """Find the lowest modes that oscillate, with their damping ratios. Collective.

    They solve (K + sC + s²M) x = 0. Rigid and overdamped motions are left out.

    Args:
        model: Any model with a stiffness and a mass. A `Vibroacoustic` gives
            `CoupledDampedModes`.
        count: How many.
        frequency: Where to evaluate the terms that depend on frequency, in Hz. A mode is exact
            if this is its own frequency.
    """
    if not isinstance(model, Model | Vibroacoustic):
        raise InputError(
            f"solve_damped_modes takes a model, such as fx.Cavity, not {type(model).__name__}."
        )
    whole("count", count, 1, MAX_DAMPED_MODES)
    known = {} if frequency is None else {"f": positive("frequency", frequency)}
    notes = [f"The terms are evaluated at {frequency:g} Hz."] if known else []
    members = model.members if isinstance(model, Vibroacoustic) else [model]
    if any(each.width is not None for each in members):
        notes.append("Only the modes that are uniform across the width are given.")
    if isinstance(model, Vibroacoustic):
        return _coupled(model, count, known, tuple(notes))
    values, residuals, shapes = _solve(model, count, known)
    space = getattr(model, "space", None)
    return DampedModes(values, residuals, space, shapes, model.quantity, tuple(notes))


def _coupled(
    model: Vibroacoustic, count: int, known: dict[str, float], notes: tuple[str, ...]
) -> CoupledDampedModes:
    system, layout = RateSystem(model, **known), model.joint.layout
    values, residuals, shapes = _solve(system, count, known)
    shapes = shapes[: layout.owned]
    # The velocity leads the pressure by a quarter turn, which flips the sign of its square.
    signs = np.where(model.joint.fluid[: layout.owned], 1.0, -1.0)
    velocities, *pressures = system.split(
        shapes * np.exp(-0.5j * np.angle(layout.sum(signs @ shapes**2)))
    )
    structure, *cavities = (
        DampedModes(
            values, residuals, each.space, each.space.layout.expand(x), each.quantity, notes
        )
        for each, x in zip(model.members, [velocities / values, *pressures], strict=True)
    )
    return CoupledDampedModes._of(structure, dict(zip(model.cavities, cavities, strict=True)))


def _solve(model: Model, count: int, known: dict[str, float]) -> tuple[Array, Array, Array]:
    """The eigenvalues, their residuals, and the shapes at the local unknowns."""
    matrices = [model.constraints.matrix(each) for each in _polynomial(model, known)]
    values, vectors = _search(matrices, count)

    layout = matrices[0].layout
    masses = layout.sum((vectors.conj() * times(matrices[2], vectors)).sum(axis=0))
    phases = np.angle(layout.sum((vectors**2).sum(axis=0))) / 2
    vectors = vectors * np.exp(-1j * phases) / np.sqrt(np.abs(masses))
    terms = [times(matrix, vectors) * values**power for power, matrix in enumerate(matrices)]
    size = layout.norms(terms[2])
    residuals = layout.norms(np.sum(terms, axis=0)) / size
    floors = 1e-12 * layout.norms(matrices[0].diagonal()[:, None] * vectors) / size
    if not (residuals <= np.maximum(_TOLERANCE, floors)).all():
        raise SolverError(
            f"A damped mode's residual stayed at {residuals.max():.1e}. Check the mesh for very "
            "small cells, and the properties for extreme contrasts."
        )
    return values, residuals, model.constraints.expand(vectors)


def _polynomial(model: Model, known: dict[str, float]) -> list[Matrix]:
    """K, C and M. A loss factor or a porous material makes K or M complex."""
    groups: dict[str, list[tuple[complex, Matrix]]] = {role: [] for role in MATRIX_ROLES}
    for term in model.of_role(*MATRIX_ROLES):
        role, factor = term.role, term.factor
        if isinstance(term, Loss):
            role, factor = term.acts_as, term.scale
        if "f" in (*variables(factor), *term.depends) and not known:
            raise InputError(
                f"{term.label} depends on frequency. Say where to evaluate it, with frequency=."
            )
        groups[role].append((evaluate(term.label, factor, **known).item(), term.value(**known)))
    if not groups["stiffness"] or not groups["mass"]:
        raise InputError(
            f"Modes need a stiffness and a mass, and {type(model).__name__} lacks one."
        )
    groups["damping"] = groups["damping"] or [(0.0, groups["mass"][0][1])]
    return [weighted_sum(group) for group in groups.values()]


def _search(matrices: list[Matrix], count: int) -> tuple[Array, Array]:
    """Look in a disc about the middle of the undamped band, and widen it until it has enough."""
    from fxacoustics.linalg.polynomial import nearest_eigenpairs

    top, still, rigid = _undamped_band(matrices[0], matrices[2], count)
    scaled = [
        matrix.with_data(top**power * matrix.local.data) for power, matrix in enumerate(matrices)
    ]
    symmetric, size = all(map(is_symmetric, matrices)), matrices[0].layout.size
    # No eigenvalue of a passive model lies to the right, so the shift is never singular.
    target, wanted = 0.01 + 0.5j, count + 2 * rigid + 2
    while True:
        values, vectors = nearest_eigenpairs(scaled, target, wanted, symmetric)
        oscillating = np.flatnonzero(values.imag > np.maximum(still / top, 1e-6 * np.abs(values)))
        chosen = oscillating[np.argsort(np.abs(values[oscillating]), kind="stable")][:count]
        complete = size < 2 * wanted + 20
        reach = np.abs(values - target).max()
        # The disc must hold the undamped axis from zero up to the last mode.
        if len(chosen) == count and (
            complete or reach >= max(abs(target), abs(1j * abs(values[chosen[-1]]) - target))
        ):
            return top * values[chosen], vectors[:, chosen]
        if complete or wanted > 16 * count + 100:
            raise InputError(
                f"{count} modes were asked for, and only {len(chosen)} were found that oscillate. "
                "Ask for fewer, or check whether the damping is far too heavy."
            )
        wanted += max(wanted // 2, 4)


def _undamped_band(stiffness: Matrix, mass: Matrix, count: int) -> tuple[float, float, int]:
    """ω of the `count`-th elastic mode; an ω that is as good as zero; the rigid modes' number."""
    from fxacoustics.linalg.spectrum import lowest_eigenpairs

    def real_symmetric(matrix: Matrix) -> Matrix:
        local = matrix.local.real
        return Matrix(((local + local.T) / 2).tocsr(), matrix.layout)

    wanted = min(count + 6, mass.layout.size)
    pairs = lowest_eigenpairs(
        real_symmetric(stiffness), real_symmetric(mass), count=wanted, verify=False, tolerance=1e-4
    ).pairs
    elastic = pairs.values[pairs.values > 0][:count]
    if not len(elastic):
        raise InputError("The model's lowest modes are all rigid. Hold it, or raise the count.")
    rigid = int((pairs.values == 0).sum())
    # Round-off splits a rigid mode's double eigenvalue by the square root of its size.
    still = math.sqrt(max(1e-8 * elastic[0], 10 * pairs.noise[:rigid].max(initial=0)))
    return math.sqrt(elastic[-1]), still, rigid
