"""A response in time."""

import dataclasses
import functools
import math
import numbers
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike, as_path, check_target
from fxacoustics.checks import one_of, positive, require_memory, whole
from fxacoustics.domain.snapshot import gather
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError, LimitError
from fxacoustics.io.archive import Arrays, write_archive
from fxacoustics.io.paraview.series import MAX_FRAMES, Series
from fxacoustics.io.paraview.staging import replacing_series
from fxacoustics.parallel import Array, world
from fxacoustics.results.levels import meaning
from fxacoustics.results.motion import NO_FIELDS, Motion, field_names, interpolate
from fxacoustics.results.ringing import check_ringing, sawtooth_share, some_of
from fxacoustics.results.root import once
from fxacoustics.results.table import Table
from fxacoustics.results.tabular import Tabular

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
_WORDS = ("quantity", "method", "tolerance", "rejected", "factorizations", "components")
_UNITS = {"displacement": ("m", "m/s", "m/s²"), "pressure": ("Pa", "Pa/s", "Pa/s²")}
_SHOWN = 12  # unknowns of a model without a mesh that are drawn or tabled unasked


@dataclass(frozen=True, eq=False, repr=False)
class History(Tabular):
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

    def __len__(self) -> int:
        return len(self.times)

    @property
    def energies(self) -> Array:
        """The kinetic and the potential energy together."""
        return self.kinetic_energies + self.potential_energies

    @property
    def space(self) -> Space | None:
        """Where the fields live; None for a model without a mesh."""
        return self.motion.space

    def _at_times(self, rows: Array, derivative: int) -> Array:
        whole("derivative", derivative, 0, 2)
        if self.times is self.motion.times:
            return rows[:, derivative]
        size = 48.0 * len(self) * rows[0, 0].size
        require_memory(size, f"Resampling at {len(self):,} times", "Read fewer points.")
        return interpolate(self.motion.times, rows, self.times, derivative)

    def at(self, points: ArrayLike | None = None, derivative: int = 0) -> Array:
        """The field, shape (times, points), and then components for a vector.

        `derivative=1` gives the velocity, and 2 the acceleration.
        """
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
        return interpolate(times, whole_run, np.array([t]), whole("derivative", derivative, 0, 2))[
            0
        ]

    def _meshed(self) -> Space:
        if self.motion.fields is None:
            raise InputError(f"{NO_FIELDS}.")
        if self.space is None:
            raise InputError("The model has no mesh. Read its unknowns from displacements.")
        return self.space

    def field(self, t: float, derivative: int = 0) -> Any:
        """The field at any time of the run, as a DOLFINx Function."""
        space, values = self._meshed(), self.vector(t, derivative)
        return space.function(values, field_names(self.quantity)[derivative])

    def resample(self, step: float | None = None, *, count: int | None = None) -> Self:
        """The same history at even times: every `step` s, or `count` from the start to the end.

        By default the step is the run's median one.
        """
        known = self.motion.times
        if step is not None and count is not None:
            raise InputError("Give either step or count, not both.")
        span = known[-1] - known[0]
        if count is not None:
            step = span / (whole("count", count, 2) - 1)
        step = positive("step", np.median(np.diff(known)) if step is None else step)
        require_memory(100 * span / step, f"Resampling every {step:g} s", "Use a longer step.")
        times = known[0] + step * np.arange(math.floor(span / step + 1e-6) + 1)
        within = self.times.searchsorted(times - 1e-9 * step).clip(0, len(self) - 1)
        columns = {name: getattr(self, name)[within] for name in _COLUMNS}
        for name in ("kinetic_energies", "potential_energies"):
            columns[name] = np.interp(times, self.times, getattr(self, name))
        return dataclasses.replace(self, **columns | {"times": times})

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
        name = field_names(self.quantity)[whole("derivative", derivative, 0, 2)].replace("_", " ")
        known = meaning(self.quantity)
        return f"{name} ({_UNITS[known][derivative]})" if known else name

    def plot(
        self,
        path: PathLike | None = None,
        *,
        points: ArrayLike | None = None,
        derivative: int = 0,
        component: str | None = None,
        ax: Any = None,
        title: str = "",
    ) -> Any:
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
        return once(lambda: plot_history(steps, curves, label, self.tolerance, path, ax, title))

    def plot_field(self, t: float, path: PathLike | None = None, **view: Any) -> Any:
        """Draw the field at one time, with the keywords of `Modes.plot`. Returns the figure."""
        from fxacoustics.plotting.fields import plot_field

        snapshot = gather(self._meshed(), self.vector(t))
        options = {"title": f"t = {t:.6g} s", "label": self._label(0), **view}
        return once(lambda: plot_field(snapshot, path, **options))

    def save(self, path: PathLike, *, points: ArrayLike | None = None) -> None:
        """Write the table to .csv, the fields to .pvd, or all to .npz, which `fx.load` reopens.

        A .pvd series gets a frame for each of `times`, so resample first.
        """
        target: Any = once(lambda: check_target(path, (".csv", ".pvd", ".npz")))
        suffix = str(path).lower()[-4:]
        if suffix == ".csv":
            table = self.table(points)
            once(lambda: table.save(target))
        elif suffix == ".npz":
            packed = self._pack()
            once(lambda: write_archive(target, "history", *packed))
        else:
            with replacing_series(world(), [as_path(path)]) as (listing,):
                self._save_series(Series(listing))

    def _save_series(self, series: Any) -> None:
        space, names = self._meshed(), field_names(self.quantity)
        if len(self) > MAX_FRAMES:
            raise LimitError(f"The limit is {MAX_FRAMES:,} frames. Save history.resample(step).")

        def add(t: float) -> None:
            snapshot = gather(space, np.column_stack([self._vector(t, n) for n in range(3)]))
            once(lambda: series.add(t, snapshot, names))

        for t in self.times.tolist():
            add(t)
        once(lambda: series.tidy())

    def _pack(self) -> tuple[dict[str, Any], Arrays]:
        header, arrays = self.motion.pack()
        header |= {name: getattr(self, name) for name in _WORDS}
        return header, arrays | {name: getattr(self, name) for name in _COLUMNS}

    @classmethod
    def _unpack(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        motion = Motion.unpack(header, arrays)
        columns: dict[str, Any] = {name: arrays[name] for name in _COLUMNS}
        if len({len(each) for each in columns.values()}) > 1:
            raise ValueError("The columns differ in length.")
        if np.array_equal(columns["times"], motion.times):
            columns["times"] = motion.times
        return cls(**columns, **{name: header[name] for name in _WORDS}, motion=motion)
