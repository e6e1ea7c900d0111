# %% [markdown]
# # An engine inlet, from its shape to its best liner
#
# A fan at z = 0 draws 125 kg/s through an inlet with a throat and a spinner. Its noise leaves
# against that flow in two spinning modes. The shape and the mass flow give a compressible mean
# flow; that gives the sound; and the adjoint gives the liner that lets least of it out over a band.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

AIR, MASS_FLOW, LENGTH = fx.Fluid.air(celsius=15), 125.0, 1.0
FREQUENCIES, ORDERS, EDGES = [700.0, 800.0, 900.0], (2, 4), [0.15, 0.45, 0.75]


def wall(z):
    return 0.6 - 0.05 * np.sin(np.pi * np.clip((z - 0.2) / 0.75, 0, 1)) ** 4


def spinner(z):
    return 0.18 * np.cos(np.pi / 2 * np.clip((z - 0.05) / 0.5, 0, 1)) ** 2


domain = fx.shapes.duct(wall, LENGTH, size=0.04, hub=spinner, junctions=EDGES, wall_size=0.01)

# %% [markdown]
# The mass flow counts into the fluid, so it is negative at the fan.

# %%
conditions = {"source": fx.MassFlow(-MASS_FLOW), "exit": fx.Potential(0)}
steady = fx.PotentialFlow(domain, conditions, fluid=AIR, axisymmetric=True, compressible=True)
flow = fx.solve_static(steady)

ends = {"source": fx.DuctMode(radial_order=0), "exit": fx.NonReflecting()}
hard = [fx.Duct(domain, AIR, boundaries=ends, azimuthal_order=m, flow=flow) for m in ORDERS]
lossless = fx.total_attenuation(fx.solve_harmonic(duct, FREQUENCIES) for duct in hard)

# %% [markdown]
# The flow slips along the wall, so the liner meets the Ingard-Myers condition. The measure is the
# transmission loss: the incident power over that which leaves.

# %%
best = fx.optimize_liner(hard, FREQUENCIES, edges=EDGES, measure="transmission_loss")

figure, axes = plt.subplots(2, 2, figsize=(12, 7), layout="constrained")
flow.plot(quantity="mach", ax=axes[0, 0])
best.plot(ax=axes[0, 1])
unlined, scale = fx.solve_harmonic(hard[0], FREQUENCIES[1:2]), (-1.4, 1.4)
unlined.plot(ax=axes[1, 0], limits=scale, title="Hard wall, m = 2, 800 Hz")
best.response[0].plot(1, ax=axes[1, 1], limits=scale, title="Best liner, m = 2, 800 Hz")
fastest = flow.extremes("mach")[1]

if domain.comm.rank == 0:
    print(f"Greatest Mach number: {fastest:.3f}", best, *best.response, sep="\n\n")
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/duct_inlet.png", dpi=150)

# %% [markdown]
# A potential flow in a hard duct conserves the sound's power, which checks the whole chain.

# %%
assert abs(lossless) < 0.02
assert best.converged
assert best.attenuation > 10
