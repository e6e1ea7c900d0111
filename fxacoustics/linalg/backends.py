"""Choose a solver: a built-in factor, multigrid, PARDISO or PETSc."""

import functools
import os

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.checks import free_memory, one_of
from fxacoustics.errors import SetupError
from fxacoustics.linalg.base import Factor, Kind
from fxacoustics.linalg.checked_lu import CheckedLU
from fxacoustics.linalg.coarsening import Unknowns
from fxacoustics.linalg.conjugate import ConjugateGradients
from fxacoustics.linalg.mkl import load_mkl
from fxacoustics.linalg.native.cholesky import Cholesky
from fxacoustics.linalg.native.symbolic import Analysis
from fxacoustics.linalg.pardiso import Pardiso
from fxacoustics.parallel import Comm, require_serial

BACKENDS = ("cholesky", "multigrid", "pardiso", "petsc")

# Multigrid wins where a factor costs more operations than this for each entry of the matrix.
_BREAK_EVEN = 1.5e4
# Past these sizes, a 3D problem goes to multigrid with no analysis.
_LARGE, _LARGE_DISTRIBUTED = 300_000, 150_000


def requested_backend(comm: Comm, backend: str | None = None) -> str | None:
    """The one asked for, here or in `FXACOUSTICS_BACKEND`, if any."""
    if not (backend := backend or os.environ.get("FXACOUSTICS_BACKEND")):
        return None
    if one_of("backend", backend, BACKENDS) in ("cholesky", "pardiso"):
        require_serial(comm, f"The backend {backend!r}")
    if backend == "pardiso" and not load_mkl():
        raise SetupError("PARDISO needs MKL. Run pip install mkl, or use another backend.")
    return backend


def choose_backend(comm: Comm, backend: str | None = None) -> str:
    """The backend for a matrix that needs pivoting or is complex: "pardiso" or "petsc"."""
    usable = requested_backend(comm, backend) != "petsc" and comm.size == 1 and load_mkl()
    return "pardiso" if usable else "petsc"


class BackendChoice:
    """Chooses the backend for real positive definite matrices of one pattern. Collective.

    Args:
        matrix: A matrix of that pattern.
        backend: What the user asked for.
        unknowns: What its rows stand for. Without that, there is no multigrid.
    """

    def __init__(self, matrix: Matrix, backend: str | None, unknowns: Unknowns | None) -> None:
        self._matrix = matrix.with_data(np.broadcast_to(1.0, matrix.local.nnz))
        self._requested, self._unknowns = requested_backend(matrix.layout.comm, backend), unknowns

    @functools.cached_property
    def analysis(self) -> Analysis:
        """The ordering for the built-in factor, and its cost."""
        return Analysis(self._matrix.local)

    @property
    def direct(self) -> str:
        """The backend that factorizes."""
        if self._requested in (None, "multigrid"):
            return "cholesky" if self._matrix.layout.comm.size == 1 else "petsc"
        return self._requested

    def backend(self, reuse: float = 1.0) -> str:
        """The best backend, where a factor is worth `reuse` times what it is for one solve."""
        if self._unknowns is None or self._unknowns.space.domain.dim == 1:
            return self.direct
        if self._requested is not None:
            return self._requested
        space, layout = self._unknowns.space, self._matrix.layout
        reuse *= space.components  # multigrid is slower on solids
        if space.domain.dim == 3 and layout.size > reuse * (
            _LARGE if layout.comm.size == 1 else _LARGE_DISTRIBUTED
        ):
            return "multigrid"
        if layout.comm.size > 1:
            return self.direct
        slow = self.analysis.operations > _BREAK_EVEN * reuse * self._matrix.local.nnz
        large = self.analysis.entries > 1e7 and 12 * self.analysis.entries > free_memory()
        return "multigrid" if slow or large else self.direct


def factorize(
    matrix: Matrix,
    kind: Kind,
    backend: str | None = None,
    *,
    unknowns: Unknowns | None = None,
    needs_pivots: bool = True,
) -> Factor:
    """Factorize a matrix. Collective.

    Give `unknowns` where few solves will follow: a large positive matrix then gets multigrid.
    Give `needs_pivots=False` where elimination in any order is likely to be stable, as in a
    stabilised method: a complex general matrix on one rank then gets the faster built-in LU.
    """
    real = not np.iscomplexobj(matrix.local.data)
    if kind == "positive" and not real:  # Hermitian, and so not equal to its transpose
        kind = "general"
    if kind == "positive" and matrix.layout.size:
        choice = BackendChoice(matrix, backend, unknowns)
        if (backend := choice.backend()) == "cholesky":
            return Cholesky(matrix, choice.analysis)
        if backend == "multigrid":
            assert unknowns is not None
            return ConjugateGradients(matrix, unknowns, functools.partial(factorize, kind=kind))
    comm = matrix.layout.comm
    suits_lu = kind == "general" and not (real or needs_pivots) and comm.size == 1
    if suits_lu and requested_backend(comm, backend) not in ("pardiso", "petsc"):
        return CheckedLU(matrix, functools.partial(factorize, kind=kind, backend="petsc"))
    if choose_backend(comm, backend) == "pardiso":
        return Pardiso(matrix, kind)
    from fxacoustics.linalg.petsc import Mumps

    return Mumps(matrix, kind)
