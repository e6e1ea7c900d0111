"""Turn a solid's supports, loads and attachments into constraints and named summands."""

import functools
from collections.abc import Iterator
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
from fxacoustics.conditions.values import Value
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.models.base import check_boundaries
from fxacoustics.models.elastic import loads
from fxacoustics.models.elastic.cells import Group, mass_batches
from fxacoustics.models.elastic.places import Distribution, place, spring_blocks
from fxacoustics.models.elastic.strains import initial_load
from fxacoustics.models.inner_faces import IN_SOLIDS, warn_of_inner_faces
from fxacoustics.models.supports import hold, listed, unused_name, warn_if_held
from fxacoustics.models.terms import Summand, summand, valued_term
from fxacoustics.parallel import Array, together

_SUPPORTS = (Fixed, Displacement, Symmetric, Antisymmetric)
_ON_REGIONS = (*_SUPPORTS, Pressure, Traction, Force, Spring, PointMass)
_LOADS = (Force, BodyForce, Gravity, InitialStress, ThermalStrain)
_ATTACHMENTS = (Spring, PointMass)


class Conditions:
    """What a solid's `boundaries`, `loads` and `attachments` add to it. Collective.

    Attributes:
        constraints: The unknowns that are held.
        supports: Each held region's local mask of them.
        summands: The terms, named like "pressure on bore" or "force z".
        strainings: The initial strains, under the names of their loads.
        springs: The names of the springs to the ground.
    """

    def __init__(
        self,
        space: Space,
        groups: list[Group],
        boundaries: Any,
        loads: Any,
        attachments: Any,
        scales: Any = None,
    ) -> None:
        self._space, self._groups, self._scales = space, groups, scales
        self._point_masses: list[Summand] = []
        self.strainings: dict[str, Any] = {}
        self.springs: list[str] = []
        placed = check_boundaries("Solid", space.domain, boundaries, _ON_REGIONS)
        warn_of_inner_faces(space.domain, placed, IN_SOLIDS)
        held = [
            (region, f"displacement {'xyz'[component]} on {region}", component, value)
            for region, item in placed
            if isinstance(item, _SUPPORTS)
            for component, value in _held(space, region, item)
        ]
        self.constraints, self.summands, self.supports = hold(space, held)
        for region, item in placed:
            if not isinstance(item, _SUPPORTS):
                warn_if_held(space, self.constraints.fixed, region, item)
                self._apply(region, item)
        for item in listed("attachments", attachments, _ATTACHMENTS) + listed(
            "loads", loads, _LOADS
        ):
            self._apply(None, item)

    def _add(self, name: str, region: str | None, term: Summand) -> str:
        name = unused_name(self.summands, name if region is None else f"{name} on {region}")
        self.summands[name] = term
        return name

    def _apply(self, region: str | None, item: Any) -> None:
        space, what = self._space, type(item).__name__
        match item:
            case Pressure():
                term = valued_term("load", loads.pressure_form, item.value, what, faces=region)
                self._add("pressure", region, summand(space, term, label=what))
            case Traction():
                self._add_forms("traction", region, item, loads.force_form, faces=region)
            case BodyForce():
                name = None if item.region is None else space.domain.named.resolve(item.region)
                self._add_forms("body force", name, item, self._body_force_form(), cells=name)
            case Force():
                self._add_vector("force", region, item, place(space, region, item).load)
            case Gravity():
                self._add_vector("gravity", None, item, self._weight)
            case InitialStress():
                for name, straining in loads.stress_strainings(space, item):
                    self._add_strain(f"initial stress {name}", what, straining)
            case ThermalStrain():
                straining = loads.thermal_straining(space, self._groups, item)
                self._add_strain("thermal strain", "The temperature", straining)
            case PointMass():
                build = functools.partial(place(space, region, item).matrix, item.mass * np.eye(3))
                self._point_masses.append(Summand("mass", build))
                self._add("point mass", region, self._point_masses[-1])
            case Spring():
                self._add_spring(region, item)

    def _body_force_form(self) -> Any:
        if (scales := self._scales) is None:
            return loads.force_form
        thickness = np.sqrt(scales["bending"] / scales["stretching"])
        return functools.partial(loads.body_force_form, thickness)

    def _add_forms(self, name: str, region: str | None, item: Any, form: Any, **where: Any) -> None:
        what = type(item).__name__
        for index, axis, value in loads.nonzero(what, item.value):
            term = valued_term("load", functools.partial(form, index), value, what, **where)
            self._add(f"{name} {axis}", region, summand(self._space, term, label=what))

    def _add_vector(self, name: str, region: str | None, item: Any, load: Any) -> None:
        what = type(item).__name__
        for index, axis, value in loads.nonzero(what, item.value):
            build = functools.partial(load, component=index)
            self._add(f"{name} {axis}", region, loads.valued_load(what, value, build))

    def _add_strain(self, name: str, what: str, straining: loads.Straining) -> None:
        value, strain = straining
        term = loads.valued_load(
            what, value, lambda field: initial_load(self._space, self._groups, strain(field))
        )
        self.strainings[self._add(name, None, term)] = straining

    def _add_spring(self, region: str | None, spring: Spring) -> None:
        where = place(self._space, region, spring)
        for name, role in (("spring", "stiffness"), ("dashpot", "damping")):
            if np.any(value := getattr(spring, role)):
                build = functools.partial(where.matrix, spring_blocks(spring, value))
                name = self._add(name, region, Summand(role, build))
                if role == "stiffness" and spring.to is None:
                    self.springs.append(name)

    def _weight(self, g: Distribution, component: int) -> Array:
        """By the consistent mass, since a lumped one would misplace a quadratic cell's weight."""
        space = self._space
        with together(space.domain.comm):
            work = [batch for group in self._groups for batch in mass_batches(group, False)]
        masses: list[Matrix] = [
            scatter_matrix(space, work),
            *(m.value() for m in self._point_masses),
        ]
        field = np.outer(loads.at_nodes(space, g), np.eye(3)[component]).ravel()
        return np.sum([mass @ field[: space.layout.owned] for mass in masses], axis=0)


def _held(space: Space, region: str, support: Any) -> Iterator[tuple[int, Value | None]]:
    """Each component that a support holds, with its value."""
    if isinstance(support, Displacement):
        yield from (
            (i, v) for i, v in enumerate((support.x, support.y, support.z)) if v is not None
        )
    elif isinstance(support, Fixed):
        if support.components is not None and "r" in support.motions:
            raise InputError("A solid's nodes have no rotation to fix. Use 'x', 'y' and 'z'.")
        yield from ((i, None) for i, axis in enumerate("xyz") if axis in support.motions)
    else:
        normal = _normal_axis(space, region)
        yield from ((i, 0.0) for i in range(3) if (i == normal) == isinstance(support, Symmetric))


def _normal_axis(space: Space, region: str) -> int:
    x = space.coordinates[space.nodes_on(region)]
    tops = space.domain.comm.allgather(np.hstack([x, -x]).max(axis=0, initial=-np.inf))
    extents = np.max(tops, axis=0).reshape(2, 3).sum(axis=0)
    if (extents <= 1e-6 * extents.max()).sum() != 1:
        raise InputError(
            f"The plane of symmetry {region!r} must be flat, and square to x, y or z. "
            "Turn the mesh, or model both sides."
        )
    return int(extents.argmin())
