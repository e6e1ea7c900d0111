"""Grow an orthonormal basis one vector at a time, and multiply by real bases cheaply."""

from typing import Any

import numpy as np

from fxacoustics.parallel import Array, Layout


class Span:
    """Orthonormal columns whose rows are spread over the ranks. The methods are collective.

    Args:
        layout: Gives the ranks to sum over.
        rows: The number of rows on this rank.
        dtype: The columns' type. A real span adds a vector's real and imaginary parts separately.
        capacity: How many columns to reserve. Memory that is not used costs nothing.
    """

    def __init__(self, layout: Layout, rows: int, dtype: Any, capacity: int = 16) -> None:
        self._layout, self._size = layout, 0
        self._store = np.empty((capacity, rows), dtype)

    def __len__(self) -> int:
        return self._size

    @property
    def vectors(self) -> Array:
        """The columns, shape (rows, size)."""
        return self._store[: self._size].T

    def add(self, vector: Array, tolerance: float) -> Array:
        """Extend the basis to hold a vector to a relative tolerance, and return its coordinates."""
        layout = self._layout
        least = tolerance * layout.norms(vector)
        rest = np.array(vector, np.result_type(vector, self._store))
        coordinates = orthogonalise(layout, self.vectors, rest)
        parts = [(1, rest)]
        if np.iscomplexobj(rest) and not np.iscomplexobj(self._store):
            parts = [(1, rest.real.copy()), (1j, rest.imag.copy())]  # type: ignore[list-item]
        old = self._size
        coordinates = np.pad(coordinates, (0, len(parts)))
        for unit, part in parts:
            before = layout.norms(part)
            coordinates[old : self._size] += unit * orthogonalise(
                layout, self.vectors[:, old:], part
            )
            if least < layout.norms(part) < 1e-2 * before:  # cancellation cost orthogonality
                coordinates[: self._size] += unit * orthogonalise(layout, self.vectors, part)
            if (length := layout.norms(part)) > least:
                coordinates[self._size] = unit * length
                self._append(part / length)
        return coordinates[: self._size]

    def _append(self, column: Array) -> None:
        if self._size == len(self._store):
            full, self._store = self._store, np.empty((2 * self._size, len(column)), column.dtype)
            self._store[: self._size] = full
        self._store[self._size] = column
        self._size += 1


def orthogonalise(layout: Layout, basis: Array, vector: Array) -> Array:
    """Subtract a vector's projection on orthonormal columns, in place. Returns the coordinates."""
    coordinates = np.zeros(basis.shape[1], vector.dtype)
    for _ in range(2 if basis.shape[1] else 0):  # Gram-Schmidt twice, to remove round-off
        shares = project(layout, basis, vector)
        vector -= times(basis, shares)
        coordinates += shares
    return coordinates


def stack(columns: list[Array], size: int) -> Array:
    """Stack coordinates that a growing span returned, padding each with zeros up to `size`."""
    padded = np.zeros((len(columns), size, *np.shape(columns[0])[1:]), complex)
    for row, column in zip(padded, columns, strict=True):
        row[: len(column)] = column
    return padded


def project(layout: Layout, basis: Array, vectors: Array) -> Array:
    """Compute basisᴴ vectors without copying the basis. Collective."""
    return layout.sum(times(basis.T, vectors.conj()).conj())


def times(operator: Any, vectors: Array) -> Array:
    """Multiply vectors by any matrix, without making a complex copy of a real one."""
    if operator.dtype.kind == "c" or vectors.dtype.kind != "c":
        return operator @ vectors
    pairs = np.ascontiguousarray(vectors[:, None] if vectors.ndim == 1 else vectors).view(float)
    product = np.ascontiguousarray(operator @ pairs).view(complex)
    return product[:, 0] if vectors.ndim == 1 else product
