# %% [markdown]
# # Uniform, sectioned and quadratic liners
#
# At kR = 10 a plane wave beams down the axis and hardly feels the wall. A liner does better if its
# first part is reactive, and scatters the sound into modes that the rest absorbs. Here the best
# liner of three kinds is found, each with Re β ≥ 0. Abrahamson (NASA CR-145209) gives 5.9 dB for
# the quadratic one.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

domain = fx.shapes.duct(radius=1.0, length=2.0, size=1 / 18)
ends = {"source": fx.Pressure(1), "exit": fx.Admittance(1)}
duct = fx.Duct(domain, fx.Fluid(c=344.4, rho=1.2), boundaries=ends)

uniform = fx.optimize_liner(duct, 548.2)
sectioned = fx.optimize_liner(duct, 548.2, sections=3)
quadratic = fx.optimize_liner(duct, 548.2, degree=2)

# %%
figure, axes = plt.subplots(2, 3, figsize=(15, 6), layout="constrained")
for column, best in zip(axes.T, (uniform, sectioned, quadratic), strict=True):
    best.plot(ax=column[0])
    column[0].set_ylim(-0.05, 1.35)
    best.response.plot(ax=column[1], part="abs", limits=(0, 3))

if domain.comm.rank == 0:
    print(uniform, sectioned, quadratic, sep="\n\n")
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/duct_quadratic_liner.png", dpi=150)

# %%
assert abs(uniform.admittances[0] - (0.2077 + 0.4523j)) < 0.005
assert np.allclose(sectioned.admittances, [0.3023j, 0.0393 + 0.5736j, 0.5546 + 0.6879j], atol=0.005)
assert quadratic.attenuation > sectioned.attenuation > uniform.attenuation
