"""64-bit hashes that identify a facet or a point by the mesh's corner numbers.

All cells that share a facet or a point compute the same key for it, whatever their type or rank.
So one sort of integers finds all neighbours.
"""

import numpy as np
from numpy.typing import NDArray

from fxacoustics.arrays import Array, split_like
from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CellType, cell_type
from fxacoustics.elements.nodal import basis

type Keys = NDArray[np.uint64]

# Makes whole numbers of the corner weights on any lattice whose step divides 120.
_WEIGHT_SCALE = 120**3


def _scramble(numbers: Indices) -> Keys:
    """Hash numbers + 1 by SplitMix64, so that the padding -1 gives zero."""
    z: Keys = (numbers.astype(np.int64) + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def set_keys(corners: Indices) -> Keys:
    """Hash each row of corner numbers to one key, which ignores their order and any -1."""
    return _scramble(corners).sum(axis=-1, dtype=np.uint64)


def face_keys(kind: CellType, cells: Indices) -> Keys:
    """Compute the `set_keys` of each cell's facets, shape (cells, facets)."""
    corners = _scramble(cells[:, : kind.corners].T.copy())
    return np.stack([corners[face].sum(axis=0, dtype=np.uint64) for face in kind.faces], axis=1)


def point_keys(kind: CellType, cells: Indices, reference: NDArray[np.float64]) -> Keys:
    """Hash some reference points of each cell by their corner weights, shape (cells, points)."""
    weights = np.rint(_WEIGHT_SCALE * basis(cell_type(kind.shape, 1), reference))
    return _scramble(cells[:, : kind.corners]) @ weights.astype(np.int64).astype(np.uint64).T


def padded(faces: Indices) -> Indices:
    """Pad rows of corner numbers with -1 to shape (faces, 4), as a `Grid`'s face sets are."""
    return np.pad(faces, ((0, 0), (0, 4 - faces.shape[1])), constant_values=-1)


def occur_once(*blocks: Keys) -> list[Array]:
    """Mark the keys that occur only once in all the blocks, as a boundary facet's key does."""
    flat = np.concatenate(blocks, axis=None)
    _, inverse, counts = np.unique(flat, return_inverse=True, return_counts=True)
    return split_like(counts[inverse] == 1, blocks)


def face_corners(kind: CellType, cells: Indices, facets: Indices) -> Indices:
    """Return the corners of one facet of each cell, padded with -1 to shape (cells, 4)."""
    table = np.array([face + [-1] * (4 - len(face)) for face in kind.faces])[facets]
    return np.where(table < 0, -1, np.take_along_axis(cells, table, axis=1))
