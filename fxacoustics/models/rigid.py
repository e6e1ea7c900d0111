"""The rigid-body motions of a model, and which of them its supports leave free."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from fxacoustics.assembly.constraints import HANGING
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.domain.islands import number_islands
from fxacoustics.models.base import Model, Motions
from fxacoustics.parallel import Array

MOTIONS = ("x", "y", "z", "rx", "ry", "rz")
_FREE = 1e-14  # a motion that meets less relative resistance than this is free


def rigid_motions(x: Array) -> Array:
    """Evaluate three translations and three rotations at points (n, 3). The shape is (n, 3, 6)."""
    turns = np.cross(np.eye(3), x[:, None]).mT
    return np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], axis=2)


def plane_motions(x: Array) -> Array:
    """Evaluate a plane frame's two translations and its rotation, as uₓ, u_y and θ."""
    motions = rigid_motions(x)[:, :, [0, 1, 5]]
    motions[:, 2, 2] = 1.0
    return motions


def uniform_field(x: Array) -> Array:
    """Evaluate the constant, which is the only zero-energy mode of a scalar such as a pressure."""
    return np.ones((len(x), 1, 1))


def count_free_motions(model: Model, motions: Motions, springs: Sequence[Matrix]) -> int:
    """Count the rigid-body motions that no constraint or spring resists. Collective."""
    bodies = _Bodies(model, motions, number_islands(model.space)[1])
    resistance = bodies.equation_errors()
    for energy, weights in bodies.energies(springs):
        resistance += energy / (weights.sum() or 1.0)
    # Bodies that no spring joins are judged separately, which keeps the dense problems small.
    groups, group = connected_components(abs(resistance) > 0, directed=False)
    blocks = (resistance[group == each][:, group == each].toarray() for each in range(groups))
    return sum(int((np.abs(np.linalg.eigvalsh(block)) < _FREE).sum()) for block in blocks)


def loose_body(
    model: Model, motions: Motions, springs: Sequence[Matrix]
) -> tuple[str, Array, float, Array] | None:
    """Find a body that can move freely, alone or together with all the others. Collective.

    Args:
        model: The model.
        motions: Evaluates the zero-energy modes, shape (n, components, k), at points (n, 3).
        springs: The matrices that may resist those modes.

    Returns:
        The body's name for a message, its centre, its size, and the free combinations of the
        motions in columns. None if nothing is loose.
    """
    firsts, labels = number_islands(model.space)
    for body in [labels] + [0 * labels] * (len(firsts) > 1):
        bodies = _Bodies(model, motions, body)
        resistance = bodies.diagonal_blocks(bodies.equation_errors())
        for energy, weights in bodies.energies(springs):
            resistance += bodies.diagonal_blocks(energy) / (weights[:, None, None] + 1e-300)
        values, vectors = np.linalg.eigh(resistance)
        if (free := np.abs(values) < _FREE).any():
            first, count = int(free.any(axis=1).argmax()), bodies.count
            centre, size = bodies.centres[first], bodies.sizes[first]
            name = f"Of its {count} separate bodies, the one round {point(centre, size)}"
            span = vectors[first][:, free[first]]
            if np.iscomplexobj(span):  # a travelling motion passes through both of its parts
                span = scipy.linalg.orth(np.hstack([span.real, span.imag]), 1e-6)
            return name if count > 1 else "It", centre, size, span
    return None


class _Bodies:
    """The rigid-body motions of each body, as the columns of a sparse basis B. Collective.

    `body` numbers each local node's body. A body rotates about the centre of its bounding box,
    and the box's longest side is its unit of length.
    """

    def __init__(self, model: Model, motions: Motions, body: Array) -> None:
        space, comm = model.space, model.space.layout.comm
        self._constraints, self._layout = model.constraints, space.layout
        self.count = 1 + max(comm.allgather(int(body.max(initial=0))))
        tops = np.full((self.count, 6), -np.inf)
        np.maximum.at(tops, body, np.hstack([space.coordinates, -space.coordinates]))
        high, minus_low = np.split(np.max(comm.allgather(tops), axis=0), 2, axis=1)
        self.centres, self.sizes = (high - minus_low) / 2, (high + minus_low).max(axis=1)
        values = motions((space.coordinates - self.centres[body]) / self.sizes[body, None])
        self._owner, self._width = owner, width = body.repeat(space.components), values.shape[2]
        rows, columns = np.arange(len(owner)).repeat(width), width * owner[:, None] + range(width)
        shape = (len(owner), self.count * width)
        # `motions` gives a node's rotation per unit of the body's length.
        is_rotation = np.arange(len(owner)) % space.components >= space.directions
        self._units = np.where(is_rotation, 1 / self.sizes[owner], 1.0)
        self._basis = csr_array(
            (values.ravel() * self._units[rows], (rows, columns.ravel())), shape
        )

    def energies(self, springs: Sequence[Matrix]) -> Iterator[tuple[csr_array, Array]]:
        """Yield BᵀAB and each body's Σ|Aᵢⱼ|, for the prescribed unknowns and for each spring."""
        layout = self._layout
        prescribed = self._constraints.prescribed & (np.arange(layout.local) < layout.owned)
        supports = scipy.sparse.diags_array(prescribed / self._units**2, format="csr")
        for matrix in [supports, *(each.local.real for each in springs)]:
            weights = np.bincount(
                self._owner, self._units * (abs(matrix) @ self._units), self.count
            )
            yield layout.sum(self._basis.T @ (matrix @ self._basis)), layout.sum(weights)

    def equation_errors(self) -> csr_array:
        """Sum (CB)ᴴ(CB) over the sets of equations C u = c, each with even rows and ‖C‖ = 1."""
        layout, owned = self._layout, slice(self._layout.owned)
        total = csr_array((self._basis.shape[1],) * 2)
        for name, each in self._constraints.equations.items():
            if name != HANGING:
                rows = each.matrix[:, layout.indices[owned]]
                squares = layout.sum(abs(rows).power(2) @ self._units[owned] ** 2)
                weights = scipy.sparse.diags_array(1 / (len(squares) * squares.clip(1e-300)))
                errors = layout.sum(rows @ self._basis[owned])
                total = total + errors.conj().T @ weights @ errors
        return csr_array(total)

    def diagonal_blocks(self, matrix: csr_array) -> Array:
        """Extract the dense block between each body's own motions."""
        blocks = matrix.tobsr((self._width, self._width))
        rows = np.arange(self.count).repeat(np.diff(blocks.indptr))
        dense = np.zeros((self.count, self._width, self._width), matrix.dtype)
        dense[rows[rows == blocks.indices]] = blocks.data[rows == blocks.indices]
        return dense


def point(x: Array, size: float = 1.0) -> str:
    """Format coordinates for a message, without their round-off."""
    return "(" + ", ".join(f"{value:.4g}" for value in np.round(x / size, 6) * size + 0.0) + ")"


def describe_motions(centre: Array, size: float, free: Array) -> str:
    """Describe combinations (6, k) of the `rigid_motions` of a body with this centre and size."""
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
    """Find an orthonormal basis of the columns' span, along x, y and z where possible."""
    projector, found = span @ span.T, []
    for _ in range(span.shape[1]):
        axis = projector[projector.diagonal().round(6).argmax()]
        found.append(axis := axis / np.linalg.norm(axis))
        projector = projector - np.outer(axis, axis)
    return found


def _direction(axis: Array) -> str:
    return "xyz"[np.abs(axis).argmax()] if np.abs(axis).max() > 1 - 1e-9 else point(axis)
