"""Nodal elements for fields and geometry: Lagrange, PR15 and the other serendipity elements."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import basix
import basix.ufl
import numpy as np
from numpy.typing import NDArray

from fxacoustics.elements.cells import CELL_TYPES, CellType, cell_type

type Element = Any
type Points = NDArray[np.float64]


@functools.cache
def nodal_element(kind: CellType) -> Element:
    """The scalar UFL element whose unknowns are the values at `kind`'s nodes."""
    if not kind.serendipity:
        variant = basix.LagrangeVariant.equispaced
        return basix.ufl.element("Lagrange", kind.shape, kind.degree, lagrange_variant=variant)
    return _serendipity(kind, _pyramid_span if kind.shape == "pyramid" else _monomials(kind))


def pr15() -> Element:
    """Lorimer's 15-node prism, as a custom Basix element for a field or for curved geometry.

    It spans the quadratics in (ξ, η) times 1 and ζ, and the linears in (ξ, η) times ζ².
    """
    return nodal_element(CELL_TYPES["wedge15"])


def basis(kind: CellType, points: Points) -> NDArray[np.float64]:
    """Shape functions at reference points, shape (points, nodes)."""
    return nodal_element(kind).tabulate(0, np.ascontiguousarray(points))[0]


def _monomials(kind: CellType) -> Callable[[Points], Points]:
    """The serendipity monomials: those that are quadratic in at most one direction of the cell."""

    def kept(powers: tuple[int, ...]) -> bool:
        degrees = (powers[0] + powers[1], powers[2]) if kind.shape == "prism" else powers
        return max(degrees) <= 2 and degrees.count(2) <= 1

    exponents = np.array(list(filter(kept, itertools.product(range(3), repeat=kind.dim))))
    return lambda points: np.prod(points[None] ** exponents[:, None], axis=2)


def _pyramid_span(points: Points) -> Points:
    """The 14-node pyramid with its base's centre tied as on an eight-node quadrilateral."""
    full = CELL_TYPES["pyramid14"]
    on_base = np.isclose(full.nodes[:13, 2], 0)
    tie = on_base * np.where(np.arange(13) < full.corners, -0.25, 0.5)
    values = basis(full, points).T
    return values[:13] + np.outer(tie, values[13])


def _serendipity(kind: CellType, span: Callable[[Points], Points]) -> Element:
    points, weights = basix.make_quadrature(kind.cell, 6)
    legendre = basix.tabulate_polynomials(basix.PolynomialType.legendre, kind.cell, 2, points)
    nodes = iter(kind.nodes)
    x = [
        [next(nodes)[None] if dim < 2 else np.zeros((0, kind.dim)) for _ in entities]
        for dim, entities in enumerate(kind.topology)
    ]
    return basix.ufl.custom_element(
        kind.cell,
        [],
        np.ascontiguousarray((span(points) * weights) @ legendre.T),
        x,
        [[np.ones((len(p), 1, len(p), 1)) for p in entities] for entities in x],
        0,
        basix.MapType.identity,
        basix.SobolevSpace.H1,
        False,
        1,
        2,
    )


@functools.cache
def supports(kind: CellType) -> NDArray[np.bool_]:
    """Which corners span the entity that each node lies inside, shape (nodes, corners)."""
    return basis(cell_type(kind.shape, 1), kind.nodes) > 1e-9


@functools.cache
def face_nodes(kind: CellType) -> NDArray[np.bool_]:
    """Which nodes lie on each facet, shape (facets, nodes)."""
    outside = [~np.isin(np.arange(kind.corners), face) for face in kind.faces]
    return np.array([~(supports(kind) & corners).any(axis=1) for corners in outside])


@functools.cache
def face_normals(kind: CellType) -> Points:
    """The reference cell's outward unit normals, shape (facets, dim)."""
    if kind.dim == 1:
        return np.array([[-1.0], [1.0]])
    return np.array(basix.cell.facet_outward_normals(kind.cell))
