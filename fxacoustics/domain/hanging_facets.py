"""Find the facets of hexahedra or quadrilaterals that cover a quarter or half of a neighbour's.

They are found from the mesh itself, so an adapted mesh keeps them through any file.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.keys import Keys, face_keys, occur_once, set_keys
from fxacoustics.elements.cells import CELL_TYPES, CellType
from fxacoustics.elements.nodal import basis
from fxacoustics.parallel import Array

BOXES = ("quadrilateral", "hexahedron")
_NEAR = 1e-3  # of a facet's shortest side, for the round-off in a file


@dataclass(frozen=True, eq=False)
class Hanging:
    """Pairs of facets by their corners, shape (pairs, 4), or (pairs, 2) in 2D.

    Corner k of the fine facet lies halfway between corners 0 and k of the coarse one.
    """

    fine: Indices
    coarse: Indices

    @property
    def keys(self) -> Keys:
        """The `set_keys` of all these facets."""
        return set_keys(np.vstack([self.fine, self.coarse]))


class Views(NamedTuple):
    """Facets that match no other, each listed once from each of its corners.

    Attributes:
        corners: The corners' numbers, with that corner first, shape (views, corners).
        x: The corners' coordinates.
        halfway: The coordinates that a fine facet at that corner would have.
    """

    corners: Indices
    x: Array
    halfway: Array


def views(kind: CellType, points: Array, cells: Indices, ids: Indices, lone: Array) -> list[Views]:
    """List the `lone` facets once from each corner. `ids` gives the points' global numbers."""
    found = []
    for number, face in enumerate(kind.faces if kind.shape in BOXES else []):
        rows = cells[lone[:, number]]
        x = points[rows]
        for first in range(len(face)):
            order = np.array(face)[first ^ np.arange(len(face))]
            halfway = basis(kind, (kind.nodes[order[0]] + kind.nodes[order]) / 2) @ x
            found.append(Views(ids[rows[:, order]], x[:, order], halfway))
    return found


def match(pieces: Iterable[Views]) -> Hanging | None:
    """Pair the facets that share a corner, and of which one reaches halfway across the other."""
    if not (columns := list(zip(*pieces, strict=True))):
        return None
    corners, x, halfway = map(np.concatenate, columns)
    order = np.argsort(corners[:, 0], kind="stable")
    corners, x, halfway = corners[order], x[order], halfway[order]
    near = _NEAR * np.linalg.norm(x[:, 1:] - x[:, :1], axis=2).min(axis=1)
    turns = [[0, 1]] if corners.shape[1] == 2 else [[0, 1, 2, 3], [0, 2, 1, 3]]
    pairs = []
    for shift in itertools.count(1):
        rows = np.flatnonzero(corners[shift:, 0] == corners[:-shift, 0])
        if not len(rows):
            break
        for fine, coarse in ((rows, rows + shift), (rows + shift, rows)):
            centred = np.abs(x[fine, -1] - halfway[coarse, -1]).max(axis=1) < near[fine]
            fine, coarse = fine[centred], coarse[centred]
            for turn in turns if len(fine) else []:
                fits = np.abs(x[fine][:, turn] - halfway[coarse]).max(axis=(1, 2)) < near[fine]
                pairs += [(corners[fine[fits]][:, turn], corners[coarse[fits]])] * int(fits.any())
    return Hanging(*map(np.vstack, zip(*pairs, strict=True))) if pairs else None


def lone_facets(grid: Grid) -> dict[str, Array]:
    """Mark the facets that no other cell shares, shape (cells, facets) for each cell type."""
    keys = [face_keys(CELL_TYPES[name], cells) for name, cells in grid.cells.items()]
    return dict(zip(grid.cells, occur_once(*keys), strict=True))


def find_hanging(grid: Grid, lone: dict[str, Array] | None = None) -> Hanging | None:
    """Find a grid's hanging facets, or return None if it has none."""
    ids = np.arange(len(grid.points))
    return match(
        each
        for name, mask in (lone or lone_facets(grid)).items()
        for each in views(CELL_TYPES[name], grid.points, grid.cells[name], ids, mask)
    )


def outer_facets(grid: Grid) -> dict[str, Array]:
    """Mark the facets on the boundary, shape (cells, facets) for each cell type."""
    lone = lone_facets(grid)
    if (hanging := find_hanging(grid, lone)) is None:
        return lone
    return {
        name: mask & ~np.isin(face_keys(CELL_TYPES[name], grid.cells[name]), hanging.keys)
        for name, mask in lone.items()
    }
