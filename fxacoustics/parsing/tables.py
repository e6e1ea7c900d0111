"""Read a table of numbers, as spreadsheets, analysers and solvers save it."""

import functools
import itertools
import re
from dataclasses import replace

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of
from fxacoustics.errors import FileError
from fxacoustics.parsing import cells
from fxacoustics.parsing.cells import Line, Row, split_cell, split_line, table_lines
from fxacoustics.parsing.columns import Columns
from fxacoustics.parsing.conversions import with_cell_units, with_later_headings, without_formulas
from fxacoustics.parsing.headings import TIME_NAME, Heading, is_unit, split_heading
from fxacoustics.parsing.messages import warn_about
from fxacoustics.parsing.numbers import decimal_marks, is_number, to_number
from fxacoustics.parsing.preamble import find_headings, setting
from fxacoustics.parsing.stated import find_statements

_NOTES = r"^(notes?|comm?ent|komment|remar|bemerk|label|name|dat[eu]|descr|status|flag|unnamed)"
_BLANK = re.compile(r"(?i)\W*|n/?a|-?nan|-?inf|null|#.*")
_WITH_WORD = re.compile(r"[+-]?\d[\d.,]* ?([^\W\d][\w/]+)")


def read_columns(path: PathLike, decimal: str | None = None) -> Columns:
    """Read a table with any separator, decimal mark and encoding.

    It understands titles, settings, headings, units in a row or in cells, comments and a footer.

    `decimal` is "." or ",", for a file whose numbers, such as 1,250, could be read both ways.
    """
    one_of("decimal", decimal, (None, ".", ","))
    lines = table_lines(path)
    body = _body(lines)
    sample = [line for _, line in body[:: len(body) // 200 + 1]]
    separator = cells.find_separator(sample)
    used = cells.numeric_columns([split_line(line, separator) for line in sample])
    if not used:
        raise FileError(f"{path} holds no table of numbers. Save it as CSV, one value a cell.")
    split = cells.dashes_to_zeros({n: split_line(line, separator) for n, line in body})
    picked = {n: [row[i] if i < len(row) else "" for i in used] for n, row in split.items()}
    rows = cells.data_rows(list(picked.items()))
    first, last = rows[0][0], rows[-1][0]
    lost = _empty_first_rows(path, picked, first)
    if sum(n > last and bool(re.match(r"[\s\"]*-?\d[\d.,]*[eE\s,;]", x)) for n, x in body) > 1:
        warn_about(path, f"the numbers below line {last} do not fit the table, and were left out.")
    above = [line for n, line in lines if n < first and n not in lost]
    whole = [split[n] for n, _ in rows]
    headings, title = _headings(above, separator, whole[:200], used[-1] + 1)
    settings = {line: found for line in title if (found := setting(line))}
    below = [line for n, line in lines if n > last]
    texts = {h: cells.column(whole, h.place) for h in headings if h.place not in used}

    parts = [[split_cell(cell) or ("", "") for cell in row] for _, row in rows]
    numbers = [(n, [number for number, _ in row]) for (n, _), row in zip(rows, parts, strict=True)]
    decimal = decimal or _decimal_mark(path, numbers, separator)
    values = np.array([[to_number(cell, decimal) for cell in row] for _, row in numbers])
    table = Columns(
        str(path),
        tuple(headings[n] for n in used),
        np.where(np.isfinite(values), values, np.nan),
        np.array([n for n, _ in rows]),
        "\n".join(line for line in title if line not in settings),
        tuple(h for h, column in texts.items() if _should_hold_numbers(h, column[:200])),
        dict(settings.values()),
        find_statements([*title[-300:], *below[:30]]),
        texts,
    )
    listed = table.settings.get("value unit", [])
    if len(set(listed)) < len(listed) == len(used):  # as in "Units: mm, mm, Hz"
        others = {key: value for key, value in table.settings.items() if key != "value unit"}
        table = replace(table, settings=others).with_units(dict(enumerate(listed)))
    table = with_cell_units(table, _cell_units(table, parts))
    data = {n for n, row in numbers if any(row)}
    between = [(n, line) for n, line in lines if first < n < last and n not in data]
    table = with_later_headings(table, _later_headings(between, separator, len(headings)))
    return without_formulas(table)


def _body(lines: list[Line]) -> list[Line]:
    """Keep the lines that may be rows of numbers."""
    if any("***End_of_Header***" in line for _, line in lines[:100]):  # a LabVIEW file
        return [(n, line) for n, line in lines if not re.match(r"[A-Z*](?!aN|nf)", line)]
    lines = [(n, line) for n, line in lines if not cells.is_comment(line)]
    starts = (n for n, line in lines if re.match(r'[\s"]*[+-]?[.,]?\d(?!.*:\d)', line))
    first = next(starts, 0)
    # Such as "Averages: 5", or a row of units or of column numbers with "(1)" in it.
    remark = re.compile(r"[^\W\d][^\t;,]*[:=](\s.*|[;,].*|[\d.]+)|(\D*\(\d\)){2,}\D*|\D+\(1\)\D*")
    return [(n, x) for n, x in lines if n >= first or not (setting(x) or remark.fullmatch(x))]


def _empty_first_rows(path: PathLike, rows: dict[int, list[str]], first: int) -> set[int]:
    """Find and warn of lines above the data that have an abscissa and no value, as in "0, NaN"."""
    lost = set()
    for number in range(first - 1, 0, -1):
        row = rows.get(number, [""])
        if not (is_number(row[0]) and all(x and _BLANK.fullmatch(x) for x in row[1:])):
            break
        lost.add(number)
    if lost:
        warn_about(path, f"line {min(lost)} holds no values, and was left out. Fill or delete it.")
    return lost


def _headings(
    above: list[str], separator: str, rows: list[list[str]], least: int
) -> tuple[list[Heading], list[str]]:
    """Return a heading for every column, numeric or not, and the lines of the title."""
    width = max(least, min(len(row) for row in rows))
    last = split_line(above[-1], separator) if above and separator != " " else []
    counted = [row[0] for row in rows] == [str(n + 1) for n in range(len(rows))]
    if counted and len(last) == width - 1 > 1 and all(last):  # R gives its row numbers no heading
        above = [*above[:-1], separator + above[-1]]
    for count in dict.fromkeys((max(width, len(last)), width, least)):
        texts, title = find_headings(above, separator, count)
        if texts:
            break
    headings = [split_heading(text, n) for n, text in enumerate(texts or [""] * width)]
    for number, heading in enumerate(headings):  # numbers with a unit that is not understood
        column = cells.column(rows, number)
        units = {match[1] if (match := _WITH_WORD.fullmatch(cell)) else "" for cell in column}
        if len(units) == 1 and not any(map(split_cell, column)):
            headings[number] = replace(heading, unit=heading.unit or units.pop())
    return headings, title


def _later_headings(
    lines: list[Line], separator: str, width: int
) -> list[tuple[int, list[Heading]]]:
    """Find headings between the rows of numbers, each with the line at which they end."""
    find = functools.cache(lambda texts: find_headings(list(texts), separator, width)[0])
    found = []
    for _, run in itertools.groupby(enumerate(lines), lambda each: each[1][0] - each[0]):
        numbers, texts = zip(*(line for _, line in run), strict=True)
        hinted = re.search(r"[(\[（/]|Hz|\bm?s\b", " ".join(texts))  # most comments name no unit
        headings = [split_heading(text) for text in find(texts)] if hinted else []
        if any(is_unit(heading.unit) for heading in headings):
            found.append((numbers[-1], headings))
    return found


def _cell_units(table: Columns, parts: list[list[tuple[str, str]]]) -> list[list[str]]:
    """Return each cell's unit: its own, or that in a column of units just after it."""
    units = [[unit for _, unit in row] for row in parts]
    places = {heading.place + 1: number for number, heading in enumerate(table.headings)}
    for heading, column in table.texts.items():
        named = heading.has(r"\b(units?|einheit|unité)$")
        if heading.place in places and (named or (not heading.text and all(map(is_unit, column)))):
            for row, unit in zip(units, column, strict=True):
                row[places[heading.place]] = row[places[heading.place]] or unit
    return units


def _should_hold_numbers(heading: Heading, column: list[str]) -> bool:
    """Whether a column without plain numbers was meant to hold them, and not labels or notes."""
    if heading.has(_NOTES) or not (heading.text or heading.unit):
        return False
    blank = all(_BLANK.fullmatch(x) or re.fullmatch(r"[<>~]?-?[\d.,]+\W*", x) for x in column)
    return bool(blank or heading.unit or heading.role or heading.has(f"{TIME_NAME}|^[ft]$"))


def _decimal_mark(path: PathLike, rows: list[Row], separator: str) -> str:
    """Work out the decimal mark. Mixed or ambiguous marks are an error."""
    seen: dict[str, str] = {}
    for line, row in rows:
        for cell in row:
            if "," in cell or ("." in cell and "." not in seen):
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
