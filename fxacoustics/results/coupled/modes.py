"""The modes of a structure and its cavities together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike
from fxacoustics.checks import whole
from fxacoustics.domain.snapshot import gather
from fxacoustics.errors import InputError
from fxacoustics.io.archive import Arrays, write_archive
from fxacoustics.parallel import Array, on_root
from fxacoustics.results.coupled.bundle import (
    Packed,
    bundled,
    pressure_at,
    save_members,
    unbundled,
)
from fxacoustics.results.modes import SUFFIXES, Modes
from fxacoustics.results.root import checked_target
from fxacoustics.results.shown import Shown
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class CoupledModes(Shown):
    """Undamped modes of a `Vibroacoustic`, by ascending frequency. The methods are collective.

    Each is scaled so that the structure and the fluid together have a modal mass of 1.

    Attributes:
        structure: The displacement in each mode.
        cavities: The pressure in each mode, for each cavity.
    """

    structure: Modes
    cavities: Mapping[str, Modes]

    def __len__(self) -> int:
        return len(self.structure)

    @property
    def cavity(self) -> Modes:
        """The pressure in the first cavity."""
        return next(iter(self.cavities.values()))

    @property
    def frequencies(self) -> Array:
        """In Hz. A rigid mode's is exactly 0.0."""
        return self.structure.frequencies

    @property
    def residuals(self) -> Array:
        """The relative residual of both equations, with their rows weighted by the mass."""
        return self.structure.residuals

    @property
    def verified(self) -> bool:
        """Whether an inertia count proved that no mode of this mesh was missed below the last."""
        return self.structure.verified

    @property
    def structure_shares(self) -> Array:
        """The structure's share of each mode's energy, from 0 to 1."""
        return self.structure.properties["structure_share"]

    @property
    def shapes(self) -> Sequence[Any]:
        """The pressure in the first cavity, as a DOLFINx Function for each mode."""
        return self.cavity.shapes

    @property
    def dofs(self) -> int:
        """The number of unknowns, the constrained ones included."""
        return self.structure.dofs + sum(each.dofs for each in self.cavities.values())

    def table(self) -> Table:
        """The frequencies, the residuals, and the structure's share of the energy."""
        return self.structure.table()

    def at(self, points: ArrayLike) -> Array:
        """The pressure at points in any of the cavities, shape (modes, points)."""
        return pressure_at(list(self.cavities.values()), points, Modes.at)

    def plot(self, index: int, path: PathLike | None = None, **view: Any) -> "Figure | None":
        """Draw one mode: the structure, and beside it each cavity. `view` is `Modes.plot`'s."""
        if not len(self):
            raise InputError("There is no mode to plot. Raise fmax.")
        number = whole("The mode's number", index, -len(self), len(self) - 1) % len(self)
        options = {"title": f"Mode {number}: {self.frequencies[number]:.6g} Hz", **view}
        return plot_together(self.structure, self.cavities, number, path, options)

    def save(self, path: PathLike) -> None:
        """Write the table to .csv, or all to .npz, which `fx.load` reopens.

        "modes.vtu" gives one file for each mesh: modes_structure.vtu and modes_cavity.vtu.
        """
        comm = self.structure.domain.comm
        target = checked_target(comm, path, SUFFIXES)
        if target.suffix.lower() == ".csv":
            self.structure.save(target)
        elif target.suffix.lower() == ".vtu":
            save_members(target, self.structure, self.cavities)
        else:
            header, arrays = pack_modes(self.structure, self.cavities)
            on_root(comm, lambda: write_archive(target, "coupled_modes", header, arrays))

    @classmethod
    def _unpack(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        return cls(*unpack_modes(header, arrays))


def plot_together(
    structure: Any, cavities: Mapping[str, Any], number: int, path: PathLike | None, options: Any
) -> "Figure | None":
    """Draw one of the modes of each member, side by side. Collective."""
    from fxacoustics.plotting.coupling import plot_members

    panes = [
        (gather(each.space, each.vectors[:, number]), name, f"relative {each.quantity}")
        for name, each in [("structure", structure), *cavities.items()]
    ]
    return on_root(structure.space.domain.comm, lambda: plot_members(panes, path, **options))


def pack_modes(structure: Modes, cavities: Mapping[str, Modes]) -> Packed:
    """On rank 0, the header and the arrays of all the members. Collective."""
    members = [structure, *cavities.values()]
    snapshots = [gather(each.space, each.vectors) for each in members]
    if snapshots[0] is None:
        return {}, {}
    header, arrays = bundled(list(map(Modes._pack, members, snapshots)))
    return header | {"cavities": list(cavities)}, arrays


def unpack_modes(header: dict[str, Any], arrays: Arrays) -> tuple[Modes, dict[str, Modes]]:
    """Undo `pack_modes`. Collective."""
    structure, *cavities = (Modes._unpack(*each) for each in unbundled(header, arrays))
    return structure, dict(zip(header["cavities"], cavities, strict=True))
