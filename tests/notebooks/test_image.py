"""The image's files and steps, without a Docker engine."""

import importlib.util
import os
import platform
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from support import BIN, ROOT, run

INSTALLER = ROOT / "scripts/install_beside_dolfinx.py"


def build_context(target):
    """Copy what .dockerignore lets through."""
    patterns = (ROOT / ".dockerignore").read_text().split()
    for path in (p for each in patterns if each[0] == "!" for p in ROOT.glob(each[1:])):
        (copy := target / path.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir():
            shutil.copytree(path, copy, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(path, copy)
    return target


def test_the_dockerfile_passes_hadolint():
    linted = run(BIN / "hadolint", ROOT / "docker/Dockerfile")
    assert linted.returncode == 0, linted.stdout


def test_the_dockerfiles_scripts_are_in_its_context(tmp_path):
    words = (ROOT / "docker/Dockerfile").read_text().replace('"', " ").split()
    scripts = [word.removeprefix("/opt/fxacoustics/") for word in words if word.endswith(".sh")]
    context = build_context(tmp_path)
    assert len(scripts) == 4 and all((context / each).is_file() for each in scripts)


def test_compose_publishes_on_localhost_alone_and_mounts_the_work_folder():
    service = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]["lab"]
    assert service["ports"] == ["127.0.0.1:8888:8888"] and "network_mode" not in service
    assert [volume.endswith(":/work") for volume in service["volumes"]] == [True]
    assert (ROOT / "docker" / service["build"]["context"] / service["build"]["dockerfile"]).exists()


@pytest.mark.parametrize("machine", ["x86_64", "aarch64"])
def test_the_installer_asks_for_no_second_dolfinx_and_no_mkl_on_arm(machine, monkeypatch, tmp_path):
    assert importlib.util.find_spec("gmsh")
    monkeypatch.setattr(sys, "prefix", str(tmp_path))  # where there is no MKL yet
    wanted = map(Requirement, runpy.run_path(INSTALLER)["requirements"](mkl=True))
    system = {"platform_machine": machine, "sys_platform": "linux"}
    names = {each.name for each in wanted if not each.marker or each.marker.evaluate(system)}
    assert "scipy" in names and not names & {"dolfinx-solver-complex", "gmsh"}
    assert ("mkl" in names) == (machine == "x86_64")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_the_lab_runs_as_the_owner_of_the_work_folder():
    with tempfile.TemporaryDirectory() as folder:
        (top := build_context(Path(folder))).chmod(0o755)
        (top / "jupyter").write_text("#!/bin/sh\nid -u\n")
        (top / "jupyter").chmod(0o755)
        (top / "work").mkdir()
        os.chown(top / "work", 4321, 4321)
        environment = {"PATH": f"{top}:/usr/bin:/bin", "DOLFINX_MODE": os.devnull}
        done = run("bash", top / "docker/start.sh", cwd=top / "work", env=environment)
        assert done.stdout == "4321\n", done.stderr
        assert (top / "work/demos/chamber.py").stat().st_uid == 4321


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="DOLFINx's wheels are for x86-64")
def test_the_install_leaves_a_real_dolfinx_alone_and_works_without_mkl(tmp_path):
    def succeed(*command):
        done = run(*command, cwd=tmp_path, env=environment, timeout=1800)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout

    scripts = tmp_path / "env/bin"
    environment = os.environ | {"PATH": f"{scripts}:{os.environ['PATH']}", "PIP_COMPILE": "0"}
    environment["DOLFINX_MODE"] = os.devnull
    pip, checks = (scripts / "python", "-m", "pip"), Path(__file__).with_name("in_real_mode.py")
    succeed(sys.executable, "-m", "venv", "env")
    succeed(*pip, "install", "dolfinx-solver-real>=0.11,<0.12")
    before = set(succeed(*pip, "freeze").splitlines())

    succeed("bash", build_context(tmp_path / "context") / "docker/install.sh", "--no-mkl")
    after = succeed(*pip, "freeze")
    assert before <= set(after.splitlines()) and "jupytext==" in after
    assert "dolfinx-solver-complex" not in after and "\nmkl==" not in after
    assert "damped modes: says how to switch" in succeed(scripts / "python", checks)
    succeed(scripts / "mpiexec", "-n", 2, scripts / "python", checks)
    succeed(*pip, "install", "mkl")
    assert "lossy sweep: works" in succeed(scripts / "python", checks)
