# %% [markdown]
# # A perfectly matched layer
#
# A source radiates into the open, but a mesh must end. A perfectly matched layer ends it without
# an echo: inside the layer, each coordinate is stretched by $s = 1 + \sigma / i\omega$, so that a
# wave enters unchanged and then decays. With $J = s_x s_y$, the weak form is
#
# $$\int \frac{J}{\rho} \left( \frac{p_x \bar q_x}{s_x^2} + \frac{p_y \bar q_y}{s_y^2} \right)
# - \omega^2 \int \frac{J}{\rho c^2} \, p \bar q = i \omega Q \, \bar q(x_0).$$
#
# fxacoustics has no such layer built in. Here two forms replace those of a `Cavity`.

# %%
from pathlib import Path

import numpy as np
import ufl
from scipy.special import hankel2

import fxacoustics as fx

c, rho = 343.0, 1.2
side, layer = 2.0, 0.3
source = fx.PointSource((0.8, 0.9), volume_velocity=1e-3)


def stretches(site, f):
    """s along x and y. σ grows as the square of the depth, to damp an echo by 120 dB."""
    depths = (ufl.max_value(abs(x - side / 2) - (side / 2 - layer), 0) for x in site.x)
    peak = 1.5 * c / layer * np.log(1e6)
    return [1 + peak * (depth / layer) ** 2 / (2j * np.pi * f) for depth in depths]


def stiffness(site, f):
    sx, sy = stretches(site, f)
    weights = ufl.diag(ufl.as_vector([sy / sx, sx / sy]))
    return ufl.inner(weights * ufl.grad(site.u), ufl.grad(site.v)) / rho * site.dx


def mass(site, f):
    sx, sy = stretches(site, f)
    return sx * sy * ufl.inner(site.u, site.v) / (rho * c**2) * site.dx


domain = fx.shapes.box((side, side), size=0.05)
room = fx.Cavity(domain, fx.Fluid(c=c, rho=rho), degree=3, sources=source)
outdoors = room.with_terms(
    {"stiffness": fx.Term("stiffness", stiffness), "mass": fx.Term("mass", mass)}
)

# %% [markdown]
# The forms take `f`, so they are assembled again at each frequency, by the same compiled kernels.

# %%
microphones = np.array([(1.6, 0.9), (0.4, 1.5), (1.65, 1.65)])
frequencies = np.array([250.0, 500.0, 1000.0])
response = fx.solve_harmonic(outdoors, frequencies, probes=microphones, fields=True)
response

# %%
Path("output").mkdir(exist_ok=True)
title = "1000 Hz; the outer 0.3 m is the layer"
response.plot_field(1000.0, "output/perfectly_matched_layer.png", title=title, limits=(-1, 1))

# %% [markdown]
# In the open, a line source gives $p = \frac{1}{4} \rho \omega Q H_0^{(2)}(\omega r / c)$.

# %%
omega = 2 * np.pi * frequencies[:, None]
distances = np.linalg.norm(microphones - source.position, axis=1)
exact = rho * omega * source.volume_velocity / 4 * hankel2(0, omega / c * distances)
error = np.abs(response.at() / exact - 1).max()
if domain.comm.rank == 0:
    print(f"Largest error against the open field: {error:.1e}")
assert error < 1e-3
