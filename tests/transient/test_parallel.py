import json
import sys
from pathlib import Path

import numpy as np
from support import mpi, run
from transient_cases import gap


def test_two_ranks_give_the_figures_of_one_that_resumes_their_run(tmp_path):
    script = Path(__file__).with_name("on_ranks.py")
    runs = [mpi(2, script, tmp_path, "stop", timeout=120)]
    assert (tmp_path / "run.checkpoint.npz").exists(), runs[0].stderr
    runs.append(run(sys.executable, script, tmp_path, "resume"))
    assert not any(each.returncode for each in runs), [each.stderr for each in runs]
    for a, b in zip(*(json.loads(each.stdout) for each in runs), strict=True):
        assert gap(np.array(a), np.array(b)) < 1e-6
    assert len(list((tmp_path / "run_frames").iterdir())) == 3
