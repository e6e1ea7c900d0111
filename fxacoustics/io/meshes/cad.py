"""STEP, IGES and BREP files, meshed with curved tetrahedra or triangles."""

import dataclasses
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from fxacoustics import errors
from fxacoustics.domain.editing import tidy
from fxacoustics.domain.grid import Grid
from fxacoustics.errors import warn
from fxacoustics.io.meshes.cad_units import check_whole, count_solids, import_scale
from fxacoustics.io.meshes.curving import unfold
from fxacoustics.io.meshes.mesher import Sizing
from fxacoustics.io.meshes.msh import read_msh
from fxacoustics.parsing.messages import warn_about
from fxacoustics.parsing.text import read_text
from fxacoustics.progress import progress


def mesh_cad(path: Path, kind: str, unit: float | None, sizing: Sizing) -> Grid:
    """Mesh a CAD file, in metres.

    Args:
        path: The file.
        kind: "step", "iges" or "brep".
        unit: The metres in the file's unit, whatever the file declares.
        sizing: How finely to mesh.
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
        report = _run(folder, {"kind": kind, "scale": scale, "sizing": dataclasses.asdict(sizing)})
        if report.get("error") == "MeshError":
            raise errors.MeshError(f"Cannot mesh {path}: {report['message']}")
        if "error" in report:
            raise getattr(errors, report["error"])(report["message"])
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
    unfold(grid, ours=True)
    sheets = set(report["sheets"])
    return dataclasses.replace(grid, points=grid.points * report["scale"], sheets=sheets)


def _run(folder: str, job: dict[str, Any]) -> dict[str, Any]:
    """Run the mesher, and return its report."""
    command = [sys.executable, "-P", "-m", "fxacoustics.io.meshes.mesher", json.dumps(job)]
    package = str(Path(errors.__file__).parents[1])
    search = os.pathsep.join([*(os.path.abspath(entry) for entry in sys.path if entry), package])
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    environment = os.environ | {"PYTHONPATH": search}
    with subprocess.Popen(command, cwd=folder, env=environment, **quiet) as process:
        try:
            with progress("Meshing", unit="s") as bar:
                while process.poll() is None:
                    try:
                        process.wait(1)
                    except subprocess.TimeoutExpired:
                        bar.update()
        finally:
            process.kill()
    report = Path(folder, "report.json")
    if not report.exists():
        message = "Gmsh stopped: the geometry is damaged, or the mesh too large for the memory."
        return {"error": "MeshError", "message": f"{message} Export it again, or raise the size."}
    return json.loads(report.read_text())
