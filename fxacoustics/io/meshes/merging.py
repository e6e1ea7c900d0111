"""Find and merge coincident nodes, which parts that were meshed separately leave."""

import dataclasses
import itertools

import numpy as np

from fxacoustics.compat import MPI
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.islands import cell_islands
from fxacoustics.domain.keys import set_keys
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.errors import warn

_RESOLUTION = 1e-9 * np.pi  # of the extent; irrational, so that round numbers round safely
# Of the shortest edge at a node. It spans the round-off in a file with six or seven digits.
_ROUND_OFF = 3e-4


def merged(grid: Grid) -> Grid:
    """Merge the nodes that coincide to within a file's round-off."""
    grid = _renumbered(grid, _coincident(grid))
    return _renumbered(grid, _nearby(grid))


def _renumbered(grid: Grid, first: Indices) -> Grid:
    return dataclasses.replace(
        grid,
        cells={name: first[cells] for name, cells in grid.cells.items()},
        face_sets={name: np.where(f < 0, f, first[f]) for name, f in grid.face_sets.items()},
        node_sets={name: np.unique(first[nodes]) for name, nodes in grid.node_sets.items()},
    )


def warn_of_seams(grid: Grid) -> bool:
    """Warn if cells touch without sharing their nodes, and return whether they do."""
    twins = np.flatnonzero(_coincident(grid) != np.arange(len(grid.points)))
    if len(twins):
        place = ", ".join(f"{x:.6g}" for x in grid.points[twins[0]])
        islands = cell_islands(MPI.COMM_SELF, list(grid.cells.values()))
        count = len(np.unique(np.concatenate(islands)))
        pieces = f"The mesh is in {count} pieces. " if count > 1 else ""
        warn(
            f"{pieces}{len(twins)} nodes coincide with others, as at ({place}), so the cells "
            "there are not joined. Join them with merge=True or --merge, or keep the seam with "
            "merge=False or --no-merge."
        )
    return bool(len(twins))


def _nearby(grid: Grid) -> Indices:
    """Map each node to the first node within a small fraction of their cells' shortest edge."""
    from scipy.spatial import KDTree

    reach, first = np.full(len(grid.points), np.inf), np.arange(len(grid.points))
    for name, cells in grid.cells.items():
        shortest = np.full(len(cells), np.inf)
        for a, b in itertools.combinations(cells.T[: CELL_TYPES[name].corners], 2):
            shortest = np.fmin(shortest, np.linalg.norm(grid.points[a] - grid.points[b], axis=1))
        np.minimum.at(reach, cells, _ROUND_OFF * shortest[:, None])
    nodes = np.flatnonzero(np.isfinite(reach) & np.isfinite(grid.points).all(axis=1))
    tree = KDTree(grid.points[nodes])
    close = nodes[tree.query(tree.data, [2])[0][:, 0] <= reach[nodes]]
    found = tree.query_ball_point(grid.points[close], reach[close])
    for node, others in zip(close, (nodes[each] for each in found), strict=True):
        distances = np.linalg.norm(grid.points[others] - grid.points[node], axis=1)
        first[node] = first[others[distances <= reach[others]].min(initial=node)]
    return first


def _coincident(grid: Grid) -> Indices:
    """Map each node of a cell to the first such node at its position, and others to themselves."""
    used = np.zeros(len(grid.points), bool)
    for cells in grid.cells.values():
        used[cells] = True
    nodes, first = np.flatnonzero(used), np.arange(len(used))
    x = grid.points[nodes]
    if np.isfinite(x).all() and (extent := np.ptp(x, axis=0).max()):
        steps = np.rint((x - x.min(axis=0)) / (_RESOLUTION * extent)).astype(np.int64)
        keys = set_keys(3 * steps + np.arange(x.shape[1]))
        _, places, inverse = np.unique(keys, return_index=True, return_inverse=True)
        first[nodes] = nodes[places[inverse]]
    return first
