"""Find the complex values among a table's columns: in one column each, or in two."""

import math
import re
from dataclasses import dataclass

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.errors import FileError
from fxacoustics.parsing.columns import Columns
from fxacoustics.parsing.headings import Heading
from fxacoustics.parsing.units import ANGLE, Unit, parse_unit

FORMS = ("real-imag", "magnitude-degrees", "magnitude-radians", "db-degrees", "db-radians")
_DEGREE = parse_unit("deg")
_LETTERED = re.compile(r"r(s?),x\1|([a-z] ?)r,\2i")  # R and X, or two parts such as Zr and Zi
_TURNS = r"[/(\[] ?[×x]? ?(π|pi\b)|\b(cycles|turns)\b"


@dataclass(frozen=True, eq=False)
class SpectralValue:
    """A real or complex function of frequency, which one or two columns of a table hold.

    Attributes:
        table: The whole table.
        columns: The numbers of its one or two columns.
        layout: "real-imag", "polar" or "single"; or "" for two columns that do not say.
        redundant: Other columns that repeat it, such as its modulus.
    """

    table: Columns
    columns: tuple[int, ...]
    layout: str
    redundant: tuple[int, ...] = ()

    @property
    def heading(self) -> Heading:
        """The first column's heading, or the imaginary part's if only that has a unit."""
        first, last = (self.table.headings[self.columns[n]] for n in (0, -1))
        return last if self.layout == "real-imag" and last.unit and not first.unit else first

    @property
    def parts(self) -> list[Array]:
        """The columns' numbers, with lags negated and any phase in degrees or radians."""
        return [self.table.column(n) * _factor(self.table.headings[n]) for n in self.columns]

    @property
    def is_complex(self) -> bool:
        """Whether it has a phase."""
        imaginary = np.nan_to_num(self.table.values[:, self.columns[0]].imag)
        return len(self.columns) == 2 or bool(imaginary.any())

    def unit(self, remedy: str) -> Unit | None:
        """Return the unit, or None. Warn, with this remedy, if it is not understood."""
        heading = self.heading
        above, _, below = heading.unit.partition("/")
        if heading.unit and not heading.parsed and above != below:  # V/V needs no conversion
            self.table.warn(
                f"the unit {heading.unit!r} of column {heading} is not understood, so its numbers "
                f"were not converted. {remedy}"
            )
        return heading.parsed

    def stated_form(self, resonant: bool = False) -> str:
        """Return the one of `FORMS` that the headings state, or "".

        A `resonant` value is an FRF, whose phase would exceed 2π if it were in degrees.
        """
        if self.layout != "polar":
            return "real-imag" if self.layout == "real-imag" else ""
        size, phase = (self.table.headings[number] for number in self.columns)
        level, angles = size.decibels, self.parts[1].real
        if not level and resonant and (self.parts[0] < 0).any():
            self.table.warn(f"column {size} is negative, so it was read in dB. Head it '(dB)'.")
            level = True
        elif not level and not size.unit and size.has(r"^log\W*(mag|amp)"):
            self.table.warn(f"column {size} was read as linear. If it is in dB, head it '(dB)'.")
        text, peak = f"{phase.text} {phase.unit}".casefold(), np.abs(angles).max()
        angular = phase.parsed and phase.parsed.dimension == ANGLE
        radians = bool(angular and phase.parsed != _DEGREE)
        radians |= bool(re.search(rf"(?<![a-z])rad|{_TURNS}", text))
        degrees = phase.parsed == _DEGREE or re.search("deg|grad|°", text)
        if not (radians or degrees):
            if phase.unit.strip("-"):
                self.table.warn(f"the unit {phase.unit!r} of the phase is not understood.")
            radians = peak <= 2 * math.pi + 0.01
            if radians and peak and not resonant:
                raise FileError(
                    f"{self.table.path}: the phase may be in degrees or in radians. "
                    "Head it 'phase (deg)' or 'phase (rad)'."
                )
            smooth = peak < 60 and np.abs(np.diff(angles)).max(initial=0) <= math.pi
            radians = radians or (resonant and smooth)
        return f"{'db' if level else 'magnitude'}-{'radians' if radians else 'degrees'}"

    def linear(self, form: str) -> Array:
        """Return the values in the unit of `heading`; for dB, as multiples of the reference."""
        first, *second = self.parts
        if not second:
            return 10 ** (first / 20) if self.heading.decibels else first
        a, b = (self.table.headings[number] for number in self.columns)
        if form == "real-imag" and a.parsed and b.parsed:
            if a.parsed.dimension != b.parsed.dimension:
                raise FileError(
                    f"{self.table.path}: the units of columns {a} and {b} differ in kind, so "
                    "they are no real and imaginary parts. Correct the headings."
                )
            second[0] = second[0] * (b.parsed.factor / a.parsed.factor)
        return combine(form, first, second[0])


def _factor(heading: Heading) -> float:
    """Return the factor that columns such as "-Im(Z)", "Phase lag" and "Phase (mrad)" need."""
    negated = heading.role in ("imag", "phase") and heading.has(r"^[-−]\w|\blag\b")
    size, unit = 1.0, heading.parsed
    if heading.role == "phase" and (turns := re.search(_TURNS, heading.text.casefold())):
        size = math.pi if re.search("π|pi", turns[0]) else 2 * math.pi
    elif heading.role == "phase" and unit and unit.dimension == ANGLE and unit != _DEGREE:
        size = unit.factor
    return -size if negated else size


def combine(form: str, first: Array, second: Array) -> Array:
    """Combine two columns in one of `FORMS` into complex numbers."""
    if form == "real-imag":
        return first + 1j * second
    with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is not finite
        size = 10 ** (first / 20) if form.startswith("db") else first
        return size * np.exp(1j * (np.radians(second) if form.endswith("degrees") else second))


def find_values(table: Columns) -> tuple[list[SpectralValue], list[int]]:
    """Group the columns of a table without its axis into values. Also return the coherences.

    A column that repeats a value's modulus or phase goes with that value.
    """
    roles = [heading.role for heading in table.headings]
    numbers = range(len(roles))
    if _LETTERED.fullmatch(",".join(heading.words for heading in table.headings)):
        roles = ["real", "imag"]
    found = [SpectralValue(table, (n,), "single") for n in numbers]
    found = [value for value in found if value.is_complex]

    def free(*wanted: str) -> list[int]:
        taken = {n for value in found for n in (*value.columns, *value.redundant)}
        return [n for n in numbers if roles[n] in wanted and n not in taken]

    def add(first: list[int], second: list[int], layout: str) -> None:
        found.extend(SpectralValue(table, pair, layout) for pair in _pairs(table, first, second))

    add(free("real"), free("imag"), "real-imag")
    if not free("real") or not free("imag"):  # as in "Z, Im"
        add(free("real") or free(""), free("imag"), "real-imag")
    for number in free(""):  # the columns without a heading may show what they are
        if {number, number + 1} <= {*free("")} and not table.headings[number].text:
            near = [n for n in free("") if n - number in (-2, -1, 2, 3)]
            pair = SpectralValue(table, (number, number + 1), "real-imag")
            pair = _with_redundant(pair, near, exact=True)
            found += [pair] if pair.redundant else []
    for index, value in enumerate(found):
        found[index] = _with_redundant(value, free("magnitude", "phase"), exact=False)
    add(free("magnitude"), free("phase"), "polar")
    add(free(""), free("phase"), "polar")
    rest, coherences = free(""), free("coherence")
    if rest and not found and len(rest) % 3 == 0:
        thirds = table.values[:, rest[2::3]].real
        if thirds.min() >= 0 and 0.3 < thirds.max(axis=0).min() <= thirds.max() <= 1.001:
            coherences = [] if any(table.headings[n].text for n in rest) else rest[2::3]
    singles = [n for n in free("", "magnitude", "real", "imag", "phase") if n not in coherences]
    found += [SpectralValue(table, (n,), "single") for n in singles]
    return sorted(found, key=lambda value: value.columns), coherences


def _pairs(table: Columns, first: list[int], second: list[int]) -> list[tuple[int, int]]:
    """Match two lists of columns: by their names, or else in order, or else as neighbours."""
    stems = [{table.headings[n].stem: n for n in each} for each in (first, second)]
    distinct = len(stems[0]) == len(first) and len(stems[1]) == len(second)
    if distinct and second and stems[1].keys() <= stems[0].keys():
        return [(stems[0][stem], number) for stem, number in stems[1].items()]
    if len(first) == len(second):
        return list(zip(first, second, strict=True))
    if len(first) == 1 and second:
        return [(first[0], min(second, key=lambda n: abs(n - first[0] - 0.5)))]
    return [(number - 1, number) for number in second if number - 1 in first]


def _with_redundant(value: SpectralValue, candidates: list[int], exact: bool) -> SpectralValue:
    """Attach to a value the candidate columns that repeat its modulus, level or phase.

    Unless `exact` is set, a modulus may be in another unit.
    """
    columns = value.table.values
    z = columns[:, value.columns[0]] + 1j * columns[:, list(value.columns[1:])].sum(axis=1)
    rows = np.isfinite(z) & (z != 0)
    z, tolerance, repeats, sized = z[rows], 0.003 if exact else 0.05, [], False
    for number in candidates if len(z) else []:
        other = columns[rows, number].real
        same = exact or value.table.headings[number].unit == value.heading.unit
        with np.errstate(all="ignore"):
            sizes = [np.log(other / np.abs(z)), other * (math.log(10) / 20) - np.log(np.abs(z))]
            errors = [each - (0 if same else np.median(each)) for each in sizes]
            if value.table.headings[number].role == "phase":
                errors = []
            if value.table.headings[number].role != "magnitude":
                errors += [np.angle(z * np.exp(-1j * x)) for x in (other, np.radians(other))]
            fits = [other.any() and np.mean(np.abs(each) < tolerance) > 0.97 for each in errors]
        repeats += [number] if any(fits) else []
        sized |= any(fits[:2])
    if exact and not sized:
        return value  # a phase alone may be chance
    return SpectralValue(value.table, value.columns, value.layout, (*value.redundant, *repeats))


def join_unnamed(values: list[SpectralValue]) -> list[SpectralValue]:
    """Pair off single columns, in order. An odd one stays single."""
    pairs = zip(values[::2], values[1::2], strict=False)
    joined = [SpectralValue(a.table, a.columns + b.columns, "") for a, b in pairs]
    return joined + values[2 * len(joined) :]
