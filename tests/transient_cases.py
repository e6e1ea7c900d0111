"""Models and closed forms that the transient tests share."""

import numpy as np

import fxacoustics as fx

OMEGA = 100 * np.pi
AIR = fx.Fluid(c=343.0, rho=1.2)
STEEL = fx.Elastic(young=2e11, poisson=0.0, rho=8000.0)  # waves run at 5000 m/s


def gap(found, wanted):
    return np.abs(found - wanted).max() / np.abs(wanted).max()


def bell(t, centre=6e-4, width=1.5e-4):
    return np.exp(-(((t - centre) / width) ** 2))


def driven(omegas, dampings, drive, t):
    """q̈ + c q̇ + ω²q = sin Ωt from rest, shape (times, modes)."""
    steady = 1 / (omegas**2 - drive**2 + 1j * dampings * drive)
    a, b = (-dampings / 2 + s * np.sqrt(dampings**2 / 4 - omegas**2 + 0j) for s in (1, -1))
    u, v, t = -steady.imag, -drive * steady.real, t[:, None]
    free = ((v - b * u) * np.exp(a * t) - (v - a * u) * np.exp(b * t)) / (a - b)
    return (steady * np.exp(1j * drive * t)).imag + free.real


def tube(**boundaries):
    return fx.Cavity(fx.shapes.box((1.0, 0.1), (60, 1)), AIR, boundaries=boundaries)


def bar(cells=40, **options):
    boundaries = options.pop("boundaries", {"xmin": fx.Fixed()})
    return fx.Solid(fx.shapes.box((1.0, 0.1, 0.1), (cells, 1, 1)), STEEL, boundaries, **options)
