"""Length units."""

from fxacoustics.checks import positive
from fxacoustics.errors import InputError
from fxacoustics.files.units import LENGTHS

UNITS = LENGTHS | {"dm": 0.1, "um": 1e-6}
_SPELLED = {"inch": "in", "inches": "in", "foot": "ft", "feet": "ft", "micron": "um", "μm": "um"}
_SPELLED |= {
    f"{prefix}{word}{plural}": f"{letter}m"
    for prefix, letter in {"": "", "centi": "c", "milli": "m", "micro": "u"}.items()
    for word in ("metre", "meter")
    for plural in ("", "s")
}


def metres(unit: str | float) -> float:
    """The metres in a unit, which is given by its name or as that number."""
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
