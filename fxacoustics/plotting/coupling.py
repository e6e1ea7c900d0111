"""Draw the coupling between a structure's modes and its cavities'."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm

from fxacoustics.atomic import PathLike
from fxacoustics.checks import positive
from fxacoustics.parallel import Array
from fxacoustics.plotting.figures import drawing, figure_of


def plot_coupling(
    maps: Mapping[str, Array],
    rows: Array,
    columns: Array,
    path: PathLike | None = None,
    *,
    marked: Sequence[tuple[int, int]] = (),
    ax: Any = None,
    title: str | None = None,
    top: float | None = None,
) -> Any:
    """Draw the magnitudes of matrices over four decades, against the modes' frequencies."""
    with drawing(path, ax, nrows=len(maps), figsize=(9, 3.6 * len(maps))) as axes:
        for each, (label, values) in zip(np.ravel(axes), maps.items(), strict=True):
            sizes = np.abs(values)
            largest = sizes[np.isfinite(sizes)].max(initial=0) or 1.0
            peak = positive("top", top) if top else largest
            norm = LogNorm(1e-4 * peak, peak)
            shown = sizes.clip(norm.vmin, peak)
            image = each.imshow(shown, "magma_r", norm, origin="lower", aspect="auto")
            image.cmap = image.cmap.with_extremes(bad="lightgray")
            for row, column in marked:
                each.plot(column, row, "o", mfc="none", mec="deepskyblue", mew=1.8, ms=11)
            each.set_xticks(*_ticks(columns, 40), rotation=90, fontsize="small")
            each.set_yticks(*_ticks(rows, 16), fontsize="small")
            each.set(xlabel="structure's mode (Hz)", ylabel="cavity's mode (Hz)")
            each.figure.colorbar(image, ax=each, label=label, pad=0.01)
        if title:
            np.ravel(axes)[0].set_title(title)
    return figure_of(axes)


def _ticks(frequencies: Array, most: int) -> tuple[Array, list[str]]:
    places = np.arange(0, len(frequencies), math.ceil(len(frequencies) / most) or 1)
    return places, [f"{f:.3g}" if f < 100 else f"{f:.0f}" for f in frequencies[places]]
