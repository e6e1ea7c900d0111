"""Potential flows with closed forms, and their meshes."""

import numpy as np
import ufl
from scipy.optimize import brentq

import fxacoustics as fx
from fxacoustics.assembly.assemble import assemble_scalar
from fxacoustics.assembly.site import Integral
from fxacoustics.compat import MPI
from fxacoustics.domain.domain import build_domain
from fxacoustics.domain.grid import Grid
from fxacoustics.domain.space import Space
from fxacoustics.shapes.blocks import lattice

CORNER = {"inlet": fx.Velocity(2.0), "outlet": fx.Velocity(-2.0)}
C0, RHO0, HALF_ANGLE = 343.0, 1.2, 0.3
SOLID_ANGLE = 2 * np.pi * (1 - np.cos(HALF_ANGLE))
CHOKING = RHO0 * C0 * (2 / 2.4) ** 3 * SOLID_ANGLE  # through the cap of radius 1


def corner(s, u, v):
    """Between the walls x = 0 and y = 0 and the streamline xy = 1/4."""
    t = 2 * s - 1
    x, y = np.maximum(t, 0), np.maximum(-t, 0)
    return x + u * (2**t / 2 - x), y + u * (2**-t / 2 - y), 0.156 * v


def corner_errors(divisions, split, degree, order):
    """The L2 errors of the potential, less their mean, and of the velocity."""
    domain = fx.shapes.bend(corner, divisions=divisions, split=split, order=order)
    flow = fx.solve_static(fx.PotentialFlow(domain, CORNER, degree))

    def integral(integrand):
        def form(site):
            x, y, _ = site.x
            potential = site.field(*flow.field("potential")) - (x**2 - y**2)
            velocity = site.field(*flow.field("velocity")) - ufl.as_vector([2 * x, -2 * y, 0])
            terms = ufl.as_vector([potential, potential**2, ufl.dot(velocity, velocity)])
            return ufl.dot(terms, site.coefficient(integrand)) * site.measure

        return assemble_scalar(flow.space, Integral(form, rule=6)) / domain.volume

    mean, square, velocity = map(integral, np.eye(3))
    return np.sqrt([square - mean**2, velocity])


def sector(counts, angle=HALF_ANGLE, radii=(1.0, 2.0)):
    """Curved quadrilaterals in polar coordinates: "xmin" and "xmax" are the arcs."""

    def grid():
        axes = [np.linspace(*radii, counts[0] + 1), np.linspace(0, angle, counts[1] + 1)]
        space = Space(build_domain(lambda: lattice(axes, "quad4", [range(4)]), MPI.COMM_SELF), 2)
        radius, theta, _ = space.coordinates.T
        points = np.column_stack([radius * np.cos(theta), radius * np.sin(theta)])
        return Grid(points, {"quad9": space.nodes[0]})

    domain = build_domain(grid)
    for name, radius in zip(("xmin", "xmax"), radii, strict=True):
        domain = domain.mark(name, lambda x, r=radius: np.isclose(np.hypot(x[0], x[1]), r))
    return domain


def cone_speed(mass_flow, radius):
    """The subsonic root of ρ u Ω R² = ṁ."""

    def surplus(u):
        return RHO0 * (1 - 0.2 * (u / C0) ** 2) ** 2.5 * u * SOLID_ANGLE * radius**2 - mass_flow

    return brentq(surplus, 0, C0 / np.sqrt(1.2), xtol=1e-13)


def cone(boundaries, counts=(16, 4), **options):
    model = fx.PotentialFlow(sector(counts), boundaries, axisymmetric=True, compressible=True)
    return fx.solve_static(model, **options)


def cone_error(flow, mass_flow):
    """The greatest error of the velocity along a ray, relative to the local speed."""
    radii, ray = np.linspace(1, 2, 41), np.array([np.cos(0.17), np.sin(0.17)])
    exact = np.array([cone_speed(mass_flow, radius) for radius in radii])
    error = flow.at(radii[:, None] * ray, "velocity") - exact[:, None] * ray
    return (np.linalg.norm(error, axis=1) / exact).max()
