"""Integrate a model's stiffness and mass forms over each cell, for fields of a higher degree."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from ufl import Form

from fxacoustics.analyses.adaptivity.curvature import richer
from fxacoustics.assembly.batch import batches
from fxacoustics.assembly.site import Integral, Site, placement
from fxacoustics.domain.domain import select_cells
from fxacoustics.domain.regions import Selection
from fxacoustics.errors import InputError
from fxacoustics.models.base import Model
from fxacoustics.models.terms import arguments_of, selection
from fxacoustics.parallel import Array, together

# A factor, a bilinear form, and its cells.
type Density = tuple[complex, Callable[[Site], Form], Selection]


def densities(model: Model, role: str, known: dict[str, float]) -> list[Density]:
    """The integrals over cells in a model's "stiffness" or "mass". Collective."""
    own = [(1.0, form, cells) for form, cells in model._cell_forms(role)]
    return [*_of_terms(model, role, known), *own]


def _of_terms(model: Model, role: str, known: dict[str, float]) -> Iterator[Density]:
    for summand in model.of_role(role):
        for term in summand.terms:
            values = [known[name] for name in arguments_of(term)]
            if (cells := selection(model.space, term)).facets is None:
                yield summand.weight(**known), functools.partial(_called, term.form, values), cells


def _called(form: Callable[..., Form], values: list[float], site: Site) -> Form:
    return form(site, *values)


def media(model: Model, known: dict[str, float]) -> list[Selection]:
    """Group the cells by stiffness. A gradient may jump between the groups. Collective."""
    regions = [cells for _, _, cells in _of_terms(model, "stiffness", known)]
    regions += model._material_regions()
    if not regions:
        raise InputError(
            f"The error indicator needs a stiffness over cells, and this {type(model).__name__} "
            "has none. Write plain UFL forms as fx.Term('stiffness', lambda site: form)."
        )
    labels = [0 * cells for cells in select_cells(model.domain).cells]
    for region in regions:
        for label, cells in zip(labels, region.cells, strict=True):
            label *= 2
            label[cells] += 1
        present = np.unique(
            np.concatenate(model.domain.comm.allgather(np.unique(np.hstack(labels))))
        )
        labels = [np.searchsorted(present, label) for label in labels]
    return [Selection.where(label == n for label in labels) for n in range(len(present))]


def products(model: Model, forms: list[Density], u: list[Array], v: list[Array]) -> list[Array]:
    """For each part, the sum of the forms over each cell. u and v are in the `richer` elements."""
    space = model.space
    totals = [np.zeros(len(part)) for part in model.domain.parts]
    with together(model.domain.comm):
        for factor, form, cells in forms:
            for number, kind in enumerate(space.kinds):
                if not len(rows := cells.cells[number]):
                    continue
                site = Site(space, number, Integral(form, cells, 2 * space.degree + 2))
                site.u, site.v = (
                    placement(site).cellwise(richer(kind), _squeezed(each[number][rows]))
                    for each in (u, v)
                )
                for batch in batches(site, form(site)):
                    totals[number][batch.cells] += (factor * batch.tensors()).real
    return totals


def _squeezed(values: Array) -> Array:
    return values[..., 0] if values.shape[2] == 1 else values
