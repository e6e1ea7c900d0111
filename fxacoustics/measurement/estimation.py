"""Estimate FRFs and their coherence from force and response records."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from fxacoustics.arrays import Array
from fxacoustics.checks import one_of, positive, whole
from fxacoustics.errors import InputError, warn
from fxacoustics.results.frf import FRF


def estimate_frf(
    force: ArrayLike,
    response: ArrayLike,
    rate: float,
    *,
    kind: str | None = "accelerance",
    estimator: str = "H1",
    force_window: float | None = None,
    exponential_window: float | None = None,
    segment: int | None = None,
    reject_double_hits: bool = True,
    min_coherence: float = 0.8,
    fmax: float | None = None,
    responses: Sequence[Any] = (),
    references: Sequence[Any] = (),
) -> FRF:
    """Average hammer hits, or the segments of a shaker run, into FRFs with their coherence.

    Args:
        force: In N, with shape (hits, samples), or (samples,) for one record.
        response: With the force's shape, and one more axis at the end for several sensors.
        rate: Samples a second.
        kind: "accelerance" for accelerometers, "mobility" for velocity, or "receptance".
        estimator: "H1" = S_fx/S_ff ignores the response's noise; "H2" = S_xx/S_xf the force's.
        force_window: Keep the force for this many seconds from the record's start, and taper it to
            zero over a further quarter of that.
        exponential_window: The window's value at the record's end, such as 0.01. Both signals get
            it, so it adds the same known decay to each mode, which `fx.identify` takes out again.
        segment: For continuous excitation, the samples in each half-overlapping Hann window.
        reject_double_hits: Whether to leave out records with a double hit, with a warning.
        min_coherence: Warn about an FRF whose `mean_coherence` is lower.
        fmax: The last line to keep, in Hz; half the rate by default.
        responses: Each sensor's point and direction, such as "12:-z".
        references: The force's point and direction.
    """
    one_of("estimator", estimator, ("H1", "H2"))
    rate = positive("rate", rate)
    forces, motions = _records(force, response)
    decay = 0.0
    if segment is not None:
        if force_window is not None or exponential_window is not None:
            raise InputError(
                "Force and exponential windows are for hits. Leave them or segment out."
            )
        size = whole("segment", segment, 8, forces.shape[1])
        forces, motions = _segments(forces[:, None], size)[:, 0], _segments(motions, size)
    else:
        if reject_double_hits:
            single = _single_hits(forces)
            forces, motions = forces[single], motions[single]
        times = np.arange(forces.shape[1]) / rate
        if force_window is not None:
            forces = _force_windowed(forces, times, positive("force_window", force_window))
        if exponential_window is not None:
            if positive("exponential_window", exponential_window) > 1:
                raise InputError("exponential_window is the window's last value, such as 0.01.")
            decay = -np.log(exponential_window) * rate / len(times)
            forces, motions = forces * np.exp(-decay * times), motions * np.exp(-decay * times)

    lines = np.fft.rfftfreq(forces.shape[1], 1 / rate)
    keep = lines <= (np.inf if fmax is None else positive("fmax", fmax))
    f, x = np.fft.rfft(forces)[:, None, keep], np.fft.rfft(motions)[..., keep]
    cross, ff, xx = (f.conj() * x).sum(0), (np.abs(f) ** 2).sum(0), (np.abs(x) ** 2).sum(0)
    values = _ratio(cross, ff) if estimator == "H1" else _ratio(xx, cross.conj())
    coherence = _ratio(np.abs(cross) ** 2, ff * xx).clip(0, 1)
    frf = FRF(lines[keep], values.T, kind, responses, references, coherence.T, decay)
    if poor := [n for n, c in zip(frf.names, frf.mean_coherence, strict=True) if c < min_coherence]:
        remedy = "" if segment is None else ", or lengthen segment if it dips at the peaks"
        warn(f"The coherence of {', '.join(poor)} is under {min_coherence}. Measure again{remedy}.")
    return frf


def double_hits(force: ArrayLike, threshold: float = 0.1) -> Array:
    """Tell for each force record, shape (hits, samples), whether the hammer struck twice.

    A second pulse counts if it passes `threshold` of the highest, and stands clear of the noise.
    """
    positive("threshold", threshold)
    records = np.atleast_2d(_real("force", force))
    return np.array([_has_second_pulse(record, threshold) for record in records])


def _has_second_pulse(record: Array, threshold: float) -> bool:
    record = record - np.median(record)
    top = int(np.abs(record).argmax())
    record = record * np.sign(record[top])
    level = max(threshold * record[top], 9 * np.median(np.abs(record)))  # six deviations
    quiet = np.r_[-1, np.flatnonzero(record < 0.5 * threshold * record[top]), len(record)]
    start, stop = quiet[quiet < top].max(), quiet[quiet > top].min()
    # An anti-alias filter rings beside a short pulse, with up to a quarter of its height.
    beside = np.abs(np.arange(len(record)) - top) <= (stop - start) / 2 + 5
    high = record > np.where(beside, max(level, 0.25 * record[top]), level)
    return bool(high[: start + 1].any() or high[stop:].any())


def _single_hits(forces: Array) -> Array:
    double = double_hits(forces)
    if double.all():
        raise InputError(
            "Each record holds a double hit. Strike again, or pass reject_double_hits=False."
        )
    if double.any():
        numbers = ", ".join(map(str, np.flatnonzero(double)))
        warn(f"Left out for a double hit: record {numbers}.")
    return ~double


def _real(name: str, given: Any) -> Array:
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"The {name} records differ in length. Cut them to one.") from None
    if values.dtype.kind not in "iuf" or values.size < 8:
        raise InputError(f"{name} must be real time records of at least 8 samples.")
    if len(gaps := np.argwhere(~np.isfinite(values))):
        raise InputError(f"{name} has a NaN or an infinity at {gaps[0].tolist()}. Record it again.")
    return values.astype(float)


def _records(force: Any, response: Any) -> tuple[Array, Array]:
    """Check the records, and shape them as (hits, samples) and (hits, sensors, samples)."""
    forces, motions = _real("force", force), _real("response", response)
    shaped = forces.ndim <= 2 and motions.ndim <= forces.ndim + 1 and forces.shape[-1] >= 8
    if not shaped or motions.shape[: forces.ndim] != forces.shape:
        raise InputError(
            f"The force has the shape {forces.shape}, and the response {motions.shape}. Give "
            "(hits, samples) for both, or (hits, samples, sensors) for the response."
        )
    forces = np.atleast_2d(forces)
    if len(flat := np.flatnonzero(np.ptp(forces, axis=1) == 0)):
        raise InputError(f"Force record {flat[0]} is constant. Check the hammer's channel.")
    return forces, motions.reshape(*forces.shape, -1).swapaxes(1, 2)


def _force_windowed(forces: Array, times: Array, length: float) -> Array:
    """Apply the force window: flat for `length` seconds, and then a cosine taper."""
    window = 0.5 + 0.5 * np.cos(np.pi * np.clip(4 * (times / length - 1), 0, 1))
    # An offset, once cut to a box, would spread from 0 Hz over the whole band.
    forces = forces - np.median(forces, axis=1, keepdims=True)
    if (latest := times[np.abs(forces).argmax(axis=1).max()]) >= length:
        raise InputError(f"A hit comes at {latest:g} s, after force_window ends. Lengthen it.")
    return forces * window


def _segments(records: Array, size: int) -> Array:
    """Cut records into half-overlapping segments, remove their means, and apply a Hann window."""
    pieces = sliding_window_view(records, size, axis=2)[:, :, :: size // 2].swapaxes(1, 2)
    pieces = pieces.reshape(-1, records.shape[1], size)
    return (pieces - pieces.mean(axis=2, keepdims=True)) * np.hanning(size + 1)[:-1]


def _ratio(above: Array, below: Array) -> Array:
    """Divide, with 0 where the denominator is 0."""
    return np.divide(above, below, out=np.zeros_like(above + below), where=below != 0)
