"""Quadrature rules beyond Basix's own."""

from dataclasses import dataclass

import basix
import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Rule:
    """Points on a reference cell, shape (points, dim), and their weights."""

    points: NDArray[np.float64]
    weights: NDArray[np.float64]


# Points in twelfths. Lorimer's (1983) rule misplaces four of the centroids of 16 equal triangles.
_LORIMER = [
    (1, 2, 1, 4, 1, 2, 4, 5, 1, 2, 4, 5, 7, 8, 7, 10),
    (10, 8, 7, 7, 5, 4, 4, 5, 2, 1, 1, 2, 4, 2, 1, 1),
]
_CENTROIDS = [
    (3 * i + step, 3 * j + step) for step in (1, 2) for i in range(4) for j in range(5 - step - i)
]


def _prism_rule(twelfths: NDArray[np.integer]) -> Rule:
    """Equal weights on the triangle, times three Gauss points along the axis."""
    heights, weights = basix.make_quadrature(basix.CellType.interval, 5)
    points = [(*point, *height) for point in twelfths / 12 for height in heights]
    return Rule(np.array(points), np.tile(weights, len(twelfths)) / (2 * len(twelfths)))


PRISM_RULES = {
    "lorimer": _prism_rule(np.array(_LORIMER).T),
    "centroids": _prism_rule(np.array(_CENTROIDS)),
}
