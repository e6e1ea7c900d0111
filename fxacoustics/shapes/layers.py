"""Extrude triangles into prisms, and name a grid's boundary faces."""

import dataclasses
import math

import numpy as np

from fxacoustics.domain.grid import Grid
from fxacoustics.domain.keys import face_corners, face_keys
from fxacoustics.elements.cells import CELL_TYPES, cell_type
from fxacoustics.parallel import Array


def spaced(length: float, size: float, grading: int = 0) -> Array:
    """Divide 0 to `length` evenly, and then cut the first step to a quarter `grading` times."""
    steps = np.linspace(0, length, max(math.ceil(length / size - 1e-9), 1) + 1)
    return np.r_[0, steps[1] / 4.0 ** np.arange(grading, 0, -1), steps[1:]]


def stack(section: Grid, levels: Array, kept: Array | None = None) -> Grid:
    """Extrude triangles between levels of z: tri3 to six-node prisms, and tri6 to PR15.

    Args:
        section: A plane grid of one type of triangle.
        levels: The z of each layer's faces, ascending.
        kept: Which prisms to make, shape (layers, triangles). They come in this order.
    """
    ((name, triangles),) = section.cells.items()
    base = CELL_TYPES[name]
    prism = cell_type("prism", base.degree, serendipity=True)
    if kept is None:
        kept = np.ones((len(levels) - 1, len(triangles)), bool)
    layers, rows = np.nonzero(kept)
    below = np.abs(prism.nodes[:, None, :2] - base.nodes).sum(axis=2).argmin(axis=1)
    half_levels = 2 * layers[:, None] + np.rint(2 * prism.nodes[:, 2]).astype(int)
    numbers = half_levels * len(section.points) + triangles[rows][:, below]
    used, cells = np.unique(numbers, return_inverse=True)
    heights, places = np.divmod(used, len(section.points))
    z = np.interp(heights / 2, np.arange(len(levels)), levels)
    points = np.column_stack([section.points[places], z])
    return Grid(points, {prism.name: cells.reshape(numbers.shape)})


def with_faces(grid: Grid, members: dict[str, Array]) -> Grid:
    """Name the boundary facets of a grid of one cell type.

    Args:
        grid: The mesh.
        members: A mask of points for each name. A facet gets the first name whose mask has all
            its corners. A name that gets no facet is left out.
    """
    ((kind, cells),) = ((CELL_TYPES[name], block) for name, block in grid.cells.items())
    keys = face_keys(kind, cells)
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    rows, facets = np.divmod(first[counts == 1], keys.shape[1])
    left, named = face_corners(kind, cells[rows], facets), {}
    for name, member in members.items():
        held = (member[left] | (left < 0)).all(axis=1)
        if held.any():
            named[name], left = left[held], left[~held]
    return dataclasses.replace(grid, face_sets=named)
