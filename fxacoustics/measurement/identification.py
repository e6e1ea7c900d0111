"""Identify natural frequencies, damping ratios and mode shapes from FRFs."""

import dataclasses
import functools
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from fxacoustics.arrays import Array
from fxacoustics.checks import one_of, positive, require_memory, whole
from fxacoustics.errors import InputError, warn
from fxacoustics.io.curves import KINDS, Dof, precursor
from fxacoustics.measurement import cautions, grid, noise, single_modes, stabilisation
from fxacoustics.measurement.doubts import WANDERING, DoubtfulPole, classify_poles
from fxacoustics.measurement.filters import FilterBank
from fxacoustics.measurement.identified import IdentifiedModes
from fxacoustics.measurement.listing import Mode, ModeLister, modes_first
from fxacoustics.measurement.polefit import Curves, Fit, refine
from fxacoustics.measurement.residues import Expansion, fit_peaks, fit_residues, with_upper_pole
from fxacoustics.measurement.selection import select_poles
from fxacoustics.measurement.stabilisation import DEFAULT_ORDER, Diagram, overlap
from fxacoustics.results.frf import FRF

_ONE_BY_ONE = ("peak", "circle")
METHODS = ("polynomial", "exponential", *_ONE_BY_ONE)
MIN_LINES = 12
_REACH = 0.05  # how far a mode may lie from a frequency in `near`
_BLAS_LIMIT = threading.RLock()  # the limit holds for the whole process, so calls take turns


@dataclass(frozen=True, eq=False)
class _Poles:
    """The poles that a method found, a mask of the modes among them, and how they were fitted."""

    poles: Array
    physical: Array
    deviations: Array
    weights: Array
    diagram: Diagram | None = None
    notes: tuple[str, ...] = ()
    doubtful: Sequence[tuple[complex, str]] = ()
    span: float = 1.0


def identify(
    frf: FRF | Iterable[FRF],
    band: tuple[float, float] | None = None,
    *,
    method: str = "polynomial",
    near: Sequence[float] | None = None,
    order: int = DEFAULT_ORDER,
    driving_point: int | None = None,
    points: Any = None,
) -> IdentifiedModes:
    """Find natural frequencies, damping ratios and shapes.

    Poles that improve the fit but are not taken for modes are in the result's `doubtful`, each with
    its reason. With several references, modes that share a frequency are listed one by one.

    Args:
        frf: The FRFs, or a list of them.
        band: The lowest and highest frequency to fit, in Hz. By default, all lines.
        method: "polynomial" (a rational fit in the frequency domain) and "exponential" (complex
            exponentials in the time domain) choose poles from a stabilisation diagram and refine
            them. "peak" and "circle" take one well-separated resonance at a time.
        near: Frequencies in Hz, to choose the modes yourself: one is returned for each.
        order: The stabilisation diagram's highest number of poles in each part of the band.
        driving_point: The number of the FRF whose force and response coincide, if its points do
            not show that. It scales the shapes to unit modal mass.
        points: The test points' coordinates, by number or name. They label the support modes.
    """
    one_of("method", method, METHODS)
    whole("order", order, 4, 200)
    frf = _in_band(frf if isinstance(frf, FRF) else FRF.join(frf), band)
    frf = _with_driving_point(frf, driving_point)
    if points is not None:
        frf = dataclasses.replace(frf, points=points)
    hints = None if near is None else _hints(near, frf)
    if not frf.values.imag.any() and method != "peak":
        raise InputError(
            "The FRF has no phase: it holds magnitudes only, or a time record. Export real and "
            "imaginary parts, or use method='peak' (--method peak)."
        )
    if not frf.values.real.any() and method != "peak":
        raise InputError(
            "The FRF holds imaginary parts only. Export the real parts too, or use method='peak' "
            "(--method peak)."
        )
    # Threads round their sums differently, which could tip a choice between poles.
    with _BLAS_LIMIT, _blas().limit(limits=1):
        notes = []
        values = noise.principal_curves(frf.values.T)
        if precursor(values) > 8:
            frf, values = dataclasses.replace(frf, values=frf.values.conj()), values.conj()
            notes.append(
                "The phase rises through resonances, as for exp(-iωt), so it was reversed."
            )
        curves = Curves(2 * np.pi * frf.frequencies, values, noise.from_roughness(values))
        if method in _ONE_BY_ONE:
            found = _one_by_one(curves, frf, method)
        else:
            found = _global_fit(curves, getattr(stabilisation, method), order, hints, frf.decay)
        result = _result(frf, found, hints, method, notes)
    if points is not None:
        grid.positions(result.dofs, frf.points)  # names a point that is missing
    for doubt in result.notes:
        warn(doubt)
    return result


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _in_band(frf: FRF, band: Any) -> FRF:
    """Keep the lines in the band, except 0 Hz and the lines of zeros that pad some files."""
    lines = frf.frequencies
    try:
        low, high = (0.0, np.inf) if band is None else map(float, band)
    except (TypeError, ValueError):
        raise InputError(f"band must be two frequencies in Hz, not {band!r}.") from None
    if not low < high:
        raise InputError(
            f"The band from {low:g} to {high:g} Hz is empty. Give the lower end first."
        )
    if not frf.values.any():
        raise InputError("The FRFs are zero at every line. Check the export.")
    keep = (lines > 0) & (low <= lines) & (lines <= high) & frf.values.any(axis=1)
    if keep.sum() < MIN_LINES:
        size = f"holds only {keep.sum()} lines" if keep.any() else "is empty"
        where = "The FRF" if band is None else f"The band from {low:g} to {high:g} Hz"
        raise InputError(
            f"{where} {size}, and a fit needs {MIN_LINES} lines. The data run from {lines[0]:g} to "
            f"{lines[-1]:g} Hz in {len(lines)} lines; choose a wider band, or measure more lines."
        )
    memory = keep.sum() * (100.0 * len(frf) + 12_000)
    require_memory(memory, f"Fitting {keep.sum()} lines", "Choose a narrower band.")
    coherence = None if frf.coherence is None else frf.coherence[keep]
    values = np.asfortranarray(frf.values[keep])  # the fits work along each FRF
    return dataclasses.replace(frf, frequencies=lines[keep], values=values, coherence=coherence)


def _with_driving_point(frf: FRF, number: int | None) -> FRF:
    """Relabel the fixed force or sensor, so that FRF `number` becomes a driving-point FRF."""
    if number is None:
        return frf
    whole("driving_point", number, 0, len(frf) - 1)
    if len(set(frf.references)) == 1:
        return dataclasses.replace(
            frf, references=[_signed(frf.responses[number], frf.references[0])]
        )
    if len(set(frf.responses)) == 1:
        return dataclasses.replace(
            frf, responses=[_signed(frf.references[number], frf.responses[0])]
        )
    raise InputError(
        "driving_point needs one fixed force or sensor. Give the FRFs' points instead."
    )


def _signed(dof: Dof, fixed: Dof) -> Dof:
    """Give the dof the sign of the fixed force or sensor, if both lie along one axis."""
    return Dof(dof.point, fixed.direction) if dof.axis == fixed.axis else dof


def _hints(near: Any, frf: FRF) -> Array:
    """Check the frequencies in `near`, and return them in rad/s."""
    hints = np.array([positive("A frequency in near", each) for each in np.ravel(near).tolist()])
    low, high = frf.frequencies[[0, -1]]
    if not len(hints) or hints.min() < low or hints.max() > high:
        raise InputError(f"near must list frequencies in the band, from {low:g} to {high:g} Hz.")
    return 2 * np.pi * hints


def _global_fit(
    curves: Curves, estimator: Any, order: int, hints: Array | None, decay: float
) -> _Poles:
    """Fit all poles at once, starting from a stabilisation diagram."""
    diagram = stabilisation.stabilisation(curves, estimator, order)
    bank = FilterBank(len(curves.omega))
    classified = classify_poles(select_poles(curves, diagram.columns(), bank), bank, decay)
    fit, physical, span = classified.fit, classified.modes, classified.noise.span
    if hints is not None and len(unmet := np.delete(hints, _assign(hints, fit.poles)[0])):
        fit = refine(fit.curves, np.r_[fit.poles, unmet * (1j - 0.01)], 1e-5, 30)
        seen = fit.evidence[len(physical) :] > classified.noise.threshold / 2
        fit = Fit(fit.curves, fit.poles[np.r_[np.ones(len(physical), bool), seen]])
    scatter = span * max(fit.cost / fit.curves.target.size, 1)
    variances = np.diag(fit.covariance()) * scatter if len(fit.poles) else np.zeros(0)
    deviations = np.sqrt(np.abs(variances)).view(complex)
    weights = fit.curves.weights
    return _Poles(fit.poles, physical, deviations, weights, diagram, (), classified.doubtful, span)


def _one_by_one(curves: Curves, frf: FRF, method: str) -> _Poles:
    """Estimate each pole by itself, by peak picking or a circle fit."""
    omega = curves.omega
    # A mobility peaks at the natural frequency itself, and traces an exact circle.
    power = 1 - KINDS.index(frf.kind) if frf.kind else 0
    mobility = curves.values * (1j * omega) ** power
    poles = single_modes.pick_peaks(omega, mobility)
    sparse = []
    for number, pole in enumerate(poles.copy() if method == "circle" else ()):
        lines = single_modes.lines_across(omega, pole, np.delete(poles, number))
        if len(lines) < single_modes.CIRCLE_POINTS:
            sparse.append(f"{abs(pole) / (2 * np.pi):.5g}")
        else:
            poles[number] = single_modes.circle_pole(omega[lines], mobility[:, lines], pole)
    doubt = (
        f"Fewer than six lines cross the resonance at {', '.join(sparse)} Hz, so it was picked "
        "as a peak, with no circle. Use a finer frequency step, or the default method."
    )
    unknown = np.full(len(poles), complex(np.nan, np.nan))
    doubts = (doubt,) if sparse else ()
    return _Poles(poles, np.ones(len(poles), bool), unknown, np.ones(len(omega)), None, doubts)


def _assign(hints: Array, poles: Array, handicaps: Array | float = 1.0) -> tuple[Array, Array]:
    """Match hints one to one with poles within reach, and return the indices of both."""
    from scipy.optimize import linear_sum_assignment

    distance = np.abs(np.abs(poles) / hints[:, None] - 1)
    rows, columns = linear_sum_assignment(np.where(distance <= _REACH, distance * handicaps, 1e3))
    met = distance[rows, columns] <= _REACH
    return rows[met], columns[met]


def _result(
    frf: FRF, found: _Poles, hints: Array | None, method: str, notes: list[str]
) -> IdentifiedModes:
    """Fit the residues of every FRF, list each mode once, and collect the warnings."""
    s = 2j * np.pi * frf.frequencies + frf.decay
    fit = _expansion(frf, s, found.poles + frf.decay, found.weights)
    if found.diagram is not None:
        fit, misfit = with_upper_pole(s, frf.values, fit, found.weights)
    listed, means, replaced = np.flatnonzero(found.physical), list[Mode](), np.zeros(0, int)
    listing = None
    if found.diagram is not None and len(listed):
        listing = ModeLister(frf, (fit, misfit), found.weights, found.span)
        means, replaced = listing.merge_wandering(listed, hints)
        if not means:  # the peaks of a mode that wanders fit no common pole, with any weights
            fit, misfit = fit_peaks(s, frf.values, (fit, misfit), listed, found.weights)
    rows = zip(fit.poles, fit.residues, found.deviations, strict=False)  # not the upper pole
    every = [Mode(*row, number) for number, row in enumerate(rows)]
    modes = means + [every[number] for number in np.setdiff1d(listed, replaced)]
    parts = list(fit.poles[replaced])
    if listing is not None:
        modes, merged = listing.merge_repeated(modes)
        modes, parts = listing.split_repeated(modes), parts + merged
    doubts = [(pole + frf.decay, reason) for pole, reason in found.doubtful]
    if hints is not None:
        others = [every[number] for number in np.delete(np.arange(len(every)), listed)]
        modes = _nearest(hints, modes, others, method)
        promoted = np.array([mode.pole for mode in modes if mode in others], complex)
        doubts = [(p, why) for p, why in doubts if not (overlap(np.r_[p], promoted) > 0.9).any()]
    doubts += [(pole, WANDERING) for pole in parts]
    doubtful = sorted((DoubtfulPole.at(*each) for each in doubts), key=lambda each: each.frequency)
    modes.sort(key=lambda mode: abs(mode.pole))
    deviations = np.array([mode.deviation for mode in modes], complex)
    if not modes:
        notes.append("No mode stands out from the noise in this band.")
    if hints is None:
        notes += [*cautions.unlisted(doubtful), *cautions.crowded(modes)]
        # The other methods fit only the peaks that they pick, and may have no phase to fit.
        if listing is not None:
            notes += cautions.poor_fit(frf, misfit)
    notes += [*cautions.damping(frf, modes), *found.notes]
    fit = modes_first(fit, modes)
    return IdentifiedModes(
        frf, method, fit, deviations, found.diagram, tuple(notes), tuple(doubtful)
    )


def _nearest(hints: Array, modes: list[Mode], others: list[Mode], method: str) -> list[Mode]:
    """Pick a mode for each hint. One of the `others` wins only if it is five times as near."""
    every = modes + others
    handicaps = np.repeat([1, 5], [len(modes), len(others)])
    poles = np.array([mode.pole for mode in every])
    met, chosen = _assign(hints, poles, handicaps)
    if len(unmet := np.delete(hints, met)):
        cause = f"There is no resonance within 5 % of {unmet[0] / (2 * np.pi):g} Hz"
        if len(taken := _assign(unmet[:1], poles)[1]):
            cause += (
                f" but that at {abs(poles[taken[0]]) / (2 * np.pi):.5g} Hz, which another "
                "frequency in near has taken"
            )
        other = ", or use the default method, which separates close modes"
        raise InputError(f"{cause}. Leave it out{other if method in _ONE_BY_ONE else ''}.")
    return [every[number] for number in chosen]


def _expansion(frf: FRF, s: Array, poles: Array, weights: Array) -> Expansion:
    """Fit residues to the FRFs. If their kind is unknown, try all three and keep the best."""
    powers = [KINDS.index(frf.kind)] if frf.kind else range(3)
    fits = [fit_residues(s, frf.values, poles, power, weights) for power in powers]
    if len(fits) == 1:
        return fits[0]
    return min(fits, key=lambda fit: np.linalg.norm((fit(s) - frf.values) * weights[:, None]))
