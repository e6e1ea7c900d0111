"""DOLFINx and Gmsh, imported safely. Import them from here, never directly."""

import contextlib
import functools
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from fxacoustics.errors import SetupError
from fxacoustics.launch import join_ranks

GMSH_PACKAGES = "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1"

dolfinx: Any
MPI: Any


def __getattr__(name: str) -> Any:
    if name in ("dolfinx", "MPI"):
        return _stack()[name]
    raise AttributeError(name)


class _Bootstrap:
    """An import hook that finds nothing, but first runs the DOLFINx wheel's bootstrap."""

    started = False

    def find_spec(self, name: str, *_: object) -> None:
        if name in ("dolfinx", "petsc4py", "slepc4py") and not self.started:
            self.started = True
            with contextlib.suppress(ModuleNotFoundError):
                import dolfinx_solver  # noqa: F401


def prepare_imports() -> None:
    """Let a plain `import dolfinx` work: its wheel must load MPI before any compiled module."""
    sys.meta_path.insert(0, _Bootstrap())
    if "ipykernel" in sys.modules:  # PyVista's import of tqdm asks for widgets that nothing uses
        warnings.filterwarnings("ignore", "IProgress not found")


@functools.cache
def _stack() -> dict[str, Any]:
    try:
        import dolfinx
        from mpi4py import MPI
    except ImportError as error:
        raise SetupError(
            f"DOLFINx 0.11 does not load ({error}). It installs with fxacoustics on Linux x86-64; "
            "elsewhere, start from conda's fenics-dolfinx or the dolfinx/dolfinx image."
        ) from None
    join_ranks()
    return {"dolfinx": dolfinx, "MPI": MPI}


@contextlib.contextmanager
def gmsh_model() -> Iterator[Any]:
    """Give the `gmsh` module with a new, silent model, and leave a user's own models alone."""
    try:
        import gmsh
    except OSError as error:
        raise SetupError(
            f"Gmsh does not load ({error}). On Debian or Ubuntu, run: "
            f"sudo apt-get install {GMSH_PACKAGES}"
        ) from None
    theirs = gmsh.model.getCurrent() if gmsh.isInitialized() else None
    if theirs is None:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    terminal = gmsh.option.getNumber("General.Terminal")
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.add("fxacoustics")
    try:
        yield gmsh
    finally:
        if theirs is None:
            gmsh.finalize()
        else:
            gmsh.model.remove()
            gmsh.model.setCurrent(theirs)
            gmsh.option.setNumber("General.Terminal", terminal)
