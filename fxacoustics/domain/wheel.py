"""Build the fields on a whole wheel from those on one of its sectors."""

import dataclasses
from collections.abc import Callable

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from fxacoustics.checks import require_memory
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.sectors import Sector
from fxacoustics.domain.snapshot import Snapshot
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.elements.nodal import basis
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array


def whole_wheel(
    snapshot: Snapshot, turn: Callable[[Array], Array] | None = None, forces: Array | bool = False
) -> Snapshot:
    """Repeat a sector round its axis, and join the copies into one mesh with no cuts.

    Args:
        snapshot: The fields on the sector. They must be the complex ones, not their real parts.
        turn: Gives the matrix that acts on the components under a 3 × 3 rotation. By default,
            the leading components form a vector, unless they are separate fields.
        forces: Which components are nodal forces. On a cut they add up; the others are averaged.
    """
    if (sector := snapshot.sector) is None:
        raise InputError(
            "whole=True needs one sector of a wheel, and this model has no fx.Cyclic boundary. "
            "Leave whole out."
        )
    grid, steps = snapshot.grid, range(sector.count)
    size = sector.count * (48.0 * snapshot.values.size + 4 * grid.points.nbytes)
    require_memory(size, f"Joining {sector.count} sectors", "Leave whole out, or use fewer fields.")
    dim, components = grid.points.shape[1], snapshot.values.shape[1]
    fields = []
    for step in steps:
        rotation, factor = sector.rotation(step), sector.factor(step)
        directions = 0 if snapshot.separate else dim
        matrix = turn(rotation) if turn else vector_rotation(rotation, components, directions)
        # With no phase or with alternating signs, a real field stays real.
        fields.append(
            matrix @ snapshot.values * (factor if abs(factor.imag) > 1e-9 else factor.real)
        )

    points = np.pad(grid.points, ((0, 0), (0, 3 - dim)))
    places = np.zeros((len(snapshot.values), 3))
    for name, cells in grid.cells.items():
        weights = basis(CELL_TYPES[name], snapshot.kinds[name].nodes)
        places[snapshot.nodes[name]] = weights @ points[cells]
    copies = [sector.turned(points, step)[:, :dim] for step in steps]
    all_points, all_cells, _ = _welded(sector, points, copies, grid.cells)
    values, nodes, counts = _welded(sector, places, fields, snapshot.nodes)
    values *= np.where(forces, counts[:, None], 1)[..., None]
    whole = Grid(all_points, all_cells)
    return dataclasses.replace(snapshot, grid=whole, nodes=nodes, values=values, sector=None)


def vector_rotation(rotation: Array, components: int, directions: int) -> Array:
    """The matrix that turns the first `directions` components, if there are so many."""
    matrix = np.eye(components)
    if components >= directions:
        matrix[:directions, :directions] = rotation[:directions, :directions]
    return matrix


def _welded(
    sector: Sector, places: Array, copies: list[Array], cells: dict[str, Indices]
) -> tuple[Array, dict[str, Indices], Indices]:
    """Merge the nodes that neighbouring copies share, and average their values.

    Args:
        sector: The symmetry.
        places: Where the sector's nodes lie, shape (nodes, 3).
        copies: For each sector of the wheel, a row of values for each node.
        cells: The sector's cells, as rows of nodes.

    Returns:
        The values at the wheel's nodes, its cells, and how many copies meet at each node.
    """
    from scipy.spatial import KDTree  # loaded late, to keep start-up quick

    count, tree = len(places), KDTree(places)
    gaps = tree.query(places, 2)[0][:, 1]
    size = np.ptp(places, axis=0).max()
    reach = 0.1 * gaps[gaps > 1e-9 * size].min(initial=1e-2 * size)
    meetings = tree.query_ball_point(sector.turned(places), reach)
    ours, following = copies[0], copies[1 % len(copies)]
    pairs = [
        # A thin wall has a node on each side. The one with the nearer values is on this side.
        (min(found, key=lambda other: np.abs(ours[other] - following[node]).sum()), node)
        for node, found in enumerate(meetings)
        if found
    ]
    near, far = np.array(pairs, int).reshape(-1, 2).T
    starts = count * np.arange(sector.count)[:, None]
    ends = ((starts + near).ravel(), (np.roll(starts, -1) + far).ravel())
    links = scipy.sparse.coo_array((np.ones(len(ends[0])), ends), shape=(starts.size * count,) * 2)
    total, numbers = connected_components(links, directed=False)

    stacked = np.concatenate(copies)
    counts = np.bincount(numbers)
    mean = scipy.sparse.csr_array((1 / counts[numbers], (numbers, np.arange(len(numbers)))))
    values = (mean @ stacked.reshape(len(stacked), -1)).reshape(total, *stacked.shape[1:])
    joined = {name: np.vstack([numbers[s + rows] for s in starts]) for name, rows in cells.items()}
    return values, joined, counts
