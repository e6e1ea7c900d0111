"""The compiled block products and the Cholesky factor, against NumPy and SciPy."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from support import require_backend

from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.linalg.backends import BackendChoice, factorize
from fxacoustics.linalg.base import SingularError
from fxacoustics.linalg.inertia import count_negative
from fxacoustics.linalg.native import blocks
from fxacoustics.linalg.native.cholesky import Cholesky
from fxacoustics.parallel import Layout

seeds = st.integers(0, 2**32)


def wrap(matrix):
    return Matrix(scipy.sparse.csr_array(matrix), Layout.serial(matrix.shape[0]))


def random_positive(size, density, seed):
    random = np.random.default_rng(seed)
    half = scipy.sparse.random_array((size, size), density=density, random_state=random)
    both = half + half.T
    return wrap(scipy.sparse.diags_array(both.sum(axis=0) + 0.1) - both)


def laplacian(side):
    line = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return wrap(scipy.sparse.kronsum(scipy.sparse.kronsum(line, line), line))


@given(
    st.integers(1, 200),
    st.lists(st.integers(1, 30), min_size=1, max_size=3),
    st.integers(1, 60),
    seeds,
)
def test_block_products_match_numpy(rows, widths, width, seed):
    random = np.random.default_rng(seed)
    parts = [random.normal(size=(rows, each)) for each in widths]
    other, weights = random.normal(size=(rows, width)), random.normal(size=(sum(widths), width))
    whole, matrix = np.hstack(parts), random_positive(rows, 0.1, seed)
    np.testing.assert_allclose(blocks.gram(parts, other), whole.T @ other, atol=1e-11)
    np.testing.assert_allclose(blocks.multiply(matrix, other), matrix @ other, atol=1e-11)
    expected = other + whole @ weights
    np.testing.assert_allclose(
        blocks.combine(parts, weights, [other], add=True), expected, atol=1e-11
    )


@given(st.integers(1, 400), st.sampled_from([0, 0.005, 0.03, 0.5]), st.integers(1, 60), seeds)
def test_the_factor_solves_any_pattern(size, density, width, seed):
    matrix = random_positive(size, density, seed)
    loads = np.random.default_rng(seed).normal(size=(size, width, 2)) @ [1, 1j]
    with Cholesky(matrix) as factor:
        for each in (loads, loads.real, loads[:, 0].imag):
            np.testing.assert_allclose(matrix @ factor.solve(each), each, atol=1e-9)


@given(st.integers(2, 200), st.floats(0.01, 0.99), seeds)
def test_the_count_matches_the_dense_spectrum(size, share, seed):
    matrix = random_positive(size, 0.3, seed)
    values = np.linalg.eigvalsh(matrix.local.toarray())
    shift = values[0] + share * (values[-1] - values[0]) + 1e-3
    shifted = weighted_sum([(1, matrix), (-shift, wrap(scipy.sparse.eye_array(size)))])
    assert count_negative(shifted, BackendChoice(shifted, None, None)) == (values < shift).sum()


def test_a_pivot_near_zero_hands_the_count_to_a_pivoting_solver():
    matrix = wrap(np.array([[1e-20, 1, 1], [1, 1e-20, 1], [1, 1, 1e-20]]))
    assert count_negative(matrix, BackendChoice(matrix, None, None)) == 2


def test_threads_change_no_digit(monkeypatch):
    matrix, loads = laplacian(24), np.random.default_rng(0).normal(size=(24**3, 16))
    solutions = []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        solutions.append(Cholesky(matrix).solve(loads))
    assert np.array_equal(*solutions)
    np.testing.assert_allclose(matrix @ solutions[0], loads, atol=1e-11)


@pytest.mark.parametrize("backend", ["cholesky", "pardiso", "petsc"])
def test_a_factor_takes_new_entries_and_a_new_pattern(backend):
    require_backend(backend)
    loads = np.random.default_rng(0).normal(size=(64, 3))
    with factorize(laplacian(4), "positive", backend) as factor:
        for matrix in (weighted_sum([(3, laplacian(4))]), random_positive(64, 0.2, 1)):
            factor.refactor(matrix)
            np.testing.assert_allclose(matrix @ factor.solve(loads), loads, atol=1e-11)


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(SingularError):
        Cholesky(wrap(np.array([[1.0, 2], [2, 1]])))


def test_a_sum_keeps_stored_zeros():
    full = wrap(np.ones((3, 3))).with_data(np.eye(3).ravel())
    total = weighted_sum([(2j, wrap(np.eye(3))), (1, full)])
    assert total.local.nnz == 9
    assert np.array_equal(total.local.toarray(), (1 + 2j) * np.eye(3))


@pytest.mark.parametrize("backend", ["pardiso", "petsc"])
@pytest.mark.parametrize("kind", ["symmetric", "general"])
def test_pivoting_solvers_take_a_badly_scaled_saddle_point(backend, kind):
    require_backend(backend)
    random = np.random.default_rng(0)
    ties = scipy.sparse.eye_array(20, 125) * (1 + 1j)
    saddle = scipy.sparse.block_array([[laplacian(5).local, ties.T], [ties, None]])
    units = np.where(np.arange(145) % 2, 1e6, 1e-5)
    matrix = wrap(scipy.sparse.diags_array(units) @ saddle @ scipy.sparse.diags_array(units))
    expected = random.normal(size=145)
    with factorize(matrix, kind, backend) as factor:
        np.testing.assert_allclose(
            units * factor.solve(matrix @ (expected / units)), expected, atol=1e-8
        )
