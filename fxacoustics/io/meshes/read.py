"""A domain from a mesh or CAD file."""

import dataclasses
import importlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fxacoustics.atomic import PathLike
from fxacoustics.checks import positive, whole
from fxacoustics.domain.domain import Domain, build_domain
from fxacoustics.domain.editing import tidy
from fxacoustics.domain.grid import Grid
from fxacoustics.domain.unfused import warn_if_unfused
from fxacoustics.errors import InputError, warn
from fxacoustics.io.meshes.bridging import bridged
from fxacoustics.io.meshes.cad import mesh_cad
from fxacoustics.io.meshes.curving import unfold
from fxacoustics.io.meshes.formats import CAD, detect
from fxacoustics.io.meshes.lowering import without_cubic_wedges
from fxacoustics.io.meshes.merging import merged, warn_of_seams
from fxacoustics.io.meshes.mesher import Sizing
from fxacoustics.io.meshes.raw import RawMesh
from fxacoustics.io.meshes.scan import reading
from fxacoustics.io.meshes.units import metres
from fxacoustics.parallel import Comm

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
    sizing: Sizing,
    mesh: str | None = None,
    merge: bool | None = None,
    comm: Comm = None,
    reader: Callable[[Path], RawMesh] | None = None,
) -> Domain:
    """As `read_mesh`, with the sizing worked out. Collective."""
    known = merge is not None and not merge  # whether the user knows of the seams

    def read() -> Grid:
        nonlocal known
        grid = read_grid(path, unit, sizing, mesh, merge, reader)
        if merge is None:
            known = warn_of_seams(grid)
        return grid

    domain = build_domain(read, comm)
    warn_if_unfused(domain, seams=not domain.comm.bcast(known))
    return domain


def as_path(path: PathLike) -> Path:
    """A user's file name."""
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
    return finished(merged(grid) if merge else grid, scale or raw.unit or 1.0)


def finished(grid: Grid, scale: float) -> Grid:
    """A file's grid, scaled, flat if it is plane, and with slight folds and misfits mended."""
    grid = tidy(dataclasses.replace(grid, points=grid.points * scale))
    unfold(grid)
    return bridged(grid)
