"""Prints numbers that must not depend on the number of ranks."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import fxacoustics as fx

sys.path.insert(0, str(Path(__file__).parents[1]))
from flow_cases import CHOKING, cone, cone_speed

domain = fx.shapes.bend(divisions=(8, 3, 3), split=5)
model = fx.PotentialFlow(domain, {"inlet": fx.Velocity(1), "outlet": fx.Velocity(-9)}, 1)
bend, inside = fx.solve_static(model), [[0.7, 0.7, 0.1], [1.0, 0.1, 0.3]]
bend.save("bend.npz")
rate, points = 0.8 * CHOKING, [[1.1, 0.1], [1.9, 0.2]]
held = cone({"xmin": fx.MassFlow(rate), "xmax": fx.Potential(0)})
free = cone({"xmin": fx.Velocity(cone_speed(rate, 1)), "xmax": fx.Velocity(-cone_speed(rate, 2))})
with pytest.raises(fx.SolverError, match="choked"):
    cone({"xmin": fx.MassFlow(1.2 * CHOKING), "xmax": fx.Potential(0)})
with pytest.raises(fx.InputError, match=r"imbalance is 0\.36"):
    fx.solve_static(fx.PotentialFlow(domain, {"inlet": fx.Velocity(1)}, 1))
numbers = {
    "potential": bend.at(inside),
    "velocity": bend.at(inside, "velocity"),
    "loaded": fx.load("bend.npz").at(inside, "pressure_coefficient"),
    "fluxes": [bend.flux("outlet"), bend.flux("wall"), bend.section(inside[0], (-1, 1, 0)).flux],
    "streamlines": [line[-1] for line in bend.streamlines(3)],
    "held": [*held.at(points, "mach"), held.mass_flow("xmax"), *held.extremes("density")],
    "free": free.at(points),
}
if domain.comm.rank == 0:
    print(json.dumps({name: np.ravel(values).tolist() for name, values in numbers.items()}))
