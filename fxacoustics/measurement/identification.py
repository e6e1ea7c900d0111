"""Modes from FRFs."""

import dataclasses
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.checks import one_of, positive, require_memory, whole
from fxacoustics.errors import AccuracyWarning, InputError
from fxacoustics.io.curves import KINDS, Array, Dof, precursor
from fxacoustics.measurement import grid, noise, single_modes, stabilisation
from fxacoustics.measurement.identified import IdentifiedModes
from fxacoustics.measurement.polefit import Curves, Fit, refine
from fxacoustics.measurement.residues import Expansion, fit_peaks, fit_residues
from fxacoustics.measurement.selection import choose
from fxacoustics.measurement.stabilisation import DEFAULT_ORDER, Diagram
from fxacoustics.results.frf import FRF

METHODS = ("polynomial", "exponential", "peak", "circle")
MIN_LINES = 12
_REACH = 0.05  # how far a mode may lie from a frequency in `near`


@dataclass(frozen=True, eq=False)
class _Poles:
    """What a method found: poles, which are modes, their deviations, and the lines' weights."""

    poles: Array
    physical: Array
    deviations: Array
    weights: Array
    diagram: Diagram | None = None
    doubts: tuple[str, ...] = ()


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
    frf = _driven(frf, driving_point)
    if points is not None:
        frf = dataclasses.replace(frf, points=points)
    hints = None if near is None else _hints(near, frf)
    doubts = []
    if not frf.values.imag.any() and method != "peak":
        raise InputError(
            "The FRF has no phase: it holds magnitudes only, or a time record. Export real and "
            "imaginary parts, or use method='peak' (--method peak)."
        )
    values = noise.principal_curves(frf.values.T)
    if precursor(values) > 8:
        frf, values = dataclasses.replace(frf, values=frf.values.conj()), values.conj()
        doubts.append("The phase rises through resonances, as for exp(-iωt), so it was reversed.")
    curves = Curves(2 * np.pi * frf.frequencies, values, noise.first_guess(values).deviation)
    if method in ("peak", "circle"):
        found = _one_by_one(curves, frf, method)
    else:
        found = _together(curves, frf, getattr(stabilisation, method), order, hints)
    result = _result(frf, found, hints, method, doubts)
    if points is not None:
        grid.positions(result.dofs, frf.points)  # names a point that is missing
    for doubt in result.notes:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    return result


def _in_band(frf: FRF, band: Any) -> FRF:
    """Without 0 Hz, and without the lines of zeros that pad some files."""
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
    return dataclasses.replace(
        frf, frequencies=lines[keep], values=frf.values[keep], coherence=coherence
    )


def _driven(frf: FRF, number: int | None) -> FRF:
    """Put the fixed end of all FRFs where the roving end of the driving-point FRF is."""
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
    """The dof, along the fixed end's own direction if that is known."""
    return Dof(dof.point, fixed.direction) if dof.axis == fixed.axis else dof


def _hints(near: Any, frf: FRF) -> Array:
    hints = np.array([positive("A frequency in near", each) for each in np.ravel(near).tolist()])
    low, high = frf.frequencies[[0, -1]]
    if not len(hints) or hints.min() < low or hints.max() > high:
        raise InputError(f"near must list frequencies in the band, from {low:g} to {high:g} Hz.")
    return 2 * np.pi * hints


def _together(curves: Curves, frf: FRF, estimator: Any, order: int, hints: Array | None) -> _Poles:
    diagram = stabilisation.stabilisation(curves, estimator, order)
    choice = choose(curves, diagram.columns(), frf.values.T)
    fit, physical = choice.fit, choice.physical
    if hints is not None and len(unmet := np.delete(hints, _assign(hints, fit.poles)[0])):
        fit = refine(fit.curves, np.r_[fit.poles, unmet * (1j - 0.01)], 1e-5, 30)
        seen = fit.evidence[len(physical) :] > choice.noise.threshold / 2
        fit = Fit(fit.curves, fit.poles[np.r_[np.ones(len(physical), bool), seen]])
    scatter = choice.noise.span * max(fit.cost / fit.curves.target.size, 1)
    variances = np.diag(fit.covariance()) * scatter if len(fit.poles) else np.zeros(0)
    deviations = np.sqrt(np.abs(variances)).view(complex)
    return _Poles(fit.poles, physical, deviations, fit.curves.weights, diagram)


def _one_by_one(curves: Curves, frf: FRF, method: str) -> _Poles:
    omega = curves.omega
    # A mobility peaks at the natural frequency itself, and traces an exact circle.
    power = 1 - KINDS.index(frf.kind) if frf.kind else 0
    mobility = curves.values * (1j * omega) ** power
    poles = single_modes.pick_peaks(omega, mobility)
    sparse = []
    for number, pole in enumerate(poles.copy() if method == "circle" else ()):
        lines = single_modes.across(omega, pole, np.delete(poles, number))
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


def _assign(hints: Array, poles: Array) -> tuple[Array, Array]:
    """The hints that have a pole of their own within reach, and those poles."""
    from scipy.optimize import linear_sum_assignment

    distance = np.abs(np.abs(poles) / hints[:, None] - 1)
    rows, columns = linear_sum_assignment(np.where(distance <= _REACH, distance, 1e3))
    met = distance[rows, columns] <= _REACH
    return rows[met], columns[met]


def _result(
    frf: FRF, found: _Poles, hints: Array | None, method: str, doubts: list[str]
) -> IdentifiedModes:
    chosen = np.flatnonzero(found.physical)
    if hints is not None:
        met, chosen = _assign(hints, found.poles)
        if len(unmet := np.delete(hints, met) / (2 * np.pi)):
            raise InputError(f"There is no resonance within 5 % of {unmet[0]:g} Hz. Leave it out.")
    ranking = np.r_[chosen, np.delete(np.arange(len(found.poles)), chosen)]
    s = 2j * np.pi * frf.frequencies + frf.decay
    expansion = _expansion(frf, s, found.poles[ranking] + frf.decay, found.weights)
    if found.diagram is not None and len(chosen):
        expansion = fit_peaks(s, frf.values, expansion, len(chosen), found.weights)
    rising = np.argsort(np.abs(expansion.poles[: len(chosen)]))
    expansion = expansion.picking(np.r_[rising, len(chosen) : len(ranking)])
    poles = expansion.poles[: len(chosen)]
    if not len(chosen):
        doubts.append("No mode stands out from the noise in this band.")
    if len(swamped := np.abs(poles[poles.real > 0]) / (2 * np.pi)):
        doubts.append(
            f"The window's decay exceeds all the damping at {swamped[0]:.5g} Hz, so the mode's own "
            "comes out negative. Use a weaker window."
        )
    deviations, notes = found.deviations[chosen[rising]], (*doubts, *found.doubts)
    return IdentifiedModes(frf, method, expansion, deviations, found.diagram, notes)


def _expansion(frf: FRF, s: Array, poles: Array, weights: Array) -> Expansion:
    """For an unknown kind, the residual terms are those of the kind that fits best."""
    powers = [KINDS.index(frf.kind)] if frf.kind else range(3)
    fits = [fit_residues(s, frf.values, poles, power, weights) for power in powers]
    if len(fits) == 1:
        return fits[0]
    return min(fits, key=lambda fit: np.linalg.norm((fit(s) - frf.values) * weights[:, None]))
