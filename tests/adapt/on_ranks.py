"""Print numbers from adapted models, to be compared between numbers of ranks."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from adapt_cases import AIR, STEEL, cantilever, distorted_cube, l_shape, travelling

import fxacoustics as fx

solid = fx.Solid(distorted_cube(), STEEL, {"xmin": fx.Fixed(), "zmax": fx.Pressure(1e6)})
result = fx.solve_static(solid)
numbers = [result.at([(0.4, 0.35, 0.45)], "von_mises")]
numbers += [
    [fx.estimate_error(solid, result, recovery=each).total] for each in ("auto", "curvature")
]
for cell in ("triangle", "quadrilateral"):
    room = fx.adapt(fx.Cavity(l_shape(cell), AIR), fx.solve_modes, count=2, tolerance=3e-4)
    numbers += [room.passes["dofs"], room.result.frequencies]
numbers += [fx.adapt(cantilever(), method="r", max_passes=1).passes["largest"]]
history = travelling("quadrilateral", 0.1, 0.1, 2)
numbers += [history.cells, history.at([(0.3, 0.05)])[-1]]
if solid.domain.comm.rank == 0:
    print(*np.concatenate(numbers))
