"""The same model on a mesh that descends from its own."""

import dataclasses
from typing import Any

import numpy as np

from fxacoustics.domain.domain import Domain
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.regions import Name
from fxacoustics.models.base import Model
from fxacoustics.models.solid import Solid
from fxacoustics.models.structural.conditions import as_list


def rebuilt(model: Model, domain: Domain, parents: Indices) -> Model:
    """The model on a domain whose cells lie in these cells of its own. Collective."""
    if not isinstance(model, Solid):
        return model.on(domain)
    given = model._arguments
    boundaries: dict[Name, list[Any]] = {}
    placed = {name: as_list(given[name]) for name in ("loads", "attachments")}
    for region, items in (given["boundaries"] or {}).items():
        for item in as_list(items):
            if getattr(item, "each", False):
                # What acts on each node stays on the first nodes, or it would grow with the mesh.
                fixed = dataclasses.replace(item, at=_nodes(model, region), each=False)
                placed["loads" if hasattr(item, "value") else "attachments"].append(fixed)
            else:
                boundaries.setdefault(region, []).append(item)
    scales = given["_scales"] and {role: each[parents] for role, each in given["_scales"].items()}
    solid = model.replace(domain=domain, boundaries=boundaries, _scales=scales, **placed)
    for terms in model._changes:
        solid = solid.with_terms(terms)
    return solid


def _nodes(model: Model, region: Name) -> np.ndarray:
    space = model.space
    rows = np.flatnonzero(space.nodes_on(region)[: space.node_layout.owned])
    return np.vstack(model.domain.comm.allgather(space.coordinates[rows]))
