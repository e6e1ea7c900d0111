"""A table that prints on a terminal, shows in a notebook and saves as CSV."""

import csv
import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fxacoustics.atomic import PathLike, replacing
from fxacoustics.errors import InputError


@dataclass(frozen=True, repr=False)
class Table:
    """Columns of equal length.

    Attributes:
        columns: Values by heading.
        formats: Display formats by heading, such as ".3f". Files hold every digit.
        note: A line shown under the table.
    """

    columns: Mapping[str, Sequence[Any] | np.ndarray]
    formats: Mapping[str, str] = field(default_factory=dict)
    note: str = ""

    def excerpt(self, rows: Sequence[int] | np.ndarray, note: str) -> "Table":
        """Some of the rows, under another note."""
        columns = {name: [values[row] for row in rows] for name, values in self.columns.items()}
        return Table(columns, self.formats, note)

    def _rows(self) -> list[tuple[str, ...]]:
        cells = [
            [heading, *(format(value, self.formats.get(heading, "")) for value in values)]
            for heading, values in self.columns.items()
        ]
        rows = list(zip(*cells, strict=True))
        return [] if len(rows) == 1 and self.note else rows  # headings alone say nothing

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join([*lines, self.note]).rstrip()

    def _repr_html_(self) -> str:
        rows = (
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for number, row in enumerate(self._rows())
            for tag in ["td" if number else "th"]
        )
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table>{body}</table><p>{html.escape(self.note)}</p>"

    def save(self, path: PathLike) -> None:
        """Write the table as CSV, in UTF-8."""
        rows = [tuple(self.columns), *zip(*self.columns.values(), strict=True)]
        with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([_inert(cell) for cell in row] for row in rows)


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from reading text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def row_of(frequencies: np.ndarray, frequency: float) -> int:
    """The place of a frequency among those that were solved, to one part in 10⁴."""
    if isinstance(frequency, bool) or not isinstance(frequency, int | float | np.number):
        raise InputError(f"Give one frequency in Hz, not {frequency!r}.")
    row = int(np.abs(frequencies - frequency).argmin())
    if not abs(frequencies[row] - frequency) <= 1e-4 * frequencies[row]:
        raise InputError(
            f"{frequency:g} Hz was not solved for. The nearest is {frequencies[row]:.6g} Hz."
        )
    return row
