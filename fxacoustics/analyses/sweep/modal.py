"""The response in the undamped modes, with static shapes for the modes that are left out."""

import copy
import functools
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from fxacoustics.analyses.soundness import check_mass, check_round_off
from fxacoustics.analyses.sweep.inverse import ratio, resonance
from fxacoustics.analyses.sweep.projection import projected
from fxacoustics.analyses.sweep.system import Segment, SweepSystem
from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.checks import MAX_MODES, whole
from fxacoustics.errors import InputError, warn
from fxacoustics.linalg.backends import factorize
from fxacoustics.linalg.low_rank import LowRank
from fxacoustics.linalg.saddle import is_saddle
from fxacoustics.linalg.span import project, times
from fxacoustics.linalg.spectrum import lowest_eigenpairs
from fxacoustics.models.base import Model
from fxacoustics.models.damping import ByMode
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Array
from fxacoustics.results.modes import Modes

_REACH = 2.0  # by default, the modes run to this multiple of the highest frequency
_NEAR = 1.05  # a mode up to this multiple of it resonates in the band
_DOUBTFUL = 0.02


@dataclass(frozen=True, eq=False)
class ModalBasis:
    """Undamped modes.

    Attributes:
        frequencies: In Hz.
        shapes: Owned, mass-normalised columns.
        stiffness: K.
        mass: M.
        constraints: The model's.
        offered: How many modes there are to damp: those that the user chose, or all the model's.
    """

    frequencies: Array
    shapes: Array
    stiffness: Matrix
    mass: Matrix
    constraints: Constraints
    offered: int

    def damping(self, term: ByMode) -> Summand:
        """Modal damping in these modes, as a matrix of low rank. Collective."""
        term.check_count(self.offered)
        modes = (self.frequencies, self.shapes, self.stiffness, self.mass)
        columns = term.columns(*modes, self.constraints.reacting)
        return Summand("damping", lambda: LowRank(columns, columns, self.mass.layout))

    def between_free(self) -> "ModalBasis":
        """The same modes and matrices, in the free unknowns alone. Collective."""
        free = self.constraints
        matrices = free.matrix(self.stiffness), free.matrix(self.mass)
        shapes = free.select(self.shapes)
        return ModalBasis(self.frequencies, shapes, *matrices, Constraints(free.free), self.offered)


def has_modal_damping(model: Model) -> bool:
    """Whether one of the model's terms needs its modes."""
    return any(isinstance(each, ByMode) for each in model.summands.values())


def with_modal_damping(model: Model, modes: Callable[[Model], ModalBasis]) -> Model:
    """Copy the model, and turn each part's `ModalDamping` into a matrix from its `modes`."""

    def damped(part: Model) -> Model:
        if not has_modal_damping(part):
            return part
        basis, changed = modes(part), copy.copy(part)
        changed.summands = {
            name: basis.damping(each) if isinstance(each, ByMode) else each
            for name, each in part.summands.items()
        }
        return changed

    return model._with_members(damped)


def modal_basis(
    model: Model, modes: Modes | int | None, top: float, backend: str | None
) -> ModalBasis:
    """Adopt a `Modes`, or find a count of modes, or by default enough for `top` Hz."""
    stiffness, mass, free = model.stiffness, model.mass, model.constraints
    if any(np.iscomplexobj(m.local.data) or not m.is_symmetric() for m in (stiffness, mass)):
        raise InputError("Modes need a real, symmetric stiffness and mass. Use method='reduced'.")
    if model._is_mixed and is_saddle((signed := model._with_signs()).stiffness, signed.mass):
        raise InputError(
            "A sum of modes needs a positive stiffness, and this mixed form is a saddle point. "
            "Use method='reduced' or 'direct', and leave out modes."
        )
    if isinstance(modes, Modes):
        return _checked_reach(model, _adopted(model, modes, stiffness, mass), top, backend)
    count = None if modes is None else whole("modes, if it is not a Modes,", modes, 1, MAX_MODES)
    check_mass(model, undamped=True)
    lowest = functools.partial(
        lowest_eigenpairs, free.matrix(stiffness), free.matrix(mass), backend=backend
    )
    limit = (2 * math.pi * _REACH * top) ** 2 if count is None else None
    pairs = lowest(count=count, limit=limit).pairs
    if (
        has_modal_damping(model)
        and limit
        and not pairs.values.any()
        and len(pairs.values) < free.free.size
    ):
        # A band below the first elastic mode would otherwise have no damping at all.
        first = lowest(count=len(pairs.values) + 1, limit=None).pairs.values[-1]
        pairs = lowest(count=None, limit=max(limit, _REACH**2 * first)).pairs
    check_round_off([member for _, member, _ in model._members], pairs)
    shapes, frequencies = free.expand_owned(pairs.vectors), np.sqrt(pairs.values) / (2 * math.pi)
    offered = free.free.size if count is None else len(frequencies)
    basis = ModalBasis(frequencies, shapes, stiffness, mass, free, offered)
    return basis if count is None else _checked_reach(model, basis, top, backend)


def _checked_reach(model: Model, basis: ModalBasis, top: float, backend: str | None) -> ModalBasis:
    """Warn if the modes that the user chose leave one in the band without its modal damping."""
    free, chosen = model.constraints, len(basis.frequencies)
    terms = [each for each in model.summands.values() if isinstance(each, ByMode)]
    if not terms or chosen >= free.free.size or basis.frequencies.max(initial=0) > top:
        return basis
    pencil = free.matrix(basis.stiffness), free.matrix(basis.mass)
    values = lowest_eigenpairs(
        *pencil, count=chosen + 1, verify=False, backend=backend
    ).pairs.values
    hertz = np.sqrt(values) / (2 * math.pi)
    if len(hertz) > chosen and hertz[-1] <= _NEAR * top and terms[0].damping.ratios(hertz)[-1]:
        warn(
            f"ModalDamping acts only on the {chosen} of modes=, so the mode at {hertz[-1]:.4g} Hz "
            f"and those above it stay undamped, in a sweep up to {top:g} Hz. Give more modes, or "
            "leave modes= out."
        )
    return basis


def _adopted(model: Model, modes: Modes, stiffness: Matrix, mass: Matrix) -> ModalBasis:
    """Take the user's modes, after a check that they are this model's."""
    layout, free = mass.layout, model.constraints
    foreign = InputError("These modes are not this model's. Pass modes=fx.solve_modes(model, ...).")
    parts = list(modes.parts.values()) or [modes]
    sizes = [field.space.layout.local for field in model.fields.values()] or [layout.local]
    if layout.sum(int([len(part.vectors) for part in parts] != sizes)):
        raise foreign
    vectors = modes.vectors
    if len(parts) > 1:
        vectors = np.zeros((layout.local, len(modes)), vectors.dtype)
        for field, part in zip(model.fields.values(), parts, strict=True):
            vectors[field.places] = part.vectors
    vectors = vectors[: layout.owned]
    if (
        layout.norms(free.expand_owned(free.select(vectors)) - vectors)
        > 1e-9 * layout.norms(vectors)
    ).any():
        raise foreign
    # Uniform loads excite only the modes that are uniform across a prism's width.
    kept = modes.properties["order"] == 0 if modes.width else np.ones(len(modes), bool)
    shapes, frequencies = vectors[:, kept], modes.frequencies[kept]
    values = (2 * math.pi * frequencies) ** 2
    noise = 1e-13 * layout.sum(stiffness.diagonal() @ np.abs(shapes) ** 2).max(initial=0)
    for matrix, expected, slack in ((mass, values * 0 + 1, 0), (stiffness, values, noise)):
        error = np.abs(layout.inner(shapes, matrix @ shapes) - np.diag(expected)).max(initial=0)
        if error > 1e-6 * expected.max(initial=0) + slack:
            raise foreign
    return ModalBasis(frequencies, shapes, stiffness, mass, free, len(frequencies))


def modal(
    system: SweepSystem,
    tick: Callable[[], object],
    backend: str | None,
    modes: ModalBasis,
    correct: bool,
) -> Generator[Segment]:
    """Solve in some modes of the free unknowns, with the damping's whole projected matrix."""
    if not system.frequencies[0] and not modes.frequencies.all():
        raise resonance(0.0)
    # The shift lets a free body take a static load, and barely moves the modes that are left out.
    shift = (0.2 * math.pi * max(system.frequencies[-1], modes.frequencies.max(initial=0))) ** 2
    energy = weighted_sum([(1, modes.stiffness), (shift, modes.mass)])
    with factorize(energy, "positive", backend) as factor:
        basis = modes.shapes
        if correct:
            basis = np.hstack([basis, _static_shapes(system, modes, energy, factor.solve)])
        segment = projected(system, basis, tick)
        _check_truncation(system, segment, modes, factor.solve)
    yield segment


def _static_shapes(
    system: SweepSystem, modes: ModalBasis, energy: Matrix, deflect: Callable[[Array], Array]
) -> Array:
    """The residual vectors: static deflections that the modes cannot represent.

    They come from the loads, from those deflections' inertia, and from the modes' damping forces.
    """
    layout, shapes = system.layout, modes.shapes
    momenta, is_real = modes.mass @ shapes, energy.dtype.kind != "c"

    def missed(loads: Array) -> Array:
        sizes = layout.norms(loads := np.hstack([loads.real, loads.imag]) if is_real else loads)
        loads = loads - momenta @ project(layout, shapes, loads)
        loads = loads[:, layout.norms(loads) > 1e-6 * sizes]  # proportional damping leaves nothing
        return deflect(loads) if loads.shape[1] else loads

    static = missed(system.forces)
    dragged = system.apply(len(system.frequencies) // 2, shapes, "damping")
    fields = np.hstack([static, missed(modes.mass @ static), missed(dragged)])
    if not fields.shape[1]:
        return fields
    for least in (1e-10, 1e-2):  # twice, for orthogonality to round-off
        fields -= shapes @ project(layout, momenta, fields)
        gram = layout.inner(fields, energy @ fields)
        scale = np.abs(gram.diagonal()) ** -0.5
        values, vectors = layout.comm.bcast(np.linalg.eigh(scale[:, None] * gram * scale))
        kept = values > least * values[-1]
        fields = fields @ (scale[:, None] * vectors[:, kept] / np.sqrt(values[kept]))
    # Like the modes, these then make both K and M diagonal.
    return fields @ layout.comm.bcast(np.linalg.eigh(layout.inner(fields, modes.mass @ fields))[1])


def _check_truncation(
    system: SweepSystem, segment: Segment, modes: ModalBasis, deflect: Callable[[Array], Array]
) -> None:
    """Warn of a large truncation error, estimated as the static deflection under the residual."""
    errors = {}
    spaced = np.linspace(0, len(segment.rows) - 1, 8).round().astype(int)
    for k in system.layout.comm.bcast(np.union1d(spaced, segment.residuals.argmax())):
        field = times(segment.basis, segment.coordinates[k].sum(axis=1, keepdims=True))
        missed = deflect(system.load(k).sum(axis=1, keepdims=True) - system.apply(k, field))
        sizes = (abs(system.layout.inner(x, times(modes.mass, x))) for x in (missed, field))
        errors[system.frequencies[k]] = math.sqrt(ratio(*sizes).item())
    frequency, error = max(errors.items(), key=lambda item: item[1])
    if error > _DOUBTFUL:
        warn(
            f"With a modal basis of {len(modes.frequencies)}, the field at {frequency:g} Hz is in "
            f"error by about {100 * error:.0f} %. Use more modes, or method='reduced'."
        )
