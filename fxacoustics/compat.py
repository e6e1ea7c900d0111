"""DOLFINx and Gmsh, imported safely. Import them from here, never directly."""

import contextlib
import functools
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from fxacoustics.errors import SetupError
from fxacoustics.launch import join_ranks
from fxacoustics.signals import keeping_handlers, reinstate_handlers

GMSH_PACKAGES = "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1"
DOLFINX_SERIES = (0, 11)
_ROUTES = (
    "Install DOLFINx 0.11 from conda-forge (fenics-dolfinx=0.11), Spack or the dolfinx/dolfinx "
    "image, and there run: python scripts/install_beside_dolfinx.py"
)

_gmsh_lock = threading.RLock()  # Gmsh has one global session, and crashes if two threads use it

dolfinx: Any
MPI: Any


def __getattr__(name: str) -> Any:
    if name in ("dolfinx", "MPI"):
        return _load_dolfinx()[name]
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
def _load_dolfinx() -> dict[str, Any]:
    if "petsc4py.PETSc" in sys.modules:  # the script has imported DOLFINx itself
        reinstate_handlers()
    try:
        with keeping_handlers():
            import dolfinx
            from mpi4py import MPI
    except ImportError as error:
        raise SetupError(f"DOLFINx does not load ({error}). {_why_no_wheel()}{_ROUTES}") from None
    if tuple(map(int, dolfinx.__version__.split(".")[:2])) < DOLFINX_SERIES:
        raise SetupError(f"DOLFINx {dolfinx.__version__} is too old for fxacoustics. {_ROUTES}")
    join_ranks()
    return {"dolfinx": dolfinx, "MPI": MPI}


def _why_no_wheel() -> str:
    """Explain why pip has no DOLFINx for this system, or return "" if it has one."""
    import platform

    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        return "pip has it for Linux on x86-64 only. "
    name, version = platform.libc_ver()
    if name != "glibc" or tuple(map(int, version.split(".")[:2])) < (2, 34):
        found = f"glibc {version}" if name == "glibc" else "another C library"
        return f"Its wheel needs glibc 2.34 or newer, and this system has {found}. "
    return ""


def load_h5py() -> Any:
    """Import `h5py`. A build for another NumPy fails with a ValueError."""
    try:
        import h5py
    except (ImportError, ValueError) as error:
        raise SetupError(f"h5py does not load ({error}). Install h5py 3.11 or newer.") from None
    return h5py


@contextlib.contextmanager
def gmsh_model() -> Iterator[Any]:
    """Give the `gmsh` module with a new, silent model, and leave a user's own models alone.

    Threads take turns.
    """
    try:
        import gmsh
    except OSError as error:
        raise SetupError(
            f"Gmsh does not load ({error}). On Debian or Ubuntu, run: "
            f"sudo apt-get install {GMSH_PACKAGES}"
        ) from None
    with _gmsh_lock:
        users_model = gmsh.model.getCurrent() if gmsh.isInitialized() else None
        if users_model is None:
            with keeping_handlers():
                gmsh.initialize(readConfigFiles=False, interruptible=False)
        terminal = gmsh.option.getNumber("General.Terminal")
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.add("fxacoustics")
        try:
            yield gmsh
        finally:
            if users_model is None:
                gmsh.finalize()
            else:
                gmsh.model.remove()
                gmsh.model.setCurrent(users_model)
                gmsh.option.setNumber("General.Terminal", terminal)
