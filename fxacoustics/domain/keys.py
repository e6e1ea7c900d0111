"""64-bit keys that name a facet or a point by mesh corners, whichever cell it is seen from.

They join cells of different types, and cells on different ranks, with one integer sort.
"""

import numpy as np
from numpy.typing import NDArray

from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CellType, cell_type
from fxacoustics.elements.nodal import basis

type Keys = NDArray[np.uint64]

# Makes whole numbers of the corner weights on any lattice whose step divides 120.
_WEIGHT_SCALE = 120**3


def _scramble(numbers: Indices) -> Keys:
    """SplitMix64 of numbers + 1, so that the padding -1 gives zero."""
    z: Keys = (numbers.astype(np.int64) + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def set_keys(corners: Indices) -> Keys:
    """One key for each row of corner numbers, in any order and padded with -1."""
    return _scramble(corners).sum(axis=-1, dtype=np.uint64)


def face_keys(kind: CellType, cells: Indices) -> Keys:
    """The `set_keys` of each cell's facets, shape (cells, facets)."""
    corners = _scramble(cells[:, : kind.corners].T.copy())
    return np.stack([corners[face].sum(axis=0, dtype=np.uint64) for face in kind.faces], axis=1)


def point_keys(kind: CellType, cells: Indices, reference: NDArray[np.float64]) -> Keys:
    """Keys of the same reference points in each cell, shape (cells, points)."""
    weights = np.rint(_WEIGHT_SCALE * basis(cell_type(kind.shape, 1), reference))
    return _scramble(cells[:, : kind.corners]) @ weights.astype(np.int64).astype(np.uint64).T


def face_corners(kind: CellType, cells: Indices, facets: Indices) -> Indices:
    """The corners of one facet of each cell, padded with -1 to shape (cells, 4)."""
    table = np.array([face + [-1] * (4 - len(face)) for face in kind.faces])[facets]
    return np.where(table < 0, -1, np.take_along_axis(cells, table, axis=1))
