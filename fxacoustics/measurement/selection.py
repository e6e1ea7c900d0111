"""Search for the poles that the fit needs. `doubts` then decides which of them are modes.

The columns of the stabilisation diagram are only candidates. Each is refined, and stays if the fit
is worse without it by more than the noise explains. What the fit leaves is then searched for
resonances that the diagram missed, and those face the same test.
"""

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.measurement.close_poles import split_hidden_pairs
from fxacoustics.measurement.filters import FilterBank
from fxacoustics.measurement.noise import WHITE, Noise, median, power, running_median
from fxacoustics.measurement.polefit import TOLERANCE, Curves, Fit, refine
from fxacoustics.measurement.stabilisation import non_overlapping, overlap
from fxacoustics.progress import progress

_ROUNDS = 15
# Missing modes leave a smooth misfit too, so its smoothness may count against a pole only so far.
_SPAN_IN_SEARCH = 6


def select_poles(curves: Curves, candidates: Array, bank: FilterBank) -> Fit:
    """Fit the curves with the poles that they need, starting from the candidates."""
    room = len(curves.omega) // 5 + 1
    with progress("Choosing poles", unit="round") as bar:
        fit, noise = _pruned(refine(_with_capped_noise(curves), candidates[:room], steps=8))
        for _ in range(_ROUNDS):
            capped = _with_capped_noise(fit.curves)
            missed = _missed(bank, fit, noise, capped, candidates)[: room - len(fit.poles)]
            if not len(missed):
                break
            trial, left = _pruned(refine(capped, np.r_[fit.poles, missed], _tolerance(noise)))
            bar.update()
            price = _needed_evidence(left) * max(len(trial.poles) - len(fit.poles), 1) / 2
            gain = _deviance(fit) - _deviance(trial)
            if gain < price:
                break
            fit, noise = trial, left
            if noise.span > 2 and gain < 0.15 * fit.curves.target.size:
                break  # a smooth misfit always yields a little more, but no more modes
        fit, noise = _pruned(fit)
        if noise.span < WHITE:
            fit = split_hidden_pairs(fit, _needed_evidence(noise))
    return fit


def _deviance(fit: Fit) -> float:
    """Minus twice the log-likelihood, with the noise that this fit itself leaves."""
    variance = fit.noise.deviation**2
    errors = 20 * np.log1p(power(fit.misfit) / variance / 20)  # a few wild lines must not decide
    return 2 * len(fit.misfit) * float(np.sum(errors + np.log(variance)))


def _needed_evidence(noise: Noise) -> float:
    """Return the evidence that a pole needs, in noise of this span."""
    return noise.threshold * min(noise.span, _SPAN_IN_SEARCH)


def _tolerance(noise: Noise) -> float:
    """Return the tolerance on χ², which may be looser where a pole needs more evidence."""
    return TOLERANCE * min(noise.span, _SPAN_IN_SEARCH)


def _pruned(fit: Fit) -> tuple[Fit, Noise]:
    """Weight the lines by the fit's own noise, and drop the poles that this noise explains."""
    noise = fit.noise
    curves = Curves(fit.curves.omega, fit.curves.values, noise.deviation)
    fit = refine(curves, fit.poles, _tolerance(noise), steps=3)
    while len(fit.poles):
        evidence = fit.evidence
        weak = np.argsort(evidence)[: np.count_nonzero(evidence < _needed_evidence(noise))]
        if not len(weak):
            break
        # Two poles that share one mode both look needless, so drop only one of them at a time.
        dropped = non_overlapping(fit.poles, weak)
        fit = refine(curves, np.delete(fit.poles, dropped), _tolerance(noise), steps=4)
    return fit, noise


def _with_capped_noise(curves: Curves) -> Curves:
    """Cap the noise estimate, since a crowd of unfitted modes looks like noise and would hide."""
    deviation, level = 1 / curves.weights, power(curves.values)
    level = np.sqrt(np.maximum(level, running_median(level)))
    usual = np.clip(2 * median(deviation / level), 0.02, 0.15) * level
    if (deviation <= usual).all():
        return curves
    return Curves(curves.omega, curves.values, np.minimum(deviation, usual))


def _missed(bank: FilterBank, fit: Fit, noise: Noise, capped: Curves, candidates: Array) -> Array:
    """Propose new poles for the resonances that are left in the misfit."""
    most = max(len(fit.poles), 6)
    # The more curves there are, the nearer to the threshold noise alone comes.
    share = 0.5 if len(fit.misfit) < 4 else 0.8
    peaks = bank.peaks(fit, fit.curves, share * noise.threshold)
    clear = _strongest(*peaks, share * _needed_evidence(noise))[:most]
    if capped is not fit.curves:
        peaks = bank.peaks(fit, capped, noise.threshold)
    hidden = _strongest(*peaks, noise.threshold)[:most]
    # Where the fit is poor, columns of the diagram that were dropped get another chance.
    poor = np.interp(candidates.imag, capped.omega, capped.weights / fit.curves.weights) > 1.5
    taken = overlap(candidates, np.r_[fit.poles, hidden]).max(axis=1, initial=0) > 0.7
    hidden = np.r_[hidden, candidates[poor & ~taken]]
    return np.r_[clear, hidden[overlap(hidden, clear).max(axis=1, initial=0) < 0.3]]


def _strongest(poles: Array, gains: Array, threshold: float) -> Array:
    """List the distinct poles that gain more than the threshold, the best first."""
    ranking = np.argsort(-gains)[: min(np.count_nonzero(gains > threshold), 300)]
    return poles[non_overlapping(poles, ranking)]
