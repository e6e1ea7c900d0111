"""Given values by region and component."""

import functools
from collections.abc import Container, Iterable

import numpy as np

from fxacoustics.assembly.matrix import Constraints
from fxacoustics.conditions.values import Value
from fxacoustics.domain.space import Space
from fxacoustics.models.terms import Summand, given_values
from fxacoustics.parallel import Array


def hold(
    space: Space, held: Iterable[tuple[str, str, int, Value]]
) -> tuple[Constraints, dict[str, Summand], dict[str, Array]]:
    """Constrain each (region, term's name, component, value). Where they meet, the last holds.

    Returns:
        The constraints, the summands of their values, and each region's local mask of unknowns.
    """
    nodes_on = functools.cache(space.nodes_on)
    regions: dict[str, int] = {}
    owner, conditions = np.full(space.layout.local, -1), []
    for region, name, component, value in held:
        mask = np.outer(nodes_on(region), np.arange(space.components) == component).ravel()
        owner[mask] = regions.setdefault(region, len(regions))
        conditions.append((name, mask, value))
    masks = {region: owner == number for region, number in regions.items()}
    return Constraints(space.layout, owner >= 0), given_values(space, conditions), masks


def unused_name(taken: Container[str], name: str) -> str:
    """A term's name, numbered if it is taken."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name} {number}"
    return candidate
