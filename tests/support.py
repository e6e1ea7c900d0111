"""Helpers shared by the tests."""

import os
import platform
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
