# %% [markdown]
# # A cantilever in eight hexahedra
#
# A trilinear cell cannot curve, so when it bends it also shears, and full integration charges it
# for that: it locks. S. Lee (University of Michigan, 1989) removed the false shear by integrating
# at one point along the beam's axis. What is left is Poisson locking through the depth, and the
# default element removes that too. The beam is Lee's, 4 × 0.5 × 0.25 m.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

length, width, depth = 4.0, 0.5, 0.25
steel = fx.Elastic(young=2.068e11, poisson=0.3, rho=7800.0)
euler = 1.875104**2 * depth / length**2 * np.sqrt(steel.young / steel.rho / 12)  # rad/s

elements = {
    "full integration": "full",
    "directional": fx.DirectionalHexa8(reduced="x", hourglass=1e-5),
    "default": None,
}
counts = [4, 8, 16, 32]
beams = [fx.shapes.box((length, width, depth), (n, 1, 1)) for n in counts]
ratios = {}
for name, element in elements.items():
    solids = [fx.Solid(beam, steel, {"xmin": fx.Fixed()}, element=element) for beam in beams]
    ratios[name] = [2 * np.pi * fx.solve_modes(s, 1).frequencies[0] / euler for s in solids]

# %% [markdown]
# The same eight cells give the stress under a load at the tip.

# %%
load = 1e4
bent = fx.solve_static(
    fx.Solid(beams[1], steel, {"xmin": fx.Fixed(), "xmax": fx.Force((0, 0, -load))})
)
(stress,) = bent.at([(length / 2, width / 2, depth)], "stress_xx")
theory = 6 * load * (length / 2) / (width * depth**2)

Path("output").mkdir(exist_ok=True)
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
bent.plot(quantity="stress_xx", ax=right, title="Axial stress under a tip load", label="Pa")
if bent.domain.comm.rank == 0:
    for name, values in ratios.items():
        left.semilogx(counts, values, "o-", label=name, base=2)
        print(f"{name:17} first mode over Euler's:", *(f"{value:.3f}" for value in values))
    left.axhline(1, color="gray", linewidth=0.8)
    left.set(xlabel="cells along the beam", ylabel="first frequency over Euler's")
    left.set_xticks(counts, map(str, counts))
    left.legend()
    figure.savefig("output/solid_beam.png", dpi=150)
    print(f"Stress at mid-span: {stress / 1e6:.3f} MPa; beam theory, {theory / 1e6:.3f} MPa.")

# %% [markdown]
# On eight cells, separate code gives 90.686 rad/s for the directional element.

# %%
assert abs(ratios["directional"][1] * euler / 90.686 - 1) < 1e-4
assert abs(ratios["default"][1] - 1) < 0.02
assert abs(stress / theory - 1) < 0.01
