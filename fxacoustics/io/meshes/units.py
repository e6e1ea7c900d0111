"""The length units that a user or a mesh file may name."""

from fxacoustics.atomic import PathLike
from fxacoustics.checks import positive
from fxacoustics.errors import InputError
from fxacoustics.parsing.messages import shortlist, warn_about
from fxacoustics.parsing.units import LENGTHS

UNITS = LENGTHS | {"dm": 0.1, "um": 1e-6}
_SPELLED = {"inch": "in", "inches": "in", "foot": "ft", "feet": "ft", "micron": "um", "μm": "um"}
_SPELLED |= {
    f"{prefix}{word}{plural}": f"{letter}m"
    for prefix, letter in {"": "", "centi": "c", "milli": "m", "micro": "u"}.items()
    for word in ("metre", "meter")
    for plural in ("", "s")
}
_NO_UNIT = ("", "unknown", "inconnu", "inconnue", "sans unites", "none", "si")


def metres(unit: str | float) -> float:
    """Return the size in metres of a unit, which is given by its name or as that size."""
    if not isinstance(unit, str):
        return positive("unit", unit)
    name = unit.strip().casefold()
    if (name := _SPELLED.get(name, name)) in UNITS:
        return UNITS[name]
    try:
        return positive("unit", float(unit))
    except ValueError:
        raise InputError(
            f"Unknown unit {unit!r}. Use {', '.join(UNITS)}, or the unit's length in metres."
        ) from None


def declared_unit(axes: list[str], path: PathLike) -> float | None:
    """Return the size in metres of the unit that a file declares for its axes, or None."""
    names = [name.strip().lower() for name in axes]
    if not (names := [name for name in names if name not in _NO_UNIT]):
        return None
    try:
        unit = metres(names[0])
    except InputError:
        unit = None
    if unit is None or len(set(names)) > 1:
        taken = "metres" if unit is None else repr(names[0])
        warn_about(
            path,
            f"It declares its lengths in {shortlist(map(repr, names))}. Unless unit= or --unit is "
            f"given, all are read in {taken}. Check the extent.",
        )
    return unit
