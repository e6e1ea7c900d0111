"""The lowest eigenpairs of a saddle-point problem, such as Stokes's or the mixed Laplacian.

Some unknowns have no mass and no positive stiffness of their own. They act as Lagrange multipliers,
so K is indefinite, although the problem that is left when they are eliminated is not.
"""

import dataclasses
from typing import Any

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.checks import require_memory
from fxacoustics.errors import InputError
from fxacoustics.linalg.backends import choose_backend, factorize
from fxacoustics.linalg.base import SingularError
from fxacoustics.linalg.coarsening import Unknowns
from fxacoustics.linalg.eigenpairs import NEGATIVE, Eigenpairs, condensed_span, rayleigh_ritz
from fxacoustics.linalg.inertia import count_with_pivoting
from fxacoustics.linalg.search import EigenSearch
from fxacoustics.parallel import Array

# A multiplier's zero diagonal gets this share of its Schur complement. That settles a field which
# the equations leave open, such as an enclosed flow's mean pressure.
_REGULARISATION = 1e-12


def is_saddle(stiffness: Matrix, mass: Matrix) -> bool:
    """Whether some unknowns are Lagrange multipliers. Collective."""
    diagonal = stiffness.diagonal().real
    suspects = (diagonal == 0) | ((diagonal < 0) & (mass.diagonal() == 0))
    if not mass.layout.sum(int(suspects.sum())):
        return False
    return bool(mass.layout.sum(int((_effective_diagonal(stiffness)[suspects] < 0).sum())))


def _effective_diagonal(stiffness: Matrix) -> Array:
    """K's diagonal, with an estimate of the Schur complement in the place of each zero."""
    diagonal, squares = (
        stiffness.diagonal().real,
        stiffness.with_data(abs(stiffness.local.data) ** 2),
    )
    for _ in range(2):  # a field may be coupled only to one that has a zero diagonal itself
        inverse = np.divide(1, diagonal, out=np.zeros(len(diagonal)), where=diagonal != 0)
        diagonal = np.where(diagonal != 0, diagonal, -(squares @ inverse))
    return diagonal


class SaddleSearch(EigenSearch):
    """A search whose factors pivot, and whose count leaves out the multipliers' pivots."""

    def __init__(
        self,
        stiffness: Matrix,
        mass: Matrix,
        tolerance: float,
        backend: str | None,
        _: Unknowns | None,
    ) -> None:
        if backend not in (None, "petsc"):
            raise InputError(
                f"The backend {backend!r} cannot find the modes of a saddle-point problem, in "
                "which some unknowns have neither mass nor a positive stiffness. Leave out backend."
            )
        layout, diagonal, heavy = mass.layout, _effective_diagonal(stiffness), mass.diagonal() != 0
        added = _REGULARISATION * diagonal * ~heavy * (stiffness.diagonal() == 0)
        regular = stiffness.plus_diagonal(added)
        # The multipliers are scaled to the others' stiffness, so that a residual has one unit.
        typical = max(layout.comm.allgather(np.abs(diagonal[heavy]).max(initial=0))) or 1.0
        self._scale = np.sqrt(typical / np.where(heavy | (diagonal == 0), typical, abs(diagonal)))
        local, (rows, columns) = layout.expand(self._scale), regular.local.tocoo().coords
        scaled = regular.with_data(regular.local.data * local[rows] * local[columns])
        super().__init__(scaled, mass, tolerance, backend, None)

    def lowest(self, count: int) -> Eigenpairs:
        """The first `count` of the pairs, with the multipliers in their own units."""
        pairs = self.pairs.lowest(count)
        return dataclasses.replace(pairs, vectors=self._scale[:, None] * pairs.vectors)

    def _diagonal(self) -> Array:
        return _effective_diagonal(self.stiffness)

    def _ritz(self, span: Array) -> Eigenpairs:
        return rayleigh_ritz(
            self.stiffness, self.thin_mass, span, -self.shift, abs(self._diagonal())
        )

    def _find(self, total: int) -> None:
        if self.dense is None and self.heavy < 10 * total + 200:
            require_memory(
                48 * self.heavy * self.layout.size, f"Finding {total} modes", "Ask for fewer."
            )
            with factorize(self._shifted(1e3 * self.shift), "symmetric", "petsc") as factor:
                # A motion that the multipliers forbid has an eigenvalue near infinity.
                self.dense = condensed_span(self.thin_mass, factor, self.heavy, -1e15 * self.shift)
        if self.dense is None:
            self._converge(total)
        else:
            self.pairs = self._ritz(self.dense[:, :total])

    def _searcher(self, count: int) -> Any:
        from fxacoustics.linalg.slepc import KrylovSchur

        return KrylovSchur(self.stiffness, self.thin_mass, self.shift)

    def count_below(self, limit: float) -> int | None:
        """How many eigenvalues lie below `limit`. Only PARDISO both pivots and counts."""
        if choose_backend(self.layout.comm) != "pardiso":
            return None
        self.close()  # one factor in memory at a time
        multipliers = int(((self._diagonal() < 0) & (self.mass.diagonal() == 0)).sum())
        if (negative := count_with_pivoting(self._shifted(limit))) is None:
            return None
        # Eigenvalues that the search has not found yet may lie below its shift.
        is_short = negative - multipliers > self.found_below(limit)
        if is_short and (count_with_pivoting(self._shifted(self.shift)) or 0) > multipliers:
            raise SingularError(NEGATIVE)
        return negative - multipliers
