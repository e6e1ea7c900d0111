# %% [markdown]
# # A stepped chamber, refined at its inner corner
#
# A combustion chamber is narrower than its cylinder. At the edge of the step, the pressure's
# gradient has no bound, and an even mesh converges slowly at any degree. Here the modes are asked
# for to a tolerance, and the mesh finds the corner by itself.
#
# The chamber is round, so its section in (z, r) is enough. These modes vary as cos θ.

# %%
from pathlib import Path

import matplotlib.pyplot as plt

import fxacoustics as fx

output = Path("output")
output.mkdir(exist_ok=True)

radius, bore_radius, depth, height = 0.04, 0.05, 0.01, 0.02
section = fx.shapes.box((depth + height, bore_radius), size=0.01, cell="triangle")
section = section.mark_cells("gas", lambda x: (x[0] < depth) | (x[1] < radius)).restrict("gas")
air = fx.Fluid(c=343.0, rho=1.2)
chamber = fx.Cavity(section, air, azimuthal_order=1)

adapted = fx.adapt(chamber, fx.solve_modes, count=2, tolerance=1e-5)
print(adapted, adapted.result, sep="\n\n")

# %% [markdown]
# ## Against even meshes
#
# The corner's angle makes their error fall as h^(4/3), which gives the limit by extrapolation.

# %%
even = []
for _ in range(4):
    section = fx.refine(section)
    even.append(fx.solve_modes(chamber.on(section), 2))
coarse, fine = (modes.frequencies for modes in even[-2:])
limit = fine + (fine - coarse) / (2 ** (4 / 3) - 1)
error = abs(adapted.result.frequencies / limit - 1).max()
print(f"Adapted: {adapted.model.dofs:,} unknowns, error {error:.1e}.")
print(f"Even: {even[-1].dofs:,} unknowns, error {(fine / limit - 1).max():.1e}.")
assert error < 1e-5

# %%
figure, axes = plt.subplots(1, 3, figsize=(13, 4.8), layout="constrained")
labels = ("z (m)", "r (m)")
adapted.result.plot(0, ax=axes[0], axes=labels)
adapted.estimate.plot(ax=axes[1], axes=labels, title="The adapted mesh")
adapted.plot(ax=axes[2])
errors = [(modes.frequencies / limit - 1).max() for modes in even]
axes[2].loglog([modes.dofs for modes in even], errors, "s-", label="even meshes")
axes[2].legend()
if section.comm.rank == 0:
    figure.savefig(output / "adaptive_chamber.png", dpi=150)
