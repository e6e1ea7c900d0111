"""Linear constraints, as the substitution u = T q + g.

u holds all of a model's unknowns, q the free ones, and g the prescribed values. An analysis solves
TᴴAT q = Tᴴ(b − A g), so constrained unknowns add no false modes. Where unknowns are only
prescribed, T is a mask. Hanging nodes, periodic faces and a user's equations add rows to it.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse

from fxacoustics.assembly.elimination import eliminate
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.sectors import NodePairs, Sector
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array, Layout

HANGING = "hanging nodes"
_BROKEN = 1e-3  # of a condition's largest value, which allows for the round-off in a mesh file


@dataclass(frozen=True, eq=False)
class Equations:
    """The equations C u = c between global unknowns. Every rank holds all of them.

    Attributes:
        matrix: C.
        leading: The entries of C at which the equations' reaction is reported. Each equation is
            solved for the unknown that has its largest entry here, if that is stable.
        values: c, which a model's term of the same name scales; None for zero.
        phase: For periodic faces, the factor from one face to the other.
        sector: For cyclic faces, the wheel's symmetry.
        pairs: For both kinds, the nodes that are paired.
    """

    matrix: scipy.sparse.csr_array
    leading: scipy.sparse.csr_array
    values: Array | None = None
    phase: complex | None = None
    sector: Sector | None = None
    pairs: NodePairs | None = None


class Reactions(NamedTuple):
    """Owned forces of constraints. Hanging nodes pass theirs on to their neighbours.

    Attributes:
        total: Those of all the supports and equations.
        supports: Those at the prescribed unknowns, less the equations'.
        equations: Those of each set of equations, through its `leading` entries.
    """

    total: Array
    supports: Array
    equations: dict[str, Array]


class Constraints:
    """Prescribed (Dirichlet) unknowns, and equations between unknowns. The methods are collective.

    Args:
        layout: How all the unknowns are spread over the ranks.
        prescribed: A local mask of the prescribed unknowns, the same on every rank that holds one.
        equations: Sets of equations, by name. They may overlap, and may repeat each other.

    Attributes:
        free: How the free unknowns are spread. They are some of the unknowns, in the same order.
        eliminated: A local mask of the other unknowns.
        is_complex: Whether T is, as it is where a periodic face has a phase.
    """

    def __init__(
        self,
        layout: Layout,
        prescribed: Array | None = None,
        equations: Mapping[str, Equations] | None = None,
    ) -> None:
        self.layout, self.equations = layout, dict(equations or {})
        self.prescribed = np.zeros(layout.local, bool) if prescribed is None else prescribed
        self.eliminated = self.prescribed
        self._rows: scipy.sparse.csr_array | None = None  # T, from local to local unknowns
        self.is_complex = False
        if self.equations:
            self._eliminate()
        else:
            self.free = layout.subset(~self.prescribed)

    @classmethod
    def on(cls, space: FieldSpace, prescribed: Array | None = None) -> Self:
        """The constraints of a field. A hanging node follows its neighbours, even if prescribed."""
        if not isinstance(space, Space) or space.ties is None:
            return cls(space.layout, prescribed)
        nodes, identity = space.node_layout, scipy.sparse.eye_array(space.components)
        own = scipy.sparse.eye_array(nodes.local, format="csr")[: nodes.owned]
        hanging = space.ties.hanging[: nodes.owned]
        leading, masters = (
            scipy.sparse.kron(nodes.gather_rows(each[np.flatnonzero(hanging)]), identity, "csr")
            for each in (own, space.ties.matrix)
        )
        prescribed = None if prescribed is None else prescribed & ~space.hanging
        return cls(space.layout, prescribed, {HANGING: Equations(leading - masters, leading)})

    def _eliminate(self) -> None:
        layout, sets = self.layout, self.equations.values()
        # Each set's right-hand side is one more known value, after the unknowns.
        sides = [np.zeros(s.matrix.shape[0]) if s.values is None else -s.values for s in sets]
        blocks = [
            scipy.sparse.vstack([each.matrix for each in sets]),
            scipy.sparse.block_diag([scipy.sparse.coo_array(side[:, None]) for side in sides]),
        ]
        self._matrix = matrix = scipy.sparse.csr_array(scipy.sparse.hstack(blocks, "csr"))
        matrix.eliminate_zeros()
        preferred = np.concatenate([np.ravel(abs(each.leading).argmax(axis=1)) for each in sets])
        known = np.r_[layout.gather(self.prescribed), np.ones(len(sides), bool)]
        self._solution = solution = eliminate(matrix, preferred, known)
        self._offsets = solution.weights @ scipy.sparse.diags_array(1.0 * known)

        is_free = ~known
        is_free[solution.dependents] = False
        self.eliminated = ~is_free[layout.indices]
        identity = scipy.sparse.eye_array(len(known), format="csr")
        whole = identity[:, solution.dependents] @ solution.weights + identity
        rows = whole[layout.indices][:, np.flatnonzero(is_free)]
        # This rank needs a copy of each free unknown on which its own depend.
        own = layout.subset(~self.eliminated)
        ghosts = np.r_[own.ghosts, np.setdiff1d(rows.indices, own.indices)]
        self.free = Layout(layout.comm, own.owned, ghosts)
        self.is_complex = bool(solution.weights[:, : layout.size].data.imag.any())
        self._rows = (
            rows[:, self.free.indices] if self.is_complex else rows[:, self.free.indices].real
        )

    @functools.cached_property
    def _adjoint(self) -> scipy.sparse.csr_array:
        assert self._rows is not None
        return self._rows[: self.layout.owned].conj().T.tocsr()

    @property
    def transformation(self) -> scipy.sparse.csr_array:
        """T, from the local free unknowns to the local unknowns. Not collective."""
        if self._rows is not None:
            return self._rows
        identity = scipy.sparse.eye_array(self.layout.local, format="csr")
        return identity[:, np.flatnonzero(~self.prescribed)]

    @property
    def cuts(self) -> list[NodePairs]:
        """The nodes of each pair of periodic or cyclic faces. Not collective."""
        return [each.pairs for each in self.equations.values() if each.pairs]

    @property
    def can_conflict(self) -> bool:
        """Whether an equation holds only if the prescribed values agree. Not collective."""
        return bool(self.equations) and len(self._solution.leftover) > 0

    @property
    def reacting(self) -> Array:
        """An owned mask of the unknowns on which constraints exert a force. Not collective."""
        mask = self.prescribed[: self.layout.owned]
        if not self.equations:
            return mask
        return mask | np.isin(self.layout.indices[: self.layout.owned], self._matrix.indices)

    def matrix(self, matrix: Matrix) -> Matrix:
        """TᴴAT, the matrix between the free unknowns. Not collective."""
        if self._rows is not None:
            return Matrix(_congruent(matrix.local, self._rows), self.free)
        keep = np.flatnonzero(~self.prescribed)
        local = matrix.local[keep][:, keep] if self.prescribed.any() else matrix.local
        return Matrix(local, self.free)

    def vector(self, loads: Array) -> Array:
        """Tᴴb, the loads on the free unknowns, from an owned load or from several in columns."""
        return self.select(loads) if self._rows is None else self.free.reduce(self._adjoint @ loads)

    def select(self, owned: Array) -> Array:
        """The values q of the free unknowns in owned fields. Not collective."""
        return owned[~self.eliminated[: self.layout.owned]]

    def expand(self, free: Array) -> Array:
        """T q, the local field of owned free values, or of several in columns."""
        if self._rows is not None:
            return self._rows @ self.free.expand(free)
        owned = free
        if self.prescribed.any():
            owned = np.zeros((self.layout.owned, *free.shape[1:]), free.dtype)
            owned[~self.prescribed[: self.layout.owned]] = free
        return self.layout.expand(owned)

    def expand_owned(self, free: Array) -> Array:
        """The owned rows of T q."""
        return self.expand(free)[: self.layout.owned]

    def lift(self, values: Array, name: str = "") -> Array:
        """The owned vector g, in which the dependent unknowns follow some prescribed values.

        Args:
            values: An owned vector, of which the prescribed rows are read.
            name: The set of equations whose right-hand side g must also meet, if any.
        """
        if not self.equations:
            return values
        known = np.r_[self.layout.gather(values), [each == name for each in self.equations]]
        follow = self._offsets @ known
        whole = known.astype(follow.dtype)
        whole[self._solution.dependents] = follow
        return whole[self.layout.indices[: self.layout.owned]]

    def require_consistent(self, lifted: Sequence[Array], factors: Mapping[str, complex]) -> None:
        """Refuse prescribed values that break an equation.

        Args:
            lifted: The terms of g, each from `lift` and times its factor.
            factors: The factor of each right-hand side, by the name of its set.
        """
        if not self.can_conflict or not lifted:
            return
        leftover, terms = self._solution.leftover, list(map(self.layout.gather, lifted))
        rows, sides = self._matrix[leftover], [factors.get(name, 0) for name in self.equations]
        sizes = sum((term != 0) * np.abs(term).max() for term in terms)
        errors, scales = rows @ np.r_[sum(terms), sides], abs(rows) @ np.r_[sizes, np.abs(sides)]
        if len(broken := leftover[np.abs(errors) > _BROKEN * scales]):
            name = next(name for name, span in self._spans().items() if broken[0] < span.stop)
            raise InputError(
                f"The constraint {name!r} contradicts the prescribed values, or another "
                "constraint. Remove one of them, or make their values agree. A value that is "
                "prescribed on both of two periodic faces must differ by their phase."
            )

    def _spans(self) -> dict[str, slice]:
        """The rows of each set among all the equations."""
        ends = np.cumsum([each.matrix.shape[0] for each in self.equations.values()]).tolist()
        return dict(zip(self.equations, map(slice, [0, *ends], ends), strict=False))

    def reactions(self, residual: Array) -> Reactions:
        """Split the owned forces A u − b among the constraints that exert them."""
        owned = self.layout.indices[: self.layout.owned]
        prescribed = self.prescribed[: self.layout.owned]
        if not self.equations:
            return Reactions(residual * prescribed, residual * prescribed, {})
        from scipy.sparse.linalg import spsolve  # loaded late, to keep start-up quick

        # The residual is Cᴴλ wherever nothing is prescribed, and that gives the multipliers λ.
        dependents, pivots = self._solution.dependents, self._solution.pivots
        adjoint, forces = self._matrix.conj().T.tocsr(), self.layout.gather(residual)[dependents]
        multipliers = np.zeros(adjoint.shape[1], np.result_type(adjoint.dtype, forces))
        if len(pivots):
            multipliers[pivots] = spsolve(
                adjoint[dependents][:, pivots].astype(multipliers.dtype), forces
            )
        total = supports = (residual - adjoint[owned] @ multipliers) * prescribed
        by_set = {}
        for (name, each), span in zip(self.equations.items(), self._spans().values(), strict=True):
            if not name.endswith(HANGING):
                by_set[name] = (each.leading.conj().T @ multipliers[span])[owned]
                total = total + (each.matrix.conj().T @ multipliers[span])[owned]
        return Reactions(total, supports, by_set)


def _congruent(
    local: scipy.sparse.csr_array, rows: scipy.sparse.csr_array
) -> scipy.sparse.csr_array:
    """TᴴAT, with the zeros that SciPy's product drops, since the solvers want one pattern."""
    values = rows.conj().T.tocsr() @ (local @ rows)
    ones = scipy.sparse.csr_array(
        (np.ones(local.nnz, bool), local.indices, local.indptr), local.shape
    )
    links = rows.astype(bool)
    pattern = links.T.tocsr() @ (ones @ links)
    pattern.sum_duplicates()
    values.sum_duplicates()
    data = values[pattern.tocoo().coords] if pattern.nnz else values.data
    places = (pattern.indices.astype(np.int32), pattern.indptr.astype(np.int32))
    return scipy.sparse.csr_array((data, *places), values.shape)
