# %% [markdown]
# # The modes of a combustion chamber
#
# Engine knock rings at the lowest modes of the gas above the piston. This is one of the rigs in
# S. A. Lorimer's thesis (University of Alberta, 1983): a chamber of radius 40 mm and height
# 18.5 mm, on a bore of radius 50 mm, with the piston 4.5 mm down. She measured 2375 Hz.

# %%
from pathlib import Path

import fxacoustics as fx

domain = fx.shapes.chamber(radius=0.04, height=0.0185, depth=0.0045)
modes = fx.solve_modes(fx.Cavity(domain, fx.Fluid.air(celsius=25)), count=8)
labels = fx.label_modes(modes)
modes

# %% [markdown]
# A label (m, n, z) counts a mode's nodal diameters, circles and planes. Those with m > 0 come in
# pairs, and the mode at 0 Hz is a uniform pressure.

# %%
picture = Path("output/chamber.png")
picture.parent.mkdir(exist_ok=True)
modes.plot(1, picture, title=f"Mode {labels[1]}: {modes.frequencies[1]:.0f} Hz")

if domain.comm.rank == 0:
    print("Frequencies (Hz):", *modes.frequencies.round(1))
    print("Labels (m, n, z):", *labels)
    print(f"Lowest mode: {modes.frequencies[1]:.0f} Hz; measured, 2375 Hz. Drawn in {picture}.")

# %% [markdown]
# The converged value, from separate code with c = 346 m/s, is 2381.5 Hz.

# %%
assert abs(modes.frequencies[1] / 2381.5 - 1) < 1e-3
