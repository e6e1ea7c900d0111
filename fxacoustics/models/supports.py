"""A structure's supports, and the checks on its loads and attachments."""

import functools
from collections.abc import Container, Iterable, Sequence
from typing import Any

import numpy as np

from fxacoustics.assembly.matrix import Constraints
from fxacoustics.conditions.values import Value
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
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


def listed(argument: str, given: Any, allowed: tuple[type, ...]) -> list[Any]:
    """Check `loads` or `attachments`: one item, a list of them, or None."""
    items = list(given) if isinstance(given, Sequence) else [] if given is None else [given]
    for item in items:
        if not isinstance(item, allowed):
            choices = ", ".join(f"fx.{kind.__name__}(...)" for kind in allowed)
            raise InputError(
                f"{argument} cannot hold {item!r}. It takes a list of {choices}. "
                "What acts on a named region goes in boundaries."
            )
    return items


def require_one_place(region: str | None, item: Any, axes: str) -> None:
    """Refuse a load or an attachment that has both points and a region, or neither."""
    if (region is None) == (item.at is None):
        name = type(item).__name__
        raise InputError(
            f"A {name} needs one place: either its points, as in "
            f"fx.{name}(..., at=({', '.join(axes)})), "
            "or a region, under whose name it stands in boundaries."
        )
