"""Where a form is integrated, and the numbers behind its symbols."""

import math
from collections.abc import Callable
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from ufl.core.expr import Expr

from fxacoustics.domain.grid import Indices
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.space import Space
from fxacoustics.elements.cells import cell_type
from fxacoustics.elements.nodal import Element, face_nodes, nodal_element
from fxacoustics.elements.quadrature import Rule
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array


class Placement:
    """Some cells of one part, or one facet of each. It is the internal side of a `Site`.

    Attributes:
        number: The part's place in the domain.
        facets: Each cell's local facet; None for whole cells.
        mesh: The part's UFL domain.
        data: The numbers behind each Constant, and each Coefficient's, one row for each cell.
        sources: The arrays of the DOLFINx Functions that some of the data were copied from.
    """

    def __init__(
        self, space: Space, number: int, over: Selection | None, rule: int | Rule | None
    ) -> None:
        self.space, self.number, self.part = space, number, space.domain.parts[number]
        self.cells: Indices = np.arange(len(self.part)) if over is None else over.cells[number]
        self.facets = None if over is None or over.facets is None else over.facets[number]
        self.mesh = self.part.mesh.ufl_domain()
        self.data: dict[Any, Array] = {}
        self.sources: list[Array] = []
        self._rule = rule

    @property
    def degree(self) -> int:
        """The quadrature's degree, where it is neither a rule nor UFL's estimate."""
        if isinstance(self._rule, int):
            return self._rule
        return 2 * self.space.degree + (0 if self.part.affine else 2)

    @property
    def quadrature(self) -> dict[str, Any]:
        """A measure's metadata."""
        if isinstance(self._rule, Rule):
            return {
                "quadrature_rule": "custom",
                "quadrature_points": self._rule.points,
                "quadrature_weights": self._rule.weights,
            }
        # UFL under-estimates the degree on prisms, so it is trusted on straight simplices alone.
        if self._rule is None and len(self.part.kind.nodes) == self.part.kind.dim + 1:
            return {}
        return {"quadrature_degree": self.degree}

    def constant(self, value: Array) -> Expr:
        """One number or tensor for all the cells."""
        constant = ufl.Constant(self.mesh, value.shape)
        self.data[constant] = value.ravel()
        return constant

    def per_cell(self, values: Array) -> Expr:
        """One number or tensor for each of these cells."""
        return self.cellwise(basix.ufl.element("DG", self.part.kind.shape, 0), values[:, None])

    def cellwise(self, element: Element, values: Array) -> Expr:
        """A coefficient in a scalar element, from values of shape (cells, nodes, *tensor)."""
        if values.ndim > 2:
            element = basix.ufl.blocked_element(element, shape=values.shape[2:])
        coefficient = ufl.Coefficient(ufl.FunctionSpace(self.mesh, element))
        self.data[coefficient] = values.reshape(len(self.cells), math.prod(values.shape[1:]))
        return coefficient

    def sampled(self, function: Callable[[Array], Any], nodal_degree: int | None = None) -> Expr:
        """A function from x, shape (3, n), to shape (*tensor, n), as a coefficient."""
        element, points, used = self._sampling(nodal_degree)
        x = self.part.map(points, self.cells)[used]
        samples = as_numbers(function(x.T.copy()))
        if samples.ndim and samples.shape[-1] != len(x):
            raise InputError(
                f"A function of x, shape (3, {len(x)}), gave shape {samples.shape}. "
                "Its last axis must run over the points."
            )
        samples = np.full(len(x), samples) if samples.ndim == 0 else np.moveaxis(samples, -1, 0)
        values = np.zeros((*used.shape, *samples.shape[1:]), np.result_type(samples, float))
        values[used] = samples
        return self.cellwise(element, values)

    def _sampling(self, nodal_degree: int | None) -> tuple[Element, Array, Array]:
        """Quadrature points in cells, so that a jump between cells stays sharp; nodes on facets."""
        kind = self.part.kind
        if nodal_degree is not None:
            kind = cell_type(kind.shape, min(max(nodal_degree, 1), 3))
            element, points = nodal_element(kind), kind.nodes
        elif self.facets is not None:
            kind = cell_type(kind.shape, min(self.space.degree + 1, 3))
            return nodal_element(kind), kind.nodes, face_nodes(kind)[self.facets]
        else:
            if isinstance(self._rule, Rule):
                points, weights = self._rule.points, self._rule.weights
            else:
                degree = self.degree + 2 * (not self._rule)
                points, weights = basix.make_quadrature(kind.cell, degree)
            element = basix.ufl.quadrature_element(kind.cell, points=points, weights=weights)
        return element, points, np.ones((len(self.cells), len(points)), bool)


def as_numbers(value: Any) -> Array:
    """A coefficient's value as an array of numbers."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(
            "A coefficient's components differ in shape. Write a uniform one as 0 * x[0] + value."
        ) from None
    if array.dtype.kind not in "bfiuc":
        raise InputError(f"A coefficient must be made of numbers, not {value!r:.60}.")
    return array
