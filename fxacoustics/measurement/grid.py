"""The test points: their positions, their directions, and their rigid-body motions."""

from collections.abc import Mapping, Sequence

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.errors import InputError
from fxacoustics.io.curves import Dof

RIGID = 0.9  # the share of a support mode's shape that rigid motion explains


def positions(dofs: Sequence[Dof], points: Mapping[int | str, Array]) -> Array:
    """Look up the coordinates of each dof's point, shape (dofs, 3)."""
    if missing := list(dict.fromkeys(dof.point for dof in dofs if dof.point not in points)):
        raise InputError(
            f"There are no coordinates for test point {', '.join(map(str, missing[:8]))}. "
            f"Pass them as points={{{missing[0]!r}: (x, y, z), ...}}."
        )
    return np.array([points[dof.point] for dof in dofs])


def directions(dofs: Sequence[Dof], axes: Mapping[int | str, Array]) -> Array:
    """Express each dof as a unit row of three global translations and three rotations.

    `axes` holds the local axes of the points that have them.
    """
    if missing := [dof for dof in dofs if not dof.axis]:
        raise InputError(
            f"The direction at test point {missing[0].point} is unknown. Give it with responses= "
            f"or references=, as in '{missing[0].point}:+z'."
        )
    rows = np.eye(6)[[dof.axis - 1 for dof in dofs]]
    for row, dof in zip(rows, dofs, strict=True):
        if dof.point in axes:
            row[:] = (row.reshape(2, 3) @ axes[dof.point]).ravel()
    return rows


def rigidity(shapes: Array, places: Array, axes: Array) -> tuple[Array, int]:
    """Return the share of each shape that is rigid motion, and how many such motions are seen.

    The share allows for what any shape has by chance, so it is near 0 for a random one.
    """
    arms = places - places.mean(axis=0)
    motions = np.c_[axes[:, :3], np.cross(arms, axes[:, :3]) + axes[:, 3:]]
    motions[:, 3:] /= np.abs(arms).max() or 1
    basis, sizes, _ = np.linalg.svd(motions, full_matrices=False)
    basis = basis[:, sizes > 1e-3 * sizes[0]]
    count, rank = basis.shape
    if count <= rank:
        raise InputError(
            f"Any shape on these {count} test directions is a rigid motion, so support modes "
            "cannot be told apart. Measure more points."
        )
    elastic = shapes - shapes @ basis @ basis.T
    rest = np.linalg.norm(elastic, axis=1) / np.linalg.norm(shapes, axis=1)
    return (1 - rest**2 * count / (count - rank)).clip(0, 1), rank


def support_modes(frequencies: Array, shares: Array, most: int) -> Array:
    """Mark the modes of the body on its supports: the lowest rigid ones, at most `most` of them."""
    rigid = shares >= RIGID
    # A high mode may look rigid, but only because the test points are too few.
    low = frequencies < 2 * frequencies[~rigid].min(initial=np.inf)
    return rigid & low & (np.cumsum(rigid) <= most)


def is_clamped(shapes: Array, places: Array, axes: Array) -> bool:
    """Whether nearly rigid shapes are the first bending modes of a cantilever.

    Those all swing to one side of one still point, and bend a little. A body on soft supports
    has no point that rests in all its modes, unless it rocks about its middle.
    """
    if not len(shapes) or rigidity(shapes, places, axes)[0].max() > 0.9995:
        return False
    point = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    motion = np.zeros((point.max() + 1, len(shapes), 3), complex)
    np.add.at(motion, point, shapes.T[:, :, None] * axes[:, None, :3])
    sizes = np.linalg.norm(motion, axis=2)
    still = (sizes < 0.2 * sizes.max(axis=0)).all(axis=1).any()
    one_sided = np.linalg.norm(motion.mean(axis=0), axis=1) > 0.9 * sizes.mean(axis=0)
    return bool(still and one_sided.all())
