"""A model's equation at many frequencies, as fixed matrices and vectors with varying weights."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.assembly.matrix import Constraints, Matrix
from fxacoustics.linalg.span import project, times
from fxacoustics.parallel import Array, Layout


@dataclass(frozen=True, eq=False)
class LowRank:
    """The real matrix U Uᵀ, from the owned columns U. It is the form of modal damping."""

    columns: Array
    layout: Layout
    dtype = np.dtype(float)

    def __matmul__(self, vectors: Array) -> Array:
        return self.columns @ project(self.layout, self.columns, vectors)


@dataclass(frozen=True, eq=False)
class Share:
    """A term, or a share of one: `weights[k] * value` at the k-th frequency.

    Attributes:
        name: The term's name.
        role: Its role.
        value: A `Matrix`, a `LowRank`, or an owned vector.
        weights: One for each frequency, with the role's power of iω.
        symmetric: Whether a matrix equals its transpose.
    """

    name: str
    role: str
    value: Any
    weights: Array
    symmetric: bool = True

    @property
    def complex_entries(self) -> bool:
        """Whether the value is a complex matrix."""
        return isinstance(self.value, Matrix) and np.iscomplexobj(self.value.local.data)

    @property
    def real(self) -> bool:
        """Whether the weighted matrix is real at every frequency."""
        return not self.complex_entries and not self.weights.imag.any()


@dataclass(frozen=True, eq=False)
class Segment:
    """The solutions at some frequencies, as combinations of a few vectors.

    Attributes:
        rows: The frequencies' places in their equation.
        basis: Owned columns that are zero at the constrained unknowns.
        coordinates: Shape (frequencies, columns, cases).
        residuals: For each frequency, the largest relative residual of its cases.
    """

    rows: Array
    basis: Array
    coordinates: Array
    residuals: Array


@dataclass(frozen=True, eq=False)
class SweepSystem:
    """A(f) u = b(f), for one or several cases of load. The methods are collective.

    Vectors are owned and whole: their constrained rows are kept, and hold zeros.

    Attributes:
        frequencies: In Hz, ascending.
        constraints: The unknowns whose values are given.
        matrices: The shares of A.
        loads: The shares of b.
        givens: The shares of the given values.
        cases: The names of the loads that are solved for separately; empty for their sum alone.
    """

    frequencies: Array
    constraints: Constraints
    matrices: list[Share]
    loads: list[Share]
    givens: list[Share]
    cases: tuple[str, ...]

    @property
    def layout(self) -> Layout:
        """How the unknowns are spread."""
        return self.constraints.layout

    @property
    def case_count(self) -> int:
        """The number of solutions at each frequency."""
        return max(len(self.cases), 1)

    def case_of(self, share: Share) -> int:
        """The case that a load or a given value belongs to."""
        return self.cases.index(share.name) if self.cases else 0

    @functools.cached_property
    def dtype(self) -> type:
        """The scalar type of A."""
        return float if all(share.real for share in self.matrices) else complex

    @functools.cached_property
    def free(self) -> Array:
        """An owned mask of the free unknowns."""
        return ~self.constraints.fixed[: self.layout.owned]

    @functools.cached_property
    def weights(self) -> Array:
        """The matrices' weights, shape (frequencies, matrices)."""
        weights = np.column_stack([share.weights for share in self.matrices])
        return weights.real if self.dtype is float else weights

    @functools.cached_property
    def _forcing(self) -> list[Share]:
        """The loads, and the forces with which the given values pull on the free unknowns."""
        pulls = [
            Share(given.name, "load", times(each.value, given.value), -each.weights * given.weights)
            for given in self.givens
            for each in self.matrices
        ]
        return [*self.loads, *pulls]

    @functools.cached_property
    def forces(self) -> Array:
        """The columns that b is made of."""
        return np.column_stack([share.value * self.free for share in self._forcing])

    def amplitudes(self, k: int) -> Array:
        """The weights of `forces` at the k-th frequency, shape (columns, cases)."""
        amplitudes = np.zeros((len(self._forcing), self.case_count), complex)
        for row, share in zip(amplitudes, self._forcing, strict=True):
            row[self.case_of(share)] = share.weights[k]
        return amplitudes

    def load(self, k: int) -> Array:
        """The columns b at the k-th frequency, one for each case."""
        return times(self.forces, self.amplitudes(k))

    def apply(self, k: int, columns: Array, role: str | None = None) -> Array:
        """The free rows of A times some columns, or those of one role's share of A."""
        total = np.zeros(columns.shape, np.result_type(columns, self.dtype))
        for weight, share in zip(self.weights[k], self.matrices, strict=True):
            if role in (None, share.role):
                total += weight * times(share.value, columns)
        return total * self.free[:, None]

    @functools.cached_property
    def _diagonals(self) -> dict[int, Array]:
        shares = enumerate(self.matrices)
        return {n: np.abs(s.value.diagonal()) for n, s in shares if isinstance(s.value, Matrix)}

    def diagonal(self, k: int) -> Array:
        """The size of each row of A: the sum of its shares' diagonals, with no cancellation."""
        sizes = sum(abs(self.weights[k, n]) * each for n, each in self._diagonals.items())
        return np.where(sizes > 0, sizes, 1.0)

    def mapped(self, change: Callable[[Share], Share], **fields: Any) -> "SweepSystem":
        """A copy with every share changed, and other fields replaced."""
        for group in ("matrices", "loads", "givens"):
            fields[group] = [change(share) for share in getattr(self, group)]
        return dataclasses.replace(self, **fields)
