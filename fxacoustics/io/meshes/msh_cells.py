"""Gmsh's element types and their node orders."""

import functools

import numpy as np

from fxacoustics.compat import gmsh_model
from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.io.meshes.layouts import GMSH, to_basix
from fxacoustics.io.meshes.raw import POINT, RawMesh
from fxacoustics.parsing.scan import Unreadable

TYPES = {
    **{15: POINT, 1: "line2", 8: "line3", 26: "line4", 2: "tri3", 9: "tri6", 21: "tri10"},
    **{3: "quad4", 16: "quad8", 10: "quad9", 36: "quad16", 4: "tet4", 11: "tet10", 29: "tet20"},
    **{5: "hex8", 17: "hex20", 12: "hex27", 92: "hex64", 6: "wedge6", 18: "wedge15"},
    **{13: "wedge18", 7: "pyramid5", 19: "pyramid13", 14: "pyramid14"},
}


def cell_kind(code: int) -> str:
    """Return the cell type of one of Gmsh's element type numbers."""
    if code not in TYPES:
        raise Unreadable(
            f"Gmsh's element type {code} is not supported. Mesh at first or second order, or at "
            "third order with complete tetrahedra or hexahedra."
        )
    return TYPES[code]


def add_cells(mesh: RawMesh, code: int, nodes: Indices) -> Indices:
    """Add elements whose nodes are in Gmsh's order, and return their labels."""
    kind = TYPES[code]
    if kind != POINT:
        cubic = CELL_TYPES[kind].degree == 3
        nodes = nodes[:, _cubic_order(code)] if cubic else to_basix(kind, nodes, GMSH)
    return mesh.add_elements(kind, nodes)


@functools.cache
def _cubic_order(code: int) -> Indices:
    kind = CELL_TYPES[TYPES[code]]
    with gmsh_model() as gmsh:
        places = np.reshape(gmsh.model.mesh.getElementProperties(code)[4], (-1, kind.dim))
    return kind.order((places - places.min()) / np.ptp(places))
