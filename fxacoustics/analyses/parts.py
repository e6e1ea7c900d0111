"""Read a model's fields out of its unknowns, and join the fields' results into one."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.domain.fields import Field
from fxacoustics.errors import InputError
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array
from fxacoustics.results.field_result import FieldResult
from fxacoustics.results.observation import Probe


def checked_model(analysis: str, model: Model) -> Model:
    """Refuse anything but a model, and bring one up to date with its inputs. Collective."""
    if not isinstance(model, Model):
        raise InputError(
            f"{analysis} takes a model, such as fx.Cavity or fx.Solid, not {type(model).__name__}."
        )
    model._require_suitable(analysis)
    model._follow_changes()
    return model


def joined[R: FieldResult](
    model: Model, kind: type[R], make: Callable[[str, Field | None], R], **extras: Any
) -> R:
    """Make each field's result, and join them. A model without a mesh has the one field None."""
    fields: Mapping[str, Field | None] = model.fields or {model.quantity: None}
    parts = {name: make(name, field) for name, field in fields.items()}
    if model._family == "coupled":
        from fxacoustics.results.coupled.results import coupled_kind

        kind = coupled_kind(kind)
    return kind._joined(parts, model.quantity, **extras)


def main_fields(model: Model) -> dict[str, Field]:
    """Select the fields that probes read: those with the model's quantity and equal components."""
    alike = {name: each for name, each in model.fields.items() if each.quantity == model.quantity}
    widths = [each.space.components for each in alike.values()]
    return {name: each for name, each in alike.items() if each.space.components == widths[0]}


def probes_at(model: Model, points: ArrayLike, rows: int = 1) -> Probe:
    """Make the observation of the model's main quantity at some points. Collective."""
    return Probe.of(list(main_fields(model).values()), model.constraints.layout, points, rows)


def mixed_probes(model: Model, points: ArrayLike, rows: int = 1) -> dict[str, Probe]:
    """Make an observation of each field of a mixed space, and none for other models. Collective."""
    fields, layout = model.fields if model._is_mixed else {}, model.constraints.layout
    return {name: Probe.of([field], layout, points, rows) for name, field in fields.items()}


def signatures(model: Model, vectors: Array) -> list[Array]:
    """Project local columns on an unsymmetric weight, field by field. Collective.

    The projections depend on neither the solver nor the ranks, so they can fix a mode's sign.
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
    """Return the factors of unit modulus that make some numbers real and positive."""
    if np.iscomplexobj(signature):
        return np.exp(-1j * np.angle(signature))
    return np.where(signature < 0, -1, 1)
