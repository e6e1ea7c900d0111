"""Fit error and time of `fx.identify` against sdypy-EMA, on the same FRFs and bands.

fxacoustics runs with its defaults. sdypy-EMA has no automatic choice of poles, so it is handed the
frequencies to look for: the true ones of synthetic data, and otherwise those that fxacoustics
found. It is also tuned for each case, over its order and its search window. Of the set-ups that
find the most modes within 1 % or one line, the table shows the lowest order whose error is within
10 % of their least. The tuning is not timed. The last column compares with its default order, 100.

The error is ‖fitted − measured‖ / ‖measured‖ on the same lines, so it includes the noise. The fit
of fxacoustics also holds the poles that it finds just outside the band; "modes only" is its error
from the reported modes and the residual terms alone, of which it has three to sdypy-EMA's two.

    pip install sdypy-EMA
    python benchmarks/identification.py
"""

import contextlib
import io
import itertools
import os
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sdypy import EMA
from threadpoolctl import threadpool_limits

import fxacoustics as fx
from fxacoustics.measurement.residues import fit_residues

DATA = Path(os.environ.get("FXACOUSTICS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
LEE = np.array([63.7, 159.2, 199.67, 430.0, 573.5]), np.array([1.7, 3.1, 0.588, 0.775, 0.351]) / 100

ORDERS = (15, 20, 30, 45, 60, 100)

type Case = tuple[str, fx.FRF, tuple[float, float], Any]


def synthetic(modes: np.ndarray, damping: np.ndarray, points: int) -> fx.FRF:
    """Accelerances with random shapes and 1 % noise."""
    random, lines = np.random.default_rng(0), np.arange(0, 800.1, 0.5)[:, None]
    shapes = random.uniform(0.3, 1, (len(modes), points)) * random.choice(
        [-1, 1], (len(modes), points)
    )
    values = (
        -(lines**2)
        / (modes**2 - lines**2 + 2j * damping * modes * lines)
        @ (shapes * shapes[:, :1])
    )
    noise = random.normal(size=(*values.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return fx.FRF(lines, values * (1 + 0.01 * noise), "accelerance")


def cases() -> Iterator[Case]:
    """The synthetic cases, and the public files that are present."""
    for points in (6, 132):
        yield f"Lee's modes, synthetic, {points} FRFs", synthetic(*LEE, points), (20, 780), LEE[0]
    pair = np.array([120, 300, 303, 610.0])
    yield "A pair 1 % apart, synthetic", synthetic(pair, np.full(4, 0.01), 6), (20, 780), pair
    for name, pattern, band, options in [
        ("GARTEUR, 24 FRFs", "garteur_frf.uff", (4.1, 64.9), {}),
        ("Beam, 3 FRFs", "pyuff_meas_point_*.txt", (10, 999), {"step": 1, "kind": "accelerance"}),
        ("Analyser file, 1 FRF", "vtoolbox_case1.mat", (10, 400), {"kind": "accelerance"}),
        ("Dense mobility, 1 FRF", "dataset58_FRF.unv", (20, 780), {}),
    ]:
        if files := sorted((DATA / "frf").glob(pattern)):
            yield name, fx.read_frf(files, **options), band, None


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """The least CPU time of two runs, and the result."""
    times = []
    for _ in range(2):
        start = time.process_time()
        result = work(*arguments)
        times.append(time.process_time() - start)
    return min(times), result


@dataclass(frozen=True)
class Trial:
    """What sdypy-EMA gives with one set-up."""

    order: int
    found: int
    error: float
    seconds: float


def trials(frf: fx.FRF, band: tuple[float, float], modes: np.ndarray) -> Iterator[Trial]:
    """sdypy-EMA at each order, with a wide and a narrow window round each frequency."""
    reach = np.maximum(0.01 * modes, frf.frequencies[1] - frf.frequencies[0])
    for order, window in itertools.product(ORDERS, {max(int(band[1] / 50), 4), 4}):
        start = time.process_time()
        model = EMA.Model(frf.values.T, frf.frequencies, None, *band, order, frf_form=frf.kind)
        model.get_poles(show_progress=False)
        with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
            model.select_closest_poles(modes, f_window=window)
        fit = model.get_constants()[0].T
        seconds = time.process_time() - start
        # A pole that is chosen twice, as for a close pair, counts for its nearest mode only.
        nearest = np.abs(modes - np.array(model.nat_freq)[:, None]).argmin(axis=1)
        met = (np.abs(model.nat_freq - modes) <= reach) & (nearest == np.arange(len(modes)))
        yield Trial(order, int(met.sum()), error(frf, band, model.freq, fit), seconds)


def tuned(tried: list[Trial]) -> Trial:
    """The set-up that a skilled user would settle on."""
    most = max(trial.found for trial in tried)
    fullest = [trial for trial in tried if trial.found == most]
    least = min(trial.error for trial in fullest)
    good = [trial for trial in fullest if trial.error <= 1.1 * least]
    return min(good, key=lambda trial: (trial.order, trial.error))


def error(frf: fx.FRF, band: tuple[float, float], lines: np.ndarray, fit: np.ndarray) -> float:
    """The relative error inside the band, without the lines at its very ends."""
    step = frf.frequencies[1] - frf.frequencies[0]
    ours, theirs = (
        (band[0] + step < f) & (f < band[1] - 2 * step) for f in (frf.frequencies, lines)
    )
    return float(np.linalg.norm(fit[theirs] - frf.values[ours]) / np.linalg.norm(frf.values[ours]))


def main() -> None:
    """Print the table."""
    warnings.simplefilter("ignore")
    print("One thread is used. The target for both ratios is at most 1.\n")
    print(
        "| data | modes | sdypy-EMA: modes, order | error | modes only | sdypy-EMA | ratio "
        "| time | sdypy-EMA | ratio | at order 100 |"
    )
    print("|---" * 11 + "|")
    for name, frf, band, known in cases():
        seconds, found = timed(fx.identify, frf, band)
        fit = found.synthesise()
        ours = error(frf, band, fit.frequencies, fit.values)
        modes = found.frequencies if known is None else known
        tried = list(trials(frf, band, modes))
        theirs, default = tuned(tried), tried[-1]
        s, power = 2j * np.pi * fit.frequencies, 1 if frf.kind == "mobility" else 2
        bare = fit_residues(s, found.frf.values, found.poles, power, np.ones(len(s)))(s)
        print(
            f"| {name} | {len(found)} | {theirs.found}, {theirs.order} | {ours:.3g} "
            f"| {error(frf, band, fit.frequencies, bare):.3g} | {theirs.error:.3g} "
            f"| {ours / theirs.error:.3g} | {seconds:.2f} s | {theirs.seconds:.2f} s "
            f"| {seconds / theirs.seconds:.2f} | {seconds / default.seconds:.2f} |"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
