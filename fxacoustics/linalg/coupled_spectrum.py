"""The lowest eigenpairs of a structure and a fluid that are joined.

A block iteration, as LOBPCG is, with one basis for each side. Projecting on those keeps the
pencil's structure, so every Ritz value is real, and lies above the eigenvalue that it tends to.
"""

from dataclasses import dataclass

import numpy as np

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import weighted_sum
from fxacoustics.checks import MAX_MODES, require_memory
from fxacoustics.errors import InputError, LimitError, SolverError
from fxacoustics.linalg.backends import choose_backend
from fxacoustics.linalg.coupled import CoupledFactor, Pencil, couple_modes
from fxacoustics.linalg.eigenpairs import Eigenpairs
from fxacoustics.linalg.enrichment import diagonalized, extension
from fxacoustics.linalg.hermitian import as_complex, as_real, distinct
from fxacoustics.linalg.pardiso import Pardiso
from fxacoustics.linalg.spectrum import lowest_eigenpairs
from fxacoustics.parallel import Array
from fxacoustics.progress import progress

_ROUND_OFF = 50 * np.finfo(float).eps
_STEPS = 80
_PATIENCE = 12  # after this many steps, a residual at the dense solves' round-off is accepted
_APART = 1e-5  # the count is taken this far, relatively, above the last eigenvalue


@dataclass(frozen=True, eq=False)
class CoupledPairs:
    """Eigenvalues, owned joint vectors, residuals, and whether a count confirmed them.

    `uncoupled` holds the lowest pairs of the structure and of the fluid, which show the round-off.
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
        matrices = map(as_real, (pencil.stiffness, pencil.mass, pencil.push, pencil.sweep))
        real = Pencil(*matrices, pencil.fluid.repeat(2))  # type: ignore[call-arg, arg-type]
        doubled = lowest_coupled(real, count and 2 * count, limit, verify, tolerance, backend)
        return _halved(pencil, doubled, count)
    search = _Search(pencil, tolerance, backend)
    if count is not None:
        if count > search.available:
            raise InputError(
                f"{count} modes were asked for, and the model has only {search.available}. "
                "Ask for fewer, or refine the mesh."
            )
        pairs = search.find(count)
        limit = pairs.values[count - 1] * (1 + _APART)
    assert limit is not None
    expected = search.count_below(limit) if verify and limit > 0 else None
    if expected is not None:
        if count is None or expected > count:
            pairs = search.find(expected)
        if expected < (count or 0) or pairs.values[:expected].max(initial=0) > limit * (1 + _APART):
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


def _halved(pencil: Pencil, pairs: CoupledPairs, count: int | None) -> CoupledPairs:
    """The pairs of a complex pencil, from the doubled ones of its real form."""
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


class _Side:
    """The structure or the fluid alone: its matrices, its zero modes and its present basis."""

    def __init__(self, pencil: Pencil, others: Array, backend: str | None) -> None:
        self.own = Constraints(pencil.mass.layout, others)
        self.stiffness, self.mass = map(self.own.matrix, (pencil.stiffness, pencil.mass))
        self.size, count = self.own.free.size, 0
        self.lowest = Eigenpairs.none(self.own.free.owned)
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

    def span(self, blocks: list[Array]) -> None:
        """Make the basis the zero modes, and the Ritz vectors in this side's rows of the blocks."""
        basis, zeros = self.zeros, self.zeros.shape[1]
        for block in blocks:
            basis = np.hstack([basis, extension(self.mass, basis, self.own.vector(block))])
        values, vectors = diagonalized(self.stiffness, basis[:, zeros:])
        self.values = np.concatenate([np.zeros(zeros), values.clip(np.finfo(float).tiny)])
        self.basis = np.hstack([self.zeros, vectors])

    def joint(self, vectors: Array) -> Array:
        """This side's owned vectors as joint ones."""
        return self.own.expand_owned(vectors)


class _Search:
    def __init__(self, pencil: Pencil, tolerance: float, backend: str | None) -> None:
        self.pencil, self.tolerance, self.backend = pencil, tolerance, backend
        self.layout = pencil.mass.layout
        self.dry = _Side(pencil, pencil.fluid, backend)
        self.wet = _Side(pencil, ~pencil.fluid, backend)
        self.sealed = self.wet.zeros.shape[1]
        self.available = self.layout.size - self.sealed
        values = np.concatenate([self.dry.values, self.wet.values])
        self.shift = -values[values > 0].min() if values.any() else -1.0
        self.found = self.dry.joint(self.dry.basis), self.wet.joint(self.wet.basis)

    def count_below(self, limit: float) -> int | None:
        """The symmetric form falls as λ rises, so it has a negative pivot for each lower mode."""
        blocks = weighted_sum([(1, self.pencil.stiffness), (-limit, self.pencil.mass)])
        matrix = self.pencil.symmetric(blocks, limit)[0]
        if choose_backend(self.layout.comm, self.backend) == "pardiso":
            with Pardiso(matrix, "symmetric") as factor:
                return factor.negative_pivots - self.sealed
        from fxacoustics.linalg.petsc import negative_eigenvalues

        count = negative_eigenvalues(matrix)
        return None if count is None else count - self.sealed

    def find(self, count: int) -> CoupledPairs:
        """The `count` lowest pairs, starting from those that were found last."""
        if count > MAX_MODES:
            raise LimitError(f"The band holds more than {MAX_MODES:,} modes. Lower fmax.")
        pencil, width = self.pencil, min(count + max(count // 3, 8), self.available)
        require_memory(120 * self.layout.owned * width, f"Finding {count} modes", "Ask for fewer.")
        shifted = weighted_sum([(1, pencil.stiffness), (-self.shift, pencil.mass)])
        start = np.random.default_rng(self.layout.comm.rank).random((self.layout.owned, width))
        with (
            CoupledFactor(pencil, shifted, self.shift, self.backend) as factor,
            progress("Coupled modes", count, "mode") as bar,
        ):
            blocks = [*self.found, factor.solve(pencil.mass @ (start - 0.5))]
            if self.layout.size < 4 * width:  # nearly every mode is wanted
                blocks = [np.eye(self.layout.size)[self.layout.indices[: self.layout.owned]]]
            previous, best = start[:, :0], np.inf
            for step in range(_STEPS):
                values, vectors = self._ritz(blocks, width)
                errors, residuals, floors = self._errors(values, vectors)
                if step >= _PATIENCE:
                    floors = np.maximum(floors, self._dense_floors(values))
                excess = residuals / np.maximum(self.tolerance, floors)
                bar.update((excess[:count] <= 1).sum() - bar.n)
                worst = residuals[:count].max(initial=0)
                # Past the tolerance only round-off's floor may stop it, and only once it stalls.
                stalled = (excess[:count] <= 1).all() and (worst > best / 2 or step == _STEPS - 1)
                if len(values) >= count and (worst <= self.tolerance or stalled):
                    self.found = vectors, vectors[:, :0]
                    return CoupledPairs(values[:count], vectors[:, :count], residuals[:count])
                active = (residuals > self.tolerance / 10) & (values > 0)
                blocks = [vectors, factor.solve(errors[:, active]), previous]
                previous, best = vectors[:, active], min(best, worst)
        raise SolverError(
            f"A coupled mode's residual stayed at {worst:.1e}. Check the mesh for very small "
            "cells and the properties for extreme contrasts, or accept it with a larger tolerance=."
        )

    def _ritz(self, blocks: list[Array], width: int) -> tuple[Array, Array]:
        dry, wet = self.dry, self.wet
        dry.span(blocks)
        wet.span(blocks)
        swept = wet.own.vector(self.pencil.sweep @ dry.joint(dry.basis))
        coupling = self.layout.inner(wet.basis, swept)
        values, b, a = self.layout.comm.bcast(couple_modes(dry.values, wet.values, coupling))
        vectors = dry.joint(dry.basis @ b[:, :width]) + wet.joint(wet.basis @ a[:, :width])
        return values[:width], vectors

    def _dense_floors(self, values: Array) -> Array:
        """The residuals that the Ritz step leaves, whose error is a share of its largest λ.

        That counts where a heavy fluid puts the modes of thin walls far below all the others.
        """
        highest = max(side.values.max(initial=0) for side in (self.dry, self.wet))
        return np.minimum(_ROUND_OFF * highest / np.where(values > 0, values, -self.shift), 1e-3)

    def _errors(self, values: Array, vectors: Array) -> tuple[Array, Array, Array]:
        """The residual vectors, their relative sizes, and the sizes that round-off can cause."""
        pencil = self.pencil
        inertias = pencil.mass @ vectors + pencil.sweep @ vectors
        errors = pencil.stiffness @ vectors - pencil.push @ vectors - inertias * values
        # These weights give both sides' rows the unit of a mass-normalised force.
        scales = np.where(values > 0, values, -self.shift)
        masses = pencil.mass.diagonal()
        masses = np.where(masses > 0, masses, np.inf)[:, None]
        fluid = pencil.fluid[: self.layout.owned, None]
        weights = 1 / (np.sqrt(masses * np.where(fluid, scales, 1)) * scales)
        bounds = pencil.stiffness.diagonal()[:, None] * vectors
        residuals, floors = (self.layout.norms(weights * each) for each in (errors, bounds))
        return errors, residuals, 20 * _ROUND_OFF * floors
