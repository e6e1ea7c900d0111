import numpy as np
import pytest
from coupled_cases import AIR, EAR, WIDTH, boomer, column, hoop, piston, room

import fxacoustics as fx

BAND = np.linspace(23, 260, 12)
SEATS = [EAR, (0.8, 0.1)]


@pytest.fixture(scope="module")
def model():
    return boomer()


@pytest.fixture(scope="module")
def direct(model):
    return fx.solve_harmonic(model, BAND, method="direct")


@pytest.mark.parametrize("two_way", [True, False])
def test_a_driven_piston_in_a_closed_tube(two_way):
    tube, f = column((48, 1, 1)), np.array([300.0, 20.0, 150.0])
    solid = piston(tube, 10.0, loads=[fx.BodyForce((1200.0, 0, 0))])  # 1 N in all
    model = fx.Vibroacoustic(solid, fx.Cavity(tube.restrict("left"), AIR))
    response = fx.solve_harmonic(model, f, two_way=two_way)
    omega = 2 * np.pi * f
    k = omega / 343
    u = 100 / (two_way * omega * 1.2 * 343 / np.tan(0.5 * k) - omega**2 * 10 / 12)
    np.testing.assert_allclose(response.structure.at((0.55, 0.05, 0.05))[:, 0, 0], u, rtol=1e-4)
    p = -omega * 1.2 * 343 * u * np.cos(0.1 * k) / np.sin(0.5 * k)
    np.testing.assert_allclose(response.at((0.1, 0.02, 0.03))[:, 0], p, rtol=1e-4)


def test_a_limp_wall_between_two_ducts_obeys_the_mass_law():
    tube, f = column((48, 1, 1)), np.array([100.0, 200.0, 400.0])
    ducts = {
        "inlet": fx.Cavity(tube.restrict("left"), AIR, boundaries={"xmin": fx.Port(incident=1.0)}),
        "outlet": fx.Cavity(tube.restrict("right"), AIR, boundaries={"xmax": fx.Port()}),
    }
    points = [(0.9, 0.05, 0.05), (0.1, 0.05, 0.05)]
    model = fx.Vibroacoustic(piston(tube, 60.0), ducts)
    response = fx.solve_harmonic(model, f, probes=points, contributions=True)
    loss = 10 * np.log10(1 + (np.pi * f * 5 / (1.2 * 343)) ** 2)
    np.testing.assert_allclose(response.transmission_loss, loss, atol=1e-3)
    np.testing.assert_allclose(-20 * np.log10(np.abs(response.at()[:, 0])), loss, atol=1e-3)
    beyond = response.contributions(points[0])
    np.testing.assert_allclose(beyond["piston"], response.at()[:, 0], rtol=1e-6)
    with pytest.raises(fx.InputError, match="outside the mesh of every cavity"):
        fx.solve_harmonic(model, f, probes=[(0.55, 0.05, 0.05)])


def test_the_low_frequency_limit_is_the_change_of_volume():
    lid = fx.shapes.polyline([(0, 0.6), (1, 0.6)], divisions=5)
    frame = hoop().replace(
        domain=lid, boundaries={"start": fx.Fixed(), "end": fx.Fixed()}, loads=[fx.LineLoad((0, 1))]
    )
    f = np.array([4.0, 2.0, 1.0])
    response = fx.solve_harmonic(fx.Vibroacoustic(frame, room()), f)
    x = np.linspace(0, 1, 11)  # Simpson's rule is exact on each beam
    w = response.structure.at(np.column_stack([x, 0 * x + 0.6]))[:, :, 1]
    swept = WIDTH * (w[:, :-1:2] + 4 * w[:, 1::2] + w[:, 2::2]).sum(axis=1) / 30
    errors = np.abs(response.at(EAR)[:, 0] / (-1.2 * 343**2 * swept / (0.6 * WIDTH)) - 1)
    assert errors[-1] < 1e-4
    np.testing.assert_allclose(errors[:-1] / errors[1:], 4, rtol=0.01)


def test_reciprocity_between_a_force_and_a_source(model, direct):
    source = room(boundaries={"ymax": fx.Admittance(0.03)}, sources=fx.PointSource(EAR, 1.0))
    reverse = fx.Vibroacoustic(model.structure.replace(loads=[]), source)
    motion = fx.solve_harmonic(reverse, BAND, method="direct").structure.at((0.2, 0))[:, 0, :2] @ [
        0.3,
        1.0,
    ]
    np.testing.assert_allclose(-2j * np.pi * BAND * motion, direct.at(EAR)[:, 0], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({"method": "reduced", "tolerance": 1e-8}, 1e-6),
        ({"method": "direct", "backend": "petsc"}, 1e-8),
        ({"method": "modal", "modes": (36, 135), "static_correction": False}, 1e-7),
    ],
)
def test_every_method_gives_the_direct_answer(model, direct, options, tolerance):
    response = fx.solve_harmonic(model, BAND[::-1], probes=SEATS, contributions=True, **options)
    np.testing.assert_allclose(response.at()[::-1], direct.at(SEATS), rtol=tolerance)
    for number, seat in enumerate(SEATS):
        parts = response.contributions(seat)
        np.testing.assert_allclose(parts.total, response.at()[:, number], rtol=1e-6)


def test_the_modal_method_converges_and_knows_its_error(model, direct):
    errors = []
    for modes in (None, (24, 16), (30, 40)):
        response = fx.solve_harmonic(model, BAND, method="modal", modes=modes)
        errors.append(np.abs(response.at(SEATS) / direct.at(SEATS) - 1).max())
        assert response.error < errors[-1]
    assert errors[2] < errors[1] < errors[0] < 0.05
    np.testing.assert_allclose(response.contributions(EAR).total, response.at(EAR)[:, 0], 1e-9)


def test_too_few_modes_are_found_out_and_the_static_correction_helps(model):
    with pytest.warns(fx.AccuracyWarning, match="differs from a direct solve"):
        bare = fx.solve_harmonic(model, 120, method="modal", modes=(12, 3), static_correction=False)
    corrected = fx.solve_harmonic(model, 120, method="modal", modes=(12, 3))
    assert corrected.error < bare.error / 10


def test_the_one_way_modal_response_is_the_sum_over_pairs():
    model = fx.Vibroacoustic(boomer().structure, room())
    coupling, squares = fx.solve_coupling(model, (14, 6)), (2 * np.pi * BAND[:, None]) ** 2
    options = {"modes": coupling, "static_correction": False, "check": False}
    response = fx.solve_harmonic(model, BAND, method="modal", two_way=False, **options)
    dry, wet = coupling.eigenvalues
    b = coupling.structure.at((0.2, 0))[:, 0, :2] @ [0.3, 1.0] / (dry * (1 + 0.02j) - squares)
    a = 1.2 * 343**2 * squares * (b @ coupling.c.T) / (wet - squares)
    pressure = a @ coupling.cavity.at(EAR)[:, 0] / np.sqrt(1.2 * 343**2)
    np.testing.assert_allclose(response.at(EAR)[:, 0], pressure, rtol=1e-7)
    assert np.abs(response.pair_contributions(EAR, 84)["rest"] / pressure).max() < 1e-7
    assert np.abs(response.mode_contributions(EAR)["rest"] / pressure).max() < 1e-7
    np.testing.assert_allclose(response.structure.mode_amplitudes, b, atol=1e-7 * np.abs(b).max())


def test_a_panels_share_is_the_pressure_of_its_motion_alone(model):
    f, frame = 110.0, hoop(7, loads=[fx.Force((0, 1), at=(0.2, 0))])  # its floor matches the room's
    direct = fx.solve_harmonic(fx.Vibroacoustic(frame, model.cavity), f)

    def velocity(x):
        return 2j * np.pi * f * direct.structure.at(x.T)[0, :, 1]

    walls = {"ymax": fx.Admittance(0.03), "ymin": fx.Velocity(velocity)}
    alone = fx.solve_harmonic(room(boundaries=walls), f).at(EAR).item()
    parts = direct.contributions(EAR, ["floor"])
    assert list(parts.parts) == ["floor", "other walls"]
    assert parts["floor"][0] == pytest.approx(alone, rel=1e-7)
    np.testing.assert_allclose(direct.contributions(EAR)["ymin"], parts["floor"], rtol=1e-9)


def test_the_power_balances_and_the_force_supplies_it(model, direct):
    velocity = 2j * np.pi * BAND * (direct.structure.at((0.2, 0))[:, 0, :2] @ [0.3, 1.0])
    np.testing.assert_allclose(sum(direct.power.supplied.values()), velocity.real / 2, rtol=1e-7)
    np.testing.assert_allclose(sum(direct.power.dissipated.values()), velocity.real / 2, rtol=1e-7)
    power = fx.solve_harmonic(model, BAND[:3], two_way=False).power
    np.testing.assert_allclose(power.supplied["walls"], power.dissipated["ymax"], rtol=1e-6)


def test_modal_damping_equals_the_rayleigh_damping_that_it_copies():
    rayleigh = fx.Rayleigh(stiffness=2e-5)
    copied = fx.ModalDamping(lambda f: min(float(rayleigh.ratios(f)), 1))
    first, second = (
        fx.solve_harmonic(boomer(d), BAND[:4], modes=(24, 4)) for d in (rayleigh, copied)
    )
    np.testing.assert_allclose(second.at(EAR), first.at(EAR), rtol=1e-4)


def test_given_motion_and_given_pressure_drive_it():
    tube, f = column((48, 1, 1)), 100.0
    shaken = piston(tube).replace(boundaries={"piston": fx.Displacement(1e-6, 0, 0)})
    air = fx.Cavity(tube.restrict("left"), AIR, boundaries={"xmin": fx.Pressure(2.0)})
    response = fx.solve_harmonic(fx.Vibroacoustic(shaken, air), f)
    omega, point = 2 * np.pi * f, (0.2, 0.05, 0.05)
    k = omega / 343
    wall = omega * 1.2 * 343 * 1e-6 * np.sin(0.2 * k) / np.cos(0.5 * k)
    parts = response.contributions(point)
    assert parts["piston"].item() == pytest.approx(wall, rel=1e-4)
    assert parts["cavity's sources"].item() == pytest.approx(
        2 * np.cos(0.3 * k) / np.cos(0.5 * k), 1e-4
    )


def test_a_response_is_saved_reopened_and_drawn(model, tmp_path):
    response = fx.solve_harmonic(
        model, BAND[:4], probes=[EAR], fields=True, contributions=True, modes=9
    )
    response.save(tmp_path / "boom.npz")
    again = fx.load(tmp_path / "boom.npz")
    assert repr(again) == repr(response)
    for read in (
        lambda each: each.at(SEATS),
        lambda each: each.structure.at((0.1, 0)),
        lambda each: each.contributions()["xmin"],
        lambda each: each.pair_contributions(count=3)["rest"],
    ):
        np.testing.assert_allclose(read(again), read(response), rtol=1e-10)
    response.save(tmp_path / "boom.vtu", frequencies=BAND[:1])
    response.structure.plot_field(BAND[0], tmp_path / "motion.png")
    assert {"boom_structure.vtu", "boom_cavity.vtu", "motion.png"} <= {
        p.name for p in tmp_path.iterdir()
    }


@pytest.mark.parametrize("method", ["direct", "reduced"])
def test_an_undamped_resonance_is_refused(method):
    model = fx.Vibroacoustic(boomer(None).structure, room())
    resonance = fx.solve_modes(model, 6).frequencies[-1]
    with pytest.raises(fx.SolverError, match="resonance"):
        fx.solve_harmonic(model, [resonance - 1, resonance, resonance + 30], method=method)


def test_bad_input_is_named(model):
    for options, words in [
        ({"probes": [(2, 2)]}, "outside the mesh"),
        ({"contributions": ["roof"]}, "needs probes"),
        ({"probes": [EAR], "contributions": ["door"]}, "Unknown region"),
        ({"modes": "all"}, "solve_coupling"),
        ({"modes": fx.solve_coupling(fx.Vibroacoustic(hoop(4), room()))}, "not this model"),
        ({"one_way": True}, "two_way"),
    ]:
        with pytest.raises(fx.InputError, match=words):
            fx.solve_harmonic(model, 50, **options)
    with pytest.raises(fx.InputError, match="Nothing drives"):
        fx.solve_harmonic(fx.Vibroacoustic(hoop(), room()), 50)
    with pytest.raises(fx.InputError, match="contributions=True"):
        fx.solve_harmonic(model, 50, probes=[EAR]).contributions()


def test_a_coarse_cavity_is_found_out_beside_a_fine_structure():
    frame = hoop(40, loads=[fx.Force((0, 1), at=(0.2, 0))])
    with pytest.warns(fx.AccuracyWarning, match="too coarse"):
        fx.solve_harmonic(fx.Vibroacoustic(frame, room()), 3000)
