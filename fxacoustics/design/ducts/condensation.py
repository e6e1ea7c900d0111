"""A duct at one frequency, condensed onto the pressures on its lined walls.

The liner adds B(β) = Tᵀ diag(β) S between those pressures alone. If a load y on them gives the
pressures p₀ + Z y in the hard duct, the lined duct has (I + BZ) y = −B p₀. That is exact, small
and dense, so a new liner costs no sparse factorization.
"""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse

from fxacoustics.analyses.sweep.inverse import Inverse
from fxacoustics.analyses.sweep.separation import expansions, weights_of
from fxacoustics.checks import require_memory
from fxacoustics.models.ducts.boundaries import Lining
from fxacoustics.models.ducts.model import Duct
from fxacoustics.parallel import Array

_BLOCK = 48  # loads solved together


@dataclass(frozen=True, eq=False)
class Condensed:
    """The condensed duct at one frequency. Every rank holds all of it.

    Attributes:
        test: T, shape (wall points, wall pressures).
        trial: S, likewise.
        pressures: The columns p₀ and then Z.
        states: For the source and the exit, the same columns of the state there.
        forms: For each, the blocks (points, 4, 4) of the power in the direction of travel.
        incident: The incident wave's power, or nan.
    """

    test: scipy.sparse.csr_array
    trial: scipy.sparse.csr_array
    pressures: Array
    states: tuple[Array, ...]
    forms: tuple[Array, ...]
    incident: float

    def powers(self, beta: Array) -> tuple[Array, Array]:
        """The source's and the exit's power, and for each the h with dP = Re Σ h dβ.

        Args:
            beta: The admittance at each wall point.
        """
        coupled = self.test.T @ (beta[:, None] * (self.trial @ self.pressures))
        lu = scipy.linalg.lu_factor(np.eye(len(coupled)) + coupled[:, 1:], check_finite=False)
        weights = np.r_[1, -scipy.linalg.lu_solve(lu, coupled[:, 0], check_finite=False)]
        powers, slopes = [], []
        for states, form in zip(self.states, self.forms, strict=True):
            state = states @ weights
            flux = (form @ state.conj().reshape(-1, 4, 1)).ravel()
            powers.append((flux @ state).real)
            slopes.append(flux @ states[:, 1:])
        adjoints = scipy.linalg.lu_solve(lu, np.transpose(slopes), trans=1, check_finite=False)
        on_wall = self.trial @ (self.pressures @ weights)
        return np.array(powers), -2 * (self.test @ adjoints).T * on_wall


def condense(
    duct: Duct, walls: Sequence[Lining], frequencies: Array, intensity: str
) -> Iterator[tuple[int, Condensed]]:
    """Condense a duct whose `walls` are hard, and yield each frequency's number too. Collective."""
    weights = weights_of(duct, frequencies, check=False)
    for terms in expansions(duct, frequencies, weights, expand=False):
        system = terms.constrained()
        with contextlib.closing(Inverse(system, None)) as inverse:
            for k, f in enumerate(system.frequencies.tolist()):
                inverse.move_to(k)
                driven = duct.constraints.expand(inverse.solve(system.load(k)))
                driven = driven + duct.space.layout.expand(duct.prescribed(f=f))[:, None]
                yield terms.rows[k], _condensed(duct, walls, f, intensity, inverse, driven)


def _condensed(
    duct: Duct, walls: Sequence[Lining], f: float, intensity: str, inverse: Inverse, driven: Array
) -> Condensed:
    """Condense at one frequency, from the hard duct's field. Points run by wall, then by rank."""
    layout, ends, constraints = duct.space.layout, duct._ends, duct.constraints
    comm, numbers = layout.comm, layout.indices
    test, trial = (
        scipy.sparse.vstack([layout.gather_rows(each) for each in factors], "csr")
        for factors in zip(*(wall.factors(f) for wall in walls), strict=True)
    )
    unknowns = np.unique(test.indices)
    require_memory(80.0 * len(unknowns) ** 2, "Condensing the walls")
    mine = np.flatnonzero(np.isin(unknowns, numbers[: layout.owned]))
    rows = np.searchsorted(numbers[: layout.owned], unknowns[mine])

    def observed(fields: Array, driven: bool) -> list[Array]:
        count = fields.shape[1]
        pressures = np.zeros((len(unknowns), count), complex)
        pressures[mine] = fields[rows]
        states = (np.concatenate(comm.allgather(end.state(fields, f, driven))) for end in ends)
        return [layout.sum(pressures), *(each.reshape(-1, count) for each in states)]

    blocks = [observed(driven, True)]
    for first in range(0, len(unknowns), _BLOCK):
        loads = np.zeros((layout.owned, min(_BLOCK, len(unknowns) - first)), complex)
        inside = (first <= mine) & (mine < first + _BLOCK)
        loads[rows[inside], mine[inside] - first] = 1
        loads = constraints.vector(loads)
        blocks.append(observed(constraints.expand(inverse.solve(loads)), False))
    pressures, *states = map(np.hstack, zip(*blocks, strict=True))
    source, exit = (np.concatenate(comm.allgather(end.power_matrices(intensity))) for end in ends)
    incident = ends[0].incident_power(f, intensity)
    return Condensed(
        test[:, unknowns], trial[:, unknowns], pressures, tuple(states), (-source, exit), incident
    )
