"""Write any model's terms as fixed matrices and vectors times weights.

A term whose form depends on f is assembled at each frequency and expanded in an orthonormal basis,
which for smooth data is short. Where it is not, the band is cut into several equations.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fxacoustics.analyses.sweep.equation import LowRank, Share, SweepSystem
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.conditions.values import require_known
from fxacoustics.errors import InputError
from fxacoustics.linalg.span import Span, stack
from fxacoustics.models.base import Model
from fxacoustics.models.custom.summands import is_symmetric
from fxacoustics.models.damping import ByMode
from fxacoustics.models.terms import LOAD_ROLES, MATRIX_ROLES, Summand
from fxacoustics.parallel import Array, Layout

_POWERS = {**MATRIX_ROLES, **LOAD_ROLES, "given": 0}
_PATTERN = ("indptr", "indices")
_EXACT = 1e-13
_MOST_TERMS = 64  # in one expansion,
_MOST_ENTRIES = 400  # which may hold this many numbers for each unknown


def drivers(model: Model) -> tuple[str, ...]:
    """The names of the loads and the given values."""
    names = tuple(name for name, each in model.summands.items() if each.role not in MATRIX_ROLES)
    if not names:
        raise InputError(
            f"Nothing drives this {type(model).__name__}. Give it a load: a source, "
            "a wall's velocity or pressure, or a force."
        )
    return names


def weights_of(model: Model, frequencies: Array) -> dict[str, Array]:
    """Each term's weights. A table that is too short is refused here, before any long work."""
    weights, turn = {}, 2j * math.pi * frequencies
    for name, each in model.summands.items():
        require_known(each.label, each.variables, {"f": None})
        if callable(each.factor):
            factors = np.array([each.weight(f=f) for f in frequencies.tolist()])
        else:
            factors = each.weight()
        weights[name] = factors * (np.ones_like(turn), turn, turn * turn)[_POWERS[each.role]]
        if each.depends:
            each.value(f=float(frequencies[0]))
            each.value(f=float(frequencies[-1]))
    return weights


def equations(
    model: Model,
    frequencies: Array,
    weights: Mapping[str, Array],
    cases: tuple[str, ...],
    by_mode: Mapping[str, LowRank],
) -> Iterator[SweepSystem]:
    """Equations that cover ascending frequencies in turn; one, for most models. Collective."""
    layout, start = model.constraints.layout, 0
    while start < len(frequencies):
        varying = {
            n: _Expansion(each, layout) for n, each in model.summands.items() if each.depends
        }
        stop = start if varying else len(frequencies)
        while stop < len(frequencies):
            values = [(e, e.summand.value(f=float(frequencies[stop]))) for e in varying.values()]
            if not all(expansion.has_room(value) for expansion, value in values):
                break
            for expansion, value in values:
                expansion.add(value)
            stop += 1
        shares = []
        for name, each in model.summands.items():
            if name in varying:
                pieces = varying[name].pieces()
            else:
                pieces = [(by_mode[name] if isinstance(each, ByMode) else each.value(), 1.0)]
            shares += [
                Share(name, each.role, value, factor * weights[name][start:stop], _symmetric(value))
                for value, factor in pieces
            ]
        roles = (MATRIX_ROLES, LOAD_ROLES, ("given",))
        matrices, loads, givens = ([s for s in shares if s.role in group] for group in roles)
        yield SweepSystem(
            frequencies[start:stop], model.constraints, matrices, loads, givens, cases
        )
        start = stop


def _symmetric(value: object) -> bool:
    return not isinstance(value, Matrix) or is_symmetric(value)


class _Expansion:
    """The values of one term at successive frequencies, in a real orthonormal basis."""

    def __init__(self, summand: Summand, layout: Layout) -> None:
        self.summand, self._layout = summand, layout
        self._first: Matrix | Array
        self._span: Span
        self._coordinates: list[Array] = []

    def has_room(self, value: Matrix | Array) -> bool:
        if not self._coordinates:
            return True
        if isinstance(value, Matrix) and isinstance(self._first, Matrix):
            new, old = value.local, self._first.local
            same = all(np.array_equal(getattr(new, n), getattr(old, n)) for n in _PATTERN)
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
