"""The node orders of the file formats.

A layout lists a quadratic cell's nodes, each by the corners that it lies midway between. Corners
are numbered round the bottom face and then round the top. A cell with fewer nodes takes the first.
"""

import functools
from collections.abc import Mapping

import numpy as np

from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CELL_TYPES, CellType
from fxacoustics.io.paraview.vtu import vtk_nodes

type Layouts = Mapping[str, str]

_HEX = "0 1 2 3 4 5 6 7 01 12 23 03"
VTK = {
    "interval": "0 1 01",
    "triangle": "0 1 2 01 12 02",
    "quadrilateral": "0 1 2 3 01 12 23 03 0123",
    "tetrahedron": "0 1 2 3 01 12 02 03 13 23",
    "pyramid": "0 1 2 3 4 01 12 23 03 04 14 24 34 0123",
    "prism": "0 1 2 3 4 5 01 12 02 34 45 35 03 14 25 0134 1245 0235",
    "hexahedron": f"{_HEX} 45 56 67 47 04 15 26 37 0347 1256 0145 2367 0123 4567 01234567",
}
ABAQUS = VTK | {
    "interval": "0 01 1",
    "hexahedron": f"{_HEX} 45 56 67 47 04 15 26 37 01234567 0123 4567 0145 1256 2367 0347",
}
MED = VTK | {
    "hexahedron": f"{_HEX} 45 56 67 47 04 15 26 37 0123 0145 1256 2367 0347 4567 01234567",
}
NASTRAN = VTK | {
    "prism": "0 1 2 3 4 5 01 12 02 03 14 25 34 45 35",
    "hexahedron": f"{_HEX} 04 15 26 37 45 56 67 47",
}
GMSH = VTK | {
    "tetrahedron": "0 1 2 3 01 12 02 03 23 13",
    "pyramid": "0 1 2 3 4 01 03 04 12 14 23 24 34 0123",
    "prism": "0 1 2 3 4 5 01 02 03 12 14 25 34 35 45 0134 0235 1245",
    "hexahedron": "0 1 2 3 4 5 6 7 01 03 04 12 15 23 26 37 45 47 56 67 "
    "0123 0145 0347 1256 2367 4567 01234567",
}
UNIVERSAL = {
    "interval": "0 01 1",
    "triangle": "0 01 1 12 2 02",
    "quadrilateral": "0 01 1 12 2 23 3 03 0123",
    "tetrahedron": "0 01 1 12 2 02 03 13 23 3",
    "pyramid": "0 01 1 12 2 23 3 03 04 14 24 34 4",
    "prism": "0 01 1 12 2 02 03 14 25 3 34 4 45 5 35",
    "hexahedron": "0 01 1 12 2 23 3 03 04 15 26 37 4 45 5 56 6 67 7 47",
}

# Basix numbers a quadrilateral's corners row by row.
_ROUND = {
    "quadrilateral": [0, 1, 3, 2],
    "pyramid": [0, 1, 3, 2, 4],
    "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6],
}


def to_basix(name: str, nodes: Indices, layouts: Layouts) -> Indices:
    """Reorder cells' nodes, shape (cells, nodes), from a format's order to Basix's."""
    kind = CELL_TYPES[name]
    return nodes[:, _order(kind, (layouts if kind.degree > 1 else VTK)[kind.shape])]


def from_vtk(name: str, nodes: Indices) -> Indices:
    """Reorder cells' nodes from VTK's order to Basix's. Only cubic cells load VTK itself."""
    kind = CELL_TYPES[name]
    return to_basix(name, nodes, VTK) if kind.degree < 3 else nodes[:, kind.order(vtk_nodes(kind))]


@functools.cache
def _order(kind: CellType, layout: str) -> Indices:
    """Return the permutation from a layout to Basix's order."""
    corners = kind.nodes[round_corners(kind)]
    places = [corners[list(map(int, node))].mean(axis=0) for node in layout.split()]
    return kind.order(places[: len(kind.nodes)])


def round_corners(kind: CellType) -> Indices:
    """Return Basix's number for each corner, in the order in which the formats count them."""
    return np.array(_ROUND.get(kind.shape, range(kind.corners)))


def by_node_count(dim: int, count: int) -> str | None:
    """Find the linear or quadratic cell type with this dimension and number of nodes."""
    for name, kind in CELL_TYPES.items():
        if kind.degree < 3 and (kind.dim, node_count(name)) == (dim, count):
            return name
    return None


def node_count(name: str) -> int:
    """Return the number of nodes of a cell type, such as 10 for "tet10"."""
    return int(name.lstrip("abcdefghijklmnopqrstuvwxyz"))
