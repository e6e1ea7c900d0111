"""Mixed and discontinuous spaces under MPI, against closed forms."""

import fxacoustics as fx  # isort: skip

import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from dolfinx import fem, mesh

sys.path.insert(0, str(Path(__file__).parents[1]))
from space_cases import BUMP, POINTS, SLOPE, interior_penalty, mixed_laplace, square, stokes

warnings.simplefilter("error", UserWarning)
folder, ghosted, lowest = Path(sys.argv[1]), square(12), 2 * np.pi**2
everywhere = np.random.default_rng(0).random((300, 2))
assert fx.Domain(ghosted).volume == pytest.approx(1)

for make in interior_penalty, mixed_laplace:
    space, model = make(ghosted)
    modes = fx.solve_modes(model, 4)
    assert (2 * modes.frequencies) ** 2 == pytest.approx([2, 5, 5, 8], rel=1e-3)
    response = fx.solve_harmonic(model, 1 / np.pi)
    assert response.at(POINTS)[0] * (lowest - 4) == pytest.approx(BUMP, abs=5e-3)
    static = fx.solve_static(model)
    static.save(folder / "static.npz")
    assert fx.load(folder / "static.npz").at(everywhere) == pytest.approx(static.at(everywhere))
assert static.parts["flux"].at(POINTS) * lowest == pytest.approx(SLOPE, abs=2e-2)

start, free = fem.Function(space), model.with_terms({"load": None})
start.x.array[:] = modes.shapes[0].x.array
half = 0.5 / modes.frequencies[0]
history = fx.solve_transient(
    free, half, step=half / 20, u0=start, fields=True, output=folder / "run.pvd"
)
assert history.field(half).x.array == pytest.approx(-start.x.array, abs=1e-3)

omega = 2 * np.pi * fx.solve_modes(stokes(ghosted, sign=1)[1], 1).frequencies[0]
assert omega**2 == pytest.approx(52.3447, rel=5e-4)

with pytest.raises(fx.MeshError, match="no ghost cells"):
    fx.solve_static(interior_penalty(square(4, ghost_mode=mesh.GhostMode.none))[1])
print("passed")
