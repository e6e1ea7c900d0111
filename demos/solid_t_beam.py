# %% [markdown]
# # A thin-walled T-beam
#
# A flange and a web meet at a right angle, so each wall has its own thin direction. The
# directional element takes them region by region, or finds them from the cells' shapes; the
# default element needs none. The cantilever is from S. Lee's thesis (University of Michigan,
# 1989): 4 m long, with a flange 1 m wide, a height of 0.5 m, walls of 0.025 m, and E = ρ = 1.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

# isort: split
import dolfinx  # after fxacoustics, which prepares it
from mpi4py import MPI

wall, along, across = 0.025, 24, 5
wing = np.linspace(wall / 2, 0.5, across + 1)
planes = [
    np.linspace(0, 4, along + 1),
    np.r_[-wing[::-1], wing],
    np.r_[np.linspace(0, 0.5 - wall, across + 1), 0.5],
]
counts = [len(positions) - 1 for positions in planes]
hexahedra = dolfinx.mesh.CellType.hexahedron
mesh = dolfinx.mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], counts], counts, hexahedra)
for column, positions in zip(mesh.geometry.x.T, planes, strict=True):
    column[:] = positions[column.round().astype(int)]

domain = (
    fx.Domain(mesh)
    .mark_cells("flange", lambda x: x[2] > 0.5 - wall)
    .mark_cells("web", lambda x: (x[2] < 0.5 - wall) & (abs(x[1]) < wall / 2))
    .restrict("flange", "web")
    .mark("root", lambda x: x[0] < 1e-9)
)

# %%
beam = fx.Solid(domain, fx.Elastic(young=1.0, poisson=0.3, rho=1.0), {"root": fx.Fixed()})
by_region = {"flange": fx.DirectionalHexa8("xy"), "web": fx.DirectionalHexa8("xz")}
cases = {
    "hex20": beam.replace(degree=2),
    "default": beam,
    "directional, by region": beam.replace(element=by_region),
    "directional, by shape": beam.replace(element=fx.DirectionalHexa8()),
    "full integration": beam.replace(element="full"),
}
modes = {name: fx.solve_modes(solid, count=5) for name, solid in cases.items()}
omegas = {name: 2 * np.pi * each.frequencies for name, each in modes.items()}
published = {
    "Lee's hexahedra": [0.012166, 0.014064, 0.025479, 0.037692, 0.065169],
    "Lee's shells": [0.011269, 0.015426, 0.025908, 0.035137, 0.061186],
}

Path("output").mkdir(exist_ok=True)
figure, axes = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
for number, ax in enumerate(axes.flat):
    title = f"{omegas['default'][number]:.4f} rad/s"
    modes["default"].plot(number, ax=ax, title=title, colorbar=False, azimuth=-35, deformation=0.06)

if domain.comm.rank == 0:
    figure.savefig("output/solid_t_beam.png", dpi=150)
    print("In rad/s:")
    for name, values in (omegas | published).items():
        print(f"{name:23}", *(f"{value:.6f}" for value in values))

# %% [markdown]
# Lee's figures are not reproduced, and his supports are not known. For this cantilever, Euler's
# theory puts the first vertical bending mode at 0.0309 rad/s, twice his second frequency. The
# reference is the quadratic solution.

# %%
assert np.allclose(omegas["default"], omegas["hex20"], rtol=0.02)
