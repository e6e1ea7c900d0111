"""Find a table's axis: the frequencies or the times against which it gives its values."""

import math
import re
from dataclasses import dataclass

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.errors import FileError
from fxacoustics.parsing import units
from fxacoustics.parsing.columns import LABELS, Columns
from fxacoustics.parsing.headings import FREQUENCY_NAME, TIME_NAME, Heading
from fxacoustics.parsing.numbers import number_and_rest, to_number
from fxacoustics.parsing.stated import with_stated
from fxacoustics.parsing.units import Dimension, parse_unit

_ANGULAR = r"\brad|omega|ω|angular|circular|kreisfreq|pulsation|(^|\.)w$"
# These stand in for a frequency, and are not in Hz.
_REDUCED = r"^(ka?|kr|kl|he|st)$|wave.?n|helmholtz|strouhal|order|reduced|^mode\b"


@dataclass(frozen=True)
class Axis:
    """A kind of axis: its name, the headings that denote it, and the dimensions of its units."""

    name: str
    example: str
    pattern: str
    letters: str
    dimensions: tuple[Dimension, ...]

    def columns(self, table: Columns) -> list[int]:
        """Return the columns whose headings denote this axis, with the surest first."""
        ranks = {}
        for number, heading in enumerate(table.headings):
            fits = bool(heading.parsed and heading.parsed.dimension in self.dimensions)
            if heading.role and not heading.has(f"^({self.pattern})$"):
                continue
            if heading.has(self.pattern) or heading.words == "x value":
                ranks[number] = 0 if fits else 1 if heading.has(self.pattern) else 5
            elif heading.words in list(self.letters) and (fits or not heading.parsed):
                ranks[number] = 2 if heading.words == self.letters[0] else 4
            elif fits or (not heading.unit and self.unit_in(heading)):
                ranks[number] = 3
        return sorted(ranks, key=ranks.__getitem__)

    def unit_in(self, heading: Heading) -> str:
        """Find a unit of this axis among the words of a heading, as in "kHz lines"."""
        words = (word for word in re.split(r"[\W_]+|(?=k[hH]z)", heading.name) if len(word) > 1)
        scaled = re.findall(r"[(\[](1000 ?Hz)", heading.name)
        parsed = ((word, parse_unit(word)) for word in (*scaled, *words) if word.lower() != "min")
        return next((word for word, u in parsed if u and u.dimension in self.dimensions), "")

    def factor(self, heading: Heading) -> float | None:
        """Return the factor from a heading's unit to Hz or s, or None if the unit does not fit."""
        text = heading.unit.strip("-") or self.unit_in(heading)
        text = {"rad": "rad/s", "radians": "rad/s", "h": "hr"}.get(text.lower(), text)
        unit = parse_unit(text) if text else units.Unit(1.0, self.dimensions[0])
        if not unit or unit.dimension not in self.dimensions:
            return None
        named = self is FREQUENCIES and heading.has(_ANGULAR)
        angular = unit.dimension.angle or (named and not re.search("(?i)hz|pm|hertz", text))
        return unit.factor / (2 * math.pi if angular else 1)


_RATES = (units.FREQUENCY, units.ANGULAR_FREQUENCY)
FREQUENCIES = Axis("frequency", "Frequency (Hz)", FREQUENCY_NAME, "fw", _RATES)
TIMES = Axis("time", "Time (s)", TIME_NAME, "t", (units.TIME,))


def is_axis(values: Array) -> bool:
    """Whether real values could be frequencies: they are monotonic and not negative."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    return len(values) > 1 and values.min() >= 0 and bool((steps > 0).all() or (steps < 0).all())


def split_axis(
    table: Columns, axis: Axis, unnamed: bool = True, lenient: bool = False
) -> tuple[Array | None, Columns]:
    """Split a table into its axis, in Hz or s (None if it has none), and its other columns.

    The axis is the column that is headed so, or else the first, or else it follows from a step
    that the file states. Row numbers and copies of the axis are dropped, and the units that the
    file states above its table are given to the columns.

    Args:
        table: The columns.
        axis: `FREQUENCIES` or `TIMES`.
        unnamed: Whether a first column that is not headed as the axis may be it.
        lenient: Whether such a column must also be in order, and a unit that is not understood
            is only a warning.
    """
    table = table.without(_row_number_columns(table, axis))
    named = axis.columns(table)
    number = named[0] if named else None
    stepped = _axis_from_step(table, axis) if unnamed else None
    if number is None and unnamed and table.headings:
        first = table.values[:, 0].real
        ordered = is_axis(first if lenient else first - min(first[0], 0))  # times may be negative
        unreadable = [h for h in table.ignored if h.has(f"{axis.pattern}|^([ft]|x value)$")]
        if stepped is None and not ordered and len(table.values) > 1:
            table.require_numbers(unreadable)
        alone = len(table.headings) == 1 or bool(table.headings[0].role and not ordered)
        if (
            not alone
            and (ordered or not lenient)
            and _first_column_fits(table, axis, stepped, unreadable)
        ):
            number = 0
    if number is None:
        if stepped is not None and axis is FREQUENCIES and "start" not in table.settings:
            table.warn("it states a frequency step and no start, so the first row is at 0 Hz.")
        return stepped, _with_stated_units(table)
    stated = _stated_axis_unit(table) or axis.unit_in(table.headings[number])
    subject = f"{axis.pattern}|abscissa|^(x|x axis|[{axis.letters}])$"
    table = with_stated(table.with_units({number: stated}), [number], axis.dimensions, subject)
    heading, values = table.headings[number], table.column(number).real
    factor = axis.factor(heading)
    if factor is None and lenient and not heading.parsed:
        table.warn(f"the unit {heading.unit!r} of the {axis.name} is not understood. Hz is taken.")
    elif factor is None or (not named and heading.has(f"{FREQUENCY_NAME}|{TIME_NAME}|angle")):
        raise FileError(
            f"{table.path}: column {heading}{f', in {heading.unit},' * bool(heading.unit)} is no "
            f"{axis.name}. Head the right column {axis.example!r}."
        )
    table.warn_of_factors([number])
    counts = axis is TIMES and len(values) > 9 and (np.diff(values) == 1).all()
    if not named and not heading.unit and heading.text and (counts or heading.has(_REDUCED)):
        table.warn(f"column {heading} was taken for the {axis.name}. Head it {axis.example!r}.")
    copies = [
        n
        for n, other in enumerate(table.headings)
        if (n in named and other.name == heading.name) or (lenient and not other.text)
        if np.array_equal(table.values[:, n], table.values[:, number], equal_nan=True)
    ]
    return values * (factor or 1.0), _with_stated_units(table.without([number, *copies]))


def stated_number(table: Columns, key: str, axis: Axis) -> float | None:
    """Convert a setting such as "0.5 ms" to Hz or s. A bare number has the axis's unit."""
    if key not in table.settings:
        return None
    text = table.settings[key][0]
    number, unit = number_and_rest(text) or (text, "")
    value = to_number(number, "," if re.search(r",(?!\d{3}$)\d*(?:[eE].*)?$|^0,", number) else ".")
    unit = re.sub(r"(?i)^(k?)(sa?|samples?)/s(ec)?$", r"\1Hz", unit)
    factor = axis.factor(Heading(unit=unit or (_stated_axis_unit(table) if key != "rate" else "")))
    return value.real * factor if factor and math.isfinite(value.real) else None


def _stated_axis_unit(table: Columns) -> str:
    """Return the unit that a setting gives for the axis, or ""."""
    listed = table.settings.get("value unit", [])
    with_axis = len(listed) > 1 and any(
        each.factor(Heading(unit=listed[0].strip("-") or "?")) for each in (FREQUENCIES, TIMES)
    )
    return table.settings.get("axis unit", listed if with_axis else [""])[0]


def _axis_from_step(table: Columns, axis: Axis) -> Array | None:
    """Build the axis from the file's stated start and step or sampling rate, if it has them."""
    step = stated_number(table, "step", axis)
    if not step and axis is TIMES and (rate := stated_number(table, "rate", FREQUENCIES)):
        step = 1 / rate
    start = stated_number(table, "start", axis) or 0.0
    return start + step * np.arange(len(table.values)) if step else None


def _first_column_fits(
    table: Columns, axis: Axis, stepped: Array | None, unreadable: list[Heading]
) -> bool:
    """Whether the first column may be the axis. A stated step wins unless the column fits well."""
    first, fits = table.values[:, 0].real, axis.factor(table.headings[0]) is not None
    return stepped is None or (fits and not unreadable and is_axis(first - first.min()))


def _row_number_columns(table: Columns, axis: Axis) -> list[int]:
    """Find the columns that only number the rows."""
    values, headed = table.values.real, any(heading.text for heading in table.headings)
    counting = [n for n in range(values.shape[1]) if (np.diff(values[:, n]) == 1).all()]
    named, stepped = axis.columns(table), _axis_from_step(table, axis)
    second = 0 in counting and _second_is_axis(table, axis)
    if 0 in counting and stepped is not None and min(values.shape) > 1 and not named:
        first = table.headings[0]
        if not (first.unit or first.role or second or np.isclose(stepped[1] - stepped[0], 1)):
            return [0]
    if headed:
        labels = [n for n in counting if table.headings[n].has(LABELS)]
        unnamed = [n for n in counting if not table.headings[n].text and (named or second)]
        return [n for n in labels + unnamed if named != [n] and table.headings[n].unit in "-"]
    if not second:
        return []
    if not {"axis unit", "step"} & table.settings.keys():
        if axis is TIMES and abs(values[1, 1] - values[0, 1]) >= 1:  # a ramp against seconds
            return []
        table.warn(
            f"the first column was taken for row numbers, and the second for the {axis.name}. "
            f"Head the {axis.name} {axis.example!r} to be sure."
        )
    return [0]


def _second_is_axis(table: Columns, axis: Axis) -> bool:
    """Whether the axis is in the second column, in a table whose first goes up in steps of 1.

    The first may well be frequencies at 1 Hz, and any smooth value then changes almost evenly.
    """
    values = table.values.real
    if min(values.shape) < 3 or values[0, 0] % 1 or table.headings[1].role:
        return False
    start, second, steps = values[0, 0], values[:, 1], np.diff(values[:, 1])
    if not ((steps > 0).all() or (axis is FREQUENCIES and (steps < 0).all())):
        return False
    even = bool(np.ptp(steps) <= 0.02 * abs(steps[0]))
    if start not in (0, 1):  # an excerpt, in which line n lies at n or n - 1 steps
        line = second[0] / steps.mean()
        return even and (axis is TIMES or bool(start - 1.5 < line < start + 0.5))
    ratios = np.diff(np.log(second)) if second.min() > 0 else None
    geometric = ratios is not None and np.ptp(ratios) <= 0.15 * abs(ratios.mean())
    paired = axis is FREQUENCIES and second.min() >= 0 and values.shape[1] % 2 == 0
    return bool(even or geometric or paired)


def _with_stated_units(table: Columns) -> Columns:
    """Give the values the units that a setting such as "Y unit: g" lists."""
    listed = table.settings.get("value unit", [])
    if len(listed) > 1 and listed[0] == _stated_axis_unit(table):
        listed = listed[1:]
    roles = {heading.role for heading in table.headings}
    if len(listed) == 1:
        paired = roles == {""} and listed[0].lower().startswith("db")  # a phase follows each level
        columns = table.value_columns[:: 2 if paired else 1]
        return table.with_units(dict.fromkeys(columns, listed[0]))
    if len(listed) == len(table.headings) and (len(set(listed)) == 1 or roles != {"real", "imag"}):
        return table.with_units(dict(enumerate(listed)))
    return table
