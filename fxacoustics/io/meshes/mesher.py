"""Mesh a CAD file with Gmsh. This module runs in a process of its own, in a scratch folder.

OpenCASCADE can crash on a damaged file, and Gmsh's options are global. Neither reaches the user's
process from here.
"""

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.checks import require_cells
from fxacoustics.compat import gmsh_model
from fxacoustics.errors import Error, MeshError
from fxacoustics.io.meshes import cad_sheets
from fxacoustics.io.meshes.cad_bodies import CadModel, Entity, bounds, load, wetted_sides

# By degree. Each keeps a frequency's error near 0.1 % or below; linear cells near 0.5 %.
CELLS_PER_WAVE = {1: 20.0, 2: 7.0, 3: 4.0}
# Cells to a turn on curved faces, and the least share of the size that they take; tried in turn.
_CURVATURES = ((20, 1 / 5), (50, 1 / 12), (120, 1 / 30))
_AT_RIMS = (1 / 50, 1 / 5)  # of the size: at short rims, and at the longest
_CELLS_PER_RIM_EDGE = 30  # cells in the graded tube round each mesh edge of a rim
_RIM_CELLS = 5_000  # the cells that rims may add, unless the body itself has more
_SLIT = 1 / 50  # of the size
_DEFAULT_CELLS = 40_000  # the most that the shape alone may ask for


@dataclass(frozen=True)
class Sizing:
    """How finely to mesh, in metres. Without a `size`, the shape sets it, within the other limits.

    Attributes:
        size: The cells' edge length.
        wavelength: The shortest wave to resolve.
        count: How many acoustic modes to resolve.
        degree: The degree of the field that is to resolve them.
    """

    size: float | None = None
    wavelength: float | None = None
    count: int | None = None
    degree: int = 2


@dataclass(frozen=True)
class _Shape:
    """A body's volume, surface and diagonal, in metres. In 2D, its area and perimeter."""

    dim: int
    volume: float
    surface: float
    diagonal: float

    def cells(self, size: float) -> float:
        """Estimate how many cells of this size fill the body."""
        if self.dim == 2:
            return 2.3 * self.volume / size / size
        return 4.7 * self.volume / size / size / size + 3 * self.surface / size / size

    def natural_size(self) -> float:
        """Choose a cell size that resolves the outline and the thickness of the walls."""
        size = min(self.diagonal / 12, 4 * self.volume / self.surface)
        while self.cells(size) > _DEFAULT_CELLS:
            size *= 1.1
        return size

    def wavelength(self, count: int) -> float:
        """Estimate the wavelength of mode `count`, by Weyl's law with a term for long ducts."""
        series = [self.volume / (6 * math.pi**2), self.surface / (16 * math.pi)]
        if self.dim == 2:
            series = [self.volume / (4 * math.pi)]
        wavenumber = np.roots([*series, self.diagonal / math.pi, -count - 1]).real.max()
        return 2 * math.pi / (1.15 * wavenumber)


def _mesh(gmsh: Any, geometry: CadModel, scale: float, sizing: Sizing) -> dict[str, Any]:
    """Write mesh.msh, and return the report. The file's unit of length is `scale` metres."""
    dim, occ, scale = geometry.dim, gmsh.model.occ, scale * geometry.stretch
    for (each, name), entities in geometry.regions.items():
        gmsh.model.addPhysicalGroup(each, sorted({tag for _, tag in entities}), name=name)
    bodies = gmsh.model.getEntities(dim)
    shape = _Shape(
        dim,
        sum(abs(occ.getMass(*body)) for body in bodies) * scale**dim,
        sum(occ.getMass(*face) for face in wetted_sides(gmsh, dim)) * scale ** (dim - 1),
        math.dist(*bounds(gmsh, bodies)) * scale,
    )
    natural = shape.natural_size()
    wavelength = shape.wavelength(sizing.count) if sizing.count else sizing.wavelength or math.inf
    size = sizing.size or min(natural, wavelength / CELLS_PER_WAVE[sizing.degree])
    require_cells(shape.cells(size), f"A mesh of {size:.3g} m in a body of {shape.diagonal:.3g} m")
    graded: set[Entity] = set()
    if rims := cad_sheets.free_rims(gmsh, geometry):
        _refine_near(gmsh, rims, size / scale, max(shape.cells(size), _RIM_CELLS))
        cad_sheets.note_slits(gmsh, geometry, rims, _SLIT * size / scale)
        walls = (face for name in geometry.sheets for face in geometry.regions[dim - 1, name])
        graded = {*bodies, *walls, *rims}
    _generate(gmsh, dim, size / scale, min(size, 2 * natural) / scale, graded)
    gmsh.write("mesh.msh")
    facts = {name: getattr(geometry, name) for name in ("sheets", "notes", "solids")}
    return {"size": size, "scale": scale, "diagonal": shape.diagonal, **facts}


def _generate(gmsh: Any, dim: int, size: float, usual: float, graded: set[Entity]) -> None:
    """Fill the bodies. Where the facets of two close, curved faces cross, try finer ones.

    The `graded` entities may have smaller cells than curvature alone is allowed to ask for.
    """
    bodies = gmsh.model.getEntities(dim)
    flat = all(gmsh.model.getType(*face) == "Plane" for face in gmsh.model.getEntities(2))
    gmsh.option.setNumber("General.AbortOnError", 1)  # after an exception, Gmsh meshes no more
    for retry, (per_turn, finest) in enumerate(_CURVATURES):
        options = {
            "MeshSizeMax": size,
            "MeshSizeMin": min(finest * usual, _AT_RIMS[0] * size) if graded else finest * usual,
            "MeshSizeFromCurvature": per_turn,
            "MeshSizeExtendFromBoundary": 0,
            # On a retry, Delaunay: the default, frontal one takes minutes at the tip of a cone.
            "Algorithm": 5 if retry else 6,
            "ElementOrder": 2,
            "Binary": 1,
        }
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        if graded:
            gmsh.model.mesh.setSizeCallback(_at_least(finest * usual, graded))
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(dim)
        fault = gmsh.logger.getLastError()
        empty = [b for b in bodies if not len(gmsh.model.mesh.getElementTypes(*b))]
        if not fault and not empty:
            gmsh.option.setNumber("General.AbortOnError", 2)
            return
        if retry and (twice := re.search(r"surface (\d+) surface \1\b", fault)):
            raise MeshError(  # still finer cells would take minutes, and fail too
                f"the facets of face {twice[1]} overlap each other, as at the sharp tip of a cone. "
                "Blunt the tip, or try another size."
            )
        if flat:
            break
    if fault:
        raise RuntimeError(fault)
    raise MeshError(f"body {empty[0][1]} gave no cells. Mend it, or try a smaller size.")


def _at_least(least: float, exempt: set[Entity]) -> Callable[..., float]:
    """Make a size callback with a lower limit. Gmsh's own limit would exempt no entity."""
    return lambda dim, tag, x, y, z, size: size if (dim, tag) in exempt else max(size, least)


def _refine_near(gmsh: Any, rims: list[Entity], size: float, cells: float) -> None:
    """Grade the cells towards a wall's free edges, where the pressure's gradient is singular.

    The error falls only in proportion to the size there, so that is as small as about this many
    more `cells` allow.
    """
    fields = gmsh.model.mesh.field
    distance, threshold = fields.add("Distance"), fields.add("Threshold")
    fields.setNumbers(distance, "CurvesList" if rims[0][0] else "PointsList", [t for _, t in rims])
    lengths = [gmsh.model.occ.getMass(*rim) if rim[0] else 0 for rim in rims]
    least = size * float(np.clip(_CELLS_PER_RIM_EDGE * sum(lengths) / cells / size, *_AT_RIMS))
    fields.setNumber(distance, "Sampling", 20 + 2 * max(lengths) // least)
    settings = {"SizeMin": least, "SizeMax": size, "DistMin": 0, "DistMax": size}
    for name, value in {"InField": distance, "StopAtDistMax": 1, **settings}.items():
        fields.setNumber(threshold, name, value)
    fields.setAsBackgroundMesh(threshold)


def mesh_in_folder(
    folder: str, kind: str, scale: float, sizing: Sizing, sew: bool = True, embed: bool = True
) -> dict[str, Any] | Error:
    """Mesh shape.<kind> into mesh.msh, and return the report, or else the error.

    If that fails, try again without sewing the faces, or without embedding the free ones.
    """
    os.chdir(folder)
    alternative = False
    try:
        with gmsh_model() as gmsh:
            geometry = load(gmsh, kind, sew)
            sewn = geometry.dim == 3 and not geometry.solids
            alternative = sew if sewn else embed and bool(cad_sheets.free_faces(gmsh, geometry))
            cad_sheets.add_sheets(gmsh, geometry, embed)
            cad_sheets.remove_unused(gmsh, geometry)
            return _mesh(gmsh, geometry, scale, sizing)
    except Error as error:
        failure = error
    except Exception as error:  # Gmsh raises nothing more exact
        failure = MeshError(f"Gmsh reports: {error}. Mend the geometry, or try a smaller size.")
    if alternative and isinstance(failure, MeshError):
        second = mesh_in_folder(folder, kind, scale, sizing, sew=False, embed=sewn)
        return failure if isinstance(second, Error) else second
    return failure
