"""A response in time."""

import dataclasses
import functools
import math
import numbers
import re
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics import checks
from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of, positive, require_memory
from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.fields import Quantity
from fxacoustics.errors import InputError, LimitError
from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.io.paraview.series import MAX_FRAMES, Series
from fxacoustics.io.snapshots import pack_columns, unpack_columns
from fxacoustics.parallel import Array
from fxacoustics.results.field_result import NO_FIELDS, FieldResult
from fxacoustics.results.fields import Readings
from fxacoustics.results.motion import Motion, field_names, interpolate
from fxacoustics.results.ringing import check_ringing, sawtooth_share, some_of
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Each attribute with a number for every time, and its heading in the table.
_COLUMNS = {
    "times": "time_s",
    "steps": "step_s",
    "errors": "error",
    "energy_errors": "energy_error",
    "frequencies": "frequency_hz",
    "spectral_radii": "spectral_radius",
    "kinetic_energies": "kinetic_energy",
    "potential_energies": "potential_energy",
}
_PER_SECOND = ("", "/s", "/s²", "/s³", "/s⁴")
_SHOWN = 12  # unknowns of a model without a mesh that are drawn or tabled unasked


@dataclass(frozen=True, eq=False, repr=False)
class History(FieldResult):
    """The result of `solve_transient`. The methods are collective.

    Each array has an entry for each time, about the step that led there. Where a method takes
    `points`, the default is the probes; for a `MatrixModel`, points are numbers of unknowns.

    Attributes:
        times: In s, from the start.
        steps: The steps' lengths. The first entry is 0.
        errors: The estimates of the local error, as shares of the motion's size.
        energy_errors: Their energy norms, √(eᵀKe).
        frequencies: The current frequency, √(ΔuᵀKΔu / ΔuᵀMΔu) / 2π, in Hz.
        spectral_radii: How much the step amplifies a free vibration at that frequency.
        kinetic_energies: ½ vᵀMv.
        potential_energies: ½ uᵀKu.
        quantity: The field's name, such as "displacement".
        method: "newmark" or "generalized-alpha".
        tolerance: The bound on `errors`, or None for a fixed step.
        rejected: How many steps were tried and taken again.
        factorizations: How many times the implicit matrix was factorized.
    """

    times: Array
    steps: Array
    errors: Array
    energy_errors: Array
    frequencies: Array
    spectral_radii: Array
    kinetic_energies: Array
    potential_energies: Array
    _: KW_ONLY
    quantity: str
    method: str
    tolerance: float | None
    rejected: int
    factorizations: int
    components: str  # a letter for each of a vector's; a frame's rotation is "r"
    motion: Motion

    _kind, _suffixes, _most_rows = "history", (".csv", ".pvd", ".npz"), 40
    _header_names = ("quantity", "method", "tolerance", "rejected", "factorizations", "components")
    _array_names = tuple(_COLUMNS)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def energies(self) -> Array:
        """The kinetic and the potential energy together."""
        return self.kinetic_energies + self.potential_energies

    @property
    def space(self) -> FieldSpace | None:
        """Where the fields live; None for a model without a mesh."""
        return self.motion.space

    def _at_times(self, rows: Array, derivative: int) -> Array:
        checks.whole("derivative", derivative, 0, 2)
        if np.array_equal(self.times, self.motion.times):
            return rows[:, derivative]
        size = 48.0 * len(self) * rows[0, 0].size
        require_memory(size, f"Resampling at {len(self):,} times", "Read fewer points.")
        return interpolate(self.motion.times, rows, self.times, derivative)

    def at(self, points: ArrayLike | None = None, derivative: int = 0) -> Array:
        """The field, shape (times, points), and then components for a vector.

        `derivative=1` gives the velocity, and 2 the acceleration.
        """
        if self._parts and points is not None and self.motion.fields is not None:
            return self._across(points, lambda part, x: part.at(x, derivative))
        rows = self.motion.read(points)
        values = np.array(self._at_times(rows, derivative))
        if derivative:
            curves = rows[:, derivative]
            if self.components.endswith("r"):  # a rotation has another unit
                curves = curves[..., :-1]
            self._check_ringing(sawtooth_share(curves.reshape(len(curves), -1)), derivative)
        return values

    def _check_ringing(self, share: float, derivative: int) -> None:
        check_ringing(share, field_names(self.quantity)[derivative], self.method)

    @functools.cached_property
    def _sawteeth(self) -> tuple[float, ...]:
        """The `sawtooth_share` of the field and of each rate, at some of this rank's unknowns."""
        fields: Any = self.motion.fields
        unknowns = np.arange(fields.shape[2])
        if self.components.endswith("r"):
            unknowns = unknowns.reshape(-1, len(self.components))[:, :-1].ravel()
        some = fields[:, 1:, some_of(unknowns)]
        return 0.0, sawtooth_share(some[:, 0]), sawtooth_share(some[:, 1])

    def _unknowns(self, derivative: int) -> Array:
        if self.motion.fields is None:
            raise InputError(f"{NO_FIELDS}, or read the probes with at().")
        if derivative:
            self._check_ringing(self._sawteeth[derivative], derivative)
        return self._at_times(self.motion.fields, derivative)

    @property
    def displacements(self) -> Array:
        """The field at all of this rank's unknowns, shape (times, unknowns)."""
        return self._unknowns(0)

    @property
    def velocities(self) -> Array:
        """Its rate, in the same shape."""
        return self._unknowns(1)

    @property
    def accelerations(self) -> Array:
        """Its second rate, in the same shape."""
        return self._unknowns(2)

    def vector(self, t: float, derivative: int = 0) -> Array:
        """The field at any time of the run, at this rank's unknowns."""
        values = self._vector(t, derivative)
        if derivative:
            self._check_ringing(self._sawteeth[derivative], derivative)
        return values

    def _vector(self, t: float, derivative: int) -> Array:
        times, whole_run = self.motion.times, self.motion.fields
        if whole_run is None:
            raise InputError(f"{NO_FIELDS}.")
        slack = 1e-9 * times[-1]
        if not (isinstance(t, numbers.Real) and times[0] - slack <= t <= times[-1] + slack):
            raise InputError(f"Give one time from {times[0]:g} to {times[-1]:g} s, not {t!r}.")
        checks.whole("derivative", derivative, 0, 2)
        return interpolate(times, whole_run, np.array([t]), derivative)[0]

    @property
    def _mesh_space(self) -> FieldSpace:
        if self.space is None and self.motion.fields is None:
            raise InputError(f"{NO_FIELDS}.")
        return super()._mesh_space

    def field(self, t: float, derivative: int = 0) -> "Function":
        """The field at any time of the run, as a DOLFINx Function."""
        name = field_names(self.quantity)[checks.whole("derivative", derivative, 0, 2)]
        return self._as_function(lambda part: part.vector(t, derivative), name)

    def resample(self, step: float | None = None, *, count: int | None = None) -> Self:
        """The same history at even times: every `step` s, or `count` from the start to the end.

        By default the step is the run's median one.
        """
        known = self.motion.times
        parts = {name: part.resample(step, count=count) for name, part in self._parts.items()}
        if step is not None and count is not None:
            raise InputError("Give either step or count, not both.")
        span = known[-1] - known[0]
        if count is not None:
            step = span / (checks.whole("count", count, 2) - 1)
        step = positive("step", np.median(np.diff(known)) if step is None else step)
        require_memory(100 * span / step, f"Resampling every {step:g} s", "Use a longer step.")
        times = known[0] + step * np.arange(math.floor(span / step + 1e-6) + 1)
        within = self.times.searchsorted(times - 1e-9 * step).clip(0, len(self) - 1)
        columns = {name: getattr(self, name)[within] for name in _COLUMNS}
        for name in ("kinetic_energies", "potential_energies"):
            columns[name] = np.interp(times, self.times, getattr(self, name))
        return dataclasses.replace(self, **columns | {"times": times}, _parts=parts)

    def _curves(self, points: ArrayLike | None, derivative: int = 0) -> dict[str, Array]:
        """The readings by name; none if there is no telling which are wanted."""
        motion = self.motion
        if points is None and motion.probes is None:
            if self.space is not None or motion.fields is None:
                return {}
            points = np.arange(min(motion.fields.shape[2], _SHOWN))
        values = self.at(points, derivative)
        stems = [f"point_{number}" for number in range(values.shape[1])]
        chosen: Any = motion.probes.points if points is None and motion.probes else points
        if not self.components:
            stems = [f"unknown_{number}" for number in np.atleast_1d(chosen)]
        if values.ndim == 2:
            return dict(zip(stems, values.T, strict=True))
        letters = list(enumerate(self.components))
        return {f"{s}_{c}": values[:, n, i] for n, s in enumerate(stems) for i, c in letters}

    def table(self, points: ArrayLike | None = None) -> Table:
        """The numbers of each step, and the field at some points."""
        columns = {heading: getattr(self, name) for name, heading in _COLUMNS.items()}
        columns |= self._curves(points)
        formats = dict.fromkeys(columns, ".6g") | {"error": ".1e", "energy_error": ".1e"}
        control = "fixed" if self.tolerance is None else f"to a tolerance of {self.tolerance:g}"
        note = (
            f"{len(self.motion.times) - 1:,} {self.method} steps, {control}. "
            f"Rejected: {self.rejected:,}. Factorizations: {self.factorizations:,}."
        )
        return Table(columns, formats | {"step_s": ".3g"}, note)

    def _label(self, derivative: int) -> str:
        checks.whole("derivative", derivative, 0, 2)
        name = field_names(self.quantity)[derivative].replace("_", " ")
        unit = Quantity(self.quantity).unit
        base = re.sub("/s²?$", "", unit)
        order = _PER_SECOND.index(unit.removeprefix(base)) + derivative
        return f"{name} ({base}{_PER_SECOND[order]})" if unit else name

    def plot(
        self,
        path: PathLike | None = None,
        *,
        points: ArrayLike | None = None,
        derivative: int = 0,
        component: str | None = None,
        ax: "Axes | None" = None,
        title: str = "",
    ) -> "Figure | None":
        """Draw the response, step, error, current frequency, spectral radius and energy.

        Args:
            path: A picture file to write.
            points: Where to read the response.
            derivative: 1 for the velocity, or 2 for the acceleration.
            component: One of a vector's, such as "z". By default, all the displacements.
            ax: Matplotlib axes, in which the response alone is drawn.
            title: The heading.

        Returns:
            The Matplotlib figure, on rank 0.
        """
        from fxacoustics.plotting.histories import plot_history

        curves, label = self._curves(points, derivative), self._label(derivative)
        if component is not None:
            one_of("component", component, self.components)
        if len(self.components) > 1:
            letters = tuple(component or self.components.replace("r", ""))
            curves = {name: values for name, values in curves.items() if name.endswith(letters)}
        if ax is not None and not curves:
            raise InputError("Give points, or pass probes= to solve_transient.")
        steps = {name: getattr(self, name) for name in _COLUMNS}
        return self._on_root(
            lambda: plot_history(steps, curves, label, self.tolerance, path, ax, title)
        )

    def plot_field(
        self, t: float, path: PathLike | None = None, *, whole: bool = False, **view: Any
    ) -> "Figure | None":
        """Draw the field at one time, with the keywords of `Modes.plot`. Returns the figure."""
        from fxacoustics.plotting.fields import plot_field

        snapshot = self._gathered(self.vector(t), whole)
        options = {"title": f"t = {t:.6g} s", "label": self._label(0), **view}
        return self._on_root(lambda: plot_field(snapshot, path, **options))

    def save(self, path: PathLike, *, points: ArrayLike | None = None) -> None:
        """Write the table to .csv, the fields to .pvd, or all to .npz, which `fx.load` reopens.

        A .pvd series gets a frame for each of `times`, so resample first. With several `parts`,
        "run.pvd" gives a series for each, such as run_structure.pvd.
        """
        self._save(path, points=points)

    def _export_field(self, target: Path) -> None:
        if len(self) > MAX_FRAMES:
            raise LimitError(f"The limit is {MAX_FRAMES:,} frames. Save history.resample(step).")
        series = Series(target)
        for t in self.times.tolist():
            self._add_frame(series, t)
        self._on_root(series.tidy)

    def _add_frame(self, series: Series, t: float) -> None:
        """Write the field and its two rates at one time, as the next frame."""
        columns = np.column_stack([self._vector(t, derivative) for derivative in range(3)])
        snapshot = self._gathered(columns)
        self._on_root(lambda: series.add(t, snapshot, field_names(self.quantity)))

    def _pack_field(self) -> Packed:
        if (fields := self.motion.fields) is None:
            return {}, {}
        if self.space is None:
            return {}, {"fields": fields}
        size = 3 * 24.0 * len(fields) * self.space.layout.size
        require_memory(size, "Saving every step's field", "Save a .pvd or a .csv file.")
        return pack_columns(self.space, fields.reshape(3 * len(fields), fields.shape[2]).T)

    @classmethod
    def _unpack_field(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        if len({len(arrays[name]) for name in _COLUMNS}) > 1:
            raise ValueError("The columns differ in length.")
        times, space, fields, probes = arrays["step_times"], None, arrays.get("fields"), None
        if "cells" in header:
            space, columns = unpack_columns(header, arrays)
            fields = columns.T.reshape(len(times), 3, len(columns))
        if "probe_points" in arrays:
            probes = Readings(arrays["probe_points"], arrays["probe_values"])
        return {"motion": Motion(times, space, fields, probes)}

    def _pack_attributes(self) -> Packed:
        header, arrays = super()._pack_attributes()
        if (probes := self.motion.probes) is not None:
            arrays |= {"probe_points": probes.points, "probe_values": probes.values}
        return header, arrays | {"step_times": self.motion.times}
