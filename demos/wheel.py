# %% [markdown]
# # A wheel from one sector
#
# A body of N equal sectors needs the mesh of only one. Its modes fall into orders: from one sector
# to the next, a mode of order b keeps its shape and lags by 2πb/N. Each order is a small problem,
# and the orders from 0 to N/2 give every mode of the whole.
#
# ## An annular combustor
#
# Between hard walls at r₁ and r₂, a mode with m nodal diameters has
# J′ₘ(kr₁) Y′ₘ(kr₂) = J′ₘ(kr₂) Y′ₘ(kr₁).

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq
from scipy.special import jvp, yvp

import fxacoustics as fx

Path("output").mkdir(exist_ok=True)
figure, axes = plt.subplots(1, 3, figsize=(15, 4.6), layout="constrained")
air, inner, outer, count = fx.Fluid(c=343.0, rho=1.2), 0.15, 0.2, 12
sector = fx.shapes.sector(inner, outer, count, divisions=(4, 8))


def exact(m):
    def mismatch(k):
        return jvp(m, k * inner) * yvp(m, k * outer) - jvp(m, k * outer) * yvp(m, k * inner)

    return air.c * brentq(mismatch, m / outer, m / inner) / (2 * np.pi)


for order in (1, 2, 3):
    combustor = fx.Cavity(sector, air, 3, {"end": fx.Cyclic("start", count, order)})
    modes = fx.solve_modes(combustor, 1)
    print(f"order {order}: {modes.frequencies[0]:.3f} Hz, exactly {exact(order):.3f} Hz")
    np.testing.assert_allclose(modes.frequencies[0], exact(order), rtol=1e-6)
modes.plot(0, ax=axes[0], whole=True)

# %% [markdown]
# ## A brake disc
#
# The disc is clamped at its hub. Its lowest mode of each order has that many nodal diameters.

# %%
iron = fx.Elastic(young=110e9, poisson=0.26, rho=7200.0)
piece = fx.shapes.sector(0.06, 0.15, count, 0.012, divisions=(8, 4, 1))
discs = [
    fx.Solid(piece, iron, {"inner": fx.Fixed(), "end": fx.Cyclic("start", count, order)})
    for order in range(count // 2 + 1)
]
by_order = [fx.solve_modes(disc, 2) for disc in discs]
print(by_order[3])

by_order[3].plot(0, ax=axes[1], whole=True)
axes[2].plot([modes.frequencies for modes in by_order], "o-")
axes[2].set(xlabel="order", ylabel="frequency (Hz)", title="The disc's two lowest modes")
if piece.comm.rank == 0:
    figure.savefig("output/wheel.png", dpi=110)
