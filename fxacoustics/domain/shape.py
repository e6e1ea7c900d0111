"""What is known of a body's true shape, beyond its mesh."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from fxacoustics.domain.grid import Indices
from fxacoustics.parallel import Array

# From cell numbers (n,) and a reference point in each (n, dim) to true positions (n, dim).
type CellMapping = Callable[[Indices, Array], Array]
# From points near a surface, shape (3, n), to points on it.
type SurfaceProjection = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Shape:
    """The exact geometry, on which refinement puts new nodes. Only rank 0 uses it.

    Attributes:
        place: The true image of each cell, if it is known.
        surfaces: The true surfaces of some face regions.
    """

    place: CellMapping | None = None
    surfaces: Mapping[str, SurfaceProjection] = field(default_factory=dict)

    def of_cells(self, kept: Indices) -> "Shape":
        """Return the shape of the mesh that keeps only these cells."""
        if (place := self.place) is None:
            return self
        return Shape(lambda cells, reference: place(kept[cells], reference), self.surfaces)
