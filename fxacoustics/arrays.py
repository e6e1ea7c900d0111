"""The type of a NumPy array, for modules that must not load MPI, and a lenient conversion."""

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
