"""What a CAD file says of itself: that it is whole, and its length unit."""

import re

from fxacoustics.io.meshes.scan import Unreadable, damaged

_PREFIXES = {"$": 1.0, "KILO": 1e3, "DECI": 0.1, "CENTI": 0.01, "MILLI": 1e-3, "MICRO": 1e-6}
_IGES_UNITS = {1: 0.0254, 2: 1e-3, 4: 0.3048, 5: 1609.344, 6: 1.0, 7: 1e3, 8: 2.54e-5, 9: 1e-6}
_IGES_UNITS |= {10: 0.01, 11: 2.54e-8}


def check_whole(kind: str, text: str) -> None:
    """Refuse a file that is not of its kind, or that lacks its end."""
    start, end = {
        "step": (r"ISO-10303-21\s*;", r"END-ISO-10303-21\s*;"),
        "iges": (r"(?m)^.{72}[SG][ 0]*1\s*$", r"(?m)^.{72}T[ 0]*1\s*$"),
        "brep": (r"CASCADE Topology V\d", r"\*\s+[-+ie]1 \d+[\s0]*$"),
    }[kind]
    if not re.search(start, text[:8192], re.I):
        raise Unreadable(f"it is no {kind.upper()} file. Export the geometry again.")
    if not re.search(end, text[-8192:], re.I):
        raise damaged("its last record is missing")


def declared_unit(kind: str, text: str) -> float:
    """The metres in a STEP or IGES file's length unit; a millimetre where it names none."""
    if kind == "iges":
        return _iges_unit(text)
    context = re.search(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(\s*\(([^)]*)\)", text, re.I)
    units = [
        _entity(text, number) for number in re.findall(r"#(\d+)", context[1] if context else "")
    ]
    return next((_step_unit(text, unit) for unit in units if "LENGTH_UNIT" in unit), 1e-3)


def _entity(text: str, number: str) -> str:
    match = re.search(rf"#{number}\s*=([^;]*)", text)
    return "".join(match[1].upper().split()) if match else ""


def _step_unit(text: str, unit: str) -> float:
    if converted := re.search(r"CONVERSION_BASED_UNIT\('[^']*',#(\d+)", unit):
        if measure := re.search(r"MEASURE\(([^()]+)\),#(\d+)", _entity(text, converted[1])):
            return float(measure[1]) * _step_unit(text, _entity(text, measure[2]))
    elif (si := re.search(r"SI_UNIT\(\.?([$\w]+)\.?,", unit)) and si[1] in _PREFIXES:
        return _PREFIXES[si[1]]
    raise Unreadable("its length unit is not understood. Export it in millimetres.")


def _iges_unit(text: str) -> float:
    """The unit flag is the 14th global parameter. A string is counted, as in 2HMM."""
    rest = "".join(re.findall(r"(?m)^(.{72})G", text[:65536]))
    comma = rest[2] if rest.startswith("1H") else ","
    for _ in range(13):
        if string := re.match(r"\s*(\d+)H", rest):
            rest = rest[string.end() + int(string[1]) :]
        rest = rest.partition(comma)[2]
    return _IGES_UNITS.get(int(rest.partition(comma)[0].strip() or 1), 1e-3)
