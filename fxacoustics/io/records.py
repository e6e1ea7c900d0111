"""Read sampled loads against time."""

import math
import numbers
import re
from collections.abc import Sequence

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.atomic import PathLike
from fxacoustics.checks import positive
from fxacoustics.conditions.record import Record
from fxacoustics.errors import FileError, InputError
from fxacoustics.parsing.axes import TIMES, is_axis, split_axis
from fxacoustics.parsing.columns import LABELS, Columns
from fxacoustics.parsing.quantities import quantity_named
from fxacoustics.parsing.stated import with_stated_values
from fxacoustics.parsing.tables import read_columns

_CLOCK = re.compile(r"(?<![\d:])(?:(\d\d?):)?(\d\d):(\d\d(?:[.,:]\d+)?)")


def read_record(
    path: PathLike,
    column: str | int | Sequence[str | int] | None = None,
    *,
    scale: float | None = None,
    outside: str = "zero",
    decimal: str | None = None,
    step: float | None = None,
) -> Record:
    """Read a load against time. Units in the headings, such as ms, kN or bar, become SI units.

    Args:
        path: A CSV or text file. The times are under a heading such as "time", or else first.
        column: A value's heading or its number among the values, from 0; or a list of them for a
            vector. By default, all the values.
        scale: Multiplies the file's numbers, in place of their unit's factor.
        outside: "zero", "hold" or "repeat"; see `Record`.
        decimal: The decimal mark, "." or ",", if the file leaves it in doubt.
        step: The time between samples in s, for a file without times.
    """
    if scale is not None and not (isinstance(scale, numbers.Real) and math.isfinite(scale)):
        raise InputError(f"scale must be a finite number, not {scale!r}.")
    table = read_columns(path, decimal)
    if np.iscomplexobj(table.values) and np.nan_to_num(table.values).imag.any():
        raise FileError(f"{path} holds complex numbers, and values in time are real.")
    step = None if step is None else positive("step", step)
    clock = None if step else _clock_times(table)
    times, table = split_axis(table, TIMES, unnamed=step is None and clock is None)
    times = clock if times is None else times
    table = with_stated_values(table) if scale is None else table
    if step and times is not None:
        raise InputError(f"{path} has a column of times. Leave step= out.")
    times = step * np.arange(len(table.values)) if step else times
    if times is None or not table.headings:
        table.require_numbers(h for h in table.ignored if h.unit or h.has(TIMES.pattern))
        raise FileError(
            f"{path} needs a column of times and a column of values. For values alone, pass step=."
        )
    rest = list(range(len(table.headings)))
    if column is None:
        others = [n for n in rest if _is_second_axis(table, n)]
        rest = [n for n in rest if n not in others] or rest
        table.warn_of_unused(rest)
        _warn_of_order(table, rest)
    else:
        listed = column if isinstance(column, list | tuple) else [column]
        rest = [_find_column(table, each) for each in listed]
    factors = [_unit_factor(table, n) if scale is None else scale for n in rest]
    quantities = {quantity_named(table.headings[n]) for n in rest}
    quantity = quantities.pop() if len(quantities) == 1 and scale is None else ""
    values = np.column_stack([table.column(n) for n in rest]) * factors
    values = values[:, 0] if len(rest) == 1 else values
    if (np.diff(times) <= 0).all():
        times, values = times[::-1], values[::-1]
    elif len(back := np.flatnonzero(np.diff(times) < 0)):
        raise FileError(
            f"{path}, line {table.lines[back[0] + 1]}: the time goes back. Sort the rows by time."
        )
    if len(stuck := np.flatnonzero((times[2:] == times[:-2]) & _changes_twice(values))):
        raise FileError(
            f"{path}, line {table.lines[stuck[0] + 2]}: three rows have the same time. A "
            "spreadsheet saves the digits that it shows, so show more of them."
        )
    return Record(times, values, outside=outside, name=f"The record {path}", _quantity=quantity)


def _is_second_axis(table: Columns, number: int) -> bool:
    """Whether a column holds further times or sample numbers, and so is not a load."""
    heading = table.headings[number]
    named = number in TIMES.columns(table) or (heading.has(LABELS) and not heading.unit)
    return named and is_axis(table.values[:, number] - table.values[:, number].min())


def _warn_of_order(table: Columns, columns: list[int]) -> None:
    """Warn if the headings name a vector's components in another order than x, y, z."""
    names = [table.headings[number].name for number in columns]
    parts = [re.fullmatch(r"(.*)([xyz])(\W*)|([xyz])(\W.*)", name.lower()) for name in names]
    stems = {part[1] or part[5] for part in parts if part}
    axes = [part[2] or part[4] for part in parts if part]
    if len(stems) == 1 and len(set(axes)) == len(names) and axes != sorted(axes):
        ordered = [name for _, name in sorted(zip(axes, names, strict=True))]
        table.warn(
            f"the columns {', '.join(names)} were taken in that order, and a load takes its "
            f"components as x, y, z. Pass column={ordered}."
        )


def _clock_times(table: Columns) -> Array | None:
    """Convert a column of the time of day to seconds since the first row, if it is the axis."""
    for heading, cells in table.texts.items():
        found = [_CLOCK.search(cell) for cell in cells]
        named = heading.has(f"{TIMES.pattern}|stamp|uhrzeit")
        if all(found) and (named or len(table.headings) == 1 or not is_axis(table.values[:, 0])):
            parts = [[float(re.sub("[,:]", ".", x)) for x in m.groups("0")] for m in found if m]
            seconds = np.unwrap(np.array(parts) @ [3600, 60, 1], period=86400)  # past midnight
            if is_axis(seconds):
                return np.round(seconds - seconds[0], 9)
    return None


def _changes_twice(values: Array) -> Array:
    """For each three consecutive rows, tell whether the value changes at both steps."""
    differs = (values[1:] != values[:-1]).reshape(len(values) - 1, values[0].size).any(axis=1)
    return differs[1:] & differs[:-1]


def _find_column(table: Columns, wanted: object) -> int:
    """Find a column by its number or its heading."""
    if isinstance(wanted, numbers.Integral) and 0 <= int(wanted) < len(table.headings):
        return int(wanted)
    for number, heading in enumerate(table.headings):
        labels = (heading.name.casefold(), heading.text.casefold())
        if isinstance(wanted, str) and wanted.strip().casefold() in labels:
            return number
    known = ", ".join(repr(h.name) if h.name else str(n) for n, h in enumerate(table.headings))
    raise FileError(f"{table.path} has no column {wanted!r}. Its values are: {known}.")


def _unit_factor(table: Columns, number: int) -> float:
    """Return the factor that converts a column to SI units."""
    heading = table.headings[number]
    if heading.unit and (not heading.parsed or heading.parsed.decibels):
        problem = (
            f"the unit {heading.unit!r} of column {heading} is not understood as that of a load. "
            "Give the factor that turns it into SI units, as in scale=1."
        )
        if heading.parsed or re.search(r"[\[(（]", heading.text):
            raise FileError(f"{table.path}: {problem}")
        table.warn(problem)  # outside brackets, it may be no unit at all
    if not heading.unit and re.search(r"\[t\]", heading.text):
        table.warn(f"column {heading} was read in SI units. For tonnes of force, write [tf].")
    if heading.to_amplitude != 1:
        table.warn(f"column {heading} holds rms or peak-to-peak values, and is no waveform.")
    return heading.parsed.factor if heading.parsed else 1.0
