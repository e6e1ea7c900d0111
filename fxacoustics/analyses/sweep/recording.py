"""Take from each segment of a sweep what the response keeps, so that the rest can be freed."""

import collections
import math
from typing import Any

import numpy as np

from fxacoustics.analyses.sweep.equation import Segment, SweepSystem
from fxacoustics.analyses.sweep.inverse import ratio
from fxacoustics.analyses.sweep.modal import ModalBasis
from fxacoustics.domain.fields import Quantity
from fxacoustics.errors import warn
from fxacoustics.linalg.span import project, times
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array
from fxacoustics.results.fields import Fields, Piece, Readings, sample
from fxacoustics.results.power import Power
from fxacoustics.results.response import Response

_BLOCK = 16  # columns multiplied at once
# The bounds on a sweep's relative error: round-off, and the error at which the modal method warns.
_ERRORS = (3e-10, 0.02)


class ResponseRecorder:
    """Builds a `Response`. The methods are collective.

    Args:
        model: What is solved.
        frequencies: In the caller's order.
        loads: The names of the cases; empty if only their sum is solved for.
        probes: Points to read at, or None.
        keep_fields: Whether to keep the fields.
        modes: The modes whose shares are wanted, or None.
    """

    def __init__(
        self,
        model: Model,
        frequencies: Array,
        loads: tuple[str, ...],
        probes: Array | None,
        keep_fields: bool,
        modes: ModalBasis | None,
    ) -> None:
        self._model, self._frequencies, self._loads = model, frequencies, loads
        self._probes, self._modes = probes, modes
        self._space, self._layout = getattr(model, "space", None), model.constraints.layout
        self._ports = getattr(model, "ports", {})
        count = len(frequencies)
        self._pieces: list[Piece] | None = [] if keep_fields else None
        self._readings: Array | None = None
        self._residuals = np.zeros(count)
        self._supplied: dict[str, Array] = collections.defaultdict(lambda: np.zeros(count))
        self._dissipated: dict[str, Array] = collections.defaultdict(lambda: np.zeros(count))
        self._port_sums = {name: np.zeros(count, complex) for name in self._ports}
        self._momenta = None if modes is None else modes.mass @ modes.shapes
        self._amplitudes = np.zeros(
            (count, 0 if modes is None else len(modes.frequencies)), complex
        )

    def take(self, equation: SweepSystem, segment: Segment, places: Array) -> None:
        """Record a segment. `places` holds the caller's number for each of the equation's rows."""
        layout, rows = self._layout, places[segment.rows]
        basis, coordinates = _with_given_values(equation, segment)
        total = coordinates.sum(axis=2)
        self._residuals[rows] = segment.residuals
        self._add_power(equation, segment.rows, rows, basis, total)
        for name, port in self._ports.items():
            self._port_sums[name][rows] = total @ layout.sum(port.wave.value() @ basis)
        if self._momenta is not None:
            self._amplitudes[rows] = total @ project(layout, self._momenta, basis).T
        piece = Piece(rows, layout.expand(basis), coordinates)
        if self._probes is not None:
            values = piece.at(self._space, self._probes)
            if self._readings is None:
                self._readings = np.zeros((len(self._frequencies), *values.shape[1:]), complex)
            self._readings[rows] = values
        if self._pieces is not None:
            self._pieces.append(piece.compact())

    def _add_power(
        self, equation: SweepSystem, own: Array, rows: Array, basis: Array, total: Array
    ) -> None:
        """Each term's Im(uᴴAu) or Im(uᴴb). A given value works against its reaction."""
        first_given = basis.shape[1] - len(equation.givens)
        reactions = np.zeros((len(rows), len(equation.givens)), complex)
        for share in (*equation.matrices, *equation.loads):
            is_load = isinstance(share.value, np.ndarray)
            lossless = not is_load and share.real and share.symmetric
            if lossless and not equation.givens:
                continue
            if is_load:
                forces = project(self._layout, basis, share.value)
            else:
                forces = total @ self._projected(share.value, basis).T
            forces = share.weights[own, None] * forces
            reactions += (-1 if is_load else 1) * forces[:, first_given:]
            if not lossless:
                account = self._supplied if is_load else self._dissipated
                account[share.name][rows] += (total.conj() * forces).sum(axis=1).imag
        for share, reaction in zip(equation.givens, reactions.T, strict=True):
            self._supplied[share.name][rows] += (share.weights[own].conj() * reaction).imag

    def _projected(self, matrix: Any, basis: Array) -> Array:
        blocks = np.array_split(basis, basis.shape[1] // _BLOCK + 1, axis=1)
        return np.hstack([project(self._layout, basis, times(matrix, each)) for each in blocks])

    def finish(self, method: str) -> Response:
        """The response, once every frequency has been taken."""
        omega = 2 * math.pi * self._frequencies
        # A pressure's load is the rate of a volume velocity; a displacement's is a force.
        watts = 0.5 / omega if Quantity(self._model.quantity).kind == "pressure" else omega / 2
        supplied = {name: watts * values for name, values in self._supplied.items()}
        dissipated = {name: watts * values for name, values in self._dissipated.items()}
        incident, outgoing = self._port_powers(supplied, dissipated)
        shapes = None if self._modes is None else self._layout.expand(self._modes.shapes)
        readings = None
        if self._probes is not None and self._readings is not None:
            at_points = None if shapes is None else sample(self._space, shapes, self._probes)
            readings = Readings(self._probes, self._readings, at_points)
        return Response(
            self._frequencies,
            self._residuals,
            method,
            self._model.quantity,
            fields=None if self._pieces is None else Fields(self._space, self._pieces, shapes),
            readings=readings,
            loads=self._loads,
            balance=Power(self._frequencies, supplied, dissipated, incident, outgoing),
            mode_frequencies=None if self._modes is None else self._modes.frequencies,
            mode_amplitudes=None if self._modes is None else self._amplitudes,
            directions=self._directions(),
        )

    def _directions(self) -> int:
        if self._space is None:
            return 1
        return 0 if self._space.separate else self._space.domain.bounds.shape[1]

    def _port_powers(
        self, supplied: dict[str, Array], dissipated: dict[str, Array]
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """The plane waves' powers at each port. An inlet is left with its net supply."""
        incident, outgoing = {}, {}
        for name, port in self._ports.items():
            if port.absorber_name not in dissipated:  # the user removed its terms
                continue
            admittance = self._layout.sum(port.wave.value().sum()) / 2  # ∫ ds / ρc
            mean = self._port_sums[name] / (2 * admittance)
            plane = admittance * np.abs(mean) ** 2 / 2
            _check_plane(name, self._frequencies, plane, dissipated[port.absorber_name], supplied)
            wave = np.zeros(1)
            if port.wave_name in supplied:
                wave = np.array([port.wave.weight(f=f) for f in self._frequencies.tolist()])
                incident[name] = admittance * np.abs(wave) ** 2 / 2
                supplied[port.wave_name] -= dissipated.pop(port.absorber_name)
            outgoing[name] = admittance * np.abs(mean - wave) ** 2 / 2
        if incident and (leaving := [p for name, p in outgoing.items() if name not in incident]):
            share = ratio(np.sum(leaving, axis=0), np.sum(list(incident.values()), axis=0))
            _check_range(self._frequencies, np.sqrt(share), self._residuals)
        return incident, outgoing


def _with_given_values(equation: SweepSystem, segment: Segment) -> tuple[Array, Array]:
    """The basis and the coordinates, with a last column for each given value."""
    if not equation.givens:
        return segment.basis, segment.coordinates
    given = np.zeros((len(segment.rows), len(equation.givens), equation.case_count), complex)
    for number, share in enumerate(equation.givens):
        given[:, number, equation.case_of(share)] = share.weights[segment.rows]
    basis = np.column_stack([segment.basis, *(share.value for share in equation.givens)])
    return basis, np.concatenate([segment.coordinates, given], axis=1)


def _check_plane(
    name: str, frequencies: Array, plane: Array, whole: Array, supplied: dict[str, Array]
) -> None:
    # At a node of the plane wave, or past a deep stop band, a negligible rest would dominate.
    least = 1e-4 * sum(np.abs(each) for each in supplied.values())
    if (uneven := whole - plane > np.maximum(0.1 * whole, least)).any():
        warn(
            f"From {frequencies[uneven].min():g} Hz the field on the port {name!r} is not plane, "
            "so the port reflects some of it. Lengthen its pipe, or stay below that pipe's cut-on."
        )


def _check_range(frequencies: Array, transmitted: Array, residuals: Array) -> None:
    """Warn where the transmitted share of a wave's amplitude is no larger than a sweep's error."""
    errors = np.clip(residuals, *_ERRORS)
    if (lost := (transmitted > 0) & (transmitted < errors)).any():
        loose = errors[lost].max()
        remedy = "Use method='direct'."
        if loose <= 10 * _ERRORS[0]:
            remedy = "Round-off sets that limit, so the true losses may be far higher."
        warn(
            f"From {frequencies[lost].min():g} Hz there are transmission losses over "
            f"{-20 * math.log10(loose):.0f} dB, which this sweep may not resolve. {remedy}"
        )
