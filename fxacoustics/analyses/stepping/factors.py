"""Factorize the effective matrix of each step length, and cache the factors for reuse."""

import warnings
from collections.abc import Callable

import numpy as np
import scipy.linalg

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.checks import free_memory
from fxacoustics.linalg.backends import BackendChoice, factorize
from fxacoustics.linalg.base import Factor, SingularError
from fxacoustics.linalg.native.cholesky import Cholesky
from fxacoustics.parallel import Array

DENSE = 100  # unknowns, up to which dense matrices are quicker
_SAME = 1e-7  # steps this close, relatively, differ by the round-off in their times
_FEW, _MANY, _SMALL = 3, 12, 3e5  # factors to cache: many, if the matrix has this few entries


class Dense(Factor):
    """LAPACK's LU factors of a small matrix on one rank, whose `local` is a dense array."""

    def __init__(self, matrix: Matrix) -> None:
        self.refactor(matrix)

    def refactor(self, matrix: Matrix) -> None:
        """Factorize another matrix."""
        with warnings.catch_warnings(action="ignore"):
            self._factors = scipy.linalg.lu_factor(matrix.local, check_finite=False)
        rows = np.abs(matrix.local).max(axis=0)
        if not (np.abs(self._factors[0].diagonal()) > 1e-15 * rows).all():
            raise SingularError

    def solve(self, loads: Array) -> Array:
        """Solve for a vector, or for a block of them in columns."""
        return scipy.linalg.lapack.dgetrs(*self._factors, loads)[0]

    def close(self) -> None:
        """Nothing needs freeing."""


class Factorizer:
    """Factorizes matrices of one pattern, with one symbolic analysis for all. Collective.

    Attributes:
        size: The bytes in one of the built-in Cholesky factors, or 0 for another kind.
    """

    def __init__(self, backend: str | None) -> None:
        self._backend, self.size = backend, 0.0
        self._choice: BackendChoice | None = None

    def __call__(self, matrix: Matrix) -> Factor:
        """Factorize by the cheapest method that the matrix allows."""
        if isinstance(matrix.local, np.ndarray):
            return Dense(matrix)
        if not matrix.is_symmetric(strictly=True):
            return factorize(matrix, "general", self._backend)
        choice = self._choice = self._choice or BackendChoice(matrix, self._backend, None)
        try:
            if choice.direct != "cholesky":
                return factorize(matrix, "positive", self._backend)
            self.size = 9.5 * choice.analysis.entries
            return Cholesky(matrix, choice.analysis)
        except SingularError:
            return factorize(matrix, "symmetric", self._backend)


class StepFactors:
    """A cache of the most recently used factors, by step length. Collective.

    Attributes:
        count: How many factorizations there have been.
    """

    def __init__(self, backend: str | None, keep: bool) -> None:
        self._factorize, self._keep = Factorizer(backend), keep
        self._kept: dict[float, Factor] = {}  # the most recently used comes last
        self.count = 0

    def nearest(self, h: float) -> float:
        """Return a cached step length that equals `h` within round-off, or else `h`."""
        return next((known for known in reversed(self._kept) if abs(known - h) <= _SAME * h), h)

    def get(self, h: float, build: Callable[[], Matrix]) -> Factor:
        """Return the factor for a step length. If none is cached, factorize `build()`."""
        if (factor := self._kept.pop(h, None)) is None:
            matrix = build()
            capacity = self._capacity(matrix)
            while len(self._kept) >= capacity:
                self._kept.pop(next(iter(self._kept))).close()
            factor = self._factorize(matrix)
            self.count += 1
        self._kept[h] = factor
        return factor

    def _capacity(self, matrix: Matrix) -> int:
        """Decide how many factors to cache, from their size and the free memory."""
        if not self._keep:
            return 1
        layout, entries = matrix.layout, matrix.local.size
        if layout.sum(entries) < _SMALL:
            return _MANY
        size = self._factorize.size or 400.0 * entries  # a 3D factor's fill, in complex numbers
        short = layout.sum(int(free_memory() < 3 * size * layout.comm.size))
        return min(max(len(self._kept), 1), _FEW) if short else _FEW

    def close(self) -> None:
        """Free the factors."""
        while self._kept:
            self._kept.popitem()[1].close()
