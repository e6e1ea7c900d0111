"""What results against frequency share: they print as a table, and save it."""

import abc
from collections.abc import Callable

import numpy as np

from fxacoustics.errors import InputError
from fxacoustics.files.atomic import PathLike, check_target
from fxacoustics.parallel import Array, on_root, world
from fxacoustics.results.table import Table

_SHOWN = 40  # rows


class Tabular(abc.ABC):
    """A result whose numbers every rank holds. Saving and plotting are collective."""

    @abc.abstractmethod
    def table(self) -> Table:
        """The numbers."""

    def _preview(self) -> Table:
        table = self.table()
        count = len(next(iter(table.columns.values())))
        if count <= _SHOWN:
            return table
        rows = np.linspace(0, count - 1, _SHOWN // 2).round().astype(int)
        columns = {name: [values[row] for row in rows] for name, values in table.columns.items()}
        note = f"{len(rows)} of {count} rows are shown; table() has them all.\n{table.note}"
        return Table(columns, table.formats, note)

    def __repr__(self) -> str:
        return repr(self._preview())

    def _repr_html_(self) -> str:
        return self._preview()._repr_html_()

    def save(self, path: PathLike) -> None:
        """Write the table as .csv."""
        table = self.table()
        once(lambda: table.save(check_target(path, (".csv",))))


def once[T](work: Callable[[], T]) -> T | None:
    """Do `work` on the first process alone."""
    return on_root(world(), work)


def row_of(frequencies: Array, frequency: float) -> int:
    """The place of a frequency among those that were solved, to one part in 10⁴."""
    if isinstance(frequency, bool) or not isinstance(frequency, int | float | np.number):
        raise InputError(f"Give one frequency in Hz, not {frequency!r}.")
    row = int(np.abs(frequencies - frequency).argmin())
    if not abs(frequencies[row] - frequency) <= 1e-4 * frequencies[row]:
        raise InputError(
            f"{frequency:g} Hz was not solved for. The nearest is {frequencies[row]:.6g} Hz."
        )
    return row
