# %% [markdown]
# # A square reducing bend
#
# The passage turns through 90° while its side shrinks from 0.6 m to 0.2 m, so 1 m/s at the inlet
# becomes 9 m/s at the outlet. An irrotational flow runs fastest on the inside of a bend, where
# its pressure is least.

# %%
from pathlib import Path

import numpy as np

import fxacoustics as fx

output = Path("output")
output.mkdir(exist_ok=True)

domain = fx.shapes.bend(inlet=0.6, outlet=0.2, radius=1.0, divisions=(36, 6, 6), order=2)
boundaries = {"inlet": fx.Velocity(1.0), "outlet": fx.Velocity(-9.0)}
flow = fx.solve_static(fx.PotentialFlow(domain, boundaries))
if domain.comm.rank == 0:
    print(flow)

# %% [markdown]
# Cut it at 13 angles. Each section is seen looking downstream, with the inside of the bend on
# the left.

# %%
angles = np.radians(np.linspace(0, 90, 13))
sections = [flow.section((np.cos(a), np.sin(a), 0), (-np.sin(a), np.cos(a), 0)) for a in angles]
view = {"azimuth": -100, "elevation": 45}
flow.plot_sections(sections, output / "bend_speed_sections.png", quantity="speed")
flow.plot_sections(sections, output / "bend_potential_sections.png", quantity="potential")
flow.plot(output / "bend_streamlines.png", quantity="speed", streamlines=16, **view)
flow.plot(output / "bend_pressure.png", quantity="pressure_coefficient", **view)

# %% [markdown]
# Every section must carry the inlet's 0.36 m³/s. Bernoulli's law gives a pressure coefficient of
# 1 − 9² at the outlet, less a little for the flow along that face.

# %%
fluxes = np.array([section.flux for section in sections])
if domain.comm.rank == 0:
    print(f"The sections' fluxes are within {np.abs(fluxes / 0.36 - 1).max():.2%} of the inlet's.")
assert np.allclose(fluxes, 0.36, rtol=5e-3)
assert np.isclose(sections[-1].mean("pressure_coefficient"), 1 - 9**2, rtol=0.03)
