"""The definition of the closed-form eight-node hexahedra. Their C kernel is generated from it.

On the cube −1 ≤ ξ ≤ 1 a trilinear field is a part linear in x and four hourglass modes, ξ₂ξ₃,
ξ₃ξ₁, ξ₁ξ₂ and ξ₁ξ₂ξ₃. With the Jacobian of the centre, its strain is a polynomial,

    B(ξ) = B₀ + Σ ξᵢ Bᵢ + Σ ξᵢξⱼ Bᵢⱼ,

whose terms are orthogonal, so the energy is a sum with no quadrature:

    K = V [ B₀ᵀDB₀ + ⅓ Σ wᵢ BᵢᵀDᵢBᵢ + ⅑ Σ wᵢⱼ BᵢⱼᵀDᵢⱼBᵢⱼ ].

B₀ is the mean over the cell, and the other terms vanish for linear fields, so every choice of the
weights w and the moduli Dᵢ and Dᵢⱼ passes the patch test.
"""

import enum
import itertools
from dataclasses import dataclass

import basix
import numpy as np
from numpy.typing import NDArray

from fxacoustics.arrays import Array
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.elements.nodal import face_normals, nodal_element

HEX8 = CELL_TYPES["hex8"]

# The powers of ξ in each mode: a constant, three linear ones, and the four hourglass modes.

HOURGLASS_LIMIT = 0.5  # a mode with more than this share of hourglass energy is flagged
POWERS = np.array(sorted(itertools.product((1, 0), repeat=3), key=sum))
LINEAR, HOURGLASS = slice(1, 4), slice(4, 8)
# Each mode's value at each node, and its inverse: each mode's amplitude from the nodes' values.
AT_NODES = np.prod((2 * HEX8.nodes[:, None] - 1) ** POWERS, axis=2)
AMPLITUDES = np.linalg.inv(AT_NODES)
# The two faces that each axis crosses.
OPPOSITE = np.array([np.flatnonzero(np.abs(normals) > 0.5) for normals in face_normals(HEX8).T])


class Relief(enum.IntEnum):
    """Which parasitic stresses the element is free of. They are what makes a hexahedron lock."""

    NONE = 0
    # Wilson's modes 1 − ξᵢ², condensed: the term in ξᵢ is in plane stress across the faces ξᵢ.
    LINEAR = 1
    # Also, the term in ξᵢξⱼ is in uniaxial stress along ξₖ, as in Pian and Tong's hybrid element.
    ALL = 2


@dataclass(frozen=True)
class StrainTerm:
    """One term of the strain, after the constant.

    Attributes:
        axes: The ξ whose product it is.
        sources: Each hourglass mode, from 0 to 3, with the axis along which its slope is this term.
    """

    axes: tuple[int, ...]
    sources: tuple[tuple[int, int], ...]

    @property
    def mean_square(self) -> float:
        """The mean of the term's square over the cube."""
        return 3.0 ** -len(self.axes)


def _term(powers: NDArray[np.integer]) -> StrainTerm:
    sources = [
        (mode, axis)
        for mode, parent in enumerate(POWERS[HOURGLASS])
        for axis, step in enumerate(np.eye(3))
        if (parent - step == powers).all()
    ]
    return StrainTerm(tuple(np.flatnonzero(powers).tolist()), tuple(sources))


TERMS = [_term(powers) for powers in POWERS[1:7]]


def _triple_products() -> Array:
    """∫ det(∇a, ∇b, ∇c) dξ for every three modes a, b and c, from the Basix element."""
    points, weights = basix.make_quadrature(HEX8.cell, 3)
    slopes = nodal_element(HEX8).tabulate(1, points)[1:] @ AT_NODES
    crossed = np.cross(slopes[..., None], slopes[..., None, :], axis=0)
    products = np.einsum("q,dqa,dqbc->abc", weights, slopes, crossed)
    return np.where(np.abs(products) > 1e-12, products, 0.0)


TRIPLE_PRODUCTS = _triple_products()


@dataclass(frozen=True, eq=False)
class Geometry:
    """The geometry of some cells, as the closed form uses it.

    Attributes:
        volumes: Shape (cells,).
        tangents: ∂x/∂ξᵢ at the centre in rows, shape (cells, 3, 3).
        normals: ∇ξᵢ at the centre in rows, shape (cells, 3, 3).
        hourglass: The hourglass vectors, orthogonal to linear fields, shape (cells, 4, 8).
        gradients: Each node's share of the mean gradient and of each term, (cells, 7, 8, 3).
    """

    volumes: Array
    tangents: Array
    normals: Array
    hourglass: Array
    gradients: Array


def geometry(x: Array) -> Geometry:
    """Compute in NumPy what the C kernel does, for cells with corners `x`, shape (cells, 8, 3)."""
    modes = AMPLITUDES @ x
    moments = np.zeros_like(modes)
    for a, b, c in np.argwhere(np.triu(TRIPLE_PRODUCTS)):
        moments[:, a] += TRIPLE_PRODUCTS[a, b, c] * np.cross(modes[:, b], modes[:, c])
    volumes = np.einsum("cmi,cmi->c", modes, moments) / 3
    mean = AMPLITUDES.T @ moments / volumes[:, None, None]
    hourglass = AMPLITUDES[HOURGLASS] - modes[:, HOURGLASS] @ mean.mT
    normals = np.linalg.inv(modes[:, LINEAR]).mT
    terms = [
        sum(hourglass[:, mode, :, None] * normals[:, None, axis] for mode, axis in term.sources)
        for term in TERMS
    ]
    gradients = np.stack([mean, *terms], axis=1)
    return Geometry(np.abs(volumes), modes[:, LINEAR], normals, hourglass, gradients)


def term_weights(reduced: NDArray[np.bool_], hourglass: Array) -> Array:
    """Each term's weight, shape (cells, 6), from reduced axes (cells, 3) and ε (cells or 1,)."""
    involved = np.column_stack([reduced[:, t.axes[0]] | reduced[:, t.axes[-1]] for t in TERMS])
    return np.where(involved, hourglass[:, None], 1.0)
