"""The unknowns of several models, in one vector."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.errors import InputError
from fxacoustics.linalg.low_rank import LowRank
from fxacoustics.parallel import Array, Layout


class Joint:
    """Several models' unknowns, end to end on each rank. Collective.

    Args:
        layouts: Each model's.
        couplings: For each model after the first, a matrix from the first's global unknowns to its
            own, such as Aᵀ from a structure to a cavity. Every rank holds them whole.
        loads: The like matrices whose transposes load the first model, if they differ from those.

    Attributes:
        layout: How the joint unknowns are spread.
        places: For each model, where its local unknowns lie among the joint ones.
        swept: The transpose of the `couplings`, between the joint unknowns.
        push: That of the `loads`.
    """

    def __init__(
        self,
        layouts: Sequence[Layout],
        couplings: Sequence[scipy.sparse.csr_array] = (),
        loads: Sequence[scipy.sparse.csr_array] = (),
    ) -> None:
        self._layouts, comm = layouts, layouts[0].comm
        self._counts = np.array(comm.allgather([layout.owned for layout in layouts]))
        ends = np.cumsum([0, *self._counts[comm.rank]])
        self._spans = list(itertools.starmap(slice, itertools.pairwise(ends)))
        self._first = int(self._counts[: comm.rank].sum())
        # A rank holds the coupling of its own pressures, so it needs the unknowns that they push.
        matrices = (*enumerate(couplings, 1), *enumerate(loads, 1))
        pushed = [self._own_rows(n, each).indices for n, each in matrices]
        numbers = [self._numbers(n, layout.indices) for n, layout in enumerate(layouts)]
        needed = np.unique(np.concatenate([*numbers, *(self._numbers(0, p) for p in pushed)]))
        foreign = (needed < self._first) | (needed >= self._first + ends[-1])
        self.layout = Layout(comm, int(ends[-1]), needed[foreign])
        self.places = [self._local(each) for each in numbers]
        if couplings:
            self.swept = self.couple(couplings)
            self.push = self.couple(loads) if loads else self.swept

    @property
    def coupling(self) -> Matrix:
        """A, for the methods that need `push` and `swept` to be one matrix."""
        if self.push is not self.swept:
            raise InputError(
                "This analysis needs pressure_load and swept_volume in forms/coupling.py to be "
                "each other's transposes. Change both alike, or use solve_static, or "
                "solve_harmonic without modes."
            )
        return self.push

    def _own_rows(self, member: int, matrix: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
        layout = self._layouts[member]
        return matrix[layout.indices[: layout.owned]]

    def _numbers(self, member: int, indices: Array) -> Array:
        """The joint global indices of a member's global ones."""
        starts = np.cumsum([0, *self._counts[:, member]])
        ranks = np.searchsorted(starts, indices, "right") - 1
        offsets = (np.cumsum(self._counts) - self._counts.ravel()).reshape(self._counts.shape)
        return indices - starts[ranks] + offsets[ranks, member]

    def _local(self, numbers: Array) -> Array:
        owned, places = self.layout.owned, numbers - self._first
        ghosts = owned + np.searchsorted(self.layout.ghosts, numbers)
        return np.where((places >= 0) & (places < owned), places, ghosts)

    def _matrix(self, data: Array, rows: Array, columns: Array) -> Matrix:
        places = (rows.astype(np.int32), columns.astype(np.int32))
        return Matrix(scipy.sparse.csr_array((data, places), (self.layout.local,) * 2), self.layout)

    def couple(self, couplings: Sequence[scipy.sparse.csr_array]) -> Matrix:
        """A, from each cavity's Aᵀ, or from a part of it."""
        blocks = [self._own_rows(n, each).tocoo() for n, each in enumerate(couplings, 1)]
        entries = (
            (block.data, self._local(self._numbers(0, block.col)), span.start + block.row)
            for block, span in zip(blocks, self._spans[1:], strict=True)
        )
        return self._matrix(*map(np.concatenate, zip(*entries, strict=True)))

    def constraints(self, members: Sequence[Constraints], prefixes: Sequence[str]) -> Constraints:
        """All the members' constraints. Each set of equations gets its member's prefix."""

        def widened(member: int, rows: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
            arrays = (rows.data, self._numbers(member, rows.indices), rows.indptr)
            return scipy.sparse.csr_array(arrays, (rows.shape[0], self.layout.size))

        equations = {}
        for number, (member, prefix) in enumerate(zip(members, prefixes, strict=True)):
            for name, each in member.equations.items():
                if prefix + name in equations:
                    raise InputError(f"Two constraints are named {prefix + name!r}. Rename one.")
                equations[prefix + name] = dataclasses.replace(
                    each, matrix=widened(number, each.matrix), leading=widened(number, each.leading)
                )
        prescribed = np.concatenate([each.prescribed[: each.layout.owned] for each in members])
        return Constraints(self.layout, self.layout.expand(prescribed), equations)

    def split(self, owned: Array) -> list[Array]:
        """Each member's owned part of a joint vector, or of several in columns."""
        return [owned[span] for span in self._spans]

    def embed(self, member: int, value: Array | Matrix | LowRank) -> Any:
        """A member's owned vectors or its matrix as joint ones, which are zero elsewhere."""
        if isinstance(value, Matrix):
            entries, places = value.local.tocoo(), self.places[member]
            return self._matrix(entries.data, places[entries.row], places[entries.col])
        if isinstance(value, LowRank):
            return value.mapped(lambda columns: self.embed(member, columns), self.layout)
        joint = np.zeros((self.layout.owned, *value.shape[1:]), value.dtype)
        joint[self._spans[member]] = value
        return joint
