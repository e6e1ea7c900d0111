"""Draw levels against frequency, in bands, and as shares."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.parallel import Array
from fxacoustics.plotting.figures import drawing

_SIZE = (7.5, 4.2)
_RANGE = 20.0  # dB shown under the lowest value of a total


def plot_curves(
    frequencies: Array,
    curves: Mapping[str, Array],
    label: str,
    path: PathLike | None,
    ax: Any,
    title: str,
    total_first: bool = False,
) -> Any:
    """Draw levels in dB by name, and return the figure. A total is drawn wide, behind the rest."""
    order = np.argsort(frequencies)
    with drawing(path, ax, figsize=_SIZE) as ax:
        lines = []
        for number, values in enumerate(curves.values()):
            style: dict[str, Any] = {"linewidth": 1.3, "marker": "o" if len(order) < 12 else ""}
            if total_first and not number:
                style |= {"color": "0.75", "linewidth": 4}
            lines += ax.plot(frequencies[order], values[order], **style)
        first = next(iter(curves.values()))
        if total_first and np.isfinite(first).any():
            ax.set_ylim(bottom=max(ax.get_ylim()[0], first[np.isfinite(first)].min() - _RANGE))
        wide = 0 < 30 * frequencies.min() < frequencies.max()
        if wide and _evenly_spaced(np.log(frequencies[order])):
            ax.set_xscale("log")
        ax.margins(x=0 if len(order) >= 12 else 0.05)
        _finish(ax, "frequency (Hz)", label, title, lines, list(curves))
    return ax.figure


def _evenly_spaced(values: Array) -> bool:
    steps = np.diff(values)
    return bool(steps.max() < 3 * np.median(steps))


def plot_bands(
    centres: Array,
    levels: Mapping[str, Array],
    label: str,
    path: PathLike | None,
    ax: Any,
    title: str,
) -> Any:
    """Draw one group of bars for each band, and return the figure."""
    values = np.array(list(levels.values()))
    finite = values[np.isfinite(values)]
    floor = 10 * np.floor(finite.min() / 10) - 10 if len(finite) else 0.0
    places, width = np.arange(len(centres)), 0.8 / len(levels)
    with drawing(path, ax, figsize=_SIZE) as ax:
        bars = [
            ax.bar(places + (n + 0.5) * width - 0.4, (row - floor).clip(0), width, bottom=floor)
            for n, row in enumerate(values)
        ]
        ax.set_xticks(places, [f"{f:g}" for f in centres], rotation=90 * (len(centres) > 14))
        _finish(ax, "band centre (Hz)", label, title, bars, list(levels))
        ax.grid(False, axis="x")
    return ax.figure


def plot_shares(
    shares: Mapping[str, float], label: str, path: PathLike | None, ax: Any, title: str
) -> Any:
    """Draw signed shares as bars, the first at the top, and return the figure."""
    places, values = -np.arange(len(shares)), np.array(list(shares.values()))
    with drawing(path, ax, figsize=(6.5, 1.3 + 0.35 * len(shares))) as ax:
        ax.barh(places, values, color=np.where(values > 0, "tab:red", "tab:blue"))
        ax.set_yticks(places, list(shares))
        ax.axvline(0, color="black", linewidth=0.8)
        _finish(ax, label, "", title, [], [])
        ax.grid(False, axis="y")
    return ax.figure


def _finish(ax: Any, x: str, y: str, title: str, artists: list[Any], names: list[str]) -> None:
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.set_title(title)
    ax.grid(True, alpha=0.3)
    if 1 < len(names) <= 16:
        ax.legend(artists, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
