"""Models and meshes shared by the tests of adaptivity."""

import dataclasses

import numpy as np

import fxacoustics as fx
from fxacoustics.domain.domain import build_domain, to_grid

STEEL = fx.Elastic(young=2e11, poisson=0.3, rho=7800.0, conductivity=50.0, expansion=1e-5)
AIR = fx.Fluid(c=343.0, rho=1.2)
GRADIENT = 1e-4 * np.array([[1.0, 2, -3], [4, -5, 6], [7, 8, 9]])
# The first nonzero Neumann eigenvalue of the L-shaped domain.
# The eigenvalue is that of M. Dauge's benchmark for the L-shaped domain.
L_SHAPE = 343 * np.sqrt(1.47562182408) / (2 * np.pi)


def near(point, reach):
    return lambda x: np.linalg.norm(x.T - point, axis=1) < reach


def distorted_cube():
    """A unit cube of warped cells, split twice inside, so that faces and edges hang."""
    grid = to_grid(fx.shapes.box((1, 1, 1), 3))

    def warped():
        inside = ((grid.points > 0.1) & (grid.points < 0.9)).all(axis=1, keepdims=True)
        shifts = np.random.default_rng(1).uniform(-0.06, 0.06, grid.points.shape)
        return dataclasses.replace(grid, points=grid.points + inside * shifts)

    once = fx.refine(build_domain(warped), near(0.5, 0.15))
    return fx.refine(once, near(0.42, 0.08))


def stretched(domain, **options):
    """A solid whose whole boundary follows one linear field."""
    held = fx.Displacement(*map(_linear, GRADIENT))
    return fx.Solid(domain, STEEL, dict.fromkeys(domain.regions, held), **options)


def _linear(row):
    return lambda x: row @ x


def cantilever(divisions=(4, 1, 1), load=None, **options):
    """Lee's cantilever, under half a sine of pressure."""
    load = load or (lambda x: 1e4 * np.sin(np.pi * x[0] / 5))
    domain = fx.shapes.box((5, 0.5, 0.25), divisions)
    return fx.Solid(domain, STEEL, {"xmin": fx.Fixed(), "zmax": fx.Pressure(load)}, **options)


def l_shape(cell):
    box = fx.shapes.box((2, 2), 4, cell=cell)
    return box.mark_cells("air", lambda x: (x[0] < 1) | (x[1] < 1)).restrict("air")


def pulse(s):
    return np.exp(-(((s - 0.2) / 0.05) ** 2))


def travelling(cell, tolerance=0.05, distance=0.5, windows=5):
    """A pulse that runs along a duct."""
    duct = fx.Cavity(fx.shapes.box((1, 0.1), (10, 1), cell=cell), AIR)
    return fx.adapt(
        duct,
        fx.solve_transient,
        tolerance=tolerance,
        duration=distance / AIR.c,
        windows=windows,
        u0=lambda x: pulse(x[0]),
        v0=lambda x: 2 * AIR.c * (x[0] - 0.2) / 0.05**2 * pulse(x[0]),
    )
