# %% [markdown]
# # Flow round a corner, with five and six tetrahedra to a cell
#
# The potential φ = x² − y² turns a flow through a right angle. Its streamlines are the hyperbolas
# xy = constant, so the passage between the axes and xy = ¼ has an exact solution. It enters at
# 2 m/s through y = 1 and leaves at 2 m/s through x = 1. No potential is given, so φ is known only
# up to a constant.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxacoustics as fx

output = Path("output")
output.mkdir(exist_ok=True)


def corner(s, u, v):
    """Each section runs from a straight wall to the hyperbola."""
    t = 2 * s - 1
    x, y = np.maximum(t, 0), np.maximum(-t, 0)
    return x + u * (2**t / 2 - x), y + u * (2**-t / 2 - y), 0.156 * v


def solve(divisions, split, degree):
    """The flow on cells whose geometry is of the same degree."""
    domain = fx.shapes.bend(corner, divisions=divisions, split=split, order=degree)
    boundaries = {"inlet": fx.Velocity(2.0), "outlet": fx.Velocity(-2.0)}
    return fx.solve_static(fx.PotentialFlow(domain, boundaries, degree))


flow = solve((12, 5, 5), split=6, degree=2)
flow.plot(output / "corner_streamlines.png", streamlines=12, azimuth=-80, elevation=55)

# %% [markdown]
# Elements of degree p give a potential of order p + 1, and a velocity of order p at least. The
# errors are root mean squares over points scattered in the passage.

# %%
points = np.column_stack(corner(*np.random.default_rng(0).uniform(0.02, 0.98, (3, 3000))))
x, y, z = points.T


def errors(flow):
    """Of the potential, whatever its constant, and of the velocity."""
    slip = flow.at(points, "velocity") - np.column_stack([2 * x, -2 * y, 0 * z])
    return np.std(flow.at(points) - (x**2 - y**2)), np.sqrt(np.mean(np.sum(slip**2, axis=1)))


figure, axes = plt.subplots(1, 2, figsize=(9, 5), layout="constrained")
for degree, counts in ((1, np.array([4, 8, 16])), (2, np.array([2, 4, 8]))):
    for split, style in ((6, "o-"), (5, "s--")):
        found = np.array([errors(solve((2 * n, n, n // 2), split, degree)) for n in counts])
        rates = np.log2(found[-2] / found[-1])
        for ax, column, rate in zip(axes, found.T, rates, strict=True):
            label = f"degree {degree}, {split} tetrahedra: order {rate:.1f}"
            ax.loglog(counts, column, style, color=f"C{degree - 1}", label=label)
        assert rates[0] > degree + 0.75 and rates[1] > degree - 0.25

for ax, name in zip(axes, ("potential (m²/s)", "velocity (m/s)"), strict=True):
    ax.set(xlabel="cells across the passage", ylabel=f"error of the {name}")
    ax.set_xticks([2, 4, 8, 16], ["2", "4", "8", "16"])
    ax.set_xticks([], minor=True)
    ax.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.16))
if flow.domain.comm.rank == 0:
    figure.savefig(output / "corner_convergence.png", dpi=150)
