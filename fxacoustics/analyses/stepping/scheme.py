"""Newmark's method and the generalised-α method, which share one set of formulas.

    u₊ = u + h v + h² [(½ − β) w + β w₊]        v₊ = v + h [(1 − γ) w + γ w₊]
    (1 − αₘ) w₊ + αₘ w = (1 − α_f) a₊ + α_f a    M a₊ + C v₊ + K u₊ = F₊

The equation of motion holds at the end of each step, so a is the true acceleration. In Newmark's
method both α are zero, and w is a.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fxacoustics.parallel import Array

_CHUNK = 4096  # steps whose eigenvalues are found at once


@dataclass(frozen=True)
class Scheme:
    """The weights of a method. By default, Newmark's average acceleration."""

    alpha_m: float = 0.0
    alpha_f: float = 0.0

    @classmethod
    def generalized_alpha(cls, rho_infinity: float) -> Self:
        """Chung and Hulbert's weights, for this spectral radius at infinite frequency."""
        return cls((2 * rho_infinity - 1) / (rho_infinity + 1), rho_infinity / (rho_infinity + 1))

    @property
    def gamma(self) -> float:
        """The γ that gives second-order accuracy."""
        return 0.5 - self.alpha_m + self.alpha_f

    @property
    def beta(self) -> float:
        """The β that gives unconditional stability."""
        return (self.gamma + 0.5) ** 2 / 4

    @property
    def gain(self) -> float:
        """The weight of a₊ in w₊."""
        return (1 - self.alpha_f) / (1 - self.alpha_m)

    def implicit(self, h: float) -> tuple[float, float]:
        """Return the weights of a₊ in v₊ and u₊, which are those of C and K in a step's matrix."""
        return self.gain * self.gamma * h, self.gain * self.beta * h * h

    def predict(self, h: float, v: Array, a: Array, w: Array) -> tuple[Array, Array, Array]:
        """Compute Newmark's predictors: u₊ − u, v₊ and w₊ without their terms in a₊."""
        ahead = (self.alpha_f * a - self.alpha_m * w) / (1 - self.alpha_m)
        shift = h * v + h * h * ((0.5 - self.beta) * w + self.beta * ahead)
        return shift, v + h * ((1 - self.gamma) * w + self.gamma * ahead), ahead

    def spectral_radii(self, stiffness: Array, damping: Array) -> Array:
        """Compute the amplification matrix's spectral radius, for each ω²h² and 2ζωh."""
        radii = np.empty(len(stiffness))
        u, v, w = np.eye(3)
        to_v, to_u = self.implicit(1.0)
        for first in range(0, len(radii), _CHUNK):
            rows = slice(first, first + _CHUNK)
            k, c = stiffness[rows, None], damping[rows, None]
            shift, speed, ahead = self.predict(1.0, v, -k * u - c * v, w)
            a = -(k * (u + shift) + c * speed) / (1 + to_v * c + to_u * k)
            step = np.stack([u + shift + to_u * a, speed + to_v * a, ahead + self.gain * a], 1)
            radii[rows] = np.abs(np.linalg.eigvals(step)).max(axis=1)
        return radii
