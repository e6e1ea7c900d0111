"""Find the eigenpairs of (K + sC + s²M) x = 0 nearest a target, by the Krylov-Schur method.

It iterates on the companion matrix in θ = 1/(s − target), whose vectors are (x, θx). One Krylov
space holds only one copy of a repeated eigenvalue. So converged Schur vectors are locked, and each
further search starts from a new random vector, which has components along the other copies.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.checks import require_memory
from fxacoustics.linalg.backends import factorize
from fxacoustics.linalg.base import Factor, StalledError
from fxacoustics.linalg.eigenpairs import dense
from fxacoustics.linalg.span import orthogonalise, times
from fxacoustics.parallel import Array
from fxacoustics.progress import progress

_TOLERANCE = 1e-13
_RESTARTS = 200
_SPARE = 24  # Krylov vectors beyond twice the count


class NearestPairs:
    """Finds ever more eigenpairs, outwards from a target. Collective; call `close`.

    Args:
        matrices: K, C and M, scaled so that the wanted eigenvalues are near 1 in size, and so that
            the unknowns are alike in size.
        target: Where to look.
        symmetric: Whether every matrix equals its transpose.

    Attributes:
        values: The eigenvalues that were found so far.
        complete: Whether those are all that the problem has.
    """

    def __init__(self, matrices: Sequence[Matrix], target: complex, symmetric: bool) -> None:
        _, damping, self._mass = matrices
        self._matrices, self._target, self._symmetric = matrices, target, symmetric
        self._slope = weighted_sum([(1, damping), (2 * target, self._mass)])
        self._layout = layout = damping.layout
        self._random = np.random.default_rng(layout.comm.rank)
        self._factor: Factor | None = None
        # The locked Schur vectors, in rows, and the companion matrix projected on them.
        self._locked, self._form = np.zeros((0, 2 * layout.owned), complex), np.zeros((0, 0))
        self.values, self._coordinates, self.complete = np.zeros(0, complex), self._form, False

    def vectors(self, which: Array) -> Array:
        """The owned eigenvectors of some of `values`."""
        return self._locked[:, self._layout.owned :].T @ self._coordinates[:, which]

    def extend(self, count: int, radius: float = np.inf) -> bool:
        """Find `count` more pairs. Returns False if none of the remaining lies within `radius`."""
        known, size = len(self._locked), self._layout.size
        room = known + 2 * count + _SPARE
        if size < room + _SPARE:
            self._solve_dense()
            return False
        require_memory(64 * size * room, f"Finding {known + count} damped modes", "Ask for fewer.")
        if self._factor is None:
            kind = "symmetric" if self._symmetric else "general"
            self._factor = factorize(self._shifted(), kind)  # type: ignore[arg-type]
        basis = np.empty((room + 1, self._locked.shape[1]), complex)
        form = np.zeros((room + 1, room), complex)
        basis[:known], form[:known, :known] = self._locked, self._form
        basis[known], first = self._random_start(basis[:known]), known
        with progress("Damped modes", count, "mode") as bar:
            for _ in range(_RESTARTS):
                for column in range(first, room):
                    self._arnoldi_step(basis, form, column)
                first = self._restart(basis, form, known, count)
                sizes = np.abs(form.diagonal()[known : known + count])
                errors = np.abs(form[first, known : known + count])
                if (errors < 1e-2 * sizes).all() and radius < 1 / (sizes + 10 * errors).max():
                    return False
                converged = int((errors <= _TOLERANCE * sizes).sum())
                bar.update(converged - bar.n)
                if converged == count:
                    total = known + count
                    self._lock(basis[:total].copy(), form[:total, :total])
                    return bool(radius > 1 / sizes.max())
        raise StalledError(known + converged, known + count)

    def _shifted(self) -> Matrix:
        return weighted_sum((self._target**power, m) for power, m in enumerate(self._matrices))

    def _apply(self, vector: Array) -> Array:
        """Multiply by the companion matrix."""
        assert self._factor is not None
        x, y = np.split(vector, 2)
        return np.r_[y, -self._factor.solve(times(self._mass, x) + self._slope @ y)]

    def _random_start(self, basis: Array) -> Array:
        """Make a random unit vector that is orthogonal to the rows of a basis."""
        vector = self._random.standard_normal(2 * basis.shape[1]).view(complex)
        for _ in range(2):  # this smooths it, and removes the infinite eigenvalues
            orthogonalise(self._layout, basis.T, vector)
            vector = self._apply(vector)
        orthogonalise(self._layout, basis.T, vector)
        return vector / self._layout.norms(vector)

    def _arnoldi_step(self, basis: Array, form: Array, column: int) -> None:
        vector, known = self._apply(basis[column]), basis[: column + 1]
        form[: column + 1, column] = shares = orthogonalise(self._layout, known.T, vector)
        if (length := self._layout.norms(vector)) > 1e-14 * np.linalg.norm(shares):
            form[column + 1, column], basis[column + 1] = length, vector / length
        else:  # the space is invariant, as happens where few eigenvalues are distinct
            basis[column + 1] = self._random_start(known)

    def _restart(self, basis: Array, form: Array, known: int, count: int) -> int:
        """Truncate to the Schur vectors of the largest θ, and return the new size of the basis."""
        room = form.shape[1]
        kept = count + (room - known - count) // 3
        triangle, rotation = self._layout.comm.bcast(
            _ordered_schur(form[known:room, known:], (kept, count))
        )
        rotation, size = rotation[:, :kept], known + kept
        basis[known:size], basis[size] = rotation.T @ basis[known:room], basis[room]
        above, below = form[:known, known:] @ rotation, form[room, known:] @ rotation
        form[:, known:] = 0
        form[: size + 1, known:size] = np.vstack([above, triangle[:kept, :kept], below])
        return size

    def _lock(self, basis: Array, form: Array) -> None:
        self._locked, self._form = basis, form.copy()
        inverses, self._coordinates = self._layout.comm.bcast(_triangular_eigenpairs(form))
        finite = np.abs(inverses) > 1e-7 * np.abs(inverses).max()
        self.values = self._target + 1 / inverses[finite]
        self._coordinates = self._coordinates[:, finite]

    def _solve_dense(self) -> None:
        """Find every pair by dense algebra, for a problem too small for a Krylov space."""
        layout, size = self._layout, self._layout.size
        require_memory(400 * size**2, "Finding so many damped modes", "Ask for fewer.")
        both = np.hstack([dense(self._mass), dense(self._slope)])
        lower = -np.linalg.solve(dense(self._shifted()), both)
        form, basis = layout.comm.bcast(
            scipy.linalg.schur(np.vstack([np.eye(size, 2 * size, size), lower]), "complex")
        )
        mine = layout.indices[: layout.owned]
        self._lock(basis[np.r_[mine, size + mine]].T, form)
        self.complete = True

    def close(self) -> None:
        """Free the factor."""
        if self._factor is not None:
            self._factor.close()


def _ordered_schur(matrix: Array, counts: Sequence[int]) -> tuple[Array, Array]:
    """Compute a Schur form, in which for each count the `count` largest eigenvalues come first."""
    form, vectors = scipy.linalg.schur(matrix, "complex")
    for count in counts:
        chosen = np.zeros(len(form), np.int32)
        chosen[np.argsort(-np.abs(form.diagonal()), kind="stable")[:count]] = 1
        form, vectors = scipy.linalg.lapack.ztrsen(chosen, form, vectors, job="N")[:2]
    return form, vectors


def _triangular_eigenpairs(form: Array) -> tuple[Array, Array]:
    """Find the eigenpairs by back substitution. A repeated value gets independent vectors."""
    values, vectors = form.diagonal().copy(), np.eye(len(form), dtype=complex)
    for row in reversed(range(len(form) - 1)):
        later = slice(row + 1, None)
        gaps, sums = values[later] - values[row], form[row, later] @ vectors[later, later]
        apart = np.abs(gaps) > 1e-11 * abs(values[row])
        vectors[row, later] = np.divide(sums, gaps, out=np.zeros_like(sums), where=apart)
    return values, vectors
