"""Draw a response in time, and the course of its steps."""

from collections.abc import Mapping
from typing import Any

from fxacoustics.atomic import PathLike
from fxacoustics.parallel import Array
from fxacoustics.plotting.figures import drawing, figure_of

_LINE = {"linewidth": 1.1}


def plot_history(
    steps: Mapping[str, Array],
    curves: Mapping[str, Array],
    label: str,
    tolerance: float | None,
    path: PathLike | None,
    ax: Any,
    title: str,
) -> Any:
    """Draw six panels, or the curves alone in the axes `ax`, and return the figure.

    Args:
        steps: A history's arrays, under the names of its attributes.
        curves: The response, by name. Without any, its panel shows the error's energy norm.
        label: The response's name and unit.
        tolerance: Drawn as a line over the errors.
        path: A picture file to write.
        ax: The caller's own axes.
        title: The heading.
    """
    times = steps["times"]
    with drawing(path, ax, nrows=3, ncols=2, sharex=True, figsize=(11, 7.5)) as axes:
        if ax is not None:
            _draw(ax, times, curves, label)
            ax.set_xlabel("time (s)")
            ax.set_title(title)
        else:
            _draw_panels(axes, steps, curves, label, tolerance)
            figure_of(axes).suptitle(title)
    return figure_of(axes)


def plot_unknowns(values: Array, label: str, path: PathLike | None, ax: Any, title: str) -> Any:
    """Draw a vector against the numbers of its unknowns, and return the figure."""
    with drawing(path, ax, figsize=(6.5, 3.5)) as ax:
        ax.axhline(0, color="black", linewidth=0.8)
        ax.plot(values, marker="o" if len(values) < 50 else "", **_LINE)
        ax.set(xlabel="unknown", ylabel=label)
        ax.locator_params(axis="x", integer=True)
        ax.grid(True, alpha=0.3)
        ax.set_title(title)
    return ax.figure


def _draw_panels(
    axes: Any,
    steps: Mapping[str, Array],
    curves: Mapping[str, Array],
    label: str,
    tolerance: float | None,
) -> None:
    (response, step), (energy, error), (frequency, radius) = axes
    times, kinetic, potential = (
        steps[name] for name in ("times", "kinetic_energies", "potential_energies")
    )
    if curves:
        _draw(response, times, curves, label)
    else:
        _draw(response, times, {"": steps["energy_errors"]}, "energy norm of the error")
    parts = {"kinetic": kinetic, "potential": potential, "total": kinetic + potential}
    _draw(energy, times, parts, "energy")
    for ax, name, words in (
        (step, "steps", "step (s)"),
        (error, "errors", "relative local error"),
        (frequency, "frequencies", "current frequency (Hz)"),
        (radius, "spectral_radii", "spectral radius"),
    ):
        values = steps[name][1:]
        _draw(ax, times[1:], {"": values}, words)
        if len(values) and 0 < values.max() < values.min() * (1 + 1e-6):  # hide the round-off
            spread = 1.05 if ax is radius else 2.0
            ax.set_ylim(values.max() / spread, values.max() * spread)
        if ax in (step, error) and (values > 0).any():
            ax.set_yscale("log", nonpositive="mask")
    radius.ticklabel_format(axis="y", useOffset=False)
    if tolerance is not None:
        error.axhline(tolerance, color="tab:red", linestyle="--", **_LINE)
        error.set_ylim(1e-4 * tolerance, 3 * tolerance)
    for ax in axes[-1]:
        ax.set_xlabel("time (s)")


def _draw(ax: Any, times: Array, curves: Mapping[str, Array], label: str) -> None:
    for name, values in curves.items():
        ax.plot(times, values, label=name.replace("_", " "), **_LINE)
    ax.set_ylabel(label)
    ax.margins(x=0)
    ax.grid(True, alpha=0.3)
    if 1 < len(curves) <= 12:
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        ax.legend(ncols=3, frameon=False, fontsize="small", **place)
