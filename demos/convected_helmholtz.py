# %% [markdown]
# # Sound on a potential flow
#
# On a steady flow $U$ of uniform density, the acoustic potential obeys the convected wave equation
# $(\partial_t + U \cdot \nabla)^2 \phi = c^2 \nabla^2 \phi$. Its weak form has three terms:
#
# $$M = \int \frac{\phi \bar\psi}{c^2}, \quad
# C = \int \frac{(U \cdot \nabla\phi) \bar\psi - \phi \, (U \cdot \nabla\bar\psi)}{c^2}, \quad
# K = \int \nabla\phi \cdot \nabla\bar\psi
# - \frac{(U \cdot \nabla\phi)(U \cdot \nabla\bar\psi)}{c^2}.$$
#
# First solve the flow, in a plane diffuser that air enters at Mach 0.3.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from ufl import dot, grad, inner

import fxacoustics as fx

c, mach, throat, mouth = 343.0, 0.3, 0.5, 1.5
domain = fx.shapes.horn(throat, mouth, half_angle=25.0, size=0.025)
ends = {"source": fx.Velocity(mach * c), "exit": fx.Potential(0.0)}
flow = fx.solve_static(fx.PotentialFlow(domain, ends))
flow

# %% [markdown]
# `site.field` brings the solved velocity into the forms. The throat drives the sound.


# %%
def along_flow(site, field):
    return dot(site.field(flow.velocity), grad(field)) / c


def stiffness(site):
    convected = inner(along_flow(site, site.u), along_flow(site, site.v))
    return (inner(grad(site.u), grad(site.v)) - convected) * site.dx


def damping(site):
    u, v = site.u, site.v
    return (inner(along_flow(site, u), v) - inner(u, along_flow(site, v))) / c * site.dx


terms = {
    "stiffness": fx.Term("stiffness", stiffness),
    "convection": fx.Term("damping", damping),
    "mass": fx.Term("mass", lambda site: inner(site.u, site.v) / c**2 * site.dx),
}
model = fx.FormModel(domain, terms, given={"source": 1.0, "exit": 0.0}, quantity="potential")
frequency = 580.0
response = fx.solve_harmonic(model, [frequency])

Path("output").mkdir(exist_ok=True)
response.plot_field(frequency, "output/convected_helmholtz.png")

# %% [markdown]
# The exact flow is radial, $U = bc/r$. With $s = r^2 - b^2$ and $\nu = ikb$, the equation becomes
# Bessel's, $s \phi'' + (1 - \nu) \phi' + k^2 \phi / 4 = 0$. Its solutions are
# ${}_0F_1(1 - \nu; -k^2 s / 4)$ and $s^\nu \, {}_0F_1(1 + \nu; -k^2 s / 4)$.

# %%
k, b = 2 * np.pi * frequency / c, mach * throat
r = np.linspace(throat, mouth, 101)
s, nu = r**2 - b**2, 1j * k * b


def hyp0f1(a, z):
    n = np.arange(1, 60)[:, None]
    return 1 + np.cumprod(z / (n * (a + n - 1)), axis=0).sum(axis=0)


pair = np.column_stack([hyp0f1(1 - nu, -(k**2) * s / 4), s**nu * hyp0f1(1 + nu, -(k**2) * s / 4)])
exact = pair @ np.linalg.solve(pair[[0, -1]], [1, 0])
computed = response.at(np.outer(r, [np.cos(0.2), np.sin(0.2)]))[0]
error = np.abs(computed - exact).max() / np.abs(exact).max()

figure, ax = plt.subplots(layout="constrained")
for part, name, colour in ((np.real, "real part", "C0"), (np.imag, "imaginary part", "C1")):
    ax.plot(r, part(exact), colour, label=f"{name}, exact")
    ax.plot(r[::3], part(computed)[::3], colour + "o", markersize=4, label=f"{name}, computed")
title = "Along the diffuser; the imaginary part is due to the flow"
ax.set(xlabel="distance from the apex (m)", ylabel="potential", title=title)
ax.legend()
if domain.comm.rank == 0:
    figure.savefig("output/convected_helmholtz_exact.png", dpi=150)
    print(f"Largest error against the exact solution: {error:.1e}")
assert error < 1e-3
