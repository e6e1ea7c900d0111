"""Read measured tables against frequency."""

import math
import re
from collections.abc import Collection

import numpy as np

from fxacoustics.checks import one_of, positive
from fxacoustics.conditions.spectrum import Spectrum
from fxacoustics.conditions.vibration import QUANTITIES, WallVibration
from fxacoustics.errors import FileError
from fxacoustics.io.atomic import PathLike
from fxacoustics.io.columns import Columns, read_columns
from fxacoustics.parallel import Array

_HERTZ = {"hz": 1.0, "khz": 1e3, "rad/s": 0.5 / math.pi, "1/s": 1.0, "rpm": 1 / 60}
_CELL_UNITS = ("Hz", "kHz")  # as a spreadsheet's number format adds them
_METRES = {"": 1.0, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254}
_FREQUENCY = r"^(f|fr[eé]q.*|frecuencia|omega|ω)$|\bfrequen"
_REAL = r"(?<![a-z])z?(re|real|r[ée]el(le)?|realteil|resistance|conductance)(?![a-z])"
_IMAGINARY = r"(?<![a-z])z?(im|imag|imagin[a-zä]*|reactance|susceptance)(?![a-z])"
_MAGNITUDE = r"magn|\bmag\b|\babs\b|\bamp|modul|betrag|\|"
_PHASE = r"phase|angle|winkel|\barg\b"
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


def read_wall_vibration(
    path: PathLike, quantity: str = "velocity", *, decimal: str | None = None
) -> WallVibration:
    """Read a wall's normal motion into the fluid, with one row for each point and frequency.

    Args:
        path: A CSV or text file with the headings x, y, z (in 3D) and frequency, and a value as
            for `read_spectrum`. Coordinates are in metres unless their heading has a unit.
        quantity: "displacement", "velocity" or "acceleration", in SI units.
        decimal: The decimal mark, "." or ",", if the file leaves it in doubt.
    """
    one_of("quantity", quantity, QUANTITIES)
    table = read_columns(path, decimal)
    axes = [number for axis in "xyz" for number in table.find(f"^{axis}$")]
    if len(axes) < 2 or any(table.units[n].casefold() not in _METRES for n in axes):
        raise FileError(f"{path} needs the headings x, y and, in 3D, z; in m, cm, mm or in.")
    x = np.column_stack([table.column(n) * _METRES[table.units[n].casefold()] for n in axes])
    first, f = frequency_column(table, axes)
    values, used = complex_column(table, [first, *axes])
    if re.match(r"[µμunc]m|mm|g$|in\b", unit := table.units[used[0]]):
        raise FileError(f"{path} gives the {quantity} in {unit}. Convert it to SI units.")
    points, columns = np.unique(x, axis=0, return_inverse=True)
    frequencies, rows = np.unique(f, return_inverse=True)
    places = rows * len(points) + columns.ravel()
    if len(places) != len(points) * len(frequencies) or len(np.unique(places)) < len(places):
        raise FileError(
            f"{path} has {len(points)} points and {len(frequencies)} frequencies in {len(f)} rows. "
            "Give exactly one row for each point at each frequency."
        )
    grid = values[np.argsort(places)].reshape(len(frequencies), len(points))
    return WallVibration(points, frequencies, grid, quantity)


def frequency_column(table: Columns, skip: Collection[int] = ()) -> tuple[int, Array]:
    """The number of the column of frequencies, by its heading or else the first, and them in Hz."""
    units = [unit.casefold() for unit in table.units]
    if not (found := table.find(_FREQUENCY)):
        _require_numbers(table, _FREQUENCY)
    found += [number for number, unit in enumerate(units) if unit in _HERTZ]
    candidates = [n for n in (*found, *range(len(units))) if n not in skip]
    if not candidates:
        raise FileError(f"{table.path} has no column of frequencies. Add one.")
    number = candidates[0]
    angular = re.match("omega|ω|angular", table.names[number].casefold())
    unit = "rad/s" if angular and units[number] in ("", "1/s") else units[number] or "hz"
    if unit not in _HERTZ:
        raise FileError(
            f"{table.path}: {table.headings[number]!r} is no frequency in Hz, kHz or rad/s. "
            "Head the column of frequencies 'Frequency (Hz)'."
        )
    return number, table.column(number).real * _HERTZ[unit]


def complex_column(table: Columns, skip: Collection[int]) -> tuple[Array, list[int]]:
    """The one value that the other columns hold, and the numbers of the columns that give it."""
    rest = [number for number in range(len(table.names)) if number not in skip]
    real, imaginary, size, phase = (
        [number for number in table.find(pattern) if number in rest]
        for pattern in (_REAL, _IMAGINARY, _MAGNITUDE, _PHASE)
    )
    phase = phase or [n for n in rest if re.match(r"deg|°|rad$", table.units[n].casefold())]
    if len(real) == len(imaginary) == 1 and real != imaginary:
        used = [*real, *imaginary]
    elif len(phase) == 1 and (len(rest) == 2 or len(size) == 1) and size != phase:
        magnitude = size[0] if size else next(n for n in rest if n != phase[0])
        return _polar(table, magnitude, phase[0]), [magnitude, *phase]
    elif len(rest) == 1 and not (real or imaginary or phase):
        _require_numbers(table, f"{_IMAGINARY}|{_PHASE}")
        return _linear(table, rest[0]), rest
    elif len(rest) == 2 and not any(table.headings):
        used = rest
    else:
        _require_numbers(table, f"{_REAL}|{_IMAGINARY}|{_MAGNITUDE}|{_PHASE}")
        found = ", ".join(repr(table.headings[n] or f"column {n + 1}") for n in rest) or "nothing"
        raise FileError(
            f"{table.path} holds {found} beside the frequencies. Keep one value, in one column "
            "or in two headed 'real' and 'imag', or 'magnitude' and 'phase (deg)'."
        )
    return table.column(used[0]) + 1j * table.column(used[1]), used


def _require_numbers(table: Columns, pattern: str) -> None:
    for heading in table.ignored:
        if re.search(pattern, heading.casefold()):
            raise FileError(
                f"{table.path}: the column {heading!r} holds no plain numbers. "
                "Fill it, with no units or brackets in its cells."
            )


def _linear(table: Columns, number: int) -> Array:
    unit, values = table.units[number].casefold(), table.column(number)
    if unit.startswith("db") and unit != "db":
        raise FileError(
            f"{table.path}: {table.headings[number]!r} has a reference or a weighting. "
            "Export linear values."
        )
    return 10 ** (values / 20) if unit == "db" else values


def _polar(table: Columns, magnitude: int, phase: int) -> Array:
    heading, angles = table.headings[phase].casefold(), table.column(phase).real
    if "rad" not in heading.replace("grad", ""):
        if not re.search("deg|grad|°", heading) and 0 < np.abs(angles).max() <= 2 * math.pi + 0.01:
            raise FileError(
                f"{table.path}: the phase may be in degrees or in radians. "
                "Head it 'phase (deg)' or 'phase (rad)'."
            )
        angles = np.radians(angles)
    return _linear(table, magnitude) * np.exp(1j * angles)
