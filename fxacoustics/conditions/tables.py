"""Read a `Spectrum` from a table, as a wall does when it is given a path."""

import math
import re

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of, positive
from fxacoustics.conditions.quantities import match_quantity
from fxacoustics.conditions.spectrum import Spectrum
from fxacoustics.errors import FileError, InputError
from fxacoustics.parsing import quantities
from fxacoustics.parsing.axes import FREQUENCIES, split_axis
from fxacoustics.parsing.columns import LABELS, Columns
from fxacoustics.parsing.spectra import FORMS, SpectralValue, find_values, join_unnamed
from fxacoustics.parsing.stated import with_stated_values
from fxacoustics.parsing.tables import read_columns
from fxacoustics.parsing.units import RATIO

# An impedance tube writes all of these side by side. The first that a table has is taken.
_WALLS = (
    "impedance",
    quantities.NORMALISED,
    "admittance",
    quantities.REFLECTION,
    quantities.ABSORPTION,
)
_OTHER_TIME_FACTOR = r"(exp|e\^)\W?[-−] ?[ij]\W?(ω|w|omega)\W?t"


def read_spectrum(
    path: PathLike,
    *,
    scale: float | None = None,
    conjugate: bool = False,
    decimal: str | None = None,
    column: str | None = None,
    form: str | None = None,
) -> Spectrum:
    """Read a table of one value against frequency, such as a wall's impedance, in SI units.

    The value is one real or complex column, real and imaginary parts, or a magnitude and a phase.

    Args:
        path: A CSV or text file.
        scale: Multiplies the file's numbers, in place of their unit's factor. ρc turns a
            normalised impedance into one in Pa·s/m.
        conjugate: Whether the file has the time factor exp(−iωt).
        decimal: The decimal mark, "." or ",", if the file leaves it in doubt.
        column: The value's name, or one of its headings, in a table that holds several.
        form: What two columns without headings hold: "real-imag", "magnitude-degrees",
            "magnitude-radians", "db-degrees" or "db-radians".
    """
    one_of("form", form, (*FORMS, None))
    scale = None if scale is None else positive("scale", scale)
    return _spectrum(read_columns(path, decimal), _WALLS, scale, conjugate, column, form)


def read_wall(path: PathLike, condition: str) -> Spectrum:
    """Read the table of an "Admittance" or an "Impedance", preferring that very quantity."""
    wanted = ("admittance", quantities.REFLECTION, *_WALLS) if condition == "Admittance" else _WALLS
    spectrum = _spectrum(read_columns(path), wanted)
    if spectrum.normalised or spectrum._quantity not in _WALLS:
        return spectrum
    try:
        return match_quantity(condition, spectrum)
    except InputError as error:
        raise FileError(str(error)) from None


def one_value(
    table: Columns, wanted: tuple[str, ...], column: str | None, form: str | None
) -> tuple[SpectralValue, Array]:
    """Choose the one value in a table without its axis. Return it and its linear numbers.

    The numbers are in the file's unit. `wanted` lists equivalent quantities in order of preference.
    `column` and `form` are as for `read_spectrum`.
    """
    values, harmless = find_values(table)
    values = [value for value in values if not value.heading.has(LABELS)] or values
    headed = any(heading.text for heading in table.headings)
    if len(values) == 2 and (form or not headed) and not any(v.is_complex for v in values):
        values = join_unnamed(values)
    kinds = {value: quantities.quantity_named(value.heading, wall=True) for value in values}
    if column is not None:
        chosen = [value for value in values if str(column).strip().casefold() in _names(value)]
    else:
        chosen = [value for value in values if value.is_complex] or values
        best = next((kind for kind in wanted if kind in map(kinds.get, chosen)), None)
        chosen = [value for value in chosen if best in (None, kinds[value])]
    if len(chosen) != 1 or not chosen[0].is_complex:
        table.require_numbers(h for h in table.ignored if h.role or (h.unit and not h.text))
    halves = [v for v in chosen if v.heading.role in ("real", "imag", "phase") and not v.is_complex]
    if len(chosen) != 1 or halves:
        found = ", ".join(f"column {heading}" for heading in table.headings) or "nothing"
        raise FileError(
            f"{table.path} holds {found} beside the frequencies. It needs one value, in one column "
            "or in two headed 'real' and 'imag', or 'magnitude' and 'phase (deg)'. Of several, "
            "choose one with column=."
        )
    (value,) = chosen
    for other in values:
        if other is value or column is not None or {kinds[other], kinds[value]} <= {*wanted}:
            harmless += [*other.columns, *other.redundant]
    table.warn_of_unused(value.columns, harmless)
    numbers = value.linear(form or value.stated_form() or _unnamed_form(value))
    if (factor := value.heading.to_amplitude) != 1:
        table.warn(f"column {value.heading} was multiplied by {factor:.4g}, to give amplitudes.")
    return value, factor * numbers


def _names(value: SpectralValue) -> set[str]:
    headings = [value.table.headings[number] for number in value.columns]
    return {text.casefold() for h in headings for text in (h.text, h.name, h.stem)}


def _unnamed_form(value: SpectralValue) -> str:
    """Take unnamed columns as real and imaginary parts, and warn if they could be polar."""
    if len(value.columns) == 2 and value.table.settings.get("data type") != ["Complex"]:
        first, second = value.parts
        if first.min() >= 0 and 0 < np.abs(second).max() <= 360:
            value.table.warn(
                "the two columns have no headings, and were read as real and imaginary parts. "
                f"They could be a magnitude and a phase. Pass form=, as one of {', '.join(FORMS)}."
            )
    return "real-imag"


def _spectrum(
    table: Columns,
    wanted: tuple[str, ...],
    scale: float | None = None,
    conjugate: bool = False,
    column: str | None = None,
    form: str | None = None,
) -> Spectrum:
    path = table.path
    frequencies, table = split_axis(table, FREQUENCIES)
    if frequencies is None:
        table.require_numbers(h for h in table.ignored if h.role or h.unit)
        raise FileError(f"{path} needs a column of frequencies and a column of values.")
    value, numbers = one_value(with_stated_values(table), wanted, column, form)
    heading = value.heading
    if not conjugate and value.is_complex and re.search(_OTHER_TIME_FACTOR, table.title):
        table.warn(
            "its title names the time factor exp(−iωt), and ours is exp(+iωt). Read it with "
            "fx.read_spectrum(path, conjugate=True)."
        )
    quantity = quantities.quantity_named(heading, wall=True)
    if not quantity and not heading.stem and not heading.unit:
        quantity = quantities.wall_property_in(table.title)
    if quantity == quantities.ABSORPTION:
        raise FileError(
            f"{path} holds an absorption coefficient α, which has no phase. Give an impedance, "
            "or make the admittance (1 − √(1 − α)) / (1 + √(1 − α)) with fx.Spectrum."
        )
    if quantity == "impedance" and heading.unit in ("-", "1") and np.median(abs(numbers)) < 50:
        quantity = quantities.NORMALISED
    if scale is None:
        scale = si_factor(value, quantity)
    else:
        if heading.parsed and not any(math.isclose(heading.parsed.factor, x) for x in (1, scale)):
            table.warn(f"scale={scale:g} was applied in place of the unit {heading.unit!r}.")
        quantity = quantities.REFLECTION if quantity == quantities.REFLECTION else ""
    return Spectrum(
        frequencies,
        (numbers.conj() if conjugate else numbers) * scale,
        name=f"The table {path}",
        normalised=quantity == quantities.NORMALISED,
        _quantity=quantity,
    )


def si_factor(value: SpectralValue, quantity: str) -> float:
    """Return the factor from a value's linear numbers to SI units, and warn if it is unsure."""
    heading = value.heading
    if heading.decibels and not heading.parsed:
        raise FileError(
            f"{value.table.path}: column {heading} is in {heading.unit}, which has a weighting or "
            "a reference that is not understood. Export linear values."
        )
    unit = value.unit("Write the unit as in 'mm/s', or convert the numbers to SI units.")
    if unit and unit.decibels and unit.dimension == RATIO and unit.factor == 1:
        if heading.has(r"\bspl\b|^lp$|sound pressure level|schalldruckpegel"):
            return 20e-6
        if quantity not in ("", quantities.LOSS, *_WALLS):
            value.table.warn(
                f"column {heading} has no reference, so 0 dB was taken for 1 in SI units. "
                "Head it as in 'dB re 1e-9 m/s'."
            )
    return unit.factor if unit else 1.0
