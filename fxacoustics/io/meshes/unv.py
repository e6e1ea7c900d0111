"""Read the mesh of an I-DEAS universal file, from its old or its new datasets."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.io.frf.uff_datasets import DESCRIPTIVE, UNITS, Dataset
from fxacoustics.io.frf.uff_geometry import NODES, SYSTEMS, read_systems
from fxacoustics.io.meshes.layouts import UNIVERSAL, by_node_count, to_basix
from fxacoustics.io.meshes.raw import RawMesh
from fxacoustics.parsing.messages import shortlist, warn_about
from fxacoustics.parsing.scan import Unreadable, damaged, grouped, numbers, records, table
from fxacoustics.parsing.text import read_text

_DELIMITER = re.compile(r"\n[ \t]{0,6}-1[ \t]*(?=\n)")
# The length of an element's first record, where its type stands, and a beam's further numbers.
_ELEMENTS = {71: (7, 2, 0), 780: (8, 1, 5), 2412: (6, 1, 3)}
# The numbers that a group holds for each member.
_GROUPS = dict.fromkeys((752, 2417, 2429, 2430, 2432), 2)
_GROUPS |= dict.fromkeys((2435, 2452, 2467, 2477), 4)
_NODE, _ELEMENT = 7, 8
_LAST_BEAM = 40
_AXISYMMETRIC = {81, 82, 84, 85}
# These change no node, cell or region. The numbers are those of results and measurements.
_HARMLESS = {*DESCRIPTIVE, 55, 56, 57, 58, 1858, 2414}
_CONDITIONS = {754: "constraints", 755: "restraints", 791: "restraints", 757: "sets of unknowns"}
_CONDITIONS |= dict.fromkeys((756, 782, 790), "loads")


def read_unv(path: Path) -> RawMesh:
    """Read the nodes, elements, groups and units. Warn of other datasets that could matter."""
    mesh, datasets = RawMesh(), list(_datasets(read_text(path)))
    units = {n: _unit(body, number) for n, (number, body) in enumerate(datasets) if number in UNITS}
    mesh.unit = unit = next(iter(units.values()), None)
    nodes, systems, unread, foreign = [], [], [], []
    types: set[int] = set()
    for place, (number, body) in enumerate(datasets):
        unit = units.get(place, unit)  # files that were joined each bring their own
        scale = (unit or 1.0) / (mesh.unit or 1.0)
        if number in NODES:
            if number == 15:  # single precision fills its columns
                body = re.sub(r"(?<=\d)-", " -", body)
            where = f"dataset {number}"
            nodes.append((number, table(numbers(body, float, where), 7, where), scale))
        elif number in SYSTEMS:
            lines = body.removeprefix("\n").split("\n")
            systems.append((Dataset(number, lines, np.zeros(0), np.zeros(0)), scale))
        elif number in _ELEMENTS:
            types |= _add_elements(mesh, body, number)
        elif number in _GROUPS:
            foreign += _add_groups(mesh, body, number)
        elif number not in (*UNITS, *_HARMLESS) and body.strip():
            unread.append(f"{number} ({_CONDITIONS[number]})" if number in _CONDITIONS else number)
    for number, rows, scale in nodes:
        # Dataset 2411 holds global coordinates, whatever system it names.
        local = rows[:, 1] * (number != 2411)
        mesh.add_nodes(rows[:, 0], _global_points(rows[:, 4:], local, scale, systems, path))
    if unread and mesh.dim:
        warn_about(
            path,
            f"These datasets are not read: {shortlist(unread)}. Only nodes, elements, groups, "
            "coordinate systems and units are; give the model its own conditions.",
        )
    if foreign:
        warn_about(
            path,
            f"These groups hold neither nodes nor elements, and give no regions: "
            f"{shortlist(map(repr, foreign))}. Put the faces' or the cells' elements in them.",
        )
    if mesh.dim == 2 and types & _AXISYMMETRIC:
        warn_about(
            path,
            "Its elements are axisymmetric, but it is read as a plane mesh. Solve it with an "
            "axisymmetric model, whose first coordinate is z and whose second is r.",
        )
    return mesh


def _unit(body: str, number: int) -> float:
    """Return the size in metres of the length unit that a dataset declares."""
    where, factors = f"dataset {number}", body.strip().partition("\n")[2]
    per_metre = numbers(re.sub(r"(?<=\d)-", " -", factors), float, where)[0]
    if not 0 < per_metre < np.inf:
        raise damaged(f"the length factor in {where} is {per_metre}")
    return 1 / per_metre


def _global_points(
    x: Array, labels: Array, scale: float, datasets: list[tuple[Dataset, float]], path: Path
) -> Array:
    """Convert nodes to global coordinates, from the systems that their `labels` name."""
    points, missing = scale * x, []
    systems = read_systems(datasets) if labels.any() else {}
    for label, rows in grouped(labels):
        if label in systems and not systems[label].is_global:
            points[rows] = systems[label].to_global(x[rows], scale)
        elif label not in systems and label > 1:  # writers call the global system 0 or 1
            missing.append(label)
    if missing:
        warn_about(
            path,
            f"Nodes refer to coordinate systems that it does not define: {shortlist(missing)}. "
            "They are read as global. Export the mesh with its systems.",
        )
    return points


def _datasets(text: str) -> Iterator[tuple[int, str]]:
    """Yield each dataset's number and text."""
    pieces = _DELIMITER.split(f"\n{text}\n")
    if len(pieces) == 1:
        raise Unreadable("it is no universal file, for it has no dataset. Export it again.")
    if (len(pieces) % 2 == 0 and pieces[-1].strip()) or pieces[-1].strip() == "-":
        raise damaged("its last dataset has no end")
    for piece in pieces[1::2]:
        if title := re.match(r"\s*(\d+)[^\n]*", piece):
            yield int(title[1]), piece[title.end() :]
        elif piece.strip():
            raise damaged("a dataset has no number")


def _add_elements(mesh: RawMesh, body: str, number: int) -> set[int]:
    """Add a dataset's elements, and return the numbers of their types."""
    head, type_column, beam = _ELEMENTS[number]
    values = numbers(body, int, f"dataset {number}")
    view, place, end, places = memoryview(values), 0, len(values) - head, []
    while place < end:
        places.append(place)
        extra = beam if view[place + type_column] <= _LAST_BEAM else 0
        place += head + extra + abs(view[place + head - 1])
    if place != len(values):
        raise damaged(f"an element of dataset {number} is incomplete")
    starts = np.array(places, np.int64)
    for code, chosen in grouped(values[starts + type_column]):
        first = starts[chosen]
        for count, alike in grouped(values[first + head - 1]):
            if kind := _kind(code, count):
                skip = head + (beam if code <= _LAST_BEAM else 0)
                nodes = records(values, first[alike] + skip, count)
                mesh.add_elements(kind, to_basix(kind, nodes, UNIVERSAL), values[first[alike]])
            else:
                mesh.left_out[f"of type {code}"] += len(alike)
    return set(np.unique(values[starts + type_column]).tolist())


def _kind(code: int, count: int) -> str | None:
    """Return an element's cell type, or None for springs, dampers, gaps, masses and links."""
    if 120 < code < 300:
        return None
    dim = 1 if code <= _LAST_BEAM else 2 if code < 100 else 3
    kind = by_node_count(dim, count)
    cubic_triangle = dim == 2 and code % 10 == 3
    if kind is None or cubic_triangle or kind in ("pyramid14", "wedge18", "hex27"):
        raise Unreadable(
            f"its element type {code}, with {count} nodes, is not supported. "
            "Export linear or parabolic elements."
        )
    return kind


def _add_groups(mesh: RawMesh, body: str, number: int) -> list[str]:
    """Add a dataset's groups, and return the names of those that hold only other things."""
    where, width = f"dataset {number}", _GROUPS[number]
    lines = [line for line in body.split("\n") if line.strip()]
    place, others = 0, []
    while place < len(lines):
        header = numbers(lines[place], int, where)
        place += 1
        name = str(header[0])
        members_line = rf"(?:(?:\s*\b\d+\b){{{width}}})+\s*"  # which follows a blank name at once
        if place < len(lines) and not re.fullmatch(members_line, lines[place]):
            name = lines[place].strip()
            place += 1
        first, missing = place, width * int(header[-1])
        while missing > 0 and place < len(lines):
            missing -= len(lines[place].split())
            place += 1
        if missing:
            raise damaged(f"the group {name!r} does not hold what it declares")
        members = numbers(" ".join(lines[first:place]), int, where).reshape(-1, width)
        mesh.node_groups[name].append(members[members[:, 0] == _NODE, 1])
        mesh.element_groups[name].append(members[members[:, 0] == _ELEMENT, 1])
        if len(members) and not np.isin(members[:, 0], (_NODE, _ELEMENT)).any():
            others.append(name)
    return others
