"""Compute each panel's contribution to the pressure at a point.

It is the pressure that the panel's motion would cause between walls that are otherwise still:
ω² ∫ G u·n dS over the panel. By reciprocity, one sweep with a source at the point gives G.
"""

import copy
import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.analyses.sweep.separation import expansions, weights_of
from fxacoustics.analyses.sweep.system import Segment, Share, SweepSystem
from fxacoustics.linalg.span import times
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.terms import MATRIX_ROLES, Summand
from fxacoustics.parallel import Array
from fxacoustics.results.fields import Piece
from fxacoustics.results.parts import homes


@dataclass(frozen=True, eq=False)
class PanelSolver:
    """Finds the panels' shares for a response that is known.

    Attributes:
        model: What was solved.
        frequencies: In the caller's order.
        motion: The structure's fields.
        solve: Solves the equation of the cavity with a given number, as the response was solved.
    """

    model: Vibroacoustic
    frequencies: Array
    motion: Sequence[Piece]
    solve: Callable[[int, SweepSystem], Iterable[Segment]]

    def __call__(self, points: Any, names: Any = None) -> dict[str, Array]:
        """Each panel's pressure, shape (frequencies, points). Collective."""
        joint, cavities = self.model.joint, list(self.model.cavities.values())
        panels = self.model.panels(names)
        x, owners = homes([cavity.space for cavity in cavities], points)
        shares = {name: np.zeros((len(self.frequencies), len(x)), complex) for name in panels}
        for number in np.unique(owners).tolist():
            columns = np.flatnonzero(owners == number)
            for rows, basis, coordinates in self._green(number, x[columns]):
                green = joint.embed(number + 1, basis)
                for name, matrix in panels.items():
                    forces = joint.split(times(matrix, green))[0]
                    shares[name][np.ix_(rows, columns)] = self._work(rows, forces, coordinates)
        omega = 2 * math.pi * self.frequencies[:, None]
        return {name: omega**2 * each for name, each in shares.items()}

    def _green(self, number: int, x: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Solve for the Green's function of each point, one segment of the sweep at a time.

        Yields:
            The caller's numbers of those frequencies, an owned basis, and the coordinates in it.
        """
        cavity = copy.copy(list(self.model.cavities.values())[number])
        sources = cavity.space.layout.reduce(cavity.space.probe(x).T.toarray())
        cases = tuple(f"point {n}" for n in range(len(x)))
        cavity.summands = {str(n): each for n, each in enumerate(cavity.of_role(*MATRIX_ROLES))}
        cavity.summands |= {
            c: Summand("load", s.copy) for c, s in zip(cases, sources.T, strict=True)
        }
        weights = weights_of(cavity, self.frequencies)
        for terms in expansions(cavity, self.frequencies, weights, cases):
            adjoint = dataclasses.replace(terms, matrices=list(map(_adjoint, terms.matrices)))
            for segment in self.solve(number + 1, adjoint.constrained()):
                basis = cavity.constraints.expand_owned(segment.basis)
                yield terms.rows[segment.rows], basis.conj(), segment.coordinates.conj()

    def _work(self, rows: Array, forces: Array, coordinates: Array) -> Array:
        """Compute the work of combinations of forces on the structure's motion: (rows, points)."""
        layout = self.model.structure.space.layout
        work = np.zeros((len(rows), coordinates.shape[2]), complex)
        for piece in self.motion:
            _, ours, theirs = np.intersect1d(rows, piece.rows, return_indices=True)
            if len(ours):
                products = layout.sum(piece.basis[: layout.owned].T @ forces)
                pulls = piece.coordinates[theirs].sum(axis=2) @ products
                work[ours] = np.einsum("kr,krp->kp", pulls, coordinates[ours])
        return work


def _adjoint(share: Share) -> Share:
    """Take a term's conjugate transpose: a user's terms or periodic faces may be unsymmetric."""
    same = share.symmetric and share.value.dtype.kind != "c"
    value = share.value if same else share.value.adjoint()
    return dataclasses.replace(share, value=value, weights=share.weights.conj())
