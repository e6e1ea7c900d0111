"""Read a wall's measured motion from a table."""

import re

import numpy as np

from fxacoustics.checks import one_of
from fxacoustics.conditions.vibration import QUANTITIES, WallVibration
from fxacoustics.errors import FileError
from fxacoustics.files.atomic import PathLike
from fxacoustics.files.columns import read_columns
from fxacoustics.files.spectra import complex_column, frequency_column

_METRES = {"": 1.0, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254}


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
