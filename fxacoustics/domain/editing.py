"""Changes to a grid, before it becomes a domain."""

import dataclasses

import numpy as np

from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.keys import face_keys, set_keys
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.errors import MeshError


def tidy(grid: Grid) -> Grid:
    """Drop empty cell types, and the constant coordinate of a plane mesh."""
    cells = {name: np.asarray(block, np.int64) for name, block in grid.cells.items() if len(block)}
    if not cells:
        raise MeshError("The mesh has no cells. Mesh the volume, and export its elements.")
    for name in cells.keys() & {"wedge40", "pyramid30"}:
        raise MeshError(f"DOLFINx cannot hold {name} cells. Export the mesh at second order.")
    points = np.asarray(grid.points, np.float64)
    if points.shape[1] == 3 and CELL_TYPES[next(iter(cells))].dim == 2:
        used = np.concatenate([block.ravel() for block in cells.values()])
        spans = np.ptp(points.take(used, axis=0, mode="clip"), axis=0)
        if spans.min() > 1e-7 * spans.max():
            raise MeshError(
                "The mesh has surface cells only. Mesh the volume, and export its cells too; "
                "a 2D mesh must lie in a plane of constant x, y or z."
            )
        points = np.delete(points, 2 - spans[::-1].argmin(), axis=1)
    return dataclasses.replace(grid, points=points, cells=dict(cells))


def keep_cells(grid: Grid, numbers: Indices) -> Grid:
    """Return the grid of the cells with these numbers, with its sets cut down to them."""
    kept = np.unique(numbers)
    cells = {
        name: block[np.isin(grid.offsets[name] + np.arange(len(block)), kept)]
        for name, block in grid.cells.items()
    }
    faces = np.concatenate([face_keys(CELL_TYPES[name], b).ravel() for name, b in cells.items()])
    face_sets = {name: f[np.isin(set_keys(f), faces)] for name, f in grid.face_sets.items()}
    return Grid(
        grid.points,
        cells,
        {name: np.flatnonzero(np.isin(kept, ids)) for name, ids in grid.cell_sets.items()},
        {name: corners for name, corners in face_sets.items() if len(corners)},
        grid.node_sets,
        grid.sheets,
    )
