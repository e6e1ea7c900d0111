"""Recover continuous nodal fields from expressions that jump between cells, such as gradients."""

import functools
from collections.abc import Callable

import numpy as np
import ufl
from ufl.core.expr import Expr

from fxacoustics.assembly.assemble import assemble_matrix, assemble_vector
from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.assembly.site import Integral, Site
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.space import Space
from fxacoustics.errors import SolverError
from fxacoustics.parallel import Array

type RegionExpression = tuple[Callable[[Site], Expr], Selection | None]


def recover(space: Space, *pieces: RegionExpression) -> Array:
    """Project an expression onto a space, in the least-squares sense. Collective.

    A field that the space holds comes back exactly, on cells of any type.

    Args:
        space: Where the result lives. It has as many components as the expression.
        *pieces: Each is a function from a `Site` to the expression, and the cells where it holds
            (None for all). Nodes that no piece touches get zero, so one call for each material
            keeps the jump between materials sharp.

    Returns:
        A local field of `space`.
    """

    def load(expression: Callable[[Site], Expr], site: Site) -> ufl.Form:
        return ufl.inner(expression(site), site.v) * site.measure

    loads = [Integral(functools.partial(load, expression), cells) for expression, cells in pieces]
    return project(space, assemble_vector(space, *loads), *(cells for _, cells in pieces))


def project(space: Space, moments: Array, *regions: Selection | None) -> Array:
    """The local field whose integrals against the shape functions are the owned `moments`.

    The integrals run over the regions, or over all cells if none is given. Collective.
    """
    scalars = space
    if space.components > 1:
        scalars = Space(space.domain, space.degree, 1, any(k.serendipity for k in space.kinds))
    mass = assemble_matrix(scalars, *(Integral(_mass, cells) for cells in regions or [None]))
    conforming = Constraints.on(scalars)
    loads = conforming.vector(moments.reshape(-1, space.components))
    return conforming.expand(_solve_mass(conforming.matrix(mass), loads)).ravel()


def _mass(site: Site) -> ufl.Form:
    return ufl.inner(site.u, site.v) * site.measure


def _solve_mass(mass: Matrix, loads: Array) -> Array:
    """Solve by conjugate gradients. Scaled by its diagonal, a mass matrix is well conditioned."""

    def dot(a: Array, b: Array) -> float:
        return mass.layout.sum(np.vdot(a, b).real)

    diagonal = mass.diagonal()[:, None]
    inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
    solution, residual = np.zeros_like(loads), loads.copy()
    direction = inverse * residual
    # Measured as nodal values, so that the smallest cells converge too.
    first, size = dot(direction, direction), dot(residual, direction)
    for _ in range(2000):
        if dot(inverse * residual, inverse * residual) <= 1e-24 * first:
            return solution
        image = mass @ direction
        step = size / dot(direction, image)
        solution += step * direction
        residual -= step * image
        previous, size = size, dot(residual, inverse * residual)
        direction = inverse * residual + size / previous * direction
    raise SolverError("Recovering nodal values did not converge. Check the shapes of the cells.")
