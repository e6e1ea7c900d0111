"""PETSc's matrices and factorizations: the path for MPI, and for machines without MKL."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.compat import dolfinx
from fxacoustics.errors import LimitError, SetupError, SolverError
from fxacoustics.linalg.base import TOO_LARGE, Factor, Kind, SingularError
from fxacoustics.parallel import Array, Layout

if dolfinx.has_petsc4py:
    from petsc4py import PETSc
else:
    raise SetupError("This DOLFINx was built without petsc4py. Install one that has it.")

# MUMPS's codes for its work arrays, and its send and receive buffers. ICNTL(14) enlarges them all.
_WORKSPACE_TOO_SMALL = (-8, -9, -11, -12, -14, -15, -17, -20)
WORKSPACES = (40, 400, 2000)  # to try, in per cent over the estimate, which pivoting can exceed

_lock = threading.RLock()


@contextlib.contextmanager
def exclusive() -> Iterator[None]:
    """Let threads take turns. PETSc and its solvers keep global state, and crash otherwise."""
    with _lock:
        yield


@contextlib.contextmanager
def destroying(*objects: Any) -> Iterator[None]:
    """Destroy PETSc objects on the way out; under MPI, garbage collection would not."""
    try:
        yield
    finally:
        for each in objects:
            each.destroy()


@exclusive()
def to_petsc(matrix: Matrix, symmetric: bool = False, block: int = 1) -> Any:
    """Copy a matrix into a distributed PETSc one, which the caller destroys."""
    layout, entries = matrix.layout, matrix.local.tocoo()
    values = _scalars(np.r_[entries.data, np.zeros(layout.owned)])
    indices, owned = layout.indices.astype(PETSc.IntType), np.arange(layout.owned)
    result = PETSc.Mat().create(layout.comm)
    result.setSizes(((layout.owned, layout.size),) * 2, block)
    result.setType("aij")
    # The factorizations need every diagonal entry, even a zero one.
    result.setPreallocationCOO(*(indices[np.r_[each, owned]] for each in entries.coords))
    result.setValuesCOO(values)
    if symmetric:  # never "Hermitian", which MUMPS refuses
        result.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return result


@exclusive()
def distribute(whole: Any, layout: Layout) -> Any:
    """A distributed PETSc copy of a vector or a square CSR array that every rank holds whole."""
    own = layout.indices[: layout.owned]
    rows = whole[own]
    if whole.ndim == 1:
        return PETSc.Vec().createWithArray(_scalars(rows), comm=layout.comm)
    layout = Layout(layout.comm, layout.owned, np.setdiff1d(rows.indices, own))
    return to_petsc(Matrix(rows[:, layout.indices], layout))


def _scalars(values: Array) -> Array:
    if np.iscomplexobj(values) and not np.issubdtype(PETSc.ScalarType, np.complexfloating):
        raise SetupError(
            "This problem is complex, and PETSc is real. Install dolfinx-solver-complex; "
            "in the DOLFINx image, run: source /usr/local/bin/dolfinx-complex-mode"
        )
    return values.astype(PETSc.ScalarType, copy=False)


def use_mumps(ksp: Any, symmetric: bool) -> None:
    """Make a KSP solve directly, by MUMPS."""
    ksp.setType("preonly")
    ksp.getPC().setType("cholesky" if symmetric else "lu")
    ksp.getPC().setFactorSolverType("mumps")


@exclusive()
def solve_columns(ksp: Any, loads: Array, real: bool) -> Array:
    """Apply a KSP to an owned vector or to columns. `real` says whether its matrix is real."""
    columns = loads[:, None] if loads.ndim == 1 else loads
    complex_build = np.issubdtype(PETSc.ScalarType, np.complexfloating)
    if np.iscomplexobj(loads) and not complex_build:
        return solve_columns(ksp, loads.real, real) + 1j * solve_columns(ksp, loads.imag, real)
    paired = real and complex_build and not np.iscomplexobj(loads)
    if paired:  # two real columns travel as one complex one
        columns = np.pad(columns, ((0, 0), (0, columns.shape[1] % 2)))
        columns = columns[:, ::2] + 1j * columns[:, 1::2]
    solution = np.empty(columns.shape, PETSc.ScalarType)
    x, b = ksp.getOperators()[0].createVecs()
    with destroying(x, b):
        for number, column in enumerate(columns.T):
            b.array[:] = column
            ksp.solve(b, x)
            solution[:, number] = x.array_r
    if paired:
        solution = solution.view(float)[:, : 1 if loads.ndim == 1 else loads.shape[1]]
    return np.ascontiguousarray(solution).reshape(loads.shape)


class Mumps(Factor):
    """A factorization by MUMPS, on any number of ranks."""

    @exclusive()
    def __init__(self, matrix: Matrix, kind: Kind) -> None:
        self._symmetric = kind != "general"
        self._ksp = PETSc.KSP().create(matrix.layout.comm)
        try:
            self.refactor(matrix)
        except Exception:
            self.close()
            raise

    @exclusive()
    def refactor(self, matrix: Matrix) -> None:
        """Factorize another matrix."""
        self._real = not np.iscomplexobj(matrix.local.data)
        operator = to_petsc(matrix, self._symmetric)
        with destroying(operator):
            for workspace in WORKSPACES:
                self._ksp.reset()
                self._ksp.setOperators(operator)
                use_mumps(self._ksp, self._symmetric)
                self._ksp.getPC().setFactorSetUpSolverType()
                factor = self._ksp.getPC().getFactorMatrix()
                with destroying(factor):
                    factor.setMumpsIcntl(14, workspace)
                    with contextlib.suppress(PETSc.Error):
                        self._ksp.setUp()
                    status = factor.getMumpsInfog(1)
                if status not in _WORKSPACE_TOO_SMALL:
                    break
        if status in (-6, -10):
            raise SingularError
        if status in (-5, -7, -13, -19, *_WORKSPACE_TOO_SMALL):
            raise LimitError(f"The factorization ran out of memory. {TOO_LARGE}")
        if status < 0:
            raise SolverError(f"MUMPS failed with code {status}. Check the model's properties.")

    def solve(self, loads: Array) -> Array:
        """Solve for an owned vector, or for a block of them in columns."""
        return solve_columns(self._ksp, loads, self._real)

    @exclusive()
    def close(self) -> None:
        """Free the factor."""
        self._ksp.destroy()


@exclusive()
def negative_eigenvalues(matrix: Matrix) -> int | None:
    """Count a real symmetric matrix's negative eigenvalues. None if this PETSc cannot."""
    # MUMPS has no inertia in a complex build. SuperLU_DIST has, if it keeps the rows in order.
    complex_build = np.issubdtype(PETSc.ScalarType, np.complexfloating)
    package = "superlu_dist" if complex_build else "mumps"
    if not PETSc.Sys.hasExternalPackage(package):
        return None
    options = PETSc.Options("fxacoustics_count_")
    settings = (
        {"mat_superlu_dist_rowperm": "NOROWPERM"}
        if complex_build
        else {"mat_mumps_icntl_13": 1, "mat_mumps_icntl_24": 1}
    )
    operator, pc = to_petsc(matrix, symmetric=True), PETSc.PC().create(matrix.layout.comm)
    with destroying(pc, operator):
        for name, value in settings.items():
            options[name] = value
        pc.setOptionsPrefix(options.prefix)
        pc.setOperators(operator)
        pc.setType("cholesky")
        pc.setFactorSolverType(package)
        try:
            pc.setUp()
            factor = pc.getFactorMatrix()
            with destroying(factor):
                return factor.getInertia()[0]
        except PETSc.Error:
            return None
