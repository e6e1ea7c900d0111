"""Add a user's constraints to a model, as rows over its global unknowns."""

import copy
import functools
import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from fxacoustics.assembly.constraints import Constraints, Equations
from fxacoustics.checks import one_of, whole
from fxacoustics.conditions.constraints import Cyclic, Equation, Periodic
from fxacoustics.domain.fields import Field, NamedFields
from fxacoustics.domain.locate import as_points
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.models.periodic import periodic_equations
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Layout

if TYPE_CHECKING:
    from fxacoustics.models.base import Constraint, Model

type Rows = scipy.sparse.csr_array


def constrain(model: "Model", changes: Mapping[str, "Constraint | None"]) -> None:
    """Add, replace or remove some of a model's equations, in place. Collective."""
    old, summands = model.constraints, dict(model.summands)
    equations = dict(old.equations)
    supports = {region for _, member, _ in model._members for region in member.supports}
    for name, given in changes.items():
        replaced = equations.pop(str(name), None)
        if replaced is not None and replaced.values is not None:
            summands.pop(name, None)
        if (replaced and name not in model._stated and replaced.phase is None) or (
            isinstance(given, Equation) and name in {*summands, *supports}
        ):
            raise InputError(f"The name {name!r} is taken. Give the constraint another.")
        if isinstance(given, Equation):
            try:
                equations[name] = _own_equations(model.fields, old.layout, given)
            except InputError as error:
                raise type(error)(f"The equation {name!r}: {error}") from None
            if equations[name].values is not None:
                zeros = functools.partial(np.zeros, old.layout.owned)  # `lift` fills them in
                summands[name] = Summand(
                    "prescribed", zeros, given.value, label=f"The equation {name!r}"
                )
        elif isinstance(given, Periodic | Cyclic):
            if not model._is_nodal:
                raise InputError(
                    f"{type(given).__name__} pairs nodes, so it needs a model with one Lagrange "
                    "field. Give it to each part, or state the ties with fx.Equation."
                )
            equations[str(name)] = periodic_equations(model.space, old.prescribed, name, given)
            model._check_cut(equations[str(name)])
        elif given is not None:
            raise InputError(
                f"The constraint {name!r} must be an fx.Equation, fx.Periodic or fx.Cyclic, "
                f"not {given!r}."
            )
    _note_sector(model, equations)
    model.constraints, model.summands = Constraints(old.layout, old.prescribed, equations), summands


def _note_sector(model: "Model", equations: Mapping[str, Equations]) -> None:
    """Tell the space, and so the results, which wheel it is a sector of."""
    sectors = {each.sector for each in equations.values() if each.sector}
    if len(sectors) > 1:
        raise InputError("Two Cyclic conditions differ in their sectors, order or axis.")
    if model._is_nodal and model.space.sector != (sector := next(iter(sectors), None)):
        model.space = copy.copy(model.space)  # which other models may share
        model.space.sector = sector


def _own_equations(fields: NamedFields, layout: Layout, equation: Equation) -> Equations:
    """The equation's rows, which every rank then holds. Collective."""
    if scipy.sparse.issparse(equation.terms):
        matrix = leading = equation.terms
        if matrix.shape[1] != layout.size:
            raise InputError(
                f"Its matrix has {matrix.shape[1]:,} columns, and the model has {layout.size:,} "
                "unknowns. Give one column for each."
            )
        sizes = abs(matrix)
    else:
        terms = _terms(fields, layout, equation.terms)
        # A support on a slope names one point several times, and its reaction is their sum.
        first = equation.terms[0]
        alike = [
            np.array_equal(first[1], each[1]) and first[3] == each[3] for each in equation.terms
        ]
        leading = sum((rows for rows, same in zip(terms, alike, strict=True) if same), 0 * terms[0])
        matrix, sizes = sum(terms[1:], terms[0]), sum(map(abs, terms[1:]), abs(terms[0]))
    # A node that is tied to itself leaves round-off, which would read as a support.
    matrix = scipy.sparse.csr_array(matrix.multiply(abs(matrix) > 1e-9 * sizes))
    if not matrix.count_nonzero():
        raise InputError("Its terms are zero or cancel, so it says nothing. Check their places.")
    driven = callable(equation.value) or equation.value != 0
    return Equations(matrix, leading, np.ones(matrix.shape[0]) if driven else None)


def _terms(fields: NamedFields, layout: Layout, terms: Any) -> list[Rows]:
    """Each term's rows: one, or one for each node of the region that the equation names."""
    regions = {(place, field) for _, place, _, field in terms if fields and _is_region(place)}
    if len(regions) > 1:
        raise InputError(
            "It names several regions, and may name one. Tie a region to a point, state an "
            "Equation for each pair of points, or pair two faces with fx.Periodic."
        )
    found = [coefficient * _rows(fields, layout, *where) for coefficient, *where in terms]
    count = max(rows.shape[0] for rows in found)
    return [rows if rows.shape[0] == count else rows[np.zeros(count, int)] for rows in found]


def _rows(fields: NamedFields, layout: Layout, place: Any, component: Any, name: Any) -> Rows:
    """What reads one component at a place."""
    if not fields:
        if (component, name) != (None, None):
            raise InputError("Without a mesh, each term is (coefficient, the unknown's number).")
        number = whole("An unknown's number", place, 0, layout.size - 1)
        return scipy.sparse.csr_array(([1.0], ([0], [number])), (1, layout.size))
    if name is None and len(fields) == 1:
        (name,) = fields
    field = fields[one_of("The fourth entry of each term, its field,", name, fields)]
    space, index = field.space, _component(field, component)
    if not _is_region(place):
        if len(as_points(place, space.domain.dim)) != 1:
            raise InputError(f"Each term takes one point, not {place!r}.")
        local = space.probe(place)[[index]]
        local.data[np.abs(local.data) < 1e-10 * np.abs(local.data).max(initial=0)] = 0
        local.eliminate_zeros()
        pieces = layout.gather_rows(field.reading(local, layout))  # one rank's row is filled
        return scipy.sparse.csr_array(np.ones((1, pieces.shape[0]))) @ pieces
    if not isinstance(space, Space):
        raise InputError(f"The field {name!r} has no nodes on {place!r}. Give points.")
    chosen = space.nodes_on(place) & ~space.hanging[:: space.components]
    unknowns = space.components * np.flatnonzero(chosen[: space.node_layout.owned]) + index
    local = scipy.sparse.eye_array(space.layout.local, format="csr")[unknowns]
    return layout.gather_rows(field.reading(local, layout))


def _is_region(place: Any) -> bool:
    return isinstance(place, str | numbers.Integral)


def _component(field: Field, component: Any) -> int:
    space = field.space
    if component is None and space.components == 1:
        return 0
    if isinstance(component, numbers.Integral):
        return whole("A term's component", component, 0, space.components - 1)
    letters: list[str | None] = list(space.letters) if space.components > 1 else [None]
    return letters.index(one_of("A term's component", component, letters))
