"""What the optimiser found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.design.reports import heading, shortened
from fxacoustics.domain.domain import to_grid
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.frame import Frame
from fxacoustics.parallel import Array, Comm
from fxacoustics.results.base import Result
from fxacoustics.results.coupled.coupling import Coupling
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Design(Result):
    """An optimised structure. Every figure here comes from a full eigensolve, not a prediction.

    Attributes:
        model: The changed `Vibroacoustic`, with its loads and its damping.
        variable: The property that was changed.
        names: The regions, or the elements' numbers.
        factors: The factor of each.
        cell_factors: The factor of each cell, as `modify` takes them.
        rates: The objective's derivative by each factor at the start, in dB.
        before: The coupling at the start.
        after: The coupling of `model`.
        history: The objective at each eigensolve, rejected trials too, in dB from the first.
        reduction: How far the objective fell, in dB.
        added_mass: In kg.
        converged: Whether no further step promised more than the tolerance.
        peaks: The highest level at the microphones before and after, in dB, from two-way sweeps of
            the whole model; None without microphones and loads.
    """

    model: Vibroacoustic
    variable: str
    names: Sequence[Any]
    factors: Array
    cell_factors: Array
    rates: Array
    before: Coupling
    after: Coupling
    history: Array
    reduction: float
    added_mass: float
    converged: bool
    peaks: tuple[float, float] | None

    @property
    def _comm(self) -> Comm:
        return self.before._comm

    def _preview(self) -> Table:
        return shortened(self.table(), np.abs(np.log(self.factors)))

    @property
    def eigensolves(self) -> int:
        """How often the whole structure's modes were solved for."""
        return len(self.history)

    def table(self) -> Table:
        """The factor of each element or region."""
        note = (
            f"The weighted coupling fell by {self.reduction:.1f} dB, confirmed by a full "
            f"re-analysis. Added mass {round(self.added_mass, 6) + 0.0:.4g} kg; "
            f"{self.eigensolves} eigensolves{'' if self.converged else '; not converged'}."
        )
        if self.peaks is not None:
            note += "\nThe peak level went from {:.1f} to {:.1f} dB.".format(*self.peaks)
        columns = {heading(self.names): self.names, self.variable: self.factors}
        return Table(columns, {self.variable: ".3f"}, note)  # type: ignore[arg-type]

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> "Figure | None":
        """Draw the factors: on the beams of a frame, or else as bars. Collective."""
        from fxacoustics.plotting.design import plot_beam_factors, plot_factors

        domain, label = self.model.structure.domain, f"factor of {self.variable}"
        if not isinstance(self.model.structure, Frame):
            return self._on_root(lambda: plot_factors(self.names, self.factors, label, path, ax))
        grid: Any = to_grid(domain)
        ends = grid and grid.points[grid.cells["line2"]]
        return self._on_root(lambda: plot_beam_factors(ends, self.cell_factors, label, path, ax))
