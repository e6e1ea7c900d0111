"""The derivatives of the frequencies, and of C and C′, by element or by region."""

import math
from collections.abc import Sequence

import numpy as np

from fxacoustics.checks import one_of, require_memory
from fxacoustics.design.elements import (
    POWERS,
    Designable,
    Elements,
    Groups,
    free_modes,
    structure_of,
)
from fxacoustics.design.perturbation import completed, coupling_forces
from fxacoustics.design.reports import CouplingSensitivities, Sensitivities
from fxacoustics.domain.regions import Name
from fxacoustics.errors import warn
from fxacoustics.linalg.enrichment import clusters
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.elastic.thickness import NO_PLATE
from fxacoustics.results.coupled.coupling import Coupling
from fxacoustics.results.modes import Modes


def sensitivities(
    model: Designable | Vibroacoustic, modes: Modes, by: Name | Sequence[Name] = "element"
) -> Sensitivities:
    """Differentiate each frequency by each element's or region's properties. Collective.

    It needs no eigensolve and no factorization.

    Args:
        model: A `Frame` or a `Solid`, alone or in a `Vibroacoustic`.
        modes: The structure's modes.
        by: "element"; "region", for all the cell regions; or the names of some.
    """
    structure = structure_of(model, "sensitivities")
    values, shapes = free_modes(structure, modes)
    groups, elements = Groups.of(structure.domain, by), Elements(structure)
    # The rates of repeated modes are the eigenvalues of φⱼᵀ(K′ − ω²M′)φₖ within their cluster.
    elastic = [cluster for cluster in clusters(values) if values[cluster[0]] > 0]
    pairs = np.array([(j, k) for each in elastic for j in each for k in each], int).reshape(-1, 2)
    require_memory(32.0 * len(pairs) * len(groups.names), "The table", "Give regions in `by`.")
    left, right = shapes[:, pairs[:, 0]], shapes[:, pairs[:, 1]]
    changes = {
        role: elements.products(role, groups, left, right)
        * (-values[pairs[:, 0]] if role == "mass" else 1)
        for role in POWERS["thickness"]
    }
    rates = {}
    for variable, exponents in POWERS.items():
        change = np.sum([power * changes[role] for role, power in exponents.items()], axis=0)
        rates[variable] = np.zeros((len(values), len(groups.names)))
        for cluster in elastic:
            blocks = change[:, np.isin(pairs[:, 0], cluster)]
            slopes = np.linalg.eigvalsh(blocks.reshape(-1, len(cluster), len(cluster))).T
            rates[variable][cluster] = slopes / (8 * math.pi**2 * modes.frequencies[cluster, None])
    cut = tuple(note for note in modes.notes if "past the count" in note)
    cut += (NO_PLATE,) * elements.thickness_is_doubtful(groups)
    return Sensitivities(
        groups.names, modes.frequencies, **rates, notes=cut, comm=structure.domain.comm
    )


def coupling_sensitivities(
    model: Vibroacoustic,
    coupling: Coupling,
    by: Name | Sequence[Name] = "element",
    variable: str = "stiffness",
    *,
    exact: bool = True,
) -> CouplingSensitivities:
    """Differentiate C and C′ by one property of each element or region. Collective.

    Args:
        model: A structure with its cavities.
        coupling: Its coupling.
        by: As for `sensitivities`.
        variable: "stiffness", "mass" or "thickness", as for `modify`.
        exact: Whether to account for the modes that were not computed, which costs one
            factorization. Without them the sum is truncated, and is not the true derivative.
    """
    forces = coupling_forces(model, coupling)
    structure = structure_of(model, "coupling_sensitivities")
    exponents = POWERS[one_of("variable", variable, POWERS)]
    values, shapes = free_modes(structure, coupling.structure)
    groups, elements = Groups.of(structure.domain, by), Elements(structure)
    if variable == "thickness" and elements.thickness_is_doubtful(groups):
        warn(NO_PLATE)
    shape = (*coupling.c.shape, len(groups.names))
    require_memory(24.0 * math.prod(shape), "The table", "Give regions in `by`.")
    forces = structure.constraints.vector(forces)
    every, basis = completed(structure, values, shapes, forces) if exact else (values, shapes)
    modal = structure.constraints.free.inner(basis, forces)  # Cᵀ, for the whole basis
    wet = coupling.eigenvalues[1][:, None]
    c, c_prime = np.zeros(shape), np.zeros(shape)
    for cluster in clusters(values):
        gaps = values[cluster[0]] - every
        gaps[cluster] = np.inf
        # For each cavity mode: the adjoint field, and its share of this cluster's own modes.
        fields = np.hstack([basis @ (modal / gaps[:, None]), shapes[:, cluster] @ modal[cluster]])
        for j in cluster:
            shift = np.zeros((len(wet), shape[2]))  # C times the change of ω²
            for role, power in exponents.items():
                products = power * elements.products(role, groups, fields, shapes[:, [j]])
                adjoint, own = np.split(products.T, 2)
                weight = -values[j] if role == "mass" else float(values[j] > 0)
                c[:, j] += weight * adjoint - (own / 2 if role == "mass" else 0)
                shift += weight * own
            with np.errstate(divide="ignore", invalid="ignore"):
                distance = np.where(values[j] + wet > 0, values[j] - wet, np.nan)
                c_prime[:, j] = (c[:, j] - shift / distance) / distance
    return CouplingSensitivities(groups.names, variable, coupling, c, c_prime)
