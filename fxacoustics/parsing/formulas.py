"""Columns that hold a function of a value, as "log10|H|" and "|H|^2" do."""

import re
from dataclasses import replace

import numpy as np

from fxacoustics.parsing.columns import Columns
from fxacoustics.parsing.headings import LONGEST, Heading, split_heading

_SQUARED = r"(?: ?(?:\^|\*\*) ?2|²)"
_BRACKETED = r"\((?:[^()]|\([^()]*\))+\)"
_LOGARITHM = re.compile(
    r"(?i)(?P<times>[12]0)? ?[*·×]? ?(?P<base>log_?10|log₁₀|lg|ln|log)[ _]?"
    rf"(?P<of>\|[^|]+\||{_BRACKETED}|(?<=[ _])(?:[a-z]|freq\w*|mag\w*|amp\w*)\b)"
    rf"(?P<squared>{_SQUARED})?(?P<rest>.*)"
)
_SQUARE = re.compile(rf"(?i)(?P<of>\|[^|]+\||(?:abs|mag){_BRACKETED}){_SQUARED}")


def without_formulas(table: Columns) -> Columns:
    """The table with the values themselves in place of their logarithms or squared moduli."""
    headings, values = list(table.headings), table.values.copy()
    for number, heading in enumerate(table.headings):
        if heading.decibels or len(heading.text) > LONGEST:
            continue
        numbers, log = values[:, number].real, _LOGARITHM.fullmatch(heading.text)
        if log and (log["times"] or log["base"].lower() != "log"):  # a bare "log" has no one base
            inner = log["of"][1:-1] if log["of"][0] == "(" else log["of"]
            square = _SQUARE.fullmatch(inner)
            divisor = float(log["times"] or 1) * (2 if square or log["squared"] else 1)
            with np.errstate(over="ignore"):  # `Columns.column` refuses what is not finite
                values[:, number] = (np.e if log["base"].lower() == "ln" else 10) ** (
                    numbers / divisor
                )
            headings[number] = _renamed(heading, (square["of"] if square else inner) + log["rest"])
        elif (square := _SQUARE.fullmatch(heading.text)) and not (numbers < 0).any():
            values[:, number] = np.sqrt(numbers)
            headings[number] = _renamed(heading, square["of"])
    return replace(table, headings=tuple(headings), values=values)


def _renamed(heading: Heading, text: str) -> Heading:
    """The heading with another name and unit. Messages still quote the file's words."""
    return replace(split_heading(text, heading.place), text=heading.text)
