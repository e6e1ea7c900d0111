"""Sample each load over time before the run, so that no step can miss a pulse."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.analyses.stepping.system import weight_of
from fxacoustics.closures.landmarks import landmarks
from fxacoustics.conditions.record import Record, watching_records
from fxacoustics.domain.space import Space
from fxacoustics.errors import LimitError
from fxacoustics.models.base import Model
from fxacoustics.models.terms import MATRIX_ROLES, Summand
from fxacoustics.parallel import Array

INSTANT = 1e-12  # a change within this share of the run's end time is a jump
MAX_SAMPLES = 50_000_000
_PLAIN, _ASSEMBLED = 20_000, 500  # evenly spaced samples of a function, and of a form
_BESIDE = 8  # samples on each side of a landmark
_BENT = 1e-3  # a bend of this share of a signal's range gets more samples
_SPOT = 10  # one interval in this many is also sampled off the even grid
_UNSEEN = 0.02  # if such a sample misses the line by this share of the range, every interval is
_EARLY = 1e-9  # the first sample, as a share of the duration: most pulses are at the start


@dataclass(frozen=True, eq=False)
class Signal:
    """One number that a load depends on, as straight lines between samples.

    Attributes:
        label: What messages call the load.
        times: Strictly ascending.
        values: The number at each.
        recorded: Whether the samples are a record's, so that the load has corners at them.
    """

    label: str
    times: Array
    values: Array
    recorded: bool

    @functools.cached_property
    def _usual(self) -> float:
        """The median over time: the level from which a pulse stands out."""
        even = np.linspace(self.times[0], self.times[-1], 1001)
        return float(np.median(np.interp(even, self.times, self.values)))

    @functools.cached_property
    def height(self) -> float:
        """The greatest departure from the usual level."""
        return float(np.abs(self.values - self._usual).max())

    @functools.cached_property
    def pace(self) -> float:
        """The signal's time scale: 1/ω for a sine, and half the length of a square pulse."""
        area = np.trapezoid(np.abs(self.values - self._usual), self.times)
        return float(area / np.abs(np.diff(self.values)).sum())

    @property
    def extremes(self) -> tuple[float, float]:
        """The times at which the signal is nearest to its usual level, and furthest from it."""
        gaps = np.abs(self.values - self._usual)
        return float(self.times[gaps.argmin()]), float(self.times[gaps.argmax()])

    def jumps(self, instant: float) -> Array:
        """The times at which it changes within an instant."""
        sudden = np.diff(self.times) < instant
        return self.times[1:][sudden & (np.abs(np.diff(self.values)) > 1e-6 * self.height)]

    def between(self, start: float, end: float) -> tuple[Array, Array, Array]:
        """The times and the values of the samples inside a step, and the values at its ends."""
        slack = 1e-7 * (end - start)
        first, last = self.times.searchsorted((start + slack, end - slack))
        near = slice(max(first - 2, 0), last + 2)
        ends = np.interp((start, end), self.times[near], self.values[near])
        return self.times[first:last], self.values[first:last], ends


def find_signals(model: Model, start: float, end: float, resolution: float | None) -> list[Signal]:
    """Sample all that depends on time in a model. The records come first. Collective."""
    if resolution is not None and (end - start) / resolution > MAX_SAMPLES:
        raise LimitError(f"The limit is {MAX_SAMPLES:,} samples of a load. Raise resolution.")
    signals, seen = [], set()
    for label, source, function, count in _functions(model):
        if id(source) in seen:
            continue
        seen.add(id(source))
        if not isinstance(source, Record):
            hints = landmarks(source, start, end, max(count // 100, 5))
            hints = model.constraints.layout.comm.bcast(hints)
            count = count if resolution is None else math.ceil(2 * (end - start) / resolution)
            signals += _columns(label, *_scan(function, start, end, count, hints), recorded=False)
        for record, delay in _records(model, function, start, end):
            signals += _columns(record.name, *_samples(record, delay, start, end), recorded=True)
    return sorted(signals, key=lambda signal: not signal.recorded)


def _functions(model: Model) -> Iterator[tuple[str, Any, Callable[[float], Any], int]]:
    """Each function of time: its label, its source, itself, and how many samples it can afford."""
    for name, each in model.summands.items():
        label = f"The term {name!r}" if each.label == "A term" else each.label
        if callable(each.factor):
            yield label, each.factor, weight_of(each), _PLAIN
        if each.depends:
            count = (
                _ASSEMBLED if model.fields else int(np.clip(2e7 / model.dofs, _ASSEMBLED, _PLAIN))
            )
            yield label, each, functools.partial(projected, model, each, patterns(model)), count


def patterns(model: Model) -> Array:
    """Two owned rows with no symmetry, on which to project a load.

    For nodal fields they follow from the coordinates, and so do not depend on the number of ranks.
    Checkpoints store the projections, so these numbers must not change.
    """
    layout = model.constraints.layout
    places = np.arange(layout.local) + 1.0
    for field in model.fields.values():
        if isinstance(space := field.space, Space):
            x = space.coordinates / np.ptp(space.domain.bounds, axis=0).max()
            own = np.add.outer(x @ np.sqrt([2, 3, 5]), np.arange(space.components)).ravel()
            places[slice(None) if field.places is None else field.places] = own
    places = places[: layout.owned]
    return np.array([1.5 + np.sin(1.3 * places), np.cos(2.9 * places)])


def projected(model: Model, summand: Summand, rows: Array, t: float) -> Array:
    """A term's vector or diagonal at a time, without its factor, times some owned rows."""
    value = summand.value(t=t)
    vector = value.diagonal() if summand.role in MATRIX_ROLES else value
    return model.constraints.layout.sum(rows @ vector.real)


def _records(
    model: Model, function: Callable, start: float, end: float
) -> list[tuple[Record, float]]:
    """The records that a function calls, each with its delay."""
    times, asked = (0.7 * start + 0.3 * end, 0.3 * start + 0.7 * end), []
    for t in times:
        with watching_records() as calls:
            function(t)
        asked.append({(record, t - at): None for record, at in calls})
    steady = [
        (record, delay if abs(delay) > 1e-3 * INSTANT * end else 0.0)
        for record, delay in asked[0]
        if any(r is record and abs(d - delay) < INSTANT * end for r, d in asked[1])
    ]
    comm = model.constraints.layout.comm
    # A rank that holds none of the loaded faces has not called the function.
    return steady if comm.size == 1 else max(comm.allgather(steady), key=len)


def _samples(record: Record, delay: float, start: float, end: float) -> tuple[Array, Array]:
    """A record's samples within the run, with a pair of them round each of its jumps."""
    times, instant = record.times + delay, INSTANT * end
    edges = np.r_[times[0], times[1:][np.diff(times) == 0], times[-1]]
    if record.outside == "repeat":
        period = times[-1] - times[0]
        if len(times) * (end - start) / period > MAX_SAMPLES:
            raise LimitError(f"{record.name} repeats to over {MAX_SAMPLES:,} samples. Thin it.")
        shifts = period * np.arange((start - times[0]) // period, (end - times[0]) // period + 1)
        times, edges = (np.add.outer(shifts, each).ravel() for each in (times, edges))
    times = np.r_[start, times, edges - instant / 8, edges + instant / 8, end]
    times = np.unique(times[(times >= start) & (times <= end)])
    return times, record(times - delay).reshape(len(times), -1)


def _scan(
    function: Callable[[float], Any], start: float, end: float, count: int, hints: Array
) -> tuple[Array, Array]:
    """Sample evenly and round the `hints`, and then bisect wherever the samples bend or jump."""

    def sample(times: Array) -> Array:
        return np.array([function(t) for t in times.tolist()], float).reshape(len(times), -1)

    early = np.geomspace(_EARLY, 0.5 / count, min(count // 10 + 2, 100))
    shares = np.r_[np.linspace(0, 1, count + 1), early]
    offsets = (end - start) * np.geomspace(_EARLY, 0.5 / count, _BESIDE)
    near = np.add.outer(hints, np.r_[-offsets, 0, offsets]).ravel().clip(start, end)
    times = np.unique(np.r_[start + (end - start) * shares, near])
    values = sample(times)
    # A tone whose half period divides the samples' interval looks flat at all of them.
    between = start + (end - start) * (np.arange(count) + _off_grid(count)) / count
    tried = between[::_SPOT]
    line = np.column_stack([np.interp(tried, times, column) for column in values.T])
    ranges = np.maximum(np.ptp(values, axis=0), 1e-9 * np.abs(values).max())
    if (np.abs(sample(tried) - line) > _UNSEEN * ranges).any():
        times, order = np.unique(np.r_[times, between], return_index=True)
        values = np.vstack([values, sample(between)])[order]
    for _ in range(60):
        gaps = np.diff(times)
        share = (gaps[:-1] / (gaps[:-1] + gaps[1:]))[:, None]
        bends = np.abs(values[1:-1] - (1 - share) * values[:-2] - share * values[2:])
        ranges = np.maximum(np.ptp(values, axis=0), 1e-9 * np.abs(values).max() + 1e-300)
        bends = np.pad((bends / ranges).max(axis=1), 1)
        need = np.maximum(bends[:-1], bends[1:]) * (gaps > INSTANT * end / 4)
        rough = np.flatnonzero(need > _BENT)
        if not len(rough):
            break
        rough = np.sort(rough[np.argsort(-need[rough], kind="stable")[: max(count // 10, 20)]])
        middles = times[rough] + gaps[rough] / 2
        times, values = (
            np.insert(times, rough + 1, middles),
            np.insert(values, rough + 1, sample(middles), axis=0),
        )
    return times, values


def _off_grid(count: int) -> Array:
    """A fixed pseudo-random place in each of `count` intervals, as a share of its length."""
    return np.random.default_rng(0).uniform(0.25, 0.75, count)


def _columns(label: str, times: Array, values: Array, recorded: bool) -> list[Signal]:
    """A signal for each column that varies by more than round-off."""
    varies = np.ptp(values, axis=0) > 1e-12 * np.abs(values).max()
    return [Signal(label, times, column.copy(), recorded) for column in values.T[varies]]
