"""Load a CAD file into Gmsh, sew and join its bodies, and name their regions."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.errors import MeshError
from fxacoustics.parsing.messages import shortlist

type Entity = tuple[int, int]  # Gmsh's dimension and tag

_LARGEST = 2e5  # OpenCASCADE's tolerances are absolute, and fail on coordinates near 1e6
_ALIKE = 1e-6  # of the extent
_NO_VOLUME = "it has surfaces only, which enclose no volume. Export the body as a solid."


@dataclass
class CadModel:
    """The regions of the geometry that Gmsh holds, and the warnings about it.

    Attributes:
        dim: The dimension of the bodies.
        stretch: The ratio of the file's lengths to those in Gmsh.
        solids: How many solids the file gave.
        regions: Bodies and their faces, by dimension and name.
        sheets: The names of the regions that are thin walls.
        notes: Warnings for the user.
    """

    dim: int = 3
    stretch: float = 1.0
    solids: int = 0
    regions: dict[tuple[int, str], list[Entity]] = field(default_factory=dict)
    sheets: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, name: str, entities: list[Entity]) -> None:
        """Add entities of one dimension to a region. An empty name adds none."""
        if name and entities:
            self.regions.setdefault((entities[0][0], name), []).extend(entities)


def load(gmsh: Any, kind: str, sew: bool) -> CadModel:
    """Load shape.<kind>, with its bodies joined where they touch.

    With `sew`, a file that has only faces is first sewn. That closes small gaps, but cannot
    separate bodies that touch.
    """
    occ, geometry = gmsh.model.occ, CadModel()
    _import(gmsh, kind)
    if not occ.getEntities(2):
        raise MeshError("it has no solid and no face. Export the body as a solid.")
    if np.ptp(bounds(gmsh, occ.getEntities(2)), axis=0).max() > _LARGEST:
        geometry.stretch = 1e3
        if kind == "step":  # unlike scaling, this keeps the labels
            gmsh.option.setString("Geometry.OCCTargetUnit", "M")
        else:
            gmsh.option.setNumber("Geometry.OCCScaling", 1e-3)
        _import(gmsh, kind)
    geometry.solids = len(occ.getEntities(3))
    spans = np.ptp(bounds(gmsh, occ.getEntities(2)), axis=0)
    tolerance = 1e-6 * spans.max()
    if not geometry.solids and spans.min() <= tolerance + 3e-7:  # OpenCASCADE pads its boxes
        geometry.dim = 2
    elif not geometry.solids:
        occ.synchronize()
        geometry.notes += curve_notes(gmsh)  # neither way to a body keeps them
        if not (sew and _sew(gmsh, tolerance)):
            _import(gmsh, kind)
            _enclose(gmsh, geometry, tolerance)
            return geometry
    _join(gmsh, geometry)
    return geometry


def bounds(gmsh: Any, entities: list[Entity]) -> Array:
    """Return the entities' bounding box, shape (2, 3)."""
    boxes = np.array([gmsh.model.occ.getBoundingBox(*entity) for entity in entities])
    return np.array([boxes[:, :3].min(axis=0), boxes[:, 3:].max(axis=0)])


def label(gmsh: Any, entity: Entity) -> str:
    """Return an entity's name in the file, or "" if that is only the exporter's default."""
    name = gmsh.model.getEntityName(*entity).rpartition("/")[2].strip().replace('"', "'")
    return "" if name.startswith(("Open CASCADE", "NONE", "=>")) else name


def numbered(entity: Entity) -> str:
    """Return the region name that an entity has by its number, such as face_7."""
    return f"{('point', 'edge', 'face', 'volume')[entity[0]]}_{entity[1]}"


def boundary(gmsh: Any, entities: list[Entity]) -> list[Entity]:
    """List the boundary entities of each entity. A face between two bodies is listed twice."""
    each = (gmsh.model.getBoundary([entity], False, False) for entity in entities)
    return [entity for found in each for entity in sorted(set(found))]


def wetted_sides(gmsh: Any, dim: int) -> Counter[Entity]:
    """Count, for each face, how many of its two sides touch a body."""
    bodies = gmsh.model.getEntities(dim)
    sides = Counter(boundary(gmsh, bodies))
    for body in bodies:
        for entity in gmsh.model.mesh.getEmbedded(*body):
            if entity[0] == dim - 1:
                sides[entity] = 2
    return sides


def fragment(gmsh: Any, entities: list[Entity]) -> dict[Entity, list[Entity]]:
    """Cut entities by each other, so that their meshes conform. Return the pieces of each."""
    before = signatures(gmsh, entities)
    pieces = dict(zip(entities, gmsh.model.occ.fragment(entities, [])[1], strict=True))
    for entity in gmsh.model.getEntities():  # a number may pass to another entity
        if gmsh.model.getEntityName(*entity):
            gmsh.model.setEntityName(*entity, "")
    gmsh.model.occ.synchronize()
    # A face that stays whole may take a new number. Gmsh then lists no piece for it, or the
    # entity that has taken its old number.
    for dim in {entity[0] for entity in entities}:
        whole = {e: before[e] for e in entities if e[0] == dim and pieces[e] in ([], [e])}
        now = signatures(gmsh, [e for e in whole if pieces[e]])
        moved = {e: whole[e] for e in whole if now.get(e) != whole[e]}
        found = find_copies(gmsh, moved, gmsh.model.getEntities(dim))
        pieces |= {entity: [twin] for entity, twin in found.items()}
    return pieces


def signatures(gmsh: Any, entities: list[Entity]) -> dict[Entity, list[float]]:
    """Return the lengths that identify each entity: its size, its centre and its bounds."""
    occ = gmsh.model.occ
    return {
        e: [abs(occ.getMass(*e)) ** (1 / e[0]), *occ.getCenterOfMass(*e), *occ.getBoundingBox(*e)]
        for e in entities
    }


def find_copies(
    gmsh: Any, wanted: dict[Entity, list[float]], others: list[Entity]
) -> dict[Entity, Entity]:
    """Map each wanted entity to one of the others with the same signature, if there is one."""
    if not wanted or not others:
        return {}
    from scipy.spatial import KDTree

    reach = _ALIKE * np.ptp(bounds(gmsh, others), axis=0).max()
    tree = KDTree(np.nan_to_num(list(signatures(gmsh, others).values())))
    found = zip(wanted, *tree.query(np.nan_to_num(list(wanted.values()))), strict=True)
    return {entity: others[row] for entity, distance, row in found if distance <= reach}


def free_curves(gmsh: Any) -> list[Entity]:
    """Find the curves that neither bound a face nor are embedded in a face or a body."""
    faces = gmsh.model.getEntities(2)
    hosts = faces + gmsh.model.getEntities(3)
    inlaid = {entity for host in hosts for entity in gmsh.model.mesh.getEmbedded(*host)}
    return sorted(set(gmsh.model.getEntities(1)) - set(boundary(gmsh, faces)) - inlaid)


def curve_notes(gmsh: Any) -> list[str]:
    """Return a warning that names any free curves, other than copies of edges."""
    free = free_curves(gmsh)
    edges = sorted(set(gmsh.model.getEntities(1)) - set(free))
    twins = find_copies(gmsh, signatures(gmsh, free), edges)
    if not (names := [label(gmsh, each) or numbered(each) for each in free if each not in twins]):
        return []
    return [
        f"These curves bound no face, and are left out: {shortlist(names)}. "
        "A wire or a beam must be a solid to be meshed."
    ]


def _import(gmsh: Any, kind: str) -> None:
    gmsh.clear()
    gmsh.model.occ.importShapes(f"shape.{kind}", highestDimOnly=False, format=kind)  # no script


def _sew(gmsh: Any, tolerance: float) -> bool:
    """Sew the faces into a body, and return whether they all closed."""
    occ = gmsh.model.occ
    before = [occ.getMass(*face) for face in occ.getEntities(2)]
    occ.healShapes([], tolerance, False, False, False, True, True)
    after = [occ.getMass(*face) for face in occ.getEntities(2)]
    if len(after) < len(before) and sum(after) < (1 - _ALIKE) * sum(before):
        return False  # Gmsh drops the faces that it cannot sew, such as a baffle
    if not occ.getEntities(3) and len(faces := occ.getEntities(2)) == 1:
        occ.addVolume([occ.addSurfaceLoop([faces[0][1]])])  # a sphere or a torus
        if len(occ.getEntities(2)) > 1:  # the body took a mended copy
            occ.remove(faces)
    occ.synchronize()
    edges = gmsh.model.getEntities(1)
    rims = [edge for edge in edges if len(gmsh.model.getAdjacencies(*edge)[0]) == 1]
    return bool(occ.getEntities(3)) and not any(_is_open(gmsh, e, tolerance) for _, e in rims)


def _is_open(gmsh: Any, edge: int, tolerance: float) -> bool:
    """Whether an edge with one face is a rim, and not a seam or a pole."""
    face = gmsh.model.getAdjacencies(1, edge)[0][0]
    uses = [tag for _, tag in gmsh.model.getBoundary([(2, face)], False, False)]
    return uses.count(edge) == 1 and gmsh.model.occ.getMass(1, edge) > tolerance


def _close_seams(gmsh: Any, faces: list[Entity], tolerance: float) -> None:
    """Sew each face that wraps round, as a cylinder does. IGES gives its seam as two edges."""
    from scipy.spatial.distance import pdist

    rims = {face: list(signatures(gmsh, boundary(gmsh, [face])).values()) for face in faces}
    for face, edges in rims.items():  # sewing renumbers edges, so all are measured first
        if len(edges) > 1 and (pdist(np.nan_to_num(edges)) <= tolerance).any():
            gmsh.model.occ.healShapes([face], tolerance, False, False, False, True, False)


def _enclose(gmsh: Any, geometry: CadModel, tolerance: float) -> None:
    """Make a body of each space that the faces close off, by cutting a larger box with them."""
    occ = gmsh.model.occ
    faces = occ.getEntities(2)
    occ.synchronize()
    labels = {face: label(gmsh, face) for face in faces}
    _close_seams(gmsh, faces, tolerance)
    low, high = bounds(gmsh, faces)
    margin = (high - low).max()
    box = (3, occ.addBox(*(low - margin), *(high - low + 2 * margin)))
    occ.synchronize()
    occ.remove(free_curves(gmsh), recursive=True)
    gmsh.option.setNumber("Geometry.ToleranceBoolean", tolerance)
    pieces = fragment(gmsh, [box, *faces])
    outside = max(pieces.pop(box), key=lambda body: np.ptp(bounds(gmsh, [body]), axis=0).max())
    drawn = Counter(piece for found in pieces.values() for piece in found)
    walls = [face for face in boundary(gmsh, [outside]) if face not in drawn]
    occ.remove([outside])
    occ.remove(walls, recursive=True)
    occ.synchronize()
    bodies = occ.getEntities(3)
    if not bodies:
        raise MeshError(_NO_VOLUME)
    sides, between = wetted_sides(gmsh, 3), Counter(boundary(gmsh, bodies))
    for number, body in enumerate(bodies, 1):
        geometry.add(numbered((3, number)), [body])
    dividers, outside_faces = [], []
    for face, found in pieces.items():
        # Where two bodies touch, each brings its own face. A face drawn once is a wall.
        thin = [piece for piece in found if sides[piece] == 2 and drawn[piece] == 1]
        for name in numbered(face), labels[face]:
            geometry.add(name, thin or [piece for piece in found if sides[piece]])
        geometry.sheets += [numbered(face)] * bool(thin)
        dividers += [numbered(face)] * any(between[piece] == 2 for piece in thin)
        outside_faces += [numbered(face)] * (not any(sides[piece] for piece in found))
    occ.remove([piece for piece in drawn if not sides[piece]], recursive=True)
    occ.synchronize()
    if outside_faces:
        geometry.notes.append(
            f"These faces enclose nothing, and are left out: {shortlist(outside_faces)}. "
            "If they belong to a body, close its gaps or export it as a solid."
        )
    if dividers:
        geometry.notes.append(
            f"It has faces only, and these are taken as thin walls between bodies: "
            f"{shortlist(dividers)}. If they are joints, or bound a hollow, export solids."
        )


def _join(gmsh: Any, geometry: CadModel) -> None:
    """Join the bodies, and name each of them and of their faces, by number and by label."""
    occ, dim = gmsh.model.occ, geometry.dim
    occ.synchronize()
    bodies = occ.getEntities(dim)
    labels = {body: label(gmsh, body) for body in bodies}
    before = _labelled_areas(gmsh, bodies)
    pieces = fragment(gmsh, bodies) if len(bodies) > 1 else {bodies[0]: bodies}
    bodies = gmsh.model.getEntities(dim)
    owners = Counter(piece for found in pieces.values() for piece in found)
    inner = {p for found in pieces.values() if all(owners[p] > 1 for p in found) for p in found}
    for entity in bodies + sorted(set(boundary(gmsh, bodies))):
        geometry.add(numbered(entity), [entity])
        geometry.add(label(gmsh, entity) if entity[0] < dim else "", [entity])
    for body, found in pieces.items():  # a body inside another is no part of that one
        geometry.add(labels[body], [piece for piece in found if piece not in inner] or found)
    after = _labelled_areas(gmsh, bodies)
    if lost := [n for n in before if not math.isclose(before[n], after[n], rel_tol=1e-3)]:
        geometry.notes.append(
            f"Joining the bodies cut the faces labelled {shortlist(lost)}, so the labels may miss "
            "some pieces. Use the faces' numbers, or join the bodies before exporting them."
        )


def _labelled_areas(gmsh: Any, bodies: list[Entity]) -> Counter[str]:
    """Sum the areas of the bodies' faces by label."""
    areas: Counter[str] = Counter()
    for face in set(boundary(gmsh, bodies)):
        if name := label(gmsh, face):
            areas[name] += gmsh.model.occ.getMass(*face)
    return areas
