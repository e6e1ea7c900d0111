"""One sector of a ring, for `fx.Cyclic`."""

import math
from collections.abc import Sequence

import numpy as np

from fxacoustics.checks import positive, require_cells, whole
from fxacoustics.domain.domain import Domain, build_domain
from fxacoustics.domain.grid import Grid
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.errors import InputError
from fxacoustics.shapes.layers import with_faces


def sector(
    inner: float,
    outer: float,
    sectors: int,
    height: float | None = None,
    *,
    divisions: int | Sequence[int] = 4,
) -> Domain:
    """One of a ring's equal sectors, of curved cells. It runs anticlockwise about z from y = 0.

    Its faces are "start", "end", "inner", "outer" and, in 3D, "zmin" and "zmax".

    Args:
        inner: The inner radius.
        outer: The outer radius.
        sectors: How many such sectors make the ring.
        height: Makes it 3D, from z = 0 to this.
        divisions: The cells along the radius, round the arc and, in 3D, along z.
    """
    angle = 2 * math.pi / whole("sectors", sectors, 2)
    spans = [(positive("inner", inner), positive("outer", outer)), (0.0, angle)]
    spans += [] if height is None else [(0.0, positive("height", height))]
    if inner >= outer or np.shape(divisions) not in ((), (len(spans),)):
        raise InputError(f"Give inner < outer, and one or {len(spans)} numbers of divisions.")
    counts = [whole("divisions", n) for n in np.broadcast_to(divisions, len(spans)).tolist()]
    require_cells(math.prod(counts), "The sector")

    def make() -> Grid:
        kind = CELL_TYPES["quad9" if height is None else "hex27"]
        shape = [2 * count + 1 for count in counts]
        index = np.indices(shape).reshape(len(shape), -1)
        r, theta, *z = (np.linspace(*s, n)[i] for s, n, i in zip(spans, shape, index, strict=True))
        corners = 2 * np.indices(counts).reshape(len(counts), -1, 1)
        nodes = corners + np.rint(2 * kind.nodes.T[:, None]).astype(int)
        cells = {kind.name: np.ravel_multi_index(tuple(nodes), shape)}
        grid = Grid(np.column_stack([r * np.cos(theta), r * np.sin(theta), *z]), cells)
        ends = [row == end for row in index for end in (0, row.max())]
        names = ("inner", "outer", "start", "end", "zmin", "zmax")
        return with_faces(grid, dict(zip(names, ends, strict=False)))

    return build_domain(make)
