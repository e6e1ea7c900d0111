"""Steady irrotational flow."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from fxacoustics.assembly.assemble import assemble_matrix, assemble_vector
from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.assembly.recovery import recover
from fxacoustics.assembly.site import Integral, Site
from fxacoustics.checks import one_of, positive
from fxacoustics.conditions.acoustic import Antisymmetric, Rigid, Symmetric, Velocity
from fxacoustics.conditions.flow import MassFlow, Potential, Robin
from fxacoustics.conditions.values import Value, check_value, evaluate, require_known, variables
from fxacoustics.domain.domain import Domain, select_faces
from fxacoustics.domain.regions import Name, Selection
from fxacoustics.domain.shares import assign_cells, count_faces, share_faces
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError, RegionError
from fxacoustics.forms import potential_flow as forms
from fxacoustics.materials.air import ROOM_GAMMA, given_or_stated
from fxacoustics.materials.anisotropy import checked_coefficient
from fxacoustics.materials.fluid import Fluid
from fxacoustics.materials.gas import Gas
from fxacoustics.models.arguments import check_boundaries, check_domain
from fxacoustics.models.base import Model
from fxacoustics.models.custom.weights import Weight
from fxacoustics.models.dirichlet import Prescribed, value_summands
from fxacoustics.models.inner_faces import IN_FLUIDS, divide_fluid, warn_of_inner_faces
from fxacoustics.models.terms import Term
from fxacoustics.models.wall_conflicts import is_nodal
from fxacoustics.parallel import Array

_CONDITIONS = (Velocity, Potential, MassFlow, Robin, Rigid, Symmetric, Antisymmetric)
_LINEAR_ONLY = dict.fromkeys(
    ("solve_modes", "solve_damped_modes", "solve_harmonic", "solve_transient", "matrices"),
    "A compressible flow is nonlinear. Use fx.solve_static, or compressible=False.",
)


class PotentialFlow(Model):
    """The potential φ of a steady flow, with −∇·(K∇φ) = G. Unnamed walls let nothing through.

    Args:
        domain: A 2D or 3D mesh of the fluid.
        boundaries: One condition for each region: `Velocity`, `Potential`, `MassFlow` or `Robin`.
            Where two regions overlap, the smaller one's holds. `Rigid` on faces inside the mesh is
            a thin wall.
        degree: 1, 2 or 3.
        fluid: The fluid's state at rest, which is its stagnation state. By default, `Fluid()`.
        axisymmetric: Makes a 2D mesh, with x = (z, r), the section of a body of revolution.
        compressible: Whether the density follows the speed, as in an ideal gas.
        gamma: That gas's ratio of specific heats; by default the fluid's, if it states one.
        coefficient: K, which makes the velocity K∇φ: a number, a diagonal, a symmetric matrix,
            a function of x that gives one of these, or a dict of them by cell region.
        source: G, in 1/s: a number, a function of x, or a dict of them by cell region. The flow
            runs up the potential, so a positive G takes fluid away.
        imbalance: Where only fluxes are given, the share of the flow by which they may fail to
            balance, as they do on faceted curves. They are then scaled to balance.
    """

    quantity = "potential"
    _family = "flow"

    def __init__(
        self,
        domain: Domain,
        boundaries: Mapping[Name, Any] | None = None,
        degree: int = 2,
        *,
        fluid: Fluid | None = None,
        axisymmetric: bool = False,
        compressible: bool = False,
        gamma: float = ROOM_GAMMA,
        coefficient: Any = 1.0,
        source: Value | Mapping[Any, Value] = 0.0,
        imbalance: float = 1e-3,
    ) -> None:
        check_domain("PotentialFlow", domain)
        boundaries, coefficient, source = self._bindings.take((boundaries, coefficient, source))
        self.axisymmetric = one_of("axisymmetric", axisymmetric, (False, True))
        _check_geometry(domain, axisymmetric)
        self._integral_weight = Weight(2 * math.pi, radial=True) if axisymmetric else None
        self._weight = functools.partial(_weight, axisymmetric)
        gamma = given_or_stated(gamma, fluid, "gamma")
        self.gas = _gas(
            fluid, gamma if one_of("compressible", compressible, (False, True)) else None
        )
        self._refusals = _LINEAR_ONLY if compressible else {}
        self.imbalance = positive("imbalance", imbalance)
        pairs = check_boundaries("PotentialFlow", domain, boundaries, _CONDITIONS)
        self.conditions = dict(pairs)
        if len(self.conditions) < len(pairs):
            raise InputError("PotentialFlow takes one condition for each region. Remove the rest.")
        tensors = {
            n: checked_coefficient(k, domain.dim) for n, k in _by_region(coefficient).items()
        }
        if compressible and any(k != 1 for k in tensors.values()):
            raise InputError(
                "A compressible flow has no coefficient: its density takes that place."
            )
        self._coefficients = assign_cells(domain, tensors, "coefficient")

        self.space, self.summands = Space(divide_fluid(domain, pairs), degree), {}
        warn_of_inner_faces(self.domain, pairs, IN_FLUIDS)
        self._rule = 2 * self.space.degree + 2 if compressible else None
        self._add("stiffness", *(self._stiffness(*each) for each in self._coefficients))
        sources = assign_cells(domain, {...: 0.0, **_by_region(source)}, "source")
        if terms := [self._load(_real("source", g), cells=c) for g, c in sources if g != 0]:
            self._add("source", *terms)
        self.potentials: dict[str, Array] = {}
        self.inflows: dict[str, tuple[Any, Any]] = {}
        self._faces = self._share_faces()
        self._apply_conditions()

    def _share_faces(self) -> dict[str, Selection]:
        """Find each condition's faces. A potential that is prescribed on nodes has none."""
        pairs = [
            (name, each)
            for name, each in self.conditions.items()
            if not (isinstance(each, Potential | Antisymmetric) and is_nodal(self.domain, name))
        ]
        shares = dict(zip(dict(pairs), share_faces(self.domain, pairs), strict=True))
        for name, faces in shares.items():
            wall = isinstance(self.conditions[name], Rigid | Symmetric)
            if not wall and not count_faces(self.domain, faces):
                raise RegionError(
                    f"Other conditions cover all of {name!r}. Give each face only one."
                )
        return shares

    def _apply_conditions(self) -> None:
        """Fill `potentials` with local node masks, and `inflows` with α and q of V = αφ + q."""
        values, prescribed = [], np.zeros(self.space.layout.local, bool)
        radius = self.domain.bounds[1, 1]
        for name, condition in self.conditions.items():
            what, faces = f"{type(condition).__name__} on {name!r}", self._faces.get(name)
            if isinstance(condition, Potential | Antisymmetric):
                nodes = self.space.nodes_on(name) if faces is None else self.space.nodes_in(faces)
                self.potentials[name] = nodes
                value = condition.value if isinstance(condition, Potential) else 0.0
                values.append(Prescribed(name, f"potential:{name}", nodes, _real(what, value)))
                prescribed |= nodes
                continue
            if isinstance(condition, Rigid | Symmetric):
                continue
            if not (area := self.area(name)) > 1e-12 * self.axisymmetric * radius**2:
                raise InputError(
                    f"{name!r} lies on the axis, where nothing can flow. Leave it out."
                )
            if isinstance(condition, MassFlow):
                inflow = condition.value / (self.gas.rho * area)
            elif isinstance(condition, Velocity):
                inflow = _real(what, condition.value)
                self.inflows[name] = (0.0, inflow)
            else:
                alpha = _real(f"The alpha of {what}", condition.alpha, least=0)
                inflow = _real(f"The q of {what}", condition.q)
                self.inflows[name] = (alpha, inflow)
                self._add(f"robin:{name}", self._robin(alpha, self._faces[name]))
            self._add(f"inflow:{name}", self._load(inflow, faces=faces, factor=-1.0))
        self.summands |= value_summands(self.space, values)
        self.constraints = Constraints.on(self.space, prescribed)

    def _stiffness(self, coefficient: Any, cells: Selection) -> Term:
        form = functools.partial(_matrix_form, forms.stiffness, self._weight, coefficient)
        return Term("stiffness", form, cells=cells, quadrature=self._rule)

    def _robin(self, alpha: Any, faces: Selection) -> Term:
        form = functools.partial(_matrix_form, forms.robin, self._weight, alpha)
        return Term("stiffness", form, faces=faces)

    def _load(self, value: Any, **options: Any) -> Term:
        return Term("load", functools.partial(_load_form, self._weight, value), **options)

    def measures(self, over: Selection | None = None) -> Array:
        """Integrate each owned node's shape function over the volume, or over some faces."""
        share = Integral(lambda site: ufl.inner(self._weight(site), site.v) * site.measure, over)
        return assemble_vector(self.space, share)

    def area(self, region: Name) -> float:
        """A face region's area in m², all round the axis if there is one; in 2D, its length.

        For a region with a condition, it leaves out the faces that a smaller region takes.
        """
        name = self.domain.named.resolve(region)
        faces = self._faces[name] if name in self._faces else select_faces(self.domain, name)
        return float(self.space.layout.sum(self.measures(faces).sum()))

    def _compression(self, phi: Array, region: str | None, tangent: bool) -> Integral:
        def form(site: Site) -> ufl.Form:
            field = site.field(self.space, phi)
            c0, gamma = site.coefficient(self.gas.c), site.coefficient(self.gas.gamma or 0)
            rest = (c0, gamma, self._weight(site), site.measure)
            if region is None:
                residual = forms.compression(field, site.v, *rest)
            else:
                alpha, q = map(site.coefficient, self.inflows[region])
                residual = forms.boundary_compression(
                    field, site.v, alpha * field + q, site.n, *rest
                )
            return ufl.derivative(residual, field, site.u) if tangent else residual

        faces = None if region is None else self._faces[region]
        return Integral(form, faces, self._rule)

    def compression(self, phi: Array) -> dict[str | None, Array]:
        """Assemble the nonlinear terms at a local φ: each inflow's by name, the cells' as None."""
        return {
            region: assemble_vector(self.space, self._compression(phi, region, False))
            for region in (None, *self.inflows)
        }

    def compression_tangent(self, phi: Array) -> Matrix:
        """The derivative of the sum of `compression`. It is symmetric if `inflows` is empty."""
        regions = (None, *self.inflows)
        return assemble_matrix(self.space, *(self._compression(phi, r, True) for r in regions))

    def sonic_excess(self, phi: Array) -> Array:
        """Assemble an owned vector that is nonzero only where the local field φ is supersonic."""

        def form(site: Site) -> ufl.Form:
            limit = site.coefficient(self.gas.sonic_speed)
            return forms.sonic_excess(site.field(self.space, phi), site.v, limit, site.measure)

        return assemble_vector(self.space, Integral(form, None, self._rule))

    def velocity(self, phi: Array) -> tuple[Space, Array]:
        """Recover a continuous velocity from the local field φ. Returns its space and values."""

        def expression(coefficient: Any, site: Site) -> Expr:
            return forms.velocity(site.field(self.space, phi), site.coefficient(coefficient))

        space = Space(self.domain, self.space.degree, self.domain.dim)
        pieces = [(functools.partial(expression, k), cells) for k, cells in self._coefficients]
        values = recover(space, *pieces)
        if self.axisymmetric:
            values[1::2][space.coordinates[:, 1] <= 1e-9 * self.domain.bounds[1, 1]] = 0
        return space, values


def _by_region(value: Any) -> Mapping[Any, Any]:
    return value if isinstance(value, Mapping) else {...: value}


def _real(what: str, value: Value, least: float = -math.inf) -> Any:
    """Check a steady value. Returns a float, or a function of x that checks its own results."""
    check_value(what, value)
    require_known(what, variables(value), {"x": None})

    def sample(x: Array) -> Array:
        values = evaluate(what, value, x=x)
        if np.iscomplexobj(values) and values.imag.any():
            raise InputError(f"{what} must be real: a steady flow has no phase.")
        if (values.real < least).any():
            raise InputError(f"{what} must be at least {least:g}, and is {values.real.min():g}.")
        return values.real

    return sample if callable(value) else sample(np.zeros((3, 1))).item()


def _gas(fluid: Fluid | None, gamma: float | None) -> Gas:
    fluid = Fluid() if fluid is None else fluid
    if not isinstance(fluid, Fluid) or callable(fluid.c) or callable(fluid.rho):
        raise InputError("fluid must be one fx.Fluid with a uniform c and rho: the state at rest.")
    if gamma is not None and positive("gamma", gamma) <= 1:
        raise InputError(f"gamma must be above 1, as air's 1.4 is, not {gamma!r}.")
    return Gas(positive("c", fluid.c), positive("rho", fluid.rho), gamma and float(gamma))


def _weight(axisymmetric: bool, site: Site) -> Expr:
    return 2 * math.pi * site.x[1] if axisymmetric else ufl.as_ufl(1)


def _matrix_form(form: Callable, weight: Callable, value: Any, site: Site) -> ufl.Form:
    return form(site.u, site.v, site.coefficient(value), weight(site), site.measure)


def _load_form(weight: Callable, value: Any, site: Site) -> ufl.Form:
    return forms.load(site.v, site.coefficient(value), weight(site), site.measure)


def _check_geometry(domain: Domain, axisymmetric: bool) -> None:
    if domain.dim == 1:
        raise InputError("PotentialFlow needs a 2D or 3D mesh, and this one has lines only.")
    if axisymmetric and (domain.dim != 2 or domain.bounds[0, 1] < -1e-9 * domain.bounds[1, 1]):
        raise InputError("An axisymmetric mesh is 2D with x = (z, r), and must lie in r ≥ 0.")
