"""Choose the poles, with no one watching.

The columns of the stabilisation diagram are only candidates. Each is refined, and stays if the fit
is worse without it by more than the noise explains. What the fit leaves is then searched for
resonances that the diagram missed, and those face the same test.
"""

from dataclasses import dataclass

import numpy as np

from fxacoustics.io.curves import Array
from fxacoustics.measurement.filters import FilterBank
from fxacoustics.measurement.noise import Noise, power, running
from fxacoustics.measurement.pairs import separated, sound_evidence
from fxacoustics.measurement.polefit import TOLERANCE, Curves, Fit, improved, refine
from fxacoustics.measurement.splitting import merged, without_satellites
from fxacoustics.measurement.stabilisation import overlap
from fxacoustics.progress import progress

MAX_DAMPING = 0.35
_ROUNDS = 15
_WHITE = 1.5  # the span up to which a misfit is noise, and not a bent resonance
# Missing modes leave a smooth misfit too, so its smoothness may count against a pole only so far.
_SPAN_IN_SEARCH, _SPAN_IN_REPORT = 6, 15


@dataclass(frozen=True, eq=False)
class Choice:
    """A fit, which of its poles are modes, and the noise that it leaves."""

    fit: Fit
    physical: Array
    noise: Noise


def choose(curves: Curves, candidates: Array, frfs: Array) -> Choice:
    """Fit the curves with the poles that they need, starting from the candidates.

    `frfs`, of shape (FRFs, lines), are the measurements that the curves were made from.
    """
    room, bank = len(curves.omega) // 5 + 1, FilterBank(len(curves.omega))
    with progress("Choosing poles", unit="round") as bar:
        fit, noise = _pruned(refine(_hopeful(curves), candidates[:room], steps=8))
        for _ in range(_ROUNDS):
            hopeful = _hopeful(fit.curves)
            missed = _missed(bank, fit, noise, hopeful, candidates)[: room - len(fit.poles)]
            if not len(missed):
                break
            trial, left = _pruned(refine(hopeful, np.r_[fit.poles, missed], _tolerance(noise)))
            bar.update()
            price = _bar(left) * max(len(trial.poles) - len(fit.poles), 1) / 2
            gain = _deviance(fit) - _deviance(trial)
            if gain < price:
                break
            fit, noise = trial, left
            if noise.span > 2 and gain < 0.15 * fit.curves.target.size:
                break  # a smooth misfit always yields a little more, but no more modes
        fit, noise = _pruned(fit)
        if noise.span < _WHITE:
            fit = separated(fit, _bar(noise))
        for _ in range(3):
            fit = without_satellites(fit)
            if len(fewer := merged(fit, frfs)) == len(fit.poles):
                break
            fit = refine(fit.curves, fewer)
        fit = improved(fit, tolerance=1e-5, steps=12)
    return Choice(fit, _physical(fit, noise), noise)


def _deviance(fit: Fit) -> float:
    """Minus twice the log-likelihood, with the noise that this fit itself leaves."""
    variance = fit.noise.deviation**2
    errors = 20 * np.log1p(power(fit.misfit) / variance / 20)  # a few wild lines must not decide
    return 2 * len(fit.misfit) * float(np.sum(errors + np.log(variance)))


def _bar(noise: Noise) -> float:
    return noise.threshold * min(noise.span, _SPAN_IN_SEARCH)


def _tolerance(noise: Noise) -> float:
    """The higher the bar, the less exactly χ² need be known to judge a pole."""
    return TOLERANCE * min(noise.span, _SPAN_IN_SEARCH)


def _pruned(fit: Fit) -> tuple[Fit, Noise]:
    """Weigh the lines by the fit's own noise, and drop the poles that this noise explains."""
    noise = fit.noise
    curves = Curves(fit.curves.omega, fit.curves.values, noise.deviation)
    fit = refine(curves, fit.poles, _tolerance(noise), steps=3)
    while len(fit.poles):
        evidence = fit.evidence
        weak = np.argsort(evidence)[: np.count_nonzero(evidence < _bar(noise))]
        if not len(weak):
            break
        # Of two poles that share one mode, each looks needless, and only one is.
        dropped = _apart(fit.poles, weak, 0.1)
        fit = refine(curves, np.delete(fit.poles, dropped), _tolerance(noise), steps=4)
    return fit, noise


def _apart(poles: Array, ranking: Array, limit: float) -> list[int]:
    """Those in the ranking that overlap no earlier choice by more than the limit."""
    chosen: list[int] = []
    while len(ranking):
        best, rest = ranking[0], ranking[1:]
        chosen.append(best)
        ranking = rest[overlap(poles[[best]], poles[rest])[0] < limit]
    return chosen


def _hopeful(curves: Curves) -> Curves:
    """The curves, trusted more where they seem unusually noisy, as a crowd of modes does."""
    deviation, level = 1 / curves.weights, power(curves.values)
    level = np.sqrt(np.maximum(level, running(level)))
    usual = np.clip(2 * np.median(deviation / level), 0.02, 0.15) * level
    if (deviation <= usual).all():
        return curves
    return Curves(curves.omega, curves.values, np.minimum(deviation, usual))


def _missed(bank: FilterBank, fit: Fit, noise: Noise, hopeful: Curves, candidates: Array) -> Array:
    """Poles that may account for what the fit leaves."""
    most = max(len(fit.poles), 6)
    # The more curves there are, the nearer to the bar noise alone comes.
    share = 0.5 if len(fit.misfit) < 4 else 0.8
    peaks = bank.peaks(fit, fit.curves, share * noise.threshold)
    clear = _strongest(*peaks, share * _bar(noise))[:most]
    if hopeful is not fit.curves:
        peaks = bank.peaks(fit, hopeful, noise.threshold)
    hidden = _strongest(*peaks, noise.threshold)[:most]
    # Where the fit is poor, columns of the diagram that were dropped get another chance.
    poor = np.interp(candidates.imag, hopeful.omega, hopeful.weights / fit.curves.weights) > 1.5
    taken = overlap(candidates, np.r_[fit.poles, hidden]).max(axis=1, initial=0) > 0.7
    hidden = np.r_[hidden, candidates[poor & ~taken]]
    return np.r_[clear, hidden[overlap(hidden, clear).max(axis=1, initial=0) < 0.3]]


def _strongest(poles: Array, gains: Array, threshold: float) -> Array:
    """The distinct poles that gain more than the threshold, the best first."""
    ranking = np.argsort(-gains)[: min(np.count_nonzero(gains > threshold), 300)]
    return poles[_apart(poles, ranking, 0.1)]


def _physical(fit: Fit, noise: Noise) -> Array:
    """Which poles are modes, rather than neighbours of the band, background or a spike."""
    poles, curves = fit.poles, fit.curves
    if not len(poles):
        return np.zeros(0, bool)
    size = np.abs(poles)
    # The first few lines above 0 Hz hold the sensors' drift.
    inside = (max(curves.omega[0], 3.5 * curves.spacing[0]) < size) & (size < curves.omega[-1])
    bar = noise.threshold * min(noise.span, _SPAN_IN_REPORT)
    # A mode shows on more than two lines, however light its damping. Hum and stray lines do not.
    profiles = np.abs(curves.weights / (1j * curves.omega - poles[:, None])) ** 2
    skirts = np.sort(profiles, axis=1)[:, :-2].sum(axis=1) * (np.abs(fit.residues) ** 2).sum(axis=1)
    undamped = -poles.real < 0.01 * curves.step_at(poles)
    evidence = sound_evidence(fit, 2 * bar)
    # Integration swells the noise of the first lines, faster than its running estimate follows.
    swell = np.maximum(15 * curves.step_at(poles) / size, 1) ** 4
    clear = (evidence > 2 * bar) & (skirts > bar)
    clear &= ~undamped | ((evidence > 20 * swell * bar) & (skirts > 10 * swell * bar))
    damping = -poles.real / size
    modes = inside & clear & (damping < MAX_DAMPING)
    # Errors that vary slowly, as a short force window's do, look like faint, heavily damped modes.
    usual = np.median(damping[modes]) if modes.any() else np.inf
    return modes & ((damping < 4 * usual) | (fit.visibility() > 0.05))
