"""Solve for static equilibrium, K u = F."""

import contextlib
import math
import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fxacoustics.analyses.parts import checked_model, joined
from fxacoustics.analyses.soundness import check_contrast, largest
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.domain.fields import Field
from fxacoustics.domain.regions import listed
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError, SolverError, warn
from fxacoustics.linalg.backends import factorize
from fxacoustics.linalg.base import Factor, Kind, SingularError
from fxacoustics.linalg.coarsening import Unknowns
from fxacoustics.models.base import Model
from fxacoustics.models.rigid import point
from fxacoustics.parallel import Array, Layout
from fxacoustics.results.load import reader
from fxacoustics.results.matrices import MatrixStatic
from fxacoustics.results.static import Static

if TYPE_CHECKING:
    from fxacoustics.results.flow import Flow

# The relative size of a step of iterative refinement measures round-off. Below the first of these,
# refinement stops. Above the second, the matrix counts as singular.
_SETTLED, _UNSAFE = 1e-6, 1e-3


def solve_static(
    model: Model, *, t: float | None = None, backend: str | None = None, **options: Any
) -> "Static | MatrixStatic | Flow":
    """Find a model's steady state. Collective.

    Args:
        model: Any model with a stiffness.
        t: The time, in s, at which to take values that depend on it. Those that depend on
            frequency are taken at 0 Hz.
        backend: The linear solver, as for `solve_modes`.
        **options: For a `PotentialFlow`, `tolerance` and `iterations`.

    Returns:
        A `Deformation` for a `Solid`, a `TemperatureField` for a `Conduction`, a `Flow` for a
        `PotentialFlow`, a `MatrixStatic` for a `MatrixModel`, a `CoupledStatic` for a
        `Vibroacoustic`, and a `Static` for any other.
    """
    model = checked_model("solve_static", model)
    allowed = ("tolerance", "iterations") if model._family == "flow" else ()
    if unknown := [name for name in options if name not in allowed]:
        raise InputError(f"solve_static has no option {unknown[0]!r} for a {type(model).__name__}.")
    if model._family == "flow":
        from fxacoustics.analyses.flow import solve_flow

        return solve_flow(model, backend=backend, **options)  # type: ignore[arg-type]
    if t is not None and not (isinstance(t, numbers.Real) and math.isfinite(t)):
        raise InputError(f"t must be a finite number of seconds, not {t!r}.")

    known = {"f": 0.0} if t is None else {"f": 0.0, "t": t}
    if sources := [name for name, term in model.summands.items() if term.role == "load_rate"]:
        warn(f"Statics leaves out {listed(sources)}: a source of sound acts only as it changes.")
    state = equilibrium(model, known, backend)
    if not model.fields:
        return MatrixStatic(state.solution, state.residual, state.round_off)
    return _result(model, state, known)


class Equilibrium(NamedTuple):
    """A solution of K u = F.

    Attributes:
        solution: The owned vector u.
        imbalance: The owned forces K u − F, which the constraints exert.
        residual: The relative residual of the free unknowns' equations.
        round_off: An estimate of the solution's relative error.
    """

    solution: Array
    imbalance: Array
    residual: float = 0.0
    round_off: float = 0.0


def equilibrium(model: Model, known: Mapping[str, float], backend: str | None) -> Equilibrium:
    """Solve a model's static equation, with its terms at the `known` f and t. Collective."""
    model.require_held(**known)
    name, model = type(model).__name__, model._at_rest(**known)
    if (stiffness := model.matrix("stiffness", **known)) is None:
        raise InputError(f"Statics needs a stiffness, and this {name} has none.")
    check_contrast(model, static=True)
    load, prescribed = model.vector("load", **known), model.prescribed(**known)
    constraints, layout = model.constraints, model.constraints.free
    if not layout.size:
        return Equilibrium(prescribed, stiffness @ prescribed - load)
    free, right = constraints.matrix(stiffness), constraints.vector(load - stiffness @ prescribed)
    if (solved := _solved(free, right, backend, model.unknowns)) is None:
        raise SolverError(singularity(model, free, backend))
    residual = layout.norms(right - free @ solved[0]) / (layout.norms(right) or 1.0)
    whole = prescribed + constraints.expand_owned(solved[0])
    return Equilibrium(whole, stiffness @ whole - load, float(residual), solved[1])


def is_regular(matrix: Matrix, backend: str | None = None) -> bool:
    """Whether a matrix can be solved with, in spite of round-off. Collective."""
    return _solved(matrix, np.zeros(matrix.layout.owned), backend) is not None


def _solved(
    matrix: Matrix, load: Array, backend: str | None, unknowns: Unknowns | None = None
) -> tuple[Array, float] | None:
    """The solution and its relative round-off, or None if the matrix is singular."""
    # The load may happen not to excite a mechanism, so an arbitrary one is solved beside it.
    loads = np.column_stack([load, _arbitrary(matrix.layout)])
    for kind in _kinds(matrix):
        with (
            contextlib.suppress(SingularError),
            factorize(matrix, kind, backend, unknowns=unknowns) as factor,
        ):
            solutions, errors = _refined(factor, matrix, loads)
            return (solutions[:, 0], float(errors[0])) if errors.max() <= _UNSAFE else None
    return None


def _refined(factor: Factor, matrix: Matrix, loads: Array) -> tuple[Array, Array]:
    """Solve with iterative refinement. Also returns each column's last relative correction."""
    solutions, norms = factor.solve(loads), matrix.layout.norms
    for _ in range(3):
        steps = factor.solve(loads - matrix @ solutions)
        solutions = solutions + steps
        errors = norms(steps) / (norms(solutions) + 1e-300)
        if not errors.max() > _SETTLED:
            break
    return solutions, errors


def _arbitrary(layout: Layout) -> Array:
    """Make an owned vector that looks random, and does not depend on a generator."""
    return np.sin((layout.indices[: layout.owned] + 1.0) ** 2)


def _kinds(matrix: Matrix) -> list[Kind]:
    """List the factorizations to try. A user's terms may be neither positive nor symmetric."""
    if not matrix.is_symmetric(strictly=True):
        return ["general"]
    return ["symmetric"] if matrix.dtype.kind == "c" else ["positive", "symmetric"]


def singularity(model: Model, matrix: Matrix, backend: str | None) -> str:
    """Write the message for a singular matrix: inverse iteration locates its null vector."""
    layout, diagonal = matrix.layout, np.abs(matrix.diagonal())
    diagonal[diagonal == 0] = max(layout.comm.allgather(diagonal.max(initial=0))) or 1.0
    shape = _arbitrary(layout)
    with factorize(matrix.plus_diagonal(1e-11 * diagonal), "general", backend) as factor:
        for _ in range(3):
            shape = factor.solve(diagonal * shape / layout.norms(shape))
    _, motion, place, field = largest(model, shape)
    if field is None:
        return f"The stiffness is singular: nothing holds {place}. Add a spring."
    if field.quantity.kind == "displacement" and field.space.directions == len(motion) == 3:
        direction = np.round(np.divide(motion, np.linalg.norm(motion)), 3)
        return (
            f"A part of the structure can move freely, or nearly so: the point {place} moves "
            f"most, along {point(direction)}. Look for missing supports, for cells that hang "
            "on one node or one edge, for springs that are far too soft, for walls thinner than a "
            "3000th of their span, and for hourglass modes."
        )
    return (
        f"The stiffness is singular: nothing holds the {field.quantity}, least of all at {place}. "
        "Give its value on a region, or add a support."
    )


def _result(model: Model, state: Equilibrium, known: Mapping[str, float]) -> Static:
    """Build the result: each field's solution, with the forces of its supports and constraints."""
    layout = model.constraints.layout
    total, supported, tied = model.constraints.reactions(state.imbalance)
    solution, total, supported = map(layout.expand, (state.solution, total, supported))
    tied = {name: layout.expand(forces) for name, forces in tied.items()}
    members = [(*each, own) for each in model._members for own in each[1].fields.values()]
    owners = dict(zip(model.fields, members, strict=True))

    def part(name: str, _: Field | None) -> Static:
        prefix, member, places, field = owners[name]
        own = solution[places]
        forces = {region: supported[places] * mask for region, mask in member.supports.items()}
        for label, each in tied.items():
            is_own = label in (prefix + stated for stated in member.constraints.equations)
            if layout.sum(int(is_own or each[places].any())):
                forces[label.removeprefix(prefix)] = each[places]
        for label, terms in member._exchanges().items():
            forces[label] = forces.get(label, 0) + _exerted(member, terms, own, known)
        return _field_result(member, field, own, total[places], forces, state, known)

    return joined(model, Static, part)


def _exerted(model: Model, names: Any, solution: Array, known: Mapping[str, float]) -> Array:
    """Sum the local forces that the named loads and springs exert."""
    layout = model.constraints.layout
    total = np.zeros(layout.owned)
    for term in (model.summands[name] for name in names if name in model.summands):
        value = term.value(**known)
        force = value if term.role == "load" else -(value @ solution[: layout.owned])
        total = total + term.weight(**known) * force
    return layout.expand(total)


def _field_result(
    model: Model,
    field: Field,
    solution: Array,
    reaction: Array,
    forces: Mapping[str, Array],
    state: Equilibrium,
    known: Mapping[str, float],
) -> Static:
    """Build one field's result, from the local vectors of a model that has no parts."""
    space, values = field.space.nodal(field.of(solution))
    nodal, totals = {field.quantity: values}, {}
    extras: dict[str, Any] = {}
    recover = model.stress_recovery(solution, **known)
    if isinstance(field.space, Space):  # other unknowns have no nodal forces to sum
        nodal |= {"reaction": field.of(reaction)}  # type: ignore[dict-item]
        totals = {n: _resultant(space, field.of(f), recover is not None) for n, f in forces.items()}
    else:
        extras["_exact"] = field.space, field.of(solution)
    nodal = {name: each.reshape(-1, space.components) for name, each in nodal.items()}
    if recover is not None:
        nodal["stress"], extras["_recover"] = recover(None), recover  # type: ignore[index]
    kind: Any = reader(model._static_kind)
    return kind(space, nodal, totals, state.residual, state.round_off, **extras)


def _resultant(space: Space, local: Array, with_moment: bool) -> Array:
    """Sum some nodal forces, and append their moment about the origin if asked. Collective."""
    forces = local[: space.layout.owned].reshape(-1, space.components)
    if with_moment:
        forces = np.hstack([forces, np.cross(space.coordinates[: len(forces)], forces)])
    return space.layout.sum(forces.sum(axis=0))
