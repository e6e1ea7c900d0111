"""Estimate a field's interpolation error v − u from its recovered derivatives, after Lee.

A field of degree p has one p-th derivative in each cell. Its least-squares slope over the cells
that share a corner gives the derivatives of order p + 1, and v − u is their Taylor term less its
interpolant. On HEXA8 that is ½ Σ (1 − ξᵢ²) ∂²u/∂ξᵢ², up to its sign.
"""

import functools
import itertools
from dataclasses import dataclass

import basix
import basix.ufl
import numpy as np

from fxacoustics.domain.grid import Indices
from fxacoustics.domain.space import Space
from fxacoustics.domain.validity import jacobians
from fxacoustics.elements.cells import CellType
from fxacoustics.elements.nodal import Element, basis
from fxacoustics.parallel import Array

# The variance of the neighbours' centres, in cells², below which a direction has no neighbours.
_THIN = 0.005


@functools.cache
def richer(kind: CellType) -> Element:
    """The discontinuous element, one degree higher than the field's, that holds v − u."""
    variant = basix.LagrangeVariant.equispaced
    return basix.ufl.element("DG", kind.shape, kind.degree + 1, lagrange_variant=variant)


@dataclass(frozen=True, eq=False)
class _Cells:
    """One part's cells of one medium.

    Attributes:
        number: The part's place in the domain.
        rows: The cells.
        nodes: Their local nodes.
        centres: Shape (cells, dim).
        axes: From an offset to the cell's own coordinates, shape (cells, dim, dim).
        arms: From each corner to the centre, shape (cells, corners, dim).
        derivative: From nodal values to Dᵖu / p!, shape (cells, dimᵖ, nodes).
    """

    number: int
    rows: Indices
    nodes: Indices
    centres: Array
    axes: Array
    arms: Array
    derivative: Array


class CurvatureRecovery:
    """Finds v − u in some cells, across which the field is smooth. Collective."""

    def __init__(self, space: Space, cells: tuple[Indices, ...]) -> None:
        self._space = space
        self._blocks = [_cells(space, number, rows) for number, rows in enumerate(cells)]
        ones = [np.ones((len(block.rows), 1)) for block in self._blocks]
        squares = [b.arms[..., :, None] * b.arms[..., None, :] for b in self._blocks]
        seconds = self._round_corners(squares)
        self._counts, self._means, self._fits = [], [], []
        for block, (count, first), second in zip(
            self._blocks, self._moments(ones), seconds, strict=True
        ):
            # About each corner: Σ 1, Σ d and Σ d dᵀ. Shift them to the cell's centre.
            arms, total = block.arms, count.sum(axis=1)
            cross = first[..., 0].mT @ arms
            second = second.sum(axis=1) - cross - cross.mT + (count * arms).mT @ arms
            mean = (first[..., 0] - count * arms).sum(axis=1) / total
            spread = second / total[..., None] - mean[:, :, None] * mean[:, None]
            self._counts.append(total)
            self._means.append(mean)
            self._fits.append(self._taylor(block, spread))

    def _round_corners(self, values: list[Array]) -> list[Array]:
        """Sum values (cells, corners, ...) at each node, and give each corner its node's sum."""
        layout = self._space.node_layout
        sums = np.zeros((layout.local, *values[0].shape[2:]), values[0].dtype)
        corners = [b.nodes[:, : b.arms.shape[1]] for b in self._blocks]
        for nodes, each in zip(corners, values, strict=True):
            np.add.at(sums, nodes, each)
        sums = layout.expand(layout.reduce(sums))
        return [sums[nodes] for nodes in corners]

    def _moments(self, values: list[Array]) -> list[tuple[Array, Array]]:
        """Σ T and Σ d T round each corner, for values T (cells, k) at offsets d from it."""
        weighted = [
            np.insert(block.arms, 0, 1, axis=2)[..., None] * each[:, None, None]
            for block, each in zip(self._blocks, values, strict=True)
        ]
        return [(each[:, :, 0], each[:, :, 1:]) for each in self._round_corners(weighted)]

    def _taylor(self, block: _Cells, spread: Array) -> Array:
        """From the covariance of position and Dᵖu / p! to v − u: (cells, points, dimᵖ⁺¹)."""
        kind, part = self._space.kinds[block.number], self._space.domain.parts[block.number]
        variances, turns = np.linalg.eigh(block.axes @ spread @ block.axes.mT)
        axes, known = turns.mT @ block.axes, variances > _THIN
        points = richer(kind).basix_element.points
        x = part.map(np.vstack([points, kind.nodes]), block.rows)[..., : kind.dim]
        z = (x - block.centres[:, None]) @ axes.mT
        terms = _powers(z, kind.degree + 1)
        errors = terms[:, : len(points)] - basis(kind, points) @ terms[:, len(points) :]
        # Across a wall one cell thick there is no slope. A mixed derivative is then taken
        # from the other directions alone; one that is wholly across the wall is unknown.
        indices = np.array(list(itertools.product(range(kind.dim), repeat=kind.degree + 1)))
        slopes = np.where(known, 1 / variances.clip(_THIN), 0)[:, indices[:, 0]]
        errors *= (slopes / known[:, indices].sum(axis=2).clip(1))[:, None]
        return errors @ _kron(axes, _kron_power(np.linalg.inv(axes).mT, kind.degree))

    def errors(self, field: Array) -> list[Array]:
        """For each part, v − u of a local field, shape (cells, nodes of `richer`, components)."""
        size, dim = self._space.components, self._space.domain.dim
        nodal, width = field.reshape(-1, size), dim**self._space.degree
        values = [(b.derivative @ nodal[b.nodes]).reshape(-1, width * size) for b in self._blocks]
        found = []
        for block, (sums, first), total, mean, fit in zip(
            self._blocks, self._moments(values), self._counts, self._means, self._fits, strict=True
        ):
            covariance = first.sum(axis=1) - (block.arms + mean[:, None]).mT @ sums
            found.append(fit @ (covariance / total[..., None]).reshape(-1, dim * width, size))
        return found


def _cells(space: Space, number: int, rows: Indices) -> _Cells:
    part, kind = space.domain.parts[number], space.kinds[number]
    x = part.map(kind.nodes, rows)[..., : kind.dim]
    middle = kind.nodes[: kind.corners].mean(axis=0, keepdims=True)
    centres = part.map(middle, rows)[..., : kind.dim]
    axes = np.linalg.inv(jacobians(kind, x, middle)[:, 0])
    y = (x - centres) @ axes.mT
    # Fit a polynomial of degree p to the nodes, and keep its highest terms as a symmetric tensor.
    powers = [p for p in np.ndindex((kind.degree + 1,) * kind.dim) if sum(p) <= kind.degree]
    design = np.stack([(y**power).prod(axis=2) for power in powers], axis=2)
    fit = np.linalg.solve(design.mT @ design, design.mT)
    tensor = [
        powers.index(tuple(np.bincount(index, minlength=kind.dim)))
        for index in itertools.product(range(kind.dim), repeat=kind.degree)
    ]
    own = fit[:, tensor] / np.bincount(tensor)[tensor, None]
    derivative = _kron_power(axes.mT, kind.degree) @ own
    arms = centres - x[:, : kind.corners]
    return _Cells(number, rows, space.nodes[number][rows], centres[:, 0], axes, arms, derivative)


def _powers(z: Array, degree: int) -> Array:
    """Every ordered product of `degree` coordinates, on the last axis."""
    return _kron_power(z[..., None, :], degree)[..., 0, :]


def _kron_power(matrices: Array, degree: int) -> Array:
    return functools.reduce(_kron, [matrices] * degree)


def _kron(a: Array, b: Array) -> Array:
    """Kronecker products of the last two axes."""
    shape = (*a.shape[:-2], a.shape[-2] * b.shape[-2], a.shape[-1] * b.shape[-1])
    return (a[..., :, None, :, None] * b[..., None, :, None, :]).reshape(shape)
