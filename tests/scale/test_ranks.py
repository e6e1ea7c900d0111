"""Ranks give the same answers, and any failure ends them all with one message."""

import os
from pathlib import Path

import numpy as np
import pytest
import pyvista
from support import ROOT, mpi

SLOW = pytest.mark.slow


@pytest.mark.parametrize("ranks", [pytest.param(1, marks=SLOW), 2, pytest.param(3, marks=SLOW)])
def test_ranks_agree_and_fail_together(ranks, tmp_path):
    unlimited = {name: v for name, v in os.environ.items() if not name.endswith("_NUM_THREADS")}
    unlimited["PYTHONPATH"] = str(ROOT / "tests")
    result = mpi(ranks, Path(__file__).with_name("on_ranks.py"), cwd=tmp_path, env=unlimited)
    assert result.stdout.count("all agree") == ranks, result.stderr
    assert result.returncode == 1
    assert result.stderr.count("InputError:") == result.stderr.count("case 1: -343") == 1
    shared, alone = (pyvista.read(tmp_path / f"{name}.vtu") for name in ("shared", "alone"))
    np.testing.assert_array_equal(shared.points, alone.points)
    np.testing.assert_array_equal(shared.cells, alone.cells)
    assert shared.array_names == alone.array_names != []
    for name in alone.array_names:
        np.testing.assert_allclose(shared[name], alone[name], atol=1e-7 * np.abs(alone[name]).max())


@SLOW
@pytest.mark.parametrize("failing", [(0,), (1,), (0, 1)])
def test_an_exception_in_a_script_leaves_no_rank_waiting(failing):
    script = f"""
import fxacoustics as fx
domain = fx.shapes.box((1, 1), 2)
if domain.comm.rank in {failing}:
    1 / 0
domain.volume
"""
    result = mpi(2, "-c", script, timeout=60)
    assert result.returncode != 0
    assert result.stderr.count("ZeroDivisionError") == 1


@SLOW
def test_an_error_before_any_mesh_shows_once():
    result = mpi(2, "-c", "import fxacoustics as fx; fx.Fluid(c=-1)", timeout=60)
    assert result.returncode == 1
    assert result.stderr.count("InputError:") == 1


@SLOW
@pytest.mark.parametrize("arguments", [["absent.msh"], ["absent.msh", "--count", "many"]])
def test_the_command_line_gives_one_message(arguments, tmp_path):
    result = mpi(2, "-m", "fxacoustics", "modes", *arguments, cwd=tmp_path, timeout=60)
    assert (result.returncode, result.stdout) == (2, "")
    assert len(result.stderr.splitlines()) == 1
