"""Assign cells and faces to regions that overlap, so that none gets conflicting data."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from fxacoustics.domain.domain import Domain, select_cells, select_faces
from fxacoustics.domain.regions import Selection, listed
from fxacoustics.errors import RegionError, warn
from fxacoustics.parallel import Array

type Conflict = Callable[[Any, Any], bool]

_MOST_FACETS = 6  # of a cell


def assign_cells[T](
    domain: Domain, values: Mapping[Any, T], what: str
) -> list[tuple[T, Selection]]:
    """Give every cell exactly one value. The key `...` stands for the cells that are left."""
    distinct: list[T] = []
    owners = [np.full(len(part), -1) for part in domain.parts]
    for name in sorted(values, key=lambda name: name is ...):
        if values[name] not in distinct:
            distinct.append(values[name])
        number, clashes = distinct.index(values[name]), 0
        if name is ...:
            chosen = Selection.where(owner < 0 for owner in owners)
        else:
            chosen = select_cells(domain, name)
        for owner, cells in zip(owners, chosen.cells, strict=True):
            clashes += int(np.isin(owner[cells], (-1, number), invert=True).sum())
            owner[cells] = number
        if domain.comm.allreduce(clashes):
            raise RegionError(
                f"The region {name!r} overlaps one with another {what}. Name regions that do "
                "not overlap; the key ... (Ellipsis) stands for all the other cells."
            )
    if bare := domain.comm.allreduce(sum(int((owner < 0).sum()) for owner in owners)):
        raise RegionError(
            f"{bare} cells have no {what}. The cell regions are: {listed(domain.named.cells)}; "
            "the key ... (Ellipsis) stands for all the other cells."
        )
    return [(value, Selection.where(o == n for o in owners)) for n, value in enumerate(distinct)]


def share_faces(
    domain: Domain,
    conditions: Sequence[tuple[str, Any]],
    conflict: Conflict = lambda first, second: True,
    first: Collection[str] = (),
) -> list[Selection]:
    """Select the faces on which each (region, condition) acts. Collective.

    Where the conditions of two regions conflict, the smaller region takes the common faces. That
    is what a patch on a wall means, so it is silent. If neither region lies inside the other, the
    choice is a guess, and a warning says so. The order of the conditions never matters.

    Args:
        domain: The mesh.
        conditions: Region names, each with one condition.
        conflict: Whether two conditions cannot both act on one face.
        first: Regions that keep their faces, whatever their size.
    """
    names = [name for name, _ in conditions]
    faces = [select_faces(domain, name) for name in names]
    common = _common_faces(domain, faces)
    rank = [(name not in first, common[n, n], name) for n, name in enumerate(names)]
    takers: list[list[Selection]] = [[] for _ in names]
    for winner, loser in np.argwhere(common).tolist():
        ours, theirs = conditions[winner][1], conditions[loser][1]
        if rank[winner] >= rank[loser] or not conflict(ours, theirs):
            continue
        takers[loser].append(faces[winner])
        nested = common[winner, loser] == common[winner, winner] < common[loser, loser]
        if not nested and ours != theirs:
            warn(
                f"The regions {names[winner]!r} and {names[loser]!r} share faces, and their "
                f"conditions conflict. The {type(ours).__name__} on {names[winner]!r} holds "
                "there. Give each face one condition."
            )
    pairs = zip(faces, takers, strict=True)
    return [without(domain, own, *others) if others else own for own, others in pairs]


def warn_of_sums(domain: Domain, conditions: Sequence[tuple[str, Any]]) -> None:
    """Warn where regions overlap whose conditions add up, though one may be meant to hold."""
    common = _common_faces(domain, [select_faces(domain, name) for name, _ in conditions])
    for first, second in np.argwhere(np.triu(common)).tolist():
        (name, condition), (other, _) = conditions[first], conditions[second]
        if name != other:
            warn(
                f"The regions {name!r} and {other!r} share faces, where the "
                f"{type(condition).__name__} of one adds to that of the other. If only one should "
                "act there, mark the regions so that they do not overlap."
            )


def _common_faces(domain: Domain, regions: Sequence[Selection]) -> Array:
    """Count the faces that each pair of regions has in common. Collective."""
    starts = np.cumsum([0, *map(len, domain.parts)])
    columns = [
        _MOST_FACETS * (start + cells) + facets
        for region in regions
        for start, cells, facets in zip(starts, region.cells, region.facets or (), strict=False)
    ]
    indices = np.concatenate([np.zeros(0, int), *columns])
    members = scipy.sparse.csr_array(
        (np.ones(len(indices), int), indices, np.cumsum([0, *map(len, regions)])),
        shape=(len(regions), _MOST_FACETS * starts[-1]),
    )
    return domain.comm.allreduce((members @ members.T).toarray())


def _in_any(domain: Domain, regions: Sequence[Selection]) -> list[Array]:
    """Mark, for each part, the facets that lie in any of the regions."""
    masks = [np.zeros((len(part), len(part.kind.faces)), bool) for part in domain.parts]
    for region in regions:
        for mask, cells, facets in zip(masks, region.cells, region.facets or (), strict=True):
            mask[cells, facets] = True
    return masks


def without(domain: Domain, faces: Selection, *others: Selection) -> Selection:
    """Select the faces that lie in none of the other selections."""
    pairs = zip(faces.masks(domain.parts), _in_any(domain, others), strict=True)
    return Selection.where(own & ~taken for own, taken in pairs)


def inner_faces(domain: Domain, *regions: Selection) -> Selection:
    """Select the faces of some regions that have cells on both sides. Collective."""
    pairs = zip(_in_any(domain, regions), domain._mesh_boundary, strict=True)
    return Selection.where(chosen & ~outer for chosen, outer in pairs)


def has_inner_faces(domain: Domain, name: str) -> bool:
    """Whether some of a region's faces have cells on both sides. Collective."""
    return bool(count_faces(domain, inner_faces(domain, select_faces(domain, name))))


def count_faces(domain: Domain, faces: Selection) -> int:
    """Count the selected faces on all ranks. Collective."""
    return domain.comm.allreduce(len(faces))
