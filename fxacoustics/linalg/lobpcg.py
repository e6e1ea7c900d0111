"""Find the lowest eigenvectors by LOBPCG, with multigrid in place of a factorization."""

from typing import Any

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.checks import require_memory
from fxacoustics.linalg.base import StalledError
from fxacoustics.linalg.multigrid import Multigrid
from fxacoustics.linalg.native.blocks import aligned, combine, gram, multiply, round_up
from fxacoustics.linalg.native.calls import quiet_blas
from fxacoustics.parallel import Array, together
from fxacoustics.progress import progress

_STEPS = 120
_DEPENDENT = 1e-9  # directions that the others nearly span are dropped


class Lobpcg:
    """Finds the lowest eigenvectors of K x = λ M x, starting from a coarse level's. Collective."""

    block = 10**9  # all the modes iterate together, so no copy of a repeated one is missed

    def __init__(self, stiffness: Matrix, mass: Matrix, shift: float, multigrid: Multigrid) -> None:
        self._stiffness, self._mass, self._shift = stiffness, mass, shift
        self._multigrid = multigrid

    def close(self) -> None:
        """Free the hierarchy."""
        self._multigrid.close()

    def search(self, known: Array, count: int, tolerance: float) -> Array:
        """Find the lowest eigenvectors afresh: as many as are known, and `count` more."""
        total, layout = known.shape[1] + count, self._mass.layout
        width = round_up(total + max(6, total // 5))  # guard vectors speed up the highest modes
        with together(layout.comm):
            require_memory(56 * layout.owned * width, f"Finding {total} modes", "Ask for fewer.")
        start = self._start(self._multigrid, self._mass, width)
        iteration = _Iteration(self._stiffness, self._mass, self._multigrid, start)
        # A residual cannot fall below the round-off in K x.
        floor = -1e-6 * self._shift
        with progress("Modes", total, "mode") as bar, quiet_blas():
            converged = iteration.run(total, tolerance, floor, _STEPS, bar)
        if converged < total:
            raise StalledError(converged, total)
        del iteration
        return np.ascontiguousarray(start[:, :total])

    def _start(self, level: Multigrid, mass: Matrix, width: int) -> Array:
        """Make a starting block: the coarser level's rough eigenvectors, or else random ones."""
        layout, start = mass.layout, aligned((mass.layout.owned, width))
        transfer, coarser = level.transfer, level.coarser
        if transfer is None or coarser is None or transfer.coarse.size < 6 * width:
            np.random.default_rng(layout.comm.rank).standard_normal(out=start)
            return start
        coarse_mass = transfer.project(mass)
        coarse = self._start(coarser, coarse_mass, width)
        iteration = _Iteration(coarser.matrix, coarse_mass, coarser, coarse)
        with progress("Coarse modes", width, "mode") as bar, quiet_blas():
            iteration.run(width * 3 // 4, 0.02, 0, 15, bar)
        return transfer.up(coarse, start)


class _Iteration:
    """Improves the block X in place, within the span of X, the last step P and corrections W.

    K and M are applied afresh at each step. That costs less than updating KX and MX, takes half the
    memory, and lets no round-off accumulate in the residuals.
    """

    def __init__(self, stiffness: Matrix, mass: Matrix, multigrid: Multigrid, x: Array) -> None:
        self.operators, self.multigrid, self.layout = (stiffness, mass), multigrid, mass.layout
        self.x = x
        self._memory = {
            name: aligned((x.size,)) for name in ("step", "inertia", "residual", "first", "second")
        }
        self.step = self._block("step", 0)
        self.step_products = np.zeros((2, 0, 0))

    def _block(self, name: str, width: int) -> Array:
        return self._memory[name][: len(self.x) * width].reshape(len(self.x), width)

    def _gram(self, blocks: list[Array], other: Array) -> Array:
        return self.layout.sum(gram(blocks, other))

    def run(self, count: int, tolerance: float, floor: float, steps: int, bar: Any) -> int:
        """Iterate, and return how many of the lowest `count` have converged."""
        x, width = self.x, self.x.shape[1]
        products = [
            self._gram([x], multiply(a, x, self._block("first", width))) for a in self.operators
        ]
        combine([x], self.layout.comm.bcast(_ritz(*products)), [x])
        for _ in range(steps):
            forces = multiply(self.operators[0], x, self._block("first", width))
            inertias = multiply(self.operators[1], x, self._block("inertia", width))
            products = [self._gram([x, self.step], image) for image in (forces, inertias)]
            values = products[0].diagonal() / products[1].diagonal()
            combine([inertias], -np.diag(values), [forces], add=True)
            sizes = [np.sqrt(self._gram([a], a).diagonal()) for a in (forces, inertias)]
            elastic = values[values > max(100 * floor, 1e-9 * values[-1])].min(initial=values[-1])
            allowed = np.maximum(tolerance * np.maximum(values, elastic), floor)
            excess = sizes[0] / sizes[1] / allowed
            converged = int((excess[:count] <= 1).sum())
            bar.update(converged - bar.n)
            if converged == count:
                break
            excess[count:] = np.inf
            active = np.sort(np.argsort(-excess, kind="stable")[: round_up(width - converged)])
            correction = self._correction(forces, inertias, active)
            self._advance(correction, products, active)
        return converged

    def _correction(self, residuals: Array, inertias: Array, active: Array) -> Array:
        """Precondition the active columns' residuals, and M-orthogonalise them against X."""
        loads, first, second = (
            self._block(name, len(active)) for name in ("residual", "first", "second")
        )
        combine([residuals], np.eye(residuals.shape[1])[:, active], [loads])
        correction = self.multigrid.cycle(loads, first, second)
        return combine([self.x], -self._gram([inertias], correction), [correction], add=True)

    def _advance(self, correction: Array, products: list[Array], active: Array) -> None:
        """Rayleigh-Ritz: set X to the lowest Ritz vectors, and P to the rest of the old X."""
        width, known = self.x.shape[1], len(products[0])
        span, spare = [self.x, self.step, correction], self._block("residual", len(active))
        whole = np.zeros((2, known + len(active), known + len(active)))
        whole[:, :known, :width], whole[:, width:known, width:known] = products, self.step_products
        for square, operator in zip(whole, self.operators, strict=True):
            square[known:] = self._gram(span, multiply(operator, correction, spare)).T
            square[:] = np.tril(square) + np.tril(square, -1).T
        vectors = _ritz(*whole)
        rest = vectors[:, width:]
        step = np.zeros((len(vectors), len(active)))
        directions = np.linalg.qr(rest.T @ whole[1][:, active])[0]
        step[:, : directions.shape[1]] = rest @ directions
        weights, self.step_products = self.layout.comm.bcast(
            (np.hstack([vectors[:, :width], step]), step.T @ whole @ step)
        )
        # The new P goes where the residuals were, since its width differs from the old one's.
        combine(span, weights, [self.x, spare])
        self.step, memory = spare, self._memory
        memory["step"], memory["residual"] = memory["residual"], memory["step"]


def _ritz(stiffness: Array, mass: Array) -> Array:
    """Find the ascending eigenvectors of a small pencil whose mass may be singular."""
    lengths = np.sqrt(np.maximum(mass.diagonal(), 1e-300))
    spread, axes = np.linalg.eigh(mass / np.outer(lengths, lengths))
    kept = spread > _DEPENDENT
    basis = axes[:, kept] / np.sqrt(spread[kept]) / lengths[:, None]
    return basis @ np.linalg.eigh(basis.T @ stiffness @ basis)[1]
