"""Figures of measured shapes: on the test grid, and against a model's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.atomic import PathLike
from fxacoustics.errors import InputError
from fxacoustics.plotting.figures import drawing


def plot_grid_shape(
    places: Array,
    motion: Array,
    runs: Sequence[Sequence[int]] | None,
    title: str,
    path: PathLike | None,
    ax: Any,
) -> Any:
    """Draw points (n, 3) at rest and displaced, joined along `runs` or to their neighbours."""
    if ax is not None and getattr(ax, "name", None) != "3d":
        raise InputError("A shape needs 3D axes. Make them with projection='3d'.")
    size = np.ptp(places, axis=0).max() or 1.0
    lengths = np.linalg.norm(motion, axis=1)
    moved = places + 0.12 * size * motion / (lengths.max() or 1.0)
    with drawing(path, ax, subplot_kw={"projection": "3d"}) as ax:
        for run in _neighbours(places) if runs is None else runs:
            ax.plot(*places[list(run)].T, color="silver", lw=0.8)
            ax.plot(*moved[list(run)].T, color="C0", lw=1.3)
        ax.scatter(*moved.T, c=lengths, vmin=0, s=18, depthshade=False)
        both = np.vstack([places, moved])
        middle = (both.min(axis=0) + both.max(axis=0)) / 2
        spans = np.maximum(np.ptp(both, axis=0), 0.25 * size)
        for name, centre, span in zip("xyz", middle, spans, strict=True):
            limits = (centre - span / 2, centre + span / 2)
            ax.set(**{f"{name}lim": limits, f"{name}label": f"{name} (m)"})
            ax.locator_params(name, nbins=max(round(5 * span / size), 2))
        ax.set_box_aspect(spans, zoom=0.88)
        ax.grid(False)
        ax.set_title(title)
    return ax.figure


def _neighbours(places: Array) -> list[tuple[int, int]]:
    """The edges of the Gabriel graph: pairs with no third point in or near the sphere on them."""
    squares = ((places[:, None] - places) ** 2).sum(axis=2)
    pairs = []
    for first, row in enumerate(squares):
        detours = row + squares
        detours[:, first] = np.inf
        np.fill_diagonal(detours, np.inf)
        direct = np.flatnonzero(detours.min(axis=1) > 1.02 * row)
        pairs += [(first, int(second)) for second in direct if second > first]
    return pairs


def plot_mac(
    mac: Array, rows: Array, columns: Array, pairs: Array, path: PathLike | None, ax: Any
) -> Any:
    """Draw the MAC matrix of test modes against model modes, and frame the pairs."""
    from matplotlib.patches import Rectangle

    size = np.clip(2.5 + 0.45 * np.array(mac.shape[::-1]), 4, 14) + np.array([1, 0])
    with drawing(path, ax, figsize=size) as ax:
        image = ax.imshow(mac, vmin=0, vmax=1, cmap="Blues", origin="lower")
        for row, column in np.argwhere(mac >= 0.1) if max(mac.shape) <= 25 else ():
            colour = "white" if mac[row, column] > 0.6 else "black"
            text = f"{mac[row, column]:.2f}"
            ax.text(column, row, text, ha="center", va="center", color=colour, size="small")
        for row, column in pairs:
            ax.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, color="C1", lw=1.5))
        ax.set_xticks(range(len(columns)), [f"{each:.5g}" for each in columns], rotation=90)
        ax.set_yticks(range(len(rows)), [f"{each:.5g}" for each in rows])
        ax.set(xlabel="model mode (Hz)", ylabel="test mode (Hz)")
        ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.04, 1)), label="MAC")
    return ax.figure
