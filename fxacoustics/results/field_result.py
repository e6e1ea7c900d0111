"""The base of the results that hold a field, or several."""

import dataclasses
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.domain.domain import Domain
from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.fields import Quantity
from fxacoustics.domain.snapshot import Snapshot, gather
from fxacoustics.domain.wheel import whole_wheel
from fxacoustics.errors import InputError
from fxacoustics.io.archive import Arrays, Header, Packed, bundled, unbundled
from fxacoustics.io.paraview.staging import replacing_series
from fxacoustics.parallel import Array, Comm, world
from fxacoustics.results.base import Result
from fxacoustics.results.load import reader
from fxacoustics.results.parts import homes, part_paths

if TYPE_CHECKING:
    from dolfinx.fem import Function

NO_FIELDS = "The fields were not kept. Solve with fields=True"


@dataclass(frozen=True, eq=False, repr=False)
class FieldResult(Result):
    """A result with a field on a mesh, or on the unknowns of a model that has no mesh.

    A model with several fields gives a joined result. That has the attributes of its main part,
    and each field's own result in `parts`. The methods are collective.
    """

    _parts: Mapping[str, Any] = dataclasses.field(default_factory=dict, kw_only=True)

    _suffixes: ClassVar[tuple[str, ...]] = (".vtu", ".csv", ".npz")
    _coupled: ClassVar[bool] = False  # whether the parts are a Vibroacoustic's

    if TYPE_CHECKING:  # each subclass has these, as fields or as properties

        @property
        def space(self) -> FieldSpace | None:
            """Where the field lives."""

        @property
        def quantity(self) -> str:
            """What the field measures."""

    def __post_init__(self) -> None:
        if "quantity" in vars(self):
            object.__setattr__(self, "quantity", Quantity(self.quantity))

    @classmethod
    def _joined(cls, parts: Mapping[str, Any], quantity: str, **extras: Any) -> Self:
        """Join the results of a model's fields into one. Collective.

        Args:
            parts: Each field's own result, by name.
            quantity: The first part with this quantity is the main one.
            **extras: Attributes that belong to the whole. They replace the main part's.
        """
        main = next(part for part in parts.values() if part.quantity == quantity)
        if len(parts) == 1 and isinstance(main, cls):
            return dataclasses.replace(main, **extras) if extras else main
        names = {each.name for each in dataclasses.fields(cls)}
        state = {name: value for name, value in vars(main).items() if name in names}
        return cls(**state | extras | {"_parts": dict(parts) if len(parts) > 1 else {}})

    @property
    def parts(self) -> Mapping[str, Self]:
        """Each field's own result, by name, if the model has several fields. Otherwise empty."""
        return MappingProxyType(self._parts)

    @property
    def _mesh_space(self) -> FieldSpace:
        """The space, for work that needs a mesh."""
        if self.space is None:
            raise InputError(
                "This needs a mesh, and the model has no mesh. Read its unknowns with "
                "at([0, 1, ...])."
            )
        return self.space

    @property
    def domain(self) -> Domain:
        """The mesh."""
        return self._mesh_space.domain

    @property
    def dofs(self) -> int:
        """The number of unknowns of all the fields, the constrained ones included."""
        return sum(part.dofs for part in self._parts.values()) or self._mesh_space.layout.size

    @property
    def _comm(self) -> Comm:
        return world() if self.space is None else self.space.domain.comm

    def _alike(self, like: Self) -> list[Self]:
        """The parts whose field has the same quantity and components as that of `like`."""
        wanted = (like.quantity, like._mesh_space.components)
        return [p for p in self._parts.values() if (p.quantity, p._mesh_space.components) == wanted]

    def _across(
        self, points: ArrayLike, read: Callable[[Self, Any], Array], axis: int = 1, like: Any = None
    ) -> Array:
        """Call `read(part, points)` on the part that holds each point, and join along `axis`.

        The parts that count are those with the main quantity, or else with that of `like`.
        """
        parts = self._alike(self if like is None else like)
        if len(parts) == 1:
            return read(parts[0], points)
        x, owners = homes([part._mesh_space for part in parts], points)
        pieces = [read(parts[n], x[owners == n]) for n in np.unique(owners).tolist() or [0]]
        order = np.argsort(np.argsort(owners, kind="stable"))
        return np.concatenate(pieces, axis).take(order, axis)

    def _as_function(self, local: Callable[[Self], Array], name: str) -> "Function":
        """Make a DOLFINx Function. `local` takes the local values from a result or from a part.

        The fields of a mixed DOLFINx space come together again, in a Function on that space.
        """
        spaces: list[Any] = [part._mesh_space for part in self._parts.values()]
        if spaces and spaces[0].whole is not None:
            values = np.concatenate([local(part) for part in self._parts.values()])
            order = np.argsort(np.concatenate([space.places for space in spaces]))
            return spaces[0].whole.function(values[order], name)
        return self._mesh_space.function(local(self), name)

    def _gathered(self, values: Array, whole: bool = False) -> Snapshot:
        """Local fields on rank 0, with `whole` on the whole wheel. The other ranks get None."""
        snapshot: Any = gather(self._mesh_space, values)
        wheel: Any = self._on_root(lambda: whole_wheel(snapshot)) if whole else None
        return self._for_drawing(wheel or snapshot)

    def _for_drawing(self, snapshot: Any) -> Snapshot:
        """Tell a snapshot, if this rank has one, whether its vectors move the mesh."""
        displaces = Quantity(self.quantity)._may_displace
        return snapshot and dataclasses.replace(snapshot, displaces=displaces)

    def _export(self, target: Path, **options: Any) -> None:
        """Write the field for ParaView; or each part's field, to a file of its own."""
        paths = part_paths(target, self._parts, self._coupled) if self._parts else [target]
        is_series = target.suffix.lower() == ".pvd"
        with replacing_series(self._comm, paths) if is_series else nullcontext(paths) as places:
            for place, part in zip(places, self._parts.values() or [self], strict=True):
                part._export_field(place, **options)

    def _export_field(self, target: Path) -> None:
        """Write this result's own field to one .vtu file or one .pvd series."""
        raise NotImplementedError

    def _pack_field(self) -> Packed:
        """This result's own field and its mesh, on rank 0."""
        raise NotImplementedError

    @classmethod
    def _unpack_field(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        """Undo `_pack_field`, as arguments for the constructor."""
        raise NotImplementedError

    def _pack(self) -> Packed:
        if self._parts:
            header, arrays = bundled([part._pack() for part in self._parts.values()])
            header["parts"] = {name: part._kind for name, part in self._parts.items()}
        else:
            header, arrays = self._pack_field()
        own_header, own_arrays = self._pack_attributes()
        return header | own_header, arrays | own_arrays

    @classmethod
    def _unpack(cls, header: Header, arrays: Arrays) -> Self:
        state = cls._unpack_attributes(header, arrays)
        if "parts" not in header:
            return cls(**state | cls._unpack_field(header, arrays))
        members = zip(header["parts"].items(), unbundled(header, arrays), strict=True)
        parts = {name: reader(kind)._unpack(*member) for (name, kind), member in members}
        return cls._joined(parts, **state | {"quantity": header["quantity"]})

    def _pack_attributes(self) -> Packed:
        header, arrays = super()._pack_attributes()
        if "quantity" in header:
            own, implied = Quantity(self.quantity), Quantity(str(self.quantity))
            if vars(own) != vars(implied):
                header |= {"unit": own.unit, "reference": own.reference}
        return header, arrays

    @classmethod
    def _unpack_attributes(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        state = super()._unpack_attributes(header, arrays)
        if "unit" in header:
            state["quantity"] = Quantity(header["quantity"], header["unit"], header["reference"])
        return state
