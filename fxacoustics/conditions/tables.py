"""Read a `Spectrum` from a table, as a wall does when it is given a path."""

import re

from fxacoustics.checks import positive
from fxacoustics.conditions.spectrum import Spectrum
from fxacoustics.errors import FileError
from fxacoustics.files.atomic import PathLike
from fxacoustics.files.columns import Columns, read_columns
from fxacoustics.files.spectra import complex_column, frequency_column

_CELL_UNITS = ("Hz", "kHz")  # as a spreadsheet's number format adds them
_NORMALISED = r"normali[sz]|normiert|/\s*\(?(ρ|rho|z0|z₀|z_0)|^ζ|\bzeta\b"
_WALLS = {
    "Admittance": r"admit|beta|β|conductance",
    "Impedance": r"imp[eé]dan|resistance|rayl|(?<![a-z])z(?![a-z0-9₀]|_0)",
}


def read_spectrum(
    path: PathLike,
    *,
    scale: float | None = None,
    conjugate: bool = False,
    decimal: str | None = None,
) -> Spectrum:
    """Read a table of one value against frequency, such as a wall's impedance.

    The value is one real or complex column, real and imaginary parts, or a magnitude and a phase.

    Args:
        path: A CSV or text file.
        scale: Multiplies the values: ρc turns a normalised impedance into one in Pa·s/m.
        conjugate: Whether the file has the time factor exp(−iωt).
        decimal: The decimal mark, "." or ",", if the file leaves it in doubt.
    """
    return _spectrum(read_columns(path, decimal, _CELL_UNITS), scale, conjugate)


def read_wall(path: PathLike, condition: str) -> Spectrum:
    """The table of an "Admittance" or an "Impedance", unless its headings name the other."""
    table = read_columns(path, None, _CELL_UNITS)
    headings = " ".join(table.headings).casefold()
    named = [name for name, pattern in _WALLS.items() if re.search(pattern, headings)]
    if named and condition not in named:
        raise FileError(
            f"By its headings, {path} holds an {named[0].lower()}. Use fx.{named[0]}(path)."
        )
    return _spectrum(table, None, False)


def _spectrum(table: Columns, scale: float | None, conjugate: bool) -> Spectrum:
    path = table.path
    first, frequencies = frequency_column(table)
    values, used = complex_column(table, [first])
    headings = " ".join(table.headings[number] for number in used).casefold()
    if re.search(r"absorption|\balpha\b|α", headings):
        raise FileError(
            f"{path} holds an absorption coefficient α, which has no phase. Give an impedance, "
            "or make the admittance (1 − √(1 − α)) / (1 + √(1 − α)) with fx.Spectrum."
        )
    if scale is None and re.match(r"kpa|kn|krayl", table.units[used[0]].casefold()):
        scale = 1e3
    return Spectrum(
        frequencies,
        (values.conj() if conjugate else values) * positive("scale", 1 if scale is None else scale),
        name=f"The table {path}",
        normalised=scale is None and bool(re.search(_NORMALISED, headings)) and _is_z(headings),
    )


def _is_z(headings: str) -> bool:
    return not re.search(_WALLS["Admittance"], headings)
