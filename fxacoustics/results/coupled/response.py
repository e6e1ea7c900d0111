"""The steady response of a structure and its cavities."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike
from fxacoustics.checks import whole
from fxacoustics.errors import InputError
from fxacoustics.io.archive import Arrays, Header, Packed, bundled, unbundled
from fxacoustics.parallel import Array
from fxacoustics.results.contributions import Contributions
from fxacoustics.results.coupled.results import Coupled
from fxacoustics.results.fields import Readings
from fxacoustics.results.response import Response
from fxacoustics.results.table import Table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoupledResponse(Coupled[Response], Response):
    """The pressure in a `Vibroacoustic`, as a `Response`. Points may lie in any of its cavities.

    `field` and `plot_field` show the first cavity. `power` covers the whole model.

    Attributes:
        two_way: Whether the pressure pushed back on the structure.
        error: The modal method's relative error in the pressure, against direct solves at its
            peak and at the highest frequency; None where that was not measured.
    """

    two_way: bool
    error: float | None = None
    # Each panel's pressure at the probes, and what finds it at other points.
    panels: Mapping[str, Array] = field(default_factory=dict)
    panel_solver: Callable[[Any, Any], dict[str, Array]] | None = None
    # The volume that each structural mode sweeps in each cavity mode, and each one's answer to it.
    sweeps: Array | None = None
    receptances: Array | None = None

    _kind = "coupled_response"

    def _one(self, point: ArrayLike | None) -> Readings:
        readings = self._read(point)
        if (count := len(readings.points)) != 1:
            raise InputError(f"Contributions are for one point. Give one, not {count}.")
        return readings

    def contributions(  # type: ignore[override]
        self, point: ArrayLike | None = None, panels: Sequence[Any] | None = None
    ) -> Contributions:
        """What each panel gives at one point: its pressure between walls that are otherwise still.

        Where a cavity has loads of its own, the "cavity's sources" give the rest.

        Args:
            point: The point.
            panels: Regions of the cavities' walls, or of the structure; by default, all.
        """
        readings = self._one(point)
        recorded = np.zeros(0, int)
        if self.panels and self.readings is not None and panels is None:
            recorded = np.flatnonzero(
                np.isclose(self.readings.points, readings.points, 1e-12, 0).all(axis=1)
            )
        if len(recorded):
            parts = {name: values[:, recorded[0]] for name, values in self.panels.items()}
        elif self.panel_solver is not None:
            parts = {
                name: each[:, 0]
                for name, each in self.panel_solver(readings.points, panels).items()
            }
        else:
            raise InputError(
                "The panels' contributions were not recorded. Solve with probes= and "
                "contributions=True, or keep the fields with fields=True."
            )
        own = set(self.power.supplied) - {"walls"}
        if any(not name.startswith("structure ") for name in own):
            parts["cavity's sources"] = readings.values[:, 0, 0] - sum(parts.values())
        return Contributions(self.frequencies, parts)

    def pair_contributions(self, point: ArrayLike | None = None, count: int = 20) -> Contributions:
        """What the strongest pairs of a cavity's mode and a structure's give at one point.

        "rest" is all that those leave, the damping between cavity modes included.
        """
        readings, motions = self._one(point), self.structure.mode_amplitudes
        if readings.shapes is None or self.sweeps is None or motions is None:
            raise InputError("No modes are known. Solve with method='modal', or pass modes=.")
        heard = self.receptances * readings.shapes[:, 0]
        peaks = [np.abs(each[:, None] * motions).max(axis=0) for each in heard.T]
        order = np.argsort(-np.abs(self.sweeps) * peaks, axis=None)[: whole("count", count)]
        wet: Any = self.mode_frequencies
        dry: Any = self.structure.mode_frequencies
        parts = {
            f"cavity {i} ({wet[i]:.4g} Hz), structure {j} ({dry[j]:.4g} Hz)": heard[:, i]
            * self.sweeps[i, j]
            * motions[:, j]
            for i, j in zip(*np.unravel_index(order, self.sweeps.shape), strict=True)
        }
        parts["rest"] = readings.values[:, 0, 0] - sum(parts.values())
        return Contributions(self.frequencies, parts)

    def table(self, points: ArrayLike | None = None, weighting: str = "Z") -> Table:
        """The residuals; the level and the amplitude at each point; any transmission loss."""
        table = super().table(points, weighting)
        note = f"{table.note} The coupling is {'two' if self.two_way else 'one'}-way."
        if self.error is not None:
            note += f" Direct solves show an error of {100 * self.error:.2g} %."
        return dataclasses.replace(table, note=note)

    def save(self, path: PathLike, **options: Any) -> None:
        """Write a file as `Response.save` does, with the same options."""
        super().save(path, **options)

    def _pack(self) -> Packed:
        # This kind of file holds the attributes of the whole as its first member.
        parts = [part._pack() for part in self._parts.values()]
        header, arrays = bundled([self._pack_attributes(), *parts])
        header |= {name: list(getattr(self, name)) for name in ("cavities", "panels")}
        header |= {"two_way": bool(self.two_way), "error": self.error}
        arrays |= {f"panel_{n}": values for n, values in enumerate(self.panels.values())}
        if self.sweeps is not None and self.receptances is not None:
            arrays |= {"sweeps": self.sweeps, "receptances": self.receptances}
        return header, arrays

    @classmethod
    def _unpack(cls, header: Header, arrays: Arrays) -> Self:
        own, *members = unbundled(header, arrays)
        structure, *cavities = (Response._unpack(*member) for member in members)
        state = cls._unpack_attributes(*own)
        del state["quantity"]
        return cls._of(
            structure,
            dict(zip(header["cavities"], cavities, strict=True)),
            **state,
            two_way=header["two_way"],
            error=header["error"],
            panels={name: arrays[f"panel_{n}"] for n, name in enumerate(header["panels"])},
            sweeps=arrays.get("sweeps"),
            receptances=arrays.get("receptances"),
        )
