"""Shift-and-invert block Lanczos with thick restarts, in real arithmetic on one process."""

from typing import Any

import numpy as np

from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.checks import require_memory
from fxacoustics.errors import SolverError
from fxacoustics.linalg.pardiso import Pardiso
from fxacoustics.parallel import Array
from fxacoustics.progress import progress

_RESTARTS = 100


class BlockLanczos:
    """Finds the eigenvectors of K x = λ M x nearest above a negative shift.

    A solve with many right-hand sides costs little more than one, so vectors go in blocks. That
    also finds every copy of a mode that is repeated up to `block` times.
    """

    block = 8

    def __init__(self, stiffness: Matrix, mass: Matrix, shift: float) -> None:
        self._stiffness, self._mass, self._shift = stiffness, mass, shift
        self._least_shift = 1e-4 * shift
        self.factor = Pardiso(self._shifted(), "positive")

    def _shifted(self) -> Matrix:
        return weighted_sum([(1, self._stiffness), (-self._shift, self._mass)])

    def close(self) -> None:
        """Free the factor."""
        self.factor.close()

    def search(self, known: Array, count: int, tolerance: float) -> Array:
        """The `count` lowest eigenvectors that are M-orthogonal to the known, in columns."""
        with progress("Modes", count, "mode") as bar:
            while (found := self._iterate(known, count, tolerance, bar)) is None:
                self.factor.refactor(self._shifted())
        return found

    def _iterate(self, known: Array, count: int, tolerance: float, bar: Any) -> Array | None:
        """Run to convergence, or move a shift that lies too far below and return None."""
        size, locked = known.shape
        width = self.block if count < 80 else 2 * self.block
        room = min(2 * count + 16 * width, size - locked - 2 * width)
        require_memory(8 * size * (room + 4 * count), f"Finding {count} modes", "Ask for fewer.")
        rows = np.empty((locked + room + width, size))
        rows[:locked] = known.T
        basis, projected = rows[locked:], np.zeros((room + width, room + width))

        # One solve smooths the start, and gathers the zero modes into columns of their own.
        start = np.random.default_rng(locked).random((size, width)) - 0.5
        block, weighted, _, _ = self._orthonormal(
            self.factor.solve(self._mass @ start).T, rows[:locked]
        )
        used, restarts, recent = 0, 0, weighted[:0]
        while True:
            basis[used : used + width], recent = block, np.vstack([recent[-width:], weighted])
            used += width
            image = self.factor.solve(weighted.T).T
            # Nearly all of the image lies in the last two blocks; M times those is at hand.
            near = recent @ image.T
            image -= near.T @ basis[used - len(recent) : used]
            block, weighted, column, tail = self._orthonormal(image, rows[: locked + used])
            column[-len(recent) :] += near
            projected[:used, used - width : used] = column[locked:]
            if used < count + width:
                continue

            values, vectors = np.linalg.eigh(projected[:used, :used], UPLO="U")
            values, vectors = values[::-1], vectors[:, ::-1]
            leak = tail @ vectors[-width:, :count] / values[:count]
            converged = np.linalg.norm(leak, axis=0) <= tolerance
            bar.update(converged.sum() - bar.n)
            if converged.all():
                # Adding the leak is one more inverse iteration, for free.
                return basis[:used].T @ vectors[:, :count] + block.T @ leak
            if used + width > room:
                highest = 1 / values[count - 1] + self._shift
                if highest < -self._shift / 4 and self._shift < self._least_shift:
                    self._shift = min(-highest / 10, self._least_shift)
                    return None
                if (restarts := restarts + 1) > _RESTARTS:
                    raise SolverError(
                        f"Only {converged.sum()} of {count} modes converged. Check the mesh for "
                        "very small cells, and the properties for extreme contrasts."
                    )
                keep = count + (used - count) // 3
                basis[:keep] = vectors[:, :keep].T @ basis[:used]
                projected[:keep, :keep] = np.diag(values[:keep])
                used, recent = keep, recent[:0]

    def _orthonormal(self, block: Array, basis: Array) -> tuple[Array, Array, Array, Array]:
        """Split rows W into Cᵀ basis + Rᵀ Q, with Q M-orthonormal. Returns Q, MQ, C and R."""
        along, tail = np.zeros((len(basis), len(block))), np.eye(len(block))
        weighted = (self._mass @ block.T).T
        for _ in range(6):
            overlap = basis @ weighted.T
            along += overlap @ tail
            block = block - overlap.T @ basis
            weighted = (self._mass @ block.T).T
            gram = block @ weighted.T
            lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
            spread, axes = np.linalg.eigh(gram / np.outer(lengths, lengths))
            roots = np.sqrt(np.maximum(spread, 1e-15))
            transform = (axes / roots).T / lengths
            block, weighted = transform @ block, transform @ weighted
            tail = (axes * roots).T * lengths @ tail
            # Cancellation loses orthogonality, and calls for another pass.
            if spread[0] > 1e-4 and (np.linalg.norm(overlap, axis=0) <= lengths).all():
                break
        return block, weighted, along, tail
