"""What a form is written with: the symbols of some cells or faces, and the way to bring in data."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ufl
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from fxacoustics.assembly.placement import Placement, as_numbers
from fxacoustics.assembly.sampling import readable, transferred
from fxacoustics.compat import dolfinx
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.space import Space
from fxacoustics.elements.nodal import face_normals, nodal_element
from fxacoustics.elements.quadrature import Rule
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array


@dataclass(frozen=True)
class Integral:
    """A form and where to integrate it.

    Attributes:
        form: Builds the UFL form from a `Site`. It is called once for each cell type.
        over: The cells or facets; by default, all cells.
        rule: A quadrature degree, or a rule for cells. The default is exact for products of two
            fields on affine cells, and two degrees higher on others.
        collective: Whether `form` may communicate, so that a rank with no cells must call it too.
    """

    form: Callable[["Site"], ufl.Form]
    over: Selection | None = None
    rule: int | Rule | None = None
    collective: bool = False


class Site:
    """The UFL symbols of a term's cells or faces. A `Term`'s form is given one; never make one.

    On a mesh of several cell types, the form is called once for each type.

    Attributes:
        u: The trial function.
        v: The test function. It goes second in `inner`, which conjugates it.
        x: The position.
    """

    def __init__(self, space: Space, number: int, integral: Integral) -> None:
        self._place = place = Placement(space, number, integral.over, integral.rule)
        functions = ufl.FunctionSpace(place.mesh, space.element(number))
        self.u, self.v = ufl.TrialFunction(functions), ufl.TestFunction(functions)
        self.x = ufl.SpatialCoordinate(place.mesh)

    @property
    def measure(self) -> ufl.Measure:
        """`dx` or `ds`, whichever the term has."""
        place = self._place
        name = "dx" if place.facets is None else "ds"
        # The subdomain data only tells this measure from UFL's bare one.
        return ufl.Measure(name, place.mesh, metadata=place.quadrature, subdomain_data=place.mesh)

    @property
    def dx(self) -> ufl.Measure:
        """The measure of the term's cells, with a quadrature that suits their type."""
        if self._place.facets is not None:
            raise InputError("A Term with faces= has no site.dx. Use site.ds.")
        return self.measure

    @property
    def ds(self) -> ufl.Measure:
        """The measure of the term's faces. Unlike UFL's own, it works on prisms."""
        self._require_faces("ds")
        return self.measure

    @functools.cached_property
    def n(self) -> Expr:
        """The faces' outward unit normal. Unlike UFL's own, it works on prisms."""
        self._require_faces("n")
        place = self._place
        reference = place.per_cell(face_normals(place.part.kind)[place.facets])
        normal = ufl.dot(reference, ufl.JacobianInverse(place.mesh))
        return normal / ufl.sqrt(ufl.dot(normal, normal))

    @functools.cached_property
    def h(self) -> Expr:
        """Each cell's size: the side of a cube, or in 2D a square, with the cell's volume."""
        part = self._place.part
        return per_cell(self, part.volumes ** (1 / part.kind.dim))

    def _require_faces(self, symbol: str) -> None:
        if self._place.facets is None:
            raise InputError(
                f"Only a Term on faces has site.{symbol}. Give it faces='region', "
                "or faces=... for the whole boundary."
            )

    def coefficient(self, value: ArrayLike | Callable[[Array], ArrayLike]) -> Expr:
        """A number, a tensor, or a NumPy function of position, as a symbol.

        A function takes x of shape (3, n) and returns shape (n,) or (*tensor, n). It is sampled
        inside each cell, so it may jump between cells, and it has no gradient.
        """
        if isinstance(value, Expr):
            return self.field(value) if isinstance(value, dolfinx.fem.Function) else value
        if callable(value):
            return self._place.sampled(value)
        return self._place.constant(as_numbers(value))

    def field(self, source: Any, values: Array | None = None) -> Expr:
        """A known field, as a symbol that has a gradient.

        Args:
            source: A DOLFINx Function, such as `flow.velocity`, `modes.shapes[1]` or
                `response.field(f)`; or a NumPy function of position, which is interpolated. A
                Function on another mesh is interpolated too, on one process only.
            values: For the pair that `Flow.field` returns, its second half.
        """
        place = self._place
        if isinstance(source, Space) and values is not None:
            nodal = values if source.components == 1 else values.reshape(-1, source.components)
            nodes = source.nodes[place.number][place.cells]
            return place.cellwise(nodal_element(source.kinds[place.number]), nodal[nodes])
        if isinstance(source, dolfinx.fem.Function):
            return source if readable(source, place) else transferred(source, place)
        if callable(source) and not isinstance(source, Expr):
            return place.sampled(source, place.space.degree + 1)
        raise InputError(
            f"site.field takes a DOLFINx Function, such as flow.velocity, or a function of x; "
            f"not {type(source).__name__}."
        )


def placement(site: Site) -> Placement:
    """A site's cells and data, which are no part of the public interface."""
    return site._place


def per_cell(site: Site, values: Array) -> Expr:
    """One number or tensor for each cell of a site's part."""
    place = placement(site)
    return place.per_cell(values[place.cells])
