"""Find the lowest oscillating eigenpairs of (K + sC + s²M) x = 0.

The undamped frequencies are split into bands. Each band is scaled so that its top is 1, and is
searched in a growing disc round a fixed target in the complex plane.
"""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.errors import InputError, LimitError, SolverError
from fxacoustics.linalg.eigenpairs import Eigenpairs
from fxacoustics.linalg.hermitian import hermitian_part
from fxacoustics.linalg.polynomial import NearestPairs
from fxacoustics.linalg.span import times
from fxacoustics.linalg.spectrum import lowest_eigenpairs
from fxacoustics.parallel import Array

_TOLERANCE = 1e-6
_MAX_RIGID = 200
_RANGE = 300  # the largest ratio of frequencies in one search; round-off grows as its square
# A passive model has no eigenvalue with Re s > 0, so the matrix is never singular at this shift.
_TARGET = 0.01 + 0.5j


def undamped_pairs(stiffness: Matrix, mass: Matrix, count: int) -> Eigenpairs:
    """Find the rigid modes and up to `count` more, from the Hermitian parts. Collective."""
    pencil, rigid = (hermitian_part(stiffness), hermitian_part(mass)), 6
    while True:
        pairs = lowest_eigenpairs(
            *pencil, count=count + rigid, verify=False, tolerance=1e-4, or_fewer=True
        ).pairs
        found = int((pairs.values == 0).sum())
        if found == len(pairs) < count + rigid:
            raise InputError("Every mode of the model is rigid. Give it a stiffness.")
        if found <= rigid:
            return pairs.lowest(found + count)
        if found > _MAX_RIGID:
            raise LimitError(
                f"The model has over {_MAX_RIGID} rigid motions, which is the limit for damped "
                "modes. Hold or join its separate bodies, or solve each alone."
            )
        rigid = min(4 * found, _MAX_RIGID) if found == len(pairs) else found


def undamped_pairs_in_any_units(stiffness: Matrix, mass: Matrix, count: int) -> Eigenpairs:
    """The same with each unknown scaled by its mass, or one field's round-off may dwarf another."""
    sizes = np.abs(mass.diagonal())
    scale = np.where(sizes > 0, sizes, 1.0) ** -0.5
    pairs = undamped_pairs(_scaled(stiffness, scale), _scaled(mass, scale), count)
    return dataclasses.replace(pairs, vectors=scale[:, None] * pairs.vectors)


def lowest_damped(
    matrices: Sequence[Matrix], undamped: Eigenpairs, count: int, symmetric: bool
) -> tuple[Array, Array, Array]:
    """Find the `count` lowest eigenvalues, with owned vectors and residuals. Collective.

    Args:
        matrices: K, C and M.
        undamped: From `undamped_pairs`.
        count: How many.
        symmetric: Whether every matrix equals its transpose.
    """
    rigid = undamped.values == 0
    omegas = np.sqrt(undamped.values[~rigid])
    guesses = _estimates(matrices, undamped.vectors[:, ~rigid])
    # Round-off splits a rigid mode's double eigenvalue by the square root of its size.
    zero = math.sqrt(max(1e-8 * omegas[0] ** 2, 10 * undamped.noise[rigid].max(initial=0)))
    bands: list[tuple[Array, Array, Array]] = []
    lower, left = zero, count
    for top, upper in _bands(omegas):
        scaled, scale = _balanced(matrices, top)
        with contextlib.closing(NearestPairs(scaled, _TARGET, symmetric)) as search:
            first = int((omegas <= top).sum() + 2 * rigid.sum()) + 2
            band = max(lower / top, 3e-6), upper / top
            chosen = _search(search, first, left, band, max(zero / top, 1e-6), guesses / top)
            values, vectors = search.values[chosen], search.vectors(chosen)
        bands.append(
            (top * values, scale[:, None] * vectors, _checked_residuals(scaled, values, vectors))
        )
        lower, left = upper, left - len(chosen)
        if not left:
            values, vectors, residuals = map(np.hstack, zip(*bands, strict=True))
            return values, vectors, residuals
    raise InputError(
        f"{count} modes were asked for, and only {count - left} were found that oscillate. "
        "Ask for fewer, or check whether the damping is far too heavy."
    )


def _estimates(matrices: Sequence[Matrix], shapes: Array) -> Array:
    """Estimate the oscillating eigenvalues, by taking each undamped shape as one oscillator."""
    layout = matrices[0].layout
    k, c, m = (
        layout.sum((shapes.conj() * times(each, shapes)).sum(axis=0)) + 0j for each in matrices
    )
    values = -c / (2 * m) + 1j * np.sqrt(k / m - (c / (2 * m)) ** 2)
    return values[values.imag > 0.1 * np.abs(values)]


def _bands(omegas: Array) -> Iterator[tuple[float, float]]:
    """Split ascending ω at wide gaps. Yields each band's top, and the next band's lower bound."""
    while (within := int((omegas <= _RANGE * omegas[0]).sum())) < len(omegas):
        gaps = omegas[1 : within + 1] / omegas[:within]
        last = within // 2 + int(gaps[within // 2 :].argmax())
        yield omegas[last], omegas[last] * min(math.sqrt(gaps[last]), 1.3)
        omegas = omegas[last + 1 :]
    yield omegas[-1], math.inf


def _balanced(matrices: Sequence[Matrix], omega: float) -> tuple[list[Matrix], Array]:
    """Scale s by 1/ω and each unknown by its diagonal. Returns K, C, M and the owned scales."""
    sizes = np.sum([omega**n * np.abs(m.diagonal()) for n, m in enumerate(matrices)], axis=0)
    scale = np.where(sizes > 0, sizes, 1.0) ** -0.5
    return [_scaled(m, scale, omega**n) for n, m in enumerate(matrices)], scale


def _scaled(matrix: Matrix, scale: Array, factor: float = 1.0) -> Matrix:
    """Multiply a matrix by a factor, and its rows and columns by some owned scales."""
    local, csr = matrix.layout.expand(scale), matrix.local
    return matrix.with_data(
        factor * (csr.data * local[csr.indices] * local.repeat(np.diff(csr.indptr)))
    )


def _search(
    search: NearestPairs,
    first: int,
    count: int,
    band: tuple[float, float],
    zero: float,
    guesses: Array,
) -> Array:
    """Widen a disc round the target until it holds the band, or its `count` lowest modes.

    Args:
        search: The solver.
        first: How many eigenvalues the disc is expected to hold.
        count: How many modes are wanted at most.
        band: The bounds on |s|.
        zero: The frequency below which an eigenvalue counts as zero.
        guesses: Estimates of the eigenvalues, which tell how far damping moves them.

    Returns:
        The indices of the modes among the solver's values, ascending.
    """
    search.extend(first)
    while True:
        values, sizes = search.values, np.abs(search.values)
        inside = (values.imag > np.maximum(zero, 1e-6 * sizes)) & (sizes > band[0])
        places = np.flatnonzero(inside & (sizes <= band[1]))
        chosen = places[np.argsort(sizes[places], kind="stable")][:count]
        top = sizes[chosen[-1]] if len(chosen) == count else band[1]
        if search.complete:
            return chosen
        if len(values) > 16 * first + 100:
            if top == math.inf:
                return chosen
            raise SolverError(
                "Too many motions that do not oscillate lie among the damped modes to be sure of "
                "the lowest. Ask for fewer, or check whether the damping is far too heavy."
            )
        if top == math.inf:
            search.extend(max(len(values) // 2, 4))
            continue
        # The disc must cover the imaginary axis up to the last mode, and the damped estimates.
        points = np.r_[0, 1j * top, values[chosen], guesses[np.abs(guesses) < 1.02 * top]]
        radius = np.abs(points - _TARGET).max() * (1 - 1e-6)
        if search.extend(1, radius):
            search.extend(max(len(values) // 4, 2), radius)
        elif not search.complete:
            return chosen


def _checked_residuals(matrices: Sequence[Matrix], values: Array, vectors: Array) -> Array:
    """Compute the relative residuals, and refuse any above both the tolerance and round-off."""
    layout = matrices[0].layout
    terms = [times(matrix, vectors) * values**power for power, matrix in enumerate(matrices)]
    size = layout.norms(terms[2])
    residuals = layout.norms(np.sum(terms, axis=0)) / size
    if not (residuals <= np.maximum(_TOLERANCE, 1e-12 * layout.norms(vectors) / size)).all():
        raise SolverError(
            f"A damped mode's residual stayed at {residuals.max():.1e}. Check the mesh for very "
            "small cells, and the properties for extreme contrasts."
        )
    return residuals
