"""Check and expand the coefficient K of −∇·(K∇φ)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxacoustics.checks import positive
from fxacoustics.errors import InputError


def checked_coefficient(value: Any, dim: int) -> Any:
    """Return K as a number, nested lists, or a function of x with values of shape (dim, dim, n).

    `value` is a number, a diagonal or a symmetric matrix, or a function of x that returns one.
    """
    if callable(value):
        return lambda x: _tensors(value(x), dim, x.shape[1])
    if np.isscalar(value) or value is None:
        return positive("coefficient", value)
    return _tensors(value, dim, None)[..., 0].tolist()


def _tensors(value: Any, dim: int, count: int | None) -> NDArray[np.float64]:
    """Check and expand to shape (dim, dim, points). A constant has no `count` of points."""
    try:
        array = _stacked(value, count).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        array = np.zeros((0, 0))
    if array.shape[:-1] not in ((), (dim,), (dim, dim)):
        raise InputError(
            f"coefficient must be a real number, {dim} of them for a diagonal, or a {dim} × {dim} "
            "matrix; or a function of x, shape (3, n), that gives one of these at each point."
        )
    if array.ndim < 3:
        array = np.eye(dim)[..., None] * array
    matrices = np.moveaxis(array, -1, 0)
    if (
        not np.isfinite(matrices).all()
        or np.abs(matrices - matrices.mT).max() > 1e-10 * np.abs(matrices).max()
        or np.linalg.eigvalsh(matrices).min() <= 0
    ):
        raise InputError("coefficient must be finite, symmetric and positive definite everywhere.")
    return array


def _stacked(value: Any, count: int | None) -> NDArray[Any]:
    """Stack lists that mix numbers and arrays into an array whose last axis is the points."""
    if np.isscalar(value) or (isinstance(value, np.ndarray) and value.shape in ((), (count,))):
        return np.broadcast_to(np.asarray(value), count or 1)
    return np.stack([_stacked(entry, count) for entry in value])
