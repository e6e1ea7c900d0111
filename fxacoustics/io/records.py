"""Read sampled loads against time."""

import math
import numbers
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from fxacoustics.conditions.record import Record
from fxacoustics.errors import FileError, InputError
from fxacoustics.files.atomic import PathLike
from fxacoustics.files.columns import Columns, read_columns
from fxacoustics.parallel import Array

_TIME = r"^(t|times?|zeit|temps|tiempo|tempo|tijd|seconds?|secs?)\b|\btime\b"
_COUNTER = r"^(#|no?\.?|nr\.?|i|index|sample|row|step|unnamed.*)$"
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("μs", "us", "μsec", "usec", "microsecond", "microseconds"), 1e-6),
    **{"ns": 1e-9, "min": 60.0},
}
_BASES = ("n", "nm", "n·m", "n.m", "n m", "n/m", "pa", "m", "m/s", "m/s2", "m/s^2", "m/s²")
_PLAIN = (*_BASES, "m3/s", "m^3/s", "m³/s", "-", "1", "")  # SI units that take no prefix here
_PREFIXES = {"μ": 1e-6, "µ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3, "K": 1e3}
_PREFIXES |= {"M": 1e6, "G": 1e9}
_OTHERS = {"bar": 1e5, "mbar": 1e2, "psi": 6894.757293168, "lbf": 4.4482216152605, "g": 9.80665}
_OTHERS |= {"n/mm2": 1e6, "n/mm²": 1e6, "dan": 10.0, "l/s": 1e-3, "in": 0.0254}


def read_record(
    path: PathLike,
    column: str | int | Sequence[str | int] | None = None,
    *,
    scale: float | None = None,
    outside: str = "zero",
    decimal: str | None = None,
) -> Record:
    """Read a load against time. Units in the headings, such as ms, kN or bar, become SI units.

    Args:
        path: A CSV or text file. The times are under a heading such as "time", or else first.
        column: A value's heading or its number among the values, from 0; or a list of them for a
            vector. By default, all the values.
        scale: Multiplies the file's numbers, in place of their unit's factor.
        outside: "zero", "hold" or "repeat"; see `Record`.
        decimal: The decimal mark, "." or ",", if the file leaves it in doubt.
    """
    if scale is not None and not (isinstance(scale, numbers.Real) and math.isfinite(scale)):
        raise InputError(f"scale must be a finite number, not {scale!r}.")
    table = read_columns(path, decimal)
    if np.iscomplexobj(table.values) and np.nan_to_num(table.values).imag.any():
        raise FileError(f"{path} holds complex numbers, and values in time are real.")
    first, times = _time_column(table)
    counters = [n for n in range(len(table.names)) if _is_counter(table, n)]
    rest = [n for n in range(len(table.names)) if n != first and n not in counters]
    if not rest:
        raise FileError(f"{path} needs a column of times and a column of values.")
    if column is not None:
        listed = column if isinstance(column, list | tuple) else [column]
        rest = [_chosen(table, rest, each) for each in listed]
    factors = [_unit_factor(table, n) if scale is None else scale for n in rest]
    values = np.column_stack([table.column(n) for n in rest]) * factors
    values = values[:, 0] if len(rest) == 1 else values
    if (np.diff(times) <= 0).all():
        times, values = times[::-1], values[::-1]
    elif len(back := np.flatnonzero(np.diff(times) < 0)):
        raise FileError(
            f"{path}, line {table.lines[back[0] + 1]}: the time goes back. Sort the rows by time."
        )
    if len(stuck := np.flatnonzero((times[2:] == times[:-2]) & _changes(values))):
        raise FileError(
            f"{path}, line {table.lines[stuck[0] + 2]}: three rows have the same time. A "
            "spreadsheet saves the digits that it shows, so show more of them."
        )
    return Record(times, values, outside=outside, name=f"The record {path}")


def _changes(values: Array) -> Array:
    """Whether each of three rows in a run differs from the one before."""
    differs = (values[1:] != values[:-1]).reshape(len(values) - 1, values[0].size).any(axis=1)
    return differs[1:] & differs[:-1]


def _is_counter(table: Columns, number: int) -> bool:
    """Whether a column only numbers the rows."""
    name = table.names[number].casefold()
    named = re.search(_COUNTER, name) or (not name and any(table.names))
    return bool(named and (np.diff(table.values[:, number]) == 1).all())


def _time_column(table: Columns) -> tuple[int, Array]:
    units = [_unit(table, number).casefold() for number in range(len(table.units))]
    timed = [number for number, unit in enumerate(units) if unit in _SECONDS]
    others = [n for n in range(len(units)) if not _is_counter(table, n)]
    number = next(iter([*table.find(_TIME), *timed, *others]), 0)
    name = table.names[number].casefold()
    words = [word for word in re.split(r"[\W_]+", name) if word in _SECONDS]
    unit = units[number] or next(iter(words), "s")
    if unit not in _SECONDS or re.search("freq|angle", name):
        raise FileError(
            f"{table.path}: {table.headings[number]!r} is no time in s, ms or µs. "
            "Head the column of times 'Time (s)'."
        )
    return number, table.column(number) * _SECONDS[unit]


def _chosen(table: Columns, values: list[int], wanted: object) -> int:
    if isinstance(wanted, numbers.Integral) and 0 <= int(wanted) < len(values):
        return values[int(wanted)]
    for number in values:
        labels = (table.names[number].casefold(), table.headings[number].casefold())
        if isinstance(wanted, str) and wanted.strip().casefold() in labels:
            return number
    known = ", ".join(
        repr(table.names[n]) if table.names[n] else str(i) for i, n in enumerate(values)
    )
    raise FileError(f"{table.path} has no column {wanted!r}. Its values are: {known}.")


def _unit(table: Columns, number: int) -> str:
    """The last unit in a heading's brackets, which may be full-width ones; or that at its end."""
    heading = unicodedata.normalize("NFKC", table.headings[number])
    bracketed = [each.strip() for each in re.findall(r"[(\[]([^()\[\]]*)[)\]]", heading)]
    if bracketed:
        return next((each for each in reversed(bracketed) if each not in ("", "-", "t")), "")
    last = re.split(r"[\s_/]+", heading)[-1]
    return last if last in ("MPa", "GPa", "bar", "psi", "lbf", "MN") else table.units[number]


def _unit_factor(table: Columns, number: int) -> float:
    """What turns a column into SI units."""
    unit = _unit(table, number)
    if unit == "nm":  # and not Nm
        return 1e-9
    if unit.casefold() in _PLAIN:
        return 1.0
    if unit.casefold() in _OTHERS:
        return _OTHERS[unit.casefold()]
    if unit[0] in _PREFIXES and unit[1:].casefold() in _BASES and unit not in ("mpa", "MM"):
        return _PREFIXES[unit[0]]
    raise FileError(
        f"{table.path}: the unit of {table.headings[number]!r} is not known. Give the factor "
        "that turns it into SI units, as in scale=1."
    )
