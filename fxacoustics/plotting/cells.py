"""Draw a mesh with one colour for each cell."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from fxacoustics.atomic import PathLike
from fxacoustics.domain.grid import Grid
from fxacoustics.domain.hanging_facets import outer_facets
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.elements.nodal import basis
from fxacoustics.parallel import Array
from fxacoustics.plotting.figures import add_colorbar, camera, drawing


def plot_cells(
    grid: Grid,
    values: Array,
    path: PathLike | None = None,
    *,
    ax: Any = None,
    title: str = "",
    label: str = "",
    colorbar: bool = True,
    limits: tuple[float, float] | None = None,
    axes: tuple[str, str] = ("x (m)", "y (m)"),
    azimuth: float = -60.0,
    elevation: float = 28.0,
) -> Any:
    """Draw the cells of a 2D mesh, or the outer faces of a 3D one, and return the figure."""
    outlines, cells, outward = _outlines(grid)
    with drawing(path, ax) as ax:
        if grid.points.shape[1] == 3:
            frame = camera(azimuth, elevation)
            seen = np.flatnonzero(outward @ frame[2] > 0)
            seen = seen[np.argsort(outlines[seen].mean(axis=1) @ frame[2])]  # far faces first
            outlines, cells = outlines[seen] @ frame[:2].T, cells[seen]
            ax.set_axis_off()
        else:
            ax.set(xlabel=axes[0], ylabel=axes[1])
        # Thinner lines round smaller cells, or they would hide the colours.
        sizes = np.ptp(outlines, axis=1).max(axis=1) / np.ptp(outlines, axis=(0, 1)).max()
        faces = PolyCollection(
            list(outlines),
            array=values[cells],
            cmap="YlOrRd",
            norm=Normalize(*(limits or (0, values.max() or 1))),
            edgecolors="0.15",
            linewidths=(15 * sizes).clip(0.1, 0.5),
        )
        ax.add_collection(faces)
        ax.margins(0.01)
        ax.autoscale_view()
        ax.set_aspect("equal")
        ax.set_title(title)
        if colorbar:
            add_colorbar(ax, faces, label)
    return ax.figure


def _outlines(grid: Grid) -> tuple[Array, Array, Array]:
    """For each visible face, return twelve points round it, its cell and its outward direction."""
    solid = grid.points.shape[1] == 3
    outer, found = outer_facets(grid) if solid else {}, []
    for name, cells in grid.cells.items():
        kind = CELL_TYPES[name]
        for number, face in enumerate(kind.topology[2]):
            rows = np.flatnonzero(outer[name][:, number]) if solid else np.arange(len(cells))
            rim = kind.nodes[np.array(face)[[0, 1, 3, 2] if len(face) == 4 else [0, 1, 2]]]
            steps = np.linspace(rim, np.roll(rim, -1, 0), 12 // len(rim), endpoint=False, axis=1)
            x = grid.points[cells[rows]]
            outline = basis(kind, steps.reshape(12, -1)) @ x
            outward = outline.mean(axis=1) - x.mean(axis=1)
            if solid:
                normal = np.cross(outline[:, 6] - outline[:, 0], outline[:, 9] - outline[:, 3])
                outward = normal * np.sign((normal * outward).sum(axis=1, keepdims=True))
            found.append((outline, grid.offsets[name] + rows, outward))
    outlines, numbers, directions = map(np.concatenate, zip(*found, strict=True))
    return outlines, numbers, directions
