"""Read the mesh of a Nastran deck, with a group for each property, component and set."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.errors import warn
from fxacoustics.io.coordinates import GLOBAL, CoordinateSystem
from fxacoustics.io.meshes.layouts import GMSH, NASTRAN, node_count, to_basix
from fxacoustics.io.meshes.nastran_syntax import Bulk, listed_labels, real
from fxacoustics.io.meshes.raw import INSTANCE, Lookup, RawMesh, joined
from fxacoustics.io.meshes.truncation import check_truncation
from fxacoustics.io.meshes.units import declared_unit
from fxacoustics.parsing.scan import Unreadable, damaged, grouped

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

# How HyperMesh, ANSA, Femap and Patran name a property.
_NAMES = (
    r'\$HMNAME PROP\s+(?P<id>\d+)\s*"(?P<name>[^"\n]+)"',
    r"\$ANSA_NAME_COMMENT;(?P<id>\d+);P\w+;(?P<name>[^;\n]+)",
    r"\$ Femap.* Property (?P<id>\d+) : (?P<name>.+)",
    r'\$ Pset: "(?P<name>[^"\n]+)" will be imported as: "\w+\.(?P<id>\d+)"',
)
_COMPONENT = r'\$HMNAME COMP\s+(\d+)\s*"([^"\n]+)"[ \t]*(\d*)'
_MOVE = r"\$HMMOVE +(\d+)[ \t]*((?:\n\$(?:[ \d]|THRU)*(?![^\n]))+)"
_SET = r'\$HMSET +(\d+) +(\d+) *"([^"\n]+)"'
_CASE_SET = r"\n *SET +(\d+) *=((?:[^\n]*,\s*\n)*[^\n]*)"


def read_bdf(path: Path) -> RawMesh:
    """Read the mesh of a Nastran deck, and none of its other cards."""
    return bulk_mesh(Bulk(path))


def bulk_mesh(bulk: Bulk) -> RawMesh:
    """Collect the nodes and elements, with a group for each property, component and set."""
    if "GRID" not in bulk.cards:
        raise Unreadable("it has no GRID cards. Export the mesh, with its nodes and elements.")
    mesh = RawMesh()
    labels, systems, local = _grid_cards(bulk)
    frames = BulkSystems(bulk)
    for system, rows in grouped(systems):
        local[rows] = frames[system].to_global(local[rows])
    mesh.add_nodes(labels, local)
    for name, cards in bulk.cards.items():
        if name in _ELEMENTS:
            _add_elements(mesh, bulk, name)
        elif re.match(_OTHER_CELLS, name):
            raise Unreadable(f"{name} elements are not supported. Export {', '.join(_ELEMENTS)}.")
        elif re.match(_DISCRETE, name):
            mesh.left_out[name] += len(cards)
    _add_groups(mesh, bulk)
    if not bulk.ended:
        check_truncation(mesh, "ENDDATA")
        if bulk.begun:
            warn("The deck has no ENDDATA, so it may be cut short. If it is whole, add that line.")
    mesh.unit = _declared_unit(bulk)
    return mesh


def _declared_unit(bulk: Bulk) -> float | None:
    """Return the length unit, in metres, of PARAM,UNITSYS (such as N-MM) or of DTI,UNITS."""
    names = [f[1].rpartition("-")[2] for f in bulk.lists("PARAM") if f[0] == "UNITSYS"]
    names += [f[4] for f in bulk.lists("DTI") if f[0] == "UNITS" and len(f) > 4]
    return declared_unit(names[:1], bulk.path)


def _grid_cards(bulk: Bulk) -> tuple[Indices, Indices, Array]:
    """Return each GRID's label, its coordinate system, and its coordinates in that system."""
    labels = bulk.column("GRID", 0, int)
    local = np.column_stack([bulk.column("GRID", field, float) for field in (2, 3, 4)])
    return labels, grid_column(bulk, 1), local


def grid_column(bulk: Bulk, field: int) -> Indices:
    """Read an integer field of the GRID cards, with GRDSET's value where it is blank."""
    return bulk.column("GRID", field, int, bulk.column("GRDSET", field, int).sum())


class BulkSystems:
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
            origin, on_z, in_xz = (self._known[system].to_global(x) for system, x in points)
            kind = self._cards[last][0][-1]  # the R, C or S of the card's name
            self._known[last] = CoordinateSystem.through(origin, on_z, in_xz, kind)
            del path[last]
        return self._known[number]

    def _points(self, number: int) -> list[tuple[int, Array]]:
        """Return the three points that define a system, each with the system it is given in."""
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
        labels, systems, local = _grid_cards(self._bulk)
        labels, first = np.unique(labels, return_index=True)
        return Lookup(labels, "node"), systems[first], local[first]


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


def _add_groups(mesh: RawMesh, bulk: Bulk) -> None:
    """Add the sets, and the names that preprocessors keep in comments, as groups."""
    nodes = np.sort(joined(labels for labels, _ in mesh.nodes))
    elements = np.sort(joined(labels for each in mesh.elements.values() for labels, _ in each))
    properties, groups = dict(mesh.element_groups), mesh.element_groups
    for pattern in _NAMES:
        for match in re.finditer(pattern, bulk.comments, re.I):
            if not (name := match["name"].strip()).isdecimal():
                groups[name] += properties.get(match["id"], [])

    moved: dict[str, list[str]] = {}
    for number, lines in re.findall(_MOVE, bulk.comments, re.I):
        fields = (line[at : at + 8] for line in lines.split("\n") for at in range(8, len(line), 8))
        moved.setdefault(number, []).extend(" ".join(fields).upper().split())
    members = {n: listed_labels(fields, elements, "$HMMOVE") for n, fields in moved.items()}
    placed = np.concatenate([elements[:0], *members.values()])
    for number, name, card in re.findall(_COMPONENT, bulk.comments, re.I):
        if not (name := name.strip()).isdecimal():
            # A component also holds those elements of its property that no other one lists.
            rest = [np.setdiff1d(labels, placed) for labels in properties.get(card, [])]
            groups[name] += [members.get(number, placed[:0]), *rest]

    for name, of_nodes, listing in _sets(bulk):
        labels = listed_labels(listing, nodes if of_nodes else elements, "SET")
        (mesh.node_groups if of_nodes else groups)[name].append(labels)


def _sets(bulk: Bulk) -> Iterator[tuple[str, bool, list[str]]]:
    """Yield each set's name, whether it holds nodes (or else elements), and its fields."""
    comments = {n: (kind, name.strip()) for n, kind, name in re.findall(_SET, bulk.comments, re.I)}
    found = [(number, kind, fields) for number, kind, *fields in bulk.lists("SET3")]
    found += [(n, kind, rest) for n, kind, form, *rest in bulk.lists("SET") if form in ("", "LIST")]
    # These do not say what they hold, though HyperMesh's comment does.
    bare = [(number, fields) for number, *fields in bulk.lists("SET1")]
    bare += [(n, re.split(r"[\s,]+", text)) for n, text in re.findall(_CASE_SET, bulk.control)]
    for number, fields in bare:
        if number in comments:
            found.append((number, {"1": "GRID", "2": "ELEM"}.get(comments[number][0], ""), fields))
    for number, kind, fields in found:
        if kind in ("GRID", "ELEM") and re.fullmatch(r"(?:[\d ]|THRU)*", " ".join(fields)):
            name = comments[number][1] if number in comments else f"set_{number}"
            yield name, kind == "GRID", fields
