# %% [markdown]
# # Viscothermal sound in a slit
#
# In a gap as narrow as its boundary layers, viscosity and heat conduction slow sound down and damp
# it. The linearised Navier-Stokes equations have three fields, the velocity $u$, the temperature
# $T$ and the pressure $p$:
#
# $$\rho \dot u = \nabla \cdot \tau - \nabla p, \quad
# \rho c_p \dot T - \dot p = \kappa \nabla^2 T, \quad
# \frac{\dot p}{p_0} - \frac{\dot T}{T_0} + \nabla \cdot u = 0.$$
#
# With one degree for all three, the pressure would oscillate from node to node. Taylor-Hood
# elements, whose pressure is one degree lower, are stable.

# %%
import fxacoustics as fx  # isort: skip

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem, mesh
from mpi4py import MPI
from ufl import div, dx, grad, inner, sym

length, gap, frequency = 30e-3, 0.2e-3, 4000.0
p0, T0, rho, cp, mu, kappa = 101_325.0, 293.15, 1.204, 1005.0, 1.81e-5, 0.0257

slit = mesh.create_rectangle(
    MPI.COMM_WORLD, [(0, 0), (length, gap)], (60, 12), mesh.CellType.quadrilateral
)
cell = slit.basix_cell()
fields = [element("P", cell, 2, shape=(2,)), element("P", cell, 2), element("P", cell, 1)]
W = fem.functionspace(slit, mixed_element(fields))
(u, T, p), (v, S, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)

# %% [markdown]
# The equations are of first order in time, so they have a stiffness and a damping, and no mass.
# A pressure of 1 Pa acts on the mouth, at $x = 0$. The air sticks to the walls and takes their
# temperature, and the far end is closed.

# %%
stress = 2 * mu * (sym(grad(u)) - div(u) / 3 * ufl.Identity(2))
stiffness = inner(stress, grad(v)) - inner(p, div(v)) + inner(div(u), q)
stiffness += kappa * inner(grad(T), grad(S))
damping = rho * inner(u, v) + inner(rho * cp * T - p, S) + inner(p / p0 - T / T0, q)

mouth = mesh.locate_entities_boundary(slit, 1, lambda x: np.isclose(x[0], 0))
end = mesh.locate_entities_boundary(slit, 1, lambda x: np.isclose(x[0], length))
walls = mesh.locate_entities_boundary(slit, 1, lambda x: np.isclose(abs(2 * x[1] / gap - 1), 1))
ds = ufl.Measure("ds", slit, subdomain_data=mesh.meshtags(slit, 1, mouth, 1))


def zero(space, facets):
    values, _ = space.collapse()
    dofs = fem.locate_dofs_topological((space, values), 1, facets)
    return fem.dirichletbc(fem.Function(values), dofs, space)


along, across = W.sub(0).sub(0), W.sub(0).sub(1)
model = fx.FormModel.from_ufl(
    stiffness * dx,
    damping=damping * dx,
    load=inner(1.0, v[0]) * ds(1),
    bcs=[zero(W.sub(0), walls), zero(W.sub(1), walls), zero(along, end), zero(across, mouth)],
    quantity=["velocity", fx.Quantity("temperature", "K"), "pressure"],
)
response = fx.solve_harmonic(model, [frequency])

# %% [markdown]
# Each field has a result of its own in `parts`. The pressure is uniform across the gap, while the
# velocity and the temperature fall to zero in the boundary layers.

# %%
Path("output").mkdir(exist_ok=True)
figure, axes = plt.subplots(3, figsize=(8, 9), layout="constrained")
for ax, (name, part) in zip(axes, response.parts.items(), strict=True):
    view = {"component": 0} if name == "velocity" else {}
    part.plot_field(frequency, ax=ax, title=f"The {name} at {frequency:g} Hz", **view)
    ax.set_aspect("auto")
if slit.comm.rank == 0:
    figure.savefig("output/viscothermal_slit.png", dpi=150)

# %% [markdown]
# Zwikker and Kosten's model for a narrow slit gives the wavenumber
# $k = k_0 \sqrt{(1 + (\gamma - 1) F_t) / (1 - F_v)}$. Here $F = \tanh(z) / z$, where $z$ is half
# the gap times $\sqrt{i \omega \rho / \mu}$ for $F_v$, or $\sqrt{i \omega \rho c_p / \kappa}$ for
# $F_t$. The pressure is then $\cos k(L - x) / \cos kL$.

# %%
omega, gamma = 2 * np.pi * frequency, 1 / (1 - p0 / (rho * cp * T0))
z = gap / 2 * np.sqrt(1j * omega * rho * np.array([1 / mu, cp / kappa]))
viscous, thermal = np.tanh(z) / z
k0 = omega / np.sqrt(gamma * p0 / rho)
k = k0 * np.sqrt((1 + (gamma - 1) * thermal) / (1 - viscous))

x = np.linspace(0, length, 31)
exact = np.cos(k * (length - x)) / np.cos(k * length)
computed = response.at(np.column_stack([x, 0 * x + gap / 2]))[0]
error = np.abs(computed - exact).max() / np.abs(exact).max()
measured = np.arccos(computed[0] / computed[-1]) / length

if slit.comm.rank == 0:
    print(f"Wavenumber: {measured:.3f} 1/m; Zwikker-Kosten: {k:.3f}; without loss: {k0:.3f}")
    print(f"Largest error of the pressure: {error:.1e}")
assert abs(measured / k - 1) < 1e-3
assert error < 1e-3
