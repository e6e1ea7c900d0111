# %% [markdown]
# # Compressible flow in a cone, up to choking
#
# Between two spherical caps, the flow in a cone is radial, and the Mach number follows from the
# area alone:
#
# A/A* = (1/M) [(2 + (γ − 1)M²) / (γ + 1)]^((γ + 1) / 2(γ − 1)),
#
# where A* is the area at which that mass flow would be sonic.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

import fxacoustics as fx

output = Path("output")
output.mkdir(exist_ok=True)

air, slope = fx.Fluid(c=343.0, rho=1.2), 0.3  # the air at rest


def cone(s, u, v):
    """A quarter of a square cone, from radius 2 to radius 1, with more cells at the fast end."""
    ray = np.array([-np.ones_like(s), slope * u, slope * v])
    return (2 - 1.9 * s + 0.9 * s**2) * ray / np.linalg.norm(ray, axis=0)


domain = fx.shapes.bend(cone, divisions=(100, 2, 2), split=None, order=2)
throat = np.arcsin(slope**2 / (1 + slope**2))
choking = air.rho * air.c * (2 / 2.4) ** 3 * throat


def solve(mass_flow):
    """The flow from the wide cap to the narrow one."""
    boundaries = {"inlet": fx.MassFlow(mass_flow), "outlet": fx.Potential(0)}
    return fx.solve_static(fx.PotentialFlow(domain, boundaries, fluid=air, compressible=True))


def exact_mach(area_ratio):
    """The subsonic root for γ = 1.4."""
    return brentq(lambda mach: ((5 + mach**2) / 6) ** 3 / mach - area_ratio, 1e-6, 1)


# %%
radii = np.linspace(1, 2, 26)
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for share in (0.5, 0.8, 0.98):
    flow = solve(share * choking)
    mach = flow.at(radii[:, None] * [-1, 0, 0], "mach")
    exact = np.array([exact_mach(radius**2 / share) for radius in radii])
    (line,) = left.plot(radii, exact)
    left.plot(radii, mach, ".", color=line.get_color(), label=f"{share:.0%} of the choking flow")
    right.semilogy(flow.residuals, "o-")
    if domain.comm.rank == 0:
        print(f"Mach {mach[0]:.4f} at the throat, exact {exact[0]:.4f}")
    assert np.abs(mach - exact).max() < 1e-3

left.set(xlabel="radius (m)", ylabel="Mach number", title="Computed (dots) and exact (lines)")
right.set(xlabel="Newton step", ylabel="relative residual")
left.legend()
if domain.comm.rank == 0:
    figure.savefig(output / "cone_mach.png", dpi=150)

# %% [markdown]
# No subsonic flow carries more than the throat does at Mach 1.

# %%
try:
    solve(1.02 * choking)
except fx.SolverError as error:
    if domain.comm.rank == 0:
        print(error)
else:
    raise AssertionError("The flow should have choked.")
