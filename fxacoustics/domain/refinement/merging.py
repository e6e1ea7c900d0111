"""Undo splits of hexahedra or quadrilaterals, and find one such mesh's cells in another.

A cell is named by its first cell, its level, and its place in that level's lattice.
"""

from collections.abc import Sequence

import numpy as np

from fxacoustics.domain.grid import Indices
from fxacoustics.domain.keys import Keys, set_keys
from fxacoustics.domain.refinement.descent import Descent, only_block
from fxacoustics.domain.refinement.draft import Draft
from fxacoustics.domain.sectors import NodePairs
from fxacoustics.parallel import Array


def levels(descent: Descent) -> Indices:
    """Count the splits that made each cell from its cell in the first mesh."""
    return np.rint(-np.log2(np.ptp(descent.corners[..., 0], axis=1))).astype(int)


def _names(parents: Indices, level: Indices | int, reference: Array) -> Keys:
    """Return the keys of the cells of one level that contain these points of first cells."""
    level = np.broadcast_to(level, len(parents))
    places = (reference * 2.0 ** level[:, None]).astype(np.int64)
    columns = np.column_stack([parents, level, places])
    return set_keys(8 * columns + np.arange(columns.shape[1]))


def merged(
    first: Draft, descent: Descent, drops: Indices, cuts: Sequence[NodePairs] = ()
) -> tuple[Draft, Descent]:
    """Coarsen each cell by `drops` levels, as far as its neighbours allow.

    The splits that are still wanted are made again from the first mesh, which keeps the balance.
    """
    wanted, centres = levels(descent) - drops, descent.corners.mean(axis=1)
    kind, cells = only_block(first.grid)
    draft, made = first, Descent.identity(kind, len(cells))
    for level in range(wanted.max()):
        deeper = wanted > level
        split = _names(descent.parents[deeper], level, centres[deeper])
        draft, step = draft.split(np.isin(_own_names(made), split), cuts)
        made = made.then(step)
    return draft, made


def _own_names(descent: Descent) -> Keys:
    return _names(descent.parents, levels(descent), descent.corners.mean(axis=1))


def find(old: Descent, new: Descent, cells: Indices, reference: Array) -> tuple[Indices, Array]:
    """Locate points of `new` cells in the `old` mesh. Both descend from the same first mesh."""
    parents, points = new.back(cells, reference)
    _, inside = new.back(cells, reference + 1e-6 * (0.49 - reference))
    names, depths = _own_names(old), levels(old)
    sorter, found = np.argsort(names), np.zeros(len(cells), int)
    for level in np.unique(depths):
        asked = _names(parents, level, inside)
        nearest = sorter[np.searchsorted(names, asked, sorter=sorter) % len(names)]
        found = np.where(names[nearest] == asked, nearest, found)
    return found, (points - old.corners[found, 0]) * 2.0 ** depths[found, None]
