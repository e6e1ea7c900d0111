"""Lorimer's (1983) and Richards' (1982) cases, and closed forms."""

import numpy as np
import pytest
from cavity_meshes import UNIT, box_frequencies, frequencies, mixed_bar
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import jn_zeros, jnp_zeros

import fxacoustics as fx

AIR = fx.Fluid(c=346.0)
# Radius and height; then (1,0,0), (2,0,0) and (0,1,0) at a depth of 4.5 mm, from separate code.
CHAMBERS = [
    (0.0625, 0.0099, (1708.0, 2812.0, 3489.6)),
    (0.05, 0.0121, (2027.8, 3363.8, 4220.1)),
    (0.04, 0.0185, (2381.5, 3894.6, 4632.9)),
]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("lorimer", (11.51353, 11.83798, 12.0)),
        ("centroids", (11.57744, 11.86349, 12.0)),
        ("exact", (11.01021, 11.71573, 12.0)),
    ],
)
def test_lorimers_cube_of_two_prisms(rule, expected):
    found = frequencies(fx.shapes.box((1, 1, 1), 1, cell="prism"), 4, quadrature=rule)
    assert_allclose((np.pi * found) ** 2, (0, *expected), rtol=0, atol=1e-5)


@pytest.mark.parametrize(("radius", "height", "expected"), CHAMBERS)
def test_lorimers_chambers(radius, height, expected):
    found = frequencies(fx.shapes.chamber(radius, height, 0.0045, half=True), 4, AIR)
    assert_allclose(found, (0, *expected), rtol=1e-3)


def test_a_chambers_section_gives_its_modes_by_the_axisymmetric_reduction():
    block = fx.shapes.box((0.023, 0.05), size=0.0005)
    section = block.mark_cells("gas", lambda x: (x[0] < 0.0045) | (x[1] < 0.04)).restrict("gas")
    orders = [(1, 1), (2, 1), (0, 2)]  # with m = 0, the zero mode comes first
    found = [frequencies(section, count, AIR, azimuthal_order=m)[-1] for m, count in orders]
    assert_allclose(found, CHAMBERS[2][2], rtol=1e-3)


@pytest.mark.parametrize(
    ("degree", "divisions", "printed"),
    [(1, 8, (41.9, 62.9, 76.5, 85.5, 108.8)), (2, 4, (41.7, 62.5, 75.2, 83.6, 105.0))],
)
def test_richards_rectangle_on_81_nodes(degree, divisions, printed):
    domain = fx.shapes.box((3, 2), divisions, cell="triangle")
    modes = fx.solve_modes(fx.Cavity(domain, fx.Fluid(c=250), degree), 6)
    assert modes.dofs == 81
    assert_allclose(modes.frequencies[1:], printed, atol=0.05)


def test_richards_rectangle_converged():
    found = frequencies(fx.shapes.box((3, 2), size=0.125, cell="triangle"), 9, fx.Fluid(c=250))
    assert_allclose(found, box_frequencies((3, 2), 9, c=250), rtol=5e-5)
    assert_allclose(np.unique(found.round(1))[1:], (41.7, 62.5, 75.1, 83.3, 104.2, 125.0, 131.8))


def test_richards_disc():
    slice_ = fx.shapes.box((0.01, 0.4), (1, 40))
    found = frequencies(slice_, 5, fx.Fluid(c=343), azimuthal_order=0)
    assert_allclose(found, (0, 522.9, 957.5, 1388.4, 1818.4), atol=0.05)


def test_richards_prismatic_rule():
    """A rectangle with his cavity's lowest mode and width has its first cross modes too."""
    section = fx.shapes.box((343 / (2 * 175.1), 0.1), (16, 1))
    modes = fx.solve_modes(fx.Cavity(section, fx.Fluid(c=343), width=0.65), fmax=320)
    assert_allclose(modes.frequencies, (0, 175.1, 263.8, 316.7), atol=0.05)
    assert modes.properties["order"].tolist() == [0, 0, 1, 1]


def test_a_prisms_section_gives_the_frequencies_and_shapes_of_the_box():
    lengths = np.array((1.0, 0.7, 0.83))
    modes = fx.solve_modes(fx.Cavity(fx.shapes.box(lengths[:2], 12), UNIT, width=lengths[2]), 12)
    assert_allclose(modes.frequencies, box_frequencies(lengths, 12), rtol=1e-4)
    points = np.random.default_rng(0).random((20, 3)) * lengths
    waves = np.cos(np.pi * points / lengths)
    exact = 2 * UNIT.c / np.sqrt(lengths.prod()) * waves[:, 0] * waves[:, 2]  # mode (1, 0, 1)
    found = modes.at(points)[4]
    assert_allclose(found * np.sign(found @ exact), exact, atol=2e-3)


def test_the_cabin_in_3d_follows_the_prismatic_rule():
    by_rule = frequencies(fx.shapes.cabin_section(0.12), 8, AIR, width=1.4)
    in_3d = frequencies(fx.shapes.cabin(0.12, seats="bench"), 8, AIR)
    assert_allclose(in_3d, by_rule, rtol=3e-3)


@pytest.mark.parametrize("m", [0, 1, 3])
@pytest.mark.parametrize("soft", [False, True])
def test_a_cylinder_by_its_section(m, soft):
    boundaries = {"ymax": fx.Pressure(0)} if soft else {}
    found = frequencies(fx.shapes.box((1.3, 1), 16), 5, azimuthal_order=m, boundaries=boundaries)
    roots = jn_zeros(m, 4) if soft else np.r_[[0] * (m == 0), jnp_zeros(m, 4)]
    exact = np.sort(np.hypot(roots[:, None] / np.pi, np.arange(6) / 1.3), axis=None)
    assert_allclose(found, exact[:5], rtol=1e-4)


def test_an_axisymmetric_mode_is_normalised_over_the_whole_body():
    modes = fx.solve_modes(fx.Cavity(fx.shapes.box((2, 1), 2), UNIT, azimuthal_order=0), 1)
    assert modes.at([(1, 0.5)])[0, 0] == pytest.approx(UNIT.c / np.sqrt(2 * np.pi))


@pytest.mark.parametrize("other", [fx.Fluid(500, 0.4), fx.Fluid(1480, 1000)], ids=["gas", "water"])
def test_two_fluids_in_a_tube(other):
    tube = fx.shapes.box((1, 0.02), (50, 1)).mark_cells("air", lambda x: x[0] < 0.4)
    found = frequencies(tube, 4, {"air": AIR, ...: other})

    def mismatch(f):  # of the two sides' admittances at the interface
        a, b = 2 * np.pi * f * 0.4 / AIR.c, 2 * np.pi * f * 0.6 / other.c
        ratio = other.rho * other.c / (AIR.rho * AIR.c)
        return ratio * np.sin(a) * np.cos(b) + np.cos(a) * np.sin(b)

    grid = np.arange(1.0, 2000)
    exact = [brentq(mismatch, f, f + 1) for f in grid[mismatch(grid) * mismatch(grid + 1) < 0]]
    assert_allclose(found, (0, *exact[:3]), rtol=2e-5)


def test_a_density_that_varies_makes_an_exponential_horn():
    fluid = fx.Fluid(c=2.0, rho=lambda x: np.exp(1.5 * x[0]))
    found = frequencies(fx.shapes.box((1, 0.05), (30, 1)), 4, fluid)
    assert_allclose(found[1:], np.hypot(np.arange(1, 4), 0.75 / np.pi), rtol=1e-5)


def test_a_speed_that_varies_on_mixed_cells():
    """With c = 1 + x, the solutions are √c sin(μ ln c), and ω² = μ² + 1/4."""
    ends = dict.fromkeys(["xmin", "xmax"], fx.Pressure(0))
    found = frequencies(mixed_bar(3), 1, fx.Fluid(c=lambda x: 1 + x[0]), boundaries=ends)
    assert_allclose(2 * np.pi * found, np.hypot(np.pi / np.log(5), 0.5), rtol=2e-4)


def test_a_jump_in_a_function_equals_two_fluids():
    tube = fx.shapes.box((1, 0.1), (10, 1)).mark_cells("hot", lambda x: x[0] > 0.5)
    step = fx.Fluid(lambda x: np.where(x[0] > 0.5, 700, 346), lambda x: 1.2 - 0.9 * (x[0] > 0.5))
    expected = frequencies(tube, 5, {"hot": fx.Fluid(700, 0.3), ...: AIR})
    assert_allclose(frequencies(tube, 5, step), expected, rtol=1e-10)
