"""Take forms and conditions that were written for DOLFINx, on the user's own function space."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import ufl

from fxacoustics.assembly.dolfinx_forms import assemble_form
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.assembly.rewriting import replaced
from fxacoustics.assembly.sampling import readable
from fxacoustics.assembly.site import Site, placement
from fxacoustics.compat import dolfinx
from fxacoustics.domain.dolfinx_space import DolfinxSpace
from fxacoustics.domain.domain import Domain, select_cells, select_faces
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.regions import Selection, tagged_regions
from fxacoustics.domain.space import Space, cell_unknowns, is_lagrange
from fxacoustics.errors import InputError, MeshError, RegionError
from fxacoustics.models.custom.guards import MEASURES
from fxacoustics.parallel import Array, together


def function_space_of(form: ufl.Form) -> Any:
    """The DOLFINx space of a form's arguments."""
    test, *others = (argument.ufl_function_space() for argument in form.arguments())
    if not isinstance(test, dolfinx.fem.FunctionSpace):
        raise InputError("The form's arguments must come from dolfinx.fem.functionspace.")
    if any(other != test for other in others):
        raise InputError("The trial and the test function must come from one function space.")
    return test


def space_for(functions: Any) -> Space | DolfinxSpace:
    """A model's space for a DOLFINx one: nodal, if the package's own C loops can serve it."""
    element, domain, shape = functions.ufl_element(), Domain(functions.mesh), functions.value_shape
    if is_lagrange(element) and element.degree <= 3 and len(shape) < 2 and tuple(shape) != (1,):
        return Space(domain, element.degree, functions.value_size, serendipity=False)
    return DolfinxSpace(domain, functions)


def needs_dolfinx(space: Space | DolfinxSpace, form: ufl.Form) -> bool:
    """Check that a plain form is on the model's space, and tell if DOLFINx must assemble it."""
    functions = function_space_of(form)
    element = functions.ufl_element()
    if len(space.domain.parts) > 1 or functions.mesh is not space.domain.mesh:
        raise InputError("A plain form must be on the model's own mesh, of one cell type.")
    if isinstance(space, DolfinxSpace):
        if element != space.function_space.ufl_element():
            raise InputError("The form's function space must be the model's. Use its u and v.")
        return True
    sizes = (space.degree, space.components)
    if not is_lagrange(element) or (element.degree, functions.value_size) != sizes:
        raise InputError(
            f"The form's function space must be the model's: continuous Lagrange of degree "
            f"{space.degree}, with {space.components} values at each node."
        )
    return bool(form.integrals_by_type("interior_facet"))


def pieces(space: Space, form: ufl.Form) -> Iterator[tuple[Any, Selection]]:
    """A plain form as functions of a site, each with its cells or faces. Collective."""
    for integral, number, tags in _subdomains(form):
        over = _region(space.domain, integral.integral_type(), number, tags)
        yield functools.partial(_on_site, integral, form.arguments()), over


def _subdomains(form: ufl.Form) -> Iterator[tuple[ufl.Integral, Any, Any]]:
    """Each integral with each of its subdomain numbers, and the tags that those refer to."""
    # As in DOLFINx, the tags of one measure serve all the integrals of its type.
    tags = {i.integral_type(): d for i in form.integrals() if (d := i.subdomain_data()) is not None}
    for integral in form.integrals():
        numbers = integral.subdomain_id()
        for number in numbers if isinstance(numbers, tuple) else [numbers]:
            yield integral, number, tags.get(integral.integral_type())


def assemble_in_dolfinx(space: Space | DolfinxSpace, form: ufl.Form) -> Matrix | Array:
    """Assemble a plain form by DOLFINx, in the model's numbering. Collective."""
    domain, functions = space.domain, space.function_space
    _check_mesh(space, form)
    for each in (*form.constants(), *form.coefficients()):
        if not isinstance(each, dolfinx.fem.Constant | dolfinx.fem.Function):
            raise InputError("The form has a symbol with no values. Use a DOLFINx Function.")
    if len(ufl.domain.extract_domains(form)) > 1:
        raise InputError("The form has a Function of another mesh. Interpolate it on this one.")
    subdomains: dict[str, dict[int, Indices]] = {}
    for integral, number, tags in _subdomains(form):
        if number != "everywhere":
            kind = integral.integral_type()
            subdomains.setdefault(kind, {})[number] = _entities(domain, kind, number, tags)
    if domain.parts[0].kind.shape in ("prism", "pyramid"):  # where UFL's degree is too low
        rule = {"quadrature_degree": 2 * functions.ufl_element().embedded_superdegree + 2}
        form = ufl.Form([i.reconstruct(metadata=rule | i.metadata()) for i in form.integrals()])
    ours = {each: ufl.Argument(functions, each.number()) for each in form.arguments()}
    return assemble_form(space.layout, replaced(form, ours), subdomains)


def _check_mesh(space: Space | DolfinxSpace, form: ufl.Form) -> None:
    """Refuse what DOLFINx's assembler cannot do, or would do wrongly. Collective."""
    domain, kinds = space.domain, {each.integral_type() for each in form.integrals()}
    if domain._hanging is not None or domain._thin_walls is not None:
        raise MeshError(
            "DOLFINx assembles this form, and cannot follow hanging nodes or thin walls. "
            "Use a conforming mesh without them."
        )
    if kinds != {"cell"} and domain.parts[0].kind.shape in ("prism", "pyramid"):
        raise InputError(
            "DOLFINx assembles this form, and has no `ds` or `dS` on prisms and pyramids. "
            "Use tetrahedra or hexahedra."
        )
    if isinstance(space, Space) and space.element(0) != space.function_space.ufl_element():
        raise InputError("This model's element is not DOLFINx's, so it cannot take a `dS` term.")
    if "interior_facet" in kinds:
        topology = domain.mesh.topology
        topology.create_connectivity(domain.dim - 1, domain.dim)
        sides = np.diff(topology.connectivity(domain.dim - 1, domain.dim).offsets)
        if domain.comm.allreduce(int((sides[topology.interprocess_facets()] < 2).sum())):
            raise MeshError(
                "Under MPI, `dS` needs the cells on both sides of each facet, and this mesh has no "
                "ghost cells. Create it with DOLFINx, with ghost_mode=GhostMode.shared_facet, or "
                "run on one process."
            )


def _entities(domain: Domain, kind: str, number: int, tags: Any) -> Indices:
    """What a measure with a subdomain number covers, as DOLFINx lists it. Collective."""
    if isinstance(tags, list) and number in dict(tags):  # the user has listed them already
        return np.array(dict(tags)[number], np.int32)
    chosen, topology = _region(domain, kind, number, tags), domain.mesh.topology
    if chosen.facets is None:
        return chosen.cells[0]
    topology.create_connectivity(domain.dim - 1, domain.dim)
    topology.create_connectivity(domain.dim, domain.dim - 1)
    table = topology.connectivity(domain.dim, domain.dim - 1)
    facets = np.unique(table.array[table.offsets[chosen.cells[0]] + chosen.facets[0]])
    return dolfinx.fem.compute_integration_domains(dolfinx.fem.IntegralType[kind], topology, facets)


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
    return replaced(integral.integrand(), symbols) * measure


def _region(domain: Domain, kind: str, number: Any, tags: Any) -> Selection:
    """The cells or the facets that a measure covers, such as ds(number). Collective."""
    if number == "everywhere":
        return select_cells(domain) if kind == "cell" else select_faces(domain)
    measure = MEASURES[kind]
    named = domain.named if tags is None else tagged_regions(domain.parts[0], [tags], {})
    known = named.cells if kind == "cell" else named.faces
    if str(number) not in known:
        raise RegionError(
            f"{measure}({number}) covers nothing. The tags are: {', '.join(known) or 'none'}. "
            f"Make the measure with ufl.Measure({measure!r}, mesh, subdomain_data=tags)."
        )
    chosen = known[str(number)]
    if chosen.facets is None:
        return chosen
    kept = domain._outer[0][chosen.cells[0], chosen.facets[0]] == (measure == "ds")
    if not domain.comm.allreduce(int(kept.sum())):
        place = "inside the mesh" if measure == "ds" else "on the boundary"
        raise RegionError(f"{measure}({number}) covers nothing: those faces lie {place}.")
    return Selection((chosen.cells[0][kept],), (chosen.facets[0][kept],))


class Dirichlet:
    """DOLFINx's boundary conditions on `functions`, in the numbering of a model's space.

    The constructor and `values` are collective.

    Attributes:
        prescribed: The local mask of the unknowns that they prescribe.
    """

    def __init__(self, space: Space | DolfinxSpace, functions: Any, bcs: Sequence[Any]) -> None:
        self._space, self._bcs = space, list(bcs)
        self._theirs = DolfinxSpace(space.domain, functions)
        layout = self._theirs.layout
        mask = np.zeros(layout.local, bool)
        with together(layout.comm):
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
                mask[bc.dof_indices()[0]] = True
        self._ranks = layout.reduce(mask.astype(int))  # how many of them list each unknown
        self.prescribed = mask = layout.expand(self._ranks > 0)
        if isinstance(space, Space):  # whose nodes stand in the same order in each cell
            nodes = space.nodes[0]
            ours = np.zeros((space.node_layout.local, space.components), bool)
            ours[nodes] = mask[cell_unknowns(functions)[: len(nodes)]].reshape(ours[nodes].shape)
            self.prescribed = space.completed(1.0 * ours.ravel()) > 0

    def values(self) -> Array:
        """The owned vector of the values that they now have. Where two meet, the last holds."""
        layout, owned = self._theirs.layout, self._space.layout.owned
        local = np.zeros(layout.local, complex)
        for bc, data in zip(self._bcs, self.inputs(), strict=True):
            one, rows = np.zeros(layout.local, data.dtype), bc.dof_indices()[0]
            bc.set(one)
            local[rows] = one[rows]
        function = self._theirs.function(layout.expand(layout.reduce(local) / self._ranks.clip(1)))
        values = (self._space.values_of(function) * self.prescribed)[:owned]
        return values if layout.sum(int(values.imag.any())) else values.real.copy()

    def inputs(self) -> list[Array]:
        """The arrays that `values` reads."""
        return [bc.g.value if hasattr(bc.g, "value") else bc.g.x.array for bc in self._bcs]
