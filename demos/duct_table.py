# %% [markdown]
# # Abrahamson's Table I
#
# A. L. Abrahamson (NASA CR-145209, 1977) checked his finite elements on a lined duct one radius
# wide and two long, with p = 1 at the source and a ρc exit. This demo solves his cases twice: with
# plain bilinear Galerkin elements on a 12 × 30 mesh like his, and with the default method. The
# references were computed by methods other than 2D finite elements.

# %%
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

AIR = fx.Fluid(c=344.4, rho=1.2)
THREE = fx.SectionedLiner([0.4j, 0.16 + 0.57j, 0.6 + 0.59j])
# Frequency, Mach number, azimuthal order, liner, the report's dB and the reference.
CASES = [
    (548.2, 0.0, 0, fx.Admittance(0.23 + 0.42j), 4.7, 4.3126),
    (344.4, 0.0, 0, fx.Admittance(0.28 + 0.58j), 7.3, 7.4109),
    (548.2, 0.0, 0, THREE, 6.2, 5.6577),
    (54.8, -0.1, 0, fx.Admittance(1.46 + 1.31j), 20.5, 31.996),
    (54.8, 0.1, 0, fx.Admittance(1), 10.6, 10.670),
    (274.1, 0.1, 1, fx.Admittance(1), 14.2, 14.620),
]
coarse = fx.shapes.duct(divisions=(30, 12))
graded = fx.shapes.duct(size=1 / 16, junctions=[0, 2])


def attenuation(domain, f, mach, order, liner, **method):
    boundaries = {"source": fx.Pressure(1), "wall": liner, "exit": fx.Admittance(1)}
    flow = fx.UniformFlow(mach)
    duct = fx.Duct(domain, AIR, boundaries=boundaries, azimuthal_order=order, flow=flow, **method)
    return fx.solve_harmonic(duct, [f]).attenuation[0]


# %%
with warnings.catch_warnings():
    warnings.simplefilter("ignore", fx.AccuracyWarning)  # too coarse for 548.2 Hz, as it says
    bilinear = [attenuation(coarse, *case[:4], degree=1, stabilisation=0) for case in CASES]
converged = [attenuation(graded, *case[:4]) for case in CASES]
report, reference = np.transpose([case[4:] for case in CASES])

# %% [markdown]
# The fourth published value, 20.5 dB, is not reproduced by either method. It is close to the
# answer without flow.

# %%
columns = {"report": report, "bilinear": bilinear, "default": converged, "reference": reference}
names = [f"{f:g} Hz\nM = {mach:g}, m = {order}" for f, mach, order, *_ in CASES]
names[2] = "548.2 Hz\nthree sections"
if graded.comm.rank == 0:
    print(" " * 26 + "".join(f"{heading:>11}" for heading in columns))
    for name, row in zip(names, np.transpose(list(columns.values())), strict=True):
        print(name.replace("\n", ", ").ljust(26) + "".join(f"{value:11.3f}" for value in row))
    figure, ax = plt.subplots(figsize=(10, 4), layout="constrained")
    for number, (heading, values) in enumerate(columns.items()):
        ax.bar(np.arange(len(CASES)) + 0.2 * (number - 1.5), values, 0.18, label=heading)
    ax.set(xticks=range(len(CASES)), xticklabels=names, ylabel="attenuation (dB)")
    ax.legend()
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/duct_table.png", dpi=150)

# %%
assert np.allclose(converged, reference, atol=0.01, rtol=0)
