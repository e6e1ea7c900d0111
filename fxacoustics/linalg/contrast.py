"""Detect a link so stiff that its round-off exceeds the stiffness beside it.

The round-off in such a link's entries acts as a spring to the ground. The solution then looks
sound, since it simply stands still there. But the matrix, scaled to a unit diagonal, has an
eigenvalue no larger than that round-off, and inverse iteration finds it.
"""

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.backends import factorize
from fxacoustics.linalg.base import SingularError
from fxacoustics.parallel import Array, Layout

_CONTRAST = 1e10  # between diagonal entries, below which no test is needed
_ROUND_OFF = 20 * np.finfo(float).eps
_LARGEST = 300_000  # unknowns, past which the test's factorization may cost more than the analysis


def has_contrast(layout: Layout, springs: Array) -> bool:
    """Whether a stiffness's owned diagonal varies enough to need `swamped_motion`. Collective."""
    return layout.size <= _LARGEST and bool(layout.sum(int(_stiff(layout, springs).sum())))


def swamped_motion(stiffness: Matrix, masses: Array) -> Array | None:
    """Find a motion whose stiffness is lost in round-off. Returns its owned sizes. Collective.

    Args:
        stiffness: A real, symmetric matrix between the free unknowns.
        masses: The mass's owned diagonal. A small share of it shifts the rigid motions away.
    """
    layout, springs = stiffness.layout, np.abs(stiffness.diagonal())
    stiff = _stiff(layout, springs)
    roots = np.sqrt(np.where(springs > 0, springs, 1.0))
    sizes = stiffness.with_data(np.abs(stiffness.local.data))
    # A penalty to the ground has no large off-diagonal entry, and does no harm.
    tied = stiff & (sizes @ (stiff / roots) > 1.1 * roots)
    if not layout.sum(int(tied.sum())):
        return None
    both = (springs > 0) & (masses > 0)
    slowest = _least(layout, springs[both] / masses[both])
    added = _ROUND_OFF * roots**2 + (1e-5 * slowest * masses if slowest < np.inf else 0)
    shape = tied * np.random.default_rng(layout.comm.rank).standard_normal(layout.owned)
    try:
        with factorize(stiffness.plus_diagonal(added), "positive") as factor:
            for _ in range(3):  # inverse iteration
                shape = roots * factor.solve(roots * shape / layout.norms(shape))
    except SingularError:  # a negative stiffness, which the analysis will judge
        return None
    lost = layout.norms(shape) > 0.5 / _ROUND_OFF
    in_a_tie = layout.norms(tied * shape) > 0.5 * layout.norms(shape)
    return np.abs(shape) if lost and in_a_tie else None


def _stiff(layout: Layout, springs: Array) -> Array:
    return springs > _CONTRAST * _least(layout, springs[springs > 0])


def _least(layout: Layout, values: Array) -> float:
    return min(layout.comm.allgather(float(values.min(initial=np.inf))))
