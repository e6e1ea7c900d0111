"""Label the connected components of a mesh, which may be spread over the ranks."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from fxacoustics.arrays import split_like
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.keys import Keys
from fxacoustics.domain.space import Space
from fxacoustics.parallel import Comm, combine, gathered


def islands(space: Space) -> Indices:
    """For each local node, the first of those joined to it that does not hang. Collective."""
    layout = space.node_layout
    count, local = _components(space.nodes, layout.local)
    labels = layout.indices + layout.size * space.hanging[:: space.components]
    while True:
        least = np.full(count, 2 * layout.size)
        np.minimum.at(least, local, labels)
        merged = layout.expand(layout.reduce(least[local], np.minimum))
        if not layout.sum(int((merged != labels).sum())):
            return labels
        labels = merged


def number_islands(space: Space) -> tuple[Indices, Indices]:
    """Return the first node of each island, and the number of each local node's. Collective."""
    labels = islands(space)
    firsts = np.unique(gathered(space.domain.comm, [np.unique(labels)]))
    return firsts, np.searchsorted(firsts, labels)


def cell_islands(comm: Comm, blocks: list[Indices]) -> list[Indices]:
    """Label each cell with the least corner number in its connected component. Collective.

    Args:
        comm: The ranks that hold the cells.
        blocks: For each cell type, this rank's cells' corners by their numbers in the whole mesh.
    """
    used = np.zeros(1 + max(cells.max(initial=0) for cells in blocks), bool)
    for cells in blocks:
        used[cells] = True
    labels, places = np.flatnonzero(used), np.cumsum(used, dtype=np.int32) - 1
    return _least_joined(comm, labels, [places[cells] for cells in blocks])


def facet_islands(comm: Comm, blocks: list[Keys]) -> list[Indices]:
    """As `cell_islands`, but only facets join cells. `blocks` holds their `face_keys`."""
    labels, places = np.unique(np.concatenate(blocks, axis=None), return_inverse=True)
    signed = (labels >> np.uint64(1)).astype(np.int64)
    return _least_joined(comm, signed, split_like(places, blocks))


def _least_joined(comm: Comm, labels: Indices, blocks: list[Indices]) -> list[Indices]:
    """Give each cell the least label in its component. `blocks` holds indices into `labels`."""
    count, local = _components(blocks, len(labels))
    nodes = labels
    while True:
        least = np.full(count, np.iinfo(np.int64).max)
        np.minimum.at(least, local, labels)
        labels = combine(comm, nodes, least[local], np.minimum)
        if not comm.allreduce(int((labels != least[local]).sum())):
            return [labels[cells[:, 0]] for cells in blocks]


def _components(blocks: Sequence[Indices], size: int) -> tuple[int, Indices]:
    """Find the connected components of this rank's nodes: their count, and each node's label."""
    firsts = np.concatenate([np.repeat(nodes[:, 0], nodes.shape[1] - 1) for nodes in blocks])
    others = np.concatenate([nodes[:, 1:].ravel() for nodes in blocks])
    links = scipy.sparse.coo_array((np.ones(len(firsts), bool), (firsts, others)), (size, size))
    return connected_components(links, directed=False)
