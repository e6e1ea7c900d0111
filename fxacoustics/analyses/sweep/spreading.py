"""Give each rank the whole system and a share of the frequencies."""

import contextlib
import dataclasses
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np
import scipy.sparse

from fxacoustics.analyses.sweep.system import Segment, Share, SweepSystem, Varying
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.low_rank import LowRank
from fxacoustics.parallel import Array, Layout, together

type Solver = Callable[[SweepSystem], Generator[Segment]]


def spread(system: SweepSystem, method: Solver) -> Iterator[Segment]:
    """Solve on each rank alone, and distribute each segment's rows as the mesh is. Collective."""
    comm = system.layout.comm
    rows = np.array_split(np.arange(len(system.frequencies)), comm.size)[comm.rank]
    cuts = np.cumsum(comm.allgather(system.layout.owned))[:-1]
    with contextlib.closing(method(_replica(system, rows))) as segments:
        while True:
            with together(comm):
                mine = next(segments, None) if len(rows) else None
            known = comm.allgather(mine and (rows[mine.rows], mine.coordinates, mine.residuals))
            if not any(known):
                return
            for rank, found in enumerate(known):
                if found:
                    pieces = np.split(mine.basis, cuts) if mine and rank == comm.rank else None
                    yield Segment(found[0], comm.scatter(pieces, rank), *found[1:])


def _replica(system: SweepSystem, rows: Array) -> SweepSystem:
    """Gather the whole system on this rank, for some of its frequencies."""
    layout = system.layout
    serial = Layout.serial(layout.size)

    def whole(value: Any) -> Any:
        if isinstance(value, LowRank):
            return value.mapped(whole, serial)
        if not isinstance(value, Matrix):
            return np.concatenate(layout.comm.allgather(value))
        entries = value.local.tocoo()
        data, *places = map(whole, (entries.data, *(layout.indices[i] for i in entries.coords)))
        indices = tuple(each.astype(np.int32) for each in places)
        return Matrix(scipy.sparse.csr_array((data, indices), (layout.size,) * 2), serial)

    def copy(share: Share) -> Share:
        if not share.varies:
            return share.mapped(whole, weights=share.weights[rows])
        # A value is built by all the ranks together, so that must be done before they part.
        values = (whole(share.at(k)) for k in range(len(system.frequencies)))
        mine = [value for k, value in enumerate(values) if k in rows]
        return dataclasses.replace(
            share, value=Varying(mine.__getitem__), weights=share.weights[rows]
        )

    matrices, loads = (list(map(copy, each)) for each in (system.matrices, system.loads))
    return SweepSystem(
        system.frequencies[rows], serial, matrices, loads, system.cases, system.needs_pivots
    )
