"""A steady potential flow."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import ufl
from numpy.typing import ArrayLike

from fxacoustics.assembly.assemble import assemble_scalar
from fxacoustics.assembly.recovery import recover
from fxacoustics.assembly.site import Integral, Site
from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of, positive, whole
from fxacoustics.domain.domain import select_faces
from fxacoustics.domain.locate import as_points, locate
from fxacoustics.domain.regions import Name
from fxacoustics.domain.snapshot import gather, restore
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError, RegionError
from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.io.paraview.vtu import to_pyvista, write_grid
from fxacoustics.io.snapshots import pack_columns, unpack_snapshot
from fxacoustics.materials.gas import Gas
from fxacoustics.parallel import Array
from fxacoustics.results.field_result import FieldResult
from fxacoustics.results.flow_section import FlowSection, check_sections, cut_section
from fxacoustics.results.streamlines import along, inlet_seeds, trace
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LABELS = {
    "potential": "potential (m²/s)",
    "speed": "speed (m/s)",
    "mach": "Mach number",
    "pressure": "pressure less that at rest (Pa)",
    "pressure_coefficient": "pressure coefficient",
    "density": "density (kg/m³)",
    "sound_speed": "speed of sound (m/s)",
}
_QUANTITIES = (*LABELS, "velocity", "gradient")


def _function(name: str, doc: str) -> "functools.cached_property[Function]":
    def make(flow: "Flow") -> "Function":
        space, values = flow.field(name)
        return space.function(values, name)

    make.__doc__ = f"{doc}, as a DOLFINx Function."
    return functools.cached_property(make)


@dataclass(frozen=True, eq=False, repr=False)
class Flow(FieldResult):
    """A solved potential flow. Its methods are collective.

    Its quantities are "potential", "velocity", "gradient", "speed", "mach", "pressure",
    "pressure_coefficient", "density" and "sound_speed". Each is also an attribute.

    Attributes:
        reference_speed: The speed at which the pressure coefficient is zero: the mean through the
            main inlet, or the mean in the volume where there is no inlet. See `relative_to`.
        residuals: The relative residual before each Newton step, and after the last.
        imbalance: The share of the flow by which the given fluxes were scaled to balance.
    """

    space: Space
    vector_space: Space
    _potential: Array
    _velocity: Array
    gas: Gas
    axisymmetric: bool
    _outflows: Mapping[str, float]
    reference_speed: float
    residuals: tuple[float, ...]
    imbalance: float

    _kind = "flow"
    _header_names = ("axisymmetric", "_outflows", "reference_speed", "residuals", "imbalance")

    potential = _function("potential", "φ in m²/s")
    velocity = _function("velocity", "The recovered, continuous velocity in m/s")
    gradient = _function("gradient", "∇φ, which is the velocity unless there is a coefficient")
    speed = _function("speed", "The velocity's length")
    mach = _function("mach", "The speed over the local speed of sound")
    pressure = _function("pressure", "The static pressure less the pressure at rest, in Pa")
    pressure_coefficient = _function("pressure_coefficient", "(p − p∞) / ½ρ∞U∞²")
    density = _function("density", "The density in kg/m³")
    sound_speed = _function("sound_speed", "The local speed of sound in m/s")

    @property
    def compressible(self) -> bool:
        """Whether the density follows the speed."""
        return self.gas.gamma is not None

    @property
    def residual(self) -> float:
        """The final residual, relative to the load."""
        return self.residuals[-1]

    def relative_to(self, speed: float) -> Self:
        """The same flow, with its pressure coefficient referred to another speed, in m/s."""
        if positive("speed", speed) > self.gas.sonic_speed and self.compressible:
            raise InputError(f"speed must be subsonic: below {self.gas.sonic_speed:.4g} m/s.")
        return dataclasses.replace(self, reference_speed=float(speed))

    def _derive(self, quantity: str, state: Array) -> Array:
        """A quantity from rows of the potential and the velocity."""
        if quantity in ("potential", "velocity"):
            return state[:, 0] if quantity == "potential" else state[:, 1:]
        gas, speed, reference = self.gas, np.linalg.norm(state[:, 1:], axis=1), self.reference_speed
        if quantity == "mach":
            return speed / gas.sound_speed(speed)
        if quantity == "pressure_coefficient":
            dynamic = gas.density(reference) * reference**2 / 2
            return (gas.pressure(speed) - gas.pressure(reference)) / (dynamic or 1.0)
        return speed if quantity == "speed" else getattr(gas, quantity)(speed)

    @property
    def _state(self) -> Array:
        return np.column_stack([self._potential, self._velocity.reshape(-1, self.domain.dim)])

    @functools.cached_property
    def _gradient(self) -> Array:
        def slope(site: Site) -> Any:
            return ufl.grad(site.field(self.space, self._potential))

        return recover(self.vector_space, (slope, None))

    def field(self, quantity: str) -> tuple[Space, Array]:
        """A quantity's space and local nodal values. In a form: `site.field(*flow.field(name))`."""
        if one_of("quantity", quantity, _QUANTITIES) == "gradient":
            return self.vector_space, self._gradient.copy()
        values = self._derive(quantity, self._state).ravel()
        return self.vector_space if quantity == "velocity" else self.space, values

    def at(self, points: ArrayLike, quantity: str = "potential") -> Array:
        """A quantity at points, shape (points,); for a vector, (points, dimension)."""
        if one_of("quantity", quantity, _QUANTITIES) == "gradient":
            return self.vector_space.evaluate(self._gradient, points)
        return self._derive(quantity, self.space.evaluate(self._state, points))

    def extremes(self, quantity: str) -> tuple[float, float]:
        """The least and the greatest nodal value of a scalar quantity."""
        values = self._derive(one_of("quantity", quantity, LABELS), self._state)
        ends = self.domain.comm.allgather((values.min(initial=np.inf), values.max(initial=-np.inf)))
        return float(np.min(ends, axis=0)[0]), float(np.max(ends, axis=0)[1])

    def flux(self, region: Name) -> float:
        """The volume flow out through a boundary region, in m³/s; in a plane, for each metre."""
        return self._integrate(region, 1.0) if self.compressible else self._outflow(region)

    def mass_flow(self, region: Name) -> float:
        """The mass flow out through a boundary region, in kg/s; in a plane, for each metre."""
        return self.gas.rho * self._outflow(region)

    def _outflow(self, region: Name) -> float:
        """The flux out of a region: the conserved discrete one, if the region has a condition."""
        if (name := self.domain.named.resolve(region)) in self._outflows:
            return self._outflows[name]
        return self._integrate(name, self.field("density")[1][:, None] / self.gas.rho)

    def _integrate(self, region: Name, weights: Any) -> float:
        faces, outer = select_faces(self.domain, region), select_faces(self.domain)
        assert faces.facets is not None and outer.facets is not None
        sides = zip(faces.cells, faces.facets, outer.cells, outer.facets, strict=True)
        inner = sum(int((~np.isin(8 * c + f, 8 * oc + of)).sum()) for c, f, oc, of in sides)
        if self.space.layout.sum(inner):
            raise RegionError(
                f"{region!r} lies inside the fluid, where no side is out. "
                "Use flow.section(point, normal).flux."
            )
        values = (weights * self._state[:, 1:]).ravel()

        def form(site: Site) -> ufl.Form:
            weight = 2 * math.pi * site.x[1] if self.axisymmetric else 1
            return ufl.dot(site.field(self.vector_space, values), site.n) * weight * site.measure

        return float(assemble_scalar(self.space, Integral(form, faces)))

    def table(self) -> Table:
        """The mass flow out of each region with a condition and, if incompressible, the flux."""
        fluxes = np.array(list(self._outflows.values()))
        plane = self.domain.dim == 2 and not self.axisymmetric
        columns = {"outflow_kg_s_m" if plane else "outflow_kg_s": self.gas.rho * fluxes}
        if not self.compressible:
            columns = {"outflow_m2_s" if plane else "outflow_m3_s": fluxes, **columns}
        note = f"{self.dofs:,} unknowns; residual {self.residual:.1e}"
        if self.compressible:
            note += f" after {len(self.residuals) - 1} Newton steps"
        if self.imbalance > 1e-9:
            note += f"; the fluxes were scaled by {self.imbalance:.1e} to balance"
        formats = dict.fromkeys(columns, ".6g")
        return Table({"region": list(self._outflows), **columns}, formats, note + ".")

    def _on_grid[T](self, work: Callable[[Any], T]) -> T:
        """Call `work` with the PyVista grid on rank 0, and send its result to every rank."""
        grid = self._grid
        return self._comm.bcast(self._on_root(lambda: work(grid)))

    @functools.cached_property
    def _grid(self) -> Any:
        """A PyVista grid with every quantity, on rank 0."""
        if (snapshot := gather(self.space, self._state)) is None:
            return None
        names = ["potential", *"uvw"[: self.domain.dim]]
        grid = to_pyvista(snapshot, names)
        state = np.column_stack([grid.point_data.pop(name) for name in names])
        state = np.pad(state, ((0, 0), (0, 3 - self.domain.dim)))
        grid.point_data.update({name: self._derive(name, state) for name in [*LABELS, "velocity"]})
        return grid

    def section(self, point: ArrayLike, normal: ArrayLike, connected: bool = False) -> FlowSection:
        """The flow on a plane. With `connected`, only the piece of it nearest to the point."""
        origin, direction = (as_points(each, self.domain.dim)[0] for each in (point, normal))
        options = (origin, direction, connected, self.axisymmetric)
        return self._on_grid(lambda grid: cut_section(grid, *options))

    def streamlines(self, seeds: int | ArrayLike = 12) -> list[Array]:
        """Lines from upstream to downstream, each of shape (points, dimension).

        Args:
            seeds: Points for the lines to pass through, or a number of lines to spread over the
                inflow.
        """
        dim = self.domain.dim
        if np.ndim(seeds) == 0:
            points = inlet_seeds(self.space, self._state[:, 1:], whole("seeds", seeds, 1, 10_000))
        else:
            locate(self.domain, points := as_points(seeds, dim))
        return [line[:, :dim] for line in self._on_grid(lambda grid: trace(grid, points))]

    def plot(
        self,
        path: PathLike | None = None,
        *,
        quantity: str = "speed",
        streamlines: int | ArrayLike | None = None,
        sections: Sequence[FlowSection] = (),
        ax: "Axes | None" = None,
        **view: Any,
    ) -> "Figure | None":
        """Draw a scalar quantity, and return the Matplotlib figure on rank 0.

        Args:
            path: A picture file to write.
            quantity: What the colours show: in 3D on the walls, or on what is drawn inside them.
            streamlines: Their number, or their seed points.
            sections: Sections to draw in place, in 3D.
            ax: Matplotlib axes to draw in.
            **view: `title`; `colorbar=False`; and in 3D `azimuth` and `elevation`, in degrees.
        """
        from fxacoustics.plotting import fields, flow

        view = {"label": LABELS[one_of("quantity", quantity, LABELS)], **view}
        cuts = [(s.points, s.cells, s.values[quantity]) for s in check_sections(sections)]
        snapshot: Any = gather(*self.field(quantity))
        lines = self.streamlines(streamlines) if np.ndim(streamlines) or streamlines else []  # type: ignore[arg-type]
        if self.domain.dim == 2:
            view |= {"axes": ("z (m)", "r (m)")} if self.axisymmetric else {}
            return self._on_root(lambda: flow.plot_plane_flow(snapshot, lines, path, ax, **view))
        if not lines and not cuts:
            return self._on_root(
                lambda: fields.plot_field(snapshot, path, ax=ax, signed=False, **view)
            )
        coloured = self._on_grid(lambda grid: along(grid, lines, quantity))
        return self._on_root(lambda: flow.plot_interior(snapshot, coloured, cuts, path, ax, **view))

    def plot_sections(
        self,
        sections: Sequence[FlowSection],
        path: PathLike | None = None,
        *,
        quantity: str = "speed",
    ) -> "Figure | None":
        """Draw contours on each section, or in 2D its profile. Returns the figure on rank 0."""
        from fxacoustics.plotting.flow import plot_cuts

        label = LABELS[one_of("quantity", quantity, LABELS)]
        cuts = [(s.coordinates, s.cells, s.values[quantity]) for s in check_sections(sections, 1)]
        return self._on_root(lambda: plot_cuts(cuts, label, path))

    def _export_field(self, target: Path) -> None:
        self._on_grid(lambda grid: write_grid(target, grid))

    def _pack_field(self) -> Packed:
        header, arrays = pack_columns(self.space, self._state)
        return header | {"gas": dataclasses.asdict(self.gas)}, arrays

    @classmethod
    def _unpack_field(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        space, state = restore(unpack_snapshot(header, arrays))
        return {
            "space": space,
            "vector_space": Space(space.domain, space.degree, space.domain.dim),
            "_potential": state[:, 0].copy(),
            "_velocity": state[:, 1:].ravel(),
            "gas": Gas(**header["gas"]),
        }
