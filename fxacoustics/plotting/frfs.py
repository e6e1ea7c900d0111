"""Figures of FRFs and their fits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.atomic import PathLike
from fxacoustics.errors import InputError
from fxacoustics.plotting.figures import drawing

_FREQUENCY = "frequency (Hz)"


def _legend(ax: Any, **options: Any) -> None:
    if len(ax.get_legend_handles_labels()[1]) <= 8:
        ax.legend(fontsize="small", **options)


def plot_bode(
    frequencies: Array,
    values: Array,
    names: Sequence[str],
    label: str,
    path: PathLike | None,
    ax: Any,
    fit: Array | None = None,
    modes: Any = (),
) -> Any:
    """Draw the magnitude and phase of values (lines, FRFs), with any fit and modal frequencies."""
    if ax is not None and np.size(ax) != 2:
        raise InputError("A Bode plot needs two axes, for the magnitude and the phase.")
    layout = {"nrows": 2, "sharex": True, "height_ratios": (2.5, 1), "figsize": (8, 5.5)}
    with drawing(path, None if ax is None else np.ravel(ax), **layout) as (top, bottom):
        curves = [(c, {"label": n, "lw": 0.9}) for c, n in zip(values.T, names, strict=True)]
        if fit is not None:
            measured = {"label": f"measured {names[0]}", "lw": 2.5, "color": "lightsteelblue"}
            curves = [(values[:, 0], measured), (fit, {"label": "fit", "lw": 1, "color": "C3"})]
        for curve, style in curves:
            shown = (frequencies > 0) & (curve != 0)
            top.semilogy(frequencies[shown], np.abs(curve[shown]), **style)
            # Lightly damped FRFs rest at 0° and 180°, so the cut is put well away from both.
            phase = (np.angle(curve[shown], deg=True) + 135) % 360 - 135
            phase[np.abs(np.diff(phase, prepend=phase[:1])) > 270] = np.nan
            bottom.plot(frequencies[shown], phase, **style)
        for frequency in modes:
            top.axvline(frequency, color="gray", lw=0.6, ls=":", zorder=0)
        top.set(ylabel=label.replace("^2", "²"), xlim=frequencies[[0, -1]])
        bottom.set_xlim(frequencies[[0, -1]])
        bottom.set(
            xlabel=_FREQUENCY, ylabel="phase (°)", yticks=(-90, 0, 90, 180), ylim=(-140, 230)
        )
        _legend(top)
    return top.figure


def plot_coherence(
    frequencies: Array, coherence: Array, names: Sequence[str], path: PathLike | None, ax: Any
) -> Any:
    """Draw the coherence, which has shape (lines, FRFs)."""
    with drawing(path, ax, figsize=(8, 3.2)) as ax:
        for curve, name in zip(coherence.T, names, strict=True):
            ax.plot(frequencies, curve, lw=0.9, label=name)
        ax.set(xlabel=_FREQUENCY, ylabel="coherence", ylim=(0, 1.03), xlim=frequencies[[0, -1]])
        _legend(ax, loc="lower right")
    return ax.figure


def plot_nyquist(
    frequencies: Array,
    values: Array,
    used: Array,
    circle: tuple[complex, float],
    title: str,
    unit: str,
    path: PathLike | None,
    ax: Any,
) -> Any:
    """Draw the points round one resonance, and the circle through those that are `used`."""
    centre, radius = circle
    with drawing(path, ax, figsize=(5.5, 5.5)) as ax:
        ring = centre + radius * np.exp(2j * np.pi * np.linspace(0, 1, 200))
        ax.plot(ring.real, ring.imag, color="C3", lw=1, label="circle")
        ax.plot(centre.real, centre.imag, "+", color="C3")
        ax.plot(values[~used].real, values[~used].imag, ".", color="silver", label="other lines")
        ax.plot(values[used].real, values[used].imag, "o", ms=4, color="C0", label="fitted lines")
        lines = np.flatnonzero(used)
        for line in lines[[0, len(lines) // 2, -1]]:
            inward = centre + 0.78 * (values[line] - centre)
            place = (inward.real, inward.imag)
            ax.annotate(
                f"{frequencies[line]:.5g} Hz", place, ha="center", va="center", size="small"
            )
        suffix = f", {unit}" if unit else ""
        ax.set(xlabel=f"real part{suffix}", ylabel=f"imaginary part{suffix}")
        ax.set_aspect("equal", "datalim")
        ax.ticklabel_format(scilimits=(-2, 3))
        ax.set_title(title)
        _legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3)
    return ax.figure


def plot_stabilisation(
    frequencies: Array,
    level: Array,
    poles: Array,
    orders: Array,
    stable: Array,
    modes: Array,
    doubtful: Array,
    path: PathLike | None,
    ax: Any,
) -> Any:
    """Draw the poles' frequencies against the model order, over the level of all FRFs."""
    with drawing(path, ax, figsize=(8, 4.8)) as ax:
        behind = ax.twinx()
        behind.semilogy(frequencies, level, color="darkgray", lw=1)
        behind.set_ylabel("root sum of squares of the FRFs", color="dimgray")
        ax.set(zorder=behind.get_zorder() + 1, facecolor="none")
        ax.plot(poles[~stable], orders[~stable], "x", ms=3, color="C1", label="new or moving pole")
        ax.plot(poles[stable], orders[stable], "o", ms=3.5, color="C0", label="stable pole")
        for number, frequency in enumerate(modes):
            label = None if number else "chosen mode"
            ax.axvline(frequency, color="C2", lw=0.8, zorder=0, label=label)
        if len(doubtful):
            foot = np.zeros(len(doubtful))
            ax.plot(doubtful, foot, "^", ms=5, color="C3", clip_on=False, label="doubtful pole")
        ax.set(xlabel=_FREQUENCY, ylabel="model order", xlim=frequencies[[0, -1]], ylim=(0, None))
        _legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    return ax.figure
