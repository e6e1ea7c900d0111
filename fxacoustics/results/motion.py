"""A field and its first two rates at the steps of a run, whole or at some points."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array
from fxacoustics.results.field_result import NO_FIELDS
from fxacoustics.results.fields import Readings
from fxacoustics.results.observation import Probe


def field_names(quantity: str) -> tuple[str, str, str]:
    """What a quantity and its first two rates are called."""
    if quantity == "displacement":
        return quantity, "velocity", "acceleration"
    return quantity, f"{quantity}_rate", f"{quantity}_second_rate"


def interpolate(times: Array, rows: Array, wanted: Array, derivative: int) -> Array:
    """Values between the steps, from rows of shape (times, 3, ...), to the method's own order.

    The field follows the cubic through its values and rates, and the rates follow straight lines.
    """
    after = times.searchsorted(wanted).clip(1, len(times) - 1)
    shape = (-1,) + (1,) * (rows.ndim - 2)
    h = (times[after] - times[after - 1]).reshape(shape)
    s = (wanted - times[after - 1]).reshape(shape) / h
    first, last = rows[after - 1, derivative], rows[after, derivative]
    if derivative:
        return (1 - s) * first + s * last
    slopes = (1 - s) * rows[after - 1, 1] - s * rows[after, 1]
    return first + s * s * (3 - 2 * s) * (last - first) + h * s * (1 - s) * slopes


@dataclass(frozen=True, eq=False)
class Motion:
    """What a run kept. The methods are collective.

    Attributes:
        times: Those of the steps.
        space: Where the fields live; None for a model without a mesh.
        fields: Shape (times, 3, local unknowns), perhaps mapped from a file; or None.
        probes: The values at the probes, shape (times, 3, points, ...); or None.
    """

    times: Array
    space: FieldSpace | None
    fields: Array | None
    probes: Readings | None

    def read(self, points: ArrayLike | None) -> Array:
        """Shape (times, 3, points), and then components for a vector."""
        if points is None:
            if self.probes is not None:
                return self.probes.values
            if self.space is None and self.fields is not None:
                return self.fields
            raise InputError("Give points, or pass probes= to solve_transient.")
        if self.fields is not None:
            steps, _, size = self.fields.shape
            rows = 3 * steps // 2  # three real rows for each step, counted as complex ones
            return Probe.on(self.space, points, size, rows)(self.fields)
        if self.probes is None or (found := self.probes.pick(points)) is None:
            raise InputError(f"{NO_FIELDS}, or list these points among the probes.")
        return found.values
