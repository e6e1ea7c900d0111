"""Make some of a structure's cells stiffer, heavier or thicker."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.checks import positive
from fxacoustics.design.elements import POWERS, Designable, cell_count, cells_of, structure_of
from fxacoustics.domain.domain import Domain
from fxacoustics.errors import InputError
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.parallel import Array

type Factors = ArrayLike | Mapping[Any, float]


def modify[M: (Designable, Vibroacoustic)](
    model: M, *, stiffness: Factors = 1.0, mass: Factors = 1.0, thickness: Factors = 1.0
) -> M:
    """Return a copy of a model, with the properties of its structure's cells scaled. Collective.

    Each factor is a number for all cells, an array with one for each cell in the mesh's order, or
    a dict by region, in which `...` stands for the rest. 1 means no change, and factors multiply.

    Args:
        model: A `Frame`, a `Solid` or a `Vibroacoustic`.
        stiffness: Scales Young's modulus.
        mass: Scales the density.
        thickness: Scales a beam's area by t and its inertia by t³. A solid keeps its mesh. Its
            mass and its stretching stiffness are scaled by t, and its bending stiffness by t³.
    """
    structure = structure_of(model, "modify")
    scales = dict(structure._arguments["_scales"] or {})
    for variable, given in {"stiffness": stiffness, "mass": mass, "thickness": thickness}.items():
        factors = _by_cell(structure.domain, variable, given)
        for role, power in POWERS[variable].items():
            scales[role] = scales.get(role, 1.0) * factors**power
    changed = structure.replace(_scales=scales)
    # Terms that `with_terms` added, replaced or removed stay as they are.
    changed.summands = {
        name: changed.summands[name] if term is structure._built.get(name) else term
        for name, term in structure.summands.items()
    }
    changed._changes = changed._bindings.take(structure._changes)
    changed.symmetric = structure.symmetric
    return model.with_structure(changed) if isinstance(model, Vibroacoustic) else changed


def _by_cell(domain: Domain, variable: str, given: Any) -> Array:
    """Check a factor of `modify`, and expand it to one value for each cell."""
    count = cell_count(domain)
    if isinstance(given, Mapping):
        factors, rest = np.ones(count), np.ones(count, bool)
        for name in sorted(given, key=lambda name: name is ...):
            cells = np.flatnonzero(rest) if name is ... else cells_of(domain, name)
            factors[cells] *= positive(f"The factor of {variable} in {name!r}", given[name])
            rest[cells] = False
        return factors
    try:
        factors = np.broadcast_to(given, count)
    except ValueError:
        factors = np.zeros(1)
    if factors.dtype.kind not in "fiu" or not (np.isfinite(factors) & (factors > 0)).all():
        raise InputError(
            f"{variable} must be a positive factor, {count} of them for the cells, or a dict of "
            "them by region. 1 means no change."
        )
    return factors.astype(float)
