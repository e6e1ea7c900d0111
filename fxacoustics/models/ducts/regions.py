"""Which edges of a duct's boundary are its source, its exit and its walls. All is collective."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fxacoustics.assembly.trace import trace
from fxacoustics.conditions.acoustic import Port, Pressure, Rigid, Velocity
from fxacoustics.conditions.duct import DuctMode, NonReflecting
from fxacoustics.domain.domain import Domain, select_faces
from fxacoustics.domain.regions import Name, Selection, listed
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError, RegionError
from fxacoustics.parallel import Array


def drives(condition: Any) -> bool:
    """Whether a condition sends sound in."""
    if isinstance(condition, Pressure | Velocity | Port):
        value = condition.incident if isinstance(condition, Port) else condition.value
        return callable(value) or value != 0
    return isinstance(condition, DuctMode)


def find_source(domain: Domain, conditions: Mapping[str, Any], name: Name | None) -> str:
    """The source's region: the one given, or the one that is driven."""
    driven = [region for region, condition in conditions.items() if drives(condition)]
    if name is not None:
        driven = [region for region in driven if region == domain.named.resolve(name)]
    if not driven:
        raise InputError(
            "The duct has no source. Give its region an fx.Pressure or an fx.DuctMode, as in "
            'boundaries={"source": fx.Pressure(1), "exit": fx.Admittance(1)}.'
        )
    if len(driven) > 1 and "source" not in driven:
        raise InputError(f"Several regions are driven: {listed(driven)}. Name one with source=.")
    return driven[0] if len(driven) == 1 else "source"


def find_exit(space: Space, conditions: Mapping[str, Any], source: str, name: Name | None) -> str:
    """The exit's region: the one given, the one named "exit", or the one that faces along z."""
    named = space.domain.named
    others = [region for region in conditions if region != source]
    if name is None and "exit" not in {region.casefold() for region in {*named.names} - {source}}:
        ports = [region for region in others if isinstance(conditions[region], NonReflecting)]
        found = ports or [region for region in others if _faces_along_z(space, region)]
        if len(found) != 1:
            raise InputError(
                "Cannot tell which region is the duct's exit. Name it with exit=, and give it a "
                f"condition such as fx.Admittance(1). The regions are: {listed(named.names)}."
            )
        return found[0]
    if (region := named.resolve("exit" if name is None else name)) == source:
        raise InputError(f"{source!r} cannot be both the source and the exit.")
    return region


def _faces_along_z(space: Space, region: str) -> bool:
    points = trace(space, select_faces(space.domain, region))
    axial, radial = space.layout.sum(np.abs(points.n) @ points.weights)
    return bool(axial > radial)


def share_edges(
    domain: Domain, conditions: Mapping[str, Any], ends: tuple[str, str]
) -> tuple[dict[str, Selection], Selection, Selection]:
    """Give each edge of the boundary one condition. Of two regions, the smaller takes it.

    Returns:
        Each condition's edges, those that have none, and all that are neither source nor exit.
    """
    outer = _masks(domain, select_faces(domain))
    masks = {name: _masks(domain, select_faces(domain, name)) for name in conditions}
    left, edges = outer, {}
    for name in sorted(masks, key=lambda name: (name not in ends, _count(domain, masks[name]))):
        if _count(domain, _without(masks[name], outer)):
            raise RegionError(f"{name!r} lies inside the fluid. A duct's conditions bound it.")
        own = _without(masks[name], [~mask for mask in left])
        if not _count(domain, own) and (name in ends or not isinstance(conditions[name], Rigid)):
            raise RegionError(f"Other conditions cover all of {name!r}. Give each edge only one.")
        edges[name], left = Selection.where(own), _without(left, own)
    walls = _without(_without(outer, masks[ends[0]]), masks[ends[1]])
    return edges, Selection.where(left), Selection.where(walls)


def same_edges(domain: Domain, first: Selection, second: Selection) -> bool:
    """Whether two selections are equal on every rank."""
    pairs = zip(_masks(domain, first), _masks(domain, second), strict=True)
    return not _count(domain, [a ^ b for a, b in pairs])


def _masks(domain: Domain, edges: Selection) -> list[Array]:
    assert edges.facets is not None
    masks = [np.zeros((len(part), len(part.kind.faces)), bool) for part in domain.parts]
    for mask, cells, facets in zip(masks, edges.cells, edges.facets, strict=True):
        mask[cells, facets] = True
    return masks


def _without(first: list[Array], second: list[Array]) -> list[Array]:
    return [a & ~b for a, b in zip(first, second, strict=True)]


def _count(domain: Domain, masks: list[Array]) -> int:
    return domain.comm.allreduce(sum(int(mask.sum()) for mask in masks))
