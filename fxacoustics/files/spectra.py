"""Find the frequencies and the complex values among a table's columns."""

import math
import re
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxacoustics.errors import FileError
from fxacoustics.files.columns import Columns

type Array = NDArray[Any]

_HERTZ = {"hz": 1.0, "khz": 1e3, "rad/s": 0.5 / math.pi, "1/s": 1.0, "rpm": 1 / 60}
_FREQUENCY = r"^(f|fr[eé]q.*|frecuencia|omega|ω)$|\bfrequen"
_REAL = r"(?<![a-z])z?(re|real|r[ée]el(le)?|realteil|resistance|conductance)(?![a-z])"
_IMAGINARY = r"(?<![a-z])z?(im|imag|imagin[a-zä]*|reactance|susceptance)(?![a-z])"
_MAGNITUDE = r"magn|\bmag\b|\babs\b|\bamp|modul|betrag|\|"
_PHASE = r"phase|angle|winkel|\barg\b"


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
