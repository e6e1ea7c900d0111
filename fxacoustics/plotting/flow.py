"""Draw streamlines, and contours on sections."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize

from fxacoustics.atomic import PathLike
from fxacoustics.domain.snapshot import Snapshot
from fxacoustics.parallel import Array
from fxacoustics.plotting.fields import plot_field
from fxacoustics.plotting.figures import camera, drawing, figure_of
from fxacoustics.plotting.surface import visible_surface

# Points (n, 3), their triangles or segments, and a value at each point.
type Cut = tuple[Array, Array, Array]


def plot_plane_flow(
    snapshot: Snapshot, lines: Sequence[Array], path: PathLike | None, ax: Any, **view: Any
) -> Any:
    """Draw a 2D field under its streamlines, and return the figure."""
    with drawing(path, ax) as ax:
        plot_field(snapshot, ax=ax, signed=False, **view)
        ax.add_collection(LineCollection([x[:, :2] for x in lines], colors="white", linewidths=0.8))
        for line in lines:
            if len(line) > 3:
                tail, head = line[len(line) // 3 :][:2, :2]
                arrow = {"arrowstyle": "-|>", "color": "white", "shrinkA": 0, "shrinkB": 0}
                ax.annotate("", head, tail, arrowprops={**arrow, "mutation_scale": 7})
    return ax.figure


def plot_interior(
    snapshot: Snapshot,
    lines: Sequence[tuple[Array, Array]],
    cuts: Sequence[Cut],
    path: PathLike | None,
    ax: Any,
    *,
    title: str = "",
    label: str = "",
    colorbar: bool = True,
    azimuth: float = -60.0,
    elevation: float = 28.0,
) -> Any:
    """Draw coloured streamlines and cuts inside transparent walls, and return the figure."""
    import pyvista

    frame = camera(azimuth, elevation)
    screen, eye = frame[:2].T, frame[2]
    levels = _levels(np.concatenate([each[-1] for each in (*lines, *cuts)]), 24)
    scale = ScalarMappable(Normalize(levels[0], levels[-1]), "viridis")
    surface = visible_surface(snapshot)
    walls = pyvista.PolyData.from_regular_faces(surface.points, surface.triangles)
    edges = walls.compute_normals().extract_feature_edges(40, manifold_edges=False)
    with drawing(path, ax) as ax:
        glass = (surface.points @ screen)[surface.triangles]
        style: dict[str, Any] = {"linewidths": 0, "antialiased": False, "rasterized": True}
        ax.add_collection(PolyCollection(list(glass), facecolors="0.93", zorder=0, **style))
        rims = (edges.points @ screen)[edges.lines.reshape(-1, 3)[:, 1:]]
        ax.add_collection(LineCollection(list(rims), colors="dimgray", linewidths=0.8, zorder=0.5))
        for points, triangles, values in sorted(cuts, key=lambda cut: cut[0].mean(axis=0) @ eye):
            mesh = (*(points @ screen).T, triangles, values)
            ax.tricontourf(*mesh, levels, cmap="viridis", alpha=0.6 if lines else 1)
        for points, values in lines:
            steps = list(np.stack([points[:-1], points[1:]], axis=1) @ screen)
            colours = scale.to_rgba(values[:-1])
            ax.add_collection(LineCollection(steps, colors=colours, capstyle="round"))
        ax.use_sticky_edges = False
        ax.autoscale()
        ax.set_aspect("equal")
        ax.set_axis_off()
        ax.set_title(title)
        if colorbar:
            ax.figure.colorbar(scale, cax=ax.inset_axes((1.02, 0.1, 0.035, 0.8)), label=label)
    return ax.figure


def plot_cuts(cuts: Sequence[Cut], label: str, path: PathLike | None) -> Any:
    """Draw each cut in its own plane and on its own scale; in 2D, a profile. Returns the figure."""
    rows = math.ceil(len(cuts) / 5)
    columns = math.ceil(len(cuts) / rows)
    size = (3.1 * columns, 2.5 * rows + 0.3)
    with drawing(path, nrows=rows, ncols=columns, squeeze=False, figsize=size) as axes:
        for number, (ax, (x, cells, values)) in enumerate(zip(axes.flat, cuts, strict=False)):
            if cells.shape[1] == 2:
                ax.plot(-x[cells, 0].T, values[cells].T, color="C0")
                ax.set_xlabel("across (m)")
            else:
                mesh, levels = (*x.T, cells, values), _levels(values, 10)
                filled = ax.tricontourf(*mesh, levels, cmap="viridis")
                ax.tricontour(*mesh, levels[1:-1], colors="black", linewidths=0.4, linestyles="-")
                ax.figure.colorbar(filled, ax=ax, shrink=0.85, format="%.4g")
                ax.set_aspect("equal")
            ax.set_title(f"Section {number + 1}", fontsize="medium")
        for ax in axes.flat[len(cuts) :]:
            ax.set_axis_off()
        figure_of(axes).suptitle(label[0].upper() + label[1:])
    return figure_of(axes)


def _levels(values: Array, count: int) -> Array:
    """Round contour levels over the values, wide enough that round-off draws no pattern."""
    from matplotlib.ticker import MaxNLocator

    margin = 1e-4 * (np.abs(values).max() or 1.0)
    return np.asarray(MaxNLocator(count).tick_values(values.min() - margin, values.max() + margin))
