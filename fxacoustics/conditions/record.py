"""A sampled value as a function of time."""

import contextlib
import contextvars
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.checks import one_of
from fxacoustics.conditions.spectrum import finite_array
from fxacoustics.errors import InputError
from fxacoustics.public import public

_calls: contextvars.ContextVar[list | None] = contextvars.ContextVar("calls", default=None)


@public
@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """A sampled function of time, interpolated linearly. It serves as any function of t does.

    Attributes:
        times: In s, ascending. A time that is given twice is a jump.
        values: One value for each time, or one row for a vector.
        outside: Before the first sample and after the last, the value is "zero", or that of the
            nearest sample ("hold"), or the record starts again ("repeat").
        name: What messages call it.
    """

    times: Any
    values: Any
    _: KW_ONLY
    outside: str = "zero"
    name: str = "The record"
    _quantity: str = ""  # what the file said that it holds; see `quantities`

    def __post_init__(self) -> None:
        one_of("outside", self.outside, ("zero", "hold", "repeat"))
        times = finite_array(f"{self.name}: the times", self.times)
        values = finite_array(f"{self.name}: the values", self.values)
        if times.ndim != 1 or values.shape[:1] != times.shape or values.ndim > 2:
            raise InputError(f"{self.name} needs a list of times, and a value or a row for each.")
        if np.iscomplexobj(times) or np.iscomplexobj(values):
            raise InputError(f"{self.name} is complex, and values in time are real.")
        if len(back := np.flatnonzero(np.diff(times) < 0)):
            raise InputError(
                f"{self.name} goes back from {times[back[0]]:g} s to {times[back[0] + 1]:g} s. "
                "Sort it by time."
            )
        if len(times) < 2 or times[0] == times[-1]:
            raise InputError(f"{self.name} needs samples at two times or more.")
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "values", values)

    def __repr__(self) -> str:
        return f"<Record: {len(self.times)} samples from {self.times[0]:g} to {self.times[-1]:g} s>"

    def __call__(self, t: ArrayLike) -> Any:
        """The value at a time in s, or at each of several."""
        wanted, known = np.asarray(t, float), self.times
        if (calls := _calls.get()) is not None and not wanted.ndim:
            calls.append((self, float(wanted)))
        if not wanted.ndim and known[0] <= (at := float(wanted)) < known[-1]:  # a step's quick path
            row = known.searchsorted(at, "right")
            part = (at - known[row - 1]) / (known[row] - known[row - 1])
            return (1 - part) * self.values[row - 1] + part * self.values[row]
        if self.outside == "repeat":
            wanted = known[0] + (wanted - known[0]) % (known[-1] - known[0])
        above = np.minimum(np.maximum(known.searchsorted(wanted, "right"), 1), len(known) - 1)
        start, gap = known[above - 1], known[above] - known[above - 1]
        share = np.where(gap > 0, (wanted - start) / np.where(gap > 0, gap, 1), wanted >= start)
        share = np.minimum(np.maximum(share, 0), 1)
        values = (1 - share.T) * self.values[above - 1].T + share.T * self.values[above].T
        if self.outside == "zero":
            slack = 1e-14 * max(abs(known[0]), abs(known[-1]))  # the round-off in a step's time
            values = values * ((wanted >= known[0] - slack) & (wanted <= known[-1] + slack)).T
        return values.T


@contextlib.contextmanager
def watching_records() -> Iterator[list[tuple[Record, float]]]:
    """List each record that is called in the block, with the time that it is asked for.

    That finds the samples behind a function such as `lambda t: 2 * record(t - 0.1)`.
    """
    calls: list[tuple[Record, float]] = []
    token = _calls.set(calls)
    try:
        yield calls
    finally:
        _calls.reset(token)
