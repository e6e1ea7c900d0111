"""Project a structure onto a small basis, in which a trial design needs no sparse algebra."""

import numpy as np
import scipy.linalg

from fxacoustics.checks import require_memory
from fxacoustics.design.elements import Elements, Groups, pencil
from fxacoustics.design.objective import Objective
from fxacoustics.design.weighted_pairs import WeightedPairs
from fxacoustics.parallel import Array

_LEAST_GAP = 1e-8  # between eigenvalues, relative


class Reduced:
    """The objective as a function of the groups' factors. Making it is collective; calling is not.

    Args:
        elements: The structure with every factor at 1.
        groups: The cells that each factor scales.
        exponents: The power of the factor that scales each kind of cell matrix.
        basis: Free, owned columns.
        rigid: The number of rigid modes.
        objective: What to evaluate.
    """

    def __init__(
        self,
        elements: Elements,
        groups: Groups,
        exponents: dict[str, int],
        basis: Array,
        rigid: int,
        objective: Objective | WeightedPairs,
    ) -> None:
        structure, self._exponents = elements.structure, exponents
        self._rigid, self._objective = rigid, objective
        size = 8.0 * (len(exponents) + 1) * len(groups.names) * basis.shape[1] ** 2
        require_memory(size, "The optimiser", "Give fewer regions in `by`, or a lower band.")
        layout = structure.constraints.free
        self._whole = [layout.inner(basis, matrix @ basis) for matrix in pencil(structure)]
        self._parts = {role: elements.projected(role, groups, basis) for role in exponents}
        self._loads = layout.inner(objective.forces, basis)

    def __call__(self, factors: Array) -> tuple[float, Array]:
        """The objective in dB, and its gradient by the adjoint of the modal sums."""
        matrices = [matrix.copy() for matrix in self._whole]
        for role, power in self._exponents.items():
            matrices[role == "mass"] += np.tensordot(factors**power - 1, self._parts[role], 1)
        values, shapes = scipy.linalg.eigh(*matrices, check_finite=False)
        values[: self._rigid] = 0
        # The shapes' derivatives divide by the gaps between eigenvalues, so open those a little.
        for j in range(1, len(values)):
            gap = _LEAST_GAP * (values[j - 1] + self._objective.span[0])
            values[j] = max(values[j], values[j - 1] + gap)
        modal = self._loads @ shapes
        level, by_values, by_modal = self._objective(values, modal)
        pulls, gaps = modal.T @ by_modal, values - values[:, None]
        np.fill_diagonal(gaps, np.inf)
        adjoint = shapes @ (pulls / gaps) + shapes * by_values
        by_stiffness = adjoint @ shapes.T
        by_mass = -(adjoint * values + shapes * pulls.diagonal() / 2) @ shapes.T
        gradient = np.zeros(len(factors))
        for role, power in self._exponents.items():
            rates = np.tensordot(self._parts[role], by_mass if role == "mass" else by_stiffness)
            gradient += power * factors ** (power - 1) * rates
        return level, gradient
