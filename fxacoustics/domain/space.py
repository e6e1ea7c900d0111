"""A continuous nodal space on a domain of any cell types."""

import functools
from collections.abc import Callable
from typing import Any

import basix.ufl
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from fxacoustics.checks import whole
from fxacoustics.compat import dolfinx
from fxacoustics.domain.domain import Domain, node_masks, select_faces
from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.hanging_facets import BOXES
from fxacoustics.domain.hanging_nodes import HangingNodes, tie
from fxacoustics.domain.keys import Keys, point_keys
from fxacoustics.domain.locate import as_points, locate
from fxacoustics.domain.part import Part
from fxacoustics.domain.regions import Name, Selection
from fxacoustics.domain.thin_walls import split_keys
from fxacoustics.elements.cells import CellType, cell_type
from fxacoustics.elements.nodal import Element, basis, face_nodes, nodal_element, supports
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array, Layout, number_keys, together


class Space(FieldSpace):
    """Fields with `components` values at each node. Its methods are collective.

    A field is a local array (see `Layout`), with each node's components side by side. Further
    axes hold further fields.

    Args:
        domain: The mesh.
        degree: 1, 2 or 3.
        components: 1 for a scalar.
        serendipity: At degree 2, whether quadrilateral faces lack a centre node. By default they
            do where there are prisms, so that PR15 conforms with its neighbours.

    Attributes:
        kinds: The field's node layout on each part.
        nodes: For each part, each cell's local node numbers.
        node_layout: How the nodes are spread over the ranks.
        ties: How hanging nodes follow the others, if the mesh has any.
        twins: If the domain has thin walls, for each part a row for each of their facets: the
            nodes of its cell, with those on the facet replaced by the other side's.
    """

    ties: HangingNodes | None = None
    twins: list[Indices]

    def __init__(
        self, domain: Domain, degree: int, components: int = 1, serendipity: bool | None = None
    ) -> None:
        self.domain, self.components = domain, components
        self.degree = whole("degree", degree, 1, 3)
        if serendipity is None:
            serendipity = any(part.kind.shape == "prism" for part in domain.parts)
        self.kinds = [cell_type(part.kind.shape, self.degree, serendipity) for part in domain.parts]
        self.node_layout, self.nodes, self.twins = self._number()
        if domain._hanging is not None:
            keys = np.zeros(self.node_layout.local, np.uint64)
            for nodes, own in zip(self.nodes + self.twins, self._keys(), strict=True):
                keys[nodes] = own
            box = next(kind for kind in self.kinds if kind.shape in BOXES)
            self.node_layout, self.ties = tie(domain._hanging, box, self.node_layout, keys)
        self.layout = self.node_layout.blocked(components)
        self.note_geometry()

    def _number(self) -> tuple[Layout, list[Indices], list[Indices]]:
        parts, comm = self.domain.parts, self.domain.comm
        if self.has_dolfinx_numbers:
            dofmap = self.function_space.dofmap
            layout = Layout(comm, dofmap.index_map.size_local, np.array(dofmap.index_map.ghosts))
            return layout, [dofmap.list[: len(parts[0])]], []
        keys = self._keys()
        held = sum(key.size for key in keys[: len(parts)])  # the twins' cells may be elsewhere
        layout, numbers = number_keys(comm, np.concatenate([key.ravel() for key in keys]), held)
        pieces = np.split(numbers, np.cumsum([key.size for key in keys])[:-1])
        nodes = [piece.reshape(key.shape) for piece, key in zip(pieces, keys, strict=True)]
        return layout, nodes[: len(parts)], nodes[len(parts) :]

    def _keys(self) -> list[Keys]:
        """A key for each of `nodes` and then of `twins`, whose cells may be on other ranks."""
        parts, walls = self.domain.parts, self.domain._thin_walls
        keys = [point_keys(kind, part.corners, kind.nodes) for part, kind, _ in self._zip(parts)]
        if walls is None:
            return keys
        split, twins = split_keys(parts, self.kinds, keys, walls)
        return split + twins

    def _dolfinx_numbers(self, kind: CellType) -> bool:
        """Whether a continuous DOLFINx space can hold the field.

        It cannot jump across a thin wall. Nor can DOLFINx orient several nodes on an edge where a
        cell has two shapes of face.
        """
        oriented = kind.degree < 3 or kind.shape not in ("prism", "pyramid")
        return oriented and self.domain._thin_walls is None

    @property
    def has_dolfinx_numbers(self) -> bool:
        """Whether the unknowns are those of `function_space`, in its order."""
        return len(self.kinds) == 1 and self._dolfinx_numbers(self.kinds[0])

    def _zip(self, items: Any) -> "zip[tuple[Part, CellType, Any]]":
        return zip(self.domain.parts, self.kinds, items, strict=True)

    def nodal(self, values: Array) -> tuple["Space", Array]:
        """Local fields as values at nodes, with the space of those. Here they are that already."""
        return self, values

    @property
    def hanging(self) -> NDArray[np.bool_]:
        """A local mask of the unknowns at hanging nodes."""
        if self.ties is None:
            return np.zeros(self.layout.local, bool)
        return self.ties.hanging.repeat(self.components)

    def filled(self, values: Array) -> Array:
        """Local fields with their values at the hanging nodes. Not collective."""
        if self.ties is None or not values.size:
            return values
        return (self.ties.matrix @ values.reshape(self.node_layout.local, -1)).reshape(values.shape)

    def element(self, number: int) -> Element:
        """The UFL element on one part."""
        return self._blocked(nodal_element(self.kinds[number]))

    def _blocked(self, element: Element) -> Element:
        if self.components == 1:
            return element
        return basix.ufl.blocked_element(element, shape=(self.components,))

    @functools.cached_property
    def function_space(self) -> Any:
        """The DOLFINx space on `domain.mesh` that `function` fills."""
        mesh, kind = self.domain.mesh, self.kinds[0]
        if len(self.kinds) > 1:
            kind = cell_type(mesh.topology.cell_name(), self.degree)
        element = nodal_element(kind)
        if not self._dolfinx_numbers(kind):
            variant = basix.LagrangeVariant.equispaced
            element = basix.ufl.element("DG", kind.shape, kind.degree, lagrange_variant=variant)
        return dolfinx.fem.functionspace(mesh, self._blocked(element))

    def function(self, values: Array, name: str = "f") -> Any:
        """A field as a DOLFINx Function, in a scalar type that DOLFINx's own forms accept."""
        space = self.function_space
        dtype = np.result_type(values, dolfinx.default_scalar_type)
        function = dolfinx.fem.Function(space, name=name, dtype=dtype)
        nodal = values.reshape(-1, self.components)
        target = function.x.array.reshape(-1, self.components)
        if len(self.kinds) > 1:
            fields = [(kind, nodal[nodes]) for _, kind, nodes in self._zip(self.nodes)]
            points = space.element.interpolation_points
            target[space.dofmap.list] = self.domain._simplices.resample(fields, points)
        elif self._dolfinx_numbers(self.kinds[0]):
            target[:] = nodal[: len(target)]
        else:
            weights = basis(self.kinds[0], space.element.interpolation_points)
            target[space.dofmap.list[: len(self.nodes[0])]] = weights @ nodal[self.nodes[0]]
            function.x.scatter_forward()
        return function

    @functools.cached_property
    def coordinates(self) -> NDArray[np.float64]:
        """Where the local nodes lie, shape (nodes, 3)."""
        x = np.full((self.node_layout.local, 3), -np.inf)
        for part, kind, nodes in self._zip(self.nodes):
            x[nodes] = part.map(kind.nodes)
        return self.node_layout.expand(self.node_layout.reduce(x, np.maximum))

    def interpolate(self, function: Callable[[Array], Any]) -> Array:
        """The field of a function of x, shape (3, n), that returns shape (components, n)."""
        x = self.coordinates
        return np.broadcast_to(function(x.T.copy()), (self.components, len(x))).T.ravel().copy()

    def values_of(self, given: Any, name: str = "the field") -> Array:
        """The local field of a DOLFINx Function of this degree, or of a function of x."""
        if isinstance(given, dolfinx.fem.Function):
            return self.completed(self._from_function(given, name))
        x = self.coordinates.T.copy()
        with together(self.domain.comm):
            return self._rows_of(given, x, name).T.ravel()

    def completed(self, values: Array) -> Array:
        """Local fields at every node, from values in this rank's cells and zeros elsewhere."""
        if self.domain.comm.size == 1:
            return values
        mine = np.zeros(self.node_layout.local)  # a rank may own a node beyond a thin wall
        mine[np.concatenate([nodes.ravel() for nodes in self.nodes])] = 1
        ranks = self.layout.reduce(mine.repeat(self.components)).clip(1)
        return self.layout.expand((self.layout.reduce(values).T / ranks).T)

    def _from_function(self, function: Any, name: str) -> Array:
        """Undo `function`, for the nodes of this rank's own cells."""
        if len(self.kinds) > 1:
            raise InputError(f"On a mixed mesh, give {name} as an array or as a function of x.")
        ours, theirs = self.function_space, function.function_space
        element, same = theirs.ufl_element(), theirs.ufl_element() == ours.ufl_element()
        alike = is_lagrange(element) and element.degree == self.degree
        if theirs.mesh is not ours.mesh or not (
            same or (alike and theirs.value_shape == ours.value_shape)
        ):
            raise InputError(f"{name} is on another mesh or of another degree than the model.")
        dofs = cell_unknowns(theirs)[: len(self.nodes[0])]
        cells = function.x.array[dofs].reshape(
            len(dofs), element.dim // self.components, self.components
        )
        if element.discontinuous or not same:  # its nodes may be more, or unevenly spaced
            points = np.ascontiguousarray(self.kinds[0].nodes)
            cells = element.basix_element.tabulate(0, points)[0, ..., 0] @ cells
        nodal = np.zeros((self.node_layout.local, self.components), cells.dtype)
        nodal[self.nodes[0]] = cells
        return nodal.ravel()

    def nodes_in(self, chosen: Selection) -> NDArray[np.bool_]:
        """A local mask of the nodes in some cells or facets."""
        mask = np.zeros(self.node_layout.local, bool)
        for number, (_, kind, nodes) in enumerate(self._zip(self.nodes)):
            nodes = nodes[chosen.cells[number]]
            if chosen.facets is not None:
                nodes = nodes[face_nodes(kind)[chosen.facets[number]]]
            mask[nodes] = True
        return self._agree(mask)

    def nodes_on(self, name: Name) -> NDArray[np.bool_]:
        """A local mask of a region's nodes: those of its faces, or else its nodes or cells."""
        named = self.domain.named
        key = named.resolve(name)
        if key in named.faces or key not in named.nodes:
            return self.nodes_in({**named.cells, **named.faces}[key])
        outer = self.nodes_in(select_faces(self.domain))
        mask = np.zeros(self.node_layout.local, bool)
        members = node_masks(self.domain.parts, named.nodes[key])
        for (part, kind, nodes), member in zip(self._zip(self.nodes), members, strict=True):
            listed = member[part.cells]
            missing = ~listed[:, : kind.corners]
            # A node that the mesh lacks belongs if its corners do, unless it bridges the inside.
            spanned = ~(missing @ supports(kind).T)
            chosen = spanned & (outer[nodes] | ~missing.any(axis=1, keepdims=True))
            ours, theirs = np.nonzero(np.isclose(kind.nodes[:, None], part.kind.nodes).all(axis=2))
            chosen[:, ours] = listed[:, theirs]
            mask[nodes[chosen]] = True
        return self._agree(mask)

    def _agree(self, mask: Array) -> Array:
        return self.node_layout.expand(self.node_layout.reduce(mask, np.logical_or))

    def sampler(self, points: ArrayLike, strict: bool = True) -> scipy.sparse.csr_array:
        """The matrix from local nodes to values at points; each row is filled on one rank.

        Its transpose spreads point loads. Unless `strict`, a point outside has an empty row.
        """
        self._warn_if_moved()
        shape = (len(as_points(points, self.domain.dim)), self.node_layout.local)
        matrix = scipy.sparse.csr_array(shape)
        found = locate(self.domain, points, strict)
        for kind, nodes, hits in zip(self.kinds, self.nodes, found, strict=True):
            if len(hits.points):
                places = (np.repeat(hits.points, nodes.shape[1]), nodes[hits.cells].ravel())
                weights = basis(kind, hits.reference).ravel()
                matrix += scipy.sparse.csr_array((weights, places), shape=shape)
        return matrix

    def probe(self, points: ArrayLike, strict: bool = True) -> scipy.sparse.csr_array:
        """As `sampler`, between unknowns: row `point * components + component`."""
        if self.components == 1:
            return self.sampler(points, strict)
        identity = scipy.sparse.eye_array(self.components)
        return scipy.sparse.csr_array(scipy.sparse.kron(self.sampler(points, strict), identity))


def is_lagrange(element: Element) -> bool:
    """Whether a UFL element is continuous Lagrange, for a scalar or in blocks."""
    return (
        not element.is_mixed
        and element.element_family == basix.ElementFamily.P
        and not element.discontinuous
    )


def cell_unknowns(functions: Any) -> Indices:
    """Each cell's places in the array of a Function on a DOLFINx space, ghost cells included."""
    blocks, size = functions.dofmap.list, functions.dofmap.bs
    unknowns = size * blocks[:, :, None] + np.arange(size, dtype=blocks.dtype)
    return unknowns.reshape(len(blocks), size * blocks.shape[1])
