"""Find the block of numbers among a text file's lines, and split it into cells."""

import collections
import csv
import re

from fxacoustics.parsing.headings import is_unit
from fxacoustics.parsing.numbers import is_number, number_and_rest, tidy

SEPARATORS = ("\t", ";", "|", " ", ",")  # of two that fit equally, the first is taken
COMMENTS = ("#", "%", "//", "!", "*")
_ERROR_CELL = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#+\s*([,;\t]|$))")
_WITH_WORD = re.compile(r"[+-]?\d[\d.]* [^\W\d]+")  # perhaps a unit that is not understood
# Negative numbers such as (5 kN), 5- kN and - 5.
_SIGNED = re.compile(r"\((\d.*)\)|(\d[\d.,]*(?:[eE][+-]?\d+)?)-( ?\D.*)|- (\d.*)")

type Row = tuple[int, list[str]]  # a line's number in the file, and its cells


def is_comment(line: str) -> bool:
    """Whether a line starts with a comment mark, and not with a spreadsheet's #N/A."""
    return line.lstrip().startswith(COMMENTS) and not _ERROR_CELL.match(line.lstrip())


def split_line(line: str, separator: str) -> list[str]:
    """A line's cells, without their padding and quotes."""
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
    """A cell's number and its unit, which is usually ""; or None if it holds no number."""
    if is_number(cell):
        return cell, ""
    if cell[-1:] == "k" and is_number(cell[:-1]) and cell[0].isdigit():  # the band 1.25k
        return f"{cell[:-1]}e3", ""
    if (parts := number_and_rest(cell)) and is_unit(parts[1]):
        return parts
    signed = _SIGNED.fullmatch(cell)
    return split_cell("-" + "".join(signed.groups(""))) if signed else None


def column(rows: list[list[str]], number: int) -> list[str]:
    """One cell of each row, or "" where the row is too short."""
    return [row[number] if number < len(row) else "" for row in rows]


def with_zeros(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """The rows with 0 for a dash, if they are in the accounting format that writes -5 as (5)."""
    dashed = [row for row in rows.values() if "-" in row and any(map(is_number, row))]
    for number in {n for row in dashed for n, cell in enumerate(row) if cell == "-"}:
        if any(x[:1] == "(" and is_number(x) for x in column(list(rows.values()), number)):
            for row in dashed:
                if row[number : number + 1] == ["-"]:
                    row[number] = "0"
    return rows


def find_separator(lines: list[str]) -> str:
    """The separator that makes the largest share of each line's cells into numbers."""
    rows = [line for line in lines if re.match(r'[\s"]*[+-]?\d', line)]
    lines = rows if 2 * len(rows) > len(lines) else lines  # so that the title has no say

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
    """The columns with a number in at least half of the rows that are mostly numbers."""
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
    """From the first row of numbers to the last, without any repeat of the headings."""

    def count(cells: list[str]) -> int:
        return sum(split_cell(cell) is not None for cell in cells)

    leading = [i for i, (_, cells) in enumerate(rows) if split_cell(cells[0])]
    width = len(rows[0][1])
    first = next((i for i in leading if count(rows[i][1]) >= min(width, 2)), leading[0])
    # Rows that lack only their first number are spoilt data: at the end, or under full headings.
    start, end = first, leading[-1] + 1
    while start and count(rows[start - 1][1][1:]) == width - 1 > 0:
        start -= 1
    if start and all(rows[start - 1][1]) and not count(rows[start - 1][1]):
        first = start
    while end < len(rows) and _is_spoilt(rows[end][1][0]) and count(rows[end][1]) == width - 1 > 0:
        end += 1
    above = [cells for _, cells in rows[:first]]
    return [row for row in rows[first:end] if any(row[1]) and row[1] not in above]


def _is_spoilt(cell: str) -> bool:
    return bool(_ERROR_CELL.match(cell) or re.match(r"(?i)nan$|[+-]?\d", cell))
