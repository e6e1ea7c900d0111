# %% [markdown]
# # An offset chamber splits the lowest pair
#
# In a coaxial chamber the two (1, 0, 0) modes share a frequency, and their nodal diameter may lie
# anywhere. An offset parts them, and fixes one diameter along it and one across it. With her 40 mm
# chamber off centre, S. A. Lorimer (MSc thesis, University of Alberta, 1983) measured 2312.5 and
# 2381.25 Hz. She did not record the offset, so these are lines to compare with, and no match.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

AIR = fx.Fluid(c=346.0)
OFFSETS = np.linspace(0, 0.01, 6)  # at 10 mm the chamber touches the bore


def pair(offset):
    """The two frequencies, from a half model with each kind of symmetry plane."""
    half = fx.shapes.chamber(offset=offset, half=True)
    even = fx.Cavity(half, AIR, boundaries={"symmetry": fx.Symmetric()})
    odd = fx.Cavity(half, AIR, boundaries={"symmetry": fx.Antisymmetric()})
    return fx.solve_modes(even, 2).frequencies[1], fx.solve_modes(odd, 1).frequencies[0]


pairs = np.array([pair(offset) for offset in OFFSETS])
whole = fx.solve_modes(fx.Cavity(fx.shapes.chamber(offset=OFFSETS[-1]), AIR), count=3)

# %%
figure, (ax, *views) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
ax.plot(1000 * OFFSETS, pairs, "o-", label=["gas moves along the offset", "gas moves across it"])
ax.hlines([2312.5, 2381.25], 0, 10, "gray", "dashed", label="measured, offset unknown")
ax.set(xlabel="offset (mm)", ylabel="frequency (Hz)", title="The (1, 0, 0) pair")
ax.legend(loc=(0.03, 0.12))
for number, view in enumerate(views, 1):
    title = f"Offset 10 mm: {whole.frequencies[number]:.0f} Hz"
    whole.plot(number, ax=view, title=title, azimuth=-110, elevation=45, colorbar=number == 2)

if whole.domain.comm.rank == 0:
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/chamber_offset.png", dpi=150)
    for offset, (along, across) in zip(OFFSETS, pairs, strict=True):
        print(f"Offset {1000 * offset:2.0f} mm: {along:.1f} and {across:.1f} Hz")

# %% [markdown]
# With no offset both have the converged value of 2381.5 Hz, and the two halves always give the
# modes of the whole.

# %%
assert np.allclose(pairs[0], 2381.5, rtol=1e-3)
assert np.allclose(np.sort(pairs[-1]), whole.frequencies[1:], rtol=1e-6)
assert (np.diff(np.ptp(pairs, axis=1)) > 0).all()
