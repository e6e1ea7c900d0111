"""Tell test points apart by their node numbers and entity names.

The format gives each end of an FRF an entity: the part that the node belongs to. Parts may share
node numbers. Many analysers write a channel's name there instead, which says nothing of the point.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fxacoustics.io.curves import AXES, Dof, as_dof
from fxacoustics.io.frf.uff_datasets import DamageError
from fxacoustics.io.frf.uff_geometry import Point
from fxacoustics.parsing.messages import shortlist

_FIELDS = re.compile(r"\s*(?:-?\d+\s+){4}(.*?)\s+(-?\d+)\s+(-?\d)\s+(.*?)\s*(-?\d+)\s+(-?\d)\s*")
_COLUMNS = ((30, 41), (41, 51), (51, 55), (55, 66), (66, 76), (76, 80))
_CHANNEL = re.compile(
    r"(none|ch(an(nel)?)?|ai|in(put)?|out(put)?|ref(erence)?|re?sp(onse)?|for(ce)?|load|hammer"
    r"|impact|shaker|exc\w*|acc(el\w*)?|sensor|laser|mic\w*|point|pt|node)?[\W\d_]*[xyz]?[+-]?",
    re.IGNORECASE,
)


class End(NamedTuple):
    """The response or the reference of a function. `part` is "" if none is named."""

    part: str
    dof: Dof


def read_ends(line: str, names: dict[Point, Point], doubts: list[str]) -> tuple[End, End]:
    """The response and the reference in record 6 of a dataset 58."""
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
    """The point and direction of each end. Where parts share numbers, points are "part:number"."""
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
