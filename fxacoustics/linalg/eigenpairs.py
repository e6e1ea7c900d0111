"""Eigenpairs of a real symmetric pencil, with their residuals and their round-off."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.base import Factor, SingularError
from fxacoustics.linalg.native.blocks import LANES, combine, gram, multiply, padded
from fxacoustics.parallel import Array

_ROUND_OFF = 50 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """Solutions of K x = λ M x, ascending.

    Attributes:
        values: λ. One that round-off cannot tell from zero is exactly zero.
        vectors: Owned, M-orthonormal columns.
        residuals: ‖Kx − λMx‖ / ‖λMx‖. A zero mode is scaled by the next λ.
        noise: The round-off in each λ.
        floors: The residual that round-off alone can cause.
    """

    values: Array
    vectors: Array
    residuals: Array
    noise: Array
    floors: Array

    def __len__(self) -> int:
        return len(self.values)

    def lowest(self, count: int) -> "Eigenpairs":
        """The first `count` pairs."""
        return Eigenpairs(*(array[..., :count] for array in vars(self).values()))


def rayleigh_ritz(stiffness: Matrix, mass: Matrix, span: Array, scale: float) -> Eigenpairs:
    """The best pairs in the span of some columns. `scale` is a small λ, for lone zero modes."""
    layout = mass.layout
    width = span.shape[1]
    vectors = padded(span) if width % LANES else span.copy()
    forces, inertias = multiply(stiffness, vectors), multiply(mass, vectors)

    def inner(a: Array, b: Array) -> Array:
        return layout.sum(gram([a], b))[:width, :width]

    pencil = inner(vectors, forces), inner(vectors, inertias)
    values, rotation = layout.comm.bcast(scipy.linalg.eigh(*pencil))
    rotation = np.pad(rotation, (0, vectors.shape[1] - width))
    vectors, forces, inertias = (
        combine([a], rotation, [a])[:, :width] for a in (vectors, forces, inertias)
    )
    diagonal = stiffness.diagonal()
    energies, bounds = (
        layout.sum(np.einsum("i,ij,ij->j", d, vectors, vectors)) for d in (diagonal, diagonal**2)
    )
    noise = 0.2 * _ROUND_OFF * energies  # five times the most that rigid modes were seen to get
    noise = np.maximum(noise, 0.1 * _ROUND_OFF * values.max(initial=0))
    if (values < -500 * noise).any():
        raise SingularError("The model has a negative stiffness, so it has no real modes.")
    values[: np.count_nonzero(values <= noise)] = 0.0
    elastic = values[values > 0]
    lengths = layout.norms(inertias)
    size = np.maximum(values, elastic[0] if len(elastic) else scale) * lengths
    inertias *= values
    forces -= inertias
    residuals = layout.norms(forces) / size
    floors = 20 * (_ROUND_OFF * np.sqrt(bounds) + 5 * noise * lengths) / size
    return Eigenpairs(values, vectors, residuals, noise, floors)


def dense_span(stiffness: Matrix, mass: Matrix, shift: float) -> Array:
    """Every owned eigenvector of a small problem, by ascending eigenvalue."""
    layout = mass.layout

    def whole(matrix: Matrix) -> Array:
        entries = matrix.local.tocoo()
        places = tuple(layout.indices[index] for index in entries.coords)
        local = scipy.sparse.csr_array((entries.data, places), shape=(layout.size,) * 2)
        return layout.sum(local).toarray()

    k, m = whole(stiffness), whole(mass)
    try:
        # Inverted, so that the lowest modes are the accurate ones and M may be singular.
        inverses, vectors = scipy.linalg.eigh(m, k - shift * m)
    except np.linalg.LinAlgError:
        raise SingularError from None
    inverses, vectors = layout.comm.bcast((inverses[::-1], vectors[:, ::-1]))
    finite = inverses > _ROUND_OFF * inverses[0]
    return vectors[layout.indices[: layout.owned]][:, finite] / np.sqrt(inverses[finite])


def condensed_span(mass: Matrix, factor: Factor, count: int) -> Array:
    """The lowest owned eigenvectors where few unknowns have mass, from a factor of K − σM."""
    layout, heavy = mass.layout, np.flatnonzero(mass.diagonal() > 0)
    counts = layout.comm.allgather(len(heavy))
    numbers = sum(counts[: layout.comm.rank]) + np.arange(len(heavy))

    def spread(values: Array) -> Array:
        vectors = np.zeros((layout.owned, values.shape[1]))
        vectors[heavy] = values[numbers]
        return vectors

    def condensed(operator: Callable[[Array], Array]) -> Array:
        batches = np.array_split(np.eye(sum(counts)), sum(counts) // 48 + 1, axis=1)
        rows = np.hstack([operator(spread(batch))[heavy] for batch in batches])
        return np.vstack(layout.comm.allgather(rows))

    weights, axes = np.linalg.eigh(condensed(mass.__matmul__))
    root = (axes * np.sqrt(np.abs(weights)))[:, weights > 20 * _ROUND_OFF * weights[-1]]
    inverses, vectors = np.linalg.eigh(root.T @ condensed(factor.solve) @ root)
    loads = layout.comm.bcast((root @ vectors / inverses)[:, ::-1][:, :count])
    return factor.solve(spread(loads))
