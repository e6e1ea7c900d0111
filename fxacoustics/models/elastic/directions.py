"""Check a directional element's directions against the walls and rods that it is used on."""

import dataclasses

import numpy as np

from fxacoustics.domain.domain import Domain, select_faces
from fxacoustics.elements import hexa8
from fxacoustics.elements.directional import DirectionalHexa8
from fxacoustics.errors import warn
from fxacoustics.models.elastic.cells import Group

# An axis runs across the body if it ends on this many times more surface than the others do.
_ACROSS = 2.5


def check_directions(domain: Domain, groups: list[Group]) -> list[Group]:
    """Warn of directions that reduce a wall or a rod across its thickness. Collective.

    That softens its bending, often with no hourglass mode to show for it. Numbers that fit the
    body only as the cells' own axes, as in a mesh that was turned, are taken as those.
    """
    directed = [group.element for group in groups if _is_directed(group.element)]
    for element in dict.fromkeys(e for rank in domain.comm.allgather(directed) for e in rank):
        own = [group for group in groups if group.element == element]
        if _exposure(domain, own, element) <= _ACROSS:
            continue
        numbered = all(isinstance(each, int) for each in element.reduced)
        other = dataclasses.replace(element, local=numbered)
        if other != element and _exposure(domain, own, other) < 1 / _ACROSS:
            groups = [dataclasses.replace(g, element=other) if g in own else g for g in groups]
            outcome = "So they are taken as each cell's own axes; local=True says so."
        else:
            outcome = "Bending will be wrong. Give vectors, or leave each cell to find its own."
        warn(
            f"The directions reduced={element.reduced} run across the thickness of the body"
            f"{'' if element.local else ' in space'}. {outcome}"
        )
    return groups


def _is_directed(element: object) -> bool:
    return isinstance(element, DirectionalHexa8) and len(element.reduced or ()) in (1, 2)


def _exposure(domain: Domain, groups: list[Group], element: DirectionalHexa8) -> float:
    """The ratio of the outer surface that the reduced axes end on to that of the other axes."""
    outer, areas = select_faces(domain), np.zeros(2)
    on_surface = outer.masks(domain.parts)
    for group in groups:
        skin = group.within(outer)
        tangents = hexa8.AMPLITUDES[hexa8.LINEAR] @ skin.x
        sections = np.linalg.norm(np.cross(tangents[:, [1, 2, 0]], tangents[:, [2, 0, 1]]), axis=2)
        ends = on_surface[skin.number][skin.cells][:, hexa8.OPPOSITE].sum(axis=2)
        exposed, reduced = sections * ends, element.reduced_axes(skin.x)
        areas += exposed[reduced].sum(), exposed[~reduced].sum()
    count = len(element.reduced)
    at_reduced, at_others = domain.comm.allreduce(areas) / (count, 3 - count)
    return float(at_reduced / (at_others + 1e-9 * at_reduced)) if at_reduced else 0.0
