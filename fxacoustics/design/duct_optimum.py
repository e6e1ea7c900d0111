"""The best liner or shape that was found for a duct."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.duct import solve_duct
from fxacoustics.conditions.liners import Liner
from fxacoustics.design.liner_study import as_ducts
from fxacoustics.errors import InputError
from fxacoustics.io.atomic import PathLike, check_target
from fxacoustics.parallel import Array, on_root
from fxacoustics.results.duct import DuctResponse, total_attenuation
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class DuctOptimum:
    """The best design, checked by a full solve.

    Attributes:
        attenuation: The total in dB, or the transmission loss if that was the measure.
        duct: The best duct; a list, if a list was given.
        response: Its response; a list likewise.
        starts: The decibels that each start reached, the best first. If few agree, try more.
            Any that did better only through numerical damping are left out.
        converged: Whether the best start ended at a maximum.
        admittances: The liner's values, if they were varied.
        liners: The same as conditions, by region.
        parameters: The shape's parameters, by name.
        at_bounds: The names of those that ended at a bound.
    """

    attenuation: float
    duct: Any
    response: Any
    starts: Array
    converged: bool
    admittances: Array = field(default_factory=lambda: np.zeros(0, complex))
    liners: Mapping[str, Liner] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    at_bounds: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

    def table(self) -> Table:
        """The attenuation, the parameters and the admittances."""
        rows: dict[str, Any] = {"attenuation_db": self.attenuation, **self.parameters}
        for region, liner in self.liners.items():
            rows |= {f"{region} beta {n}": value for n, value in enumerate(liner.admittances)}
        values = np.array(list(rows.values()), complex)
        agree = int((self.starts > self.starts[0] - 0.01).sum())
        notes = [f"{agree} of {len(self.starts)} starts came within 0.01 dB of this."]
        notes += [f"{name} is at its bound." for name in self.at_bounds]
        notes += [] if self.converged else ["The optimiser did not converge."]
        columns = {"real": values.real, "imag": values.imag}
        return Table(
            {"name": list(rows), **columns}, dict.fromkeys(columns, ".4f"), " ".join(notes)
        )

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> "Figure | None":
        """Draw the liners' admittance against z, and return the figure on rank 0. Collective."""
        from fxacoustics.plotting.ducts import plot_liners

        if not self.liners:
            raise InputError("No liner was varied. To see the duct, plot the optimum's response.")
        duct, curves = as_ducts(self.duct)[0], {}
        for region, liner in self.liners.items():
            span = duct._sides[region][1].span
            z = np.linspace(*span, 1001)
            curves[region] = (z, liner._basis(z, span) @ np.array(liner.admittances))
        title = f"Best liner: {self.attenuation:.2f} dB"
        return on_root(duct.domain.comm, lambda: plot_liners(curves, path, ax, title))

    def save(self, path: PathLike) -> None:
        """Write the table to .csv. Collective."""
        comm = as_ducts(self.duct)[0].domain.comm
        on_root(comm, lambda: self.table().save(check_target(path, (".csv",))))


def assess(
    duct: Any,
    frequencies: ArrayLike,
    weights: ArrayLike | None = None,
    intensity: str = "morfey",
    measure: str = "attenuation",
) -> tuple[float, list[DuctResponse]]:
    """Solve one duct or a list of them, for the total decibels and the responses."""
    responses = [solve_duct(each, frequencies).using(intensity) for each in as_ducts(duct)]
    return total_attenuation(responses, weights, measure=measure), responses


def verified(
    duct: Any, frequencies: ArrayLike, judging: Mapping[str, Any], **found: Any
) -> DuctOptimum:
    """The optimum, with the decibels of a full solve and that solve's warnings."""
    level, responses = assess(duct, frequencies, **judging)
    return DuctOptimum(
        level, duct, responses if isinstance(duct, Sequence) else responses[0], **found
    )
