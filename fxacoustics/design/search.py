"""A trust-region search that spends few eigensolves.

SLSQP works in a reduced basis. Each of its proposals is checked by one full eigensolve, whose modes
then join the basis. The basis also holds the response to every force in the objective, so the
reduced objective and its gradient are exact at the present design.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fxacoustics.analyses.coupled.coupling import uncoupled_modes
from fxacoustics.design.elements import POWERS, Elements, Groups, eigenpairs, pencil
from fxacoustics.design.limits import Limits
from fxacoustics.design.modification import modify
from fxacoustics.design.objective import Objective
from fxacoustics.design.reduced import Reduced
from fxacoustics.design.weighted_pairs import WeightedPairs
from fxacoustics.linalg.enrichment import extension, remainder
from fxacoustics.models.base import Model
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.resolution import coarse_on_purpose
from fxacoustics.parallel import Array, on_root
from fxacoustics.progress import progress
from fxacoustics.results.modes import Modes

_MEMORY = 4  # how many trial designs' modes stay in the basis
_FIRST_RADIUS, _LAST_RADIUS = 0.4, 1.5  # of the trust region, in the factors' logarithms


@dataclass(frozen=True, eq=False)
class Trial:
    """A design that was solved in full.

    Attributes:
        factors: The factor of each group.
        model: The model with those factors.
        modes: Its structure's modes.
        basis: Those modes' free unknowns, and then Ritz vectors for the higher modes.
        level: The objective, in dB.
    """

    factors: Array
    model: Vibroacoustic
    modes: Modes
    basis: Array
    level: float


class Search:
    """Searches over one variable's factors on some groups of cells. Collective.

    Attributes:
        first: The model as it is.
        levels: The objective at each eigensolve.
        rates: Its gradient at the first design, once the search has run.
    """

    def __init__(
        self,
        model: Vibroacoustic,
        modes: Modes,
        fmax: float,
        elements: Elements,
        groups: Groups,
        variable: str,
        objective: Objective | WeightedPairs,
    ) -> None:
        self._model, self._fmax, self._elements, self._groups = model, fmax, elements, groups
        self._variable, self._objective = variable, objective
        self.levels: list[float] = []
        self.rates = np.zeros(len(groups.names))
        self.first = self._scored(np.ones(len(groups.names)), model, modes)

    def cell_factors(self, factors: Array) -> Array:
        """The factor of each cell, from those of the groups."""
        return 1 + self._groups.members.T @ (factors - 1)

    def solved(self, factors: Array) -> Trial:
        """Analyse a design in full."""
        model = modify(self._model, **{self._variable: self.cell_factors(factors)})
        modes = modes_up_to(model.structure, self._fmax, self._objective.modes)
        return self._scored(factors, model, modes)

    def _scored(self, factors: Array, model: Vibroacoustic, modes: Modes) -> Trial:
        structure, forces = model.structure, self._objective.forces
        free = structure.constraints
        values, shapes = eigenpairs(structure, modes)
        top = max(self._objective.span[1], values[self._objective.modes - 1])
        more, vectors = remainder(*pencil(structure), values, shapes, forces, top=top)
        basis = np.hstack([shapes, vectors])
        level = self._objective(np.concatenate([values, more]), free.free.inner(forces, basis))[0]
        self.levels.append(free.layout.comm.bcast(level))
        return Trial(factors, model, modes, basis, self.levels[-1])

    def reduced(self, best: Trial, others: Sequence[Trial] = ()) -> Reduced:
        """Reduce the objective to a basis that is exact at `best`, and has the others' modes."""
        structure, basis = best.model.structure, best.basis
        mass = structure.constraints.matrix(structure.mass)
        for trial in others:
            basis = np.hstack([basis, extension(mass, basis, trial.basis[:, : len(trial.modes)])])
        exponents, rigid = POWERS[self._variable], int((best.modes.frequencies == 0).sum())
        return Reduced(self._elements, self._groups, exponents, basis, rigid, self._objective)

    def run(self, limits: Limits, tolerance: float, eigensolves: int) -> tuple[Trial, bool]:
        """Search, and return the best design and whether the search converged."""
        comm, best, radius = self._model.structure.domain.comm, self.first, _FIRST_RADIUS
        trials, function = [best], self.reduced(best)
        self.rates = comm.bcast(function(best.factors)[1])
        if not np.allclose(start := limits.feasible(best.factors), 1, 0, 1e-12):
            trials.append(best := self.solved(start))
        with progress("Optimising", unit="eigensolve") as bar:
            while True:
                if len(trials) > 1:
                    function = self.reduced(best, trials := trials[-_MEMORY:])
                descend = functools.partial(limits.descend, function, best.factors, radius)
                proposal = comm.bcast(on_root(comm, descend))
                promised = comm.bcast(best.level - function(proposal)[0])
                if promised < tolerance or len(self.levels) >= eigensolves:
                    return best, promised < tolerance
                trials.append(trial := self.solved(proposal))
                agreement = (best.level - trial.level) / promised
                radius *= 2 if agreement > 0.7 else 1 if agreement > 0.2 else 0.5
                radius = min(radius, _LAST_RADIUS)
                best = trial if agreement > 0 else best
                bar.update()


def modes_up_to(member: Model, fmax: float, least: int = 1) -> Modes:
    """Solve for the modes up to a frequency, and for at least `least` of them.

    They reach past the band, so it is for the caller to check that the mesh resolves the band.
    """
    with coarse_on_purpose():
        modes = uncoupled_modes(member, fmax=fmax)
        return modes if len(modes) >= least else uncoupled_modes(member, least)
