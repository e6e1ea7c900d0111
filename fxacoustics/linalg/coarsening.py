"""Build multigrid's coarse levels: first degree 1 on the same mesh, and then aggregates."""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.domain.space import Space
from fxacoustics.elements.nodal import basis
from fxacoustics.linalg.native.blocks import sparse_product
from fxacoustics.parallel import Array, Layout


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Tells multigrid what a matrix's rows are: the free unknowns of a constrained space.

    With `copies=2`, each has a row for its real part and one for its imaginary part.
    """

    space: Space
    constraints: Constraints
    copies: int = 1

    def motions(self) -> tuple[Array, Array]:
        """Return each owned unknown's node, and the near-null space (rigid motions) in columns."""
        components, owned = self.space.components, self.space.node_layout.owned
        low, high = self.space.domain.bounds
        x = (self.space.coordinates[:owned, : len(low)] - (low + high) / 2) / (high - low).max()
        fields = [np.tile(axis, (owned, 1)) for axis in np.eye(components)]
        for i, j in itertools.combinations(range(components if components == len(low) else 0), 2):
            fields.append(fields[i] * x[:, [j]] - fields[j] * x[:, [i]])
        nodes = self.constraints.select(np.repeat(np.arange(owned), components))
        motions = self.constraints.select(np.column_stack([field.ravel() for field in fields]))
        return nodes.repeat(self.copies), np.kron(motions, np.eye(self.copies))


class Transfer:
    """The prolongation P from coarse unknowns to fine ones. Its methods are collective."""

    def __init__(self, local: scipy.sparse.csr_array, fine: Layout, coarse: Layout) -> None:
        self.coarse, self._local = coarse, local
        self._up = local[: fine.owned] if len(fine.ghosts) else local
        self._down = self._up.T.tocsr()

    def project(self, matrix: Matrix) -> Matrix:
        """Form the Galerkin coarse matrix PᵀAP."""
        local = (self._local.T.tocsr() @ matrix.local) @ self._local
        local.sort_indices()
        return Matrix(local, self.coarse)

    def up(self, block: Array, into: Array | None = None) -> Array:
        """Prolong an owned block: multiply by P."""
        return sparse_product(self._up, self.coarse.expand(block), into)

    def down(self, block: Array) -> Array:
        """Restrict an owned block of loads: multiply by Pᵀ."""
        return self.coarse.reduce(sparse_product(self._down, block))


def lower_degree(fine: Unknowns) -> tuple[Transfer, Unknowns]:
    """Coarsen to degree 1 on the same mesh. Returns P and the coarse unknowns. Collective."""
    space, constraints = fine.space, fine.constraints
    coarse = Space(space.domain, 1, space.components)
    local = scipy.sparse.kron(
        _interpolation(space, coarse), scipy.sparse.eye_array(space.components), "csr"
    )

    def on_any_rank(mask: Array) -> Array:
        return coarse.layout.expand(coarse.layout.reduce(mask.ravel(), np.logical_or))

    def at_corners(mask: Array) -> Array:
        found = np.zeros((coarse.node_layout.local, space.components), bool)
        for kind, nodes, corners in zip(space.kinds, space.nodes, coarse.nodes, strict=True):
            found[corners] = mask.reshape(-1, space.components)[nodes[:, : kind.corners]]
        return on_any_rank(found)

    local, dropped = (
        local[np.flatnonzero(~constraints.eliminated)],
        at_corners(constraints.prescribed),
    )
    if constraints.equations:
        # A corner that depends on other unknowns stays, if it alone moves some free unknown.
        # Otherwise its column could be a combination of others, and the coarse matrix singular.
        dependent = at_corners(constraints.eliminated & ~constraints.prescribed)
        alone = (local != 0) @ dependent.astype(int) == 1
        dropped |= dependent & ~on_any_rank(local.T @ alone != 0)
    kept = Constraints(coarse.layout, dropped)
    local, layouts = local[:, np.flatnonzero(~dropped)], [constraints.free, kept.free]
    if constraints.equations and coarse.layout.comm.size > 1:  # masters may lie on any rank
        local = kept.free.gather_rows(local[: constraints.free.owned])[constraints.free.indices]
        ghosts = np.setdiff1d(local.indices, kept.free.indices[: kept.free.owned])
        layouts[1] = Layout(kept.free.comm, kept.free.owned, ghosts)
        local = local[:, layouts[1].indices]
    if fine.copies > 1:
        local = scipy.sparse.kron(local, scipy.sparse.eye_array(fine.copies), "csr")
        layouts = [each.blocked(fine.copies) for each in layouts]
    return Transfer(_int32(local), *layouts), Unknowns(coarse, kept, fine.copies)


def _interpolation(space: Space, coarse: Space) -> scipy.sparse.csr_array:
    """Build the interpolation from the local nodes of degree 1 to those of a higher degree."""
    shape = (space.node_layout.local, coarse.node_layout.local)
    between, taken = scipy.sparse.csr_array(shape), np.zeros(shape[0], bool)
    for kind, linear, nodes, corners in zip(
        space.kinds, coarse.kinds, space.nodes, coarse.nodes, strict=True
    ):
        # Any one cell that holds a node gives its weights.
        source = np.full(shape[0], -1)
        source[nodes.ravel()] = np.arange(nodes.size)
        rows = np.flatnonzero((source >= 0) & ~taken)
        taken[rows] = True
        cells, places = np.divmod(source[rows], nodes.shape[1])
        weights = basis(linear, kind.nodes).round(12)[places].ravel()
        entries = (np.repeat(rows, kind.corners).astype(np.int32), corners[cells].ravel())
        between += scipy.sparse.csr_array((weights, entries), shape)
    return between


def aggregate(
    matrix: Matrix, nodes: Array, motions: Array, radius: float
) -> tuple[Transfer, Array, Array]:
    """Coarsen by smoothed aggregation, on one rank. `radius` is the spectral radius of D⁻¹A.

    Returns:
        The transfer, and the coarse unknowns' nodes and motions.
    """
    from pyamg.aggregation import fit_candidates, standard_aggregation

    local = matrix.local
    _, first, nodes = np.unique(nodes, return_index=True, return_inverse=True)
    graph = _int32(local[first][:, first])
    members = _int32(scipy.sparse.csr_array(standard_aggregation(graph)[0])[nodes])
    tentative, coarse_motions = fit_candidates(members, np.ascontiguousarray(motions))
    tentative = scipy.sparse.csr_array(tentative)
    # A small aggregate cannot tell all the motions apart, and leaves empty columns.
    kept = np.flatnonzero(abs(tentative).sum(axis=0))
    tentative = tentative[:, kept]
    damping = scipy.sparse.diags_array(4 / (3 * radius) / local.diagonal())
    smoothed = (tentative - damping @ (local @ tentative)).tocsr()
    transfer = Transfer(smoothed, matrix.layout, Layout.serial(len(kept)))
    return transfer, kept // motions.shape[1], coarse_motions[kept]


def _int32(matrix: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """Narrow the index arrays in place, for PyAMG and the C kernels."""
    matrix.indptr, matrix.indices = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    return matrix
