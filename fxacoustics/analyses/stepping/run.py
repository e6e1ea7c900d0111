"""Run the time loop from the start or from a checkpoint, and write its outputs."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.soundness import DOUBTFUL, ROUND_OFF_CAUSES
from fxacoustics.analyses.stepping.checkpoint import Checkpoint
from fxacoustics.analyses.stepping.loop import Position, TimeLoop
from fxacoustics.analyses.stepping.recording import HistoryRecorder, Stream
from fxacoustics.analyses.stepping.signals import INSTANT
from fxacoustics.analyses.stepping.stepper import Measures, State
from fxacoustics.errors import Error, warn
from fxacoustics.io.spool import Spool
from fxacoustics.parallel import Array, together, world
from fxacoustics.progress import progress
from fxacoustics.results.history import History


@dataclass(frozen=True, eq=False)
class Outputs:
    """What a run keeps and writes. See `solve_transient`."""

    probes: ArrayLike | None
    fields: bool
    series: list[Path]
    interval: float
    is_interval_stated: bool
    checkpoint: Path | None
    observe: Callable[..., Any] | None


class Run:
    """Feeds a loop's steps to the recorder, the frames and the checkpoint. Collective."""

    def __init__(self, loop: TimeLoop, outputs: Outputs) -> None:
        self._loop, self._outputs, self._stepper = loop, outputs, loop.stepper
        self._model = loop.stepper.system.model
        self._recorder = HistoryRecorder(self._model, loop.settings, outputs.probes)
        self._scales = self._model.constraints.layout.expand(self._stepper.scales)
        self._stream: Stream | None = None
        self._earlier = 0  # factorizations before a resumption
        self._checkpoint = None
        if outputs.checkpoint is not None:
            choices = {"fields": outputs.fields, "output": bool(outputs.series)}
            self._checkpoint = Checkpoint(outputs.checkpoint, loop, self._recorder, choices)

    def begin(self, u: Array | None, v: Array | None, resume: bool) -> Position:
        """Start from the owned initial field and its rate, or resume from the checkpoint."""
        checkpoint, start = self._checkpoint, self._loop.settings.start
        if checkpoint is not None and resume and (saved := checkpoint.load(u, v)) is not None:
            position, self._earlier, stream = saved
            asked, earlier = self._outputs.interval, stream["interval"]
            if self._outputs.is_interval_stated and not math.isclose(asked, earlier):
                warn(
                    f"The frames carry on {earlier:g} s apart, as in the run that is resumed. For "
                    f"output_interval={asked:g}, start afresh with resume=False."
                )
            self._open(position.taken + 1, **stream)
            return position
        position = self._loop.begin(u, v)
        if checkpoint is not None:
            checkpoint.begin(u, v)
        self._open(0, self._outputs.interval, 0)
        self._record(start, position, self._stepper.measure(position.state), 0.0)
        return position

    def _open(self, rows: int, interval: float, frames: int) -> None:
        outputs, layout = self._outputs, self._model.constraints.layout
        if outputs.series:
            start = self._loop.settings.start
            self._stream = Stream(self._stepper, outputs.series, start, interval, frames)
        if outputs.fields:
            path = None if self._checkpoint is None else self._checkpoint.fields_path
            with together(layout.comm):
                self._recorder.spool = Spool((3, layout.local), path, rows)

    def _record(self, t: float, position: Position, measures: Measures, error: float) -> None:
        outputs, fields = self._outputs, None
        if outputs.fields or outputs.probes is not None or outputs.observe is not None:
            fields = self._stepper.fields(position.state).T
        self._recorder.take(t, position.state.step, measures, error, fields)
        if outputs.observe is not None and fields is not None:
            outputs.observe(t, *np.ascontiguousarray(fields * self._scales))

    def complete(self, position: Position) -> History:
        """Step to the end. After a failure, the checkpoint holds the last recorded step."""
        settings, stream = self._loop.settings, self._stream
        recorded = position, stream.count if stream else 0
        last = settings.finish * (1 - 10 * INSTANT)  # a jump at the end stops it an instant early
        largest = 0.0, position.state
        bar = progress("Stepping", 100, "%")
        try:
            with bar, np.errstate(over="ignore", invalid="ignore"):  # the loop reports those
                while position.state.time < last:
                    before = position.state
                    position, measures, error = self._loop.advance(position)
                    t = position.state.time if position.state.time < last else settings.finish
                    if measures.size > largest[0]:
                        largest = measures.size, position.state
                    if stream is not None:
                        stream.take(before, position.state)
                    self._record(t, position, measures, error)
                    recorded = position, stream.count if stream else 0
                    if self._checkpoint is not None and self._checkpoint.due():
                        self._save(*recorded)
                    done = int(100 * (t - settings.start) / (settings.finish - settings.start))
                    bar.update(done - bar.n)
        except BaseException as failure:
            # Saving is collective, and only our own errors are sure to reach every rank.
            if isinstance(failure, Error) or world().size == 1:
                with contextlib.suppress(Error, OSError):
                    self._save(*recorded)
            raise
        self._save(*recorded)
        if stream is not None:
            stream.finish()
        self._check_round_off(largest[1])
        counts = position.taken + 1, position.rejected, self._factorizations
        return self._recorder.history(*counts, fields=True)

    def _check_round_off(self, state: State) -> None:
        """Warn if round-off in the stiffness matters at the state where the motion is largest."""
        duration = self._loop.settings.finish - self._loop.settings.start
        if (share := self._stepper.system.round_off(state.time, state.u, duration)) > DOUBTFUL:
            warn(
                f"Round-off in the stiffness may have changed the motion by "
                f"{min(share / 10, 1):.1%} or more. {ROUND_OFF_CAUSES}"
            )

    @property
    def _factorizations(self) -> int:
        return self._earlier + self._stepper.factors.count

    def _save(self, position: Position, frames: int) -> None:
        if self._checkpoint is not None:
            interval = self._stream.interval if self._stream else self._outputs.interval
            stream = {"interval": interval, "frames": frames}
            self._checkpoint.save(position, self._factorizations, stream)

    def close(self) -> None:
        """Close the file of the fields."""
        if self._recorder.spool is not None:
            with contextlib.suppress(OSError):  # a full disk has been reported already
                self._recorder.spool.close()
