"""Other compilers, settings and versions work, or are named with the way round."""

import os
import platform
import runpy
import shutil
import sys
import types

import numpy as np
import pytest
import scipy.sparse
from support import BIN, ROOT, require_backend, run

import fxacoustics as fx
from fxacoustics import compat
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.parallel import Layout

INSTALLER = ROOT / "scripts/install_beside_dolfinx.py"
# Half a wave fits the tube at 171.5 Hz, and a matched end carries a plane wave of ρcv.
TUBE = """
import numpy as np, fxacoustics as fx
ends = {"xmin": fx.Velocity(1.0), "xmax": fx.Admittance(1)}
pipe, air = fx.shapes.box((1, 0.1), (20, 1)), fx.Fluid(343.0, 1.2)
assert abs(fx.solve_modes(fx.Cavity(pipe, air), 2).frequencies[1] - 171.5) < 1e-3
"""
SWEEP = """
response = fx.solve_harmonic(fx.Cavity(pipe, air, boundaries=ends), [100.0], backend="pardiso")
assert abs(abs(response.at((0.5, 0.05))[0, 0]) - 411.6) < 1e-2
"""
# Between them, these compile every C file and call every dependency.
BROAD = (
    *("linalg/test_kernels.py", "linalg/test_solvers.py", "solid/test_hexa8.py", "stored"),
    *("cavity/test_results.py", "files/test_formats.py", "files/test_cad.py", "failures"),
    *("measurement/test_reading.py", "harmonic/test_cavity_response.py"),
)


def succeed(*command, cwd=None, **variables):
    done = run(*command, cwd=cwd, env=os.environ | variables, timeout=3000)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


def program(folder, name, text):
    (folder / name).write_text(f"#!/bin/sh\n{text}\n")
    (folder / name).chmod(0o755)
    return folder / name


def test_an_odd_compiler_foreign_ffcx_options_and_no_fcntl_change_nothing(tmp_path):
    (tmp_path / "ffcx_options.json").write_text('{"part": "diagonal", "language": "numba"}')
    refusal = 'case "$*" in *-fcx-limited*) echo "unknown argument: -fcx-limited-range" >&2; exit 1'
    compiler = program(tmp_path, "old-clang", f'{refusal};; esac\nexec cc "$@" -O0')
    script = f"import subprocess, sys; sys.modules['fcntl'] = None\n{TUBE}"
    settings = {"CC": f"{compiler} -pthread", "FXACOUSTICS_CACHE": str(tmp_path / "cache")}
    succeed(sys.executable, "-c", script, cwd=tmp_path, **settings)


def test_pardiso_solves_with_wide_integers():
    require_backend("pardiso")
    succeed(sys.executable, "-c", TUBE + SWEEP, MKL_INTERFACE_LAYER="ILP64")


@pytest.mark.parametrize("compiler", ["cc -pthread", " "])
def test_the_system_check_finds_a_compiler_with_options(compiler):
    checked = run("sh", ROOT / "scripts/check-system.sh", env=os.environ | {"CC": compiler})
    assert "gcc" not in checked.stderr


@pytest.mark.parametrize(("version", "old"), [("2.28", True), ("2.33", True), ("2.34", False)])
def test_an_old_glibc_is_named_with_the_way_round(tmp_path, monkeypatch, version, old):
    program(tmp_path, "getconf", f"echo glibc {version}")
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    said = run("sh", ROOT / "scripts/check-system.sh").stderr
    assert (f"has {version}" in said and "conda-forge" in said) == old

    monkeypatch.setattr(platform, "libc_ver", lambda: ("glibc", version))
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    monkeypatch.setitem(sys.modules, "dolfinx", None)
    with pytest.raises(fx.SetupError, match="conda-forge") as caught:
        compat._load_dolfinx.__wrapped__()
    assert (f"has glibc {version}" in str(caught.value)) == old


def test_an_old_dolfinx_is_named_by_the_package_and_by_the_installer(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dolfinx", types.SimpleNamespace(__version__="0.10.0.post2"))
    with pytest.raises(fx.SetupError, match=r"0\.10\.0\.post2 is too old.*0\.11"):
        compat._load_dolfinx.__wrapped__()

    (tmp_path / "dolfinx.py").write_text("__version__ = '0.10.0'")
    refused = run(sys.executable, INSTALLER, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert refused.returncode and "has DOLFINx 0.10.0, and fxacoustics needs 0.11" in refused.stderr


def test_an_h5py_that_does_not_load_is_no_damaged_file(tmp_path, monkeypatch):
    (tmp_path / "mesh.med").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(600))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(fx.SetupError, match="h5py does not load"):
        fx.read_mesh(tmp_path / "mesh.med")


def test_the_installer_keeps_mkl_apart_and_holds_condas_packages(tmp_path, monkeypatch):
    for name, installer in (("theirs", "conda"), ("ours", "pip")):
        (info := tmp_path / f"{name}-1.2.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1.2\n")
        (info / "INSTALLER").write_text(installer)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(sys, "argv", ["install"])
    calls, script = [], runpy.run_path(INSTALLER)["main"].__globals__
    script.update(check_dolfinx=lambda: None, pip_install=lambda *words: calls.append(words))
    script["main"]()
    (mkl,) = [words for words in calls if any(word.startswith("mkl") for word in words)]
    assert mkl[mkl.index("--prefix") + 1] == str(tmp_path / "share/fxacoustics/mkl")
    assert "theirs===1.2" in script["pins"]() and "ours=" not in script["pins"]()


@pytest.mark.parametrize("code", [-17, -20])
def test_mumps_tries_again_where_a_buffer_was_too_small(monkeypatch, code):
    from fxacoustics.linalg import petsc

    workspaces = []

    class Spy:
        """Passes all on to a PETSc object, but reports a full buffer at the first workspace."""

        def __init__(self, real):
            self.real = real

        def __getattr__(self, name):
            def call(*arguments):
                if name == "setMumpsIcntl":
                    workspaces.append(arguments[1])
                if name == "getMumpsInfog" and len(workspaces) == 1:
                    return code
                answer = getattr(self.real, name)(*arguments)
                return Spy(answer) if name in ("getPC", "getFactorMatrix") else answer

            return call

    matrix = Matrix(scipy.sparse.csr_array([[2.0, 1], [1, 3]]), Layout.serial(2))
    with petsc.Mumps(matrix, "symmetric") as factor:
        real, factor._ksp = factor._ksp, Spy(factor._ksp)
        factor.refactor(matrix)
        factor._ksp = real
        assert factor.solve(np.array([3.0, 4])) == pytest.approx([1, 1])
    assert len(workspaces) == 2 and workspaces[1] > workspaces[0]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("clang"), reason="clang is not installed")
def test_clang_compiles_every_kernel_to_the_same_answers(tmp_path):
    tests = [ROOT / "tests" / name for name in (*BROAD[:3], BROAD[-1])]
    succeed(sys.executable, "-m", "pytest", *tests, CC="clang", FXACOUSTICS_CACHE=str(tmp_path))


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="DOLFINx's wheels are for x86-64")
def test_the_lowest_declared_versions_work(tmp_path):
    python = tmp_path / "env/bin/python"
    succeed(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    install = (BIN / "uv", "pip", "install", "--python", python)
    succeed(*install, "--resolution", "lowest-direct", "-r", ROOT / "pyproject.toml")
    succeed(*install, "pytest", "hypothesis", "meshioplusplus")
    succeed(*install, "--no-deps", "--editable", ROOT)
    tests = [ROOT / "tests" / name for name in BROAD]
    succeed(python, "-m", "pytest", *tests)
