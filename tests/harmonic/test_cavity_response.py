"""Forced cavities against closed forms and conservation laws."""

import numpy as np
import pytest
from support import public

import fxacoustics as fx

C, RHO = 343.0, 1.2
AIR, Z0 = fx.Fluid(C, RHO), RHO * C
METHODS = ["direct", "reduced", "modal"]
LINE = np.array([[0.0, 0.03], [0.37, 0.05], [1.0, 0.1]])


def tube(divisions=40):
    return fx.shapes.box((1.0, 0.1), (divisions, 1))


def room():
    return fx.shapes.box((1.3, 0.8), (13, 8))


def tube_pressure(f, x, velocity, impedance, length=1.0):
    """A piston at x = 0, and a wall of this impedance at the far end."""
    k = 2 * np.pi * np.asarray(f)[:, None] / C
    echo = np.reshape((impedance - Z0) / (impedance + Z0), (-1, 1)) * np.exp(-2j * k * length)
    return Z0 * velocity * (np.exp(-1j * k * x) + echo * np.exp(1j * k * x)) / (1 - echo)


@pytest.mark.parametrize("name", ["g_duct_hex8", "h_duct_wedge15", "k_duct_tet4"])
def test_the_public_duct_carries_one_travelling_wave(name):
    domain = fx.read_mesh(public(f"cavity/ahlv100{name}.unv"))
    walls = {"velo": fx.Velocity(0.014), "impe": fx.Impedance(445.9)}
    low, high = domain.bounds
    points = np.linspace(low, high, 41)
    errors = [
        np.abs(np.abs(fx.solve_harmonic(cavity, 500).at(points)) / 6.2426 - 1).max()
        for cavity in (fx.Cavity(domain, fx.Fluid(343, 1.3), d, walls) for d in (1, 2))
    ]
    assert errors[0] < 5e-2
    assert errors[1] < errors[0] / 50


@pytest.mark.parametrize("cell", ["prism", "tetrahedron"])
def test_a_matched_duct_has_the_same_amplitude_everywhere(cell):
    domain = fx.shapes.box((1, 0.1, 0.2), (30, 1, 2), cell=cell)
    walls = {"xmin": fx.Velocity(0.014), "xmax": fx.Impedance(445.9)}
    response = fx.solve_harmonic(fx.Cavity(domain, fx.Fluid(343, 1.3), boundaries=walls), 500)
    x = np.linspace(0, 1, 11)
    exact = 6.2426 * np.exp(-2j * np.pi * 500 / 343 * x)
    assert response.at(np.c_[x, 0.1 * x, 0.1 + 0 * x])[0] == pytest.approx(exact, rel=1e-3)
    assert response.power.supplied["xmin"] == pytest.approx(6.2426 * 0.014 * 0.02 / 2, rel=1e-4)


def test_the_error_at_the_nodes_falls_with_the_fourth_power_of_the_cell():
    walls = {"xmin": fx.Velocity(1), "xmax": fx.Admittance(0.3 + 0.2j)}
    exact = tube_pressure([400], 1.0, 1, Z0 / (0.3 + 0.2j))
    errors = [
        abs(fx.solve_harmonic(fx.Cavity(tube(n), AIR, 2, walls), 400).at((1, 0)) - exact).item()
        for n in (10, 20, 40)
    ]
    assert -np.diff(np.log2(errors)) == pytest.approx([4, 4], abs=0.15)


@pytest.mark.parametrize("method", METHODS)
def test_a_tabulated_wall_gives_the_standing_wave(method):
    f = np.linspace(30, 500, 24)
    table = fx.Spectrum([20, 600], [900 - 2000j, 500 + 100j])
    cavity = fx.Cavity(tube(), AIR, 2, {"xmin": fx.Velocity(0.01j), "xmax": fx.Impedance(table)})
    found = fx.solve_harmonic(cavity, f, method=method).at(LINE)
    exact = tube_pressure(f, LINE[:, 0], 0.01j, table(f))
    assert np.abs(found - exact).max() < (1e-2 if method == "modal" else 2e-4) * np.abs(exact).max()


@pytest.mark.parametrize("method", METHODS)
def test_a_given_pressure_drives_the_tube_and_supplies_what_the_wall_takes(method):
    f = np.linspace(30, 400, 12)
    walls = {"xmin": fx.Pressure(lambda f: 2 + 0.01j * f), "xmax": fx.Admittance(1)}
    response = fx.solve_harmonic(fx.Cavity(tube(), AIR, 2, walls), f, method=method)
    exact = (2 + 0.01j * f)[:, None] * np.exp(-2j * np.pi * f[:, None] / C * LINE[:, 0])
    tolerance = 2e-2 if method == "modal" else 2e-4
    assert response.at(LINE) == pytest.approx(exact, rel=tolerance)
    watts = 0.1 * np.abs(exact[:, 0]) ** 2 / (2 * Z0)
    assert response.power.supplied["xmin"] == pytest.approx(watts, rel=tolerance)
    assert response.power.dissipated["xmax"] == pytest.approx(watts, rel=tolerance)


def test_source_and_microphone_can_change_places():
    domain = room().mark_cells("foam", lambda x: x[0] > 1.1)
    a, b, f = (0.21, 0.13), (1.17, 0.66), [80.0, 310.0, 555.0]

    def transfer(source, microphone):
        media, walls = {"foam": fx.Miki(8000), ...: AIR}, {"ymax": fx.Admittance(0.2 - 0.1j)}
        cavity = fx.Cavity(domain, media, 2, walls, sources=[fx.PointSource(source, 1e-3)])
        return fx.solve_harmonic(cavity, f).at(microphone)

    assert transfer(a, b) == pytest.approx(transfer(b, a), rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_at_low_frequency_the_air_is_a_spring(method):
    f, flow = np.array([0.1, 0.2, 0.4]), 1e-3 * 0.8 + 2e-4
    source = fx.PointSource((0.3, 0.3), 2e-4)
    cavity = fx.Cavity(room(), AIR, 2, {"xmin": fx.Velocity(1e-3)}, sources=source)
    spring = RHO * C**2 * flow / (2j * np.pi * f * 1.3 * 0.8)
    errors = np.abs(fx.solve_harmonic(cavity, f, method=method).at((1.2, 0.7))[:, 0] / spring - 1)
    assert errors[0] < 2e-6
    assert errors[2] / errors[1] == pytest.approx(4, rel=0.05)


def test_a_monopole_in_a_pipe_of_revolution_sends_a_plane_wave_each_way():
    domain, area = fx.shapes.box((1.0, 0.05), (40, 3)), np.pi * 0.05**2
    ends, source = {"xmin": fx.Port(), "xmax": fx.Port()}, fx.PointSource((0.5, 0), 1e-3)
    cavity = fx.Cavity(domain, AIR, 2, ends, sources={"horn": source}, azimuthal_order=0)
    response = fx.solve_harmonic(cavity, 300)
    pressure = Z0 * 1e-3 / (2 * area)
    assert np.abs(response.at([(0, 0.02), (0.9, 0.05)])) == pytest.approx(pressure, rel=1e-4)
    assert response.power.supplied["horn"] == pytest.approx(pressure * 1e-3 / 2, rel=1e-4)


FOAM = fx.JohnsonChampouxAllard(12e3, 0.98, 1.3, 90e-6, 200e-6, fluid=AIR)


@pytest.mark.parametrize("material", [fx.Miki(12e3, fluid=AIR), FOAM])
@pytest.mark.parametrize("method", ["direct", "reduced"])
def test_a_meshed_porous_layer_acts_as_its_surface_impedance(material, method):
    f = np.geomspace(150, 900, 12)
    domain = tube(80).mark_cells("foam", lambda x: x[0] > 0.9)
    cavity = fx.Cavity(domain, {"foam": material, ...: AIR}, 2, {"xmin": fx.Velocity(1)})
    response = fx.solve_harmonic(cavity, f, method=method)
    exact = tube_pressure(f, LINE[:2, 0], 1, material.layer(0.1)(f), 0.9)
    assert response.at(LINE[:2]) == pytest.approx(exact, rel=5e-4)
    lost = response.power.dissipated["foam viscous"] + response.power.dissipated["foam thermal"]
    assert lost == pytest.approx(0.1 * exact[:, 0].real / 2, rel=5e-4)


def test_the_porous_models_reach_their_limits():
    omega = 2 * np.pi * 1e-3
    assert 1j * omega * FOAM.density(1e-3) == pytest.approx(12e3, rel=1e-5)  # Darcy's law
    assert FOAM.bulk_modulus(1e-3) == pytest.approx(RHO * C**2 / 1.4 / 0.98, rel=1e-5)  # isothermal
    skin = np.sqrt(2 * 1.81e-5 / (RHO * 2 * np.pi * 1e8))  # the viscous layer at 100 MHz
    viscous = FOAM.density(1e8) * 0.98 / (1.3 * RHO) - 1
    thermal = RHO * C**2 / (0.98 * FOAM.bulk_modulus(1e8)) - 1
    assert viscous == pytest.approx((1 - 1j) * skin / 90e-6, rel=1e-2)
    assert thermal == pytest.approx(0.4 * (1 - 1j) * skin / np.sqrt(0.71) / 200e-6, rel=1e-2)
    # Miki's formula in its other common form, with 1000 f/σ.
    miki, x = fx.Miki(1e4, fluid=AIR), 1000 * 500 / 1e4
    assert miki.impedance(500) / Z0 == pytest.approx(1 + (5.50 - 8.43j) * x**-0.632, rel=2e-3)
    wavenumber = 2 * np.pi * 500 / C * (1 + (7.81 - 11.41j) * x**-0.618)
    assert miki.wavenumber(500) == pytest.approx(wavenumber, rel=3e-3)


@pytest.mark.parametrize("method", ["direct", "reduced"])
def test_a_slab_of_another_gas_has_the_transmission_loss_of_three_media(method):
    f, gas = np.linspace(50, 600, 12), fx.Fluid(200.0, 9.0)
    domain = tube(80).mark_cells("slab", lambda x: abs(x[0] - 0.5) < 0.1)
    ports = {"xmin": fx.Port(2j), "xmax": fx.Port()}
    response = fx.solve_harmonic(
        fx.Cavity(domain, {"slab": gas, ...: AIR}, 2, ports), f, method=method
    )
    m = 1800 / Z0
    exact = 10 * np.log10(1 + ((m - 1 / m) * np.sin(2 * np.pi * f / 200 * 0.2) / 2) ** 2)
    assert response.transmission_loss == pytest.approx(exact, abs=1e-3)
    power = response.power
    assert power.incident["xmin"] == pytest.approx(0.1 * 4 / (2 * Z0))
    assert power.outgoing["xmin"] + power.outgoing["xmax"] == pytest.approx(power.incident["xmin"])
    assert power.supplied["xmin"] == pytest.approx(power.outgoing["xmax"])


def test_ports_on_the_triangles_of_prisms_count_each_ends_own_fluid():
    domain = fx.shapes.box((0.1, 0.1, 1), (1, 1, 20), cell="prism")
    domain = domain.mark_cells("hot", lambda x: x[2] > 0.5)
    ports = {"zmin": fx.Port(1), "zmax": fx.Port()}
    cavity = fx.Cavity(domain, {"hot": fx.Fluid(600, 0.4), ...: AIR}, 2, ports)
    exact = 10 * np.log10((Z0 + 240) ** 2 / (4 * Z0 * 240))
    assert fx.solve_harmonic(cavity, 200).transmission_loss == pytest.approx(exact, abs=1e-4)


def test_a_port_above_its_cut_on_warns():
    ports = {"xmin": fx.Port(), "xmax": fx.Port()}
    cavity = fx.Cavity(room(), AIR, 2, ports, sources=fx.PointSource((0.6, 0.05)))
    with pytest.warns(fx.AccuracyWarning, match="From 300 Hz .* not plane"):
        fx.solve_harmonic(cavity, [50, 300])


@pytest.mark.parametrize(("quantity", "power"), [("displacement", -1), ("acceleration", 1)])
def test_measured_vibration_acts_as_the_velocity_that_was_sampled(quantity, power):
    def velocity(x, f):
        return np.cos(2 * x[0] + f / 300) + 0.5j * x[0]

    f, sensors = np.linspace(40, 400, 10), np.c_[np.linspace(0, 1.3, 27), np.full(27, 0.8)]
    values = [velocity(sensors.T, each) * (2j * np.pi * each) ** power for each in f]
    measured, exact = (
        fx.solve_harmonic(
            fx.Cavity(room(), AIR, 2, {"ymax": roof, "xmin": fx.Admittance(0.2)}), f, method=method
        ).at((0.3, 0.2))
        for roof, method in (
            (fx.WallVibration(sensors, f, values, quantity), "reduced"),
            (fx.Velocity(velocity), "direct"),
        )
    )
    assert np.abs(measured - exact).max() < 1e-3 * np.abs(exact).max()


def test_sensors_on_a_tilted_plane_reproduce_a_linear_motion():
    random = np.random.default_rng(0)
    sensors, x = (random.random((n, 2)) @ [[1, 0, 0.5], [0, 1, -1]] for n in (6, 20))
    weights = fx.WallVibration(sensors, [10], [np.ones(6)]).weights(x)
    assert weights @ (1 + sensors @ [1, 2, 3]) == pytest.approx(1 + x @ [1, 2, 3])


def test_damped_modes_of_a_tube_with_an_absorbing_end():
    beta = 0.2 + 0.1j
    modes = fx.solve_damped_modes(fx.Cavity(tube(), AIR, 2, {"xmax": fx.Admittance(beta)}), 3)
    exact = C * (1j * np.pi * np.arange(1, 4) - np.arctanh(beta))
    assert modes.eigenvalues == pytest.approx(exact, rel=1e-5)
    assert modes.damping_ratios == pytest.approx(-exact.real / np.abs(exact), rel=1e-4)
    shapes = modes.at(LINE)
    assert shapes / shapes[:, :1] == pytest.approx(
        np.cosh(exact[:, None] * LINE[:, 0] / C), abs=2e-3
    )


def test_damped_modes_without_damping_are_the_undamped_ones_twins_included():
    cavity = fx.Cavity(fx.shapes.box((1, 1), 6), AIR)
    modes = fx.solve_damped_modes(cavity, 7)
    assert modes.frequencies == pytest.approx(fx.solve_modes(cavity, 8).frequencies[1:], rel=1e-8)
    assert np.abs(modes.damping_ratios).max() < 1e-8


def test_damped_modes_need_a_frequency_for_a_wall_that_depends_on_it():
    cavity = fx.Cavity(tube(), AIR, 2, {"xmax": fx.Admittance(lambda f: f / 1000)})
    with pytest.raises(fx.InputError, match="frequency="):
        fx.solve_damped_modes(cavity, 2)
    modes = fx.solve_damped_modes(cavity, 2, frequency=100)
    assert modes.eigenvalues.real == pytest.approx(-C * np.arctanh(0.1), rel=1e-4)
