"""Print figures of constrained models, which must not depend on the number of ranks."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import fxacoustics as fx

sys.path.insert(0, str(Path(__file__).parents[1]))
from constraint_cases import AIR, STEEL
from coupled_cases import column, piston

warnings.filterwarnings("ignore", "The mesh is too coarse")
sector, at = fx.shapes.sector(0.05, 0.15, 3, 0.08, divisions=(2, 8, 2)), (0.14, 0.02, 0.08)
figures = {}
for order in (0, 1):
    conditions = {"inner": fx.Fixed(), "end": fx.Cyclic("start", 3, order)}
    disc = fx.Solid(sector, STEEL, conditions, loads=[fx.Force((0, 1e6, 1e6), at=at)])
    modes, static = fx.solve_modes(disc, 3), fx.solve_static(disc)
    assert modes.verified
    figures[f"modes {order}"] = modes.frequencies
    figures[f"shape {order}"] = modes.at([at])[:2]  # the third may be one of a pair
    figures[f"multigrid {order}"] = fx.solve_modes(disc, 2, backend="multigrid").frequencies
    figures[f"static {order}"] = static.at([at])
    static.save(Path(sys.argv[1]).with_name("wheel.vtu"), whole=True)
    figures[f"stress {order}"] = static.at([(0.1, 0, 0.08)], "von_mises")
    figures[f"reactions {order}"] = list(static.reactions.values())
    figures[f"sweep {order}"] = fx.solve_harmonic(disc, [1e3, 2e3], spread=order).at([at])

box = fx.refine(fx.shapes.box((1, 0.3), (12, 3)), lambda x: x[1] < 0.1)
tube = fx.Cavity(box, AIR, {"xmax": fx.Periodic("xmin")})
tube = tube.with_constraints({"far": fx.Equation([(1, (0.1, 0.3)), (2, (0.9, 0.01))], lambda t: t)})
figures["history"] = fx.solve_transient(tube, 1e-3, step=1e-4).at([(0.5, 0.2)])

tube = column()
body = piston(tube, loads=[fx.Force((10.0, 0, 0), at=(0.55, 0.05, 0.05))])
model = fx.Vibroacoustic(body, [fx.Cavity(tube.restrict(side), AIR) for side in ("left", "right")])
figures["air spring"] = fx.solve_static(model).at([(0.1, 0, 0), (0.9, 0, 0)])
run = {"step": 1e-3, "probes": [(0.9, 0, 0)], "checkpoint": sys.argv[1], "resume": True}
figures["resumed"] = fx.solve_transient(model, 0.01 * int(sys.argv[2]), **run).at()[:11]
figures["straight"] = fx.solve_transient(model, 0.02, step=1e-3).at([(0.9, 0, 0)])
if sys.argv[2] == "2":
    assert np.allclose(fx.load(sys.argv[1]).at(), figures["straight"], rtol=1e-5)

# The first beam has one cell, so one rank holds none of it.
lines = {f"{n} cells": fx.shapes.polyline([(0, 0), (1, 0)], divisions=n) for n in (1, 4)}
section, clamp = fx.Section.rectangle(0.1, 0.01), {"start": fx.Fixed()}
beams = fx.Composite({name: fx.Frame(line, STEEL, section, clamp) for name, line in lines.items()})
gap = fx.Equation([(1, (1, 0), "y", "1 cells"), (-1, (1, 0), "y", "4 cells")], 1e-3)
figures["prised"] = fx.solve_static(beams.with_constraints({"gap": gap})).reactions["gap"]

if sector.comm.rank == 0:
    flat = {name: np.ravel(each).astype(complex).view(float) for name, each in figures.items()}
    print(json.dumps({name: each.tolist() for name, each in flat.items()}))
