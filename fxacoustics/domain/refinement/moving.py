"""Lee's r-method: draw the nodes towards the cells of large error.

A node on the boundary, or between regions, moves only in the directions that leave those as they
are: within a plane, along a straight edge, or over a surface whose true shape was given.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from fxacoustics.domain.grid import Grid
from fxacoustics.domain.hanging_facets import outer_facets
from fxacoustics.domain.keys import face_keys, set_keys
from fxacoustics.domain.refinement.descent import only_block, placement
from fxacoustics.domain.refinement.draft import Draft
from fxacoustics.domain.refinement.placing import point_ties, project, settle, volume_ratios
from fxacoustics.domain.sectors import NodePairs
from fxacoustics.domain.shape import Shape, SurfaceProjection
from fxacoustics.domain.validity import jacobians
from fxacoustics.elements.cells import cell_type
from fxacoustics.elements.nodal import basis, face_nodes, face_normals
from fxacoustics.parallel import Array

_SWEEPS = 4
_SQUEEZE = 0.05  # the share of its first Jacobian that every cell keeps
_FLAT = 1e-10  # the square of the angle below which two faces lie in one plane


def moved(
    first: Draft, grid: Grid, indicators: Array, step: float, cuts: Sequence[NodePairs] = ()
) -> Draft:
    """Move each node towards the mean of its cells' centroids, weighted by error over volume.

    Args:
        first: The mesh before any move.
        grid: The mesh as it is.
        indicators: Each cell's error.
        step: The share of the way to go.
        cuts: Paired faces, whose nodes stay.
    """
    kind, cells = only_block(grid)
    corners, count = cells[:, : kind.corners], len(grid.points)
    volumes = np.abs(volume_ratios(kind, grid.points, cells).mean(axis=1))
    weights = (indicators + 1e-3 * indicators.mean()) / volumes
    places = (corners.ravel(), np.arange(len(cells)).repeat(kind.corners))
    pulls = scipy.sparse.csr_array((weights.repeat(kind.corners), places), (count, len(cells)))
    totals = pulls.sum(axis=1)[:, None]
    freedom, fill = _freedom(grid, first.shape), point_ties(grid)
    x = grid.points
    for each in cuts:
        freedom[np.concatenate(each.twins(x))] = 0
    for _ in range(_SWEEPS):
        offsets = (pulls @ x[corners].mean(axis=1) - totals * x) / np.where(totals, totals, 1)
        x = x + fill @ (freedom @ offsets[..., None])[..., 0]
    shifts = step * (x - grid.points)
    # Midside nodes follow their corners, as far as their own faces let them.
    shifts[cells] = basis(cell_type(kind.shape, 1), kind.nodes) @ shifts[corners]
    target = grid.points + (freedom @ shifts[..., None])[..., 0]
    surfaces = first.shape.surfaces
    points, _ = settle(grid, project(grid, target, surfaces), _SQUEEZE, first.grid)
    if surfaces:  # a node that was held back has left its surface
        reached = dataclasses.replace(grid, points=points)
        points, _ = settle(reached, project(grid, points, surfaces), 0.5)
    result = dataclasses.replace(grid, points=points)
    return Draft(result, _carried(first, result))


def _carried(first: Draft, grid: Grid) -> Shape:
    """Carry the true shape along with the moved cells, at the same offset from each."""
    if (true := first.shape.place) is None:
        return first.shape
    old, new = placement(first.grid), placement(grid)
    return Shape(lambda *at: new(*at) + true(*at) - old(*at), first.shape.surfaces)


def _freedom(grid: Grid, shape: Shape) -> Array:
    """Build each point's projector onto the directions in which it may move, (points, dim, dim)."""
    kind, cells = only_block(grid)
    barred = np.zeros((len(grid.points), kind.dim, kind.dim))
    keys = face_keys(kind, cells)
    sheets = [(outer_facets(grid)[kind.name], False)]
    sheets += [(np.isin(keys, set_keys(faces)), True) for faces in grid.face_sets.values()]
    for members in grid.cell_sets.values():
        region = Grid(grid.points, {kind.name: cells[members]})
        skin = np.zeros(keys.shape, bool)
        skin[members] = outer_facets(region)[kind.name]
        sheets.append((skin, False))
    for mask, named in sheets:
        _bar_normals(barred, grid, shape, mask)
        if named:
            _bar_rim(barred, grid, mask)
    for members in grid.node_sets.values():
        barred[members] += np.eye(kind.dim)
    values, vectors = np.linalg.eigh(barred)
    return (vectors * (values < _FLAT)[:, None]) @ vectors.mT


def _bar_normals(barred: Array, grid: Grid, shape: Shape, mask: Array) -> None:
    """Forbid the nodes of the masked facets to move along any normal of those facets."""
    kind, cells = only_block(grid)
    keys = face_keys(kind, cells)
    for facet, on in enumerate(face_nodes(kind)):
        rows = np.flatnonzero(mask[:, facet])
        slopes = jacobians(kind, grid.points[cells[rows]], kind.nodes[on])
        normals = _unit(face_normals(kind)[facet] @ np.linalg.pinv(slopes))
        nodes = cells[rows][:, on]
        squares = (normals.mT @ normals)[:, None].repeat(on.sum(), axis=1)
        for name in shape.surfaces.keys() & grid.face_sets.keys():
            if (known := np.isin(keys[rows, facet], set_keys(grid.face_sets[name]))).any():
                x = grid.points[nodes[known]]
                true = _true_normals(shape.surfaces[name], x, normals[known])
                squares[known] = true[..., None] * true[..., None, :]
        np.add.at(barred, nodes, squares)


def _true_normals(projection: SurfaceProjection, x: Array, rough: Array) -> Array:
    """Find a surface's normals at the nodes, by projecting points that lie just off it."""
    dim = x.shape[2]
    off = (x + 1e-6 * np.ptp(x, axis=1).max(axis=1)[:, None, None] * rough).reshape(-1, dim)
    back = np.array(projection(np.pad(off, ((0, 0), (0, 3 - dim))).T.copy()))[:dim].T
    return _unit(off - back).reshape(x.shape)


def _bar_rim(barred: Array, grid: Grid, mask: Array) -> None:
    """Keep the rim of a face region: its nodes may only move along it."""
    kind, cells = only_block(grid)
    rows, facets = np.nonzero(mask)
    faces = np.take_along_axis(cells[rows], np.array(kind.faces)[facets], axis=1)
    faces = faces[np.unique(set_keys(faces), return_index=True)[1]]
    if kind.dim == 2:
        barred[np.bincount(faces.ravel(), minlength=len(barred)) == 1] += np.eye(2)
        return
    shape = "quadrilateral" if faces.shape[1] == 4 else "triangle"
    sheet = cell_type(shape, 1)
    rim = outer_facets(Grid(grid.points, {sheet.name: faces}))[sheet.name]
    edges = faces[:, sheet.faces][rim]
    along = _unit(grid.points[edges[:, 1]] - grid.points[edges[:, 0]])
    np.add.at(barred, edges, (np.eye(3) - along[:, :, None] * along[:, None])[:, None])


def _unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)
