"""The start of a run: its fields, the size that its motion will have, and its first step."""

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

_CAUTION = 0.5  # of a predicted size
_LOADS = 8  # whose responses are predicted


def initial_field(model: Model, name: str, given: Any, t: float) -> Array | None:
    """An owned vector, from any of the things that `u0` and `v0` may be. Collective."""
    if given is None:
        return None
    layout, fields = model.constraints.layout, model.fields
    if name == "u0" and isinstance(given, str) and given == "static":
        return equilibrium(model, {"f": 0.0, "t": t}, None).solution
    if isinstance(given, Static) and given.parts:
        given = given.parts
    if not isinstance(given, Mapping):
        if len(model._members) > 1:
            raise InputError(f"Give {name} by part, as in {{{next(iter(fields))!r}: ...}}.")
        return _values(model.space if fields else None, layout, name, given)
    whole = np.zeros(layout.owned)
    for label, each in given.items():
        field = fields[one_of(f"A field in {name}", label, fields)]
        own = _values(field.space, field.space.layout, f"{name}[{label!r}]", each)
        whole[slice(None) if field.places is None else field.places[: len(own)]] = own
    return whole


def _values(space: FieldSpace | None, layout: Layout, name: str, given: Any) -> Array:
    """The owned values of one field."""
    if isinstance(given, MatrixStatic):
        given = given.values
    if space is not None:
        if isinstance(given, Static):
            same = isinstance(space, Space) and given.space.kinds == space.kinds
            given = (
                given.values if same and given.domain.parts == space.domain.parts else given.field
            )
        if not (isinstance(space, Space) or callable(given)):
            given = _uniform(space, finite_array(name, given).ravel())
        if callable(given):  # as a DOLFINx Function is too
            given = space.values_of(given, name)
    with together(layout.comm):
        values = finite_array(name, given).ravel()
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
    stepper: Stepper, state: State, signals: list[Signal], duration: float, rung: float
) -> tuple[float, float]:
    """Sizes that the motion is sure to reach: √(uᵀMu), and √(uᵀKu + vᵀMv).

    A motion that starts from rest has no size yet to measure its error against. So each load's
    peak is applied for as long as the quickest load lasts, in one implicit step, whose length is
    `rung` times a power of two.
    """
    system, t = stepper.system, state.time
    mass, damping, stiffness = system.squares(t, state.v[:, None])[:, 0]
    size = energy = 0.0
    if mass > 0:
        size = math.sqrt(mass) / (
            math.sqrt(abs(stiffness) / mass) + abs(damping) / mass + 1 / duration
        )
    if system.model.of_role("load", "load_rate", "given"):
        pace = min([duration / 4, *(signal.pace for signal in signals)])
        h = rung * 2.0 ** math.floor(math.log2(2 * pace / rung))
        # The damping's share of the first acceleration fades with the velocity, so it is left out.
        forces = [system.matrices(t).mass @ state.a + system.resistance(t, 0 * state.u, state.v)]
        for signal in signals[:_LOADS]:
            calm, peak = (system.load(s) + 2 / h * system.momentum(s) for s in signal.extremes)
            forces.append(np.broadcast_to(peak - calm, len(state.a)))
        responses = stepper.factor(t, h).solve(np.column_stack(forces)) * (h / 2) ** 2
        mass, _, stiffness = np.abs(system.squares(t, responses))
        size, energy = max(size, mass.max() ** 0.5), (stiffness + mass * (2 / h) ** 2).max() ** 0.5
    return _CAUTION * float(size), _CAUTION * float(energy)


def first_step(stepper: Stepper, state: State, size: float, tolerance: float) -> float:
    """The step whose error, h³ ü̇ / 12, should meet the tolerance; infinite for a body at rest."""
    mass, _, stiffness = np.abs(stepper.system.squares(state.time, np.c_[state.v, state.a]))
    # The third derivative is about ω²v + ωa, and a is about ω² times the size.
    jerk = stiffness[0] / mass[0] ** 0.5 if mass[0] else 0.0
    jerk += mass[1] ** 0.75 / size**0.5 if size else 0.0
    return 0.9 * float(12 * tolerance * size / jerk) ** (1 / 3) if jerk and size else math.inf
