from pathlib import Path

import numpy as np
import pytest
import pyvista
from support import mpi


@pytest.mark.slow
def test_two_ranks_join_parts_and_write_the_whole_wheel(tmp_path):
    run = mpi(2, Path(__file__).with_name("on_ranks.py"), tmp_path, timeout=300)
    assert run.returncode == 0, run.stderr
    grid = pyvista.read(tmp_path / "modes_part1.vtu")
    assert grid.n_points == 7 * 7
    assert grid["mode_0"] == pytest.approx(2 * np.abs(grid.points).sum(axis=1))
