"""Rectangles and boxes on structured meshes."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from fxacoustics.checks import one_of, positive, require_cells, whole
from fxacoustics.domain.domain import Domain, build_domain
from fxacoustics.domain.grid import Grid
from fxacoustics.domain.keys import face_corners
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.errors import InputError

# The pieces of one lattice cell, by corner number: x counts 1, y counts 2 and z counts 4.
_PIECES = {
    2: {
        "quadrilateral": ("quad4", [[0, 1, 2, 3]]),
        "triangle": ("tri3", [[0, 1, 3], [0, 3, 2]]),
    },
    3: {
        "hexahedron": ("hex8", [list(range(8))]),
        "prism": ("wedge6", [[0, 1, 2, 4, 5, 6], [3, 2, 1, 7, 6, 5]]),
        "tetrahedron": (
            "tet4",
            [[0, a, a + b, 7] for a, b in itertools.permutations((1, 2, 4), 2)],
        ),
    },
}


def box(
    lengths: Sequence[float],
    divisions: int | Sequence[int] | None = None,
    *,
    size: float | None = None,
    cell: str | None = None,
) -> Domain:
    """A box or a rectangle with one corner at the origin.

    Its faces are the regions "xmin", "xmax", "ymin", "ymax" and, in 3D, "zmin" and "zmax".

    Args:
        lengths: Two or three side lengths.
        divisions: Cells along each side.
        size: The longest cell edge, in place of `divisions`. By default, a tenth of the
            longest side.
        cell: "hexahedron" (the default), "prism" or "tetrahedron"; in 2D, "quadrilateral" (the
            default) or "triangle".
    """
    if np.ndim(lengths) != 1 or len(lengths) not in _PIECES:
        raise InputError(f"lengths must be two or three numbers, as in (3, 2, 1), not {lengths!r}.")
    sides = [positive("Each length", length) for length in lengths]
    choices = _PIECES[len(sides)]
    name, pieces = choices[one_of("cell", cell or next(iter(choices)), choices)]
    if divisions is None:
        step = max(sides) / 10 if size is None else positive("size", size)
        counts = [max(math.ceil(min(side / step, 1e30) - 1e-9), 1) for side in sides]
    elif size is not None or np.shape(divisions) not in ((), (len(sides),)):
        raise InputError("Give either a size, or one number of divisions for each length.")
    else:
        counts = [whole("divisions", n) for n in np.broadcast_to(divisions, len(sides)).tolist()]
    require_cells(len(pieces) * math.prod(counts), "The box")

    axes = [np.linspace(0, side, count + 1) for side, count in zip(sides, counts, strict=True)]
    return build_domain(lambda: lattice(axes, name, pieces))


def lattice(axes: Sequence[np.ndarray], name: str, pieces: Sequence[Sequence[int]]) -> Grid:
    """Mesh a product of axes with cells of type `name`, and name the sides "xmin" and so on."""
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    numbers = np.arange(points[..., 0].size).reshape(points.shape[:-1])
    windows = [w[::-1] for w in itertools.product((slice(-1), slice(1, None)), repeat=len(axes))]
    corners = np.stack([numbers[window].ravel() for window in windows], axis=1)
    cells = corners[:, pieces].reshape(-1, len(pieces[0]))
    kind, faces = CELL_TYPES[name], {}
    for axis, (end, index) in itertools.product(range(len(axes)), [("min", 0), ("max", -1)]):
        member = np.isin(numbers.ravel(), numbers.take(index, axis=axis))
        near = cells[member[cells].any(axis=1)]
        rows, facets = np.nonzero(np.stack([member[near[:, f]].all(1) for f in kind.faces], 1))
        faces["xyz"[axis] + end] = face_corners(kind, near[rows], facets)
    return Grid(points.reshape(-1, len(axes)), {name: cells}, face_sets=faces)
