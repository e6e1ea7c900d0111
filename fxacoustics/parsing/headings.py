"""Parse a column's heading into its name, its unit, and the part of a complex value it holds."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from fxacoustics.parsing.numbers import is_number
from fxacoustics.parsing.units import ANGLE, FREQUENCY, LENGTH, RATIO, Unit, parse_unit

_ROLES = {  # the first match decides
    "coherence": r"\b[ck]oh|\bcoer|когерент|相干|コヒーレンス"
    r"|^(?!.*(\b(re|im|real|imag|abs|mag|arg|phase)\b|\|)).*(gamma|γ)",  # Re Γ is a reflection
    "imag": r"imag|immag|\b[hz]?im[hz]?\b|quadrature|out.of.phase|reactance|susceptance"
    r"|^-?[a-z](''|′′)$|мним|虚|허수",
    "real": r"real|r[ée]el|\b[hz]?re[hz]?\b|\bin.?phase|coincident|(?<!flow )resistance|conductance"
    r"|^[a-z]['′]$|действ|веществ|实|実|실수",
    "phase": r"phas(?!e (vel|speed))|\bfas[ea]?\b|\bfaza|angle|[aá]ngulo|\barg\b|winkel|\bphi\b|φ"
    "|фаз|相位|位相|위상",
    "magnitude": r"\bmag|\bamp|\babs\b|m[oó]dul|betrag|gain|\|.+\||\bspl\b|\blevel|pegel|niveau"
    "|амплит|модуль|幅|진폭",
}
FREQUENCY_NAME = (
    r"^(?!.*(resp|gang)).*(fr[eé][qck]|omega|ω|pulsation|częstotl|taajuus|частот"
    "|频率|周波数|주파수)"
)
TIME_NAME = r"^(times?|zeit|temps|tiempo|tempo|tijd|tid|czas|aika)\b|\btime\b|время|时间|時間|시간"
LONGEST = 300  # characters; no unit is sought in a longer heading
_SAVED = re.compile(r"(real|imag|coherence)_\d+ (.+?)(?: \[([^\[\]]*/N)\])?")

# Units that name no physical quantity of ours. They are recognised so that they are not dropped.
_FOREIGN = re.compile(r"([mμuk]?V|(?i:(milli)?volts?|counts?|eu|ohms?|ω|dB[ABCVZ]))(/\S+)?|.+/m?V")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\{([^{}]*)\}|\(((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\)")
_QUOTIENT = re.compile(  # two signals' units, as in "Acc (g) / Force (N)"
    r"([^(\[/]*)[(\[]([^()\[\]]+)[)\]]( ?/[^(\[]*)[(\[]([^()\[\]]+)[)\]]([\w ]*)"
)
_FUNCTION = re.compile(r"(?i)(?<![a-z])(re|im|real|imag|abs|arg|mag|phase|angle|db)$")
# Text in brackets that is a remark, such as (measured) or (run 2), and so is not a unit.
_REMARK = re.compile(
    r"(?i)[-tfωxyzijkr]?|[ij][ωw]|[\d.,; ]+|\w+ ?=.*|[+-][xyz]|.*\d ?:.*"
    r"|.*(normali|normiert|cent(er|re)\b|linear"
    r"|wrapped|measured|filtered|smoothed|average|recept|mobilit|acceleran|inertan|stiffness).*"
    r"|raw|(p|pt|point|node|ch|channel|probe|sensor|mic|run|pos|h)\W*\d+"
    r"|(sample|specimen|run|test|case|config)\b.*|left|right|front|rear|top|bottom|inlet|outlet"
    r"|total|normal|axial|radial|hammer|shaker|input|output|/? ?(ρ|rho)[ 0*·]*c0?|rms|peak"
    r"|si|[xuva]/f|[a-z]\d+"
    # A quantity, such as a sample's "25 mm". A factor is written "1e-3 m/N" or "1000 N".
    r"|(?!1000 ?(N|Pa)|0\.0*1 ?\w+/)\d+([.,]\d+)? ?([^\W\deE]|[%°]).*"
)
# The measures of a sine wave other than its amplitude, and what turns each into the amplitude.
_MEASURES = {
    r"(?:(?<![a-z])|(?<=g)|(?<=pa))(?:rms|r\.m\.s\.)|(?<=/s )eff": 2**0.5,
    r"(?<![a-z])(?:p-?p|pk[ -]?pk|peak[ -](?:to[ -])?peak)": 0.5,
}
_MEASURE = re.compile(rf"(?i)[ _,]*(?:{'|'.join(_MEASURES)})(?![a-z])")
# A word after " / " or " in " is taken for an unknown unit, unless it is an FRF's other signal.
_UNKNOWN = r" / [a-z]{3,}| in [^\W\d]+/(s|N|min|h)\S*"
_SIGNALS = r"force|load|kraft|in|ref|hammer|shaker|excit|press|vel|acc|disp|rho|volt"
# Where a unit may start within a word, as in FreqKHz, fRPM and PressurekPa, but not in PeakPa.
_RUN_TOGETHER = re.compile(
    r"(?:(?<=[a-z]{2})|(?<=^f))(?=[A-Z]\w)|(?<=[a-z])(?<!c)(?<!(?i:pea|tan))(?=k(?:Hz|Pa|N)$)"
)
# Any other heading of one or two letters is a symbol, such as un, Ft or Hr, and no unit.
_SHORT_UNITS = re.compile(r"[gsN]|(?i:hz|pa|kn|mm|cm|nm|in|db|lb|kg|mv|gs|eu)|m[sgN]|M[SN]|ft")
# Units that are ordinary words too. They count only after a slash or the word "in".
_ALSO_WORDS = re.compile(
    r"(?i)in|min|hr|l|mil|gal|gn|gs|kp|pound|tf|gf|kt|yd"
    r"|foot|second|minute|hour|met(er|re)|knot|yard|slug"
)


@dataclass(frozen=True)
class Heading:
    """A column's heading.

    Attributes:
        text: As it was written, with its unit; "" if there is none.
        name: Without the unit.
        unit: The unit as it was written, or "".
        place: The column's number in the file, from 0.
    """

    text: str = ""
    name: str = ""
    unit: str = ""
    place: int = 0

    def __str__(self) -> str:
        return repr(self.text) if self.text else str(self.place + 1)

    @functools.cached_property
    def words(self) -> str:
        """The name in lower case, with a space between its words, as in "real h 1" for RealH1."""
        return _words(re.sub(r" @ ?\w+=\S+", "", self.name))

    @property
    def parsed(self) -> Unit | None:
        """The unit, or None if there is none or it is not understood."""
        return parse_unit(self.unit)

    @functools.cached_property
    def role(self) -> str:
        """What the column holds: "real", "imag", "magnitude", "phase", "coherence", or else ""."""
        if saved := saved_frf(self.text):
            return saved[1]
        if named := _role(self.words):
            return named
        if self.decibels:
            return "magnitude"
        return "phase" if self.parsed and self.parsed.dimension == ANGLE else ""

    @property
    def stem(self) -> str:
        """The name without its role, which a real and an imaginary column have in common."""
        words = re.findall(r"\w+", self.words)
        return " ".join(w for w in words if not _role(w) and w not in ("part", "of", "partie"))

    @property
    def to_amplitude(self) -> float:
        """The factor that gives amplitudes: √2 for rms values, ½ for peak to peak, or else 1."""
        text = self.text.casefold()
        found = (x for words, x in _MEASURES.items() if re.search(f"(?:{words})(?![a-z])", text))
        return next(found, 1)

    @property
    def decibels(self) -> bool:
        """Whether the values are in dB, even with a reference that is not understood."""
        return self.unit.casefold().startswith("db") or bool(self.parsed and self.parsed.decibels)

    def has(self, pattern: str) -> bool:
        """Whether a regular expression finds a match in `words`."""
        return re.search(pattern, self.words) is not None


def is_unit(text: str) -> bool:
    """Whether text is a unit. This includes those, such as volts, that cannot be converted."""
    if is_number(text) or re.fullmatch(r"[(\[]?[A-Za-z]\d+[)\]]?", text):  # G2 is a channel, not g²
        return text == "1"
    return bool(parse_unit(text) or _FOREIGN.fullmatch(text))


def saved_frf(text: str) -> re.Match[str] | None:
    """Match the role, the points and the unit in a heading that `FRF.save` wrote."""
    match = _SAVED.fullmatch(text)
    named = match and "/" in match[2] and (match[3] or not is_unit(split_heading(match[2]).unit))
    return match if named else None


def split_heading(text: str, place: int = 0) -> Heading:
    """Split a heading, such as "Force (kN)", "Force / kN" or "force_kN", into name and unit."""
    if saved := saved_frf(text):  # its points' names may hold anything
        return Heading(text, saved[2], saved[3] or "", place)
    if len(text) > LONGEST:
        return Heading(text[:LONGEST], text[:LONGEST], "", place)
    plain = _normalised(text)
    name, unit = _bracketed_unit(plain) or _trailing_unit(plain)
    if not unit:
        name, unit = _trailing_unit(_RUN_TOGETHER.sub("_", plain, count=1))
    if not unit:
        name, unit = _inner_unit(plain)
    if unit == "ms" and re.search(r"\bvel|speed|^[uvw]\b", _words(name)):  # as in vel_ms
        unit = "m/s"
    level = re.search(r"\bd ?b\b", _words(name)) or re.search(r"(?i)20\W*lo?g", name)
    if level and "db" not in unit.casefold():
        unit = f"dB {unit}".strip()
    return Heading(text, name.strip(" _,/:"), unit, place)


def _normalised(text: str) -> str:
    """Unify a heading's brackets and signs, and undo the escapes of LaTeX, R and MATLAB."""
    text = "".join(c if c in "º⁻¹²³⁴⁵⁶⁷⁸⁹" else unicodedata.normalize("NFKC", c) for c in text)
    text = text.translate(str.maketrans("【】〔〕<>", "[][][]"))
    if "$" in text:  # LaTeX
        text = re.sub(r"\\(mathrm|text|rm|,)|[${}]", "", re.sub(r"\\mu ?", "μ", text))
    # R and MATLAB turn "Speed (mm/s)" into Speed..mm.s. and Speed_mm_s_.
    text = re.sub(r"\.\.([\w.]+)\.$", lambda m: f" ({m[1].replace('.', '/')})", text).rstrip("_")
    text = re.sub(r"dB ?\(([AC]|SPL)\)", r"dB\1", text)
    text = re.sub(r"[\[(] ?dB ?[\])],? (?:re[fl]?\b\.?|0 ?dB ?=) ?(\d.*)", r"[dB re \1]", text)
    return _MEASURE.sub("", text) or text


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z]\b|[A-Z][a-z_]|\d)|_", " ", name).casefold().strip()


def _role(words: str) -> str:
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, words)), "")


def _bracketed_unit(text: str) -> tuple[str, str] | None:
    """Split a heading such as "Force (kN)" into name and unit; None if no bracket has a unit."""
    found = []
    if (two := _QUOTIENT.fullmatch(text)) and parse_unit(two[2]) and parse_unit(two[4]):
        return f"{two[1]}{two[3]}{two[5]}", f"({two[2]})/({two[4]})"
    for match in _BRACKETS.finditer(text):
        before, inside = text[: match.start()], match[match.lastindex or 0].strip()
        joined = re.match(r" ?[/*·]", text[match.end() :]) or re.search(r"\w[/*·]$", before)
        continued = match[3] is not None and joined
        if continued and (outside := _trailing_unit(text))[1]:  # as in "Real (m/s²)/N"
            return outside
        if match[3] is not None and _FUNCTION.search(before):  # as in Re(Z), but not Re(mm/s)
            if not is_unit(inside) or (len(inside) == 1 and inside not in "gmN°"):
                continue
        elif not is_unit(inside) and _role(_words(inside)) and "db" not in inside.casefold():
            continue
        if inside == "-" or not _REMARK.fullmatch(inside):
            found.append((match, inside))
    if not found:
        return None
    # The last one that is understood, unless that is only a dash or "dB".
    match, unit = max(
        reversed(found), key=lambda each: (each[1].lower() not in ("-", "db"), is_unit(each[1]))
    )
    if not is_unit(unit) and unit[:2] != "dB" and (outside := _trailing_unit(text))[1]:
        return outside
    chosen = parse_unit(unit)
    for _, other in found:
        rival = parse_unit(other)
        if chosen and rival and rival.dimension == chosen.dimension != RATIO and rival != chosen:
            unit = unit if chosen.decibels else f"{other} or {unit}"  # which nothing will convert
    return f"{text[: match.start()].rstrip()} {text[match.end() :].lstrip()}", unit


def _inner_unit(text: str) -> tuple[str, str]:
    """Split off an unmistakable unit in the middle of a name, as in "velocity mm/s at P1"."""
    spelled = re.sub(r"(?<=_[μumc]m)_(?=s2?_)", "/", text)
    for match in re.finditer(r"(?<![^\s_(\[])(?<!\d[ _])[^\W\d_][^\s_,()\[\]]+", spelled):
        usual = re.match(r"[μumc]m($|/)|m/s|g/|in/|[μumhkM](Pa|N|Rayl)\b", match[0])
        if usual and is_unit(match[0]):
            return f"{spelled[: match.start()].rstrip('([')}{spelled[match.end() :]}", match[0]
    return text, ""


def _is_quantity(name: str, gap: str, unit: str) -> bool:
    """Whether a unit belongs to the number before it, as in "Z of foam 50 mm"."""
    parsed, numbered = parse_unit(unit), re.search(r"[ =]\d[\d.,]*$", name)
    sized = parsed and parsed.dimension in (LENGTH, FREQUENCY) and numbered and gap == " "
    if parsed and parsed.dimension == LENGTH and re.match(r"(?i)((re|im)_)?z.*_\d+$", name):
        return True
    return bool(sized) and not re.match(r"(?i)disp|freq|weg", name)


def _is_subscript(name: str, unit: str) -> bool:
    """Whether a unit's letters more likely belong to the name, as in Z_s, v_n, p_us and Re H."""
    if len(unit) > 1:
        return unit.lower() in ("us", "ns", "ms", "ft") and bool(re.search(r"\b[pFZH]$", name))
    return unit not in "gmsN°%" or (
        unit in "gms" and bool(re.search(r"(?<![a-z])[ZuvUVpfF]$", name))
    )


def _trailing_unit(text: str) -> tuple[str, str]:
    """Split off a unit that ends a heading without brackets. The unit is "" if there is none."""
    short = len(text) == 1 or (len(text) == 2 and text.isascii())
    symbol = short and text != "°" and not _SHORT_UNITS.fullmatch(text)
    if is_unit(text) and not symbol and not re.match(r"[\d-]|[uU][sm]|[^\d\s]+ \d+$", text):
        return text, text
    part = re.search(r"(?i)[ _](re|im|real|imag|mag|abs)$", text)  # as in "acc_g_real"
    head, tail = (text[: part.start()], part[0]) if part else (text, "")
    for gap in re.finditer(r"\s+(?:in|en)\s+|\s*/\s*|[\s_,:-]+", head):
        name, unit = head[: gap.start()], head[gap.end() :]
        unit = unit if is_unit(unit) else re.sub(r"(?<=[a-z])Per(?=[A-Z])", "/", unit)
        if "per" not in unit and unit != "N_m":
            unit = re.sub(r"_(?=[^_]*$)", "/", unit)  # as in "speed_mm_s"
        if not name or re.match(r"\(?[\d.-](?!/\w+\))", unit) or _is_quantity(name, gap[0], unit):
            continue
        if re.search(r"[(\[][^)\]]*$", name):  # the bracket was never closed
            continue
        if re.search(r"(?i)out(put)?$", name) and unit.casefold() == "in":
            continue
        if not is_unit(unit):
            if re.fullmatch(_UNKNOWN, f"{gap[0]}{unit}") and not re.search(_SIGNALS, unit):
                return name + tail, unit
            continue
        announced = bool(gap[0].strip(" _,:-")) or re.fullmatch(r"[txyzr]|[Tt]ime", name)
        if announced and (len(unit) > 1 or unit in "gmsNV°%"):  # by "in", a slash or an axis's name
            return name + tail, unit
        if not _is_subscript(name, unit) and not _ALSO_WORDS.fullmatch(unit):
            return name + tail, unit
    return text, ""
