"""The values of hanging nodes, from the nodes of the coarse facets that they lie in.

`Constraints.on` makes these weights the rows of a model's T.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from fxacoustics.domain.grid import Indices
from fxacoustics.domain.hanging_facets import Hanging
from fxacoustics.domain.keys import Keys, point_keys
from fxacoustics.elements.cells import CellType, cell_type
from fxacoustics.elements.nodal import basis
from fxacoustics.errors import MeshError
from fxacoustics.parallel import Array, Layout, combine

_DEEPEST = 6  # squarings of T, which follow chains of 64 nodes


@dataclass(frozen=True, eq=False)
class HangingNodes:
    """A local mask of the hanging nodes, and T between local nodes."""

    hanging: Array
    matrix: scipy.sparse.csr_array


def tie(
    hanging: Hanging, kind: CellType, layout: Layout, keys: Keys
) -> tuple[Layout, HangingNodes]:
    """The ties of a field on cells of one kind. Collective.

    Args:
        hanging: The whole mesh's hanging facets.
        kind: The field's node layout.
        layout: How the nodes are spread.
        keys: The `point_keys` of each local node.

    Returns:
        The layout, with further copies of the nodes on which this rank's hang; and the ties.
    """
    tied, masters, weights = _weights(hanging, kind)
    here = np.isin(tied, keys)
    tied, masters, weights = tied[here], masters[here], weights[here]
    foreign = np.setdiff1d(masters, keys)
    known = np.r_[layout.indices, np.full(len(foreign), -1)]
    keys = np.r_[keys, foreign]
    numbers = combine(layout.comm, keys, known, np.maximum)
    sorter = np.argsort(keys)
    rows, columns = (sorter[np.searchsorted(keys, each, sorter=sorter)] for each in (tied, masters))
    matrix = _completed(rows, columns, weights, len(keys))
    layout = Layout(layout.comm, layout.owned, numbers[layout.owned :])
    return layout, HangingNodes(matrix.diagonal() == 0, matrix)


def _weights(hanging: Hanging, kind: CellType) -> tuple[Keys, Keys, Array]:
    """T's entries in the rows of hanging nodes, by key. No column is that of a hanging node."""
    shape = "quadrilateral" if kind.dim == 3 else "interval"
    facet = cell_type(shape, kind.degree, kind.serendipity)
    both = [point_keys(facet, corners, facet.nodes) for corners in (hanging.fine, hanging.coarse)]
    keys, numbers = np.unique(both, return_inverse=True)
    fine, coarse = numbers.reshape(2, len(hanging.fine), -1)
    # The first node is the shared corner. Any one facet that holds another gives its weights.
    rows, first = np.unique(fine[:, 1:], return_index=True)
    pairs, places = np.divmod(first, fine.shape[1] - 1)
    weights = basis(facet, facet.nodes[1:] / 2).round(14)[places]
    matrix = _completed(
        rows.repeat(fine.shape[1]), coarse[pairs].ravel(), weights.ravel(), len(keys)
    )
    for _ in range(_DEEPEST):
        if not np.isin(matrix.indices, rows).any():
            entries = matrix[rows].tocoo()
            return keys[rows[entries.row]], keys[entries.col], entries.data
        matrix = matrix @ matrix
    raise MeshError("The mesh's hanging nodes hang on each other in a ring. Mesh it again.")


def _completed(rows: Indices, columns: Indices, data: Array, size: int) -> scipy.sparse.csr_array:
    """The matrix with these entries, and the identity's rows where it has none."""
    free = np.setdiff1d(np.arange(size), rows)
    places = tuple(np.r_[each, free].astype(np.int32) for each in (rows, columns))
    matrix = scipy.sparse.csr_array((np.r_[data, np.ones(len(free))], places), (size, size))
    matrix.eliminate_zeros()
    return matrix
