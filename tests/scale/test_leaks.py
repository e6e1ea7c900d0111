"""A loop of solves holds a bounded amount of memory and of communicators."""

import gc
import os
import weakref
from pathlib import Path

import pytest
from scale_cases import box, cavity
from support import ROOT, mpi

from fxacoustics.models import reclaiming


def test_a_large_model_is_freed_when_the_next_is_made(monkeypatch):
    monkeypatch.setattr(reclaiming, "_UNKNOWNS", 100)
    gc.disable()
    try:
        first = weakref.ref(cavity(box()))
        cavity(box())
        assert first() is None
    finally:
        gc.enable()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranks", "backend", "rounds"), [(1, "", 334), (1, "petsc", 120), (2, "petsc", 120)]
)
def test_a_thousand_solves_leak_nothing(ranks, backend, rounds):
    """Each round has three solves and about 10 communicators, of which MPICH has 2048."""
    path = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    result = mpi(ranks, Path(__file__).with_name("loop.py"), backend, rounds, env=path)
    assert result.returncode == 0, result.stderr
    growth, communicators = map(int, result.stdout.split())
    assert growth < 4e6
    assert communicators < 400
