"""Convert each column to plain values in one unit.

The unit may change from cell to cell, or under a later line of headings. A column may also hold a
function of its value, such as "log10|H|" or "|H|^2".
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fxacoustics.errors import FileError
from fxacoustics.parsing.columns import Columns
from fxacoustics.parsing.headings import LONGEST, Heading, is_unit, split_heading
from fxacoustics.parsing.units import parse_unit

_SQUARED = r"(?: ?(?:\^|\*\*) ?2|²)"
_BRACKETED = r"\((?:[^()]|\([^()]*\))+\)"
_LOGARITHM = re.compile(
    r"(?i)(?P<times>[12]0)? ?[*·×]? ?(?P<base>log_?10|log₁₀|lg|ln|log)[ _]?"
    rf"(?P<of>\|[^|]+\||{_BRACKETED}|(?<=[ _])(?:[a-z]|freq\w*|mag\w*|amp\w*)\b)"
    rf"(?P<squared>{_SQUARED})?(?P<rest>.*)"
)
_SQUARE = re.compile(rf"(?i)(?P<of>\|[^|]+\||(?:abs|mag){_BRACKETED}){_SQUARED}")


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
    """Convert the rows under each later line of headings to the first line's units."""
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
    """Return the factor from one unit to another, or None if no factor converts them."""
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


def without_formulas(table: Columns) -> Columns:
    """Replace columns of logarithms or squared moduli by the values themselves."""
    headings, values = list(table.headings), table.values.copy()
    for number, heading in enumerate(table.headings):
        if heading.decibels or len(heading.text) > LONGEST:
            continue
        numbers, log = values[:, number].real, _LOGARITHM.fullmatch(heading.text)
        if log and (log["times"] or log["base"].lower() != "log"):  # a bare "log" has no one base
            inner = log["of"][1:-1] if log["of"][0] == "(" else log["of"]
            square = _SQUARE.fullmatch(inner)
            divisor = float(log["times"] or 1) * (2 if square or log["squared"] else 1)
            base = np.e if log["base"].lower() == "ln" else 10
            with np.errstate(over="ignore"):  # `Columns.column` refuses what is not finite
                values[:, number] = base ** (numbers / divisor)
            headings[number] = _renamed(heading, (square["of"] if square else inner) + log["rest"])
        elif (square := _SQUARE.fullmatch(heading.text)) and not (numbers < 0).any():
            values[:, number] = np.sqrt(numbers)
            headings[number] = _renamed(heading, square["of"])
    return replace(table, headings=tuple(headings), values=values)


def _renamed(heading: Heading, text: str) -> Heading:
    """Take a heading's name and unit from `text`. Messages still quote the file's words."""
    return replace(split_heading(text, heading.place), text=heading.text)
