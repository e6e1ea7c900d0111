"""Radial flow of a gas in a cone."""

import numpy as np
import pytest
from flow_cases import C0, CHOKING, RHO0, cone, cone_error, cone_speed

import fxacoustics as fx

RATE = 0.9 * CHOKING
FAST, SLOW = cone_speed(RATE, 1), cone_speed(RATE, 2)
DRIVES = {
    "mass flow and potential": (fx.MassFlow(RATE), fx.Potential(0)),
    "mass flows": (fx.MassFlow(RATE), fx.MassFlow(-RATE)),
    "velocity and potential": (fx.Velocity(FAST), fx.Potential(0)),
    "velocities": (fx.Velocity(FAST), fx.Velocity(-SLOW)),
    "mixed": (fx.MassFlow(RATE), fx.Robin(0.5, 10.0)),
}


def driven(inlet, outlet, **options):
    return cone({"xmin": inlet, "xmax": outlet}, **options)


@pytest.mark.parametrize("drive", DRIVES)
def test_every_drive_gives_the_radial_flow_in_a_few_newton_steps(drive):
    flow = driven(*DRIVES[drive], counts=(256, 4))
    assert cone_error(flow, RATE) < 1e-4
    assert flow.mass_flow("xmax") == pytest.approx(RATE, rel=1e-6)
    assert flow.mass_flow("xmin") == pytest.approx(-flow.mass_flow("xmax"), rel=1e-8)
    assert len(flow.residuals) <= 7


def test_the_velocity_converges_at_second_order():
    flows = (driven(*DRIVES["mass flows"], counts=(n, 4)) for n in (40, 80))
    coarse, fine = (cone_error(flow, RATE) for flow in flows)
    assert np.log2(coarse / fine) > 1.8


def test_the_state_is_isentropic():
    flow, point = driven(*DRIVES["mass flows"], counts=(256, 4)), [[1.2, 0.0]]
    speed = cone_speed(RATE, 1.2)
    mach = speed / np.sqrt(C0**2 - 0.2 * speed**2)
    inlet_mach = FAST / np.sqrt(C0**2 - 0.2 * FAST**2)
    heating, inlet_heating = 1 + 0.2 * mach**2, 1 + 0.2 * inlet_mach**2
    exact = {
        "mach": mach,
        "sound_speed": C0 / np.sqrt(heating),
        "density": RHO0 * heating**-2.5,
        "pressure": RHO0 * C0**2 / 1.4 * (heating**-3.5 - 1),
        "pressure_coefficient": ((inlet_heating / heating) ** 3.5 - 1) / (0.7 * inlet_mach**2),
    }
    assert {name: flow.at(point, name)[0] for name in exact} == pytest.approx(exact, rel=1e-4)
    assert flow.flux("xmax") == pytest.approx(RATE / flow.at([[2, 0]], "density")[0], rel=1e-4)


def test_a_flow_just_short_of_choking_solves():
    flow = driven(fx.MassFlow(0.999 * CHOKING), fx.Potential(0), counts=(256, 4))
    assert 0.94 < flow.extremes("mach")[1] < 1


@pytest.mark.parametrize(
    "inlet",
    [fx.MassFlow(1.01 * CHOKING), fx.MassFlow(50 * CHOKING), fx.Velocity(330), fx.Potential(-200)],
)
def test_choking_is_an_error_that_says_where(inlet):
    with pytest.raises(fx.SolverError, match=r"choked: it reaches Mach 1 near \((0\.9|1)"):
        driven(inlet, fx.Potential(0), counts=(256, 4))


def test_velocities_that_balance_in_volume_do_not_in_mass():
    with pytest.raises(fx.InputError, match=r"imbalance is -\d.* kg/s"):
        driven(fx.Velocity(100), fx.Velocity(-25))


def test_too_few_steps_are_an_error():
    with pytest.raises(fx.SolverError, match="did not converge"):
        driven(*DRIVES["mass flows"], iterations=1)
