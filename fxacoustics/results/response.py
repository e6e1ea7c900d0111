"""The steady response to harmonic loads."""

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fxacoustics import checks
from fxacoustics.atomic import PathLike
from fxacoustics.checks import require_memory
from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.fields import Quantity
from fxacoustics.errors import InputError, warn
from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.io.paraview.vtu import write_vtu
from fxacoustics.parallel import Array
from fxacoustics.results.bands import Bands, band_levels
from fxacoustics.results.contributions import Contributions
from fxacoustics.results.field_result import NO_FIELDS, FieldResult
from fxacoustics.results.fields import Fields, Readings, read_fields
from fxacoustics.results.levels import amplitude_label, decibels, level_label
from fxacoustics.results.power import ACCOUNTS, Power
from fxacoustics.results.table import Table, row_of

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Response(FieldResult):
    """Complex peak amplitudes, with the time factor exp(+iωt). The methods are collective.

    Where a method takes `points`, the default is the probes given to `solve_harmonic`.

    Attributes:
        frequencies: In Hz, in the order in which they were given.
        residuals: ‖b − A u‖ / ‖b‖ at each, with the rows scaled by the root of A's diagonal.
        method: "direct", "reduced" or "modal".
        quantity: The field's name, such as "pressure", with its `unit` and `reference`.
        loads: The names of the loads whose contributions are known.
        mode_frequencies: Those of the modes whose contributions are known, or None.
        mode_amplitudes: Those modes' amplitudes, shape (frequencies, modes), or None.
    """

    frequencies: NDArray[np.float64]
    residuals: NDArray[np.float64]
    method: str
    quantity: str
    _: KW_ONLY
    fields: Fields | None = None
    readings: Readings | None = None
    loads: tuple[str, ...] = ()
    balance: Power | None = None
    mode_frequencies: Array | None = None
    mode_amplitudes: Array | None = None
    directions: int = 3  # the leading components that form one vector; 0 for separate fields

    _kind, _suffixes, _most_rows = "response", (".csv", ".vtu", ".npz"), 40
    _header_names = ("method", "quantity", "loads", "directions")
    _array_names = ("frequencies", "residuals", "mode_frequencies", "mode_amplitudes")

    def __len__(self) -> int:
        return len(self.frequencies)

    @property
    def space(self) -> FieldSpace | None:
        """Where the fields live; None if they were not kept, or if the model has no mesh."""
        return None if self.fields is None else self.fields.space

    @property
    def _kept(self) -> Fields:
        if self.fields is None:
            raise InputError(f"{NO_FIELDS}.")
        return self.fields

    @property
    def _mesh_space(self) -> FieldSpace:
        return self._kept.space or super()._mesh_space

    def _read(self, points: ArrayLike | None) -> Readings:
        if points is None:
            if self.readings is None:
                raise InputError("Give points, or pass probes= to solve_harmonic.")
            return self.readings
        if self.fields is not None:
            parts = self._alike(self) if self._parts else [self]
            return read_fields([part._kept for part in parts], points, self._coupled)
        if self.readings is None or (found := self.readings.pick(points)) is None:
            raise InputError(f"{NO_FIELDS}, or list these points among the probes.")
        return found

    def at(self, points: ArrayLike | None = None) -> Array:
        """The amplitudes, shape (frequencies, points), and then components for a vector."""
        return self._read(points).values.sum(axis=1)

    def levels(
        self, points: ArrayLike | None = None, weighting: str = "Z", *, component: int | None = None
    ) -> Array:
        """Levels with the weighting "A", "B", "C" or "Z", shape (frequencies, points).

        They are in dB re the quantity's rms `reference`: 20 µPa for a pressure, and 1 pm for a
        displacement. A vector gives the level of its magnitude, and separate fields add a last
        axis, unless `component` picks one by its number.
        """
        values = self.at(points)
        if component is not None:
            values = np.atleast_3d(values)
            values = values[..., checks.whole("component", component, 0, values.shape[2] - 1)]
        return self._levels(values, weighting)

    def _levels(self, values: Array, weighting: str) -> Array:
        if values.ndim == 3 and self.directions:
            values = np.linalg.norm(values[..., : self.directions], axis=2)
        return decibels(values, self.frequencies, weighting, self.quantity)

    def bands(
        self,
        points: ArrayLike | None = None,
        weighting: str = "Z",
        *,
        per_octave: int = 3,
        tones: bool = False,
        component: int | None = None,
    ) -> Bands:
        """Levels in third-octave bands, or with `per_octave=1` in octaves.

        A band's level is that of the mean square across it, and only the bands that the sweep
        covers are given. With `tones`, the frequencies sound together and their energies add.
        `component` is as for `levels`.
        """
        levels = self.levels(points, weighting, component=component)
        found = band_levels(self.frequencies, levels.reshape(len(self), -1), per_octave, tones)
        return Bands(*found, _names(levels), level_label(self.quantity, weighting))

    @property
    def power(self) -> Power:
        """The power that each load supplies and each term dissipates."""
        if self.balance is None:
            raise InputError("This response holds no power balance.")
        if Quantity(self.quantity).kind not in ("pressure", "displacement"):
            warn(
                f"The power balance takes the field {self.quantity!r} for a displacement, and its "
                "loads for forces. Give the model quantity='displacement' or quantity='pressure'."
            )
        return self.balance

    @property
    def transmission_loss(self) -> Array:
        """From the ports with an incident wave to the others, in dB at each frequency."""
        return self.power.transmission_loss

    def contributions(
        self, point: ArrayLike | None = None, component: int | None = None
    ) -> Contributions:
        """What each panel or other load gives at one point, and for a vector in one component."""
        if not self.loads:
            raise InputError("The loads were solved for together. Solve with contributions=True.")
        values = _one(self._read(point).values, 2, component)
        parts = dict(zip(self.loads, values.T, strict=True))
        return Contributions(self.frequencies, parts, self.quantity)

    def mode_contributions(
        self, point: ArrayLike | None = None, component: int | None = None
    ) -> Contributions:
        """What each undamped mode gives at one point; "rest" is all that those modes leave."""
        readings = self._read(point)
        if readings.shapes is None or self.mode_frequencies is None:
            raise InputError("No modes are known. Solve with method='modal', or pass modes=.")
        values = self.mode_amplitudes * _one(readings.shapes, 1, component)
        names = [f"mode {n}, {f:.4g} Hz" for n, f in enumerate(self.mode_frequencies)]
        parts = dict(zip(names, values.T, strict=True))
        parts["rest"] = _one(readings.values, 2, component).sum(axis=1) - values.sum(axis=1)
        return Contributions(self.frequencies, parts, self.quantity)

    def _columns(self, frequencies: Sequence[float] | Array) -> Array:
        """The local field at each of these frequencies."""
        what, size = f"Expanding {len(frequencies)} fields", 64.0 * self._mesh_space.layout.size
        require_memory(size * len(frequencies), what, "Choose fewer, with frequencies=[...].")
        rows = [row_of(self.frequencies, frequency) for frequency in frequencies]
        return np.column_stack([self._kept.vector(row) for row in rows])

    def field(self, frequency: float) -> "Function":
        """The complex field at one of the frequencies, as a DOLFINx Function."""
        return self._as_function(lambda part: part._columns([frequency])[:, 0], self.quantity)

    def table(self, points: ArrayLike | None = None, weighting: str = "Z") -> Table:
        """The residuals; the level and the amplitude at each point; any transmission loss."""
        columns: dict[str, Array] = {"frequency_hz": self.frequencies}
        note = f"By the {self.method} method."
        if points is not None or self.readings is not None:
            values = self.at(points)
            levels = self._levels(values, weighting)
            if levels.ndim == 3:  # separate fields, each with a level of its own
                values = values.reshape(len(self), -1)
            for number, name in enumerate(_names(levels)):
                columns[f"{name}_db"] = levels.reshape(len(self), -1)[:, number]
                for axis, part in enumerate(values[:, number].reshape(len(self), -1).T):
                    stem = name if values.ndim == 2 else f"{name}_{axis}"
                    columns |= {f"{stem}_real": part.real, f"{stem}_imag": part.imag}
            note += f" The {level_label(self.quantity, weighting)}."
        if self._has_ports:
            columns["transmission_loss_db"] = self.transmission_loss
        formats = {name: ".2f" if name.endswith("_db") else ".6g" for name in columns}
        return Table(columns | {"residual": self.residuals}, formats | {"residual": ".1e"}, note)

    @property
    def _has_ports(self) -> bool:
        power = self.balance
        return power is not None and 0 < len(power.incident) < len(power.outgoing)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        points: ArrayLike | None = None,
        weighting: str = "Z",
        ax: "Axes | None" = None,
        title: str = "",
        component: int | None = None,
    ) -> "Figure | None":
        """Draw the level at each point against frequency; with no points, the transmission loss.

        `component` is as for `levels`.

        Returns:
            The Matplotlib figure, on rank 0.
        """
        from fxacoustics.plotting.spectra import plot_curves

        if points is None and self.readings is None and self._has_ports:
            curves, label = {"": self.transmission_loss}, "transmission loss (dB)"
        else:
            levels = self.levels(points, weighting, component=component)
            curves = dict(zip(_names(levels), levels.reshape(len(self), -1).T, strict=True))
            label = level_label(self.quantity, weighting)
        return self._on_root(lambda: plot_curves(self.frequencies, curves, label, path, ax, title))

    def plot_field(
        self,
        frequency: float,
        path: PathLike | None = None,
        *,
        level: bool = False,
        whole: bool = False,
        **view: Any,
    ) -> "Figure | None":
        """Draw the field at the instant when it is largest; or, with `level`, a scalar's level.

        `whole` and `view` are as for `Modes.plot`; `view` also takes `ax` and `component`. Returns
        the figure, on rank 0.
        """
        from fxacoustics.plotting.fields import plot_field

        space, chosen = self._mesh_space, slice(None)
        if (component := view.get("component", 0 if space.separate else None)) is not None:
            number = checks.whole("component", component, 0, space.components - 1)
            chosen = slice(number, number + 1)
        elif level and space.components > 1:
            raise InputError("level=True is for a pressure, or for one component= of a vector.")
        snapshot = self._gathered(self._columns([frequency]), whole)

        def draw() -> "Figure":
            values, shown = snapshot.values, snapshot.values[:, chosen]
            options: dict[str, Any] = {"title": f"{frequency:.6g} Hz"}
            if level:
                # Without a floor, a nodal line would take every colour.
                floor = 1e-2 * np.abs(shown).max(initial=1e-30)
                sizes = np.maximum(np.abs(values), floor)
                values = decibels(sizes.T, np.array([frequency]), quantity=self.quantity).T
                options |= {"label": level_label(self.quantity), "signed": False}
            else:
                # A wave that travels round a wheel is as large at every instant: draw it at t = 0.
                square, size = (shown**2).sum(), np.vdot(shown, shown).real
                values = values * np.exp(-0.5j * np.angle(square) * (abs(square) > 1e-6 * size))
                options["label"] = amplitude_label(self.quantity)
            return plot_field(dataclasses.replace(snapshot, values=values), path, **options | view)

        return self._on_root(draw)

    def save(
        self,
        path: PathLike,
        *,
        points: ArrayLike | None = None,
        weighting: str = "Z",
        frequencies: Sequence[float] | None = None,
        whole: bool = False,
    ) -> None:
        """Write the table to .csv, the fields to .vtu, or all to .npz, which `fx.load` reopens.

        With several `parts`, "boom.vtu" gives a file for each, such as boom_structure.vtu.

        Args:
            path: The file.
            points: For .csv, where to read.
            weighting: For .csv, that of the levels.
            frequencies: For .vtu, which fields; by default, all.
            whole: For .vtu, whether to write the whole wheel of a model with `fx.Cyclic`.
        """
        self._save(path, points=points, weighting=weighting, frequencies=frequencies, whole=whole)

    def _export_field(
        self, target: Path, frequencies: Sequence[float] | None = None, whole: bool = False
    ) -> None:
        chosen = self.frequencies if frequencies is None else np.atleast_1d(frequencies)
        snapshot = self._gathered(self._columns(chosen), whole)
        names = [f"{self.quantity}_{f:.9g}_hz" for f in chosen]
        self._on_root(lambda: write_vtu(target, snapshot, names, {"frequencies_hz": chosen}))

    def _pack_field(self) -> Packed:
        return ({}, {}) if self.fields is None else self.fields.pack()

    @classmethod
    def _unpack_field(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        return {"fields": Fields.unpack(header, arrays)} if "pieces" in header else {}

    def _pack_attributes(self) -> Packed:
        header, arrays = super()._pack_attributes()
        readings = {} if self.readings is None else vars(self.readings)
        arrays |= {f"readings_{name}": each for name, each in readings.items() if each is not None}
        if self.balance is not None:
            accounts = {account: getattr(self.balance, account) for account in ACCOUNTS}
            header["power"] = {account: list(powers) for account, powers in accounts.items()}
            for account, powers in accounts.items():
                arrays |= {f"{account}_{n}": each for n, each in enumerate(powers.values())}
        return header, arrays

    @classmethod
    def _unpack_attributes(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        state = super()._unpack_attributes(header, arrays)
        if "readings_points" in arrays:
            points, values = arrays["readings_points"], arrays["readings_values"]
            state["readings"] = Readings(points, values, arrays.get("readings_shapes"))
        if "power" in header:
            accounts = {
                account: {name: arrays[f"{account}_{number}"] for number, name in enumerate(names)}
                for account, names in header["power"].items()
            }
            state["balance"] = Power(arrays["frequencies"], **accounts)
        return state


def _names(levels: Array) -> list[str]:
    """A name for each point, or for each separate field at each point."""
    return ["_".join(map(str, ("point", *numbers))) for numbers in np.ndindex(levels.shape[1:])]


def _one(values: Array, axis: int, component: int | None) -> Array:
    """Drop the axis of points, which must have one entry, and any axis of components after it."""
    if values.shape[axis] != 1:
        raise InputError(f"Contributions are for one point. Give one, not {values.shape[axis]}.")
    values = values.take(0, axis)
    if values.ndim == axis:
        return values
    return values[..., checks.whole("For a vector, component", component, 0, values.shape[-1] - 1)]
