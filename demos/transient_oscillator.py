# %% [markdown]
# # Lee's first case: one oscillator
#
# A unit mass on a spring, with ω = 100π rad/s, leaves its rest position at π m/s, so
# u = 0.01 sin ωt. The first step that is tried is 1 ms; the tolerance sets the others.
#
# The error of a step goes as the third derivative of u, which vanishes twice a cycle. The
# proportional tuning follows that at every step. The other only halves or doubles the step, so a
# few factorizations serve the whole run.

# %%
from pathlib import Path

import numpy as np

import fxacoustics as fx

omega = 100 * np.pi
oscillator = fx.MatrixModel(mass=1.0, stiffness=omega**2)
Path("output").mkdir(exist_ok=True)

# %%
print(f"{'tuning':16} tolerance  steps  factorizations    error  energy drift")
for tuning in ("halve-or-double", "proportional"):
    errors = []
    for tolerance in (1e-3, 1e-5, 1e-7):
        history = fx.solve_transient(
            oscillator, 0.1, tolerance=tolerance, step=1e-3, v0=np.pi, tuning=tuning
        )
        exact = 0.01 * np.sin(omega * history.times)
        errors.append(abs(history.displacements[:, 0] - exact).max() / 0.01)
        drift = np.ptp(history.energies) / history.energies[0]
        print(
            f"{tuning:16} {tolerance:9.0e} {len(history) - 1:6} {history.factorizations:15} "
            f"{errors[-1]:8.1e} {drift:13.1e}"
        )
        if tolerance == 1e-5:
            history.plot(f"output/oscillator_{tuning}.png", title=f"One oscillator, {tuning}")
        assert drift < 1e-12

    # A second-order method turns a hundredth of the tolerance into a twentieth of the error.
    assert errors[0] > 10 * errors[1] > 100 * errors[2] and errors[2] < 5e-4
