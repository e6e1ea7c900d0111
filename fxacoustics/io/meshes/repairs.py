"""Repair cells that DOLFINx cannot use as a file gives them.

These are quadrilateral faces that meet triangles, curved cells that fold over, cubic wedges, and
cells that repeat a node.
"""

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator

import basix
import numpy as np

from fxacoustics.arrays import Array, split_like
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.keys import face_keys, point_keys, set_keys
from fxacoustics.domain.validity import determinants, jacobians
from fxacoustics.elements.cells import CELL_TYPES, CellType, cell_type
from fxacoustics.elements.nodal import basis, supports
from fxacoustics.errors import warn
from fxacoustics.parsing.scan import grouped

# The two triangles on each diagonal of a quadrilateral, whose corners run row by row.
_HALVES = np.array([[[0, 1, 3], [0, 2, 3]], [[0, 1, 2], [1, 2, 3]]])

type Cones = tuple[CellType, Indices, Indices, Array]  # type, parents, corners, nodes' coordinates

# Ratios of a cell's least Jacobian to its mean.
_SOUND = 0.05
_SLIGHT_FOLD = -0.25
_CHUNK = 16_384

_SHAPES = {(2, 3): "triangle", (3, 4): "tetrahedron", (3, 5): "pyramid", (3, 6): "prism"}


def bridge_faces(grid: Grid) -> Grid:
    """Cut each cell whose quadrilateral face meets two triangles into cones about its centre.

    No field is continuous across such a face. The cones are pyramids and tetrahedra, which fit.
    """
    kinds = {name: CELL_TYPES[name] for name in grid.cells}
    sizes = {len(face) for kind in kinds.values() for face in kind.faces}
    if sizes != {3, 4} or any(kind.degree > 2 for kind in kinds.values()):
        return grid
    diagonals = _diagonals(grid)
    rows = {name: np.flatnonzero((d >= 0).any(axis=1)) for name, d in diagonals.items()}
    if not (count := sum(map(len, rows.values()))):
        return grid
    warn(
        "Quadrilateral faces meet triangles with no pyramid between. To join them, "
        f"{count} of the cells were cut into pyramids and tetrahedra."
    )
    points, cones = grid.points, []
    face_sets = dict(grid.face_sets)
    for name, chosen in rows.items():
        kind, cells = kinds[name], grid.cells[name][chosen]
        x, apexes = grid.points[cells], len(points) + np.arange(len(cells))
        centre = kind.nodes[: kind.corners].mean(axis=0)
        points = np.vstack([points, (basis(kind, centre[None]) @ x)[:, 0]])
        for face, diagonal in zip(kind.faces, diagonals[name][chosen].T, strict=True):
            for way in np.unique(diagonal):
                alike = diagonal == way
                bases = [face] if way < 0 else np.array(face)[_HALVES[way]].tolist()
                for base in bases:
                    shape = "pyramid" if len(base) == 4 else "tetrahedron"
                    cone = cell_type(shape, kind.degree, kind.serendipity)
                    places = basis(cell_type(shape, 1), cone.nodes) @ [*kind.nodes[base], centre]
                    corners = np.column_stack([cells[alike][:, base], apexes[alike]])
                    parents = grid.offsets[name] + chosen[alike]
                    cones.append((cone, parents, corners, basis(kind, places) @ x[alike]))
                if way >= 0:
                    quads = cells[alike][:, face]
                    face_sets = {n: _halved(f, quads, _HALVES[way]) for n, f in face_sets.items()}
    return _with_cones(dataclasses.replace(grid, points=points, face_sets=face_sets), cones)


def _diagonals(grid: Grid) -> dict[str, Indices]:
    """For each facet of each cell, find the diagonal along which two triangles cover it, or -1."""
    keys = [face_keys(CELL_TYPES[name], cells).ravel() for name, cells in grid.cells.items()]
    distinct, counts = np.unique(np.concatenate(keys), return_counts=True)
    lone, found = distinct[counts == 1], {}
    for name, cells in grid.cells.items():
        faces = CELL_TYPES[name].faces
        found[name] = np.full((len(cells), len(faces)), -1)
        for (number, face), way in itertools.product(enumerate(faces), range(2)):
            if len(face) == 4:
                outer = np.flatnonzero(np.isin(set_keys(cells[:, face]), lone))
                halves = set_keys(cells[outer][:, face][:, _HALVES[way]])
                found[name][outer[np.isin(halves, lone).all(axis=1)], number] = way
    return found


def _halved(faces: Indices, quads: Indices, halves: Indices) -> Indices:
    """Split those facets of a set that are among `quads` into two triangles each."""
    keys, quad_keys = set_keys(faces), set_keys(quads)
    triangles = quads[np.isin(quad_keys, keys)][:, halves].reshape(-1, 3)
    padded = np.pad(triangles, ((0, 0), (0, 1)), constant_values=-1)
    return np.vstack([faces[~np.isin(keys, quad_keys)], padded])


def _with_cones(grid: Grid, cones: list[Cones]) -> Grid:
    """Replace the cut cells by their cones, reusing the nodes that exist and adding the rest."""
    cut = np.concatenate([parents for _, parents, _, _ in cones])
    rim = np.concatenate([corners.ravel() for _, _, corners, _ in cones])
    numbers: dict[int, int] = {}  # of the nodes, by their keys
    blocks: defaultdict[str, list[Indices]] = defaultdict(list)
    origins: defaultdict[str, list[Indices]] = defaultdict(list)
    for name, cells in grid.cells.items():
        kind, near = CELL_TYPES[name], cells[np.isin(cells, rim).any(axis=1)]
        keys = point_keys(kind, near, kind.nodes)
        numbers.update(zip(keys.ravel().tolist(), near.ravel().tolist(), strict=True))
        origin = grid.offsets[name] + np.arange(len(cells))
        kept = ~np.isin(origin, cut)
        blocks[name].append(cells[kept])
        origins[name].append(origin[kept])
    added: list[Array] = []
    for kind, parents, corners, x in cones:
        keys = point_keys(kind, corners, kind.nodes)
        numbers.update(zip(keys[:, kind.corners - 1].tolist(), corners[:, -1], strict=True))
        for key, point in zip(keys.ravel().tolist(), x.reshape(-1, 3), strict=True):
            if key not in numbers:
                numbers[key] = len(grid.points) + len(added)
                added.append(point)
        blocks[kind.name].append(np.array([[numbers[key] for key in row] for row in keys.tolist()]))
        origins[kind.name].append(parents)
    origin = np.concatenate([piece for pieces in origins.values() for piece in pieces])
    return dataclasses.replace(
        grid,
        points=np.vstack([grid.points, *added]),
        cells={name: np.vstack(pieces) for name, pieces in blocks.items() if sum(map(len, pieces))},
        cell_sets={name: np.flatnonzero(np.isin(origin, c)) for name, c in grid.cell_sets.items()},
    )


def unfold(grid: Grid, meshed_here: bool = False) -> None:
    """Move the nodes of folded quadratic cells towards their straight places, in place.

    If the mesh was `meshed_here`, every fold is repaired. In a user's mesh only slight folds are,
    with a warning, and the validity check refuses the others.
    """
    for name, cells in grid.cells.items():
        kind = CELL_TYPES[name]
        if kind.degree != 2 or kind.dim != grid.points.shape[1]:
            continue
        quality = _jacobian_ratios(kind, grid.points, cells, meshed_here)
        folded = cells[quality <= (_SOUND if meshed_here else 0)]
        if not len(folded) or (not meshed_here and quality.min() < _SLIGHT_FOLD):
            continue
        before, count = grid.points.copy(), len(folded)
        for share in [0.1] * 5 + [0.3] * 5 + [1.0] * 10:
            x = grid.points[folded]
            grid.points[folded] = x + share * (_straight(kind, x) - x)
            near = cells[np.isin(cells, folded[:, kind.corners :]).any(axis=1)]
            folded = near[_jacobian_ratios(kind, grid.points, near, meshed_here) <= _SOUND]
            if not len(folded):
                break
        if not meshed_here and not len(folded):
            shift = np.linalg.norm(grid.points - before, axis=1).max()
            warn(
                f"{count} curved {name} cells fold over slightly. To mend them, mid-edge nodes "
                f"were moved by {shift:.2g} at most."
            )


@functools.cache
def _linear(kind: CellType) -> Array:
    return basis(cell_type(kind.shape, 1), kind.nodes)


def _straight(kind: CellType, x: Array) -> Array:
    """Return where the cells' nodes would lie if their edges were straight."""
    return _linear(kind) @ x[:, : kind.corners]


def _jacobian_ratios(kind: CellType, points: Array, cells: Indices, at_nodes: bool) -> Array:
    """Return each cell's least Jacobian over its mean when straightened; 1 if it is straight."""
    probes = basix.make_quadrature(kind.cell, 4)[0]
    probes = np.vstack([probes, kind.nodes]) if at_nodes else probes
    quality = np.ones(len(cells))
    for start in range(0, len(cells), _CHUNK):
        x = points[cells[start : start + _CHUNK]]
        straight = _straight(kind, x)
        curved = np.flatnonzero((np.abs(x - straight) > 1e-9 * np.abs(x)).any(axis=(1, 2)))
        mean = determinants(jacobians(kind, straight[curved], probes)).mean(axis=1, keepdims=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = determinants(jacobians(kind, x[curved], probes)) / mean
        quality[start + curved] = ratios.min(axis=1)
    return quality


def without_cubic_wedges(grid: Grid) -> Grid:
    """If a grid has cubic wedges, which DOLFINx lacks, make all its cubic cells quadratic."""
    if "wedge40" not in grid.cells:
        return grid
    kinds, keys, places, shift = [], [], [], 0.0
    for name, cells in grid.cells.items():
        old = CELL_TYPES[name]
        new = old if old.degree < 3 else cell_type(old.shape, 2)
        x = basis(old, new.nodes) @ grid.points[cells]
        shift = max(shift, np.abs(basis(new, old.nodes) @ x - grid.points[cells]).max())
        kinds.append(new)
        keys.append(point_keys(new, cells, new.nodes[new.corners :]))
        places.append(x[:, new.corners :].reshape(-1, 3))
    every = np.concatenate(keys, axis=None)
    _, first, inverse = np.unique(every, return_index=True, return_inverse=True)
    numbers = split_like(len(grid.points) + inverse, keys)
    blocks = {
        kind.name: np.hstack([cells[:, : kind.corners], added])
        for kind, cells, added in zip(kinds, grid.cells.values(), numbers, strict=True)
    }
    if len(blocks) < len(grid.cells):  # one shape at two orders, which `tidy` refuses
        return grid
    if shift > 1e-6 * np.ptp(grid.points, axis=0).max():
        warn(
            "DOLFINx cannot hold cubic wedges, so the cells were made quadratic. That moved their "
            f"faces by {shift:.2g} at most."
        )
    points = np.vstack([grid.points, np.concatenate(places)[first]])
    return dataclasses.replace(grid, points=points, cells=blocks)


def uncollapse(name: str, cells: Indices) -> Iterator[tuple[str, Indices | slice, Indices]]:
    """Sort cells that repeat a node by their true type. Yield the type, the rows and the nodes.

    A cell that collapses to no known shape stays as it is, for the validity check to refuse.
    """
    kind = CELL_TYPES[name]
    if kind.corners == kind.dim + 1 or kind.degree > 2:
        yield name, slice(None), cells
        return
    corners = cells[:, : kind.corners]
    twins = (corners[:, :, None] == corners[:, None, :]).argmax(axis=2)
    for _, rows in grouped(twins @ kind.corners ** np.arange(kind.corners)):
        target, columns = _reduced(kind, tuple(twins[rows[0]].tolist()))
        yield target.name, rows, cells[rows][:, columns]


@functools.cache
def _reduced(kind: CellType, twins: tuple[int, ...]) -> tuple[CellType, list[int]]:
    """Return the cell type left when each corner merges with its twin, and the nodes it keeps."""

    def joined(corners: Indices | list[int], names: tuple[int, ...]) -> frozenset[int]:
        return frozenset(names[corner] for corner in corners)

    distinct = sorted(set(twins))
    shape = _SHAPES.get((kind.dim, len(distinct)))
    if shape and len(distinct) < kind.corners:
        target = cell_type(shape, kind.degree, kind.serendipity)
        faces = {face for f in kind.faces if len(face := joined(f, twins)) >= kind.dim}
        spans = [joined(np.flatnonzero(row), twins) for row in supports(kind)]
        for names in itertools.permutations(distinct):
            if {joined(face, names) for face in target.faces} == faces:
                wanted = [joined(np.flatnonzero(row), names) for row in supports(target)]
                return target, [spans.index(span) for span in wanted]
    return kind, list(range(len(kind.nodes)))


def distinct_corners(faces: Indices, least: int) -> Indices:
    """Replace facets' repeated corners by -1, and drop those with fewer than `least` left."""
    faces = np.sort(faces, axis=1)[:, ::-1].copy()
    faces[:, 1:][faces[:, 1:] == faces[:, :-1]] = -1
    return faces[(faces >= 0).sum(axis=1) >= least]
