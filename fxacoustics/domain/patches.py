"""The areas and normals of faces, and how well whole faces or cells fit a marked region."""

from collections.abc import Callable, Iterator

import basix
import numpy as np

from fxacoustics.arrays import split_like
from fxacoustics.domain.part import Part
from fxacoustics.domain.regions import Parts, Selection, selected_corners
from fxacoustics.elements.cells import CellType
from fxacoustics.elements.nodal import face_normals, nodal_element
from fxacoustics.errors import warn
from fxacoustics.parallel import Array, combine

type Test = Callable[[list[Array]], list[Array]]

_FACET_SHAPES = {2: "interval", 3: "triangle", 4: "quadrilateral"}
_UNITS = ("", "m", "m²", "m³")
_PATCH_SLACK, _VOLUME_SLACK = 0.02, 0.1
_DEGREE = 7  # of the quadrature on a face
_SAME_WALL = 0.8  # the cosine of the angle up to which two faces count as one surface


def face_measures(parts: Parts, faces: Selection, rough: bool = False) -> tuple[Array, Array]:
    """Compute each face's area and mean unit normal.

    With `rough`, far fewer points are used. The values are then exact only on flat faces.
    """
    areas, normals = np.zeros(len(faces)), np.zeros((len(faces), 3))
    for part, facet, cells, rows in _by_facet(parts, faces):
        degree = 2 * part.kind.degree - 1 if rough else _DEGREE
        vectors = _area_vectors(part, cells, facet, degree)
        areas[rows], normals[rows] = np.linalg.norm(vectors, axis=2).sum(axis=1), vectors.sum(1)
    return areas, normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _by_facet(parts: Parts, faces: Selection) -> Iterator[tuple[Part, int, Array, Array]]:
    """Group faces by part and local facet. Yield both, the cells, and the faces' indices."""
    assert faces.facets is not None
    start = 0
    for part, cells, facets in zip(parts, faces.cells, faces.facets, strict=True):
        for facet in np.unique(facets):
            rows = np.flatnonzero(facets == facet)
            yield part, facet, cells[rows], start + rows
        start += len(cells)


def _facet_rule(kind: CellType, facet: int, degree: int) -> tuple[Array, Array]:
    """Quadrature points and weights on a facet of the reference cell."""
    corners = kind.nodes[kind.faces[facet]]
    if kind.dim == 1:
        return corners, np.ones(1)
    edges = corners[1 : kind.dim] - corners[0]
    points, weights = basix.make_quadrature(basix.CellType[_FACET_SHAPES[len(corners)]], degree)
    return corners[0] + points @ edges, weights * np.sqrt(np.linalg.det(edges @ edges.T))


def _area_vectors(part: Part, cells: Array, facet: int, degree: int) -> Array:
    """Compute n dA at a facet's quadrature points, shape (cells, points, 3)."""
    points, weights = _facet_rule(part.kind, facet, degree)
    slopes = nodal_element(part.kind).tabulate(1, points)[1:].swapaxes(0, 1)
    tangents = slopes @ part.nodes[part.cells[cells]][:, None]
    metric = tangents @ tangents.mT
    # Nanson's formula, for a map that need not be square.
    normal = face_normals(part.kind)[facet]
    scale = weights * np.sqrt(np.linalg.det(metric)) / np.linalg.norm(normal)
    return scale[..., None] * (normal @ np.linalg.solve(metric, tangents))


def at_corners(parts: Parts, faces: Selection, values: Array, operation: np.ufunc) -> Array:
    """Reduce the values of all the faces that meet at each corner. Collective.

    Returns:
        Shape (faces, 4, ...). A face with fewer corners repeats its first.
    """
    corners = np.vstack(selected_corners(parts, faces))
    corners = np.where(corners < 0, corners[:, :1], corners)
    reduced = combine(parts[0].comm, corners.ravel(), values.repeat(4, axis=0), operation)
    return reduced.reshape(len(corners), 4, *values.shape[1:])


def volume_of(parts: Parts, cells: Selection) -> float:
    """The volume of some cells. Collective."""
    volumes = cells.pick([part.volumes for part in parts])
    return parts[0].comm.allreduce(sum(float(each.sum()) for each in volumes))


def check_corners(parts: Parts, name: str, faces: Selection, test: Test, drop: bool) -> Selection:
    """Warn of faces that pass a test at their corners alone, and drop them if asked. Collective.

    Such a face spans the angle or the gap between two walls of the patch. A face on a curved wall
    fails inside too, but its corners are not those of faces that pass.
    """
    assert faces.facets is not None
    shares = _shares_passing(parts, faces, test)
    if shares is None or not _anywhere(parts, failing := shares <= 0.5):
        return faces
    spanning = failing & at_corners(parts, faces, 1 - failing, np.maximum).all(axis=1)
    if not _anywhere(parts, spanning):
        return faces
    warn(
        f"Some faces pass the test for {name!r} at their corners alone, where they span the angle "
        f"or the gap between two of its walls. They are {'left out' if drop else 'part of it'}. "
        "To be sure of the region, mark each wall by itself."
    )
    kept = split_like(~(spanning & drop), faces.cells)
    return Selection(*(tuple(map(np.extract, kept, each)) for each in (faces.cells, faces.facets)))


def check_patch(
    parts: Parts, name: str, faces: Selection, taken: Array, test: Test, sides: int
) -> None:
    """Warn if whole faces cover less than the patch that a test describes. Collective.

    Args:
        parts: The mesh.
        name: The patch's name.
        faces: The faces that the patch may reach.
        taken: Which of them it has taken.
        test: Tells which points lie in the patch.
        sides: How many times each face is listed.
    """
    shares = _shares_passing(parts, faces, test)
    if shares is None or not _anywhere(parts, ~taken & (shares > 0)):
        return
    area, lost = (each / sides for each in _area_left_out(parts, faces, taken, shares))
    if lost > _PATCH_SLACK * area:
        unit = _UNITS[parts[0].kind.dim - 1]
        warn(
            f"The region {name!r} takes whole faces only, which cover {area:.3g} {unit} of the "
            f"{area + lost:.2g} {unit} or so that pass its test. Mesh the patch's outline, or "
            "refine the mesh there."
        )


def check_volume(parts: Parts, name: str, cells: Selection, test: Test) -> None:
    """Warn if whole cells are a poor fit to the region that a test describes. Collective."""
    if (wanted := _volume_passing(parts, test)) is None:
        return
    taken = volume_of(parts, cells)
    # A test that passes next to nowhere picks cells by their centres on purpose.
    if abs(taken - wanted) > _VOLUME_SLACK * taken and wanted > taken / 4:
        unit = _UNITS[parts[0].kind.dim]
        warn(
            f"The region {name!r} takes whole cells only, which fill {taken:.3g} {unit} where "
            f"about {wanted:.2g} {unit} passes its test. Mesh the region's outline, or refine "
            "the mesh there."
        )


def _anywhere(parts: Parts, mask: Array) -> bool:
    return bool(parts[0].comm.allreduce(int(mask.any())))


def _tested(parts: Parts, test: Test, points: list[Array]) -> list[Array] | None:
    """Evaluate a user's test at some arrays of points. Collective.

    Returns None if the test works only on the mesh's own nodes or cells, as a stored mask does.
    """
    # With the nodes among the points, a test such as x[0] == x[0].max() keeps its meaning.
    every = [*points, *(part.x for part in parts)]
    try:
        (passed,) = test([np.vstack([x.reshape(-1, 3) for x in every])])
    except Exception:
        return None
    return split_like(passed, [x[..., 0] for x in every])[: len(points)]


def _shares_passing(parts: Parts, faces: Selection, test: Test) -> Array | None:
    """Estimate the share of each face on which a test holds. Collective."""
    points, rules = [], []
    for part, facet, cells, rows in _by_facet(parts, faces):
        reference, weights = _facet_rule(part.kind, facet, _DEGREE)
        points.append(part.map(reference, cells))
        rules.append((rows, weights / weights.sum()))
    if (passed := _tested(parts, test, points)) is None:
        return None
    shares = np.zeros(len(faces))
    for mask, (rows, weights) in zip(passed, rules, strict=True):
        shares[rows] = mask @ weights
    return shares


def _area_left_out(
    parts: Parts, faces: Selection, taken: Array, shares: Array
) -> tuple[float, float]:
    """Return the area that a patch takes, and the area that passes its test but is left out.

    A test with a generous tolerance, such as x < 0.01, also passes on a strip of the walls round
    the corner. So a face counts only if it continues the patch's surface, or mostly passes.
    Collective.
    """
    areas, normals = face_measures(parts, faces, rough=True)
    beside = at_corners(parts, faces, normals * taken[:, None], np.add)
    cosines = np.einsum("fci,fi->fc", beside, normals)
    continues = (cosines > _SAME_WALL * np.linalg.norm(beside, axis=2)).any(axis=1)
    lost = ~taken & (continues | (shares > 0.5))
    return tuple(parts[0].comm.allreduce(np.array([areas @ taken, areas @ (shares * lost)])))


def _volume_passing(parts: Parts, test: Test) -> float | None:
    """Estimate the volume in which a test holds, from points inside each cell. Collective."""
    # A large mesh has small cells, for which fewer points do.
    many = parts[0].comm.allreduce(sum(map(len, parts))) > 20_000
    rules = [basix.make_quadrature(part.kind.cell, 2 if many else 9) for part in parts]
    points = [part.map(x) for part, (x, _) in zip(parts, rules, strict=True)]
    if (passed := _tested(parts, test, points)) is None:
        return None
    volumes = (
        part.volumes @ (mask @ weights) / weights.sum()
        for part, mask, (_, weights) in zip(parts, passed, rules, strict=True)
    )
    return parts[0].comm.allreduce(float(sum(volumes)))
