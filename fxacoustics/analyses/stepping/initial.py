"""Prepare a run's start: the initial fields, the expected size of the motion, the first step."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fxacoustics.analyses.static import equilibrium
from fxacoustics.analyses.stepping.signals import Signal
from fxacoustics.analyses.stepping.stepper import State, Stepper
from fxacoustics.checks import one_of
from fxacoustics.conditions.spectrum import finite_array
from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array, Layout, together
from fxacoustics.results.matrices import MatrixStatic
from fxacoustics.results.static import Static

_SAFETY = 0.5  # the safety factor on a predicted size
_LOADS = 8  # the most loads whose responses are predicted


def initial_field(model: Model, name: str, value: Any, t: float) -> Array | None:
    """Convert the user's `u0` or `v0` to an owned vector. Collective."""
    if value is None:
        return None
    layout, fields = model.constraints.layout, model.fields
    if name == "u0" and isinstance(value, str) and value == "static":
        return equilibrium(model, {"f": 0.0, "t": t}, None).solution
    if isinstance(value, Static) and value.parts:
        value = value.parts
    if not isinstance(value, Mapping):
        if len(model._members) > 1:
            raise InputError(f"Give {name} by part, as in {{{next(iter(fields))!r}: ...}}.")
        return _values(model.space if fields else None, layout, name, value)
    whole = np.zeros(layout.owned)
    for label, each in value.items():
        field = fields[one_of(f"A field in {name}", label, fields)]
        own = _values(field.space, field.space.layout, f"{name}[{label!r}]", each)
        whole[slice(None) if field.places is None else field.places[: len(own)]] = own
    return whole


def _values(space: FieldSpace | None, layout: Layout, name: str, value: Any) -> Array:
    """Convert one field's initial value to its owned unknowns."""
    if isinstance(value, MatrixStatic):
        value = value.values
    if space is not None:
        if isinstance(value, Static):
            same = isinstance(space, Space) and value.space.kinds == space.kinds
            value = (
                value.values if same and value.domain.parts == space.domain.parts else value.field
            )
        if not (isinstance(space, Space) or callable(value)):
            value = _uniform(space, finite_array(name, value).ravel())
        if callable(value):  # as a DOLFINx Function is too
            value = space.values_of(value, name)
    with together(layout.comm):
        values = finite_array(name, value).ravel()
        if values.imag.any():
            raise InputError(f"{name} must be real.")
        if len(values) in (layout.owned, layout.local):
            return values.real[: layout.owned]
        if len(values) == 1 or (space is not None and len(values) == space.components):
            return np.resize(values.real, layout.owned)
        others = "" if space is None else ", one for each component, or a function of x"
        raise InputError(
            f"{name} has {len(values)} values. Give one for each of the {layout.owned} "
            f"unknowns, or one for all{others}."
        )


def _uniform(space: FieldSpace, values: Array) -> Any:
    """A uniform value as a function of x, for unknowns that are not values at nodes."""
    if len(values) not in (1, space.components) or not values.any():
        return values
    return lambda _: np.resize(values, space.components).squeeze()


def expected_sizes(
    stepper: Stepper, state: State, signals: list[Signal], duration: float, base_step: float
) -> tuple[float, float]:
    """Predict lower bounds on the motion's norms √(uᵀMu) and √(uᵀKu + vᵀMv).

    A motion that starts from rest has no size yet to measure its error against. So each load's peak
    is applied for as long as the quickest load lasts, in one implicit step. That step is
    `base_step` times a power of two, so that the run can reuse its factor.
    """
    system, t = stepper.system, state.time
    mass, damping, stiffness = system.quadratic_forms(t, state.v[:, None])[:, 0]
    size = energy = 0.0
    if mass > 0:
        size = math.sqrt(mass) / (
            math.sqrt(abs(stiffness) / mass) + abs(damping) / mass + 1 / duration
        )
    if system.model.of_role("load", "load_rate", "prescribed"):
        quickest = min([duration / 4, *(signal.pace for signal in signals)])
        h = base_step * 2.0 ** math.floor(math.log2(2 * quickest / base_step))
        # The damping's share of the first acceleration fades with the velocity, so it is left out.
        damping_force = system.internal_forces(t, 0 * state.u, state.v)
        forces = [system.matrices(t).mass @ state.a + damping_force]
        for signal in signals[:_LOADS]:
            calm, peak = (system.load(s) + 2 / h * system.impulse(s) for s in signal.extremes)
            forces.append(np.broadcast_to(peak - calm, len(state.a)))
        responses = stepper.factor(t, h).solve(np.column_stack(forces)) * (h / 2) ** 2
        mass, _, stiffness = np.abs(system.quadratic_forms(t, responses))
        size, energy = max(size, mass.max() ** 0.5), (stiffness + mass * (2 / h) ** 2).max() ** 0.5
    return _SAFETY * float(size), _SAFETY * float(energy)


def first_step(stepper: Stepper, state: State, size: float, tolerance: float) -> float:
    """Choose the step whose local error, h³ ü̇ / 12, meets the tolerance. Infinite at rest."""
    mass, _, stiffness = np.abs(stepper.system.quadratic_forms(state.time, np.c_[state.v, state.a]))
    # The third derivative is about ω²v + ωa, and a is about ω² times the size.
    jerk = stiffness[0] / mass[0] ** 0.5 if mass[0] else 0.0
    jerk += mass[1] ** 0.75 / size**0.5 if size else 0.0
    return 0.9 * float(12 * tolerance * size / jerk) ** (1 / 3) if jerk and size else math.inf
