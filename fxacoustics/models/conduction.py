"""Steady heat conduction in a solid."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from fxacoustics.assembly.site import Site, placement
from fxacoustics.conditions.thermal import Convection, HeatFlux, Temperature
from fxacoustics.conditions.values import Value, check_value
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.regions import Name
from fxacoustics.domain.shares import warn_of_sums
from fxacoustics.errors import InputError
from fxacoustics.forms import conduction
from fxacoustics.materials.elastic import Material, tensor_at, varies
from fxacoustics.materials.fluid import checked
from fxacoustics.models.arguments import check_boundaries, check_domain
from fxacoustics.models.base import Model
from fxacoustics.models.dirichlet import prescribe, unused_name, warn_if_prescribed
from fxacoustics.models.elastic.cells import assign_materials, displacement_space, material_symbol
from fxacoustics.models.inner_faces import IN_SOLIDS, warn_of_inner_faces
from fxacoustics.models.periodic import split_periodic
from fxacoustics.models.rigid import loose_body, uniform_field
from fxacoustics.models.terms import Term, valued_term


class Conduction(Model):
    """The steady temperature of a body. Unnamed faces are insulated.

    Args:
        domain: A 2D or 3D mesh.
        material: One material with a `conductivity`, or one for each cell region.
        boundaries: A `Temperature`, `HeatFlux` or `Convection`, or a list of them, by region.
            `Periodic` and `Cyclic` pair two faces.
        source: The heat that arises in the body, in W/m³: one value, or one for some regions.
        degree: 1, 2 or 3; by default, the mesh's own.

    Attributes:
        supports: For each region with a prescribed temperature, the local mask of its nodes.
        exchanges: For each region with a film or a flux, the names of its terms.
    """

    quantity = "temperature"
    _static_kind = "temperature_field"

    def __init__(
        self,
        domain: Domain,
        material: Material | Mapping[Any, Material],
        boundaries: Mapping[Name, Any] | None = None,
        *,
        source: Value | Mapping[Name, Value] | None = None,
        degree: int | None = None,
    ) -> None:
        material, boundaries, source = self._bindings.take((material, boundaries, source))
        materials = assign_materials(check_domain("Conduction", domain), material)
        if any(each.conductivity is None for each, _ in materials):
            raise InputError(
                "Conduction needs every material's conductivity, "
                "as in fx.Elastic(..., conductivity=50.0)."
            )
        boundaries, periodic = split_periodic(domain, boundaries)
        placed = check_boundaries(
            "Conduction", domain, boundaries, (Temperature, HeatFlux, Convection)
        )
        self.space = displacement_space(domain, degree, components=1)
        warn_of_inner_faces(self.domain, placed, IN_SOLIDS)
        warn_of_sums(self.domain, [pair for pair in placed if isinstance(pair[1], Convection)])
        temperatures = [
            (r, f"temperature on {r}", 0, c.value) for r, c in placed if isinstance(c, Temperature)
        ]
        self.constraints, self.summands, self.supports = prescribe(self.space, temperatures)
        self._add(
            "conductance",
            *(Term("stiffness", functools.partial(_conductance, m), cells=c) for m, c in materials),
        )
        self._own_conductance = self.summands["conductance"]
        self.exchanges: dict[str, list[str]] = {}
        for region, condition in placed:
            if not isinstance(condition, Temperature):
                warn_if_prescribed(self.space, self.constraints.prescribed, region, condition)
            for name, term in _exchange_terms(region, condition).items():
                self._add(name := unused_name(self.summands, f"{name} on {region}"), term)
                self.exchanges.setdefault(region, []).append(name)
        sources = (
            source if isinstance(source, Mapping) else {} if source is None else {None: source}
        )
        for cells, value in sources.items():
            check_value("source", value)
            term = valued_term("load", _heating, value, "source", cells=cells)
            self._add("source" if cells is None else f"source in {cells}", term)
        self._constrain(periodic)

    def _exchanges(self) -> Mapping[str, list[str]]:
        return self.exchanges

    def require_held(self, **known: float) -> None:
        """Refuse a body that has neither a prescribed temperature nor convection. Collective."""
        if self.summands.get("conductance") is not self._own_conductance:
            return
        films = [
            s.value(**known) for s in self.of_role("stiffness") if s is not self._own_conductance
        ]
        find = functools.partial(loose_body, self, uniform_field)
        # A changed conductance may itself let the cells lose heat.
        if find(films) and (loose := find([*films, self._own_conductance.value()])):
            raise InputError(
                f"The body has no steady temperature. {loose[0]} can warm or cool as a whole. "
                "Give a face an fx.Temperature(...) or an fx.Convection(...)."
            )


def _conductance(material: Material, site: Site) -> Form:
    place = placement(site)
    points = place.part.centres[place.cells] if varies(material) else np.zeros((1, 3))
    dim = place.part.mesh.geometry.dim
    k = material_symbol(site, tensor_at(material, "conductivity", points)[:, :dim, :dim])
    return conduction.conductance(site.u, site.v, k, site.measure)


def _heating(site: Site, value: Expr) -> Form:
    return conduction.heating(site.v, value, site.measure)


def _exchange_terms(region: str, condition: Any) -> dict[str, Term]:
    if isinstance(condition, HeatFlux):
        return {
            "heat flux": valued_term("load", _heating, condition.value, "HeatFlux", faces=region)
        }
    if not isinstance(condition, Convection):
        return {}
    h: Any = checked("The film coefficient h", condition.h)  # type: ignore[arg-type]

    def film(site: Site, temperature: Expr) -> Form:
        return conduction.convection(temperature, site.v, site.coefficient(h), site.measure)

    # One rule for both, so that a body at the ambient temperature exchanges nothing.
    where: Any = {"faces": region, "quadrature": 6}
    return {
        "convection": Term("stiffness", lambda site: film(site, site.u), **where),
        "ambient": valued_term("load", film, condition.ambient, "The ambient temperature", **where),
    }
