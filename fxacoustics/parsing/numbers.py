"""Parse numbers as spreadsheets and analysers write them."""

import math
import re
from collections.abc import Iterable

_FULL_WIDTH = {chr(ord(character) + 0xFEE0): character for character in "0123456789+-."}
_SIGNS = str.maketrans(
    _FULL_WIDTH
    | dict.fromkeys("−–", "-")
    | dict.fromkeys("\u00a0\u202f\u2009", " ")
    | dict.fromkeys("\u200b\ufeff", "")
)
_DIGITS = r"(?:\d{1,3}(?:[ '’.,]\d{3})+(?:[.,]\d*)?|\d+(?:[.,]\d*)?|[.,]\d+)"
_SIZE = rf"{_DIGITS}(?:[eEdD][+-]?\d+)?"
_NUMBER = re.compile(
    rf"[+-]?{_SIZE}|\({_SIZE}\)|{_SIZE}-"  # accountants write -5 as (5) or 5-
    rf"|\(?(?:[+-]?{_SIZE} ?(?=[+-]))?(?:[+-] ?)?{_SIZE}[ij]\)?",
    re.ASCII,
)
_WITH_REST = re.compile(
    rf"([+-]?{_SIZE}(?![eEdD][+-]?\d)|\({_SIZE}\))\s*([^\d\s.,:;/+-](?:(?![\s,;|][(+-]?\d).)*)"
)
_SIMPLE = re.compile(r"-?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?", re.ASCII)  # most cells, matched quickly
_FIGURES = re.compile(r"[\d.,]+")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = {
    mark: str.maketrans({mark: ".", "d": "e", "D": "e", "i": "j"} | dict.fromkeys(f"{other} '’()"))
    for mark, other in (".,", ",.")
}


def tidy(cell: str) -> str:
    """Strip a cell of its padding, and of the marks that force a spreadsheet to keep text."""
    if not cell.isascii():
        cell = cell.translate(_SIGNS)
    cell = cell.strip()
    if cell.removeprefix("-")[:1].isalpha():  # the primes of Z'' stay
        return cell.rstrip('"')
    return cell.lstrip("='\"").rstrip("'\"").strip()


def is_number(cell: str) -> bool:
    """Whether a tidy cell is a real or a complex number, with either decimal mark."""
    return bool(_SIMPLE.fullmatch(cell) or _NUMBER.fullmatch(cell))


def number_and_rest(cell: str) -> tuple[str, str] | None:
    """Split a tidy cell such as "12 mm" into its real number and the rest, or return None."""
    match = _WITH_REST.fullmatch(cell)
    return (match[1], match[2]) if match else None


def decimal_marks(cell: str) -> Iterable[str]:
    """Yield the decimal mark that a cell implies, followed by "?" if it may group thousands."""
    for figures in _FIGURES.findall(cell):
        marks = [character for character in figures if character in ".,"]
        if len(marks) > 1 and len(set(marks)) == 1:
            yield "." if marks[0] == "," else ","
        elif marks:
            doubtful = _GROUPED.fullmatch(figures) and not re.search("[eEdD '’]", cell)
            yield marks[-1] + ("?" if doubtful else "")


def to_number(cell: str, decimal: str) -> complex:
    """Convert a tidy cell to a number, or to NaN if it holds none."""
    if decimal == "." and _SIMPLE.fullmatch(cell):
        return float(cell)
    if not is_number(cell):
        return math.nan
    plain = cell.translate(_PLAIN[decimal])
    if "j" not in plain and cell.endswith((")", "-")):
        plain = "-" + plain.removesuffix("-")
    try:
        return complex(plain) if "j" in plain else float(plain)
    except ValueError:
        return math.nan
