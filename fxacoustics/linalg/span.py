"""An orthonormal basis that grows only when a vector brings something new."""

from typing import Any

import numpy as np

from fxacoustics.assembly.matrix import Matrix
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
        if np.iscomplexobj(vector) and not np.iscomplexobj(self._store):
            real, imaginary = self._add(vector.real, least), self._add(vector.imag, least)
            return np.pad(real, (0, len(imaginary) - len(real))) + 1j * imaginary
        return self._add(vector, least)

    def _add(self, vector: Array, least: float) -> Array:
        known = self.vectors
        rest, coordinates = np.array(vector, known.dtype), np.zeros(self._size, known.dtype)
        for _ in range(2):  # the second pass removes the first one's round-off
            shares = project(self._layout, known, rest)
            rest -= known @ shares
            coordinates += shares
        if not (length := self._layout.norms(rest)) > least:
            return coordinates
        if self._size == len(self._store):
            self._store = np.empty((2 * self._size, len(rest)), known.dtype)
            self._store[: self._size] = known.T
        self._store[self._size] = rest / length
        self._size += 1
        return np.append(coordinates, length)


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
    """A `Matrix` or an array times vectors, with no complex copy of a real operator."""
    entries = operator.local if isinstance(operator, Matrix) else operator
    if entries.dtype.kind == "c" or vectors.dtype.kind != "c":
        return operator @ vectors
    pairs = np.ascontiguousarray(vectors[:, None] if vectors.ndim == 1 else vectors).view(float)
    product = np.ascontiguousarray(operator @ pairs).view(complex)
    return product[:, 0] if vectors.ndim == 1 else product
