"""Damped solids and frames against closed forms."""

import numpy as np
import pytest

import fxacoustics as fx

YOUNG, RHO, AREA, INERTIA = 2e11, 7800.0, 1e-4, 1e-9
STEEL = fx.Elastic(YOUNG, 0.0, RHO)
METHODS = ["direct", "reduced", "modal"]
RAYLEIGH = fx.Rayleigh.from_ratios((30, 300), (0.02, 0.03))


def beam(damping, count=24):
    """A unit force across the middle of a pinned beam, 1 m long."""
    domain = fx.shapes.polyline(np.c_[np.linspace(0, 1, count + 1), np.zeros(count + 1)])
    domain = domain.mark_nodes("pins", lambda x: abs(x[0] - 0.5) > 0.499999)
    return fx.Frame(
        domain,
        STEEL,
        fx.Section(AREA, INERTIA),
        {"pins": fx.Fixed("xy")},
        loads=[fx.Force((0, 1), at=(0.5, 0))],
        damping=damping,
    )


def beam_series(f, x, loss):
    n, omega = np.arange(1, 400), 2 * np.pi * np.asarray(f)[:, None]
    natural = (n * np.pi) ** 2 * np.sqrt(YOUNG * INERTIA / (RHO * AREA))
    shapes = 2 * np.sin(n * np.pi / 2) * np.sin(n * np.pi * x) / (RHO * AREA)
    return (shapes / (natural**2 - omega**2 + 1j * loss(omega, natural))).sum(axis=1)


LOSSES = {
    RAYLEIGH: lambda w, wn: w * (RAYLEIGH.mass + RAYLEIGH.stiffness * wn**2),
    fx.LossFactor(0.04): lambda w, wn: 0.04 * wn**2,
    fx.LossFactor(lambda f: f / 5000): lambda w, wn: w / (2 * np.pi * 5000) * wn**2,
    fx.ModalDamping(0.02): lambda w, wn: 0.04 * w * wn,
    fx.ModalDamping([0.05, 0.0, 0.01]): lambda w, wn: np.where(wn == wn[0], 0.1, 0.02) * w * wn,
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("damping", LOSSES, ids=lambda damping: type(damping).__name__)
def test_a_pinned_beam_follows_its_modal_series(damping, method):
    frame = beam(damping)
    f = np.r_[np.linspace(5, 300, 12), fx.solve_modes(frame, 3).frequencies[[0, 2]]]
    response = fx.solve_harmonic(frame, f, method=method, modes=12)
    found = response.at([(0.27, 0), (0.5, 0)])[:, :, 1]
    assert found[:, 0] == pytest.approx(beam_series(f, 0.27, LOSSES[damping]), rel=2e-3)
    watts = -np.pi * f * beam_series(f, 0.5, LOSSES[damping]).imag
    assert sum(response.power.dissipated.values()) == pytest.approx(watts, rel=2e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_shaken_bar_of_prisms_with_a_loss_factor(method):
    domain, f = fx.shapes.box((0.1, 0.1, 1), (1, 1, 60), cell="prism"), np.linspace(100, 1500, 9)
    walls = {"zmin": fx.Displacement(z=1e-6), "xmin": fx.Fixed("x"), "ymin": fx.Fixed("y")}
    solid = fx.Solid(domain, STEEL, walls, degree=2, damping=fx.LossFactor(0.05))
    k = 2 * np.pi * f * np.sqrt(RHO / (YOUNG * (1 + 0.05j)))
    response = fx.solve_harmonic(solid, f, method=method)
    assert response.at((0.05, 0.05, 1))[:, 0, 2] == pytest.approx(1e-6 / np.cos(k), rel=2e-3)
    force = -YOUNG * (1 + 0.05j) * 0.01 * 1e-6 * k * np.tan(k)
    watts = np.pi * f * 1e-6 * force.imag
    assert sum(response.power.supplied.values()) == pytest.approx(watts, rel=2e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_free_ring_moves_as_a_mass_at_low_frequency(method):
    ring = fx.shapes.ring(1.0, 24)
    push = fx.Force((1, 0), at=(1, 0))
    frame = fx.Frame(ring, STEEL, fx.Section(AREA, 1e-6), loads=[push], damping=fx.LossFactor(0.01))
    f, mass = np.array([0.5, 1.0]), RHO * AREA * ring.volume
    found = fx.solve_harmonic(frame, f, method=method).at((-1, 0))[:, 0, 0]
    assert found == pytest.approx(-1 / (mass * (2 * np.pi * f) ** 2), rel=1e-3)


@pytest.mark.parametrize("count", [4, 24])  # the dense solver, and SLEPc's
def test_damped_modes_have_the_ratios_that_were_given(count):
    natural = fx.solve_modes(beam(None, count), 4).frequencies
    viscous = fx.solve_damped_modes(beam(RAYLEIGH, count), 4)
    assert viscous.frequencies == pytest.approx(natural, rel=1e-7)
    assert viscous.damping_ratios == pytest.approx(RAYLEIGH.ratios(natural), rel=1e-6)
    hysteretic = fx.solve_damped_modes(beam(fx.LossFactor(0.2), count), 4)
    exact = 2j * np.pi * natural * np.sqrt(1 + 0.2j)
    assert hysteretic.eigenvalues == pytest.approx(exact, rel=1e-7)


def test_damped_modes_of_a_free_ring_leave_the_rigid_ones_out():
    frame = fx.Frame(fx.shapes.ring(1.0, 24), STEEL, fx.Section(AREA, INERTIA), damping=RAYLEIGH)
    natural = fx.solve_modes(frame, 7).frequencies[3:]
    assert fx.solve_damped_modes(frame, 4).frequencies == pytest.approx(natural, rel=1e-6)


def test_rayleigh_damping_passes_through_its_two_ratios():
    assert RAYLEIGH.ratios([30, 300]) == pytest.approx([0.02, 0.03])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fx.Rayleigh(-1), "zero or more"),
        (lambda: fx.Rayleigh.from_ratios((10, 20), (0.01, 0.5)), "negative"),
        (lambda: fx.ModalDamping(2), "fraction"),
        (lambda: fx.LossFactor(lambda x: 0.1), "f alone"),
        (lambda: beam(0.02), "fx.Rayleigh"),
        (lambda: fx.solve_damped_modes(beam(fx.ModalDamping(0.02))), "no matrix"),
    ],
)
def test_bad_damping_is_refused(call, message):
    with pytest.raises(fx.InputError, match=message):
        call()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("damping", [RAYLEIGH, fx.LossFactor(0.04), fx.ModalDamping(0.02)])
def test_a_sweep_may_start_from_the_static_deflection(damping, method):
    response = fx.solve_harmonic(beam(damping), np.linspace(0, 100, 11), method=method)
    assert response.at((0.5, 0))[0, 0, 1] == pytest.approx(1 / (48 * YOUNG * INERTIA), rel=1e-6)
    assert not sum(response.power.supplied.values())[0]
    assert np.isfinite(response.bands((0.5, 0), "A").levels).all()


def test_zero_hertz_is_a_resonance_of_a_free_body():
    with pytest.raises(fx.InputError, match=r"0 Hz is a resonance.*not held"):
        fx.solve_harmonic(beam(RAYLEIGH).replace(boundaries=None), [0, 10])
