"""Choose each step: a fixed one, or Lee's variable one."""

import math
from dataclasses import dataclass

from fxacoustics.analyses.stepping.limiter import StepLimiter
from fxacoustics.analyses.stepping.signals import INSTANT

GROWTH, SHRINKAGE = 4.0, 5.0  # Lee's limits on the change from one step to the next
TUNINGS = ("halve-or-double", "proportional")
_SAFETY = 0.9
_PATIENCE = 3  # the estimate passes through zero twice a cycle, so one quiet step proves little


@dataclass
class Pace:
    """What the control carries from step to step.

    Attributes:
        step: The step to try next.
        anchor: The time from which steps count their multiples.
        quiet: How many steps in a row could have been twice as long.
        recent: The largest error among those, as a share of the tolerance.
    """

    step: float
    anchor: float = 0.0
    quiet: int = 0
    recent: float = 0.0


@dataclass(frozen=True)
class FixedStep:
    """Steps of one length. Only one that would pass over a pulse is divided."""

    limiter: StepLimiter
    start: float
    finish: float
    step: float

    def propose(self, pace: Pace, t: float) -> float:
        """The time at which the next step ends."""
        number = math.floor((t - self.start) / self.step + 1e-6)
        start, end = self.start + number * self.step, self.start + (number + 1) * self.step
        if end > self.finish - 1e-6 * self.step:
            end = self.finish
        if not self.limiter.hides(start, end):
            return self._snapped(t, end)
        least = INSTANT * self.finish
        reached, h = self.limiter.limit(t, end - t, least)
        if h < end - t:  # halves of the step recur, and halves of what is left of it would not
            rung = self.step / 2 ** math.ceil(math.log2(self.step / (end - t)) - 1e-9)
            reached = self.limiter.limit(t, rung, least)[0]
        return self._snapped(t, end) if reached > end - 1e-7 * self.step else reached

    def _snapped(self, t: float, end: float) -> float:
        """A step that ends on a jump sees the load before it, and the next sees the load after."""
        edge = self.limiter.next_jump(max(t, end - 1e-6 * self.step))
        return edge if edge < end + 1e-7 * self.step else end

    def judge(self, pace: Pace, t: float, end: float, excess: float) -> bool:
        """Every step stands."""
        return True


@dataclass(frozen=True)
class VariableStep:
    """Steps that keep the local error within a tolerance."""

    limiter: StepLimiter
    finish: float
    least: float
    most: float
    tuning: str

    def propose(self, pace: Pace, t: float) -> float:
        """The time at which the next step ends."""
        left = self.finish - t
        h = pace.step
        if left <= h * (1 + 1e-6):
            h = left
        elif left < 1.25 * h * (1 - 1e-6) and left >= 2 * self.least:
            h = left / 2  # rather than a last step that is a sliver
        end, allowed = self.limiter.limit(t, h, self.least)
        while allowed < h and pace.step > allowed * (1 + 1e-6):
            pace.step, pace.quiet, pace.recent = max(pace.step / 2, self.least), 0, 0.0
        return min(self.finish, self.limiter.next_jump(t)) if end > self.finish - 1e-6 * h else end

    def judge(self, pace: Pace, t: float, end: float, excess: float) -> bool:
        """Whether a step stands, from its error over the tolerance. Sets the step to try next."""
        h = end - t
        if excess > 1:
            wanted = h * max(_SAFETY * excess ** (-1 / 3), 1 / SHRINKAGE)
            if self.tuning == "proportional":
                pace.step = wanted
            else:
                while pace.step > max(wanted, 0.4 * h * (1 + 1e-6)):
                    pace.step /= 2
            pace.step, pace.quiet, pace.recent = max(pace.step, self.least), 0, 0.0
            return False
        if h < pace.step * (1 - 1e-6):  # a load cut it short, so it says little of a whole one
            pace.anchor = end
        elif self.tuning == "proportional":
            growth = min(_SAFETY * max(excess, 1e-9) ** (-1 / 3), GROWTH)
            pace.step = min(max(h * growth, self.least), self.most)
        else:
            self._double(pace, end, excess)
        return True

    def _double(self, pace: Pace, t: float, excess: float) -> None:
        if 2**3 * excess > _SAFETY**3:
            pace.quiet, pace.recent = 0, 0.0
            return
        pace.quiet, pace.recent = pace.quiet + 1, max(pace.recent, excess)
        for growth in (GROWTH, 2.0) if pace.quiet >= _PATIENCE else ():
            longer = growth * pace.step
            # Steps that start on their own multiples keep meeting a record's samples.
            aligned = abs(math.remainder(t - pace.anchor, longer)) < 0.5 * pace.step
            if (
                aligned
                and longer <= self.most * (1 + 1e-9)
                and growth**3 * pace.recent < _SAFETY**3
            ):
                pace.step, pace.quiet, pace.recent = longer, 0, 0.0
                return
