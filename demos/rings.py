# %% [markdown]
# # Circular and elliptical rings
#
# T. L. Richards (*The reduction of structural acoustic coupling in car bodies*, Cranfield, 1982)
# checked his beam program on a steel hoop. A thin circular ring bends in pairs of modes, with n
# waves round it, at
#
#     f = n(n² − 1)/√(n² + 1) · √(EI/(μR⁴)) / 2π.
#
# Squashing the ring into an ellipse splits every pair.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

Path("output").mkdir(exist_ok=True)
inch, pound = 0.0254, 0.45359237
steel = fx.Elastic(young=30e6 * pound * 9.80665 / inch**2, poisson=0.3, rho=0.283 * pound / inch**3)
strip = fx.Section.rectangle(width=6 * inch, thickness=0.5 * inch)
perimeter = 259 * inch

circle = fx.Frame(fx.shapes.ring(perimeter=perimeter, count=100), steel, strip)
circle_modes = fx.solve_modes(circle, count=13)
print(circle_modes)

n, radius = np.arange(2, 7), perimeter / (2 * np.pi)
rate = np.sqrt(steel.young * strip.inertia / (steel.rho * strip.area * radius**4))
formula = n * (n**2 - 1) / np.sqrt(n**2 + 1) * rate / (2 * np.pi)
np.testing.assert_allclose(circle_modes.frequencies[3:], formula.repeat(2), rtol=1e-3)

# %% [markdown]
# Richards's ellipse has axes in the ratio 0.2. He used 25 beams, which are up to 1.5 % too stiff.

# %%
ellipse = fx.Frame(fx.shapes.ring(perimeter=perimeter, count=200, ratio=0.2), steel, strip)
ellipse_modes = fx.solve_modes(ellipse, count=13)
richards = [6.4, 12.0, 17.6, 17.7, 34.7, 39.3, 57.6, 57.9, 86.3, 89.8]
np.testing.assert_allclose(ellipse_modes.frequencies[3:], richards, rtol=0.015)

figure, axes = plt.subplots(2, 4, figsize=(13, 5.5), height_ratios=(2, 1), layout="constrained")
for row, modes in zip(axes, (circle_modes, ellipse_modes), strict=True):
    for number, ax in enumerate(row, 3):
        modes.plot(number, ax=ax, colorbar=False)
        ax.set_axis_off()
if circle.domain.comm.rank == 0:
    figure.savefig("output/rings.png", dpi=120)

# %% [markdown]
# ## Air inside the circle
#
# A cavity mode with m waves round the wall couples only with the ring's modes that have m waves
# too. So nearly all of C is zero. The two meshes do not match, and need not.

# %%
air = fx.Cavity(fx.shapes.disc(radius), fx.Fluid(c=343.0, rho=1.2), width=6 * inch)
drum = fx.Vibroacoustic(circle, air)
coupling = fx.solve_coupling(drum, count=(13, 10))
print(drum, coupling, sep="\n")
coupling.plot("output/rings_coupling.png", quantity="c")

two_waves = np.abs(coupling.c[3:5]).max(axis=0)  # the cavity's pair with m = 2
assert np.delete(two_waves, [3, 4]).max() < 1e-3 * two_waves[3:5].min()

# %% [markdown]
# Well below its own modes, the air is a mass of ρbR/n for each length of the ring. That lowers the
# ring's frequencies a little.

# %%
coupled = fx.solve_modes(drum, count=7)
added = 1.2 * 6 * inch * radius / 2 / (steel.rho * strip.area * (1 + 1 / 2**2))
drop = 1 - coupled.frequencies[3] / circle_modes.frequencies[3]
np.testing.assert_allclose(drop, added / 2, rtol=0.01)
coupled.plot(3, "output/rings_coupled_mode.png")
