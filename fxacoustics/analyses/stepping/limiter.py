"""Shorten steps so that they follow the loads."""

import numpy as np

from fxacoustics.analyses.stepping.signals import INSTANT, Signal
from fxacoustics.errors import SolverError

_KINK = 0.05  # the most that a step may cut off a corner, as a share of the signal's height
_PULSE = 0.25  # a constant step may not skip a pulse above this share of the height


class StepLimiter:
    """Limits the steps' length, since a step sees each load as a line between its two ends.

    Args:
        signals: The loads' samples, with the records first.
        finish: The time at which the run ends.
        tolerance: The relative error allowed in one step.
    """

    def __init__(self, signals: list[Signal], finish: float, tolerance: float) -> None:
        self.signals, self._tolerance = signals, tolerance
        self._instant = instant = INSTANT * finish
        jumps = np.sort(np.concatenate([[], *(signal.jumps(instant) for signal in signals)]))
        jumps = jumps[np.diff(jumps, prepend=-np.inf) > 4 * instant]
        self._edges = np.r_[jumps - instant, np.inf]

    @property
    def sampling(self) -> float | None:
        """The shortest interval of the evenly sampled records, if there are any."""
        found = []
        for signal in self.signals:
            gaps = np.diff(signal.times)
            gaps = gaps[gaps > self._instant][1:-1]  # the run may start and end anywhere
            if signal.recorded and len(gaps) > 8 and np.ptp(gaps) < 0.2 * gaps.mean():
                found.append(float(gaps.mean()))
        return min(found, default=None)

    def next_jump(self, t: float) -> float:
        """Return the time just before the first jump after `t`, or infinity."""
        return float(self._edges[self._edges.searchsorted(t, "right")])

    def past_jump(self, t: float) -> float:
        """If `t` lies just before a jump, return the time just after it. Otherwise return `t`."""
        edge = float(self._edges[self._edges.searchsorted(t - 2 * self._instant)])
        after = edge + 3 * self._instant
        return after if edge <= t + 2 * self._instant and t < after else t

    def limit(self, t: float, h: float, min_step: float) -> tuple[float, float]:
        """Halve a step until it follows the loads, or end it at a jump or at a record's corner.

        Returns:
            The time at which it ends, and `h` after the halving.
        """
        edge = self.next_jump(t)
        while True:
            end = edge if edge < t + h * (1 + 1e-7) else t + h
            if (signal := self._unresolved(t, end)) is None:
                return end, h
            corners = signal.between(t, end)[0]
            corners = corners[np.diff(corners, prepend=t) > self._instant]
            if signal.recorded and 0 < len(corners) < 3 and not self._unresolved(t, corners[0]):
                return float(corners[0]), h
            if h <= min_step * (1 + 1e-9):
                raise SolverError(
                    f"At t = {t:.6g} s the least step, {min_step:.3g} s, cannot meet the "
                    f"tolerance. {signal.label} changes too quickly there. Lower min_step, raise "
                    "the tolerance, or smooth the load."
                )
            h = max(h / 2, min_step)

    def _unresolved(self, start: float, end: float) -> Signal | None:
        """Find the first signal that deviates too far from the step's straight line."""
        for signal in self.signals:
            times, values, (first, last) = signal.between(start, end)
            if not len(times):
                continue
            line = first + (last - first) / (end - start) * (times - start)
            deviation = np.abs(values - line).max() / signal.height
            # For a sine, `close` needs the same step as the error tolerance does. A single corner
            # may deviate further, if the impulse that is lost is small.
            brief = deviation * (end - start) <= 10 * self._tolerance * signal.pace
            close = deviation * max((end - start) / signal.pace, 1) <= self._tolerance ** (2 / 3)
            if not close and not (brief and deviation <= _KINK):
                return signal
        return None

    def skips_pulse(self, start: float, end: float) -> bool:
        """Whether a step contains, or ends on, a pulse that is shorter than itself."""
        half = (end - start) / 2
        for signal in self.signals:
            for shift in (0.0, -half, half):
                _, values, ends = signal.between(start + shift, end + shift)
                if len(values):
                    excess = max(values.max() - ends.max(), ends.min() - values.min())
                    if excess > _PULSE * signal.height:
                        return True
        return False

    def changing_load(self, start: float, end: float) -> str | None:
        """Name a load that changes by much of its height during a step, if one does."""
        for signal in self.signals:
            _, values, ends = signal.between(start, end)
            if np.ptp(np.r_[values, ends]) > _PULSE * signal.height:
                return signal.label
        return None
