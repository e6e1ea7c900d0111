"""The modes of a duct's section."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array
from fxacoustics.results.base import Result
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class DuctModes(Result):
    """Modes exp(iωt − imθ − ikz): first those towards +z, and then as many towards −z.

    Each direction starts with its least attenuated mode. A mode travels the way that it decays,
    or else the way of its group velocity.

    Attributes:
        frequency: In Hz.
        azimuthal_order: m.
        wavenumbers: Each mode's k, in rad/m.
        errors: How far each k moved at the last refinement.
        radii: Evenly spaced radii from the hub to the wall.
    """

    frequency: float
    azimuthal_order: int
    wavenumbers: Array
    errors: Array
    radii: Array
    _series: Array

    _kind, _suffixes = "duct_modes", (".csv", ".npz")
    _header_names = ("frequency", "azimuthal_order")
    _array_names = ("wavenumbers", "errors", "radii", "_series")

    def __len__(self) -> int:
        return len(self.wavenumbers)

    @property
    def forward(self) -> Array:
        """The wavenumbers of the modes towards +z."""
        return self.wavenumbers[: len(self) // 2]

    @property
    def backward(self) -> Array:
        """The wavenumbers of the modes towards −z."""
        return self.wavenumbers[len(self) // 2 :]

    @property
    def decay(self) -> Array:
        """Each mode's attenuation along its way, in dB/m."""
        return 20 / math.log(10) * np.abs(self.wavenumbers.imag)

    def at(self, radii: ArrayLike) -> Array:
        """The modes' pressures, which peak at 1, with shape (modes, radii)."""
        inner, outer = self.radii[[0, -1]]
        x = 2 * (np.atleast_1d(np.asarray(radii, float)) - inner) / (outer - inner) - 1
        if not (np.abs(x) <= 1 + 1e-6).all():
            raise InputError(f"The radii must lie in the section, from {inner:g} to {outer:g} m.")
        return np.polynomial.legendre.legval(x, self._series)

    def table(self) -> Table:
        """Each mode's direction, wavenumber and decay."""
        half = len(self) // 2
        numbers = {"k_real": self.wavenumbers.real, "k_imag": self.wavenumbers.imag}
        return Table(
            {
                "direction": ["forward"] * half + ["backward"] * half,
                "radial_order": [*range(half)] * 2,
                **numbers,
                "decay_db_m": self.decay,
                "error": self.errors,
            },
            dict.fromkeys(numbers, ".7f") | {"decay_db_m": ".4f", "error": ".0e"},
            f"{self.frequency:g} Hz, m = {self.azimuthal_order}; forward is towards +z.",
        )

    def plot(self, path: PathLike | None = None) -> "Figure | None":
        """Draw the wavenumbers and the first shapes, and return the figure on rank 0."""
        from fxacoustics.plotting.ducts import plot_section_modes

        title = f"{self.frequency:g} Hz, m = {self.azimuthal_order}"
        data = (self.wavenumbers, self.radii, self.at(self.radii))
        return self._on_root(lambda: plot_section_modes(*data, path, title))
