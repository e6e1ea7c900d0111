"""Prints figures that must not depend on the number of ranks."""

import json
import sys
import warnings

import numpy as np

import fxacoustics as fx

steel = fx.Elastic(2.07e11, 0.3, 7800.0, expansion=1.2e-5, conductivity=50.0)
domain = fx.shapes.box((2, 1, 0.2), (6, 3, 2)).mark_cells("tip", lambda x: x[0] > 1.7)
domain = domain.mark_nodes("edge", lambda x: (x[1] > 1 - 1e-9) & (x[2] < 1e-9))
films = {"xmin": fx.Temperature(100), "zmax": fx.Convection(200, 20)}
heat = fx.solve_static(fx.Conduction(domain, steel, films))
solid = fx.Solid(
    domain,
    {"tip": fx.Elastic(7e10, 0.33, 2700, expansion=2e-5), ...: steel},
    {"xmin": fx.Fixed(), "zmax": fx.Pressure(1e5), "edge": [fx.Spring(1e8), fx.Force((1e4, 0, 0))]},
    element={"tip": fx.DirectionalHexa8()},
    mass="lumped",
    loads=[fx.ThermalStrain(heat, 20), fx.Gravity(), fx.Force((0, 1e4, 0), at=(1, 0.4, 0.1))],
    attachments=[fx.PointMass(30, at=(2, 0, 0))],
)
solved = fx.solve_static(solid)
solved.save(sys.argv[1])
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    fx.Solid(domain, steel, element={"tip": fx.DirectionalHexa8("z")})
    fx.solve_modes(fx.Solid(domain, steel, {"edge": fx.Fixed()}), 2)
result, modes = fx.load(sys.argv[1]), fx.solve_modes(solid, 3)
try:
    fx.solve_static(fx.Solid(domain, steel, {"edge": fx.Fixed()}))
except fx.InputError as error:
    message = str(error)
figures = [
    list(heat.heat_flows.values()),
    result.at([(1, 0.5, 0.2), (2, 1, 0)], "stress"),
    list(result.resultants.values()),
    result.peak("von_mises")[0],
    solved.within("tip").peak("von_mises")[0],
    heat.within("tip").peak()[0],
    sum(issubclass(each.category, fx.AccuracyWarning) for each in caught),
    modes.frequencies,
    modes.participation_factors,
    modes.properties["hourglass_share"],
]
if domain.comm.rank == 0:
    repr(result), repr(modes)  # one rank alone may print
    print(json.dumps([message, [np.ravel(each).tolist() for each in figures]]))
