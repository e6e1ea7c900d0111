"""Find the lowest eigenpairs of K x = λ M x, with an inertia count to prove them complete."""

import contextlib
import dataclasses
from dataclasses import dataclass

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.base import too_few_modes
from fxacoustics.linalg.coarsening import Unknowns
from fxacoustics.linalg.eigenpairs import Eigenpairs
from fxacoustics.linalg.hermitian import as_complex, as_real, distinct
from fxacoustics.linalg.saddle import SaddleSearch, is_saddle
from fxacoustics.linalg.search import REPEATED, EigenSearch

_MANY_REPEATS = 16  # more copies of the last mode than this are counted, and not searched for


@dataclass(frozen=True, eq=False)
class LowestPairs:
    """The lowest eigenpairs, and what is known about their completeness.

    Attributes:
        pairs: Those asked for.
        verified: Whether a count proves that none below the last was missed.
        repeats: How many more are known to share the last one's eigenvalue.
    """

    pairs: Eigenpairs
    verified: bool
    repeats: int = 0


def lowest_eigenpairs(
    stiffness: Matrix,
    mass: Matrix,
    *,
    count: int | None = None,
    limit: float | None = None,
    verify: bool = True,
    tolerance: float = 1e-8,
    backend: str | None = None,
    unknowns: Unknowns | None = None,
    or_fewer: bool = False,
) -> LowestPairs:
    """Find the `count` lowest pairs, or else all up to λ = `limit`. Collective.

    The matrices are real and symmetric, or complex and Hermitian. With `or_fewer`, a model
    that has fewer than `count` modes gives them all.
    """
    if count is not None and count > mass.layout.size and not or_fewer:
        raise too_few_modes(count, mass.layout.size)
    if "c" in (stiffness.dtype.kind, mass.dtype.kind):
        found = lowest_eigenpairs(
            as_real(stiffness),
            as_real(mass),
            count=count and 2 * count,
            limit=limit,
            verify=verify,
            tolerance=tolerance,
            backend=backend,
            unknowns=unknowns and dataclasses.replace(unknowns, copies=2),
            or_fewer=True,
        )
        return _complex_pairs(found, mass, count, or_fewer)
    method = SaddleSearch if is_saddle(stiffness, mass) else EigenSearch
    search = method(stiffness, mass, tolerance, backend, unknowns)
    with contextlib.closing(search):
        if count is None:
            assert limit is not None
            # The margin keeps a mode that lies on the limit, where a count would fail.
            return _band(search, limit * (1 + 2e-7), verify)
        search.extend(count)
        if len(search.pairs) < count and not or_fewer:
            raise too_few_modes(count, len(search.pairs))
        return _lowest(search, min(count, len(search.pairs)), verify)


def _complex_pairs(
    found: LowestPairs, mass: Matrix, count: int | None, or_fewer: bool
) -> LowestPairs:
    """Recover a Hermitian problem's pairs from its real form, which has each of them twice."""
    vectors = as_complex(found.pairs.vectors)
    chosen, mixing = mass.layout.comm.bcast(distinct(mass.layout.inner(vectors, mass @ vectors)))
    if count is not None and len(chosen) < count and not or_fewer:
        raise too_few_modes(count, len(chosen))
    pairs = found.pairs.selected(chosen)
    residuals = pairs.residuals @ np.abs(mixing)  # a bound on those of the mixtures
    pairs = dataclasses.replace(pairs, vectors=vectors[:, chosen] @ mixing, residuals=residuals)
    return LowestPairs(pairs.selected(slice(count)), found.verified, found.repeats // 2)


def _band(search: EigenSearch, limit: float, verify: bool) -> LowestPairs:
    """Find all the pairs up to `limit`."""
    counted = max(limit, search.least_counted)
    expected = search.count_below(counted) if verify else None
    if expected is None:
        search.pass_beyond(limit)
        search.exhaust(limit)
    else:
        search.complete(counted, expected)
    return LowestPairs(search.lowest(search.found_below(limit)), expected is not None)


def _lowest(search: EigenSearch, count: int, verify: bool) -> LowestPairs:
    """Make sure that the first `count` pairs are the lowest: a search can miss repeated ones."""
    while True:
        last = search.pairs.values[count - 1]
        margin = max(REPEATED * last, 500 * search.pairs.noise[:count].max())
        below, counted = last - margin, max(last + margin, search.least_counted)
        if (expected := search.count_below(counted) if verify else None) is None:
            search.exhaust(below, count)
            break
        if expected <= len(search.pairs) + _MANY_REPEATS or 0 < last < 2 * search.least_counted:
            search.complete(counted, expected)
            break
        # Hundreds of identical bodies repeat each mode as often. It is enough to show that no mode
        # is missing below the last one.
        lower = search.count_below(below) if below > 0 else 0
        if lower == search.found_below(below) and (below > 0 or not last):
            return LowestPairs(search.lowest(count), True, expected - count)
        before = search.found_below(below)
        search.extend(min(count, expected - len(search.pairs)))
        if search.found_below(below) == before:
            search.complete(counted, expected)
            break
    repeats = search.found_below(search.pairs.values[count - 1] + margin) - count
    return LowestPairs(search.lowest(count), expected is not None, repeats)
