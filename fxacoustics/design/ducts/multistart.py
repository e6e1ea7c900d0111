"""Maximise a function with SciPy, from several starts."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fxacoustics.parallel import Array
from fxacoustics.progress import progress

type ValueAndGradient = Callable[[Array], tuple[float, Array]]


def spread_points(count: int, dimensions: int) -> Array:
    """The centre of the unit cube and then points that fill it evenly, the same in every run."""
    from scipy.stats import qmc

    points = qmc.Halton(dimensions, seed=0).random(count)
    points[0] = 0.5
    return np.ascontiguousarray(points)


def climb(
    objective: ValueAndGradient, starts: Sequence[Array] | Array, **settings: Any
) -> list[Any]:
    """SciPy's result from each start, the best first. Its `fun` is the negative of the objective.

    Args:
        objective: Gives the value and the gradient.
        starts: The first guesses.
        **settings: For `scipy.optimize.minimize`.
    """
    from scipy.optimize import minimize

    def negative(x: Array) -> tuple[float, Array]:
        value, gradient = objective(x)
        return -value, -gradient

    runs = []
    with progress("Optimising", len(starts), "start") as bar:
        for start in starts:
            runs.append(minimize(negative, start, jac=True, **settings))
            bar.update()
    # Among runs that reach the same maximum, prefer one that converged.
    return sorted(runs, key=lambda run: run.fun - 1e-7 * run.success)
