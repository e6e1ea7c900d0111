# %% [markdown]
# # A hammer test of an engine block, and the model that it corrects
#
# The records here are **simulated**. A block whose skirts and jacket walls differ from the drawing
# stands on four rubber feet. A triaxial accelerometer stays on the deck while a hammer strikes
# a grid of points. From the noisy records alone we find the modes, set aside those of the supports,
# compare the rest with the model of the drawing, and recover what differs.
#
# In a linear structure each mode adds φⱼφₖ / (ωₙ² − ω² + 2iζωₙω) to the receptance between j and
# k. The poles are the same in every FRF, and the numerators trace the shape.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

output = Path("output")
output.mkdir(exist_ok=True)

domain = fx.shapes.engine_block(cylinders=3)
iron = fx.Elastic(young=1.1e11, poisson=0.26, rho=7200.0)
drawing = fx.Solid(domain, iron, boundaries={"mounts": fx.Spring((6e5, 4e5, 1.2e6))})

TRUTH = {"skirts": 0.8, "jacket_walls": 1.15, "bulkheads": 0.9}
casting = fx.solve_modes(fx.modify(drawing, stiffness=TRUTH), count=16)

# %% [markdown]
# ## The test
#
# The grid follows both edges of the deck and both pan rails, and each point is struck along all
# three axes, four times. The rubber damps the six support modes by 4 %; the iron has 0.5 %.

# %%
length = domain.bounds[1, 0]
rows = [(-0.075, 0.34), (0.075, 0.34), (0.125, -0.065), (-0.125, -0.065)]
points = dict(enumerate([(x, y, z) for y, z in rows for x in np.linspace(0, length, 4)], 1))
dofs = [(point, axis) for point in points for axis in "xyz"]
sensor, driving_point = dofs[:3], 4  # the FRF from 1:+y to 1:+y

RATE, SAMPLES, HITS = 8192, 16384, 4
times = np.arange(SAMPLES) / RATE
pulse = 2000 * np.exp(-(((times - 0.005) / 2e-4) ** 2))

shapes = casting.at(list(points.values())).reshape(len(casting), -1)
natural = 2 * np.pi * casting.frequencies[:, None]
damping = np.where(np.arange(len(casting)) < 6, 0.04, 0.005)[:, None]
s = 2j * np.pi * np.fft.rfftfreq(4 * SAMPLES, 1 / RATE)  # padded, so that no ringing wraps round
spectra = s**2 / (s**2 + 2 * damping * natural * s + natural**2) * np.fft.rfft(pulse, 4 * SAMPLES)
ringing = np.fft.irfft(spectra)[:, :SAMPLES]

random, parts = np.random.default_rng(0), []
for dof, struck in zip(dofs, shapes.T, strict=True):
    acceleration = ringing.T @ (struck[:, None] * shapes[:, :3])
    strengths = random.uniform(0.7, 1.3, (HITS, 1))
    force = strengths * pulse + random.normal(0, 2.0, (HITS, SAMPLES))
    response = strengths[..., None] * acceleration + random.normal(0, 0.05, (HITS, SAMPLES, 3))
    options = {"force_window": 0.01, "exponential_window": 0.05, "fmax": 1500.0}
    parts.append(
        fx.estimate_frf(force, response, RATE, **options, responses=sensor, references=dof)
    )
frf = fx.FRF.join(parts)
frf[driving_point].plot_coherence(output / "hammer_coherence.png")

# %% [markdown]
# ## Identification
#
# The poles are chosen automatically, and the damping that the window added is taken out again.
# Modes in which the grid moves as a rigid body belong to the supports.

# %%
band = (5.0, casting.frequencies[11:13].mean())
identified = fx.identify(frf, band, points=points)
print(identified)
identified.plot_stabilisation(output / "hammer_stabilisation.png")
identified.plot(output / "hammer_fit.png", frf=driving_point)

elastic = np.array(identified.labels) == "elastic"
first = int(elastic.argmax())
identified.plot_nyquist(first, output / "hammer_nyquist.png")
identified.plot_shape(first, output / "hammer_shape.png")

np.testing.assert_allclose(identified.frequencies[elastic], casting.frequencies[6:12], rtol=1e-3)
np.testing.assert_allclose(identified.damping_ratios[elastic], 0.005, rtol=0.05)

# %% [markdown]
# ## Correlation and updating
#
# The MAC pairs the test's modes with the drawing's by shape. The sensitivities of the paired
# frequencies then give each region's stiffness.

# %%
update = fx.update_model(
    drawing, identified, stiffness=list(TRUTH), count=14, accuracy=1e-4, supports=False
)
print(update.before, update.after, update, sep="\n\n")
update.after.plot(output / "hammer_mac.png")

figure, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
for shift, name, each in ((-0.2, "drawing", update.before), (0.2, "updated", update.after)):
    bars = ax.bar(each.pairs[:, 0] + shift, 100 * each.frequency_errors, 0.4, label=name)
    ax.bar_label(bars, fmt="{:z.2f}", size="small")
ax.set(xlabel="test mode (simulated records)", ylabel="frequency error (%)")
ax.margins(y=0.12)
ax.legend()
figure.savefig(output / "hammer_update.png", dpi=150)

assert update.after.paired_mac.min() > 0.99
np.testing.assert_allclose(list(update.stiffness.values()), list(TRUTH.values()), rtol=0.02)
