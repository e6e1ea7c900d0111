"""Choose the length of each time step: a constant one, or a variable one by Lee's method."""

import math
from dataclasses import dataclass

from fxacoustics.analyses.stepping.limiter import StepLimiter
from fxacoustics.analyses.stepping.signals import INSTANT

GROWTH, SHRINKAGE = 4.0, 5.0  # Lee's limits on the change from one step to the next
TUNINGS = ("halve-or-double", "proportional")
_SAFETY = 0.9
_CALM_STEPS = 3  # small errors in a row before a step grows: the error vanishes twice a cycle


@dataclass
class Pace:
    """The step control's memory. A checkpoint stores these attributes by name.

    Attributes:
        step: The step to try next.
        anchor: A step grows only at a multiple of its new length from this time.
        quiet: How many steps in a row could have been twice as long.
        recent: The largest error among those, as a share of the tolerance.
    """

    step: float
    anchor: float = 0.0
    quiet: int = 0
    recent: float = 0.0


@dataclass(frozen=True)
class FixedStep:
    """Takes steps of one length, and divides only one that would skip a pulse in the load."""

    limiter: StepLimiter
    start: float
    finish: float
    step: float

    def propose(self, pace: Pace, t: float) -> float:
        """Return the time at which the next step ends."""
        number = math.floor((t - self.start) / self.step + 1e-6)
        start, end = self.start + number * self.step, self.start + (number + 1) * self.step
        if end > self.finish - 1e-6 * self.step:
            end = self.finish
        if not self.limiter.skips_pulse(start, end):
            return self._snapped(t, end)
        min_step = INSTANT * self.finish
        reached, h = self.limiter.limit(t, end - t, min_step)
        if h < end - t:  # use the whole step's halves, whose factors can be reused
            fraction = self.step / 2 ** math.ceil(math.log2(self.step / (end - t)) - 1e-9)
            reached = self.limiter.limit(t, fraction, min_step)[0]
        return self._snapped(t, end) if reached > end - 1e-7 * self.step else reached

    def _snapped(self, t: float, end: float) -> float:
        """Move a step's end to just before a load's jump, if it nearly coincides with one."""
        edge = self.limiter.next_jump(max(t, end - 1e-6 * self.step))
        return edge if edge < end + 1e-7 * self.step else end

    def accept(self, pace: Pace, t: float, end: float, ratio: float) -> bool:
        """Accept every step."""
        return True


@dataclass(frozen=True)
class VariableStep:
    """Chooses steps that keep the local error within a tolerance."""

    limiter: StepLimiter
    finish: float
    min_step: float
    max_step: float
    tuning: str

    def propose(self, pace: Pace, t: float) -> float:
        """Return the time at which the next step ends."""
        left = self.finish - t
        h = pace.step
        if left <= h * (1 + 1e-6):
            h = left
        elif left < 1.25 * h * (1 - 1e-6) and left >= 2 * self.min_step:
            h = left / 2  # rather than a last step that is a sliver
        end, allowed = self.limiter.limit(t, h, self.min_step)
        while allowed < h and pace.step > allowed * (1 + 1e-6):
            pace.step, pace.quiet, pace.recent = max(pace.step / 2, self.min_step), 0, 0.0
        return min(self.finish, self.limiter.next_jump(t)) if end > self.finish - 1e-6 * h else end

    def accept(self, pace: Pace, t: float, end: float, ratio: float) -> bool:
        """Accept a step if the `ratio` of error to tolerance allows, and set the next length."""
        h = end - t
        if ratio > 1:
            wanted = h * max(_SAFETY * ratio ** (-1 / 3), 1 / SHRINKAGE)
            if self.tuning == "proportional":
                pace.step = wanted
            else:
                while pace.step > max(wanted, 0.4 * h * (1 + 1e-6)):
                    pace.step /= 2
            pace.step, pace.quiet, pace.recent = max(pace.step, self.min_step), 0, 0.0
            return False
        if h < pace.step * (1 - 1e-6):  # a shortened step says little about a full one
            pace.anchor = end
        elif self.tuning == "proportional":
            growth = min(_SAFETY * max(ratio, 1e-9) ** (-1 / 3), GROWTH)
            pace.step = min(max(h * growth, self.min_step), self.max_step)
        else:
            self._double(pace, end, ratio)
        return True

    def _double(self, pace: Pace, t: float, ratio: float) -> None:
        """Double or quadruple the step, once several errors in a row have been small enough."""
        if 2**3 * ratio > _SAFETY**3:
            pace.quiet, pace.recent = 0, 0.0
            return
        pace.quiet, pace.recent = pace.quiet + 1, max(pace.recent, ratio)
        for growth in (GROWTH, 2.0) if pace.quiet >= _CALM_STEPS else ():
            longer = growth * pace.step
            # A step that starts on a multiple of its length keeps meeting a record's samples.
            aligned = abs(math.remainder(t - pace.anchor, longer)) < 0.5 * pace.step
            accurate = growth**3 * pace.recent < _SAFETY**3
            if aligned and accurate and longer <= self.max_step * (1 + 1e-9):
                pace.step, pace.quiet, pace.recent = longer, 0, 0.0
                return
