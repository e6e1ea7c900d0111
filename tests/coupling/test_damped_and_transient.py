"""A piston between two tubes, whose damped modes and echoes have closed forms."""

import numpy as np
import pytest
import scipy.optimize
from coupled_cases import AIR, EAR, boomer, column, hoop, piston, room

import fxacoustics as fx

RHO_C, LEFT, RIGHT = 1.2 * 343, 0.5, 5 / 12
POINTS = [(0.9, 0.05, 0.05), (0.2, 0.05, 0.05)]
CENTRE = (0.55, 0.05, 0.05)


def tubes(left, right, **options):
    """The piston has 0.5 kg/m², and each tube ends in the given wall."""
    tube = column((48, 1, 1))
    cavities = {
        "left": fx.Cavity(tube.restrict("left"), AIR, boundaries={"xmin": left}),
        "right": fx.Cavity(tube.restrict("right"), AIR, boundaries={"xmax": right}),
    }
    solid = piston(tube, 6.0, **options).replace(material=fx.Elastic(2e9, 0.0, 6.0))
    return fx.Vibroacoustic(solid, cavities)


def test_damped_modes_are_the_roots_of_the_impedance(tmp_path):
    modes = fx.solve_damped_modes(tubes(fx.Admittance(0.1), fx.Rigid()), 3)

    def impedance(s):
        lined = 1 / np.tanh(s * LEFT / 343 + np.arctanh(0.1))
        return 0.5 * s + RHO_C * (lined + 1 / np.tanh(s * RIGHT / 343))

    roots = [scipy.optimize.newton(impedance, s) for s in modes.eigenvalues]
    np.testing.assert_allclose(modes.eigenvalues, roots, rtol=1e-5)
    assert modes.frequencies[0] < 170 and modes.frequencies[2] < 500  # so none is missed
    s, u = modes.eigenvalues, modes.structure.at(CENTRE)[:, 0, 0]
    closed = RHO_C * s * u * np.cosh(s * 0.1 / 343) / np.sinh(s * RIGHT / 343)
    np.testing.assert_allclose(modes.at(POINTS)[:, 0], closed, rtol=1e-3)
    modes.save(tmp_path / "modes.npz")
    np.testing.assert_allclose(fx.load(tmp_path / "modes.npz").at(POINTS), modes.at(POINTS), 1e-9)


def test_without_damping_they_are_the_coupled_modes():
    model = fx.Vibroacoustic(hoop(), room(fx.Fluid(1400.0, 1000.0)))
    modes, undamped = fx.solve_damped_modes(model, 4), fx.solve_modes(model, 7)
    np.testing.assert_allclose(modes.frequencies, undamped.frequencies[3:], rtol=1e-6)
    assert np.abs(modes.damping_ratios).max() < 1e-6
    ours, theirs = (
        m.at(EAR)[-4:, 0] / m.structure.at((0.2, 0))[-4:, 0, 1] for m in (modes, undamped)
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


@pytest.mark.slow
def test_a_loss_factor_damps_the_structures_modes_by_half_of_it(tmp_path):
    modes = fx.solve_damped_modes(boomer(), 3)
    np.testing.assert_allclose(modes.damping_ratios[[0, 2]], 0.01, rtol=1e-3)  # they pump no air
    assert len(modes.plot(1).axes) >= 2
    modes.save(tmp_path / "modes.vtu")
    assert (tmp_path / "modes_structure.vtu").exists()


def test_a_pushed_piston_sends_a_wave_down_each_tube(tmp_path):
    model = tubes(fx.Port(), fx.Port(), loads=[fx.BodyForce((12.0, 0, 0))])  # 1 Pa on its face
    history = fx.solve_transient(model, 3e-3, tolerance=1e-4, probes=POINTS, fields=True)
    t, lag = history.times, 0.5 / (2 * RHO_C)
    late = (t[:, None] - np.array([0.9 - 7 / 12, 0.3]) / 343).clip(0)
    np.testing.assert_allclose(history.at(), [0.5, -0.5] * -np.expm1(-late / lag), atol=0.01)
    np.testing.assert_allclose(history.at(POINTS), history.at(), atol=1e-12)
    travel = (t + lag * np.expm1(-t / lag)) / (2 * RHO_C)
    np.testing.assert_allclose(
        history.structure.at(CENTRE)[:, 0, 0], travel, atol=1e-3 * travel[-1]
    )
    history.resample(count=7).save(tmp_path / "run.npz")
    again = fx.load(tmp_path / "run.npz")
    np.testing.assert_allclose(again.at(POINTS)[-1], history.at()[-1], rtol=1e-9)
    np.testing.assert_array_equal(next(iter(again.cavities.values())).at(), again.at())
    assert again.structure.at(CENTRE, derivative=1).shape == (7, 1, 3)


def test_a_source_in_time_settles_to_the_harmonic_response():
    def car(volume_velocity):
        source = fx.PointSource((0.8, 0.1), volume_velocity)
        air = room(boundaries={"ymax": fx.Admittance(0.5)}, sources=source)
        return fx.Vibroacoustic(hoop(damping=fx.Rayleigh(mass=400.0)), air)

    omega = 2 * np.pi * 100
    rising = car(lambda t: np.sin(omega * t) * -np.expm1(-((t / 0.01) ** 2)))
    history = fx.solve_transient(rising, 0.06, step=1e-4)
    steady, turn = fx.solve_harmonic(car(1.0), 100), np.exp(1j * omega * history.times[-100:])
    for found, amplitude in [
        (history.at(EAR)[:, 0], steady.at(EAR).item()),
        (
            history.structure.at((0.5, 0), 1)[:, 0, 1],
            1j * omega * steady.structure.at((0.5, 0))[0, 0, 1],
        ),
    ]:
        np.testing.assert_allclose(
            found[-100:], (amplitude * turn).imag, atol=0.01 * abs(amplitude)
        )


def test_what_has_no_meaning_in_time_is_refused():
    with pytest.raises(fx.InputError, match="depends on frequency"):
        fx.solve_transient(boomer(), 0.01)
    with pytest.raises(fx.InputError, match="Give u0 by part"):
        fx.solve_transient(boomer(None), 0.01, u0=1.0)
    shaken = fx.Vibroacoustic(hoop(boundaries={"start": fx.Displacement(1e-3, 0)}), room())
    with pytest.raises(fx.InputError, match="only forces"):
        fx.solve_transient(shaken, 0.01)
