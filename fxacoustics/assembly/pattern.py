"""The sparsity pattern of a space's matrices."""

import functools
import weakref
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from fxacoustics.assembly.native import loops
from fxacoustics.checks import MAX_RANK_NONZEROS, require_memory
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.space import Space
from fxacoustics.errors import LimitError
from fxacoustics.threads import call_c

_whole: "weakref.WeakKeyDictionary[Space, Pattern]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Pattern:
    """CSR row starts and sorted columns, between local nodes and between local unknowns."""

    between_nodes: tuple[Indices, Indices]
    indptr: Indices
    indices: Indices


def whole_pattern(space: Space) -> Pattern:
    """The pattern of all cells. Matrices share it, so their sums need no merge."""
    if space not in _whole:
        _whole[space] = pattern_of(space, space.nodes)
    return _whole[space]


def pattern_of(space: Space, cells: list[Indices]) -> Pattern:
    """The pattern that joins the nodes within each row of the given arrays."""
    size, block = space.node_layout.local, space.components
    # Even with eight cells round each entry, this much is needed.
    require_memory(block**2 * sum(4 * c.size * c.shape[1] for c in cells), "Assembly")
    widths = np.concatenate([[0], *(np.full(len(c), c.shape[1]) for c in cells)])
    nodes = np.concatenate([np.zeros(0, np.int32), *(c.ravel() for c in cells)])
    incidence = scipy.sparse.csr_array(
        (np.ones(len(nodes), bool), nodes, np.cumsum(widths).astype(np.int32)),
        shape=(len(widths) - 1, size),
    )
    members, seen, ends = incidence.tocsc(), np.empty(size, np.int32), np.zeros(size, np.int64)
    lists = (incidence.indptr, incidence.indices, members.indptr, members.indices)
    join = functools.partial(
        call_c, loops().fx_join, size, *(a.astype(np.int32) for a in lists), seen
    )
    join(ends, None)
    starts = np.r_[0, np.cumsum(ends)]
    entries = int(starts[-1]) * block**2
    if entries > MAX_RANK_NONZEROS:
        raise LimitError(
            f"The matrix has {entries:,} entries on one process, and the limit is "
            f"{MAX_RANK_NONZEROS:,}. Run under mpiexec, or use a coarser mesh."
        )
    require_memory(28 * entries, "Assembly")
    between_nodes = (starts.astype(np.int32), np.empty(starts[-1], np.int32))
    join(starts, between_nodes[1])
    if block == 1:
        return Pattern(between_nodes, *between_nodes)
    indptr = np.r_[0, np.cumsum(np.repeat(block * ends, block))].astype(np.int32)
    indices = np.empty(entries, np.int32)
    call_c(loops().fx_expand, size, block, *between_nodes, indices)
    return Pattern(between_nodes, indptr, indices)
