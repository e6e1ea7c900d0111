"""A field in any DOLFINx space: discontinuous, H(div), H(curl), enriched or of high degree."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
import ufl
from numpy.typing import ArrayLike

from fxacoustics.compat import dolfinx
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.locate import as_points, locate
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.space import Space, cell_unknowns
from fxacoustics.domain.thin_walls import with_thin_walls
from fxacoustics.domain.validity import determinants
from fxacoustics.elements.nodal import nodal_element
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array, Layout, together

_CHUNK = 4096  # points whose basis functions are tabulated at once


class DolfinxSpace(FieldSpace):
    """A DOLFINx function space, with its own numbering. The methods are collective.

    A mixed space has no values at a point of its own: `split` it into its fields first.

    Args:
        domain: The mesh of `function_space`.
        function_space: The DOLFINx space.

    Attributes:
        places: For each local unknown, its place among those of `whole`.
    """

    places: Indices | None = None

    def __init__(self, domain: Domain, function_space: Any) -> None:
        self.domain, self.function_space = domain, function_space
        self.components = math.prod(function_space.value_shape)
        dofmap = function_space.dofmap
        blocks = Layout(domain.comm, dofmap.index_map.size_local, np.array(dofmap.index_map.ghosts))
        self.layout = blocks.blocked(dofmap.index_map_bs)
        self.note_geometry()

    def split(self) -> list["DolfinxSpace"]:
        """The collapsed space of each field. Nested mixed spaces are flattened, in their order."""
        if not self.function_space.ufl_element().is_mixed:
            return [self]
        fields = []
        for each in _leaves(self.function_space):
            collapsed, places = each.collapse()
            fields.append(field := DolfinxSpace(self.domain, collapsed))
            field.whole, field.places = self, np.ravel(places)
        return fields

    def function(self, values: Array, name: str = "f") -> Any:
        """A field as a DOLFINx Function, in a scalar type that DOLFINx's own forms accept."""
        dtype = np.result_type(values, dolfinx.default_scalar_type)
        function = dolfinx.fem.Function(self.function_space, name=name, dtype=dtype)
        function.x.array[:] = values
        return function

    def values_of(self, given: Any, name: str = "the field") -> Array:
        """Interpolate a DOLFINx Function on this mesh, or a function of x."""
        ours = self.function_space
        if not isinstance(given, dolfinx.fem.Function):
            if ours.ufl_element().is_mixed:
                raise InputError(f"Give {name} as a Function on the mixed space, or by field.")
            function = dolfinx.fem.Function(ours, dtype=complex)
            with together(self.domain.comm):
                function.interpolate(lambda x: self._rows_of(given, x, name).astype(complex))
        else:
            theirs = given.function_space
            mixed = ours.ufl_element().is_mixed or theirs.ufl_element().is_mixed
            same = theirs.ufl_element() == ours.ufl_element()
            alike = not mixed and theirs.value_shape == ours.value_shape
            if theirs.mesh is not ours.mesh or not (same or alike):
                raise InputError(f"{name} is on another mesh or of another shape than the model.")
            function = dolfinx.fem.Function(ours, dtype=given.x.array.dtype)
            function.interpolate(given)
        return self.layout.expand(function.x.array[: self.layout.owned].copy())

    def probe(self, points: ArrayLike, strict: bool = True) -> scipy.sparse.csr_array:
        """The matrix from local unknowns to values at points, as `Function.eval` gives them."""
        self._warn_if_moved()
        (hits,) = locate(self.domain, points, strict)
        count = len(as_points(points, self.domain.dim))
        return self._sampler(count, hits.points, hits.cells, hits.reference)

    def nodal(self, values: Array) -> tuple[Space, Array]:
        """Local fields interpolated in Lagrange elements of degree 1 to 3, and that space."""
        space, matrix = self._at_nodes
        return space, space.completed(matrix @ values)

    @functools.cached_property
    def _at_nodes(self) -> tuple[Space, scipy.sparse.csr_array]:
        """The nodal space for pictures and files, and the matrix that takes a field there."""
        element, domain = self.function_space.ufl_element(), self.domain
        if element not in ufl.H1:  # a thin wall on every inner facet lets the field jump there
            inner = Selection.where(~outer for outer in domain._mesh_boundary)
            domain = with_thin_walls(domain, inner)
        degree = min(max(element.embedded_superdegree, 1), 3)
        space = Space(domain, degree, self.components, serendipity=False)
        space.separate, reference = self.separate, space.kinds[0].nodes
        nodes, first = np.unique(space.nodes[0], return_index=True)
        cells, corners = np.divmod(first, len(reference))
        return space, self._sampler(space.node_layout.local, nodes, cells, reference[corners])

    def _sampler(
        self, count: int, points: Indices, cells: Indices, reference: Array
    ) -> scipy.sparse.csr_array:
        """The matrix of `probe` for `count` points, of which these lie in this rank's cells."""
        if self.function_space.element.needs_dof_transformations:
            self.function_space.mesh.topology.create_entity_permutations()  # which is collective
        unknowns = cell_unknowns(self.function_space)
        entries = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
        for start in range(0, len(points), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            weights = self._basis(cells[chunk], reference[chunk])
            point, unknown, component = used = np.nonzero(weights)
            rows = points[chunk][point] * self.components + component
            entries.append((weights[used], rows, unknowns[cells[chunk][point], unknown]))
        data, *places = map(np.concatenate, zip(*entries, strict=True))
        shape = (count * self.components, self.layout.local)
        return scipy.sparse.csr_array((data, tuple(places)), shape=shape)

    def _basis(self, cells: Indices, reference: Array) -> Array:
        """The basis functions at one point in each cell, shape (points, unknowns, components)."""
        functions, part = self.function_space, self.domain.parts[0]
        element, reference = functions.ufl_element(), np.ascontiguousarray(reference)
        if element.is_quadrature:
            raise InputError("A field in a quadrature element has no values between its points.")
        single = functions.sub(0).element if functions.num_sub_spaces else functions.element
        values = np.array(single.basix_element.tabulate(0, reference)[0])
        if single.needs_dof_transformations:  # where neighbours see an edge or a face differently
            orientations = functions.mesh.topology.get_cell_permutation_info()[cells]
            single.T_apply(values.reshape(-1), orientations, values.shape[2])
        if element.num_sub_elements:  # scalar blocks, of which a symmetric tensor has fewer
            shape = functions.value_shape
            twins = element.pullback._symmetry if element.is_symmetric else {}
            blocks = [twins.get(index, number) for number, index in enumerate(np.ndindex(shape))]
            return np.kron(values, np.eye(element.block_size)[:, blocks])
        x = part.nodes[part.cells[cells], : functions.mesh.geometry.dim]
        gradients = nodal_element(part.kind).tabulate(1, reference)[1:]
        jacobians = np.einsum("png,dpn->pgd", x - x[:, :1], gradients)
        geometry = (jacobians, determinants(jacobians), np.linalg.pinv(jacobians))
        return single.basix_element.push_forward(values, *map(np.ascontiguousarray, geometry))


def _leaves(functions: Any) -> Iterator[Any]:
    """The sub-spaces of a DOLFINx space that are not mixed themselves."""
    if not functions.ufl_element().is_mixed:
        yield functions
        return
    for number in range(functions.num_sub_spaces):
        yield from _leaves(functions.sub(number))
