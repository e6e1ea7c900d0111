"""The units of a universal file: its unit system, and the codes and labels of each axis.

A unit label takes precedence. Without one, the axis's code gives the powers of length and force,
and the file's unit system gives their sizes.
"""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fxacoustics.io import curves
from fxacoustics.io.frf.uff_datasets import DamageError, Dataset
from fxacoustics.parsing import units
from fxacoustics.parsing.units import Unit, parse_unit

# The length and the force of each code in a dataset 164 or 156. Code 9 is the user's own.
_SYSTEMS = {1: "m N", 2: "ft lbf", 3: "m kgf", 4: "ft lbm*ft/s^2", 5: "mm mN", 6: "cm 0.01*N"}
_SYSTEMS |= {7: "in lbf", 8: "mm kgf", 10: "mm N"}
# For each specific data type: the power of length along a translation and about a rotation, and
# the powers of force and of time.
POWERS = {
    2: (-2, -1, 1, 0),  # stress
    3: (0, 0, 0, 0),  # strain
    8: (1, 0, 0, 0),  # displacement
    9: (0, 1, 1, 0),  # reaction force
    11: (1, 0, 0, -1),  # velocity
    12: (1, 0, 0, -2),  # acceleration
    13: (0, 1, 1, 0),  # excitation force
    15: (-2, -1, 1, 0),  # pressure
    16: (-1, 1, 1, 2),  # mass
    21: (-2, -1, 1, 0),  # sound pressure
}
MOTIONS, FORCE, FREQUENCY = (8, 11, 12), 13, 18
_UNKNOWN, _GENERAL, _TIME, _RPM, _ORDER = 0, 1, 17, 19, 20
FORCES = (9, FORCE)
_CODES = re.compile(r"\s*(\d+)(?:\s+(-?\d+)\s+(-?\d+)\s+-?\d+(?!\S))?")

# The words for each specific data type.
_QUANTITIES = {
    8: "displacement weg déplacement",
    11: "velocity geschwindigkeit vitesse",
    12: "acceleration beschleunigung accélération",
    13: "force kraft",
}
# What a change of code page leaves of the ² in m/s².
_LOST_SQUARE = re.compile(r"(/ ?s(?:ec)?)(?:\ufffd{1,2}|ï¿½|\?{1,2}|ý|І)(?![\w?^])", re.IGNORECASE)


class UnitSystem(NamedTuple):
    """The sizes of a file's units of length and force, in metres and newtons."""

    length: float = 1.0
    force: float = 1.0

    def unit(self, length: int, force: int, time: int = 0) -> Unit:
        """Return the unit with these powers of length, force and time."""
        size = Unit(self.length, units.LENGTH) ** length * Unit(self.force, units.FORCE) ** force
        return size * Unit(1.0, units.TIME) ** time


def read_system(dataset: Dataset, doubts: list[str]) -> UnitSystem:
    """Read the units of a dataset 164 or 156 from its factors, or else from its code."""
    code = _CODES.match(dataset.lines[0])
    names = _SYSTEMS.get(int(code[1]) if code else 0, "").split()
    coded = [unit.factor for unit in map(parse_unit, names) if unit]
    factors = dataset.numbers(1)[:2]
    if len(factors) < 2 or not (np.isfinite(factors) & (factors > 0)).all():
        if not coded:
            raise DamageError(f"dataset {dataset.number} gives no sizes for its units")
        return UnitSystem(*coded)
    system = UnitSystem(*(1 / factors).tolist())
    if coded and not np.allclose(system, coded, rtol=1e-3, atol=0):
        doubts.append(
            f"the code in dataset {dataset.number} stands for {' and '.join(names)}, but its "
            f"factors for {system.length:g} m and {system.force:g} N. The factors are used."
        )
    return system


@dataclass(frozen=True)
class AxisRecord:
    """The description of an axis: one of the records 8 to 10 of a dataset 58.

    Attributes:
        code: The specific data type, such as 12 for an acceleration.
        powers: The stated exponents of length and force.
        label: The quantity's name.
        text: The unit's name, or "" if there is none.
        direction: The code of the direction along which the quantity was measured.
    """

    code: int
    powers: tuple[int, int]
    label: str
    text: str
    direction: int

    @property
    def written(self) -> Unit | None:
        """The unit that the label gives."""
        unit = parse_unit(self.text)
        if unit and unit.dimension == units.MASS and self.code in FORCES:  # as kg stands for kgf
            return parse_unit(f"({self.text}) g")
        return unit

    @property
    def rotates(self) -> bool:
        """Whether this is a rotation or a moment. For a scalar point, the exponents tell."""
        if not self.direction and self.code in POWERS and any(self.powers):
            return self.powers == POWERS[self.code][1:3]
        return self.direction > 3

    def coded(self, system: UnitSystem) -> Unit | None:
        """Return the unit that the data type or the exponents give, in the file's system."""
        if self.code in POWERS:
            return system.unit(POWERS[self.code][self.rotates], *POWERS[self.code][2:])
        return system.unit(*self.powers) if any(self.powers) else None


def read_axis(line: str, direction: int) -> AxisRecord:
    """Read an axis, in the format's columns or with its fields shifted."""
    codes = _CODES.match(line if line.strip() else "0")
    if not codes:
        raise DamageError(f"{line.strip()[:20]!r} stands where an axis of a dataset 58 should")
    label, text = _read_labels(line[codes.end() :].rstrip(), aligned=codes.end() == 25)
    powers = int(codes[2] or 0), int(codes[3] or 0)
    return AxisRecord(int(codes[1]), powers, label, text, direction)


def is_time(axis: AxisRecord) -> bool:
    """Whether an abscissa is a time."""
    return axis.written.dimension == units.TIME if axis.written else axis.code == _TIME


def frequency_factor(axis: AxisRecord, doubts: list[str]) -> float:
    """Return the factor that converts an abscissa to Hz."""
    unit = axis.written
    if unit and unit.dimension == units.ANGULAR_FREQUENCY:
        return unit.factor / (2 * math.pi)
    if unit and unit.dimension == units.FREQUENCY:
        per_second = unit.factor == 1 and "z" not in axis.text.lower()  # 1/s may be rad/s
        return curves.hertz(axis.label) if per_second else unit.factor
    factor = 1 / 60 if axis.code == _RPM else curves.hertz(axis.label)
    if axis.text or axis.code not in (_UNKNOWN, _GENERAL, FREQUENCY, _RPM):
        held = "orders" if axis.code == _ORDER else repr(axis.text or f"data type {axis.code}")
        doubts.append(
            f"the abscissa is in {held}, which is no known unit of frequency. One of its units is "
            f"taken as {factor:g} Hz. Export the FRFs against frequency, in Hz."
        )
    return factor


def _read_labels(rest: str, aligned: bool) -> tuple[str, str]:
    """Return an axis's label and unit. `aligned` is whether `rest` starts in the right column."""
    label, text = map(_without_filler, _label_and_unit(rest, aligned))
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
    """Find the unit in a label such as "Force [kN]" or "g/N". "H1" and "Input (2)" have none."""
    bracket = re.search(r"[\[(](.*)[\])]$", label)
    usual = units.LENGTH, units.ACCELERATION, units.FORCE, units.PRESSURE, units.FREQUENCY
    for text in (label, bracket[1] if bracket else ""):
        unit = parse_unit(text)
        if unit and (unit.dimension in usual or ("/" in text and unit.dimension != units.RATIO)):
            return text
    return ""


def _without_filler(field: str) -> str:
    field = field.strip(" \t\0\xa0")
    return "" if field.lower() in ("none", "unknown", "n/a", "-") else field


def with_square(text: str) -> str:
    """Restore the ² of a unit such as m/s², where an unreadable character follows the s."""
    return _LOST_SQUARE.sub(r"\1^2", text)


def code_named(label: str) -> int:
    """Return the data type of a label such as "Force 1", or 0. "Response/Force" has none."""
    word = re.sub(r"[\W\d_]+[xyz]?[+-]?$", "", label.lower())
    return next((code for code, words in _QUANTITIES.items() if word in words.split()), 0)


def units_in_title(title: str) -> list[str]:
    """Find the quotients of units in a title such as "FRF 2Z/1Z [g/lbf]"."""
    pieces = re.findall(r"\[([^\[\]]*)\]", title) + re.split(r"[\s,;:=]+", title)
    return [piece for piece in pieces if "/" in piece and parse_unit(piece)]
