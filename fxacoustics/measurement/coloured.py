"""Drop the poles that follow coloured noise.

The errors of a real test are smooth in frequency, and enough poles will fit any smooth curve. Such
poles hide the noise that they follow. So the weakest are dropped and the noise is measured again,
until all that remain stand out from it.
"""

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.measurement.close_poles import paired_evidence
from fxacoustics.measurement.filters import NEIGHBOURHOOD, FilterBank, gains
from fxacoustics.measurement.noise import Noise, energy, from_misfit, median
from fxacoustics.measurement.polefit import Curves, Fit, refine
from fxacoustics.measurement.stabilisation import non_overlapping

FAINT = 0.05  # a pole of lower `visibility` may be only a ripple
_CLEAR = 0.2  # a pole of lower `visibility` needs more evidence in coloured noise
_LIGHT = 0.02  # so does a pole with a higher damping ratio than this
_TALL = 0.05  # a pole above this share of the highest peak is never counted as noise


def without_noise(fit: Fit, bank: FilterBank) -> tuple[Fit, Noise, Array]:
    """Drop the poles that fit noise. Return the new fit, its noise, and the dropped poles."""
    first = fit.poles
    fit, noise = _reweighted(fit)
    if not len(first):
        return fit, noise, first
    damping, tall = -first.real / np.abs(first), _tall(fit) & fit.resonant
    light = min(_LIGHT, 5 * np.median(damping[tall])) if tall.any() else _LIGHT
    # A row of faint poles can fit an echo's ripple exactly, so measure the noise without them.
    hidden, comb = np.ones(len(first)), _ripple_poles(fit, tall)
    if comb.any():
        hidden[comb] = bank.colour(refine(fit.curves, fit.poles[~comb], steps=2), fit.poles[comb])
    # No resonance gains more than the whole misfit, and clear modes pass even with that colour.
    if not _weakest(fit, noise, hidden + fit.cost / (2 * len(fit.misfit)), light, spare_tall=False):
        return fit, noise, first[:0]
    kept = np.arange(len(first))
    while True:
        colour = bank.colour(fit, fit.poles)
        if comb[kept].any():
            # A mode that was split into faint poles becomes clear as they are dropped.
            faint = ~_tall(fit) & (fit.visibility < _CLEAR)
            colour[faint] = np.maximum(colour, hidden[kept])[faint]
        if not len(weak := _weakest(fit, noise, colour, light, spare_tall=True)):
            break
        kept = np.delete(kept, weak)
        fit, noise = _reweighted(refine(fit.curves, np.delete(fit.poles, weak), steps=2))
    # Tall poles are judged last, and what they leave is not counted as noise. If it were, each true
    # mode that was dropped from a crowd would raise the threshold for the next.
    while len(weak := _weakest(fit, noise, colour, light, spare_tall=False)):
        kept, colour = np.delete(kept, weak), np.delete(colour, weak)
        fit = refine(fit.curves, np.delete(fit.poles, weak), steps=4)
    return fit, noise, np.delete(first, kept)


def borderline(fit: Fit, poles: Array, bank: FilterBank) -> Array:
    """Mark the dropped poles that would lower χ² several times as much as the local noise does."""
    if not len(poles):
        return np.zeros(0, bool)
    usual = 2 * len(fit.misfit) * bank.colour(fit, poles)
    return gains(fit, poles) > 4 * usual


def _tall(fit: Fit) -> Array:
    """Mark the poles that are among the highest peaks, or rise far above the curves near them."""
    level = np.sqrt(energy(fit.curves.values))
    reaches = NEIGHBOURHOOD * (fit.curves.step_at(fit.poles) - fit.poles.real)
    near = np.abs(fit.curves.omega - fit.poles.imag[:, None]) < reaches[:, None]
    usual = np.array([median(level[lines]) if lines.any() else np.inf for lines in near])
    # A receptance's first peak dwarfs all others, so peaks are compared with that slope taken out.
    slopes = fit.curves.omega ** np.arange(3)[:, None] * level
    power = np.argmin(slopes.max(axis=1) / (median(slopes) + 1e-300))
    highest = slopes[power].max() / np.abs(fit.poles) ** power
    return fit.heights > np.minimum(_TALL * highest, 3 * usual)


def _ripple_poles(fit: Fit, tall: Array) -> Array:
    """Mark the faint poles that have at least three similar ones in their neighbourhood."""
    poles, visibility = fit.poles, fit.visibility
    faint = (visibility < FAINT) & fit.resonant & ~tall
    gaps = np.abs(poles.imag[:, None] - poles.imag)
    # The nearest poles may all stand for one mode.
    near = (gaps > 0.02 * poles.imag) & (gaps < -NEIGHBOURHOOD * poles.real[:, None])
    alike = faint & near & (visibility > visibility[:, None] / 4)
    return faint & (alike.sum(axis=1) >= 3)


def _reweighted(fit: Fit) -> tuple[Fit, Noise]:
    """Refit with new weights: each curve's from its misfit, each line's from the local misfit."""
    curves = fit.curves
    scales = median(np.abs(fit.misfit * curves.weights))[:, None] + 0.3
    scales = 1 / (scales / scales.min())
    stride = int(np.clip(fit.noise.span / 3, 1, max(len(curves.omega) // 160, 1)))
    values = curves.values * scales
    noise = from_misfit(values, fit.misfit * scales, stride)
    return refine(Curves(curves.omega, values, noise.deviation), fit.poles, steps=3), noise


def _weakest(fit: Fit, noise: Noise, colour: Array, light: float, spare_tall: bool) -> list[int]:
    """List the poles that do not stand out from the noise, and can be dropped together.

    Smooth errors are far from Gaussian, and what they imitate best is a faint peak, or one that is
    damped by more than `light`. Those need a margin, which falls away as the noise becomes white.
    """
    if not len(fit.poles):
        return []
    tall = _tall(fit)
    faintness = np.maximum(np.where(tall, FAINT, _CLEAR) / (fit.visibility + 1e-12), 1)
    width = np.maximum(-fit.poles.real / np.abs(fit.poles) / light, 1)
    needed = 2 * noise.threshold * colour * np.minimum(faintness * width, 1 + (colour - 1) ** 2)
    # Only in nearly white noise can the slight evidence for a pair under one peak be trusted.
    scores = paired_evidence(fit, np.where(colour < 3, needed, 0)) / needed
    weak = np.flatnonzero((scores < 1) & fit.resonant & ~(tall & spare_tall))
    # Two poles that share one mode both look needless, so drop only one of them at a time.
    return non_overlapping(fit.poles, weak[np.argsort(scores[weak])])
