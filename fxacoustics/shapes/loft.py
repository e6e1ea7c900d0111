"""Passages lofted through sections, in tetrahedra that conform."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.arrays import as_array
from fxacoustics.checks import one_of, positive, require_cells, whole
from fxacoustics.closures.binding import Bindings
from fxacoustics.domain.domain import Domain, build_domain
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.keys import face_keys, occur_once, padded
from fxacoustics.domain.shape import CellMapping, Shape
from fxacoustics.elements.cells import CellType, cell_type
from fxacoustics.elements.nodal import basis
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array
from fxacoustics.shapes.multiblock import reoriented, right_handed, weld

type Outline = float | Sequence[float] | Callable[[Array, Array], Any]
type Passage = Callable[[Array, Array, Array], Any]

# The pieces of an eight-cornered cell, whose corner numbers count 1, 2 and 4 along its axes.
_SPLITS = {
    6: [[0, a, a + b, 7] for a, b in itertools.permutations((1, 2, 4), 2)],
    5: [[0, 3, 5, 6], [1, 0, 3, 5], [2, 0, 3, 6], [4, 0, 5, 6], [7, 3, 5, 6]],
    None: [list(range(8))],
}
_SIDES = ("inlet", "outlet", "inner", "outer", "bottom", "top")


def bend(
    sections: ArrayLike | Passage | None = None,
    *,
    inlet: Outline = 0.6,
    outlet: Outline = 0.2,
    radius: float = 1.0,
    angle: float = 90.0,
    divisions: int | Sequence[int] | None = None,
    split: int | None = 6,
    order: int = 1,
) -> Domain:
    """A passage lofted through sections; by default, a square reducing bend.

    The coordinate s runs along it and u and v across it, each from 0 to 1. Its face regions are
    "inlet" and "outlet" at the ends of s, "inner" and "outer" at those of u, "bottom" and "top" at
    those of v, and "wall" for the last four together. Sides that meet, as in a ring, are joined.

    Args:
        sections: The nodes, shape (sections, nodes in u, nodes in v, 3); or a function from the
            arrays s, u and v to x, y and z. Without it, the passage blends `inlet` into `outlet`
            along an arc that starts at (radius, 0, 0) and turns about the z axis.
        inlet: A square's side, or a rectangle's width and height, with its base centred on the
            arc. Or a function from u and v to the distances outward and upward from the arc.
        outlet: The same, at the other end.
        radius: The arc's radius.
        angle: The arc's angle, in degrees.
        divisions: Cells along s, u and v, unless the nodes are given. By default (12, 5, 5).
        split: 6 or 5 tetrahedra to a cell, or None to keep hexahedra.
        order: 2 makes curved cells that follow the passage. Nodes that are given then include
            the midpoints, so they are odd in number each way.
    """
    pieces, order = _SPLITS[one_of("split", split, _SPLITS)], whole("order", order, 1, 2)
    if sections is None:
        sections = _along_arc(_outline("inlet", inlet), _outline("outlet", outlet), radius, angle)
    if callable(sections):
        if np.shape(wanted := (12, 5, 5) if divisions is None else divisions) not in ((), (3,)):
            raise InputError("divisions must be one number, or three: along, across and upward.")
        counts = [whole("divisions", n) for n in np.broadcast_to(wanted, 3).tolist()]
        require_cells(len(pieces) * math.prod(counts), "The bend")
    elif divisions is not None:
        raise InputError("The sections' nodes set the divisions. Give one or the other.")

    def grid() -> Grid:
        nodes = _sample(sections, counts, order) if callable(sections) else sections
        return _loft(_checked(nodes, order), split, order)

    place = _placement(Bindings().take(sections), counts, split) if callable(sections) else None
    return build_domain(grid, shape=Shape(place))


def _placement(passage: Passage, counts: Sequence[int], split: int | None) -> CellMapping:
    """Return the exact map from cells and reference points to positions in the passage."""
    linear = cell_type("tetrahedron" if split else "hexahedron", 1)

    def place(cells: Indices, reference: Array) -> Array:
        corners = _lattice_corners(np.array(counts), split)[cells]
        s, u, v = (np.einsum("pc,pcd->pd", basis(linear, reference), corners) / counts).clip(0, 1).T
        return _coordinates(passage(s, u, v), 3, s).T

    return reoriented(place)


def _outline(name: str, outline: Outline) -> Callable[[Array, Array], Any]:
    if callable(outline):
        return outline
    if np.shape(outline) not in ((), (2,)):
        raise InputError(f"{name} must be a side, a width and a height, or a function of u and v.")
    width, height = (positive(name, side) for side in np.broadcast_to(outline, 2).tolist())
    return lambda u, v: (width * (u - 0.5), height * v)


def _along_arc(inlet: Callable, outlet: Callable, radius: float, angle: float) -> Passage:
    radius, turn = positive("radius", radius), math.radians(positive("angle", angle))
    if angle >= 360:
        raise InputError(f"angle must be below 360 degrees, not {angle!r}.")

    def passage(s: Array, u: Array, v: Array) -> tuple[Array, Array, Array]:
        first, last = (_coordinates(outline(u, v), 2, s) for outline in (inlet, outlet))
        outward, upward = (1 - s) * first + s * last
        if radius + outward.min() <= 0:
            raise InputError(
                f"The sections cross the bend's axis. Raise radius above {-outward.min():g}."
            )
        return (radius + outward) * np.cos(turn * s), (radius + outward) * np.sin(turn * s), upward

    return passage


def _coordinates(values: Any, count: int, like: Array) -> Array:
    try:
        rows = [np.broadcast_to(each, like.shape) for each in values]
        return np.array(rows, float).reshape(count, *like.shape)
    except (TypeError, ValueError):
        raise InputError(
            f"The section's function must return {count} arrays of coordinates."
        ) from None


def _sample(passage: Passage, counts: Sequence[int], order: int) -> Array:
    s, u, v = np.meshgrid(*(np.linspace(0, 1, order * n + 1) for n in counts), indexing="ij")
    return np.moveaxis(_coordinates(passage(s, u, v), 3, s), 0, -1)


def _checked(sections: Any, order: int) -> Array:
    nodes = as_array(sections, float)
    if nodes.shape[3:] != (3,) or min(nodes.shape) < 2 or not np.isfinite(nodes).all():
        raise InputError(
            "sections must be two or more equal arrays of finite points, together of shape "
            "(sections, nodes in u, nodes in v, 3)."
        )
    if any((count - 1) % order for count in nodes.shape[:3]):
        raise InputError("At order 2, give an odd number of sections, and of nodes each way.")
    return nodes


def _loft(nodes: Array, split: int | None, order: int) -> Grid:
    kind = cell_type("tetrahedron" if split else "hexahedron", order)
    counts = (np.array(nodes.shape[:3]) - 1) // order
    points, numbers = weld(nodes.reshape(-1, 3))
    numbers = numbers.reshape(nodes.shape[:3])
    closed = [np.array_equal(numbers.take(0, axis), numbers.take(-1, axis)) for axis in range(3)]
    if split == 5 and (counts[closed] % 2).any():
        raise InputError("Five tetrahedra conform round a ring only with an even number of cells.")

    corners = _lattice_corners(counts, split)
    lattice = np.rint(order * basis(cell_type(kind.shape, 1), kind.nodes) @ corners).astype(int)
    cells = numbers[*np.moveaxis(lattice, 2, 0)]
    sides = _sides(kind, cells, corners, counts)
    return Grid(points, {kind.name: right_handed(kind, points, cells)}, face_sets=sides)


def _lattice_corners(counts: Indices, split: int | None) -> Indices:
    """Return each cell's corners as lattice indices, shape (cells, corners, 3)."""
    places = np.indices(tuple(counts)).reshape(3, -1).T
    pieces = np.tile(_SPLITS[split], (len(places), 1, 1))
    if split == 5:  # neighbours must be mirror images, so that their diagonals meet
        pieces[places.sum(axis=1) % 2 == 1] ^= 1
    corners = places[:, None, None] + (pieces[..., None] >> np.arange(3) & 1)
    return corners.reshape(-1, pieces.shape[2], 3)


def _sides(kind: CellType, cells: Indices, corners: Indices, counts: Indices) -> dict[str, Indices]:
    """Name the boundary faces at the lattice's six ends. `corners` is from `_lattice_corners`."""
    (outer,) = occur_once(face_keys(kind, cells))
    faces, places = padded(cells[:, kind.faces][outer]), corners[:, kind.faces][outer]
    ends = [(places[..., axis] == end).all(1) for axis in range(3) for end in (0, counts[axis])]
    masks = {**dict(zip(_SIDES, ends, strict=True)), "wall": np.any(ends[2:], axis=0)}
    return {name: faces[mask] for name, mask in masks.items() if mask.any()}
