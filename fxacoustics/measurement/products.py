"""Inner products of resonance curves, by partial fractions.

A pole a has the two terms e(a) + e(ā) and i e(a) − i e(ā), where e(a) = w/(s − a) at the lines
s = iω with weights w. Summed over the lines and their mirror images −s,

    K(a, b) = Σ w² / ((s − a)(−s − b)) = −(F(a) + F(b)) / (a + b),    F(a) = Σ w² / (s − a),

so one sum for each pole gives the products of all pairs. The derivatives of K give those of the
slopes, which are the terms' derivatives by a. Terms and slopes have the shape (2 poles, 2 lines),
with real and imaginary parts in turn.
"""

import numpy as np

from fxacoustics.arrays import Array

_FEW = 14  # poles, up to which plain matrix products are quicker
_ROUNDING = 1e-12


def term_products(poles: Array, weights: Array, terms: Array) -> Array:
    """Compute the Gram matrix `terms @ terms.T`."""
    if len(poles) <= _FEW:
        return terms @ terms.T
    sums = _sums(terms, weights)
    return _real(-(sums[:, None] + _mirrored(sums)) / (poles[:, None] + _mirrored(poles)))


def slope_products(
    poles: Array, weights: Array, terms: Array, slopes: Array
) -> tuple[Array, Array]:
    """Compute `terms @ slopes.T` and `slopes @ slopes.T`."""
    if len(poles) <= _FEW:
        return terms @ slopes.T, slopes @ slopes.T
    sums, rates = _sums(terms, weights), _sums(slopes, weights)
    factor = -1 / (poles[:, None] + _mirrored(poles))
    plain = factor * (sums[:, None] + _mirrored(sums))
    by_first, by_second = factor * (plain + rates[:, None]), factor * (plain + _mirrored(rates))
    cross, own = _real(by_second), _real(factor * (by_first + by_second))
    # The fractions cancel for a pole that is far narrower than its distance from the lines.
    squares = np.vecdot(slopes, slopes)
    spoilt = np.abs(own.diagonal() - squares) > _ROUNDING * squares
    cross[:, spoilt] = terms @ slopes[spoilt].T
    own[spoilt] = slopes[spoilt] @ slopes.T
    own[:, spoilt] = own[spoilt].T
    return cross, own


def _sums(rows: Array, weights: Array) -> Array:
    """Compute F at each pole from the terms, or its derivative from the slopes."""
    return (rows @ weights.astype(complex).view(float)).view(complex).conj()


def _mirrored(values: Array) -> Array:
    return np.concatenate([values, values.conj()])


def _real(kernel: Array) -> Array:
    """Convert K(a, b) and K(a, b̄), side by side, to the products of the poles' real terms."""
    count = len(kernel)
    same, opposite = kernel[:, :count].conj(), kernel[:, count:]
    rows = np.stack([opposite + same, 1j * (opposite - same)], axis=1)
    return rows.view(float).reshape(2 * count, 2 * count)
