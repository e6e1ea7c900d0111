"""Cells that repeat a node, such as a wedge written as a hexahedron, as the cells that they are."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CELL_TYPES, CellType, cell_type
from fxacoustics.elements.nodal import supports
from fxacoustics.io.meshes.scan import grouped

_SHAPES = {(2, 3): "triangle", (3, 4): "tetrahedron", (3, 5): "pyramid", (3, 6): "prism"}


def uncollapse(name: str, cells: Indices) -> Iterator[tuple[str, Indices | slice, Indices]]:
    """Split cells by their true type. Yields the type, the rows of `cells`, and the nodes.

    A cell that collapses to no known shape stays as it is, for the validity check to refuse.
    """
    kind = CELL_TYPES[name]
    if kind.corners == kind.dim + 1 or kind.degree > 2:
        yield name, slice(None), cells
        return
    corners = cells[:, : kind.corners]
    twins = (corners[:, :, None] == corners[:, None, :]).argmax(axis=2)
    for _, rows in grouped(twins @ kind.corners ** np.arange(kind.corners)):
        target, columns = _reduced(kind, tuple(twins[rows[0]].tolist()))
        yield target.name, rows, cells[rows][:, columns]


@functools.cache
def _reduced(kind: CellType, twins: tuple[int, ...]) -> tuple[CellType, list[int]]:
    """The type that is left when each corner joins its twin, and the nodes that it keeps."""

    def joined(corners: Indices | list[int], names: tuple[int, ...]) -> frozenset[int]:
        return frozenset(names[corner] for corner in corners)

    distinct = sorted(set(twins))
    shape = _SHAPES.get((kind.dim, len(distinct)))
    if shape and len(distinct) < kind.corners:
        target = cell_type(shape, kind.degree, kind.serendipity)
        faces = {face for f in kind.faces if len(face := joined(f, twins)) >= kind.dim}
        spans = [joined(np.flatnonzero(row), twins) for row in supports(kind)]
        for names in itertools.permutations(distinct):
            if {joined(face, names) for face in target.faces} == faces:
                wanted = [joined(np.flatnonzero(row), names) for row in supports(target)]
                return target, [spans.index(span) for span in wanted]
    return kind, list(range(len(kind.nodes)))


def distinct_corners(faces: Indices, least: int) -> Indices:
    """Facets, padded with -1, with each corner once; those with too few corners are no facets."""
    faces = np.sort(faces, axis=1)[:, ::-1].copy()
    faces[:, 1:][faces[:, 1:] == faces[:, :-1]] = -1
    return faces[(faces >= 0).sum(axis=1) >= least]
