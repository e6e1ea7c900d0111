"""A duct's least-squares stabilisation: its parameter τ, and the power that it dissipates."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from fxacoustics.assembly.batch import batches
from fxacoustics.assembly.site import Integral, Site, per_cell, placement
from fxacoustics.domain.part import Part
from fxacoustics.domain.space import Space
from fxacoustics.domain.validity import jacobians
from fxacoustics.forms import linearized_euler as euler
from fxacoustics.parallel import Array, together


def volume_symbols(space: Space, nodal: Array, stabilisation: float, site: Site) -> dict[str, Expr]:
    """What every volume form takes, besides the field. `nodal` holds the mean flow."""
    mean = site.field(space, nodal.ravel())
    lengths = stabilisation / space.degree * _cell_sizes(placement(site).part)
    tau = per_cell(site, lengths) / mean[3]
    return {"mean": mean, "tau": tau, "r": site.x[1], "dx": site.measure}


def _cell_sizes(part: Part) -> Array:
    """√(2 / Σ (J⁻¹)ᵢⱼ²) at each cell's centre: a square's side, and near a thin cell's width."""
    centre = part.kind.nodes[: part.kind.corners].mean(axis=0, keepdims=True)
    maps = jacobians(part.kind, part.nodes[part.cells][..., :2], centre).reshape(-1, 2, 2)
    squares = (maps**2).sum(axis=(1, 2))
    if part.kind.shape == "triangle":  # count all three sides, so that no corner is special
        squares = (squares + ((maps[..., 0] - maps[..., 1]) ** 2).sum(axis=1)) / 2
    return np.abs(np.linalg.det(maps)) * np.sqrt(2 / squares)


@dataclass(frozen=True, eq=False)
class Dissipation:
    """Integrates the dissipated power. It keeps its forms, which cost more to build than to use."""

    space: Space
    order: int
    symbols: Callable[[Site], dict[str, Expr]]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.space, self.order, self.symbols)

    @functools.cached_property
    def _forms(self) -> list[tuple[Site, Form, tuple[Expr, ...]]]:
        """For each cell type, a site, its form, and the symbols for Re q, Im q and ω."""
        forms, space = [], self.space
        for number in (n for n, nodes in enumerate(space.nodes) if len(nodes)):
            site = Site(space, number, Integral(Form, rule=2 * space.degree + 3))
            real, imag = (site.field(space, np.zeros(space.layout.local)) for _ in range(2))
            m, omega = site.coefficient(float(self.order)), site.coefficient(1.0)
            form = euler.dissipation(real, imag, m=m, omega=omega, **self.symbols(site))
            forms.append((site, form, (real, imag, omega)))
        return forms

    def __call__(self, field: Array, f: float) -> float:
        """The power in W that a local field loses. Collective."""
        total = 0.0
        with together(self.space.domain.comm):
            for site, form, (real, imag, omega) in self._forms:
                nodes = self.space.nodes[placement(site).number]
                q = field.reshape(-1, 4)[nodes].reshape(len(nodes), -1)
                data = {real: q.real, imag: q.imag, omega: np.array([2 * math.pi * f])}
                total += sum(each.tensors().sum().item() for each in batches(site, form, data))
        return 2 * math.pi * self.space.layout.sum(total)
