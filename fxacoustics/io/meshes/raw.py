"""A mesh as a file holds it: labelled nodes, elements of any dimension, and groups of labels."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.arrays import Array
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.keys import face_keys, set_keys
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.errors import LimitError, warn
from fxacoustics.io.meshes.repairs import distinct_corners, uncollapse
from fxacoustics.parsing.messages import printable
from fxacoustics.parsing.scan import Unreadable, damaged, grouped

POINT = "point1"
INSTANCE = 2**40  # the labels of an assembly's nth instance start at n times this
MAX_GROUPS = 100_000

type NamedGroups = defaultdict[str, list[Indices]]


def _lists() -> defaultdict:
    return defaultdict(list)


def joined(pieces: Iterable[Indices]) -> Indices:
    """Concatenate arrays of labels. There may be none."""
    return np.concatenate([np.zeros(0, np.int64), *pieces])


class Lookup:
    """Maps labels, which may be sparse and in any order, to their indices."""

    def __init__(self, labels: Indices, what: str) -> None:
        self._order = np.argsort(labels, kind="stable")
        self._sorted = labels[self._order]
        steps = np.diff(self._sorted)
        if not steps.all():
            label = self._sorted[np.argmin(steps)] % INSTANCE
            raise Unreadable(f"{what} {label} is defined twice. Renumber the mesh.")
        self._gapless = bool((steps == 1).all())

    def __call__(self, wanted: Indices) -> Indices:
        """Return the index of each label, or -1 for an unknown one."""
        if not len(self._sorted):
            return np.full(wanted.shape, -1)
        ranks = wanted - self._sorted[0] if self._gapless else np.searchsorted(self._sorted, wanted)
        found = self._sorted.take(ranks, mode="clip") == wanted
        return np.where(found, self._order.take(ranks, mode="clip"), -1)


@dataclass
class RawMesh:
    """The mesh that a reader collects. A group may name labels that do not exist, as ranges do.

    Attributes:
        nodes: Pairs of labels and coordinates, shape (nodes, 3).
        elements: For each cell type or `POINT`, pairs of labels and node labels in Basix's order.
        element_groups: Element labels by name.
        node_groups: Node labels by name.
        face_groups: Facets by name, as corner node labels padded with -1 to shape (facets, 4).
        left_out: How many elements of each kind, such as springs, are no cells.
        unit: The size in metres of the length unit that the file declares.
        repeats: Whether the format lists a cell again for each group that holds it.
    """

    nodes: list[tuple[Indices, Array]] = field(default_factory=list)
    elements: defaultdict[str, list[tuple[Indices, Indices]]] = field(default_factory=_lists)
    element_groups: NamedGroups = field(default_factory=_lists)
    node_groups: NamedGroups = field(default_factory=_lists)
    face_groups: NamedGroups = field(default_factory=_lists)
    left_out: Counter[str] = field(default_factory=Counter)
    unit: float | None = None
    repeats: bool = False
    _count: int = 0

    def add_nodes(self, labels: ArrayLike, points: Array) -> None:
        """Add nodes with one to three coordinates."""
        padded = np.zeros((len(points), 3))
        padded[:, : points.shape[1]] = points
        self.nodes.append((np.asarray(labels, np.int64), padded))

    def add_elements(self, kind: str, nodes: Indices, labels: Indices | None = None) -> Indices:
        """Add elements, and return their labels; without labels they are counted from zero."""
        if labels is None:
            labels = self._count + np.arange(len(nodes))
        self._count += len(nodes)
        if len(nodes):
            self.elements[kind].append((labels.astype(np.int64), nodes.astype(np.int64)))
        return labels

    def add_tags(self, labels: Indices, tags: Indices) -> None:
        """Group elements by a number that each carries."""
        for tag, rows in grouped(tags):
            self.element_groups[str(tag)].append(labels[rows])

    @property
    def dim(self) -> int:
        """The highest dimension of the elements."""
        return max(map(dimension, self.elements), default=0)

    def node_table(self) -> tuple[Indices, Array]:
        """Return the labels and coordinates of all the nodes, without exact repeats."""
        if not self.nodes:
            raise Unreadable("it has no nodes. Export the mesh, with its nodes and elements.")
        labels, points = map(np.concatenate, zip(*self.nodes, strict=True))
        if (np.diff(labels) <= 0).any():  # included files often repeat the nodes that they share
            _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
            twin = first[inverse]
            kept = (twin == np.arange(len(labels))) | (points != points[twin]).any(axis=1)
            labels, points = labels[kept], points[kept]
        return labels, points

    def coordinates(self, wanted: Indices) -> Array:
        """Return the coordinates of the nodes with these labels."""
        labels, points = self.node_table()
        return points[Lookup(labels, "node")(wanted)]

    def blocks(self) -> dict[str, tuple[Indices, Indices]]:
        """Return the labels and the nodes of all the elements of each type."""
        return {
            kind: (np.concatenate([b[0] for b in blocks]), np.concatenate([b[1] for b in blocks]))
            for kind, blocks in self.elements.items()
        }

    def to_grid(self) -> Grid:
        """Make a grid of the highest-dimensional cells. Other groups become faces or nodes."""
        if not self.dim:
            raise Unreadable("it has no cells. Mesh the volume, and export its elements.")
        if len(self.element_groups) + len(self.node_groups) + len(self.face_groups) > MAX_GROUPS:
            raise LimitError(f"The mesh has more than {MAX_GROUPS:,} groups. Export fewer.")
        labels, points = self.node_table()
        find = Lookup(labels, "node")
        blocks = self._numbered(find)
        grid, dim = Grid(points, {}), self.dim
        numbers = {}
        for kind, (_, nodes) in blocks.items():
            if dimension(kind) == dim:
                start = sum(map(len, grid.cells.values()))
                grid.cells[kind], rows = _without_repeats(kind, nodes, self.repeats)
                numbers[kind] = start + rows
        attached = _attached(grid, {k: b[1] for k, b in blocks.items() if k not in numbers})
        strays = Counter({k: int((~m).sum()) for k, m in attached.items() if k != POINT})
        if left_out := self.left_out + strays:
            kinds = ", ".join(f"{count} {kind}" for kind, count in left_out.items())
            warn(f"These elements are no part of the {dim}D cells, and are left out: {kinds}.")

        cells, faces, nodes_of = _lists(), _lists(), _lists()
        find_element = Lookup(np.concatenate([block[0] for block in blocks.values()]), "element")
        starts = np.cumsum([0, *(len(block[0]) for block in blocks.values())])
        for name, members in self.element_groups.items():
            places = _members(find_element, members)
            for number, (kind, (_, nodes)) in enumerate(blocks.items()):
                first, last = np.searchsorted(places, starts[number : number + 2])
                rows = places[first:last] - starts[number]
                if kind in numbers:
                    cells[name].append(numbers[kind][rows])
                elif 0 < dimension(kind) == dim - 1:
                    faces[name].append(_padded(kind, nodes[rows[attached[kind][rows]]]))
                else:
                    nodes_of[name].append(nodes[rows].ravel())
        for name, members in self.face_groups.items():
            faces[name].append(distinct_corners(find(np.concatenate(members)), dim))
        for name, members in self.node_groups.items():
            nodes_of[name].append(_members(find, members))
        grid.cell_sets.update(_merged(cells))
        grid.face_sets.update(_merged(faces))
        grid.node_sets.update(_merged(nodes_of))
        return grid

    def _numbered(self, find: Lookup) -> dict[str, tuple[Indices, Indices]]:
        """Return the blocks with node indices for labels, and collapsed cells as their type."""
        true = RawMesh()
        for kind, (labels, nodes) in self.blocks().items():
            places = find(nodes)
            if places.min() < 0:
                row, column = np.argwhere(places < 0)[0]
                node = nodes[row, column] % INSTANCE
                raise damaged(f"a {kind} element uses node {node}, which is missing")
            if kind == POINT:
                true.elements[kind].append((labels, places))
                continue
            for name, rows, cells in uncollapse(kind, places):
                true.elements[name].append((labels[rows], cells))
        return true.blocks()


def dimension(kind: str) -> int:
    """Return the dimension of a cell type, or 0 for `POINT`."""
    return 0 if kind == POINT else CELL_TYPES[kind].dim


def _without_repeats(kind: str, cells: Indices, repeats: bool) -> tuple[Indices, Indices]:
    """Drop repeated cells. Return the rest, and each original cell's row among them."""
    if not repeats:
        return cells, np.arange(len(cells))
    keys = set_keys(cells[:, : CELL_TYPES[kind].corners])
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    kept = np.zeros(len(cells), bool)
    kept[first] = True
    return cells[kept], (np.cumsum(kept) - 1)[first][inverse]


def _attached(grid: Grid, lower: dict[str, Indices]) -> dict[str, Array]:
    """Mark the lower elements that are facets of the cells or, if smaller, lie on their nodes."""
    dim = dimension(next(iter(grid.cells)))
    masks = {}
    for kind, nodes in lower.items():
        marked = np.zeros(len(grid.points), bool)
        if 0 < dimension(kind) == dim - 1:
            marked[nodes] = True
            near = {name: c[marked[c].sum(axis=1) >= dim] for name, c in grid.cells.items()}
            facets = [face_keys(CELL_TYPES[name], c).ravel() for name, c in near.items()]
            masks[kind] = np.isin(set_keys(_padded(kind, nodes)), np.concatenate(facets))
        else:
            for cells in grid.cells.values():
                marked[cells] = True
            masks[kind] = marked[nodes[:, :2]].all(axis=1)
    return masks


def _padded(kind: str, nodes: Indices) -> Indices:
    """Return the corners of facets, padded with -1 to shape (facets, 4)."""
    corners = np.full((len(nodes), 4), -1)
    corners[:, : CELL_TYPES[kind].corners] = nodes[:, : CELL_TYPES[kind].corners]
    return corners


def _members(find: Lookup, pieces: list[Indices]) -> Indices:
    """Return the sorted indices of those labels that exist."""
    places = np.sort(find(joined(pieces)))
    return places[places >= 0]


def _merged(groups: NamedGroups) -> dict[str, Indices]:
    """Concatenate each group's pieces, under a printable name, and drop the empty groups."""
    merged = {}
    for name, pieces in groups.items():
        members = np.concatenate(pieces)
        if members.ndim == 1:
            members.sort()
            members = members[np.diff(members, prepend=-1) > 0]
        if len(members):
            merged[printable(name)] = members
    return merged
