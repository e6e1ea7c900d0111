"""Separate modes that share one pole, as those of a symmetric structure do.

One mode's residues form a matrix of rank one, φⱼφₖ, over the responses j and the references k. So
the rank of that matrix counts the modes, up to the number of references.
"""

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.measurement.residues import FrfLayout

# A further singular value must exceed this share of the first. Set-ups never agree exactly, so the
# share is four times what the other modes show, within these limits.
_LEAST, _MOST = 0.05, 0.15


def multiplicities(layout: FrfLayout, residues: Array, variances: Array, close: Array) -> list[int]:
    """Count the modes at each pole.

    `residues` and their `variances` have shape (poles, FRFs). `close` marks the pairs of poles
    that overlap.
    """
    rows = zip(residues, variances, close, strict=True)
    spectra = [_singular_values(layout, own, spread, residues[near]) for own, spread, near in rows]
    seconds = np.array([shares[0] if len(shares) else np.inf for shares, _ in spectra])
    counts = []
    for number, (shares, noise) in enumerate(spectra):
        floor = np.clip(4 * np.delete(seconds, number).min(initial=np.inf), _LEAST, _MOST)
        counts.append(1 + int(np.count_nonzero(shares > max(floor, 3 * noise))))
    return counts


def _singular_values(
    layout: FrfLayout, residues: Array, variances: Array, neighbours: Array
) -> tuple[Array, float]:
    """Return the singular values after the first, and the noise's largest, relative to it."""
    block = layout.complete()
    matrix = layout.matrix(residues)[block]
    if min(matrix.shape) < 2 or not matrix.any():
        return np.zeros(0), 0.0
    first = np.linalg.norm(matrix, 2)
    # A fit can move part of a close mode into this pole. That shape is counted already.
    if shapes := [np.linalg.svd(layout.matrix(each)[block], False)[0][:, 0] for each in neighbours]:
        known = np.linalg.qr(np.transpose(shapes))[0]
        matrix = matrix - known @ (known.conj().T @ matrix)
    variances = np.abs(layout.matrix(variances))[block]
    noise = sum(np.sqrt(variances.sum(axis=axis).max()) for axis in (0, 1))
    return np.linalg.svd(matrix, compute_uv=False)[1:] / first, noise / first


def same_shapes(layout: FrfLayout, residues: list[Array]) -> Array:
    """Tell for each two repeated poles whether their two leading shapes span the same plane."""
    block = layout.complete()
    planes = np.array([np.linalg.svd(layout.matrix(r)[block], False)[0][:, :2] for r in residues])
    cosines = np.linalg.svd(planes.conj().mT[:, None] @ planes, compute_uv=False)
    return cosines[..., 1] > 0.8


def separate(layout: FrfLayout, residues: Array, count: int) -> Array:
    """Split a pole's residues into `count` parts of rank one, shape (count, FRFs).

    Any mix of repeated modes is a mode. These are orthogonal at the test points, and are as real as
    the data allow. With driving points they obey reciprocity, so each has its true modal mass.
    """
    if count == 1:
        return residues[None]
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
    """Solve matrix ≈ left · right for `left`, by least squares over the measured entries."""
    measured = (counts > 0)[:, :, None] * right.T
    return (np.linalg.pinv(measured) @ matrix[:, :, None])[..., 0]


def _takagi(form: Array) -> Array:
    """Return the unitary W of the Takagi factorization W D Wᵀ of a complex symmetric matrix."""
    count = len(form)
    vectors = np.linalg.eigh(np.block([[form.real, form.imag], [form.imag, -form.real]]))[1]
    return (vectors[:count] + 1j * vectors[count:])[:, : count - 1 : -1]
