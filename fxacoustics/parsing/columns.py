"""A table's columns of numbers, with their headings and what the file says about them."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fxacoustics.arrays import Array
from fxacoustics.errors import FileError
from fxacoustics.parsing.headings import TIME_NAME, Heading
from fxacoustics.parsing.messages import warn_about
from fxacoustics.parsing.numbers import is_number, number_and_rest, to_number
from fxacoustics.parsing.units import Dimension, si_name

# The names of columns that only number or label the rows.
LABELS = (
    r"^(#|n[or°]?\.?|i|k|idx|index|id|lines?|row|bin|samples?|(time.?)?step|iteration|unnamed.*"
    r"|(points?|nodes?|cell|sensor|scan point|sample|line)[ -]?(id|no\.?|nr\.?|number|index)?)$"
)
_FACTOR = re.compile(r"(?:[×*]|\bx) ?(?:1e[+-]?\d|10\^|10[⁻²³⁴-⁹]|1000)|/ ?1000")
_FORMULA = re.compile(  # a logarithm, a reciprocal or a square
    r"(?i)^(log|ln|lg)(10)? ?[(|]|(^|\()1 ?/ ?[|(]?[HZY]\b|(^[a-z]|[|)]) ?((\^|\*\*)2|²)$"
)


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns of a file that hold numbers.

    Attributes:
        path: The file, for messages.
        headings: One for each column.
        values: Shape (rows, columns); complex if any cell is, and NaN where one is no number.
        lines: Each row's line in the file, from 1.
        title: The lines above the headings, without the settings.
        ignored: The headings of the columns that should hold numbers, and are empty or garbled.
        settings: What the lines above the numbers state, as `preamble.setting` gives it.
        statements: The units that the title and the footer name; see `find_statements`.
        texts: The cells of each column that holds no numbers.
    """

    path: str
    headings: tuple[Heading, ...]
    values: Array
    lines: NDArray[np.int64]
    title: str = ""
    ignored: tuple[Heading, ...] = ()
    settings: Mapping[str, list[str]] = field(default_factory=dict)
    statements: tuple[Heading, ...] = ()
    texts: Mapping[Heading, list[str]] = field(default_factory=dict)

    @property
    def value_columns(self) -> list[int]:
        """The columns that carry the value's unit: all except phases and coherences."""
        return [n for n, h in enumerate(self.headings) if h.role not in ("phase", "coherence")]

    def find(self, pattern: str) -> list[int]:
        """Return the columns whose `Heading.words` match a regular expression."""
        return [number for number, heading in enumerate(self.headings) if heading.has(pattern)]

    def without(self, numbers: Collection[int]) -> Self:
        """Return a copy without the given columns."""
        kept = [n for n in range(len(self.headings)) if n not in numbers]
        headings = tuple(self.headings[n] for n in kept)
        return replace(self, headings=headings, values=self.values[:, kept])

    def with_units(self, units: Mapping[int, str]) -> Self:
        """Return a copy in which columns that have no unit take the given ones."""
        filled = (replace(h, unit=h.unit or units.get(n, "")) for n, h in enumerate(self.headings))
        return replace(self, headings=tuple(filled))

    def column(self, number: int) -> Array:
        """Return one column, as real numbers if possible. A cell with no number is an error."""
        values = self.values[:, number]
        if len(gaps := np.flatnonzero(~np.isfinite(values))):
            raise FileError(
                f"{self.path}, line {self.lines[gaps[0]]}: column {self.headings[number]} holds "
                "no number. Fill the cell, or delete the row."
            )
        return values.copy() if values.imag.any() else values.real.copy()

    def in_si(self, number: int, dimension: Dimension) -> Array:
        """Convert a real column to SI units. Its unit, if any, must have this dimension."""
        heading, values = self.headings[number], self.column(number)
        if np.iscomplexobj(values):
            raise FileError(f"{self.path}: column {heading} is complex, and must be real.")
        if heading.unit in ("", "-"):
            return values
        if not (unit := heading.parsed) or unit.dimension != dimension or unit.decibels:
            raise FileError(
                f"{self.path}: the unit {heading.unit!r} of column {heading} "
                f"{'is of the wrong kind' if unit else 'is not understood'}. "
                f"It needs one such as {si_name(dimension)}."
            )
        return unit.to_si(values)

    def require_numbers(self, headings: Iterable[Heading]) -> None:
        """Raise an error if there are any `headings`: `ignored` columns that the caller needs."""
        for heading in headings:
            cell = next(filter(None, self.texts.get(heading, [])), "")
            if (parts := number_and_rest(cell)) and parts[1][0].isalpha():
                raise FileError(
                    f"{self.path}: the unit {parts[1]!r} in the cells of column {heading} is not "
                    "understood. Convert the numbers, and put their unit in the heading."
                )
            raise FileError(
                f"{self.path}: the column {heading} is mostly empty, or holds no plain numbers. "
                "Fill it with numbers, and put their unit in the heading; or delete it."
            )

    def warn(self, message: str) -> None:
        """Warn about the file."""
        warn_about(self.path, message)

    def warn_of_unused(self, used: Collection[int], harmless: Collection[int] = ()) -> None:
        """Warn of the columns that were not used, and of any factor that was not applied.

        Labels, columns of text and the `harmless` ones are left out of the warning.
        """
        left = [h for n, h in enumerate(self.headings) if n not in {*used, *harmless}]
        left += [h for h in self.ignored if not h.has(f"x value|{TIME_NAME}")]
        if left := [h for h in left if not h.has(LABELS) and not is_number(h.text)]:
            self.warn(
                f"these columns were not used: {', '.join(map(str, left))}. Check that they do "
                "not matter, and delete them."
            )
        self.warn_of_factors(used, self.settings.get("factor", []))

    def warn_of_factors(self, used: Collection[int], stated: Iterable[str] = ()) -> None:
        """Warn of a formula or a factor, such as "x 1000", in a used heading or in the title."""
        linear = (h for n in used if not (h := self.headings[n]).decibels and h.name != h.unit)
        if formula := next((h for h in linear if _FORMULA.search(h.name)), None):
            self.warn(
                f"column {formula} holds a function of a value, which was not undone. Give the "
                "value itself; or, for a logarithm, write log10, ln or dB."
            )
        factors = [f"column {h}" for n in used if _FACTOR.search((h := self.headings[n]).name)]
        factors += [f"the title, {x}," for x in stated if to_number(x.replace(",", "."), ".") != 1]
        if factors:
            self.warn(
                f"the factor in {factors[0]} was not applied, since the numbers may hold it "
                "already. If they do not, write it in the unit, as in 'Force (1e3 N)'."
            )
