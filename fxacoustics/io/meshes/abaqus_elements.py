"""Abaqus and CalculiX element types, their data lines and their faces."""

import re

import numpy as np

from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.io.meshes.keywords import Card
from fxacoustics.io.meshes.layouts import (
    ABAQUS,
    GMSH,
    by_node_count,
    node_count,
    round_corners,
    to_basix,
)
from fxacoustics.io.meshes.scan import Unreadable, damaged, quoted, records

# By dimension. The group is the number of nodes.
_FAMILIES = {
    3: r"(?:(?:C|AC|DC|DCC|EC|F|FC|EMC|Q|COH|GK)3D|SC|CSS)(\d+)",
    2: r"(?:CPS|CPEG?|CG?AX|(?:AC|DC|DCC|COH)(?:2D|AX)|(?:M|R|SFM|ASI|F)3D|STRI|D?S)(\d)",
    1: r"(?:(?:T|R|ASI)2D|T3D|(?:AC|DC)1D|RB[23]D|RAX|ASIAX)(\d)",
}
_BEAM = r"(?:B|PIPE)[23]([123])"
_DISCRETE = r"MASS|ROTARYI|SPRING|DASHPOT|CONN|DCOUP|GAP|JOINT|HEATCAP|ITS"
_FACES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "012 031 132 230",
    "pyramid": "0123 041 142 243 340",
    "prism": "012 354 0341 1452 2530",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}


def element_kind(name: str) -> str | None:
    """The cell type of an element type; None for springs, masses and other discrete elements."""
    if beam := re.match(_BEAM, name):
        return "line3" if beam[1] == "2" else "line2"
    for dim, family in _FAMILIES.items():
        if (match := re.match(family, name)) and (kind := by_node_count(dim, int(match[1]))):
            return kind
    if re.match(_DISCRETE, name):
        return None
    raise Unreadable(
        f"the element type {quoted(name)} is not supported. Export continuum elements, such as "
        "C3D4, C3D8 or C3D10."
    )


def read_elements(card: Card, kind: str) -> tuple[str, Indices, Indices]:
    """The cell type, the labels and the nodes, in Basix's order, of an *ELEMENT card.

    An element may go on over several lines. One that fits on a line may have surplus nodes.
    """
    values, counts = card.rows(int)
    layouts = ABAQUS
    if kind == "wedge6" and counts[:2].tolist() == [16, 3]:  # Gmsh's 18 nodes under this name
        kind, layouts = "wedge18", GMSH
    width, place, held, starts = 1 + node_count(kind), 0, 0, []
    for count in counts.tolist():
        if not held:
            starts.append(place)
        elif held + count > width:
            break
        place += count
        held = held + count if held + count < width else 0
    if held:
        raise damaged(
            f"element {values[starts[-1]]} does not have the {width - 1} nodes of a {kind}"
        )
    table = records(values, np.array(starts), width) if starts else values.reshape(0, width)
    return kind, table[:, 0], to_basix(kind, table[:, 1:], layouts)


def face_columns(kind: str) -> list[Indices]:
    """The corners of the faces S1, S2, ... as columns of a cell's nodes."""
    corners = round_corners(CELL_TYPES[kind])
    return [corners[list(map(int, f))] for f in _FACES.get(CELL_TYPES[kind].shape, "").split()]
