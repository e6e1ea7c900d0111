"""The modes and the history of a structure and its cavities together."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self, cast

from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.parallel import Array
from fxacoustics.results.damped_modes import DampedModes
from fxacoustics.results.field_result import FieldResult
from fxacoustics.results.history import History
from fxacoustics.results.load import reader
from fxacoustics.results.modes import Modes
from fxacoustics.results.static import Static


def part_names(cavities: Iterable[str]) -> list[str]:
    """The names of a `Vibroacoustic`'s parts: "structure", unless a cavity has taken it, first."""
    names = ["structure", *cavities]
    while names[0] in names[1:]:
        names[0] += "_"
    return names


class Coupled[Member: FieldResult](FieldResult):
    """A joined result whose first part is a structure's, and whose others are its cavities'."""

    _coupled = True
    _part_kind: ClassVar[str]

    @classmethod
    def _of(cls, structure: Member, cavities: Mapping[str, Member], **extras: Any) -> Self:
        parts = dict(zip(part_names(cavities), [structure, *cavities.values()], strict=True))
        return cls._joined(parts, next(iter(cavities.values())).quantity, **extras)

    @property
    def structure(self) -> Member:
        """The structure's own result, which is the first of `parts`."""
        return next(iter(self._parts.values()))

    @property
    def cavities(self) -> Mapping[str, Member]:
        """Each cavity's own result, by name."""
        return dict(list(self._parts.items())[1:])

    def _pack(self) -> Packed:
        header, arrays = super()._pack()
        return header | {"cavities": list(self.cavities)}, arrays

    @classmethod
    def _unpack(cls, header: Header, arrays: Arrays) -> Self:
        # The first release's files name only the cavities.
        parts = dict.fromkeys(part_names(header["cavities"]), cls._part_kind)
        quantity = header["members"][-1]["quantity"]
        return super()._unpack({"parts": parts, "quantity": quantity} | header, arrays)


class CoupledModes(Coupled[Modes], Modes):
    """The pressure in a `Vibroacoustic`, as `Modes`. Points may lie in any of its cavities.

    `shapes` are the first cavity's. Each mode is scaled so that the structure and the fluid
    together have a modal mass of 1. A residual covers both equations, with their rows weighted by
    the mass.
    """

    _kind, _part_kind = "coupled_modes", "modes"

    @property
    def cavity(self) -> Modes:
        """The pressure in the first cavity."""
        return next(iter(self.cavities.values()))

    @property
    def structure_shares(self) -> Array:
        """The structure's share of each mode's energy, from 0 to 1."""
        return self.properties["structure_share"]


class CoupledDampedModes(Coupled[DampedModes], DampedModes):
    """The pressure in a `Vibroacoustic`, as `DampedModes`. Points may lie in any of its cavities.

    `shapes` are the first cavity's. The parts share one scale, at which the structure's kinetic
    energy and the energy of the fluid's compression have peaks that add up to ½ J.
    """

    _kind, _part_kind = "coupled_damped_modes", "damped_modes"


class CoupledStatic(Coupled[Static], Static):
    """The pressure in a `Vibroacoustic` at rest, as a `Static`. A sealed cavity acts as a spring.

    `structure` has the displacements, and for a solid the stresses.
    """

    _kind, _part_kind = "coupled_static", "static"


class CoupledHistory(Coupled[History], History):
    """The pressure in a `Vibroacoustic`, as a `History`. Points may lie in any of its cavities.

    `field` and `plot_field` show the first cavity. The errors and the energies are those of the
    whole equation, whose unknowns are the pressure and the structure's velocity. The structure's
    own history needs `fields=True`.
    """

    _kind, _part_kind = "coupled_history", "history"


def coupled_kind[R: FieldResult](kind: type[R]) -> type[R]:
    """The class that stands for a kind of result where the model is a `Vibroacoustic`."""
    return cast(type[R], reader(f"coupled_{kind._kind}"))
