"""Read a table of numbers from a text file, as a spreadsheet or an analyser saved it."""

import collections
import csv
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxacoustics.checks import one_of
from fxacoustics.errors import FileError
from fxacoustics.files.atomic import PathLike
from fxacoustics.files.numbers import decimal_marks, is_number, tidy, to_number
from fxacoustics.files.text import decode, read_bytes

_SEPARATORS = ("\t", ";", "|", " ", ",")  # of two that fit equally, the first is taken
_COMMENTS = ("#", "%", "//", "!")
_ERROR_CELL = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_UNITS = r"[km]?hz|rad/s|rpm|deg(?:rees?)?|°|rad(?:ians?)?|db|[cm]?m|m?s|k?pa|k?n"
_TRAILING = re.compile(rf"(.+?)(?:\s+in\s+|\s*/\s*|[\s_,]+)({_UNITS})", re.IGNORECASE)

type _Row = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns of a file that hold numbers.

    Attributes:
        path: The file, for messages.
        headings: Each column's heading as it was written, with its unit; "" if it has none.
        names: The headings without their units.
        units: The units, or "".
        values: Shape (rows, columns); complex if any cell is, and NaN where one is no number.
        lines: Each row's line in the file, from 1.
        title: The lines above the headings.
        ignored: The headings of the columns that were left out, for holding no numbers.
    """

    path: str
    headings: tuple[str, ...]
    names: tuple[str, ...]
    units: tuple[str, ...]
    values: NDArray[Any]
    lines: NDArray[np.int64]
    title: str
    ignored: tuple[str, ...] = ()

    def find(self, pattern: str) -> list[int]:
        """The columns in whose name, in lower case and with "_" as " ", a regex finds a match."""
        names = (name.casefold().replace("_", " ") for name in self.names)
        return [number for number, name in enumerate(names) if re.search(pattern, name)]

    def column(self, number: int) -> NDArray[Any]:
        """One column, real if it can be. A cell without a finite number is an error."""
        values = self.values[:, number]
        if len(gaps := np.flatnonzero(~np.isfinite(values))):
            name = repr(self.headings[number]) if self.headings[number] else number + 1
            raise FileError(
                f"{self.path}, line {self.lines[gaps[0]]}: column {name} holds no number. "
                "Fill the cell, or delete the row."
            )
        return values.copy() if values.imag.any() else values.real.copy()


def read_columns(
    path: PathLike, decimal: str | None = None, cell_units: Collection[str] = ()
) -> Columns:
    """Read a table with any separator, decimal mark and encoding. Columns of text are left out.

    Titles, one or two rows of headings, comments, empty rows and a footer are understood.

    Args:
        path: The file.
        decimal: "." or ",", for a file whose numbers, such as 1,250, could be read both ways.
        cell_units: The units that may follow a cell's number, as in "12 mm".
    """
    one_of("decimal", decimal, (None, ".", ","))
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileError(f"{path} is a workbook or an archive. Save the sheet as CSV.")
    text = decode(data).split("\n")
    lines = [(n, line) for n, line in enumerate(text, 1) if line.strip(' \t;,|"\u00a0\0')]
    body = [(n, line) for n, line in lines if not _is_comment(line)]
    body, with_units = _without_units(body, cell_units)
    sample = [line for _, line in body[:: len(body) // 200 + 1]]
    separator = max(_SEPARATORS, key=lambda each: _fit(sample, each))
    used = _numeric_columns([_split(line, separator) for line in sample])
    if not used:
        raise FileError(f"{path} holds no table of numbers. Save it as CSV, one value a cell.")

    rows = [(n, _pick(_split(line, separator), used)) for n, line in body]
    rows = _data_rows(rows)
    above = [line for n, line in lines if n < rows[0][0]]
    headings, count = _headings(above, separator, used)
    decimal = decimal or _decimal_mark(path, rows, separator)
    values = np.array([[to_number(cell, decimal) for cell in cells] for _, cells in rows])
    names, units = zip(*map(_name_and_unit, headings), strict=True)
    if with_units:
        typed = [_pick(_split(with_units.get(n, ""), separator), used) for n, _ in rows]
        units = tuple(_column_unit(path, rows, typed, n, unit) for n, unit in enumerate(units))
    numbers, title = np.array([n for n, _ in rows]), "\n".join(above[: len(above) - count])
    written = _heading_cells(above[-count], separator, used[-1] + 1) if count else []
    ignored = tuple(cell for number, cell in enumerate(written) if cell and number not in used)
    return Columns(str(path), tuple(headings), names, units, values, numbers, title, ignored)


def _without_units(
    lines: list[tuple[int, str]], units: Collection[str]
) -> tuple[list[tuple[int, str]], dict[int, str]]:
    """The lines with bare numbers; and those that had units, with each joined to its number."""
    if not units:
        return lines, {}
    names = "|".join(map(re.escape, units))
    pattern = re.compile(rf'(?<=\d)[ \u00a0\u202f]?({names})(?![^\s,;|"])')
    joined = {n: pattern.sub(r"\1", line) for n, line in lines if pattern.search(line)}
    return [(n, pattern.sub("", line) if n in joined else line) for n, line in lines], joined


def _column_unit(
    path: PathLike, rows: list[_Row], typed: list[list[str]], column: int, headed: str
) -> str:
    """The one unit of a column's heading and cells. `typed` holds the rows with their units."""
    found = {headed: "its heading"} if headed else {}
    for (line, cells), written in zip(rows, typed, strict=True):
        if is_number(cells[column]):
            found.setdefault(written[column][len(cells[column]) :] or headed, f"line {line}")
    if len(found) > 1:
        places = " and ".join(f"{unit or 'none'} in {place}" for unit, place in found.items())
        raise FileError(f"{path}: a column mixes units, with {places}. Use one throughout.")
    return next(iter(found), "")


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENTS) and not _ERROR_CELL.match(line.lstrip())


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = re.split(r"[ \t]+", line.strip())
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [tidy(cell) for cell in cells]


def _pick(cells: list[str], used: list[int]) -> list[str]:
    return [cells[number] if number < len(cells) else "" for number in used]


def _fit(lines: list[str], separator: str) -> float:
    """The sum over the lines of the share of their cells that are numbers."""
    score = 0.0
    for line in lines:
        cells = _split(line, separator)
        if (len(cells) > 1 or separator == ",") and any(cells):
            # In "0, 5" the comma is the separator, and no decimal mark.
            numbers = sum(is_number(cell) and not cell.endswith(",") for cell in cells)
            score += numbers / sum(map(bool, cells))
    return score


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    """The columns with a number in at least half of the rows that are mostly numbers."""
    numeric = [[n for n, cell in enumerate(cells) if is_number(cell)] for cells in rows]
    sizes = collections.Counter(len(found) for found in numeric if found)
    usual = max(sizes, key=lambda size: size**2 * sizes[size], default=1)
    # Above the first usual row, a line with numbers in other places is a title, as "Rig 4, run 2".
    first = next((i for i, found in enumerate(numeric) if len(found) == usual), 0)
    numeric = [f for i, f in enumerate(numeric) if i >= first or {*f} <= {*numeric[first]}]
    full = [found for found in numeric if len(found) >= max(usual - 1, min(usual, 2))]
    counts = collections.Counter(number for found in full for number in found)
    return sorted(number for number, count in counts.items() if 2 * count >= len(full))


def _data_rows(rows: list[_Row]) -> list[_Row]:
    """From the first row of numbers to the last, without any repeat of the headings."""
    leading = [i for i, (_, cells) in enumerate(rows) if is_number(cells[0])]
    least = min(len(rows[0][1]), 2)
    first = next((i for i in leading if sum(map(is_number, rows[i][1])) >= least), leading[0])
    # Rows that lack only their first number, under a full row of headings, are spoilt data.
    start = first
    while start and len(cells := rows[start - 1][1]) > 1 and all(map(is_number, cells[1:])):
        start -= 1
    if start and all(cell and not is_number(cell) for cell in rows[start - 1][1]):
        first = start
    above = [cells for _, cells in rows[:first]]
    return [row for row in rows[first : leading[-1] + 1] if any(row[1]) and row[1] not in above]


def _headings(above: list[str], separator: str, used: list[int]) -> tuple[list[str], int]:
    """The headings in the last lines above the numbers, and how many lines they take."""
    found: list[list[str]] = []
    count = 0
    for line in reversed(above):
        if len(found) == 2 or (found and not _are_units(found[0])):
            break
        if re.search(r"\w|°", line):  # not a rule of dashes
            cells = _pick(_heading_cells(line, separator, used[-1] + 1), used)
            if 2 * sum(map(bool, cells)) <= len(used) and not _are_units(cells):
                break
            found.append(cells)
        count += 1
    if len(found) == 2:
        units = (unit.strip("[]") if unit.startswith("[") else _bare(unit) for unit in found[0])
        return [f"{n} [{u}]" if u else n for n, u in zip(found[1], units, strict=True)], count
    return (found[0] if found else [""] * len(used)), count


def _bare(unit: str) -> str:
    return unit[1:-1] if unit.startswith("(") and unit.endswith(")") else unit


def _heading_cells(line: str, separator: str, count: int) -> list[str]:
    line = line.lstrip("".join(_COMMENTS) + " ")
    if separator != " ":
        return _split(line, separator)
    # Headings may hold spaces themselves, so try the wide gaps first.
    spaced = re.split(r"\t+| {2,}", line.strip())
    words = re.findall(r'"[^"]*"|\S+(?: [\[(][^\])]*[\])])*', line)
    return next(([tidy(c) for c in cells] for cells in (spaced, words) if len(cells) == count), [])


def _are_units(cells: list[str]) -> bool:
    """Whether a row holds units, such as "Hz" or "[m/s]", and not names."""
    return any(re.fullmatch(rf"{_UNITS}|\[.*\]|\(.*\)", cell, re.IGNORECASE) for cell in cells)


def _name_and_unit(heading: str) -> tuple[str, str]:
    if match := _BRACKETED.fullmatch(heading):
        name, square, curved = match.groups()
        if not re.match(r"(re|im|real|imag|abs|arg)\([^k]", heading.casefold()):  # as in Re(Z)
            return name, (square or curved or "").strip()
    if match := _TRAILING.fullmatch(heading):
        return match[1], match[2]
    return heading, heading if re.fullmatch(_UNITS, heading, re.IGNORECASE) else ""


def _decimal_mark(path: PathLike, rows: list[_Row], separator: str) -> str:
    seen: dict[str, str] = {}
    for line, cells in rows:
        for cell in cells:
            if ("," in cell or ("." in cell and "." not in seen)) and is_number(cell):
                for mark in decimal_marks(cell):
                    seen.setdefault(mark, f"{cell} on line {line}")
    if "." in seen and "," in seen:
        raise FileError(
            f"{path} mixes decimal marks: {seen['.']} and {seen[',']}. Use one throughout."
        )
    if sure := seen.keys() & {".", ","}:
        return sure.pop()
    usual = "," if separator == ";" else "."  # semicolons go with decimal commas
    if doubtful := seen.keys() - {f"{usual}?"}:
        raise FileError(
            f"{path}: the mark in {seen[doubtful.pop()]} may stand for decimals or thousands. "
            "Say which is the decimal mark, with decimal='.' or decimal=','."
        )
    return usual
