import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from support import mpi

SCRIPT = Path(__file__).with_name("on_ranks.py")


@pytest.mark.slow
def test_two_ranks_give_the_same_numbers(tmp_path):
    run = mpi(2, SCRIPT, tmp_path, timeout=300)
    assert run.returncode == 0, run.stderr
    theirs = json.loads(run.stdout.splitlines()[-1])
    for name, ours in runpy.run_path(str(SCRIPT))["figures"](tmp_path).items():
        np.testing.assert_allclose(theirs[name], ours, atol=1e-6 * max(ours), err_msg=name)
