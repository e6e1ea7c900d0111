"""Meshes and materials for the tests of solids."""

import itertools

import numpy as np
from cavity_meshes import assemble_grid

import fxacoustics as fx
from fxacoustics.compat import MPI
from fxacoustics.domain.domain import build_domain, to_grid
from fxacoustics.domain.grid import Grid
from fxacoustics.elements.cells import CELL_TYPES

STEEL = fx.Elastic(2.07e11, 0.3, 7800.0, expansion=1.2e-5, conductivity=50.0)
CUBE = CELL_TYPES["hex8"].nodes
# The 48 ways to number a hexahedron's nodes, half of them mirrored.
NUMBERINGS = np.array(
    [
        CELL_TYPES["hex8"].order(np.abs(CUBE[:, axes] - flips))
        for axes in itertools.permutations(range(3))
        for flips in itertools.product((0, 1), repeat=3)
    ]
)


def one_cell(corners):
    return build_domain(lambda: Grid(corners, {"hex8": np.arange(8)[None]}), MPI.COMM_SELF)


def moved(domain, move=lambda x: x, renumber=False):
    """The same cells and regions, with other coordinates or other local axes."""
    grid = to_grid(domain)

    def make():
        cells = dict(grid.cells)
        if renumber:
            orders = np.random.default_rng(1).choice(NUMBERINGS, len(cells["hex8"]))
            cells["hex8"] = np.take_along_axis(cells["hex8"], orders, axis=1)
        return Grid(move(grid.points), cells, grid.cell_sets, grid.face_sets, grid.node_sets)

    return build_domain(make)


def composite(**others):
    """An orthotropic material, with axes that are not x, y and z."""
    constants = (140e9, 10e9, 12e9), (0.3, 0.25, 0.4), (5e9, 6e9, 3.5e9)
    others = {"orientation": [(1, 2, 0.5), (0, 1, 1)], "expansion": (1e-6, 3e-5, 2e-5), **others}
    return fx.Anisotropic.orthotropic(*constants, 1600.0, **others)


def sphere_octant(inner, outer, across, along, degree):
    """An eighth of a hollow sphere, as three patches of a cube's surface blown up."""
    pieces = [
        ("hexahedron", np.roll((1 + c[:, 2:] / along) * np.c_[c[:, :2] / across, np.ones(8)], k, 1))
        for k in range(3)
        for c in (CUBE + place for place in np.ndindex(across, across, along))
    ]

    def inflate(x):
        level = x.max(axis=1, keepdims=True)
        rays = np.tan(np.pi / 4 * x / level)
        radius = inner + (outer - inner) * (level - 1)
        return radius * rays / np.linalg.norm(rays, axis=1, keepdims=True)

    domain = build_domain(lambda: assemble_grid(pieces, degree, True, inflate))
    for axis, name in enumerate("xyz"):
        domain = domain.mark(name, lambda x, axis=axis: x[axis] < 1e-9)
    for name, radius in (("inner", inner), ("outer", outer)):
        domain = domain.mark(name, lambda x, r=radius: np.isclose(np.linalg.norm(x, axis=0), r))
    return domain


def omegas(solid, count):
    return 2 * np.pi * fx.solve_modes(solid, count).frequencies
