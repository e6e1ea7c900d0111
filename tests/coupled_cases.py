"""Small structures with cavities, for the tests of coupling and of design."""

import numpy as np

import fxacoustics as fx

STEEL = fx.Elastic(young=2.07e11, poisson=0.3, rho=7800.0)
AIR = fx.Fluid(c=343.0, rho=1.2)
WIDTH = 0.15
STRIP = fx.Section.rectangle(WIDTH, 0.006)
EAR = (0.31, 0.42)


def hoop(divisions=3, **options):
    """A free rectangular ring, 1 × 0.6 m."""
    corners = [(0, 0), (1, 0), (1, 0.6), (0, 0.6)]
    names = ["floor", "back", "roof", "front"]
    domain = fx.shapes.polyline(corners, closed=True, divisions=divisions, names=names)
    return fx.Frame(domain, STEEL, STRIP, **options)


def room(fluid=AIR, **options):
    """The air inside `hoop`, on a mesh that does not match it."""
    return fx.Cavity(fx.shapes.box((1, 0.6), (7, 4)), fluid, width=WIDTH, **options)


def boomer(damping=fx.LossFactor(0.02), **options):  # noqa: B008
    """The hoop round the room, driven and damped."""
    frame = hoop(loads=[fx.Force((0.3, 1.0), at=(0.2, 0))], damping=damping)
    return fx.Vibroacoustic(frame, room(boundaries={"ymax": fx.Admittance(0.03)}, **options))


def column(cells=(12, 1, 1), cell="hexahedron"):
    """A tube 1 m long, with the regions "left", "piston" from x = 0.5 to 7/12, and "right"."""
    tube = fx.shapes.box((1, 0.1, 0.1), cells, cell=cell)
    tube = tube.mark_cells("left", lambda x: x[0] < 0.5)
    tube = tube.mark_cells("piston", lambda x: (x[0] > 0.5) & (x[0] < 7 / 12))
    return tube.mark_cells("right", lambda x: x[0] > 7 / 12)


def piston(tube, rho=7800.0, **options):
    material = fx.Elastic(2e13, 0.0, rho)
    return fx.Solid(tube.restrict("piston"), material, {"piston": fx.Fixed("yz")}, **options)


def lidded_box(**options):
    """A clamped plate, in the regions "near" and "far", on a box of air that does not match it."""
    size = (0.6, 0.4, 0.5)
    lid = fx.shapes.panels(fx.shapes.box(size, (8, 5, 1)), {"zmax": 0.004})
    lid = lid.mark_cells("near", lambda x: x[0] < 0.3).mark_cells("far", lambda x: x[0] > 0.3)
    plate = fx.Solid(lid, STEEL, {"rim": fx.Fixed()}, **options)
    return fx.Vibroacoustic(plate, fx.Cavity(fx.shapes.box(size, (3, 2, 2)), AIR), "zmax")


def order(steps, errors):
    """The slope of the errors against the steps, on logarithmic scales."""
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]
