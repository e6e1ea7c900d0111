import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from coupled_cases import AIR, EAR, STEEL, STRIP, WIDTH, column, hoop, lidded_box, piston, room
from support import public

import fxacoustics as fx

WATER = fx.Fluid(c=1400.0, rho=1000.0)


@pytest.mark.parametrize(
    ("name", "regions"),
    [
        ("adlv100d_piston_hex20.unv", ("hexapist", "hexaair", "hexaeau")),
        ("adlv100g_piston_tet10.unv", ("tetrapis", "tetraair", "tetraeau")),
    ],
)
@pytest.mark.parametrize("one_cavity", [False, True])
def test_code_asters_piston(name, regions, one_cavity):
    mesh, (steel, air, water) = fx.read_mesh(public(f"coupled/{name}")), regions
    solid = fx.Solid(
        mesh.restrict(steel), fx.Elastic(2e11, 0.3, 7800), {"noeudpis": fx.Fixed("yz")}
    )
    fluids, free = {air: fx.Fluid(340, 1.2), water: WATER}, {"surflib": fx.Pressure(0)}
    cavities = [
        fx.Cavity(mesh.restrict(air), fluids[air]),
        fx.Cavity(mesh.restrict(water), WATER, boundaries=free),
    ]
    if one_cavity:
        cavities = fx.Cavity(mesh.restrict(air, water), fluids, boundaries=free)
    modes = fx.solve_modes(fx.Vibroacoustic(solid, cavities), 2)
    assert modes.frequencies[0] == pytest.approx(13.827678, rel=1e-7)
    assert modes.verified


@pytest.mark.parametrize("backend", [None, "petsc"])
def test_a_piston_between_two_columns_has_the_roots_of_its_equation(backend):
    tube = column((48, 1, 1))
    air = fx.Cavity(tube.restrict("left"), AIR)
    water = fx.Cavity(tube.restrict("right"), WATER, boundaries={"xmax": fx.Pressure(0)})
    model = fx.Vibroacoustic(piston(tube), {"air": air, "water": water})
    modes = fx.solve_modes(model, fmax=400, backend=backend)

    def force(omega):
        spring = 1.2 * 343 / np.tan(omega * 0.5 / 343)
        return spring - 1000 * 1400 * np.tan(omega * 5 / 12 / 1400) - omega * 7800 / 12

    brackets = [(1, 100), (2 * np.pi * 343 + 1e-6, 2 * np.pi * 350)]
    roots = [scipy.optimize.brentq(force, *each) / (2 * np.pi) for each in brackets]
    np.testing.assert_allclose(modes.frequencies, roots, rtol=1e-6)
    assert modes.verified and modes.residuals[1] < 1e-6
    # The air stores the first mode's potential energy, and the water carries a part of its mass.
    mass = 7800 / 12 + 1000 * 5 / 12 + 1.2 * 0.5 / 3
    assert modes.structure_shares[0] == pytest.approx(7800 / 12 / mass / 2, rel=1e-4)
    u = modes.structure.at((0.55, 0.05, 0.05))[0, 0, 0]
    assert abs(u) == pytest.approx((0.01 * mass) ** -0.5, rel=1e-4)
    pressures = modes.at([(0.7, 0.05, 0.05), (0.1, 0.05, 0.05)])[0]
    np.testing.assert_allclose(
        pressures / u, [-1000 * (2 * np.pi * roots[0]) ** 2 * 0.3, -1.2 * 343**2 / 0.5], rtol=1e-3
    )


@pytest.mark.parametrize(("fluid", "count"), [(AIR, 25), (WATER, 25), (WATER, 170)])
def test_they_are_the_eigenvalues_of_the_unsymmetric_pencil(fluid, count):
    model = fx.Vibroacoustic(hoop(), room(fluid))
    modes, pencil = fx.solve_modes(model, count), model._pencil()
    k, m, a = (each.local.toarray() for each in (pencil.stiffness, pencil.mass, pencil.coupling))
    values = np.sort(scipy.linalg.eigvals(np.linalg.solve(m + a.T, k - a)).real)
    assert not modes.frequencies[:3].any()  # the fourth zero would change the fluid's mass
    expected = np.sqrt(values[4 : count + 1]) / (2 * np.pi)
    np.testing.assert_allclose(modes.frequencies[3:], expected, rtol=1e-6)
    assert modes.verified and modes.residuals.max() < 1e-6


def test_a_band_holds_the_same_modes_with_and_without_the_count():
    model = lidded_box()
    counted, searched = (fx.solve_modes(model, fmax=520, verify=each) for each in (True, False))
    np.testing.assert_allclose(searched.frequencies, counted.frequencies, rtol=1e-9)
    assert counted.verified and not searched.verified and len(counted) > 5
    assert not len(fx.solve_modes(model, fmax=10))


def test_a_pinned_lid_has_the_closed_form_coupling():
    line = fx.shapes.polyline([(0, 0.6), (1, 0.6)], divisions=31)
    lid = fx.Frame(line, STEEL, STRIP, {"start": fx.Fixed("xy"), "end": fx.Fixed("xy")})
    air = fx.Cavity(fx.shapes.box((1, 0.6), (16, 4)), AIR, width=WIDTH)
    coupling = fx.solve_coupling(fx.Vibroacoustic(lid, air), (4, 2))
    i, j = np.arange(2)[:, None], np.arange(1, 5)
    overlap = np.where((i + j) % 2, 2 * j / np.pi / np.maximum(j**2 - i**2, 1), 0)
    c = WIDTH * overlap * np.sqrt((1 + i) / (0.6 * WIDTH) * 2 / (STEEL.rho * STRIP.area))
    np.testing.assert_allclose(np.abs(coupling.c), c, rtol=1e-4, atol=1e-10)
    gaps = (j * np.pi) ** 4 * STEEL.young * STRIP.inertia / (STEEL.rho * STRIP.area) - (
        i * np.pi * 343
    ) ** 2
    np.testing.assert_allclose(np.abs(coupling.c_prime), np.abs(c / gaps), rtol=1e-3, atol=1e-13)
    np.testing.assert_allclose(coupling.bulk_moduli, 1.2 * 343**2)
    assert coupling.ranked()[0] == (0, 0)
    assert coupling.within((100, 200)).ranked()[0] == (1, 1)


def test_modes_of_opposite_symmetry_do_not_couple():
    coupling = fx.solve_coupling(fx.Vibroacoustic(hoop(), room()), (16, 8))
    points = np.array([(0.17, 0), (0.83, 0), (0.17, 0.6)])
    parities = [
        np.sign(values[:, 1:] / values[:, :1]) * signs
        for values, signs in (
            (coupling.cavity.at(points), [1, 1]),
            (coupling.structure.at(points)[3:, :, 1], [1, -1]),
        )
    ]
    alike, c = (parities[0][:, None] == parities[1]).all(axis=2), np.abs(coupling.c[:, 3:])
    assert c[~alike].max() < 1e-9 * c.max()
    assert c[alike].min() > 1e-4 * c.max()
    assert np.isnan(coupling.c_prime[0, :3]).all() and np.isfinite(coupling.c_prime[1:]).all()


def test_the_uncoupled_modes_bound_and_estimate_the_coupled_frequencies():
    model = fx.Vibroacoustic(hoop(), room())
    exact = fx.solve_modes(model, 10).frequencies[3:]
    few, all_of_them = (fx.solve_coupling(model, count) for count in ((12, 6), (36, 135)))
    assert (few.coupled_frequencies[3:10] > exact).all()
    np.testing.assert_allclose(all_of_them.coupled_frequencies[3:10], exact, rtol=1e-8)
    dry = all_of_them.structure.frequencies[3:10]
    shifts = (exact / dry) ** 2 - 1
    np.testing.assert_allclose(all_of_them.shifts[3:10], shifts, atol=0.1 * np.abs(shifts).max())


def test_results_are_saved_reopened_and_drawn(tmp_path):
    model = fx.Vibroacoustic(hoop(), room())
    modes, coupling = fx.solve_modes(model, 6), fx.solve_coupling(model, fmax=300).within((40, 200))
    for result in (modes, coupling):
        result.save(tmp_path / "result.npz")
        again = fx.load(tmp_path / "result.npz")
        assert repr(again) == repr(result)
        np.testing.assert_allclose(again.cavity.at(EAR), result.cavity.at(EAR))
        np.testing.assert_allclose(again.structure.at((0.2, 0)), result.structure.at((0.2, 0)))
    coupling.save(tmp_path / "pairs.csv")
    sizes = np.abs(np.loadtxt(tmp_path / "pairs.csv", delimiter=",", skiprows=1)[:, -1])
    assert len(sizes) == len(coupling.ranked()) and (np.diff(sizes) <= 0).all()
    modes.save(tmp_path / "modes.vtu")
    modes.plot(4, tmp_path / "mode.png")
    coupling.plot(tmp_path / "map.png")
    made = {"modes_structure.vtu", "modes_cavity.vtu", "mode.png", "map.png"}
    assert made <= {path.name for path in tmp_path.iterdir()}


def test_bad_input_is_named():
    with pytest.raises(fx.InputError, match="only 170"):
        fx.solve_modes(fx.Vibroacoustic(hoop(), room()), 171)
    with pytest.raises(fx.InputError, match="no mode up to"):
        fx.solve_coupling(lidded_box(), fmax=10)
    with pytest.raises(fx.InputError, match=r"fx\.Vibroacoustic"):
        fx.solve_coupling(hoop())
