"""Install fxacoustics where DOLFINx exists already: in conda, Spack or the DOLFINx images.

A plain `pip install .` would bring a second DOLFINx. This installs everything else, and changes
nothing that the present one was built with.
"""

import argparse
import importlib.metadata
import importlib.util
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOK = ("jupyterlab", "jupytext")
KEPT = ("numpy", "cffi", "mpi4py", "petsc4py", "slepc4py", "h5py")


def requirements(mkl: bool) -> list[str]:
    """The project's dependencies, without those that the environment has its own builds of."""
    skipped = {"dolfinx-solver-complex"}
    if importlib.util.find_spec("gmsh"):  # often built from source, and so unknown to pip
        skipped.add("gmsh")
    if not mkl or any(Path(sys.prefix, "lib").glob("libmkl_rt*")):
        skipped.add("mkl")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [each for each in project["dependencies"] if re.split(r"[^\w-]", each)[0] not in skipped]


def pins() -> str:
    """Constraints that hold DOLFINx and what it links to at their present versions."""
    found = {each.name: each.version for each in reversed([*importlib.metadata.distributions()])}
    return "".join(
        f"{name}=={version}\n"
        for name, version in found.items()
        if name and (name.lower() in KEPT or name.lower().startswith("fenics"))
    )


def pip_install(*arguments: str) -> None:
    """Run pip, and stop if it fails."""
    if subprocess.run([sys.executable, "-m", "pip", "install", *arguments], check=False).returncode:
        sys.exit("pip failed, for the reason above.")


def main() -> None:
    """Install the dependencies, and then the project."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--notebook", action="store_true", help="add JupyterLab and jupytext")
    parser.add_argument("--no-mkl", action="store_true", help="leave out MKL, as on arm64")
    parser.add_argument("--editable", action="store_true", help="use this checkout in place")
    options = parser.parse_args()
    if not importlib.util.find_spec("dolfinx"):
        sys.exit(f"{sys.executable} has no DOLFINx. Activate its environment, or run pip install .")
    wanted = [*requirements(not options.no_mkl), *NOTEBOOK * options.notebook]
    with tempfile.TemporaryDirectory() as folder:
        (constraints := Path(folder, "constraints.txt")).write_text(pins())
        pip_install("--constraint", str(constraints), *wanted)
    pip_install("--no-deps", *["--editable"] * options.editable, str(ROOT))


if __name__ == "__main__":
    main()
