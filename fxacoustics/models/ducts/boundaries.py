"""A duct's boundary conditions, imposed weakly. Building one is collective."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.assembly.trace import Trace, trace
from fxacoustics.checks import positive
from fxacoustics.conditions.acoustic import Admittance, Impedance, Port, Pressure, Rigid, Velocity
from fxacoustics.conditions.duct import PolynomialLiner, SectionedLiner
from fxacoustics.conditions.values import evaluate, variables
from fxacoustics.domain.regions import Selection
from fxacoustics.errors import InputError
from fxacoustics.forms import linearized_euler as euler
from fxacoustics.models.ducts.mean import Mean
from fxacoustics.parallel import Array, together

LINERS = (SectionedLiner, PolynomialLiner)
INTENSITIES = ("morfey", "eversman")  # functions of forms/linearized_euler.py
_ROUND_OFF = 1e-11  # of the power that the same amplitudes would carry in a plane wave
_PENALTY = 20.0  # it must outweigh a term of the size of a liner's |β|

# Unit vectors for q and for its slope. A linear function applied to them returns its coefficients.
_VALUE, _SLOPE = np.split(np.eye(8)[:, :, None], 2)


def _table(rows: Sequence[Array]) -> Array:
    """Stack rows of shape (columns, points) into one matrix for each point."""
    return np.moveaxis(np.array(np.broadcast_arrays(*rows)), 2, 0)


def extent(points: Trace, axis: int) -> tuple[float, float]:
    """The least and the greatest z (axis 0) or r (axis 1) on all ranks."""
    x = points.x[axis]
    ends = points.space.domain.comm.allgather((x.min(initial=np.inf), x.max(initial=-np.inf)))
    return float(np.min(ends, axis=0)[0]), float(np.max(ends, axis=0)[1])


class Boundary:
    """A condition on some edges, with the mean flow there.

    Attributes:
        points: The quadrature points.
        span: The least and the greatest z.
        flow: (U, V, ρ, c), shape (4, points).
        area: The area per radian that each point stands for.
    """

    def __init__(self, name: str, condition: Any, edges: Selection, mean: Mean) -> None:
        self.name, self.condition, self.layout = name, condition, mean.space.layout
        self.points = trace(mean.space, edges)
        self.span = extent(self.points, 0)
        if isinstance(condition, LINERS):
            self.points = trace(mean.space, edges, self._checked_edges())
        self.flow, self._flow_slope = np.split(self.points.sample(mean.nodal.ravel()).T, 2)
        self.area = self.points.weights * self.points.x[1]
        self._impedance = self.flow[2] * self.flow[3]

    def _checked_edges(self) -> Sequence[float]:
        edges, (low, high) = self.condition._edges(self.span), self.span
        if edges[0] < low - 1e-6 * (high - low) or edges[-1] > high + 1e-6 * (high - low):
            raise InputError(
                f"The liner runs from z = {edges[0]:g} to {edges[-1]:g}, and {self.name!r} only "
                f"from {low:.6f} to {high:.6f}. Move its edges."
            )
        return edges

    @property
    def variables(self) -> set[str]:
        """Which of "x", "f" and "t" the condition's values depend on."""
        condition = self.condition
        values = getattr(condition, "admittances", [getattr(condition, "value", 0)])
        return {name for value in values for name in variables(value)}

    def _evaluate(self, value: Any, f: float) -> Array:
        with together(self.layout.comm):
            if not len(self.points):
                return np.zeros(0)
            return evaluate(f"The condition on {self.name!r}", value, x=self.points.x, f=f)

    def admittance(self, f: float) -> Array:
        """β at each point."""
        condition = self.condition
        if isinstance(condition, LINERS):
            values = np.array([self._evaluate(value, f) for value in condition.admittances])
            return (condition._basis(self.points.x[0], self.span) * values.T).sum(axis=1)
        if not isinstance(condition, Admittance | Impedance):
            return np.zeros(len(self.points))
        value = self._evaluate(condition.value, f)
        if isinstance(condition, Admittance):
            return value
        if self.layout.sum(int((value == 0).sum())):
            raise InputError(f"The Impedance on {self.name!r} is zero at {f:g} Hz. Add resistance.")
        return self._impedance / value

    def _between(self, test: Any, trial: Any) -> Matrix:
        """The matrix testᵀ trial, from two sparse matrices with a row for each point."""
        product = scipy.sparse.csr_array(test.T @ trial, dtype=complex)
        return Matrix(product.sorted_indices(), self.layout)


class Lining(Boundary):
    """A hard or lined wall. Its term is linear in β: ∮ (uₙ of the liner − uₙ) φ̄_p r ds.

    An upwind flux would be no more accurate here, and would conflict with the singular field that
    slip makes on the hard side of a liner's edge.

    Args:
        corners: A local mask of the nodes where a wall meets the source or the exit.
    """

    def __init__(self, *arguments: Any, corners: Array) -> None:
        super().__init__(*arguments)
        points = self.points
        self._slip = euler.along(self.flow, (-points.n[1], points.n[0]))
        # Integration by parts leaves an end term where the liner reaches the source or the exit.
        # At a junction between liners that term is left out, which conserves mass.
        self._rim = points.ends_at(corners) * points.x[1]
        slipping = (np.abs(self._slip) > 1e-12 * self.flow[3]) & (self.area > 0)
        lined = not isinstance(self.condition, Rigid)
        self.slips = lined and bool(self.layout.sum(int(slipping.sum())))
        self.steady = not self.slips and "f" not in self.variables

    def absorbed(self, field: Array, f: float) -> float:
        """The power in W that the wall takes from a local field, if the flow is irrotational."""
        q = self.points.sample(field).T
        velocity = self.admittance(f) * q[3] / self._impedance
        total = q[3] + self.flow[2] * euler.along(self.flow, q)
        work = self.area * q[3].conj() + self._rim * self._slip * total.conj() / (2j * math.pi * f)
        return math.pi * self.layout.sum(float((velocity @ work).real))

    def factors(self, f: float) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """T and S, of shape (points, local unknowns): the liner adds Tᵀ diag(β) S."""
        omega, density_slope = 2 * math.pi * f, self._flow_slope[2] / self.flow[2]
        weight = euler.myers_weight(_VALUE[3], _SLOPE[3], self._slip, density_slope, omega)
        test = self.area * weight + self._rim * self._slip / (1j * omega) * _VALUE[3]
        trial = _VALUE[3] / self._impedance
        return self.points.rows(_table([test])), self.points.rows(_table([trial]))

    def matrix(self, f: float) -> Matrix:
        """The wall's term."""
        test, trial = self.factors(f)
        rows = (self.area * _VALUE[3], -euler.along(_VALUE, self.points.n))
        hard = [self.points.rows(_table([row])) for row in rows]
        lined = scipy.sparse.diags_array(self.admittance(f) + 0j) @ trial
        return self._between(*map(scipy.sparse.vstack, zip((test, lined), hard, strict=True)))


@dataclass(frozen=True, eq=False)
class Closure:
    """The correction d = D q + e + E (F q), with which the state q + d meets a condition.

    Here q holds the field's values and tangential slopes at the quadrature points.

    Attributes:
        operator: D, shape (points, 4, 8).
        offset: e, shape (points, 4).
        shapes: E, shape (points, 4, modes).
        fit: F, which finds the leaving modes' amplitudes; shape (modes, points, 4).
        incident: The incident wave, shape (points, 4), if there is one.
    """

    operator: Array
    offset: Array
    shapes: Array
    fit: Array
    incident: Array | None = None


class Upwind(Boundary):
    """A condition a·p + b·ρc·uₙ = g that leaves the outgoing wave alone: ∮ (Aₙd)·φ̄ r ds.

    Args:
        order: The azimuthal order.
        corners: For the source and the exit, a local mask of the nodes where they meet a wall.
    """

    def __init__(self, *arguments: Any, order: int, corners: Array | None = None) -> None:
        super().__init__(*arguments)
        points, self._order = self.points, order
        through = euler.along(self.flow, points.n) * (corners is not None)
        self._inflow = through < 0
        self._pinned = through.clip(0) * (0 if corners is None else points.ends_at(corners) ** 2)
        self.steady = not self.layout.sum(int(through.any())) and "f" not in self.variables

    def _coefficients(self, f: float) -> tuple[Any, Any, Any]:
        """The condition's a, b and g."""
        if isinstance(self.condition, Pressure):
            return 1, 0, self._evaluate(self.condition.value, f)
        if isinstance(self.condition, Velocity):
            return 0, -1, self._impedance * self._evaluate(self.condition.value, f)
        if isinstance(self.condition, Port):
            return 1, -1, 2 * self._evaluate(self.condition.incident, f)
        beta = self.admittance(f)
        if self.layout.sum(int((np.abs(beta + 1) < 1e-9).sum())):
            raise InputError(
                f"An admittance of −1 on {self.name!r} lets no sound leave. For a ρc end, use +1."
            )
        return beta, -1, np.zeros(len(beta))

    def closure(self, f: float) -> Closure:
        """The correction at a frequency."""
        (a, b, g), n, count = self._coefficients(f), self.points.n, len(self.points)
        operator = _table(euler.sound_correction(_VALUE, self.flow, n, a, b))
        if self._inflow.any():
            swirl, omega = self._order / self.points.x[1], 2 * math.pi * f
            vortical = euler.vorticity_correction(_VALUE, _SLOPE, self.flow, n, swirl, omega)
            operator = operator + self._inflow[:, None, None] * _table(vortical)
        offset = np.array(euler.incoming_wave(g / (a - b), self.flow, n)).T
        incident = offset if isinstance(self.condition, Port) else None
        return Closure(operator, offset, np.zeros((count, 4, 0)), np.zeros((0, count, 4)), incident)

    def _weights(self, f: float) -> Array:
        """The weighted flux matrix Aₙ that multiplies d at each point, shape (points, 4, 4)."""
        omega = 2 * math.pi * positive("A duct's frequency", f)
        (a, b, _), n, units = self._coefficients(f), self.points.n, _VALUE[:4, :4]
        weights = self.area[:, None, None] * _table(euler.normal_flux(units, self.flow, n))
        # Ingard-Myers is of second order along the wall, so it needs an end condition where the
        # flow leaves. A penalty imposes this one at that corner, or refinement would not converge.
        penalty = _PENALTY * self.points.x[1] * self._pinned / (omega * self._impedance)
        test = euler.sound_correction(units, self.flow, n, a, b)[3].conj()
        return weights + _table(penalty * test[:, None] * units[3])

    def matrix(self, f: float) -> Matrix:
        """The sparse part of the condition's term, which comes from D."""
        values = self.points.rows(np.broadcast_to(np.eye(4), (len(self.points), 4, 4)))
        flux = self._weights(f) @ Upwind.closure(self, f).operator  # which needs no modes
        return self._between(values, self.points.rows(flux))

    def _forces(self, f: float, corrections: Array) -> Array:
        """The owned vectors ∮ (Aₙd)·φ̄ r ds for some d, of shape (points, 4, columns)."""
        # Complex on every rank, since one without points may own a node that others load.
        return self.points.spread((self._weights(f) @ corrections).astype(complex))

    def load(self, f: float) -> Array:
        """The load that e makes."""
        return self._forces(f, -self.closure(f).offset[..., None])[:, 0]

    def state(self, fields: Array, f: float, driven: bool = True) -> Array:
        """The corrected values q + d of local fields in columns, shape (points, 4, fields).

        Unless they are `driven` by the duct's sources, d leaves out e.
        """
        closure, q = self.closure(f), self.points.sample(fields)
        amplitudes = self.layout.sum(np.tensordot(closure.fit, q[:, :4]))
        state = q[:, :4] + closure.operator @ q + closure.shapes @ amplitudes
        return state + driven * closure.offset[..., None]

    def incident_power(self, f: float, intensity: str) -> float:
        """The power that the incident wave carries in, in W; nan if there is none."""
        wave = self.closure(f).incident
        return np.nan if wave is None else -self.power(wave, intensity)

    def power_matrices(self, intensity: str) -> Array:
        """The H, shape (points, 4, 4), for which Σ qᴴHq is the power that leaves, in W."""
        units = np.eye(4)
        pairs = (units[:, :, None, None], units[:, None, :, None])
        table = np.moveaxis(getattr(euler, intensity)(*pairs, self.flow, self.points.n), 2, 0)
        return math.pi * self.area[:, None, None] * (table + table.mT)

    def power(self, state: Array, intensity: str) -> float:
        """The power in W that a state of shape (points, 4) carries out; 0 if it is round-off."""
        local = np.einsum("pa,pab,pb->", state.conj(), self.power_matrices(intensity), state)
        squares = np.abs(state) ** 2
        energy = squares[:, 3] / self._impedance + self._impedance * squares[:, :3].sum(axis=1)
        power, scale = self.layout.sum(np.array([local.real, self.area @ energy]))
        return float(power) if abs(power) > _ROUND_OFF * scale else 0.0
