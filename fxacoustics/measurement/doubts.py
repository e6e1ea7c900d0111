"""Decide which poles of a fit are modes, and give a reason for each of the others.

A pole can lower χ² by far more than white noise explains and still be no mode. The errors of a
real test are smooth in frequency, and enough poles will fit any smooth curve.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.measurement.close_poles import merge_split_modes, without_satellites
from fxacoustics.measurement.coloured import FAINT, borderline, without_noise
from fxacoustics.measurement.filters import FilterBank
from fxacoustics.measurement.noise import Noise
from fxacoustics.measurement.polefit import Fit, improved, refine
from fxacoustics.measurement.stabilisation import overlap

WEAK = "It may be a weak mode, but stands out too little from the errors near it."
HEAVY = "It is faint, and damped far more than the modes are, as a slowly varying error is."
SPIKE = "It shows on one or two lines only, as mains hum does."
NARROW = "It may be a mode narrower than one line, or a tone that is not the mains'."
HUM = "It has no damping but the window's, and lies at a multiple of the mains frequency."
DRIFT = "It lies in the first three lines above 0 Hz, which hold the sensors' drift."
BENT = "It only reshapes a listed mode's peak, as after leakage, drift or non-linearity."
WANDERING = "It is part of a listed mode whose frequency differs between the FRFs."
NOISE = "It does not stand out from the errors of the measurement near it."


@dataclass(frozen=True)
class DoubtfulPole:
    """A pole that improves the fit, but is not listed as a mode.

    Attributes:
        frequency: The undamped frequency, in Hz.
        damping_ratio: The fraction of critical damping.
        reason: Why it is not listed, as a sentence.
    """

    frequency: float
    damping_ratio: float
    reason: str

    @classmethod
    def at(cls, pole: complex, reason: str) -> Self:
        """Describe a pole that is given in rad/s."""
        return cls(float(abs(pole) / (2 * np.pi)), float(-pole.real / abs(pole)), reason)


@dataclass(frozen=True, eq=False)
class ClassifiedPoles:
    """The final fit, with its poles sorted into modes and doubtful poles.

    Attributes:
        fit: Its poles are the modes, the background, and the doubtful poles clear of the modes.
        modes: A mask of the fit's poles that are modes.
        noise: The noise in the misfit of the modes and the background.
        doubtful: Poles in rad/s, each with its reason.
    """

    fit: Fit
    modes: Array
    noise: Noise
    doubtful: list[tuple[complex, str]]


def classify_poles(searched: Fit, bank: FilterBank, decay: float) -> ClassifiedPoles:
    """Decide which of a fit's poles are modes. `decay` is the exponential window's rate, in 1/s."""
    fit, noise, noisy = without_noise(searched, bank)
    tested = fit.poles[fit.resonant]
    fit, bent = _merge_distorted(fit)
    reasons = _reasons(fit, noise, decay)
    # The background's poles face no test, so one that has since moved into the band is no mode.
    reasons[overlap(fit.poles, tested).max(axis=1, initial=0) < 0.3] = NOISE
    modes = fit.resonant & (reasons == "")
    under = overlap(noisy, fit.poles[modes]).max(axis=1, initial=0) > 0.5
    bent, noisy = np.r_[bent, noisy[under]], noisy[~under]
    doubtful = [
        *zip(fit.poles[~modes], reasons[~modes], strict=True),
        *((pole, BENT) for pole in bent),
        *zip(noisy, np.where(borderline(fit, noisy, bank), WEAK, NOISE).tolist(), strict=True),
    ]
    if len(noisy):
        # Some doubtful poles are true, and would bias the modes if they were left out of the fit.
        free = np.arange(len(fit.poles) + len(noisy)) < len(fit.poles)
        fit = improved(Fit(searched.curves, np.r_[fit.poles, noisy]), 1e-3, 5, free)
        modes = np.r_[modes, np.zeros(len(noisy), bool)]
    in_band = [(pole, reason) for pole, reason in doubtful if fit.curves.resonant(pole)]
    return ClassifiedPoles(fit, modes, noise, in_band)


def _merge_distorted(fit: Fit) -> tuple[Fit, Array]:
    """Reduce each distorted resonance to one pole. Return the new fit and the removed poles."""
    needless: list[complex] = []
    for _ in range(3):
        fit, satellites = without_satellites(fit)
        fewer, absorbed = merge_split_modes(fit)
        needless += [*satellites, *absorbed]
        if not len(absorbed):
            break
        fit = refine(fit.curves, fewer)
    return improved(fit, tolerance=1e-5, steps=12), np.array(needless, complex)


def _at_mains(poles: Array) -> Array:
    """Mark the poles that lie at a multiple of 50 or 60 Hz."""
    multiples = poles.imag / (2 * np.pi) / np.array([[50], [60]])
    return (np.abs(multiples - multiples.round()) < 0.005 * multiples).any(axis=0)


def _hum(fit: Fit, decay: float) -> Array:
    """Mark the harmonics of the mains, which an exponential window widens into peaks."""
    own, hertz = np.abs(fit.poles.real + decay), fit.poles.imag / (2 * np.pi)
    suspect = _at_mains(fit.poles) & (own < 0.15 * decay)
    # Under a strong window, every mode of a lightly damped structure seems undamped.
    others = (own / hertz)[fit.resonant & ~suspect]
    return suspect & (own / hertz < (np.median(others) / 4 if len(others) else 0))


def _reasons(fit: Fit, noise: Noise, decay: float) -> Array:
    """Give the reason why each pole is no mode although it exceeds the noise, or "" for a mode."""
    poles, curves = fit.poles, fit.curves
    reasons = np.full(len(poles), "", object)
    if not len(poles):
        return reasons
    size, steps = np.abs(poles), curves.step_at(poles)
    bar = noise.threshold * min(noise.span, 15)
    # A mode shows on more than two lines, however light its damping. Hum and stray lines do not.
    profiles = curves.profiles(poles)
    skirts = np.sort(profiles, axis=1)[:, :-2].sum(axis=1) * (np.abs(fit.residues) ** 2).sum(axis=1)
    # Integration swells the noise of the first lines, faster than its running estimate follows.
    swell = np.maximum(15 * steps / size, 1) ** 4
    slight = (fit.evidence < 20 * swell * bar) | (skirts < 10 * swell * bar)
    undamped = -poles.real < 0.01 * steps
    reasons[(skirts < bar) | (undamped & slight)] = SPIKE
    # A record that ends while a mode still rings spreads errors that bury the mode's skirts.
    sharp = ~undamped & (-poles.real < steps / 2) & (swell == 1)
    reasons[(skirts < bar) & sharp & ~_at_mains(poles)] = NARROW
    reasons[_hum(fit, decay)] = HUM
    reasons[size <= 3.5 * curves.spacing[0]] = DRIFT
    # Errors that vary slowly, as a short force window's do, look like faint, heavily damped modes.
    damping, modes = -poles.real / size, fit.resonant & (reasons == "")
    if modes.any():
        heavy = damping > 4 * np.median(damping[modes])
        reasons[modes & heavy & (fit.visibility < FAINT)] = HEAVY
    return reasons
