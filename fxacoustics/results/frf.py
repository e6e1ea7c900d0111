"""Frequency response functions that share their frequencies."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of, positive
from fxacoustics.errors import InputError, warn
from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.io.curves import KINDS, UNITS, Curve, Dof, as_dof, decay_remark
from fxacoustics.io.frf import uff_writing
from fxacoustics.io.frf.uff_geometry import TestGeometry
from fxacoustics.parsing.messages import shortlist
from fxacoustics.results.base import Result
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Measured(Result):
    """A result of a test. Each process holds and saves its own, so it loads no MPI."""

    _suffixes = (*uff_writing.SUFFIXES, ".csv", ".npz")

    def _on_root[T](self, work: Callable[[], T]) -> T:
        return work()


@dataclass(frozen=True, eq=False, repr=False)
class FRF(Measured):
    """One or more frequency response functions, with the time factor exp(+iωt).

    `len(frf)` counts them, and `frf[0]` or `frf[[0, 2]]` picks some. `save` writes .uff or .unv
    (dataset 58), .csv or .npz, and `fx.read_frf` reopens each.

    Attributes:
        frequencies: In Hz, ascending.
        values: Complex, with shape (frequencies, FRFs).
        kind: "receptance", "mobility", "accelerance", or None if unknown.
        responses: The point and direction of each response, such as (12, "-z") or "12:-z". One
            serves for all. By default the points are numbered from 1.
        references: Those of each force, in the same way. Point 0 is unknown.
        coherence: With the shape of `values`, or None.
        decay: The rate of an exponential window, in 1/s. `fx.identify` takes it out of the damping.
        points: The coordinates of test points in metres, by number or name.
        axes: For points that were measured in local axes, the local x, y and z as the rows of a
            3 × 3 array of global vectors.
    """

    frequencies: Array
    values: Array
    kind: str | None = None
    responses: Sequence[Any] = ()
    references: Sequence[Any] = ()
    coherence: Array | None = None
    decay: float = 0.0
    points: Mapping[Any, Any] = field(default_factory=dict)
    axes: Mapping[Any, Any] = field(default_factory=dict)

    _kind = "frf"

    def __post_init__(self) -> None:
        one_of("kind", self.kind, (*KINDS, None))
        frequencies = _frequencies(self.frequencies)
        values = _by_line("values", self.values, frequencies, complex)
        count = values.shape[1]
        references = _dofs("references", self.references, count) or (Dof(),) * count
        responses = _dofs("responses", self.responses, count)
        checked = {
            "frequencies": frequencies,
            "values": values,
            "responses": responses or tuple(Dof(number + 1) for number in range(count)),
            "references": references,
            "decay": positive("decay", self.decay) if self.decay else 0.0,
            "points": as_test_points(self.points),
            "axes": _local_axes(self.axes),
        }
        if self.coherence is not None:
            coherence = _by_line("coherence", self.coherence, frequencies, float)
            if coherence.shape != values.shape:
                raise InputError(f"coherence must have the shape of the values, {values.shape}.")
            checked["coherence"] = coherence
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return self.values.shape[1]

    def __getitem__(self, index: Any) -> Self:
        chosen = np.atleast_1d(np.arange(len(self))[index])
        return dataclasses.replace(
            self,
            values=self.values[:, chosen],
            responses=[self.responses[number] for number in chosen],
            references=[self.references[number] for number in chosen],
            coherence=None if self.coherence is None else self.coherence[:, chosen],
        )

    @property
    def names(self) -> list[str]:
        """Such as "12:+z/1:-z": each response, and its reference."""
        return [f"{a}/{b}" for a, b in zip(self.responses, self.references, strict=True)]

    @property
    def unit(self) -> str:
        """The SI unit, or "" if the kind is unknown. A rotation is in rad, and a moment in N·m."""
        return UNITS[KINDS.index(self.kind)] if self.kind else ""

    def table(self) -> Table:
        """Each FRF's points and highest peak."""
        low, high = self.frequencies[[0, -1]]
        columns: dict[str, Any] = {"frf": range(len(self))}
        columns |= {
            "response": [*map(str, self.responses)],
            "reference": [*map(str, self.references)],
        }
        columns["peak_hz"] = self.frequencies[np.abs(self.values).argmax(axis=0)]
        note = f"{self.kind or 'Unknown kind'}: {len(self.values)} lines, {low:g} to {high:g} Hz."
        return Table(columns, {"peak_hz": ".6g"}, note[0].upper() + note[1:])

    @classmethod
    def join(cls, frfs: Iterable["FRF"], names: Sequence[object] | None = None) -> Self:
        """Put FRFs together, as the kind of the first. `names` tell them apart in an error."""
        return cls._joined(frfs, names)._checked_for_repeats()

    @classmethod
    def _joined(cls, frfs: Iterable["FRF"], names: Sequence[object] | None) -> Self:
        parts = list(frfs) if isinstance(frfs, Iterable) else []
        if not parts or not all(isinstance(part, FRF) for part in parts):
            raise InputError("Expected FRFs, from fx.read_frf, fx.estimate_frf or fx.FRF.")
        first = parts[0]
        names = [*(() if names is None else names)] or [f"FRF {n}" for n in range(len(parts))]
        if len(names) != len(parts):
            raise InputError(f"There are {len(parts)} FRFs and {len(names)} names. Give one each.")
        for part, name in zip(parts, names, strict=True):
            _require_alike(first, part, names[0], name)
        kind = first.kind
        parts = [part.to(kind) if kind else part for part in parts]
        responses = [dof for part in parts for dof in part.responses]
        references = [dof for part in parts for dof in part.references]
        located = any(dof.direction for dof in responses) or any(map(any, references))
        coherences = [part.coherence for part in parts if part.coherence is not None]
        geometry = _joined_geometry(parts)
        return cls(
            first.frequencies,
            np.hstack([part.values for part in parts]),
            kind,
            responses if located or len(set(responses)) == len(responses) else (),
            references,
            np.hstack(coherences) if len(coherences) == len(parts) else None,
            first.decay,
            geometry.points,
            geometry.axes,
        )

    def _checked_for_repeats(self) -> Self:
        """Warn where FRFs of the same two points differ by half, since a shape takes their mean."""
        first: dict[tuple[Dof, Dof], Array] = {}
        unlike = []
        for a, b, measured in zip(self.responses, self.references, self.values.T, strict=True):
            values = a.sign * b.sign * measured
            earlier = first.setdefault((a.positive, b.positive), values)
            gap, *sizes = np.linalg.norm([values - earlier, values, earlier], axis=1)
            if gap > max(sizes) / 2:
                unlike.append(f"{a}/{b}")
        if unlike:
            warn(
                f"The FRF {shortlist(unlike)} is given more than once, with different values, "
                "which the shapes will average. If these are different points, directions or load "
                "cases, name them with responses= and references=, or pick the ones to keep."
            )
        return self

    def to(self, kind: str) -> Self:
        """As another kind. Where that would divide by zero, at 0 Hz, the value is zero."""
        one_of("kind", kind, KINDS)
        if self.kind is None:
            raise InputError(f"The FRF's own kind is unknown. Pass kind=, one of {KINDS}.")
        s = (2j * np.pi * self.frequencies + self.decay)[:, None]
        power = KINDS.index(kind) - KINDS.index(self.kind)
        factor = np.power(s, power, out=np.zeros_like(s), where=(s != 0) | (power == 0))
        return dataclasses.replace(self, values=self.values * factor, kind=kind)

    @property
    def mean_coherence(self) -> Array:
        """Each FRF's coherence, averaged with the weight |H|², so that resonances count most."""
        if self.coherence is None:
            raise InputError("These FRFs have no coherence. Read or estimate it with them.")
        weights = np.abs(self.values) ** 2 * self.coherence + 1e-300
        return np.average(self.coherence, axis=0, weights=weights)

    def plot(self, path: PathLike | None = None, *, ax: Any = None) -> "Figure":
        """Draw magnitude and phase, into a picture file or a pair of Matplotlib axes."""
        from fxacoustics.plotting.frfs import plot_bode

        label = f"{self.kind}, {self.unit}" if self.kind else "magnitude"
        return plot_bode(self.frequencies, self.values, self.names, label, path, ax)

    def plot_coherence(self, path: PathLike | None = None, *, ax: Any = None) -> "Figure":
        """Draw the coherence."""
        from fxacoustics.plotting.frfs import plot_coherence

        names = [f"{n}, mean {m:.3f}" for n, m in zip(self.names, self.mean_coherence, strict=True)]
        return plot_coherence(self.frequencies, np.asarray(self.coherence), names, path, ax)

    def _export(self, target: Path) -> None:
        curves = [self._curve(number) for number in range(len(self))]
        uff_writing.write_frfs(target, curves, self._geometry)

    @property
    def _geometry(self) -> TestGeometry:
        return TestGeometry(dict(self.points), dict(self.axes))

    def _curve(self, number: int) -> Curve:
        coherence = None if self.coherence is None else self.coherence[:, number]
        where = self.responses[number], self.references[number]
        values = self.values[:, number]
        return Curve(self.frequencies, values, self.kind, *where, coherence, self.decay)

    def _csv_table(self, **options: Any) -> Table:
        columns = {"frequency_hz": self.frequencies}
        remark = f" {decay_remark(self.decay)}" if self.decay else ""
        unit = f" [{self.unit}]" if self.kind else ""
        for number, name in enumerate(self.names):
            columns[f"real_{number} {name}{remark}{unit}"] = self.values[:, number].real
            columns[f"imag_{number} {name}{unit}"] = self.values[:, number].imag
            if self.coherence is not None:
                columns[f"coherence_{number} {name}"] = self.coherence[:, number]
        return Table(columns)

    def _pack(self) -> Packed:
        header = {name: getattr(self, name) for name in ("responses", "references", "decay")}
        header |= {"frf_kind": self.kind} | self._geometry.pack()
        arrays = {"lines": self.frequencies, "values": self.values}
        return header, arrays | ({} if self.coherence is None else {"coherence": self.coherence})

    @classmethod
    def _unpack(cls, header: Header, arrays: Arrays) -> Self:
        return cls(
            arrays["lines"],
            arrays["values"],
            header["frf_kind"],
            header["responses"],
            header["references"],
            arrays.get("coherence"),
            header["decay"],
            dict(header["points"]),
            dict(header.get("axes", ())),
        )


def as_test_points(points: Any) -> dict[int | str, Array]:
    """Coordinates by point, from a mapping, or from rows for the points 1, 2, and so on."""
    try:
        pairs = points.items() if isinstance(points, Mapping) else enumerate(points, 1)
        places = {as_dof((name, "")).point: np.array(place, float) for name, place in pairs}
        if all(x.shape in ((1,), (2,), (3,)) and np.isfinite(x).all() for x in places.values()):
            return {name: np.pad(x, (0, 3 - len(x))) for name, x in places.items()}
    except (TypeError, ValueError):
        pass
    raise InputError("points must give finite coordinates by point, as in {12: (0.1, 0.0, 0.3)}.")


def _local_axes(axes: Any) -> dict[int | str, Array]:
    try:
        found = {as_dof((name, "")).point: np.array(rows, float) for name, rows in axes.items()}
        if all(
            x.shape == (3, 3) and np.allclose(x @ x.T, np.eye(3), atol=0.01) for x in found.values()
        ):
            return found
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError("axes must give, by point, three unit vectors at right angles as rows.")


def _joined_geometry(parts: Sequence[FRF]) -> TestGeometry:
    geometry = TestGeometry()
    for part in parts:
        for point, place in part.points.items():
            geometry.add(point, place)
        geometry.axes.update(part.axes)
    if geometry.doubts:
        warn(
            f"The FRFs give test point {shortlist(geometry.doubts)} different positions, and the "
            "last are used. If these are different points, name them apart with responses=."
        )
    return geometry


def _frequencies(given: Any) -> Array:
    try:
        lines = np.array(given, float).squeeze()
    except (TypeError, ValueError):
        lines = np.zeros(0)
    if lines.ndim != 1 or len(lines) < 2 or not np.isfinite(lines).all() or lines.min() < 0:
        raise InputError("The frequencies must be two or more finite numbers, none negative.")
    if len(wrong := np.flatnonzero(np.diff(lines) <= 0)):
        first, second = lines[wrong[0] : wrong[0] + 2]
        raise InputError(f"The frequencies must rise, but {second:g} Hz follows {first:g} Hz.")
    return lines


def _by_line(name: str, given: Any, frequencies: Array, kind: type) -> Array:
    try:
        values: Array = np.array(given, kind, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    values = values if len(values) == len(frequencies) else values.T
    if values.ndim > 2 or len(values) != len(frequencies) or not values.size:
        raise InputError(
            f"There are {len(frequencies)} frequencies, and {name} has the shape "
            f"{np.shape(given)}. Give the shape (frequencies, FRFs)."
        )
    values = values.reshape(len(frequencies), -1)
    values[(frequencies == 0)[:, None] & ~np.isfinite(values)] = 0  # left by a division by ω
    if len(gaps := np.argwhere(~np.isfinite(values))):
        raise InputError(
            f"FRF {gaps[0, 1]} has a NaN or an infinity in its {name} at "
            f"{frequencies[gaps[0, 0]]:g} Hz. Measure it again, or leave that line out."
        )
    return values


def _dofs(name: str, given: Any, count: int) -> tuple[Dof, ...]:
    pair = isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], str)
    single = (pair and not as_dof(given[1]).point) or np.isscalar(given)
    dofs = tuple(map(as_dof, [given] if single else () if given is None else given))
    if len(dofs) not in (0, 1, count):
        raise InputError(f"There are {count} FRFs and {len(dofs)} {name}. Give one for each.")
    return dofs * count if len(dofs) == 1 else dofs


def _require_alike(first: FRF, second: FRF, *names: object) -> None:
    a, b = first.frequencies, second.frequencies
    # Files round their frequencies to six figures.
    if len(a) != len(b) or not np.allclose(a, b, rtol=1e-5, atol=1e-3 * np.diff(a).min()):
        grids = [f"{len(x)} lines from {x[0]:g} to {x[-1]:g} Hz" for x in (a, b)]
        raise InputError(
            f"The frequency grids differ: {names[0]} has {grids[0]}, and {names[1]} has "
            f"{grids[1]}. Identify them separately, or export them with the same lines."
        )
    if (first.kind is None) != (second.kind is None):
        unknown = names[first.kind is not None]
        raise InputError(
            f"The kind of {unknown} is unknown, unlike the others. Pass kind= (--kind)."
        )
    if not math.isclose(first.decay, second.decay, rel_tol=1e-6):
        raise InputError(f"{names[0]} and {names[1]} have different exponential windows. Use one.")
