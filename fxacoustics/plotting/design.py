"""Pictures of sensitivities and of a design."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.parallel import Array
from fxacoustics.plotting.figures import drawing
from fxacoustics.plotting.frames import draw_beams


def plot_rates(
    rates: Array,
    rows: Sequence[str],
    columns: Sequence[Any],
    labels: tuple[str, str, str],
    path: PathLike | None = None,
    ax: Any = None,
) -> Any:
    """Draw a signed matrix. The labels are those of its columns, its rows and its values."""
    peak = np.abs(rates).max(initial=0) or 1.0
    with drawing(path, ax, figsize=(9, min(2 + 0.3 * len(rows), 7))) as ax:
        image = ax.imshow(rates, "RdBu_r", vmin=-peak, vmax=peak, aspect="auto")
        _name_ticks(ax.yaxis, rows, 0)
        _name_ticks(ax.xaxis, columns, 0 if isinstance(columns, range) else 45)
        ax.set(xlabel=labels[0], ylabel=labels[1])
        ax.figure.colorbar(image, ax=ax, pad=0.01)
        ax.set_title(labels[2][0].upper() + labels[2][1:])
    return ax.figure


def plot_factors(
    names: Sequence[Any], factors: Array, label: str, path: PathLike | None = None, ax: Any = None
) -> Any:
    """Draw a factor for each group, as bars from 1."""
    with drawing(path, ax) as ax:
        colours = np.where(factors > 1, "firebrick", "steelblue")
        ax.bar(np.arange(len(factors)), factors - 1, bottom=1, color=colours)
        ax.axhline(1, color="black", linewidth=0.8)
        _name_ticks(ax.xaxis, names, 0 if isinstance(names, range) else 45)
        ax.set_ylabel(label)
    return ax.figure


def plot_beam_factors(
    ends: Array, factors: Array, label: str, path: PathLike | None = None, ax: Any = None
) -> Any:
    """Draw beams, shape (n, 2, 2), each as wide and as red as its factor is large."""
    reach = max(np.abs(np.log2(factors)).max(), 0.01)
    with drawing(path, ax) as ax:
        lines = draw_beams(ax, ends, np.log2(factors), "coolwarm", (-reach, reach), 1)
        lines.set_linewidth(4 * factors.clip(0.3, 3))
        bar = ax.figure.colorbar(lines, cax=ax.inset_axes((1.04, 0.1, 0.035, 0.8)), label=label)
        ticks = np.linspace(-reach, reach, 5)
        bar.set_ticks(ticks, labels=[f"{2**tick:.2f}" for tick in ticks])
    return ax.figure


def _name_ticks(axis: Any, names: Sequence[Any], rotation: float) -> None:
    places = range(0, len(names), math.ceil(len(names) / 25) or 1)
    slant = {"rotation": rotation, "ha": "right", "rotation_mode": "anchor"} if rotation else {}
    axis.set_ticks(places, [str(names[i]) for i in places], **slant)
