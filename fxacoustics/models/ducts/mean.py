"""A duct's mean flow (U, V, ρ, c), from whatever the user gave."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fxacoustics.conditions.duct import SUBSONIC, MeanFlow, ShearFlow, UniformFlow
from fxacoustics.domain.space import Space
from fxacoustics.elements.nodal import basis
from fxacoustics.errors import InputError
from fxacoustics.materials.air import given_or_stated
from fxacoustics.materials.fluid import Fluid, checked
from fxacoustics.models.ducts.contour import Contour, FlowState, following
from fxacoustics.parallel import Array, together


@dataclass(frozen=True, eq=False)
class Mean:
    """The mean flow, in the space of the sound field.

    Attributes:
        space: A space of four components.
        nodal: (U, V, ρ, c) at each local node, shape (nodes, 4).
        exact: The same as a function of x, shape (3, n), where there is one.
    """

    space: Space
    nodal: Array
    exact: FlowState | None

    @property
    def mach(self) -> Array:
        """The Mach number at each local node."""
        return np.hypot(self.nodal[:, 0], self.nodal[:, 1]) / self.nodal[:, 3]

    def along_radius(self, z: float, inner: float, outer: float) -> FlowState:
        """(U, V, ρ, c) across a section, as a function of r. Collective; the function is not."""
        if (exact := self.exact) is not None:

            @functools.lru_cache(maxsize=64)  # every frequency asks for the same few sets of radii
            def sampled(radii: bytes) -> Array:
                r = np.frombuffer(radii)
                return exact(np.array([np.full_like(r, z), r, 0 * r]))

            return lambda r: sampled(np.asarray(r, float).tobytes())
        from scipy.interpolate import CubicSpline

        r = inner + (outer - inner) * (1 - np.cos(np.linspace(0, np.pi, 129))) / 2
        values = self.space.evaluate(self.nodal.ravel(), np.c_[np.full_like(r, z), r])
        return CubicSpline(r, values.T, axis=1)


def mean_flow(space: Space, fluid: Fluid, flow: Any, shape: Contour | None, start: float) -> Mean:
    """Sample a flow at the nodes, and refuse one that is not subsonic. Collective."""
    comm, x = space.domain.comm, space.coordinates.T.copy()
    if hasattr(flow, "field") and hasattr(flow, "axisymmetric"):
        mean = Mean(space, _solved(space, flow), None)
    else:
        with together(comm):
            exact = _function(fluid, flow, shape, start)
            mean = Mean(space, np.ascontiguousarray(exact(x).T), exact)
    with together(comm):
        if (mach := mean.mach).max(initial=0) >= 1:
            z, r = x[:2, mach.argmax()]
            raise InputError(
                f"The flow is sonic or supersonic: Mach {mach.max():.3g} at z = {z:.3g} m, "
                f"r = {r:.3g} m. {SUBSONIC}"
            )
    return mean


def _function(fluid: Fluid, flow: Any, shape: Contour | None, start: float) -> FlowState:
    given = flow if isinstance(flow, MeanFlow) else MeanFlow(lambda x: (0, 0))
    rho = checked("The density rho", given.rho or fluid.rho)
    c = checked("The speed of sound c", given.c or fluid.c)

    def rest(x: Array) -> Array:
        return np.array([v(x) if callable(v) else np.full(x.shape[1], v) for v in (rho, c)])

    if flow is None or flow is given or (isinstance(flow, UniformFlow) and flow.mach == 0):
        return lambda x: np.vstack([_velocity(given, x), rest(x)])
    if not isinstance(flow, UniformFlow | ShearFlow):
        raise InputError(
            "flow must be None, fx.UniformFlow, fx.ShearFlow, fx.MeanFlow, or the result of "
            f"fx.solve_static for a PotentialFlow, not {type(flow).__name__}."
        )
    if shape is None:
        raise InputError(
            f"A {type(flow).__name__} needs flat ends, and one hub and one wall at each z, without "
            "steps. For this shape, solve an fx.PotentialFlow, or give an fx.MeanFlow."
        )
    flow = replace(flow, gamma=given_or_stated(flow.gamma, fluid, "gamma"))
    return following(flow, shape, start, rest)


def _velocity(flow: MeanFlow, x: Array) -> Array:
    given = flow.velocity(x)
    parts = [np.asarray(part) for part in given] if np.iterable(given) else []
    if len(parts) != 2 or any(
        part.shape not in ((), x.shape[1:]) or part.dtype.kind not in "fiu" for part in parts
    ):
        raise InputError("A MeanFlow's velocity must give two real parts, axial and radial.")
    velocity = np.array([np.broadcast_to(part, x.shape[1:]) for part in parts], float)
    if not np.isfinite(velocity).all():
        raise InputError("A MeanFlow's velocity is not finite everywhere. Check its function.")
    return velocity


def _solved(space: Space, flow: Any) -> Array:
    """A solved potential flow at the nodes."""
    if not flow.axisymmetric:
        raise InputError(
            "A Duct's mean flow must be axisymmetric. Solve it with axisymmetric=True."
        )
    fields = [flow.field(name) for name in ("velocity", "density", "sound_speed")]
    theirs = fields[1][0]
    nodal = np.hstack([values.reshape(-1, own.components) for own, values in fields])
    comm, layout = space.domain.comm, space.node_layout
    if theirs.domain.parts is not space.domain.parts:
        points = comm.allgather(space.coordinates[: layout.owned, :2])
        try:
            return layout.expand([theirs.evaluate(nodal, each) for each in points][comm.rank])
        except InputError as error:
            raise InputError(f"The mean flow's mesh does not cover the duct. {error}") from None
    result = np.zeros((layout.local, 4))
    for number, kind in enumerate(space.kinds):
        weights = basis(theirs.kinds[number], kind.nodes)
        result[space.nodes[number]] = weights @ nodal[theirs.nodes[number]]
    return layout.expand(result[: layout.owned])
