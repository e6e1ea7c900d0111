"""Levels in decibels, and the frequency weightings of sound level meters."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.checks import one_of
from fxacoustics.domain.fields import Quantity
from fxacoustics.parallel import Array

_PREFIXES = {-12: "p", -9: "n", -6: "µ"}
# The corners of each weighting's first-order high-pass filters, in Hz. All share two low-passes.
_HIGH_PASSES = {
    "A": (20.598997, 20.598997, 107.65265, 737.86223),
    "B": (20.598997, 20.598997, 158.48932),
    "C": (20.598997, 20.598997),
}
_LOW_PASS = 12194.217


def weighting_db(frequencies: ArrayLike, weighting: str = "A") -> Array:
    """What the A, B, C or Z weighting adds to a level at frequencies in Hz, in dB."""
    f = np.asarray(frequencies, float)
    if (letter := _letter(weighting)) == "Z":
        return np.zeros_like(f)

    def gain(f: Array | float) -> Array:
        passes = [f / np.hypot(f, corner) for corner in _HIGH_PASSES[letter]]
        return np.prod(passes, axis=0) / (1 + (f / _LOW_PASS) ** 2)

    with np.errstate(divide="ignore"):
        return 20 * np.log10(gain(f) / gain(1000.0))


def _letter(weighting: str) -> str:
    return one_of("weighting", str(weighting).upper(), "ABCZ")


def decibels(
    amplitudes: Array, frequencies: Array, weighting: str = "Z", quantity: str = "pressure"
) -> Array:
    """The rms levels of peak amplitudes whose first axis is frequency. Zero gives −inf."""
    reference = Quantity(quantity).reference
    gains = weighting_db(frequencies, weighting).reshape(-1, *[1] * (np.ndim(amplitudes) - 1))
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(amplitudes) / (np.sqrt(2) * reference)) + gains


def level_label(quantity: str, weighting: str = "Z") -> str:
    """An axis label, such as "pressure level, dB(A) re 20 µPa"."""
    unit = "dB" if _letter(weighting) == "Z" else f"dB({_letter(weighting)})"
    own = Quantity(quantity)
    power = 3 * math.floor(math.log10(own.reference) / 3)
    if own.kind and power in _PREFIXES:  # a user's unit may have a prefix already
        reference = f"{own.reference / 10**power:g} {_PREFIXES[power]}{own.unit}"
    else:
        reference = f"{own.reference:g} {own.unit}".strip()
    return f"{quantity} level, {unit} re {reference}"


def amplitude_label(quantity: str) -> str:
    """The quantity with its unit, such as "pressure (Pa)"."""
    unit = Quantity(quantity).unit
    return f"{quantity} ({unit})" if unit else str(quantity)
