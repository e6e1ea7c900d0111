"""Share faces out among regions that overlap, so that each face has one condition."""

from collections.abc import Collection, Iterable

import numpy as np

from fxacoustics.domain.domain import Domain, select_faces
from fxacoustics.domain.regions import Selection
from fxacoustics.parallel import Array


def share_faces(
    domain: Domain, names: Iterable[str], first: Collection[str] = ()
) -> dict[str, Selection]:
    """Each region's own faces. Those in `first` choose first, and then the smaller. Collective."""
    regions = {name: select_faces(domain, name) for name in names}
    shares: dict[str, Selection] = {}
    for name in sorted(regions, key=lambda n: (n not in first, count_faces(domain, regions[n]))):
        shares[name] = without(domain, regions[name], *shares.values())
    return shares


def without(domain: Domain, faces: Selection, *others: Selection) -> Selection:
    """The faces that none of the others holds."""
    masks: list[Array] = [np.zeros((len(p), len(p.kind.faces)), bool) for p in domain.parts]
    for selection, kept in [(faces, True), *((other, False) for other in others)]:
        assert selection.facets is not None
        for mask, cells, facets in zip(masks, selection.cells, selection.facets, strict=True):
            mask[cells, facets] = kept
    return Selection.where(masks)


def count_faces(domain: Domain, faces: Selection) -> int:
    """The number of faces on all ranks. Collective."""
    return domain.comm.allreduce(len(faces))
