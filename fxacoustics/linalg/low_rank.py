"""A full matrix of low rank, which an analysis applies beside its sparse ones."""

from dataclasses import dataclass

import numpy as np

from fxacoustics.linalg.span import project, times
from fxacoustics.parallel import Array, Layout


@dataclass(frozen=True, eq=False)
class LowRank:
    """The matrix U Vᴴ, such as that of modal damping. It offers what a `Matrix` does.

    Attributes:
        left: The owned columns U.
        right: The owned columns V.
        layout: How the unknowns are spread.
    """

    left: Array
    right: Array
    layout: Layout

    def __matmul__(self, vectors: Array) -> Array:
        return times(self.left, project(self.layout, self.right, vectors))

    @property
    def dtype(self) -> np.dtype:
        """The type of the entries."""
        return np.result_type(self.left, self.right)

    def adjoint(self) -> "LowRank":
        """The conjugate transpose."""
        return LowRank(self.right, self.left, self.layout)

    def is_symmetric(self) -> bool:
        """Whether the matrix is known to equal its transpose."""
        return self.left is self.right and self.dtype.kind != "c"
