"""Eigenpairs of a real symmetric pencil, with their residuals and their round-off."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.base import SingularError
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
    forces, inertias = stiffness @ span, mass @ span
    values, rotation = scipy.linalg.eigh(layout.inner(span, forces), layout.inner(span, inertias))
    vectors, forces, inertias = span @ rotation, forces @ rotation, inertias @ rotation
    bound = stiffness.diagonal()[:, None] * vectors
    noise = _ROUND_OFF * layout.sum(np.einsum("ij,ij->j", vectors, bound))
    noise = np.maximum(noise, 0.1 * _ROUND_OFF * values.max(initial=0))
    if (values < -100 * noise).any():
        raise SingularError("The model has a negative stiffness, so it has no real modes.")
    values[: np.count_nonzero(values <= noise)] = 0.0
    elastic = values[values > 0]
    size = np.maximum(values, elastic[0] if len(elastic) else scale) * layout.norms(inertias)
    residuals = layout.norms(forces - inertias * values) / size
    floors = 20 * (_ROUND_OFF * layout.norms(bound) + noise * layout.norms(inertias)) / size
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
