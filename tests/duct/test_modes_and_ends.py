"""A section's modes, and the ends that are built from them."""

import numpy as np
import pytest
from duct_cases import AIR, ENDS, HZ, lined, parabolic, sine_layer, straight
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import fxacoustics as fx

OPEN = {"source": fx.DuctMode(), "exit": fx.NonReflecting()}


@pytest.mark.parametrize(
    ("order", "forward", "backward"),
    [
        (0, [2.942785586 - 0.497771296j, 4.454906932 - 0.943135653j], -5.937679684 + 0.226373987j),
        (1, [4.345754133 - 1.076065549j, 0.816211168 - 1.366307718j], -5.430921828 + 1.006322968j),
    ],
)
def test_pridmore_brown_modes(order, forward, backward):
    duct = lined(straight(2), 0.5 + 0.3j, flow=parabolic(0.3), azimuthal_order=order)
    modes = fx.solve_duct_modes(duct, 5 * HZ, 2)
    assert modes.forward == pytest.approx(forward, abs=1e-6)
    assert modes.backward[0] == pytest.approx(backward, abs=1e-6)


@pytest.mark.filterwarnings("ignore:The wavenumbers settled")
@pytest.mark.parametrize(
    ("flow", "beta", "tolerance"),
    [
        (sine_layer(0.3), 0.5 + 0.3j, 1e-6),
        (fx.ShearFlow(lambda r: 0.3 * (1 - r) ** (1 / 7)), 0, 1e-5),
        (fx.ShearFlow(lambda r: -0.3 * (1 - r) ** (1 / 7)), 0.5 + 0.3j, 1e-3),
    ],
)
def test_modes_of_rough_profiles_agree_with_shooting(flow, beta, tolerance):
    def mismatch(k):
        def slopes(r, y):  # the pressure, and r times the displacement
            square = (5 - k * flow.mach(min(r, 1))) ** 2
            return [square * y[1] / r, r * (k**2 / square - 1) * y[0]]

        path = integrate.solve_ivp(slopes, (1e-6, 1), [1 + 0j, 0], "DOP853", rtol=1e-11, atol=1e-13)
        return path.y[1, -1] + 1j * beta / 5 * path.y[0, -1]

    for k in fx.solve_duct_modes(lined(straight(2), beta, flow=flow), 5 * HZ, 3).wavenumbers[1:-1]:
        here = mismatch(k)
        assert abs(here * 1e-3 / (mismatch(k + 1e-3) - here)) < tolerance


def test_ingard_myers_modes_of_an_engine():
    duct = lined(straight(2), 1 / (2 + 0.6j), flow=fx.UniformFlow(0.5), azimuthal_order=24)
    modes = fx.solve_duct_modes(duct, 31 * HZ)
    assert modes.backward[0] == pytest.approx(-44.183138 + 1.103912j, abs=1e-6)
    assert modes.forward[3] == pytest.approx(-17.594538 - 21.052663j, abs=1e-6)


def test_two_modes_merge_at_cremers_optimum():
    def gap(factor):
        duct = lined(straight(2), factor * np.pi / (5 * (0.890028 - 0.382126j)))
        return abs(np.diff(fx.solve_duct_modes(duct, 5 * HZ, 2).forward)[0])

    assert gap(1) < 0.01 < 0.3 < gap(1.02)


@given(st.floats(-0.8, 0.8), st.integers(0, 12), st.floats(0.3, 14))
def test_a_hard_ducts_modes_are_bessels_and_follow_their_group_velocity(mach, order, k):
    roots = np.r_[0, special.jnp_zeros(0, 3)] if order == 0 else special.jnp_zeros(order, 4)
    spread = np.conj(np.sqrt(k**2 - (1 - mach**2) * roots**2 + 0j))
    duct = fx.Duct(straight(2), AIR, 2, ENDS, flow=fx.UniformFlow(mach), azimuthal_order=order)
    modes = fx.solve_duct_modes(duct, k * HZ, 4)
    assert modes.forward == pytest.approx((spread - k * mach) / (1 - mach**2), abs=1e-6)
    assert modes.backward == pytest.approx((-spread - k * mach) / (1 - mach**2), abs=1e-6)


def test_modes_of_a_lined_annulus_anywhere_along_a_duct():
    domain = fx.shapes.duct(lambda z: 1 + 0.25 * z, size=0.25, hub=lambda z: 0.4 * z)
    hub = fx.SectionedLiner([0.3 - 0.2j], edges=[0.5, 1.5])
    duct = fx.Duct(domain, AIR, 2, {**ENDS, "hub": hub}, azimuthal_order=2)
    alpha = np.sqrt(36 - fx.solve_duct_modes(duct, 6 * HZ, 3, z=1.0).wavenumbers ** 2)
    kinds = ((special.jv, special.jvp), (special.yv, special.yvp))
    inner = [alpha * d(2, 0.4 * alpha) - 6j * (0.3 - 0.2j) * f(2, 0.4 * alpha) for f, d in kinds]
    outer = [d(2, 1.25 * alpha) for _, d in kinds]
    assert inner[0] * outer[1] == pytest.approx(inner[1] * outer[0], rel=1e-6)


@pytest.mark.parametrize("mach", [0.0, 0.3, -0.3])
def test_a_cut_on_mode_passes_without_an_echo(mach):
    ends = OPEN | {"source": fx.DuctMode(1, amplitude=2.0)}
    duct = fx.Duct(straight(16, 1.0), AIR, 2, ends, flow=fx.UniformFlow(mach), azimuthal_order=1)
    response, root = fx.solve_harmonic(duct, [6 * HZ]), special.jnp_zeros(1, 2)[1]
    k = (np.sqrt(36 - (1 - mach**2) * root**2) - 6 * mach) / (1 - mach**2)
    z, r = (points := np.random.default_rng(1).uniform(0.1, 1, (40, 2))).T
    exact = 2 * special.jv(1, root * r) / special.jv(1, 1.8411838) * np.exp(-1j * k * z)
    assert response.at(points)[0] == pytest.approx(exact, abs=0.005)
    swirl = exact / (1.2 * 344.4 * r * (6 - mach * k))
    assert response.at(points, "azimuthal_velocity")[0] == pytest.approx(swirl, abs=2e-5)
    assert response.transmission_loss == pytest.approx([0], abs=0.005)
    echoing = fx.solve_harmonic(duct.with_boundaries({"exit": fx.Admittance(1)}), [6 * HZ])
    assert echoing.transmission_loss[0] > 0.3


@pytest.mark.parametrize("source", [fx.Port(3.0), fx.DuctMode(0, 3.0), fx.Velocity(3 / 413.28)])
def test_a_plane_wave_carries_its_power(source):
    duct = fx.Duct(straight(8, 1.0), AIR, 2, {"source": source, "exit": fx.Port()})
    response = fx.solve_harmonic(duct, [2 * HZ])
    assert response.at([[0.5, 0.3]])[0, 0] == pytest.approx(3 * np.exp(-1j), abs=2e-3)
    assert response.exit_power == pytest.approx([np.pi * 9 / (2 * 413.28)], rel=1e-3)


def test_a_finite_liners_loss_does_not_depend_on_the_hard_lengths_beside_it():
    def loss(lead):
        edges = (lead, lead + 1)
        domain = fx.shapes.duct(length=1 + 2 * lead, size=1 / 8, junctions=edges)
        duct = lined(domain, fx.SectionedLiner([0.5 + 0.3j], edges), OPEN, flow=parabolic(-0.2))
        return fx.solve_harmonic(duct, [5 * HZ]).transmission_loss[0]

    assert loss(0.25) == pytest.approx(loss(0.75), abs=0.01)


def test_modes_plot_and_reload(tmp_path):
    modes = fx.solve_duct_modes(lined(straight(2), 0.5 + 0.3j, flow=parabolic(0.3)), 5 * HZ, 3)
    modes.plot(tmp_path / "modes.png")
    modes.save(tmp_path / "modes.npz")
    again = fx.load(tmp_path / "modes.npz")
    assert repr(again) == repr(modes)
    assert np.abs(again.at(again.radii)).max(axis=1) == pytest.approx(1)
    assert (tmp_path / "modes.png").stat().st_size > 10_000
