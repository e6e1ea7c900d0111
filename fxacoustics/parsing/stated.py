"""Find the units that a file states outside its headings, and give them to its columns.

Such a statement is a line of the title or the footer, as in "Time in ms" or "Units: mm, m/s".
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.parsing import units
from fxacoustics.parsing.cells import COMMENTS, split_cell
from fxacoustics.parsing.columns import Columns
from fxacoustics.parsing.headings import Heading, is_unit, split_heading
from fxacoustics.parsing.numbers import number_and_rest, tidy
from fxacoustics.parsing.quantities import dimension_named
from fxacoustics.parsing.units import RATIO, Dimension, parse_unit

POSITIONS = r"[ck]oord|position|location|dimensions|lengths|^length$|geometry|\b[xyzr]$"
_AXES = (units.TIME, units.FREQUENCY, units.ANGULAR_FREQUENCY, units.ANGLE, units.RATIO)

# The names of statements that are about all the columns that their unit fits.
GENERAL = r"^((all|the) )*(|values|data|results|numbers|quantities)( (are|is))?( given)?$"

_KEYED = re.compile(r"(?i)(.*?)[ _]?(?:units?|einheit(?:en)?|unités?)\"?\s*[:=\t;,](.*)")
_LEVEL = re.compile(
    r"(?i)(?:\b0 ?dB ?=|\bdB\W+re[fl]?\b[.:= ]*(?:to )?|^ref(?:erence|\.)?(?: value| level)? ?[:=])"
    r"\s*(\d(?:[^,;\t\]]|,\d)*)"
)
_CLAUSES = re.compile(r"(?:[,;\t]| and | und |\. )(?![^(\[]*[)\]])|(?<=[\])]) +(?=[^\W\d])")
_SYSTEM = re.compile(r"(?i)si( units)?|mks|metric|none|-*")


def with_stated(
    table: Columns, numbers: Sequence[int], dimensions: Sequence[Dimension], subject: str
) -> Columns:
    """Give these columns the unit, of one of `dimensions`, that the file states for them.

    `subject` is the pattern of the words by which a statement may refer to them.
    """

    def concerns(statement: Heading, _: Heading) -> bool:
        return statement.has(subject) or bool(statement.parsed and statement.has(GENERAL))

    fitting = [s for s in table.statements if not s.decibels]
    fitting = [s for s in fitting if not s.parsed or s.parsed.dimension in dimensions]
    return _apply_statements(table, numbers, fitting, concerns)


def with_stated_values(table: Columns, lengths: bool = True) -> Columns:
    """Give the value columns the unit and the dB reference that the file states.

    `lengths` is whether a general statement such as "Units: mm" may be about the values.
    """

    def concerns(statement: Heading, heading: Heading) -> bool:
        unit, named = statement.parsed, dimension_named(statement)
        if not unit:
            return named is not None or statement.has(GENERAL)
        if dimension_named(heading) not in (None, unit.dimension):
            return False
        general = statement.has(GENERAL) and (lengths or unit.dimension != units.LENGTH)
        return general or named == unit.dimension or (named is None and bool(statement.role))

    fitting = [
        s
        for s in table.statements
        if not s.parsed or not (s.parsed.dimension in _AXES or s.parsed.decibels)
        if not s.has(POSITIONS) or (s.parsed and s.parsed.dimension != units.LENGTH)
        if lengths or not (s.has(GENERAL) and s.parsed and s.parsed.dimension == units.LENGTH)
    ]
    return with_stated_reference(_apply_statements(table, table.value_columns, fitting, concerns))


def with_stated_reference(table: Columns) -> Columns:
    """Give levels and phases their stated units, and levels their stated reference."""
    parts = {s.role: s.unit for s in table.statements if s.role == replace(s, unit="").role != ""}
    parts = {role: unit for role, unit in parts.items() if role == "phase" or unit[:2] == "dB"}
    table = table.with_units({n: parts.get(h.role, "") for n, h in enumerate(table.headings)})
    listed = table.settings.get("value unit", [])
    levels = [s.unit for s in table.statements if s.name == "reference" and s.role]
    stated = table.settings.get("reference", levels or [""])[0]
    if len(listed) == 1 and listed[0].lower() != "db" and not number_and_rest(stated):
        stated = f"{stated} {listed[0]}".strip()
    level = stated if stated.lower().startswith("db") else f"dB re {stated}" if stated else "dB"
    headings = (
        replace(h, unit=level) if h.unit.lower() in ("db", "дб") else h for h in table.headings
    )
    return replace(table, headings=tuple(headings))


def _apply_statements(
    table: Columns,
    numbers: Sequence[int],
    statements: list[Heading],
    concerns: Callable[[Heading, Heading], bool],
) -> Columns:
    """Give each column the one unit stated for it. Warn of a statement that fits no column."""
    taken: dict[int, Heading] = {}
    bare = [n for n in numbers if not table.headings[n].unit]
    for number in bare:
        heading, known = table.headings[number], [s for s in statements if s.parsed]
        found = [s for s in known if s.words and s.words == heading.words]
        found = found or [s for s in known if concerns(s, heading)]
        if len({s.parsed for s in found}) == 1:
            taken[number] = found[0]
    bare = [n for n in bare if n not in taken]
    for each in statements:
        if each.parsed:
            doubtful = bool(bare) and each.parsed.factor != 1 and each not in taken.values()
        else:
            doubtful = any(concerns(each, table.headings[n]) for n in bare)
        if doubtful:
            problem = "could not be matched to a column" if each.parsed else "is not understood"
            problem = problem if each.parsed or not is_unit(each.unit) else "has no SI value"
            table.warn(
                f"the line {each.text!r} names the unit {each.unit!r}, which {problem}. So column "
                f"{table.headings[bare[0]]} was not converted. Put its unit in its heading."
            )
            break
    return table.with_units({number: each.unit for number, each in taken.items()})


def coordinate(letter: str) -> str:
    """Return the pattern of a coordinate's headings: "x", "x-coordinate", "Pos X" or "Points:0"."""
    word = r"(?:[ck]oord\w*|pos\w*|points?|location|centroid)"
    index = rf"|{word}\W*{'xyz'.index(letter)}" if letter in "xyz" else ""
    return rf"^({letter}(\W*{word})?|{word}\W*{letter}{index})\W*$"


def components(
    table: Columns, numbers: Sequence[int], dimension: Dimension, subject: str, default: str = ""
) -> Array:
    """Convert a vector's columns to SI units, shape (rows, components).

    `subject` is as for `with_stated`, and `default` is the unit if the file states none.
    """
    table = with_stated(table, numbers, [dimension], subject)
    table = table.with_units(dict.fromkeys(numbers, default))
    headings = [table.headings[number] for number in numbers]
    x = np.column_stack([table.in_si(number, dimension) for number in numbers])
    bare = [h for h, values in zip(headings, x.T, strict=True) if not h.unit and values.any()]
    if bare and (other := next((h for h in headings if h.parsed and h.parsed.factor != 1), None)):
        table.warn(
            f"column {bare[0]} has no unit, and {other} is in {other.unit}. It was read in "
            f"{units.si_name(dimension)}. Put its unit in its heading."
        )
    return x


def find_statements(lines: Iterable[str]) -> tuple[Heading, ...]:
    """Find the statements of units. Each is a heading whose text is the line it stands in.

    A level's reference has the name "reference". A quantity, as in "thickness 25 mm", is left out.
    """
    return tuple(
        replace(each, text=" ".join(line.strip(' \t,;"').split()))
        for line in lines
        if len(line) < 400
        for each in _statements_in(line.lstrip("".join(COMMENTS) + ' "'))
    )


def _statements_in(line: str) -> Iterator[Heading]:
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
            wordlike = re.fullmatch(r".|[A-Za-z][a-z]{2,}", found.unit)
            announced = re.search(r"[(\[/:]|\bin ", clause) or not wordlike
            if announced and not re.search(r"(?<![^\W\d])\d+$", found.name):
                yield found
        elif found.name and found.unit and ("/" in found.unit or f"[{found.unit}]" in clause):
            yield found
        elif loose := re.search(r"(?<![\w.])(?<!\d )(kHz|rad/s)\b", clause):
            yield Heading(name=clause, unit=loose[0])
