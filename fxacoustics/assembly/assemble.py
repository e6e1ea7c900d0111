"""Assemble integrals into matrices, vectors and numbers. All of it is collective."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from fxacoustics.assembly.batch import Batch, CellMatrices, batches
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.assembly.pattern import pattern_of, whole_pattern
from fxacoustics.assembly.site import Integral, Site, placement
from fxacoustics.domain.space import Space
from fxacoustics.parallel import Array, together


def compiled(space: Space, *integrals: Integral) -> list[Batch]:
    """The batches of the integrals, on every part where this rank has cells of theirs."""

    def each() -> Iterator[Batch]:
        for integral in integrals:
            for number in range(len(space.kinds)):
                site = Site(space, number, integral)
                if len(placement(site).cells):
                    yield from batches(site, integral.form(site))
                elif integral.collective and space.domain.comm.size > 1:
                    # A real fault shows on the ranks that have cells.
                    with contextlib.suppress(Exception):
                        integral.form(site)

    with together(space.domain.comm):
        return list(each())


def _scalar_type(space: Space, work: Sequence[CellMatrices]) -> type:
    mine = any(np.iscomplexobj(batch.coefficients) for batch in work)
    return complex if space.layout.sum(int(mine)) else float


def assemble_matrix(space: Space, *integrals: Integral) -> Matrix:
    """The sum of bilinear forms. It is real unless a form or its data is complex."""
    return scatter_matrix(space, compiled(space, *integrals))


def scatter_matrix(space: Space, work: Sequence[CellMatrices]) -> Matrix:
    """The sum of compiled batches."""
    dtype = _scalar_type(space, work)
    with together(space.domain.comm):
        if 2 * sum(len(batch.cells) for batch in work) > sum(map(len, space.nodes)):
            pattern = whole_pattern(space)
        else:
            pattern = pattern_of(space, [batch.nodes for batch in work])
        data: Array = np.zeros(len(pattern.indices))
        for batch in sorted(work, key=lambda batch: np.iscomplexobj(batch.coefficients)):
            data = data.astype(batch.coefficients.dtype, copy=False)
            batch.scatter(pattern, data)
    arrays: tuple = (data.astype(dtype, copy=False), pattern.indices, pattern.indptr)
    local = scipy.sparse.csr_array(arrays, (space.layout.local,) * 2)
    return Matrix(local, space.layout)


def assemble_jumps(space: Space, *integrals: Integral) -> Matrix:
    """The sum of forms on thin walls, in which u and v stand for their jumps across the wall.

    The space is scalar. Each side of a wall is integrated, and counts by half.
    """
    work, walls = compiled(space, *integrals), space.domain._thin_walls
    assert walls is not None and walls.facets is not None
    size = space.layout.local
    local = scipy.sparse.csr_array((size, size), dtype=_scalar_type(space, work))
    identity = scipy.sparse.eye_array(size, format="csr")
    for batch in (each for each in work if len(each.cells)):
        part, nodes = space.domain.parts[batch.number], batch.nodes
        rows = np.zeros((len(part), len(part.kind.faces)), int)
        cells, facets = walls.cells[batch.number], walls.facets[batch.number]
        rows[cells, facets] = np.arange(len(cells))
        twins = space.twins[batch.number][rows[batch.cells, batch.facets]]
        jump = identity[nodes.ravel()] - identity[twins.ravel()]
        diagonal = (np.arange(len(nodes)), np.arange(len(nodes) + 1))
        blocks = scipy.sparse.bsr_array((batch.tensors() / 2, *diagonal), (nodes.size,) * 2)
        local = local + jump.T @ blocks.tocsr() @ jump
    local = scipy.sparse.csr_array((local + local.T) / 2)  # the solvers want a symmetric pattern
    local.sum_duplicates()
    local.indices, local.indptr = local.indices.astype(np.int32), local.indptr.astype(np.int32)
    return Matrix(local, space.layout)


def assemble_vector(space: Space, *integrals: Integral) -> Array:
    """The sum of linear forms, as an owned vector."""
    work = compiled(space, *integrals)
    local: Array = np.zeros((space.node_layout.local, space.components), _scalar_type(space, work))
    for batch in work:
        nodes = batch.nodes
        np.add.at(local, nodes, batch.tensors().reshape(*nodes.shape, space.components))
    return space.layout.reduce(local.ravel())


def assemble_scalar(space: Space, *integrals: Integral) -> Any:
    """The sum of forms that have no arguments."""
    return space.layout.sum(sum(b.tensors().sum().item() for b in compiled(space, *integrals)))
