"""A damaged table is read or refused with one of our errors, by every reader."""

import contextlib
import random
import warnings

import numpy as np
import pytest
from table_styles import LENGTHS, VELOCITIES, column, complex_columns, frequency_column, write

import fxacoustics as fx
from fxacoustics.parsing.text import read_text

READERS = [fx.read_frf, fx.read_spectrum, fx.read_record, fx.read_wall_vibration, fx.read_mean_flow]
SCRAPS = [*'()[]",;|\t\n -/#', "", "", "NaN", "1e999", "0", "dB", " kHz", "2j", "10:00:00", "\n\n"]
SCRAPS += ["\nUnits: mm, g\n", "\nDelta_X: 0.5\n", "\nSample rate: 0\n", "Time", "Coherence", "r"]


def damaged(seed, path):
    """Write a table for one of the readers, with a few stretches of it replaced."""
    rng, n = random.Random(seed), np.arange(1.0, 7)
    place = [column(rng, [name], LENGTHS, x) for name, x in (("x", n % 3), ("y", n % 2))]
    value = [frequency_column(rng, 50 * n), *complex_columns(rng, "v", VELOCITIES, n - 2j)]
    wall = [*place, frequency_column(rng, 0 * n + 50), *value[1:]]
    flow = [column(rng, [name], VELOCITIES, n) for name in "uv"]
    record = [column(rng, ["t"], {"ms": 1e-3}, n), flow[0]]
    text = read_text(write(rng, path, rng.choice([value, wall, place + flow, record])))
    for _ in range(rng.randrange(1, 3)):
        start = rng.randrange(min(len(text), rng.choice([80, 999, 999])) + 1)
        text = text[:start] + rng.choice(SCRAPS) + text[start + rng.choice([0, 0, 1, 9, 999]) :]
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize("read", READERS)
def test_no_damage_crashes_a_reader(read, tmp_path):
    accepted = 0
    for seed in range(100):
        with warnings.catch_warnings(), contextlib.suppress(fx.Error):
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", fx.AccuracyWarning)
            read(damaged(seed, tmp_path / f"seed{seed}.txt"))
            accepted += 1
    assert 0 < accepted < 100
