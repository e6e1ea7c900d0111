"""Project a system on a few vectors, and estimate the residuals from a small random sketch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from fxacoustics.analyses.sweep.inverse import check_resonance, ratio, resonance
from fxacoustics.analyses.sweep.system import Segment, SweepSystem
from fxacoustics.errors import InputError
from fxacoustics.linalg.span import project, times
from fxacoustics.parallel import Array

_SKETCH = 256  # rows of the random sketch, which keeps a vector's norm to about 5 %
_BLOCK = 16  # columns multiplied at once
_PATCHES, _PATCH = 128, 12  # how many groups of neighbouring unknowns are sampled, and their size
_ROUND_OFF = 100 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Solution:
    """The projected solutions at one frequency.

    Attributes:
        coordinates: Shape (columns, cases).
        residuals: ‖b − A u‖ / ‖b‖ for each case.
        floors: The residuals that round-off alone can cause.
        singular: Whether the projected matrix is, in which case the coordinates are zero.
    """

    coordinates: Array
    residuals: Array
    floors: Array
    singular: bool = False


class Projection:
    """VᴴA V q = Vᴴb for a basis V, which may grow if it is real. The methods are collective.

    Fixed shares are projected once. Those that vary, which must be vectors or of low rank, are
    projected at each frequency.

    Args:
        system: What is projected.
        centre: The frequency whose diagonal scales the residuals' rows.
    """

    def __init__(self, system: SweepSystem, centre: int) -> None:
        self._system, self._layout = system, system.layout
        self._is_fixed = np.array([not share.varies for share in system.matrices])
        self._shares = shares = [share for share in system.matrices if not share.varies]
        count = len(shares)
        self._diagonal = system.diagonal(centre)
        self._sketcher = _sketcher(system, self._diagonal**-0.5)
        self._sketched_forces = self._sketch(system.forces)
        self._forces = np.zeros((0, system.forces.shape[1]))
        dtype = np.result_type(*(share.value.dtype for share in shares))
        self._matrices = np.zeros((count, 0, 0), dtype)
        self._sketches = np.zeros((count + 1, _SKETCH, 0), dtype)  # of each A V, and D V
        self._sampler = _sampler(system, self._diagonal**0.5)
        self._patches = np.zeros((self._sampler.shape[0], 0))
        self._masses = np.array([share.role == "mass" for share in shares])
        self._uncoupled = False
        self._adjoints = [None if s.symmetric else s.value.adjoint() for s in shares]

    def _sketch(self, columns: Array) -> Array:
        return self._layout.sum(self._sketcher @ columns)

    def update(self, basis: Array) -> None:
        """Extend the projection by the columns that were appended to the basis."""
        old, size, shares = len(self._forces), basis.shape[1], self._shares
        self._basis = basis
        self._matrices = np.pad(self._matrices, ((0, 0), (0, size - old), (0, size - old)))
        self._sketches = np.pad(self._sketches, ((0, 0), (0, 0), (0, size - old)))
        added = project(self._layout, basis[:, old:], self._system.forces)
        self._forces = np.vstack([self._forces, added])
        self._patches = np.hstack([self._patches, self._layout.sum(self._sampler @ basis[:, old:])])
        for start in range(old, size, _BLOCK):
            new = slice(start, start + _BLOCK)
            columns = np.ascontiguousarray(basis[:, new])
            self._sketches[-1, :, new] = self._sketch(self._diagonal[:, None] * columns)
            products = [share.value @ columns for share in shares]
            for number, product in enumerate(products):
                self._sketches[number, :, new] = self._sketch(product)
            # One pass over the basis serves every matrix.
            blocks = np.hsplit(project(self._layout, basis, np.hstack(products)), len(shares))
            for matrix, other, block in zip(self._matrices, self._adjoints, blocks, strict=True):
                matrix[:, new] = block
                if other is not None and old:
                    block = project(self._layout, basis[:, :old], other @ columns).conj()
                matrix[new, :old] = block[:old].T

    def uncouple(self) -> None:
        """Solve entry by entry from now on, if every projected matrix is diagonal."""
        sizes = np.abs(self._matrices)
        couplings = (sizes * (1 - np.eye(sizes.shape[1]))).max(axis=(1, 2), initial=0)
        small = couplings <= 1e-11 * sizes.max(axis=(1, 2), initial=0)
        self._uncoupled = bool(small.all() and self._is_fixed.all())

    def solve(self, k: int) -> Solution:
        """Solve at the k-th frequency."""
        weights, (loads, wanted) = self._system.weights[k, self._is_fixed], self._loads(k)
        updates, singular = self._updates(k), False
        if self._uncoupled:
            pivots = weights @ np.einsum("tii->ti", self._matrices)
            coordinates = loads / np.where(pivots == 0, 1e-100, pivots)[:, None]
        else:
            try:
                coordinates = np.linalg.solve(
                    sum((u @ v for u, _, v in updates), self._sum(weights)), loads
                )
            except np.linalg.LinAlgError:
                coordinates, singular = np.zeros_like(loads), True
        *products, rows = _batched(self._sketches, coordinates)
        size = np.linalg.norm(wanted, axis=0)
        reached = sum(
            (u @ (v @ coordinates) for _, u, v in updates), np.tensordot(weights, products, 1)
        )
        residuals = np.linalg.norm(wanted - reached, axis=0)
        floors = _ROUND_OFF * np.linalg.norm(rows, axis=0)
        return Solution(coordinates, ratio(residuals, size), ratio(floors, size), singular)

    def _loads(self, k: int) -> tuple[Array, Array]:
        """The projection and the sketch of b."""
        if any(share.varies for share in self._system.loads):
            loads = self._system.load(k)
            return project(self._layout, self._basis, loads), self._sketch(loads)
        amplitudes = self._system.amplitudes(k)
        return self._forces @ amplitudes, self._sketched_forces @ amplitudes

    def _updates(self, k: int) -> list[tuple[Array, Array, Array]]:
        """For each varying share L Rᴴ: the projection of L, its sketch, and Rᴴ times the basis."""
        updates = []
        for share in (each for each in self._system.matrices if each.varies):
            term = share.at(k)
            left = project(self._layout, self._basis[term.rows], term.left)
            sketch = self._layout.sum(self._sketcher[:, term.rows] @ term.left)
            updates.append((left, sketch, share.weights[k] * term.amplitudes(self._basis)))
        return updates

    def quietest(self, coordinates: Array) -> Array:
        """For each case, the size of the field where it is least, as a share of its largest."""
        values = times(self._patches, coordinates)
        sizes = np.linalg.norm(values.reshape(-1, _PATCH, values.shape[1]), axis=1)
        largest = sizes.max(axis=0)
        # A part that nothing drives is exactly zero, and is solved as it is.
        return ratio(np.where(sizes > 0, sizes, largest).min(axis=0), largest)

    def _sum(self, weights: Array) -> Array:
        count, size, _ = self._matrices.shape
        return times(self._matrices.reshape(count, size**2).T, weights).reshape(size, size)

    def check(self, k: int, coordinates: Array) -> None:
        """Refuse a solution that is an undamped resonance."""
        weights = self._system.weights[k, self._is_fixed] * self._masses
        loads, wanted = self._loads(k)
        inertia = np.tensordot(weights, _batched(self._sketches, coordinates)[:-1], 1)
        sizes = (np.linalg.norm(x, axis=0) for x in (inertia, wanted))
        if ((gain := ratio(*sizes)) > 10).any():
            momenta = np.tensordot(weights, _batched(self._matrices, coordinates), 1)
            work, kinetic = ((coordinates.conj() * each).sum(axis=0) for each in (loads, momenta))
            check_resonance(self._system.frequencies[k], work, kinetic, gain)


def projected(system: SweepSystem, basis: Array, tick: Callable[[], object]) -> Segment:
    """Solve at every frequency in a fixed basis, such as some modes. Collective."""
    if not basis.shape[1]:
        raise InputError("No mode lies in the band. Ask for more, with modes=10.")
    rows = np.arange(len(system.frequencies))
    projection = Projection(system, rows[-1])
    projection.update(basis)
    projection.uncouple()
    solutions = []
    for k in rows.tolist():
        solutions.append(solution := projection.solve(k))
        if solution.singular:
            raise resonance(system.frequencies[k])
        projection.check(k, solution.coordinates)
        tick()
    coordinates = np.array([each.coordinates for each in solutions])
    return Segment(rows, basis, coordinates, np.array([each.residuals.max() for each in solutions]))


def _batched(matrices: Array, columns: Array) -> Array:
    """Each of a stack of matrices times the same columns."""
    count, rows, size = matrices.shape
    return times(matrices.reshape(count * rows, size), columns).reshape(count, rows, -1)


def _sketcher(system: SweepSystem, scale: Array) -> scipy.sparse.csc_array:
    """A sparse random embedding: it adds each scaled row, with random signs, into 4 rows."""
    layout, groups = system.layout, 4
    random, height = np.random.default_rng(layout.comm.rank), _SKETCH // groups
    shape = (layout.owned, groups)
    rows = random.integers(height, size=shape) + height * np.arange(groups)
    signs = random.choice([-1.0, 1.0], size=shape) / np.sqrt(groups)
    entries = (signs * scale[:, None]).ravel()
    starts = groups * np.arange(layout.owned + 1)
    return scipy.sparse.csc_array((entries, rows.ravel(), starts), (_SKETCH, layout.owned))


def _sampler(system: SweepSystem, scale: Array) -> scipy.sparse.csr_array:
    """A matrix that picks runs of scaled rows. Each run is a patch of neighbours in the mesh."""
    free = system.layout
    count = min(_PATCHES, free.size // _PATCH + 1)
    starts = np.linspace(0, max(free.size - _PATCH, 0), count).astype(int)
    wanted = np.add.outer(starts, np.arange(_PATCH)).ravel()
    mine = np.flatnonzero(np.isin(wanted, free.indices[: free.owned]))
    columns = np.searchsorted(free.indices[: free.owned], wanted[mine])
    return scipy.sparse.csr_array((scale[columns], (mine, columns)), (len(wanted), len(scale)))
