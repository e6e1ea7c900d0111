"""Bring a table of FRFs into the usual layout: one row for each frequency."""

import dataclasses

import numpy as np

from fxacoustics.parsing.axes import is_axis
from fxacoustics.parsing.columns import Array, Columns
from fxacoustics.parsing.headings import split_heading

_LEAST = 12  # lines; fewer rising numbers may be chance


def plain_table(path: object, values: Array, headings: list[str], title: str = "") -> Columns:
    """A table from an array of shape (rows, columns)."""
    split = tuple(split_heading(text, place) for place, text in enumerate(headings))
    return Columns(str(path), split, values, np.arange(1, len(values) + 1), title)


def blocks(table: Columns) -> list[tuple[int, Columns]]:
    """The measurements that stand one under another, each with its point's number, or 0."""
    rows, columns = table.values.shape
    if columns >= max(_LEAST, 2 * rows) and is_axis(table.values[0].real):
        return [(0, plain_table(table.path, table.values.T, [""] * rows, table.title))]
    while _starts_with_counts(table.values.real):
        table = _part(table, slice(1, None))
    for values in table.values.real.T[:4]:
        if len(runs := _runs(values)) > 1:
            return [_unlabelled(_part(table, run)) for run in runs]
    return [(0, table)]


def _starts_with_counts(values: Array) -> bool:
    """Whether the first row is a short one, out of order, such as the number of lines."""
    if len(values) <= _LEAST or np.isfinite(values[0, -1]):
        return False
    return bool(values[0, 0] >= values[1, 0] and values[1, 0] < values[2, 0])


def _runs(values: Array) -> list[slice]:
    """The stretches over which a column rises from one same start; none if it does otherwise."""
    rows = np.flatnonzero(np.isfinite(values))
    runs = np.split(rows, np.flatnonzero(np.diff(values[rows]) <= 0) + 1)
    if any(len(run) < _LEAST or values[run[0]] != values[rows[0]] for run in runs):
        return []
    return [slice(run[0], run[-1] + 1) for run in runs]


def _part(table: Columns, rows: slice) -> Columns:
    return dataclasses.replace(table, values=table.values[rows], lines=table.lines[rows])


def _unlabelled(table: Columns) -> tuple[int, Columns]:
    """The point's number, and the block without the columns that only say which block it is."""
    first = table.values[0].real
    labels = (table.values == first).all(axis=0) & (first == first.round())
    labels[table.find("coh|imag|phas")] = False
    named = [n for n in table.find("point|node|resp|dof") if labels[n]]
    return int(first[named[0]]) if named else 0, table.without(np.flatnonzero(labels).tolist())
