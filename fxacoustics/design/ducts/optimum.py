"""The best liner or shape that was found for a duct."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.ducts.harmonic import solve_duct
from fxacoustics.atomic import PathLike
from fxacoustics.conditions.duct import Interval, Liner, PolynomialLiner, SectionedLiner
from fxacoustics.design.ducts.liner_study import as_ducts
from fxacoustics.errors import InputError, warn
from fxacoustics.io.archive import Arrays, Header, Packed, bundled, unbundled
from fxacoustics.parallel import Array, Comm
from fxacoustics.results.base import Result
from fxacoustics.results.ducts.response import DuctResponse, total_attenuation
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LINERS = {kind.__name__: kind for kind in (SectionedLiner, PolynomialLiner)}


@dataclass(frozen=True, eq=False, repr=False)
class DuctOptimum(Result):
    """The best design, checked by a full solve.

    Attributes:
        attenuation: The total in dB, or the transmission loss if that was the measure.
        duct: The best duct; a list, if a list was given. It is None after `fx.load`.
        response: Its response; a list likewise.
        starts: The decibels that each start reached, the best first. If few agree, try more.
            Any that did better only through numerical damping are left out.
        converged: Whether the best start ended at a maximum.
        admittances: The liner's values, if they were varied.
        liners: The same as conditions, by region.
        parameters: The shape's parameters, by name.
        at_bounds: The names of the parameters at a bound, and of the admittances at their limit.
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
    _spans: Mapping[str, Interval] = field(default_factory=dict)

    _kind, _suffixes = "duct_optimum", (".csv", ".npz")
    _header_names = ("attenuation", "converged", "at_bounds", "parameters")
    _array_names = ("starts", "admittances")

    @property
    def _comm(self) -> Comm:
        return self._responses[0]._comm

    @property
    def _responses(self) -> list[DuctResponse]:
        return self.response if isinstance(self.response, list) else [self.response]

    def table(self) -> Table:
        """The attenuation, the parameters and the admittances."""
        rows = {"attenuation_db": self.attenuation, **self.parameters, **_named(self.liners)}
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
        curves = {}
        for region, liner in self.liners.items():
            span = self._spans[region]
            z = np.linspace(*span, 1001)
            curves[region] = (z, liner._basis(z, span) @ np.array(liner.admittances))
        title = f"Best liner: {self.attenuation:.2f} dB"
        return self._on_root(lambda: plot_liners(curves, path, ax, title))

    def _pack(self) -> Packed:
        header, arrays = self._pack_attributes()
        members, fields = bundled([response._pack() for response in self._responses])
        header |= members | {"liners": [], "listed": isinstance(self.response, list)}
        for number, (region, liner) in enumerate(self.liners.items()):
            header["liners"].append(
                (region, type(liner).__name__, liner.edges, self._spans[region])
            )
            arrays[f"liner{number}"] = np.array(liner.admittances)
        return header, arrays | fields

    @classmethod
    def _unpack(cls, header: Header, arrays: Arrays) -> Self:
        responses = [DuctResponse._unpack(*member) for member in unbundled(header, arrays)]
        liners, spans = {}, {}
        for number, (region, kind, edges, span) in enumerate(header["liners"]):
            liners[region] = _LINERS[kind](arrays[f"liner{number}"].tolist(), edges)
            spans[region] = tuple(span)
        response = responses if header["listed"] else responses[0]
        state = cls._unpack_attributes(header, arrays)
        return cls(duct=None, response=response, liners=liners, _spans=spans, **state)


def _named(liners: Mapping[str, Liner]) -> dict[str, Any]:
    return {
        f"{region} beta {number}": value
        for region, liner in liners.items()
        for number, value in enumerate(liner.admittances)
    }


def at_limit(liners: Mapping[str, Liner], limit: float) -> tuple[str, ...]:
    """The names of the admittances that have reached the search's limit."""
    reach = {name: max(beta.real, abs(beta.imag)) for name, beta in _named(liners).items()}
    return tuple(name for name, size in reach.items() if size > (1 - 1e-6) * limit)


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
    """Check a design by a full solve, which gives its own warnings, and make the result."""
    if not found["converged"]:
        warn(
            "The optimiser stopped before it converged, so a better design may lie nearby. At one "
            "frequency the attenuation can have an infinitely sharp peak: give a band of them."
        )
    level, responses = assess(duct, frequencies, **judging)
    response = responses if isinstance(duct, Sequence) else responses[0]
    spans = {region: as_ducts(duct)[0]._sides[region][1].span for region in found["liners"]}
    return DuctOptimum(level, duct, response, _spans=spans, **found)
