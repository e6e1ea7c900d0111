"""Find the cell that holds a point, and the point's place in it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fxacoustics.arrays import as_array
from fxacoustics.checks import require_memory
from fxacoustics.compat import dolfinx
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.part import Part
from fxacoustics.elements.nodal import face_normals, nodal_element
from fxacoustics.errors import InputError

# A point on a curved wall may lie just outside the mesh: allow this fraction of a cell.
_REACH = 0.02


@dataclass(frozen=True, eq=False)
class Hits:
    """The points that lie in one part on this rank: their numbers, cells and reference points."""

    points: Indices
    cells: Indices
    reference: NDArray[np.float64]


def as_points(points: ArrayLike, dim: int) -> NDArray[np.float64]:
    """Check one point or a list of them, and pad to shape (points, 3)."""
    x = np.atleast_2d(as_array(points, float))
    if x.ndim != 2 or not dim <= x.shape[1] <= 3 or not np.isfinite(x).all():
        raise InputError(f"Give points as finite coordinates, in rows: shape (points, {dim}).")
    return np.pad(x, ((0, 0), (0, 3 - x.shape[1])))


def locate(domain: Domain, points: ArrayLike, strict: bool = True) -> list[Hits]:
    """Give each point to one cell on one rank. Collective; every rank passes the same points.

    A point outside the mesh is an error if `strict`, and is left out otherwise.
    """
    comm = domain.comm
    x = as_points(points, domain.parts[0].mesh.geometry.dim)
    require_memory(1000.0 * len(x), f"Locating {len(x):,} points", "Read fewer points at a time.")
    gap = np.full(len(x), np.inf)
    home, cell = np.zeros((2, len(x)), np.int32)
    reference = np.zeros((len(x), domain.dim))
    for padding in (1e-9, 0.1):  # the wide search serves only the points that the tight one missed
        todo = np.flatnonzero(gap > 1e-9)
        for number, part in enumerate(domain.parts):
            if len(part) and len(todo):
                hits, gaps = _nearest(part, x[todo], padding)
                better = gaps < gap[todo[hits.points]]
                rows = todo[hits.points[better]]
                gap[rows], home[rows] = gaps[better], number
                cell[rows], reference[rows] = hits.cells[better], hits.reference[better]
    all_gaps = np.array(comm.allgather(gap))
    outside = all_gaps.min(axis=0) > _REACH
    if strict and outside.any():
        low, high = domain.bounds.round(9).tolist()
        raise InputError(
            f"The point {x[outside][0, : len(low)].tolist()} is outside the mesh, which runs "
            f"from {low} to {high}. Give points inside it, in the same unit."
        )
    mine = (all_gaps.argmin(axis=0) == comm.rank) & ~outside
    found = [np.flatnonzero(mine & (home == number)) for number in range(len(domain.parts))]
    return [Hits(rows, cell[rows], reference[rows]) for rows in found]


def _nearest(part: Part, x: NDArray[np.float64], padding: float) -> tuple[Hits, NDArray]:
    """Find the best cell for each point near the part, and the point's distance, in cell sizes."""
    size = np.ptp(part.x[part.cells[:, : part.kind.corners]], axis=1).max()
    tree = dolfinx.geometry.bb_tree(
        part.mesh, part.kind.dim, padding=padding * size, entities=np.arange(len(part), dtype="i4")
    )
    boxes = dolfinx.geometry.compute_collisions_points(tree, x)
    rows, cells = np.repeat(np.arange(len(x)), np.diff(boxes.offsets)), np.array(boxes.array)
    if not len(rows):
        return Hits(rows, cells, np.zeros((0, part.kind.dim))), np.zeros(0)
    chunks = np.array_split(np.arange(len(rows)), len(rows) // 16_384 + 1)  # to bound the memory
    found = [pull_back(part, cells[chunk], x[rows[chunk]]) for chunk in chunks]
    reference, gaps = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((gaps, rows))
    best = order[np.unique(rows[order], return_index=True)[1]]
    return Hits(rows[best], cells[best], reference[best]), gaps[best]


def pull_back(part: Part, cells: Indices, x: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
    """Find each point's reference coordinates in its cell, and how far outside it lies."""
    # Newton's method, since DOLFINx's own pull-back raises for a point far from the cell.
    kind, element = part.kind, nodal_element(part.kind)
    nodes = part.nodes[part.cells[cells]] - x[:, None]
    reference = np.tile(kind.nodes[: kind.corners].mean(axis=0), (len(x), 1))
    miss, active = np.zeros(len(x)), np.arange(len(x))
    for _ in range(20):
        table = np.einsum("dpn,pni->pdi", element.tabulate(1, reference[active]), nodes[active])
        offset, tangents = table[:, 0], table[:, 1:]
        metric = tangents @ tangents.mT
        scale = np.trace(metric, axis1=1, axis2=2)
        metric += 1e-14 * scale[:, None, None] * np.eye(kind.dim)
        step = np.linalg.solve(metric, tangents @ offset[..., None])[..., 0]
        miss[active] = np.linalg.norm(offset, axis=1) / np.sqrt(scale)
        moved = np.clip(reference[active] - step, -0.5, 1.5)
        moving = np.abs(moved - reference[active]).max(axis=1) > 1e-12
        reference[active] = moved
        active = active[moving]
        if not len(active):
            break
    normals = face_normals(kind)
    heights = np.einsum("fd,fd->f", normals, kind.nodes[[face[0] for face in kind.faces]])
    return reference, np.maximum((reference @ normals.T - heights).max(axis=1), miss)
