# %% [markdown]
# # Lee's second case: two masses
#
# Two unit masses hang between three springs, with natural frequencies of 314 and 444 rad/s. From
# rest, they are driven by F sin ωₑt and ½F sin ωₑt. The force and its frequency are our own choice.
#
# The step control needs no eigensolve. It reads a *current frequency* from each step's change in
# displacement, and as a Rayleigh quotient that lies between the two natural ones.

# %%
from pathlib import Path

import numpy as np

import fxacoustics as fx

k = (100 * np.pi) ** 2
stiffness = k * np.array([[1.5, -0.5], [-0.5, 1.5]])
force, drive = np.array([1000.0, 500.0]), 380.0
chain = fx.MatrixModel(1.0, stiffness, load=lambda t: force * np.sin(drive * t))
Path("output").mkdir(exist_ok=True)

# %% [markdown]
# The masses move together in one mode and against each other in the other. Each mode answers with
# (sin ωₑt − (ωₑ/ω) sin ωt) / (ω² − ωₑ²) times its share of the force.

# %%
omegas, shapes = np.sqrt([k, 2 * k]), np.array([[1, 1], [1, -1]]) / np.sqrt(2)


def exact(t):
    """The displacements, shape (times, 2)."""
    waves = np.sin(drive * t)[:, None] - drive / omegas * np.sin(np.outer(t, omegas))
    return (waves * (shapes @ force) / (omegas**2 - drive**2)) @ shapes


errors = []
for tolerance in (1e-3, 1e-5, 1e-7):
    history = fx.solve_transient(chain, 0.1, tolerance=tolerance)
    wanted = exact(history.times)
    errors.append(abs(history.displacements - wanted).max() / abs(wanted).max())
    current = 2 * np.pi * history.frequencies
    print(
        f"tolerance {tolerance:.0e}: {len(history) - 1:5} steps, error {errors[-1]:.1e}, "
        f"current frequency from {current.min():.1f} to {current.max():.1f} rad/s"
    )
    if tolerance == 1e-5:
        history.plot("output/two_masses.png", title="Two masses")
    assert omegas[0] - 1e-9 <= current.min() and current.max() <= omegas[1] + 1e-9

# %%
assert errors[0] > 10 * errors[1] > 100 * errors[2] and errors[2] < 5e-4
