"""Multiply tall blocks of real column vectors, on all threads and with no temporaries.

A list of blocks stands for those blocks side by side. Widths that are multiples of `LANES` need
no copy.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.native.calls import by_rows, call
from fxacoustics.parallel import Array

LANES = 8  # the columns that the kernels treat at once


def round_up(width: int) -> int:
    """Round a width up to a multiple of `LANES`."""
    return -(-width // LANES) * LANES


def aligned(shape: tuple[int, ...]) -> Array:
    """Allocate an array that starts on a cache line, so that no SIMD load straddles two."""
    size = int(np.prod(shape))
    memory = np.empty(size + LANES)
    first = -memory.ctypes.data // 8 % LANES
    return memory[first : first + size].reshape(shape)


def padded(block: Array) -> Array:
    """Return the block in C order, with zero columns added up to a multiple of `LANES`."""
    if block.shape[1] % LANES == 0:
        return np.ascontiguousarray(block, float)
    wide = aligned((len(block), round_up(block.shape[1])))
    wide[:, : block.shape[1]], wide[:, block.shape[1] :] = block, 0
    return wide


def in_batches(solve: Callable[[Array], Array], loads: Array, width: int) -> Array:
    """Apply a solver of padded real blocks to a real vector or columns, `width` at a time."""
    columns = loads[:, None] if loads.ndim == 1 else loads
    solution = np.empty(columns.shape)
    for first in range(0, columns.shape[1], width):
        batch = columns[:, first : first + width]
        solution[:, first : first + width] = solve(padded(batch))[:, : batch.shape[1]]
    return solution.reshape(loads.shape)


def _by_rows(rows: int, cost: float, function: str, arguments: tuple) -> list[int]:
    """Call a kernel on spans of the rows, one span for each thread."""
    return by_rows(rows, cost, lambda *span: call("blocks", function, *span, *arguments))


def _listed(blocks: Sequence[Array]) -> tuple[int, Array, Array]:
    assert all(block.flags.c_contiguous and block.dtype == float for block in blocks)
    addresses = np.array([block.ctypes.data for block in blocks], np.uintp)
    return len(blocks), addresses, np.array([block.shape[1] for block in blocks], np.int64)


def gram(blocks: Sequence[Array], other: Array) -> Array:
    """Compute this rank's share of the product [blocks]ᵀ other."""
    listed, wide = _listed(blocks), padded(other)

    def part(first: int, last: int) -> Array:
        result = np.zeros((listed[2].sum(), wide.shape[1]))
        call("blocks", "fx_gram", first, last, *listed, wide, wide.shape[1], result)
        return result

    parts = by_rows(len(other), wide.size * listed[2].sum(), part)
    return np.sum(parts, axis=0)[:, : other.shape[1]]


def combine(
    blocks: Sequence[Array], weights: Array, into: Sequence[Array] = (), add: bool = False
) -> Array:
    """Write [blocks] @ weights into other blocks, or the same ones, and return the first."""
    rows, wide = len(blocks[0]), padded(weights)
    into = into or [aligned((rows, weights.shape[1]))]
    sources, targets = _listed(blocks), _listed(into)
    assert weights.shape == (sources[2].sum(), targets[2].sum())
    arguments = (*sources, *targets, wide, wide.shape[1], add)
    if wide.size and any(_by_rows(rows, rows * wide.size, "fx_combine", arguments)):
        raise MemoryError
    return into[0]


def elementwise(operation: np.ufunc, a: Array, b: Array, into: Array) -> None:
    """Apply a NumPy operation to two blocks, on all threads."""
    by_rows(len(a), 8 * a.size, lambda i, j: operation(a[i:j], b[i:j], out=into[i:j]))


def csr_arrays(matrix: scipy.sparse.csr_array) -> tuple[Array, Array, Array]:
    """Return a CSR matrix's indptr, indices and data, in the types that the kernels read."""
    indptr, indices = (np.ascontiguousarray(a, np.int32) for a in (matrix.indptr, matrix.indices))
    return indptr, indices, np.ascontiguousarray(matrix.data, float)


def sparse_product(
    matrix: scipy.sparse.csr_array, block: Array, into: Array | None = None
) -> Array:
    """Multiply a block by a CSR matrix. `into` needs a padded width."""
    wide, rows = padded(block), matrix.shape[0]
    result = aligned((rows, wide.shape[1])) if into is None else into
    arguments = (*csr_arrays(matrix), wide, wide.shape[1], result)
    _by_rows(rows, matrix.nnz * wide.shape[1], "fx_multiply", arguments)
    return np.ascontiguousarray(result[:, : block.shape[1]])


def multiply(matrix: Matrix, block: Array, into: Array | None = None) -> Array:
    """Multiply an owned block by a distributed matrix. `into` needs a padded width. Collective."""
    layout = matrix.layout
    if layout.comm.size == 1:
        return sparse_product(matrix.local, block, into)
    product = layout.reduce(sparse_product(matrix.local, layout.expand(block)))
    if into is not None:
        into[:] = product
    return product if into is None else into


def relax(
    matrix: Matrix,
    x: Array,
    b: Array,
    y: Array,
    weights: Sequence[float],
    scale: Array | None = None,
) -> None:
    """Set y = w₀ y + w₁ x + w₂ scale (b − A x), for owned blocks of padded width. Collective."""
    if matrix.layout.comm.size > 1:
        step = (b - multiply(matrix, x)) * (1 if scale is None else scale[:, None])
        y[:] = (weights[0] * y if weights[0] else 0) + weights[1] * x + weights[2] * step
        return
    arguments = (*csr_arrays(matrix.local), x, x.shape[1], b, scale, np.array(weights, float), y)
    _by_rows(len(x), matrix.local.nnz * x.shape[1], "fx_relax", arguments)
