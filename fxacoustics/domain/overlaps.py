"""Integrate ∫ q w·u dS between two meshes, over the overlap of each pair of faces.

A structure's face is projected onto a fluid's, and clipped by it. Both fields are smooth on such
a piece, so Gauss points are exact on flat faces, whether the meshes match or not.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import basix
import numpy as np

from fxacoustics.domain.grid import Indices
from fxacoustics.domain.surfaces import Faces, Surface, mapped, normals
from fxacoustics.elements.cells import CellType, cell_type
from fxacoustics.elements.nodal import basis
from fxacoustics.parallel import Array

# The vector w at points, from their positions and the fluid's unit normals, all (..., dimension).
type Scale = Callable[[Array, Array], Array]

_FACING = 0.85  # the cosine of the widest angle between faces that can touch
_NEAR = 0.3  # faces this close, relative to their size, may be meant to touch
_CHUNK, _CANDIDATES = 4096, 100_000  # pairs that are integrated, and sifted, at once


@dataclass(frozen=True, eq=False)
class Overlaps:
    """Pairs of a fluid's face and a structure's.

    Attributes:
        wet: The fluid's face.
        dry: The structure's face.
        areas: The overlap's area, measured on the fluid's face.
        gaps: The greatest distance between the two faces.
        tilts: The sine of the greatest angle between them.
        blocks: The integrals, shape (pairs, the fluid's nodes, the structure's nodes × dimension).
    """

    wet: Indices
    dry: Indices
    areas: Array
    gaps: Array
    tilts: Array
    blocks: Array


def overlaps(fluid: Faces, structure: Faces, gap: float, weight: Scale) -> Iterator[Overlaps]:
    """Yield, in chunks, the pairs that face each other and nearly touch or lie within `gap`."""
    if not len(fluid.x) or not len(structure.x):
        return
    for wet, dry in _neighbours(fluid, structure, gap):
        for start in range(0, len(wet), _CHUNK):
            ours, theirs = wet[start : start + _CHUNK], dry[start : start + _CHUNK]
            pairs, simplices = _pieces(fluid, structure, ours, theirs)
            if len(pairs):
                yield _integrate(fluid, structure, ours[pairs], theirs[pairs], simplices, weight)


def face_areas(surface: Surface) -> Array:
    """The area of each face; in 2D, its length."""
    areas = []
    for faces in surface.groups:
        points, weights = basix.make_quadrature(faces.geometry.cell, 4 * faces.geometry.degree - 2)
        tangents = mapped(faces.geometry, faces.x, np.tile(points, (len(faces.x), 1, 1)))[1]
        areas.append(np.linalg.norm(normals(tangents), axis=2) @ weights)
    return np.concatenate(areas)


def _neighbours(fluid: Faces, structure: Faces, gap: float) -> Iterator[tuple[Indices, Indices]]:
    """Yield the pairs that may overlap. Searching by size and direction keeps each radius small."""
    from scipy.spatial import KDTree

    outward = fluid.directions * fluid.signs[:, None]

    def facing(cosines: Array, dry: Any) -> Array:
        return np.where(structure.signs[dry] == 0, np.abs(cosines), -structure.signs[dry] * cosines)

    classes = np.column_stack([outward.round(), np.log2(fluid.sizes).round()])
    dry_classes = np.log2(structure.sizes).round()
    labels = np.unique(classes, axis=0, return_inverse=True)[1].ravel()
    for label in range(labels.max() + 1):
        ours = np.flatnonzero(labels == label)
        axis = outward[ours].mean(axis=0) / np.linalg.norm(outward[ours].mean(axis=0))
        cone = np.arccos((outward[ours] @ axis).min().clip(-1, 1)) + np.arccos(_FACING)
        faced = facing(structure.directions @ axis, slice(None)) > np.cos(cone)
        for size in np.unique(dry_classes[faced]):
            theirs = np.flatnonzero(faced & (dry_classes == size))
            sizes = fluid.sizes[ours].max(), structure.sizes[theirs].max()
            radius = np.hypot(sum(sizes) / 2, max(_NEAR * max(sizes), 1.01 * gap)) * 1.1
            tree = KDTree(structure.centres[theirs])
            # Slender faces or a wide gap give each face many candidates, so count them first.
            counts = tree.query_ball_point(fluid.centres[ours], radius, return_length=True)
            batches = np.cumsum(counts) // _CANDIDATES
            for some in np.split(ours, np.flatnonzero(np.diff(batches)) + 1):
                found = KDTree(fluid.centres[some]).sparse_distance_matrix(
                    tree, radius, output_type="ndarray"
                )
                wet, dry = some[found["i"]], theirs[found["j"]]
                offsets = structure.x[dry] - fluid.centres[wet, None]
                heights = np.einsum("pnd,pd->pn", offsets, outward[wet])
                reach = _NEAR * np.maximum(fluid.sizes[wet], structure.sizes[dry])
                reach = np.maximum(reach, 1.01 * gap)
                cosines = np.einsum("pd,pd->p", outward[wet], structure.directions[dry])
                kept = (heights.min(axis=1) < reach) & (heights.max(axis=1) > -reach)
                kept &= facing(cosines, dry) > _FACING
                apart = offsets - heights[..., None] * outward[wet, None]  # along the fluid's face
                spans = np.linalg.norm(apart, axis=2).min(axis=1)
                kept &= spans < fluid.sizes[wet] + structure.sizes[dry]
                yield wet[kept], dry[kept]


def _pieces(fluid: Faces, structure: Faces, wet: Indices, dry: Indices) -> tuple[Indices, Array]:
    """Cut the overlaps into simplices in the fluid's faces: their pairs, and their corners."""
    origins, normal = fluid.centres[wet, None], fluid.directions[wet]
    first = fluid.corners[wet, 1] - fluid.corners[wet, 0]
    first -= normal * np.einsum("pd,pd->p", first, normal)[:, None]
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    axes = np.stack([first] if first.shape[1] == 2 else [first, np.cross(normal, first)], axis=1)
    window, shape = (
        (corners[:, [0, 1, 3, 2] if corners.shape[1] == 4 else slice(None)] - origins) @ axes.mT
        for corners in (fluid.corners[wet], structure.corners[dry])
    )
    if axes.shape[1] == 1:
        simplices = shape.clip(window[:, :1], window[:, 1:])[:, None]
    else:
        for corner in range(window.shape[1]):
            shape = _clipped(shape, window[:, corner - 1, None], window[:, corner, None])
        simplices = shape[:, [[0, k, k + 1] for k in range(1, shape.shape[1] - 1)]]
    measures = np.abs(np.linalg.det(simplices[:, :, 1:] - simplices[:, :, :1]))
    pairs, kept = np.nonzero(measures > 1e-13 * fluid.sizes[wet, None] ** axes.shape[1])
    return pairs, origins[pairs] + simplices[pairs, kept] @ axes[pairs]


def _clipped(polygons: Array, start: Array, end: Array) -> Array:
    """Clip polygons to the left of a line (Sutherland-Hodgman). Last corners repeat as padding."""
    edge, offsets = end - start, polygons - start
    depths = edge[..., 0] * offsets[..., 1] - edge[..., 1] * offsets[..., 0]
    following, next_depths = np.roll(polygons, -1, axis=1), np.roll(depths, -1, axis=1)
    inside, crossing = depths >= 0, (depths >= 0) != (next_depths >= 0)
    shares = np.divide(depths, depths - next_depths, np.zeros_like(depths), where=crossing)
    cuts = polygons + shares[..., None] * (following - polygons)
    candidates = np.stack([polygons, cuts], axis=2).reshape(len(polygons), -1, 2)
    kept = np.stack([inside, crossing], axis=2).reshape(len(polygons), -1)
    counts = kept.sum(axis=1, keepdims=True)
    places = np.minimum(np.arange(max(counts.max(), 3)), np.maximum(counts - 1, 0))
    order = np.take_along_axis(np.argsort(~kept, axis=1, kind="stable"), places, axis=1)
    return np.take_along_axis(candidates, order[..., None], axis=1)


def _integrate(
    fluid: Faces, structure: Faces, wet: Indices, dry: Indices, simplices: Array, weight: Scale
) -> Overlaps:
    fields = (fluid.field, structure.field)
    degree = sum(kind.degree * (2 if kind.corners == 4 else 1) for kind in fields)
    simplex = cell_type("interval" if simplices.shape[1] == 2 else "triangle", 1)
    points, weights = basix.make_quadrature(simplex.cell, degree + 2 * (fluid.geometry.degree - 1))
    edges = simplices[:, 1:] - simplices[:, :1]
    plane = fluid.directions[wet, None]
    flat = cell_type(fluid.geometry.shape, 1)
    here, _, flat_normal = _hit(flat, fluid.corners[wet], simplices[:, :1] + points @ edges, plane)
    x, tangents = mapped(fluid.geometry, fluid.x[wet], here)
    normal = normals(tangents) * fluid.signs[wet, None, None]
    stretch = np.linalg.norm(normal, axis=2)
    normal /= stretch[..., None]
    measure = np.linalg.norm(normals(edges), axis=1)[:, None] * weights
    measure *= stretch / np.abs((flat_normal * plane).sum(axis=2))

    # Project along the fluid's normal, so that a closed shell's rigid motions sweep no volume.
    there, gaps, other = _hit(structure.geometry, structure.x[dry], x, normal)
    cosines = (other * normal).sum(axis=2) / np.linalg.norm(other, axis=2)
    pressure, motion = (
        basis(kind, reference.reshape(-1, kind.dim)).reshape(*measure.shape, -1)
        for kind, reference in zip(fields, (here, there), strict=True)
    )
    outward = (motion[..., None] * weight(x, normal)[:, :, None]).reshape(*measure.shape, -1)
    starts = np.flatnonzero(np.diff(wet, prepend=-1) | np.diff(dry, prepend=-1))
    return Overlaps(
        wet[starts],
        dry[starts],
        np.add.reduceat(measure.sum(axis=1), starts),
        np.maximum.reduceat(np.abs(gaps).max(axis=1), starts),
        np.maximum.reduceat(np.sqrt(np.abs(1 - cosines**2)).max(axis=1), starts),
        np.add.reduceat((pressure * measure[..., None]).mT @ outward, starts),
    )


def _hit(kind: CellType, x: Array, origins: Array, rays: Array) -> tuple[Array, Array, Array]:
    """Intersect rays with faces by Newton's method. Return reference points, distances, normals."""
    reference = np.tile(kind.nodes.mean(axis=0), (*origins.shape[:2], 1))
    rays = np.broadcast_to(rays, origins.shape)
    x, origins = x - x[:, :1], origins - x[:, :1]
    for _ in range(12):
        points, tangents = mapped(kind, x, reference)
        matrix = np.concatenate([tangents, -rays[:, :, None]], axis=2).mT
        step = np.linalg.solve(matrix, (origins - points)[..., None])[..., 0]
        reference = (reference + step[..., :-1]).clip(-0.5, 1.5)
        if len(kind.nodes) == kind.dim + 1 or np.abs(step[..., :-1]).max() < 1e-11:
            break
    return reference, step[..., -1], normals(tangents)
