"""The complex modes of a structure and its cavities together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike, check_target
from fxacoustics.domain.snapshot import gather
from fxacoustics.io.archive import Arrays
from fxacoustics.parallel import Array
from fxacoustics.results.coupled.bundle import pressure_at, save_members, unbundled, write_bundle
from fxacoustics.results.coupled.modes import plot_together
from fxacoustics.results.damped_modes import DampedModes
from fxacoustics.results.root import once


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoupledDampedModes(DampedModes):
    """The pressure in a `Vibroacoustic`, as `DampedModes`. Points may lie in any of its cavities.

    `shapes` are the first cavity's. The members share one scale, at which the structure's kinetic
    energy and the energy of the fluid's compression have peaks that add up to ½ J.

    Attributes:
        structure: The displacement in each mode.
        cavities: The pressure in each mode, for each cavity.
    """

    structure: DampedModes
    cavities: Mapping[str, DampedModes]

    @classmethod
    def _of(cls, structure: DampedModes, cavities: Mapping[str, DampedModes]) -> Self:
        return cls(**vars(next(iter(cavities.values()))), structure=structure, cavities=cavities)

    def at(self, points: ArrayLike) -> Array:
        """The pressure at points, shape (modes, points)."""
        return pressure_at(list(self.cavities.values()), points, DampedModes.at)

    def plot(self, index: int, path: PathLike | None = None, **view: Any) -> Any:
        """Draw one mode's real part: the structure, and beside it each cavity."""
        number, title = self._titled(index)
        return plot_together(self.structure, self.cavities, number, path, {"title": title, **view})

    def save(self, path: PathLike) -> None:
        """Write the table to .csv, a .vtu file for each mesh, or all to .npz, for `fx.load`."""
        once(lambda: check_target(path, (".vtu", ".csv", ".npz")))
        suffix = str(path).lower()[-4:]
        if suffix == ".csv":
            super().save(path)
        elif suffix == ".vtu":
            save_members(path, self.structure, self.cavities)
        else:
            members = [self.structure, *self.cavities.values()]
            packed = [each._pack(gather(each._space, each.vectors)) for each in members]
            write_bundle(path, "coupled_damped_modes", packed, self.cavities)

    @classmethod
    def _unpack(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        structure, *cavities = (DampedModes._unpack(*each) for each in unbundled(header, arrays))
        return cls._of(structure, dict(zip(header["cavities"], cavities, strict=True)))
