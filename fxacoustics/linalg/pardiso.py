"""MKL PARDISO: sparse factorizations on one process and all its cores."""

import ctypes
import threading
import weakref
from typing import Any

import numpy as np
import scipy.sparse

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.checks import require_memory
from fxacoustics.errors import LimitError, SolverError
from fxacoustics.linalg.base import TOO_LARGE, Factor, Kind, SingularError
from fxacoustics.linalg.mkl import load_mkl, long_call, mkl_integer
from fxacoustics.parallel import Array

# PARDISO's matrix type, for real and for complex entries.
_TYPES = {"positive": (2, 6), "symmetric": (-2, 6), "general": (11, 13)}
_ANALYSE, _FACTOR, _SOLVE, _RELEASE = 11, 22, 33, -1
_BACKWARD_ERROR = 1e-9
_LONG = 20_000  # unknowns past which Ctrl-C should not have to wait for a factorization


class Pardiso(Factor):
    """A factorization by PARDISO.

    Args:
        matrix: The matrix, on one rank.
        kind: What is known of it.
    """

    def __init__(self, matrix: Matrix, kind: Kind) -> None:
        self._kind, self._dtype = kind, np.result_type(matrix.local.dtype, float)
        self._type = _TYPES[kind][self._dtype.kind == "c"]
        self._handle = np.zeros(64, np.int64)
        self._options = options = np.zeros(64, mkl_integer())
        options[0] = options[34] = 1  # override the defaults; index from zero
        options[1] = 3 if matrix.layout.size > 20_000 else 2  # METIS, threaded or not
        options[9] = 13  # perturb only pivots below 1e-13
        options[20] = 1  # Bunch-Kaufman pivots
        self._ordering = np.zeros(matrix.layout.size, mkl_integer())  # unused, but read
        self._matrix = self._stored(matrix)
        self._release = weakref.finalize(self, _release, self._handle, self._type, options)
        self._release.atexit = False  # an interrupted call may still be using the factor
        self._busy = threading.Lock()
        self._analyse()
        self._factorize(matrix)

    def _stored(self, matrix: Matrix) -> scipy.sparse.csr_array:
        """Convert to scaled, sorted rows with a full diagonal; if symmetric, the upper half."""
        local, size = matrix.local, matrix.layout.size
        if not local.diagonal().all():
            coo, diagonal = local.tocoo(), np.arange(size)
            places = (np.r_[coo.row, diagonal], np.r_[coo.col, diagonal])
            local = scipy.sparse.csr_array((np.r_[coo.data, np.zeros(size)], places), local.shape)
        elif not local.has_canonical_format:
            local = local.copy()
            local.sum_duplicates()
        data, indices, indptr = local.data, local.indices, local.indptr
        if self._kind != "general":
            upper = indices >= np.repeat(np.arange(size, dtype=np.int32), np.diff(indptr))
            indptr = np.r_[0, np.cumsum(np.add.reduceat(upper, indptr[:-1], dtype=np.int32))]
            data, indices = data[upper], indices[upper]
        self._scale = _balance(local)  # PARDISO judges pivots against the largest entry
        data = data * (np.repeat(self._scale, np.diff(indptr)) * self._scale[indices])
        arrays = (data.astype(self._dtype, copy=False), indices.astype(np.int32, copy=False))
        stored = scipy.sparse.csr_array((*arrays, indptr.astype(np.int32)), local.shape)
        pattern = (stored.indptr, stored.indices)
        self._pattern = [np.ascontiguousarray(each, mkl_integer()) for each in pattern]
        return stored

    def _analyse(self) -> None:
        self._call(_ANALYSE)
        what = f"Factorizing {len(self._ordering):,} unknowns"
        require_memory(1024.0 * int(self._options[16]), what, TOO_LARGE)

    def refactor(self, matrix: Matrix) -> None:
        """Factorize other entries, and keep the analysis if the pattern is the same."""
        old, self._matrix = self._matrix, self._stored(matrix)
        if not np.array_equal(old.indices, self._matrix.indices) or self._options[12]:
            self._analyse()  # a matching depends on the entries
        self._factorize(matrix)

    def _factorize(self, matrix: Matrix) -> None:
        """Factorize, and check by a trial solve, since PARDISO silently perturbs small pivots."""
        self._call(_FACTOR)
        if self._kind == "positive" or self._accurate(matrix):
            return
        if self._options[12]:
            raise SolverError("PARDISO's factor of this matrix is inaccurate. Use backend='petsc'.")
        self._options[[7, 10, 12]] = 2, 1, 1  # refinement, and scaling by a weighted matching
        self._analyse()
        self._factorize(matrix)

    def _accurate(self, matrix: Matrix) -> bool:
        scale = self._scale
        loads = matrix @ (scale * np.random.default_rng(0).standard_normal(len(scale)))
        solution = self.solve(loads)
        error = np.linalg.norm(scale * (matrix @ solution - loads))
        return bool(error <= _BACKWARD_ERROR * np.linalg.norm(solution / scale))

    def solve(self, loads: Array) -> Array:
        """Solve for an owned vector, or for a block of them in columns."""
        if np.iscomplexobj(loads) and self._dtype.kind != "c":
            return self.solve(loads.real) + 1j * self.solve(loads.imag)
        scale = self._scale if loads.ndim == 1 else self._scale[:, None]
        loads = np.multiply(loads, scale, dtype=self._dtype, order="F")
        solution = np.empty_like(loads)
        if loads.size:
            self._call(_SOLVE, loads, solution)
        solution *= scale
        return solution

    @property
    def negative_pivots(self) -> int:
        """The number of negative eigenvalues of a real matrix of the kind "symmetric"."""
        return int(self._options[22])

    def close(self) -> None:
        """Free the factor. If an interrupted call is still using it, the garbage collector will."""
        if not self._busy.locked():
            self._release()

    def _call(self, phase: int, loads: Array | None = None, solution: Array | None = None) -> None:
        size, matrix = len(self._ordering), self._matrix
        count = 1 if loads is None else loads.size // size
        system = (size, matrix.data, *self._pattern, self._ordering, count)

        def run() -> int:
            with self._busy:
                vectors = (loads, solution)
                return _pardiso(self._handle, self._type, phase, system, self._options, *vectors)

        error = long_call(run) if size > _LONG and phase != _SOLVE else run()
        if error in (-2, -8, -9):
            raise LimitError(f"Factorizing {size:,} unknowns ran out of memory. {TOO_LARGE}")
        if error in (-4, -7):
            raise SingularError
        if error:
            raise SolverError(f"PARDISO failed with code {error}. Try backend='petsc'.")


def _balance(matrix: scipy.sparse.csr_array) -> Array:
    """Find the symmetric diagonal scaling that equilibrates a matrix."""

    def inverse(values: Array, otherwise: float) -> Array:
        return np.divide(1, values, out=np.full(len(values), otherwise), where=values > 0)

    def largest(scale: Array) -> Array:
        return np.maximum.reduceat(sizes * scale[matrix.indices], matrix.indptr[:-1])

    sizes = np.abs(matrix.data)
    scale = inverse(np.sqrt(np.abs(matrix.diagonal())), 0.0)
    if not scale.all():
        scale = np.where(scale > 0, scale, inverse(largest(scale), 1.0))
    # A diagonal entry may be small by cancellation.
    return scale * inverse(np.sqrt(scale * largest(scale)), 1.0)


def _release(handle: Array, matrix_type: int, options: Array) -> None:
    _pardiso(handle, matrix_type, _RELEASE, (0, None, None, None, None, 1), options, None, None)
    load_mkl().MKL_Free_Buffers()  # type: ignore[union-attr]


def _pardiso(
    handle: Array, matrix_type: int, phase: int, system: tuple, options: Array, *vectors: Any
) -> int:
    def pointer(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return ctypes.c_void_p(value.ctypes.data)
        return ctypes.byref(integer(value or 0))

    error = np.zeros(1, options.dtype)
    integer = ctypes.c_int32 if options.itemsize == 4 else ctypes.c_int64
    arguments = (handle, 1, 1, matrix_type, phase, *system, options, 0, *vectors, error)
    load_mkl().pardiso(*map(pointer, arguments))  # type: ignore[union-attr]
    return int(error[0])
