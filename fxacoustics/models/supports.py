"""Prescribe values on named regions, and name the terms that act there."""

import functools
from collections.abc import Container, Iterable
from typing import Any

import numpy as np

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.conditions.values import Value
from fxacoustics.domain.space import Space
from fxacoustics.errors import warn
from fxacoustics.models.dirichlet import Prescribed, given_values, share_unknowns
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Array


def hold(
    space: Space, held: Iterable[tuple[str, str, int, Value | None]]
) -> tuple[Constraints, dict[str, Summand], dict[str, Array]]:
    """Prescribe each (region, term's name, component, value). `share_unknowns` settles overlaps.

    A value of None is zero, unless the same region gives that component a value. So a support
    that is both Fixed and given a Displacement moves, as a shaker's table does.

    Returns:
        The constraints, the summands of their values, and each region's local mask of unknowns.
    """
    nodes_on, axes = functools.cache(space.nodes_on), np.arange(space.components)
    held = list(held)
    moved = {(region, component) for region, _, component, value in held if value is not None}
    conditions = [
        Prescribed(region, name, mask.ravel(), 0.0 if value is None else value)
        for region, name, component, value in held
        if value is not None or (region, component) not in moved
        for mask in [np.outer(nodes_on(region), axes == component)]
    ]
    owners = share_unknowns(space, conditions)
    masks: dict[str, Any] = {}
    for number, each in enumerate(conditions):
        masks[each.region] = masks.get(each.region, False) | (owners == number)
    return Constraints.on(space, owners >= 0), given_values(space, conditions, owners), masks


def warn_if_held(space: Space, fixed: Array, region: str, item: Any) -> None:
    """Warn of a load or an attachment on a region that cannot move at all. Collective."""
    free = ~fixed.reshape(-1, space.components).all(axis=1) & space.nodes_on(region)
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
