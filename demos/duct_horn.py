# %% [markdown]
# # A conical horn, at rest and with flow
#
# In a hard cone a spherical wave's pressure falls as one over the distance from the apex. With
# compressible flow through the cone it no longer does, and every gradient of the mean flow counts.
# No power is lost either way. Morfey's intensity shows that, and Eversman's does not.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

OMEGA, MACH = 5.0, 0.4  # in units where ρ = c = 1 at the throat
FREQUENCY, UNIT = OMEGA / (2 * np.pi), fx.Fluid(c=1.0, rho=1.0)
domain = fx.shapes.horn(throat=1.0, mouth=2.0, half_angle=30, size=1 / 32)

# At rest, the mouth has the admittance of an outgoing spherical wave.
ends = {"source": fx.Pressure(1), "exit": fx.Admittance(1 + 1 / (2j * OMEGA))}
at_rest = fx.solve_harmonic(fx.Duct(domain, UNIT, boundaries=ends), [FREQUENCY])


# %%
def density(x):
    """Isentropic flow from the apex, with γ = 1.4."""
    rho, mass_flux = np.ones(x.shape[1]), MACH / (x[0] ** 2 + x[1] ** 2)
    for _ in range(50):
        rho = (1 + 0.2 * (MACH**2 - (mass_flux / rho) ** 2)) ** 2.5
    return rho


flow = fx.MeanFlow(
    velocity=lambda x: MACH * x[:2] / np.hypot(x[0], x[1]) ** 3 / density(x),
    rho=density,
    c=lambda x: density(x) ** 0.2,
)
duct = fx.Duct(domain, UNIT, boundaries=ends | {"exit": fx.Admittance(1)}, flow=flow)
moving = fx.solve_harmonic(duct, [FREQUENCY])

# %%
distance = np.linspace(1, 2, 21)
ray = np.outer(distance, [np.cos(np.radians(15)), np.sin(np.radians(15))])
still, carried = at_rest.at(ray)[0], moving.at(ray)[0]

figure, (field, decay) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
moving.plot(ax=field, title=f"Mach {MACH} at the throat")
decay.plot(distance, 1 / distance, color="black", label="1 / distance")
decay.plot(distance, np.abs(still), "o", label="at rest")
decay.plot(distance, np.abs(carried), "s-", label="with flow")
decay.set(xlabel="distance from the apex", ylabel="|p|")
decay.legend()

if domain.comm.rank == 0:
    print(moving, moving.using("eversman"), f"p at the mouth: {carried[-1]:.6f}", sep="\n")
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/duct_horn.png", dpi=150)

# %%
assert np.allclose(np.abs(still), 1 / distance, atol=2e-4)
assert abs(carried[-1] - (-0.18010877 + 0.57187837j)) < 1e-4
assert abs(moving.attenuation[0]) < 1e-3
