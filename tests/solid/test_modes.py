"""Modes of solids, against Lee's thesis, NAFEMS and closed forms."""

import numpy as np
import pytest
import pyvista
import scipy.optimize
from scipy.spatial.transform import Rotation
from scipy.special import spherical_jn, spherical_yn
from solid_meshes import STEEL, moved, omegas, sphere_octant

import fxacoustics as fx

ROOT = {"xmin": fx.Fixed()}
LEE = fx.DirectionalHexa8(reduced=(0, 1), hourglass=1e-6)
NAFEMS = fx.Elastic(200e9, 0.3, 8000.0)
hourglass_expected = pytest.mark.filterwarnings("ignore:The energy of modes")


def plate(n, element=None, change=lambda domain: domain):
    domain = change(fx.shapes.box((1, 1, 0.05), (n, n, 2)))
    return fx.Solid(domain, STEEL, ROOT, element=element, mass="lumped")


@hourglass_expected
@pytest.mark.parametrize(
    ("n", "element", "expected", "tolerance"),
    [
        (4, LEE, [270.65, 615.01, 1521.0, 1723.0, 1876.2], 2e-3),
        (8, LEE, [274.95, 643.74, 1636.3, 2041.1, 2090.0], 2e-3),
        (4, LEE, [270.649, 615.007, 1521.08, 1723.46, 1876.19], 1e-4),
        (8, LEE, [274.948, 643.743, 1636.28, 2041.14, 2092.38], 1e-4),
        (4, fx.DirectionalHexa8("xy", 1e-3), [272.002, 615.836, 1541.63, 1880.91, 2091.16], 1e-4),
        (4, "full", [834.14, 993.79, 3468.9, 4630.8, 4776.0], 1e-4),
        (8, "incompatible", [271.585, 652.80, 1635.01, 2023.03, 2340.00], 1e-4),
        (8, None, [270.5], 0.02),
    ],
)
def test_lees_plate(n, element, expected, tolerance):
    assert omegas(plate(n, element), len(expected)) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(("n", "spurious"), [(4, 3), (8, 4)])
def test_lees_hourglass_modes_are_flagged_and_the_default_keeps_them_out(n, spurious):
    with pytest.warns(fx.AccuracyWarning, match=rf"\[{spurious}\]"):
        modes = fx.solve_modes(plate(n, LEE), 5)
    assert np.flatnonzero(modes.hourglass).tolist() == [spurious]
    assert repr(modes).splitlines()[1 + spurious].endswith("hourglass")
    assert not fx.solve_modes(plate(n, fx.DirectionalHexa8((0, 1))), 5).hourglass.any()


@hourglass_expected
def test_bending_that_only_hourglass_control_resists_is_flagged():
    beam = fx.shapes.box((4, 0.5, 0.25), (8, 1, 1))
    assert fx.solve_modes(fx.Solid(beam, STEEL, ROOT, element=LEE), 1).hourglass.all()
    free = fx.solve_modes(fx.Solid(beam, STEEL, element=fx.DirectionalHexa8()), 8)
    assert not free.hourglass.any() and np.count_nonzero(free.frequencies) == 2


@hourglass_expected
def test_a_lone_reduced_hex20_has_six_hourglass_modes():
    cube = fx.Solid(fx.shapes.box((1, 1, 1), 1), STEEL, degree=2, element="reduced")
    modes = fx.solve_modes(cube, 14)
    assert np.count_nonzero(modes.frequencies) == 2
    assert modes.hourglass[:12].sum() >= 6 and not modes.hourglass[12:].any()


@hourglass_expected
@pytest.mark.parametrize("kernel", ["closed", pytest.param("ufl", marks=pytest.mark.slow)])
def test_directions_hold_whatever_the_local_axes_and_the_attitude(kernel):
    expected, turn = omegas(plate(4, LEE), 5), Rotation.from_rotvec([1, 2, 0.5]).as_matrix()
    cases = [
        (LEE, np.eye(3)),
        (fx.DirectionalHexa8(hourglass=1e-6, kernel=kernel), turn),
        (fx.DirectionalHexa8(turn.T[:2], 1e-6), turn),
    ]
    for element, rotation in cases:
        solid = plate(4, element, lambda d, r=rotation: moved(d, lambda x: x @ r.T, renumber=True))
        assert omegas(solid, 5) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("divisions", "expected"),
    [((8, 1, 1), [90.686, 171.386, 578.06]), ((16, 1, 2), [85.813, 170.264, 533.37])],
)
@pytest.mark.parametrize("reduced", ["x", None])
def test_lees_beam(divisions, expected, reduced):
    domain, steel = fx.shapes.box((4, 0.5, 0.25), divisions), fx.Elastic(2.068e11, 0.3, 7800)
    solid = fx.Solid(domain, steel, ROOT, element=fx.DirectionalHexa8(reduced, 1e-5))
    assert omegas(solid, 3) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("thickness", [1e-2, 1e-3])
@pytest.mark.parametrize("poisson", [0.3, 0.499])
def test_the_default_element_locks_neither_when_thin_nor_when_incompressible(thickness, poisson):
    domain = fx.shapes.box((1, 1, thickness), (12, 12, 1))
    edges = dict.fromkeys(("xmin", "xmax", "ymin", "ymax"), fx.Fixed("z"))
    solid = fx.Solid(domain, fx.Elastic(1.0, poisson, 1.0), edges)
    kirchhoff = 2 * np.pi**2 * thickness / np.sqrt(12 * (1 - poisson**2))
    assert omegas(solid, 4)[3] == pytest.approx(kirchhoff, rel=0.02)


def test_a_thin_ring_bends_freely_in_cells_near_the_root_of_radius_times_thickness():
    def bend(x):
        radius, angle = 1 + x[:, 1] - 0.005, x[:, 0]
        return np.c_[radius * np.cos(angle), radius * np.sin(angle), x[:, 2]]

    quarter = moved(fx.shapes.box((np.pi / 2, 0.01, 0.2), (12, 1, 1)), bend)
    cuts = dict.fromkeys(("xmin", "xmax", "zmin"), fx.Symmetric())
    exact = 0.01 / np.sqrt(12) * 6 / np.sqrt(5)
    assert omegas(fx.Solid(quarter, fx.Elastic(1, 0, 1), cuts), 1) == pytest.approx(exact, rel=0.02)


def fv52(divisions, **options):
    def on_edges(x):
        return (x[2] < 1e-9) & (np.abs(x[:2] - 5).max(axis=0) > 5 - 1e-9)

    domain = fx.shapes.box((10, 10, 1), divisions).mark_nodes("edges", on_edges)
    return fx.solve_modes(fx.Solid(domain, NAFEMS, {"edges": fx.Fixed("z")}, **options), 10)


def test_fv52():
    quadratic = fv52((4, 4, 1), degree=2).frequencies
    assert not quadratic[:3].any()
    expected = [44.762, 110.52, 110.52, 169.08, 193.93, 206.64, 206.64]
    assert quadratic[3:] == pytest.approx(expected, rel=1e-3)
    calculix = [44.79627, 110.5427, 110.5427, 169.0955, 193.9247, 206.6378, 206.6378]  # C3D20
    assert quadratic[3:] == pytest.approx(calculix, rel=1e-6)
    closed_form = [45.897, 109.44, 109.44, 167.89, 193.59, 206.19, 206.19]
    assert fv52((8, 8, 3)).frequencies[3:] == pytest.approx(closed_form, rel=0.05)


def radial_frequencies(inner, outer):
    """Where the radial stress of some mix of j₁ and y₁ vanishes on both faces."""
    longitudinal, lame = NAFEMS.stiffness[0, :2]

    def determinant(f):
        k = 2 * np.pi * f * np.sqrt(NAFEMS.rho / longitudinal)
        return np.linalg.det(
            [
                [
                    longitudinal * k * z(1, k * r, True) + 2 * lame * z(1, k * r) / r
                    for r in (inner, outer)
                ]
                for z in (spherical_jn, spherical_yn)
            ]
        )

    brackets = [(200, 600), (600, 1100), (1100, 1800), (1800, 2400)]
    return [scipy.optimize.brentq(determinant, *bracket) for bracket in brackets]


def fv42(across, along, degree, count):
    domain = sphere_octant(1.8, 6.0, across, along, degree)
    solid = fx.Solid(domain, NAFEMS, dict.fromkeys("xyz", fx.Symmetric()))
    modes = fx.solve_modes(solid, fmax=1.05 * radial_frequencies(1.8, 6.0)[count - 1])
    # A radial mode is one that a field of the radius alone projects on.
    x = solid.space.coordinates
    r = np.linalg.norm(x, axis=1, keepdims=True)
    fields = np.column_stack(
        [(x / r * np.cos(n * np.pi * (r - 1.8) / 4.2)).ravel() for n in range(6)]
    )
    weighted = solid.mass @ fields
    overlaps = weighted.T @ modes.vectors
    shares = (overlaps * np.linalg.solve(fields.T @ weighted, overlaps)).sum(axis=0)
    return modes.frequencies[shares > 0.5][:count]


@pytest.mark.parametrize(
    ("across", "along", "degree", "count", "tolerance"),
    [
        (3, 6, 2, 2, 1e-3),
        pytest.param(4, 10, 2, 4, 1e-3, marks=pytest.mark.slow),
        pytest.param(8, 20, 1, 4, 0.015, marks=pytest.mark.slow),
    ],
)
def test_fv42(across, along, degree, count, tolerance):
    exact = radial_frequencies(1.8, 6.0)
    assert exact == pytest.approx([369.94, 838.03, 1451.19, 2116.96], rel=2e-5)
    assert fv42(across, along, degree, count) == pytest.approx(exact[:count], rel=tolerance)


@pytest.mark.parametrize(
    ("cell", "degree"),
    [("tetrahedron", 1), ("tetrahedron", 2), ("prism", 1), ("prism", 2), ("hexahedron", 2)],
)
def test_a_bars_longitudinal_mode_converges_at_twice_the_degree(cell, degree):
    def error(n):
        domain = fx.shapes.box((1, 1, 1), (n, 1, 1), cell=cell).mark_cells(
            "all", lambda x: x[0] > 0
        )
        solid = fx.Solid(domain, STEEL, {"all": fx.Fixed("yz"), **ROOT}, degree=degree)
        return abs(omegas(solid, 1)[0] / (np.pi / 2 * np.sqrt(STEEL.stiffness[0, 0] / 7800)) - 1)

    assert np.log2(error(8) / error(16)) == pytest.approx(2 * degree, abs=0.25)


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize("degree", [1, 2])
def test_mass_and_its_centre_count_regions_and_point_masses(mass, degree):
    domain = fx.shapes.box((2, 1, 1), (4, 2, 2)).mark_cells("light", lambda x: x[0] > 1)
    materials = {"light": fx.Elastic(7e10, 0.3, 2700), ...: STEEL}
    lump = fx.PointMass(1500.0, at=(1.9, 0.2, 1.0))
    solid = fx.Solid(domain, materials, mass=mass, degree=degree, attachments=[lump])
    centre = np.dot([7800, 2700, 1500], [(0.5, 0.5, 0.5), (1.5, 0.5, 0.5), lump.at]) / 12_000
    assert solid.total_mass == pytest.approx(12_000)
    assert solid.centre_of_gravity == pytest.approx(centre)
    assert solid.mass.diagonal().min() > 0


def test_the_rigid_modes_hold_all_of_a_free_bodys_mass_and_inertia():
    modes = fx.solve_modes(fx.Solid(fx.shapes.box((3, 2, 1), (3, 2, 2)), STEEL), 9)
    expected = 46_800 * np.array([12, 12, 12, 5, 10, 13]) / 12
    assert modes.effective_masses[:6].sum(axis=0) == pytest.approx(expected)
    assert modes.effective_masses[6:].max() < 1e-9
    assert np.diag(modes.totals["inertia"]) == pytest.approx(expected[3:])
    assert "Total mass 46800; centre of gravity (1.5, 1, 0.5)" in repr(modes)


def test_a_cantilevers_effective_masses_are_eulers():
    solid = fx.Solid(fx.shapes.box((1, 0.1, 0.01), (40, 1, 1)), fx.Elastic(2e11, 0, 8000), ROOT)
    modes = fx.solve_modes(solid, 2)
    assert modes.effective_masses[:, 2] / 8 == pytest.approx([0.6131, 0.1883], rel=3e-3)
    assert np.array_equal(modes.participation_factors**2, modes.effective_masses)


def test_a_stiff_block_on_springs_is_an_oscillator():
    block = fx.shapes.box((0.1, 0.1, 0.1), 2)
    guided = {"xmin": fx.Fixed("xy"), "zmin": fx.Spring((0, 0, 3e5)), "zmax": fx.PointMass(2.2)}
    corners = [(x, y, 0) for x in (0, 0.1) for y in (0, 0.1)]
    springs = [fx.Spring(2.5e4, at=corners, direction=(0, 0, 2))]
    assert omegas(fx.Solid(block, STEEL, guided, attachments=springs), 1) == pytest.approx(
        200, rel=1e-4
    )


def test_vector_modes_evaluate_plot_save_and_reload(tmp_path):
    modes = fx.solve_modes(plate(4, fx.DirectionalHexa8()), 3)
    tip = modes.at([(1, 0.5, 0.025)])
    assert tip.shape == (3, 1, 3) and abs(tip[0, 0, 2]) == pytest.approx(2 / np.sqrt(390), rel=0.05)
    assert modes.shapes[0].ufl_shape == (3,)
    for name in ("modes.npz", "modes.vtu", "modes.csv"):
        modes.save(tmp_path / name)
    again = fx.load(tmp_path / "modes.npz")
    assert again.at([(1, 0.5, 0.025)]) == pytest.approx(tip, abs=1e-14)
    assert repr(again) == repr(modes) and again.totals == modes.totals
    assert pyvista.read(tmp_path / "modes.vtu")["mode_2"].shape == (75, 3)
    assert "participation_rz" in (tmp_path / "modes.csv").read_text()
    flat, bent = (again.plot(0, deformation=d).axes[0].images[0].get_array() for d in (0, 0.3))
    assert flat.shape != bent.shape
