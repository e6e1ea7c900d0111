"""Dirichlet conditions: decide which one prescribes each unknown, and build their values."""

import functools
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.conditions.values import Value, evaluate, variables
from fxacoustics.domain.space import Space
from fxacoustics.elements.nodal import face_nodes
from fxacoustics.errors import warn
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Array, together


@dataclass(frozen=True, eq=False)
class Prescribed:
    """A Dirichlet condition: one value for some unknowns.

    Attributes:
        region: The region's name.
        name: The name of the term.
        mask: A local mask of the unknowns.
        value: A number, or a function of x, f or t.
    """

    region: str
    name: str
    mask: Array
    value: Value

    @property
    def is_zero(self) -> bool:
        """Whether the value is the number zero, which needs no term."""
        return not callable(self.value) and self.value == 0


def share_unknowns(space: Space, conditions: Sequence[Prescribed]) -> Array:
    """Number the condition that prescribes each local unknown, or give -1. Collective.

    Where regions overlap, the smaller wins; of two as large, the one whose value is not zero. That
    gives a warning, unless one region lies inside the other or they only meet along a rim.
    """
    layout = space.layout
    sizes = layout.sum(np.array([each.mask[: layout.owned].sum() for each in conditions], int))

    def rank(n: int) -> tuple[int, bool, str, int]:
        return sizes[n], conditions[n].is_zero, conditions[n].region, -n

    owners = np.full(layout.local, -1)
    may_clash = not all(each.is_zero for each in conditions)
    for number in sorted(range(len(conditions)), key=rank):
        loser = conditions[number]
        rivals = layout.comm.allgather(np.unique(owners[loser.mask])) if may_clash else []
        for other in sorted({n for each in rivals for n in each if n >= 0}):
            winner = conditions[other]
            common = winner.mask & loser.mask
            whole = layout.sum(int(common[: layout.owned].sum())) == sizes[other]
            if winner.value == loser.value or (whole and sizes[other] < sizes[number]):
                continue
            if whole or _covers_a_facet(space, common):
                _warn_of_clash(winner, loser)
        owners[loser.mask & (owners < 0)] = number
    return owners


def _covers_a_facet(space: Space, unknowns: Array) -> bool:
    absent = ~unknowns.reshape(-1, space.components).any(axis=1)
    covered = (
        not (absent[nodes] @ face_nodes(kind).T).all()
        for kind, nodes in zip(space.kinds, space.nodes, strict=True)
    )
    return bool(space.layout.sum(int(any(covered))))


def _warn_of_clash(winner: Prescribed, loser: Prescribed) -> None:
    ours, theirs = ("a function" if callable(c.value) else f"{c.value:g}" for c in (winner, loser))
    warn(
        f"Two conditions conflict: {winner.region!r} gives {ours} to unknowns to which "
        f"{loser.region!r} gives {theirs}. The first of these holds, as the term "
        f"{winner.name!r}. Give each unknown one value."
    )


def value_summands(
    space: Space, conditions: Sequence[Prescribed], owners: Array | None = None
) -> dict[str, Summand]:
    """Build each nonzero value's summand. `owners` comes from `share_unknowns`. Collective."""
    owners = share_unknowns(space, conditions) if owners is None else owners
    summands = {}
    for number, each in reversed(list(enumerate(conditions))):
        if each.is_zero:
            continue
        rows = np.flatnonzero(owners[: space.layout.owned] == number)
        if space.layout.sum(len(rows)):
            spatial = "x" in variables(each.value)
            build = functools.partial(
                _owned_values, space, rows, each.name, each.value if spatial else 1.0
            )
            depends = tuple(n for n in variables(each.value) if spatial and n != "x")
            factor = 1.0 if spatial else each.value
            summands[each.name] = Summand("prescribed", build, factor, depends, each.name)
    return summands


def _owned_values(space: Space, rows: Array, what: str, value: Value, **known: float) -> Array:
    x = space.coordinates[rows // space.components].T.copy()
    with together(space.domain.comm):
        values = evaluate(what, value, x=x, **known)
    vector = np.zeros(
        space.layout.owned, complex if space.layout.sum(int(np.iscomplexobj(values))) else float
    )
    vector[rows] = values
    return vector


def prescribe(
    space: Space, entries: Iterable[tuple[str, str, int, Value | None]]
) -> tuple[Constraints, dict[str, Summand], dict[str, Array]]:
    """Prescribe each (region, term's name, component, value). `share_unknowns` settles overlaps.

    A value of None is zero, unless the same region gives that component a value. So a support
    that is both Fixed and given a Displacement moves, as a shaker's table does.

    Returns:
        The constraints, the summands of their values, and each region's local mask of unknowns.
    """
    nodes_on, axes = functools.cache(space.nodes_on), np.arange(space.components)
    entries = list(entries)
    moved = {(region, component) for region, _, component, value in entries if value is not None}
    conditions = [
        Prescribed(region, name, mask.ravel(), 0.0 if value is None else value)
        for region, name, component, value in entries
        if value is not None or (region, component) not in moved
        for mask in [np.outer(nodes_on(region), axes == component)]
    ]
    owners = share_unknowns(space, conditions)
    masks: dict[str, Any] = {}
    for number, each in enumerate(conditions):
        masks[each.region] = masks.get(each.region, False) | (owners == number)
    return Constraints.on(space, owners >= 0), value_summands(space, conditions, owners), masks


def warn_if_prescribed(space: Space, prescribed: Array, region: str, item: Any) -> None:
    """Warn of a load or an attachment on a region that cannot move at all. Collective."""
    free = ~prescribed.reshape(-1, space.components).all(axis=1) & space.nodes_on(region)
    if not space.layout.sum(int(free.sum())):
        warn(
            f"The {type(item).__name__} on {region!r} changes only the reactions, because every "
            "unknown there is prescribed. Check the region, or remove one of the conditions."
        )


def unused_name(taken: Container[str], name: str) -> str:
    """Return the name, with a number added if it is already taken."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name} {number}"
    return candidate
