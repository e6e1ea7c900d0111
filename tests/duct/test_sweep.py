"""A duct in the common sweep: its methods, probes and constraints, and what it refuses."""

import copy

import numpy as np
import pytest
import scipy.sparse
from duct_cases import HZ, MODAL, lined, mode_error, parabolic, straight

import fxacoustics as fx
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.backends import factorize
from fxacoustics.linalg.checked_lu import CheckedLU
from fxacoustics.linalg.low_rank import LowRank
from fxacoustics.linalg.native.lu import LU
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Layout

POINTS = [[0.3, 0.6], [0.9, 0.2]]


@pytest.fixture(scope="module")
def duct():
    return lined(straight(6, 1.0), 0.5 + 0.3j, MODAL, flow=fx.UniformFlow(0.2), azimuthal_order=1)


def test_the_reduced_method_agrees_with_fewer_factors(duct, monkeypatch):
    hertz, calls, refactor = np.linspace(4, 3, 12) * HZ, [], LU.refactor
    direct = fx.solve_harmonic(duct, hertz)
    monkeypatch.setattr(LU, "refactor", lambda *given: calls.append(refactor(*given)))
    reduced = fx.solve_harmonic(duct, hertz, method="reduced", tolerance=1e-8)
    assert len(calls) < 4
    assert reduced.residuals.max() <= 1e-8
    assert reduced.transmission_loss == pytest.approx(direct.transmission_loss, abs=1e-5)
    assert reduced.numerical_loss == pytest.approx(direct.numerical_loss, rel=1e-3)
    assert reduced.at(POINTS) == pytest.approx(direct.at(POINTS), abs=1e-6)


def test_probes_take_the_place_of_the_fields_and_are_saved(duct, tmp_path):
    hertz = [4 * HZ, 3 * HZ]
    whole, probed = (fx.solve_harmonic(duct, hertz, probes=each) for each in (None, POINTS))
    probed.save(tmp_path / "probed.npz")
    for each in (probed, fx.load(tmp_path / "probed.npz")):
        assert each.attenuation == pytest.approx(whole.attenuation)
        assert each.at() == pytest.approx(whole.at(POINTS))
        swirl = whole.at(POINTS[1:], "azimuthal_velocity")
        assert each.at(POINTS[1:], "azimuthal_velocity") == pytest.approx(swirl)
        for read in (each.plot, each.functions, lambda each=each: each.at([[0.5, 0.5]])):
            with pytest.raises(fx.InputError, match="fields=True"):
                read()
    both = fx.solve_harmonic(duct, hertz, probes=POINTS, fields=True)
    assert both.at([[0.5, 0.5]]) == pytest.approx(whole.at([[0.5, 0.5]]))
    with pytest.raises(fx.InputError, match="probes="):
        whole.at()


def test_a_mode_passes_hanging_nodes():
    coarse, flow = straight(6, 1.0), fx.UniformFlow(0.2)
    partly = fx.refine(coarse, lambda x: x[1] > 0.5)  # with hanging nodes on both ends
    assert mode_error(partly, flow, 1) < min(0.7 * mode_error(coarse, flow, 1), 2e-3)


@pytest.mark.filterwarnings("ignore:.*stabilisation takes")
@pytest.mark.parametrize("method", ["direct", "reduced"])
def test_an_equation_holds_in_a_sweep_and_in_a_liner_study(method):
    ends = {"source": fx.DuctMode(), "exit": fx.NonReflecting()}
    free = lined(straight(6, 1.0), 0.5, ends, flow=parabolic(0.2))
    hertz, point = [2 * HZ, 2.1 * HZ], [1.0, 0.5]
    value = 1.01 * fx.solve_harmonic(free, hertz).at([point])[0, 0]
    held = free.with_constraints({"pin": fx.Equation([(1.0, point, 3)], value)})
    response = fx.solve_harmonic(held, hertz, method=method, tolerance=1e-9)
    assert response.at([point]) == pytest.approx(value)
    level = fx.LinerStudy(held, hertz).attenuation(0.5)
    assert level == pytest.approx(fx.total_attenuation(response), abs=1e-6)


@pytest.mark.parametrize("method", ["direct", "reduced"])
def test_any_model_may_have_a_varying_term_of_low_rank(method):
    random, hertz = np.random.default_rng(0), np.linspace(0.1, 0.3, 9)
    stiffness, load = np.diag(np.arange(1.0, 31)), random.normal(size=30)
    left, right = random.normal(size=(2, 30, 3, 2)) @ [1, 1j] * (np.arange(30) < 9)[:, None]
    model = copy.copy(fx.MatrixModel(np.eye(30), stiffness, load=load))

    def factors(f):
        return left[:, : 2 + (f > 0.2)] * np.exp(1j * f * np.arange(30))[:, None], right[
            :, : 2 + (f > 0.2)
        ]

    def build(f):
        return LowRank.compact(*factors(f), model.constraints.layout)

    model.summands |= {"ends": Summand("stiffness", build, depends=("f",), low_rank=True)}
    response = fx.solve_harmonic(model, hertz, method=method, tolerance=1e-10)
    for f, found, power in zip(
        hertz, response.at(np.arange(30)), response.power.dissipated["ends"], strict=True
    ):
        term = factors(f)[0] @ factors(f)[1].conj().T
        exact = np.linalg.solve(stiffness - (2 * np.pi * f) ** 2 * np.eye(30) + term, load)
        assert found == pytest.approx(exact, abs=1e-8)
        assert power == pytest.approx(np.pi * f * np.vdot(exact, term @ exact).imag)


@pytest.mark.parametrize("corner", [0, 1e-300])
def test_the_built_in_factor_falls_back_where_it_needs_a_pivot(corner):
    dense = np.array([[corner, 1j, 1], [2, corner, 1], [1, 3, corner]])
    matrix = Matrix(scipy.sparse.csr_array(np.ones((3, 3))), Layout.serial(3)).with_data(
        dense.ravel()
    )
    with factorize(matrix, "general", needs_pivots=False) as factor:
        assert isinstance(factor, CheckedLU)
        assert factor.solve(dense @ [1, 2, 3]) == pytest.approx([1, 2, 3])


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (fx.solve_modes, "no undamped modes"),
        (fx.solve_damped_modes, "real frequencies only"),
        (fx.solve_static, "no steady state"),
        (lambda duct: fx.solve_transient(duct, 0.01), "no causal form"),
        (lambda duct: fx.estimate_error(duct, None), "strain energy"),
        (lambda duct: fx.adapt(duct, fx.solve_harmonic, tolerance=0.1), "strain energy"),
        (lambda duct: fx.solve_harmonic(duct, HZ, method="modal"), "no undamped modes"),
        (lambda duct: fx.solve_harmonic(duct, HZ, modes=5), "no undamped modes"),
        (lambda duct: fx.solve_harmonic(duct, HZ, contributions=True), "interfere"),
        (lambda duct: fx.solve_harmonic(duct, HZ, two_way=False), "takes method, probes"),
    ],
)
def test_what_does_not_apply_is_refused_with_its_reason(duct, ask, words):
    with pytest.raises(fx.InputError, match=words):
        ask(duct)
