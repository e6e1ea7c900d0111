"""A structure and the fluids that it touches."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self, cast

import numpy as np

from fxacoustics.assembly.constraints import Equations
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.checks import positive
from fxacoustics.domain.overlaps import face_areas
from fxacoustics.domain.regions import Name, listed
from fxacoustics.domain.surfaces import Surface
from fxacoustics.errors import InputError, MeshError, RegionError, warn
from fxacoustics.linalg.coupled import Pencil
from fxacoustics.models.base import Constraint, Model
from fxacoustics.models.cavity import Cavity
from fxacoustics.models.coupled import formulations
from fxacoustics.models.coupled.composite import Composite
from fxacoustics.models.coupled.interface import SLACK, Interface
from fxacoustics.models.coupled.joint import Joint
from fxacoustics.models.frame import Frame
from fxacoustics.models.solid import Solid
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Array


class Vibroacoustic(Composite):
    """A frame round a 2D cavity, or a solid against 3D cavities. Collective.

    The meshes need not match, and their normals may point either way. Each model keeps its own
    supports, walls, loads and damping. A 2D cavity is as deep as its `width`, or else 1 m.

    Args:
        structure: A `Frame` or a `Solid`.
        cavity: A `Cavity`, a list of them, or a dict of them by name.
        interface: Regions of the cavities' walls, or else of the structure, that must be in
            contact all over. Only those are joined. By default, all that touches is.
        gap: A distance between the meshes to bridge, in m, such as half a beam's thickness.
    """

    quantity = "pressure"
    _family = "coupled"

    def __init__(
        self,
        structure: Frame | Solid,
        cavity: Cavity | Sequence[Cavity] | Mapping[str, Cavity],
        interface: Name | Sequence[Name] | None = None,
        *,
        gap: float | None = None,
    ) -> None:
        cavities = _check_members(structure, cavity)
        first = "structure"
        while first in cavities:
            first += "_"
        self.parts = {first: structure, **cavities}
        _check_depth(structure, self.cavities)
        if isinstance(structure, Solid) and structure._origin:
            structure._origin.check_coupling()
        for member in self.members:
            member._follow_changes()
        self._options: dict[str, Any] = {"interface": interface, "gap": gap}
        reach = 0.0 if gap is None or gap == 0 else positive("gap", gap)
        least = min(np.ptp(each.domain.bounds, axis=0).min() for each in self.cavities.values())
        if 2 * reach > least:
            raise InputError(
                f"gap={reach:g} m would reach through a cavity that is {least:.3g} m across, and "
                "join its far wall. Give the distance between the meshes, in metres."
            )
        self._surface = Surface(structure.space)
        self._named = _names("interface", interface)
        dry = {n: self._surface.within(n) for n in self._named if not self._wet_owners(n)}
        allowed = np.any(list(dry.values()), axis=0) if dry else np.ones(len(self._surface), bool)
        self._interfaces = {
            label: Interface(
                Surface(each.space),
                self._surface,
                [name for name in self._named if label in self._wet_owners(name)],
                allowed,
                reach,
                "the cavity" if len(self.cavities) == 1 else repr(label),
            )
            for label, each in self.cavities.items()
        }
        for name, faces in dry.items():
            self._check_wetted(name, faces)
        pairs = [each.pairs() for each in self._interfaces.values()]
        reciprocal = all(each.reciprocal for each in self._interfaces.values())
        loads = [] if reciprocal else self._couplings(pairs, "pressure_load")
        layouts = [member.constraints.layout for member in self.members]
        self.joint = Joint(layouts, self._couplings(pairs), loads)
        self._join(self.parts)

    def _join(self, parts: dict[str, Model]) -> None:
        _check_symmetries(list(parts.values()))
        super()._join(parts)

    def _joined_again(self) -> Self:
        return type(self)(self.structure, self.cavities, **self._options)

    def _prefix(self, name: str) -> str:
        if name not in self.cavities:
            return "structure "
        return f"{name} " if len(self.cavities) > 1 else ""

    def _coupling_terms(self) -> dict[str, Summand]:
        push, swept = self.joint.push, self.joint.swept
        return {
            "pressure on the structure": Summand("stiffness", lambda: push, -1.0),
            "volume swept by the structure": Summand("mass", swept.adjoint, keep=False),
        }

    def _constrain(self, constraints: Mapping[str, Constraint | None]) -> None:
        if constraints:
            raise InputError(
                f"The constraint {next(iter(constraints))!r} must lie within one part. Give it to "
                f"the structure or a cavity, or end each term with one of {listed(self.parts)}."
            )

    def _in_time(self, driven: bool, **known: float) -> Model:
        return formulations.velocity_form(self, driven, **known)

    def _at_rest(self, **known: float) -> Model:
        return formulations.sealed_form(self, **known)

    def _pencil(self) -> Pencil:
        return formulations.pencil(self)

    @property
    def structure(self) -> Frame | Solid:
        """The structure."""
        return cast(Frame | Solid, self.members[0])

    @property
    def cavities(self) -> dict[str, Cavity]:
        """The cavities, by name."""
        return cast(dict[str, Cavity], dict(list(self.parts.items())[1:]))

    @property
    def cavity(self) -> Cavity:
        """The first cavity."""
        return next(iter(self.cavities.values()))

    @property
    def members(self) -> list[Model]:
        """The structure, and then the cavities."""
        return list(self.parts.values())

    @property
    def area(self) -> float:
        """The area in contact, in m²; in 2D, the length."""
        return sum(float(each.covered.sum()) for each in self._interfaces.values())

    @property
    def gap(self) -> float:
        """The greatest distance between faces that are joined, in m."""
        return max(each.gap for each in self._interfaces.values())

    def __repr__(self) -> str:
        unit = "m²" if self.cavity.domain.dim == 3 else "m"
        lines = [f"Vibroacoustic: a {type(self.structure).__name__}; {self.dofs:,} unknowns in all"]
        for name, each in self._interfaces.items():
            joined, total = each.covered.sum(), each.areas.sum()
            lines.append(
                f"  {name}: {joined:.4g} {unit} of wall joined, {100 * joined / total:.3g} %; "
                f"{max(round(1 - joined / total, 6), 0) * total:.4g} {unit} uncovered; "
                f"greatest gap {round(each.gap, 12):.2g} m"
            )
        return "\n".join(lines)

    def with_structure(self, structure: Frame | Solid) -> Self:
        """The same interface, for a structure with other properties or loads. Collective."""
        old = self.structure
        same = (
            type(structure) is type(old)
            and structure.domain.parts == old.domain.parts
            and structure.space.kinds == old.space.kinds
        )
        if not same:
            raise InputError("The structure has another mesh or degree. Make a new Vibroacoustic.")
        model = copy.copy(self._with_parts({next(iter(self.parts)): structure}))
        model._surface = copy.copy(self._surface)
        model._surface.space = structure.space  # its domain may have more regions
        return model

    def panels(self, names: Name | Sequence[Name] | None = None) -> dict[str, Matrix]:
        """A for each panel, and for the "other walls" that are joined. Collective.

        A panel is a region of a cavity's walls, or else of the structure. Where panels overlap,
        the first takes the faces. By default they are the interface's regions, or all there are.
        """
        wanted = _names("panels", names) or self._named
        walls = (name for each in self.cavities.values() for name in each.domain.named.faces)
        dry = self.structure.domain.named
        interfaces = self._interfaces.items()
        left, found = [each.pairs() for _, each in interfaces], {}
        for name in wanted or dict.fromkeys([*walls, *dry.cells, *dry.faces]):
            if isinstance(self.structure, Frame) and not wanted and name in dry.faces:
                continue  # a frame's faces are points
            if owners := self._wet_owners(name):
                pairs = [
                    each.pairs(
                        wet=each.fluid.within(name)
                        if label in owners
                        else np.zeros(len(each.fluid), bool)
                    )
                    for label, each in interfaces
                ]
            else:
                faces = self._surface.within(name)
                pairs = [each.pairs(dry=faces) for _, each in interfaces]
            pairs = [mine & rest for mine, rest in zip(pairs, left, strict=True)]
            if self._area(pairs) > 1e-9 * self.area:
                found[name] = pairs
                left = [rest & ~mine for mine, rest in zip(pairs, left, strict=True)]
            elif names is not None:
                raise RegionError(f"The panel {name!r} has no face of its own in the interface.")
        if self._area(left) > 1e-9 * self.area:
            found["other walls" if found else "walls"] = left
        return {name: self.joint.couple(self._couplings(pairs)) for name, pairs in found.items()}

    def _area(self, pairs: Sequence[Array]) -> float:
        return sum(map(Interface.area, self._interfaces.values(), pairs))

    def _couplings(self, pairs: Sequence[Array], form: str = "swept_volume") -> list[Any]:
        return [
            (cavity.width or 1.0) * self._interfaces[name].matrix(chosen, form)
            for (name, cavity), chosen in zip(self.cavities.items(), pairs, strict=True)
        ]

    def _wet_owners(self, name: str) -> list[str]:
        """The cavities that have a region; none if it is the structure's."""

        def has(model: Model) -> bool:
            return name.casefold() in map(str.casefold, model.domain.regions)

        owners = [label for label, cavity in self.cavities.items() if has(cavity)]
        if not owners and not has(self.structure):
            known = dict.fromkeys(r for member in self.members for r in member.domain.regions)
            raise RegionError(f"Unknown region {name!r}. The regions are: {listed(known)}.")
        return owners

    def _check_wetted(self, name: str, faces: Array) -> None:
        wet = self._area([each.pairs(dry=faces) for each in self._interfaces.values()])
        if (dry := 1 - wet / face_areas(self._surface)[faces].sum()) > SLACK:
            raise MeshError(
                f"The fluid leaves {100 * dry:.3g} % of the interface {name!r} uncovered. Name a "
                "smaller region, bridge a gap with gap=, or name none to join only what touches."
            )


def _names(argument: str, given: Any) -> list[str]:
    names = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str | int | np.integer) for name in names):
        raise InputError(f"{argument} must be a region's name, or a list of them, not {given!r}.")
    return list(dict.fromkeys(map(str, names)))


def _check_symmetries(members: Sequence[Model]) -> None:
    """Refuse parts that repeat in different ways, since they could not stay in contact."""

    def symmetry(cut: Equations) -> Any:
        if cut.sector or not cut.pairs or abs(cut.pairs.phase - 1) < 1e-9:
            return cut.sector
        # Naming the faces the other way round reverses both the shift and the phase.
        along = cut.pairs.shift / np.linalg.norm(cut.pairs.shift)
        return round(cut.pairs.phase.real, 9), *np.round(along * cut.pairs.phase.imag, 3)

    kinds = [set(map(symmetry, each.constraints.equations.values())) - {None} for each in members]
    if any(each != kinds[0] for each in kinds):
        raise InputError(
            "The structure and the cavities must repeat alike. Give each a Cyclic with the same "
            "sectors, order and axis, or a Periodic with the same phase in the same direction."
        )


def _check_depth(structure: Frame | Solid, cavities: Mapping[str, Cavity]) -> None:
    if isinstance(structure, Frame) and any(each.width is None for each in cavities.values()):
        widths = np.concatenate(structure.domain.comm.allgather(np.unique(structure._widths)))
        if abs(widths.max() - 1) > 1e-9:  # never, if a section has no width
            warn(
                f"The beams are {widths.max():.4g} m wide, and a cavity with no width is 1 m deep. "
                f"Give it the depth that the beams carry, as in width={widths.max():.4g}."
            )


def _check_members(structure: Any, given: Any) -> dict[str, Cavity]:
    if not isinstance(structure, Frame | Solid):
        raise InputError(
            "Vibroacoustic takes the structure first, an fx.Frame or an fx.Solid, and then the "
            f"cavity. It was given a {type(structure).__name__}."
        )
    if isinstance(given, list | tuple):
        given = {f"cavity {number}": each for number, each in enumerate(given)}
    cavities = (
        {str(k): v for k, v in given.items()} if isinstance(given, Mapping) else {"cavity": given}
    )
    if not cavities or not all(isinstance(each, Cavity) for each in cavities.values()):
        raise InputError("cavity must be an fx.Cavity, or a list or a dict of them.")
    if len({id(each.domain.parts[0]) for each in cavities.values()}) < len(cavities):
        raise InputError("Two cavities share one mesh. Give each its own, with Domain.restrict.")
    dim = structure.domain.bounds.shape[1]
    for cavity in cavities.values():
        if cavity.domain.dim != dim:
            raise InputError(
                f"A {type(structure).__name__} joins a {dim}D cavity, and this one is "
                f"{cavity.domain.dim}D. Use a Frame in 2D, and a Solid in 3D."
            )
        if cavity._order is not None:
            raise InputError(
                "A Frame is plane, so it cannot join a cavity with an azimuthal_order."
            )
    return cavities
