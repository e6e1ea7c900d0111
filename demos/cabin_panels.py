# %% [markdown]
# # Which panel makes the boom?
#
# The engine shakes the firewall of a simulated saloon. The vibration spreads through the welded
# panels, and each of them pumps air. A panel's contribution is the pressure that its motion alone
# would cause at the driver's ear. The contributions add up to the whole, and some cancel others.
#
# The panels are one layer of quadratic wedges, as stiff and as heavy as ribbed sheet steel. They
# are grown from a mesh of another size than the air's, so the two do not match. Wedges this
# coarse are too stiff, so for a real body, refine them or use `degree=3`.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

Path("output").mkdir(exist_ok=True)
names = ["firewall", "dashboard", "windscreen", "roof", "rear_window", "doors"]
body = fx.Solid(
    fx.shapes.panels(fx.shapes.cabin(size=0.28, seats="none"), dict.fromkeys(names, 0.015)),
    fx.Elastic(young=5e9, poisson=0.3, rho=600.0),
    boundaries={"rim": fx.Fixed()},
    degree=2,
    loads=[fx.Force((1.0, 0.0, 0.0), at=(0.0, 0.5, 0.2))],
    damping=fx.LossFactor(0.04),
)
air = fx.Fluid(c=343.0, rho=1.2)
cabin = fx.Cavity(
    fx.shapes.cabin(size=0.35, seats="none"), air, boundaries={"floor": fx.Admittance(0.05)}
)
car = fx.Vibroacoustic(body, cabin, interface=names)
print(car)

# %%
ear = (1.25, 0.35, 0.95)
frequencies = np.arange(20.0, 120.1, 0.5)
response = fx.solve_harmonic(car, frequencies, tolerance=1e-5)
panels = response.contributions(ear)
print(panels)
np.testing.assert_allclose(panels.total, response.at(ear)[:, 0], rtol=1e-3)

figure, axes = plt.subplots(2, 2, figsize=(13, 8.5), layout="constrained")
panels.plot(ax=axes[0, 0], title="At the driver's ear")
panels.plot(ax=axes[0, 1], frequency=panels.peak)
response.structure.plot_field(panels.peak, ax=axes[1, 0], azimuth=-130)
response.plot_field(panels.peak, ax=axes[1, 1], azimuth=-130)
if body.domain.comm.rank == 0:
    figure.savefig("output/cabin_panels.png", dpi=110)

# %% [markdown]
# ## The pairs of modes behind it
#
# The uncoupled modes give the same pressure as the whole model, and say which pairs cause it.

# %%
coupling = fx.solve_coupling(car, fmax=300.0).within((20.0, 120.0))
print(coupling)
modal = fx.solve_harmonic(car, panels.peak, method="modal", modes=coupling)
print(modal.pair_contributions(ear, count=6))
assert abs(modal.levels(ear).item() - response.levels(ear).max()) < 0.05

# %% [markdown]
# ## Reciprocity
#
# Put a source at the ear, and the firewall moves as the ear heard: p/F = −v/Q.

# %%
singing = fx.Cavity(
    cabin.domain,
    air,
    boundaries={"floor": fx.Admittance(0.05)},
    sources=fx.PointSource(ear, volume_velocity=1.0),
)
reverse = fx.solve_harmonic(fx.Vibroacoustic(body.replace(loads=[]), singing, names), panels.peak)
velocity = 2j * np.pi * panels.peak * reverse.structure.at((0.0, 0.5, 0.2))[0, 0, 0]
np.testing.assert_allclose(-velocity, panels.total[frequencies == panels.peak], rtol=1e-4)
