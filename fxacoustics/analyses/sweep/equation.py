"""A model's equation at many frequencies, as fixed matrices and vectors with varying weights."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.low_rank import LowRank
from fxacoustics.linalg.span import times
from fxacoustics.parallel import Array, Layout


@dataclass(frozen=True, eq=False)
class Share:
    """A term, or one piece of its expansion: `weights[k] * value` at the k-th frequency.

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
    def real(self) -> bool:
        """Whether the weighted value is real at every frequency."""
        return self.value.dtype.kind != "c" and not self.weights.imag.any()


@dataclass(frozen=True, eq=False)
class Segment:
    """The solutions at some frequencies, as combinations of a few vectors.

    Attributes:
        rows: The frequencies' places in their system.
        basis: Owned columns of the free unknowns.
        coordinates: Shape (frequencies, columns, cases).
        residuals: For each frequency, the largest relative residual of its cases.
    """

    rows: Array
    basis: Array
    coordinates: Array
    residuals: Array


@dataclass(frozen=True, eq=False)
class SweepSystem:
    """A(f) q = b(f) between the free unknowns, for some cases of load. The methods are collective.

    Attributes:
        frequencies: In Hz, ascending.
        layout: How the free unknowns are spread.
        matrices: The shares of A.
        loads: The shares of b.
        cases: The names of the loads that are solved for separately; empty for their sum alone.
    """

    frequencies: Array
    layout: Layout
    matrices: list[Share]
    loads: list[Share]
    cases: tuple[str, ...]

    @property
    def case_count(self) -> int:
        """The number of solutions at each frequency."""
        return max(len(self.cases), 1)

    @functools.cached_property
    def dtype(self) -> type:
        """The scalar type of A."""
        return float if all(share.real for share in self.matrices) else complex

    @functools.cached_property
    def weights(self) -> Array:
        """The matrices' weights, shape (frequencies, matrices)."""
        weights = np.column_stack([share.weights for share in self.matrices])
        return weights.real if self.dtype is float else weights

    @functools.cached_property
    def forces(self) -> Array:
        """The columns that b is made of."""
        return np.column_stack([share.value for share in self.loads])

    def amplitudes(self, k: int) -> Array:
        """The weights of `forces` at the k-th frequency, shape (columns, cases)."""
        return by_case(self.loads, self.cases, k)

    def load(self, k: int) -> Array:
        """The columns b at the k-th frequency, one for each case."""
        return times(self.forces, self.amplitudes(k))

    def apply(self, k: int, columns: Array, role: str | None = None) -> Array:
        """Multiply some columns by A at the k-th frequency, or by one role's share of A."""
        total = np.zeros(columns.shape, np.result_type(columns, self.dtype))
        for weight, share in zip(self.weights[k], self.matrices, strict=True):
            if role in (None, share.role):
                total += weight * times(share.value, columns)
        return total

    @functools.cached_property
    def _diagonals(self) -> dict[int, Array]:
        shares = enumerate(self.matrices)
        return {n: np.abs(s.value.diagonal()) for n, s in shares if isinstance(s.value, Matrix)}

    def diagonal(self, k: int) -> Array:
        """The size of each row of A: the sum of its shares' diagonals, with no cancellation."""
        sizes = sum(abs(self.weights[k, n]) * each for n, each in self._diagonals.items())
        return np.where(sizes > 0, sizes, 1.0)


@dataclass(frozen=True, eq=False)
class SweepTerms:
    """A model's terms between all its unknowns, at some frequencies.

    Attributes:
        frequencies: In Hz, ascending.
        rows: The caller's number for each of them.
        constraints: The model's.
        matrices: The shares of A.
        loads: The shares of b.
        prescribed: The shares of g, the prescribed values.
        cases: As for `SweepSystem`.
    """

    frequencies: Array
    rows: Array
    constraints: Constraints
    matrices: list[Share]
    loads: list[Share]
    prescribed: list[Share]
    cases: tuple[str, ...]

    def constrained(self) -> SweepSystem:
        """TᴴAT q = Tᴴ(b − A g). Collective."""
        constraints = self.constraints
        pulls = [
            Share(g.name, "load", times(each.value, g.value), -each.weights * g.weights)
            for g in self.prescribed
            for each in self.matrices
        ]
        loads = [
            dataclasses.replace(each, value=constraints.vector(each.value))
            for each in (*self.loads, *pulls)
        ]
        matrices = [
            dataclasses.replace(
                each,
                value=self._between_free(each.value),
                symmetric=each.symmetric and not constraints.is_complex,
            )
            for each in self.matrices
        ]
        return SweepSystem(self.frequencies, constraints.free, matrices, loads, self.cases)

    def _between_free(self, matrix: Matrix | LowRank) -> Matrix | LowRank:
        if isinstance(matrix, Matrix):
            return self.constraints.matrix(matrix)
        left, right = map(self.constraints.vector, (matrix.left, matrix.right))
        return LowRank(left, right, self.constraints.free)

    def fields(self, segment: Segment) -> tuple[Array, Array]:
        """The whole fields T q + g of a segment, as a local basis and its coordinates. Collective.

        The basis ends with a column for each share of g.
        """
        basis = self.constraints.expand(segment.basis)
        if not self.prescribed:
            return basis, segment.coordinates
        values = np.column_stack([share.value for share in self.prescribed])
        weights = [by_case(self.prescribed, self.cases, k) for k in segment.rows]
        return (
            np.hstack([basis, self.constraints.layout.expand(values)]),
            np.concatenate([segment.coordinates, weights], axis=1),
        )


def by_case(shares: list[Share], cases: tuple[str, ...], k: int) -> Array:
    """The weight of each share in each case at the k-th frequency, shape (shares, cases)."""
    weights = np.zeros((len(shares), max(len(cases), 1)), complex)
    for row, share in zip(weights, shares, strict=True):
        row[cases.index(share.name) if cases else 0] = share.weights[k]
    return weights
