"""Write any model's terms as fixed matrices and vectors times weights.

A term whose form depends on f is assembled at each frequency and expanded in an orthonormal basis,
which for smooth data is short. Where it is not, the band is cut into several. A term of low
rank is not expanded, since its factors are small but its entries are many.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fxacoustics.analyses.sweep.system import Share, SweepTerms, Varying
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.conditions.values import require_known
from fxacoustics.errors import InputError
from fxacoustics.linalg.span import Span, stack
from fxacoustics.models.base import Model
from fxacoustics.models.terms import LOAD_ROLES, MATRIX_ROLES, Summand
from fxacoustics.parallel import Array, Layout

_POWERS = {**MATRIX_ROLES, **LOAD_ROLES, "prescribed": 0}
_EXACT = 1e-13
_MOST_TERMS = 64  # basis vectors in one expansion
_MOST_ENTRIES = 400  # numbers in one expansion, for each of the model's unknowns


def drivers(model: Model) -> tuple[str, ...]:
    """The names of the loads and the prescribed values."""
    names = tuple(name for name, each in model.summands.items() if each.role not in MATRIX_ROLES)
    if not names:
        raise InputError(
            f"Nothing drives this {type(model).__name__}. Give it a load: a source, "
            "a wall's velocity or pressure, or a force."
        )
    return names


def weights_of(model: Model, frequencies: Array, check: bool = True) -> dict[str, Array]:
    """Each term's weights. With `check`, refuse a table that is too short before any long work."""
    weights, turn = {}, 2j * math.pi * frequencies
    for name, each in model.summands.items():
        require_known(each.label, each.variables, {"f": None})
        if callable(each.factor):
            factors = np.array([each.weight(f=f) for f in frequencies.tolist()])
        else:
            factors = each.weight()
        weights[name] = factors * (np.ones_like(turn), turn, turn * turn)[_POWERS[each.role]]
        if check and each.depends:
            each.value(f=float(frequencies.min()))
            each.value(f=float(frequencies.max()))
    return weights


def expansions(
    model: Model,
    frequencies: Array,
    weights: Mapping[str, Array],
    cases: tuple[str, ...] = (),
    expand: bool = True,
) -> Iterator[SweepTerms]:
    """The model's terms for successive bands; for most models, one band. Collective.

    Without `expand`, the matrices and loads that depend on f are built when they are needed. That
    takes less memory, and suits only the direct method.
    """
    layout, summands = model.constraints.layout, model.summands | model.prescribed_values()
    order, start = np.argsort(frequencies, kind="stable"), 0
    if model.constraints.can_conflict:
        varies = any(each.variables for each in model.of_role("prescribed"))
        for f in frequencies[: None if varies else 1].tolist():
            model.prescribed(f=f)  # which refuses values that break a constraint
    expanded = {
        name: each
        for name, each in summands.items()
        if each.depends and not each.low_rank and (expand or each.role == "prescribed")
    }
    while start < len(order):
        bases = {name: _Expansion(each, layout) for name, each in expanded.items()}
        stop = start if bases else len(order)
        while stop < len(order):
            f = float(frequencies[order[stop]])
            values = [(expansion, expansion.summand.value(f=f)) for expansion in bases.values()]
            if not all(expansion.has_room(value) for expansion, value in values):
                break
            for expansion, value in values:
                expansion.add(value)
            stop += 1

        rows = order[start:stop]
        shares = [
            Share(
                name, each.role, value, factor * weights[name][rows], expand and _symmetric(value)
            )
            for name, each in summands.items()
            for value, factor in (
                bases[name].pieces()
                if name in bases
                else [(_unexpanded(each, frequencies[rows]), 1.0)]
            )
        ]
        roles = (MATRIX_ROLES, LOAD_ROLES, ("prescribed",))
        matrices, loads, prescribed = ([s for s in shares if s.role in group] for group in roles)
        yield SweepTerms(
            frequencies[rows],
            rows,
            model.constraints,
            matrices,
            loads,
            prescribed,
            cases,
            model._needs_pivots,
        )
        start = stop


def _unexpanded(term: Summand, frequencies: Array) -> Any:
    return Varying(lambda k: term.value(f=float(frequencies[k]))) if term.depends else term.value()


def _symmetric(value: Any) -> bool:
    if isinstance(value, Varying):
        return False
    return isinstance(value, np.ndarray) or value.is_symmetric(strictly=True)


class _Expansion:
    """The values of one term at successive frequencies, in a real orthonormal basis."""

    def __init__(self, summand: Summand, layout: Layout) -> None:
        self.summand, self._layout = summand, layout
        self._first: Matrix | Array
        self._span: Span
        self._coordinates: list[Array] = []

    def has_room(self, value: Matrix | Array) -> bool:
        """Whether a value has the same sparsity as the first, and the basis is still small."""
        if not self._coordinates:
            return True
        if isinstance(value, Matrix) and isinstance(self._first, Matrix):
            new, old = value.local, self._first.local
            same = all(map(np.array_equal, (new.indptr, new.indices), (old.indptr, old.indices)))
            if self._layout.sum(int(not same)):
                return False
        entries = self._layout.sum(self._span.vectors.size)
        return len(self._span) < _MOST_TERMS and entries < _MOST_ENTRIES * self._layout.size

    def add(self, value: Matrix | Array) -> None:
        entries = value.local.data if isinstance(value, Matrix) else value
        if not self._coordinates:
            self._first, self._span = value, Span(self._layout, len(entries), float)
        self._coordinates.append(self._span.add(entries, _EXACT))

    def pieces(self) -> list[tuple[Any, Array | float]]:
        """Each basis vector, as a matrix if the term is one, and its weights."""
        if not len(self._span):
            return [(self._first, 0.0)]
        columns, weights = self._span.vectors.T, stack(self._coordinates, len(self._span)).T
        first = self._first
        values = [first.with_data(c) if isinstance(first, Matrix) else c for c in columns]
        return list(zip(values, weights, strict=True))
