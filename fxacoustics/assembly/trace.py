"""Quadrature on the edges of a 2D mesh, with the fields' values there as a sparse matrix.

It serves the boundary terms that no kernel can: those whose data jump inside an edge, that couple
a whole section, or that must be kept in factors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from fxacoustics.domain.regions import Selection
from fxacoustics.domain.space import Space
from fxacoustics.elements.cells import CellType
from fxacoustics.elements.nodal import face_nodes, face_normals
from fxacoustics.parallel import Array

_INSIDE = 1e-10  # an end point lies this far in, so data that jump there take their own side


@dataclass(frozen=True, eq=False)
class Trace:
    """Points on this rank's share of some edges. The tangent is t = (−n₁, n₀).

    Each edge has its Gauss points, between one point of no weight at either end.

    Attributes:
        space: The fields' space.
        x: The positions, shape (3, points).
        n: The outward unit normals, shape (2, points).
        weights: The length that each point stands for.
        ends: +1 or −1 where t leaves or enters an edge, and 0 at the other points.
        nodes: The local nodes of each point's edge, shape (points, degree + 1).
        basis: Their shape functions and slopes along t, shape (points, 2, degree + 1).
    """

    space: Space
    x: Array
    n: Array
    weights: Array
    ends: Array
    nodes: Array
    basis: Array

    def __len__(self) -> int:
        return len(self.weights)

    def ends_at(self, nodes: Array) -> Array:
        """`ends`, but zero where the end's node is not in a local mask."""
        nearest = self.nodes[np.arange(len(self)), self.basis[:, 0].argmax(axis=1)]
        return self.ends * nodes[nearest]

    def sample(self, field: Array) -> Array:
        """A local field's components and then their slopes: (points, 2 × components, *fields)."""
        nodal = field.reshape(self.space.node_layout.local, self.space.components, *field.shape[1:])
        values = np.einsum("pdn,pn...->pd...", self.basis, nodal[self.nodes])
        return values.reshape(len(self), 2 * self.space.components, *field.shape[1:])

    def rows(self, coefficients: Array) -> scipy.sparse.csr_array:
        """The matrix from a local field to combinations of what `sample` gives.

        Args:
            coefficients: Shape (points, combinations, 2 × components, or components alone).

        Returns:
            A matrix with each point's combinations in consecutive rows.
        """
        size, (points, count, given) = self.space.components, coefficients.shape
        split = coefficients.reshape(points, count, given // size, size)
        entries = np.einsum("pkdc,pdn->pknc", split, self.basis[:, : given // size])
        columns = size * self.nodes[:, None, :, None] + np.arange(size)
        starts = np.arange(points * count + 1) * self.nodes.shape[1] * size
        indices = np.broadcast_to(columns, entries.shape).astype(np.int32).ravel()
        arrays = (entries.ravel(), indices, starts.astype(np.int32))
        matrix = scipy.sparse.csr_array(arrays, (points * count, self.space.layout.local))
        matrix.eliminate_zeros()
        return matrix

    def spread(self, values: Array) -> Array:
        """Owned loads from each point's share, shape (points, components, *loads). Collective."""
        layout = self.space.layout
        local = np.zeros((self.space.node_layout.local, *values.shape[1:]), values.dtype)
        np.add.at(local, self.nodes, np.einsum("pn,p...->pn...", self.basis[:, 0], values))
        return layout.reduce(local.reshape(layout.local, *values.shape[2:]))


def trace(space: Space, edges: Selection, cuts: Sequence[float] = ()) -> Trace:
    """The trace on some edges. Those that cross a first coordinate in `cuts` are split there."""
    assert edges.facets is not None
    gauss, weights = np.polynomial.legendre.leggauss(space.degree + 2)
    stations = np.r_[_INSIDE, (gauss + 1) / 2, 1 - _INSIDE]
    blocks = []
    for number, part in enumerate(space.domain.parts):
        cells, facets = edges.cells[number], edges.facets[number]
        shape = part.nodes[_along(part.kind, part.cells[cells], facets), :2]
        nodes = _along(space.kinds[number], space.nodes[number][cells], facets)
        edge, start, stop = _pieces(shape[:, 0, 0], shape[:, -1, 0], cuts)
        s = (start[:, None] + np.outer(stop - start, stations)).ravel()
        share = np.outer(stop - start, np.r_[0, weights / 2, 0]).ravel()
        ends = np.outer(stop == 1, stations == stations[-1]) * 1.0
        ends -= np.outer(start == 0, stations == stations[0])
        edge = np.repeat(edge, len(stations))
        x, tangent = np.einsum("pdn,pni->dpi", _lagrange(part.kind.degree, s), shape[edge])
        turn = _turns(part.kind, part.x[part.cells[cells]], facets)[edge]
        length = np.linalg.norm(tangent, axis=1)
        basis = _lagrange(space.degree, s)
        basis[:, 1] *= (turn / length)[:, None]
        normal = tangent[:, ::-1] * [1, -1] * (turn / length)[:, None]
        blocks.append((x, normal, share * length, ends.ravel() * turn, nodes[edge], basis))
    x, normal, *others = map(np.concatenate, zip(*blocks, strict=True))
    return Trace(space, np.pad(x.T, ((0, 1), (0, 0))), normal.T, *others)


def _along(kind: CellType, cell_nodes: Array, facets: Array) -> Array:
    """The nodes of one edge of each cell, in order along it."""
    table = []
    for (first, _), on_edge in zip(kind.faces, face_nodes(kind), strict=True):
        local = np.flatnonzero(on_edge)
        table.append(local[np.linalg.norm(kind.nodes[local] - kind.nodes[first], axis=1).argsort()])
    return np.take_along_axis(cell_nodes, np.array(table)[facets], axis=1)


def _turns(kind: CellType, x: Array, facets: Array) -> Array:
    """+1 where an edge runs anticlockwise round its cell, and −1 where it runs clockwise."""

    def cross(a: Array, b: Array) -> Array:
        return np.sign(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])

    runs = np.array([kind.nodes[last] - kind.nodes[first] for first, last in kind.faces])
    return cross(face_normals(kind), runs)[facets] * cross(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0])


def _pieces(first: Array, last: Array, cuts: Sequence[float]) -> tuple[Array, Array, Array]:
    """Each piece's edge, and the fractions of that edge at which it starts and stops."""
    with np.errstate(divide="ignore", invalid="ignore"):
        at = (np.asarray(cuts, float) - first[:, None]) / (last - first)[:, None]
    at = np.where(np.abs(at - 0.5) < 0.5 - 1e-6, at, 0.0)
    breaks = np.sort(np.pad(at, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1))), axis=1)
    edge, piece = np.nonzero(np.diff(breaks, axis=1) > 0)
    return edge, breaks[edge, piece], breaks[edge, piece + 1]


def _lagrange(degree: int, s: Array) -> Array:
    """Evenly spaced shape functions on [0, 1] and their slopes, shape (points, 2, degree + 1)."""
    polynomial = np.polynomial.polynomial
    series = np.linalg.inv(polynomial.polyvander(np.linspace(0, 1, degree + 1), degree))
    return np.stack([polynomial.polyval(s, c).T for c in (series, polynomial.polyder(series))], 1)
