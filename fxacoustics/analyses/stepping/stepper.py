"""Take one implicit time step, and estimate its local error by Lee's method."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fxacoustics.analyses.stepping.factors import StepFactors
from fxacoustics.analyses.stepping.massless import MasslessFields, check_start
from fxacoustics.analyses.stepping.scheme import Scheme
from fxacoustics.analyses.stepping.system import TimeSystem
from fxacoustics.errors import SolverError
from fxacoustics.linalg.base import Factor, SingularError
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array

# Differentiate the parabola through a step's start, middle and end: h times its slopes at the two
# ends, and h² times its second derivative.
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
        w: The algorithmic acceleration of the generalised-α method.
        rate: The load Ġ − C ġ with which `a` was computed.
        step: The step that led here, or 0.
        prescribed: g, ġ and g̈ in owned columns, if the model has prescribed values.
        integral: The integral of u in time, if some of the unknowns are a field's rate.
    """

    time: float
    u: Array
    v: Array
    a: Array
    w: Array
    rate: Array
    step: float = 0.0
    prescribed: Array | None = None
    integral: Array | None = None


class Measures(NamedTuple):
    """The norms of a step, and of the state at its end.

    Attributes:
        size: √(uᵀMu).
        kinetic: ½ vᵀMv.
        potential: ½ uᵀKu.
        stiffness: The step's Rayleigh quotient, or squared current frequency, ω² = ΔuᵀKΔu / ΔuᵀMΔu.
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
        first_order: Whether the model is a first-order equation's derivative, so that u fixes v.
    """

    def __init__(
        self,
        model: Model,
        scheme: Scheme,
        backend: str | None = None,
        reuse: bool = True,
        first_order: bool = False,
    ) -> None:
        self.system, self.scheme = TimeSystem(model, backend), scheme
        self.factors, self._first_order = StepFactors(backend, reuse), first_order
        needed = model._is_mixed and self.system.lacks_mass
        self._massless = MasslessFields(self.system, backend) if needed else None
        # `scales` converts each owned unknown to its field's unit. Some unknowns stand for the rate
        # of their field, as a coupled structure's velocity does, and are integrated for output.
        self.scales = np.ones(model.constraints.layout.owned)
        self._is_rate = np.zeros(len(self.scales), bool)
        self._integrates = any(field.is_integral for field in model.fields.values())
        for field in (each for each in model.fields.values() if each.places is not None):
            places = field.places[: field.space.layout.owned]  # type: ignore[index]
            self.scales[places], self._is_rate[places] = field.scale, field.is_integral

    def start(self, t: float, u: Array | None, v: Array | None, span: float) -> State:
        """Make the initial state, whose acceleration satisfies the equation of motion.

        Args:
            t: The time.
            u: The initial field, as an owned vector; by default, zero. Constraints overrule it.
            v: Its rate. By default the body is at rest, until a wall's velocity sets it moving.
            span: A short time, over which to take the slopes of the loads.
        """
        system = self.system
        select, zero, integral = system.constraints.select, np.zeros(len(self.scales)), None
        at_rest = v is None
        u, v = (zero if each is None else each / self.scales for each in (u, v))
        if self._integrates:
            integral, u = select(u * self._is_rate), np.where(self._is_rate, v, u)
        rate, _, g = self._rates(t, span, at_start=True)
        extension = (zero, zero) if g is None else g.T
        y, speed = select(u - extension[0]), select(v - extension[1])
        if at_rest:
            forces = system.impulse(t)
            if self._first_order:
                whole = system.constraints.expand_owned(y) + extension[0]
                forces = forces - system.product("damping", t, whole)
            speed = system.solve_mass(forces)
        if integral is not None:
            rates = select(self._is_rate)
            if not system.layout.norms(v * ~self._is_rate):  # a moving wall compresses the fluid
                forces = system.impulse(t) - system.internal_forces(t, 0 * y, y * rates)
                speed = system.solve_mass(forces)
            # The rate of a velocity follows from the forces at the start.
            forces = system.impulse(t) - system.internal_forces(t, integral, y)
            if g is not None:
                forces -= system.product("damping", t, g[:, 0])
            speed = np.where(rates, system.solve_mass(forces), speed)
        state = self._in_equilibrium(State(t, y, speed, y, y, rate, 0.0, g, integral), span)
        if self._massless is not None:
            check_start(system.model, "u0", select(u), state.u + select(extension[0]))
            check_start(system.model, "v0", select(v), state.v + select(extension[1]))
        return state

    def cross(self, state: State, t: float) -> State:
        """Carry a state across a jump in the loads, to the time `t` just after it."""
        system, g = self.system, state.prescribed
        change = system.impulse(t) - system.impulse(state.time)
        if g is not None:
            after = system.prescribed(t)
            change = change - system.product("damping", t, after - g[:, 0])
            g = np.column_stack([after, g[:, 1:]])
        v = state.v + system.solve_mass(change)
        return self._in_equilibrium(dataclasses.replace(state, time=t, v=v, prescribed=g))

    def _in_equilibrium(self, state: State, span: float = 0.0) -> State:
        """Set a state's acceleration from the equation of motion."""
        system, t = self.system, state.time
        forces = system.load(t) + state.rate - system.internal_forces(t, state.u, state.v)
        a = system.solve_mass(forces)
        state = self._settled(dataclasses.replace(state, a=a), span)
        return dataclasses.replace(state, w=state.a)

    def _settled(self, state: State, span: float) -> State:
        if self._massless is None:
            return state
        u, v, a = self._massless.settled(state.time, span, state.rate, [state.u, state.v, state.a])
        return dataclasses.replace(state, u=u, v=v, a=a)

    def _rates(self, t: float, h: float, at_start: bool = False) -> tuple[Array, Array, Any]:
        """Compute Ġ − C ġ at both ends of a step, and the columns g, ġ and g̈ at one end.

        The slopes are a parabola's. Their mean is the chord's slope, so the impulse is exact.
        """
        system, times = self.system, (t, t + h / 2, t + h)
        rates, g = np.zeros((system.layout.owned, 2)), None
        if system.impulse.varies:
            rates += np.column_stack([system.impulse(each) for each in times]) @ _SLOPES / h
        if system.prescribed:
            values = np.column_stack([system.prescribed(each) for each in times])
            changes = values - values[:, :1]
            slopes, end = changes @ _SLOPES / h, 0 if at_start else -1
            g = np.column_stack([values[:, end], slopes[:, end], changes @ _CURVATURE / h**2])
            for side in (0, -1) if system.prescribed.varies else ():
                rates[:, side] -= system.product("damping", times[side], slopes[:, side])
        return rates[:, 0], rates[:, 1], g

    def factor(self, t: float, h: float) -> Factor:
        """Return the factor of the effective matrix for a step of length `h` that ends at `t`."""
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
        """Take one step to the time `end`, and measure it.

        Args:
            state: Where to start.
            end: The time to reach.
            negligible: An error so small that its estimate is not worth an extra solve.
        """
        system, scheme = self.system, self.scheme
        if system.varying:
            self.factors.close()
        h = self.factors.nearest(end - state.time)
        a, w, rate, g = state.a, state.w, state.rate, state.prescribed
        if h < state.step and w is not a:  # w lags behind a by a share of the step
            w = a + (w - a) * (h / state.step)
        if system.impulse.varies or system.prescribed.varies:
            first, rate, g = self._rates(state.time, end - state.time)
            jump = system.solve_mass(first - state.rate)
            a, w = a + jump, w + jump
        shift, v, w = scheme.predict(h, state.v, a, w)
        force = rate + system.load(end, None if g is None else g[:, 0])
        force -= system.internal_forces(end, state.u + shift, v)
        moving = system.layout.sum(int(force.any()))  # a body at rest needs no factor
        new = self.factor(end, h).solve(force) if moving else force
        to_v, to_u = scheme.implicit(h)
        shift += to_u * new
        w = new if scheme == Scheme() else w + scheme.gain * new
        integral = None if state.integral is None else state.integral + h * (state.u + shift / 2)
        after = State(end, state.u + shift, v + to_v * new, new, w, rate, h, g, integral)
        # The local truncation error. For Newmark's method it is (β − ⅙) h² (a₊ − a).
        remainder = shift - h * state.v - h * h * (a / 3 + new / 6)
        return self._settled(after, -h), self._measure(state, after, shift, remainder, negligible)

    def measure(self, state: State) -> Measures:
        """Compute the norm and the energies of a state."""
        g = None if state.prescribed is None else state.prescribed[:, :2]
        mass, _, stiffness = self.system.quadratic_forms(state.time, np.c_[state.u, state.v], g)
        return Measures(_root(mass[0]), mass[1] / 2, stiffness[0] / 2)

    def motion_integrals(self, before: State, after: State) -> Array:
        """Integrate aᵀMa and vᵀMv of the free unknowns over a step."""
        # Unknowns that are velocities need no further derivative, which would stress faint ringing.
        first, last = (state.u if self._integrates else state.v for state in (before, after))
        columns = np.column_stack([(last - first) / after.step, (last + first) / 2])
        return after.step * self.system.mass_form(after.time, columns)

    def _measure(
        self, before: State, after: State, shift: Array, remainder: Array, negligible: float
    ) -> Measures:
        system, g = self.system, None
        if after.prescribed is not None and before.prescribed is not None:
            moved = after.prescribed[:, 0] - before.prescribed[:, 0]
            g = np.column_stack([after.prescribed[:, :2], moved, np.zeros(len(moved))])
        columns = np.column_stack([after.u, after.v, shift, remainder])
        mass, damping, stiffness = system.quadratic_forms(after.time, columns, g).tolist()
        k, c = (stiffness[2] / mass[2], damping[2] / mass[2]) if mass[2] > 0 else (0.0, 0.0)
        to_v, to_u = self.scheme.implicit(after.step)
        # Lee divides the error by the effective matrix of one oscillator at the current frequency.
        divisor = 1 + to_v * max(c, 0) + to_u * max(k, 0)
        if self._massless is not None:  # their share of C and K would inflate the quotients
            divisor = 1.0
        error, energy_error = _root(mass[3]) / divisor, _root(stiffness[3]) / divisor
        unresolved = to_v * damping[3] + to_u * stiffness[3] > mass[3]
        if unresolved and _root(mass[3]) > negligible:
            # The remainder overstates modes that are too fast for the step by (ωh)², and the
            # current frequency misses them. A solve with the true matrix scales each correctly.
            inertia = system.matrices(after.time).mass @ remainder
            filtered = self.factor(after.time, after.step).solve(inertia)
            squares = system.quadratic_forms(after.time, filtered[:, None])
            error, _, energy_error = map(_root, squares[:, 0])
        return Measures(_root(mass[0]), mass[1] / 2, stiffness[0] / 2, k, c, error, energy_error)

    def fields(self, state: State) -> Array:
        """Return u, v and a of all the local unknowns in columns, without their `scales`."""
        constraints, free = self.system.constraints, np.column_stack([state.u, state.v, state.a])
        if state.integral is not None:
            rows = constraints.select(self._is_rate)
            free[rows] = np.column_stack([state.integral, free[:, :2]])[rows]
        fields = constraints.expand(free)
        g = state.prescribed
        return fields if g is None else fields + constraints.layout.expand(g)

    def close(self) -> None:
        """Free the factors."""
        self.factors.close()
        self.system.close()
        if self._massless is not None:
            self._massless.close()


def _root(square: float) -> float:
    """Take the root of an energy, which round-off can make negative for a rigid motion."""
    return math.sqrt(abs(square))
