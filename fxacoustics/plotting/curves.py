"""Draw a scalar field on a mesh of lines as a curve."""

from typing import Any

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.domain.snapshot import Patch, Snapshot, sample
from fxacoustics.plotting.figures import drawing


def plot_curve(
    snapshot: Snapshot, path: PathLike | None, ax: Any, title: str, label: str, relative: bool
) -> Any:
    """Draw the first field against the longest coordinate. See `plot_field` for the arguments."""
    places = np.linspace(0, 1, 9)[:, None]
    patches = [Patch(name, np.arange(len(c)), places) for name, c in snapshot.grid.cells.items()]
    points, values, rows = sample(snapshot, patches)
    axis, field = np.ptp(points, axis=0).argmax(), values[:, 0, 0].real
    if relative:
        field = field / (np.abs(field).max() or 1.0)
    # The cells come in any order, so a gap follows each.
    curve = np.vstack([np.column_stack([points[:, axis], field]), [np.nan, np.nan]])
    order = np.pad(np.vstack(rows), ((0, 0), (0, 1)), constant_values=-1).ravel()
    with drawing(path, ax) as ax:
        ax.plot(*curve[order].T, solid_capstyle="round")
        ax.set(xlabel=f"{'xyz'[axis]} (m)", ylabel=label)
        ax.grid(visible=True)
        ax.set_title(title)
    return ax.figure
