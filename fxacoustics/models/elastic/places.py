"""Where a force, a spring or a mass acts: at points, on nodes, or spread over faces or cells."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from ufl import Form

from fxacoustics.assembly.assemble import assemble_matrix, assemble_scalar, assemble_vector
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.assembly.site import Integral, Site
from fxacoustics.conditions.structural import Force, PointMass, Spring
from fxacoustics.domain.locate import as_points
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.forms import elasticity
from fxacoustics.models.supports import require_one_place
from fxacoustics.parallel import Array, require_serial, together

type Distribution = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class PointPlace:
    """Points (n, 3), the matrix that samples local nodes at them, and each one's share."""

    space: Space
    x: Array
    sampler: scipy.sparse.csr_array
    share: float = 1.0

    def load(self, value: Distribution, component: int) -> Array:
        """The owned load of a force along one axis."""
        with together(self.space.domain.comm):
            nodal = self.sampler.T @ (self.share * value(self.x.T.copy()))
        return self.space.layout.reduce(np.outer(nodal, np.eye(3)[component]).ravel())

    def matrix(self, blocks: Array) -> Matrix:
        """The matrix of one 3 × 3 block for all points, or of one for each."""
        count = len(self.x)
        data = self.share * np.broadcast_to(blocks, (count, 3, 3))
        layout = (np.arange(count), np.arange(count + 1))
        middle = scipy.sparse.bsr_array((data, *layout), shape=(3 * count, 3 * count))
        spread = scipy.sparse.kron(self.sampler, scipy.sparse.eye_array(3), "csr")
        local = scipy.sparse.csr_array(spread.T @ middle.tocsr() @ spread)
        local.sum_duplicates()
        return Matrix(local, self.space.layout)


@dataclass(frozen=True, eq=False)
class Spread:
    """Faces or cells that share a total by their size."""

    space: Space
    over: Selection

    @functools.cached_property
    def _size(self) -> float:
        one = Integral(lambda site: site.coefficient(1.0) * site.measure, self.over)
        return assemble_scalar(self.space, one)

    def load(self, value: Distribution, component: int) -> Array:
        """The owned load of a force along one axis."""
        direction = np.eye(3)[component] / self._size

        def form(site: Site) -> Form:
            density = site.coefficient(value) * site.coefficient(direction)
            return elasticity.force(site.v, density, site.measure)

        return assemble_vector(self.space, Integral(form, self.over))

    def matrix(self, blocks: Array) -> Matrix:
        """The matrix of one 3 × 3 block."""
        density = blocks / self._size

        def form(site: Site) -> Form:
            return elasticity.foundation(site.u, site.v, site.coefficient(density), site.measure)

        return assemble_matrix(self.space, Integral(form, self.over))


def place(
    space: Space, region: str | None, item: Force | Spring | PointMass
) -> PointPlace | Spread:
    """Find where an item acts, from its own points or from the region that it was given for."""
    require_one_place(region, item, "xyz")
    if region is None:
        sampler = space.sampler(at := as_points(item.at, 3))  # type: ignore[arg-type]
        if (ends := getattr(item, "to", None)) is not None:
            require_serial(space.domain.comm, "A Spring between two points")
            sampler = sampler - space.sampler(ends)
        return PointPlace(space, at, sampler)
    named = space.domain.named
    if not item.each and (region in named.faces or region not in named.nodes):
        return Spread(space, {**named.cells, **named.faces}[region])
    layout = space.node_layout
    rows = np.flatnonzero(space.nodes_on(region)[: layout.owned])
    every = space.ties.matrix if space.ties else scipy.sparse.eye_array(layout.local, format="csr")
    sampler = every[rows]
    share = 1.0 if item.each else 1 / layout.sum(len(rows))
    return PointPlace(space, space.coordinates[rows], sampler, share)


def spring_blocks(spring: Spring, value: Any) -> Array:
    """A spring's stiffness or damping as one 3 × 3 block, or as one for each pair of ends."""
    if (2,) in (np.shape(value), np.shape(spring.direction)):  # type: ignore[arg-type]
        raise InputError("A Spring on a Solid needs three components, for x, y and z.")
    if spring.direction is not None:
        along = np.array(spring.direction, float)
    elif spring.to is not None and np.ndim(value) == 0:
        along = np.atleast_2d(np.array(spring.to, float) - np.array(spring.at, float))
        if not along.any(axis=1).all():
            raise InputError("A Spring's two ends coincide. Move one, or give it a direction.")
    else:
        return np.eye(3) * value
    along /= np.linalg.norm(along, axis=-1, keepdims=True)
    return value * along[..., :, None] * along[..., None, :]
