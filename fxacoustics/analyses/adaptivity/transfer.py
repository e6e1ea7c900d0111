"""Carry a field from one mesh to another."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fxacoustics.analyses.adaptivity.curvature import richer
from fxacoustics.analyses.adaptivity.estimate import Indicator
from fxacoustics.assembly.matrix import weighted_sum
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.space import Space
from fxacoustics.elements.nodal import basis
from fxacoustics.linalg.backends import factorize
from fxacoustics.models.base import Model
from fxacoustics.models.damping import ByMode
from fxacoustics.parallel import Array, on_root

# Takes cells of the new mesh and a reference point in each, and gives the same on the old mesh.
# Rank 0 calls it.
type Finder = Callable[[Indices, Array], tuple[Indices, Array]]

_ABOVE = 25.0  # only what is this much stiffer than the motion itself is relaxed


def carried(indicator: Indicator, field: Array, target: Space, find: Finder) -> Array:
    """Interpolate a local field of an indicator's model on another mesh. Collective.

    It takes Lee's v and not u itself. New nodes between the old ones then lie on a curve, where a
    straight line would shear a bent wall and set it ringing.
    """
    source, comm = indicator.model.space, target.domain.comm
    (kind,), (part,), (nodes,) = target.kinds, target.domain.parts, target.nodes
    element = richer(kind)
    nodal = field.reshape(-1, source.components)[source.nodes[0]]
    smooth = basis(kind, element.basix_element.points) @ nodal + indicator.errors(field)[0]
    pieces = comm.gather((source.domain.parts[0].cell_ids, smooth))
    wanted = comm.gather(part.cell_ids)

    def sampled() -> list[Array]:
        ids, values = map(np.concatenate, zip(*pieces, strict=True))
        values = values[np.argsort(ids)]
        found = []
        for cells in wanted:
            columns = (find(cells, np.tile(node, (len(cells), 1))) for node in kind.nodes)
            weighed = ((element.tabulate(0, at)[0][:, None], values[old]) for old, at in columns)
            found.append(np.concatenate([weights @ each for weights, each in weighed], axis=1))
        return found

    mine: Any = comm.scatter(on_root(comm, sampled))
    layout = target.node_layout
    sums = np.zeros((layout.local, source.components))
    np.add.at(sums, nodes, mine)
    counts = np.bincount(nodes.ravel(), minlength=layout.local)[:, None]
    return target.filled(layout.expand(layout.reduce(sums) / layout.reduce(counts)).ravel())


def relaxed(model: Model, t: float, u: Array, v: Array, a: Array) -> Array:
    """Put a carried displacement's finest detail in equilibrium with the loads. Collective.

    In a slender cell, the slightest misplacing of a new node stores more energy than the bending.
    """
    layout, free = model.space.layout, model.constraints
    old, v, a = (field[: layout.owned] for field in (u, v, a))
    stiffness, mass = (weighted_sum(_matrices(model, role, t)) for role in ("stiffness", "mass"))
    energy, size = (layout.inner(old, matrix @ old) for matrix in (stiffness, mass))
    if not energy > 0 < size:
        return u
    forces = model.vector("load", t=t) - stiffness @ old - mass @ a
    forces -= sum(weight * (matrix @ v) for weight, matrix in _matrices(model, "damping", t))
    shifted = free.matrix(weighted_sum([(1, stiffness), (_ABOVE * energy / size, mass)]))
    with factorize(shifted, "positive" if model.symmetric else "general") as factor:
        step = factor.solve(free.matrix(stiffness) @ factor.solve(free.vector(forces)))
    new = old + free.expand(step)[: layout.owned]
    return layout.expand(new) if layout.inner(new, stiffness @ new) < energy else u


def _matrices(model: Model, role: str, t: float) -> list[tuple[Any, Any]]:
    terms = (each for each in model.of_role(role) if not isinstance(each, ByMode))
    return [(each.weight(t=t), each.value(t=t)) for each in terms]
