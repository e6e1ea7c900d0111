"""What a form is written with: the symbols and the data of one part's cells or facets."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from fxacoustics.domain.grid import Indices
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.space import Space
from fxacoustics.elements.cells import cell_type
from fxacoustics.elements.nodal import Element, face_nodes, face_normals, nodal_element
from fxacoustics.elements.quadrature import Rule
from fxacoustics.parallel import Array


@dataclass(frozen=True)
class Integral:
    """A form and where to integrate it.

    Attributes:
        form: Builds the UFL form from a `Site`. It is called once for each cell type.
        over: The cells or facets; by default, all cells.
        rule: A quadrature degree, or a rule for cells. The default is exact for products of two
            fields on affine cells, and two degrees higher on others.
    """

    form: Callable[["Site"], ufl.Form]
    over: Selection | None = None
    rule: int | Rule | None = None


class Site:
    """Some cells of one part, or one facet of each. Numbers given here never reach the C source.

    Attributes:
        number: The part's place in the domain.
        u: The trial function.
        v: The test function.
        x: The position.
    """

    def __init__(self, space: Space, number: int, integral: Integral) -> None:
        self.space, self.number, self.part = space, number, space.domain.parts[number]
        over = integral.over
        self.cells: Indices = np.arange(len(self.part)) if over is None else over.cells[number]
        self.facets = None if over is None or over.facets is None else over.facets[number]
        self.data: dict[Any, Array] = {}
        self._rule = integral.rule
        self.mesh = self.part.mesh.ufl_domain()
        functions = ufl.FunctionSpace(self.mesh, space.element(number))
        self.u, self.v = ufl.TrialFunction(functions), ufl.TestFunction(functions)
        self.x = ufl.SpatialCoordinate(self.mesh)

    @property
    def _degree(self) -> int:
        if isinstance(self._rule, int):
            return self._rule
        return 2 * self.space.degree + (0 if self.part.affine else 2)

    @property
    def measure(self) -> ufl.Measure:
        """The cells' dx or the facets' ds, with its quadrature set."""
        # UFL under-estimates the degree on prisms, so it is trusted on straight simplices alone.
        metadata: dict[str, Any] = {"quadrature_degree": self._degree}
        if isinstance(self._rule, Rule):
            metadata = {
                "quadrature_rule": "custom",
                "quadrature_points": self._rule.points,
                "quadrature_weights": self._rule.weights,
            }
        elif self._rule is None and len(self.part.kind.nodes) == self.part.kind.dim + 1:
            metadata = {}
        return ufl.Measure("dx" if self.facets is None else "ds", self.mesh, metadata=metadata)

    @functools.cached_property
    def n(self) -> Expr:
        """The facets' outward unit normal. FFCx has none for prisms and pyramids."""
        reference = self._piecewise(face_normals(self.part.kind)[self.facets])
        normal = ufl.dot(reference, ufl.JacobianInverse(self.mesh))
        return normal / ufl.sqrt(ufl.dot(normal, normal))

    def coefficient(self, value: ArrayLike | Callable[[Array], ArrayLike]) -> Expr:
        """A number, a tensor, or a function from x, shape (3, n), to shape (*tensor, n)."""
        if not callable(value):
            constant = ufl.Constant(self.mesh, np.shape(value))
            self.data[constant] = np.ravel(value)
            return constant
        element, points, used = self._sampling()
        x = self.part.map(points, self.cells)[used]
        samples = np.asarray(value(x.T.copy()))
        samples = np.full(len(x), samples) if samples.ndim == 0 else np.moveaxis(samples, -1, 0)
        values = np.zeros((*used.shape, *samples.shape[1:]), np.result_type(samples, float))
        values[used] = samples
        return self.cellwise(element, values)

    def _sampling(self) -> tuple[Element, Array, Array]:
        """Quadrature points in cells, so that a jump between cells stays sharp; nodes on facets."""
        kind = self.part.kind
        if self.facets is not None:
            kind = cell_type(kind.shape, min(self.space.degree + 1, 3))
            return nodal_element(kind), kind.nodes, face_nodes(kind)[self.facets]
        if isinstance(self._rule, Rule):
            points, weights = self._rule.points, self._rule.weights
        else:
            points, weights = basix.make_quadrature(kind.cell, self._degree + 2 * (not self._rule))
        element = basix.ufl.quadrature_element(kind.cell, points=points, weights=weights)
        return element, points, np.ones((len(self.cells), len(points)), bool)

    def field(self, space: Space, values: Array) -> Expr:
        """A local field of any space on the same mesh."""
        nodal = values if space.components == 1 else values.reshape(-1, space.components)
        nodes = space.nodes[self.number][self.cells]
        return self.cellwise(nodal_element(space.kinds[self.number]), nodal[nodes])

    def per_cell(self, values: Array) -> Expr:
        """One number or tensor for each cell of the part."""
        return self._piecewise(values[self.cells])

    def _piecewise(self, values: Array) -> Expr:
        return self.cellwise(basix.ufl.element("DG", self.part.kind.shape, 0), values[:, None])

    def cellwise(self, element: Element, values: Array) -> Expr:
        """A coefficient in a scalar element, from values of shape (cells, nodes, *tensor)."""
        if values.ndim > 2:
            element = basix.ufl.blocked_element(element, shape=values.shape[2:])
        coefficient = ufl.Coefficient(ufl.FunctionSpace(self.mesh, element))
        self.data[coefficient] = values.reshape(len(self.cells), -1)
        return coefficient
