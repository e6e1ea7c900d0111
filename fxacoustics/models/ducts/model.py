"""An axisymmetric duct that carries sound on a mean flow."""

import copy
import dataclasses
import functools
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, Self, cast

import numpy as np
from ufl import Form

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.site import Site
from fxacoustics.assembly.trace import trace
from fxacoustics.checks import whole
from fxacoustics.conditions.acoustic import Admittance, Impedance, Port, Pressure, Rigid, Velocity
from fxacoustics.conditions.duct import DuctMode, NonReflecting
from fxacoustics.domain.domain import Domain, select_cells
from fxacoustics.domain.regions import Name, Selection
from fxacoustics.domain.shares import has_inner_faces, inner_faces, without
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError, warn
from fxacoustics.forms import linearized_euler as euler
from fxacoustics.materials.fluid import Fluid
from fxacoustics.models.arguments import boundaries_third, check_boundaries, check_domain
from fxacoustics.models.base import Model
from fxacoustics.models.custom.weights import Weight
from fxacoustics.models.ducts.boundaries import LINERS, Boundary, Lining, Upwind, extent
from fxacoustics.models.ducts.contour import contour
from fxacoustics.models.ducts.mean import mean_flow
from fxacoustics.models.ducts.ports import ModalEnd
from fxacoustics.models.ducts.regions import drives, find_exit, find_source, same_edges, share_edges
from fxacoustics.models.ducts.stabilisation import Dissipation, volume_symbols
from fxacoustics.models.fluid_checks import warn_if_normalised
from fxacoustics.models.inner_faces import divide_fluid
from fxacoustics.models.resolution import CELLS_PER_WAVELENGTH, Wave, check_waves
from fxacoustics.models.terms import Summand, Term
from fxacoustics.parallel import Array

_WALLS = (Rigid, Admittance, Impedance, *LINERS)
_CONDITIONS = (Pressure, Velocity, DuctMode, NonReflecting, Port, *_WALLS)
_UNNAMED = "unnamed walls"
_CELLS_PER_WAVELENGTH = CELLS_PER_WAVELENGTH | {1: 10.0}

_NO_MODES = (
    "Sound leaves through its ends and drifts with its flow, so it has no undamped modes. Use "
    "fx.solve_duct_modes for the waves along it, or an axisymmetric fx.Cavity for a closed one."
)
_REAL_FREQUENCIES = "Its stabilisation and its open ends are defined at real frequencies only"
_REFUSALS = {
    **dict.fromkeys(("solve_modes", "method='modal'", "modes=", "static_correction="), _NO_MODES),
    "solve_damped_modes": f"{_REAL_FREQUENCIES}, and a damped mode's frequency is complex. Find "
    "the resonances with fx.solve_harmonic.",
    "solve_transient": f"{_REAL_FREQUENCIES}, and have no causal form in time. Use "
    "fx.solve_harmonic, or an fx.Cavity if there is no flow.",
    "solve_static": "Its unknown is sound, which has no steady state. For the mean flow, solve an "
    "fx.PotentialFlow.",
    "Error estimation": "It estimates an error in strain energy, which the linearized Euler "
    "equations do not have. Read a response's numerical_loss, and use fx.refine.",
    "contributions=": "Its results are powers, in which the sources interfere and have no shares "
    "of their own. Solve a duct with each source alone.",
}


class Duct(Model):
    """The linearized Euler equations for one azimuthal order. Unnamed walls are hard.

    The unknown is (u, v, w, p): the axial and radial velocities, the swirl over i, and the
    pressure. It varies as exp(iωt − imθ).

    Args:
        domain: Quadrilaterals or triangles in x = (z, r), with r ≥ 0.
        fluid: The fluid; with a `UniformFlow` or `ShearFlow`, its state at the source.
        degree: 1, 2 or 3. The boundaries may stand here instead, third as in `Solid`.
        boundaries: Conditions by region. Flow that slips over a liner meets Ingard-Myers.
        azimuthal_order: m.
        flow: None, a `UniformFlow`, `ShearFlow` or `MeanFlow`, or a solved `PotentialFlow`, which
            brings its own density and speed of sound.
        stabilisation: The least-squares term's τ, in units of h/(degree·c). With 0, the method
            is plain Galerkin, whose fields do not converge in a flow.
        source: The region where power enters; by default, the one that is driven.
        exit: The region where it leaves; by default "exit", or the other end that has a condition.
    """

    quantity = "sound"
    _family = "duct"
    symmetric = False
    _needs_pivots = False  # the stabilisation makes the matrix's Hermitian part positive
    _refusals = _REFUSALS

    _integral_weight = Weight(1.0, radial=True)

    @boundaries_third
    def __init__(
        self,
        domain: Domain,
        fluid: Fluid,
        degree: int | Mapping[Name, Any] = 2,
        boundaries: Mapping[Name, Any] | None = None,
        *,
        azimuthal_order: int = 0,
        flow: Any = None,
        stabilisation: float = 0.1,
        source: Name | None = None,
        exit: Name | None = None,
    ) -> None:
        _check_inputs(check_domain("Duct", domain), fluid, stabilisation)
        fluid, boundaries, flow = self._bindings.take((fluid, boundaries, flow))
        self.azimuthal_order = whole("azimuthal_order", azimuthal_order, -1000, 1000)
        pairs = check_boundaries("Duct", domain, boundaries, _CONDITIONS)
        conditions, domain = _one_each(domain, pairs), divide_fluid(domain, pairs)
        self.space = Space(domain, cast(int, degree), 4)
        self.constraints = Constraints.on(self.space)
        self._source = find_source(domain, conditions, source)
        self._exit = find_exit(self.space, conditions, self._source, exit)
        conditions.setdefault(self._exit, Rigid())
        edges, _, walls = share_edges(domain, conditions, (self._source, self._exit))
        self._contour = contour(
            trace(self.space, without(domain, walls, inner_faces(domain, walls)))
        )
        start, _ = extent(trace(self.space, edges[self._source]), 0)
        self._mean = mean_flow(self.space, fluid, flow, self._contour, start)
        self._symbols = functools.partial(
            volume_symbols, self.space, self._mean.nodal, float(stabilisation)
        )
        openings = self.space.nodes_on(self._source) | self.space.nodes_on(self._exit)
        self._corners = openings & self.space.nodes_in(walls)
        self._dissipation = Dissipation(self.space, self.azimuthal_order, self._symbols)
        self.summands = {}
        self._add_volume_terms()
        self._sides: dict[str, tuple[Selection, Boundary]] = {}
        self._set_boundaries(conditions)
        self._check_tangency()

    def with_boundaries(self, boundaries: Mapping[Any, Any]) -> Self:
        """A copy with some conditions changed. It shares every other matrix. Collective."""
        duct = copy.copy(self)
        duct.summands, duct._sides = dict(self.summands), dict(self._sides)
        pairs = check_boundaries("Duct", self.domain, boundaries, _CONDITIONS)
        changed = _one_each(self.domain, pairs)
        conditions = self.boundaries | changed
        inner = {name for name in conditions if has_inner_faces(self.domain, name)}
        with_walls = conditions | {name: [Rigid(), conditions[name]] for name in inner}
        find_source(self.domain, conditions, self._source)
        arguments, options = self._recipe
        ends = {"source": self._source, "exit": self._exit}
        given = {"degree": self.space.degree, "boundaries": with_walls}
        duct._recipe = (arguments[:2], options | ends | given)
        if inner - self.boundaries.keys():  # a new thin wall changes the space
            return self._built_from(*duct._recipe)
        duct._set_boundaries(conditions)
        return duct

    @property
    def boundaries(self) -> dict[str, Any]:
        """The conditions, by region."""
        return {name: s.condition for name, (_, s) in self._sides.items() if name != _UNNAMED}

    def _add_volume_terms(self) -> None:
        symbols, order = self._symbols, float(self.azimuthal_order)

        def with_order(form: Callable[..., Form], site: Site) -> Form:
            return form(site.u, site.v, m=site.coefficient(order), **symbols(site))

        def mass(site: Site) -> Form:
            return euler.mass(site.u, site.v, **symbols(site))

        term = functools.partial(Term, quadrature=2 * self.space.degree + 3)
        self._add("stiffness", term("stiffness", functools.partial(with_order, euler.stiffness)))
        self._add("damping", term("damping", functools.partial(with_order, euler.damping)))
        # The least-squares term has |iω|², which is −(iω)² at real frequencies only.
        self._add("mass", term("mass", mass, factor=lambda f: -1.0))
        blocks = self.summands["mass"].build  # three quarters of its entries are zeros
        sparse = dataclasses.replace(self.summands["mass"], build=lambda: blocks().without_zeros())
        self.summands["mass"] = sparse

    def _set_boundaries(self, conditions: dict[str, Any]) -> None:
        """Make the boundary's terms, and keep those that are unchanged."""
        edges, unnamed, _ = share_edges(self.domain, conditions, (self._source, self._exit))
        conditions, edges = {_UNNAMED: Rigid(), **conditions}, {_UNNAMED: unnamed, **edges}
        # Ends come last, since they may continue the walls' liners.
        for name in sorted(conditions, key=lambda name: name in (self._source, self._exit)):
            condition, (old_edges, old) = conditions[name], self._sides.get(name, (None, None))
            kept = old is not None and (old.condition is condition or name == _UNNAMED)
            kept = kept and not getattr(condition, "lined", False)
            if kept and old_edges is not None and same_edges(self.domain, old_edges, edges[name]):
                continue
            side = self._side(name, condition, edges[name])
            self._sides[name] = (edges[name], side)
            build, depends = (
                (functools.partial(side.matrix, 1.0), ()) if side.steady else (side.matrix, ("f",))
            )
            label = f"The condition on {name!r}"
            self.summands[f"{name} condition"] = Summand("stiffness", build, 1.0, depends, label)
            self.summands.pop(f"{name} load", None)
            self.summands.pop(f"{name} modes", None)
            if isinstance(side, ModalEnd):
                self.summands[f"{name} modes"] = Summand(
                    "stiffness", side.modal_matrix, 1.0, ("f",), label, low_rank=True
                )
            if isinstance(side, Upwind) and drives(condition):
                self.summands[f"{name} load"] = Summand("load", side.load, 1.0, ("f",), label)

    def _side(self, name: str, condition: Any, edges: Selection) -> Lining | Upwind:
        common, order = (name, condition, edges, self._mean), self.azimuthal_order
        opening = name in (self._source, self._exit)
        if isinstance(condition, DuctMode | NonReflecting):
            if not opening:
                raise InputError(f"{type(condition).__name__} is for an end, and {name!r} is none.")
            walls = self._walls if condition.lined else []
            return ModalEnd(*common, order=order, corners=self._corners, walls=walls)
        if isinstance(condition, _WALLS) and not opening:
            return Lining(*common, corners=self._corners)
        return Upwind(*common, order=order, corners=self._corners if opening else None)

    @property
    def _walls(self) -> list[Boundary]:
        return [s for name, (_, s) in self._sides.items() if name not in (self._source, self._exit)]

    @property
    def _ends(self) -> list[Any]:
        """The source and the exit."""
        return [self._sides[name][1] for name in (self._source, self._exit)]

    def _check_band(self, frequencies: Array, undamped: bool = False) -> str | None:
        domain, mean, f = self.domain, self._mean, float(frequencies.max())
        rho_c = min(domain.comm.allgather(mean.nodal[:, 2:].prod(axis=1).min(initial=np.inf)))
        for name, condition in self.boundaries.items():
            warn_if_normalised(name, condition, frequencies, rho_c)
        upstream = mean.nodal[:, 3] * (1 - mean.mach) / f
        lengths = [upstream[nodes].min(axis=1) for nodes in self.space.nodes]
        needed = _CELLS_PER_WAVELENGTH[self.space.degree]
        wave = Wave("the sound against the flow", select_cells(domain), lengths, needed)
        return check_waves(domain, [wave], f)

    def _check_tangency(self) -> None:
        def crossing(sides: list[Boundary]) -> float:
            fluxes = (s.area @ np.abs(s.flow[2] * euler.along(s.flow, s.points.n)) for s in sides)
            return self.space.layout.sum(float(sum(fluxes)))

        leak, through = crossing(self._walls), crossing(self._ends) / 2
        if leak > 0.1 * through:
            warn(
                "Much of the mean flow crosses the duct's walls, which assume that none does. "
                "Check that the flow belongs to this shape, and that its mesh is fine enough."
            )


def _one_each(domain: Domain, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Pick one condition for each region. A lined thin wall has two, and its liner is taken."""
    conditions: dict[str, Any] = {}
    for name, condition in sorted(pairs, key=lambda pair: isinstance(pair[1], Rigid)):
        if name in conditions and not (
            isinstance(condition, Rigid) and has_inner_faces(domain, name)
        ):
            raise InputError("A Duct takes one condition for each region.")
        conditions.setdefault(name, condition)
    return {name: conditions[name] for name, _ in pairs}


def _check_inputs(domain: Domain, fluid: Any, stabilisation: Any) -> None:
    bounds = domain.bounds
    if domain.dim != 2 or bounds[0, 1] < -1e-9 * abs(bounds[1, 1]):
        raise InputError(
            "A Duct needs a 2D mesh in x = (z, r) that lies in r ≥ 0, as fx.shapes.duct gives."
        )
    if not isinstance(fluid, Fluid):
        raise InputError(f"fluid must be an fx.Fluid, not {type(fluid).__name__}.")
    if not isinstance(stabilisation, numbers.Real) or not 0 <= float(stabilisation) < math.inf:
        raise InputError(f"stabilisation must be zero or positive, not {stabilisation!r}.")
