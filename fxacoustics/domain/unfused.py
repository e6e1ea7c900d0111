"""Find parts of a user's mesh that overlap, or that touch without sharing their nodes.

A point just outside a boundary facet should lie in no cell. Where it does, the parts touch. If a
point well inside the facet lies in a second cell too, they overlap. Parts that share nodes but no
facet are reported too.
"""

from collections.abc import Iterable

import numpy as np

from fxacoustics.arrays import split_like
from fxacoustics.compat import dolfinx
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.islands import cell_islands, facet_islands
from fxacoustics.domain.keys import face_keys, set_keys
from fxacoustics.domain.locate import pull_back
from fxacoustics.domain.part import Part
from fxacoustics.elements.nodal import face_normals
from fxacoustics.errors import warn
from fxacoustics.parallel import Array, combine, gathered

# Distances from a facet, in cell heights. The first spans the round-off in a file; the second is
# more than two meshes of one curved face differ by.
_OUTSIDE, _INSIDE = 2e-4, -0.2
_PROBES = 30_000  # a larger boundary is sampled
_CHUNK = 50_000  # pairs of a point and a cell that are tested at once
_PAIRS = 500_000  # slender cells give each point many candidates; stop after this many
# A facet's edges, or in 2D its ends, by its number of corners.
_RIMS = {2: [[0], [1]], 3: [[0, 1], [1, 2], [2, 0]], 4: [[0, 1], [1, 3], [3, 2], [2, 0]]}


def warn_if_unfused(domain: Domain, seams: bool = True) -> None:
    """Warn if parts overlap or touch unfused. Parts that are simply apart pass. Collective.

    Args:
        domain: The mesh.
        seams: Whether to warn of facets that match each other too, which merging would join.
    """
    if domain.dim == 1:
        return
    islands = _joined_by_nodes(domain)
    count = _count(domain, islands)
    island, points = _probes(domain, islands)
    # One piece can meet itself only at its surface. Of several, one may lie deep in another.
    cells = [np.flatnonzero(outer.any(axis=1) | (count > 1)) for outer in domain._outer]
    trees = list(map(_tree, domain.parts, cells))
    met = _cover(domain, trees, points[:, 0]) > 0
    if not met.any():
        _warn_if_pinched(domain, count)
        return
    centres = points[met, 1]
    overlaps = _cover(domain, trees, points[met, 2]) > 1
    if overlaps.any():
        buried = np.zeros(len(met), bool)
        buried[met] = overlaps
        inner = ~np.isin(island, island[~buried])
        place = points[inner if inner.any() else buried, 1][0]
        fault = "One part lies wholly inside another" if inner.any() else "Parts overlap"
        remedy = "Fuse them, or cut one from the other, and mesh again (in Gmsh, BooleanFragments)."
    elif (misfits := ~_matched(domain, points[met])).any():
        place, fault = centres[misfits][0], "Parts touch, but their meshes do not match"
        remedy = (
            "Merging nodes cannot join them. Fuse them so that they share the face, and mesh "
            "again (in Gmsh, BooleanFragments)."
        )
    elif seams:
        place, fault = centres[0], "Parts touch, but share no nodes"
        remedy = (
            "Fuse the parts, or merge their nodes. A mesh file takes merge=True or --merge; "
            "merge=False or --no-merge says that the seam is meant."
        )
    else:
        return
    where = _written(domain, place)
    pieces = f"The mesh is in {count} pieces. " if count > 1 else ""
    warn(f"{pieces}{fault}, as at ({where}), so neither sound nor force passes there. {remedy}")


def is_pinched(domain: Domain) -> bool:
    """Whether some cells are attached to the others by edges or corners alone. Collective."""
    return _count(domain, _joined_by_facets(domain)) > _count(domain, _joined_by_nodes(domain))


def _joined_by_nodes(domain: Domain) -> list[Indices]:
    return cell_islands(domain.comm, [part.corners for part in domain.parts])


def _joined_by_facets(domain: Domain) -> list[Indices]:
    return facet_islands(domain.comm, [face_keys(part.kind, part.corners) for part in domain.parts])


def _warn_if_pinched(domain: Domain, count: int) -> None:
    """Warn if one of the `count` pieces is held together only by shared edges or corners."""
    # Hanging cells share no whole facet. Counting surfaces is quick, and clears most meshes.
    if domain._hanging is not None or _surface_count(domain) <= count:
        return
    comm, parts, islands = domain.comm, domain.parts, _joined_by_facets(domain)
    if _count(domain, islands) == count:
        return
    corners = np.concatenate([part.corners.ravel() for part in parts])
    labels = np.concatenate(
        [np.repeat(each, part.kind.corners) for part, each in zip(parts, islands, strict=True)]
    )
    shared = labels != combine(comm, corners, labels, np.minimum)
    x = np.vstack([part.nodes[part.cells[:, : part.kind.corners].ravel()] for part in parts])
    place = min(map(tuple, gathered(comm, [x[shared]])))
    warn(
        f"Parts are joined only along an edge or at a corner, as at ({_written(domain, place)}). "
        "Sound leaks there by an amount that depends on the mesh, and a solid has a hinge. Give "
        "the joint an area, or move the parts apart."
    )


def _surface_count(domain: Domain) -> int:
    """Count the boundary's closed surfaces. Those that meet at an edge count separately."""
    facets, rims = [], []
    for part, outer in zip(domain.parts, domain._outer, strict=True):
        for face, mask in zip(part.kind.faces, outer.T, strict=True):
            corners = part.corners[mask][:, face]
            facets.append(set_keys(corners)[:, None])
            rims.append(set_keys(corners[:, _RIMS[len(face)]]))
    edges = np.concatenate(rims, axis=None)
    uses = combine(domain.comm, edges, np.ones(len(edges), int), np.add)
    # Only an edge of exactly two facets joins them. Any other is replaced by its facet's own key.
    links = list(map(np.where, split_like(uses == 2, rims), rims, facets))
    return _count(domain, facet_islands(domain.comm, links))


def _count(domain: Domain, islands: list[Indices]) -> int:
    return len(np.unique(gathered(domain.comm, map(np.unique, islands))))


def _written(domain: Domain, place: Iterable[float]) -> str:
    """Format a point's coordinates, with round-off shown as 0. Collective."""
    size = np.ptp(domain.bounds, axis=0).max()
    return ", ".join(f"{x if abs(x) > 1e-9 * size else 0:.4g}" for x in list(place)[: domain.dim])


def _probes(domain: Domain, islands: list[Indices]) -> tuple[Indices, Array]:
    """Sample the boundary facets. Return each one's piece, and points outside, on and inside it.

    The points have shape (facets, 3, 3). Each piece comes in turn, so that a small one is covered.
    """
    comm, labels, points = domain.comm, [], []
    facets = [np.nonzero(outer) for outer in domain._outer]
    owners = np.concatenate([each[cells] for each, (cells, _) in zip(islands, facets, strict=True)])
    chosen = np.zeros(len(owners), bool)
    chosen[_in_turn(owners)[: _PROBES // comm.size + 1]] = True
    masks = split_like(chosen, [cells for cells, _ in facets])
    for part, island, (cells, sides), mask in zip(
        domain.parts, islands, facets, masks, strict=True
    ):
        for side, normal in enumerate(face_normals(part.kind)):
            rows = cells[mask & (sides == side)]
            centre = part.kind.nodes[part.kind.faces[side]].mean(axis=0)
            points.append(part.map(centre + np.outer([_OUTSIDE, 0, _INSIDE], normal), rows))
            labels.append(island[rows])
    island, x = gathered(comm, labels), gathered(comm, points)
    order = _in_turn(island)
    return island[order], x[order]


def _in_turn(labels: Indices) -> Indices:
    """Return an order that takes one entry of each label, then a second of each, and so on."""
    shuffled = np.random.default_rng(0).permutation(len(labels))
    order = shuffled[np.argsort(labels[shuffled], kind="stable")]
    turns = np.arange(len(order)) - np.searchsorted(labels[order], labels[order])
    return order[np.argsort(turns, kind="stable")]


def _tree(part: Part, cells: Indices) -> object | None:
    """Build a tree of the bounding boxes of some cells."""
    if not len(cells):
        return None
    entities = cells.astype(np.int32)
    return dolfinx.geometry.bb_tree(part.mesh, part.kind.dim, padding=0.0, entities=entities)


def _cover(domain: Domain, trees: list, x: Array) -> Indices:
    """Count the cells, on all ranks, that contain each point."""
    cover = np.zeros(len(x))
    for part, tree in zip(domain.parts, trees, strict=True):
        start, step, pairs = 0, 256, 0
        while tree is not None and start < len(x) and pairs < _PAIRS:
            boxes = dolfinx.geometry.compute_collisions_points(tree, x[start : start + step].copy())
            rows = start + np.repeat(np.arange(len(boxes.offsets) - 1), np.diff(boxes.offsets))
            if len(rows):
                gaps = pull_back(part, np.array(boxes.array), x[rows])[1]
                cover += np.bincount(rows[gaps < 1e-8], minlength=len(x))
            start, pairs = start + step, pairs + len(rows)
            step = min(4 * step, max(1, _CHUNK * step // (len(rows) + 1)))
    return domain.comm.allreduce(cover)


def _matched(domain: Domain, points: Array) -> Array:
    """Whether the centre of each of these facets is that of a second boundary facet."""
    from scipy.spatial import KDTree

    centres = [
        part.map(part.kind.nodes[face].mean(axis=0)[None], np.flatnonzero(mask))[:, 0]
        for part, outer in zip(domain.parts, domain._outer, strict=True)
        for face, mask in zip(part.kind.faces, outer.T, strict=True)
    ]
    reach = 0.01 * np.linalg.norm(points[:, 2] - points[:, 1], axis=1)
    near = KDTree(np.concatenate(centres)).query_ball_point(points[:, 1], reach, return_length=True)
    return domain.comm.allreduce(near) > 1
