# %% [markdown]
# # Refraction by shear
#
# A wave front that runs against a sheared flow lags on the axis, where the flow is fastest, so the
# sound bends inwards and away from the liner. With the flow, it bends towards the wall. That is
# why a liner does less in an inlet than in an exhaust.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

AIR = fx.Fluid(c=344.4, rho=1.2)
FREQUENCY = 5 * AIR.c / (2 * np.pi)  # kR = 5
domain = fx.shapes.duct(radius=1.0, length=2.0, size=1 / 16)


def duct(mach, wall):
    boundaries = {"source": fx.Pressure(1), "wall": wall, "exit": fx.Admittance(1)}
    flow = fx.ShearFlow(lambda r: mach * (1 - r**2))
    return fx.Duct(domain, AIR, boundaries=boundaries, flow=flow)


# %%
figure, axes = plt.subplots(2, 2, figsize=(12, 6), layout="constrained")
axis_over_wall = {}
for (field, profile), mach in zip(axes, (-0.4, 0.4), strict=True):
    hard = duct(mach, fx.Rigid())
    title = f"Hard wall, Mach {mach:+} on the axis"
    fx.solve_harmonic(hard, [FREQUENCY]).plot(ax=field, part="abs", title=title)
    modes = fx.solve_duct_modes(hard, FREQUENCY, count=1)
    shape = np.abs(modes.at(modes.radii)[0])
    axis_over_wall[mach] = shape[0] / shape[-1]
    profile.plot(shape, modes.radii)
    profile.set(xlabel="|p|", ylabel="r (m)", xlim=(0, 1.05), title="The lowest mode towards +z")

# %%
liner = fx.Admittance(0.5 + 0.3j)
lined = {m: fx.solve_harmonic(duct(m, liner), [FREQUENCY]).attenuation[0] for m in (-0.3, 0, 0.3)}

if domain.comm.rank == 0:
    print(*(f"Lined, Mach {mach:+.1f}: {level:.3f} dB" for mach, level in lined.items()), sep="\n")
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/duct_refraction.png", dpi=150)

# %%
assert axis_over_wall[-0.4] > 1 > axis_over_wall[0.4]
assert abs(lined[-0.3] - 4.3965) < 0.01
