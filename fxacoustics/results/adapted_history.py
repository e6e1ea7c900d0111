"""A response in time, on meshes that change."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike
from fxacoustics.checks import whole
from fxacoustics.errors import InputError
from fxacoustics.io.archive import Arrays, Header, Packed, bundled, unbundled
from fxacoustics.io.paraview.series import MAX_FRAMES, Series
from fxacoustics.io.paraview.staging import replacing_series
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array, Comm
from fxacoustics.results.base import Result
from fxacoustics.results.error_estimate import ErrorEstimate
from fxacoustics.results.history import History
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class AdaptedHistory(Result):
    """What `adapt` gives for `solve_transient`. The methods are collective.

    Attributes:
        windows: The history of each window of time, on its own mesh.
        estimates: For each window, each cell's greatest indicator and the greatest error.
        tolerance: The bound on those errors, relative to the run's greatest energy.
        model: The model on the last mesh; None once it has been saved and loaded.
    """

    windows: tuple[History, ...]
    estimates: tuple[ErrorEstimate, ...]
    tolerance: float
    model: Model | None = None

    _kind, _suffixes, _most_rows = "adapted_history", (".csv", ".pvd", ".npz"), 40

    @property
    def _comm(self) -> Comm:
        return self.estimates[0]._comm

    @staticmethod
    def _chained(pieces: Iterable[Array]) -> Array:
        """Join the windows' values. Each window repeats the last time of the one before."""
        return np.concatenate([piece[min(n, 1) :] for n, piece in enumerate(pieces)])

    @property
    def times(self) -> Array:
        """The time of each step, in s."""
        return self._chained(window.times for window in self.windows)

    @property
    def energies(self) -> Array:
        """The kinetic and the potential energy together, at each time."""
        return self._chained(window.energies for window in self.windows)

    @property
    def cells(self) -> Array:
        """The number of cells in each window."""
        return np.array([len(estimate.indicators) for estimate in self.estimates])

    @property
    def error(self) -> float:
        """The greatest estimated error of any window."""
        return max(estimate.error for estimate in self.estimates)

    @property
    def converged(self) -> bool:
        """Whether that is within the tolerance."""
        return self.error <= self.tolerance

    def at(self, points: ArrayLike | None = None, derivative: int = 0) -> Array:
        """The field at points, or at the probes, for each of `times`, as `History.at` gives it."""
        return self._chained(window.at(points, derivative) for window in self.windows)

    def window(self, t: float) -> History:
        """The window that holds a time."""
        start, ends = self.windows[0].times[0], np.array([each.times[-1] for each in self.windows])
        slack = 1e-9 * (ends[-1] - start)
        if not (isinstance(t, numbers.Real) and start - slack <= t <= ends[-1] + slack):
            raise InputError(f"Give one time from {start:g} to {ends[-1]:g} s, not {t!r}.")
        return self.windows[np.searchsorted(ends[:-1], float(t))]

    def field(self, t: float, derivative: int = 0) -> "Function":
        """The field at any time, as a DOLFINx Function on the mesh of that time."""
        return self.window(t).field(t, derivative)

    def plot_field(self, t: float, path: PathLike | None = None, **view: Any) -> "Figure | None":
        """Draw the field at one time, as `History.plot_field` does."""
        return self.window(t).plot_field(t, path, **view)

    def table(self) -> Table:
        """One row for each window."""
        columns: dict[str, Any] = {
            "start_s": [each.times[0] for each in self.windows],
            "end_s": [each.times[-1] for each in self.windows],
            "cells": self.cells,
            "steps": [len(each) - 1 for each in self.windows],
            "error": [each.error for each in self.estimates],
        }
        verdict = "within" if self.converged else "ABOVE"
        note = (
            f"The error is at most {self.error:.2g}, {verdict} the tolerance of {self.tolerance:g}."
        )
        return Table(columns, {"start_s": ".6g", "end_s": ".6g", "error": ".3e"}, note)

    def plot(
        self, path: PathLike | None = None, *, points: ArrayLike | None = None
    ) -> "Figure | None":
        """Draw the response at the points or the probes, and the cells and the error, in time."""
        from fxacoustics.plotting.figures import drawing

        pieces = [window._curves(points) for window in self.windows]
        curves = {name: self._chained(piece[name] for piece in pieces) for name in pieces[0]}
        edges = [self.windows[0].times[0], *(each.times[-1] for each in self.windows)]

        def draw() -> "Figure":
            with drawing(path, nrows=2 + bool(curves), sharex=True) as axes:
                for name, values in curves.items():
                    axes[0].plot(self.times, values, label=name.replace("_", " "))
                if curves:
                    axes[0].set(ylabel=self.windows[0]._label(0))
                    axes[0].legend(fontsize="small", ncols=3)
                axes[-2].stairs(self.cells, edges, baseline=None)
                axes[-2].set(ylabel="cells", ylim=(0, None))
                axes[-1].stairs([each.error for each in self.estimates], edges, baseline=None)
                axes[-1].axhline(self.tolerance, color="0.4", ls="--")
                top = 1.2 * max(self.error, self.tolerance)
                axes[-1].set(xlabel="time (s)", ylabel="error", ylim=(0, top))
            return axes[0].figure

        return self._on_root(draw)

    def save(self, path: PathLike, *, frames: int = 100) -> None:
        """Write the table to .csv, or all to .npz, which `fx.load` reopens.

        A .pvd series gets the fields at `frames` even times, each on the mesh of its time.
        """
        self._save(path, frames=frames)

    def _export(self, target: Path, frames: int = 100) -> None:
        times = np.linspace(self.times[0], self.times[-1], whole("frames", frames, 2, MAX_FRAMES))
        with replacing_series(self._comm, [target]) as (listing,):
            series = Series(listing)
            for t in times.tolist():
                self.window(t)._add_frame(series, t)
            self._on_root(series.tidy)

    def _pack(self) -> Packed:
        header, arrays = bundled([each._pack() for each in (*self.windows, *self.estimates)])
        return header | {"tolerance": self.tolerance}, arrays

    @classmethod
    def _unpack(cls, header: Header, arrays: Arrays) -> Self:
        members = unbundled(header, arrays)
        half = len(members) // 2
        windows = tuple(History._unpack(*each) for each in members[:half])
        estimates = tuple(ErrorEstimate._unpack(*each) for each in members[half:])
        return cls(windows, estimates, header["tolerance"])
