"""Complex modes and their damping ratios."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.parallel import Array
from fxacoustics.results.mode_shapes import ModeShapes
from fxacoustics.results.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class DampedModes(ModeShapes):
    """Modes that vary as exp(st), by ascending |s|. The methods are collective.

    Each shape is complex, with the phase that makes it as nearly real as it can be.

    Attributes:
        eigenvalues: s = −ζω + iω√(1 − ζ²), in 1/s.
        residuals: ‖(K + sC + s²M) x‖ / ‖s²Mx‖ for each mode.
        notes: Remarks that print under the table.
    """

    eigenvalues: NDArray[np.complex128]
    residuals: NDArray[np.float64]
    space: FieldSpace | None
    vectors: Array
    quantity: str
    notes: tuple[str, ...] = ()

    _kind, _most_rows = "damped_modes", 40
    _header_names = ("quantity", "notes")
    _array_names = ("eigenvalues", "residuals")

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """The natural frequencies |s|/2π, in Hz, as a modal test identifies them."""
        return np.abs(self.eigenvalues) / (2 * math.pi)

    @property
    def damped_frequencies(self) -> NDArray[np.float64]:
        """The frequencies of free decay, Im s / 2π, in Hz."""
        return self.eigenvalues.imag / (2 * math.pi)

    @property
    def damping_ratios(self) -> NDArray[np.float64]:
        """ζ = −Re s / |s|. A negative one belongs to a mode that grows."""
        return -self.eigenvalues.real / np.abs(self.eigenvalues)

    def table(self) -> Table:
        """The frequencies, damping ratios and residuals."""
        columns = {
            "frequency_hz": self.frequencies,
            "damped_frequency_hz": self.damped_frequencies,
            "damping_ratio": self.damping_ratios,
        }
        return Table(
            {"mode": range(len(self)), **columns, "residual": self.residuals},
            {**dict.fromkeys(columns, ".6f"), "residual": ".1e"},
            "\n".join(self.notes),
        )

    def _view(self, number: int) -> dict[str, Any]:
        f, ratio = self.frequencies[number], 100 * self.damping_ratios[number]
        return {"title": f"Mode {number}: {f:.6g} Hz, {ratio:.3g} % of critical"}

    def _field_data(self) -> dict[str, Array]:
        return {"frequencies_hz": self.frequencies, "damping_ratios": self.damping_ratios}
