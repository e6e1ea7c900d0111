"""Find the lowest eigenpairs of a structure coupled to a fluid.

The method is a block iteration like LOBPCG, with one basis for the structure and one for the fluid.
Projecting on those keeps the pencil's block structure, so every Ritz value is real, and converges
from above.
"""

from dataclasses import dataclass

import numpy as np

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.checks import MAX_MODES, require_memory
from fxacoustics.errors import LimitError, SolverError
from fxacoustics.linalg.backends import factorize
from fxacoustics.linalg.base import too_few_modes
from fxacoustics.linalg.coupled import Pencil, couple_modes
from fxacoustics.linalg.eigenpairs import Eigenpairs
from fxacoustics.linalg.enrichment import diagonalized, extension
from fxacoustics.linalg.hermitian import as_complex, as_real, distinct
from fxacoustics.linalg.inertia import count_with_pivoting
from fxacoustics.linalg.spectrum import lowest_eigenpairs
from fxacoustics.parallel import Array
from fxacoustics.progress import progress

_ROUND_OFF = 50 * np.finfo(float).eps
_STEPS = 80
_STRICT_STEPS = 12  # later steps also accept a residual at the Ritz step's round-off
_MARGIN = 1e-5  # the inertia count is taken this far, relatively, above the last eigenvalue


@dataclass(frozen=True, eq=False)
class CoupledPairs:
    """Eigenvalues, owned vectors and residuals, and whether an inertia count confirmed them.

    `uncoupled` holds the lowest pairs of the structure and of the fluid, for checks of round-off.
    """

    values: Array
    vectors: Array
    residuals: Array
    verified: bool = False
    uncoupled: tuple[Eigenpairs, ...] = ()


def lowest_coupled(
    pencil: Pencil,
    count: int | None,
    limit: float | None,
    verify: bool,
    tolerance: float,
    backend: str | None,
) -> CoupledPairs:
    """Find the `count` lowest pairs, or else all up to λ = `limit`. Collective."""
    if pencil.stiffness.dtype.kind == "c":
        matrices = map(as_real, (pencil.stiffness, pencil.mass, pencil.coupling, pencil.transposed))
        real = Pencil(*matrices, pencil.fluid.repeat(2))  # type: ignore[call-arg, arg-type]
        doubled = lowest_coupled(real, count and 2 * count, limit, verify, tolerance, backend)
        return _complex_pairs(pencil, doubled, count)
    search = _CoupledSearch(pencil, tolerance, backend)
    if count is not None:
        if count > search.available:
            raise too_few_modes(count, search.available)
        pairs = search.find(count)
        limit = pairs.values[count - 1] * (1 + _MARGIN)
    assert limit is not None
    expected = search.count_below(limit) if verify and limit > 0 else None
    if expected is not None:
        if count is None or expected > count:
            pairs = search.find(expected)
        if expected < (count or 0) or pairs.values[:expected].max(initial=0) > limit * (
            1 + _MARGIN
        ):
            raise SolverError(
                f"The inertia count gives {expected} coupled modes, and the search disagrees. "
                "Check the mesh for very small cells, or try another backend."
            )
    elif count is None:
        pairs = search.find(min(16, search.available))
        while pairs.values[-1] <= limit and len(pairs.values) < search.available:
            pairs = search.find(min(2 * len(pairs.values), search.available))
    kept = slice(count or int((pairs.values <= limit).sum()))
    verified = expected is not None or (verify and limit == 0)
    found = pairs.values[kept], pairs.vectors[:, kept], pairs.residuals[kept]
    return CoupledPairs(*found, verified, (search.dry.lowest, search.wet.lowest))


def _complex_pairs(pencil: Pencil, pairs: CoupledPairs, count: int | None) -> CoupledPairs:
    """Recover a complex pencil's pairs from its real form, which has each of them twice."""
    layout, vectors = pencil.mass.layout, as_complex(pairs.vectors)
    fluid = pencil.fluid[: layout.owned, None]
    # The modes are orthonormal in their kinetic energy. The fluid's displacement is ∇p/(ρλ).
    u, p = vectors * ~fluid, vectors * fluid / np.where(pairs.values > 0, pairs.values, np.inf)
    gram = layout.inner(u, pencil.mass @ u) + layout.inner(p, pencil.stiffness @ p)
    chosen, mixing = layout.comm.bcast(distinct(gram))
    return CoupledPairs(
        pairs.values[chosen][:count],
        (vectors[:, chosen] @ mixing)[:, :count],
        (pairs.residuals[chosen] @ np.abs(mixing))[:count],
        pairs.verified,
        tuple(each.selected(slice(0, None, 2)) for each in pairs.uncoupled),
    )


class _Subspace:
    """The search space of the structure or of the fluid. `others` masks the other's unknowns."""

    def __init__(self, pencil: Pencil, others: Array, backend: str | None) -> None:
        self.constraints = Constraints(pencil.mass.layout, others)
        self.stiffness, self.mass = map(self.constraints.matrix, (pencil.stiffness, pencil.mass))
        self.size, count = self.constraints.free.size, 0
        self.lowest = Eigenpairs.none(self.constraints.free.owned)
        while count < self.size and not self.lowest.values.any():
            count = min(2 * count + 8, self.size)
            # Only the zero modes are kept as they are, and those converge far ahead of the rest.
            self.lowest = lowest_eigenpairs(
                self.stiffness,
                self.mass,
                count=count,
                verify=False,
                tolerance=1e-6,
                backend=backend,
                or_fewer=True,
            ).pairs
        self.values, self.basis = self.lowest.values, self.lowest.vectors
        self.zeros = self.basis[:, self.values == 0]

    def update(self, blocks: list[Array]) -> None:
        """Replace the basis by the zero modes and the Ritz vectors in its rows of the blocks."""
        basis, zeros = self.zeros, self.zeros.shape[1]
        for block in blocks:
            basis = np.hstack([basis, extension(self.mass, basis, self.constraints.vector(block))])
        values, vectors = diagonalized(self.stiffness, basis[:, zeros:])
        self.values = np.concatenate([np.zeros(zeros), values.clip(np.finfo(float).tiny)])
        self.basis = np.hstack([self.zeros, vectors])

    def joint(self, vectors: Array) -> Array:
        """Pad owned vectors with zeros for the other side's unknowns."""
        return self.constraints.expand_owned(vectors)


class _CoupledSearch:
    def __init__(self, pencil: Pencil, tolerance: float, backend: str | None) -> None:
        self.pencil, self.tolerance, self.backend = pencil, tolerance, backend
        self.layout = pencil.mass.layout
        self.dry = _Subspace(pencil, pencil.fluid, backend)
        self.wet = _Subspace(pencil, ~pencil.fluid, backend)
        self.sealed = self.wet.zeros.shape[1]
        self.available = self.layout.size - self.sealed
        values = np.concatenate([self.dry.values, self.wet.values])
        self.shift = -values[values > 0].min() if values.any() else -1.0
        self.found = self.dry.joint(self.dry.basis), self.wet.joint(self.wet.basis)

    def count_below(self, limit: float) -> int | None:
        """Count the modes below `limit`: the symmetric form has a negative pivot for each."""
        count = count_with_pivoting(self.pencil.symmetric(limit)[0], self.backend)
        return None if count is None else count - self.sealed

    def find(self, count: int) -> CoupledPairs:
        """Find the `count` lowest pairs, starting from the last search's vectors."""
        if count > MAX_MODES:
            raise LimitError(f"The band holds more than {MAX_MODES:,} modes. Lower fmax.")
        pencil, width = self.pencil, min(count + max(count // 3, 8), self.available)
        require_memory(120 * self.layout.owned * width, f"Finding {count} modes", "Ask for fewer.")
        shifted, rows, columns = pencil.symmetric(self.shift)
        start = np.random.default_rng(self.layout.comm.rank).random((self.layout.owned, width))
        with (
            factorize(shifted, "symmetric", self.backend) as factor,
            progress("Coupled modes", count, "mode") as bar,
        ):

            def solve(loads: Array) -> Array:
                return columns[:, None] * factor.solve(rows[:, None] * loads)

            blocks = [*self.found, solve(pencil.mass @ (start - 0.5))]
            if self.layout.size < 4 * width:  # nearly every mode is wanted
                blocks = [np.eye(self.layout.size)[self.layout.indices[: self.layout.owned]]]
            previous, best = start[:, :0], np.inf
            for step in range(_STEPS):
                values, vectors = self._ritz(blocks, width)
                errors, residuals, floors = self._errors(values, vectors)
                if step >= _STRICT_STEPS:
                    floors = np.maximum(floors, self._dense_floors(values))
                excess = residuals / np.maximum(self.tolerance, floors)
                bar.update((excess[:count] <= 1).sum() - bar.n)
                worst = residuals[:count].max(initial=0)
                # A residual over the tolerance passes only if it stalls at its round-off.
                stalled = (excess[:count] <= 1).all() and (worst > best / 2 or step == _STEPS - 1)
                if len(values) >= count and (worst <= self.tolerance or stalled):
                    self.found = vectors, vectors[:, :0]
                    return CoupledPairs(values[:count], vectors[:, :count], residuals[:count])
                active = (residuals > self.tolerance / 10) & (values > 0)
                blocks = [vectors, solve(errors[:, active]), previous]
                previous, best = vectors[:, active], min(best, worst)
        raise SolverError(
            f"A coupled mode's residual stayed at {worst:.1e}. Check the mesh for very small "
            "cells and the properties for extreme contrasts, or accept it with a larger tolerance=."
        )

    def _ritz(self, blocks: list[Array], width: int) -> tuple[Array, Array]:
        dry, wet = self.dry, self.wet
        dry.update(blocks)
        wet.update(blocks)
        swept = wet.constraints.vector(self.pencil.transposed @ dry.joint(dry.basis))
        coupling = self.layout.inner(wet.basis, swept)
        values, b, a = self.layout.comm.bcast(couple_modes(dry.values, wet.values, coupling))
        vectors = dry.joint(dry.basis @ b[:, :width]) + wet.joint(wet.basis @ a[:, :width])
        return values[:width], vectors

    def _dense_floors(self, values: Array) -> Array:
        """Estimate the residuals that round-off in the dense Ritz problem leaves.

        That round-off scales with the largest λ. It matters where a heavy fluid puts the modes of
        thin walls far below all the others.
        """
        highest = max(side.values.max(initial=0) for side in (self.dry, self.wet))
        return np.minimum(_ROUND_OFF * highest / np.where(values > 0, values, -self.shift), 1e-3)

    def _errors(self, values: Array, vectors: Array) -> tuple[Array, Array, Array]:
        """Return the residual vectors, their relative norms, and the round-off in those norms."""
        pencil = self.pencil
        inertias = pencil.mass @ vectors + pencil.transposed @ vectors
        errors = pencil.stiffness @ vectors - pencil.coupling @ vectors - inertias * values
        # These weights give both sides' rows the unit of a mass-normalised force.
        scales = np.where(values > 0, values, -self.shift)
        masses = pencil.mass.diagonal()
        masses = np.where(masses > 0, masses, np.inf)[:, None]
        fluid = pencil.fluid[: self.layout.owned, None]
        weights = 1 / (np.sqrt(masses * np.where(fluid, scales, 1)) * scales)
        bounds = pencil.stiffness.diagonal()[:, None] * vectors
        residuals, floors = (self.layout.norms(weights * each) for each in (errors, bounds))
        return errors, residuals, 20 * _ROUND_OFF * floors
