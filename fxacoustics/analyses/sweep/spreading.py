"""Give each rank the whole equation and a share of the frequencies."""

import contextlib
import dataclasses
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np
import scipy.sparse

from fxacoustics.analyses.sweep.equation import Segment, Share, SweepSystem
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.low_rank import LowRank
from fxacoustics.parallel import Layout, together

type Solver = Callable[[SweepSystem], Generator[Segment]]


def spread(equation: SweepSystem, method: Solver) -> Iterator[Segment]:
    """Solve on each rank alone, and hand each segment back spread like the mesh. Collective."""
    comm = equation.layout.comm
    rows = np.array_split(np.arange(len(equation.frequencies)), comm.size)[comm.rank]
    cuts = np.cumsum(comm.allgather(equation.layout.owned))[:-1]
    with contextlib.closing(method(_replica(equation, rows))) as segments:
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


def _replica(equation: SweepSystem, rows: Any) -> SweepSystem:
    """The equation at some of its frequencies, held whole by this rank."""
    layout = equation.layout
    serial = Layout.serial(layout.size)

    def whole(value: Any) -> Any:
        if isinstance(value, LowRank):
            return LowRank(whole(value.left), whole(value.right), serial)
        if not isinstance(value, Matrix):
            return np.concatenate(layout.comm.allgather(value))
        entries = value.local.tocoo()
        data, *places = map(whole, (entries.data, *(layout.indices[i] for i in entries.coords)))
        indices = tuple(each.astype(np.int32) for each in places)
        return Matrix(scipy.sparse.csr_array((data, indices), (layout.size,) * 2), serial)

    def copy(share: Share) -> Share:
        return dataclasses.replace(share, value=whole(share.value), weights=share.weights[rows])

    matrices, loads = (list(map(copy, each)) for each in (equation.matrices, equation.loads))
    return SweepSystem(equation.frequencies[rows], serial, matrices, loads, equation.cases)
