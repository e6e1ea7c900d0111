"""The space of a plane frame: two displacements and a rotation at each joint."""

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from fxacoustics.domain.domain import Domain
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.locate import locate
from fxacoustics.domain.space import Space
from fxacoustics.elements.hermite import beam_element, beam_weights
from fxacoustics.elements.nodal import Element
from fxacoustics.parallel import Array


class BeamSpace(Space):
    """(uₓ, u_y, θ) on straight beams: linear along each, and cubic across it.

    `function` gives the values at the joints; `evaluate` and `probe` follow the cubic.
    """

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain, 1, 3)

    @property
    def letters(self) -> str:
        """The two displacements, and "r" for the rotation."""
        return "xyr"

    def element(self, number: int) -> Element:
        """The Hermite beam element."""
        return beam_element()

    def along(self, cells: Indices, places: Array) -> scipy.sparse.csr_array:
        """Build the matrix from local unknowns to (uₓ, u_y, θ) at a place, 0 to 1, in each cell."""
        part = self.domain.parts[0]
        ends = part.x[part.cells[cells], :2]
        weights = beam_weights(ends[:, 1] - ends[:, 0], places)
        unknowns = (3 * self.nodes[0][cells][:, :, None] + np.arange(3)).reshape(-1, 6)
        rows = np.arange(3 * len(cells)).repeat(6)
        columns = unknowns.repeat(3, axis=0).ravel()
        shape = (3 * len(cells), self.layout.local)
        return scipy.sparse.csr_array((weights.ravel(), (rows, columns)), shape=shape)

    def probe(self, points: ArrayLike, strict: bool = True) -> scipy.sparse.csr_array:
        """The matrix from local unknowns to values at points: row `3 * point + component`."""
        (hits,) = locate(self.domain, points, strict)
        found = self.along(hits.cells, hits.reference[:, 0]).tocoo()
        rows = 3 * hits.points[found.row // 3] + found.row % 3
        shape = (3 * len(np.atleast_2d(np.asarray(points))), self.layout.local)
        return scipy.sparse.csr_array((found.data, (rows, found.col)), shape=shape)


def holds_beams(grid: Grid, components: int) -> bool:
    """Whether a field with so many components on this grid is a frame's."""
    return components == 3 and grid.points.shape[1] == 2 and list(grid.cells) == ["line2"]


def bent(ends: Array, unknowns: Array, places: Array) -> tuple[Array, Array]:
    """Evaluate fields along every beam, and return the points and the values there.

    Args:
        ends: Each beam's two nodes, shape (beams, 2, 2).
        unknowns: The fields at those, shape (beams, 2, 3, fields).
        places: From 0 to 1.

    Returns:
        Shapes (beams, places, 2) and (beams, places, 3, fields).
    """
    chords = ends[:, 1] - ends[:, 0]
    weights = beam_weights(chords.repeat(len(places), axis=0), np.tile(places, len(ends)))
    columns = unknowns.reshape(len(ends), 1, 6, unknowns.shape[-1])
    points = ends[:, :1] + places[:, None] * chords[:, None]
    return points, weights.reshape(len(ends), len(places), 3, 6) @ columns
