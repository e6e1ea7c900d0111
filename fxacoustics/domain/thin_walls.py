"""Number a field's nodes so that it can jump across thin walls inside the mesh.

The cells round a node on a wall fall into groups, each joined through facets that are not walls.
Every group gets its own copy of the node. At a wall's free edge the cells form one group, so the
field stays continuous there. The mesh itself is not changed.
"""

import copy
from collections.abc import Sequence

import numpy as np

from fxacoustics.arrays import split_like
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.keys import Keys, face_keys, set_keys
from fxacoustics.domain.regions import Parts, Selection, selected_corners
from fxacoustics.elements.cells import CellType
from fxacoustics.elements.nodal import face_nodes
from fxacoustics.errors import MeshError
from fxacoustics.parallel import Array, combine, gathered


def with_thin_walls(domain: Domain, walls: Selection | None) -> Domain:
    """Return a copy on which fields may jump across these inner faces alone. Collective."""
    if walls is not None and not domain.comm.allreduce(len(walls)):
        walls = None
    if walls is None and domain._thin_walls is None:
        return domain
    if walls is not None and domain._hanging is not None:
        corners = np.concatenate(selected_corners(domain.parts, walls))
        if domain.comm.allreduce(int(np.isin(corners, domain._hanging.fine).sum())):
            raise MeshError(
                "A thin wall touches cells that have hanging nodes. Refine all the cells round "
                "the wall alike, or use triangles or tetrahedra."
            )
    divided = copy.copy(domain)
    divided._thin_walls = walls
    return divided


def split_keys(
    parts: Parts, kinds: Sequence[CellType], keys: Sequence[Keys], walls: Selection
) -> tuple[list[Keys], list[Keys]]:
    """Give the two sides of the walls different node keys. Collective.

    Args:
        parts: The mesh.
        kinds: The field's node layout on each part.
        keys: For each part, the `point_keys` of each cell's nodes.
        walls: The thin walls, from both sides.

    Returns:
        The new keys, shaped as the old ones. And for each part, a row for each facet of `walls`
        with its cell's keys, in which those on the facet are replaced by the other side's.
    """
    assert walls.facets is not None
    comm = parts[0].comm
    starts = np.cumsum([0, *(each.size for each in keys)])
    flat = np.concatenate(keys, axis=None)

    def on_facets(chosen: Selection) -> tuple[Array, Keys]:
        """Return each facet's nodes as indices into `flat`, and a key for each (facet, node)."""
        assert chosen.facets is not None
        places, facet_keys = [], []
        for number, (cells, facets) in enumerate(zip(chosen.cells, chosen.facets, strict=True)):
            part, width = parts[number], keys[number].shape[1]
            rows, nodes = np.nonzero(face_nodes(kinds[number])[facets])
            places.append(starts[number] + width * cells[rows].astype(np.int64) + nodes)
            own = face_keys(part.kind, part.corners[cells])[np.arange(len(cells)), facets]
            facet_keys.append(own[rows])
        where = np.concatenate(places)
        return where, set_keys(np.concatenate(facet_keys)[:, None]) + flat[where]

    wall_places, wall_links = on_facets(walls)
    on_wall = np.isin(flat, gathered(comm, [np.unique(flat[wall_places])]))
    # The open facets touch a wall's node but are no wall, so they join cells on one side of it.
    by_part = zip(kinds, split_like(on_wall, keys), walls.masks(parts), strict=True)
    open_facets = [(nodes @ face_nodes(kind).T) & ~wall for kind, nodes, wall in by_part]
    places, links = on_facets(Selection.where(open_facets))

    # Each group is named after its lowest cell, whose number spreads through the open facets.
    groups = np.concatenate(
        [part.cell_ids.repeat(each.shape[1]) for part, each in zip(parts, keys, strict=True)]
    )
    while True:
        least = combine(comm, links, groups[places], np.minimum)
        if not comm.allreduce(int((least < groups[places]).sum())):
            break
        np.minimum.at(groups, places, least)
    flat[on_wall] = set_keys(np.column_stack([flat[on_wall].view(np.int64), -2 - groups[on_wall]]))

    both = combine(comm, wall_links, flat[wall_places], np.add)
    across = both - flat[wall_places]
    split, twins = split_like(flat, keys), []
    for kind, new, cells, facets in zip(kinds, split, walls.cells, walls.facets, strict=True):
        on_facet = face_nodes(kind)[facets]
        twins.append(new[cells])
        twins[-1][on_facet], across = np.split(across, [on_facet.sum()])
    return split, twins
