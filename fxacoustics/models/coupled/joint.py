"""The unknowns of a structure and of its cavities, in one vector."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse

from fxacoustics.assembly.matrix import Constraints, Matrix
from fxacoustics.parallel import Array, Layout


class Joint:
    """Several models' unknowns, end to end on each rank. The first model is the structure.

    Args:
        members: Each model's constraints.
        couplings: Aᵀ for each cavity, between global unknowns. Every rank holds them whole.

    Attributes:
        layout: How the joint unknowns are spread.
        constraints: Those that are given.
        places: For each member, where its local unknowns lie among the joint ones.
        fluid: A local mask of the pressures.
        coupling: A, from the pressures to the forces on the structure.
    """

    def __init__(
        self, members: Sequence[Constraints], couplings: Sequence[scipy.sparse.csr_array]
    ) -> None:
        self._layouts = layouts = [member.layout for member in members]
        comm = layouts[0].comm
        self._counts = np.array(comm.allgather([layout.owned for layout in layouts]))
        ends = np.cumsum([0, *self._counts[comm.rank]])
        self._spans = list(itertools.starmap(slice, itertools.pairwise(ends)))
        self._first = int(self._counts[: comm.rank].sum())
        # A rank holds the coupling of its own pressures, so it needs the unknowns that they push.
        pushed = [self._own_rows(n, each).indices for n, each in enumerate(couplings, 1)]
        numbers = [self._numbers(n, layout.indices) for n, layout in enumerate(layouts)]
        needed = np.unique(np.concatenate([*numbers, *(self._numbers(0, p) for p in pushed)]))
        foreign = (needed < self._first) | (needed >= self._first + ends[-1])
        self.layout = Layout(comm, int(ends[-1]), needed[foreign])
        self.places = [self._local(each) for each in numbers]
        fixed = np.concatenate([member.fixed[: member.layout.owned] for member in members])
        self.constraints = Constraints(self.layout, self.layout.expand(fixed))
        self.fluid = self.layout.expand(np.arange(ends[-1]) >= ends[1])
        self.coupling = self.couple(couplings)

    def _own_rows(self, member: int, matrix: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
        layout = self._layouts[member]
        return matrix[layout.indices[: layout.owned]]

    def _numbers(self, member: int, indices: Array) -> Array:
        """The joint global index of a member's global ones."""
        starts = np.cumsum([0, *self._counts[:, member]])
        ranks = np.searchsorted(starts, indices, "right") - 1
        offsets = (np.cumsum(self._counts) - self._counts.ravel()).reshape(self._counts.shape)
        return indices - starts[ranks] + offsets[ranks, member]

    def _local(self, numbers: Array) -> Array:
        owned, places = self.layout.owned, numbers - self._first
        ghosts = owned + np.searchsorted(self.layout.ghosts, numbers)
        return np.where((places >= 0) & (places < owned), places, ghosts)

    def _matrix(self, entries: Iterable[tuple[Array, Array, Array]]) -> Matrix:
        data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        places = (rows.astype(np.int32), columns.astype(np.int32))
        return Matrix(scipy.sparse.csr_array((data, places), (self.layout.local,) * 2), self.layout)

    def couple(self, couplings: Sequence[scipy.sparse.csr_array]) -> Matrix:
        """A, from each cavity's Aᵀ, or from a part of it."""
        blocks = [self._own_rows(n, each).tocoo() for n, each in enumerate(couplings, 1)]
        return self._matrix(
            (block.data, self._local(self._numbers(0, block.col)), span.start + block.row)
            for block, span in zip(blocks, self._spans[1:], strict=True)
        )

    def diagonal(self, matrices: Sequence[Matrix | None]) -> Matrix:
        """The block-diagonal matrix of one matrix, or None, for each member."""
        blocks = [
            (matrix.local.tocoo(), places)
            for matrix, places in zip(matrices, self.places, strict=True)
            if matrix is not None
        ]
        return self._matrix((b.data, places[b.row], places[b.col]) for b, places in blocks)

    def split(self, owned: Array) -> list[Array]:
        """Each member's owned part of a joint vector, or of several in columns."""
        return [owned[span] for span in self._spans]

    def embed(self, member: int, owned: Array) -> Array:
        """A member's owned vectors as joint ones, which are zero elsewhere."""
        joint = np.zeros((self.layout.owned, *owned.shape[1:]), owned.dtype)
        joint[self._spans[member]] = owned
        return joint


def transposed(matrix: Matrix) -> Matrix:
    """A matrix's transpose."""
    return Matrix(matrix.local.T.tocsr(), matrix.layout)
