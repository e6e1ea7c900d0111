"""The result of modal identification."""

import dataclasses
import functools
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.arrays import Array
from fxacoustics.atomic import PathLike
from fxacoustics.checks import whole
from fxacoustics.errors import InputError
from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.io.curves import KINDS, Dof
from fxacoustics.io.frf import uff_writing
from fxacoustics.measurement import grid, single_modes
from fxacoustics.measurement.doubts import DoubtfulPole
from fxacoustics.measurement.residues import Expansion, Shapes, mode_shapes, nearest_real
from fxacoustics.measurement.stabilisation import Diagram
from fxacoustics.results.frf import FRF, Measured
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class IdentifiedModes(Measured):
    """Modes from `fx.identify`, by ascending frequency.

    `save` writes real shapes to .uff or .unv (dataset 55), the table to .csv, or all to .npz.

    Attributes:
        frf: The measured FRFs, within the band.
        method: How the poles were found.
        notes: Reasons for doubt, which print under the table.
        doubtful: The poles in the band that improve the fit but are not listed as modes, each with
            its reason. They print under the table too.
    """

    frf: FRF
    method: str
    _expansion: Expansion  # the modes' poles come first, then those that stand for the background
    _deviations: Array
    _diagram: Diagram | None
    notes: tuple[str, ...] = ()
    doubtful: tuple[DoubtfulPole, ...] = ()

    _kind = "identified_modes"

    def __len__(self) -> int:
        return len(self._deviations)

    @property
    def poles(self) -> Array:
        """λ = −ζω + iω√(1 − ζ²) in rad/s, without the decay of an exponential window."""
        return self._expansion.poles[: len(self)]

    @property
    def frequencies(self) -> Array:
        """The undamped natural frequencies, in Hz."""
        return np.abs(self.poles) / (2 * np.pi)

    @property
    def damping_ratios(self) -> Array:
        """Fractions of critical damping."""
        return -self.poles.real / np.abs(self.poles)

    @property
    def frequency_deviations(self) -> Array:
        """Standard deviations due to noise, in Hz; NaN for peak picking and the circle fit."""
        return self._deviations.imag / (2 * np.pi)

    @property
    def damping_deviations(self) -> Array:
        """The standard deviations of the damping ratios."""
        return self._deviations.real / np.abs(self.poles)

    @property
    def residues(self) -> Array:
        """The r of each receptance's r/(iω − λ) + r̄/(iω − λ̄), with shape (modes, FRFs)."""
        self._require_kind()
        return self._expansion.residues[: len(self)]

    @property
    def modal_constants(self) -> Array:
        """The A of each receptance's A/(ωₙ² − ω² + 2iζωₙω), in 1/kg, with shape (modes, FRFs)."""
        return 2j * self.poles.imag[:, None] * self.residues

    @property
    def residual_terms(self) -> Array:
        """The rows L, U and D of each receptance's −L/ω² + U + D/(iω), for modes off the band."""
        self._require_kind()
        return self._expansion.residuals

    def _require_kind(self) -> None:
        if self.frf.kind is None:
            raise InputError(f"The FRFs' kind is unknown. Read them with kind=, one of {KINDS}.")

    @functools.cached_property
    def _shapes(self) -> Shapes:
        constants = 2j * self.poles.imag[:, None] * self._expansion.residues[: len(self)]
        return mode_shapes(constants, self.frf.responses, self.frf.references)

    @property
    def dofs(self) -> tuple[Dof, ...]:
        """The point and the positive direction of each entry of a shape."""
        return self._shapes.dofs

    @property
    def mass_normalised(self) -> bool:
        """Whether the shapes have unit modal mass, which takes a driving point and a known kind."""
        return self.frf.kind is not None and self._shapes.has_driving_point

    @property
    def shapes(self) -> Array:
        """The complex shapes, (modes, dofs). Unless mass-normalised, the largest entry is 1."""
        values = self._shapes.values
        if self.mass_normalised or not len(self):
            return values
        return values / np.take_along_axis(values, np.abs(values).argmax(axis=1)[:, None], 1)

    @property
    def real_shapes(self) -> Array:
        """The nearest real shapes."""
        return nearest_real(self.shapes)

    def located(self, points: Any) -> Self:
        """Return a copy that knows the test points' coordinates, given by number or name."""
        return dataclasses.replace(self, frf=dataclasses.replace(self.frf, points=points))

    def _supports(self) -> tuple[Array, Array]:
        """Return each shape's share of rigid motion, and a mask of the support modes."""
        places = grid.positions(self.dofs, self.frf.points)
        axes = grid.directions(self.dofs, self.frf.axes)
        shares, most = grid.rigidity(self.shapes, places, axes)
        support = grid.support_modes(self.frequencies, shares, most)
        return shares, support & (not grid.is_clamped(self.shapes[support], places, axes))

    @property
    def rigidity(self) -> Array:
        """The share of each shape that is a rigid motion of the test points, from 0 to 1."""
        return self._supports()[0]

    @property
    def labels(self) -> tuple[str, ...]:
        """For each mode "support" or "elastic"; or "unknown", if the test points cannot tell."""
        try:
            return tuple("support" if each else "elastic" for each in self._supports()[1])
        except InputError:
            return ("unknown",) * len(self)

    def synthesise(self, frequencies: ArrayLike | None = None) -> FRF:
        """Evaluate the fit, with any window's decay, at the measured lines or at others."""
        lines = self.frf.frequencies if frequencies is None else frequencies
        blank = FRF(np.asarray(lines), np.zeros(np.size(lines)))
        if blank.frequencies[0] == 0:
            raise InputError("The fit has no value at 0 Hz. Start above it.")
        values = self._expansion(2j * np.pi * blank.frequencies + self.frf.decay)
        return dataclasses.replace(
            self.frf, frequencies=blank.frequencies, values=values, coherence=None
        )

    @functools.cached_property
    def fit_error(self) -> float:
        """‖fitted − measured‖ / ‖measured‖, over all FRFs and lines. It includes the noise."""
        measured = self.frf.values
        return float(np.linalg.norm(self.synthesise().values - measured) / np.linalg.norm(measured))

    def _columns(self, **more: Array) -> dict[str, Any]:
        columns = {"frequency_hz": self.frequencies, "damping_ratio": self.damping_ratios, **more}
        labels = {"label": self.labels} if len(self) and "unknown" not in self.labels else {}
        return {"mode": range(len(self)), **columns, **labels}

    def table(self) -> Table:
        """The frequencies and damping ratios, their standard deviations, and the labels."""
        spread = {"frequency_sd": self.frequency_deviations, "damping_sd": self.damping_deviations}
        spread = {} if self._diagram is None else spread
        columns = self._columns(**spread)
        formats = {"frequency_hz": ".4f", "damping_ratio": ".5f"} | dict.fromkeys(spread, ".1e")
        low, high = self.frf.frequencies[[0, -1]]
        count = f"{len(self.frf)} FRF{'s' * (len(self.frf) > 1)}"
        summary = f"Fitted to {count} from {low:g} to {high:g} Hz"
        if self.frf.values.imag.any():
            summary += f", with an error of {100 * self.fit_error:.2g} %"
        return Table(columns, formats, "\n".join([f"{summary}.", *self.notes, *self._doubts()]))

    def _doubts(self) -> list[str]:
        """List the doubtful poles as lines of text, grouped by reason."""
        lines = ["Doubtful poles, which are not listed as modes:"] if self.doubtful else []
        for reason in dict.fromkeys(pole.reason for pole in self.doubtful):
            places = [f"{pole.frequency:.5g}" for pole in self.doubtful if pole.reason == reason]
            text = f"- {', '.join(places)} Hz: {reason}"
            lines += textwrap.wrap(text, 100, subsequent_indent="  ")
        return lines

    def _number(self, what: str, index: int, count: int) -> int:
        if not count:
            raise InputError("There is no mode to plot. Choose another band.")
        return whole(f"The {what}'s number", index, -count, count - 1) % count

    def plot(
        self, path: PathLike | None = None, *, frf: int | None = None, ax: Any = None
    ) -> "Figure":
        """Draw magnitude and phase with the fit overlaid, for one FRF: by default the largest."""
        from fxacoustics.plotting.frfs import plot_bode

        largest = int(np.linalg.norm(self.frf.values, axis=0).argmax())
        number = self._number("FRF", largest if frf is None else frf, len(self.frf))
        one, fit = self.frf[number], self.synthesise().values[:, number]
        label = f"{one.kind}, {one.unit}" if one.kind else "magnitude"
        return plot_bode(
            one.frequencies, one.values, one.names, label, path, ax, fit, self.frequencies
        )

    def plot_nyquist(
        self, index: int, path: PathLike | None = None, *, frf: int | None = None, ax: Any = None
    ) -> "Figure":
        """Draw one resonance with its circle, for one FRF: by default where it is strongest."""
        from fxacoustics.plotting.frfs import plot_nyquist

        mode = self._number("mode", index, len(self))
        strongest = int(np.abs(self._expansion.residues[mode]).argmax())
        one = self.frf[self._number("FRF", strongest if frf is None else frf, len(self.frf))]
        one = one.to("mobility") if one.kind else one
        omega, pole = 2 * np.pi * one.frequencies, self.poles[mode] - one.decay
        lines = single_modes.lines_across(omega, pole, np.delete(self.poles, mode))
        closest = np.argsort(np.abs(omega - pole.imag))
        lines = np.union1d(lines, closest[: single_modes.CIRCLE_POINTS])
        shown = np.sort(closest[: 3 * len(lines)])
        return plot_nyquist(
            one.frequencies[shown],
            one.values[shown, 0],
            np.isin(shown, lines),
            single_modes.fit_circle(one.values[lines, 0]),
            f"{self._title(mode)}\n{one.kind or 'FRF'} {one.names[0]}",
            one.unit,
            path,
            ax,
        )

    def plot_stabilisation(self, path: PathLike | None = None, *, ax: Any = None) -> "Figure":
        """Draw the stabilisation diagram, with the chosen modes and the doubtful poles."""
        from fxacoustics.plotting.frfs import plot_stabilisation

        if (diagram := self._diagram) is None:
            raise InputError(f"The method {self.method!r} has no diagram. Use the default method.")
        level = np.linalg.norm(self.frf.values, axis=1)
        marks = np.abs(diagram.poles + self.frf.decay) / (2 * np.pi), diagram.orders, diagram.stable
        chosen = self.frequencies, np.array([pole.frequency for pole in self.doubtful])
        return plot_stabilisation(self.frf.frequencies, level, *marks, *chosen, path, ax)

    def plot_shape(
        self,
        index: int,
        path: PathLike | None = None,
        *,
        lines: Sequence[Sequence[int | str]] | None = None,
        ax: Any = None,
    ) -> "Figure":
        """Draw one shape on the test grid. `lines` lists the runs of points to join up."""
        from fxacoustics.plotting.shapes import plot_grid_shape

        mode = self._number("mode", index, len(self))
        names = list(dict.fromkeys(dof.point for dof in self.dofs))
        places = grid.positions([Dof(name) for name in names], self.frf.points)
        motion = np.zeros_like(places)
        moves = grid.directions(self.dofs, self.frf.axes)[:, :3] * self.real_shapes[mode][:, None]
        np.add.at(motion, [names.index(dof.point) for dof in self.dofs], moves)
        if unknown := [point for run in lines or () for point in run if point not in names]:
            raise InputError(f"lines holds the point {unknown[0]!r}, which was not measured.")
        runs = None if lines is None else [[names.index(point) for point in run] for run in lines]
        return plot_grid_shape(places, motion, runs, self._title(mode), path, ax)

    def _title(self, mode: int) -> str:
        label = " (support)" if self.labels[mode] == "support" else ""
        damping = 100 * self.damping_ratios[mode]
        return f"Mode {mode}{label}: {self.frequencies[mode]:.5g} Hz, {damping:.3g} % damping"

    def _export(self, target: Path) -> None:
        modes = zip(self.frequencies, self.damping_ratios, self.real_shapes, strict=True)
        mass = float(self.mass_normalised)
        uff_writing.write_shapes(target, self.dofs, modes, mass, self.frf._geometry)

    def _pack(self) -> Packed:
        header, arrays = self.frf._pack()
        fit = dict(vars(self._expansion))
        header |= {"method": self.method, "notes": self.notes, "power": fit.pop("power")}
        header["doubtful"] = [dataclasses.asdict(pole) for pole in self.doubtful]
        if self._diagram is not None:
            arrays |= {f"diagram_{name}": array for name, array in vars(self._diagram).items()}
        return header, arrays | fit | {"deviations": self._deviations}

    @classmethod
    def _unpack(cls, header: Header, arrays: Arrays) -> "IdentifiedModes":
        if "imported_shapes" in arrays:
            from fxacoustics.measurement.imported import ImportedModes

            return ImportedModes._unpack(header, arrays)
        fit = Expansion(arrays["poles"], arrays["residues"], arrays["residuals"], header["power"])
        parts = {k.removeprefix("diagram_"): v for k, v in arrays.items() if "diagram_" in k}
        diagram = Diagram(**parts) if parts else None
        frf, notes = FRF._unpack(header, arrays), tuple(header["notes"])
        doubtful = tuple(DoubtfulPole(**pole) for pole in header.get("doubtful", ()))
        return cls(frf, header["method"], fit, arrays["deviations"], diagram, notes, doubtful)
