"""The type of a NumPy array, and small helpers for arrays. This module does not load MPI."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]


def as_array(value: Any, dtype: Any = None) -> Array:
    """Convert a user's value to an array, or to one NaN if NumPy cannot, for a check to refuse."""
    try:
        return np.asarray(value, dtype)
    except (TypeError, ValueError):
        return np.array(np.nan)


def split_like(flat: Array, blocks: Sequence[Array]) -> list[Array]:
    """Cut a flat array into arrays shaped like the blocks. This undoes `concatenate(axis=None)`."""
    pieces = np.split(flat, np.cumsum([block.size for block in blocks])[:-1])
    return [piece.reshape(block.shape) for piece, block in zip(pieces, blocks, strict=True)]
