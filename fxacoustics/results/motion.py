"""A field and its first two rates at the steps of a run, whole or at some points."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array
from fxacoustics.results.field_result import NO_FIELDS
from fxacoustics.results.fields import Readings, checked_points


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


class Probe:
    """Reads local fields at some points, or at some unknowns if there is no mesh. Collective."""

    def __init__(self, space: Space | None, points: ArrayLike, size: int, rows: int = 1) -> None:
        self.points, self._space = checked_points(space, points, size, rows), space
        self._used, self._weights = self.points, scipy.sparse.eye_array(len(self.points)).tocsr()
        self.shape: tuple[int, ...] = (len(self.points),)
        if space is not None:
            matrix = space.probe(self.points)
            self._used = np.unique(matrix.indices)  # only these unknowns are read
            self._weights = matrix[:, self._used]
            self.shape += (space.components,) * (space.components > 1)

    def __call__(self, fields: Array) -> Array:
        """From shape (..., local unknowns) to (..., points), and then components for a vector."""
        lead = fields.shape[:-1]
        picked = fields[..., self._used].reshape(int(np.prod(lead)), len(self._used))
        values = np.ascontiguousarray((self._weights @ picked.T).T).reshape(*lead, *self.shape)
        return values if self._space is None else self._space.layout.sum(values)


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
    space: Space | None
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
            return Probe(self.space, points, size, 3 * steps // 2)(self.fields)  # three real rows
        if self.probes is None or (found := self.probes.pick(points)) is None:
            raise InputError(f"{NO_FIELDS}, or list these points among the probes.")
        return found.values
