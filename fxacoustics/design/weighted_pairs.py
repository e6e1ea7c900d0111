"""Richards's objective: a sum of squared couplings, each with a weight that stays fixed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.conditions.spectrum import finite_array
from fxacoustics.design.perturbation import coupling_forces
from fxacoustics.errors import InputError
from fxacoustics.linalg.enrichment import clusters
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.parallel import Array
from fxacoustics.results.coupled.coupling import Coupling


@dataclass(frozen=True, eq=False)
class WeightedPairs:
    """Σ wᵢⱼ Cᵢⱼ², or Σ wᵢⱼ C′ᵢⱼ². Column j always means the structure's j-th lowest mode.

    Attributes:
        forces: Free, owned columns: the force of each cavity mode.
        weights: Shape (cavity modes, structure modes).
        wet: The cavities' Ωᵢ² for C′, or None for C.
        span: The least and the greatest ω² that matter.
    """

    forces: Array
    weights: Array
    wet: Array | None
    span: tuple[float, float]

    @property
    def modes(self) -> int:
        """How many of the structure's modes must be known."""
        return self.weights.shape[1]

    def __call__(self, values: Array, modal: Array) -> tuple[float, Array, Array]:
        """The sum in dB, and its derivatives by the structure's ωⱼ² and by C, which is `modal`."""
        weights = np.pad(self.weights, ((0, 0), (0, len(values) - self.modes)))
        gaps = np.full(weights.shape, np.inf)
        if self.wet is not None:
            gaps = np.where(weights > 0, values - self.wet[:, None], gaps)
            weights = weights / gaps**2
        terms = weights * modal**2
        if not (total := terms.sum()) > 0:
            return -math.inf, 0 * values, 0 * modal
        rate = 20 / math.log(10) / total
        return 10 * math.log10(total), -rate * (terms / gaps).sum(axis=0), rate * weights * modal


def weighted_pairs(
    model: Vibroacoustic, coupling: Coupling, prime: bool, given: Any
) -> WeightedPairs:
    """Build the objective from a coupling with a band. By default its ranked pairs weigh 1."""
    dry, wet = coupling.eigenvalues
    weights = np.zeros(coupling.c.shape)
    if given is None:
        for pair in coupling.ranked():
            weights[pair] = 1
    else:
        weights = finite_array("pair_weights", given)
    if weights.shape != coupling.c.shape or np.iscomplexobj(weights) or (weights < 0).any():
        raise InputError(
            f"pair_weights must be real, zero or more, and shaped like C: {coupling.c.shape}. "
            "Pass the coupling that they refer to, as coupling=."
        )
    if prime:
        weights[np.isnan(coupling.c_prime)] = 0
    for cluster in clusters(dry):  # any blend of repeated modes is a mode, so they must weigh alike
        weights[:, cluster] = weights[:, cluster].mean(axis=1, keepdims=True)
    if not weights.any():
        raise InputError("No pair of modes has any weight. Check the band and pair_weights.")
    last = np.flatnonzero(weights.any(axis=0))[-1]
    assert coupling.band is not None
    low, high = ((2 * math.pi * f) ** 2 for f in coupling.band)
    forces = model.structure.constraints.vector(coupling_forces(model, coupling))
    span = (low, max(high, dry[last]))
    return WeightedPairs(forces, weights[:, : last + 1], wet if prime else None, span)
