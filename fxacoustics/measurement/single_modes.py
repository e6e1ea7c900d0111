"""Methods that take one resonance at a time: peak picking and the circle fit."""

import numpy as np
from scipy.ndimage import median_filter

from fxacoustics.arrays import Array
from fxacoustics.measurement.noise import power

CIRCLE_POINTS = 6


def pick_peaks(omega: Array, values: Array) -> Array:
    """Estimate a pole at each peak of the summed power that falls to half, clear of the noise."""
    from scipy.signal import find_peaks

    level = np.sqrt(power(values))
    peaks, found = find_peaks(level, prominence=0)
    scatter = _scatter(level)[peaks]
    clear = found["prominences"] > np.maximum((1 - 0.5**0.5) * level[peaks], 7 * scatter)
    poles = [_half_power(omega, level**2, peak) for peak in peaks[clear] if peak > 2]
    return np.array(poles, complex)


def _scatter(level: Array) -> Array:
    """Estimate the level's standard deviation from its roughness, erring high."""
    rough = np.abs(np.pad(np.diff(level, 2), 1, mode="edge")) / 1.65  # a median, as a deviation
    size = min(41, len(level) // 2 * 2 - 1)
    return 1.5 * median_filter(rough, size, mode="mirror")


def _half_power(omega: Array, energy: Array, peak: int) -> complex:
    """Estimate a pole by the half-power method, from a parabola fitted to 1/|H|² at the peak."""
    low = np.r_[-1, np.flatnonzero(energy < energy[peak] / 2), len(energy)]
    start, stop = low[low < peak].max() + 1, low[low > peak].min()
    lines = slice(min(start, peak - 1), max(stop, peak + 2))
    span = np.ptp(omega[lines])
    share = energy[lines] / energy[peak] + 1e-12
    a, b, c = np.polyfit((omega[lines] - omega[peak]) / span, 1 / share, 2, w=share)
    if a <= 0 or abs(b) > a:
        return complex(-span / 2, omega[peak])
    shift = -b / (2 * a)
    width, natural = span * np.sqrt(max(c / a - shift**2, 1e-6)), omega[peak] + span * shift
    return complex(-width, np.sqrt(max(natural**2 - width**2, 0)))


def lines_across(omega: Array, pole: complex, others: Array) -> Array:
    """Find the lines within two half-widths of a resonance, and nearer to it than to another."""
    distance = np.abs(omega - pole.imag)
    nearest = np.abs(omega[:, None] - others.imag).min(axis=1, initial=np.inf)
    return np.flatnonzero((distance <= -2 * pole.real) & (distance <= nearest))


def fit_circle(points: Array) -> tuple[complex, float]:
    """Fit a circle to complex points by Taubin's method, and return its centre and radius."""
    mean = points.mean()
    size = np.sqrt(np.mean(np.abs(points - mean) ** 2)) or 1.0
    z = (points - mean) / size
    a, b, c = np.linalg.svd(np.c_[(np.abs(z) ** 2 - 1) / 2, z.real, z.imag], False)[2][-1]
    centre = -complex(b, c) / (a or 1e-12)
    return mean + size * centre, size * np.hypot(abs(centre), 1)


def circle_pole(omega: Array, values: Array, pole: complex) -> complex:
    """Refine a pole from how fast mobilities, shape (FRFs, lines), sweep round their circle.

    For one viscous mode the angle is θ₀ − 2 arctan((ω² − ωₙ²) / (2ζωₙω)).
    """
    from scipy.optimize import least_squares

    swing = values - values.mean(axis=1, keepdims=True)
    points = np.linalg.svd(swing, full_matrices=False)[0][:, 0].conj() @ values
    angles = np.unwrap(np.angle(points - fit_circle(points)[0]))

    def parts(x: Array) -> tuple[float, float]:
        return abs(pole) - pole.real * x[0], -pole.real * np.exp(x[1])

    def misfit(x: Array) -> Array:
        natural, width = parts(x)
        error = angles + 2 * np.arctan((omega**2 - natural**2) / (2 * width * omega))
        return error - error.mean()

    natural, width = parts(least_squares(misfit, [0.0, 0.0], bounds=(-2, 2)).x)
    return complex(-width, np.sqrt(max(natural**2 - width**2, 0)))
