"""Units that change down a table: those in its cells, and those of headings further down."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fxacoustics.errors import FileError
from fxacoustics.parsing.columns import Columns
from fxacoustics.parsing.headings import Heading, is_unit
from fxacoustics.parsing.units import parse_unit


def with_cell_units(table: Columns, units: list[list[str]]) -> Columns:
    """Give each column the unit of its cells. Where they differ, convert them to the first."""
    found, values = {}, table.values.copy()
    for number, column in enumerate(zip(*units, strict=True)):
        if not any(column):
            continue
        headed = table.headings[number].unit if is_unit(table.headings[number].unit) else ""
        places = {headed: "its heading"} if headed else {}
        for line, unit, value in zip(table.lines, column, values[:, number], strict=True):
            if unit or (value and not headed and np.isfinite(value)):
                places.setdefault(unit, f"line {line}")
        found[number], *others = places
        for other in others:
            factor = _factor(other, found[number])
            if factor is None or (headed and factor != 1):
                raise _mixed(table, found[number], places[found[number]], other, places[other])
            values[np.array(column) == other, number] *= factor
    headings = (replace(h, unit=found.get(n, h.unit)) for n, h in enumerate(table.headings))
    return replace(table, values=values, headings=tuple(headings))


def with_later_headings(table: Columns, later: Iterable[tuple[int, Sequence[Heading]]]) -> Columns:
    """Convert the rows under each later line of headings to the units of the first one."""
    values = table.values.copy()
    for line, headings in later:
        rows = slice(int(np.searchsorted(table.lines, line)), None)
        for number, first in enumerate(table.headings):
            other = headings[first.place]
            if other.unit and first.unit:
                if (factor := _factor(other.unit, first.unit)) is None:
                    raise _mixed(table, first.unit, "its heading", other.unit, f"line {line}")
                values[rows, number] = factor * table.values[rows, number]
            elif other.parsed and other.parsed.factor != 1:
                raise _mixed(table, "", "its heading", other.unit, f"line {line}")
    return replace(table, values=values)


def _factor(unit: str, wanted: str) -> float | None:
    """What turns numbers in one unit into those in another; None if no factor does."""
    given, target = parse_unit(unit), parse_unit(wanted)
    if unit == wanted or (given and given == target):
        return 1.0
    if given and target and given.dimension == target.dimension:
        return None if given.decibels or target.decibels else given.factor / target.factor
    return None


def _mixed(table: Columns, first: str, here: str, second: str, there: str) -> FileError:
    return FileError(
        f"{table.path}: a column mixes units, with {first or 'none'} in {here} and "
        f"{second or 'none'} in {there}. Use one throughout."
    )
