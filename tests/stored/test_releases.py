"""A file of each kind and each format version opens whole. Never rewrite these files."""

import json
from pathlib import Path

import numpy as np
import pytest

import fxacoustics as fx

FILES = sorted(Path(__file__).parent.glob("version_*/*.npz"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_result_loses_nothing_on_its_way_through(path, tmp_path):
    result = fx.load(path)
    assert type(result).__name__.lower() == path.stem.partition("-")[0].replace("_", "")
    result.save(tmp_path / "again.npz")
    with np.load(path) as old, np.load(tmp_path / "again.npz") as new:
        header, again = (json.loads(str(each["header"])) for each in (old, new))
        assert {name: again[name] for name in header} == header
        assert path.parent.name == f"version_{again['version']}"
        for name in set(old.files) - {"header"}:
            np.testing.assert_array_equal(new[name], old[name], err_msg=name)
