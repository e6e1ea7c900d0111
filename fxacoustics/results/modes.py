"""Natural frequencies and mode shapes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.locate import as_points
from fxacoustics.elements.hexa8 import HOURGLASS_LIMIT
from fxacoustics.errors import InputError
from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.models.rigid import MOTIONS
from fxacoustics.parallel import Array
from fxacoustics.results.mode_shapes import ModeShapes
from fxacoustics.results.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Modes(ModeShapes):
    """Undamped modes, by ascending frequency. The methods are collective.

    Attributes:
        frequencies: In Hz. A rigid mode's is exactly 0.0.
        residuals: ‖Kx − ω²Mx‖ / ‖ω²Mx‖ for each mode; a rigid mode takes the next mode's ω.
        verified: Whether an inertia count proved that no mode of this mesh was missed below the
            last. A mesh that is too coarse has fewer modes than the body, and gives a warning.
        properties: Further values for each mode, by name. A prism's modes have an "order", the
            number of half waves across its width, and a body of revolution's an "azimuthal_order".
            A solid's have "participation_x" to "participation_rz", "effective_mass_x" to
            "effective_mass_rz" and, with reduced integration, "hourglass_share".
        notes: Remarks that print under the table.
        totals: Values that belong to no one mode: a solid's "mass", "centre_of_gravity" and
            "inertia".
    """

    frequencies: NDArray[np.float64]
    residuals: NDArray[np.float64]
    verified: bool
    space: FieldSpace
    vectors: Array
    quantity: str
    properties: Mapping[str, Array] = field(default_factory=dict)
    width: float | None = None
    notes: tuple[str, ...] = ()
    totals: Mapping[str, Any] = field(default_factory=dict)

    _kind = "modes"
    _header_names = ("verified", "quantity", "width", "notes", "totals")
    _array_names = ("frequencies", "residuals")

    def table(self) -> Table:
        """The frequencies, residuals and properties."""
        columns = {"frequency_hz": self.frequencies, "residual": self.residuals, **self.properties}
        formats = {name: ".6g" for name, values in columns.items() if values.dtype.kind == "f"}
        proof = (
            "An inertia count proves that no mode of this mesh was missed."
            if self.verified
            else "Not verified: the modes were not counted, so one may be missing."
        )
        return Table(
            {"mode": range(len(self)), **columns},
            {**formats, "frequency_hz": ".6f", "residual": ".1e"},
            "\n".join([proof, *self.notes]),
        )

    def _preview(self) -> Table:
        """The table at a screen's width: of the twelve columns of inertia, the effective masses."""
        table = self.table()
        if "effective_mass_x" not in table.columns:
            return table
        hidden = ("participation_", "effective_mass_r")
        columns = {n: values for n, values in table.columns.items() if not n.startswith(hidden)}
        masses = self.effective_masses[:, :3]
        floor = 1e-12 * self.totals.get("mass", masses.max(initial=0))  # below it is round-off
        for axis, values in zip("xyz", masses.T, strict=True):
            columns[f"effective_mass_{axis}"] = np.where(values > floor, values, 0.0)
        formats = {**table.formats, "hourglass_share": ".2f"}
        if "hourglass_share" in columns:
            columns[""] = ["hourglass" if flag else "" for flag in self.hourglass]
        return Table(columns, formats, table.note)

    def _by_motion(self, name: str) -> Array:
        if f"{name}_x" not in self.properties:
            raise InputError(f"Only a solid's modes have {name.replace('_', ' ')} values.")
        return np.column_stack([self.properties[f"{name}_{motion}"] for motion in MOTIONS])

    @property
    def participation_factors(self) -> Array:
        """φᵀMr, shape (modes, 6), for unit motions r along x, y, z and about the centre of mass."""
        return self._by_motion("participation")

    @property
    def effective_masses(self) -> Array:
        """The squares of the participation factors, in kg and kg·m², shape (modes, 6)."""
        return self._by_motion("effective_mass")

    @property
    def hourglass(self) -> NDArray[np.bool_]:
        """Which modes come from reduced integration: their energy is mostly hourglass."""
        return self.properties.get("hourglass_share", np.zeros(len(self))) > HOURGLASS_LIMIT

    def at(self, points: ArrayLike) -> Array:
        """The shapes at points, with shape (modes, points), and then components for a vector.

        For a prism's modes, a third coordinate is the distance from one side wall.
        """
        if self.width is None or self._parts:
            return super().at(points)
        x = as_points(points, 2)
        if (np.abs(x[:, 2] / self.width - 0.5) > 0.5 + 1e-9).any():
            raise InputError(f"A point is outside the prism, whose z runs from 0 to {self.width}.")
        orders = self.properties["order"][:, None]
        across = np.where(orders, np.sqrt(2) * np.cos(orders * np.pi * x[:, 2] / self.width), 1)
        return super().at(x[:, :2]) * across

    def _view(self, number: int) -> dict[str, Any]:
        title = f"Mode {number}: {self.frequencies[number]:.6g} Hz"
        if self.width is not None:
            title += f", order {self.properties['order'][number]} across the width"
        if "azimuthal_order" not in self.properties:
            return {"title": title}
        title += f", m = {self.properties['azimuthal_order'][number]}"
        return {"title": title, "axes": ("z (m)", "r (m)")}

    def _field_data(self) -> dict[str, Array]:
        return {"frequencies_hz": self.frequencies, "residuals": self.residuals}

    def _pack_attributes(self) -> Packed:
        header, arrays = super()._pack_attributes()
        arrays |= {f"property_{i}": values for i, values in enumerate(self.properties.values())}
        return header | {"properties": list(self.properties)}, arrays

    @classmethod
    def _unpack_attributes(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        state = super()._unpack_attributes(header, arrays)
        if names := header.get("properties"):
            state["properties"] = {name: arrays[f"property_{i}"] for i, name in enumerate(names)}
        return state
