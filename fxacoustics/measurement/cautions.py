"""Detect signs that a list of modes may be wrong. Each check yields the texts of warnings."""

from collections.abc import Iterable, Iterator

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.measurement.doubts import NARROW, WEAK, DoubtfulPole
from fxacoustics.measurement.listing import Mode
from fxacoustics.results.frf import FRF

_POOR = 0.25  # the share of the FRFs that a fit may miss, noise apart
_DIP = 0.1  # the loss of coherence at a peak that counts as leakage


def unlisted(doubtful: list[DoubtfulPole]) -> Iterator[str]:
    """Report the doubtful poles that may well be modes."""
    if weak := _hertz(pole.frequency for pole in doubtful if pole.reason == WEAK):
        yield (
            f"A weak mode may lie at {weak}, and is not listed. Look at the fit, and choose the "
            "modes with near= (--near) if it is one."
        )
    if narrow := _hertz(pole.frequency for pole in doubtful if pole.reason == NARROW):
        yield (
            f"A mode narrower than one line may lie at {narrow}, and is not listed. Measure longer "
            "records or use an exponential window; or choose the modes with near= (--near)."
        )


def crowded(modes: list[Mode]) -> Iterator[str]:
    """Report modes that lie closer together than their frequencies vary between the FRFs."""
    means = [mode for mode in modes if mode.source is None]
    # Values that are spread evenly cover about four standard deviations.
    reach = 4 * max((mode.deviation.imag / abs(mode.pole) for mode in means), default=0)
    places = np.unique([mode.frequency for mode in modes])
    close = np.diff(np.log(places)) < reach
    if close.any():
        yield (
            f"The frequencies differ between the FRFs by about {100 * reach:.2g} %, so the modes "
            f"at {_hertz(np.union1d(places[:-1][close], places[1:][close]))} may be mixed up, or "
            "one may be listed twice. Identify each set-up alone."
        )


def damping(frf: FRF, modes: list[Mode]) -> Iterator[str]:
    """Report damping ratios that an exponential window or leakage has spoilt."""
    if swamped := [mode.frequency for mode in modes if mode.pole.real > 0]:
        yield (
            f"The window's decay exceeds all the damping at {swamped[0]:.5g} Hz, so the mode's own "
            "comes out negative. Use a weaker window."
        )
    if leaky := _hertz(mode.frequency for mode in modes if _leaks(frf, mode)):
        yield (
            f"The coherence dips at the narrow peak at {leaky}, as it does with leakage, so the "
            "damping there may be far too high. Measure with longer records or segments."
        )


def _leaks(frf: FRF, mode: Mode) -> bool:
    """Whether a peak of a few lines is less coherent than its skirts. Noise does the opposite."""
    if frf.coherence is None:
        return False
    line = np.abs(frf.frequencies - mode.frequency).argmin()
    distances = np.abs(np.arange(len(frf.frequencies)) - line)
    width = (frf.decay - mode.pole.real) / np.pi
    if width > 4 * np.gradient(frf.frequencies)[line]:
        return False

    def loss(lines: Array) -> float:
        weights = np.abs(frf.values[lines]) ** 2 + 1e-300
        return 1 - float(np.average(np.asarray(frf.coherence)[lines], weights=weights))

    return loss(distances <= 1) > max(_DIP, 2 * loss((distances >= 3) & (distances <= 5)))


def poor_fit(frf: FRF, misfit: Array) -> Iterator[str]:
    """Report a large misfit that is not noise."""
    top = np.abs(frf.values).max()
    misfit = misfit * (1 / top)
    # Noise cancels in the products of neighbouring lines.
    smooth = np.vecdot(misfit[:-1].T, misfit[1:].T).real
    share = np.sqrt(max(smooth.sum(), 0)) / np.linalg.norm(frf.values * (1 / top))
    if share > _POOR:
        where = f", most of all in {frf.names[smooth.argmax()]}" if len(frf) > 1 else ""
        yield (
            f"The fit misses {100 * share:.0f} % of the FRFs, noise apart{where}, so modes may be "
            "missing or wrong. Look at the fit, and check for an overload or a reversed phase."
        )


def _hertz(frequencies: Iterable[float]) -> str:
    """Format frequencies for a sentence, or return "" if there are none."""
    listed = ", ".join(dict.fromkeys(f"{each:.5g}" for each in frequencies))
    return listed and f"{listed} Hz"
