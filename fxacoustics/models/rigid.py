"""Rigid motions, and which of them a model's supports leave free."""

from collections.abc import Callable, Iterable

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from fxacoustics.assembly.constraints import HANGING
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


def plane_motions(x: Array) -> Array:
    """A frame's slides along x and y and its turn, in the components uₓ, u_y and θ."""
    motions = rigid_motions(x)[:, :, [0, 1, 5]]
    motions[:, 2, 2] = 1.0
    return motions


def count_free_motions(
    model: Model, motions: Callable[[Array], Array], springs: Iterable[Matrix]
) -> int:
    """How many motions of a model's bodies nothing resists. See `loose_body`. Collective."""
    space, layout = model.space, model.space.layout
    count, body = _bodies(space)
    fields, owner = _fields(space, motions, count, body)[:2]
    basis = _basis(fields, owner, count)
    held = model.constraints.fixed & (np.arange(layout.local) < layout.owned)
    resistance = _violations(model, basis)
    for matrix in [scipy.sparse.diags_array(1.0 * held), *(each.local.real for each in springs)]:
        resistance += layout.sum(basis.T @ matrix @ basis) / (layout.sum(abs(matrix).sum()) or 1.0)
    # Bodies that no spring joins are judged separately, which keeps the dense problems small.
    groups, group = connected_components(abs(resistance) > 0, directed=False)
    blocks = (resistance[group == each][:, group == each].toarray() for each in range(groups))
    return sum(int((np.abs(np.linalg.eigvalsh(block)) < 1e-14).sum()) for block in blocks)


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
    count, labels = _bodies(space)
    for number, body in [(count, labels)] + [(1, 0 * labels)] * (count > 1):
        fields, owner, centres, sizes = _fields(space, motions, number, body)
        held = np.flatnonzero(model.constraints.fixed[: space.layout.owned])
        entries = [(held, held, np.ones(len(held)))]
        entries += [(*m.coords, m.data.real) for m in (each.local.tocoo() for each in springs)]
        width, ties = fields.shape[1], _violations(model, _basis(fields, owner, number)).tocoo()
        resistance = np.zeros((number, width, width), ties.dtype)
        own = ties.row // width == ties.col // width
        resistance[ties.row[own] // width, ties.row[own] % width, ties.col[own] % width] = (
            ties.data[own]
        )
        for rows, columns, data in entries:
            energy, scale = np.zeros(resistance.shape), np.zeros((number, 1, 1))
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
            span = vectors[first][:, free[first]]
            if np.iscomplexobj(span):  # a motion with a phase passes through both its parts
                span = scipy.linalg.orth(np.hstack([span.real, span.imag]), 1e-6)
            return name, centres[first], sizes[first], span
    return None


def _basis(fields: Array, owner: Array, count: int) -> scipy.sparse.csr_array:
    """The local field of each motion of each body, in columns."""
    width = fields.shape[1]
    places = np.arange(len(fields)).repeat(width), (width * owner[:, None] + range(width)).ravel()
    return scipy.sparse.csr_array((fields.ravel(), places), (len(fields), count * width))


def _violations(model: Model, basis: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """How far some local fields break the model's equations, as a matrix of sums of squares."""
    layout, total = model.space.layout, scipy.sparse.csr_array((basis.shape[1],) * 2)
    for name, each in model.constraints.equations.items():
        if name != HANGING:
            misses = layout.sum(
                each.matrix[:, layout.indices[: layout.owned]] @ basis[: layout.owned]
            )
            total = total + misses.conj().T @ misses / abs(each.matrix).power(2).sum()
    return scipy.sparse.csr_array(total)


def uniform_field(x: Array) -> Array:
    """The one field that costs a scalar no energy, such as a pressure: the same everywhere."""
    return np.ones((len(x), 1, 1))


def _bodies(space: Space) -> tuple[int, Array]:
    """The number of separate bodies, and the one that each local node belongs to."""
    firsts = islands(space)
    distinct = np.unique(np.concatenate(space.domain.comm.allgather(np.unique(firsts))))
    return len(distinct), np.searchsorted(distinct, firsts)


def _fields(
    space: Space, motions: Callable[[Array], Array], count: int, body: Array
) -> tuple[Array, Array, Array, Array]:
    """Each local unknown's motions and its body, and then each body's centre and size."""
    centres, sizes = _extents(space, count, body)
    fields = motions((space.coordinates - centres[body]) / sizes[body, None])
    return fields.reshape(-1, fields.shape[2]), body.repeat(space.components), centres, sizes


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
