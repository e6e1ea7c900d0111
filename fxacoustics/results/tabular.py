"""What results against frequency share: they print as a table, and save it."""

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array, world
from fxacoustics.results.root import save_table
from fxacoustics.results.shown import Shown
from fxacoustics.results.table import Table

_SHOWN = 40  # rows


class Tabular(Shown):
    """A result whose numbers every rank holds. Saving and plotting are collective."""

    def _preview(self) -> Table:
        table = self.table()
        count = len(next(iter(table.columns.values())))
        if count <= _SHOWN:
            return table
        rows = np.linspace(0, count - 1, _SHOWN // 2).round().astype(int)
        note = f"{len(rows)} of {count} rows are shown; table() has them all.\n{table.note}"
        return table.excerpt(rows, note)

    def save(self, path: PathLike) -> None:
        """Write the table as .csv."""
        save_table(world(), self.table(), path)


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
