"""The sound in a duct, and its attenuation."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of, whole
from fxacoustics.domain.snapshot import gather
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError, SolverError
from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.io.paraview.vtu import write_vtu
from fxacoustics.io.snapshots import pack_columns, unpack_columns
from fxacoustics.parallel import Array
from fxacoustics.results.field_result import NO_FIELDS, FieldResult
from fxacoustics.results.fields import Readings
from fxacoustics.results.mode_shapes import Functions
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_QUANTITIES = ("axial_velocity", "radial_velocity", "azimuthal_velocity", "pressure")
_PHASES = np.array([1, 1, 1j, 1])  # the unknown is the swirl over i
_SOURCE, _EXIT, _INCIDENT = range(3)
MEASURES = {"attenuation": _SOURCE, "transmission_loss": _INCIDENT}


@dataclass(frozen=True, eq=False, repr=False)
class DuctResponse(FieldResult):
    """A duct's sound at each frequency. The methods are collective.

    Attributes:
        frequencies: In Hz.
        residuals: The linear solver's relative residuals.
        numerical_loss: The share of the source's power that the stabilisation takes. It measures
            how far the field is from meeting the equations; 0.01 stands for about 0.04 dB.
        azimuthal_order: The m of the factor exp(−imθ).
        intensity: Which intensity the powers and the decibels use. See `using`.
    """

    frequencies: Array
    residuals: Array
    numerical_loss: Array
    azimuthal_order: int
    space: Space
    _fields: Array | None
    _powers: Mapping[str, Array]
    _causes: tuple[str, ...]
    intensity: str = "morfey"
    _readings: Readings | None = None

    _kind = "duct_response"
    _header_names = ("azimuthal_order", "intensity", "_causes")
    _array_names = ("frequencies", "residuals", "numerical_loss")

    def __len__(self) -> int:
        return len(self.frequencies)

    def using(self, intensity: str) -> Self:
        """The same response, with its powers from the "morfey" or the "eversman" intensity."""
        return dataclasses.replace(self, intensity=one_of("intensity", intensity, self._powers))

    @property
    def source_power(self) -> Array:
        """The net power that enters at the source, in W."""
        return self._powers[self.intensity][_SOURCE].copy()

    @property
    def exit_power(self) -> Array:
        """The power that leaves at the exit, in W."""
        return self._powers[self.intensity][_EXIT].copy()

    @property
    def attenuation(self) -> Array:
        """The source's power over the exit's, in dB. A flux that is not positive is an error."""
        return 10 * np.log10(self._positive(_SOURCE) / self._positive(_EXIT))

    @property
    def transmission_loss(self) -> Array:
        """The incident wave's power over the exit's, in dB. It counts reflection as a loss."""
        return 10 * np.log10(self._positive(_INCIDENT) / self._positive(_EXIT))

    def _positive(self, row: int) -> Array:
        """One of the powers, or an error if it is not positive at every frequency."""
        power = self._powers[self.intensity][row]
        if row == _INCIDENT and np.isnan(power).any():
            raise InputError("A transmission loss needs an incident wave. Use fx.DuctMode().")
        if fault := self._fault(row):
            raise SolverError(fault)
        return power

    def _fault(self, row: int) -> str:
        """Explain the first frequency at which a power is not positive; "" if there is none."""
        power = self._powers[self.intensity][row]
        if (power > 0).all():
            return ""
        at = int((power > 0).argmin())
        cause = self._causes[at]
        if row == _INCIDENT:
            cause = "That mode is cut off. Raise the frequency, or lower its order."
        elif self.exit_power[at] == 0:
            cause = "Nothing leaves the exit: let it absorb, as fx.Admittance(1) does."
        place = ("at the source", "at the exit", "of the incident wave")[row]
        return (
            f"At {self.frequencies[at]:g} Hz the energy flux {place} is not positive "
            f"({power[at] + 0:.3g} W), so there is no attenuation to give. {cause}"
        )

    def table(self) -> Table:
        """The attenuation and the powers. A flux that is not positive gives nan, and a note."""
        source, exit, incident = self._powers[self.intensity]

        def decibels(power: Array) -> Array:
            valid = (power > 0) & (exit > 0)
            return 10 * np.log10(np.divide(power, exit, out=power * np.nan, where=valid))

        levels = {"attenuation_db": decibels(source)}
        if not np.isnan(incident).all():
            levels["transmission_loss_db"] = decibels(incident)
        powers = {"source_power_w": source, "exit_power_w": exit}
        errors = {"numerical_loss": self.numerical_loss, "residual": self.residuals}
        formats = ((levels, ".4f"), (powers, ".5g"), (errors, ".1e"))
        fault = self._fault(_SOURCE) or self._fault(_EXIT)
        return Table(
            {"frequency_hz": self.frequencies, **levels, **powers, **errors},
            {"frequency_hz": ".6g"} | {name: form for group, form in formats for name in group},
            f"m = {self.azimuthal_order}; {self.intensity.title()}'s intensity. {fault}".strip(),
        )

    @functools.cached_property
    def _scalar_space(self) -> Space:
        return Space(self.domain, self.space.degree)

    def _scalar(self, quantity: str) -> Array:
        """One quantity in the scalar space, with a column for each frequency."""
        row = _QUANTITIES.index(one_of("quantity", quantity, _QUANTITIES))
        if self._fields is None:
            raise InputError(f"{NO_FIELDS}.")
        values = np.zeros((self._scalar_space.layout.local, len(self)), complex)
        for ours, theirs in zip(self._scalar_space.nodes, self.space.nodes, strict=True):
            values[ours] = _PHASES[row] * self._fields[4 * theirs + row]
        layout = self._scalar_space.layout
        return layout.expand(values[: layout.owned])

    def functions(self, quantity: str = "pressure") -> Sequence["Function"]:
        """A quantity as a DOLFINx Function for each frequency. See `at` for the names."""
        space, columns, made = self._scalar_space, self._scalar(quantity), [None] * len(self)
        return Functions(quantity, lambda n: space.function(columns[:, n], f"{quantity}_{n}"), made)

    def at(self, points: ArrayLike | None = None, quantity: str = "pressure") -> Array:
        """Complex values at points (z, r), shape (frequencies, points).

        Args:
            points: Shape (points, 2). By default, the probes.
            quantity: "pressure", "axial_velocity", "radial_velocity" or "azimuthal_velocity".
        """
        row, found = _QUANTITIES.index(one_of("quantity", quantity, _QUANTITIES)), self._readings
        if points is not None and self._fields is not None:
            return _PHASES[row] * self.space.evaluate(self._fields, points)[..., row].T
        if points is not None and (found := found and found.pick(points)) is None:
            raise InputError(f"{NO_FIELDS}, or list these points among the probes.")
        if found is None:
            raise InputError("Give the points to read, or solve with probes=.")
        return _PHASES[row] * found.values[:, 0, :, row]

    def _picture(self, index: int, quantity: str) -> tuple[Any, str]:
        number = whole("The frequency's number", index, -len(self), len(self) - 1)
        title = f"{self.frequencies[number]:g} Hz, m = {self.azimuthal_order}"
        return gather(self._scalar_space, self._scalar(quantity)[:, number]), title

    def plot(
        self,
        index: int = 0,
        path: PathLike | None = None,
        *,
        quantity: str = "pressure",
        part: str = "real",
        ax: "Axes | None" = None,
        **view: Any,
    ) -> "Figure | None":
        """Draw the field at one frequency, and return the figure on rank 0.

        Args:
            index: The frequency's number.
            path: A picture file to write.
            quantity: As for `at`.
            part: "real", "imag", "abs", or "level" for decibels under the peak.
            ax: Matplotlib axes to draw in.
            **view: `title`; `limits` for the colours; `colorbar=False`.
        """
        from fxacoustics.plotting.ducts import PARTS, plot_sound

        snapshot, title = self._picture(index, quantity)
        options = {"title": title, "ax": ax, **view}
        one_of("part", part, PARTS)
        return self._on_root(lambda: plot_sound(snapshot, path, quantity, part, **options))

    def plot_envelope(
        self, index: int = 0, path: PathLike | None = None, *, ax: "Axes | None" = None
    ) -> "Figure | None":
        """Draw the range of |p| over each section against z, with its values at the walls."""
        from fxacoustics.plotting.ducts import plot_envelope

        snapshot, title = self._picture(index, "pressure")
        return self._on_root(lambda: plot_envelope(snapshot, path, ax, title))

    def plot_attenuation(
        self, path: PathLike | None = None, *, ax: "Axes | None" = None, **style: Any
    ) -> "Figure | None":
        """Draw the attenuation against frequency. `style` goes to Matplotlib's `plot`."""
        from fxacoustics.plotting.ducts import plot_spectrum

        curve = (self.frequencies, self.attenuation)
        return self._on_root(lambda: plot_spectrum(*curve, path, ax, style))

    def _export_field(self, target: Path) -> None:
        scalars: Any = gather(self._scalar_space, np.hstack([*map(self._scalar, _QUANTITIES)]))
        names = [f"{name}_{number}" for name in _QUANTITIES for number in range(len(self))]
        extras = {"frequencies_hz": self.frequencies}
        self._on_root(lambda: write_vtu(target, scalars, names, extras))

    def _pack_field(self) -> Packed:
        # Where no field was kept, one column of zeros carries the mesh.
        blank = np.zeros((self.space.layout.local, 1))
        header, arrays = pack_columns(self.space, blank if self._fields is None else self._fields)
        if self._fields is None:
            header["mesh_only"] = True
        if self._readings is not None:
            header["has_probes"] = True
            arrays |= {"probes": self._readings.points, "readings": self._readings.values}
        arrays |= {f"power_{name}": table for name, table in self._powers.items()}
        return header | {"intensities": list(self._powers)}, arrays

    @classmethod
    def _unpack_field(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        space, fields = unpack_columns(header, arrays)
        powers = {name: arrays[f"power_{name}"] for name in header["intensities"]}
        readings = Readings(arrays["probes"], arrays["readings"]) if "probes" in arrays else None
        kept = None if header.get("mesh_only") else fields
        return {"space": space, "_fields": kept, "_powers": powers, "_readings": readings}


def total_attenuation(
    responses: DuctResponse | Iterable[DuctResponse],
    weights: ArrayLike | None = None,
    *,
    measure: str = "attenuation",
) -> float:
    """The attenuation in dB of the power summed over frequencies and azimuthal orders.

    Args:
        responses: One response, or one for each order. Their powers add, as for different
            frequencies or orders, or for sources that are not coherent.
        weights: Factors on the powers: one for each frequency, or a row of them for each response.
        measure: "attenuation", or "transmission_loss" for incident waves.
    """
    given = list(responses) if isinstance(responses, Iterable) else [responses]
    if not given or not all(isinstance(each, DuctResponse) for each in given):
        raise InputError("total_attenuation takes what fx.solve_harmonic gives for ducts.")
    if len({each.intensity for each in given}) > 1:
        raise InputError("The responses use different intensities. Give each the same `using`.")
    factors = power_weights(weights, [len(each) for each in given])
    source, exit = (
        factors @ np.concatenate([each._positive(row) for each in given])
        for row in (MEASURES[one_of("measure", measure, MEASURES)], _EXIT)
    )
    return float(10 * np.log10(source / exit))


def power_weights(weights: ArrayLike | None, counts: Sequence[int]) -> Array:
    """Check the weights for ducts with these numbers of frequencies, and join them in one row."""
    try:
        table = np.atleast_2d(np.asarray(1.0 if weights is None else weights, float))
        rows = np.broadcast_to(table, (len(counts), table.shape[1]))
        joined = np.concatenate([np.broadcast_to(*pair) for pair in zip(rows, counts, strict=True)])
    except (TypeError, ValueError):
        joined = np.zeros(0)
    if not joined.any() or not (np.isfinite(joined) & (joined >= 0)).all():
        raise InputError(
            "weights must be numbers that are not negative and not all zero: one for each "
            "frequency, or a row of them for each duct."
        )
    return joined
