import json
import sys
from pathlib import Path

import numpy as np
from support import mpi, run


def test_ranks_give_the_serial_figures(tmp_path):
    script = Path(__file__).with_name("on_ranks.py")
    runs = (
        run(sys.executable, script, tmp_path / "a.npz"),
        mpi(2, script, tmp_path / "b.npz", timeout=120),
    )
    assert not any(each.returncode for each in runs), [each.stderr for each in runs]
    (message, serial), (same_message, parallel) = (json.loads(each.stdout) for each in runs)
    assert message == same_message and "turn about the line along x" in message
    for a, b in zip(serial, parallel, strict=True):
        assert np.abs(np.subtract(a, b)).max() < 1e-7 * np.abs(a).max()
