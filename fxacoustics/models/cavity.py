"""An enclosed fluid."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.assembly.site import Site
from fxacoustics.checks import one_of, positive, whole
from fxacoustics.conditions.acoustic import (
    Admittance,
    Antisymmetric,
    Impedance,
    PointSource,
    Port,
    Pressure,
    Rigid,
    Symmetric,
    TransferImpedance,
    Velocity,
)
from fxacoustics.conditions.vibration import WallVibration
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.regions import Name, Selection
from fxacoustics.domain.shares import assign_cells
from fxacoustics.domain.space import Space
from fxacoustics.elements.quadrature import PRISM_RULES, Rule
from fxacoustics.errors import InputError, warn
from fxacoustics.forms import helmholtz
from fxacoustics.materials.fluid import Fluid, checked
from fxacoustics.materials.porous import Porous
from fxacoustics.models.arguments import boundaries_third, check_boundaries, check_domain
from fxacoustics.models.base import Model, Motions
from fxacoustics.models.custom.weights import Weight
from fxacoustics.models.damping import loss
from fxacoustics.models.dirichlet import Prescribed, unused_name, value_summands
from fxacoustics.models.fluid_checks import in_cells, warn_if_curved, warn_if_normalised
from fxacoustics.models.inner_faces import IN_FLUIDS, divide_fluid, warn_of_inner_faces
from fxacoustics.models.periodic import split_periodic
from fxacoustics.models.resolution import (
    CELLS_FOR_MODES,
    CELLS_PER_WAVELENGTH,
    Wave,
    check_waves,
    place_of,
)
from fxacoustics.models.rigid import uniform_field
from fxacoustics.models.terms import Summand, Term, summand
from fxacoustics.models.wall_conflicts import place_conditions
from fxacoustics.models.walls import PlanePort, Walls, point_sources
from fxacoustics.parallel import Array

_LOADS = (Pressure, Velocity, WallVibration)
_ABSORBERS = (Admittance, Impedance, Port)
_CONDITIONS = (*_LOADS, *_ABSORBERS, TransferImpedance, Rigid, Symmetric, Antisymmetric)


class Cavity(Model):
    """Sound pressure in an enclosed fluid at rest. Unnamed walls are rigid.

    Args:
        domain: A 2D or 3D mesh of the fluid.
        fluid: One fluid, or one for each cell region; the key `...` stands for all other cells.
            A porous material counts as a fluid.
        degree: 1, 2 or 3. On prisms, 2 is the 15-node element PR15. The boundaries may stand
            here instead, third as in `Solid`.
        boundaries: A condition, or a list of them, for each region. A term of the model takes
            its region's name. Where regions overlap and their conditions conflict, the smaller
            one's holds. `Rigid` on faces inside the mesh is a thin wall. `Periodic` and `Cyclic`
            pair two faces.
        sources: Point sources, in a list or by name.
        width: Makes a 2D mesh the section of a prism this wide, between rigid side walls.
        azimuthal_order: Makes a 2D mesh, with x = (z, r), the section of a body of revolution
            whose pressure varies as cos mθ with this m.
        quadrature: "exact"; or, on prisms, "lorimer" for the points of Lorimer's program, and
            "centroids" for the same with their four misplaced ones corrected.

    Attributes:
        ports: The plane-wave ports, by region.
    """

    quantity = "pressure"

    @boundaries_third
    def __init__(
        self,
        domain: Domain,
        fluid: Fluid | Porous | Mapping[Any, Fluid | Porous],
        degree: int | Mapping[Name, Any] = 2,
        boundaries: Mapping[Name, Any] | None = None,
        *,
        sources: PointSource | Sequence[PointSource] | Mapping[str, PointSource] = (),
        width: float | None = None,
        azimuthal_order: int | None = None,
        quadrature: str = "exact",
    ) -> None:
        check_domain("Cavity", domain)
        fluid, boundaries, sources = self._bindings.take((fluid, boundaries, sources))
        fluids = fluid if isinstance(fluid, Mapping) else {...: fluid}
        if not all(isinstance(each, Fluid | Porous) for each in fluids.values()):
            raise InputError(
                "fluid must be an fx.Fluid or a porous material, or a dict of them by region."
            )
        media = assign_cells(domain, fluids, "fluid")
        self._media = [(medium, cells, place_of(medium, fluids)) for medium, cells in media]
        self._fluids = [(m.fluid if isinstance(m, Porous) else m, cells) for m, cells in media]
        boundaries, periodic = split_periodic(domain, boundaries)
        self._boundaries = check_boundaries("Cavity", domain, boundaries, _CONDITIONS)
        self._width = None if width is None else positive("width", width)
        self._order = (
            None if azimuthal_order is None else whole("azimuthal_order", azimuthal_order, 0)
        )
        _check_reduction(domain, self._width, self._order)
        self._integral_weight: Weight = (
            Weight(self._width or 1.0)
            if self._order is None
            else Weight(math.pi if self._order else 2 * math.pi, radial=True)
        )
        self.space = Space(divide_fluid(domain, self._boundaries), cast(int, degree))
        warn_of_inner_faces(self.domain, self._boundaries, IN_FLUIDS)
        self._placed = place_conditions(self.domain, self._boundaries, self._order is not None)
        self._rule = self._choose_rule(one_of("quadrature", quadrature, ["exact", *PRISM_RULES]))
        self.summands, self._stiffness = {}, functools.partial(_stiffness, self._order)
        self._add("stiffness", *self._in_fluids("stiffness", self._stiffness))
        self._add("mass", *self._in_fluids("mass", _mass))
        self.ports: dict[str, PlanePort] = {}
        self._add_pressures()
        self._add_walls(Walls(self.space, media, self._integral_weight.at, self._rule, self._order))
        for name, source in point_sources(self.space, sources).items():
            self._check_source(name, source)
            self._put(name, source)
        for medium, cells in media:
            if isinstance(medium, Porous):
                key = next(key for key, each in fluids.items() if each == medium)
                self._add_losses("porous" if key is ... else str(key), medium, cells)
        self._constrain(periodic)
        if self._order is not None and self.space.sector:
            raise InputError(
                "An azimuthal_order is a symmetry about the axis already. Drop Cyclic."
            )

    def _rigid_motions(self) -> Motions | None:
        return None if any("stiffness" in each for each in self._changes) else uniform_field

    def _put(self, name: str, term: Summand) -> str:
        self.summands[name := unused_name(self.summands, name)] = term
        return name

    def _add_pressures(self) -> None:
        space, axis, known = self.space, self._axis(), []
        for name, condition, faces in self._placed:
            if isinstance(condition, Pressure | Antisymmetric):
                nodes = space.nodes_on(name) if faces is None else space.nodes_in(faces)
                known.append(Prescribed(name, name, nodes & ~axis, getattr(condition, "value", 0)))
        self.constraints = Constraints.on(space, np.any([axis, *(g.mask for g in known)], 0))
        for name, term in value_summands(space, known).items():
            self._put(name, term)

    def _add_walls(self, walls: Walls) -> None:
        on_faces = [(name, each, faces) for name, each, faces in self._placed if faces is not None]
        # The loads come first, so that a panel's contribution has the panel's own name.
        for name, condition, faces in on_faces:
            if isinstance(condition, Velocity):
                self._put(name, walls.moving(name, faces, condition))
            elif isinstance(condition, WallVibration):
                self._put(name, walls.measured(name, faces, condition))
        for name, condition, faces in on_faces:
            if isinstance(condition, Port):
                port = walls.port(name, faces, condition)
                load = self._put(name, port.wave) if condition.incident != 0 else None
                self.ports[name] = port.named(load, self._put(name, port.absorber))
            elif isinstance(condition, TransferImpedance):
                self._put(name, walls.sheet(name, faces, condition))
            elif isinstance(condition, Admittance | Impedance):
                label = f"{name} lining" if name in self.summands else name
                self._put(label, walls.absorbing(name, faces, condition))

    def _check_source(self, name: str, source: Summand) -> None:
        """Warn of a point source that cannot make sound, or that could be on either side."""
        layout, weights = self.space.layout, np.abs(source.value())
        places = {}
        prescribed = self.constraints.prescribed
        places["where the pressure is prescribed, so it makes no sound"] = prescribed
        if self.space.twins:
            walls = self.space.nodes_in(self.domain._thin_walls)  # type: ignore[arg-type]
            places["on a thin wall, so it may feed either side"] = walls
        for place, nodes in places.items():
            if layout.sum(weights[~nodes[: layout.owned]].sum()) < 1e-9:
                warn(f"The point source {name!r} lies {place}. Move it into the fluid.")

    def _add_losses(self, name: str, porous: Porous, cells: Selection) -> None:
        """Add a porous material's losses to the stiffness and mass of the fluid in its pores."""
        rho, c = np.asarray(porous.fluid.rho), np.asarray(porous.fluid.c)
        for kind, role, form, scale in (
            ("viscous", "stiffness", self._stiffness, lambda f: rho / porous.density(f) - 1),
            ("thermal", "mass", _mass, lambda f: rho * c**2 / porous.bulk_modulus(f) - 1),
        ):
            terms = self._in_fluids(role, form, [(porous.fluid, cells)])
            label = f"The porous material in {name!r}"
            self._put(f"{name} {kind}", loss(summand(self.space, *terms), scale, label))

    def _choose_rule(self, name: str) -> int | Rule | None:
        if name == "exact":
            # The weights r and 1/r raise the degree.
            return None if self._order is None else 2 * self.space.degree + 4
        if any(kind.shape != "prism" or kind.degree > 2 for kind in self.space.kinds):
            raise InputError(f"The {name!r} rule is for prisms of degree 1 or 2. Use 'exact'.")
        return PRISM_RULES[name]

    def _axis(self) -> np.ndarray:
        """Mark the nodes on the axis, where an azimuthal order above 0 makes the pressure zero."""
        if not self._order:
            return np.zeros(self.space.layout.local, bool)
        return self.space.coordinates[:, 1] <= 1e-9 * self.domain.bounds[1, 1]

    @property
    def width(self) -> float | None:
        """The width of the prism whose section the mesh is, if it is one."""
        return self._width

    def _in_fluids(
        self,
        role: str,
        form: Callable[[Site, Expr, Fluid], Form],
        fluids: Sequence[tuple[Fluid, Selection]] = (),
    ) -> list[Term]:
        extent = self._integral_weight.at  # the length that is not meshed, weighted by cos² mθ

        def build(fluid: Fluid, site: Site) -> Form:
            rho = site.coefficient(checked("The density rho", fluid.rho))
            return form(site, rho / extent(site), fluid)  # every form has the factor 1/ρ

        return [
            Term(role, functools.partial(build, fluid), cells=cells, quadrature=self._rule)
            for fluid, cells in fluids or self._fluids
        ]

    def _check_band(self, frequencies: Array, undamped: bool = False) -> str | None:
        if not frequencies.any():
            return None
        domain, f = self.domain, float(frequencies.max())
        needed = CELLS_FOR_MODES if undamped else CELLS_PER_WAVELENGTH
        waves, speeds = [], []
        for (medium, cells, place), (fluid, _) in zip(self._media, self._fluids, strict=True):
            speeds += (own := in_cells(domain, "The speed of sound c", fluid.c, cells))
            lengths: Any = [each / f for each in own]
            if isinstance(medium, Porous) and not undamped:
                lengths = 2 * math.pi / float(abs(medium.wavenumber(f)))
            waves.append(Wave(f"the sound{place}", cells, lengths, needed[self.space.degree]))
        if not undamped:
            self._check_walls(frequencies, np.concatenate(speeds))
        return check_waves(domain, waves, f)

    def _check_walls(self, frequencies: Array, speeds: Array) -> None:
        densities = (in_cells(self.domain, "The density rho", f.rho, c) for f, c in self._fluids)
        rho = np.concatenate([part for each in densities for part in each])
        ranks = [((rho * speeds).min(initial=np.inf), speeds.min(initial=np.inf))]
        rho_c, c = np.min(self.domain.comm.allreduce(ranks), axis=0)
        for name, condition, faces in self._placed:
            warn_if_normalised(name, condition, frequencies, rho_c)
            if isinstance(condition, Port) and faces is not None:
                warn_if_curved(self.domain, name, faces, c / frequencies[frequencies > 0].min())

    def modal_stiffnesses(self) -> Iterator[Matrix]:
        """Yield K, and for a prism also K with 1, 2, ... half waves across the width."""
        yield (stiffness := self.stiffness)
        if self._width is not None:
            terms = self._in_fluids(
                "stiffness", lambda s, rho, _: helmholtz.transverse(s.u, s.v, rho, 1, s.measure)
            )
            across = summand(self.space, *terms).value()
            for order in itertools.count(1):
                yield weighted_sum([(1, stiffness), ((order * math.pi / self._width) ** 2, across)])

    def modal_properties(self, values: np.ndarray, vectors: np.ndarray) -> dict[str, np.ndarray]:
        """The azimuthal order, for a body of revolution."""
        return {} if self._order is None else {"azimuthal_order": np.full(len(values), self._order)}

    def modal_notes(self) -> list[str]:
        """List what the undamped modes leave out or stand for."""
        notes = []
        if any(isinstance(c, _ABSORBERS) for _, c in self._boundaries):
            notes.append("These are undamped modes: absorbing walls count as rigid.")
        if any(isinstance(c, TransferImpedance) for _, c in self._boundaries):
            notes.append("These are undamped modes: a TransferImpedance counts as a rigid wall.")
        if any(isinstance(medium, Porous) for medium, _, _ in self._media):
            notes.append("These are undamped modes: a porous region counts as the fluid in it.")
        if self._order:
            notes.append(
                f"Each mode stands for a pair, in cos {self._order}θ and sin {self._order}θ."
            )
        return notes


def _stiffness(order: int | None, site: Site, rho: Expr, _: Fluid) -> Form:
    energy = helmholtz.stiffness(site.u, site.v, rho, site.measure)
    if order:
        wavenumber = site.coefficient(order) / site.x[1]
        energy += helmholtz.transverse(site.u, site.v, rho, wavenumber, site.measure)
    return energy


def _mass(site: Site, rho: Expr, fluid: Fluid) -> Form:
    c = site.coefficient(checked("The speed of sound c", fluid.c))
    return helmholtz.mass(site.u, site.v, rho, c, site.measure)


def _check_reduction(domain: Domain, width: float | None, order: int | None) -> None:
    if (width, order) != (None, None) and (domain.dim != 2 or None not in (width, order)):
        raise InputError("Give either a width or an azimuthal_order, and only with a 2D mesh.")
    if order is not None and domain.bounds[0, 1] < -1e-9 * domain.bounds[1, 1]:
        raise InputError("An axisymmetric mesh has x = (z, r), and must lie in r ≥ 0.")
