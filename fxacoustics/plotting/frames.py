"""Draw a plane frame."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from fxacoustics.atomic import PathLike
from fxacoustics.domain.beams import bent
from fxacoustics.domain.snapshot import Snapshot
from fxacoustics.parallel import Array
from fxacoustics.plotting.figures import drawing


def plot_frame(
    snapshot: Snapshot,
    path: PathLike | None = None,
    *,
    ax: Any = None,
    title: str = "",
    label: str = "",
    relative: bool = False,
    colorbar: bool = True,
) -> Any:
    """Draw the real part of a frame's first field over its outline, and return the figure.

    The largest displacement is drawn as 8 % of the frame's size. The arguments are those of
    `plot_field`.
    """
    ends = snapshot.grid.points[snapshot.grid.cells["line2"]]
    unknowns = snapshot.values[snapshot.nodes["line2"]][..., :1].real
    points, values = bent(ends, unknowns, np.linspace(0, 1, 9))
    motion = values[:, :, :2, 0]
    sizes = np.linalg.norm(motion, axis=2)
    peak = sizes.max() or 1.0
    moved = points + 0.08 * np.ptp(ends, axis=(0, 1)).max() * motion / peak
    segments = np.stack([moved[:, :-1], moved[:, 1:]], axis=2).reshape(-1, 2, 2)
    colours = (sizes[:, :-1] + sizes[:, 1:]).ravel() / (2 * peak if relative else 2)
    with drawing(path, ax) as ax:
        ax.add_collection(LineCollection(list(ends), colors="darkgray", linewidths=1))
        lines = draw_beams(ax, segments, colours, "viridis", (0, 1 if relative else peak), 2.5)
        ax.set_title(title)
        if colorbar:
            # The bar is as tall as the axes, and as wide for a mast as for a level beam.
            width = 0.035 * max(ax.get_data_ratio(), 1)
            ax.figure.colorbar(lines, cax=ax.inset_axes((1 + width, 0, width, 1)), label=label)
    return ax.figure


def draw_beams(
    ax: Any, ends: Array, colours: Array, palette: str, limits: tuple[float, float], width: float
) -> LineCollection:
    """Add lines of shape (n, 2, 2), each in the colour of its value."""
    lines = LineCollection(
        list(ends), array=colours, cmap=palette, clim=limits, linewidths=width, capstyle="round"
    )
    ax.add_collection(lines)
    ax.use_sticky_edges = False
    # A straight beam would leave no room for the ticks or the colour bar.
    low, high = ends.min(axis=(0, 1)), ends.max(axis=(0, 1))
    room = np.maximum(high - low, 0.4 * (high - low).max())
    ax.update_datalim([(low + high - room) / 2, (low + high + room) / 2])
    ax.autoscale_view()
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    return lines
