# %% [markdown]
# # A compressor intake, from a rectangle to an annulus
#
# The air enters a rectangle at 2 m/s, turns through 90°, parts round the hub, and leaves an
# annulus of a fifth of the area at 10 m/s. The intake is symmetric about z = 0, so half of it is
# meshed. The shape is made up for this example.

# %%
from pathlib import Path

import numpy as np

import fxacoustics as fx

output = Path("output")
output.mkdir(exist_ok=True)

hub, tip, width = 0.15, 0.3, 0.9
outlet_area = np.pi / 2 * (tip**2 - hub**2)


def half_annulus(u, v):
    """The rectangle's base wraps round the hub, and its top round the casing."""
    radius = hub + (tip - hub) * v
    return -radius * np.cos(np.pi * u), radius * np.sin(np.pi * u)


inlet = (width, 5 * outlet_area / width)
domain = fx.shapes.bend(inlet=inlet, outlet=half_annulus, divisions=(16, 12, 4), order=2)
boundaries = {"inlet": fx.Velocity(2.0), "outlet": fx.Velocity(-10.0)}
flow = fx.solve_static(fx.PotentialFlow(domain, boundaries))
if domain.comm.rank == 0:
    print(flow)

angles = np.radians(np.linspace(0, 90, 6))
sections = [flow.section((np.cos(a), np.sin(a), 0), (-np.sin(a), np.cos(a), 0)) for a in angles]
flow.plot_sections(sections, output / "intake_sections.png")
flow.plot(output / "intake.png", sections=sections, azimuth=150, elevation=35)
flow.plot(output / "intake_streamlines.png", streamlines=24, azimuth=150, elevation=35)

fluxes = np.array([section.flux for section in sections])
if domain.comm.rank == 0:
    print(f"The sections' fluxes are within {np.abs(fluxes / 10 / outlet_area - 1).max():.2%}.")
assert np.allclose(fluxes, 10 * outlet_area, rtol=0.01)

# %% [markdown]
# A uniform outflow hides what the compressor would meet. Give the outlet a uniform potential
# instead, and the flow chooses its own profile, which favours the inside of the bend.

# %%
free = fx.solve_static(fx.PotentialFlow(domain, {**boundaries, "outlet": fx.Potential(0)}))
face = free.section((0, 1, 0), (-1, 0, 0))
free.plot_sections([face], output / "intake_distortion.png")
inside, outside = free.at([(0, 1 - 0.22, 0.02), (0, 1 + 0.22, 0.02)], "speed")
if domain.comm.rank == 0:
    print(f"At the compressor face: {inside:.2f} m/s inside the bend, {outside:.2f} m/s outside.")
assert inside > outside
assert np.isclose(free.flux("outlet"), 10 * outlet_area, rtol=1e-9)
