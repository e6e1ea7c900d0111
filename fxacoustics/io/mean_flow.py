"""Read a duct's mean flow from a table."""

import re
import unicodedata
from collections.abc import Callable, Sequence, Set

import numpy as np

from fxacoustics.checks import one_of
from fxacoustics.conditions.mean_flow import MeanFlow, ShearFlow
from fxacoustics.errors import FileError, InputError
from fxacoustics.files.atomic import PathLike
from fxacoustics.files.columns import Columns, read_columns
from fxacoustics.files.units import LENGTHS
from fxacoustics.parallel import Array

_SPEEDS = {f"{name}/s": size for name, size in LENGTHS.items()} | {"km/h": 1 / 3.6}
_UNITS = {"velocity": _SPEEDS, "density": {"kg/m3": 1.0, "g/cm3": 1e3}}
_CELL_UNITS = (*LENGTHS, *_SPEEDS, *_UNITS["density"], "kg/m³", "kg/m^3", "g/cm³", "g/cm^3")
_VELOCITY = r"(u|v|vel|velocity)"
# Each quantity's headings, the surest first. CFD programs often call the axis x and the radius y.
_HEADINGS = {
    "r": (r"r|radius|(r|radial) (coordinate|position)", r"y( coordinate)?|points 1"),
    "z": (r"axial (coordinate|position)", r"x( coordinate)?|points 0", r"z( coordinate)?"),
    "u": (rf"axial {_VELOCITY}", rf"{_VELOCITY} ?(x|0)|x {_VELOCITY}", rf"{_VELOCITY} ?z", "u"),
    "v": (rf"radial {_VELOCITY}|{_VELOCITY} ?r", rf"{_VELOCITY} ?(y|1)|y {_VELOCITY}", "v"),
    "rho": (r"rho|ρ|density",),
    "c": (r"c|sound ?speed|speed of sound",),
    "mach": (r"ma?|mach( number| no)?",),
}


def read_mean_flow(
    path: PathLike, *, unit: str = "m", decimal: str | None = None
) -> MeanFlow | ShearFlow:
    """Read a `Duct`'s flow from a CSV or text table whose columns have headings.

    The columns z, r, u and v, and if present rho and c, give a `MeanFlow` through scattered
    points. The columns r and mach alone give a `ShearFlow`.

    Args:
        path: The file.
        unit: The length unit of a heading that has none: "m", "cm", "mm", "in" or "ft".
        decimal: The decimal mark, "." or ",", if the file leaves it in doubt.
    """
    one_of("unit", unit, LENGTHS)
    table = read_columns(path, decimal, _CELL_UNITS)
    found = {name: n for name in _HEADINGS if (n := _find(table.names, name)) is not None}
    _require_numbers(table, found.keys())

    def column(name: str) -> Array:
        values = table.column(found[name])
        if np.iscomplexobj(values):
            raise FileError(f"{path}: the column for {name} is complex. A mean flow is real.")
        return values * _scale(table, found[name], name, unit)

    if {"z", "r", "u", "v"} <= found.keys():
        names = [name for name in ("u", "v", "rho", "c") if name in found]
        points, values = np.c_[column("z"), column("r")], np.transpose([*map(column, names)])
        field = _scattered(str(path), *_distinct(table, points, values))
        scalars = {name: lambda x, n=n: field(x)[n] for n, name in enumerate(names) if n > 1}
        return MeanFlow(lambda x: field(x)[:2], **scalars)
    if {"r", "mach"} <= found.keys():
        radii, mach = _distinct(table, column("r")[:, None], column("mach")[:, None])
        return ShearFlow(_profile(str(path), radii[:, 0], mach[:, 0]))
    raise FileError(
        f"{path} needs columns headed z, r, u and v, with rho and c if they vary; or r and mach. "
        f"Its headings are: {', '.join(map(repr, filter(None, table.headings))) or 'none'}."
    )


def _require_numbers(table: Columns, found: Set[str]) -> None:
    """Refuse a spoilt column that the flow needs, or for which the fluid's value would stand in."""
    wanted = {"z", "r", "u", "v", "rho", "c"} if found & {"u", "v"} else {"r", "mach"}
    for quantity in sorted(wanted - found):
        if (number := _find(table.ignored, quantity)) is not None:
            raise FileError(
                f"{table.path}: the column {table.ignored[number]!r} is mostly empty, or holds "
                "text. Fill it with numbers, or delete it."
            )


def _heading(text: str, unit: str = "") -> tuple[str, str]:
    """A column's name and unit in lower case, whichever brackets or rows hold the unit."""
    text = unicodedata.normalize("NFKC", text).casefold()
    name, bracketed, *_ = [*re.split(r"[(\[\])]", text), ""]
    unit = unicodedata.normalize("NFKC", bracketed or unit).casefold()
    return re.sub(r"[\s_:.-]+", " ", name).strip(), unit


def _find(headings: Sequence[str], quantity: str) -> int | None:
    names = [_heading(heading)[0] for heading in headings]
    for pattern in _HEADINGS[quantity]:
        for number, name in enumerate(names):
            if re.fullmatch(pattern, name):
                return number
    return None


def _scale(table: Columns, number: int, quantity: str, unit: str) -> float:
    """What turns a column into SI units."""
    if quantity == "mach":
        return 1.0
    units = LENGTHS if quantity in "zr" else _UNITS["density" if quantity == "rho" else "velocity"]
    _, given = _heading(table.names[number], table.units[number])
    given = given.replace("−", "-").replace("^", "")
    given = re.sub(r"\s+", "", re.sub(r" (s|m)-(?:1|(3))", r"/\1\2", given))  # as in m s^-1
    if not given:
        return LENGTHS[unit] if units is LENGTHS else 1.0
    if given not in units:
        raise FileError(
            f"{table.path}: the unit of {table.headings[number]!r} is unknown. "
            f"Use one of {', '.join(units)}."
        )
    return units[given]


def _distinct(table: Columns, points: Array, values: Array) -> tuple[Array, Array]:
    """The rows in order of position, each position once."""
    unique, first, inverse = np.unique(points, axis=0, return_index=True, return_inverse=True)
    clashes = np.abs(values - values[first[inverse]]) > 1e-3 * np.abs(values).max()
    if len(rows := np.flatnonzero(clashes.any(axis=1))):
        lines = table.lines[[first[inverse[rows[0]]], rows[0]]]
        raise FileError(
            f"{table.path}: lines {lines[0]} and {lines[1]} give one point different values. "
            "Export one meridian plane, or one profile."
        )
    return unique, values[first]


def _profile(path: str, radii: Array, mach: Array) -> Callable[[Array], Array]:
    from scipy.interpolate import PchipInterpolator

    if len(radii) < 2:
        raise FileError(f"{path} has one radius only. For plug flow, use fx.UniformFlow.")
    curve, margin = PchipInterpolator(radii, mach), 0.02 * np.ptp(radii)

    def profile(r: Array) -> Array:
        if np.any(beyond := (r < radii[0] - margin) | (r > radii[-1] + margin)):
            raise InputError(
                f"{path} runs from r = {radii[0]:g} to {radii[-1]:g} m, and the duct reaches "
                f"{np.extract(beyond, r)[0]:.6g} m. Extend the profile, or check its unit."
            )
        return curve(np.clip(r, radii[0], radii[-1]))

    return profile


def _scattered(path: str, points: Array, values: Array) -> Callable[[Array], Array]:
    """A smooth interpolant, which takes the nearest value just outside the points' hull."""
    from scipy.interpolate import CloughTocher2DInterpolator
    from scipy.spatial import KDTree, QhullError

    try:
        smooth = CloughTocher2DInterpolator(points, values)
    except (QhullError, ValueError):
        raise FileError(
            f"The points in {path} lie on one line. For a profile, give the columns r and mach."
        ) from None
    tree, corners = KDTree(points), points[smooth.tri.simplices]
    reach = 2 * np.median(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1))
    extent = np.ptp(points, axis=0).max()

    def field(x: Array) -> Array:
        result = smooth(x[0], x[1])
        outside = np.flatnonzero(np.isnan(result[:, 0]))
        distances, nearest = tree.query(x[:2, outside].T)
        if (distances > min(reach, extent / 4)).any():
            z, r = x[:2, outside[distances.argmax()]]
            raise InputError(
                f"The points in {path} do not cover the duct at z = {z:.4g} m, r = {r:.4g} m. "
                "Extend the table, or check its unit."
            )
        result[outside] = values[nearest]
        return result.T

    return field
