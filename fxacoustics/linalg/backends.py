"""Choose between PARDISO and PETSc."""

import os

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.checks import one_of
from fxacoustics.errors import SetupError
from fxacoustics.linalg.base import Factor, Kind
from fxacoustics.linalg.mkl import load_mkl
from fxacoustics.linalg.pardiso import Pardiso
from fxacoustics.parallel import Comm, require_serial


def choose_backend(comm: Comm, backend: str | None = None) -> str:
    """The one asked for, here or in `FXACOUSTICS_BACKEND`; or else PARDISO where it can run."""
    backend = backend or os.environ.get("FXACOUSTICS_BACKEND")
    if not backend:
        return "pardiso" if comm.size == 1 and load_mkl() else "petsc"
    if one_of("backend", backend, ("pardiso", "petsc")) == "pardiso":
        require_serial(comm, "PARDISO")
        if not load_mkl():
            raise SetupError("PARDISO needs MKL. Run pip install mkl, or use backend='petsc'.")
    return backend


def factorize(matrix: Matrix, kind: Kind, backend: str | None = None) -> Factor:
    """Factorize a matrix. Collective."""
    if choose_backend(matrix.layout.comm, backend) == "pardiso":
        return Pardiso(matrix, kind)
    from fxacoustics.linalg.petsc import Mumps

    return Mumps(matrix, kind)
