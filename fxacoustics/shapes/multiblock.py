"""Hexahedral meshes from mapped blocks, joined where their nodes coincide."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.keys import occur_once, set_keys
from fxacoustics.domain.shape import CellMapping
from fxacoustics.domain.validity import orientations
from fxacoustics.elements.cells import CellType
from fxacoustics.parallel import Array


@dataclass(frozen=True)
class Block:
    """A structured block of cells, mapped from the unit cube.

    Attributes:
        map: From three arrays of coordinates in the cube to x, y and z, stacked.
        divisions: Cells along each coordinate.
        region: The cell region that it belongs to.
        sides: The face regions at the low and the high end of each coordinate, where exposed.
    """

    map: Callable[[Array, Array, Array], Array]
    divisions: Sequence[int]
    region: str
    sides: Sequence[str]


def join_blocks(blocks: Iterable[Block], kind: CellType, refinement: int) -> Grid:
    """Mesh the blocks as one grid, with their divisions multiplied by `refinement`."""
    points, regions, sides = [], [], []
    for block in blocks:
        counts = refinement * np.array(block.divisions)
        places = np.indices(tuple(counts)).reshape(3, -1).T
        unit = (places[:, None] + kind.nodes) / counts
        points.append(np.moveaxis(block.map(*np.moveaxis(unit, 2, 0)), 0, 2))
        regions += [block.region] * len(places)
        sides.append(np.tile(block.sides, (len(places), 1)))
    x, numbers = weld(np.concatenate(points).reshape(-1, 3))
    cells = numbers.reshape(len(regions), -1)
    ends = [np.flatnonzero(kind.nodes[:8, axis] == end) for axis in range(3) for end in (0, 1)]
    faces, names, labels = cells[:, ends], np.concatenate(sides), np.array(regions)
    names[~occur_once(set_keys(faces))[0]] = ""
    return Grid(
        x,
        {kind.name: right_handed(kind, x, cells)},
        {name: np.flatnonzero(labels == name) for name in sorted(set(regions))},
        {str(name): faces[names == name] for name in np.unique(names) if name},
    )


def block_placement(blocks: Sequence[Block], refinement: int) -> CellMapping:
    """Return the exact map from the cells of `join_blocks` to positions."""
    counts = refinement * np.array([block.divisions for block in blocks])
    starts = np.cumsum([0, *counts.prod(axis=1)])

    def place(cells: Indices, reference: Array) -> Array:
        x, owners = np.empty(reference.shape), np.searchsorted(starts, cells, "right") - 1
        for number in np.unique(owners):
            rows = np.flatnonzero(owners == number)
            places = np.unravel_index(cells[rows] - starts[number], counts[number])
            unit = (np.transpose(places) + reference[rows]) / counts[number]
            x[rows] = blocks[number].map(*unit.T).T
        return x

    return reoriented(place)


def reoriented(place: CellMapping) -> CellMapping:
    """Adapt a map of cells to the node order that `right_handed` gives the mirrored ones."""

    def suited(cells: Indices, reference: Array) -> Array:
        distinct, which = np.unique(cells, return_inverse=True)
        probes = 0.25 + 0.01 * np.eye(4, 3, -1)
        origin, *ends = (place(distinct, np.tile(each, (len(distinct), 1))) for each in probes)
        mirrored = np.linalg.det(np.stack(ends, axis=1) - origin[:, None]) < 0
        return place(cells, np.where(mirrored[which, None], reference[:, [1, 0, 2]], reference))

    return suited


def weld(points: Array) -> tuple[Array, Indices]:
    """Merge coincident points. Return the distinct ones, and each given point's new number."""
    pairs = KDTree(points).query_pairs(1e-9 * np.ptp(points, axis=0).max(), output_type="ndarray")
    links = scipy.sparse.coo_array((np.ones(len(pairs), bool), pairs.T), (len(points),) * 2)
    _, numbers = connected_components(links, directed=False)
    return points[np.unique(numbers, return_index=True)[1]], numbers.astype(np.int64)


def right_handed(kind: CellType, points: Array, cells: Indices) -> Indices:
    """Reorder the nodes of mirrored cells, so that all have a positive Jacobian."""
    return np.where(orientations(kind, points, cells)[:, None] < 0, cells[:, kind.mirror], cells)
