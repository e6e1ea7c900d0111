"""Save and draw a joined result on a sector, on any number of ranks. The argument is a folder."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from field_cases import history, modes, response, static

import fxacoustics as fx
from fxacoustics.domain.sectors import Sector
from fxacoustics.domain.space import Space

folder, points = Path(sys.argv[1]), [(1.5, 1.5), (0.5, 0.25)]
spaces = [Space(fx.shapes.box((size, size), 3), 1) for size in (1, 2)]
for space in spaces:
    space.sector = Sector(4, 0)
for make in (modes, response, history, static):
    parts = {
        f"part{number}": make(space, (number + 1) * space.interpolate(sum), "pressure")
        for number, space in enumerate(spaces)
    }
    result = type(parts["part0"])._joined(parts, "pressure")
    result.save(folder / "x.npz")
    np.testing.assert_allclose(np.ravel(fx.load(folder / "x.npz").at(points))[:2], [6, 0.75])
    if make in (modes, response):
        result.save(folder / f"{make.__name__}.vtu", whole=True)
    if make is response:
        result.plot_field(5.0, folder / "response.png", whole=True)
    if make is static:
        result.plot(folder / "static.png", whole=True)
    if make is history:
        result.save(folder / "x.pvd")
