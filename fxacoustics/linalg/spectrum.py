"""The lowest eigenpairs of K x = λ M x, with a count that proves that none was missed."""

import contextlib
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.checks import MAX_MODES, require_memory
from fxacoustics.errors import InputError, LimitError, SolverError
from fxacoustics.linalg.backends import Choice, factorize
from fxacoustics.linalg.base import StalledError
from fxacoustics.linalg.coarsening import Unknowns
from fxacoustics.linalg.eigenpairs import Eigenpairs, condensed_span, dense_span, rayleigh_ritz
from fxacoustics.linalg.inertia import count_negative
from fxacoustics.linalg.lanczos import BlockLanczos
from fxacoustics.linalg.lobpcg import Lobpcg
from fxacoustics.linalg.multigrid import Multigrid
from fxacoustics.linalg.native.cholesky import Cholesky
from fxacoustics.linalg.pardiso import Pardiso
from fxacoustics.parallel import Array

_REPEATED = 1e-5  # eigenvalues this close, relatively, are counted together
_DENSE = 200  # unknowns, below which sparse methods gain nothing
_PROOF = 10  # how much more a factor is worth for the count than for the search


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
    unknowns: Unknowns | None = None,
) -> Spectrum:
    """Find the `count` lowest pairs, or else all up to λ = `limit`. Collective."""
    if count is not None and count > mass.layout.size:
        raise _too_few(count, mass.layout.size)
    search = _Search(stiffness, mass, tolerance, backend, unknowns)
    with contextlib.closing(search):
        if count is not None:
            search.extend(count)
            if len(search.pairs) < count:
                raise _too_few(count, len(search.pairs))
            last, noise = search.pairs.values[count - 1], search.pairs.noise[:count].max()
            limit = last + max(_REPEATED * last, 500 * noise)
        else:
            assert limit is not None
            limit *= 1 + 2e-7  # keeps a mode that lies on the limit, where a count would fail
        # Nearer to zero, round-off would decide the count.
        counted = max(limit, -1e-5 * search.shift)
        expected = search.count_below(counted) if verify else None
        if expected is None:
            search.exhaust(limit, step=count is None)
        else:
            search.complete(counted, expected)
        found = search.found_below(limit)
        count = found if count is None else count
        return Spectrum(search.pairs.lowest(count), expected is not None, found - count)


def _too_few(count: int, available: int) -> InputError:
    return InputError(
        f"{count} modes were asked for, and the model has only {available}. "
        "Ask for fewer, or refine the mesh."
    )


def _with_both_patterns(stiffness: Matrix, mass: Matrix) -> Matrix:
    shared = np.shares_memory(stiffness.local.indices[:1], mass.local.indices[:1])
    return stiffness if shared else weighted_sum([(1, stiffness), (-1, mass)])


def _high_eigenvalue(stiffness: Matrix, masses: Array, scattered: bool) -> float:
    """The typical eigenvalue of one unknown alone. Scattered masses count by their weight."""
    springs, masses, layout = stiffness.diagonal()[masses > 0], masses[masses > 0], stiffness.layout
    if scattered:
        return layout.sum(springs.sum()) / layout.sum(masses.sum())
    return max(layout.comm.allgather(np.median(springs / masses) if len(masses) else 0.0))


class _Search:
    """The pairs found so far, and the solver that finds more."""

    def __init__(
        self,
        stiffness: Matrix,
        mass: Matrix,
        tolerance: float,
        backend: str | None,
        unknowns: Unknowns | None,
    ) -> None:
        self.stiffness, self.mass, self.tolerance = stiffness, mass, tolerance
        # Two thirds of a solid's mass are stored zeros, which would slow every product.
        self.thin_mass = (
            mass.without_zeros() if 2 * np.count_nonzero(mass.local.data) < mass.local.nnz else mass
        )
        self.layout = mass.layout
        self.unknowns = unknowns if self.layout.size > 5 * _DENSE else None
        self.choice = Choice(_with_both_patterns(stiffness, mass), backend, self.unknowns)
        self.backend: str | None = None
        self.searcher: _Searcher | None = None
        self.block = 1
        self.dense: Array | None = None
        masses = mass.diagonal()
        self.heavy = self.layout.sum(int((masses > 0).sum()))
        if not self.heavy:
            raise InputError("The model has no mass where it is free to move, so it has no modes.")
        # Just below zero: far enough for a safe factorization, near enough for quick convergence.
        self.shift = -1e-7 * (
            _high_eigenvalue(stiffness, masses, 2 * self.heavy < self.layout.size) or 1.0
        )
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
        if self.dense is None and size < 4 * total + _DENSE:
            require_memory(48 * size**2, f"Finding {total} modes", "Ask for fewer.")
            # Every mode may be wanted, so the shift lies amid them on a logarithmic scale.
            self.dense = dense_span(self.stiffness, self.mass, 1e3 * self.shift)
        if self.dense is not None:
            span = self.dense[:, :total]
        elif self.heavy < min(size // 2, 20 * total + 1200):
            # A Krylov space would run dry, as for point masses on a massless bracket.
            require_memory(
                48 * self.heavy**2 + 16 * size * total, f"Finding {total} modes", "Ask for fewer."
            )
            with factorize(self._shifted(self.shift), "positive", self.choice.direct) as factor:
                span = condensed_span(self.thin_mass, factor, total)
        else:
            span = self._search(count)
        self._accept(span)

    def _accept(self, span: Array) -> None:
        self.pairs = pairs = rayleigh_ritz(self.stiffness, self.thin_mass, span, -self.shift)
        excess = pairs.residuals / np.maximum(self.tolerance, pairs.floors)
        if not (excess <= 10).all():
            raise SolverError(
                f"A mode's residual stayed at {pairs.residuals[excess.argmax()]:.1e}. Check the "
                "mesh for very small cells, and the properties for extreme contrasts."
            )

    def _search(self, count: int) -> Array:
        """The pairs' vectors and the next `count`."""
        if self.searcher is None:
            self.searcher = self._searcher(count)
            self.block = self.searcher.block
        try:
            return self.searcher.search(self.pairs.vectors, count, self.tolerance)
        except StalledError:
            if self.backend != "multigrid":
                raise
        # Multigrid can stall on thin walls and extreme contrasts, which a factor does not mind.
        self.close()
        self.backend = self.choice.direct
        return self._search(count)

    def _searcher(self, count: int) -> _Searcher:
        pencil = (self.stiffness, self.thin_mass, self.shift)
        shifted = self._shifted(self.shift)
        # Multigrid's cost grows faster with the number of modes than a factor's does.
        self.backend = self.backend or self.choice.backend(max(count / 30, 1))
        if self.backend == "multigrid":
            assert self.unknowns is not None
            return Lobpcg(*pencil, Multigrid(shifted, self.unknowns))
        if self.backend == "cholesky":
            return BlockLanczos(*pencil, Cholesky(shifted, self.choice.analysis))
        if self.backend == "pardiso":
            return BlockLanczos(*pencil, Pardiso(shifted, "positive"))
        from fxacoustics.linalg.slepc import KrylovSchur

        return KrylovSchur(*pencil)

    def _shifted(self, shift: float) -> Matrix:
        return weighted_sum([(1, self.stiffness), (-shift, self.mass)])

    def count_below(self, limit: float) -> int | None:
        """How many eigenvalues lie below `limit`, unless a factor would cost too much."""
        if self.backend != "multigrid":
            self.close()  # one factor in memory at a time
        if self.backend in (None, "multigrid") and self.choice.backend(_PROOF) == "multigrid":
            return None
        return count_negative(self._shifted(limit), self.choice)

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
            self.extend(self._estimate(limit))
        before = -1
        while self.dense is None and before < self.found_below(limit) and self._crowded():
            before = self.found_below(limit)
            self.extend(max(self.block, 2))

    def _estimate(self, limit: float) -> int:
        """How many more pairs may lie below `limit`, by Weyl's law in 3D."""
        found, last = len(self.pairs), self.pairs.values.max(initial=0)
        growth = min(1.1 * min(limit / last, 4) ** 1.5 - 1, 3) if last else 1
        return max(round(growth * found), 16)

    def _crowded(self) -> bool:
        """Whether a whole block's worth of pairs share an eigenvalue."""
        values = self.pairs.values
        ends = np.searchsorted(values, values * (1 + _REPEATED), "right")
        return bool((ends - np.arange(len(values)) >= self.block).any())
