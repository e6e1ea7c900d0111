"""The lowest eigenpairs of K x = λ M x, with a count that proves that none was missed."""

import contextlib
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.checks import MAX_MODES, require_memory
from fxacoustics.errors import InputError, LimitError, SolverError
from fxacoustics.linalg.backends import choose_backend
from fxacoustics.linalg.eigenpairs import Eigenpairs, dense_span, rayleigh_ritz
from fxacoustics.linalg.lanczos import BlockLanczos
from fxacoustics.linalg.pardiso import Pardiso
from fxacoustics.parallel import Array

_REPEATED = 1e-5  # eigenvalues this close, relatively, are counted together


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The lowest pairs.

    Attributes:
        pairs: Those asked for.
        verified: Whether a count proves that none below the last was missed.
        twins: How many more are known to share the last one's eigenvalue.
    """

    pairs: Eigenpairs
    verified: bool
    twins: int = 0


class _Searcher(Protocol):
    block: int

    def search(self, known: Array, count: int, tolerance: float) -> Array: ...
    def close(self) -> None: ...


def lowest_eigenpairs(
    stiffness: Matrix,
    mass: Matrix,
    *,
    count: int | None = None,
    limit: float | None = None,
    verify: bool = True,
    tolerance: float = 1e-8,
    backend: str | None = None,
) -> Spectrum:
    """Find the `count` lowest pairs, or else all up to λ = `limit`. Collective."""
    if count is not None and count > mass.layout.size:
        raise _too_few(count, mass.layout.size)
    with contextlib.closing(_Search(stiffness, mass, tolerance, backend)) as search:
        if count is not None:
            search.extend(count)
            if len(search.pairs) < count:
                raise _too_few(count, len(search.pairs))
            last, noise = search.pairs.values[count - 1], search.pairs.noise[:count].max()
            limit = last + max(_REPEATED * last, 100 * noise)
        assert limit is not None
        expected = search.count_below(limit) if verify else None
        if expected is None:
            search.exhaust(limit, step=count is None)
        else:
            search.complete(limit, expected)
        found = search.found_below(limit)
        count = found if count is None else count
        return Spectrum(search.pairs.lowest(count), expected is not None, found - count)


def _too_few(count: int, available: int) -> InputError:
    return InputError(
        f"{count} modes were asked for, and the model has only {available}. "
        "Ask for fewer, or refine the mesh."
    )


class _Search:
    """The pairs found so far, and the solver that finds more."""

    def __init__(
        self, stiffness: Matrix, mass: Matrix, tolerance: float, backend: str | None
    ) -> None:
        self.stiffness, self.mass, self.tolerance = stiffness, mass, tolerance
        self.layout = mass.layout
        self.backend = choose_backend(self.layout.comm, backend)
        self.searcher: _Searcher | None = None
        self.block = 1
        self.ordering: Array | None = None
        self.dense: Array | None = None
        # Just below zero: far enough for a safe factorization, near enough for quick convergence.
        masses = mass.diagonal()
        ratios = stiffness.diagonal()[masses > 0] / masses[masses > 0]
        medians = self.layout.comm.allgather(np.median(ratios) if len(ratios) else -1.0)
        if max(medians) < 0:
            raise InputError("The model has no mass where it is free to move, so it has no modes.")
        self.shift = -1e-7 * (max(medians) or 1.0)
        self.pairs = Eigenpairs(np.zeros(0), np.zeros((self.layout.owned, 0)), *np.zeros((3, 0)))

    def close(self) -> None:
        if self.searcher is not None:
            self.searcher.close()
        self.searcher = None

    def found_below(self, limit: float) -> int:
        return int(np.searchsorted(self.pairs.values, limit, "right"))

    def extend(self, count: int) -> None:
        """Find the next `count` pairs, or all that are left."""
        total, size = len(self.pairs) + count, self.layout.size
        if total > MAX_MODES + 100:
            raise LimitError(
                f"The band holds about {total:,} modes or more, and the limit is {MAX_MODES:,}. "
                "Lower fmax, and check the length unit."
            )
        if self.dense is None and size < 4 * total + 200:
            require_memory(48 * size**2, f"Finding {total} modes", "Ask for fewer.")
            # Every mode may be wanted, so the shift lies amid them on a logarithmic scale.
            self.dense = dense_span(self.stiffness, self.mass, 1e3 * self.shift)
        if self.dense is not None:
            span = self.dense[:, :total]
        else:
            known = self.pairs.vectors
            span = self._searcher().search(known, count, self.tolerance / 4)
            span = np.hstack([known, span]) if known.shape[1] else span
        self.pairs = pairs = rayleigh_ritz(self.stiffness, self.mass, span, -self.shift)
        excess = pairs.residuals / np.maximum(self.tolerance, pairs.floors)
        if not (excess <= 10).all():
            raise SolverError(
                f"A mode's residual stayed at {pairs.residuals[excess.argmax()]:.1e}. Check the "
                "mesh for very small cells, and the properties for extreme contrasts."
            )

    def _searcher(self) -> _Searcher:
        if self.searcher is None and self.backend == "pardiso":
            lanczos = BlockLanczos(self.stiffness, self.mass, self.shift)
            self.searcher, self.ordering = lanczos, lanczos.factor.ordering
        elif self.searcher is None:
            from fxacoustics.linalg.slepc import KrylovSchur

            self.searcher = KrylovSchur(self.stiffness, self.mass, self.shift)
        self.block = self.searcher.block
        return self.searcher

    def count_below(self, limit: float) -> int | None:
        """By Sylvester's law, K − limit·M has one negative pivot for each lower eigenvalue."""
        self.close()  # one factor in memory at a time
        shifted = weighted_sum([(1, self.stiffness), (-max(limit, -1e-5 * self.shift), self.mass)])
        if self.backend == "pardiso":
            with Pardiso(shifted, "symmetric", self.ordering) as factor:
                return factor.negative_pivots
        from fxacoustics.linalg.petsc import negative_eigenvalues

        return negative_eigenvalues(shifted)

    def complete(self, limit: float, expected: int) -> None:
        """Search until the pairs below `limit` are as many as were counted."""
        before = -1
        while True:
            # One that lies on the limit, to round-off, may have been counted or not.
            slack = 1e-9 * limit + self.pairs.noise.max(initial=0)
            surely, maybe = self.found_below(limit - slack), self.found_below(limit + slack)
            if surely <= expected <= maybe:
                return
            if surely > expected or maybe == before:
                raise SolverError(
                    f"The inertia count gives {expected} modes, and the search found {maybe}. "
                    "Check the mesh for very small cells, or try the other backend."
                )
            before = maybe
            self.extend(expected - maybe)

    def exhaust(self, limit: float, step: bool) -> None:
        """With no count: search past `limit`, and again while a repeated mode may hide copies."""
        before = -1
        while step and before < len(self.pairs) == self.found_below(limit):
            before = len(self.pairs)
            self.extend(max(before, 16))
        before = -1
        while self.dense is None and before < self.found_below(limit) and self._crowded():
            before = self.found_below(limit)
            self.extend(max(self.block, 2))

    def _crowded(self) -> bool:
        """Whether a whole block's worth of pairs share an eigenvalue."""
        values = self.pairs.values
        ends = np.searchsorted(values, values * (1 + _REPEATED), "right")
        return bool((ends - np.arange(len(values)) >= self.block).any())
