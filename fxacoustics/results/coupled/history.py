"""The response in time of a structure and its cavities."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike, check_target
from fxacoustics.io.archive import Arrays
from fxacoustics.parallel import Array
from fxacoustics.results.coupled.bundle import pressure_at, save_members, unbundled, write_bundle
from fxacoustics.results.history import History
from fxacoustics.results.root import once


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoupledHistory(History):
    """The pressure in a `Vibroacoustic`, as a `History`. Points may lie in any of its cavities.

    `field` and `plot_field` show the first cavity. The errors and the energies are those of the
    whole equation, whose unknowns are the pressure and the structure's velocity.

    Attributes:
        structure: The structure's own history, which needs the fields.
        cavities: Each cavity's.
    """

    structure: History
    cavities: Mapping[str, History]

    @classmethod
    def _of(cls, structure: History, cavities: Mapping[str, History]) -> Self:
        return cls(**vars(next(iter(cavities.values()))), structure=structure, cavities=cavities)

    def at(self, points: ArrayLike | None = None, derivative: int = 0) -> Array:
        """The pressure, or its first or second rate, shape (times, points)."""
        if points is None or self.motion.fields is None:
            return super().at(points, derivative)
        members = list(self.cavities.values())
        return pressure_at(members, points, lambda each, x: each.at(x, derivative))

    def resample(self, step: float | None = None, *, count: int | None = None) -> Self:
        """The same history at even times, as `History.resample` gives it."""
        cavities = {name: each.resample(step, count=count) for name, each in self.cavities.items()}
        return self._of(self.structure.resample(step, count=count), cavities)

    def save(self, path: PathLike, *, points: ArrayLike | None = None) -> None:
        """Write the table to .csv, a .pvd series for each mesh, or all to .npz, for `fx.load`."""
        once(lambda: check_target(path, (".csv", ".pvd", ".npz")))
        suffix = str(path).lower()[-4:]
        if suffix == ".csv":
            super().save(path, points=points)
        elif suffix == ".pvd":
            save_members(path, self.structure, self.cavities)
        else:
            members = [self.structure, *self.cavities.values()]
            write_bundle(path, "coupled_history", [each._pack() for each in members], self.cavities)

    @classmethod
    def _unpack(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        structure, *cavities = (History._unpack(*each) for each in unbundled(header, arrays))
        return cls._of(structure, dict(zip(header["cavities"], cavities, strict=True)))
