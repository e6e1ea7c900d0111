"""Estimate the error from the jumps of the gradient between cells, after Zienkiewicz and Zhu.

Lee's recovery presumes a smooth field. It falls short several times over at a singular corner, or
in a wave that the mesh does not resolve, and there the jumps are large. The jumps alone would not
do, since quadratic cells on a regular mesh have almost none.
"""

import functools

import basix
import numpy as np

from fxacoustics.analyses.adaptivity.curvature import richer
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.space import Space
from fxacoustics.elements.cells import CellType
from fxacoustics.elements.nodal import basis, nodal_element
from fxacoustics.parallel import Array


class Kinks:
    """Finds the error v − u in some cells, from the gradient averaged at the nodes. Collective."""

    def __init__(self, space: Space, cells: tuple[Indices, ...]) -> None:
        self._space = space
        self._nodes = [nodes[rows] for nodes, rows in zip(space.nodes, cells, strict=True)]
        self._tangents = [
            _slopes(kind) @ part.map(kind.nodes, rows)[:, None, :, : kind.dim]
            for part, kind, rows in zip(space.domain.parts, space.kinds, cells, strict=True)
        ]
        self._inverses = [np.linalg.inv(each) for each in self._tangents]
        layout = space.node_layout
        counts = sum(np.bincount(nodes.ravel(), minlength=layout.local) for nodes in self._nodes)
        self._counts = layout.reduce(np.asarray(counts)).clip(1)[:, None, None]

    def errors(self, field: Array) -> list[Array]:
        """For each part, the v − u whose gradient best fits the averaged gradient less u's own."""
        space, layout = self._space, self._space.node_layout
        nodal = field.reshape(-1, space.components)
        own = [
            _slopes(k) @ nodal[n][:, None] for k, n in zip(space.kinds, self._nodes, strict=True)
        ]
        sums = np.zeros((layout.local, space.domain.dim, space.components), field.dtype)
        for nodes, inverse, slopes in zip(self._nodes, self._inverses, own, strict=True):
            np.add.at(sums, nodes, inverse @ slopes)
        mean = space.filled(layout.expand(layout.reduce(sums) / self._counts))
        found = []
        for kind, nodes, tangents, slopes in zip(
            space.kinds, self._nodes, self._tangents, own, strict=True
        ):
            fit = _integration(kind)
            found.append(
                fit @ (tangents @ mean[nodes] - slopes).reshape(-1, len(fit.T), len(nodal.T))
            )
        return found


@functools.cache
def _slopes(kind: CellType) -> Array:
    """Reference gradients at the nodes, shape (nodes, dim, nodes)."""
    inside = kind.nodes + 1e-10 * (kind.nodes.mean(axis=0) - kind.nodes)  # an apex has no gradient
    return nodal_element(kind).tabulate(1, inside)[1:].swapaxes(0, 1)


@functools.cache
def _integration(kind: CellType) -> Array:
    """The matrix that fits a `richer` field of zero mean to reference gradients at the nodes."""
    points, weights = basix.make_quadrature(kind.cell, 2 * kind.degree + 2)
    table, roots = richer(kind).tabulate(1, points), np.sqrt(weights)[:, None]
    design = (roots[..., None] * table[1:].swapaxes(0, 1)).reshape(-1, table.shape[2])
    fit = np.linalg.pinv(design, 1e-9) @ np.kron(roots * basis(kind, points), np.eye(kind.dim))
    return fit - weights @ table[0] @ fit / weights.sum()
