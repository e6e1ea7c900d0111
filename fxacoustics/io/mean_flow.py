"""Read a duct's mean flow from a table."""

from collections.abc import Callable

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of
from fxacoustics.conditions.duct import MeanFlow, ShearFlow
from fxacoustics.errors import FileError, InputError
from fxacoustics.parsing import units
from fxacoustics.parsing.columns import Columns
from fxacoustics.parsing.stated import POSITIONS, components, coordinate, with_stated
from fxacoustics.parsing.tables import read_columns

_SPEED = r"(u|v|vel|velocity( field)?|u ?mean|mean velocity|geschwindigkeit|vitesse)"
_NAMES = {
    **{axis: coordinate(axis) for axis in "xyz"},
    "r": rf"{coordinate('r')}|^(radius|rayon|radial\W(coordinate|position))$",
    "axis": r"^axial\W(coordinate|position)$",
    "along axis": rf"^(axial\W?{_SPEED}|{_SPEED}\W(ax|axial)|vitesse axiale)\W*$",
    "along r": rf"^(radial\W?{_SPEED}|{_SPEED}\W*(r|radial)( component)?|vitesse radiale)\W*$",
    **{
        f"along {axis}": rf"^({_SPEED}\W*[{axis}{n}{'ijk'[n]}]( component)?"
        rf"|(mean\W)?{axis}\W{_SPEED})\W*$"
        for n, axis in enumerate("xyz")
    },
    **{letter: rf"^(velocity\W)?{letter}$" for letter in "uvw"},
    "rho": r"^((spf\.)?rho|ρ|density|dichte|densité|masse volumique)$",
    "c": r"^(c|sound\W?speed|speed\Wof\Wsound|local speed of sound|schallgeschwindigkeit)$",
    "mach": r"^(ma?|mach(\W?(number|no\.?|zahl))?)$",
}
_SPEEDS = r"veloci|speed|geschwind|vitesse|\b[uvw]$"
_SCALARS = {  # each one's dimension, and the words for it in a title
    "rho": (units.DENSITY, _NAMES["rho"]),
    "c": (units.VELOCITY, _SPEEDS),
    "mach": (units.RATIO, _NAMES["mach"]),
}
_HARMLESS = (
    r"turb|viscos|vorticity|wall|magnitude|pressure|^vtk|^(node|cell)number$"
    r"|^(k|epsilon|omega|nut|p|velocity)$"
)
_STATE = r"temperature|mach|^[tm]$"  # these add nothing to ρ and c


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
    one_of("unit", unit, units.LENGTHS)
    table = read_columns(path, decimal)
    # A heading's name has lost its "rms", so a fluctuation would pass for the mean.
    table = table.without([n for n, h in enumerate(table.headings) if h.to_amplitude != 1])
    found = {name: numbers[0] for name, words in _NAMES.items() if (numbers := table.find(words))}
    for number in table.find("^a$"):  # the aerodynamicist's speed of sound
        if (known := table.headings[number].parsed) and known.dimension == units.VELOCITY:
            found.setdefault("c", number)
    moving = any(name.startswith("along") or name in "uvw" for name in found)
    needed = [name for name in _NAMES if (name != "mach" if moving else name in ("r", "mach"))]
    missing = [_NAMES[name] for name in needed if name not in found]
    table.require_numbers(h for h in table.ignored if any(map(h.has, missing)))
    plane = _meridian_columns(table, found) if moving else None
    radius = found.get("r", found.get("y"))
    if plane is None and ("mach" not in found or radius is None):
        headings = ", ".join(str(heading) for heading in table.headings if heading.text)
        raise FileError(
            f"{path} needs columns headed z, r, u and v, with rho and c if they vary; or r and "
            f"mach. Its headings are: {headings or 'none'}."
        )
    names = [name for name in (("rho", "c") if plane else ("mach",)) if name in found]
    places, speeds = (plane[:2], plane[2:]) if plane else ([found.get("r", radius or 0)], [])
    columns = list(components(table, speeds, units.VELOCITY, _SPEEDS).T) if speeds else []
    for name in names:
        dimension, subject = _SCALARS[name]
        stated = with_stated(table, [found[name]], [dimension], subject)
        columns.append(stated.in_si(found[name], dimension))
    x = components(table, places, units.LENGTH, POSITIONS, "" if unit == "m" else unit)
    if plane and x[:, 1].max() <= 1e-6 * np.ptp(x[:, 1]):  # the half plane below the axis
        x[:, 1], columns[1] = -x[:, 1], -columns[1]
    x, values = _unique_points(table, x, np.transpose(columns))

    harmless = table.find(f"{_HARMLESS}|{_STATE}" if len(names) == 2 else _HARMLESS)
    harmless += [n for a, n in found.items() if a in "xyz" and not np.ptp(table.values[:, n])]
    harmless += [found[a] for a in "xyz" if {a, "r"} <= {*found} and _is_radius(table, found, a)]
    small = 1e-6 * np.abs(table.values[:, speeds]).max(initial=0)
    harmless += np.flatnonzero((np.abs(table.values) <= small).all(axis=0)).tolist()
    table.warn_of_unused([*places, *speeds, *(found[name] for name in names)], harmless)
    if plane is None:
        return ShearFlow(_profile(str(path), x[:, 0], values[:, 0]))
    field = _interpolant(str(path), x, values)
    scalars = {name: lambda x, n=n: field(x)[n] for n, name in enumerate(names, 2)}
    return MeanFlow(lambda x: field(x)[:2], **scalars)


def _meridian_columns(table: Columns, found: dict[str, int]) -> list[int] | None:
    """Choose the columns of z, r and the axial and radial velocities, or return None."""

    def speed(name: str) -> float:
        return float(np.abs(table.in_si(found[name], units.VELOCITY)).mean())

    def first(*names: str) -> str:
        return next((name for name in names if name in found), "")

    letters = {"x": "u", "y": "v", "z": "w"}
    axial, radial = first("axis", "x", "z"), first("r", "y")
    if {"x", "z", "r"} <= found.keys() and axial == "x" and _is_radius(table, found, "x"):
        axial = "z"
    varying = [axis for axis in "xyz" if axis in found and np.ptp(table.values[:, found[axis]])]
    doubtful = False
    if "r" not in found and varying in (["x", "z"], ["y", "z"]) and "x" in found:
        along = {axis: first(f"along {axis}", letters[axis]) for axis in varying}
        if all(along.values()):  # a CFD program's plane: the flow tells which axis is the duct's
            radial, axial = sorted(varying, key=lambda axis: speed(along[axis]))
            doubtful = True
    elif "r" in found and "w" in found and not first("along axis", "along z"):
        # In cylindrical coordinates, as COMSOL has them, u is radial and w is axial.
        cylindrical = "v" not in found or ("u" in found and speed("w") > speed("u"))
        letters = {axial: "w", "r": "u"} if cylindrical else {axial: "u", "r": "v"}
        doubtful = bool(axial) and cylindrical != (found["r"] < found[axial]) and "v" in found
    else:
        letters = {axial: "u", radial: "v"}
    u = first("along axis", f"along {axial}", letters.get(axial, ""), "along x", "along z")
    v = first("along r", f"along {radial}", letters.get(radial, ""), "along y")
    if not (axial and radial and u and v):
        return None
    if speed(v) > 3 * speed(u) and v != "along r":  # a duct's flow runs along its axis
        if (axial, radial) == ("x", "y"):
            axial, radial, u, v, doubtful = radial, axial, v, u, True
        elif (u, v) == ("u", "v"):
            u, v, doubtful = v, u, True
    plane = [found[name] for name in (axial, radial, u, v)]
    if doubtful or (speed(v) > speed(u) and v != "along r"):
        z, r, along_z, along_r = (table.headings[number] for number in plane)
        table.warn(
            f"{z} was taken for the duct's axis and {r} for the radius, with {along_z} and "
            f"{along_r} as the velocities along them. To be sure, head the columns z, r, "
            "'axial velocity' and 'radial velocity'."
        )
    return plane


def _is_radius(table: Columns, found: dict[str, int], axis: str) -> bool:
    """Whether a Cartesian coordinate repeats the column r."""
    return np.allclose(np.abs(table.values[:, found[axis]]), table.values[:, found["r"]])


def _unique_points(table: Columns, points: Array, values: Array) -> tuple[Array, Array]:
    """Sort the rows by position and drop repeats. Conflicting values are an error."""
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
    """Interpolate the Mach number against the radius, without overshoot."""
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


def _interpolant(path: str, points: Array, values: Array) -> Callable[[Array], Array]:
    """Interpolate scattered values smoothly. Just outside their hull, take the nearest."""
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
