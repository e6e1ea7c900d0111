"""Order a symmetric matrix for little fill, and lay out its Cholesky factor."""

import functools
from dataclasses import dataclass, fields

import numpy as np
import pymetis
import scipy.sparse

from fxacoustics.linalg.native.calls import call
from fxacoustics.parallel import Array

_WIDEST = 144  # columns of a panel: its square must fit the second-level cache


@dataclass(frozen=True, eq=False)
class FactorPattern:
    """The storage of a supernodal factor, in panels: runs of columns that share their rows.

    Unknowns are numbered in the factor's order unless stated.

    Attributes:
        order: Each unknown's number in the matrix.
        place: The inverse of `order`.
        panel_of: Each unknown's panel.
        rows: The rows below each panel, ascending.
        columns: Where each panel starts among the unknowns, and where the last ends.
        row_starts: The same within `rows`.
        value_starts: The same within the factor's entries.
        update_starts: The same within `updates`.
        updates: For each panel, the earlier panels that reach it, each with the span of its rows
            that lie in it.
        levels: The panels from the tree's leaves to its root, so that threads seldom wait.
    """

    order: Array
    place: Array
    panel_of: Array
    rows: Array
    columns: Array
    row_starts: Array
    value_starts: Array
    update_starts: Array
    updates: Array
    levels: Array


# The arrays with which the C structures of both factors begin, in their order there.
PATTERN_ARRAYS = [each.name for each in fields(FactorPattern) if each.name != "levels"]
_call = functools.partial(call, "symbolic")


class Analysis:
    """The symbolic analysis of a sparsity pattern: a nested-dissection order, and its cost.

    Attributes:
        entries: The number of entries in the factor.
        operations: The floating-point operations that computing it takes.
    """

    def __init__(self, matrix: scipy.sparse.csr_array) -> None:
        self._graph = tuple(
            np.ascontiguousarray(a, np.int32) for a in (matrix.indptr, matrix.indices)
        )
        self._group = self._dissect()
        self._widths = np.bincount(self._group)
        self._parent, self._below = self._count(self.order, self._group)
        heights = self._below + self._widths / 2
        self.entries = float(self._widths @ heights)
        self.operations = float(self._widths @ heights**2)

    def fits(self, matrix: scipy.sparse.csr_array) -> bool:
        """Whether another matrix has the same pattern."""
        return all(map(np.array_equal, self._graph, (matrix.indptr, matrix.indices)))

    @property
    def order(self) -> Array:
        """The unknowns in their order of elimination."""
        return np.argsort(self._group, kind="stable").astype(np.int32)

    def _owners(self, candidates: Array) -> Array:
        """Assign each unknown to the first of the candidates whose neighbours include its own."""
        owner, mark = np.full((2, len(self._graph[0]) - 1), -1, np.int32)
        _call("fx_absorb", *self._graph, len(candidates), candidates.astype(np.int32), owner, mark)
        return owner

    def _dissect(self) -> Array:
        """Group the unknowns, and number the groups in their order of elimination.

        A vertex's other components, and the nodes on the edges round it, have no neighbour that the
        vertex lacks. They cause no fill if they are eliminated with it, so METIS only has to order
        the vertices.
        """
        indptr, indices = self._graph
        size = len(indptr) - 1
        owner = self._owners(np.argsort(-np.diff(indptr), kind="stable"))
        leaders = np.flatnonzero(owner == np.arange(size))
        pattern = scipy.sparse.csr_array(
            (np.ones(len(indices), bool), indices, indptr), (size, size)
        )
        upper = scipy.sparse.triu(pattern[leaders][:, leaders], 1, "csr")
        if upper.nnz:
            graph, kind = upper + upper.T, pymetis.zero_copy_dtype()
            adjacency = pymetis.CSRAdjacency(graph.indptr.astype(kind), graph.indices.astype(kind))
            leaders = leaders[np.asarray(pymetis.nested_dissection(adjacency)[0])]
        rank = np.zeros(size, np.int32)
        rank[leaders] = np.arange(len(leaders))
        return rank[self._owners(leaders)]

    def _count(
        self, order: Array, group: Array, starts: Array | None = None, rows: Array | None = None
    ) -> tuple[Array, Array]:
        """Find each group's parent in the elimination tree, and count its rows below the diagonal.

        With `starts`, the rows' numbers are also written to `rows`.
        """
        parent, mark = np.full((2, group.max() + 1), -1, np.int32)
        cursor = np.zeros(len(parent), np.int64) if starts is None else starts[:-1].copy()
        _call("fx_structure", len(order), *self._graph, order, group, parent, mark, cursor, rows)
        return parent, cursor

    def _panels(self) -> tuple[Array, Array]:
        """Amalgamate the groups into supernodes. Returns the final order and the panels' starts."""
        top, zeros = np.empty_like(self._parent), np.zeros_like(self._below)
        _call("fx_amalgamate", len(top), self._parent, self._below, self._widths.copy(), zeros, top)
        supernode = top[self._group]
        # Columns that the same earlier panels reach go together, so that updates are dense.
        indptr, indices = self._graph
        reach = np.minimum.reduceat(np.r_[self._group[indices], np.int32(len(top))], indptr[:-1])
        order = np.lexsort((reach, supernode)).astype(np.int32)
        sizes = np.unique(supernode, return_counts=True)[1]
        within = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        return order, np.r_[np.flatnonzero(within % _WIDEST == 0), len(order)]

    @functools.cached_property
    def structure(self) -> FactorPattern:
        """The factor's layout."""
        order, columns = self._panels()
        widths, place = np.diff(columns), np.argsort(order).astype(np.int32)
        panel_of = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
        parent, below = self._count(order, panel_of[place])
        row_starts = _starts(below)
        rows = np.empty(row_starts[-1], np.int32)
        self._count(order, panel_of[place], row_starts, rows)
        height = np.zeros_like(parent)
        _call("fx_heights", len(parent), parent, height)

        # Cut each panel's rows where they pass from one later panel to the next.
        reached = panel_of[rows]
        cuts = np.union1d(np.flatnonzero(np.diff(reached)) + 1, row_starts)
        source = np.searchsorted(row_starts, cuts[:-1], "right") - 1
        target, offset = reached[cuts[:-1]], row_starts[source]
        updates = np.column_stack([source, cuts[:-1] - offset, cuts[1:] - offset])
        return FactorPattern(
            order=order,
            place=place,
            panel_of=panel_of,
            rows=rows,
            columns=columns,
            row_starts=row_starts,
            value_starts=_starts(widths * (widths + below)),
            update_starts=_starts(np.bincount(target, minlength=len(widths))),
            updates=np.ascontiguousarray(updates[np.lexsort((height[source], target))], np.int32),
            levels=np.argsort(height, kind="stable").astype(np.int32),
        )


def _starts(sizes: Array) -> Array:
    return np.r_[0, np.cumsum(sizes)].astype(np.int64)
