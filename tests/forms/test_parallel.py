from pathlib import Path

from support import mpi


def test_own_forms_on_two_ranks():
    done = mpi(2, Path(__file__).with_name("on_ranks.py"), timeout=120)
    assert done.stdout.count("passed") == 2, done.stderr


def test_any_space_on_two_ranks(tmp_path):
    done = mpi(2, Path(__file__).with_name("spaces_on_ranks.py"), tmp_path, timeout=120)
    assert done.stdout.count("passed") == 2, done.stderr
