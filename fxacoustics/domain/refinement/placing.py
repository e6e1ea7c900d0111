"""Move a grid's nodes, onto its true shape or elsewhere, and never tangle a cell."""

import dataclasses
from collections.abc import Mapping

import basix
import numpy as np
import scipy.sparse

from fxacoustics.arrays import as_array
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.hanging_facets import find_hanging
from fxacoustics.domain.hanging_nodes import tie
from fxacoustics.domain.keys import face_keys, point_keys, set_keys
from fxacoustics.domain.refinement.descent import homes, only_block
from fxacoustics.domain.shape import Shape, SurfaceProjection
from fxacoustics.domain.validity import determinants, jacobians
from fxacoustics.elements.cells import CELL_TYPES, CellType
from fxacoustics.elements.nodal import face_nodes
from fxacoustics.errors import InputError, warn
from fxacoustics.parallel import Array, Layout

_HALVINGS = 5  # of a step that would spoil a cell, before it is given up
_SQUEEZE = 0.1  # the share of its Jacobian that a cell keeps when it takes its true shape
_OFF = 0.05  # how far a mesh may lie from a surface that is said to be its own, in cells


def on_shape(grid: Grid, shape: Shape) -> Grid:
    """Move the nodes onto the true shape. Hanging nodes stay in their facets."""
    if shape.place is None and not shape.surfaces:
        return grid
    target = grid.points.copy()
    if shape.place is not None:
        used, holders, reference = homes(*only_block(grid))
        target[used] = shape.place(holders, reference)
    points, held = settle(grid, project(grid, target, shape.surfaces), _SQUEEZE)
    if held.any():
        x = ", ".join(f"{each:.6g}" for each in points[held][0])
        warn(
            f"{held.sum()} nodes, as at ({x}), stay short of the true surface, because moving "
            "them would tangle a cell. Start from a finer mesh there."
        )
    return dataclasses.replace(grid, points=points)


def project(grid: Grid, points: Array, surfaces: Mapping[str, SurfaceProjection]) -> Array:
    """Return a copy of `points`, with those of some face regions projected onto their surfaces."""
    points = points.copy()
    regions = {name: region_points(grid, name) for name in surfaces if name in grid.face_sets}
    rows = np.concatenate([np.zeros(0, int), *regions.values()])
    # Taking turns brings a node of two surfaces to the line where they meet.
    for _ in range(20 if len(np.unique(rows)) < len(rows) else 1):
        for name, members in regions.items():
            points[members] = _projected(name, surfaces[name], points[members])
    return points


def region_points(grid: Grid, name: str) -> Indices:
    """The points of a face region."""
    found = []
    for block, cells in grid.cells.items():
        kind = CELL_TYPES[block]
        rows, facets = np.nonzero(np.isin(face_keys(kind, cells), set_keys(grid.face_sets[name])))
        found.append(cells[rows][face_nodes(kind)[facets]])
    return np.unique(np.concatenate(found))


def _projected(name: str, projection: SurfaceProjection, x: Array) -> Array:
    dim = x.shape[1]
    result = as_array(projection(np.pad(x, ((0, 0), (0, 3 - dim))).T.copy()), float)
    if result.shape not in ((3, len(x)), (dim, len(x))) or not np.isfinite(result).all():
        raise InputError(
            f"The surface of {name!r} must take points x of shape (3, n), and return the nearest "
            "points on it as finite numbers of the same shape."
        )
    return result[:dim].T


def check_surface(grid: Grid, name: str, projection: SurfaceProjection) -> None:
    """Refuse a surface that a face region's corners do not lie on."""
    faces = grid.face_sets[name]
    x = grid.points[np.where(faces < 0, faces.max(axis=1, keepdims=True), faces)]
    moved = _projected(name, projection, x.reshape(-1, x.shape[2])).reshape(x.shape)
    # The nearest corner counts, since the others may hang on a chord.
    gaps = np.linalg.norm(moved - x, axis=2).min(axis=1)
    if (off := gaps > _OFF * np.linalg.norm(np.ptp(x, axis=1), axis=1)).any():
        raise InputError(
            f"The region {name!r} lies up to {gaps[off].max():.3g} m from the surface given for "
            "it. Check the surface's size, position and unit."
        )


def settle(
    grid: Grid, target: Array, floor: float, first: Grid | None = None
) -> tuple[Array, Array]:
    """Move points towards a target, as far as each cell keeps a share `floor` of its Jacobian.

    Args:
        grid: A sound mesh of one cell type.
        target: Where its points should go.
        floor: The share.
        first: The mesh whose Jacobians count; by default, `grid`.

    Returns:
        The points, and a mask of those that were held back.
    """
    kind, cells = only_block(grid)
    fill, start = point_ties(grid), grid.points
    before = volume_ratios(kind, (first or grid).points, cells)
    signs = np.sign(before.sum(axis=1, keepdims=True))
    now = before if first is None else volume_ratios(kind, start, cells)
    least = np.minimum(floor * before * signs, now * signs) - 1e-9 * np.abs(before).max(1)[:, None]
    shares = np.ones(len(start))
    while True:
        points = start + fill @ (shares[:, None] * (target - start))
        spoilt = (volume_ratios(kind, points, cells) * signs < least).any(axis=1)
        blamed = abs(fill).T @ np.isin(np.arange(len(start)), cells[spoilt]) > 0
        if not shares[blamed].any():
            return points, (shares < 1) & ~np.isclose(target, points, 1e-12, 0).all(axis=1)
        shares[blamed] /= 2
        shares[shares < 0.5**_HALVINGS] = 0


def volume_ratios(kind: CellType, points: Array, cells: Indices) -> Array:
    """Det J at each cell's corners and Gauss points, shape (cells, points)."""
    reference = np.vstack([kind.nodes[: kind.corners], basix.make_quadrature(kind.cell, 4)[0]])
    if len(kind.nodes) == kind.dim + 1:
        reference = reference[:1]
    chunks = np.array_split(cells, len(cells) // 16_384 + 1)
    return np.vstack([determinants(jacobians(kind, points[c], reference)) for c in chunks])


def point_ties(grid: Grid) -> scipy.sparse.csr_array:
    """Build the matrix that interpolates values at a grid's hanging points from the others."""
    kind, cells = only_block(grid)
    if (hanging := find_hanging(grid)) is None:
        return scipy.sparse.eye_array(len(grid.points), format="csr")
    keys = np.arange(len(grid.points), dtype=np.uint64)  # for points that no cell uses
    keys[cells] = point_keys(kind, cells, kind.nodes)
    return tie(hanging, kind, Layout.serial(len(keys)), keys)[1].matrix
