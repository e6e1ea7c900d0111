"""Stresses, as rows of six components."""

import numpy as np

from fxacoustics.arrays import Array

STRESSES = ("xx", "yy", "zz", "yz", "xz", "xy")


def von_mises(stress: Array) -> Array:
    """The von Mises stress √(3 J₂) of stresses in rows of six."""
    squares = np.abs(np.hstack([stress[:, :3] - stress[:, [1, 2, 0]], stress[:, 3:]])) ** 2
    return np.sqrt(squares @ [0.5, 0.5, 0.5, 3, 3, 3])


def stress_rotation(rotation: Array) -> Array:
    """The 6 × 6 matrix that takes σ to R σ Rᵀ, for a 3 × 3 rotation R."""
    i, j = np.array([["xyz".index(axis) for axis in pair] for pair in STRESSES]).T
    return rotation[i][:, i] * rotation[j][:, j] + (i != j) * rotation[i][:, j] * rotation[j][:, i]
