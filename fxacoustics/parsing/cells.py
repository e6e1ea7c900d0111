"""Split a text file into lines and cells, and find the block of numbers among them."""

import collections
import csv
import re

from fxacoustics.atomic import PathLike
from fxacoustics.errors import FileError
from fxacoustics.parsing.headings import FREQUENCY_NAME, TIME_NAME, is_unit, split_heading
from fxacoustics.parsing.numbers import is_number, number_and_rest, tidy
from fxacoustics.parsing.text import decode, read_bytes

SEPARATORS = ("\t", ";", "|", " ", ",")  # of two that fit equally, the first is taken
COMMENTS = ("#", "%", "//", "!", "*")
_ERROR_CELL = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#+\s*([,;\t]|$))")
_WITH_WORD = re.compile(r"[+-]?\d[\d.]* [^\W\d]+")  # perhaps a unit that is not understood
# Negative numbers such as (5 kN), 5- kN and - 5.
_SIGNED = re.compile(r"\((\d.*)\)|(\d[\d.,]*(?:[eE][+-]?\d+)?)-( ?\D.*)|- (\d.*)")

type Row = tuple[int, list[str]]  # a line's number in the file, and its cells

type Line = tuple[int, str]  # its number in the file, from 1, and its text

_HEAD = 300  # lines; headings are sought no further down
# A Windows code page is recognised by the usual words of a heading.
_CODE_PAGES = {
    "cp1251": "(?i)частот|время|гц|ампл",
    "gbk": "频率|时间|相位|幅值|实部",
    "cp932": "周波数|時間|位相|振幅|実部",
    "cp949": "주파수|시간|위상",
}
_FIGURE = r"[+-]?\d[\d.]*(?:[eE][+-]?\d+)?"
_DECIMAL = r"[+-]?\d+\.\d+(?:[eE][+-]?\d+)?(?:dB|°)?"
_VECTOR = re.compile(rf"\( *{_FIGURE}(?: +{_FIGURE})+ *\)")  # OpenFOAM's (1 0 0)
_PAIR = re.compile(rf"(?<=\d)(\s+)\(({_DECIMAL}),({_DECIMAL})\)")  # a complex number as (1.0,2.0)
_RUN_ON = re.compile(r"(?<=\d[EeD][+-]\d\d)(?=-\d*\.\d+[EeD][+-]\d\d(?![\dij]))")  # Fortran's
_LISTED = re.compile(r"(?i)[#%/!*\s]*col(?:umn|\.)? *(\d+) *[:=-] *(.+)")


def is_comment(line: str) -> bool:
    """Whether a line starts with a comment mark, and not with a spreadsheet's #N/A."""
    return line.lstrip().startswith(COMMENTS) and not _ERROR_CELL.match(line.lstrip())


def split_line(line: str, separator: str) -> list[str]:
    """Split a line into cells, without their padding and quotes."""
    if separator == " ":
        cells: list[str] = []
        for word in re.split(r"[ \t]+", line.strip()):
            if cells and not word.lstrip("+-")[:1].isdigit() and _continues(cells[-1], word):
                cells[-1] += f" {word}"
            else:
                cells.append(word)
    elif separator == "|" and " | " in line and re.search(r"\|\w+\|", line):
        cells = re.split(r"(?<!\S)\|(?!\S)", line)  # as in "f | |Z| | phase"
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [tidy(cell) for cell in cells]


def _continues(cell: str, word: str) -> bool:
    """Whether a word after a space belongs to the cell before it, as the unit of "5 kN" does."""
    return (
        word != "-"
        and not is_number(word)
        and cell != "-"
        and split_cell(tidy(f"{cell} {word}")) is not None
    )


def split_cell(cell: str) -> tuple[str, str] | None:
    """Split a cell into its number and its unit (usually ""). Return None if it has no number."""
    if is_number(cell):
        return cell, ""
    if cell[-1:] == "k" and is_number(cell[:-1]) and cell[0].isdigit():  # the band 1.25k
        return f"{cell[:-1]}e3", ""
    if (parts := number_and_rest(cell)) and is_unit(parts[1]):
        return parts
    signed = _SIGNED.fullmatch(cell)
    return split_cell("-" + "".join(signed.groups(""))) if signed else None


def column(rows: list[list[str]], number: int) -> list[str]:
    """Return one cell of each row, with "" where the row is too short."""
    return [row[number] if number < len(row) else "" for row in rows]


def dashes_to_zeros(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """Replace each dash by 0, in a column of the accounting format that writes -5 as (5)."""
    dashed = [row for row in rows.values() if "-" in row and any(map(is_number, row))]
    for number in {n for row in dashed for n, cell in enumerate(row) if cell == "-"}:
        if any(x[:1] == "(" and is_number(x) for x in column(list(rows.values()), number)):
            for row in dashed:
                if row[number : number + 1] == ["-"]:
                    row[number] = "0"
    return rows


def find_separator(lines: list[str]) -> str:
    """Choose the separator that turns the largest share of the cells into numbers."""
    rows = [line for line in lines if re.match(r'[\s"]*[+-]?\d', line)]
    lines = rows if 2 * len(rows) > len(lines) else lines  # so that the title does not count

    def fit(separator: str) -> float:
        score = 0.0
        for cells in (split_line(line, separator) for line in lines):
            if (len(cells) > 1 or separator == ",") and any(cells):
                # In "0, 5" the comma is the separator, and no decimal mark.
                numbers = sum(bool(split_cell(cell)) and cell[-1] != "," for cell in cells)
                worded = sum(bool(_WITH_WORD.fullmatch(cell)) for cell in cells)
                score += (numbers + 0.4 * worded) / sum(map(bool, cells))
        return score

    return max(SEPARATORS, key=fit)


def numeric_columns(rows: list[list[str]]) -> list[int]:
    """Find the columns that hold a number in at least half of the rows of data."""
    numeric = [[n for n, cell in enumerate(cells) if split_cell(cell)] for cells in rows]
    sizes = collections.Counter(len(found) for found in numeric if found)
    usual = max(sizes, key=lambda size: size**2 * sizes[size], default=1)
    # Above the first usual row, a line with numbers in other places is a title, as "Rig 4, run 2".
    first = next((i for i, found in enumerate(numeric) if len(found) == usual), 0)
    numeric = [f for i, f in enumerate(numeric) if i >= first or {*f} <= {*numeric[first]}]
    full = [found for found in numeric if len(found) >= max(usual - 1, min(usual, 2))]
    counts = collections.Counter(number for found in full for number in found)
    return sorted(number for number, count in counts.items() if 2 * count >= len(full))


def data_rows(rows: list[Row]) -> list[Row]:
    """Keep the rows from the first row of numbers to the last, without repeated headings."""

    def count(cells: list[str]) -> int:
        return sum(split_cell(cell) is not None for cell in cells)

    leading = [i for i, (_, cells) in enumerate(rows) if split_cell(cells[0])]
    width = len(rows[0][1])
    first = next((i for i in leading if count(rows[i][1]) >= min(width, 2)), leading[0])
    # Rows that lack only their first number are damaged data, at the end or under headings.
    start, end = first, leading[-1] + 1
    while start and count(rows[start - 1][1][1:]) == width - 1 > 0:
        start -= 1
    if start and all(rows[start - 1][1]) and not count(rows[start - 1][1]):
        first = start
    while (
        end < len(rows)
        and _is_failed_number(rows[end][1][0])
        and count(rows[end][1]) == width - 1 > 0
    ):
        end += 1
    above = [cells for _, cells in rows[:first]]
    return [row for row in rows[first:end] if any(row[1]) and row[1] not in above]


def _is_failed_number(cell: str) -> bool:
    """Whether a cell holds NaN, a spreadsheet's error, or text that starts like a number."""
    return bool(_ERROR_CELL.match(cell) or re.match(r"(?i)nan$|[+-]?\d", cell))


def table_lines(path: PathLike) -> list[Line]:
    """Read a file's non-empty lines, with the headings on one line and a row on each other."""
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileError(f"{path} is a workbook or an archive. Save the sheet as CSV.")
    text = re.split(r"\n\[(?:Faces|Lines)\]", _decode_table(data))[0]  # drop CFD-Post's mesh
    if re.search(r"(?m)^ *-1 *\n *58([bB] .*| *)\n(.*\n){0,4}.*[A-Za-z]{2}", text):
        raise FileError(f"{path} is a universal file. Use fx.read_frf for FRFs, or export as CSV.")
    numbered = enumerate(text.split("\n"), 1)
    lines = [(n, _separate_numbers(line)) for n, line in numbered if line.strip(' \t;,|"\u00a0\0')]
    return _transpose_rows(_join_heading_lines(lines[:_HEAD]) + lines[_HEAD:])


def _decode_table(data: bytes) -> str:
    """Decode a table, in a Cyrillic or East Asian code page if its headings show one."""
    text = decode(data)
    head = data[:20_000]
    if head.decode("utf-8", "replace")[:1000] != text[:1000] and b"\0" not in head:
        for page, words in _CODE_PAGES.items():
            if re.search(words, head.decode(page, "replace")):
                return decode(data.decode(page, "replace").encode())
    return text


def _separate_numbers(line: str) -> str:
    """Put spaces between numbers that are grouped in brackets or run together."""
    if "(" in line and re.match(r"[\s(]*[+-]?\d", line):
        line = _PAIR.sub(r"\1\2\1\3", line)
        line = re.sub(r"[()]", " ", line) if _VECTOR.search(line) else line
    return _RUN_ON.sub(" ", line) if " " in line and "-" in line else line


def _join_heading_lines(lines: list[Line]) -> list[Line]:
    """Join headings that run over several lines into one line."""
    joined: list[Line] = []
    listed = 0
    for number, line in lines:
        start, last = joined[-1] if joined else (0, "")
        column = _LISTED.fullmatch(line)
        if column and int(column[1]) == listed + 1:  # "Column 1: time", "Column 2: force"
            row = (start, f"{joined.pop()[1]}\t{column[2]}") if listed else (number, column[2])
            joined.append(row)
            listed += 1
            continue
        listed = 0
        # A spreadsheet's cell with a line break in it, or Tecplot's list of variables.
        broken = last.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', last) and '"' in line
        if broken or (last.upper().startswith("VARIABLES") and line.lstrip(" ,").startswith('"')):
            joined[-1] = start, f"{last} {line}"
        else:
            joined.append((number, line))
    return joined


def _transpose_rows(lines: list[Line]) -> list[Line]:
    """Transpose a table that has its frequencies or times in a row, and not in a column."""
    for separator in "\t;," if 1 < len(lines) < _HEAD else "":
        rows: list[list[str]] = []
        for _, line in reversed(lines):
            cells = split_line(line.rstrip(separator + " "), separator)
            if len(cells) < 4 or split_cell(cells[0]) or not all(map(split_cell, cells[1:])):
                break
            rows.insert(0, cells)
        if len(rows) < 2 or any(len(row) != len(rows[0]) for row in rows):
            continue
        if split_heading(rows[0][0]).has(f"{FREQUENCY_NAME}|{TIME_NAME}|^[ft]$|^k?hz$"):
            columns = (separator.join(f'"{x}"' for x in each) for each in zip(*rows, strict=True))
            return lines[: -len(rows)] + list(enumerate(columns, lines[-len(rows)][0]))
    return lines
