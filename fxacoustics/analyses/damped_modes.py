"""Find damped modes: the complex eigenvalues of the quadratic problem."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from fxacoustics.analyses.parts import aligning, checked_model, joined, signatures
from fxacoustics.analyses.soundness import check_contrast, check_mass, check_round_off
from fxacoustics.analyses.static import is_regular, singularity
from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.checks import positive, whole
from fxacoustics.conditions.values import evaluate, variables
from fxacoustics.domain.fields import Field
from fxacoustics.errors import InputError, SolverError, warn
from fxacoustics.linalg.damped_spectrum import (
    lowest_damped,
    undamped_pairs,
    undamped_pairs_in_any_units,
)
from fxacoustics.linalg.span import times
from fxacoustics.models.base import Model
from fxacoustics.models.terms import MATRIX_ROLES, Summand
from fxacoustics.parallel import Array
from fxacoustics.results.damped_modes import DampedModes

MAX_DAMPED_MODES = 500
_FREQUENCY_ERROR, _DECAY_ERROR = 1e-3, 1e-2  # relative errors that earn a warning


def solve_damped_modes(
    model: Model, count: int = 10, *, frequency: float | None = None
) -> DampedModes:
    """Find the lowest modes that oscillate, with their damping ratios. Collective.

    They solve (K + sC + s²M) x = 0. Rigid and overdamped motions are left out.

    Args:
        model: Any model with a stiffness and a mass. A `Vibroacoustic` gives
            `CoupledDampedModes`.
        count: How many.
        frequency: Where to evaluate the terms that depend on frequency, in Hz. They keep
            that value. A mode's own frequency is complex, so even the mode at `frequency` is
            approximate if it decays or grows. A warning names the modes whose frequency this may
            move by over 0.1 %, or whose decay rate by over 1 %.
    """
    model = checked_model("solve_damped_modes", model)
    whole("count", count, 1, MAX_DAMPED_MODES)
    known = {} if frequency is None else {"f": positive("frequency", frequency)}
    notes = [f"The terms are evaluated at {frequency:g} Hz."] if known else []
    members = [member for _, member, _ in model._members]
    if any(each.width is not None for each in members):
        notes.append("Only the modes that are uniform across the width are given.")
    system = model._in_time(driven=False, **known)
    values, residuals, shapes = _solve(system, members, count, known, notes)

    def part(_: str, field: Field | None) -> DampedModes:
        if field is None:
            return DampedModes(values, residuals, None, shapes, model.quantity, tuple(notes))
        own = field.of(shapes) / values if field.is_integral else field.of(shapes)
        return DampedModes(values, residuals, field.space, own, field.quantity, tuple(notes))

    return joined(system, DampedModes, part)


def _solve(
    model: Model, members: Sequence[Model], count: int, known: dict[str, float], notes: list[str]
) -> tuple[Array, Array, Array]:
    """Find the eigenvalues, their residuals, and the shapes at the local unknowns.

    Any warnings about them are also added to `notes`.
    """
    matrices = [model.constraints.matrix(each) for each in _polynomial(model, known)]
    check_mass(model)
    doubts = check_contrast(model)
    if model._is_mixed:  # the Hermitian part of a one-way coupling depends on the fields' units
        stiffness, mass = (
            model.constraints.matrix(model._mutual_part(each))
            for each in _polynomial(model, known)[::2]
        )
        undamped = undamped_pairs_in_any_units(stiffness, mass, count)
    else:
        undamped = undamped_pairs(matrices[0], matrices[2], count)
    notes += check_round_off(members, undamped, doubts)
    if model._is_mixed:  # a field that no term holds would give false modes anywhere
        shifted = weighted_sum((undamped.values[-1] ** (n / 2), m) for n, m in enumerate(matrices))
        if not is_regular(shifted):
            raise SolverError(singularity(model, shifted, None))
    symmetric = all(each.is_symmetric(strictly=True) for each in matrices)
    values, vectors, residuals = lowest_damped(matrices, undamped, count, symmetric)

    layout = matrices[0].layout
    masses = layout.sum((vectors.conj() * times(matrices[2], vectors)).sum(axis=0))
    vectors = vectors / np.sqrt(np.abs(masses))
    if known:
        _check_frozen_terms(model, matrices, values, vectors, known["f"])
    notes += _check_mesh(model, np.abs(values) / (2 * math.pi))
    shapes = model.constraints.expand(vectors)
    shapes = shapes * np.exp(-0.5j * np.angle(_squares(model, shapes)))
    signature = np.sum(signatures(model, shapes), axis=0)  # which fixes the sign that is left
    return values, residuals, shapes * aligning(signature.real + signature.imag)


def _squares(model: Model, shapes: Array) -> Array:
    """Sum x² over each local column. A shape is most nearly real when that sum is positive."""
    layout, squares = model.constraints.layout, shapes**2
    for field in model.fields.values():
        if field.is_integral:  # a rate leads by a quarter turn, which flips its square's sign
            squares[field.places] *= -1
    return layout.sum(squares[: layout.owned].sum(axis=0))


def _check_mesh(model: Model, frequencies: Array) -> list[str]:
    """Warn if the mesh is too coarse for the modes, and return the warning."""
    for undamped in (False, True):
        # A measured table need only cover `frequency`, so it may not reach the modes.
        with contextlib.suppress(InputError):
            doubt = model._check_band(frequencies, undamped)
            return [doubt] if doubt else []
    return []


def _polynomial(model: Model, known: dict[str, float]) -> list[Matrix]:
    """Assemble K, C and M. A loss factor or a porous material makes K or M complex."""
    groups: dict[str, list[tuple[complex, Matrix]]] = {role: [] for role in MATRIX_ROLES}
    for term in model.of_role(*MATRIX_ROLES):
        role, factor = term.acting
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


def _check_frozen_terms(
    model: Model, matrices: list[Matrix], values: Array, vectors: Array, frequency: float
) -> None:
    """Warn of modes that would move if the terms were taken at each one's own frequency."""
    constraints = model.constraints
    shapes = constraints.expand_owned(vectors)
    changes = np.zeros(len(values), complex)
    for term in model.of_role(*MATRIX_ROLES):
        role, factor = term.acting
        if "f" in (*variables(factor), *term.depends):
            each = [_change(term, *mode, frequency) for mode in zip(values, shapes.T, strict=True)]
            changes += values ** MATRIX_ROLES[role] * each
    slopes = times(matrices[1], vectors) + 2 * values * times(matrices[2], vectors)
    shifts = changes / constraints.free.sum((vectors.conj() * slopes).sum(axis=0))  # to first order
    decays = np.maximum(np.abs(values.real), 1e-6 * np.abs(values))
    accurate = (np.abs(shifts.imag) <= _FREQUENCY_ERROR * np.abs(values)) & (
        np.abs(shifts.real) <= _DECAY_ERROR * decays
    )
    if not accurate.all():
        hertz = values.imag[~accurate] / (2 * math.pi)
        listed = ", ".join(f"{each:.5g}" for each in hertz[:6]) + ", ..." * (len(hertz) > 6)
        warn(
            f"Terms that depend on frequency are held at their values at {frequency:g} Hz, so the "
            f"modes at {listed} Hz may be off by over 0.1 % in frequency or 1 % in decay rate. "
            "Solve again with frequency= at the mode that you want. If it is still named, the "
            "terms change too quickly for its decay, as a delay does: use fx.solve_harmonic."
        )


def _change(term: Summand, value: complex, shape: Array, frequency: float) -> complex:
    """Find how xᴴAx changes from `frequency` to the mode's complex one. NaN if it is unknown."""

    def energy(f: float) -> complex:
        matrix, weight = term.value(f=f), evaluate(term.label, term.acting[1], f=f).item()
        return weight * matrix.layout.inner(shape, times(matrix, shape))

    own = complex(value / (2j * math.pi))
    try:
        # A table has no value off the real axis, so its slope along that axis stands in.
        here = energy(own.real)
        slope = (here - energy(own.real * (1 - 1e-5))) / (1e-5 * own.real)
    except InputError:  # the mode lies outside a table
        return complex(math.nan, math.nan)
    return here + 1j * own.imag * slope - energy(frequency)
