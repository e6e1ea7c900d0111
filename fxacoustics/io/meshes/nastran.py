"""The mesh of a Nastran deck. Elements are grouped by their property."""

import functools
import re
from pathlib import Path

import numpy as np

from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.errors import warn
from fxacoustics.io.meshes.bulk import Bulk, real
from fxacoustics.io.meshes.frames import GLOBAL, CoordinateSystem
from fxacoustics.io.meshes.layouts import GMSH, NASTRAN, node_count, to_basix
from fxacoustics.io.meshes.nastran_groups import add_groups
from fxacoustics.io.meshes.raw import INSTANCE, Lookup, RawMesh
from fxacoustics.io.meshes.scan import Unreadable, damaged, grouped
from fxacoustics.io.meshes.truncation import check_open_end
from fxacoustics.io.meshes.units import declared_unit
from fxacoustics.parallel import Array

# The cell type without mid-edge nodes, and with them.
SOLIDS = {
    "CTETRA": ("tet4", "tet10"),
    "CPYRAM": ("pyramid5", "pyramid13"),
    "CPYRA": ("pyramid5", "pyramid13"),
    "CPENTA": ("wedge6", "wedge15"),
    "CHEXA": ("hex8", "hex20"),
}
_ELEMENTS = {
    **SOLIDS,
    **{"CTRIA6": ("tri3", "tri6"), "CQUAD8": ("quad4", "quad8"), "CQUAD": ("quad4", "quad8")},
    "CQUAD9": ("quad4", "quad8"),
    **dict.fromkeys(("CTRIA3", "CTRIAR"), ("tri3", "tri3")),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR"), ("quad4", "quad4")),
    **dict.fromkeys(("CBAR", "CBEAM", "CROD", "CTUBE"), ("line2", "line2")),
}
# Gmsh writes these under Nastran's names, but with all their nodes and in its own order.
_OF_GMSH = {
    "CHEXA": ["hex27"],
    "CPENTA": ["wedge18"],
    "CPYRAM": ["pyramid14", "pyramid13"],
    "CQUAD9": ["quad9"],
}
_OTHER_CELLS = r"CHEX|CTET|CPEN|CPYR|CWEDGE|CIHEX|CTRI|CTRAX|CQUAD|CQDM|CPLST"
_DISCRETE = (
    r"CON[MR]|CMASS|CELAS|CDAMP|CBUSH|CBE[AN]|CGAP|CVISC|CWELD|CFAST|CAABSF|CHAC|RBE|RBAR|RROD"
)


def read_bdf(path: Path) -> RawMesh:
    """Read the mesh alone."""
    return bulk_mesh(Bulk(path))


def bulk_mesh(bulk: Bulk) -> RawMesh:
    """The nodes and elements, with a group for each property, component and set."""
    if "GRID" not in bulk.cards:
        raise Unreadable("it has no GRID cards. Export the mesh, with its nodes and elements.")
    mesh = RawMesh()
    labels = bulk.column("GRID", 0, int)
    local = np.column_stack([bulk.column("GRID", field, float) for field in (2, 3, 4)])
    frames = Frames(bulk)
    for system, rows in grouped(grid_column(bulk, 1)):
        local[rows] = frames[system].place(local[rows])
    mesh.add_nodes(labels, local)
    for name, cards in bulk.cards.items():
        if name in _ELEMENTS:
            _add_elements(mesh, bulk, name)
        elif re.match(_OTHER_CELLS, name):
            raise Unreadable(f"{name} elements are not supported. Export {', '.join(_ELEMENTS)}.")
        elif re.match(_DISCRETE, name):
            mesh.left_out[name] += len(cards)
    add_groups(mesh, bulk)
    if not bulk.ended:
        check_open_end(mesh, "ENDDATA")
        if bulk.begun:
            warn("The deck has no ENDDATA, so it may be cut short. If it is whole, add that line.")
    mesh.unit = _declared_unit(bulk)
    return mesh


def _declared_unit(bulk: Bulk) -> float | None:
    """The metres in the length unit of PARAM,UNITSYS, such as N-MM, or of DTI,UNITS."""
    names = [f[1].rpartition("-")[2] for f in bulk.lists("PARAM") if f[0] == "UNITSYS"]
    names += [f[4] for f in bulk.lists("DTI") if f[0] == "UNITS" and len(f) > 4]
    return declared_unit(names[:1], bulk.path)


def grid_column(bulk: Bulk, field: int) -> Indices:
    """An integer field of the GRID cards, with GRDSET's default."""
    return bulk.column("GRID", field, int, bulk.column("GRDSET", field, int).sum())


class Frames:
    """A deck's coordinate systems, by number. One may be defined in terms of another."""

    def __init__(self, bulk: Bulk) -> None:
        self._bulk = bulk
        self._known: dict[int, CoordinateSystem] = {0: GLOBAL}
        self._cards: dict[int, tuple[str, list[str]]] = {}
        for kind in "RCS":
            for fields in bulk.lists(f"CORD2{kind}"):
                self._cards[int(fields[0])] = f"CORD2{kind}", [*fields[1:], *[""] * 10]
            for fields in bulk.lists(f"CORD1{kind}"):
                for number, *nodes in (fields[:4], fields[4:8] or [""]):
                    if number:
                        self._cards[int(number)] = f"CORD1{kind}", nodes

    def __getitem__(self, number: int) -> CoordinateSystem:
        path = {number: None}  # each system waits for the next; a chain may be thousands long
        while number not in self._known:
            last = next(reversed(path))
            points = self._points(last) if last in self._cards else []
            needed = [system for system, _ in points if system not in self._known]
            if not points or (needed and needed[0] in path):
                raise Unreadable(
                    f"coordinate system {last} is missing, or is defined by itself. "
                    "Correct the deck."
                )
            if needed:
                path[needed[0]] = None
                continue
            origin, on_z, in_xz = (self._known[system].place(x[None])[0] for system, x in points)
            self._known[last] = CoordinateSystem.through(
                origin, on_z, in_xz, self._cards[last][0][-1]
            )
            del path[last]
        return self._known[number]

    def _points(self, number: int) -> list[tuple[int, Array]]:
        """The three points that define a system, each with the system that it is given in."""
        name, fields = self._cards[number]
        if name.startswith("CORD2"):
            local = np.reshape([real(field, name) for field in fields[1:10]], (3, 3))
            return [(int(fields[0] or 0), x) for x in local]
        find, systems, local = self._grids
        if (rows := find(np.array(fields, np.int64))).min() < 0:
            raise Unreadable(f"{name} {number} names a GRID that is missing. Add it.")
        return [(int(systems[row]), local[row]) for row in rows]

    @functools.cached_property
    def _grids(self) -> tuple[Lookup, Indices, Array]:
        bulk = self._bulk
        labels, first = np.unique(bulk.column("GRID", 0, int), return_index=True)
        local = np.column_stack([bulk.column("GRID", field, float) for field in (2, 3, 4)])
        return Lookup(labels, "node"), grid_column(bulk, 1)[first], local[first]


def _add_elements(mesh: RawMesh, bulk: Bulk, name: str) -> None:
    linear, quadratic = _ELEMENTS[name]
    corners, layouts = node_count(linear), NASTRAN
    for kind in _OF_GMSH.get(name, []) if bulk.by_gmsh else []:
        if bulk.column(name, 1 + node_count(kind), int).all():
            quadratic, layouts = kind, GMSH
            break
    labels, properties = bulk.column(name, 0, int), bulk.column(name, 1, int)
    nodes = np.column_stack([bulk.column(name, 2 + i, int) for i in range(node_count(quadratic))])
    if not nodes[:, :corners].all():
        raise damaged(f"{name} {labels[nodes[:, :corners].all(axis=1).argmin()]} lacks a corner")
    curved = nodes[:, corners:].any(axis=1)
    mesh.add_elements(linear, to_basix(linear, nodes[~curved], NASTRAN), labels[~curved])
    cells = to_basix(quadratic, nodes[curved], layouts)
    if not cells.all():
        _fill_edges(mesh, quadratic, cells)
    mesh.add_elements(quadratic, cells, labels[curved])
    # A blank property is the element's own number, which counts if there is such a card.
    cards = [bulk.column(card, 0, int) for card in ("PSOLID", "PSHELL")]
    properties = np.where(properties, properties, labels * np.isin(labels, np.concatenate(cards)))
    mesh.add_tags(labels[properties > 0], properties[properties > 0])


def _fill_edges(mesh: RawMesh, kind: str, cells: Indices) -> None:
    """Put a node at the middle of each edge that the deck leaves without one."""
    labels, points = mesh.node_table()
    rows, columns = np.nonzero(cells == 0)
    edges = np.array(CELL_TYPES[kind].topology[1])[columns - CELL_TYPES[kind].corners]
    ends, edge = np.unique(np.sort(cells[rows[:, None], edges]), axis=0, return_inverse=True)
    added = max(labels.max() + 1, INSTANCE) + np.arange(len(ends))
    mesh.add_nodes(added, points[Lookup(labels, "node")(ends)].mean(axis=1))
    cells[rows, columns] = added[edge.ravel()]
