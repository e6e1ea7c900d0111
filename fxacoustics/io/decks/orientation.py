"""A deck's coordinate system as a material's axes."""

import functools
from typing import Any

import numpy as np

from fxacoustics.io.meshes.frames import CoordinateSystem
from fxacoustics.parallel import Array


def material_axes(frame: CoordinateSystem, turn: Array | None = None) -> Any:
    """The `orientation` of a material in a rectangular or cylindrical system.

    Args:
        frame: The system.
        turn: The material's axes in rows, in terms of the system's own.
    """
    rows = np.eye(3) if turn is None else turn
    return rows @ frame.axes if frame.kind == "R" else functools.partial(_cylindrical, frame, rows)


def _cylindrical(frame: CoordinateSystem, turn: Array, x: Array) -> Array:
    """Radial, tangential and axial, turned; shape (3, 3, points)."""
    local = frame.axes[:2] @ (x - frame.origin[:, None])
    angle = np.arctan2(local[1], local[0])
    cos, sin, zero = np.cos(angle), np.sin(angle), np.zeros_like(angle)
    axes = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]])
    return np.einsum("ab,bcn,cd->adn", turn, axes, frame.axes)


def symmetric(upper: Array, by_columns: bool, order: list[int]) -> Array:
    """A 6 × 6 matrix from its upper triangle, with its rows and columns taken in `order`."""
    matrix = np.zeros((6, 6))
    matrix[np.tril_indices(6) if by_columns else np.triu_indices(6)] = upper
    return (matrix + matrix.T - np.diag(matrix.diagonal()))[np.ix_(order, order)]
