"""A full matrix of low rank, which an analysis applies beside its sparse ones."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from fxacoustics.linalg.span import project, times
from fxacoustics.parallel import Array, Layout


@dataclass(frozen=True, eq=False)
class LowRank:
    """The matrix U Vᴴ, such as that of modal damping or of a duct's modal end.

    Attributes:
        left: The columns U.
        right: The columns V.
        layout: How the unknowns are spread.
        rows: The owned unknowns that `left` and `right` hold. U and V are zero at the others.
    """

    left: Array
    right: Array
    layout: Layout
    rows: Array | slice = field(default_factory=lambda: slice(None))

    @classmethod
    def compact(cls, left: Array, right: Array, layout: Layout) -> Self:
        """Make the matrix from owned columns, and drop their zero rows if those are the most."""
        rows = np.flatnonzero(left.any(axis=1) | right.any(axis=1))
        if 2 * len(rows) > len(left):
            return cls(left, right, layout)
        return cls(left[rows], right[rows], layout, rows)

    def mapped(self, change: Callable[[Array], Array], layout: Layout) -> Self:
        """Apply a linear map to the owned columns of both U and V."""
        return self.compact(change(self.padded(self.left)), change(self.padded(self.right)), layout)

    def padded(self, values: Array) -> Array:
        """Extend values on `rows` with zeros to all the owned unknowns."""
        if isinstance(self.rows, slice):
            return values
        owned = np.zeros((self.layout.owned, *values.shape[1:]), values.dtype)
        owned[self.rows] = values
        return owned

    def amplitudes(self, vectors: Array) -> Array:
        """The product Vᴴx with owned vectors. Collective."""
        return project(self.layout, self.right, vectors[self.rows])

    def __matmul__(self, vectors: Array) -> Array:
        return self.padded(times(self.left, self.amplitudes(vectors)))

    @property
    def dtype(self) -> np.dtype:
        """The type of the entries."""
        return np.result_type(self.left, self.right)

    def adjoint(self) -> "LowRank":
        """The conjugate transpose."""
        return LowRank(self.right, self.left, self.layout, self.rows)

    def is_symmetric(self, strictly: bool = False) -> bool:
        """Whether the matrix is known to equal its transpose."""
        return self.left is self.right and self.dtype.kind != "c"
