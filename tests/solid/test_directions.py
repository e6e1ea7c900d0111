"""Reduced directions on bodies that are turned, or numbered in any way."""

import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from solid_meshes import STEEL, moved

import fxacoustics as fx

PLATE = fx.shapes.box((1, 1, 0.05), (4, 4, 2))
BEAM = fx.shapes.box((4, 0.5, 0.25), (8, 1, 2))
TURNS = [Rotation.from_rotvec(v).apply for v in ([np.pi / 2, 0, 0.0], [1.2, 1.2, 1.2])]


def frequencies(domain, reduced, **options):
    element = fx.DirectionalHexa8(reduced, 1e-6, **options)
    solid = fx.Solid(domain, STEEL, {"xmin": fx.Fixed()}, element=element, mass="lumped")
    return fx.solve_modes(solid, 3).frequencies


@pytest.mark.parametrize(
    ("domain", "reduced", "turn"),
    [(PLATE, (0, 1), TURNS[0]), (PLATE, (0, 1), TURNS[1]), (BEAM, (0,), TURNS[1])],
)
def test_numbers_that_fit_only_the_cells_own_axes_mean_those(domain, reduced, turn):
    with pytest.warns(fx.AccuracyWarning, match="taken as each cell's own axes"):
        turned = frequencies(moved(domain, turn), reduced)
    assert turned == pytest.approx(frequencies(domain, reduced), rel=1e-7)


@pytest.mark.parametrize(
    ("domain", "reduced", "local"),
    [
        (moved(PLATE, TURNS[0]), "xy", False),
        (moved(PLATE, TURNS[0], renumber=True), (0, 1), False),
        (PLATE, (0, 2), True),
        (PLATE, (1, 2), False),
        (BEAM, "z", False),
    ],
)
def test_directions_across_the_body_are_reported(domain, reduced, local):
    with pytest.warns(fx.AccuracyWarning, match="across the thickness.*Bending will be wrong"):
        fx.Solid(domain, STEEL, element=fx.DirectionalHexa8(reduced, local=local))


@pytest.mark.parametrize(
    ("domain", "reduced"),
    [
        (moved(PLATE, renumber=True), (0, 1)),
        (fx.shapes.box((1, 1, 0.2), (16, 16, 1)), (0, 1)),  # cells that are tallest across the wall
        (fx.shapes.box((4, 0.5, 0.25), (64, 1, 1)), (0,)),
        (fx.shapes.box((1, 1, 1), 2), (0, 1)),
    ],
)
def test_directions_that_fit_are_kept_in_silence(domain, reduced):
    element = fx.DirectionalHexa8(reduced)
    with warnings.catch_warnings(action="error"):
        assert fx.Solid(domain, STEEL, element=element).groups[0].element == element
