"""Read a model's fields out of its unknowns, and join the fields' results into one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from fxacoustics.checks import require_readings
from fxacoustics.domain.fields import Field
from fxacoustics.errors import InputError
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array, Layout
from fxacoustics.results.field_result import FieldResult
from fxacoustics.results.fields import checked_points
from fxacoustics.results.parts import homes


def checked_model(analysis: str, model: Model) -> Model:
    """Refuse anything but a model, and bring one up to date with its inputs. Collective."""
    if not isinstance(model, Model):
        raise InputError(
            f"{analysis} takes a model, such as fx.Cavity or fx.Solid, not {type(model).__name__}."
        )
    model._follow_changes()
    return model


def joined[R: FieldResult](
    model: Model, kind: type[R], make: Callable[[str, Field | None], R], **extras: Any
) -> R:
    """The result of each field, as one result. A model without a mesh has the one field None."""
    fields: Mapping[str, Field | None] = model.fields or {model.quantity: None}
    parts = {name: make(name, field) for name, field in fields.items()}
    if model._family == "coupled":
        from fxacoustics.results.coupled.results import coupled_kind

        kind = coupled_kind(kind)
    return kind._joined(parts, model.quantity, **extras)


def main_fields(model: Model) -> dict[str, Field]:
    """The fields that probes read: those that are like the first with the model's quantity."""
    alike = {name: each for name, each in model.fields.items() if each.quantity == model.quantity}
    widths = [each.space.components for each in alike.values()]
    return {name: each for name, each in alike.items() if each.space.components == widths[0]}


@dataclass(frozen=True, eq=False)
class Observation:
    """A linear map from a model's unknowns to some values, such as those at its probes.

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
        """The products bᴴu with some owned columns b, such as a port's or the modes' momenta."""
        return cls(layout, slice(layout.owned), loads.conj().T, loads.shape[1:])

    def __call__(self, columns: Array) -> Array:
        """The values of local columns, shape (columns, *shape). Collective."""
        values = self.layout.sum(self.weights @ columns[self.used])
        return np.ascontiguousarray(values.T).reshape(columns.shape[1], *self.shape)


@dataclass(frozen=True, eq=False)
class Probes(Observation):
    """The observation of a model's main quantity at some `points`."""

    points: Array


def probes_at(model: Model, points: ArrayLike, rows: int = 1) -> Probes:
    """Check some points, and make the observation of the model's main quantity there. Collective.

    Without a mesh, points are numbers of unknowns. The memory must hold `rows` values at each.
    """
    layout, fields = model.constraints.layout, list(main_fields(model).values())
    if not fields:
        x = checked_points(None, points, layout.size, rows)
        return Probes(layout, x, scipy.sparse.eye_array(len(x), format="csr"), x.shape, x)
    x, owners = homes([field.space for field in fields], points)
    width = fields[0].space.components
    require_readings(rows * width, len(x))
    blocks = [f.reading(f.space.probe(x[owners == n]), layout) for n, f in enumerate(fields)]
    order = np.argsort(np.argsort(owners.repeat(width), kind="stable"))
    matrix = scipy.sparse.csr_array(scipy.sparse.vstack(blocks, "csr"))[order]
    used = np.unique(matrix.indices)
    return Probes(layout, used, matrix[:, used], (len(x), width)[: 1 + (width > 1)], x)


def signatures(model: Model, vectors: Array) -> list[Array]:
    """For each field, the products of local columns with a weight that has no symmetry.

    They depend on neither the solver nor the ranks, so they can fix a mode's sign. Collective.
    """
    if not model.fields:
        return [np.sqrt(np.arange(len(vectors), 0, -1) + 0.5) @ vectors]
    found = []
    for field in model.fields.values():
        space, values = field.space.nodal(field.of(vectors))
        low, high = space.domain.bounds
        x = space.coordinates[: space.node_layout.owned, : len(low)]
        weight = 1 / (0.1 + (x - low) @ np.sqrt([2, 3, 5][: len(low)]) / (high - low).max())
        weights = np.outer(weight, np.sqrt(np.arange(1, space.components + 1))).ravel()
        found.append(space.layout.inner(weights, values[: space.layout.owned]))
    return found


def aligning(signature: Array) -> Array:
    """The factors of unit size that make some numbers real and positive."""
    if np.iscomplexobj(signature):
        return np.exp(-1j * np.angle(signature))
    return np.where(signature < 0, -1, 1)
