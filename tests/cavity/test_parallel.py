"""The same script gives the same numbers under MPI."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import mpi

SCRIPT = Path(__file__).with_name("parallel_cavities.py")


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_every_rank_gets_the_serial_answers(ranks, tmp_path):
    (serial := tmp_path / "serial").mkdir()
    expected = runpy.run_path(SCRIPT)["findings"](serial)
    result = mpi(ranks, SCRIPT, tmp_path, timeout=300)
    assert result.returncode == 0, result.stderr
    for rank in range(ranks):
        found = np.load(tmp_path / f"rank_{rank}.npz")
        for name, values in expected.items():
            tolerance = 1e-6 * np.abs(values).max()
            assert_allclose(found[name], values, rtol=0, atol=tolerance, err_msg=name)
    for name in ("mixed.npz", "chamber.npz"):  # files do not depend on the partition
        ours, theirs = np.load(serial / name), np.load(tmp_path / name)
        assert_allclose(ours["values"], theirs["values"], atol=1e-6 * np.abs(ours["values"]).max())
    assert (tmp_path / "tagged.png").exists()
