"""The matrix pencil of a structure coupled to a fluid.

    (Kₛ − λMₛ) u = A p        (Kₐ − λMₐ) p = λ Aᵀu

The pencil is not symmetric, but its eigenvalues are real. Dividing the fluid's rows by λ makes
each shifted matrix symmetric, and in uncoupled modes the pencil is a singular value problem.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.parallel import Array


@dataclass(frozen=True, eq=False)
class Pencil:
    """The matrices between the free unknowns of the structure and the fluid together.

    Attributes:
        stiffness: Kₛ and Kₐ, on the diagonal.
        mass: Mₛ and Mₐ.
        coupling: A, in the structure's rows and the fluid's columns.
        transposed: Aᵀ.
        fluid: A local mask of the pressures.
    """

    stiffness: Matrix
    mass: Matrix
    coupling: Matrix
    transposed: Matrix
    fluid: Array

    def symmetric(self, shift: float) -> tuple[Matrix, Array, Array]:
        """Form the shifted matrix at λ = `shift`, scaled so that it is symmetric and balanced.

        Returns:
            The matrix, and the owned factors for its right-hand sides and for its solutions.
        """
        layout, blocks = self.mass.layout, weighted_sum([(1, self.stiffness), (-shift, self.mass)])
        rows = np.where(self.fluid, 1 / shift, 1.0)
        sizes = layout.expand(self.stiffness.diagonal() + abs(shift) * self.mass.diagonal())
        # Steel's entries are 10¹⁵ times air's, so unscaled, air's would pass for zero pivots.
        scale = 1 / np.sqrt(np.abs(rows) * np.where(sizes > 0, sizes, 1))
        left, right = (scipy.sparse.diags_array(each) for each in (rows, scale))
        local = right @ (left @ blocks.local - self.coupling.local - self.transposed.local) @ right
        owned = slice(layout.owned)
        return Matrix(scipy.sparse.csr_array(local), layout), (rows * scale)[owned], scale[owned]


def couple_modes(dry: Array, wet: Array, coupling: Array) -> tuple[Array, Array, Array]:
    """Solve the coupled eigenproblem in a basis of mass-normalised, uncoupled modes.

    The frequencies are the singular values of [[ω, −Gᵀ], [0, Ω]]. A sealed fluid gives the pencil
    one more zero eigenvalue. That mode would change the fluid's mass, so it is left out.

    Args:
        dry: The structure's eigenvalues ω², ascending, with exact zeros.
        wet: The fluid's, Ω².
        coupling: G = PᵀAᵀU, shape (wet, dry).

    Returns:
        The eigenvalues, and the structure's and the fluid's coordinates in columns. The kinetic
        energy of each is that of a unit mass.
    """
    rigid, sealed = int((dry == 0).sum()), int((wet == 0).sum())
    # A rigid motion that changes a sealed fluid's volume is resisted by it.
    _, swept, motions = np.linalg.svd(coupling[:sealed, :rigid])
    elastic = np.concatenate([dry[rigid:], wet[sealed:]])
    least = elastic.min() if len(elastic) else 0.0
    resisted = int((swept**2 > max(1e-10 * (coupling[:sealed] ** 2).sum(), 1e-15 * least)).sum())
    root = np.diag(np.sqrt(np.concatenate([dry, wet])))
    root[: len(dry), len(dry) :] = -coupling.T
    left, omegas, right = np.linalg.svd(root)
    kept = np.arange(len(omegas) - (rigid + sealed - resisted))[::-1]
    free = np.pad(motions[resisted:].T, ((0, len(dry) - rigid), (0, 0)))
    return (
        np.concatenate([np.zeros(rigid - resisted), omegas[kept] ** 2]),
        np.hstack([free, left[: len(dry), kept]]),
        np.hstack(
            [np.zeros((len(wet), rigid - resisted)), right[kept, len(dry) :].T * omegas[kept]]
        ),
    )
