"""Where a force, a spring or a mass acts: at points, on nodes, or spread over faces or cells."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from ufl import Form

from fxacoustics.assembly.assemble import assemble_matrix, assemble_scalar, assemble_vector
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.assembly.site import Integral, Site
from fxacoustics.domain.locate import as_points
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.space import Space
from fxacoustics.forms import elasticity
from fxacoustics.parallel import Array, require_serial, together

type Distribution = Callable[[Array], Array]  # from points, shape (3, n), to a value at each


@dataclass(frozen=True, eq=False)
class PointPlace:
    """Points that each take a share of a load or of an attachment. The methods are collective.

    Attributes:
        space: The structure's space.
        x: The points, shape (n, 3).
        probe: The matrix from the local unknowns to every component at the points.
        shares: The share of each point, or one share for all.
    """

    space: Space
    x: Array
    probe: scipy.sparse.csr_array
    shares: Array | float = 1.0

    @classmethod
    def at(cls, space: Space, points: ArrayLike, to: ArrayLike | None) -> Self:
        """Points anywhere in the mesh. With `to`, their motion is relative to those points."""
        x, probe = as_points(points, space.directions), space.probe(points)
        if to is not None:
            require_serial(space.domain.comm, "A Spring between two points")
            probe = probe - space.probe(to)
        return cls(space, x, probe)

    @classmethod
    def on_nodes(cls, space: Space, region: str, each: bool) -> Self:
        """A region's nodes. They share the total evenly, unless `each` gives each one all of it."""
        layout = space.node_layout
        rows = np.flatnonzero(space.nodes_on(region)[: layout.owned])
        every = scipy.sparse.eye_array(layout.local, format="csr")
        probe = scipy.sparse.kron(every[rows], scipy.sparse.eye_array(space.components), "csr")
        share = 1.0 if each else 1 / layout.sum(len(rows))
        return cls(space, space.coordinates[rows], probe, share)

    def load(self, component: int, value: Distribution) -> Array:
        """The owned load vector of a force or a moment on one component."""
        with together(self.space.domain.comm):
            values = self.shares * value(self.x.T.copy())
        return self.space.layout.reduce(self.probe[component :: self.space.components].T @ values)

    def matrix(self, blocks: Array) -> Matrix:
        """The matrix of one block between the components for all points, or of one for each."""
        count, size = len(self.x), self.probe.shape[0]
        data = np.broadcast_to(self.shares, count)[:, None, None] * blocks
        pattern = (np.arange(count), np.arange(count + 1))
        middle = scipy.sparse.bsr_array((data, *pattern), shape=(size, size))
        local = scipy.sparse.csr_array(self.probe.T @ middle.tocsr() @ self.probe)
        local.sum_duplicates()
        return Matrix(local, self.space.layout)


@dataclass(frozen=True, eq=False)
class Spread:
    """Faces or cells that share a total in proportion to their size. The methods are collective."""

    space: Space
    over: Selection

    @functools.cached_property
    def _size(self) -> float:
        one = Integral(lambda site: site.coefficient(1.0) * site.measure, self.over)
        return assemble_scalar(self.space, one)

    def load(self, component: int, value: Distribution) -> Array:
        """The owned load vector of a force on one component."""
        direction = np.eye(self.space.components)[component] / self._size

        def form(site: Site) -> Form:
            density = site.coefficient(value) * site.coefficient(direction)
            return elasticity.force(site.v, density, site.measure)

        return assemble_vector(self.space, Integral(form, self.over))

    def matrix(self, blocks: Array) -> Matrix:
        """The matrix of one block between the components."""
        density = blocks / self._size

        def form(site: Site) -> Form:
            return elasticity.foundation(site.u, site.v, site.coefficient(density), site.measure)

        return assemble_matrix(self.space, Integral(form, self.over))


type Place = PointPlace | Spread
