"""Every mode is found, and no other, by each back end."""

import numpy as np
import pytest
import scipy.linalg
from cavity_meshes import UNIT, box_frequencies, frequencies, mixed_bar
from numpy.testing import assert_allclose

import fxacoustics as fx
from fxacoustics.linalg.mkl import load_mkl


@pytest.fixture(params=["cholesky", "pardiso", "petsc"])
def backend(request):
    if request.param == "pardiso" and not load_mkl():
        pytest.skip("MKL is absent")
    return request.param


@pytest.fixture(scope="module")
def cube():
    return fx.Cavity(fx.shapes.box((1, 1, 1), 4), UNIT)


def dense_frequencies(cavity):
    free = np.ix_(*[~cavity.constraints.prescribed] * 2)
    matrices = (matrix.local.toarray()[free] for matrix in (cavity.stiffness, cavity.mass))
    return np.sqrt(scipy.linalg.eigvalsh(*matrices).clip(0)) / (2 * np.pi)


@pytest.mark.parametrize("verify", [True, False])
def test_repeated_modes_all_appear(cube, backend, verify):
    modes = fx.solve_modes(cube, 20, backend=backend, verify=verify)
    _, repeats = np.unique(modes.frequencies.round(6), return_counts=True)
    assert repeats.tolist() == [1, 3, 3, 1, 3, 6, 3]
    assert_allclose(modes.frequencies, box_frequencies((1, 1, 1), 20), rtol=5e-3)
    assert_allclose(modes.vectors.T @ (cube.mass @ modes.vectors), np.eye(20), atol=1e-9)
    assert modes.frequencies[0] == 0.0
    assert modes.verified == verify
    assert ("Not verified" in repr(modes)) != verify


def test_the_residuals_are_those_of_the_shapes(cube, backend):
    modes = fx.solve_modes(cube, 8, backend=backend, tolerance=1e-4)
    inertia = (cube.mass @ modes.vectors * (2 * np.pi * modes.frequencies) ** 2)[:, 1:]
    misfit = np.linalg.norm(cube.stiffness @ modes.vectors[:, 1:] - inertia, axis=0)
    assert_allclose(modes.residuals[1:], misfit / np.linalg.norm(inertia, axis=0), 1e-3, 1e-12)
    assert fx.solve_modes(cube, 8, backend=backend).residuals.max() < 1e-7


@pytest.mark.parametrize("verify", [True, False])
@pytest.mark.parametrize(("fmax", "count"), [(1e-6, 1), (0.99, 1), (1.01, 4), (2.3, 17)])
def test_a_band_holds_exactly_its_modes(cube, backend, fmax, count, verify):
    assert len(fx.solve_modes(cube, fmax=fmax, backend=backend, verify=verify)) == count


def test_a_count_that_cuts_a_repeated_mode_says_so(cube):
    assert "2 more" in repr(fx.solve_modes(cube, 2))


@pytest.mark.parametrize("verify", [True, False])
def test_a_band_below_the_first_mode_is_empty(backend, verify, tmp_path):
    cavity = fx.Cavity(fx.shapes.box((1, 1), 12), UNIT, boundaries={"xmin": fx.Pressure(0)})
    modes = fx.solve_modes(cavity, fmax=0.4, backend=backend, verify=verify)
    assert len(modes) == len(modes.shapes) == 0
    assert modes.at([(0.5, 0.5)]).shape == (0, 1)
    for suffix in ("vtu", "csv", "npz"):
        modes.save(tmp_path / f"none.{suffix}")
    assert len(fx.load(tmp_path / "none.npz")) == 0
    with pytest.raises(fx.InputError, match="fmax"):
        modes.plot(0)


def test_constraints_add_no_false_modes(backend):
    """Rows left in with a unit diagonal would give modes at ω = 1, amid these."""
    domain = fx.shapes.box((20, 14), 10)
    cavity = fx.Cavity(domain, UNIT, boundaries=dict.fromkeys(domain.regions, fx.Pressure(0)))
    modes = fx.solve_modes(cavity, fmax=0.23, backend=backend)
    exact = np.sort(np.hypot(np.arange(1, 9)[:, None] / 20, np.arange(1, 9) / 14), axis=None)
    assert_allclose(modes.frequencies, exact[exact < 0.23], rtol=2e-3)
    assert np.abs(modes.at([(0, 3), (20, 5), (7, 14)])).max() < 1e-12


def test_every_mode_of_a_small_model(backend):
    cavity = fx.Cavity(fx.shapes.box((1, 1), 2), UNIT, boundaries={"xmin": fx.Pressure(0)})
    found = fx.solve_modes(cavity, 20, backend=backend).frequencies
    assert_allclose(found, dense_frequencies(cavity), rtol=1e-9)
    with pytest.raises(fx.InputError, match="only 20"):
        fx.solve_modes(cavity, 21, backend=backend)


def test_mixed_cells_with_a_pressure_release(backend):
    cavity = fx.Cavity(mixed_bar(2), UNIT, boundaries={"xmax": fx.Pressure(0)})
    found = fx.solve_modes(cavity, 12, backend=backend).frequencies
    assert_allclose(found, dense_frequencies(cavity)[:12], rtol=1e-9)
    assert_allclose(found[:3], (1 / 8, 3 / 8, 5 / 8), rtol=1e-3)


def test_each_separate_cavity_has_its_zero_mode(backend):
    strips = fx.shapes.box((19, 0.5), (95, 2)).mark_cells("air", lambda x: x[0] % 2 < 1)
    found = fx.solve_modes(fx.Cavity(strips.restrict("air"), UNIT), 20, backend=backend).frequencies
    assert found[:10].tolist() == [0.0] * 10
    assert_allclose(found[10:], 1, rtol=2e-4)


@pytest.mark.parametrize("length", [1e-6, 1e4])
def test_the_scale_does_not_matter(backend, length):
    cavity = fx.Cavity(fx.shapes.box((length, 0.7 * length), 10), fx.Fluid(1480, 1000))
    found = fx.solve_modes(cavity, 5, backend=backend).frequencies
    assert_allclose(found, box_frequencies((length, 0.7 * length), 5, c=1480), rtol=2e-4)


@pytest.mark.parametrize("offset", [0, 0.006])
def test_the_two_halves_together_give_the_whole(offset):
    whole, half = (
        fx.shapes.chamber(offset=offset, half=half, size=0.02, grading=1) for half in (False, True)
    )
    planes = [{"symmetry": kind()} for kind in (fx.Symmetric, fx.Antisymmetric)]
    both = np.concatenate([frequencies(half, 7, boundaries=plane) for plane in planes])
    found = frequencies(whole, 7)
    assert_allclose(found, np.sort(both)[:7], rtol=1e-7)
    assert (found[2] / found[1] - 1 > 1e-3) if offset else (found[2] / found[1] - 1 < 1e-7)


def test_a_band_may_end_on_a_repeated_mode():
    cube = fx.Cavity(fx.shapes.box((1, 1, 1), 4), UNIT)
    assert len(fx.solve_modes(cube, fmax=fx.solve_modes(cube, 2).frequencies[1])) == 4


def test_slepc_searches_on_until_the_band_is_full():
    cube = fx.Cavity(fx.shapes.box((1, 1, 1), 5), UNIT)
    found = fx.solve_modes(cube, fmax=4.08, verify=False, backend="petsc").frequencies
    assert found == pytest.approx(fx.solve_modes(cube, fmax=4.08).frequencies)
