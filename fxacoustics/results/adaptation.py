"""An adapted model, its result, and the passes that led to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fxacoustics.atomic import PathLike
from fxacoustics.domain.domain import Domain
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array, Comm
from fxacoustics.results.base import Result
from fxacoustics.results.error_estimate import MEASURES, ErrorEstimate
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Adaptation[Answer](Result):
    """What `adapt` found. `save` writes its table; the result and the estimate save themselves.

    Attributes:
        model: The model on the last mesh. It serves for any further analysis.
        result: What the analysis gave for it.
        estimate: That result's error.
        passes: For each mesh in turn, its "cells", "dofs", "error", "largest" and "total".
        tolerance: The relative error that was asked for, if one was.
    """

    model: Model
    result: Answer
    estimate: ErrorEstimate
    passes: Mapping[str, Array]
    tolerance: float | None

    _most_rows = 40

    @property
    def domain(self) -> Domain:
        """The last mesh."""
        return self.model.domain

    @property
    def _comm(self) -> Comm:
        return self.domain.comm

    @property
    def error(self) -> float:
        """The result's estimated relative error."""
        return self.estimate.error

    @property
    def converged(self) -> bool:
        """Whether that is within the tolerance."""
        return self.tolerance is None or self.error <= self.tolerance

    def table(self) -> Table:
        """One row for each mesh."""
        note = f"The {MEASURES[self.estimate.measure]} is about {self.error:.2g}"
        if self.tolerance is not None:
            note += (
                f", {'within' if self.converged else 'ABOVE'} the tolerance of {self.tolerance:g}"
            )
        columns: dict[str, Any] = {"pass": range(len(self.passes["dofs"])), **self.passes}
        return Table(columns, dict.fromkeys(("error", "largest", "total"), ".3e"), note + ".")

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> "Figure | None":
        """Draw the error against the unknowns or, if only nodes moved, the indicators by pass."""
        from fxacoustics.plotting.figures import drawing

        def draw() -> "Figure":
            passes = self.passes
            with drawing(path, ax) as axes:
                if len(passes["dofs"]) > 1 and len(set(passes["dofs"])) == 1:
                    for name in ("total", "largest"):
                        axes.plot(passes[name], "o-", label=name)
                    axes.set(xlabel="pass", ylabel="error indicator", ylim=(0, None))
                    axes.locator_params(axis="x", integer=True)
                else:
                    axes.loglog(passes["dofs"], passes["error"], "o-", label="estimate")
                    if self.tolerance is not None:
                        axes.axhline(self.tolerance, color="0.4", ls="--", label="tolerance")
                    axes.set(xlabel="unknowns", ylabel=MEASURES[self.estimate.measure])
                axes.grid(True, "both", alpha=0.3)
                axes.legend()
            return axes.figure

        return self._on_root(draw)
