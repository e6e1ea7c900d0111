"""Parse a unit such as "mm/s²" into its size in SI units and its dimension.

It reads units as test engineers write them, where a general library would not: g is standard
gravity and lb a force (except in a density), ms⁻² is m/s², and N/m/s is N/(m/s).
"""

import functools
import math
import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "ft": 0.3048}  # in metres


class Dimension(NamedTuple):
    """The powers of kg, m, s and rad. The angle tells rad/s from Hz, and a phase from a ratio."""

    mass: int = 0
    length: int = 0
    time: int = 0
    angle: int = 0


RATIO, ANGLE = Dimension(), Dimension(angle=1)
MASS, LENGTH, TIME = Dimension(mass=1), Dimension(length=1), Dimension(time=1)
FREQUENCY, ANGULAR_FREQUENCY = Dimension(time=-1), Dimension(time=-1, angle=1)
VELOCITY, ACCELERATION = Dimension(0, 1, -1), Dimension(0, 1, -2)
FORCE, PRESSURE = Dimension(1, 1, -2), Dimension(1, -1, -2)
DENSITY, IMPEDANCE = Dimension(1, -3), Dimension(1, -2, -1)


@dataclass(frozen=True)
class Unit:
    """A unit. Units multiply, divide and take whole powers.

    Attributes:
        factor: Its size in SI units; for decibels, that of their reference.
        dimension: What it measures. A bare "dB" is a ratio, with the reference 1.
        decibels: Whether the values are levels: 20 log₁₀ of an amplitude over the reference.
    """

    factor: float = 1.0
    dimension: Dimension = RATIO
    decibels: bool = False

    def __mul__(self, other: "Unit") -> "Unit":
        powers = (a + b for a, b in zip(self.dimension, other.dimension, strict=True))
        return Unit(self.factor * other.factor, Dimension(*powers), self.decibels or other.decibels)

    def __pow__(self, power: int) -> "Unit":
        powers = (power * each for each in self.dimension)
        return Unit(self.factor**power, Dimension(*powers), self.decibels)

    def __truediv__(self, other: "Unit") -> "Unit":
        return self * other**-1

    def to_si(self, values: Any) -> Any:
        """Convert values in this unit to linear ones in SI units."""
        return self.factor * (10 ** (values / 20) if self.decibels else values)


_GRAVITY, _POUND = 9.80665, 0.45359237
_PREFIXES = {  # each symbol's size, and its spellings
    "p": (1e-12, "pico"),
    "n": (1e-9, "nano"),
    "μ": (1e-6, "micro mikro"),
    "u": (1e-6, ""),
    "m": (1e-3, "milli"),
    "c": (1e-2, "centi zenti"),
    "d": (1e-1, "deci"),
    "h": (1e2, "hecto"),
    "k": (1e3, "kilo"),
    "M": (1e6, "mega"),
    "G": (1e9, "giga"),
}
# Each row has the symbols, the names (which take a plural), the unit, and the prefixes in use.
_DEFINITIONS = [
    ("m", "metre meter metro 米", Unit(1.0, LENGTH), "pnμumcdk"),
    ("", "micron", Unit(1e-6, LENGTH), ""),
    ("in", "inch inche zoll", Unit(0.0254, LENGTH), "μu"),
    ("thou", "mil", Unit(2.54e-5, LENGTH), ""),
    ("ft feet", "foot", Unit(0.3048, LENGTH), ""),
    ("yd", "yard", Unit(0.9144, LENGTH), ""),
    ("l", "litre liter", Unit(1e-3, Dimension(length=3)), "m"),
    ("s sec secs sek", "second seconde sekunde sekunden segundo 秒", Unit(1.0, TIME), "nμum"),
    ("min", "minute", Unit(60.0, TIME), ""),
    ("hr", "hour", Unit(3600.0, TIME), ""),
    ("Hz cps", "hertz 赫兹 赫", Unit(1.0, FREQUENCY), "mkM"),
    ("rpm cpm", "", Unit(1 / 60, FREQUENCY), ""),
    ("rad", "radian radiant 弧度", Unit(1.0, ANGLE), "μum"),
    ("° deg grad gradi", "degree degre grado grau 度", Unit(math.pi / 180, ANGLE), ""),
    ("ips", "", Unit(0.0254, VELOCITY), ""),
    ("fps", "", Unit(0.3048, VELOCITY), ""),
    ("mph", "", Unit(0.44704, VELOCITY), ""),
    ("kph kmh", "", Unit(1 / 3.6, VELOCITY), ""),
    ("kt kts", "knot", Unit(1852 / 3600, VELOCITY), ""),
    ("cfm", "", Unit(0.3048**3 / 60, Dimension(0, 3, -1)), ""),
    ("g gs gn", "gee", Unit(_GRAVITY, ACCELERATION), "μum"),
    ("Gal", "", Unit(0.01, ACCELERATION), ""),
    ("kg", "kilogram", Unit(1.0, MASS), ""),
    ("", "gram", Unit(1e-3, MASS), ""),
    ("lbm", "", Unit(_POUND, MASS), ""),
    ("", "slug", Unit(_POUND * _GRAVITY / 0.3048, MASS), ""),
    ("", "tonne", Unit(1e3, MASS), ""),
    ("N", "newton 牛", Unit(1.0, FORCE), "μumckMG"),
    ("daN", "", Unit(10.0, FORCE), ""),
    ("dyn", "dyne", Unit(1e-5, FORCE), ""),
    ("kgf kp", "", Unit(_GRAVITY, FORCE), ""),
    ("gf", "", Unit(1e-3 * _GRAVITY, FORCE), ""),
    ("tf", "", Unit(1e3 * _GRAVITY, FORCE), ""),
    ("ozf", "", Unit(_POUND * _GRAVITY / 16, FORCE), ""),
    ("lbf lb lbs", "pound", Unit(_POUND * _GRAVITY, FORCE), "k"),
    ("", "kip", Unit(1e3 * _POUND * _GRAVITY, FORCE), ""),
    ("Nm", "", Unit(1.0, Dimension(1, 2, -2)), ""),  # listed, to tell them from nm and ns
    ("Ns", "", Unit(1.0, Dimension(1, 1, -1)), ""),
    ("Pa", "pascal 帕", Unit(1.0, PRESSURE), "μumhkMG"),
    ("bar barg bara", "", Unit(1e5, PRESSURE), "μum"),
    ("atm", "", Unit(101325.0, PRESSURE), ""),
    ("Torr mmHg", "", Unit(101325 / 760, PRESSURE), ""),
    ("inHg", "", Unit(25.4 * 101325 / 760, PRESSURE), ""),
    ("mmWC mmWS", "", Unit(_GRAVITY, PRESSURE), ""),
    ("inWC", "", Unit(25.4 * _GRAVITY, PRESSURE), ""),
    ("psf", "", Unit(_POUND * _GRAVITY / 0.3048**2, PRESSURE), ""),
    ("psi psig psia", "", Unit(_POUND * _GRAVITY / 0.0254**2, PRESSURE), ""),
    ("ksi", "", Unit(1e3 * _POUND * _GRAVITY / 0.0254**2, PRESSURE), ""),
    ("Rayl Rayls", "", Unit(1.0, IMPEDANCE), "kM"),
    ("%", "percent", Unit(0.01), ""),
]
_CYRILLIC = {"кгц": "kHz", "гц": "Hz", "дб": "dB", "па": "Pa", "град": "deg", "рад": "rad"}
_CYRILLIC |= {"кг": "kg", "мк": "μ", "сек": "s", "см": "cm", "м": "m", "с": "s", "н": "N", "к": "k"}
# Unusual spellings, and what the tokeniser reads in their place. They are applied in order.
_REWRITES = [
    (r"^(?:-+|none|ratio|unitless|dimensionless)$", "1"),
    (r"\*\*", "^"),
    (r"^[x×*] ?(?=1e|10\^|1000)|(?<=\d) ?x ?(?=10\^)", " "),
    (r"\b(mm|in) ?H2O\b", r"\1WC"),
    (r"\b([μunmc]?m)ps(?=2?\b)", r"\1/s"),
    (r"^(m(?=s\^?2)|[μumc]m)s(?=(?:\^?2)?(?:$|/))", r"\1/s"),  # a name such as acc_ms2 has no slash
    (r"\^ ?[({]([+-]?\d+)[)}]", r"^\1"),
    (r"[ _]per[ _]", "/"),
    (r"(?<=/)h\b|\bh(?=\^-1)", "hr"),  # a lone H is an FRF
    (r" squared\b", "^2"),
    (r"\b(?:square|sq) (\w+)", r"\1^2"),
    (r"\bcubic (\w+)", r"\1^3"),
    (r"[ _,-]*\b(?:peak|pk)\b|(?<=g)'s", ""),
    (r"\b(?:pounds?|lbs?)[ _-]f(?:orce)?\b", "lbf"),
    (r"\b(?:u|tr|rev)/min\b", "rpm"),
    (r"\bcgs[ _-]?rayls?\b|\brayls?[ _,(]*cgs\)?", "(10 Rayl)"),
    (r"\b(?:mks|si)[ _-]?(?=rayl)|(?<=rayl)s?[ _,(]*(?:mks|si)\)?", ""),
    (r"\b(?:g(?=/(?:[cdm]?m\^?[23]|m?l\b)| c?m\^?-3))", "gram"),
    (r"\blbs?(?=/(?:ft|in)\^?3| (?:ft|in)\^?-3)", "lbm"),
    (r"\bt(?=/m?m\^?3)", "tonne"),
    (r"\b([μunmc]?m)(?=s\^?-[12])", r"\1 "),
    (r"^1/(\w+) ?[*·]", r"(1/\1) "),
]
_NUMBER = r"10\^[+-]?\d{1,2}|\d+(?:[.,]\d+)?(?:[eE][+-]?\d{1,2})?"
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})|(?P<name>[^\W\d_]+|[°%)])(?: ?\^ ?|(?=[-\d]))?(?P<power>[+-]?\d)?"
    r"(?!\d)|(?P<mark>[(/])|[ *·⋅∙•×._-]"
)
_LEVEL = re.compile(
    r"db(?![a-qt-z]|s(?!pl))[ ,;]*(?:(\()?re(?:f|l|ference|lative)?(?![a-z])"
    r"[.:= ]*(?:to )?|/)?(.*)",
    re.I,
)


@functools.lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """Return the unit that `text` names, or None if it is empty or is not understood.

    It takes prefixes, products, quotients, powers and brackets, names such as "inches per
    second", a factor as in "1e-3 m/N", and levels such as "dB re 20 µPa". Case counts only where
    it must, as in mPa and MPa.
    """
    text = re.sub("(?i)de[cz]ibels?", "dB", _normalised(text))
    if not text or len(text) > 80:
        return None
    if not (level := _LEVEL.fullmatch(text)):
        return _linear_unit(text)
    reference = level[2].removesuffix(")") if level[1] else level[2]
    reference = re.sub(r"(?<=\d)([pnμu]) (?=\S)", r" \1", reference)  # as in dB/20u Pa
    unit = _linear_unit("20 μPa" if reference.upper().strip("()") == "SPL" else reference or "1")
    return unit and replace(unit, decibels=True)


def si_name(dimension: Dimension) -> str:
    """Name the SI unit of a dimension, for messages."""
    usual = ("N", "Pa", "m/s", "m/s²", "m³/s", "N·m", "N/m", "N/m³", "kg/m³", "Pa·s/m", "Pa·s/m³")
    for name in (*usual, "m/(Pa·s)", "m/N", "(m/s)/N", "Pa/N", "N·s/m"):
        if parse_unit(name) == Unit(1.0, dimension):
            return name
    powers = zip(("kg", "m", "s", "rad"), dimension, strict=True)
    return " ".join(f"{name}^{n}".removesuffix("^1") for name, n in powers if n) or "1"


def _normalised(text: str) -> str:
    """Unify the spelling of signs, and remove brackets round the whole text."""
    text = re.sub("[⁻⁺]?[⁰¹²³⁴-⁹]+", r"^\g<0>", text.replace("Â", "").replace("º", "°"))
    text = unicodedata.normalize("NFKC", text).replace("^^", "^")
    text = " ".join(text.translate(str.maketrans("[]−–∕⁄éè", "()--//ee")).split())
    text = re.sub("|".join(_CYRILLIC), lambda m: _CYRILLIC[m[0].lower()], text, flags=re.I)
    whole = re.fullmatch(r"\(((?:[^()]|\([^()]*\))*)\)", text)
    return whole[1].strip() if whole else text


def _linear_unit(text: str) -> Unit | None:
    """Parse a unit that is not a level in dB."""
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    tokens = list(_TOKEN.finditer(text))
    if sum(len(token[0]) for token in tokens) != len(text) or not re.search(r"[\w°%]", text):
        return None
    # For each open bracket, the products that its slashes separate. None is one not yet begun.
    groups: list[list[Unit | None]] = [[None]]
    for token in tokens:
        if token["mark"] == "(":
            groups.append([None])
        elif token["mark"] == "/":
            groups[-1].append(None)
        elif token["number"] or token["name"]:
            if token["number"]:
                unit: Unit | None = Unit(float(token[0].replace("10^", "1e").replace(",", ".")))
            elif token["name"] == ")":
                unit = _quotient(groups.pop()) if len(groups) > 1 else None
                unit = unit and unit ** int(token["power"] or 1)
            else:
                unit = _word(token["name"], int(token["power"] or 1))
            if unit is None or not 1e-30 < unit.factor < 1e30:
                return None
            groups[-1][-1] = (groups[-1][-1] or Unit()) * unit
    return _quotient(groups[0]) if len(groups) == 1 else None


def _quotient(products: list[Unit | None]) -> Unit | None:
    """Divide the first product by the others. In N/m/s, the motion m/s is one divisor."""
    if len(parts := [unit for unit in products if unit]) < len(products):
        return None
    result, in_motion = parts[0], False
    for unit in parts[1:]:
        in_motion &= unit.dimension in (TIME, Dimension(time=2))
        result = result * unit if in_motion else result / unit
        moves = unit.dimension in (LENGTH, Dimension(length=3))
        in_motion |= moves and parts[0].dimension != MASS
    return result


def _word(word: str, power: int) -> Unit | None:
    """Parse one unit to a power, or two that are run together, as in Pas, lbfin and Ns2."""
    if matches := _lookup(word):
        if len(matches) > 1:
            return None
        return matches[0] ** power if word != "Ns" else Unit(1.0, FORCE) * Unit(1.0, TIME) ** power
    for cut in range(1, len(word)):
        first, second = _lookup(word[:cut]), _lookup(word[cut:])
        if len(first) == len(second) == 1:
            pair = {first[0].dimension, second[0].dimension}
            if pair in ({FORCE, LENGTH}, {FORCE, TIME}, {PRESSURE, TIME}):
                return first[0] * second[0] ** power
    return None


def _lookup(word: str) -> list[Unit]:
    """Find the unit with this spelling, or else all those that differ from it only in case."""
    exact, folded = _vocabulary()
    return [exact[word]] if word in exact else list(folded.get(word.casefold(), ()))


@functools.cache
def _vocabulary() -> tuple[dict[str, Unit], dict[str, set[Unit]]]:
    """Build the tables of units by exact spelling, and by spelling in lower case."""
    exact: dict[str, Unit] = {}
    for symbols, names, unit, prefixes in _DEFINITIONS:
        for prefix in ("", *prefixes):
            size, spelled = _PREFIXES.get(prefix, (1.0, ""))
            starts = spelled.split() if prefix else [""]
            words = [prefix + symbol for symbol in symbols.split()]
            words += [a + name + b for a in starts for name in names.split() for b in ("", "s")]
            exact |= dict.fromkeys(words, Unit(size) * unit)
    exact |= {"MPA": exact["MPa"], "NM": exact["Nm"], "毫米": exact["mm"], "毫秒": exact["ms"]}
    folded: dict[str, set[Unit]] = {}
    for word, unit in exact.items():
        if word not in ("tf", "gf", "kt"):  # TF is a transfer function
            folded.setdefault(word.casefold(), set()).add(unit)
    return exact, folded
