"""Meshes of beams in a plane."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.arrays import as_array
from fxacoustics.checks import positive, require_cells, whole
from fxacoustics.domain.domain import Domain, build_domain, face_region, to_grid
from fxacoustics.domain.grid import Grid
from fxacoustics.domain.keys import face_keys, set_keys
from fxacoustics.domain.regions import Name
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.errors import InputError
from fxacoustics.models.arguments import check_domain
from fxacoustics.parallel import Array


def polyline(
    points: ArrayLike,
    closed: bool = False,
    *,
    divisions: int | None = None,
    size: float | None = None,
    names: Sequence[str] | None = None,
) -> Domain:
    """Beams from each point to the next. The first point is "start", and an open line's last "end".

    Args:
        points: Shape (n, 2). A closed line may repeat its first point at the end.
        closed: Whether the last point is joined to the first.
        divisions: How many beams each segment is cut into; by default, one.
        size: The longest beam, in place of `divisions`.
        names: A region for each segment. Segments may share a name.
    """
    x = _plane_points(points)
    if len(x) > 2 and np.abs(x[-1] - x[0]).max() <= 1e-9 * np.ptp(x, axis=0).max():
        if not closed:
            raise InputError("The last point is the first. Give closed=True to join them.")
        x = x[:-1]
    if closed and len(x) < 3:
        raise InputError("A closed polyline needs three points or more.")
    starts = np.arange(len(x) - (not closed))
    members = np.column_stack([starts, (starts + 1) % len(x)])
    ends = {"start": np.array([0])} | ({} if closed else {"end": np.array([len(x) - 1])})
    return _members(x, members, divisions, size, names, ends)


def framework(
    points: ArrayLike,
    members: ArrayLike,
    *,
    divisions: int | None = None,
    size: float | None = None,
    names: Sequence[str] | None = None,
) -> Domain:
    """Members between joints, any number of which may meet at one.

    Args:
        points: The joints, shape (n, 2). Name them with `Domain.mark_nodes`.
        members: Pairs of joint numbers, counted from zero.
        divisions: As for `polyline`.
        size: As for `polyline`.
        names: A region for each member.
    """
    x = _plane_points(points)
    pairs = as_array(members)
    paired = pairs.ndim == 2 and pairs.shape[1] == 2 and len(pairs) and pairs.dtype.kind in "iu"
    if not paired or pairs.min() < 0 or pairs.max() >= len(x):
        raise InputError(f"members must be pairs of joint numbers, from 0 to {len(x) - 1}.")
    if len(np.unique(np.sort(pairs, axis=1), axis=0)) < len(pairs):
        raise InputError("A member is listed twice. List each once.")
    return _members(x, pairs, divisions, size, names, {})


def ring(
    radius: float | None = None,
    count: int = 48,
    *,
    ratio: float = 1.0,
    perimeter: float | None = None,
) -> Domain:
    """Beams round a circle or an ellipse about the origin, anticlockwise from the x axis.

    The nodes lie on the curve, at equal distances along it.

    Args:
        radius: The semi-axis along x.
        count: The number of beams.
        ratio: The semi-axis along y, over that along x.
        perimeter: The curve's length, in place of `radius`.
    """
    if (radius is None) == (perimeter is None):
        raise InputError("Give a ring either its radius or its perimeter.")
    require_cells(count := whole("count", count, 3), "The ring")
    ratio = positive("ratio", ratio)
    from scipy.special import ellipeinc

    def arc(angle: ArrayLike) -> Array:
        return ratio * ellipeinc(angle, 1 - 1 / ratio**2)

    length = float(arc(2 * math.pi))
    targets, low, step = length * np.arange(count) / count, np.zeros(count), 2 * math.pi
    for _ in range(55):  # bisection
        step /= 2
        low += step * (arc(low + step) <= targets)
    scale = positive("radius", radius) if perimeter is None else positive("perimeter", perimeter)
    scale /= 1 if perimeter is None else length
    return polyline(scale * np.column_stack([np.cos(low), ratio * np.sin(low)]), closed=True)


def outline(domain: Domain, *regions: Name) -> Domain:
    """One beam on each boundary edge of a 2D mesh, or on those of some regions.

    The beams follow one another, with the mesh on their left. The mesh's edge regions become the
    beams' regions, and the ends of an open outline are "ends".
    """
    if check_domain("outline", domain).dim != 2:
        raise InputError("outline takes a 2D mesh.")
    names = [face_region(domain, region) for region in regions]
    grid = to_grid(domain)

    def make() -> Grid:
        assert grid is not None
        blocks = [(CELL_TYPES[name], cells) for name, cells in grid.cells.items()]
        edges = np.vstack([cells[:, kind.faces].reshape(-1, 2) for kind, cells in blocks])
        keys = np.concatenate([face_keys(kind, cells).ravel() for kind, cells in blocks])
        keys, first, counts = np.unique(keys, return_index=True, return_counts=True)
        members = {name: np.isin(keys, set_keys(faces)) for name, faces in grid.face_sets.items()}
        kept = np.any([members[name] for name in names], axis=0) if names else counts == 1
        beams = edges[first[kept]]
        centres = [
            grid.points[cells].mean(axis=1).repeat(len(kind.faces), 0) for kind, cells in blocks
        ]
        corners = np.dstack([*grid.points[beams.T], np.vstack(centres)[first[kept]]])
        clockwise = np.linalg.det(corners[..., 1:] - corners[..., :1]) < 0
        beams[clockwise] = beams[clockwise, ::-1]
        order = _in_turn(beams)
        sets: dict[str, Any] = {
            name: np.flatnonzero(member[kept][order]) for name, member in members.items()
        }
        ends = np.flatnonzero(np.bincount(beams.ravel()) == 1)
        return Grid(grid.points, {"line2": beams[order]}, sets, node_sets={"ends": ends})

    return build_domain(make, domain.comm)


def _in_turn(beams: Array) -> list[int]:
    """Order the beams so that each starts where the last one ended, wherever that is possible."""
    following = {start: number for number, start in enumerate(beams[:, 0].tolist())}
    order: dict[int, None] = {}
    continues = np.isin(beams[:, 0], beams[:, 1])
    for number in np.lexsort((beams[:, 0], continues)).tolist():
        while number >= 0 and number not in order:
            order[number] = None
            number = following.get(beams[number, 1], -1)
    return list(order)


def _plane_points(points: ArrayLike) -> Array:
    x = as_array(points, float)
    if x.ndim == 2 and x.shape[1] == 3 and (x[:, 2] == x[:1, 2]).all():
        x = x[:, :2]
    if x.ndim != 2 or x.shape[1] != 2 or len(x) < 2 or not np.isfinite(x).all():
        raise InputError("Give two or more points in a plane, as finite (x, y) in rows.")
    return x


def _members(
    x: Array,
    members: Array,
    divisions: int | None,
    size: float | None,
    names: Sequence[str] | None,
    node_sets: dict[str, Array],
) -> Domain:
    """Cut the members between the points `x` into beams, and build their domain."""
    chords = x[members[:, 1]] - x[members[:, 0]]
    lengths = np.linalg.norm(chords, axis=1)
    if lengths.min() <= 1e-12 * lengths.max():
        first, second = members[lengths.argmin()]
        raise InputError(f"The points {first} and {second} coincide. Remove one.")
    if size is None:
        count = 1 if divisions is None else whole("divisions", divisions)
        steps = np.full(len(members), float(count))
    elif divisions is None:
        steps = np.ceil(lengths / positive("size", size) - 1e-9).clip(1)
    else:
        raise InputError("Give either a size or a number of divisions.")
    if names is not None and (isinstance(names, str) or len(names) != len(members)):
        raise InputError(f"names must be a list of {len(members)}: one for each segment.")
    require_cells(steps.sum(), "The frame")

    def make() -> Grid:
        counts = steps.astype(int)
        owner = np.arange(len(members)).repeat(counts)
        step = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
        # Every beam has a point of its own at its start, which a member's first leaves unused.
        starts = x[members[owner, 0]] + (step / counts[owner])[:, None] * chords[owner]
        own = len(x) + np.arange(len(owner))
        first = np.where(step == 0, members[owner, 0], own)
        second = np.where(step == counts[owner] - 1, members[owner, 1], own + 1)
        labels = np.array([] if names is None else [str(name) for name in names])
        sets: dict[str, Any] = {
            name: np.flatnonzero((labels == name)[owner]) for name in labels.tolist()
        }
        cells = {"line2": np.column_stack([first, second])}
        return Grid(np.vstack([x, starts]), cells, sets, node_sets=node_sets)

    return build_domain(make)
