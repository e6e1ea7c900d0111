"""The free text in a dataset 58: the labels of its axes, and its titles."""

import re

from fxacoustics.parsing import units
from fxacoustics.parsing.units import parse_unit

# The words for each specific data type.
_QUANTITIES = {
    8: "displacement weg déplacement",
    11: "velocity geschwindigkeit vitesse",
    12: "acceleration beschleunigung accélération",
    13: "force kraft",
}
# What a change of code page leaves of the ² in m/s².
_LOST_SQUARE = re.compile(r"(/ ?s(?:ec)?)(?:\ufffd{1,2}|ï¿½|\?{1,2}|ý|І)(?![\w?^])", re.IGNORECASE)


def read_labels(rest: str, aligned: bool) -> tuple[str, str]:
    """An axis's label and its unit. `aligned` says whether `rest` starts in the right column."""
    label, text = map(_stated, _label_and_unit(rest, aligned))
    return label, text or _unit_in_label(label)


def _label_and_unit(rest: str, aligned: bool) -> tuple[str, str]:
    """Split the two text fields. Programs that pad by bytes, or not at all, shift the second."""
    if aligned and "\t" not in rest:
        if len(rest) <= 21 and rest.isascii() and not rest.lstrip().startswith("NONE"):
            return rest, ""
        if rest[21:22] == " ":
            return rest[:21], rest[21:]
    if wide := re.fullmatch(r"\s*(.*\S)(?:\s{2,}|\t)(.+)", rest):
        return wide[1], wide[2]
    words = rest.rsplit(maxsplit=1)
    return (words[0], words[1]) if len(words) > 1 and rest.isascii() else (rest, "")


def _unit_in_label(label: str) -> str:
    """The unit in a label such as "Force [kN]" or "g/N". "H1" and "Input (2)" have none."""
    bracket = re.search(r"[\[(](.*)[\])]$", label)
    usual = units.LENGTH, units.ACCELERATION, units.FORCE, units.PRESSURE, units.FREQUENCY
    for text in (label, bracket[1] if bracket else ""):
        unit = parse_unit(text)
        if unit and (unit.dimension in usual or ("/" in text and unit.dimension != units.RATIO)):
            return text
    return ""


def _stated(field: str) -> str:
    field = field.strip(" \t\0\xa0")
    return "" if field.lower() in ("none", "unknown", "n/a", "-") else field


def with_square(text: str) -> str:
    """A unit with its ² restored, where an unreadable character follows the seconds."""
    return _LOST_SQUARE.sub(r"\1^2", text)


def code_named(label: str) -> int:
    """The data type that a label such as "Force 1" names, or 0. "Response/Force" names none."""
    word = re.sub(r"[\W\d_]+[xyz]?[+-]?$", "", label.lower())
    return next((code for code, words in _QUANTITIES.items() if word in words.split()), 0)


def units_in_title(title: str) -> list[str]:
    """The quotients of units in a title such as "FRF 2Z/1Z [g/lbf]"."""
    pieces = re.findall(r"\[([^\[\]]*)\]", title) + re.split(r"[\s,;:=]+", title)
    return [piece for piece in pieces if "/" in piece and parse_unit(piece)]
