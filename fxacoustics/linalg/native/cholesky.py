"""A sparse L D Lᵀ of a real symmetric matrix, on one process and all its cores.

Its solves take a block of vectors at the speed of memory, which is what block Lanczos needs.
"""

import ctypes
from typing import Any

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.checks import require_memory
from fxacoustics.linalg.base import TOO_LARGE, Factor, SingularError
from fxacoustics.linalg.native.blocks import aligned, csr_arrays, in_batches, padded, round_up
from fxacoustics.linalg.native.calls import over_panels
from fxacoustics.linalg.native.symbolic import PATTERN_ARRAYS, Analysis
from fxacoustics.parallel import Array

_CHUNK = 48  # as in cholesky.c
_BATCH = 48  # right-hand sides solved together


class _Panels(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("size", "panels", "widest", "tallest")),
        *((name, ctypes.c_void_p) for name in (*PATTERN_ARRAYS, "values", "pivots")),
    )


class Cholesky(Factor):
    """A factorization without pivoting.

    Args:
        matrix: The matrix, on one rank.
        analysis: The symbolic analysis of a matrix with the same pattern, to reuse.
        definite: Whether a pivot that is not positive is an error. If not, the factor may be
            inaccurate, and the caller must check a solve.

    Attributes:
        pivots: The diagonal D.
    """

    def __init__(
        self, matrix: Matrix, analysis: Analysis | None = None, definite: bool = True
    ) -> None:
        self._definite = definite
        self._lay_out(
            analysis if analysis and analysis.fits(matrix.local) else Analysis(matrix.local)
        )
        self._factorize(matrix)

    def _lay_out(self, analysis: Analysis) -> None:
        what = f"Factorizing {len(analysis.order):,} unknowns"
        require_memory(9.5 * analysis.entries, what, TOO_LARGE)
        self.analysis, structure = analysis, analysis.structure
        widths = np.diff(structure.columns)
        self._values, self.pivots = np.empty(structure.value_starts[-1]), np.empty(widths.sum())
        self._scratch = np.empty(0)
        arrays = [*(getattr(structure, name) for name in PATTERN_ARRAYS), self._values, self.pivots]
        tallest = (widths + np.diff(structure.row_starts)).max()
        sizes = (widths.sum(), len(widths), round_up(widths.max()), tallest)
        self._panels = _Panels(*sizes, *(array.ctypes.data for array in arrays))
        self._panels.arrays = arrays  # alive for as long as a thread may write to them

    def _sweep(self, function: str, cost: float, scratch: Any, *arguments: Any) -> None:
        """Call a C function on every panel. `scratch()` allocates each thread's work arrays."""
        levels = self.analysis.structure.levels
        over_panels("cholesky", function, self._panels, levels, cost, scratch, *arguments)

    def _factorize(self, matrix: Matrix) -> None:
        panels = self._panels
        room = (panels.tallest + panels.widest + _CHUNK) * panels.widest
        self._sweep(
            "fx_factorize",
            self.analysis.operations / 8,
            lambda: (aligned((room,)), np.zeros(panels.size, np.int32)),
            *csr_arrays(matrix.local),
        )
        if self._definite and not (self.pivots > 0).all():
            raise SingularError

    def refactor(self, matrix: Matrix) -> None:
        """Factorize other entries, and keep the analysis if the pattern is the same."""
        if not self.analysis.fits(matrix.local):
            self.close()
            self._lay_out(Analysis(matrix.local))
        self._factorize(matrix)

    def solve(self, loads: Array) -> Array:
        """Solve for an owned vector, or for a block of them in columns."""
        if np.iscomplexobj(loads):
            columns = loads[:, None] if loads.ndim == 1 else loads
            parts = np.ascontiguousarray(columns, complex).view(float)
            return np.ascontiguousarray(self.solve(parts)).view(complex).reshape(loads.shape)
        if loads.ndim == 2 and 0 < loads.shape[1] == round_up(loads.shape[1]) <= _BATCH:
            return self._solve_block(padded(loads))
        return in_batches(self._solve_block, loads, _BATCH)

    def _solve_block(self, loads: Array) -> Array:
        """Solve for a real block of padded width, stored by rows."""
        assert len(self._values) and len(loads) == self._panels.size
        if self._scratch.size < loads.size:
            self._scratch = aligned((loads.size,))
        solution, width = aligned(loads.shape), loads.shape[1]
        cost, room = len(self._values) * width / 4, 2 * self._panels.widest * width
        for function, block in (("fx_forward", loads), ("fx_backward", solution)):
            self._sweep(function, cost, lambda: (aligned((room,)),), width, block, self._scratch)
        return solution

    def close(self) -> None:
        """Free the factor."""
        self._values = self._scratch = np.empty(0)
        self._panels = _Panels()
