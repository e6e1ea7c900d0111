"""Recognise the physical quantity in a column, from its heading's unit or words."""

import re

from fxacoustics.parsing import units
from fxacoustics.parsing.headings import Heading

MOTIONS = ("displacement", "velocity", "acceleration")  # the index is the power of iω
REFLECTION, ABSORPTION = "reflection factor", "absorption coefficient"
NORMALISED, RATIO = "impedance divided by ρc", "ratio"
LOSS = "loss of power"

# Each quantity's dimension, and the words for it. Of two that a name matches, the first holds.
_QUANTITIES = {
    ABSORPTION: (units.RATIO, r"absor[pbc]|\balpha\b|α|吸声|吸音"),
    REFLECTION: (units.RATIO, r"r[eé]fle[cxk]|反射"),
    "admittance": (units.RATIO, r"admit|beta|β|conductance|susceptance"),
    "impedance": (units.IMPEDANCE, r"imp[eé]dan|resistance|reactance|ζ|zeta|阻抗|インピーダンス"),
    "volume velocity": (units.Dimension(0, 3, -1), r"volume (vel|flow)"),
    "acceleration": (
        units.ACCELERATION,
        r"acc[eé]l[eé]ra[tz]|\bacc(el)?\b|acelera|beschl|加速度|^la$",
    ),
    "velocity": (units.VELOCITY, r"velo[cz]i|\bvel\b|geschwind|schnelle|vitesse|速度|^lv$"),
    "displacement": (
        units.LENGTH,
        r"displac|deflect|deform|\bdisp\b|auslenk|\bweg\b|déplac|desplaz|位移|変位",
    ),
    "pressure": (units.PRESSURE, r"pressure|druck|pression|presión|\bspl\b|压力|圧力|^lp$"),
    "force": (units.FORCE, r"\bforces?\b|kraft|fuerza|forza"),
}
_OTHERS = {  # no condition takes these, though their names may mention a quantity above
    "power spectrum": r"\bpsd\b|spectral density|auto.?(power|spec)|power spec",
    LOSS: r"(return|transmission|insertion) loss",
}
_WALL_TITLE = re.compile(  # a line that is no more than the name of a wall's property
    r"(?im)^\W*(?:(?:complex|surface|specific|acoustic|normal|normali[sz]ed|measured|wall) )*"
    r"(?:impedance|admittance|reflection (?:factor|coefficient))"
    r"(?: normali[sz]ed\b.*)?(?= of |\W*$)"
)
_NORMALISED = r"normali[sz]|normiert|ratio|/\s*\(?(ρ|rho|z ?0)|\[(ρ|rho)|ζ|\bzeta\b"
_Z = r"(?<![a-z])(zs?|z(re|im)\w*|(re|im)z)(?![a-z]| ?0)"


def quantity_named(heading: Heading, wall: bool = False) -> str:
    """Return the quantity in a column, by its unit or else its name; "" if neither tells.

    For a `wall`, the letters Z and R stand for an impedance and a reflection factor.
    """
    named = _by_name(heading)
    if wall and not named and heading.has(_Z):
        named = "impedance"
    elif wall and not named and heading.role and heading.stem == "r":
        named = REFLECTION
    unit = heading.parsed
    if unit and unit.dimension != units.RATIO:
        known = (name for name, (each, _) in _QUANTITIES.items() if each == unit.dimension)
        return next(known, f"value in {units.si_name(unit.dimension)}")
    if other := next((name for name, words in _OTHERS.items() if heading.has(words)), ""):
        return other
    if named == "impedance" and (heading.has(_NORMALISED) or heading.unit.lower() == "ratio"):
        return NORMALISED
    return named or (RATIO if unit and not unit.decibels and heading.unit != "-" else "")


def wall_property_in(title: str) -> str:
    """Return the wall property, such as "impedance", that a title consists of, or else ""."""
    found = {quantity_named(Heading(name=line)) for line in _WALL_TITLE.findall(title)}
    return found.pop() if len(found) == 1 else ""


def dimension_named(heading: Heading) -> units.Dimension | None:
    """Return the dimension that a heading's name implies, whatever its unit, or else None."""
    return _QUANTITIES[named][0] if (named := _by_name(heading)) else None


def _by_name(heading: Heading) -> str:
    return next((name for name, (_, words) in _QUANTITIES.items() if heading.has(words)), "")
