"""Small models whose sources and probes lie where ranks meet, and at corners."""

import numpy as np

import fxacoustics as fx

AIR, STEEL = fx.Fluid(), fx.Elastic(2.07e11, 0.3, 7800.0)
# Two ranks meet at x = 0.6, and three at x = 0.4 and 0.8.
POINTS = np.array([(0, 0, 0), (0.4, 0.25, 0.2), (0.6, 0.25, 0.2), (0.6, 0.1, 0.3), (1.2, 0.5, 0.4)])


def box(cells=(6, 2, 2)):
    return fx.shapes.box((1.2, 0.5, 0.4), cells, cell="hexahedron")


def cavity(domain):
    sources = [fx.PointSource(tuple(at), 1e-3 * (n + 1j)) for n, at in enumerate(POINTS)]
    return fx.Cavity(domain, AIR, boundaries={"xmin": fx.Velocity(0.01)}, sources=sources)


def solid(domain):
    loads = [fx.Force((1e3, 2e3, -n * 1e3), at=tuple(at)) for n, at in enumerate(POINTS[1:])]
    return fx.Solid(domain, STEEL, {"xmin": fx.Fixed()}, loads=loads)


def flow(domain):
    return fx.PotentialFlow(domain, {"ymin": fx.Velocity(1), "xmax": fx.Potential(0)})


def duct():
    ends = {"source": fx.Pressure(1), "exit": fx.Admittance(1), "wall": fx.Admittance(0.2 + 0.4j)}
    return fx.Duct(fx.shapes.duct(size=0.25), AIR, 2, ends)
