import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fxacoustics as fx
from fxacoustics.assembly.pattern import pattern_of
from fxacoustics.domain.space import Space

BOX = fx.shapes.box((1, 1, 1), 2)


@pytest.mark.parametrize("block", [1, 3])
@given(st.integers(0, 2**32), st.lists(st.tuples(st.integers(0, 9), st.integers(1, 8)), max_size=3))
def test_a_pattern_joins_the_nodes_that_share_a_cell_in_sorted_rows(block, seed, shapes):
    cells = [np.random.default_rng(seed).integers(27, size=shape, dtype="i4") for shape in shapes]
    joined = np.zeros((27, 27), bool)
    for nodes in cells:
        joined[nodes[:, :, None], nodes[:, None]] = True
    expected = np.kron(joined, np.ones((block, block), bool))
    pattern = pattern_of(Space(BOX, 1, block), cells)
    assert np.array_equal(pattern.indices, np.nonzero(expected)[1])
    assert np.array_equal(np.diff(pattern.indptr), expected.sum(axis=1))
