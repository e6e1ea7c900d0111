"""Linear maps from a model's unknowns to the values that a result records."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from fxacoustics.checks import require_readings
from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.fields import Field, Quantity
from fxacoustics.domain.locate import as_points
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array, Layout
from fxacoustics.results.parts import homes


@dataclass(frozen=True, eq=False)
class Observation:
    """A linear map from local unknowns to some values, such as a port's pressure.

    Attributes:
        layout: How the unknowns are spread. The ranks' values add up.
        used: The local unknowns that are read.
        weights: A row for each value, and a column for each of those unknowns.
        shape: How the values are arranged.
    """

    layout: Layout
    used: Array | slice
    weights: Array | scipy.sparse.csr_array
    shape: tuple[int, ...]

    @classmethod
    def of_loads(cls, layout: Layout, loads: Array) -> Self:
        """The products bᴴu with some owned columns b, such as the modes' momenta."""
        return cls(layout, slice(layout.owned), loads.conj().T, loads.shape[1:])

    def __call__(self, fields: Array) -> Array:
        """Map fields of shape (..., local unknowns) to shape (..., *shape). Collective."""
        picked, lead = fields[..., self.used], fields.shape[:-1]
        values = self.weights @ picked.reshape(math.prod(lead), picked.shape[-1]).T
        return self.layout.sum(np.ascontiguousarray(values.T)).reshape(*lead, *self.shape)


@dataclass(frozen=True, eq=False)
class Probe(Observation):
    """The values of a field at some `points`, with shape (points,) or (points, components)."""

    points: Array

    @classmethod
    def of(cls, fields: Sequence[Field], layout: Layout, points: ArrayLike, rows: int = 1) -> Self:
        """Locate each point in the first of some like fields that holds it. Collective.

        With no field there is no mesh, and the points are numbers of unknowns. The memory must hold
        `rows` values at each point.
        """
        if not fields:
            x = _numbers(points, layout.size)
            require_readings(rows, len(x))
            return cls(layout, x, scipy.sparse.eye_array(len(x), format="csr"), x.shape, x)
        width, x = fields[0].space.components, as_points(points, fields[0].space.domain.dim)
        require_readings(rows * width, len(x))
        owners = np.zeros(len(x), int)
        if len(fields) > 1:
            owners = homes([field.space for field in fields], x)[1]
        blocks = [f.reading(f.space.probe(x[owners == n]), layout) for n, f in enumerate(fields)]
        order = np.argsort(np.argsort(owners.repeat(width), kind="stable"))
        matrix = scipy.sparse.csr_array(scipy.sparse.vstack(blocks, "csr"))[order]
        used = np.flatnonzero(np.bincount(matrix.indices))
        return cls(layout, used, matrix[:, used], (len(x), width)[: 1 + (width > 1)], x)

    @classmethod
    def on(cls, space: FieldSpace | None, points: ArrayLike, size: int, rows: int = 1) -> Self:
        """The same for one field's space, or without a space for `size` unknowns."""
        if space is None:
            return cls.of([], Layout.serial(size), points, rows)
        return cls.of([Field(space, Quantity("field"))], space.layout, points, rows)


def _numbers(points: ArrayLike, size: int) -> Array:
    numbers = np.atleast_1d(points)
    if numbers.ndim != 1 or numbers.dtype.kind not in "iu" or (abs(numbers + 0.5) > size).any():
        raise InputError(f"The model has no mesh. Give numbers of unknowns, from 0 to {size - 1}.")
    return numbers
