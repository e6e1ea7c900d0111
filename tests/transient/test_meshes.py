"""Solids, frames, cavities and users' own forms, against waves and modes in closed form."""

import numpy as np
import pytest
import ufl
from transient_cases import AIR, bar, bell, driven, gap, tube

import fxacoustics as fx

MIDDLE = [(0.5, 0.05)]
LENGTH, DEPTH, FORCE = 24.0, 0.2, 450.0
WIDTH = 12 * 4.48e-5 / DEPTH**3
BEAM = fx.Elastic(young=2.1e11, poisson=0.0, rho=70 / (WIDTH * DEPTH))
OMEGAS = (np.arange(1, 60, 2) * np.pi / LENGTH) ** 2 * np.sqrt(2.1e11 * 4.48e-5 / 70)
DAMPING = fx.Rayleigh.from_ratios(OMEGAS[:2] / (2 * np.pi), (0.1, 0.1))


def half_load(t):
    return FORCE / 2 * np.sin(OMEGAS[1] * t)


def beam_modes(omegas, times):
    return driven(omegas, DAMPING.mass + DAMPING.stiffness * omegas**2, OMEGAS[1], times)


def test_lees_beam_as_a_frame():
    assert (DAMPING.mass, DAMPING.stiffness) == pytest.approx((1.13, 0.00318), rel=2e-3)
    frame = fx.Frame(
        fx.shapes.polyline([(0, 0), (LENGTH / 2, 0)], divisions=32),
        BEAM,
        fx.Section(area=WIDTH * DEPTH, inertia=4.48e-5),
        {"start": fx.Fixed("y"), "end": [fx.Fixed("xr"), fx.Force((0, half_load))]},
        damping=DAMPING,
    )
    errors = []
    for tolerance in (1e-3, 1e-5, 1e-7):
        history = fx.solve_transient(frame, 0.6, tolerance=tolerance)
        wanted = 2 * FORCE / (70 * LENGTH) * beam_modes(OMEGAS, history.times).sum(axis=1)
        errors.append(gap(history.at([(LENGTH / 2, 0)])[:, 0, 1], wanted))
    assert errors[0] > 10 * errors[1] > 100 * errors[2] and errors[2] < 2e-4


def test_lees_eight_hexahedra_follow_their_own_modes():
    held = {"xmin": fx.Fixed("z"), "ymin": fx.Fixed("y")}
    solid = fx.Solid(
        fx.shapes.box((LENGTH / 2, WIDTH, DEPTH), (8, 1, 1)),
        BEAM,
        held | {"xmax": [fx.Symmetric(), fx.Force((0, 0, half_load))]},
        damping=DAMPING,
    )
    point = [(LENGTH / 2, WIDTH / 2, DEPTH / 2)]
    modes = fx.solve_modes(solid, count=30)
    history = fx.solve_transient(solid, 0.6, tolerance=1e-6, probes=point)
    shares = FORCE / 2 * modes.at(point)[:, 0, 2] ** 2
    wanted = beam_modes(2 * np.pi * modes.frequencies, history.times) @ shares
    assert gap(history.at()[:, 0, 2], wanted) < 5e-4


@pytest.mark.parametrize(
    ("source", "scale"),
    [
        (fx.Velocity(lambda t: bell(t)), 343 * 1.2),
        (fx.Pressure(lambda t: bell(t)), 1.0),
        (fx.Pressure(lambda x, t: bell(t) + 0 * x[0]), 1.0),
        (fx.Port(lambda t: bell(t)), 1.0),
    ],
)
def test_a_pulse_runs_down_a_tube_and_leaves(source, scale):
    history = fx.solve_transient(tube(xmin=source, xmax=fx.Admittance(1)), 4.5e-3, resolution=1e-4)
    assert gap(history.at(MIDDLE)[:, 0], scale * bell(history.times - 0.5 / 343)) < 5e-3
    assert history.energies[-1] < 1e-5 * history.energies.max()


@pytest.mark.parametrize("step", [None, 1e-5])
@pytest.mark.parametrize("start", [0.0, 2.5e-4])
def test_a_sudden_source_delivers_its_volume(start, step):
    """The mean pressure in a closed box is ρc² times the volume that came in, over its own."""
    flow = 1e-3 if not start else lambda t: 1e-3 * (t >= start)
    box = fx.shapes.box((1.0, 0.1), (4, 1))
    cavity = fx.Cavity(box, AIR, sources=[fx.PointSource((0.3, 0.02), flow)])
    history = fx.solve_transient(cavity, 1e-3, step=step, tolerance=None if step else 1e-3)
    weights = cavity.mass @ np.ones(cavity.dofs)
    wanted = 1.2 * 343**2 * 1e-3 * (history.times - start).clip(0) / 0.1
    assert gap(history.displacements @ weights / weights.sum(), wanted) < 1e-8


def test_a_moving_support_sends_a_wave_down_a_bar():
    shake = lambda t: 1e-6 * bell(t, 8e-5, 2.5e-5)  # noqa: E731
    solid = bar(100, boundaries={"xmin": fx.Displacement(x=shake)})
    history = fx.solve_transient(solid, 2.3e-4, probes=[(0.3, 0.05, 0.05), (0, 0, 0)])
    times = history.times
    assert gap(history.at()[:, 0, 0], shake(times - 0.3 / 5000)) < 5e-3
    assert gap(history.at()[:, 1, 0], shake(times)) < 1e-12
    speed = -2 * (times - 8e-5) / 2.5e-5**2 * shake(times)
    assert gap(history.at(derivative=1)[1:, 1, 0], speed[1:]) < 2e-3


def test_a_shaken_base_drags_through_the_damping():
    """A base that moves by g acts as the load −(M g̈ + αM ġ) does on a fixed one."""
    damping, w = fx.Rayleigh(500.0, 2e-5), 4000.0
    moved = bar(6, boundaries={"xmin": fx.Displacement(lambda t: np.sin(w * t) ** 3, 0, 0)})

    def drag(t):
        s, c = np.sin(w * t), np.cos(w * t)
        return -(w**2) * (6 * s * c**2 - 3 * s**3) - 500 * 3 * w * s**2 * c

    held = bar(6, loads=[fx.Gravity((drag, 0, 0))], damping=damping)
    runs = [
        fx.solve_transient(each, 2e-3, step=2e-6, probes=[(1, 0, 0)], resolution=1e-5)
        for each in (moved.replace(damping=damping), held)
    ]
    assert gap(runs[0].at()[:, 0, 0], runs[1].at()[:, 0, 0] + np.sin(w * runs[1].times) ** 3) < 5e-4


@pytest.mark.parametrize("tuning", ["halve-or-double", "proportional"])
def test_a_released_solid_keeps_its_energy_under_changing_steps(tuning):
    bent = fx.solve_static(bar(10, loads=[fx.Force((0, 300, 1000), at=(1, 0, 0))]))
    solid = bar(10)
    history = fx.solve_transient(
        solid, 0.02, u0=bent.values, tolerance=1e-3, step=1e-6, tuning=tuning
    )
    work = 0.5 * bent.at([(1, 0, 0)])[0] @ (0, 300, 1000)
    assert history.steps.max() > 50 * history.steps[1:-2].min()
    assert np.abs(history.energies / work - 1).max() < 1e-10


def test_the_ways_to_give_a_start():
    solid = bar(4, loads=[fx.Gravity()])
    mode = fx.solve_modes(solid, count=1)
    period = 1 / mode.frequencies[0]
    ringing = fx.solve_transient(bar(4, boundaries={"xmin": fx.Fixed()}), period, u0=mode.vectors)
    assert gap(ringing.vector(period / 2), -mode.vectors[:, 0]) < 1e-4
    assert np.allclose(ringing.frequencies, mode.frequencies[0])

    def start(**given):
        return fx.solve_transient(solid, 1e-3, step=1e-3, **given)

    assert gap(start(u0=mode.shapes[0]).displacements[0], mode.vectors[:, 0]) < 1e-14
    for u0 in ("static", fx.solve_static(solid)):
        assert np.abs(start(u0=u0).accelerations).max() < 1e-6
    thrown = start(u0=lambda x: (x[0], 0, 0), v0=(0, 0, 2.0))
    assert np.allclose(thrown.at([(0.5, 0, 0)])[0], (0.5, 0, 0))
    assert np.allclose(thrown.at([(0, 0, 0), (1, 0, 0)], derivative=1)[0, :, 2], (0, 2))
    with pytest.raises(fx.InputError, match=r"shape \(3, n\)"):
        start(u0=lambda x: x[0])


def test_a_free_body_falls():
    history = fx.solve_transient(bar(3, boundaries={}, loads=[fx.Gravity()]), 1.0)
    assert gap(history.at([(1, 0, 0)])[:, 0, 2], -9.80665 / 2 * history.times**2) < 1e-6
    assert len(history) < 200


def test_a_users_term_may_vary_in_time():
    """With a stiffness that rises as 1/(1 + t)², a uniform field is a Cauchy-Euler solution."""

    def spring(site):
        return ufl.inner(site.u, site.v) * site.measure

    terms = {
        "inertia": fx.Term("mass", spring),
        "spring": fx.Term("stiffness", spring, factor=lambda t: 25.25 / (1 + t) ** 2),
    }
    model = fx.FormModel(fx.shapes.box((1.0, 1.0), 2), terms, 1)
    history = fx.solve_transient(model, 2.0, u0=1.0, v0=0.5, tolerance=1e-6, resolution=0.01)
    wanted = np.sqrt(1 + history.times) * np.cos(5 * np.log(1 + history.times))
    assert gap(history.at([(0.3, 0.4)])[:, 0], wanted) < 5e-4


def test_a_load_that_is_a_form_of_time_is_scanned_too():
    burst = fx.Velocity(lambda x, t: x[1] * (1 + np.sign(bell(t, 6e-3, 1e-4) - 0.5)))
    cavity = fx.Cavity(fx.shapes.box((1.0, 0.1), (2, 1)), AIR, boundaries={"xmin": burst})
    history = fx.solve_transient(cavity, 7e-3, tolerance=1e-2, resolution=1e-4)
    weights = cavity.mass @ np.ones(cavity.dofs)
    volume = 0.01 * 2e-4 * np.sqrt(np.log(2))
    assert history.displacements[-1] @ weights == pytest.approx(volume, rel=1e-6)


@pytest.mark.parametrize(
    ("wall", "words"), [(1 + 1j, "complex"), (lambda f: 0.1, "depends on frequency")]
)
def test_walls_of_the_frequency_domain_are_refused(wall, words):
    with pytest.raises(fx.InputError, match=f"admittance on 'xmax'.*{words}"):
        fx.solve_transient(tube(xmax=fx.Admittance(wall)), 1.0)


def test_modal_damping_on_a_mesh_is_rayleighs_where_their_ratios_agree():
    rayleigh = fx.Rayleigh(300.0, 2e-6)
    modal = fx.ModalDamping(lambda f: float(rayleigh.ratios(f)))
    start = {"step": 1e-5, "v0": lambda x: [x[0], 0 * x[0], x[0] ** 2]}
    a, b = (fx.solve_transient(bar(10, damping=each), 1e-3, **start) for each in (rayleigh, modal))
    assert gap(b.displacements, a.displacements) < 1e-7


def test_a_brief_pulse_is_found_in_a_function_of_place_and_time():
    wall = fx.Velocity(lambda x, t: (1 + x[1]) * (0.00731 <= t < 0.007311))
    history = fx.solve_transient(tube(xmin=wall), 0.0074, tolerance=1e-2)
    # The mean pressure in a closed tube is ρc² times the share of its volume that was pushed in.
    line = [(x, 0.05) for x in np.linspace(0, 1, 1201)]
    mean = np.trapezoid(history.at(line)[-1], dx=1 / 1200)
    assert mean == pytest.approx(1.2 * 343**2 * 1.05e-6, rel=0.01)
