"""The meshes on which the eigensolvers are compared."""

from pathlib import Path

import numpy as np

import fxacoustics as fx

CONTENDERS = Path(__file__).with_name("contenders")

_CABIN, _BLOCK = (3, 1.5, 1.2), (1, 0.4, 0.3)
MESHES = {
    "cabin": lambda: fx.shapes.box(_CABIN, (40, 20, 16), cell="tetrahedron"),
    "block": lambda: fx.shapes.box(_BLOCK, (60, 24, 18), cell="hexahedron"),
    "cabin with seats": lambda: fx.shapes.cabin(size=0.075),
    "engine block": lambda: fx.shapes.engine_block(cylinders=2, refinement=2),
    "cabin × 10": lambda: fx.shapes.box(_CABIN, (87, 44, 35), cell="tetrahedron"),
    "small cabin": lambda: fx.shapes.box(_CABIN, (8, 4, 4), cell="tetrahedron"),
    "small block": lambda: fx.shapes.box(_BLOCK, (12, 5, 4), cell="hexahedron"),
}
SOLIDS = ("block", "engine block", "small block")


def write_mesh(case: str, folder: str) -> Path:
    """Write a case's mesh as the arrays that the contenders read, once."""
    path = Path(folder, f"{case}.npz")
    if not path.exists():
        geometry = MESHES[case]().mesh.geometry
        np.savez(path, points=geometry.x, cells=geometry.dofmaps[0].astype(np.int64))
    return path
