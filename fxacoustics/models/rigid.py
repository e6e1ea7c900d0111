"""Rigid motions, and which of them a model's supports leave free."""

from collections.abc import Callable, Iterable

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.domain.islands import islands
from fxacoustics.domain.space import Space
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array

MOTIONS = ("x", "y", "z", "rx", "ry", "rz")


def rigid_motions(x: Array) -> Array:
    """Three translations and three rotations about the origin at points (n, 3): shape (n, 3, 6)."""
    turns = np.cross(np.eye(3), x[:, None]).mT
    return np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], axis=2)


def loose_body(
    model: Model, motions: Callable[[Array], Array], springs: Iterable[Matrix]
) -> tuple[str, Array, float, Array] | None:
    """Find a body, or all together, that neither constraints nor springs hold. Collective.

    Args:
        model: The model.
        motions: The fields that cost no energy, shape (n, components, k), at points (n, 3).
        springs: The matrices that may resist them.

    Returns:
        What to call the body; its centre; its size, which is the unit of the points; and the free
        combinations of the motions, in columns. None if all is held.
    """
    space, springs = model.space, list(springs)
    firsts = islands(space)
    distinct = np.unique(np.concatenate(space.domain.comm.allgather(np.unique(firsts))))
    count, labels = len(distinct), np.searchsorted(distinct, firsts)
    for number, body in [(count, labels)] + [(1, 0 * labels)] * (count > 1):
        centres, sizes = _extents(space, number, body)
        fields = motions((space.coordinates - centres[body]) / sizes[body, None])
        fields, owner = fields.reshape(-1, fields.shape[2]), body.repeat(space.components)
        held = np.flatnonzero((model.constraints.fixed & ~space.hanging)[: space.layout.owned])
        entries = [(held, held, np.ones(len(held)))]
        entries += [(*m.coords, m.data.real) for m in (each.local.tocoo() for each in springs)]
        resistance = np.zeros((number, fields.shape[1], fields.shape[1]))
        for rows, columns, data in entries:
            energy, scale = np.zeros_like(resistance), np.zeros((number, 1, 1))
            data = data * (owner[rows] == owner[columns])
            for k, field in enumerate(fields.T):
                np.add.at(
                    energy[:, k], owner[rows], (data * field[rows])[:, None] * fields[columns]
                )
            np.add.at(scale, owner[rows], np.abs(data)[:, None, None])
            resistance += space.layout.sum(energy) / (space.layout.sum(scale) + 1e-300)
        values, vectors = np.linalg.eigh(resistance)
        free = np.abs(values) < 1e-14
        if free.any():
            first = int(free.any(axis=1).argmax())
            place = point(centres[first], sizes[first])
            name = f"Of its {number} separate bodies, the one round {place}" if number > 1 else "It"
            return name, centres[first], sizes[first], vectors[first][:, free[first]]
    return None


def _extents(space: Space, count: int, body: Array) -> tuple[Array, Array]:
    """The middle and the longest side of each body's bounding box."""
    tops = np.full((count, 6), -np.inf)
    np.maximum.at(tops, body, np.hstack([space.coordinates, -space.coordinates]))
    high, low = np.split(np.max(space.domain.comm.allgather(tops), axis=0), 2, axis=1)
    return (high - low) / 2, (high + low).max(axis=1)


def point(x: Array, size: float = 1.0) -> str:
    """Coordinates as a message shows them, without their round-off."""
    return "(" + ", ".join(f"{value:.4g}" for value in np.round(x / size, 6) * size + 0.0) + ")"


def describe_motions(centre: Array, size: float, free: Array) -> str:
    """Words for combinations of `rigid_motions`, shape (6, k), in units of size about a centre."""
    axes, strengths, mixes = np.linalg.svd(free[3:])
    turning = int((strengths > 1e-6).sum())
    slides = _aligned(free[:3] @ mixes[turning:].T)
    words = [f"slide along {_direction(slide)}" for slide in slides]
    for axis in _aligned(axes[:, :turning]):
        shift = free[:3] @ np.linalg.pinv(free[3:], 1e-6) @ axis
        through = point(centre + size * np.cross(axis, shift), size)
        words.append(f"turn about the line along {_direction(axis)} through {through}")
    if len(words) == 6:
        return "slide along x, y and z, and turn about every axis"
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _aligned(span: Array) -> list[Array]:
    """An orthonormal basis of the columns' span, along x, y and z where it can be."""
    projector, found = span @ span.T, []
    for _ in range(span.shape[1]):
        axis = projector[projector.diagonal().round(6).argmax()]
        found.append(axis := axis / np.linalg.norm(axis))
        projector = projector - np.outer(axis, axis)
    return found


def _direction(axis: Array) -> str:
    return "xyz"[np.abs(axis).argmax()] if np.abs(axis).max() > 1 - 1e-9 else point(axis)
