"""The steady response of a structure and its cavities."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike, check_target
from fxacoustics.checks import whole
from fxacoustics.errors import InputError
from fxacoustics.io.archive import Arrays, write_archive
from fxacoustics.parallel import Array
from fxacoustics.results.contributions import Contributions
from fxacoustics.results.coupled.bundle import bundled, homes, save_members, unbundled
from fxacoustics.results.fields import Fields, Readings
from fxacoustics.results.response import Response
from fxacoustics.results.root import once
from fxacoustics.results.stored import pack_response, unpack_response
from fxacoustics.results.table import Table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoupledResponse(Response):
    """The pressure in a `Vibroacoustic`, as a `Response`. Points may lie in any of its cavities.

    `field` and `plot_field` show the first cavity. `power` covers the whole model.

    Attributes:
        structure: The structure's own response.
        cavities: Each cavity's.
        two_way: Whether the pressure pushed back on the structure.
        error: The modal method's relative error in the pressure, against direct solves at its
            peak and at the highest frequency; None where that was not measured.
    """

    structure: Response
    cavities: Mapping[str, Response]
    two_way: bool
    error: float | None = None
    # Each panel's pressure at the probes, and what finds it at other points.
    panels: Mapping[str, Array] = field(default_factory=dict)
    panel_solver: Callable[[Any, Any], dict[str, Array]] | None = None
    # The volume that each structural mode sweeps in each cavity mode, and each one's answer to it.
    sweeps: Array | None = None
    receptances: Array | None = None

    def _read(self, points: ArrayLike | None) -> Readings:
        if points is None or self.fields is None:
            return super()._read(points)
        return read_cavities([each.fields for each in self.cavities.values()], points)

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
        """Write the table to .csv, or all to .npz, as `Response.save` does.

        "boom.vtu" gives one file for each mesh: boom_structure.vtu and boom_cavity.vtu.
        """
        once(lambda: check_target(path, (".csv", ".vtu", ".npz")))
        suffix = str(path).lower()[-4:]
        if suffix == ".csv":
            super().save(path, **options)
        elif suffix == ".vtu":
            save_members(path, self.structure, self.cavities, **options)
        else:
            states = [
                vars(self) | {"fields": None},
                *map(vars, [self.structure, *self.cavities.values()]),
            ]
            header, arrays = bundled(list(map(pack_response, states)))
            header |= {name: list(getattr(self, name)) for name in ("cavities", "panels")}
            header |= {"two_way": bool(self.two_way), "error": self.error}
            arrays |= {f"panel_{n}": values for n, values in enumerate(self.panels.values())}
            if self.sweeps is not None and self.receptances is not None:
                arrays |= {"sweeps": self.sweeps, "receptances": self.receptances}
            once(lambda: write_archive(path, "coupled_response", header, arrays))

    @classmethod
    def _unpack(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        own, *others = (unpack_response(*each) for each in unbundled(header, arrays))
        structure, *cavities = (Response(**state) for state in others)
        own["fields"] = cavities[0].fields
        return cls(
            **own,
            structure=structure,
            cavities=dict(zip(header["cavities"], cavities, strict=True)),
            two_way=header["two_way"],
            error=header["error"],
            panels={name: arrays[f"panel_{n}"] for n, name in enumerate(header["panels"])},
            sweeps=arrays.get("sweeps"),
            receptances=arrays.get("receptances"),
        )


def read_cavities(cavities: Sequence[Fields | Any], points: ArrayLike) -> Readings:
    """The readings of the cavity that holds each point, with the modes of one after another."""
    x, owners = homes([each.space for each in cavities], points)  # type: ignore[misc]
    count = sum(len(piece.rows) for piece in cavities[0].pieces)
    values = np.zeros((count, 1, len(x)), complex)
    shapes = [
        np.zeros((each.shapes.shape[1], len(x))) for each in cavities if each.shapes is not None
    ]
    for number in np.unique(owners):
        own = cavities[number].read(x[owners == number])
        values[..., owners == number] = own.values
        if shapes:
            shapes[number][:, owners == number] = own.shapes
    return Readings(x, values, np.vstack(shapes) if shapes else None)
