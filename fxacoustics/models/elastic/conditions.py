"""The loads on a solid's faces and in its cells."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from fxacoustics.assembly.assemble import scatter_matrix
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.conditions.acoustic import Antisymmetric, Pressure, Symmetric
from fxacoustics.conditions.structural import (
    BodyForce,
    Displacement,
    Fixed,
    Force,
    Gravity,
    InitialStress,
    PointMass,
    Spring,
    ThermalStrain,
    Traction,
)
from fxacoustics.domain.space import Space
from fxacoustics.models.elastic import loads
from fxacoustics.models.elastic.cells import Group
from fxacoustics.models.elastic.kernels import mass_batches
from fxacoustics.models.elastic.strains import initial_load
from fxacoustics.models.structural.conditions import StructuralConditions
from fxacoustics.models.structural.loads import valued_load
from fxacoustics.parallel import Array, together

_SUPPORTS = (Fixed, Displacement, Symmetric, Antisymmetric)


class SolidConditions(StructuralConditions):
    """A solid's conditions. `scales` holds each cell's factors from `fx.modify`, if there are any.

    Attributes:
        strainings: The initial strains, under the names of their loads.
    """

    model = "Solid"
    on_regions = (*_SUPPORTS, Pressure, Traction, Force, Spring, PointMass)
    in_loads = (Force, BodyForce, Gravity, InitialStress, ThermalStrain)

    def __init__(
        self, space: Space, groups: list[Group], scales: Mapping[str, Array] | None
    ) -> None:
        super().__init__(space, functools.partial(_consistent_mass, space, groups))
        self._groups, self._scales = groups, scales
        self.strainings: dict[str, loads.Straining] = {}

    def _apply(self, region: str | None, item: Any) -> None:
        match item:
            case Pressure():
                self._add_form("pressure", region, item, loads.pressure_form, faces=region)
            case Traction():
                self._add_forms("traction", region, item, loads.force_form, faces=region)
            case BodyForce():
                form: Any = loads.force_form
                if (scales := self._scales) is not None:
                    thickness = np.sqrt(scales["bending"] / scales["stretching"])
                    form = functools.partial(loads.body_force_form, thickness)
                named = self._space.domain.named
                name = None if item.region is None else named.resolve(item.region)
                self._add_forms("body force", name, item, form, cells=name)
            case InitialStress():
                for name, straining in loads.stress_strainings(self._space, item):
                    self._add_strain(f"initial stress {name}", "InitialStress", straining)
            case ThermalStrain():
                straining = loads.thermal_straining(self._space, self._groups, item)
                self._add_strain("thermal strain", "The temperature", straining)
            case _:
                super()._apply(region, item)

    def _add_strain(self, name: str, what: str, straining: loads.Straining) -> None:
        space, groups, (value, strain) = self._space, self._groups, straining
        term = valued_load(what, value, lambda field: initial_load(space, groups, strain(field)))
        self.strainings[self._add(name, None, term)] = straining


def _consistent_mass(space: Space, groups: list[Group]) -> Matrix:
    """Gravity acts on this mass, since a lumped one would misplace a quadratic cell's weight."""
    with together(space.domain.comm):
        work = [batch for group in groups for batch in mass_batches(group, False)]
    return scatter_matrix(space, work)
