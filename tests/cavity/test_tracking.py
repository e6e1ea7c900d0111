"""Modes are followed and named by their shapes."""

import numpy as np
import pytest
from cavity_meshes import UNIT
from numpy.testing import assert_allclose
from scipy.special import jnp_zeros

import fxacoustics as fx
from fxacoustics.domain.domain import build_domain, to_grid
from fxacoustics.domain.grid import Grid


def solve(domain, count, **options):
    return fx.solve_modes(fx.Cavity(domain, UNIT, **options), count)


def cylinder_frequency(label, length):
    m, n, z = label
    roots = np.r_[[0] * (m == 0), jnp_zeros(m, n + 1)]
    return np.hypot(roots[n] / np.pi, z / length)


def test_tracks_cross_and_pass_through_a_repeated_mode():
    heights = np.array([0.7, 0.85, 1.0, 1.2, 1.4])
    tracks = fx.track_modes(solve(fx.shapes.box((1, h), size=0.1), 6) for h in heights)
    expected = np.column_stack([0 * heights, heights**0, 1 / heights, np.hypot(1, 1 / heights)])
    assert_allclose(tracks.frequencies[:, :4], expected, rtol=1e-4)
    assert tracks.indices[-1, :3].tolist() == [0, 2, 1]
    assert tracks.likeness[:, :4].min() > 0.99


def test_a_mode_that_leaves_the_band_is_lost_and_not_replaced():
    tracks = fx.track_modes([solve(fx.shapes.box((1, h), 6), 2) for h in (0.8, 1.2, 1.3)])
    assert tracks.indices.tolist() == [[0, 1], [0, -1], [0, -1]]
    assert "left those computed" in repr(tracks)


def test_a_prisms_modes_keep_their_order_across_the_width():
    section = fx.shapes.box((1, 0.3), 8)
    tracks = fx.track_modes([solve(section, 3, width=width) for width in (0.8, 1.25)])
    assert_allclose(tracks.frequencies, [(0, 1, 1.25), (0, 1, 0.8)], rtol=1e-4)


def test_pairs_are_followed_while_an_axial_mode_crosses_them():
    lengths = (1.2, 1.6, 2.0)
    sweep = [solve(fx.shapes.cylinder(1, length, size=0.3), 6) for length in lengths]
    expected = [
        [cylinder_frequency(label, length) for label in [(1, 0, 0), (1, 0, 0), (0, 0, 1)]]
        for length in lengths
    ]
    assert_allclose(fx.track_modes(sweep).frequencies[:, 1:4], expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("length", "half", "boundaries"),
    [
        (1.13, False, {}),
        (1.13, True, {}),
        (1.13, True, {"symmetry": fx.Antisymmetric()}),
        (9.1, True, {}),
    ],
)
def test_a_cylinders_labels_give_its_frequencies(length, half, boundaries):
    domain = fx.shapes.cylinder(1, length, size=0.2, half=half)
    modes = solve(domain, 16, boundaries=boundaries)
    expected = [cylinder_frequency(label, length) for label in fx.label_modes(modes)]
    assert_allclose(modes.frequencies, expected, rtol=5e-3)


def test_labels_of_a_section_take_the_planes_from_the_width():
    modes = solve(fx.shapes.disc(1, size=0.125), 40, width=0.77)
    expected = [cylinder_frequency(label, 0.77) for label in fx.label_modes(modes)]
    assert_allclose(modes.frequencies, expected, rtol=2e-3)


def test_labels_about_another_axis():
    grid = to_grid(fx.shapes.chamber(half=True, size=0.02, grading=0))
    moved = build_domain(lambda: Grid(grid.points[:, [2, 0, 1]] + (1, 2, 3), grid.cells))
    modes = solve(moved, 4)
    labels = fx.label_modes(modes, axis="x", centre=(0, 2, 3))
    assert labels == [(0, 0, 0), (1, 0, 0), (2, 0, 0), (0, 1, 0)]
    with pytest.raises(fx.InputError, match="its own axis"):
        fx.label_modes(modes)


@pytest.mark.parametrize(
    ("sides", "centre"), [((1, 1, 0.6), (0, 0, 0)), ((1, 1, 0.6), (0.5, 0.5, 0)), ((3, 2), (0, 0))]
)
def test_a_box_has_no_round_labels(sides, centre):
    with pytest.raises(fx.InputError, match="round cavity"):
        fx.label_modes(solve(fx.shapes.box(sides, 3), 4), centre=centre)


def test_a_thin_annulus_with_straight_edges_keeps_its_labels():
    def place(s, u, v):
        return (0.9 + 0.1 * s) * np.cos(np.pi * u), (0.9 + 0.1 * s) * np.sin(np.pi * u), 0.2 * v

    modes = solve(fx.shapes.bend(place, divisions=(1, 8, 1), split=None), 3)
    with pytest.warns(fx.AccuracyWarning, match="not quite round"):
        assert fx.label_modes(modes) == [(0, 0, 0), (1, 0, 0), (2, 0, 0)]


def test_wrong_sweeps_are_refused():
    plane, solid = (solve(fx.shapes.box((1,) * dim, 1), 2) for dim in (2, 3))
    for sweep, message in [([], "a list"), (plane, "a list"), ([plane, solid], "dimension")]:
        with pytest.raises(fx.InputError, match=message):
            fx.track_modes(sweep)


def test_coupled_modes_are_labelled_by_their_pressure():
    corners = [(np.cos(a), np.sin(a)) for a in np.arange(48) * np.pi / 24]
    hoop, steel = fx.shapes.polyline(corners, True, divisions=1), fx.Elastic(2.1e11, 0.3, 7800.0)
    ring = fx.Frame(hoop, steel, fx.Section.rectangle(0.1, 0.1))
    air = fx.Cavity(fx.shapes.disc(1, size=0.2), fx.Fluid(343.0, 1.2), width=0.1)
    modes = fx.solve_modes(fx.Vibroacoustic(ring, air), 7)
    # The ring's ovalling at 64 Hz, and then the air's sloshing at 100 Hz.
    assert fx.label_modes(modes)[3:] == [(2, 0, 0)] * 2 + [(1, 0, 0)] * 2
    with pytest.raises(fx.InputError, match="not for a CoupledModes"):
        fx.estimate_error(air, modes)
    two = fx.Modes._joined({"a": modes.cavity, "b": modes.cavity}, "pressure")
    with pytest.raises(fx.InputError, match="several cavities"):
        fx.label_modes(two)
