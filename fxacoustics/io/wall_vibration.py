"""Read a wall's measured motion from a table."""

import re
from dataclasses import replace

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of
from fxacoustics.conditions.tables import one_value, si_factor
from fxacoustics.conditions.vibration import WallVibration
from fxacoustics.errors import FileError
from fxacoustics.parsing import stated
from fxacoustics.parsing.axes import FREQUENCIES, split_axis, stated_number
from fxacoustics.parsing.columns import Columns
from fxacoustics.parsing.quantities import MOTIONS, quantity_named
from fxacoustics.parsing.spectra import FORMS, SpectralValue
from fxacoustics.parsing.tables import read_columns
from fxacoustics.parsing.units import LENGTH

# A frequency in a heading, as in "Re v, 100 Hz" and COMSOL's "w (mm) @ freq=100".
_AT = re.compile(r"freq=([\d.]+(?:E\d+)?)(?: (k?)Hz)?|(?<![\w.])(\d+(?:\.\d+)?) ?(k?)Hz")


def read_wall_vibration(
    path: PathLike,
    quantity: str = "velocity",
    *,
    decimal: str | None = None,
    column: str | None = None,
    form: str | None = None,
) -> WallVibration:
    """Read a wall's normal motion into the fluid, with one row for each point and frequency.

    Args:
        path: A CSV or text file with the headings x, y, z (in 3D) and frequency, and a value as
            for `read_spectrum`. Units in the headings become SI units.
        quantity: "displacement", "velocity" or "acceleration", for a file that does not say.
        decimal: The decimal mark, "." or ",", if the file leaves it in doubt.
        column: See `read_spectrum`.
        form: See `read_spectrum`.
    """
    one_of("quantity", quantity, MOTIONS)
    one_of("form", form, (*FORMS, None))
    table = read_columns(path, decimal)
    table.require_numbers(
        h for h in table.ignored if any(h.has(stated.coordinate(a)) for a in "xyz")
    )
    axes = [number for axis in "xyz" for number in table.find(stated.coordinate(axis))[:1]]
    if len(axes) < 2:
        raise FileError(f"{path} needs the headings x, y and, in 3D, z.")
    x = stated.components(table, axes, LENGTH, stated.POSITIONS)
    bare = not any(table.headings[number].unit for number in axes)
    table = table.without(axes)
    table = table.without(table.find(r"^(point|node|sensor|scan point|index|id)\b|^n ?[xyz]$"))
    x, f, table = _by_frequency(x, table)
    named = " ".join([quantity, table.title, *(h.words for h in table.headings)])
    displaced = "disp" in named.casefold()
    general = [
        s for s in table.statements if s.has(stated.GENERAL) and s.parsed and s.parsed.factor != 1
    ]
    if bare and displaced and general and not any(h.unit for h in table.headings):
        table.warn(
            f"the line {general[0].text!r} was applied to both the coordinates and the "
            "displacements. Put each column's unit in its heading."
        )
    table = stated.with_stated_values(table, lengths=displaced)
    value, values = one_value(table, (quantity, *MOTIONS), column, form)
    quantity = _quantity(value, quantity)
    points, columns = np.unique(x, axis=0, return_inverse=True)
    frequencies, rows = np.unique(f, return_inverse=True)
    places = rows * len(points) + columns.ravel()
    if len(places) != len(points) * len(frequencies) or len(np.unique(places)) < len(places):
        raise FileError(
            f"{path} has {len(points)} points and {len(frequencies)} frequencies in {len(f)} rows. "
            "Give exactly one row for each point at each frequency."
        )
    grid = values[np.argsort(places)].reshape(len(frequencies), len(points))
    return WallVibration(points, frequencies, grid * si_factor(value, quantity), quantity)


def _by_frequency(x: Array, table: Columns) -> tuple[Array, Array, Columns]:
    """Return the points, frequencies and values, with a row for each point at each frequency."""
    found = [_AT.search(heading.text) for heading in table.headings]
    if found and all(found):
        at = np.array([float(m[1] or m[3]) * (1e3 if m[2] or m[4] else 1) for m in found if m])
        groups = [np.flatnonzero(at == each) for each in np.unique(at)]
        kinds = {tuple((table.headings[n].role, table.headings[n].unit) for n in g) for g in groups}
        if len(kinds) > 1:
            raise FileError(
                f"{table.path}: the columns differ from one frequency to the next. Give each "
                "frequency the same parts, in the same unit."
            )
        stacked = replace(
            table,
            headings=tuple(table.headings[n] for n in groups[0]),
            values=np.vstack([table.values[:, group] for group in groups]),
            lines=np.tile(table.lines, len(groups)),
        )
        return np.tile(x, (len(groups), 1)), np.repeat(np.unique(at), len(x)), stacked
    single = stated_number(table, "frequency", FREQUENCIES)  # a scan of one frequency
    f, table = split_axis(table, FREQUENCIES, unnamed=single is None)
    if f is None and single is None:
        raise FileError(f"{table.path} needs a column headed {FREQUENCIES.example!r}.")
    return x, np.full(len(x), single) if f is None else f, table


def _quantity(value: SpectralValue, given: str) -> str:
    """Return the motion that the file names, or else the one that the caller gave."""
    heading, table = value.heading, value.table
    held = quantity_named(heading)
    default = given == "velocity"
    if not held and default:
        titled = [motion for motion in MOTIONS if re.search(rf"(?im){motion}\D*$", table.title)]
        lettered = re.fullmatch(r"a ?[nxyz]?", heading.stem) and "A" not in heading.name
        held = "acceleration" if lettered else titled[0] if len(titled) == 1 else given
        if held != given and not re.search(rf"(?im)[:=,;\t]\s*{held}\W*$", table.title):
            table.warn(
                f"the values were taken for the {held}, which the file mentions. To be sure, "
                "put their unit in their heading."
            )
    if held in ("", given) or (held in MOTIONS and default):
        return held or given
    said = f"values in {heading.unit}" if heading.unit else f"the {held} by its heading"
    remedy = "Leave quantity= out." if held in MOTIONS else "Check that it is the wall's motion."
    table.warn(f"column {heading} was read as the {given}, though it holds {said}. {remedy}")
    return given
