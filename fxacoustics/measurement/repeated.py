"""Separate modes that share one pole, as those of a symmetric structure do.

One mode's residues form a matrix of rank one, φⱼφₖ, over the responses j and the references k. So
the rank of that matrix counts the modes, up to the number of references.
"""

from dataclasses import dataclass

import numpy as np

from fxacoustics.io.curves import Array
from fxacoustics.measurement.residues import FrfLayout

# A further singular value must exceed this share of the first. Set-ups never agree exactly, so the
# share is four times what the other modes show, within these limits.
_LEAST, _MOST = 0.05, 0.15


@dataclass(frozen=True, eq=False)
class Residues:
    """One pole's residues at each FRF, their variances, and the residues of close poles."""

    values: Array
    variances: Array
    neighbours: Array


def multiplicities(layout: FrfLayout, poles: list[Residues]) -> list[int]:
    """The number of modes at each pole."""
    spectra = [_singular_values(layout, each) for each in poles]
    seconds = np.array([shares[0] if len(shares) else np.inf for shares, _ in spectra])
    counts = []
    for number, (shares, noise) in enumerate(spectra):
        floor = np.clip(4 * np.delete(seconds, number).min(initial=np.inf), _LEAST, _MOST)
        counts.append(1 + int(np.count_nonzero(shares > max(floor, 3 * noise))))
    return counts


def _singular_values(layout: FrfLayout, residues: Residues) -> tuple[Array, float]:
    """The further singular values, and the largest that noise gives, as shares of the first."""
    block = layout.complete()
    matrix = layout.matrix(residues.values)[block]
    if min(matrix.shape) < 2 or not matrix.any():
        return np.zeros(0), 0.0
    first = np.linalg.norm(matrix, 2)
    # A fit can move part of a close mode into this pole. That shape is counted already.
    shapes = [
        np.linalg.svd(layout.matrix(each)[block], False)[0][:, 0] for each in residues.neighbours
    ]
    if shapes:
        known = np.linalg.qr(np.transpose(shapes))[0]
        matrix = matrix - known @ (known.conj().T @ matrix)
    variances = np.abs(layout.matrix(residues.variances))[block]
    noise = sum(np.sqrt(variances.sum(axis=axis).max()) for axis in (0, 1))
    return np.linalg.svd(matrix, compute_uv=False)[1:] / first, noise / first


def same_shapes(layout: FrfLayout, residues: list[Array]) -> Array:
    """Which two of these repeated poles have the same plane of leading shapes."""
    block = layout.complete()
    planes = np.array([np.linalg.svd(layout.matrix(r)[block], False)[0][:, :2] for r in residues])
    cosines = np.linalg.svd(planes.conj().mT[:, None] @ planes, compute_uv=False)
    return cosines[..., 1] > 0.8


def separate(layout: FrfLayout, residues: Array, count: int) -> Array:
    """Residues of rank one, with shape (count, FRFs), that add up to the given ones.

    Any mix of repeated modes is a mode. These are orthogonal at the test points, and are as real as
    the data allow. With driving points they obey reciprocity, so each has its true modal mass.
    """
    matrix, block = layout.matrix(residues), layout.complete()
    right = np.linalg.svd(matrix[block], full_matrices=False)[2]
    left = _factor(matrix[:, block[1].ravel()], layout.counts[:, block[1].ravel()], right[:count])
    right = _factor(matrix.T, layout.counts.T, left.T).T
    rows, columns = layout.shared
    if rows and np.linalg.matrix_rank(left[rows], rtol=0.02) == count:
        # Reciprocity: the matrix is left · form · leftᵀ, with a symmetric form.
        form = np.linalg.lstsq(left[rows], right[:, columns].T)[0]
    else:
        form = right @ right.T
    scale = np.linalg.norm(left, axis=0)
    turn = _takagi(scale[:, None] * (form + form.T) * scale)
    left, right = (left / scale) @ turn, turn.conj().T @ (scale[:, None] * right)
    parts = np.array([layout.entries(np.outer(a, b)) for a, b in zip(left.T, right, strict=True)])
    return parts + (residues - parts.sum(axis=0)) / count


def _factor(matrix: Array, counts: Array, right: Array) -> Array:
    """The left factor that gives the measured entries of the matrix best."""
    measured = (counts > 0)[:, :, None] * right.T
    return (np.linalg.pinv(measured) @ matrix[:, :, None])[..., 0]


def _takagi(form: Array) -> Array:
    """The unitary W for which a complex symmetric matrix is W D Wᵀ, with D real and diagonal."""
    count = len(form)
    vectors = np.linalg.eigh(np.block([[form.real, form.imag], [form.imag, -form.real]]))[1]
    return (vectors[:count] + 1j * vectors[count:])[:, : count - 1 : -1]
