# %% [markdown]
# # A car cabin, by the prismatic rule and in 3D
#
# A cabin's lowest modes cause boom. If its section is the same across its width a, a 2D mesh gives
# every 3D mode: each 2D frequency f₀, zero included, gives fₙ² = f₀² + (nc/2a)². T. L. Richards
# used this rule on a half-scale car (PhD thesis, Cranfield, 1982). His outline is not recorded, so
# this cabin is another, and its frequencies are not his.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

AIR, WIDTH, SIZE, COUNT = fx.Fluid(c=343.0), 1.4, 0.11, 10

by_rule = fx.solve_modes(fx.Cavity(fx.shapes.cabin_section(SIZE), AIR, width=WIDTH), COUNT)

# %% [markdown]
# With two bench seats the cabin is a prism, and a 3D mesh must agree. Separate front seats open
# paths between and beside them, which the rule cannot see: the lowest mode rises sharply.

# %%
bench, separate = (
    fx.solve_modes(fx.Cavity(fx.shapes.cabin(SIZE, width=WIDTH, seats=seats), AIR), COUNT)
    for seats in ("bench", "separate")
)

figure, axes = plt.subplots(3, 3, figsize=(12, 7.5), layout="constrained")
rows = {"Prismatic rule": by_rule, "3D, benches": bench, "3D, separate seats": separate}
for row, (name, modes) in zip(axes, rows.items(), strict=True):
    for number, ax in enumerate(row, 1):
        title = f"{name}: {modes.frequencies[number]:.1f} Hz"
        if modes is by_rule:
            title += f", n = {modes.properties['order'][number]}"
        modes.plot(number, ax=ax, title=title, colorbar=False, azimuth=-115, elevation=20)

if by_rule.domain.comm.rank == 0:
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/cabin.png", dpi=150)
    print("".join(f"{name:>20}" for name in rows))
    for frequencies in zip(*(modes.frequencies for modes in rows.values()), strict=True):
        print("".join(f"{frequency:17.2f} Hz" for frequency in frequencies))
    print("".join(f"{modes.dofs:11} unknowns" for modes in rows.values()))

# %%
assert np.allclose(bench.frequencies, by_rule.frequencies, rtol=3e-3)
assert np.isclose(bench.frequencies, AIR.c / (2 * WIDTH), rtol=1e-4).any()
