# %% [markdown]
# # A cantilever, adapted by r and by h
#
# A beam 5 m long carries half a sine of pressure. Its bending moment changes fastest near the
# root, so four equal cells share the error unevenly. The r-method moves the nodes to even it out.
# The h-method splits cells until the error is within a tolerance. The case is from Lee's thesis
# (University of Michigan, 1989).

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

output = Path("output")
output.mkdir(exist_ok=True)

length, width, depth, peak = 5.0, 0.5, 0.25, 1e4
steel = fx.Elastic(young=2.068e11, poisson=0.3, rho=7800.0)
beam = fx.Solid(
    fx.shapes.box((length, width, depth), (4, 1, 1)),
    steel,
    {"xmin": fx.Fixed(), "zmax": fx.Pressure(lambda x: peak * np.sin(np.pi * x[0] / length))},
)
first = fx.estimate_error(beam, fx.solve_static(beam))

# %% [markdown]
# ## Moving the nodes
#
# The largest indicator falls. The total changes much less, since the cells are as few as before.

# %%
moved = fx.adapt(beam, method="r")
print(moved)
assert moved.estimate.largest < 0.7 * first.largest

# %% [markdown]
# ## Splitting cells
#
# Beam theory gives the tip's deflection as (1/3π − 1/π³) q L⁴ / EI. The clamp also stops the
# section from contracting, which makes the solid a little stiffer than that.

# %%
split = fx.adapt(beam, tolerance=0.05)
print(split)

rigidity = steel.young * width * depth**3 / 12
theory = (1 / (3 * np.pi) - 1 / np.pi**3) * peak * width * length**4 / rigidity
tip = -split.result.at([(length, width / 2, depth / 2)])[0, 2]
print(f"The tip sinks by {1e3 * tip:.4f} mm; beam theory gives {1e3 * theory:.4f} mm.")
assert split.converged and abs(tip / theory - 1) < 0.02

# %%
figure, axes = plt.subplots(3, 1, figsize=(9, 7), layout="constrained")
pictures = {"Four equal cells": first, "Moved": moved.estimate, "Split": split.estimate}
for ax, (name, estimate) in zip(axes, pictures.items(), strict=True):
    title = f"{name}: largest indicator {estimate.largest:.2g}, error {estimate.error:.0%}"
    top = estimate.largest if name == "Split" else first.largest
    estimate.plot(ax=ax, title=title, limits=(0, top), azimuth=-80, elevation=20)
if beam.domain.comm.rank == 0:
    figure.savefig(output / "adaptive_cantilever.png", dpi=150)
