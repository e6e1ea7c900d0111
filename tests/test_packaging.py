"""The project installs whole, and runs from another folder."""

import json
import os
import shutil
import sys
import zipfile

import pytest
from support import BIN, ROOT, run, type_check

import fxacoustics as fx


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built through an sdist, from a copy, so that the checkout stays clean."""
    copy = tmp_path_factory.mktemp("build") / "checkout"
    shutil.copytree(
        ROOT, copy, symlinks=True, ignore=shutil.ignore_patterns(".*", "output", "*.egg-info")
    )
    result = run(sys.executable, "-m", "build", "--no-isolation", copy)
    assert result.returncode == 0, result.stderr
    return next(copy.glob("dist/*.whl"))


def test_the_wheel_holds_every_source_file(wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    sources = {
        os.path.relpath(os.path.join(folder, name), ROOT)
        for folder, _, files in os.walk(ROOT / "fxacoustics", followlinks=True)
        for name in files
        if not name.endswith(".pyc")
    }
    assert "fxacoustics/forms/helmholtz.py" in sources
    assert sources <= names


@pytest.mark.slow
def test_the_installed_wheel_is_typed(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")  # mypy then reads it only with py.typed
    found, expected = type_check(tmp_path, PYTHONPATH=str(tmp_path / "site"))
    assert found == expected


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_empty_environment_runs_the_main_job(source, wheel, tmp_path):
    assert run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env").returncode == 0
    python = tmp_path / "env" / "bin" / "python"
    wanted = wheel if source == "wheel" else f"git+{ROOT.as_uri()}"
    result = run(BIN / "uv", "pip", "install", "--python", python, wanted)
    assert result.returncode == 0, result.stderr
    tube = fx.Cavity(fx.shapes.box((1, 0.1, 0.1), (20, 1, 1), cell="prism"), fx.Fluid())
    fx.solve_modes(tube, 1).save(tmp_path / "tube.vtu")
    command = ("modes", "tube.vtu", "--count", 2, "--plot", "mode.png", "--json")
    result = run(python.with_name("fxacoustics"), *command, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["frequencies_hz"] == pytest.approx([0, 171.5], rel=1e-6)
    assert (tmp_path / "mode.png").exists()


def test_a_missing_system_library_is_named_with_its_command(tmp_path):
    fake = tmp_path / "ldconfig"
    fake.write_text("#!/bin/sh\necho libGL.so.1\n")
    fake.chmod(0o755)
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    result = run("sh", ROOT / "scripts" / "check-system.sh", env=os.environ | {"PATH": path})
    assert result.returncode == 1
    assert "apt-get install libglu1-mesa libxcursor1" in result.stderr
