"""Solve sparse linear equations C u = 0 for some of their unknowns, in terms of the others."""

import collections
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from fxacoustics.parallel import Array

type SparseRow = dict[int, complex]

_CANCELLED = 1e-9  # a sum that is this small a share of its terms is zero
_PIVOT = 0.01  # a preferred unknown needs this share of its equation's largest coefficient


@dataclass(frozen=True, eq=False)
class Elimination:
    """The solution u[dependents] = weights @ u.

    Attributes:
        dependents: The unknowns that were solved for.
        weights: A row for each of those. Its columns at the dependents are empty.
        pivots: The equation that each was solved from.
        leftover: The other equations. Each repeats earlier ones, or holds only known values.
    """

    dependents: Array
    weights: scipy.sparse.csr_array
    pivots: Array
    leftover: Array


def eliminate(matrix: scipy.sparse.csr_array, preferred: Array, known: Array) -> Elimination:
    """Gauss-Jordan elimination, which allows chains of equations and repeated ones.

    Args:
        matrix: C, with no stored zeros.
        preferred: For each equation, the unknown to solve it for if that is stable.
        known: A mask of the unknowns that may not be solved for.
    """
    count, size = matrix.shape
    diagonal = matrix[np.arange(count), preferred]
    largest = abs(matrix @ scipy.sparse.diags_array(1.0 * ~known)).max(axis=1).toarray().ravel()
    # Most equations have an unknown that occurs in no other, and those need no elimination.
    alone = np.bincount(matrix.indices, minlength=size)[preferred] == 1
    simple = alone & ~known[preferred] & (np.abs(diagonal) > _PIVOT * largest)
    solved, pivots = _gauss_jordan(matrix, np.flatnonzero(~simple), preferred, known)

    identity = scipy.sparse.eye_array(size, format="csr")
    chained, last = np.array(list(solved), int), preferred[simple]
    first = scipy.sparse.csr_array(
        (
            np.array([weight for row in solved.values() for weight in row.values()], matrix.dtype),
            np.array([column for row in solved.values() for column in row], int),
            np.cumsum([0, *map(len, solved.values())]),
        ),
        (len(solved), size),
    )
    rest = scipy.sparse.diags_array(-1 / diagonal[simple]) @ (
        matrix[simple] - scipy.sparse.diags_array(diagonal[simple]) @ identity[last]
    )
    rest = rest - rest[:, chained] @ identity[chained] + rest[:, chained] @ first
    used = np.r_[np.array(pivots, int), np.flatnonzero(simple)]
    weights = scipy.sparse.csr_array(scipy.sparse.vstack([first, rest], "csr"))
    return Elimination(np.r_[chained, last], weights, used, np.setdiff1d(np.arange(count), used))


def _gauss_jordan(
    matrix: scipy.sparse.csr_array, rows: Array, preferred: Array, known: Array
) -> tuple[dict[int, SparseRow], list[int]]:
    """Each dependent unknown in terms of independent ones, and the equation that gave it."""
    solved: dict[int, SparseRow] = {}
    pivots = []
    for number in rows.tolist():
        span = slice(*matrix.indptr[number : number + 2])
        entries = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
        row = _resolved(dict(entries), solved)
        sizes = {column: abs(value) for column, value in row.items() if not known[column]}
        if not sizes:
            continue
        pivot = max(sizes, key=sizes.__getitem__)
        if sizes.get(preferred[number], 0) > _PIVOT * sizes[pivot]:
            pivot = int(preferred[number])
        divisor = -row.pop(pivot)
        solved[pivot] = {column: value / divisor for column, value in row.items()}
        pivots.append(number)
    return {pivot: _resolved({pivot: 1.0}, solved) for pivot in solved}, pivots


def _resolved(row: SparseRow, solved: dict[int, SparseRow]) -> SparseRow:
    """A row in independent unknowns alone. It also updates the solved rows that it passes through.

    Updating every solved row after each pivot would take quadratic time on a chain of equations.
    """

    def is_outdated(unknown: int) -> bool:
        return unknown in solved and not solved.keys().isdisjoint(solved[unknown])

    waiting = list(filter(is_outdated, row))
    while waiting:
        if deeper := list(filter(is_outdated, solved[waiting[-1]])):
            waiting += deeper
        else:
            unknown = waiting.pop()
            solved[unknown] = _substituted(solved[unknown], solved)
    return _substituted(row, solved)


def _substituted(row: SparseRow, solved: dict[int, SparseRow]) -> SparseRow:
    """A row with each solved unknown replaced by its own row, less the entries that cancel."""
    terms: dict[int, list[complex]] = collections.defaultdict(list)
    for unknown, coefficient in row.items():
        for column, weight in solved.get(unknown, {unknown: 1.0}).items():
            terms[column].append(coefficient * weight)
    return {
        column: total
        for column, values in terms.items()
        if abs(total := sum(values)) > _CANCELLED * max(map(abs, values))
    }
