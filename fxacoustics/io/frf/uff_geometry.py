"""The test points of a universal file: their positions, their local axes and their names.

A dataset 58 identifies each end of an FRF by a node number and an entity name. The entity is the
part that the node belongs to, and parts may share node numbers. Many analysers write a channel's
name there instead, which says nothing about the point.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.io.coordinates import GLOBAL, CoordinateSystem
from fxacoustics.io.curves import AXES, Dof, as_dof
from fxacoustics.io.frf.uff_datasets import DamageError, Dataset
from fxacoustics.parsing.messages import shortlist

NODES, SYSTEMS = (15, 781, 2411), (18, 2420)
_KINDS = {0: "R", 1: "C", 2: "S"}  # rectangular, cylindrical and spherical systems

type Point = int | str

_FIELDS = re.compile(r"\s*(?:-?\d+\s+){4}(.*?)\s+(-?\d+)\s+(-?\d)\s+(.*?)\s*(-?\d+)\s+(-?\d)\s*")
_COLUMNS = ((30, 41), (41, 51), (51, 55), (55, 66), (66, 76), (76, 80))
_CHANNEL = re.compile(
    r"(none|ch(an(nel)?)?|ai|in(put)?|out(put)?|ref(erence)?|re?sp(onse)?|for(ce)?|load|hammer"
    r"|impact|shaker|exc\w*|acc(el\w*)?|sensor|laser|mic\w*|point|pt|node)?[\W\d_]*[xyz]?[+-]?",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class TestGeometry:
    """The positions and local axes of test points.

    Attributes:
        points: Their global coordinates, in metres.
        axes: For those measured in local axes, the local x, y and z as rows of global vectors.
        doubts: Warnings about some of the points. Each has {} for the points' names.
    """

    points: dict[Point, Array] = field(default_factory=dict)
    axes: dict[Point, Array] = field(default_factory=dict)
    doubts: dict[Point, str] = field(default_factory=dict)

    def add(
        self, point: Point, place: Array, axes: Array | None = None, doubt: str | None = None
    ) -> None:
        """Add a point. A later definition replaces an earlier one."""
        if point in self.points and not np.allclose(self.points[point], place, 1e-4, 1e-9):
            doubt = "test point {} has two positions, and the last is used. Pass points=."
        self.points[point] = place
        self.axes.pop(point, None)
        if axes is not None and not np.allclose(axes, np.eye(3), atol=1e-5):
            self.axes[point] = axes
        if doubt:
            self.doubts[point] = doubt

    def pack(self) -> dict[str, Any]:
        """Return the points and axes as plain data, for the header of an archive."""
        parts = {"points": self.points, "axes": self.axes}
        return {name: [(k, x.tolist()) for k, x in part.items()] for name, part in parts.items()}

    def doubts_about(self, measured: Iterable[Point]) -> list[str]:
        """Return the warnings about the points that were measured."""
        local = (
            "it gives test point {} in local axes. The directions in names and shapes are along "
            "those. Correlation, labels and plots turn them into the global axes."
        )
        found: dict[str, list[str]] = {}
        for point in dict.fromkeys(measured):
            for doubt in filter(None, (self.doubts.get(point), local * (point in self.axes))):
                found.setdefault(doubt, []).append(str(point))
        return [doubt.format(shortlist(points)) for doubt, points in found.items()]


def read_geometry(datasets: list[tuple[Dataset, float]]) -> TestGeometry:
    """Read the nodes and coordinate systems. Each dataset comes with its length unit in m."""
    systems, geometry = read_systems(datasets), TestGeometry()
    is_global = {label: system.is_global for label, system in systems.items()}
    for dataset, length in datasets:
        if dataset.number not in NODES:
            continue
        numbers = dataset.numbers()
        if len(numbers) % 7 or not np.isfinite(numbers).all():
            raise DamageError(f"a node in dataset {dataset.number} does not have its seven numbers")
        for row in numbers.reshape(-1, 7):
            node, defining, moving = map(int, row[:3])
            doubt, place = None, length * row[4:]
            if any(label > 1 and label not in systems for label in (defining, moving)):
                doubt = (
                    "test point {} refers to a coordinate system that the file does not define, "
                    "and is read as global. Export the geometry with its coordinate systems."
                )
            if not is_global.get(defining, True):
                if dataset.number != 2411:
                    place = systems[defining].to_global(row[4:], length)
                else:
                    doubt = (
                        "test point {} names a local system for its position. Dataset 2411 holds "
                        "global positions, and is read so. Pass points= if they are local."
                    )
            axes = None if is_global.get(moving, True) else systems[moving].axes_at(place)
            geometry.add(node, place, axes, doubt)
    return geometry


def read_systems(datasets: list[tuple[Dataset, float]]) -> dict[int, CoordinateSystem]:
    """Read the coordinate systems, by label. Each dataset comes with its length unit in m."""
    systems: dict[int, CoordinateSystem] = {}
    pending = {}  # those of dataset 18, each defined by three points in another system
    for dataset, length in datasets:
        if dataset.number not in SYSTEMS:
            continue
        first, size = (0, 4) if dataset.number == 18 else (2, 6)
        for start in range(first, len(dataset.lines) - size + 1, size):
            label, form, *rest = map(int, dataset.numbers(start, start + 1))
            rows = dataset.numbers(start + 2, start + size).reshape(size - 1 - first // 2, 3)
            if form not in _KINDS:
                continue  # its points are reported as having no system
            if dataset.number == 18:
                pending[label] = form, rest[0], rows, length
            elif np.allclose(rows[:3] @ rows[:3].T, np.eye(3), atol=1e-2):
                systems[label] = CoordinateSystem(length * rows[3], rows[:3], _KINDS[form])
    while ready := [k for k, (_, base, *_) in pending.items() if base == k or base not in pending]:
        for label in ready:
            form, base, rows, length = pending.pop(label)
            reference = systems.get(base, GLOBAL if base <= 1 or base == label else None)
            if reference is None:
                continue
            origin, on_x, in_xz = reference.to_global(rows, length)
            x, y = on_x - origin, np.cross(in_xz - origin, on_x - origin)
            if y.any():
                axes = np.array([x, y, np.cross(x, y)])
                axes /= np.linalg.norm(axes, axis=1, keepdims=True)
                systems[label] = CoordinateSystem(origin, axes, _KINDS[form])
    return systems


class End(NamedTuple):
    """The response or the reference of a function. `part` is "" if none is named."""

    part: str
    dof: Dof


def read_ends(line: str, names: dict[Point, Point], doubts: list[str]) -> tuple[End, End]:
    """Parse the response and the reference in record 6 of a dataset 58."""
    fields: Sequence[str] = [line[start:stop] for start, stop in _COLUMNS]
    if len(line.rstrip()) != 80 and (match := _FIELDS.fullmatch(line)):
        fields = match.groups()
    return _end(fields[:3], names, doubts), _end(fields[3:], names, doubts)


def _end(fields: Sequence[str], names: dict[Point, Point], doubts: list[str]) -> End:
    name, node, code = fields[0].strip(), int(fields[1].strip() or 0), int(fields[2].strip() or 0)
    if abs(code) >= len(AXES):
        raise DamageError(f"{code} is no direction, since those run from -6 to 6")
    node = max(node, 0)  # Test.Lab writes -1 for no node
    stated, named = as_dof((node, code)), as_dof("" if name.upper() == "NONE" else name)
    if node in names:
        return End("", Dof(names[node], stated.direction))
    if not node or named.point == node:  # the name is the point, as in "12Z-"
        unsigned = not re.search("[+-]", name) and stated.axis == named.axis
        if stated.direction and named.direction not in ("", stated.direction) and not unsigned:
            doubts.append(
                "an entity name and its direction code give different directions. The code is "
                "followed. If the name is right, pass responses= or references=."
            )
        return End("", Dof(named.point, stated.direction or named.direction))
    if named.direction and stated.axis in (0, named.axis):  # as in "door Z"
        name, stated = str(named.point), Dof(node, stated.direction or named.direction)
    name = name.removesuffix(f":{node}")
    return End("" if _CHANNEL.fullmatch(name) and not name.isdecimal() else name, stated)


def name_points(pairs: Sequence[tuple[End, End]], doubts: list[str]) -> dict[End, Dof]:
    """Name each end's point and direction. Where parts share numbers, use "part:number"."""
    spellings: dict[str, str] = {}  # "Door" and "DOOR" are one part
    alike = {
        end: End(spellings.setdefault(end.part.casefold(), end.part), end.dof)
        for pair in pairs
        for end in pair
    }
    dofs = _name_points([(alike[a], alike[b]) for a, b in pairs], doubts)
    return {end: dofs[same] for end, same in alike.items()}


def _name_points(pairs: Sequence[tuple[End, End]], doubts: list[str]) -> dict[End, Dof]:
    sides = [{pair[side] for pair in pairs if pair[side].part} for side in (0, 1)]
    parts: dict[Point, set[str]] = {}
    nodes: dict[str, set[Point]] = {}
    for part, dof in sides[0] | sides[1]:
        parts.setdefault(dof.point, set()).add(part)
        nodes.setdefault(part, set()).add(dof.point)
    shared = {node: names for node, names in parts.items() if len(names) > 1}
    # The names of channels can differ too: between the sides, or between the axes of one sensor.
    repeated = any(
        len({(part, dof.positive) for part, dof in side}) > len({dof.positive for _, dof in side})
        for side in sides
    )
    named = [{end.part for end in side} for side in sides]
    spread = any(
        names <= side and any(len(nodes[name]) > 1 or name in named[0] & named[1] for name in names)
        for names in shared.values()
        for side in named
    )
    ends = {end for pair in pairs for end in pair}
    if not repeated and not spread:
        if shared:
            doubts.append(
                f"node {shortlist(sorted(shared))} has the entity names "
                f"{shortlist(sorted(set().union(*shared.values())))}. They are taken as channels "
                "at one point. If they are parts, name the points with responses= and references=."
            )
        return {end: end.dof for end in ends}
    dofs = {}
    for end in ends:
        owners = {end.part} if end.part else parts.get(end.dof.point, set())
        point = f"{min(owners)}:{end.dof.point}" if len(owners) == 1 else end.dof.point
        dofs[end] = Dof(point, end.dof.direction)
        if len(owners) > 1:
            doubts.append(
                f"node {point} is given once without its part, which could be any of "
                f"{shortlist(sorted(owners))}. Name its point with responses= or references=."
            )
    return dofs
