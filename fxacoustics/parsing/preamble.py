"""Parse the lines above a table's numbers: headings, and settings such as "X-Axis unit: Hz"."""

import re

from fxacoustics.parsing.cells import COMMENTS, SEPARATORS, is_comment, split_line
from fxacoustics.parsing.headings import FREQUENCY_NAME, LONGEST, TIME_NAME, is_unit, split_heading
from fxacoustics.parsing.numbers import is_number, tidy

_UNIT = r"(?:units?(?:.label)?|einheit|unité|unidad)"
_SETTINGS = {
    "axis unit": rf"(?:x|x.axis|abscissa|time|frequency|horizontal).?{_UNIT}",
    "value unit": rf"(?:y|y.axis|ordinate|amplitude|engineering|data|vertical|value|frf)?.?{_UNIT}",
    "reference": r"db.?ref(?:erence)?",
    "start": r"x0|x.axis first value|start (?:time|frequency)",
    "step": r"delta.?[xtf]|x.axis delta|d[tf]|(?:time|frequency).(?:step|increment|resolution)"
    r"|sampl(?:e|ing).(?:interval|period)",
    "rate": r"sampl(?:e|ing).?(?:rate|frequency)|fs|abtastrate",
    "frequency": r"frequency|frequenz|fréquence",
    "factor": r"scal(?:e|ing).?factor|multiplier",
    "data type": r"data type",
}
_SETTING = re.compile(
    r"(?i)[#%/!*\s\"]*(?:"
    + "|".join(f"({pattern})" for pattern in _SETTINGS.values())
    + r")(?: ?[\[(](?P<unit>[^\])]*)[\])])?\"?(?P<gap> *[:=\t;,]| (?=[\d.]))(?P<value>.*)"
)
_USUAL = (  # the names by which a line of headings is known, where it has no units
    rf"{FREQUENCY_NAME}|{TIME_NAME}|^([ftxyzruvwcp]|x value|no\.|index|force|pressure|acc"
    r"|acceleration|rho|density|mach|(points|u)\W\d|u ?[xyzr]|[xyzr]\W(coordinate|location)"
    r"|pos [xyz]|\w+-velocity|velocity( [uvwxyz])?)$"
)
_UNITS_LINE = re.compile(rf"(?i)\W*(\w+[ _]?)?{_UNIT}\"?\s*[:=\t;,]")  # as in "Force units: kN"
_SIZES = ("real", "imag", "magnitude")
_LABEL = re.compile(r"(?i)^(variables|columns?|fields|format)\s*[:=]\s*")


def setting(line: str) -> tuple[str, list[str]] | None:
    """Parse a line as a key of `_SETTINGS` and its values, of which each channel may have one."""
    if not (match := _SETTING.fullmatch(line)):
        return None
    key = next(key for number, key in enumerate(_SETTINGS, 1) if match[number])
    text = match["value"]
    marks = "[\t;]" if match["gap"].strip() != "," and re.search(r"\d,\d", text) else "[\t;,]"
    values = [cell for cell in map(tidy, re.split(marks, text)) if cell]
    numeric = not key.endswith(("unit", "type"))
    if not values or (numeric and not re.match(r"[+-]?[\d.,]", values[0])):
        return None
    if len(values) == 1 and re.fullmatch(rf"(?i)\W*{_UNIT}\W*", line[: match.start("gap")]):
        return None  # "Units: mm" may be about any column, so it is left to `find_statements`
    if key == "frequency" and len(values) > 1 and not is_unit(values[1]):  # a row of data
        return None
    if numeric and len(values) == 2 and is_unit(values[1]) and not is_number(values[1]):
        values = [" ".join(values)]
    return key, [f"{value} {match['unit'] or ''}".strip() for value in values]


def find_headings(above: list[str], separator: str, width: int) -> tuple[list[str], list[str]]:
    """Find the headings of `width` columns. Return them (or none), and the remaining title lines.

    The headings need not be the last line, nor be separated as the numbers are.
    """
    worded = [n for n, line in enumerate(above) if re.search(r"\w|°", line) and not setting(line)]
    worded = [n for n in worded if not _UNITS_LINE.match(above[n])]
    rows = {n: cells for n in worded[-12:] if (cells := _as_headings(above[n], separator, width))}
    if (chosen := _heading_line(above, worded, rows)) not in rows:
        return [], above
    cells, taken = rows[chosen], [chosen]
    earlier = [n for n in worded if n < chosen]
    if earlier and earlier[-1] in rows:
        for names, units in (rows[earlier[-1]], cells), (cells, rows[earlier[-1]]):
            if names is cells and not all(is_unit(x) or not x for x in units):  # a title
                break
            if _are_units(units, surely=not _count_known(names)):
                bare = (re.sub(r"^\[(.*)\]$|^\(([^()]*)\)$", r"\1\2", x).strip() for x in units)
                cells = [_with_unit(a, b) for a, b in zip(names, bare, strict=True)]
                taken.append(earlier.pop())
                break
    upper = split_line(above[earlier[-1]], separator) if earlier and separator != " " else []
    if spread := _with_merged_cells(upper, cells):
        cells, taken = spread, [*taken, earlier[-1]]
    return cells, [line for n, line in enumerate(above) if n not in taken]


def _heading_line(above: list[str], worded: list[int], rows: dict[int, list[str]]) -> int:
    """Choose the lowest line of the headings. `rows` has the cells of each candidate line."""
    last = worded[-1] if worded else -1
    if labelled := [n for n in rows if above[n].upper().startswith("VARIABLES")]:  # Tecplot's
        return labelled[-1]
    for n in sorted(rows, reverse=True):
        if _count_known(rows[n]) >= (1 if n == last else 2):
            # A last line of plain names is the headings, unless names and units stand above it.
            named = last in rows and n != last and not is_comment(above[last]) and all(rows[last])
            return last if named and not (n - 1 in rows and all(map(is_unit, rows[n]))) else n
    return last


def _with_unit(name: str, unit: str) -> str:
    own = split_heading(name).unit
    return f"{name} [{unit}]" if unit and not (own and unit in ("-", own)) else name


def _with_merged_cells(upper: list[str], lower: list[str]) -> list[str]:
    """Add the units in a spreadsheet's merged cells to the headings below, or else return []."""
    upper = (upper + [""] * len(lower))[: len(lower)]
    if not any(upper[1:]) or any(map(is_number, upper)) or upper[0].endswith(":"):
        return []
    spread = upper[:2]
    for cell in upper[2:]:  # a merged cell's text stands in the first of its columns
        spread.append(cell or spread[-1])
    pairs = [(split_heading(a), split_heading(b)) for a, b in zip(spread, lower, strict=True)]
    if any(a.unit and re.search(rf"(?<!\w)[\d.]+ ?{re.escape(a.unit)}$", a.text) for a, _ in pairs):
        return []  # a title with a quantity in it, as in "Shaker test, input 0.5 g"
    joins = [not b.text or (is_unit(a.unit) and not b.unit and b.role in _SIZES) for a, b in pairs]
    if not any(join and is_unit(a.unit) for join, (a, _) in zip(joins, pairs, strict=True)):
        return []
    return [
        f"{b.text} {a.text}".strip() if join else b.text
        for join, (a, b) in zip(joins, pairs, strict=True)
    ]


def _as_headings(line: str, separator: str, width: int) -> list[str]:
    """Split a line into `width` headings in the most plausible way, or else return []."""
    if len(line) > LONGEST * width:
        return []
    line = _LABEL.sub("", line.lstrip("".join(COMMENTS) + " "))
    if separator == "," and '"' not in line and re.search(r"\([^()]*,[^()]*\)", line):
        line = ",".join(f'"{x}"' for x in re.split(r",(?![^()]*\))", line))  # as in H1(a,F)
    if separator == " " and re.search(r"([,;]|[\])] ?[:=]) *[\d.]+$", line):
        return []  # a quantity, as in "Pressure (hPa): 1013"
    words: list[str] = []
    for word in re.findall(r'"[^"]*"|(?:[^\s\[(]|\[.*?\]|\((?:[^()]|\(.*?\))*\))+', line):
        if words and re.match(r"(?i)[\[(/]|part\b", word) and words[-1][0] not in "[(":
            words[-1] += f" {word}"
        else:
            words.append(word)
    # Headings may be parted by wide gaps, by words, within Fluent's brackets, after each unit in
    # brackets, or by the spaces that no usual unit follows.
    spaced = [
        re.split(r"\t+| {2,}", line.strip()),
        words,
        re.findall(r'"[^"]*"|[^\s()]+', line) if re.search(r"(^|\s)\([^\s(),]+ ", line) else [],
        re.split(r"(?<=[\])])\s+(?![\[(])", line.strip()),
        re.split(r"\s+(?!(?:in |/ )?(?:k?Hz|dB|deg|rad|m?s|k?N|k?Pa|mm)\b)", line.strip()),
    ]
    splits = [[tidy(cell).rstrip(",") for cell in cells] for cells in spaced]
    own = splits[:2] if separator == " " else [_padded(split_line(line, separator), width)]
    # The numbers' own separator is believed if it gives one known heading, or two among blanks.
    if separator != " " and _count_known(own[0]) >= (1 if all(own[0][1:]) else 2):
        return own[0] if not own[0][0].endswith(":") else []
    splits += [split_line(line, each) for each in SEPARATORS if each not in (" ", separator)]
    splits = [cells if not any(map(is_number, cells[1:])) else [] for cells in splits]
    fitting = [
        cells
        for cells in own + splits
        if len(cells) == width
        and not cells[0].endswith(":")  # as in "Date:  3 May"
        and (cells in own or _count_known(cells) >= (1 if cells is splits[2] else min(2, width)))
    ]
    return max(fitting, key=lambda cells: (_count_known(cells), cells in own), default=[])


def _padded(cells: list[str], width: int) -> list[str]:
    """Pad or cut to `width` cells. Return [] if too few are filled for a row of headings."""
    cells = (cells + [""] * width)[:width]
    filled = [cell for cell in cells if cell]
    known = _count_known(filled) == len(filled) > 1 or any(map(is_unit, filled))
    return cells if 2 * len(filled) > width or known else []


def _count_known(cells: list[str]) -> int:
    """Count the cells that look like a column's heading."""
    headings = (split_heading(cell) for cell in cells if len(cell) < 200 and not is_number(cell))
    brief = (each for each in headings if each.unit or len(each.name.split()) < 6)
    return sum(bool(each.role or is_unit(each.unit) or each.has(_USUAL)) for each in brief)


def _are_units(cells: list[str], surely: bool) -> bool:
    """Whether a row holds units, such as "Hz" or "[m/s]", and not names."""
    units = [bool(is_unit(cell) or re.fullmatch(r"\[.*\]|\(.*\)", cell)) for cell in cells]
    others = [cell for cell, unit in zip(cells, units, strict=True) if cell and not unit]
    return any(units) and not _count_known(others) and not (surely and len(others) > sum(units))
