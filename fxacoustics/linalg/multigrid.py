"""A multigrid cycle for blocks of vectors."""

import functools

import numpy as np
import scipy.linalg

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.base import Factor, SingularError
from fxacoustics.linalg.coarsening import Transfer, Unknowns, aggregate, lower_degree
from fxacoustics.linalg.native.blocks import aligned, elementwise, relax
from fxacoustics.linalg.native.cholesky import Cholesky
from fxacoustics.linalg.native.symbolic import Analysis
from fxacoustics.parallel import Array

_STEPS = 2  # of the smoother, before and after the coarse correction
_SMOOTHED = 6  # the ratio of the highest to the lowest eigenvalue that the smoother damps
_COARSE_FILL = 3  # the last level's factor may be this many times the finest matrix


class Multigrid:
    """An approximate inverse of a real positive definite matrix. Collective.

    Args:
        matrix: This level's matrix.
        unknowns: What its rows are; for aggregates, their nodes and their near-null space.
        budget: The most entries that the coarsest level's factor may have.

    Attributes:
        transfer: The interpolation from the next level, or None on the last.
        coarser: The next level, or None on the last.
    """

    transfer: Transfer | None = None
    coarser: "Multigrid | None" = None

    def __init__(
        self, matrix: Matrix, unknowns: Unknowns | tuple[Array, Array], budget: float | None = None
    ) -> None:
        self.matrix, layout = matrix, matrix.layout
        self._last: Factor | None = None
        coarse: Unknowns | tuple[Array, Array]
        if isinstance(unknowns, Unknowns) and unknowns.space.degree > 1:
            self.transfer, coarse = lower_degree(unknowns)
        elif layout.comm.size > 1:
            from fxacoustics.linalg.gamg import coarse_solver

            assert isinstance(unknowns, Unknowns)
            self._last = coarse_solver(matrix, unknowns)
            return
        elif analysis := _affordable(matrix, budget or 0):
            self._last = Cholesky(matrix, analysis)
            return
        else:
            nodes, motions = unknowns.motions() if isinstance(unknowns, Unknowns) else unknowns
            self.transfer, nodes, motions = aggregate(matrix, nodes, motions, self._radius)
            coarse = (nodes, motions)
        stuck = not 0 < 1.5 * self.transfer.coarse.size < layout.size
        budget = np.inf if stuck else budget or _COARSE_FILL * matrix.local.nnz
        self.coarser = Multigrid(self.transfer.project(matrix), coarse, budget)

    @functools.cached_property
    def _scale(self) -> Array:
        diagonal = self.matrix.diagonal()
        if self.matrix.layout.sum(int((diagonal <= 0).sum())):
            raise SingularError
        return 1 / diagonal

    @functools.cached_property
    def _radius(self) -> float:
        """An upper estimate of the spectral radius of D⁻¹A, from a few Lanczos steps."""
        layout, root = self.matrix.layout, np.sqrt(self._scale)
        vector = np.random.default_rng(layout.comm.rank).random(layout.owned) - 0.5
        previous, diagonal, norms = 0 * vector, [], []
        for _ in range(min(12, layout.size)):
            norms.append(layout.norms(vector))
            vector /= norms[-1] or 1
            image = root * (self.matrix @ (root * vector))
            diagonal.append(layout.inner(vector, image))
            previous, vector = vector, image - diagonal[-1] * vector - norms[-1] * previous
        return 1.1 * scipy.linalg.eigvalsh_tridiagonal(diagonal, norms[1:])[-1]

    def cycle(self, loads: Array, x: Array | None = None, spare: Array | None = None) -> Array:
        """Apply one V-cycle to an owned block of padded width. `x` and `spare` are work arrays."""
        if self._last is not None:
            return np.ascontiguousarray(self._last.solve(loads))
        assert self.transfer is not None and self.coarser is not None
        x, spare = (aligned(loads.shape) if each is None else each for each in (x, spare))
        x, spare = self._smooth(loads, x, spare, from_zero=True)
        relax(self.matrix, x, loads, spare, (0, 0, 1))
        correction = self.transfer.up(self.coarser.cycle(self.transfer.down(spare)), spare)
        elementwise(np.add, x, correction, x)
        return self._smooth(loads, x, spare, from_zero=False)[0]

    def _smooth(self, loads: Array, x: Array, spare: Array, from_zero: bool) -> tuple[Array, Array]:
        """Smooth by Chebyshev iteration. Returns the new iterate, and the array that is spare."""
        centre, half = (self._radius * (1 + sign / _SMOOTHED) / 2 for sign in (1, -1))
        if from_zero:
            elementwise(np.multiply, loads, (self._scale / centre)[:, None], spare)
        else:
            relax(self.matrix, x, loads, spare, (0, 1, 1 / centre), self._scale)
        x, spare, ratio = spare, x, half / centre
        for step in range(1, _STEPS):
            momentum = ratio * (ratio := 1 / (2 * centre / half - ratio))
            weights = (0 if from_zero and step == 1 else -momentum, 1 + momentum, 2 * ratio / half)
            relax(self.matrix, x, loads, spare, weights, self._scale)
            x, spare = spare, x
        return x, spare

    def close(self) -> None:
        """Free the last level's factor."""
        for each in (self._last, self.coarser):
            if each is not None:
                each.close()


def _affordable(matrix: Matrix, budget: float) -> Analysis | None:
    """Analyse the matrix, and return None if its factor would exceed the budget of entries."""
    small = matrix.layout.size < 500
    if not small and 8 * matrix.local.nnz > budget:
        return None
    analysis = Analysis(matrix.local)
    return analysis if small or analysis.entries <= budget else None
