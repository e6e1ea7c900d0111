"""Levels in octave and third-octave bands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array
from fxacoustics.results.base import Result
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NOMINAL = (1.0, 1.25, 1.6, 2.0, 2.5, 3.15, 4.0, 5.0, 6.3, 8.0)


@dataclass(frozen=True, eq=False, repr=False)
class Bands(Result):
    """Levels in base-ten bands.

    Attributes:
        centres: The nominal centres in Hz, such as 31.5 and 125.
        edges: The exact limits, shape (bands, 2).
        levels: In dB, shape (bands, points).
        names: The points' names.
        label: What the levels are.
    """

    centres: Array
    edges: Array
    levels: Array
    names: Sequence[str]
    label: str

    _most_rows = 40

    def table(self) -> Table:
        """The level in each band at each point."""
        columns = {f"{name}_db": each for name, each in zip(self.names, self.levels.T, strict=True)}
        formats = {"band_hz": "g", **dict.fromkeys(columns, ".2f")}
        return Table({"band_hz": self.centres, **columns}, formats, self.label)

    def plot(
        self, path: PathLike | None = None, *, ax: "Axes | None" = None, title: str = ""
    ) -> "Figure | None":
        """Draw the levels as bars. Returns the Matplotlib figure, on rank 0."""
        from fxacoustics.plotting.spectra import plot_bands

        levels = dict(zip(self.names, self.levels.T, strict=True))
        return self._on_root(lambda: plot_bands(self.centres, levels, self.label, path, ax, title))


def band_levels(
    frequencies: Array, levels: Array, per_octave: int, tones: bool
) -> tuple[Array, Array, Array]:
    """The nominal centres, the edges and the levels of the bands that the frequencies fill."""
    step = 3 // one_of("per_octave", per_octave, (1, 3))
    f, first = np.unique(frequencies, return_index=True)
    squares, found = 10 ** (levels[first] / 10), []
    least = f[f > 0].min(initial=f[-1] or 1.0)  # 0 Hz lies in no band
    lowest, highest = (round(10 * math.log10(each) / step) for each in (least, max(least, f[-1])))
    for number in range(step * lowest, step * highest + 1, step):
        low, high = 10 ** ((number + np.array([-step, step]) / 2) / 10)
        inside = (f >= low) & (f < high)
        if tones and inside.any():
            energy = squares[inside].sum(axis=0)
        elif not tones and inside.any() and f[0] <= low * 1.000001 and high <= f[-1] * 1.000001:
            grid = np.r_[low, f[inside], high]
            curves = [np.interp(grid, f, column) for column in squares.T]
            energy = np.trapezoid(curves, grid) / (high - low)
        else:
            continue
        nominal = float(f"{_NOMINAL[number % 10]}e{number // 10}")
        with np.errstate(divide="ignore"):
            found.append((nominal, (low, high), 10 * np.log10(energy)))
    if not found:
        raise InputError(
            f"The frequencies, from {f[0]:g} to {f[-1]:g} Hz, fill no whole band. "
            "Sweep more widely and finely, or add them up as separate tones, with tones=True."
        )
    centres, edges, totals = map(np.array, zip(*found, strict=True))
    return centres, edges, totals
