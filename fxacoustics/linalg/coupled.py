"""The linear algebra of a structure and a fluid that are joined.

    (Kₛ − λMₛ) u = A p        (Kₐ − λMₐ) p = λ Aᵀu

The pencil is not symmetric, but its eigenvalues are real. Dividing the fluid's rows by λ makes
each shifted matrix symmetric, and in uncoupled modes the pencil is a singular value problem.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.backends import factorize
from fxacoustics.parallel import Array


@dataclass(frozen=True, eq=False)
class Pencil:
    """The matrices between the free unknowns of both.

    Attributes:
        stiffness: Kₛ and Kₐ, on the diagonal.
        mass: Mₛ and Mₐ.
        push: A, in the structure's rows and the fluid's columns.
        sweep: Aᵀ.
        fluid: A local mask of the pressures.
    """

    stiffness: Matrix
    mass: Matrix
    push: Matrix
    sweep: Matrix
    fluid: Array

    def symmetric(self, blocks: Matrix, shift: float) -> tuple[Matrix, Array, Array]:
        """The symmetric, balanced form of the system whose diagonal blocks at λ are given.

        Returns:
            The matrix, and the owned factors of its right-hand sides and of its solutions.
        """
        layout = self.mass.layout
        rows = np.where(self.fluid, 1 / shift, 1.0)
        sizes = layout.expand(self.stiffness.diagonal() + abs(shift) * self.mass.diagonal())
        # Steel's entries are 10¹⁵ times air's, which would pass for zero pivots.
        scale = 1 / np.sqrt(np.abs(rows) * np.where(sizes > 0, sizes, 1))
        left, right = (scipy.sparse.diags_array(each) for each in (rows, scale))
        local = right @ (left @ blocks.local - self.push.local - self.sweep.local) @ right
        owned = slice(layout.owned)
        return Matrix(scipy.sparse.csr_array(local), layout), (rows * scale)[owned], scale[owned]


class CoupledFactor:
    """A factorization of the coupled system, with given diagonal blocks, at λ. Collective."""

    def __init__(self, pencil: Pencil, blocks: Matrix, shift: float, backend: str | None) -> None:
        self._pencil = pencil
        matrix, self._rows, self._columns = pencil.symmetric(blocks, shift)
        self._factor = factorize(matrix, "symmetric", backend)

    def refactor(self, blocks: Matrix, shift: float) -> None:
        """Factorize at another λ, with blocks of the same scalar type."""
        matrix, self._rows, self._columns = self._pencil.symmetric(blocks, shift)
        self._factor.refactor(matrix)

    def solve(self, loads: Array) -> Array:
        """Solve for an owned vector, or for several in columns."""
        return (self._columns * self._factor.solve((self._rows * loads.T).T).T).T

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._factor.close()


def couple_modes(dry: Array, wet: Array, coupling: Array) -> tuple[Array, Array, Array]:
    """The coupled modes in a basis of mass-normalised, uncoupled ones.

    The frequencies are the singular values of [[ω, −Gᵀ], [0, Ω]]. A sealed fluid gives the pencil
    one more zero eigenvalue, which changes the fluid's mass and is left out.

    Args:
        dry: The structure's eigenvalues ω², ascending, with exact zeros.
        wet: The fluid's, Ω².
        coupling: G = PᵀAᵀU, shape (wet, dry).

    Returns:
        The eigenvalues, and the structure's and the fluid's coordinates in columns. The kinetic
        energy of each is that of a unit mass.
    """
    rigid, sealed = int((dry == 0).sum()), int((wet == 0).sum())
    _, swept, motions = np.linalg.svd(coupling[:sealed, :rigid])
    elastic = np.concatenate([dry[rigid:], wet[sealed:]])
    least = elastic.min() if len(elastic) else 0.0
    held = int((swept**2 > max(1e-10 * (coupling[:sealed] ** 2).sum(), 1e-15 * least)).sum())
    root = np.diag(np.sqrt(np.concatenate([dry, wet])))
    root[: len(dry), len(dry) :] = -coupling.T
    left, omegas, right = np.linalg.svd(root)
    kept = np.arange(len(omegas) - (rigid + sealed - held))[::-1]
    free = np.pad(motions[held:].T, ((0, len(dry) - rigid), (0, 0)))
    return (
        np.concatenate([np.zeros(rigid - held), omegas[kept] ** 2]),
        np.hstack([free, left[: len(dry), kept]]),
        np.hstack([np.zeros((len(wet), rigid - held)), right[kept, len(dry) :].T * omegas[kept]]),
    )
