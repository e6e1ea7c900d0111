"""Detect the format of a mesh or CAD file, and read it as a domain."""

import dataclasses
import importlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fxacoustics.atomic import PathLike
from fxacoustics.checks import positive, whole
from fxacoustics.domain.domain import Domain, build_domain
from fxacoustics.domain.editing import tidy
from fxacoustics.domain.grid import Grid
from fxacoustics.domain.unfused import warn_if_unfused
from fxacoustics.errors import FileError, InputError, warn
from fxacoustics.io.meshes.cad import mesh_cad
from fxacoustics.io.meshes.merging import merged, warn_of_seams
from fxacoustics.io.meshes.mesher import Sizing
from fxacoustics.io.meshes.raw import RawMesh
from fxacoustics.io.meshes.repairs import bridge_faces, unfold, without_cubic_wedges
from fxacoustics.io.meshes.units import metres
from fxacoustics.parallel import Comm
from fxacoustics.parsing.scan import reading
from fxacoustics.parsing.text import decode, require_file

# Each is imported when it is needed.
_READERS = {
    "gmsh": "msh.read_msh",
    "abaqus": "abaqus.read_inp",
    "nastran": "nastran.read_bdf",
    "universal": "unv.read_unv",
    "med": "med.read_med",
    "vtu": "vtu.read_vtu",
    "xdmf": "xdmf.read_xdmf",
}

DECKS = ("abaqus", "nastran")
CAD = ("step", "iges", "brep")
_SUFFIXES = {
    "gmsh": ".msh .msh2 .msh4",
    "abaqus": ".inp",
    "nastran": ".bdf .nas .fem .blk",
    "universal": ".unv .uff",
    "med": ".med .rmed .mmed",
    "vtu": ".vtu",
    "xdmf": ".xdmf .xmf",
    "step": ".step .stp",
    "iges": ".iges .igs",
    "brep": ".brep .brp",
}
_MARKS = {
    "gmsh": r"^\$(MeshFormat|NOD)\b",
    "vtu": r"<VTKFile",
    "xdmf": r"<Xdmf",
    "step": r"^ISO-10303-21",
    "brep": r"^CASCADE Topology",
    "iges": r"\A.{72}S[ 0]{6}1$",
    "universal": r"\A\s*-1\s+\d+\s",
    "abaqus": r"^ *\*(NODE|HEADING|PART|INCLUDE)\b",
    "nastran": r"^ *(BEGIN +BULK|CEND\b|GRID[*, \t]|C(TETRA|HEXA|PENTA)[*, \t])",
}
_ADVICE = {
    ".geo": "A .geo file is a script, which is never run. Mesh it in Gmsh, and give the .msh.",
    ".vtk": "It is in VTK's legacy format. Save it as .vtu, from ParaView or PyVista.",
    ".pvd": "Give the .vtu file that it lists.",
    ".h5": "Give the .xdmf file that goes with it.",
}
_SURFACES = (".stl", ".obj", ".ply", ".vtp")
_ADVICE |= dict.fromkeys(_SURFACES, "It holds a surface only. Mesh the volume inside it.")


def read_mesh(
    path: PathLike,
    unit: str | float | None = None,
    *,
    size: float | None = None,
    fmax: float | None = None,
    c: float = 343.0,
    degree: int = 2,
    mesh: str | None = None,
    merge: bool | None = None,
    comm: Comm = None,
) -> Domain:
    """Read a mesh, or mesh a CAD file with curved cells. Named groups become regions. Collective.

    Args:
        path: A Gmsh, Abaqus, CalculiX, Nastran, I-DEAS universal, MED, VTU or XDMF mesh; or a
            STEP, IGES or BREP geometry.
        unit: The unit of the file's coordinates: "m", "cm", "mm", "um", "in", "ft", or its length
            in metres. It overrides what the file declares. Without either, metres.
        size: For CAD, the cells' edge length in metres. By default it follows the shape.
        fmax: For CAD, the highest frequency that the mesh must resolve, in Hz.
        c: The slowest wave speed, in m/s, which turns `fmax` into a wavelength.
        degree: The degree of the field that is to resolve `fmax`.
        mesh: Which mesh to take, from a MED or XDMF file that holds several.
        merge: Whether to join a mesh's coincident nodes. By default they stay apart, with a
            warning: sound does not cross such a seam.
        comm: The MPI communicator; all ranks by default.

    Returns:
        The domain, in metres.
    """
    wavelength = None if fmax is None else positive("c", c) / positive("fmax", fmax)
    size = None if size is None else positive("size", size)
    sizing = Sizing(size, wavelength, degree=whole("degree", degree, 1, 3))
    return read_domain(path, unit, sizing, mesh, merge, comm)


def read_domain(
    path: PathLike,
    unit: str | float | None,
    sizing: Sizing | None = None,
    mesh: str | None = None,
    merge: bool | None = None,
    comm: Comm = None,
    reader: Callable[[Path], RawMesh] | None = None,
) -> Domain:
    """Do as `read_mesh`, with a ready `Sizing`. See `read_grid` for `reader`. Collective."""
    known = merge is not None and not merge  # whether the user knows of the seams

    def read() -> Grid:
        nonlocal known
        grid = read_grid(path, unit, sizing or Sizing(), mesh, merge, reader)
        if merge is None:
            known = warn_of_seams(grid)
        return grid

    domain = build_domain(read, comm)
    warn_if_unfused(domain, seams=not domain.comm.bcast(known))
    return domain


def as_path(path: PathLike) -> Path:
    """Check a user's file name, and expand its ~."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give a file's name, not {type(path).__name__}.")
    return Path(os.path.expanduser(path))


def read_grid(
    path: PathLike,
    unit: str | float | None,
    sizing: Sizing,
    mesh: str | None = None,
    merge: bool | None = None,
    reader: Callable[[Path], RawMesh] | None = None,
) -> Grid:
    """Read a file on this process, in metres. A `reader` takes the place of the format's own."""
    file, scale = as_path(path), None if unit is None else metres(unit)
    kind = detect(file)
    if mesh is not None and kind not in ("med", "xdmf"):
        raise InputError(f"Only MED and XDMF files hold several meshes. Give no mesh for {path}.")
    with reading(path):
        if kind in CAD:
            grid = mesh_cad(file, kind, scale, sizing)
            return merged(grid) if merge else grid
        if sizing.size is not None:
            warn(f"{path} is meshed already, so the size has no effect.", UserWarning)
        module, function = _READERS[kind].split(".")
        read: Any = reader or getattr(importlib.import_module(f"{__package__}.{module}"), function)
        raw = read(file) if mesh is None else read(file, mesh)
        grid = without_cubic_wedges(raw.to_grid())
    return scale_and_repair(merged(grid) if merge else grid, scale or raw.unit or 1.0)


def scale_and_repair(grid: Grid, scale: float) -> Grid:
    """Scale a file's grid, flatten it if it is plane, and repair slight folds and misfits."""
    grid = tidy(dataclasses.replace(grid, points=grid.points * scale))
    unfold(grid)
    return bridge_faces(grid)


def detect(path: Path) -> str:
    """Detect a file's format by its suffix, or else by how it starts."""
    require_file(path)
    suffix = path.suffix.lower()
    for name, suffixes in _SUFFIXES.items():
        if suffix in suffixes.split():
            return _kind_of_deck(path, name) if name in DECKS else name
    if suffix not in _ADVICE:
        head = _head(path)
        if head.startswith(b"\x89HDF"):
            return "med"
        for name, mark in _MARKS.items():
            if re.search(mark, decode(head), re.I | re.M):
                return name
    known = ", ".join(suffixes.split()[0] for suffixes in _SUFFIXES.values())
    advice = _ADVICE.get(suffix, f"Its format is unknown. Give one of {known}.")
    raise FileError(f"Cannot read {path}. {advice}")


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(2**16)


def _kind_of_deck(path: Path, by_suffix: str) -> str:
    """Tell Abaqus from Nastran by content first, since solvers take a deck under any name."""
    try:
        text = decode(_head(path))
    except OSError:
        return by_suffix  # the reader reports it
    kinds = (by_suffix, *DECKS)
    return next((k for k in kinds if re.search(_MARKS[k], text, re.I | re.M)), by_suffix)
