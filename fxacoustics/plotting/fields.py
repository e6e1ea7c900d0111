"""Draw a field on its mesh."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from fxacoustics.atomic import PathLike
from fxacoustics.checks import whole
from fxacoustics.domain.snapshot import Snapshot
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array
from fxacoustics.plotting.curves import plot_curve
from fxacoustics.plotting.figures import add_colorbar, drawing, figure_of
from fxacoustics.plotting.frames import plot_frame
from fxacoustics.plotting.scene import render
from fxacoustics.plotting.surface import Triangles, visible_surface


def plot_field(
    snapshot: Snapshot | None,
    path: PathLike | None = None,
    *,
    ax: Any = None,
    title: str = "",
    label: str = "",
    relative: bool = False,
    signed: bool = True,
    colorbar: bool = True,
    axes: tuple[str, str] = ("x (m)", "y (m)"),
    azimuth: float = -60.0,
    elevation: float = 28.0,
    deformation: float | None = None,
    coloured: bool = False,
    limits: tuple[float, float] | None = None,
    palette: str | None = None,
    component: int | None = None,
) -> Any:
    """Draw the real part of a snapshot's first field, and return the Matplotlib figure.

    A vector colours the mesh by its length, and a displacement also moves it.

    Args:
        snapshot: The mesh and the field.
        path: A picture file to write.
        ax: Axes to draw in.
        title: The heading.
        label: The colour bar's label.
        relative: Whether to scale the field to a peak of 1.
        signed: Whether a scalar has colours centred on zero, and nodal lines.
        colorbar: Whether to draw one.
        axes: The labels of a 2D picture's axes.
        azimuth: The direction of a 3D view from the x axis, in degrees.
        elevation: Its angle above the x-y plane.
        deformation: The largest displacement that is drawn, as a share of the mesh's size.
        coloured: Whether a vector's last component is a scalar that gives the colours.
        limits: The values at the two ends of the colours; by default, the field's own.
        palette: The name of a Matplotlib colour map.
        component: The number of one component to draw as a scalar. Of separate fields, the first
            is drawn by default.
    """
    assert snapshot is not None
    count = snapshot.values.shape[1]
    if component is not None or (snapshot.separate and count > 1):
        number = whole("component", 0 if component is None else component, 0, count - 1)
        snapshot = dataclasses.replace(snapshot, values=snapshot.values[:, [number]])
        label = f"{label}, component {number}"
    if snapshot.beams:
        options = {"title": title, "label": label, "relative": relative, "colorbar": colorbar}
        return plot_frame(snapshot, path, ax=ax, **options)  # type: ignore[arg-type]
    if all(kind.dim == 1 for kind in snapshot.kinds.values()):
        return plot_curve(snapshot, path, ax, title, label, relative)
    with drawing(path, ax) as ax:
        surface = visible_surface(snapshot)
        values = surface.values.real
        scalar = coloured or values.shape[1] == 1
        motion = values[:, :-1] if scalar else values
        colours = values[:, -1] if scalar else np.linalg.norm(values, axis=1)
        share = 0.1 * snapshot.displaces if deformation is None else deformation
        surface = _displaced(surface, motion, share)
        peak = np.abs(colours).max() or 1.0
        if relative:
            colours, peak = colours / peak, 1.0
        signed = signed and scalar
        if limits is None:
            low = -peak if signed else colours.min()
            limits = (low, peak if signed else max(colours.max(), low + 1e-9 * peak))
        palette = palette or ("RdBu_r" if signed else "viridis")
        # Round-off on a pressure-release face would draw as a tangle of nodal lines.
        colours = np.where(np.abs(colours) < 1e-7 * peak, 1e-7 * peak, colours)
        nodal = signed and not coloured and colours.min() < 0 < colours.max()
        if snapshot.grid.points.shape[1] == 2:
            _draw_plane(ax, surface, colours, palette, limits, nodal)
            ax.set(xlabel=axes[0], ylabel=axes[1], aspect="equal")
        else:
            ax.imshow(render(surface, colours, palette, limits, nodal, azimuth, elevation))
            ax.set_axis_off()
        ax.set_title(title)
        if colorbar:
            add_colorbar(ax, ScalarMappable(Normalize(*limits), palette), label)
    return ax.figure


def plot_fields(
    panes: Sequence[tuple[Snapshot | None, str, str]],
    path: PathLike | None = None,
    *,
    ax: Any = None,
    title: str = "",
    **view: Any,
) -> Any:
    """Draw one field or several, side by side. A pane is (snapshot, name, colour bar's label)."""
    if len(panes) == 1:
        return plot_field(panes[0][0], path, ax=ax, title=title, **{"label": panes[0][2], **view})
    if ax is not None and np.size(ax) != len(panes):
        names = ", ".join(name for _, name, _ in panes)
        raise InputError(f"ax must be {len(panes)} axes, one for each part: {names}.")
    given = None if ax is None else np.asarray(ax)
    with drawing(path, given, ncols=len(panes), figsize=(5.6 * len(panes), 3.8)) as axes:
        for each, (snapshot, name, label) in zip(axes.flat, panes, strict=True):
            plot_field(snapshot, ax=each, title=f"{title}: {name}", **{"label": label, **view})
    return figure_of(axes)


def _displaced(surface: Triangles, motion: Array, share: float) -> Triangles:
    if not motion.any() or motion.shape[1] > 3:
        return surface
    scale = share * np.ptp(surface.points, axis=0).max() / np.linalg.norm(motion, axis=1).max()
    moved = surface.points + scale * np.pad(motion, ((0, 0), (0, 3 - motion.shape[1])))
    return dataclasses.replace(surface, points=moved)


def _draw_plane(
    ax: Any,
    surface: Triangles,
    colours: Array,
    palette: str,
    limits: tuple[float, float],
    nodal: bool,
) -> None:
    mesh = (*surface.points[:, :2].T, surface.triangles)
    levels = np.linspace(*limits, 64)
    ax.tricontourf(*mesh, colours.clip(*limits), levels, cmap=palette, extend="both")
    if nodal:
        ax.tricontour(*mesh, colours, [0.0], colors="black", linewidths=1.8)
    rim = surface.points[surface.rim(), :2]
    ax.add_collection(LineCollection(list(rim), colors="dimgray", linewidths=1))
