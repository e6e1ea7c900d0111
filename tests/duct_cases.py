"""Ducts with known answers, for the tests in tests/duct."""

import functools

import numpy as np
from scipy.spatial import Delaunay

import fxacoustics as fx
from fxacoustics.domain.domain import build_domain
from fxacoustics.domain.grid import Grid

AIR = fx.Fluid(c=344.4, rho=1.2)
HZ = 344.4 / (2 * np.pi)  # the frequency at which k = 1
ENDS = {"source": fx.Pressure(1), "exit": fx.Admittance(1)}
MODAL = {"source": fx.DuctMode(lined=True), "exit": fx.NonReflecting(lined=True)}


@functools.cache
def straight(n, length=2.0, **options):
    return fx.shapes.duct(length=length, size=1 / n, **options)


@functools.cache
def unstructured(n):
    """The unit square in Delaunay triangles on shaken points, half of them mirrored."""

    def grid():
        x = np.stack(np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2), axis=-1).reshape(-1, 2)
        x += (x > 0) * (x < 1) * np.random.default_rng(n).uniform(-0.3, 0.3, x.shape) / n
        cells = Delaunay(x).simplices.astype(np.int64)
        cells[::2] = cells[::2, ::-1]
        return Grid(x, {"tri3": cells})

    domain = build_domain(grid).mark("source", lambda x: x[0] < 1e-9)
    return domain.mark("exit", lambda x: x[0] > 1 - 1e-9).mark("wall", lambda x: x[1] > 1 - 1e-9)


def lined(domain, liner, ends=ENDS, degree=2, **options):
    wall = fx.Admittance(liner) if np.isscalar(liner) or callable(liner) else liner
    return fx.Duct(domain, AIR, degree, {**ends, "wall": wall}, **options)


def parabolic(mach):
    return fx.ShearFlow(lambda r: mach * (1 - r**2))


def sine_layer(mach, thickness=0.1):
    return fx.ShearFlow(lambda r: mach * np.sin(np.pi / 2 * np.minimum((1 - r) / thickness, 1)))


def radial_flow(mach):
    """Isentropic flow from the origin, with ρ = c = 1 and this Mach number at distance 1."""

    def density(x):
        rho, flux = np.ones(x.shape[1]), mach / (x[0] ** 2 + x[1] ** 2)
        for _ in range(60):
            rho = (1 + 0.2 * (mach**2 - (flux / rho) ** 2)) ** 2.5
        return rho

    return fx.MeanFlow(
        lambda x: mach * x[:2] / np.hypot(x[0], x[1]) ** 3 / density(x),
        rho=density,
        c=lambda x: density(x) ** 0.2,
    )


def mode_error(domain, flow, order, degree=2):
    """The root-mean-square error of a lined duct that carries one mode, and so has one exactly."""
    duct = lined(domain, 0.5 + 0.3j, MODAL, degree, flow=flow, azimuthal_order=order)
    modes, points = fx.solve_duct_modes(duct, 5 * HZ, 1), np.random.default_rng(0).random((1500, 2))
    exact = modes.at(points[:, 1])[0] * np.exp(-1j * modes.forward[0] * points[:, 0])
    found = fx.solve_harmonic(duct, [5 * HZ]).at(points)[0]
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)
