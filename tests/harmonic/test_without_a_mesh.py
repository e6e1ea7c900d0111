"""A model that is only matrices, against the oscillator's closed form."""

import numpy as np
import pytest
import scipy.sparse

import fxacoustics as fx
from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.models.base import Model
from fxacoustics.models.damping import damping_summands
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Layout

METHODS = ["direct", "reduced", "modal"]
OMEGA = 2 * np.pi * 10


class Oscillator(Model):
    """A unit mass on a spring, tuned to 10 Hz, under a unit force."""

    quantity = "displacement"

    def __init__(self, damping=None):
        layout = Layout.serial(1)

        def matrix(value):
            return lambda: Matrix(scipy.sparse.csr_array([[value]]), layout)

        self.constraints = Constraints(layout)
        self.summands = {
            "stiffness": Summand("stiffness", matrix(OMEGA**2)),
            "mass": Summand("mass", matrix(1.0)),
            "force": Summand("load", lambda: np.ones(1)),
        }
        self.summands |= damping_summands(self, damping)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("damping", [fx.ModalDamping(0.01), fx.Rayleigh(mass=0.02 * OMEGA)])
def test_an_oscillator_through_its_exact_resonance(damping, method, tmp_path):
    ratio = np.array([0.5, 1.0, 1.2])
    fx.solve_harmonic(Oscillator(damping), 10 * ratio, method=method).save(tmp_path / "a.npz")
    found = OMEGA**2 * fx.load(tmp_path / "a.npz").at([0])[:, 0]
    assert found == pytest.approx(1 / (1 - ratio**2 + 0.02j * ratio), rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("f", [[10], [3, 10, 30]])
def test_an_exactly_singular_matrix_is_a_resonance(f, method):
    with pytest.raises(fx.SolverError, match="10 Hz is a resonance"):
        fx.solve_harmonic(Oscillator(), f, method=method)


def test_an_overdamped_oscillator_has_no_mode():
    modes = fx.solve_damped_modes(Oscillator(fx.Rayleigh(mass=1.2 * OMEGA)), 1)
    assert modes.damped_frequencies == pytest.approx([8.0])
    with pytest.raises(fx.InputError, match="only 0 were found"):
        fx.solve_damped_modes(Oscillator(fx.Rayleigh(mass=3 * OMEGA)), 1)


@pytest.mark.parametrize("method", METHODS)
def test_two_free_masses_resonate_at_zero_hertz(method):
    pair = fx.MatrixModel(mass=np.eye(2), stiffness=[[1.0, -1.0], [-1.0, 1.0]], load=[0.0, 1.0])
    with pytest.raises(fx.SolverError, match="resonance"):
        fx.solve_harmonic(pair, [0, 0.01, 1], method=method)
