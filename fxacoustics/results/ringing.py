"""Find a sawtooth in a history's rates.

Newmark's method multiplies a mode that is far too quick for the step by nearly −1 at each step,
however much damping the mode has. Its displacement is tiny, so the step control accepts it, but
its acceleration can dwarf the true one.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from fxacoustics.errors import warn
from fxacoustics.parallel import Array

_STEPS = 17  # a sawtooth must last so many steps, which noise in a load does not
_SHARE = 0.05  # a sawtooth matters from this share of its curve's peak
_FAINT = 1e-3  # a curve below this share of the largest one's peak may be round-off
_CURVES = 64  # how many are searched at most


def some_of(columns: Array) -> Array:
    """Choose the columns to search, at random, since a stride could miss a whole component."""
    return np.random.default_rng(0).permutation(columns)[:_CURVES]


def sawtooth_share(curves: Array) -> float:
    """The largest lasting sawtooth in columns over the steps, as a share of its column's peak."""
    if len(curves) < _STEPS + 4 or not curves.size:
        return 0.0
    curves = curves[:, some_of(np.arange(curves.shape[1]))]
    peaks = np.abs(curves[:-2] + 2 * curves[1:-1] + curves[2:]).max(axis=0) / 4  # with no sawtooth
    # The fourth difference leaves little of a resolved motion, and 16 times a sawtooth.
    teeth = np.diff(curves, 4, axis=0) / 16
    teeth[::2] *= -1
    low, high = (each(teeth, _STEPS, axis=0) for each in (minimum_filter1d, maximum_filter1d))
    whole = slice(_STEPS // 2, -(_STEPS // 2))
    least, most = np.maximum(low, -high)[whole], np.maximum(high, -low)[whole]
    heights = np.where(least > most / 2, least, 0).max(axis=0)
    return float((heights / np.maximum(peaks, _FAINT * peaks.max() + 1e-300)).max())


def check_ringing(share: float, name: str, method: str) -> None:
    """Warn if a rate with this name holds a sawtooth of this share of its peak."""
    if share > _SHARE:
        remedy = "method='generalized-alpha'" if method == "newmark" else "a lower rho_infinity"
        warn(
            f"The {name.replace('_', ' ')} zigzags from step to step, by {share:.0%} of its peak. "
            "That is the method's ringing, in modes that are too quick for the step, and no motion "
            f"of the model. Solve with {remedy}, or start the loads and the supports' motion "
            "more smoothly."
        )
