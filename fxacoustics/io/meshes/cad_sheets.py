"""Make regions of the free faces and curves of a CAD file, which bound no body.

A free face inside a body is a thin wall, and one on its surface is a patch. In 2D the same holds
for curves. Anything else gives a warning, except points, and the harmless copies of the bodies'
own faces and edges that some exporters write beside each solid.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from fxacoustics.io.meshes.cad_bodies import (
    CadModel,
    Entity,
    boundary,
    bounds,
    curve_notes,
    find_copies,
    fragment,
    free_curves,
    label,
    numbered,
    signatures,
    wetted_sides,
)
from fxacoustics.parsing.messages import shortlist


def add_sheets(gmsh: Any, geometry: CadModel, embed: bool) -> None:
    """Cut the bodies with the free faces, so that the mesh follows them, and make regions of them.

    Without `embed`, the free faces are left out with a warning. `geometry` is updated in place.
    """
    dim = geometry.dim
    noun = "faces" if dim == 3 else "curves"
    if dim == 3:
        geometry.notes += curve_notes(gmsh)
    faces = sorted(wetted_sides(gmsh, dim))
    free = free_faces(gmsh, geometry)
    labels = {face: label(gmsh, face) for face in free}
    sides, twins = wetted_sides(gmsh, dim), find_copies(gmsh, signatures(gmsh, free), faces)
    everything = len(twins) > len(faces) / 2
    for face, twin in twins.items():
        # A face drawn again between two bodies is a wall, unless the exporter copied all faces.
        if everything or sides[twin] == 1:
            geometry.add(labels.pop(face), [twin])
            if not everything:
                geometry.add(numbered(face), [twin])
    if not (free := list(labels)):
        return
    if not embed:
        geometry.notes.append(
            f"Gmsh cannot mesh it with its free {noun}, which are left out: "
            f"{shortlist([numbered(face) for face in free])}. If they are thin walls, make sure "
            "that each meets the others cleanly, or give it a thickness and cut it from the body."
        )
        return
    pieces = fragment(gmsh, gmsh.model.getEntities(dim) + faces + free)
    for key, entities in geometry.regions.items():
        geometry.regions[key] = [piece for entity in entities for piece in pieces[entity]]
    sides, outside = wetted_sides(gmsh, dim), []
    joints = {piece for face in faces for piece in pieces[face]} if everything else set()
    for face in free:
        thin = [piece for piece in pieces[face] if sides[piece] == 2 and piece not in joints]
        used = thin or [piece for piece in pieces[face] if sides[piece]]
        for name in numbered(face), labels[face]:
            geometry.add(name, used)
        geometry.sheets += [numbered(face)] * bool(thin)
        # A wall is often drawn too large, so as to be sure that it cuts the body.
        outside += [labels[face] or numbered(face)] * (not used)
    if outside:
        geometry.notes.append(
            f"These {noun} lie outside every body, and are left out: {shortlist(outside)}. "
            f"If they are meant to enclose one, make a {'solid' if dim == 3 else 'face'} of them "
            "and export it again."
        )


def remove_unused(gmsh: Any, geometry: CadModel) -> None:
    """Delete the free faces and curves that are left, so that Gmsh does not mesh them."""
    gmsh.model.removeEntities(free_faces(gmsh, geometry))
    if geometry.dim == 3:
        gmsh.model.removeEntities(free_curves(gmsh))


def free_faces(gmsh: Any, geometry: CadModel) -> list[Entity]:
    """Find the faces, or in 2D the curves, that touch no body."""
    sides = wetted_sides(gmsh, geometry.dim)
    return [face for face in gmsh.model.getEntities(geometry.dim - 1) if not sides[face]]


def free_rims(gmsh: Any, geometry: CadModel) -> list[Entity]:
    """Find the edges, or in 2D the points, at which a thin wall ends in the fluid."""
    dim = geometry.dim
    walls = {face for name in geometry.sheets for face in geometry.regions[dim - 1, name]}
    faces = gmsh.model.getEntities(dim - 1) if walls else []
    uses = Counter(edge for face in faces for edge in gmsh.model.getBoundary([face], False, False))
    uses.update(edge for face in faces for edge in gmsh.model.mesh.getEmbedded(*face))
    return [edge for edge in boundary(gmsh, sorted(walls)) if uses[edge] == 1]


def note_slits(gmsh: Any, geometry: CadModel, rims: list[Entity], reach: float) -> None:
    """Warn of thin walls whose free edge runs within `reach` of another face."""
    dim, model, names = geometry.dim, gmsh.model, []
    faces = sorted(wetted_sides(gmsh, dim))
    boxes = np.array([bounds(gmsh, [face]) for face in faces]) + np.array([[-reach], [reach]])
    for name in geometry.sheets:
        own = geometry.regions[dim - 1, name]
        for rim in set(boundary(gmsh, own)).intersection(rims):
            x = model.getValue(*rim, np.mean(model.getParametrizationBounds(*rim), axis=0))
            for row in np.flatnonzero(((boxes[:, 0] <= x) & (x <= boxes[:, 1])).all(axis=1)):
                if faces[row] not in own:
                    foot = model.getClosestPoint(*faces[row], x)[0]
                    if math.dist(foot, x) < reach and model.isInside(*faces[row], foot):
                        names.append(name)
    if names:
        geometry.notes.append(
            f"These thin walls stop just short of another face: {shortlist(names)}. Sound passes "
            "through the slit, which the mesh does not resolve. To close it, draw the wall too "
            "large; to resolve it, give a smaller size."
        )
