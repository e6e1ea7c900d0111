"""Stop a run, or resume it, and print figures that must not depend on the number of ranks."""

import contextlib
import json
import sys
from pathlib import Path

import numpy as np

import fxacoustics as fx

folder, job = Path(sys.argv[1]), sys.argv[2]
blow = fx.Record([1e-4, 2e-4, 3e-4], [0, 1e5, 0])
solid = fx.Solid(
    fx.shapes.box((1.0, 0.1, 0.1), (12, 1, 1)),
    fx.Elastic(young=2e11, poisson=0.3, rho=8000.0),
    {
        "xmin": fx.Displacement(0, 0, lambda t: 1e-5 * np.sin(2e3 * t) ** 2),
        "xmax": [fx.Pressure(blow), fx.Traction((0, lambda x, t: 1e7 * t * x[2], 0))],
    },
    damping=fx.Rayleigh(10.0, 1e-5),
)
tip = [(1.0, 0.02, 0.03)]
options = {
    "tolerance": 3e-2,
    "max_step": 2e-4,
    "resolution": 2e-4,
    "v0": lambda x: (0, 0.01 * x[0] ** 2, 0),
}
files = {"probes": tip, "output": folder / "run.pvd", "output_interval": 5e-4}


def stop(t, *_):
    if t > 6e-4:
        raise fx.Error("stopped")


if job == "stop":
    with contextlib.suppress(fx.Error):
        fx.solve_transient(solid, 1e-3, observe=stop, **options, **files)
    history = fx.solve_transient(solid, 1e-3, **options)
    history.save(folder / "whole.npz")
    history = fx.load(folder / "whole.npz")
else:
    history = fx.solve_transient(solid, 1e-3, resume=True, **options, **files)
spring = fx.solve_transient(
    fx.MatrixModel(1.0, 9.0), 1.0, step=0.5, u0=1.0, checkpoint=folder / f"{job}.npz"
)
figures = [history.times, history.at(tip), history.energies, history.errors, spring.at()]
if solid.domain.comm.rank == 0:
    print(json.dumps([each.tolist() for each in figures]))
