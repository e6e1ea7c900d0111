"""Helpers shared by the tests."""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
DATA = Path(os.environ.get("FXACOUSTICS_TEST_DATA", ROOT.parent / "shared" / "data"))


def public(name):
    """A public test file. The test is skipped where the collection is absent."""
    if not (DATA / name).exists():
        pytest.skip("the public test files are absent")
    return DATA / name


def run(*command, timeout=600, **options):
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=timeout, **options
    )


def cli(*arguments, **options):
    return run(sys.executable, "-m", "fxacoustics", *arguments, **options)


def mpi(ranks, *arguments, **options):
    """Run Python under mpiexec."""
    launcher = BIN / "mpiexec" if (BIN / "mpiexec").exists() else "mpiexec"
    return run(launcher, "-n", ranks, sys.executable, *arguments, **options)


def require_backend(backend):
    """Skip a test of PARDISO where MKL does not install."""
    if backend == "pardiso" and platform.machine() != "x86_64":
        pytest.skip("MKL is for x86-64 only")


def type_check(folder, **environment):
    """Run mypy on a user's script. Returns what it finds and what is expected, for each line."""
    text = (ROOT / "tests" / "type_checks" / "script.txt").read_text()
    (folder / "script.py").write_text(text)
    # Reading the large libraries would take most of the time, and they decide no line here.
    skipped = "basix dolfinx ffcx matplotlib mpi4py petsc4py pyvista slepc4py ufl vtkmodules"
    (folder / "mypy.ini").write_text(
        "[mypy]\nfollow_imports = silent\nignore_missing_imports = true\n"
        f"[mypy-{','.join(f'{name}.*' for name in skipped.split())}]\n"
        "follow_imports = skip\nfollow_imports_for_stubs = true\n"
    )
    cache = ROOT / ".mypy_cache" / "-".join(environment)
    command = (sys.executable, "-m", "mypy", "--cache-dir", cache, "script.py")
    output = run(*command, cwd=folder, env=os.environ | {"PYTHONPATH": ""} | environment).stdout
    said = re.findall(
        r'script.py:(\d+): (?:error: .*\[(.+)\]|note: Revealed .*?(\w+)")$', output, re.M
    )
    expected = {n: line.partition("  # ")[2] for n, line in enumerate(text.splitlines(), 1)}
    found = {int(number): error or kind for number, error, kind in said}
    return found, {number: word for number, word in expected.items() if word}
