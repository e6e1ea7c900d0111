"""An orthonormal basis that grows only when a vector brings something new."""

from typing import Any

import numpy as np

from fxacoustics.parallel import Array, Layout


class Span:
    """Orthonormal columns whose rows are spread over the ranks. The methods are collective.

    Args:
        layout: Gives the ranks to sum over.
        rows: The number of rows on this rank.
        dtype: A real span takes the two parts of a complex vector separately.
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
        """Grow until the span holds a vector to a relative tolerance; give its coordinates."""
        least = tolerance * self._layout.norms(vector)
        rest = np.array(vector, np.result_type(vector, self._store))
        coordinates = self._deflate(rest, 0)
        parts = [(1, rest)]
        if np.iscomplexobj(rest) and not np.iscomplexobj(self._store):
            parts = [(1, rest.real.copy()), (1j, rest.imag.copy())]  # type: ignore[list-item]
        old = self._size
        coordinates = np.pad(coordinates, (0, len(parts)))
        for unit, part in parts:
            before = self._layout.norms(part)
            coordinates[old : self._size] += unit * self._deflate(part, old)
            if least < self._layout.norms(part) < 1e-2 * before:  # its round-off now shows
                coordinates[: self._size] += unit * self._deflate(part, 0)
            if (length := self._layout.norms(part)) > least:
                coordinates[self._size] = unit * length
                self._append(part / length)
        return coordinates[: self._size]

    def _deflate(self, vector: Array, first: int) -> Array:
        """Take out, in place, what lies along the columns from `first` on; give its coordinates."""
        known = self.vectors[:, first:]
        coordinates = np.zeros(known.shape[1], vector.dtype)
        for _ in range(2 if known.shape[1] else 0):  # the second pass removes round-off
            shares = project(self._layout, known, vector)
            vector -= times(known, shares)
            coordinates += shares
        return coordinates

    def _append(self, column: Array) -> None:
        if self._size == len(self._store):
            full, self._store = self._store, np.empty((2 * self._size, len(column)), column.dtype)
            self._store[: self._size] = full
        self._store[self._size] = column
        self._size += 1


def stack(columns: list[Array], size: int) -> Array:
    """Coordinates from a span that has grown to `size` since, in rows padded with zeros."""
    padded = np.zeros((len(columns), size, *np.shape(columns[0])[1:]), complex)
    for row, column in zip(padded, columns, strict=True):
        row[: len(column)] = column
    return padded


def project(layout: Layout, basis: Array, vectors: Array) -> Array:
    """The product basisᴴ vectors, with no copy of the basis. Collective."""
    return layout.sum(times(basis.T, vectors.conj()).conj())


def times(operator: Any, vectors: Array) -> Array:
    """Any matrix times vectors, with no complex copy of a real matrix."""
    if operator.dtype.kind == "c" or vectors.dtype.kind != "c":
        return operator @ vectors
    pairs = np.ascontiguousarray(vectors[:, None] if vectors.ndim == 1 else vectors).view(float)
    product = np.ascontiguousarray(operator @ pairs).view(complex)
    return product[:, 0] if vectors.ndim == 1 else product
