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
    """Label each local node with the first node in its component that does not hang. Collective."""
    layout = space.node_layout
    labels = layout.indices + layout.size * space.hanging[:: space.components]
    return _least_joined(layout.comm, labels, space.nodes)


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
    least = _least_joined(comm, labels, [places[cells] for cells in blocks])
    return [least[places[cells[:, 0]]] for cells in blocks]


def facet_islands(comm: Comm, blocks: list[Keys]) -> list[Indices]:
    """As `cell_islands`, but only facets join cells. `blocks` holds their `face_keys`."""
    labels, places = np.unique(np.concatenate(blocks, axis=None), return_inverse=True)
    cells = split_like(places, blocks)
    least = _least_joined(comm, (labels >> np.uint64(1)).astype(np.int64), cells)
    return [least[each[:, 0]] for each in cells]


def _least_joined(comm: Comm, nodes: Indices, blocks: Sequence[Indices]) -> Indices:
    """Find the least global number in each node's component. `blocks` has indices into `nodes`."""
    firsts = np.concatenate([np.repeat(cells[:, 0], cells.shape[1] - 1) for cells in blocks])
    others = np.concatenate([cells[:, 1:].ravel() for cells in blocks])
    shape = (len(nodes), len(nodes))
    links = scipy.sparse.coo_array((np.ones(len(firsts), bool), (firsts, others)), shape)
    count, component = connected_components(links, directed=False)
    labels = nodes
    while True:  # pass each rank's least numbers on through the shared nodes, until none changes
        least = np.full(count, np.iinfo(np.int64).max)
        np.minimum.at(least, component, labels)
        labels = combine(comm, nodes, least[component], np.minimum)
        if not comm.allreduce(int((labels != least[component]).sum())):
            return labels
