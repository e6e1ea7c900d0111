"""Take forms and conditions that were written for DOLFINx, on the user's own function space."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import basix
import numpy as np
import ufl

from fxacoustics.assembly.sampling import readable
from fxacoustics.assembly.site import Site, placement
from fxacoustics.compat import dolfinx
from fxacoustics.domain.domain import Domain, select_cells, select_faces
from fxacoustics.domain.regions import Selection, tagged_regions
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError, RegionError
from fxacoustics.parallel import Array, together


def function_space_of(form: ufl.Form) -> Any:
    """The DOLFINx space of a form's arguments, if it is one that the analyses can serve."""
    test, *others = (argument.ufl_function_space() for argument in form.arguments())
    if not isinstance(test, dolfinx.fem.FunctionSpace):
        raise InputError("The form's arguments must come from dolfinx.fem.functionspace.")
    if any(other != test for other in others):
        raise InputError("The trial and the test function must come from one function space.")
    element = test.ufl_element()
    if (
        element.is_mixed
        or element.element_family != basix.ElementFamily.P
        or element.discontinuous
        or element.degree > 3
        or test.value_shape[1:]
        or tuple(test.value_shape) == (1,)
    ):
        raise InputError(
            "The function space must be continuous Lagrange of degree 1 to 3, for a scalar or a "
            "vector. Fields that may share one degree can be the components of one vector. A "
            "velocity and a pressure, as in Taylor-Hood, may not: that pair is unstable. Eliminate "
            "one of the two from the equations."
        )
    return test


def space_like(functions: Any, domain: Domain) -> Space:
    """The `Space` that spans the same fields as a DOLFINx one."""
    return Space(domain, functions.ufl_element().degree, functions.value_size, serendipity=False)


def pieces(space: Space, form: ufl.Form) -> Iterator[tuple[Any, Selection]]:
    """A plain form as functions of a site, each with its cells or faces. Collective."""
    if form.empty():
        return
    functions = function_space_of(form)
    if len(space.kinds) > 1 or functions.mesh is not space.domain.mesh:
        raise InputError("A plain form must be on the model's own mesh, of one cell type.")
    if (functions.ufl_element().degree, functions.value_size) != (space.degree, space.components):
        raise InputError(
            f"The form's function space must be the model's: of degree {space.degree}, "
            f"with {space.components} values at each node."
        )
    # As in DOLFINx, the tags of one measure serve all the integrals of its type.
    tags = {i.integral_type(): d for i in form.integrals() if (d := i.subdomain_data()) is not None}
    for integral in form.integrals():
        kind, numbers = integral.integral_type(), integral.subdomain_id()
        if kind not in ("cell", "exterior_facet"):
            raise InputError(
                f"The form has an integral of type {kind!r}. Only dx and ds are served."
            )
        for number in numbers if isinstance(numbers, tuple) else [numbers]:
            over = _region(space.domain, kind == "cell", number, tags.get(kind))
            yield functools.partial(_on_site, integral, form.arguments()), over


def _on_site(integral: ufl.Integral, arguments: Sequence[Any], site: Site) -> ufl.Form:
    place = placement(site)
    symbols = dict(zip(arguments, (site.v, site.u), strict=False))
    for each in ufl.algorithms.extract_coefficients(integral):
        if isinstance(each, dolfinx.fem.Function) and not readable(each, place):
            symbols[each] = site.field(each)
    metadata = dict(integral.metadata())
    if place.part.kind.shape in ("prism", "pyramid"):  # where UFL's degree and normal fail
        metadata = {"quadrature_degree": place.degree + 2} | metadata
        if place.facets is not None:
            symbols[ufl.FacetNormal(place.mesh)] = site.n
    measure = site.measure.reconstruct(metadata=metadata)
    return ufl.replace(integral.integrand(), symbols) * measure


def _region(domain: Domain, in_cells: bool, number: Any, tags: Any) -> Selection:
    """What dx(number) or ds(number) covers. Collective."""
    select = select_cells if in_cells else select_faces
    if number == "everywhere":
        return select(domain)
    measure = "dx" if in_cells else "ds"
    named = domain.named if tags is None else tagged_regions(domain.parts[0], [tags], {})
    known = named.cells if in_cells else named.faces
    if str(number) not in known:
        raise RegionError(
            f"{measure}({number}) covers nothing. The tags are: {', '.join(known) or 'none'}. "
            f"Make the measure with ufl.Measure({measure!r}, mesh, subdomain_data=tags)."
        )
    chosen = known[str(number)]
    if chosen.facets is None:
        return chosen
    outer = domain._outer[0][chosen.cells[0], chosen.facets[0]]
    if not domain.comm.allreduce(int(outer.sum())):
        raise RegionError(f"ds({number}) covers nothing: those faces lie inside the mesh.")
    return Selection((chosen.cells[0][outer],), (chosen.facets[0][outer],))


class Dirichlet:
    """DOLFINx's boundary conditions, carried to a `Space` cell by cell. Collective.

    Attributes:
        fixed: The local mask of the unknowns that they hold.
    """

    def __init__(self, space: Space, functions: Any, bcs: Sequence[Any]) -> None:
        self._space, self._functions, self._bcs = space, functions, list(bcs)
        dofmap, size = functions.dofmap, space.components
        self._dofs = dofmap.list[: len(space.nodes[0])]
        held = np.zeros((dofmap.index_map.size_local + dofmap.index_map.num_ghosts, size), bool)
        with together(space.domain.comm):
            for bc in self._bcs:
                if not isinstance(bc, dolfinx.fem.DirichletBC):
                    raise InputError("bcs must be a list of dolfinx.fem.dirichletbc(...).")
                # DOLFINx 0.11 gives the C++ space, and later versions its Python wrapper.
                theirs = getattr(bc.function_space, "_cpp_object", bc.function_space)
                if not functions._cpp_object.contains(theirs):
                    raise InputError(
                        "A boundary condition is on another function space than the forms. "
                        "Make it on theirs, or on a V.sub(i) of it."
                    )
                held.ravel()[bc.dof_indices()[0]] = True
        mask = np.zeros((space.node_layout.local, size), bool)
        np.logical_or.at(mask, space.nodes[0], held[self._dofs])
        self._shape = held.shape
        self.fixed = space.layout.expand(space.layout.reduce(mask.ravel(), np.logical_or))

    def values(self) -> Array:
        """The owned vector of the values that they now have. Where two meet, the last holds."""
        space, theirs = self._space, np.zeros(self._shape, complex)
        for bc, data in zip(self._bcs, self.inputs(), strict=True):
            one, rows = np.zeros(theirs.size, data.dtype), bc.dof_indices()[0]
            bc.set(one)
            theirs.ravel()[rows] = one[rows]
        # At degree 3, their nodes need not be evenly spaced.
        element = self._functions.ufl_element().basix_element
        weights = element.tabulate(0, np.ascontiguousarray(space.kinds[0].nodes))[0, :, :, 0]
        sums = np.zeros((space.node_layout.local, space.components), complex)
        counts = np.zeros(sums.shape)
        sums[space.nodes[0]], counts[space.nodes[0]] = weights @ theirs[self._dofs], 1
        values = space.layout.reduce(sums.ravel()) / space.layout.reduce(counts.ravel()).clip(1)
        values *= self.fixed[: space.layout.owned]
        return values if space.layout.sum(int(values.imag.any())) else values.real.copy()

    def inputs(self) -> list[Array]:
        """The arrays that `values` reads."""
        return [bc.g.value if hasattr(bc.g, "value") else bc.g.x.array for bc in self._bcs]
