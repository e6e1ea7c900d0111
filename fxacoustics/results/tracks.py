"""Modes, followed while a parameter changes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fxacoustics.results.base import Result
from fxacoustics.results.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Tracks(Result):
    """Where each mode of a sweep's first step went. The arrays have shape (steps, tracks).

    Attributes:
        indices: The track's mode number at each step; -1 once it is lost.
        frequencies: In Hz; NaN once it is lost.
        likeness: The modal assurance criterion against the step before, from 0 to 1.
    """

    indices: NDArray[np.int64]
    frequencies: NDArray[np.float64]
    likeness: NDArray[np.float64]

    def table(self) -> Table:
        """Each track's frequency at each step."""
        tracks = {f"track_{i}_hz": column for i, column in enumerate(self.frequencies.T)}
        lost = "nan: the mode left those computed, or changed too much in one step."
        return Table(
            {"step": range(len(self.indices)), **tracks},
            dict.fromkeys(tracks, ".6g"),
            lost if (self.indices < 0).any() else "",
        )
