"""The parts of a mesh that share no node with each other."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from fxacoustics.domain.grid import Indices
from fxacoustics.domain.space import Space


def islands(space: Space) -> Indices:
    """For each local node, the first of those joined to it that does not hang. Collective."""
    layout = space.node_layout
    firsts = np.concatenate([np.repeat(nodes[:, 0], nodes.shape[1]) for nodes in space.nodes])
    others = np.concatenate([nodes.ravel() for nodes in space.nodes])
    links = (np.ones(len(firsts), bool), (firsts, others))
    count, local = connected_components(
        scipy.sparse.coo_array(links, (layout.local,) * 2), directed=False
    )
    labels = layout.indices + layout.size * space.hanging[:: space.components]
    while True:
        least = np.full(count, 2 * layout.size)
        np.minimum.at(least, local, labels)
        merged = layout.expand(layout.reduce(least[local], np.minimum))
        if not layout.sum(int((merged != labels).sum())):
            return labels
        labels = merged
