"""Parse the data lines of Abaqus and CalculiX mesh keywords: nodes, elements and placements."""

import re
from dataclasses import replace

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.errors import warn
from fxacoustics.io.coordinates import GLOBAL, CoordinateSystem, rotation
from fxacoustics.io.meshes import layouts
from fxacoustics.io.meshes.abaqus_syntax import Card
from fxacoustics.io.meshes.raw import INSTANCE
from fxacoustics.parsing.scan import Unreadable, damaged, numbers, quoted, records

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


def read_nodes(card: Card, system: CoordinateSystem) -> tuple[Indices, Array]:
    """Return the labels and the Cartesian coordinates of a *NODE card under a *SYSTEM."""
    values, counts = card.rows(float)
    if (counts[-1:] < 2).any():  # on an earlier line, blank fields mean the origin
        raise damaged("a node has no coordinates")
    starts, columns = np.cumsum(counts) - counts, np.arange(1, 4)
    x = np.where(columns < counts[:, None], values.take(starts[:, None] + columns, mode="clip"), 0)
    kind = card.choice("SYSTEM", "R", "RECTANGULAR CYLINDRICAL SPHERICAL")[0]
    if kind == "S":  # Abaqus gives the longitude, and then the latitude
        x = np.column_stack([x[:, 0], 90 - x[:, 2], x[:, 1]])
    return values[starts].astype(np.int64), replace(system, kind=kind).to_global(x)


def element_kind(name: str) -> str | None:
    """Return the cell type of an element type, or None for a spring, a mass or the like."""
    if beam := re.match(_BEAM, name):
        return "line3" if beam[1] == "2" else "line2"
    for dim, family in _FAMILIES.items():
        match = re.match(family, name)
        if match and (kind := layouts.by_node_count(dim, int(match[1]))):
            return kind
    if re.match(_DISCRETE, name):
        return None
    raise Unreadable(
        f"the element type {quoted(name)} is not supported. Export continuum elements, such as "
        "C3D4, C3D8 or C3D10."
    )


def read_elements(card: Card, kind: str) -> tuple[str, Indices, Indices]:
    """Return the cell type, the labels and the nodes (in Basix's order) of an *ELEMENT card.

    An element may go on over several lines. One that fits on a line may have surplus nodes.
    """
    values, counts = card.rows(int)
    order = layouts.ABAQUS
    if kind == "wedge6" and counts[:2].tolist() == [16, 3]:  # Gmsh's 18 nodes under this name
        kind, order = "wedge18", layouts.GMSH
    width, place, held, starts = 1 + layouts.node_count(kind), 0, 0, []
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
    return kind, table[:, 0], layouts.to_basix(kind, table[:, 1:], order)


def face_columns(kind: str) -> list[Indices]:
    """Return the corners of the faces S1, S2, ... as columns of a cell's nodes."""
    corners = layouts.round_corners(CELL_TYPES[kind])
    return [corners[list(map(int, f))] for f in _FACES.get(CELL_TYPES[kind].shape, "").split()]


def instance_frame(card: Card) -> CoordinateSystem:
    """Return an instance's placement: a translation, followed by a rotation about a line."""
    values, counts = card.rows(float)
    lines = np.split(values, np.cumsum(counts)[:-1])
    if len(lines[0]) > 3:
        lines.insert(0, np.zeros(3))
    shift = np.pad(lines[0], (0, 3 - len(lines[0])))
    if len(lines) == 1:
        return CoordinateSystem(shift, np.eye(3))
    if len(lines[1]) != 7:
        raise damaged("an instance's rotation needs two points and an angle")
    start, end, degrees = lines[1][:3], lines[1][3:6], lines[1][6]
    turn = rotation(end - start, degrees) if degrees else np.eye(3)
    return CoordinateSystem(start + turn @ (shift - start), turn.T)


def system_frame(card: Card) -> CoordinateSystem:
    """Read *SYSTEM: an origin, then a point on the x axis, then a point in the xy plane."""
    values = card.rows(float)[0]
    points = np.pad(values, (0, -len(values) % 3)).reshape(-1, 3)
    if len(points) < 2:
        return CoordinateSystem(points.sum(axis=0), np.eye(3))
    if len(points) == 2:
        return CoordinateSystem.through(points[0], points[0] + GLOBAL.axes[2], points[1])
    return CoordinateSystem.spanned(*points[:3])


def generated(defined: Indices, offset: int, line: list[str]) -> Indices:
    """Select those of the sorted, `defined` labels that a line of GENERATE covers."""
    bounds = numbers(" ".join(line), int, "a generated set").tolist()
    if len(bounds) < 2:
        raise damaged("a generated set has no last label")
    first, last, step = bounds[0], bounds[1], [*bounds, 1][2] or 1
    if len(bounds) > 3 or (last - first) * step < 0:
        warn(
            f"The line {quoted(', '.join(line))} of a generated set is no range. "
            "Give the first label, a last one that is no smaller, and the step."
        )
    if (last - first) * step < 0:
        return defined[:0]
    ends = offset + np.array([min(first, last), min(max(first, last) + 1, INSTANCE)])
    within = defined[slice(*np.searchsorted(defined, ends))]
    return within[(within - offset - first) % step == 0]
