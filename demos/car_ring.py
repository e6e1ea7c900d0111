# %% [markdown]
# # Find the boom, then design it out
#
# Below a few hundred hertz, the noise in a car comes from a few pairs of body and cabin modes.
# T. L. Richards (Cranfield, 1982) modelled the body as a ring of beams round a 2D cabin, ranked the
# pairs by C′, and stiffened seven beams by half. He proposed an optimiser, which this demo runs.
# His outline is not recorded, so the car here is a simulated one.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

Path("output").mkdir(exist_ok=True)
width, band, ear = 0.15, (40.0, 400.0), (1.25, 0.95)

body = fx.Frame(
    fx.shapes.outline(fx.shapes.cabin_section(size=0.25, seats=False)),
    fx.Elastic(young=2.07e11, poisson=0.3, rho=7800.0),
    fx.Section.rectangle(width, thickness=0.0127),
    loads=[fx.Force((0.0, 1.0), at=(0.3, 0.0))],  # the front suspension
    damping=fx.LossFactor(0.02),
)
cabin = fx.Cavity(
    fx.shapes.cabin_section(size=0.14, seats=False),
    fx.Fluid(c=343.0, rho=1.2),
    boundaries={"floor": fx.Admittance(0.03), "roof": fx.Admittance(0.03)},
    width=width,
)
car = fx.Vibroacoustic(body, cabin)
print(car)

# %% [markdown]
# ## Which panels and which modes make the boom?

# %%
frequencies = np.geomspace(*band, 1201)
before = fx.solve_harmonic(car, frequencies)
boom = frequencies[before.levels(ear).argmax()]
print(before.contributions(ear))

coupling = fx.solve_coupling(car, fmax=800.0).within(band)
print(coupling)
print(fx.solve_harmonic(car, boom, modes=coupling).pair_contributions(ear, count=5))

# %% [markdown]
# ## Richards's remedy
#
# He read from a table of sensitivities which beams lower the strongest C′.

# %%
rates = fx.coupling_sensitivities(car, coupling, variable="stiffness")
rates.plot("output/car_ring_sensitivities.png")

# %% [markdown]
# That table knows neither the load nor the listener. To be fair to the remedy, take the seven beams
# whose stiffening lowers the optimiser's own objective fastest, and stiffen them by half. That is
# far past where the derivative holds, and it moves other modes onto resonances of the cabin. With
# the same means, the optimiser does better.

# %%
options = {"microphones": [ear], "confirm": False}
stiffer = fx.optimize(car, band, "stiffness", bounds=(1.0, 1.5), **options)
factors = np.ones(len(stiffer.rates))
factors[np.argsort(stiffer.rates)[:7]] = 1.5
stiffened = fx.modify(car, stiffness=factors)

# %% [markdown]
# ## The optimiser
#
# It gains far more when each beam may be from half to twice as thick, at no added mass.

# %%
design = fx.optimize(car, band, "thickness", bounds=(0.5, 2.0), **options)
print(design)

# %% [markdown]
# The optimiser works with a few modes. So its result is checked on the whole finite-element model,
# by a fine two-way sweep and a direct solve at the peak.

# %%
designs = {
    "seven beams stiffened": stiffened,
    "best stiffening": stiffer.model,
    "optimised": design.model,
}
levels = {"as built": before.levels(ear)[:, 0]}
for name, model in designs.items():
    response = fx.solve_harmonic(model, frequencies, probes=[ear], tolerance=1e-5)
    levels[name] = response.levels()[:, 0]
peaks = {name: level.max() for name, level in levels.items()}
print(*(f"{name}: {peak:.1f} dB" for name, peak in peaks.items()), sep="\n")

worst = frequencies[levels["optimised"].argmax()]
direct = fx.solve_harmonic(design.model, worst, method="direct").levels(ear).item()
assert abs(direct - peaks["optimised"]) < 0.01
assert peaks["optimised"] < peaks["as built"] - 10
assert peaks["optimised"] < peaks["best stiffening"] < peaks["seven beams stiffened"]
assert design.model.structure.total_mass <= body.total_mass * (1 + 1e-9)

# %%
layout = [["levels", "levels"], ["boom", "design"]]
figure, axes = plt.subplot_mosaic(layout, figsize=(12, 7), layout="constrained")
colours = ("black", "darkorange", "silver", "teal")
for (name, level), colour in zip(levels.items(), colours, strict=True):
    axes["levels"].plot(frequencies, level, colour, label=f"{name}: {peaks[name]:.1f} dB")
axes["levels"].set(
    xlabel="frequency (Hz)", ylabel="level at the ear (dB)", xlim=band, ylim=(30, 105)
)
axes["levels"].legend(title="peak", ncols=4, loc="upper right")
before.plot_field(boom, ax=axes["boom"], title=f"As built, at {boom:.0f} Hz")
axes["boom"].plot(*ear, "k*")
design.plot(ax=axes["design"])
axes["design"].set_title("Optimised")

maps, (upper, lower) = plt.subplots(2, figsize=(10, 8), layout="constrained")
top = abs(design.before.c_prime[design.before.ranked()[0]])
design.before.plot(ax=upper, top=top, title="As built")
design.after.plot(ax=lower, top=top, title="Optimised")
if body.domain.comm.rank == 0:
    figure.savefig("output/car_ring.png", dpi=120)
    maps.savefig("output/car_ring_coupling.png", dpi=120)
