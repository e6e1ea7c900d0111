"""Mesh a CAD file with Gmsh. This module runs as a process of its own, in a scratch folder.

OpenCASCADE can crash on a damaged file, and Gmsh's options are global. Neither reaches the user's
process from here.
"""

import dataclasses
import json
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fxacoustics import errors
from fxacoustics.checks import require_cells
from fxacoustics.compat import gmsh_model

# Each keeps a frequency's error near 0.1 % or below; linear cells near 0.5 %.
CELLS_PER_WAVE = {1: 20.0, 2: 7.0, 3: 4.0}
_CELLS_PER_TURN = 20
_FINEST = 1 / 5  # of the size, to which curvature may refine
_DEFAULT_CELLS = 40_000  # thin walls alone ask for no more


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
    """A body's measures in metres. In 2D they are its area and its perimeter."""

    dim: int
    volume: float
    surface: float
    diagonal: float

    def cells(self, size: float) -> float:
        """About how many cells of this size fill it."""
        if self.dim == 2:
            return 2.3 * self.volume / size / size
        return 4.7 * self.volume / size / size / size + 3 * self.surface / size / size

    def natural_size(self) -> float:
        """A size that follows the outline and the walls' thickness."""
        size = min(self.diagonal / 12, 4 * self.volume / self.surface)
        while self.cells(size) > _DEFAULT_CELLS:
            size *= 1.1
        return size

    def wavelength(self, count: int) -> float:
        """That of the rigid cavity's mode of this number, by Weyl's law with a duct's term."""
        series = [self.volume / (6 * math.pi**2), self.surface / (16 * math.pi)]
        if self.dim == 2:
            series = [self.volume / (4 * math.pi)]
        wavenumber = np.roots([*series, self.diagonal / math.pi, -count - 1]).real.max()
        return 2 * math.pi / (1.15 * wavenumber)


def _import(gmsh: Any, kind: str) -> int:
    """Load the bodies, joined where they touch, and return their dimension."""
    occ = gmsh.model.occ
    occ.importShapes(f"shape.{kind}", highestDimOnly=False, format=kind)  # never as a script
    if not occ.getEntities(2):
        raise errors.MeshError("it has no solid and no face. Export the body as a solid.")
    if not occ.getEntities(3):
        box = np.array([occ.getBoundingBox(*face) for face in occ.getEntities(2)])
        spans = box[:, 3:].max(axis=0) - box[:, :3].min(axis=0)
        if spans.min() > 1e-6 * spans.max() + 3e-7:  # OpenCASCADE pads its boxes
            tolerance = 1e-6 * spans.max()
            occ.healShapes([], tolerance, False, False, False, True, True)
            if not occ.getEntities(3) and len(faces := occ.getEntities(2)) == 1:
                occ.addVolume([occ.addSurfaceLoop([faces[0][1]])])  # a sphere or a torus
                if len(occ.getEntities(2)) > 1:  # the body took a mended copy
                    occ.remove(faces)
            occ.synchronize()
            edges = gmsh.model.getEntities(1)
            rims = [e for e in edges if len(gmsh.model.getAdjacencies(*e)[0]) == 1]
            if not occ.getEntities(3) or any(_is_open(gmsh, edge, tolerance) for _, edge in rims):
                raise errors.MeshError(
                    "it has surfaces only, which enclose no volume. Export the body as a solid."
                )
    dim = 3 if occ.getEntities(3) else 2
    if len(occ.getEntities(dim)) > 1:
        occ.fragment(occ.getEntities(dim), [])
    occ.synchronize()
    return dim


def _is_open(gmsh: Any, edge: int, tolerance: float) -> bool:
    """Whether an edge with one face is a rim, and not a seam or a pole."""
    face = gmsh.model.getAdjacencies(1, edge)[0][0]
    uses = [tag for _, tag in gmsh.model.getBoundary([(2, face)], False, False)]
    return uses.count(edge) == 1 and gmsh.model.occ.getMass(1, edge) > tolerance


def _name_regions(gmsh: Any, dim: int) -> list[tuple[int, int]]:
    """Group each body and each of their faces, by number and by label. Returns the faces."""
    bodies = gmsh.model.getEntities(dim)
    faces = sorted(set(gmsh.model.getBoundary(bodies, combined=False, oriented=False)))
    groups: dict[tuple[int, str], list[int]] = {}
    for each, tag in bodies + faces:
        groups[each, f"{('edge', 'face', 'volume')[each - 1]}_{tag}"] = [tag]
        label = gmsh.model.getEntityName(each, tag).rpartition("/")[2].strip().replace('"', "'")
        if label and not label.startswith(("Open CASCADE", "NONE", "=>")):
            groups.setdefault((each, label), []).append(tag)
    for (each, name), tags in groups.items():
        gmsh.model.addPhysicalGroup(each, tags, name=name)
    return faces


def _mesh(gmsh: Any, kind: str, scale: float, sizing: Sizing) -> dict[str, float]:
    """Write mesh.msh, in units of `scale` metres."""
    dim = _import(gmsh, kind)
    faces, occ = _name_regions(gmsh, dim), gmsh.model.occ
    boxes = np.array([occ.getBoundingBox(*body) for body in occ.getEntities(dim)])
    shape = _Shape(
        dim,
        sum(abs(occ.getMass(*body)) for body in occ.getEntities(dim)) * scale**dim,
        sum(occ.getMass(*face) for face in faces) * scale ** (dim - 1),
        math.dist(boxes[:, :3].min(axis=0), boxes[:, 3:].max(axis=0)) * scale,
    )
    natural = shape.natural_size()
    wavelength = shape.wavelength(sizing.count) if sizing.count else sizing.wavelength or math.inf
    size = sizing.size or min(natural, wavelength / CELLS_PER_WAVE[sizing.degree])
    require_cells(shape.cells(size), f"A mesh of {size:.3g} m in a body of {shape.diagonal:.3g} m")
    options = {
        "MeshSizeMax": size / scale,
        "MeshSizeMin": _FINEST * min(size, 2 * natural) / scale,
        "MeshSizeFromCurvature": _CELLS_PER_TURN,
        "MeshSizeExtendFromBoundary": 0,
        "ElementOrder": 2,
        "Binary": 1,
    }
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(dim)
    for body in gmsh.model.getEntities(dim):
        if not len(gmsh.model.mesh.getElementTypes(*body)):
            raise errors.MeshError(f"body {body[1]} gave no cells. Mend it, or try a smaller size.")
    gmsh.write("mesh.msh")
    return {"size": size, **dataclasses.asdict(shape)}


def main() -> None:
    """Do the job that the argument describes, and leave the outcome in report.json."""
    job = json.loads(sys.argv[1])
    report: dict[str, Any]
    try:
        with gmsh_model() as gmsh:
            report = _mesh(gmsh, job["kind"], job["scale"], Sizing(**job["sizing"]))
    except errors.Error as error:
        report = {"error": type(error).__name__, "message": str(error)}
    except Exception as error:  # Gmsh raises nothing more exact
        message = f"Gmsh reports: {error}. Mend the geometry, or try a smaller size."
        report = {"error": "MeshError", "message": message}
    Path("report.json").write_text(json.dumps(report))


if __name__ == "__main__":
    main()
