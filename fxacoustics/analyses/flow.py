"""Solve a steady potential flow: by one linear solve, and then Newton's method for a gas."""

from collections.abc import Mapping
from typing import NoReturn

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.checks import positive, whole
from fxacoustics.domain.islands import number_islands
from fxacoustics.errors import InputError, SolverError
from fxacoustics.linalg.backends import factorize, requested_backend
from fxacoustics.linalg.base import Kind
from fxacoustics.linalg.coarsening import Unknowns
from fxacoustics.models.potential_flow import PotentialFlow
from fxacoustics.parallel import Array
from fxacoustics.progress import progress
from fxacoustics.results.flow import Flow

type Compression = Mapping[str | None, Array]


def solve_flow(
    model: PotentialFlow,
    *,
    tolerance: float = 1e-10,
    iterations: int = 40,
    backend: str | None = None,
) -> Flow:
    """Solve for the potential, and recover the velocity. Collective.

    Where no condition sets the potential's level, its mean over the volume is zero.

    Args:
        model: The flow.
        tolerance: The residual to reach, relative to the load.
        iterations: The most Newton steps to take.
        backend: The linear solver; by default, the fastest that can run.
    """
    tolerance, iterations = positive("tolerance", tolerance), whole("iterations", iterations)
    requested_backend(model.domain.comm, backend)
    newton, compressible = _Newton(model, backend), model.gas.gamma is not None
    if not (compressible and model.inflows):  # otherwise the mass flows depend on the answer
        newton.require_balance({})
    residuals = newton.converge(tolerance, iterations, False)
    compression: Compression = {}
    if compressible:
        newton.refuse_excess(newton.excess(newton.phi))
        residuals = newton.converge(tolerance, iterations, True)
        compression = model.compression(newton.layout.expand(newton.phi))
        newton.require_balance(compression)

    phi = newton.layout.expand(newton.centred())
    vectors, velocity = model.velocity(phi)
    if compressible:
        speeds = np.linalg.norm(velocity.reshape(-1, vectors.components), axis=1)
        newton.refuse_excess(np.maximum(speeds[: newton.layout.owned] - model.gas.sonic_speed, 0))
    outflows = newton.outflows(compression)
    return Flow(
        model.space,
        vectors,
        phi,
        velocity,
        model.gas,
        model.axisymmetric,
        outflows,
        _reference_speed(newton, outflows, velocity),
        tuple(residuals),
        float(2 * np.abs(newton.correction).max(initial=0)),
    )


def _tied_islands(model: PotentialFlow) -> tuple[Array, Array]:
    """As `number_islands`, but pieces that an equation ties together count as one. Collective."""
    firsts, island = number_islands(model.space)
    if len(firsts) == 1 or not model.constraints.equations:
        return firsts, island
    members = scipy.sparse.eye_array(len(firsts), format="csr")[model.space.layout.gather(island)]
    rows = scipy.sparse.vstack([abs(each.matrix) for each in model.constraints.equations.values()])
    touched = rows @ members
    group = connected_components(touched.T @ touched, directed=False)[1]
    return firsts[np.unique(group, return_index=True)[1]], group[island]


class _Newton:
    """Solves Kφ − F + N(φ) + λ|F| = 0, where N holds the terms of a compressible gas.

    An island, or connected piece, of the mesh floats if nothing sets its potential's level. K is
    singular there, so one node is pinned. The island's `correction` λ then scales its fluxes until
    they balance.
    """

    def __init__(self, model: PotentialFlow, backend: str | None) -> None:
        self.model, self.layout, self.backend = model, model.space.layout, backend
        self.stiffness, self.load = model.stiffness, model.vector("load")
        self.phi, self.diagonal = model.prescribed(), self.stiffness.diagonal()
        owned, (firsts, island) = self.layout.owned, _tied_islands(model)
        self.island, self.count = island[:owned], len(firsts)
        leak = np.abs(self.sums(self.stiffness @ np.ones(owned)))
        prescribed, equations = model.constraints.prescribed, model.constraints.equations
        if model.constraints.is_complex or np.iscomplexobj(self.phi):
            raise InputError("A steady flow is real, so its constraints can have no phase.")
        level = model.constraints.expand_owned(np.ones(model.constraints.free.owned))
        has_level = self.sums(np.abs(level - 1)) > 1e-6  # the constraints forbid a uniform φ
        self.floating = ~has_level & (leak <= 1e-14 * self.sums(self.diagonal))
        pinned = np.isin(self.layout.indices, firsts[self.floating])
        self.constraints = Constraints(self.layout, prescribed | pinned, equations)
        self.weights = np.abs(self.load) * self.floating[self.island]
        self.correction = np.zeros(self.count)

    def sums(self, owned: Array) -> Array:
        """Sum an owned vector over each island."""
        return self.layout.sum(np.bincount(self.island, owned, self.count))

    def residual(self, compression: Compression) -> Array:
        """Compute the owned residual. Where the potential is prescribed, it is the flow out."""
        linear = self.stiffness @ self.phi - self.load + self.correction[self.island] * self.weights
        return sum(compression.values(), linear)

    def converge(self, tolerance: float, iterations: int, compressible: bool) -> list[float]:
        """Take Newton steps, and return the relative residual before each and after the last."""
        model, restrict, norm = self.model, self.model.constraints.vector, self.layout.norms
        scale = norm(restrict(self.load - self.stiffness @ model.prescribed())) or 1.0
        history = []
        with progress("Potential flow") as bar:
            for _ in range(iterations + 1):
                local = self.layout.expand(self.phi)
                residual = self.residual(model.compression(local) if compressible else {})
                history.append(float(norm(restrict(residual)) / scale))
                if not np.isfinite(history[-1]):
                    break
                round_off = 1e-14 * norm(self.diagonal * self.phi) / scale
                if history[-1] <= max(tolerance, round_off):
                    return history
                if len(history) <= iterations:
                    self._advance(residual, local, compressible)
                    bar.update()
        raise SolverError(
            f"The flow did not converge: the residual is {history[-1]:.1e} after "
            f"{len(history) - 1} steps. Raise iterations, or lower the flow if it is near choking."
        )

    def _advance(self, residual: Array, local: Array, compressible: bool) -> None:
        tangent, fraction = self.stiffness, 1.0
        if compressible:
            tangent = weighted_sum([(1, tangent), (1, self.model.compression_tangent(local))])
        kind: Kind = "general" if compressible and self.model.inflows else "positive"
        step, correction = self._step(tangent, kind, residual)
        # Past Mach 1 the equation changes type. If even a short step gets there, it is choked.
        while compressible and self.layout.norms(excess := self.excess(self.phi + fraction * step)):
            if (fraction := fraction / 2) < 1e-2:
                self._choked(excess)
        self.phi, self.correction = (
            self.phi + fraction * step,
            self.correction + fraction * correction,
        )

    def _step(self, tangent: Matrix, kind: Kind, residual: Array) -> tuple[Array, Array]:
        """Solve for the changes in φ and λ. An island's summed rows replace its pinned one."""
        constraints = self.constraints
        unknowns = Unknowns(self.model.space, constraints)
        matrix = constraints.matrix(tangent)
        with factorize(matrix, kind, self.backend, unknowns=unknowns) as factor:

            def solve(load: Array) -> Array:
                return constraints.expand_owned(factor.solve(constraints.vector(-load)))

            step = solve(residual)
            if not self.floating.any():
                return step, np.zeros(self.count)
            unit = solve(self.weights)
        excess = self.sums(tangent @ step + residual)
        rate = self.sums(tangent @ unit + self.weights)
        correction = np.divide(-excess, rate, out=np.zeros(self.count), where=rate != 0)
        return step + correction[self.island] * unit, correction

    def centred(self) -> Array:
        """Return the potential, less its mean on each floating island."""
        if not self.floating.any():
            return self.phi
        volumes = self.model.measures()
        means = self.sums(volumes * self.phi) / self.sums(volumes)
        return self.phi - (means * self.floating)[self.island]

    def _loads(self, compression: Compression) -> dict[str, Array]:
        """Return the flow that each load term takes out at each owned node."""
        loads = {
            name: each.weight() * each.value()
            for name, each in self.model.summands.items()
            if each.role == "load"
        }
        for region, change in compression.items():
            if f"inflow:{region}" in loads:
                loads[f"inflow:{region}"] = loads[f"inflow:{region}"] - change
        return loads

    def require_balance(self, compression: Compression) -> None:
        """Refuse fluxes into a floating island that do not sum to zero."""
        model, inflows = self.model, {n: -self.sums(f) for n, f in self._loads(compression).items()}
        net, through = sum(inflows.values(), np.zeros(self.count)), self.sums(self.weights) / 2
        wrong = np.flatnonzero(self.floating & (np.abs(net) > model.imbalance * through))
        if not len(wrong):
            return
        island, plane = wrong[0], model.domain.dim == 2 and not model.axisymmetric
        factor, unit = 1.0, "m²/s" if plane else "m³/s"
        if model.gas.gamma:
            factor, unit = model.gas.rho, "kg/(s·m)" if plane else "kg/s"
        shares = ", ".join(
            f"{name.removeprefix('inflow:')!r} {factor * flows[island]:+.6g}"
            for name, flows in inflows.items()
            if flows[island]
        )
        where = f" in one of the mesh's {self.count} separate pieces" if self.count > 1 else ""
        raise InputError(
            f"The fluxes do not balance{where}: the imbalance is {factor * net[island]:.6g} {unit} "
            f"into the fluid ({shares}). A velocity counts into the fluid, so an outlet's is "
            "negative. Correct them, give both ends an fx.MassFlow, or give one fx.Potential(0)."
        )

    def outflows(self, compression: Compression) -> dict[str, float]:
        """Compute the mass flow out of each region with a condition, over the density at rest."""
        model, loads, flows = self.model, self._loads(compression), {}
        reactions = model.constraints.reactions(self.residual(compression)).supports
        for name in reversed(model.conditions):  # where potentials overlap, the last holds
            nodal = loads.get(f"inflow:{name}", np.zeros(self.layout.owned))
            nodal = nodal - self.correction[self.island] * np.abs(nodal)
            if name in model.potentials:
                nodal = reactions * model.potentials[name][: self.layout.owned]
                reactions = reactions - nodal
            elif (robin := model.summands.get(f"robin:{name}")) is not None:
                nodal = nodal - robin.weight() * (robin.value() @ self.phi)
            flows[name] = float(self.layout.sum(nodal.sum()))
        return dict(reversed(flows.items()))

    def excess(self, phi: Array) -> Array:
        """Return an owned vector that is nonzero where an owned potential is supersonic."""
        return self.model.sonic_excess(self.layout.expand(phi))

    def refuse_excess(self, excess: Array) -> None:
        """Refuse a flow whose owned excess over the sonic speed is not zero."""
        if self.layout.norms(excess):
            self._choked(excess)

    def _choked(self, excess: Array) -> NoReturn:
        gas, x = self.model.gas, self.model.space.coordinates[:, : self.model.domain.dim]
        mine = [(abs(excess[i]), x[i].tolist()) for i in np.argsort(np.abs(excess))[-1:]]
        _, place = max(each for rank in self.layout.comm.allgather(mine) for each in rank)
        raise SolverError(
            f"The flow is choked: it reaches Mach 1 near ({', '.join(f'{v:.4g}' for v in place)}), "
            "and only subsonic flow can be solved. This gas carries at most "
            f"{gas.density(gas.sonic_speed) * gas.sonic_speed:.4g} kg/s through each m². "
            "Lower the flow, widen the throat, or round a sharp corner there."
        )


def _reference_speed(newton: _Newton, outflows: Mapping[str, float], velocity: Array) -> float:
    """Find the mean speed through the main inlet, or in the volume if there is no inlet."""
    model = newton.model
    speeds = np.linalg.norm(velocity.reshape(-1, model.domain.dim), axis=1)[: newton.layout.owned]
    volumes = model.measures()
    mean = float(newton.layout.inner(volumes, speeds) / newton.layout.sum(volumes.sum()))
    inlet = min(outflows, key=outflows.__getitem__, default="")
    area = model.area(inlet) if inlet in model.domain.named.faces else 0.0
    if area and -outflows[inlet] / area > 1e-6 * mean:
        return model.gas.speed_carrying(-outflows[inlet] * model.gas.rho / area)
    return mean
