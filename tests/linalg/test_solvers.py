"""Every backend finds the same modes and the same static solution."""

import json
import os

import numpy as np
import pytest
import scipy.linalg
from support import ROOT, mpi, require_backend

import fxacoustics as fx
from fxacoustics.linalg import backends, conjugate, lobpcg

STEEL = fx.Elastic(2.07e11, 0.3, 7800.0)


def cavity(**options):
    return fx.Cavity(
        fx.shapes.box((1, 1, 0.6), (6, 6, 4), cell="hexahedron"), fx.Fluid(), **options
    )


def solid(boundaries=None, **options):
    box = fx.shapes.box((1, 0.4, 0.3), (12, 6, 5), cell="hexahedron")
    return fx.Solid(box, STEEL, boundaries, **options)


MODELS = {
    "repeated modes": cavity,
    "released face": lambda: cavity(boundaries={"xmin": fx.Pressure(0)}),
    "free solid": solid,
    "sliding solid": lambda: solid({"xmin": fx.Fixed("yz")}, mass="lumped"),
}


def dense_frequencies(model, count):
    pencil = (model.constraints.matrix(m).local.toarray() for m in (model.stiffness, model.mass))
    values = scipy.linalg.eigh(*pencil, eigvals_only=True, subset_by_index=(0, count - 1))
    return np.sqrt(np.where(values > 1e-8 * values[-1], values, 0)) / (2 * np.pi)


@pytest.fixture(scope="module", params=MODELS)
def case(request):
    model = MODELS[request.param]()
    return model, dense_frequencies(model, 100)


@pytest.mark.parametrize("backend", backends.BACKENDS)
def test_a_backend_matches_the_dense_solution(case, backend):
    require_backend(backend)
    model, expected = case
    modes = fx.solve_modes(model, 14, backend=backend)
    np.testing.assert_allclose(modes.frequencies, expected[:14], rtol=1e-8)
    assert modes.residuals.max() < 1e-7
    assert modes.verified == (backend != "multigrid")


@pytest.mark.parametrize("backend", ["cholesky", "multigrid"])
@pytest.mark.parametrize("verify", [True, False])
def test_a_band_holds_all_its_modes(case, backend, verify):
    model, expected = case
    fmax = 1.0001 * expected[25]
    modes = fx.solve_modes(model, fmax=fmax, backend=backend, verify=verify)
    np.testing.assert_allclose(modes.frequencies, expected[expected < fmax], rtol=1e-8)


def test_many_modes_survive_restarts(case):
    model, expected = case
    np.testing.assert_allclose(fx.solve_modes(model, 100).frequencies, expected, rtol=1e-8)


def test_a_costly_factor_gives_way_to_multigrid_and_the_result_says_so(monkeypatch):
    monkeypatch.setattr(backends, "_BREAK_EVEN", 1e-3)
    modes = fx.solve_modes(cavity(), 5)
    assert not modes.verified
    assert "Not verified" in repr(modes)
    np.testing.assert_allclose(modes.frequencies[1:3], 171.5, rtol=1e-4)


def test_a_stalled_iteration_falls_back_on_a_factor(monkeypatch):
    monkeypatch.setattr(lobpcg, "_STEPS", 2)
    modes = fx.solve_modes(model := solid(), 9, backend="multigrid")
    np.testing.assert_allclose(modes.frequencies, dense_frequencies(model, 9), rtol=1e-8)


@pytest.mark.parametrize("steps", [1, 300])
@pytest.mark.parametrize("degree", [1, 2])
def test_conjugate_gradients_match_the_factor(monkeypatch, steps, degree):
    monkeypatch.setattr(conjugate, "_STEPS", steps)
    model = solid({"xmin": fx.Fixed(), "xmax": fx.Fixed("z")}, degree=degree)
    matrix = model.constraints.matrix(model.stiffness)
    loads = np.random.default_rng(0).normal(size=(matrix.layout.size, 3)) * [1, 0, 1e9]
    with backends.factorize(matrix, "positive", "multigrid", unknowns=model.unknowns) as solver:
        found = solver.solve(loads)
        assert isinstance(solver._solver, conjugate.Multigrid) == (steps > 1)
    expected = backends.factorize(matrix, "positive", "cholesky").solve(loads)
    assert (np.abs(found - expected) <= 1e-9 * np.abs(expected).max(axis=0)).all()


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_ranks_agree_with_the_dense_solution(ranks):
    script, path = ROOT / "tests/linalg/on_ranks.py", {"PYTHONPATH": str(ROOT / "tests")}
    result = mpi(ranks, script, env=os.environ | path)
    assert result.returncode == 0, result.stderr
    for name, found in json.loads(result.stdout).items():
        expected = dense_frequencies(MODELS[name](), 10)
        np.testing.assert_allclose(found, [expected] * 3, rtol=1e-8)


@pytest.mark.parametrize("backend", ["cholesky", "petsc"])
@pytest.mark.parametrize("verify", [True, False])
def test_a_band_may_end_on_a_repeated_mode(backend, verify):
    model = cavity()
    expected = dense_frequencies(model, 60)
    for last in (1, 40):
        modes = fx.solve_modes(model, fmax=expected[last], backend=backend, verify=verify)
        assert len(modes) == (expected < expected[last] * (1 + 1e-9)).sum()


@pytest.mark.parametrize("at", [(1, 0.1, 0.05), (0.93, 0.07, 0.02)])
def test_a_point_mass_on_a_massless_bracket_has_the_modes_of_its_flexibility(at):
    box, light = fx.shapes.box((1, 0.2, 0.1), (10, 2, 2)), fx.Elastic(1e9, 0.3, 0)
    model = fx.Solid(box, light, {"xmin": fx.Fixed()}, attachments=[fx.PointMass(2, at=at)])
    loaded = (model.replace(loads=[fx.Force(tuple(axis), at=at)]) for axis in np.eye(3))
    flexibility = np.vstack([fx.solve_static(each).at([at]) for each in loaded])
    expected = (2 * np.linalg.eigvalsh(flexibility)[::-1]) ** -0.5 / (2 * np.pi)
    for options in ({"count": 3}, {"fmax": 1e6}, {"fmax": 1e6, "verify": False}):
        np.testing.assert_allclose(
            fx.solve_modes(model, **options).frequencies, expected, rtol=1e-7
        )
    with pytest.raises(fx.InputError, match="only 3"):
        fx.solve_modes(model, 4)


def test_a_foil_has_no_false_rigid_mode():
    foil = fx.Solid(fx.shapes.box((1, 1, 3e-4), (24, 24, 1)), STEEL, {"xmin": fx.Fixed()})
    plate = 3.471 * 3e-4 * np.sqrt(2.07e11 / (12 * 0.91 * 7800)) / (2 * np.pi)
    # So thin a wall leaves its frequency few digits above the round-off.
    assert fx.solve_modes(foil, 3).frequencies[0] == pytest.approx(plate, rel=0.05)
