"""The shares of panels or of modes in the response at one point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of, whole
from fxacoustics.parallel import Array
from fxacoustics.results.base import Result
from fxacoustics.results.levels import decibels, level_label
from fxacoustics.results.table import Table, row_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Contributions(Result):
    """Complex amplitudes that add up to the response. `contributions["roof"]` gives one.

    `save` writes every part at every frequency to .csv.

    Attributes:
        frequencies: In Hz.
        parts: One amplitude for each frequency, by name.
        quantity: What they are amplitudes of.
    """

    frequencies: Array
    parts: Mapping[str, Array]
    quantity: str = "pressure"

    _most_rows = 40

    def __getitem__(self, name: str) -> Array:
        return self.parts[one_of("The contribution", name, self.parts)]

    @property
    def total(self) -> Array:
        """The sum of the parts."""
        return np.sum(list(self.parts.values()), axis=0)

    @property
    def peak(self) -> float:
        """The frequency at which the total is greatest, in Hz."""
        return float(self.frequencies[np.abs(self.total).argmax()])

    def shares(self, frequency: float | None = None) -> dict[str, float]:
        """Each part's projection on the total, largest first; by default, at the peak.

        They add up to 1. A part with a negative share cancels others: less of it is louder.
        """
        row = row_of(self.frequencies, self.peak if frequency is None else frequency)
        total = self.total[row] or np.inf
        shares = {name: float((part[row] / total).real) for name, part in self.parts.items()}
        return dict(sorted(shares.items(), key=lambda item: -abs(item[1])))

    def table(self, frequency: float | None = None) -> Table:
        """The parts at one frequency, ranked; by default, at the peak."""
        row = row_of(self.frequencies, self.peak if frequency is None else frequency)
        shares, f = self.shares(self.frequencies[row]), self.frequencies[row : row + 1]
        values = np.array([[self.total[row], *(self.parts[name][row] for name in shares)]])
        total, *levels = decibels(values, f, quantity=self.quantity)[0]
        columns = {"part": list(shares), "share": list(shares.values()), "level_db": levels}
        return Table(
            {**columns, "phase_deg": np.angle(values[0, 1:], deg=True)},
            {"share": ".3f", "level_db": ".1f", "phase_deg": ".0f"},
            f"At {f[0]:.6g} Hz, where the total is {total:.1f} dB.",
        )

    def _csv_table(self, **options: Any) -> Table:
        columns = {"frequency_hz": self.frequencies}
        for name, values in self.parts.items():
            columns |= {f"{name}_real": values.real, f"{name}_imag": values.imag}
        return Table(columns)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        frequency: float | None = None,
        count: int = 8,
        ax: "Axes | None" = None,
        title: str = "",
    ) -> "Figure | None":
        """Draw the largest parts' levels, or their shares at one frequency.

        Returns:
            The Matplotlib figure, on rank 0.
        """
        from fxacoustics.plotting.spectra import plot_curves, plot_shares

        whole("count", count)
        if frequency is not None:
            shares = dict(list(self.shares(frequency).items())[:count])
            title = title or f"At {frequency:.6g} Hz"
            return self._on_root(
                lambda: plot_shares(shares, f"share of the {self.quantity}", path, ax, title)
            )
        names = sorted(self.parts, key=lambda name: -np.abs(self.parts[name]).max())[:count]
        parts = [("total", self.total), *((name, self.parts[name]) for name in names)]
        curves = {name: decibels(p, self.frequencies, quantity=self.quantity) for name, p in parts}
        label = level_label(self.quantity)
        return self._on_root(
            lambda: plot_curves(self.frequencies, curves, label, path, ax, title, True)
        )
