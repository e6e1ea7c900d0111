"""Classify a mesh's facets. A mask of facets has the shape (cells, facets) for each part."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fxacoustics.arrays import split_like
from fxacoustics.domain.hanging_facets import BOXES, Hanging, match, views
from fxacoustics.domain.keys import Keys
from fxacoustics.domain.regions import Parts, Selection
from fxacoustics.parallel import Array, Comm, combine


def unpaired(comm: Comm, keys: list[Keys]) -> list[Array]:
    """Mark the keys that occur only once, in all the arrays on all the ranks. Collective."""
    flat = np.concatenate(keys, axis=None)
    return split_like(combine(comm, flat, np.ones(len(flat), np.int8), np.add) == 1, keys)


def hanging_facets(parts: Parts, lone: list[Array]) -> Hanging | None:
    """Match the `lone` facets of all ranks that meet at hanging nodes. Collective."""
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
    """Mark the facets whose corners are all among the masked nodes; with `np.any`, some."""
    return [
        np.stack([rule(mask[part.cells[:, face]], axis=1) for face in part.kind.faces], 1)
        for part, mask in zip(parts, node_masks, strict=True)
    ]


def faces_within(
    parts: Parts, node_masks: Iterable[Array], among: list[Array], rule: Any = np.all
) -> Selection:
    """Select the facets of `facets_within` that are also in the mask `among`."""
    return Selection.where(map(np.logical_and, among, facets_within(parts, node_masks, rule)))
