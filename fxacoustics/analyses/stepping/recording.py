"""Record each step for the `History`, and stream frames to ParaView files."""

import array
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.parts import joined, main_fields, mixed_probes, probes_at
from fxacoustics.analyses.stepping.settings import Settings
from fxacoustics.analyses.stepping.stepper import Measures, State, Stepper
from fxacoustics.checks import require_memory
from fxacoustics.domain.fields import Field
from fxacoustics.domain.snapshot import gather
from fxacoustics.io.archive import Arrays
from fxacoustics.io.paraview.series import Series
from fxacoustics.io.spool import Spool
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array, on_root, together
from fxacoustics.results.fields import Readings
from fxacoustics.results.history import History
from fxacoustics.results.motion import Motion, field_names, interpolate

_WIDTH = 8  # the numbers that are kept for each step


class HistoryRecorder:
    """Builds a `History`. The methods are collective.

    Attributes:
        probes: Reads the probes, if there are any.
        spool: Where the whole fields go, if they are kept.
    """

    def __init__(self, model: Model, settings: Settings, probes: ArrayLike | None) -> None:
        self._model, self._settings = model, settings
        self.probes = None if probes is None else probes_at(model, probes)
        self.spool: Spool | None = None
        self._main = next(iter(main_fields(model)), model.quantity)
        self._probes = {}  # by the name of the field that they are reported with
        if self.probes is not None:
            self._probes = mixed_probes(model, self.probes.points) | {self._main: self.probes}
        self._numbers = array.array("d")
        self._readings = {name: array.array("d") for name in self._probes}

    def take(self, t: float, step: float, measures: Measures, error: float, fields: Any) -> None:
        """Record a step. `fields` has shape (3, local unknowns), or is None if none are wanted."""
        for name, probe in self._probes.items():
            self._readings[name].frombytes(probe(fields).tobytes())
        if self.spool is not None:
            with together(self._model.constraints.layout.comm):
                self.spool.append(fields)
        errors, quotients = (error, measures.energy_error), (measures.stiffness, measures.damping)
        self._numbers.extend((t, step, *errors, *quotients, measures.kinetic, measures.potential))

    def numbers(self, count: int) -> Array:
        """Return the scalars of the first `count` steps, with a row for each."""
        return np.array(self._numbers[: count * _WIDTH]).reshape(count, _WIDTH)

    def restore(self, arrays: Arrays) -> None:
        """Carry on from the arrays of an earlier run's checkpoint."""
        self._numbers.frombytes(arrays["numbers"].astype(float).tobytes())
        for number, (name, readings) in enumerate(self._readings.items()):
            key = "probe_values" if name == self._main else f"member_{number}_probe_values"
            readings.frombytes(arrays[key].astype(float).tobytes())

    def history(self, count: int, rejected: int, factorizations: int, fields: bool) -> History:
        """Build the history of the first `count` times, with or without the stored fields."""
        settings = self._settings
        times, steps, errors, energy_errors, k, c, kinetic, potential = self.numbers(count).T.copy()
        radii = settings.scheme.spectral_radii(k * steps**2, c * steps)
        if count > 1:  # the start has no step of its own
            k[0], radii[0] = k[1], radii[1]
        probes = {}
        for name, probe in self._probes.items():
            shape = (count, 3, *probe.shape)
            values = np.frombuffer(self._readings[name][: math.prod(shape)]).reshape(shape)
            probes[name] = Readings(probe.points, values)
        kept = self.spool.array() if fields and self.spool is not None else None
        if kept is not None and len(self._model.fields) > 1:
            require_memory(2.0 * kept.nbytes, "Keeping the fields", "Give probes=, and no fields.")
        frequencies = np.sqrt(k.clip(0)) / (2 * math.pi)
        by_step = times, steps, errors, energy_errors, frequencies, radii, kinetic, potential

        def part(name: str, field: Field | None) -> History:
            own = kept if field is None or kept is None else field.of(kept.T).T
            space = field.space if field else None
            return History(
                *by_step,
                quantity=field.quantity if field else self._model.quantity,
                method=settings.method,
                tolerance=settings.tolerance,
                rejected=rejected,
                factorizations=factorizations,
                components=field.space.letters if field else "",
                motion=Motion(times, space, own, probes.get(name)),
            )

        return joined(self._model, History, part)


class Stream:
    """Writes frames at even times, by interpolating within steps. The methods are collective.

    Args:
        stepper: The stepper of a model that has a mesh.
        paths: The .pvd file of each field.
        start: The time of the first frame.
        interval: The time between frames.
        count: How many are written already.
    """

    def __init__(
        self, stepper: Stepper, paths: Sequence[Path], start: float, interval: float, count: int = 0
    ) -> None:
        self._stepper, self._fields = stepper, list(stepper.system.model.fields.values())
        self._comm = stepper.system.layout.comm
        self._start, self.interval, self.count = start, interval, count
        times = [start + number * interval for number in range(count)]
        self._series: Any = on_root(self._comm, lambda: [Series(path, times) for path in paths])

    def take(self, before: State, after: State) -> None:
        """Write the frames that are due by the end of a step."""
        times, ends = np.array([before.time, after.time]), None
        while (t := self._start + self.count * self.interval) <= after.time + 1e-6 * self.interval:
            if ends is None:
                ends = np.array([self._stepper.fields(state).T for state in (before, after)])
            at = np.array([t])
            self._write(t, np.column_stack([interpolate(times, ends, at, n)[0] for n in range(3)]))
            self.count += 1

    def _write(self, t: float, columns: Array) -> None:
        frames = [(gather(f.space, f.of(columns)), field_names(f.quantity)) for f in self._fields]
        on_root(
            self._comm, lambda: [s.add(t, *f) for s, f in zip(self._series, frames, strict=True)]
        )

    def finish(self) -> None:
        """Delete the later frames that an earlier series of this name left."""
        on_root(self._comm, lambda: [series.tidy() for series in self._series])
