"""A model's linear system at many frequencies, as matrices and vectors with varying weights."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.low_rank import LowRank
from fxacoustics.linalg.span import times
from fxacoustics.parallel import Array, Layout


class Varying:
    """A term's value that is built anew at each frequency, from its number. The last is kept."""

    dtype = np.dtype(complex)

    def __init__(self, build: Callable[[int], Any]) -> None:
        self.at = functools.lru_cache(maxsize=1)(build)


@dataclass(frozen=True, eq=False)
class Share:
    """A term, or one piece of its expansion: `weights[k] * at(k)` at the k-th frequency.

    Attributes:
        name: The term's name.
        role: Its role.
        value: A `Matrix`, a `LowRank`, an owned vector, or a `Varying` that gives one of those.
        weights: One for each frequency, with the role's power of iω.
        symmetric: Whether a matrix is known to equal its transpose.
    """

    name: str
    role: str
    value: Any
    weights: Array
    symmetric: bool = True

    @property
    def varies(self) -> bool:
        """Whether the value changes with frequency, besides the weight."""
        return isinstance(self.value, Varying)

    def at(self, k: int) -> Any:
        """The value at the k-th frequency. Collective."""
        return self.value.at(k) if self.varies else self.value

    def mapped(self, change: Callable[[Any], Any], **attributes: Any) -> Self:
        """A copy with a linear map applied to the value, and with some attributes replaced."""
        value = Varying(lambda k: change(self.at(k))) if self.varies else change(self.value)
        return dataclasses.replace(self, value=value, **attributes)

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
        needs_pivots: As for `factorize`.
    """

    frequencies: Array
    layout: Layout
    matrices: list[Share]
    loads: list[Share]
    cases: tuple[str, ...]
    needs_pivots: bool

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
        """The columns that b is made of. One that varies is taken at the first frequency."""
        return np.column_stack([share.at(0) for share in self.loads])

    def amplitudes(self, k: int) -> Array:
        """The weights of `forces` at the k-th frequency, shape (columns, cases)."""
        return by_case(self.loads, self.cases, k)

    def load(self, k: int) -> Array:
        """The columns b at the k-th frequency, one for each case."""
        if any(share.varies for share in self.loads):
            return times(np.column_stack([each.at(k) for each in self.loads]), self.amplitudes(k))
        return times(self.forces, self.amplitudes(k))

    def apply(self, k: int, columns: Array, role: str | None = None) -> Array:
        """Multiply some columns by A at the k-th frequency, or by one role's share of A."""
        total = np.zeros(columns.shape, np.result_type(columns, self.dtype))
        for weight, share in zip(self.weights[k], self.matrices, strict=True):
            if role in (None, share.role):
                total += weight * times(share.at(k), columns)
        return total

    @functools.cached_property
    def _diagonals(self) -> dict[int, Array]:
        shares = enumerate(self.matrices)
        return {n: np.abs(s.value.diagonal()) for n, s in shares if isinstance(s.value, Matrix)}

    def diagonal(self, k: int) -> Array:
        """The size of each row of A: the sum of the absolute diagonals of its fixed shares."""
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
        needs_pivots: As for `factorize`.
    """

    frequencies: Array
    rows: Array
    constraints: Constraints
    matrices: list[Share]
    loads: list[Share]
    prescribed: list[Share]
    cases: tuple[str, ...]
    needs_pivots: bool

    def constrained(self) -> SweepSystem:
        """Eliminate the constraints, which leaves TᴴAT q = Tᴴ(b − A g). Collective."""
        constraints = self.constraints
        liftings = [
            each.mapped(
                functools.partial(times, vectors=g.value),
                name=g.name,
                role="load",
                weights=-each.weights * g.weights,
            )
            for g in self.prescribed
            for each in self.matrices
        ]
        loads = [each.mapped(constraints.vector) for each in (*self.loads, *liftings)]
        matrices = [
            each.mapped(self._between_free, symmetric=each.symmetric and not constraints.is_complex)
            for each in self.matrices
        ]
        return SweepSystem(
            self.frequencies, constraints.free, matrices, loads, self.cases, self.needs_pivots
        )

    def _between_free(self, matrix: Matrix | LowRank) -> Matrix | LowRank:
        constraints = self.constraints
        if isinstance(matrix, Matrix):
            return constraints.matrix(matrix)
        if constraints.free.size == constraints.layout.size:
            return matrix
        return matrix.mapped(constraints.vector, constraints.free)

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
