"""The units that a file states outside its headings, as in "Time in ms" or "Units: mm, m/s"."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from fxacoustics.parsing.cells import COMMENTS, split_cell
from fxacoustics.parsing.headings import Heading, is_unit, split_heading
from fxacoustics.parsing.numbers import tidy
from fxacoustics.parsing.units import RATIO, parse_unit

# The names of statements that are about all the columns that their unit fits.
GENERAL = r"^((all|the) )*(|values|data|results|numbers|quantities)( (are|is))?( given)?$"

_KEYED = re.compile(r"(?i)(.*?)[ _]?(?:units?|einheit(?:en)?|unités?)\"?\s*[:=\t;,](.*)")
_LEVEL = re.compile(
    r"(?i)(?:\b0 ?dB ?=|\bdB\W+re[fl]?\b[.:= ]*(?:to )?|^ref(?:erence|\.)?(?: value| level)? ?[:=])"
    r"\s*(\d(?:[^,;\t\]]|,\d)*)"
)
_CLAUSES = re.compile(r"(?:[,;\t]| and | und |\. )(?![^(\[]*[)\]])|(?<=[\])]) +(?=[^\W\d])")
_SYSTEM = re.compile(r"(?i)si( units)?|mks|metric|none|-*")


def find_statements(lines: Iterable[str]) -> tuple[Heading, ...]:
    """Each statement of a unit, as a heading whose text is the line that it stands in.

    A level's reference has the name "reference". A quantity, as in "thickness 25 mm", is left out.
    """
    return tuple(
        replace(each, text=" ".join(line.strip(' \t,;"').split()))
        for line in lines
        if len(line) < 400
        for each in _in_line(line.lstrip("".join(COMMENTS) + ' "'))
    )


def _in_line(line: str) -> Iterator[Heading]:
    if level := _LEVEL.search(line):
        reference = level[1].strip(' ."')
        reference = reference[:-1] if reference.count(")") > reference.count("(") else reference
        unit = parse_unit(f"dB re {reference}")
        if "db" in level[0].lower() or (unit and unit.dimension != RATIO):
            yield Heading(name="reference", unit=f"dB re {reference}")
            return
    keyed = _KEYED.fullmatch(line)
    clauses = [tidy(clause) for clause in _CLAUSES.split(keyed[2] if keyed else line)]
    for clause, after in zip(clauses, [*clauses[1:], ""], strict=True):
        if split_cell(after) or split_cell(clause) or re.search(r"[:=] *[+-]?\d", clause):
            continue
        found = split_heading(re.sub(r"(?i)\bin units of\b", "in", clause).rstrip("."))
        if keyed and (is_unit(clause) or not found.unit):
            if not _SYSTEM.fullmatch(clause):
                yield Heading(name=keyed[1], unit=clause.strip("[]"))
        elif is_unit(found.unit) and found.name != found.unit:
            # In "25 mm" the unit belongs to the number, and in "load case G" it is a label.
            announced = re.search(r"[(\[/:]|\bin ", clause) or not re.fullmatch(
                r".|[A-Za-z][a-z]{2,}", found.unit
            )
            if announced and not re.search(r"(?<![^\W\d])\d+$", found.name):
                yield found
        elif found.name and found.unit and ("/" in found.unit or f"[{found.unit}]" in clause):
            yield found
        elif loose := re.search(r"(?<![\w.])(?<!\d )(kHz|rad/s)\b", clause):
            yield Heading(name=clause, unit=loose[0])
