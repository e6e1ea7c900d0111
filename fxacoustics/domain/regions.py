"""Named cells, facets and nodes, and their conversion between a grid and a domain's parts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.keys import face_corners, face_keys, set_keys
from fxacoustics.domain.part import Part
from fxacoustics.errors import RegionError, warn
from fxacoustics.parallel import Array, Comm, gathered

type Name = str | int
type Parts = tuple[Part, ...]


@dataclass(frozen=True, eq=False)
class Selection:
    """Some of this rank's cells, or some facets of them.

    Attributes:
        cells: For each part, cell numbers.
        facets: For each part, one local facet number for each cell; None for whole cells.
    """

    cells: tuple[Indices, ...]
    facets: tuple[Indices, ...] | None = None

    def __len__(self) -> int:
        return sum(map(len, self.cells))

    @classmethod
    def where(cls, masks: Iterable[Array]) -> "Selection":
        """Select by one mask for each part, of shape (cells,) or (cells, facets)."""
        found = [[index.astype(np.int32) for index in np.nonzero(mask)] for mask in masks]
        return cls(*zip(*found, strict=True))

    def masks(self, parts: Parts) -> list[Array]:
        """Convert selected facets to one mask for each part, shape (cells, facets)."""
        assert self.facets is not None
        masks = [np.zeros((len(part), len(part.kind.faces)), bool) for part in parts]
        for mask, cells, facets in zip(masks, self.cells, self.facets, strict=True):
            mask[cells, facets] = True
        return masks

    def pick(self, tables: Iterable[Array]) -> list[Array]:
        """Read the selected entries of each part's array, of shape (cells,) or (cells, facets)."""
        places = zip(self.cells, *([] if self.facets is None else [self.facets]), strict=True)
        return [table[place] for table, place in zip(tables, places, strict=True)]


@dataclass(frozen=True)
class Regions:
    """A domain's regions by kind. Nodes are rows of each part's `x`.

    `sheets` names the face regions that a fluid takes as thin walls without being told.
    """

    cells: Mapping[str, Selection] = field(default_factory=dict)
    faces: Mapping[str, Selection] = field(default_factory=dict)
    nodes: Mapping[str, tuple[Indices, ...]] = field(default_factory=dict)
    sheets: frozenset[str] = frozenset()

    @property
    def names(self) -> list[str]:
        """Every name, once."""
        return list({**self.cells, **self.faces, **self.nodes})

    def resolve(self, name: Name) -> str:
        """Return the region's exact name, given its name in any case or its tag's number."""
        names, text = self.names, str(name)
        alike = [known for known in names if known.casefold() == text.casefold()]
        if text in names or len(alike) == 1:
            return text if text in names else alike[0]
        if not names:
            raise RegionError(
                f"Unknown region {name!r}: the mesh names none. Name one with Domain.mark."
            )
        raise RegionError(f"Unknown region {name!r}. The regions are: {listed(names)}.")


def listed(names: Iterable[str]) -> str:
    """Format names for a message."""
    return ", ".join(map(repr, names)) or "none"


def scatter_regions(comm: Comm, grid: Grid | None, parts: Parts) -> Regions:
    """Find the sets of rank 0's grid in each rank's parts."""
    cells, faces, nodes = comm.bcast(grid and (grid.cell_sets, grid.face_sets, grid.node_sets))
    keys = [face_keys(part.kind, part.corners) for part in parts] if faces else []
    sorters = [np.argsort(key, axis=None) for key in keys]
    ordered = [key.ravel()[sorter] for key, sorter in zip(keys, sorters, strict=True)]
    named_faces = {}
    for name, corners in faces.items():
        wanted = np.unique(set_keys(corners))
        hits = [_find(*pair, wanted) for pair in zip(ordered, sorters, strict=True)]
        matched = comm.allreduce(sum(matches for _, matches in hits)) > 0
        if not matched.all():
            warn(
                f"{(~matched).sum()} of the {len(wanted)} faces in {name!r} bound no cell, "
                "and are left out of that region."
            )
        if matched.any():
            pairs = [divmod(flat, key.shape[1]) for (flat, _), key in zip(hits, keys, strict=True)]
            named_faces[name] = Selection(*zip(*pairs, strict=True))
    named_nodes = {
        name: tuple(np.flatnonzero(np.isin(part.node_ids, ids)) for part in parts)
        for name, ids in nodes.items()
    }
    named_cells = {
        name: Selection.where(np.isin(part.cell_ids, ids) for part in parts)
        for name, ids in cells.items()
        if len(ids)
    }
    return Regions(
        named_cells,
        named_faces,
        {name: rows for name, rows in named_nodes.items() if comm.allreduce(sum(map(len, rows)))},
        frozenset(comm.bcast(grid and grid.sheets) & named_faces.keys()),
    )


def _find(ordered: Array, sorter: Array, wanted: Array) -> tuple[Indices, Indices]:
    """Find and count the wanted keys among some others, which `sorter` sorts into `ordered`."""
    first, last = np.searchsorted(ordered, wanted), np.searchsorted(ordered, wanted, "right")
    counts = last - first
    places = np.repeat(last - np.cumsum(counts), counts) + np.arange(counts.sum())
    return np.sort(sorter[places]).astype(np.int32), counts


def gather_grid(comm: Comm, parts: Parts, regions: Regions) -> Grid | None:
    """Collect the whole mesh on rank 0, with its cells in their first order."""

    def whole(pieces: Iterable[Array]) -> Array:
        mine = np.concatenate(list(pieces))
        return np.concatenate(comm.gather(mine) or [mine[:0]])

    used, first = np.unique(whole(part.node_ids for part in parts), return_index=True)
    points = whole(part.nodes for part in parts)[first, : parts[0].mesh.geometry.dim]
    cell_ids = np.sort(whole(part.cell_ids for part in parts))

    def renumber(ids: Array) -> Array:
        return np.where(ids < 0, -1, np.searchsorted(used, ids))

    grid = Grid(points, {}, sheets=set(regions.sheets))
    for part in parts:
        order = np.argsort(whole([part.cell_ids]))
        grid.cells[part.kind.name] = renumber(whole([part.node_ids[part.cells]])[order])
    for name, chosen in regions.cells.items():
        ids = whole(chosen.pick(part.cell_ids for part in parts))
        grid.cell_sets[name] = np.searchsorted(cell_ids, np.sort(ids))
    for name, chosen in regions.faces.items():
        grid.face_sets[name] = np.unique(renumber(whole(selected_corners(parts, chosen))), axis=0)
    for name, rows in regions.nodes.items():
        ids = whole(part.node_ids[row] for part, row in zip(parts, rows, strict=True))
        grid.node_sets[name] = renumber(np.unique(ids))
    return grid if comm.rank == 0 else None


def selected_corners(parts: Parts, faces: Selection) -> list[Indices]:
    """For each part, the selected facets' corner numbers, padded with -1."""
    assert faces.facets is not None
    return [
        face_corners(part.kind, part.node_ids[part.cells[cells]], facets)
        for part, cells, facets in zip(parts, faces.cells, faces.facets, strict=True)
    ]


def tagged_regions(part: Part, tags: Iterable[Any], names: Mapping[str, Any]) -> Regions:
    """Turn DOLFINx cell and facet tags into regions."""
    topology, dim = part.mesh.topology, part.kind.dim
    named: dict[int, dict[str, Selection]] = {dim: {}, dim - 1: {}}
    if not isinstance(names, Mapping) or not all(isinstance(name, str) for name in names):
        raise RegionError('names must give each name its tag, as in {"inlet": 3}.')
    for tag in tags:
        if getattr(tag, "dim", None) not in named:
            raise RegionError("Tags must be DOLFINx MeshTags, on the cells or on the facets.")
        if tag.topology is not topology._cpp_object and tag.topology is not topology:
            raise RegionError("The tags belong to another mesh. Give those of this one.")
        entities: Array = np.arange(len(part))
        if tag.dim < dim:
            topology.create_connectivity(dim, tag.dim)
            entities = topology.connectivity(dim, tag.dim).array
            entities = entities.reshape(-1, len(part.kind.faces))[: len(part)]
        for value in np.unique(gathered(part.comm, [np.unique(tag.values)])):
            # Gmsh's physical groups carry a dimension; a plain number names tags of both.
            labels = [
                name
                for name, group in names.items()
                if (getattr(group, "dim", tag.dim), getattr(group, "tag", group))
                == (tag.dim, value)
            ]
            chosen = Selection.where([np.isin(entities, tag.find(value))])
            named[tag.dim].update(dict.fromkeys(labels or [str(value)], chosen))
    return Regions(named[dim], named[dim - 1])
