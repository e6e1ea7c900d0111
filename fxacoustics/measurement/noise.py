"""Estimate the noise of measured FRFs, line by line. Arrays have the shape (FRFs, lines)."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.special import gammainccinv

from fxacoustics.arrays import Array

FLOOR = 1e-3  # no measurement is better than this, relative to its own level
MAX_CURVES = 16
WHITE = 1.5  # a misfit of shorter span is white noise, and not a distorted resonance
FALSE_ALARM = 1e-5  # the chance that noise passes for a mode in one set of FRFs


@dataclass(frozen=True, eq=False)
class Noise:
    """The scatter of a set of curves about a fit.

    Attributes:
        deviation: The standard deviation of one real or imaginary part, at each line.
        span: The correlation length in lines: 1 for white noise, and more after a window.
        threshold: The fall in χ² above which a new pole cannot be due to white noise.
    """

    deviation: Array
    span: float
    threshold: float


def energy(values: Array) -> Array:
    """Sum the squared magnitudes in each column of a complex array."""
    parts = np.ascontiguousarray(values).view(float)
    squares = np.einsum("ij,ij->j", parts, parts)
    return squares[::2] + squares[1::2]


def power(values: Array) -> Array:
    """The mean square of the real and imaginary parts at each line."""
    return energy(values) / (2 * len(values))


def median(values: Array) -> Array:
    """Return the median along the last axis. NumPy sorts several times faster than it selects."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


def principal_curves(values: Array) -> Array:
    """Scale each FRF by its noise, and reduce many to their leading real principal components."""
    tops = np.abs(values).max(axis=1)
    values = np.ascontiguousarray(values[tops > 0])
    values *= 1 / tops[tops > 0, None]
    scatter = np.abs(_roughness(values)) + FLOOR * np.abs(values)
    values *= 1 / np.maximum(median(scatter), 1e-9)[:, None]
    if len(values) <= MAX_CURVES:
        return values
    whitened = (values * (1 / from_roughness(values))).view(float)
    if len(values) > whitened.shape[1]:
        axes = np.linalg.svd(whitened, full_matrices=False)[0][:, :MAX_CURVES]
    else:
        axes = np.linalg.eigh(whitened @ whitened.T)[1][:, -MAX_CURVES:]
    return (axes.T @ values.view(float)).view(complex)


def from_roughness(values: Array) -> Array:
    """Estimate the noise's deviation from the curves' roughness. It errs high at sharp peaks."""
    level, rough = power(values), power(_roughness(values))
    level = np.maximum(level, 1e-4 * running_median(level))
    relative = running_median(rough / level) + FLOOR**2
    return np.sqrt(np.maximum(running_median(rough), level * relative))


def from_misfit(values: Array, misfit: Array, stride: int = 1) -> Noise:
    """Estimate the noise from a misfit, as a slowly varying part plus a share of the level.

    The slow part is averaged over `stride` times the usual number of lines.
    """
    level, error = power(values - misfit), power(misfit)
    usual, measured = running_median(level, stride), running_median(power(values))
    slow = running_median(error, stride) + 1e-2 * FLOOR**2 * measured
    slow *= np.minimum(error / slow, 8).mean()  # from a median to a mean
    # A running median passes over sharp peaks, where the error may be as much larger as the level.
    above = np.maximum(level - usual, 0) + 1e-9 * slow
    peaks = np.argsort(above / usual)[-max(len(level) // 100, 8) :]
    share = max(2 * median((error - slow)[peaks] / above[peaks]), 0)
    variance = slow + min(share, 0.01) * above + FLOOR**2 * np.maximum(level, measured)

    whitened = misfit * (1 / np.sqrt(variance))
    each = power(whitened)
    whitened *= np.sqrt(8 / np.maximum(each, 8))  # a few wild lines must not decide
    # What lies far under the floor is neither smooth nor rough.
    total = np.vdot(whitened, whitened).real + 0.1 * whitened.size
    memory = abs(np.vdot(whitened[:, :-1], whitened[:, 1:])) / total
    span = (1 + memory) / (1 - memory)
    # Errors that the curves share, such as those of the force, count once.
    clipped = np.minimum(each, 8)
    independent = np.clip((clipped.mean() ** 2 + 1e-12) / (clipped.var() + 1e-12), 1, len(values))
    return Noise(np.sqrt(variance), span, _threshold(len(values), independent, len(level)))


def _threshold(curves: int, independent: float, lines: int) -> float:
    """Return the fall in χ² that noise exceeds at some line with probability `FALSE_ALARM`."""
    return 2 * float(gammainccinv(independent + 1, FALSE_ALARM / lines)) * curves / independent


def _roughness(values: Array) -> Array:
    """Third differences, scaled to the size of white noise."""
    return np.pad(np.diff(values, 3), ((0, 0), (1, 2)), mode="edge") * 20**-0.5


def running_median(series: Array, stride: int = 1) -> Array:
    """Smooth positive values by a running median over 41 of them that lie `stride` apart."""
    if stride > 1:
        lines = np.arange(len(series))
        return np.interp(lines, lines[::stride], running_median(series[::stride]))
    size = min(41, len(series) // 2 * 2 - 1)
    medians = median_filter(series, size, mode="mirror")
    floor = np.maximum(medians, 1e-300)
    return np.exp(uniform_filter1d(np.log(floor), size // 2 + 1, mode="nearest"))
