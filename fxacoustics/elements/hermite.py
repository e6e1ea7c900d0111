"""The cubic Hermite element, and the plane beam that is built from it."""

import functools

import basix
import basix.ufl
import numpy as np
from numpy.typing import NDArray

from fxacoustics.elements.nodal import Element

_INTERVAL = basix.CellType.interval


def _shapes(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The beam's shape functions at reference points, shape (6 unknowns, 5 values, points)."""
    hermite = basix.create_element(basix.ElementFamily.Hermite, _INTERVAL, 3)
    cubic = hermite.tabulate(0, points)[0, :, :, 0].T  # value and slope at 0, and then at 1
    shapes = np.zeros((2, 3, 5, len(points)))
    for end, linear in enumerate([1 - points[:, 0], points[:, 0]]):
        for axis in range(2):
            shapes[end, axis, axis] = linear
            shapes[end, axis, 2 + axis] = cubic[2 * end]
        shapes[end, 2, 4] = cubic[2 * end + 1]
    return shapes.reshape(6, 5, -1)


@functools.cache
def beam_element() -> Element:
    """A custom Basix element whose unknowns are (uₓ, u_y, θ) at each end.

    The unknowns lie along the global axes, so beams that meet at any angle share them, which
    makes the joint rigid. The element cannot know a beam's direction, so it has five values, from
    which `forms.beam.motion` picks: the linear interpolant of (uₓ, u_y), their Hermite
    interpolant with no slope, and the Hermite interpolant of the slopes θ.
    """
    points, weights = basix.make_quadrature(_INTERVAL, 6)
    legendre = basix.tabulate_polynomials(basix.PolynomialType.legendre, _INTERVAL, 3, points)
    functionals = np.zeros((3, 5, 1, 2))  # unknown, value, point, derivative
    functionals[0, 0, 0, 0] = functionals[1, 1, 0, 0] = functionals[2, 4, 0, 1] = 1
    return basix.ufl.custom_element(
        _INTERVAL,
        [5],
        ((_shapes(points) * weights) @ legendre.T).reshape(6, -1),
        [[np.array([[0.0]]), np.array([[1.0]])], [np.zeros((0, 1))]],
        [[functionals, functionals], [np.zeros((0, 5, 0, 2))]],
        1,
        basix.MapType.identity,
        basix.SobolevSpace.H1,
        False,
        -1,
        3,
    )


def beam_weights(chords: NDArray[np.float64], places: NDArray[np.float64]) -> NDArray[np.float64]:
    """The matrices from a beam's six unknowns to (uₓ, u_y, θ) at a place along it.

    Args:
        chords: From each beam's first node to its second, shape (n, 2).
        places: From 0 to 1, shape (n,).

    Returns:
        Shape (n, 3, 6).
    """
    table = beam_element().basix_element.tabulate(1, np.ascontiguousarray(places[:, None]))
    lengths = np.linalg.norm(chords, axis=1)[:, None]
    tangents = chords / lengths
    normals = tangents[:, ::-1] * [-1, 1]
    along = np.einsum("nuv,nv->nu", table[0, ..., :2], tangents)
    across, slope = np.einsum("dnuv,nv->dnu", table[..., 2:], np.hstack([normals, lengths]))
    moved = tangents[..., None] * along[:, None] + normals[..., None] * across[:, None]
    return np.concatenate([moved, (slope / lengths)[:, None]], axis=1)
