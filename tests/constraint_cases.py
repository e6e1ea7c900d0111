"""Sectors, and the whole wheels that they stand for."""

import numpy as np

import fxacoustics as fx
from fxacoustics.domain.domain import build_domain, to_grid
from fxacoustics.domain.grid import Grid

AIR = fx.Fluid(c=343.0, rho=1.2)
STEEL = fx.Elastic(young=210e9, poisson=0.3, rho=7800.0)


def turned(points, angle):
    x = np.array(points, float)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    x[..., :2] = x[..., :2] @ turn
    return x


def wheel(sector, count):
    """The mesh of all the sectors, with their nodes merged."""
    grid = to_grid(sector)

    def make():
        points = np.vstack([turned(grid.points, 2 * np.pi * n / count) for n in range(count)])
        keys = np.rint(points * 1e7 + 0.137).astype(int)
        _, first, merged = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        merged = merged.reshape(count, -1)
        cells = {name: np.vstack(merged[:, block]) for name, block in grid.cells.items()}
        return Grid(points[first], cells)

    return build_domain(make)


def of_all_orders(model, sectors, count, solve=fx.solve_modes):
    """The wheel's lowest frequencies, from its sector's at each order."""
    found = [
        np.repeat(solve(model(order), count).frequencies, 2 if 2 * order % sectors else 1)
        for order in range(sectors // 2 + 1)
    ]
    return np.sort(np.concatenate(found))[:count]
