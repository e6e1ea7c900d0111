"""The forms of a solid's distributed loads, and its initial and thermal strains."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from fxacoustics.assembly.site import Site, per_cell, placement
from fxacoustics.conditions.structural import InitialStress, ThermalStrain
from fxacoustics.conditions.values import Value
from fxacoustics.domain.domain import select_cells
from fxacoustics.domain.space import Space
from fxacoustics.elements.nodal import basis
from fxacoustics.errors import InputError
from fxacoustics.forms import elasticity
from fxacoustics.materials.elastic import tensor_at
from fxacoustics.materials.stress import STRESSES
from fxacoustics.models.elastic.cells import Group
from fxacoustics.models.elastic.constitutive import SELECT, strain_of_expansion, strain_of_stress
from fxacoustics.models.elastic.strains import InitialStrain
from fxacoustics.models.structural.loads import at_nodes, nonzero
from fxacoustics.models.structural.places import Distribution
from fxacoustics.parallel import Array, together

# A value that scales an initial strain, and a function that makes the strain from its distribution.
type Straining = tuple[Value, Callable[[Distribution], InitialStrain]]


def pressure_form(site: Site, value: Expr) -> Form:
    """A pressure on a site's faces."""
    return elasticity.pressure(site.v, value, site.n, site.measure)


def force_form(component: int, site: Site, value: Expr) -> Form:
    """A traction or a body force along one axis."""
    return elasticity.force(site.v, value * site.coefficient(np.eye(3)[component]), site.measure)


def body_force_form(thickness: Array, component: int, site: Site, value: Expr) -> Form:
    """A body force on cells whose thickness has these factors, one for each cell of the domain."""
    factors = per_cell(site, thickness[placement(site).part.cell_ids])
    return force_form(component, site, factors * value)


def stress_strainings(space: Space, load: InitialStress) -> Iterator[tuple[str, Straining]]:
    """Each component of an initial stress, as the strain that would relieve it."""
    cells = None if load.region is None else select_cells(space.domain, load.region)

    def strain(index: int, value: Distribution) -> InitialStrain:
        def unit(group: Group) -> Array:  # the moduli of a thickened cell hold the factor t
            strains = strain_of_stress(group.moduli, group.centres)
            return strains[:, :, index] * group.thickening[:, None]

        return InitialStrain(at_nodes(space, value), unit, cells)

    for index, name, value in nonzero("InitialStress", load.value, STRESSES):
        yield name, (value, functools.partial(strain, index))


def thermal_straining(space: Space, groups: list[Group], load: ThermalStrain) -> Straining:
    """A temperature's rise over the reference, as a strain. Collective."""
    with together(space.domain.comm):
        if any(group.material.expansion is None for group in groups):
            raise InputError(
                "ThermalStrain needs every material's coefficient of expansion, as in "
                "fx.Elastic(..., expansion=1.2e-5). Give 0 where there is none."
            )
    given, profile = load.temperature, np.ones(space.node_layout.local)
    if hasattr(given, "space"):
        rise: Value = 1.0
        profile = _transferred(given.space, given.values, space) - load.reference
    elif callable(given):
        rise = functools.wraps(given)(lambda *at: np.subtract(given(*at), load.reference))
    else:
        rise = given - load.reference
    return rise, lambda value: InitialStrain(profile * at_nodes(space, value), _expansion)


def _expansion(group: Group) -> Array:
    free = np.einsum("sij,cij->cs", SELECT, tensor_at(group.material, "expansion", group.sites))
    return (strain_of_expansion(group.moduli, group.centres) @ free[..., None])[..., 0]


def _transferred(source: Space, values: Array, target: Space) -> Array:
    """Interpolate a scalar field at another space's nodes."""
    if source.domain.parts != target.domain.parts:
        comm = target.domain.comm
        pieces = [source.evaluate(values, x) for x in comm.allgather(target.coordinates)]
        return pieces[comm.rank]
    result = np.zeros(target.node_layout.local, values.dtype)
    for number, kind in enumerate(target.kinds):
        weights = basis(source.kinds[number], kind.nodes)
        result[target.nodes[number]] = values[source.nodes[number]] @ weights.T
    return result
