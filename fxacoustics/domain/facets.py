"""Sort a mesh's facets. A table of them has, for each part, the shape (cells, facets)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fxacoustics.domain.hanging_facets import BOXES, Hanging, match, views
from fxacoustics.domain.keys import Keys, face_keys
from fxacoustics.domain.regions import Parts, Selection
from fxacoustics.parallel import Array, Comm, combine


def unpaired(comm: Comm, keys: list[Keys]) -> list[Array]:
    """Which keys occur only once, in all the arrays on all the ranks. Collective."""
    flat = np.concatenate([key.ravel() for key in keys])
    once = combine(comm, flat, np.ones(len(flat), np.int8), np.add) == 1
    pieces = np.split(once, np.cumsum([key.size for key in keys])[:-1])
    return [piece.reshape(key.shape) for piece, key in zip(pieces, keys, strict=True)]


def lone_facets(parts: Parts) -> list[Array]:
    """Which facets have the corners of no other. Collective."""
    return unpaired(parts[0].comm, [face_keys(part.kind, part.corners) for part in parts])


def hanging_facets(parts: Parts, lone: list[Array]) -> Hanging | None:
    """The lone facets of the whole mesh that meet others at hanging nodes. Collective."""
    if not any(part.kind.shape in BOXES for part in parts):
        return None
    mine = [
        each
        for part, facets in zip(parts, lone, strict=True)
        for each in views(part.kind, part.nodes, part.cells, part.node_ids, facets)
    ]
    comm = parts[0].comm
    ranks = comm.gather(mine)
    return comm.bcast(ranks and match(each for rank in ranks for each in rank))


def facets_within(parts: Parts, node_masks: Iterable[Array], rule: Any = np.all) -> list[Array]:
    """The facets of which all the corners, or with `np.any` some, are among the masked nodes."""
    return [
        np.stack([rule(mask[part.cells[:, face]], axis=1) for face in part.kind.faces], 1)
        for part, mask in zip(parts, node_masks, strict=True)
    ]


def faces_within(
    parts: Parts, node_masks: Iterable[Array], among: list[Array], rule: Any = np.all
) -> Selection:
    """Select those of `facets_within` that are also in the table `among`."""
    return Selection.where(map(np.logical_and, among, facets_within(parts, node_masks, rule)))
