"""The boundary of a space, as plain arrays that every rank holds whole."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from fxacoustics.domain.beams import BeamSpace
from fxacoustics.domain.domain import select_cells, select_faces
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.regions import Name
from fxacoustics.domain.space import Space
from fxacoustics.elements.cells import CellType, cell_type
from fxacoustics.elements.nodal import basis, face_normals, nodal_element
from fxacoustics.parallel import Array

_SHAPES = {2: "interval", 3: "triangle", 4: "quadrilateral"}


@dataclass(frozen=True, eq=False)
class Faces:
    """Faces of one shape.

    Attributes:
        geometry: The node layout of `x`.
        field: The node layout of the field on them.
        x: Shape (faces, nodes, dimension).
        signs: The factor ±1 that turns each face's normal outwards; 0 for a two-sided beam.
        trace: From the space's global unknowns to the field's values, by face, node and component.
    """

    geometry: CellType
    field: CellType
    x: Array
    signs: Array
    trace: scipy.sparse.csr_array

    @functools.cached_property
    def corners(self) -> Array:
        """Shape (faces, corners, dimension)."""
        return self.x[:, : self.geometry.corners]

    @functools.cached_property
    def centres(self) -> Array:
        """The mean of each face's corners."""
        return self.corners.mean(axis=1)

    @functools.cached_property
    def sizes(self) -> Array:
        """The diameter of a ball round each centre that holds the face."""
        return 2 * np.linalg.norm(self.x - self.centres[:, None], axis=2).max(axis=1)

    @functools.cached_property
    def directions(self) -> Array:
        """The unit normal of the plane through each face's corners, before `signs`."""
        flat = cell_type(self.geometry.shape, 1)
        middle = np.tile(flat.nodes.mean(axis=0), (len(self.x), 1, 1))
        normal = normals(mapped(flat, self.corners, middle)[1])[:, 0]
        return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def mapped(kind: CellType, x: Array, reference: Array) -> tuple[Array, Array]:
    """Positions (faces, points, dim) and tangents (faces, points, dim - 1, dim) on each face."""
    points = np.ascontiguousarray(reference.reshape(-1, kind.dim))
    table = nodal_element(kind).basix_element.tabulate(1, points)
    values = table.reshape(kind.dim + 1, *reference.shape[:2], len(kind.nodes)) @ x
    return values[0], np.moveaxis(values[1:], 0, 2)


def normals(tangents: Array) -> Array:
    """Normals whose length is the ratio of true to reference area."""
    if tangents.shape[-1] == 2:
        return tangents[..., 0, ::-1] * [1, -1]
    return np.cross(tangents[..., 0, :], tangents[..., 1, :])


class Surface:
    """The outer faces of a space's mesh, or the beams of a frame. Collective.

    Attributes:
        groups: The faces, by shape and degree. They are numbered through the groups in order.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self._sources: list[tuple[int, int, Indices]] = []  # part, facet and local cells
        if isinstance(space, BeamSpace):
            self._sources.append((0, 0, np.arange(len(space.domain.parts[0]))))
            mine = [_beams(space)]
        else:
            outer = select_faces(space.domain)
            assert outer.facets is not None
            for number, (cells, facets) in enumerate(zip(outer.cells, outer.facets, strict=True)):
                for facet in range(len(space.kinds[number].faces)):
                    self._sources.append((number, facet, cells[facets == facet]))
            mine = [_facets(space, *source) for source in self._sources]
        self._keys = [(faces.geometry, faces.field) for faces in mine]
        self.groups = [_joined(pieces) for pieces in self._grouped(mine)]

    def _grouped[T](self, mine: list[T]) -> list[list[T]]:
        """Gather one item for each source from every rank, grouped in the order of the faces."""
        groups: dict[tuple[CellType, CellType], list[T]] = {}
        for theirs in self.space.domain.comm.allgather(mine):
            for key, item in zip(self._keys, theirs, strict=True):
                groups.setdefault(key, []).append(item)
        return list(groups.values())

    def __len__(self) -> int:
        return sum(len(faces.x) for faces in self.groups)

    def each(self, name: str) -> Array:
        """An attribute of `Faces`, such as "centres", for all the faces."""
        return np.concatenate([getattr(faces, name) for faces in self.groups])

    def within(self, name: Name) -> Array:
        """Which faces lie in a face region, or bound a cell region. Collective."""
        domain = self.space.domain
        key = domain.named.resolve(name)
        by_cell = key in domain.named.cells and key not in domain.named.faces
        by_cell |= isinstance(self.space, BeamSpace)
        chosen = select_cells(domain, key) if by_cell else select_faces(domain, key)
        masks = []
        for number, facet, cells in self._sources:
            members = chosen.cells[number]
            if chosen.facets is not None:
                members = members[chosen.facets[number] == facet]
            masks.append(np.isin(cells, members))
        return np.concatenate([mask for group in self._grouped(masks) for mask in group])


def _facets(space: Space, number: int, facet: int, cells: Indices) -> Faces:
    part, kind = space.domain.parts[number], space.kinds[number]
    corners = kind.nodes[kind.faces[facet]]
    geometry, field = (cell_type(_SHAPES[len(corners)], k.degree) for k in (part.kind, kind))

    def inside(points: Array) -> Array:
        return corners[0] + points @ (corners[1 : kind.dim] - corners[0])

    x = part.map(inside(geometry.nodes), cells)[..., : kind.dim]
    middle = corners.mean(axis=0)
    ends = part.map(np.array([middle, middle - 1e-3 * face_normals(kind)[facet]]), cells)
    outward = (ends[:, 0] - ends[:, 1])[:, : kind.dim]
    weights = basis(kind, inside(field.nodes))
    rows, columns = np.nonzero(np.abs(weights) > 1e-12)
    places = (
        (len(weights) * np.arange(len(cells))[:, None] + rows).ravel(),
        space.nodes[number][cells][:, columns].ravel(),
    )
    layout, height = space.node_layout, len(cells) * len(weights)
    data = np.tile(weights[rows, columns], len(cells))
    local = scipy.sparse.csr_array((data, places), (height, layout.local))
    entries = local.tocoo()
    places = (entries.row, layout.indices[entries.col])
    nodal = scipy.sparse.csr_array((entries.data, places), (height, layout.size))
    trace = scipy.sparse.kron(nodal, scipy.sparse.eye_array(space.components), "csr")
    faces = Faces(geometry, field, x, np.ones(len(cells)), scipy.sparse.csr_array(trace))
    faces.signs[np.einsum("fd,fd->f", faces.directions, outward) < 0] = -1
    return faces


def _beams(space: BeamSpace) -> Faces:
    part, cubic = space.domain.parts[0], cell_type("interval", 3)
    values = space.along(np.arange(len(part)).repeat(4), np.tile(cubic.nodes[:, 0], len(part)))
    moved = values[np.flatnonzero(np.arange(values.shape[0]) % 3 < 2)].tocoo()
    places = (moved.row, space.layout.indices[moved.col])
    trace = scipy.sparse.csr_array((moved.data, places), (moved.shape[0], space.layout.size))
    return Faces(part.kind, cubic, part.x[part.cells, :2], np.zeros(len(part)), trace)


def _joined(pieces: list[Faces]) -> Faces:
    return Faces(
        pieces[0].geometry,
        pieces[0].field,
        np.concatenate([piece.x for piece in pieces]),
        np.concatenate([piece.signs for piece in pieces]),
        scipy.sparse.vstack([piece.trace for piece in pieces], "csr"),
    )
