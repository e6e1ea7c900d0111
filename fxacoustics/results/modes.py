"""Natural frequencies and mode shapes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fxacoustics.atomic import PathLike
from fxacoustics.checks import whole
from fxacoustics.domain.locate import as_points
from fxacoustics.domain.snapshot import gather, restore
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.io.archive import Arrays, write_archive
from fxacoustics.io.paraview.vtu import write_vtu
from fxacoustics.io.snapshots import pack_snapshot, unpack_snapshot
from fxacoustics.models.elastic.modal import MOSTLY
from fxacoustics.models.rigid import MOTIONS
from fxacoustics.parallel import Array, on_root
from fxacoustics.results.on_mesh import OnMesh
from fxacoustics.results.root import checked_target
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".vtu", ".csv", ".npz")


class Functions(Sequence[Any]):
    """The columns of a local array as DOLFINx Functions, each made when it is first used."""

    def __init__(self, space: Space, columns: Array, name: str) -> None:
        self._space, self._columns, self._name = space, columns, name
        self._made: dict[int, Any] = {}

    def __len__(self) -> int:
        return self._columns.shape[1]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        if not -len(self) <= index < len(self):
            raise IndexError(f"There is no {self._name} {index}: there are {len(self)}, from 0.")
        number = range(len(self))[index]
        if number not in self._made:
            name = f"{self._name}_{number}"
            self._made[number] = self._space.function(self._columns[:, number], name)
        return self._made[number]


@dataclass(frozen=True, eq=False, repr=False)
class Modes(OnMesh):
    """Undamped modes, by ascending frequency. The methods are collective.

    Attributes:
        frequencies: In Hz. A rigid mode's is exactly 0.0.
        residuals: ‖Kx − ω²Mx‖ / ‖ω²Mx‖ for each mode; a rigid mode takes the next mode's ω.
        verified: Whether an inertia count proved that no mode of this mesh was missed below the
            last. A mesh that is too coarse has fewer modes than the body, and gives a warning.
        shapes: A DOLFINx Function for each mode, with xᵀMx = 1. For a cavity that is
            ∫ p²/(ρc²) dV = 1.
        properties: Further values for each mode, by name. A prism's modes have an "order", the
            number of half waves across its width, and a body of revolution's an "azimuthal_order".
            A solid's have "participation_x" to "participation_rz", "effective_mass_x" to
            "effective_mass_rz" and, with reduced integration, "hourglass_share".
        notes: Remarks that print under the table.
        totals: Values that belong to no one mode: a solid's "mass", "centre_of_gravity" and
            "inertia".
    """

    frequencies: NDArray[np.float64]
    residuals: NDArray[np.float64]
    verified: bool
    space: Space
    vectors: Array
    quantity: str
    properties: Mapping[str, Array] = field(default_factory=dict)
    width: float | None = None
    notes: tuple[str, ...] = ()
    totals: Mapping[str, Any] = field(default_factory=dict)
    shapes: Sequence[Any] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "shapes", Functions(self.space, self.vectors, "mode"))

    def __len__(self) -> int:
        return len(self.frequencies)

    def table(self) -> Table:
        """The frequencies, residuals and properties."""
        columns = {"frequency_hz": self.frequencies, "residual": self.residuals, **self.properties}
        formats = {name: ".6g" for name, values in columns.items() if values.dtype.kind == "f"}
        proof = (
            "An inertia count proves that no mode of this mesh was missed."
            if self.verified
            else "Not verified: the modes were not counted, so one may be missing."
        )
        return Table(
            {"mode": range(len(self)), **columns},
            {**formats, "frequency_hz": ".6f", "residual": ".1e"},
            "\n".join([proof, *self.notes]),
        )

    def _preview(self) -> Table:
        """The table at a screen's width: of the twelve columns of inertia, the effective masses."""
        table = self.table()
        if "effective_mass_x" not in table.columns:
            return table
        hidden = ("participation_", "effective_mass_r")
        columns = {n: values for n, values in table.columns.items() if not n.startswith(hidden)}
        masses = self.effective_masses[:, :3]
        floor = 1e-12 * self.totals.get("mass", masses.max(initial=0))  # below it is round-off
        for axis, values in zip("xyz", masses.T, strict=True):
            columns[f"effective_mass_{axis}"] = np.where(values > floor, values, 0.0)
        formats = {**table.formats, "hourglass_share": ".2f"}
        if "hourglass_share" in columns:
            columns[""] = ["hourglass" if flag else "" for flag in self.hourglass]
        return Table(columns, formats, table.note)

    def _by_motion(self, name: str) -> Array:
        if f"{name}_x" not in self.properties:
            raise InputError(f"Only a solid's modes have {name.replace('_', ' ')} values.")
        return np.column_stack([self.properties[f"{name}_{motion}"] for motion in MOTIONS])

    @property
    def participation_factors(self) -> Array:
        """φᵀMr, shape (modes, 6), for unit motions r along x, y, z and about the centre of mass."""
        return self._by_motion("participation")

    @property
    def effective_masses(self) -> Array:
        """The squares of the participation factors, in kg and kg·m², shape (modes, 6)."""
        return self._by_motion("effective_mass")

    @property
    def hourglass(self) -> NDArray[np.bool_]:
        """Which modes come from reduced integration: their energy is mostly hourglass."""
        return self.properties.get("hourglass_share", np.zeros(len(self))) > MOSTLY

    def at(self, points: ArrayLike) -> Array:
        """The shapes at points, with shape (modes, points), and then components for a vector.

        For a prism's modes, a third coordinate is the distance from one side wall.
        """
        if self.width is None:
            return self.space.evaluate(self.vectors, points).swapaxes(0, 1)
        x = as_points(points, 2)
        if (np.abs(x[:, 2] / self.width - 0.5) > 0.5 + 1e-9).any():
            raise InputError(f"A point is outside the prism, whose z runs from 0 to {self.width}.")
        orders = self.properties["order"][:, None]
        across = np.where(orders, np.sqrt(2) * np.cos(orders * np.pi * x[:, 2] / self.width), 1)
        return self.space.evaluate(self.vectors, x[:, :2]).T * across

    def plot(
        self, index: int, path: PathLike | None = None, *, ax: "Axes | None" = None, **view: Any
    ) -> "Figure | None":
        """Draw one mode: a scalar with its nodal lines, and a vector as the deformed mesh.

        Args:
            index: The mode's number.
            path: A picture file to write, such as "mode.png".
            ax: Matplotlib axes to draw in.
            **view: `title`; `colorbar=False`; `deformation`, as a share of the body's size; and
                in 3D `azimuth` and `elevation`, in degrees.

        Returns:
            The Matplotlib figure, on rank 0.
        """
        from fxacoustics.plotting.fields import plot_field

        if not len(self):
            raise InputError("There is no mode to plot. Raise fmax.")
        number = whole("The mode's number", index, -len(self), len(self) - 1) % len(self)
        title = f"Mode {number}: {self.frequencies[number]:.6g} Hz"
        if self.width is not None:
            title += f", order {self.properties['order'][number]} across the width"
        if "azimuthal_order" in self.properties:
            title += f", m = {self.properties['azimuthal_order'][number]}"
            view = {"axes": ("z (m)", "r (m)"), **view}
        snapshot = gather(self.space, self.vectors[:, number])
        options = {"title": title, "label": f"relative {self.quantity}", "relative": True, **view}
        return on_root(self.domain.comm, lambda: plot_field(snapshot, path, ax=ax, **options))

    def save(self, path: PathLike) -> None:
        """Write the shapes to .vtu, the table to .csv, or all to .npz, which `fx.load` reopens."""
        comm = self.domain.comm
        target = checked_target(comm, path, SUFFIXES)
        if target.suffix.lower() == ".csv":
            on_root(comm, lambda: self.table().save(target))
            return
        snapshot: Any = gather(self.space, self.vectors)
        if target.suffix.lower() == ".vtu":
            names = [f"mode_{number}" for number in range(len(self))]
            extras = {"frequencies_hz": self.frequencies, "residuals": self.residuals}
            on_root(comm, lambda: write_vtu(target, snapshot, names, extras))
        else:
            on_root(comm, lambda: write_archive(target, "modes", *self._pack(snapshot)))

    def _pack(self, snapshot: Any) -> tuple[dict[str, Any], Arrays]:
        header, arrays = pack_snapshot(snapshot)
        header |= {name: getattr(self, name) for name in ("verified", "quantity", "width", "notes")}
        header |= {"properties": list(self.properties), "totals": dict(self.totals)}
        arrays |= {f"property_{i}": values for i, values in enumerate(self.properties.values())}
        return header, arrays | {"frequencies": self.frequencies, "residuals": self.residuals}

    @classmethod
    def _unpack(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        space, vectors = restore(unpack_snapshot(header, arrays))
        return cls(
            arrays["frequencies"],
            arrays["residuals"],
            header["verified"],
            space,
            vectors,
            header["quantity"],
            {name: arrays[f"property_{i}"] for i, name in enumerate(header["properties"])},
            header["width"],
            tuple(header["notes"]),
            header.get("totals", {}),
        )
