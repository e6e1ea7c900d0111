"""Pair the nodes of periodic and cyclic faces by position, and write the equations between them."""

import cmath
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from fxacoustics.assembly.constraints import Equations
from fxacoustics.conditions.constraints import Cyclic, Periodic
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.regions import Name
from fxacoustics.domain.sectors import NEAR, NodePairs, Sector
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError, MeshError, warn
from fxacoustics.parallel import Array


def split_periodic(domain: Domain, boundaries: Any) -> tuple[Any, dict[str, Periodic | Cyclic]]:
    """Separate `boundaries` into the ordinary ones and those that pair two faces."""
    if not isinstance(boundaries, Mapping):
        return boundaries, {}
    others: dict[Any, list[Any]] = {}
    paired: dict[str, Periodic | Cyclic] = {}
    for key, given in boundaries.items():
        listed = given if isinstance(given, list | tuple) else [given]
        own = [each for each in listed if isinstance(each, Periodic | Cyclic)]
        if len(own) > 1:
            raise InputError(f"The face {key!r} is paired twice. Give it one Periodic or Cyclic.")
        paired |= {domain.named.resolve(key): each for each in own}
        if rest := [each for each in listed if not isinstance(each, Periodic | Cyclic)]:
            others[key] = rest
    cuts = {*paired, *(domain.named.resolve(each.source) for each in paired.values())}
    for key in others:
        if domain.named.resolve(key) in cuts:
            warn(
                f"{key!r} is a cut through the repeated body, and not its wall. Its "
                f"{type(others[key][0]).__name__} therefore acts inside the body, at every cut."
            )
    return others if paired else boundaries, paired


def periodic_equations(
    space: Space, prescribed: Array, name: str, condition: Periodic | Cyclic
) -> Equations:
    """The equations u(here) − phase·R u(source) = 0 for the nodes of a face. Collective."""
    source = space.domain.named.resolve(condition.source)
    if space.domain.named.resolve(name) == source:
        raise InputError(f"The face {name!r} is paired with itself. Name the opposite face.")
    (nodes, x, sides), (sources, y, source_sides) = (_face(space, each) for each in (name, source))
    what = f"The faces {name!r} and {source!r}"
    if len(nodes) != len(sources):
        raise _mismatch(f"{what} have {len(nodes):,} and {len(sources):,} nodes")
    sector, turn, near = None, np.eye(3), NEAR * np.abs(space.domain.bounds).max()
    if isinstance(condition, Periodic):
        shift = x.mean(axis=0) - y.mean(axis=0)
        if np.linalg.norm(shift) <= near:
            raise InputError(f"{what} lie in one place. Name the opposite face.")
        moved, phase, how = y + shift, cmath.exp(-1j * condition.phase), "shifted onto the first"
    else:
        sector = _checked_sector(space, condition)
        misses = [np.linalg.norm((sector.turned(y, n) - x).mean(axis=0)) for n in (1, -1)]
        steps = 1 if misses[0] <= misses[1] else -1
        moved, phase, turn = sector.turned(y, steps), sector.factor(steps), sector.rotation(steps)
        shift = sector.origin - turn @ sector.origin
        how = f"turned by {360 / sector.count:.6g}° about {sector.axis} through {sector.origin}"
    partners = _partners(np.c_[x, sides], np.c_[moved, source_sides @ turn.T])
    gaps = np.linalg.norm(moved[partners] - x, axis=1)
    if gaps.max() > near or len(np.unique(partners)) < len(nodes):
        raise _mismatch(
            f"{what} differ: with the second {how}, the node at "
            f"{x[gaps.argmax(), : space.domain.dim].round(9).tolist()} is {gaps.max():.3g} from "
            "the nearest"
        )

    rotation, count = np.eye(space.components), min(space.directions, space.components)
    if count > 1:
        rotation[:count, :count] = turn[:count, :count]
    _check_supports(space, prescribed, nodes, sources[partners], rotation, what)
    identity = scipy.sparse.eye_array(space.node_layout.size, format="csr")
    here = scipy.sparse.kron(identity[nodes], scipy.sparse.eye_array(space.components), "csr")
    matrix = here - scipy.sparse.kron(identity[sources[partners]], phase * rotation, "csr")
    # A phase of π must be real, and a node on the axis is paired with itself.
    for part in (matrix.data.real, matrix.data.imag):
        part[np.abs(part) < 1e-13] = 0
    matrix = matrix if matrix.data.imag.any() else matrix.real
    pairs = NodePairs(nodes, sources[partners], turn, shift, phase, sector.count if sector else 1)
    return Equations(matrix, here, None, phase, sector, pairs)


def reaches_both(space: Space, region: Name, pairs: NodePairs) -> bool:
    """Whether a region holds both nodes of some pair. Collective."""
    inside = space.node_layout.gather(space.nodes_on(region))
    return bool((inside[pairs.nodes] & inside[pairs.sources]).any())


def _mismatch(fault: str) -> MeshError:
    return MeshError(
        f"{fault}, so they do not match. Check the regions, and for a sector the count and the "
        "axis. Mesh one face as a copy of the other, as Gmsh's Periodic Surface does."
    )


def _checked_sector(space: Space, condition: Cyclic) -> Sector:
    axis: Any = condition.axis
    sector = Sector(condition.sectors, condition.order, axis, tuple(condition.origin))
    if space.domain.bounds.shape[1] < 3 and abs(sector.axis[2]) < 1 - 1e-12:
        raise InputError("A plane mesh can only turn about z. Leave out axis=.")
    return sector


def _face(space: Space, name: str) -> tuple[Array, Array, Array]:
    """The global numbers of a region's nodes, their positions, and which way their cells lie.

    The last tells apart the two nodes that share a position where a thin wall meets the face.
    """
    layout, x = space.node_layout, space.coordinates
    sums = np.zeros((layout.local, 4))
    for nodes in space.nodes if space.twins else ():
        np.add.at(sums, nodes, np.c_[x[nodes].mean(axis=1), np.ones(len(nodes))][:, None])
    sums, x = layout.reduce(sums), x[: layout.owned]
    sides = 0.01 * (sums[:, :3] - sums[:, 3:] * x) / sums[:, 3:].clip(1)
    chosen = (space.nodes_on(name) & ~space.hanging[:: space.components])[: layout.owned]
    pieces = layout.comm.allgather([a[chosen] for a in (layout.indices[: layout.owned], x, sides)])
    numbers, points, offsets = map(np.concatenate, zip(*pieces, strict=True))
    return numbers, points, offsets


def _partners(points: Array, candidates: Array) -> Array:
    from scipy.spatial import KDTree  # loaded late, to keep start-up quick

    return KDTree(candidates).query(points)[1]


def _check_supports(
    space: Space, mask: Array, nodes: Array, sources: Array, rotation: Array, what: str
) -> None:
    """Warn where supports along the global axes hold a pair of nodes in different directions."""
    prescribed = space.layout.gather(mask).reshape(-1, space.components)
    ours, theirs = prescribed[nodes], prescribed[sources]
    turned = theirs @ (np.abs(rotation.T) > 1e-9)
    if (ours.any(axis=1) & theirs.any(axis=1) & (turned != ours).any(axis=1)).any():
        warn(
            f"{what} have supports that hold different directions once one face is moved onto "
            "the other, so their nodes are held in both. Supports act along the global axes. "
            "Hold all components or only that along the axis, or state each with fx.Equation."
        )
