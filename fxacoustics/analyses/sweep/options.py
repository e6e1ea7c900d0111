"""What every sweep checks, and the choice of its method."""

import functools
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fxacoustics.analyses.sweep.direct import compressed, direct
from fxacoustics.analyses.sweep.reduced import reduced
from fxacoustics.analyses.sweep.spreading import spread as spread_over_ranks
from fxacoustics.analyses.sweep.system import Segment, SweepSystem
from fxacoustics.checks import one_of, positive
from fxacoustics.conditions.spectrum import finite_array
from fxacoustics.errors import InputError, LimitError
from fxacoustics.linalg.backends import requested_backend
from fxacoustics.parallel import Array, Layout

MAX_FREQUENCIES = 1_000_000
_FEW_FREQUENCIES = 8
_LITTLE_WORK = 1e5  # unknowns times frequencies


def check_frequencies(frequencies: Any, sound: bool) -> Array:
    """One frequency or a list of them, as an array of floats. For `sound`, none may be zero."""
    # Count them first, since a long `range` would fill the memory as an array.
    try:
        count = len(frequencies)
    except TypeError:  # one number
        count = 1
    except OverflowError:
        count = sys.maxsize
    if count > MAX_FREQUENCIES:
        raise LimitError(f"The limit is {MAX_FREQUENCIES:,} frequencies. Use a wider step.")
    values = np.atleast_1d(finite_array("frequencies", frequencies))
    if values.ndim != 1 or not len(values) or np.iscomplexobj(values):
        raise InputError("frequencies must be one real number in Hz, or a list of them.")
    if values.min() < 0 or values.max() > 1e15:
        wrong = values.min() if values.min() < 0 else values.max()
        raise InputError(f"A frequency must be from zero to 1e15 Hz, not {wrong:g}.")
    if sound and not values.all():
        raise InputError(
            "0 Hz is a resonance of a closed cavity, and is no sound in an open one. "
            "Give positive frequencies: start the band above zero, as with frequencies[1:]."
        )
    return values


@dataclass(frozen=True)
class Method:
    """How a sweep is solved. The attributes are the options of `solve_harmonic`."""

    name: str
    tolerance: float
    spread: bool
    backend: str | None

    @classmethod
    def checked(
        cls, layout: Layout, count: int, name: str, tolerance: float, spread: bool, backend: Any
    ) -> Self:
        """The method for `count` frequencies and these unknowns."""
        if one_of("method", name, ("auto", "direct", "reduced", "modal")) == "auto":
            cheap = count <= max(_FEW_FREQUENCIES, _LITTLE_WORK / layout.size)
            name = "direct" if cheap else "reduced"
        if not 1e-13 <= positive("tolerance", tolerance) <= 1e-1:
            raise InputError(f"tolerance must be from 1e-13 to 0.1, not {tolerance!r}.")
        spread = bool(spread) and layout.comm.size > 1 and name != "modal"
        if not spread:
            requested_backend(layout.comm, backend)
        return cls(name, tolerance, spread, backend)

    def solve(
        self, system: SweepSystem, advance: Callable[[int], object], compress: bool = True
    ) -> Iterator[Segment]:
        """Solve by the direct or the reduced method, and count with `advance`. Collective.

        With `compress`, direct solutions share a basis, which holds them to 1e-11 of their norm.
        """
        tick = functools.partial(advance, system.layout.comm.size if self.spread else 1)
        solve = functools.partial(
            compressed if compress else direct, tick=tick, backend=self.backend
        )
        if self.name == "reduced":
            solve = functools.partial(reduced, **solve.keywords, tolerance=self.tolerance)
        return spread_over_ranks(system, solve) if self.spread else solve(system)
