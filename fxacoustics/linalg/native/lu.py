"""A sparse L U of a complex matrix, on one process and all its cores.

It does not pivot. That is stable where the Hermitian part is positive, as in a stabilised method;
for any other matrix, check the solution.
"""

import ctypes

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.checks import require_memory
from fxacoustics.linalg.base import TOO_LARGE, Factor, SingularError
from fxacoustics.linalg.native.blocks import aligned, round_up
from fxacoustics.linalg.native.calls import by_rows, call, over_panels
from fxacoustics.linalg.native.symbolic import PATTERN_ARRAYS, Analysis
from fxacoustics.parallel import Array

_CHUNK = 48  # as in lu.c
_BATCH = 24  # right-hand sides solved together


class _Panels(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("size", "panels", "widest")),
        *((name, ctypes.c_void_p) for name in (*PATTERN_ARRAYS, "upper_starts", "lower", "upper")),
    )


class LU(Factor):
    """The factors of a matrix on one rank, whose pattern is symmetric and has no duplicates."""

    def __init__(self, matrix: Matrix) -> None:
        self._lay_out(matrix)
        self._factorize(matrix)

    def _lay_out(self, matrix: Matrix) -> None:
        self._analysis = Analysis(matrix.local)
        structure, size = self._analysis.structure, matrix.layout.size
        lower, widths = int(structure.value_starts[-1]), np.diff(structure.columns)
        self._upper_starts = np.r_[0, np.cumsum(widths * np.diff(structure.row_starts))]
        entries = lower + int(self._upper_starts[-1])
        require_memory(16 * entries, f"Factorizing {size:,} unknowns", TOO_LARGE)
        self._values = np.zeros(entries, complex)
        arrays = [getattr(structure, name) for name in PATTERN_ARRAYS]
        arrays += [self._upper_starts, self._values, self._values[lower:]]
        sizes = (size, len(widths), round_up(widths.max()))
        self._panels = _Panels(*sizes, *(array.ctypes.data for array in arrays))
        self._panels.arrays = arrays  # alive for as long as a thread may write to them

    def _factorize(self, matrix: Matrix) -> None:
        panels, local = self._panels, matrix.local
        pattern = (np.ascontiguousarray(a, np.int32) for a in (local.indptr, local.indices))
        data = np.ascontiguousarray(local.data, complex)
        if call("lu", "fx_load", ctypes.byref(panels), *pattern, data):
            raise SingularError("The matrix's pattern is not symmetric. Use backend='petsc'.")
        room = 2 * (_CHUNK + 2 * panels.widest) * panels.widest
        over_panels(
            "lu",
            "fx_factorize",
            panels,
            self._analysis.structure.levels,
            self._analysis.operations,
            lambda: (aligned((room,)), np.zeros(panels.size, np.int32)),
        )

    def refactor(self, matrix: Matrix) -> None:
        """Factorize other entries, and keep the analysis if the pattern is the same."""
        if self._analysis.fits(matrix.local):
            self._values.fill(0)
        else:
            self.close()
            self._lay_out(matrix)
        self._factorize(matrix)

    def solve(self, loads: Array) -> Array:
        """Solve for a vector, or for a block of them in columns."""
        panels, structure = self._panels, self._analysis.structure
        assert self._values.size and len(loads) == panels.size
        columns = loads[:, None] if loads.ndim == 1 else loads
        solution = np.empty(columns.shape, complex)

        def solve_columns(first: int, last: int) -> None:
            for start in range(first, last, _BATCH):
                count = min(_BATCH, last - start)
                width = round_up(2 * count) // 2
                block = aligned((panels.size, 2 * width)).view(complex)
                block[:, :count] = columns[structure.order, start : start + count]
                block[:, count:] = 0
                work = aligned((6 * (_CHUNK + panels.widest) * width,))
                call("lu", "fx_solve", ctypes.byref(panels), width, block, work)
                solution[structure.order, start : start + count] = block[:, :count]

        by_rows(columns.shape[1], self._values.size * (columns.shape[1] // 8), solve_columns)
        return solution.reshape(loads.shape)

    def close(self) -> None:
        """Free the factor."""
        self._values, self._panels = np.empty(0, complex), _Panels()
