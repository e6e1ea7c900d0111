"""One step in time, with Lee's estimate of its error."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fxacoustics.analyses.stepping.factors import StepFactors
from fxacoustics.analyses.stepping.massless import MasslessFields
from fxacoustics.analyses.stepping.scheme import Scheme
from fxacoustics.analyses.stepping.system import TimeSystem
from fxacoustics.errors import SolverError
from fxacoustics.linalg.base import Factor, SingularError
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array

# From the values at a step's start, middle and end: h times the slope at its start and end.
_SLOPES = np.array([[-3.0, 1.0], [4.0, -4.0], [-1.0, 3.0]])
_CURVATURE = np.array([4.0, -8.0, 4.0])


@dataclass(frozen=True, eq=False)
class State:
    """The free unknowns at one time. Never change its arrays in place.

    Attributes:
        time: In s.
        u: The field.
        v: Its rate.
        a: Its acceleration.
        w: The scheme's own acceleration.
        rate: The load Ġ − C ġ that `a` answers.
        step: The step that led here, or 0.
        given: g, ġ and g̈ in owned columns, if the model has prescribed values.
        integral: The integral of u in time, if some of the unknowns are a field's rate.
    """

    time: float
    u: Array
    v: Array
    a: Array
    w: Array
    rate: Array
    step: float = 0.0
    given: Array | None = None
    integral: Array | None = None


class Measures(NamedTuple):
    """What is known of a step, and of the state at its end.

    Attributes:
        size: √(uᵀMu).
        kinetic: ½ vᵀMv.
        potential: ½ uᵀKu.
        stiffness: The square of the current frequency, ω² = ΔuᵀKΔu / ΔuᵀMΔu.
        damping: The same quotient of C, which is 2ζω.
        error: √(eᵀMe), for the local error e.
        energy_error: √(eᵀKe).
    """

    size: float
    kinetic: float
    potential: float
    stiffness: float = 0.0
    damping: float = 0.0
    error: float = 0.0
    energy_error: float = 0.0


class Stepper:
    """Takes steps of any length from any state of one model. The methods are collective.

    Args:
        model: Any model with a mass.
        scheme: The method.
        backend: The linear solver.
        reuse: Whether steps will recur, so that several factors are worth keeping.
    """

    def __init__(
        self, model: Model, scheme: Scheme, backend: str | None = None, reuse: bool = True
    ) -> None:
        self.system, self.scheme = TimeSystem(model, backend), scheme
        self.factors = StepFactors(backend, reuse)
        needed = model._is_mixed and self.system.lacks_mass
        self._massless = MasslessFields(self.system, backend) if needed else None
        # Each owned unknown's factor to its field's unit, and whether it is that field's rate.
        self.scales = np.ones(model.constraints.layout.owned)
        self._rates_only = np.zeros(len(self.scales), bool)
        self._integrates = any(field.is_integral for field in model.fields.values())
        for field in (each for each in model.fields.values() if each.places is not None):
            places = field.places[: field.space.layout.owned]  # type: ignore[index]
            self.scales[places], self._rates_only[places] = field.scale, field.is_integral

    def start(self, t: float, u: Array | None, v: Array | None, span: float) -> State:
        """A state with the acceleration that the equation demands.

        Args:
            t: The time.
            u: The whole field, as an owned vector; by default, zero. Constraints overrule it.
            v: Its rate. By default the body is at rest, until a wall's velocity sets it moving.
            span: A short time, over which to take the slopes of the loads.
        """
        system = self.system
        select, zero, integral = system.constraints.select, np.zeros(len(self.scales)), None
        at_rest = v is None
        u, v = (zero if each is None else each / self.scales for each in (u, v))
        if self._integrates:
            integral, u = select(u * self._rates_only), np.where(self._rates_only, v, u)
        rate, _, given = self._rates(t, span, at_start=True)
        extension = (zero, zero) if given is None else given.T
        y, speed = select(u - extension[0]), select(v - extension[1])
        if at_rest:
            speed = system.solve_mass(system.momentum(t))
        if integral is not None:
            rates = select(self._rates_only)
            if not system.layout.norms(v * ~self._rates_only):  # a moving wall compresses the fluid
                speed = system.solve_mass(
                    system.momentum(t) - system.resistance(t, 0 * y, y * rates)
                )
            # The rate of a velocity follows from the forces at the start.
            forces = system.momentum(t) - system.resistance(t, integral, y)
            if given is not None:
                forces -= system.pull("damping", t, given[:, 0])
            speed = np.where(rates, system.solve_mass(forces), speed)
        return self._balanced(State(t, y, speed, y, y, rate, 0.0, given, integral), span)

    def cross(self, state: State, t: float) -> State:
        """The state at `t`, just after a jump in the loads that `state` lies just before."""
        system, given = self.system, state.given
        impulse = system.momentum(t) - system.momentum(state.time)
        if given is not None:
            after = system.given(t)
            impulse = impulse - system.pull("damping", t, after - given[:, 0])
            given = np.column_stack([after, given[:, 1:]])
        v = state.v + system.solve_mass(impulse)
        return self._balanced(dataclasses.replace(state, time=t, v=v, given=given))

    def _balanced(self, state: State, span: float = 0.0) -> State:
        system, t = self.system, state.time
        a = system.solve_mass(system.load(t) + state.rate - system.resistance(t, state.u, state.v))
        state = self._settled(dataclasses.replace(state, a=a), span)
        return dataclasses.replace(state, w=state.a)

    def _settled(self, state: State, span: float) -> State:
        if self._massless is None:
            return state
        u, v, a = self._massless.settled(state.time, span, state.rate, [state.u, state.v, state.a])
        return dataclasses.replace(state, u=u, v=v, a=a)

    def _rates(self, t: float, h: float, at_start: bool = False) -> tuple[Array, Array, Any]:
        """Ġ − C ġ at both ends of a step, and then g, ġ and g̈ at one end.

        The slopes are a parabola's. Their mean is the chord's, so the impulse is exact.
        """
        system, times = self.system, (t, t + h / 2, t + h)
        rates, given = np.zeros((system.layout.owned, 2)), None
        if system.momentum.varies:
            rates += np.column_stack([system.momentum(each) for each in times]) @ _SLOPES / h
        if system.given:
            values = np.column_stack([system.given(each) for each in times])
            changes = values - values[:, :1]
            slopes, end = changes @ _SLOPES / h, 0 if at_start else -1
            given = np.column_stack([values[:, end], slopes[:, end], changes @ _CURVATURE / h**2])
            for side in (0, -1) if system.given.varies else ():
                rates[:, side] -= system.pull("damping", times[side], slopes[:, side])
        return rates[:, 0], rates[:, 1], given

    def factor(self, t: float, h: float) -> Factor:
        """That of the implicit matrix of a step that ends at `t`."""
        try:
            return self.factors.get(h, lambda: self.system.implicit(t, *self.scheme.implicit(h)))
        except SingularError:
            raise SolverError(
                f"At t = {t:.6g} s the step's matrix is singular. Look for an unknown with "
                "neither mass nor stiffness, and for a negative stiffness."
            ) from None

    def step(
        self, state: State, end: float, negligible: float = math.inf
    ) -> tuple[State, Measures]:
        """The state at the time `end`.

        Args:
            state: Where to start.
            end: The time to reach.
            negligible: An error so small that its estimate need not be sharpened.
        """
        system, scheme = self.system, self.scheme
        if system.varying:
            self.factors.close()
        h = self.factors.nearest(end - state.time)
        a, w, rate, given = state.a, state.w, state.rate, state.given
        if h < state.step and w is not a:  # w lags behind a by a share of the step
            w = a + (w - a) * (h / state.step)
        if system.momentum.varies or system.given.varies:
            first, rate, given = self._rates(state.time, end - state.time)
            kick = system.solve_mass(first - state.rate)
            a, w = a + kick, w + kick
        shift, v, w = scheme.predict(h, state.v, a, w)
        force = rate + system.load(end, None if given is None else given[:, 0])
        force -= system.resistance(end, state.u + shift, v)
        moving = system.layout.sum(int(force.any()))  # a body at rest needs no factor
        new = self.factor(end, h).solve(force) if moving else force
        to_v, to_u = scheme.implicit(h)
        shift += to_u * new
        w = new if scheme == Scheme() else w + scheme.gain * new
        integral = None if state.integral is None else state.integral + h * (state.u + shift / 2)
        after = State(end, state.u + shift, v + to_v * new, new, w, rate, h, given, integral)
        # What is left of Taylor's series: for Newmark's method, (β − ⅙) h² (a₊ − a).
        remainder = shift - h * state.v - h * h * (a / 3 + new / 6)
        return self._settled(after, -h), self._measure(state, after, shift, remainder, negligible)

    def measure(self, state: State) -> Measures:
        """The size and the energies of a state."""
        given = None if state.given is None else state.given[:, :2]
        mass, _, stiffness = self.system.squares(state.time, np.c_[state.u, state.v], given)
        return Measures(_root(mass[0]), mass[1] / 2, stiffness[0] / 2)

    def motion(self, before: State, after: State) -> Array:
        """The integrals of aᵀMa and vᵀMv over a step, for the free unknowns."""
        columns = np.column_stack([(after.v - before.v) / after.step, (after.v + before.v) / 2])
        return after.step * self.system.squares(after.time, columns)[0]

    def _measure(
        self, before: State, after: State, shift: Array, remainder: Array, negligible: float
    ) -> Measures:
        system, given = self.system, None
        if after.given is not None and before.given is not None:
            moved = after.given[:, 0] - before.given[:, 0]
            given = np.column_stack([after.given[:, :2], moved, np.zeros(len(moved))])
        columns = np.column_stack([after.u, after.v, shift, remainder])
        mass, damping, stiffness = system.squares(after.time, columns, given).tolist()
        k, c = (stiffness[2] / mass[2], damping[2] / mass[2]) if mass[2] > 0 else (0.0, 0.0)
        to_v, to_u = self.scheme.implicit(after.step)
        # Lee's filter: the implicit matrix at the current frequency, which is one number.
        divisor = 1 + to_v * max(c, 0) + to_u * max(k, 0)
        error, energy_error = _root(mass[3]) / divisor, _root(stiffness[3]) / divisor
        unresolved = to_v * damping[3] + to_u * stiffness[3] > mass[3]
        if unresolved and _root(mass[3]) > negligible:
            # The remainder overstates modes that are too quick for the step by (ωh)², and the
            # current frequency does not see them. The matrix itself treats each at its own.
            inertia = system.matrices(after.time).mass @ remainder
            filtered = self.factor(after.time, after.step).solve(inertia)
            error, _, energy_error = map(_root, system.squares(after.time, filtered[:, None])[:, 0])
        return Measures(_root(mass[0]), mass[1] / 2, stiffness[0] / 2, k, c, error, energy_error)

    def fields(self, state: State) -> Array:
        """The whole field, its rate and its acceleration in local columns, without their scales."""
        constraints, free = self.system.constraints, np.column_stack([state.u, state.v, state.a])
        if state.integral is not None:
            rows = constraints.select(self._rates_only)
            free[rows] = np.column_stack([state.integral, free[:, :2]])[rows]
        fields = constraints.expand(free)
        return fields if state.given is None else fields + constraints.layout.expand(state.given)

    def close(self) -> None:
        """Free the factors."""
        self.factors.close()
        self.system.close()
        if self._massless is not None:
            self._massless.close()


def _root(square: float) -> float:
    """Round-off can make a rigid motion's energy negative."""
    return math.sqrt(abs(square))
