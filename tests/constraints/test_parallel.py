import json
import sys
from pathlib import Path

import numpy as np
import pytest
from support import mpi, run


def test_two_ranks_give_the_figures_of_one(tmp_path):
    script = Path(__file__).with_name("on_ranks.py"), tmp_path / "run.npz"
    runs = [mpi(2, *script, 1, timeout=300), run(sys.executable, *script, 2)]
    assert not any(each.returncode for each in runs), [each.stderr for each in runs]
    two, one = (json.loads(each.stdout) for each in runs)
    for name, values in one.items():
        assert two[name] == pytest.approx(values, abs=1e-5 * np.abs(values).max()), name
