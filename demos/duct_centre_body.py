# %% [markdown]
# # A lined centre body
#
# A centre body blocks the beam along the axis and adds lined area. Its radius here is
# ½ h (1 − cos πz), with β = 0.62 + 0.38i on both walls. The best height runs to its bound of 0.6,
# as in Abrahamson's study (NASA CR-145209).

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

AIR, LINER = fx.Fluid(c=344.4, rho=1.2), fx.Admittance(0.62 + 0.38j)
BOUNDARIES = {"source": fx.Pressure(1), "wall": LINER, "hub": LINER, "exit": fx.Admittance(1)}


def build(height, flow=None):
    domain = fx.shapes.duct(hub=lambda z: height / 2 * (1 - np.cos(np.pi * z)), divisions=(36, 18))
    return fx.Duct(domain, AIR, boundaries=BOUNDARIES, flow=flow)


best = fx.optimize_shape(build, {"height": (0.1, 0.6)}, 548.2, starts=2)

# %% [markdown]
# The report gives 25.8 dB with a half-sine profile at Mach 0.2. That is not reproduced in either
# direction. It does not record how its profile follows the shape, and that choice is worth 3 dB.
# A `ShearFlow` keeps each streamline's share of the area, so the slow fluid on the axis is spread
# thinly over the body. A half sine from the body to the wall would be an `fx.MeanFlow`.

# %%
with_flow = {}
for mach in (0.2, -0.2):
    duct = build(0.6, fx.ShearFlow(lambda r, peak=mach: peak * np.sin(np.pi * r)))
    with_flow[mach] = fx.solve_harmonic(duct, [548.2]).attenuation[0]

figure, (field, envelope) = plt.subplots(1, 2, figsize=(12, 3.6), layout="constrained")
best.response.plot(ax=field, part="level", limits=(-40, 0))
best.response.plot_envelope(ax=envelope)

if best.duct.domain.comm.rank == 0:
    print(best, *(f"Mach {mach:+}: {level:.2f} dB" for mach, level in with_flow.items()), sep="\n")
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/duct_centre_body.png", dpi=150)

# %%
assert best.at_bounds == ("height",)
assert abs(best.attenuation - 23.868) < 0.01
