"""The cell types that a mesh can hold. Nodes are always in Basix's order."""

import functools
from dataclasses import dataclass

import basix
import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class CellType:
    """A cell shape with a node layout.

    Attributes:
        name: Such as "tet10".
        shape: Basix's name for the shape, such as "tetrahedron".
        degree: The polynomial degree along an edge.
        serendipity: Whether the nodes lie on corners and edges alone, with none inside a face.
    """

    name: str
    shape: str
    degree: int
    serendipity: bool = False

    @property
    def cell(self) -> basix.CellType:
        """The Basix cell."""
        return basix.CellType[self.shape]

    @functools.cached_property
    def topology(self) -> list[list[list[int]]]:
        """The corners of each entity, by dimension."""
        return basix.topology(self.cell)

    @property
    def dim(self) -> int:
        """The topological dimension."""
        return len(self.topology) - 1

    @property
    def corners(self) -> int:
        """The number of corner nodes, which come first."""
        return len(self.topology[0])

    @property
    def faces(self) -> list[list[int]]:
        """The corners of each facet. A quadrilateral's run 0, 1, 3, 2 round its rim."""
        return self.topology[-2]

    @functools.cached_property
    def nodes(self) -> NDArray[np.float64]:
        """Reference coordinates of the nodes, shape (nodes, dim)."""
        points = basix.create_element(
            basix.ElementFamily.P, self.cell, self.degree, basix.LagrangeVariant.equispaced
        ).points
        return np.array(
            points[: self.corners + len(self.topology[1])] if self.serendipity else points
        )

    def order(self, reference: ArrayLike) -> NDArray[np.intp]:
        """Find the column order that turns another layout of these nodes into Basix's.

        Args:
            reference: Where the other layout's nodes lie on the Basix cell, shape (nodes, dim).

        Returns:
            Indices such that `theirs[:, order]` is in Basix's order.
        """
        distance = np.abs(self.nodes[:, None] - np.asarray(reference)[None]).max(axis=2)
        if distance.shape[0] != distance.shape[1] or distance.min(axis=1).max() > 1e-6:
            raise ValueError(f"These are not the nodes of a {self.name}.")
        return distance.argmin(axis=1)

    @functools.cached_property
    def mirror(self) -> NDArray[np.intp]:
        """The node order that turns the cell inside out."""
        swapped = self.nodes[:, [1, 0, 2][: self.dim]] if self.dim > 1 else 1 - self.nodes
        return self.order(swapped)


CELL_TYPES = {
    kind.name: kind
    for shape, full, reduced in [
        ("interval", ("line2", "line3", "line4"), None),
        ("triangle", ("tri3", "tri6", "tri10"), None),
        ("quadrilateral", ("quad4", "quad9", "quad16"), "quad8"),
        ("tetrahedron", ("tet4", "tet10", "tet20"), None),
        ("pyramid", ("pyramid5", "pyramid14", "pyramid30"), "pyramid13"),
        ("prism", ("wedge6", "wedge18", "wedge40"), "wedge15"),
        ("hexahedron", ("hex8", "hex27", "hex64"), "hex20"),
    ]
    for kind in [CellType(name, shape, degree) for degree, name in enumerate(full, 1)]
    + ([CellType(reduced, shape, 2, True)] if reduced else [])
}


def cell_type(shape: str, degree: int, serendipity: bool = False) -> CellType:
    """The cell type of a shape and degree; the serendipity one if asked for and there is one."""
    matches = [k for k in CELL_TYPES.values() if (k.shape, k.degree) == (shape, degree)]
    return matches[-1] if serendipity else matches[0]
