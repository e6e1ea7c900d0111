"""Compute Ritz pairs of a symmetric pencil, with their residuals and their round-off."""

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
_DECADES = 1e-8  # a dense solver leaves half the digits of an eigenvalue this far below the largest
# An unknown counts as penalised if its Kᵢᵢ/Mᵢᵢ is over this many times the search's shift. That
# shift is 1e-7 of a typical unknown's Kᵢᵢ/Mᵢᵢ.
_PENALTY = 1e13
# The round-off in an eigenvalue, as a share of xᵀ diag(K) x. It is five times the most that was
# measured in rigid modes.
NOISE = 0.2 * _ROUND_OFF
NEGATIVE = (
    "The model has a negative stiffness, so it has no real modes. Look for a term with the wrong "
    "sign, or a preload that buckles the structure."
)


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """Solutions of K x = λ M x, ascending.

    Attributes:
        values: λ. One that round-off cannot tell from zero is exactly zero.
        vectors: Owned, M-orthonormal columns.
        residuals: ‖Kx − λMx‖ / ‖λMx‖. A zero mode is scaled by the next λ, and a penalised
            row is scaled down by its penalty.
        noise: The round-off in each λ.
        floors: The residual that round-off alone can cause.
    """

    values: Array
    vectors: Array
    residuals: Array
    noise: Array
    floors: Array

    @classmethod
    def none(cls, rows: int) -> "Eigenpairs":
        """No pairs, for vectors of this length."""
        return cls(np.zeros(0), np.zeros((rows, 0)), *np.zeros((3, 0)))

    def __len__(self) -> int:
        return len(self.values)

    def lowest(self, count: int) -> "Eigenpairs":
        """The first `count` pairs."""
        return self.selected(slice(count))

    def selected(self, which: slice | Array) -> "Eigenpairs":
        """Some of the pairs."""
        return Eigenpairs(*(array[..., which] for array in vars(self).values()))


def rayleigh_ritz(
    stiffness: Matrix, mass: Matrix, span: Array, scale: float, diagonal: Array | None = None
) -> Eigenpairs:
    """Find the Ritz pairs in the span of some columns.

    `scale` is a small λ that scales the residuals if every mode is a zero mode. `diagonal` sets the
    round-off, and is K's by default.
    """
    layout = mass.layout
    width = span.shape[1]
    vectors = padded(span) if width % LANES else span.copy()
    forces, inertias = multiply(stiffness, vectors), multiply(mass, vectors)

    def inner(a: Array, b: Array) -> Array:
        return layout.sum(gram([a], b))[:width, :width]

    pencil = inner(vectors, forces), inner(vectors, inertias)
    values, rotation, errors = layout.comm.bcast(_graded_eigh(*pencil))
    rotation = np.pad(rotation, (0, vectors.shape[1] - width))
    vectors, forces, inertias = (
        combine([a], rotation, [a])[:, :width] for a in (vectors, forces, inertias)
    )
    diagonal = stiffness.diagonal() if diagonal is None else diagonal
    masses = mass.diagonal()
    # Where the diagonal is round-off of either sign, as in H(div), a typical entry has caused it.
    cancelled = np.abs(diagonal) < 1e-6 * scale * masses
    if layout.sum(int((diagonal[cancelled] < 0).sum())):
        diagonal = np.where(cancelled, 1e7 * scale * masses, diagonal)
    energies, bounds = (
        layout.sum(np.einsum("i,ij,ij->j", d, vectors, vectors)) for d in (diagonal, diagonal**2)
    )
    noise = np.maximum(NOISE * energies, errors)
    if (values < -500 * noise).any():
        raise SingularError(NEGATIVE)
    values[values <= noise] = 0.0
    elastic = values[values > 0]
    lengths = layout.norms(inertias)
    size = np.maximum(values, elastic.min() if len(elastic) else scale) * lengths
    inertias *= values
    forces -= inertias
    penalised = np.flatnonzero((diagonal > _PENALTY * scale * masses) & (masses > 0))
    # A penalised unknown's round-off, times its penalty, would dwarf the residual.
    forces[penalised] *= np.outer(
        masses[penalised] / diagonal[penalised], values.clip(1e7 * scale)
    ).clip(max=1)
    residuals = layout.norms(forces) / size
    floors = 20 * (_ROUND_OFF * np.sqrt(bounds) + 5 * noise * lengths) / size
    pairs = Eigenpairs(values, vectors, residuals, noise, floors)
    ordered = (np.diff(values) >= 0).all()
    return pairs if ordered else pairs.selected(np.argsort(values, kind="stable"))


def _graded_eigh(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """Solve a x = λ b x, where the λ may span many decades, and give each λ's round-off too.

    LAPACK's error is a share of the largest λ. So the pairs far below it are solved again alone.
    """
    values, vectors = scipy.linalg.eigh(a, b)
    top = np.abs(values).max(initial=0)
    errors, low = np.full(len(values), 0.1 * _ROUND_OFF * top), np.abs(values) < _DECADES * top
    if low.any():
        rest, high = vectors[:, low], vectors[:, ~low]
        rest -= high @ (high.T @ (a @ rest) / values[~low, None])
        values[low], rotation, inner = _graded_eigh(rest.T @ a @ rest, rest.T @ b @ rest)
        vectors[:, low] = rest @ rotation
        sums = np.einsum("ij,ij->j", np.abs(vectors[:, low]), np.abs(a) @ np.abs(vectors[:, low]))
        errors[low] = np.maximum(inner, 0.1 * _ROUND_OFF * sums)
    return values, vectors, errors


def dense(matrix: Matrix) -> Array:
    """Gather a small matrix as a dense array on every rank. Collective."""
    layout, entries = matrix.layout, matrix.local.tocoo()
    places = tuple(layout.indices[index] for index in entries.coords)
    return layout.sum(scipy.sparse.csr_array((entries.data, places), (layout.size,) * 2)).toarray()


def dense_span(stiffness: Matrix, mass: Matrix, shift: float) -> Array:
    """Find every owned eigenvector of a small problem, by ascending eigenvalue."""
    layout, k, m = mass.layout, dense(stiffness), dense(mass)
    try:
        # Inverted, so that the lowest modes are the accurate ones and M may be singular.
        inverses, vectors, _ = _graded_eigh(m, k - shift * m)
    except np.linalg.LinAlgError:
        raise SingularError from None
    finite = inverses > _DECADES * inverses[-1]
    if not finite.all():  # only the rank of M tells a very stiff unknown from a massless one
        sizes = np.sqrt(np.where(m.diagonal() > 0, m.diagonal(), 1.0))
        rank = np.linalg.matrix_rank(m / np.outer(sizes, sizes), 1e-12, hermitian=True)
        finite = (np.arange(len(m)) >= len(m) - rank) & (inverses > 0)
    span = layout.comm.bcast((vectors[:, finite] / np.sqrt(inverses[finite]))[:, ::-1])
    return span[layout.indices[: layout.owned]]


def condensed_span(mass: Matrix, factor: Factor, count: int, most: float = np.inf) -> Array:
    """Find the lowest eigenvectors by condensing on to the few unknowns that have mass.

    `factor` is that of K − σM. Modes with λ − σ over `most` are left out.
    """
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
    if inverses[0] < -max(1 / most, _DECADES * inverses[-1]):
        raise SingularError(NEGATIVE)
    kept = np.flatnonzero(np.abs(inverses) > 1 / most)[::-1][:count]
    loads = layout.comm.bcast(root @ vectors[:, kept] / inverses[kept])
    return factor.solve(spread(loads))
