"""Check a STEP, IGES or BREP file, find its length unit, and mesh it in a child process."""

import dataclasses
import re
import tempfile
from pathlib import Path

from fxacoustics.child import in_child
from fxacoustics.domain.editing import tidy
from fxacoustics.domain.grid import Grid
from fxacoustics.errors import Error, LimitError, MeshError, warn
from fxacoustics.io.meshes.mesher import Sizing, mesh_in_folder
from fxacoustics.io.meshes.msh import read_msh
from fxacoustics.io.meshes.repairs import unfold
from fxacoustics.parsing.messages import warn_about
from fxacoustics.parsing.scan import Unreadable, damaged
from fxacoustics.parsing.text import read_text

_PREFIXES = {"$": 1.0, "KILO": 1e3, "DECI": 0.1, "CENTI": 0.01, "MILLI": 1e-3, "MICRO": 1e-6}
_IGES_UNITS = {1: 0.0254, 2: 1e-3, 4: 0.3048, 5: 1609.344, 6: 1.0, 7: 1e3, 8: 2.54e-5, 9: 1e-6}
_IGES_UNITS |= {10: 0.01, 11: 2.54e-8}
_IGES_NAMES = {"IN": 1, "INCH": 1, "MM": 2, "FT": 4, "MI": 5, "M": 6, "KM": 7, "MIL": 8, "UM": 9}
_IGES_NAMES |= {"CM": 10, "UIN": 11}
_NAMED = 3  # the flag that leaves the unit to its name
_SOLID = r"=\s*(?:MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP|TESSELLATED_SOLID)\s*\("


def mesh_cad(path: Path, kind: str, unit: float | None, sizing: Sizing) -> Grid:
    """Mesh a "step", "iges" or "brep" file, and return the grid in metres.

    `unit` is the size of the file's length unit in metres, and overrides the one it declares.
    """
    text = read_text(path)
    check_whole(kind, text)
    scale, notes = import_scale(kind, text, unit)
    if kind == "iges":
        text = "".join(f"{line}\n" for line in text.split("\n") if line.strip())
    with tempfile.TemporaryDirectory() as folder:
        # A copy under a fixed name has no side files, such as the .opt script that Gmsh looks for.
        encoding = "latin-1" if kind == "iges" else "utf-8"  # IGES counts columns in bytes
        Path(folder, f"shape.{kind}").write_text(text.lstrip("\n"), encoding, "replace")
        try:
            report = in_child("Meshing", mesh_in_folder, folder, kind, scale, sizing)
        except LimitError:  # the process died, since the mesher returns its own errors
            report = MeshError(
                "Gmsh stopped: the geometry is damaged, or the mesh too large for the memory. "
                "Export it again, or raise the size."
            )
        if isinstance(report, MeshError):
            raise MeshError(f"Cannot mesh {path}: {report}")
        if isinstance(report, Error):
            raise report
        grid = tidy(read_msh(Path(folder, "mesh.msh")).to_grid())
    if kind == "step" and (solids := count_solids(text)) > report["solids"]:
        notes.append(
            f"Only {report['solids']} of its {solids} solids could be read as solids. Check the "
            "volume; to mend it, export exact surfaces, not facets, with a finer tolerance."
        )
    for note in notes + report["notes"]:
        warn_about(path, note)
    if report["size"] > report["diagonal"]:
        warn(
            f"The size is in metres: {report['size']:g} m is more than the whole body's "
            f"{report['diagonal']:.3g} m."
        )
    unfold(grid, meshed_here=True)
    sheets = set(report["sheets"])
    return dataclasses.replace(grid, points=grid.points * report["scale"], sheets=sheets)


def check_whole(kind: str, text: str) -> None:
    """Refuse a file that is not of the expected format, or that is truncated."""
    start, end = {
        "step": (r"ISO-10303-21\s*;", r"END-ISO-10303-21\s*;"),
        "iges": (r"(?m)^.{72}[SG][ 0]*1\s*$", r"(?m)^.{72}T[ 0]*1\s*$"),
        "brep": (r"CASCADE Topology V\d", r"\*\s+[-+ie]1 \d+[\s0]*$"),
    }[kind]
    if not re.search(start, text[:8192], re.I):
        raise Unreadable(f"it is no {kind.upper()} file. Export the geometry again.")
    if not re.search(end, text[-8192:], re.I):
        raise damaged("its last record is missing")


def import_scale(kind: str, text: str, unit: float | None) -> tuple[float, list[str]]:
    """Return the length in metres of the unit in which OpenCASCADE imports, and any warnings.

    `kind` and `unit` are as for `mesh_cad`, and `text` is the file's content.
    """
    if kind == "brep":
        return unit or 1.0, []
    declared = _iges_units(text) if kind == "iges" else _step_units(text)
    first = declared[0] if declared else None
    if unit and None in declared and kind == "step":
        raise Unreadable("its length unit is not understood. Export it in millimetres.")
    notes = []
    if unit is None and (first is None or None in declared):
        notes.append(
            "It declares no length unit that is known, so millimetres are assumed. Check its "
            "extent, and give the true unit with unit= or --unit."
        )
    elif len(set(declared)) > 1 and (kind == "iges") == (unit is None):
        lengths = " and ".join(f"{each:g} m" for each in dict.fromkeys(declared) if each)
        outcome = "The first is taken" if unit is None else "The given unit replaces the first"
        notes.append(f"It declares length units of {lengths}. {outcome}; check its extent.")
    if kind == "iges" and unit is None and (ratio := _iges_scale(text)) not in (0, 1):
        notes.append(
            f"It declares a model space scale of {ratio:g}, which is not applied. If it is drawn "
            f"to that scale, give unit={(first or 1e-3) / ratio:g} or --unit."
        )
    # OpenCASCADE turns the declared unit into millimetres.
    return 1e-3 * (unit / (first or 1e-3) if unit else 1), notes


def count_solids(text: str) -> int:
    """Count the solids that a STEP file defines. An assembly may use each several times."""
    return len(re.findall(_SOLID, text, re.I))


def _step_units(text: str) -> list[float | None]:
    """List the size in metres of each length unit that a STEP file uses; None if unknown."""
    contexts = re.findall(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(\s*\(([^)]*)\)", text, re.I)
    if not contexts:
        return []
    entities = {
        number: "".join(body.upper().split())
        for number, body in re.findall(r"#(\d+)\s*=([^;]*?UNIT[^;]*)", text, re.I)
    }
    used = dict.fromkeys(re.findall(r"#(\d+)", " ".join(contexts)))
    units = [entities.get(number, "") for number in used]
    return [_step_unit(entities, unit) for unit in units if "LENGTH_UNIT" in unit]


def _step_unit(entities: dict[str, str], unit: str) -> float | None:
    if converted := re.search(r"CONVERSION_BASED_UNIT\('[^']*',#(\d+)", unit):
        measure = re.search(r"MEASURE\(([^()]+)\)\)?,#(\d+)", entities.get(converted[1], ""))
        if measure and (base := _step_unit(entities, entities.get(measure[2], ""))):
            return round(float(measure[1]) * base, 15)
    elif si := re.search(r"SI_UNIT\(\.?([$\w]+)\.?,", unit):
        return _PREFIXES.get(si[1])
    return None


def _iges_globals(text: str) -> list[str]:
    """Parse the first 15 parameters of an IGES file's global section."""
    rest = "".join(re.findall(r"(?m)^(.{72})G", text[:65536]))
    comma = rest[2] if rest.startswith("1H") else ","
    values = []
    for _ in range(15):
        string = ""
        if counted := re.match(r"\s*(\d+)H", rest):  # a string is counted, as in 2HMM
            end = counted.end() + int(counted[1])
            string, rest = rest[counted.end() : end], rest[end:]
        plain, _, rest = rest.partition(comma)
        values.append((string + plain).strip())
    return values


def _iges_scale(text: str) -> float:
    """Return the 13th global parameter: the ratio of a length in the model to the real one."""
    return float(_iges_globals(text)[12].upper().replace("D", "E") or 1)


def _iges_units(text: str) -> list[float | None]:
    """List the sizes in metres that the unit flag and the unit name (parameters 14, 15) give."""
    values = _iges_globals(text)
    flag, named = int(values[13] or 1), _IGES_NAMES.get(values[14].upper())
    flags = [named] if flag == _NAMED else [flag, named or flag]
    return [_IGES_UNITS.get(each or 0) for each in flags]
