"""Shift-and-invert block Lanczos with thick restarts, in real arithmetic on one process."""

from typing import Any

import numpy as np

from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.checks import require_memory
from fxacoustics.linalg.base import Factor, StalledError
from fxacoustics.linalg.native.blocks import LANES, combine, gram, multiply
from fxacoustics.linalg.native.calls import quiet_blas
from fxacoustics.parallel import Array
from fxacoustics.progress import progress

_RESTARTS = 100


class BlockLanczos:
    """Finds the eigenvectors of K x = λ M x nearest above a negative shift.

    A solve with many right-hand sides costs little more than one, so vectors go in blocks. That
    also finds every copy of a mode that is repeated up to `block` times.

    Args:
        stiffness: K.
        mass: M.
        shift: The shift σ.
        factor: A factorization of K − σM, which this then owns.
    """

    block = LANES

    def __init__(self, stiffness: Matrix, mass: Matrix, shift: float, factor: Factor) -> None:
        self._stiffness, self._mass, self._shift = stiffness, mass, shift
        self._least_shift = 1e-4 * shift
        self._factor = factor

    def close(self) -> None:
        """Free the factor."""
        self._factor.close()

    def search(self, known: Array, count: int, tolerance: float) -> Array:
        """Return the known columns, and the `count` lowest eigenvectors M-orthogonal to them."""
        locked = [np.ascontiguousarray(known)] if known.size else []
        with progress("Modes", count, "mode") as bar, quiet_blas():
            while (found := self._iterate(locked, count, tolerance / 4, bar)) is None:
                self._factor.refactor(
                    weighted_sum([(1, self._stiffness), (-self._shift, self._mass)])
                )
        return np.hstack([known, found]) if locked else found

    def _iterate(self, locked: list[Array], count: int, tolerance: float, bar: Any) -> Array | None:
        """Iterate to convergence, or move a shift that is too far below and return None."""
        size, known = self._mass.layout.size, sum(each.shape[1] for each in locked)
        width = self.block if count < 80 else 2 * self.block
        room = min(5 * count // 2 + 16 * width, size - known - 2 * width)
        require_memory(8 * size * (room + 4 * count), f"Finding {count} modes", "Ask for fewer.")
        projection = np.zeros((room + width, room + width))

        # One solve smooths the start, and gathers the zero modes into columns of their own.
        start = np.random.default_rng(known).random((size, width)) - 0.5
        block = self._solve(multiply(self._mass, start))
        weighted, _, _ = self._orthonormalise(block, locked)
        basis: list[Array] = []
        recent: list[Array] = []
        restarts, checked = 0, 0
        while True:
            basis, recent = [*basis, block], [*recent[-1:], weighted]
            used = width * len(basis)
            block = self._solve(weighted)
            # The three-term recurrence: orthogonalise against the last two blocks first.
            local = gram(recent, block)
            combine(basis[-len(recent) :], -local, [block], add=True)
            weighted, column, tail = self._orthonormalise(block, locked + basis)
            column[-len(local) :] += local
            projection[:used, used - width : used] = column[known:]
            full = used + width > room
            # With many modes, the convergence test costs more than a step, so it is done seldom.
            if used < count + width or (not full and (used - checked) * size < used**3 / 200):
                continue

            values, vectors = np.linalg.eigh(projection[:used, :used], UPLO="U")
            values, vectors, checked = values[::-1], vectors[:, ::-1], used
            residual = tail @ vectors[-width:, :count] / values[:count]
            converged = np.linalg.norm(residual, axis=0) <= tolerance
            bar.update(converged.sum() - bar.n)
            if converged.all():
                # Adding the Ritz residuals' block is one more inverse iteration, for free.
                return combine([*basis, block], np.vstack([vectors[:, :count], residual]))
            if full:
                highest = 1 / values[count - 1] + self._shift
                if highest < -self._shift / 4 and self._shift < self._least_shift:
                    self._shift = min(-highest / 10, self._least_shift)
                    return None
                if (restarts := restarts + 1) > _RESTARTS:
                    raise StalledError(int(converged.sum()), count)
                # Thick restart: keep the wanted Ritz vectors, and a third of the others.
                kept = basis[: -(-(count + (used - count) // 3) // width)]
                checked = keep = width * len(kept)
                combine(basis, vectors[:, :keep], kept)
                projection[:keep, :keep] = np.diag(values[:keep])
                basis, recent = kept, []

    def _solve(self, loads: Array) -> Array:
        return np.ascontiguousarray(self._factor.solve(loads))

    def _orthonormalise(self, block: Array, basis: list[Array]) -> tuple[Array, Array, Array]:
        """Factor the block as [basis] C + Q R, and overwrite it with Q. Returns MQ, C and R."""
        width = block.shape[1]
        along, tail = np.zeros((sum(each.shape[1] for each in basis), width)), np.eye(width)
        weighted = multiply(self._mass, block)
        for _ in range(6):
            overlap = gram(basis, weighted)
            if basis:
                along += overlap @ tail
                combine(basis, -overlap, [block], add=True)
                multiply(self._mass, block, weighted)
            products = gram([block], weighted)
            lengths = np.sqrt(np.maximum(products.diagonal(), 1e-300))
            spread, axes = np.linalg.eigh(products / np.outer(lengths, lengths))
            roots = np.sqrt(np.maximum(spread, 1e-15))
            for each in (block, weighted):
                combine([each], axes / roots / lengths[:, None], [each])
            tail = (axes * roots).T * lengths @ tail
            # Cancellation loses orthogonality, and calls for another pass.
            if spread[0] > 1e-4 and (np.linalg.norm(overlap, axis=0) <= lengths).all():
                break
        return weighted, along, tail
