"""Under mpiexec: distributed and spread sweeps beside the same model on one process."""

import numpy as np
import pytest

import fxacoustics as fx
from fxacoustics.compat import MPI
from fxacoustics.domain.domain import build_domain, to_grid

WORLD = MPI.COMM_WORLD
POINTS, BAND = [(0.1, 0.1), (0.9, 0.25)], np.linspace(30, 400, 7)


def cavity(domain):
    walls = {
        "xmin": fx.Pressure(1j),
        "xmax": fx.Admittance(lambda x, f: 0.2 + 1e-3j * f * x[1]),
        "ymax": fx.WallVibration([(0.1, 0.3), (0.8, 0.3)], [10, 500], [[1e-3, 0], [0, 2e-3j]]),
    }
    return fx.Cavity(domain, fx.Fluid(), 2, walls, sources=fx.PointSource((0.7, 0.1), 1e-3))


domain = fx.shapes.box((1, 0.3), (8, 3))
grid = WORLD.bcast(to_grid(domain))
shared, alone = cavity(domain), cavity(build_domain(lambda: grid, MPI.COMM_SELF))
for method, spread in [("direct", 0), ("direct", 1), ("reduced", 0), ("reduced", 1), ("modal", 0)]:
    options = {"method": method, "tolerance": 1e-9}
    found = fx.solve_harmonic(shared, BAND, spread=spread, **options)
    serial = fx.solve_harmonic(alone, BAND, **options)
    assert found.at(POINTS) == pytest.approx(serial.at(POINTS), rel=1e-7)
    for name, watts in serial.power.supplied.items():
        assert found.power.supplied[name] == pytest.approx(watts, rel=1e-6)

found.save("response.npz")
assert fx.load("response.npz").at(POINTS) == pytest.approx(found.at(POINTS))
damped = [fx.solve_damped_modes(model, 2, frequency=100) for model in (shared, alone)]
assert damped[0].eigenvalues == pytest.approx(damped[1].eigenvalues, rel=1e-8)
assert damped[0].at(POINTS) == pytest.approx(damped[1].at(POINTS), rel=1e-5)

# One frequency leaves a rank idle, and an error on one rank must reach the other.
assert fx.solve_harmonic(shared, BAND[:1], spread=True).at(POINTS).shape == (1, 2)
undamped = fx.Cavity(domain, fx.Fluid(), 2, {"xmin": fx.Velocity(1)})
with pytest.raises(fx.SolverError, match="resonance"):
    fx.solve_harmonic(undamped, [50, fx.solve_modes(undamped, 2).frequencies[1]], spread=True)
print("all agree")
