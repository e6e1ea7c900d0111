# %% [markdown]
# # A throat and its liner
#
# Narrowing a duct turns a plane wave's power towards the wall. The wall here is
# R = 1 − q (1 − cos 2πz), and each depth q gets its own best uniform liner. As Abrahamson found
# (NASA CR-145209), deeper is better all the way to the bound, q = 0.15.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx


def build(q):
    domain = fx.shapes.duct(lambda z: 1 - q * (1 - np.cos(2 * np.pi * z)), divisions=(36, 16))
    ends = {"source": fx.Pressure(1), "exit": fx.Admittance(1)}
    return fx.Duct(domain, fx.Fluid(c=344.4, rho=1.2), boundaries=ends)


best = fx.optimize_shape(build, {"q": (0.0, 0.15)}, 548.2, liner={"starts": 3}, starts=2)
depths = np.linspace(0, 0.15, 4)
levels = [fx.optimize_liner(build(q), 548.2, starts=3).attenuation for q in depths]

# %%
figure, (curve, field) = plt.subplots(1, 2, figsize=(12, 3.6), layout="constrained")
curve.plot(depths, levels, "o-")
curve.set(xlabel="depth q", ylabel="attenuation with the best liner (dB)")
best.response.plot(ax=field, part="abs")

if best.duct.domain.comm.rank == 0:
    print(best)
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/duct_throat.png", dpi=150)

# %%
assert best.parameters["q"] == 0.15
assert abs(levels[0] - 4.3372) < 0.01  # the straight duct's optimum
