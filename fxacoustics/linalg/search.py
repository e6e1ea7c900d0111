"""Find more eigenpairs of K x = λ M x, by the solver that suits the problem, and count them."""

from typing import Protocol

import numpy as np

from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.checks import MAX_MODES, require_memory
from fxacoustics.errors import InputError, LimitError, SolverError
from fxacoustics.linalg.backends import BackendChoice, factorize
from fxacoustics.linalg.base import StalledError
from fxacoustics.linalg.coarsening import Unknowns
from fxacoustics.linalg.eigenpairs import Eigenpairs, condensed_span, dense_span, rayleigh_ritz
from fxacoustics.linalg.inertia import count_negative
from fxacoustics.linalg.lanczos import BlockLanczos
from fxacoustics.linalg.lobpcg import Lobpcg
from fxacoustics.linalg.multigrid import Multigrid
from fxacoustics.linalg.native.cholesky import Cholesky
from fxacoustics.linalg.pardiso import Pardiso
from fxacoustics.parallel import Array, Layout

REPEATED = 1e-5  # eigenvalues this close, relatively, are counted together
_DENSE = 200  # unknowns, below which sparse methods gain nothing
_PROOF = 10  # a factor may cost this many times more for the inertia count than for a search


class _Searcher(Protocol):
    block: int

    def search(self, known: Array, count: int, tolerance: float) -> Array: ...
    def close(self) -> None: ...


def _with_both_patterns(stiffness: Matrix, mass: Matrix) -> Matrix:
    """Return a matrix with the sparsity pattern of K − σM."""
    shared = np.shares_memory(stiffness.local.indices[:1], mass.local.indices[:1])
    return stiffness if shared else weighted_sum([(1, stiffness), (-1, mass)])


def _high_eigenvalue(layout: Layout, springs: Array, masses: Array, scattered: bool) -> float:
    """Estimate a typical Kᵢᵢ/Mᵢᵢ. If the masses are `scattered`, take the ratio of the traces."""
    springs, masses = springs[masses > 0], masses[masses > 0]
    if scattered:
        return layout.sum(springs.sum()) / layout.sum(masses.sum())
    # Shapes that cost no energy, as in H(div), leave round-off of either sign on the diagonal.
    ratios = springs / masses
    ratios = ratios[ratios > -1e3 * ratios.min(initial=0)]
    low, median = np.quantile(ratios if len(ratios) else [0.0], (0.1, 0.5), method="lower")
    # Most unknowns may be penalised, and those say nothing about the lowest modes.
    return max(layout.comm.allgather(low if 0 < low < 1e-8 * median else median))


class EigenSearch:
    """Holds the pairs found so far, and finds more on request. Collective."""

    def __init__(
        self,
        stiffness: Matrix,
        mass: Matrix,
        tolerance: float,
        backend: str | None,
        unknowns: Unknowns | None,
    ) -> None:
        self.stiffness, self.mass, self.tolerance = stiffness, mass, tolerance
        self.thin_mass = mass.thinned()  # for faster products
        self.layout = mass.layout
        self.unknowns = unknowns if self.layout.size > 5 * _DENSE else None
        self.choice = BackendChoice(_with_both_patterns(stiffness, mass), backend, self.unknowns)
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
            _high_eigenvalue(
                self.layout, self._diagonal(), masses, 2 * self.heavy < self.layout.size
            )
            or 1.0
        )
        self.least_counted = -1e-5 * self.shift  # nearer to zero, round-off would decide a count
        self.pairs = Eigenpairs.none(self.layout.owned)

    def _diagonal(self) -> Array:
        return self.stiffness.diagonal()

    def close(self) -> None:
        """Free the solver's factor."""
        if self.searcher is not None:
            self.searcher.close()
        self.searcher = None

    def lowest(self, count: int) -> Eigenpairs:
        """The first `count` of the pairs."""
        return self.pairs.lowest(count)

    def found_below(self, limit: float) -> int:
        """How many of the pairs lie at or below `limit`."""
        return int(np.searchsorted(self.pairs.values, limit, "right"))

    def extend(self, count: int) -> None:
        """Find the next `count` pairs, or all that are left."""
        total = len(self.pairs) + count
        if total > MAX_MODES + 100:
            raise LimitError(
                f"The band holds about {total:,} modes or more, and the limit is {MAX_MODES:,}. "
                "Lower fmax, and check the length unit."
            )
        self._find(total)
        if not (settled := self._settled()).all():
            raise SolverError(
                f"A mode's residual stayed at {self.pairs.residuals[~settled].max():.1e}. Check "
                "the mesh for very small cells and the properties for extreme contrasts, or "
                "accept it with a larger tolerance=."
            )

    def _find(self, total: int) -> None:
        """Find the `total` lowest pairs, by the method that suits the problem's size."""
        size = self.layout.size
        if self.dense is None and size < 4 * total + _DENSE:
            require_memory(48 * size**2, f"Finding {total} modes", "Ask for fewer.")
            # Every mode may be wanted, so the shift lies amid them on a logarithmic scale.
            self.dense = dense_span(self.stiffness, self.mass, 1e3 * self.shift)
        if self.dense is not None:
            self.pairs = self._ritz(self.dense[:, :total])
        elif self.heavy < min(size // 2, 20 * total + 1200):
            # M's rank is too low for a Krylov space, as for point masses on a massless bracket.
            require_memory(
                48 * self.heavy**2 + 16 * size * total, f"Finding {total} modes", "Ask for fewer."
            )
            with factorize(self._shifted(self.shift), "positive", self.choice.direct) as factor:
                self.pairs = self._ritz(condensed_span(self.thin_mass, factor, total))
        else:
            self._converge(total)

    def _ritz(self, span: Array) -> Eigenpairs:
        return rayleigh_ritz(self.stiffness, self.thin_mass, span, -self.shift)

    def _settled(self) -> Array:
        """Mark the pairs that meet the tolerance, or are as near to it as round-off allows."""
        return self.pairs.residuals <= 10 * np.maximum(self.tolerance, self.pairs.floors)

    def _converge(self, total: int) -> None:
        """Search until there are `total` pairs, and again for any that came out inexact.

        If there are more zero modes than a block holds, the rest emerge from round-off and spoil
        the other pairs. The next search deflates them.
        """
        while True:
            known = len(self.pairs)
            self.pairs = self._ritz(self._search(total - known))
            settled = self._settled()
            if settled[:total].all():
                self.pairs = self.pairs if settled.all() else self.pairs.lowest(total)
                return
            if not known < settled.sum() < total:
                return
            self.pairs = self.pairs.selected(settled)

    def _search(self, count: int) -> Array:
        """Return the known eigenvectors and the next `count`."""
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
        """Count the eigenvalues below `limit` by inertia. None if a factor would cost too much."""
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
            slack = 1e-9 * limit + self.pairs.noise[: expected + 1].max(initial=0)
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

    def pass_beyond(self, limit: float) -> None:
        """Without an inertia count, search until a pair lies above `limit` or none is left."""
        before = -1
        while before < len(self.pairs) == self.found_below(limit):
            before = len(self.pairs)
            self.extend(self._estimate(limit))

    def exhaust(self, limit: float, wanted: int | None = None) -> None:
        """Without an inertia count, search again while a mode below `limit` may have copies.

        If only the lowest `wanted` pairs matter, the limit falls as copies push the higher ones
        out.
        """
        step = max(self.block, 2)
        while self.dense is None and (before := self.found_below(limit)) and self._fills_a_block():
            self.extend(step)
            if (new := self.found_below(limit) - before) <= 0:
                return
            step = max(step, 2 * new)
            if wanted is not None:
                last = self.pairs.values[wanted - 1]
                limit = min(limit, last * (1 - REPEATED) if last else -1.0)

    def _estimate(self, limit: float) -> int:
        """Estimate how many more pairs lie below `limit`, by Weyl's law in 3D."""
        found, last = len(self.pairs), self.pairs.values.max(initial=0)
        growth = min(1.1 * min(limit / last, 4) ** 1.5 - 1, 3) if last else 1
        return max(round(growth * found), 16)

    def _fills_a_block(self) -> bool:
        """Whether a whole block's worth of pairs share an eigenvalue."""
        values = self.pairs.values
        ends = np.searchsorted(values, values * (1 + REPEATED), "right")
        return bool((ends - np.arange(len(values)) >= self.block).any())
