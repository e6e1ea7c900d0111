"""A wall's measured vibration."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxacoustics.checks import one_of, require_memory
from fxacoustics.conditions.spectrum import Spectrum, finite_array
from fxacoustics.errors import InputError
from fxacoustics.parsing.quantities import MOTIONS

_FLAT = 0.05  # points this thin, beside their length, lie on a plane or a line


@dataclass(frozen=True, eq=False, repr=False)
class WallVibration:
    """The normal motion of a wall into the fluid, measured at some points.

    It is interpolated linearly in frequency, and over the wall by a thin-plate spline.

    Attributes:
        points: Where the sensors were, in m, shape (points, 2 or 3).
        frequencies: In Hz.
        values: Complex amplitudes in SI units, shape (frequencies, points).
        quantity: "displacement", "velocity" or "acceleration".
    """

    points: Any
    frequencies: Any
    values: Any
    quantity: str = "velocity"
    _table: Spectrum = field(init=False)

    def __post_init__(self) -> None:
        one_of("quantity", self.quantity, MOTIONS)
        x = np.atleast_2d(finite_array("The sensors' points", self.points))
        if x.ndim != 2 or x.shape[1] not in (2, 3) or not len(x) or np.iscomplexobj(x):
            raise InputError("Give the sensors' points in rows: shape (points, 2 or 3).")
        if len(np.unique(x, axis=0)) < len(x):
            raise InputError("Two sensors are at the same point. Keep one of them.")
        table = Spectrum(self.frequencies, self.values, name="The measured wall vibration")
        if table.values.shape[1:] != (len(x),):
            raise InputError(
                f"The vibration needs a row for each frequency, and {len(x)} columns, one for "
                f"each point. Its shape is {np.shape(self.values)}."
            )
        object.__setattr__(self, "points", np.pad(x, ((0, 0), (0, 3 - x.shape[1]))))
        object.__setattr__(self, "_table", table)

    def __repr__(self) -> str:
        return f"<WallVibration: {self.quantity} at {len(self.points)} points>"

    def velocities(self, f: float) -> NDArray[Any]:
        """The velocity at each sensor, at a frequency in Hz."""
        return self._table(f) * (2j * math.pi * f) ** (1 - MOTIONS.index(self.quantity))

    def weights(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """Each sensor's share in the motion at points x of shape (n, 3): shape (n, sensors)."""
        from scipy.interpolate import RBFInterpolator

        count, centre = len(self.points), self.points.mean(axis=0)
        if count == 1 or not len(x):
            return np.ones((len(x), count))
        size = 16.0 * count * (len(x) + 2 * count)
        require_memory(size, f"Interpolating {count:,} sensors", "Use fewer of them.")
        # The spline's linear part is defined only along the directions that the sensors span.
        _, spreads, axes = np.linalg.svd(self.points - centre, full_matrices=False)
        axes = axes[spreads > _FLAT * spreads[0]].T
        sensors = (self.points - centre) @ axes
        if len(np.unique((sensors / spreads[0]).round(6), axis=0)) < count:
            raise InputError(
                "Two sensors lie one behind the other. Give each panel its own WallVibration."
            )
        return RBFInterpolator(sensors, np.eye(count))((x - centre) @ axes)
