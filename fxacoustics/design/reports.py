"""Tables and pictures of sensitivities."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of, whole
from fxacoustics.design.elements import POWERS
from fxacoustics.parallel import Array, Comm
from fxacoustics.results.base import Result
from fxacoustics.results.coupled.coupling import Coupling
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHOWN = 30  # rows that print


def heading(names: Sequence[Any]) -> str:
    """Name the table's first column."""
    return "element" if isinstance(names, range) else "region"


def shortened(table: Table, sizes: Array) -> Table:
    """Cut a long table down to the rows with the greatest `sizes`, for printing."""
    if len(sizes) <= _SHOWN:
        return table
    rows = np.sort(np.argsort(-sizes, kind="stable")[:_SHOWN])
    note = f"{table.note}\nThe {_SHOWN} largest of {len(sizes):,} rows; `table()` has all."
    return table.excerpt(rows, note)


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(Result):
    """df/dλ in Hz, where a group's property is multiplied by 1 + λ. Shape (modes, groups).

    Repeated modes split. Their rates are those of the ascending frequencies as λ rises from zero,
    so they do not add over the groups; `perturb` predicts a change of several. `save` writes
    every variable's rates to .csv.

    Attributes:
        names: The regions, or the elements' numbers.
        frequencies: In Hz.
        stiffness: The rates for Young's modulus.
        mass: For the density.
        thickness: For the thickness, as `modify` changes it.
    """

    names: Sequence[Any]
    frequencies: Array
    stiffness: Array
    mass: Array
    thickness: Array
    notes: tuple[str, ...] = field(kw_only=True)
    comm: Comm = field(kw_only=True)

    @property
    def _comm(self) -> Comm:
        return self.comm

    def _preview(self) -> Table:
        return shortened(self.table(), np.abs(self.stiffness).max(axis=0))

    def _rates(self, variable: str) -> Array:
        return getattr(self, one_of("variable", variable, POWERS))

    def table(self, variable: str = "stiffness") -> Table:
        """The rates for one variable: a row for each group, a column for each elastic mode."""
        rates = {f"mode_{j}": self._rates(variable)[j] for j in np.flatnonzero(self.frequencies)}
        note = "\n".join([f"Hz for each relative change of {variable}.", *self.notes])
        return Table({heading(self.names): self.names, **rates}, dict.fromkeys(rates, ".4g"), note)

    def plot(
        self, path: PathLike | None = None, *, variable: str = "stiffness", ax: "Axes | None" = None
    ) -> "Figure | None":
        """Draw the relative rates (df/f)/dλ as a map of modes against groups."""
        from fxacoustics.plotting.design import plot_rates

        elastic = np.flatnonzero(self.frequencies)
        rates = self._rates(variable)[elastic] / self.frequencies[elastic, None]
        rows = [f"{j}: {self.frequencies[j]:.4g} Hz" for j in elastic]
        labels = (heading(self.names), "mode", f"relative change of f with {variable}")
        return self._on_root(lambda: plot_rates(rates, rows, self.names, labels, path, ax))

    def _csv_table(self, **options: Any) -> Table:
        columns: dict[str, Any] = {heading(self.names): self.names}
        for variable in POWERS:
            rates = list(self.table(variable).columns.items())[1:]
            columns |= {f"{variable}_{name}": values for name, values in rates}
        return Table(columns)


@dataclass(frozen=True, eq=False, repr=False)
class CouplingSensitivities(Result):
    """dC/dλ and dC′/dλ, where a group's property is multiplied by 1 + λ.

    Repeated modes have no derivative of their own. Theirs are those of the basis that turns least,
    so that a sum of squares over the repeated modes has its exact derivative.

    Attributes:
        names: The regions, or the elements' numbers.
        variable: The property.
        coupling: Where the derivatives are taken.
        c: Shape (cavity modes, structure modes, groups).
        c_prime: The same shape. It is NaN for two zero modes.
    """

    names: Sequence[Any]
    variable: str
    coupling: Coupling
    c: Array
    c_prime: Array

    @property
    def _comm(self) -> Comm:
        return self.coupling._comm

    def _preview(self) -> Table:
        return shortened(self.table(), np.abs(self.total))

    @property
    def total(self) -> Array:
        """For each group, the relative rate of √(Σ C′²) over the ranked pairs."""
        pairs = tuple(np.array(self.coupling.ranked(), int).reshape(-1, 2).T)
        values = self.coupling.c_prime[pairs]
        return values @ self.c_prime[pairs] / (values @ values or 1.0)

    def _strongest(self, count: int) -> tuple[list[tuple[int, int]], Array]:
        pairs = self.coupling.ranked()[: whole("count", count)]
        values = self.coupling.c_prime
        return pairs, np.array([self.c_prime[pair] / (values[pair] or np.inf) for pair in pairs])

    def table(self, count: int = 6) -> Table:
        """The relative rate of |C′| for the strongest pairs, with a row for each group."""
        pairs, rates = self._strongest(count)
        columns = {f"pair_{i}_{j}": row for (i, j), row in zip(pairs, rates, strict=True)}
        columns["total"] = self.total
        note = f"Relative change of |C′| with {self.variable}; pairs are (cavity, structure) modes."
        formats = dict.fromkeys(columns, ".3f")
        return Table({heading(self.names): self.names, **columns}, formats, note)

    def plot(
        self, path: PathLike | None = None, *, count: int = 6, ax: "Axes | None" = None
    ) -> "Figure | None":
        """Draw the table as a map of pairs against groups."""
        from fxacoustics.plotting.design import plot_rates

        pairs, rates = self._strongest(count)
        wet, dry = self.coupling.cavity_frequencies, self.coupling.structure.frequencies
        rows = [f"{wet[i]:.0f} and {dry[j]:.0f} Hz" for i, j in pairs]
        scale = f"relative change of |C′| with {self.variable}"
        labels = (heading(self.names), "cavity's and structure's mode", scale)
        return self._on_root(lambda: plot_rates(rates, rows, self.names, labels, path, ax))

    def save(self, path: PathLike, count: int = 20) -> None:
        """Write the table of the `count` strongest pairs to .csv. Collective."""
        self._save(path, count=count)
