"""The power that each term supplies or dissipates in a sweep, and the waves at its ports."""

import collections
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fxacoustics.analyses.sweep.inverse import ratio
from fxacoustics.analyses.sweep.system import SweepTerms
from fxacoustics.domain.fields import Quantity
from fxacoustics.errors import warn
from fxacoustics.linalg.span import project, times
from fxacoustics.models.base import Model
from fxacoustics.models.terms import MATRIX_ROLES
from fxacoustics.parallel import Array
from fxacoustics.results.fields import Piece
from fxacoustics.results.observation import Observation
from fxacoustics.results.power import Power

_BLOCK = 16  # columns multiplied at once
# The bounds on a sweep's relative error: round-off, and the error at which the modal method warns.
_ERRORS = (3e-10, 0.02)


class PowerAccounts:
    """Builds a `Power`. The methods are collective.

    Attributes:
        observations: What `finish` needs to have been recorded: the pressure on each port.
    """

    def __init__(self, model: Model, frequencies: Array) -> None:
        self._frequencies, self._layout = frequencies, model.constraints.layout
        self._ports, self._is_sound = model.ports, Quantity(model.quantity).kind == "pressure"
        self._supplied: dict[str, Array] = collections.defaultdict(lambda: 0 * frequencies)
        self._dissipated: dict[str, Array] = collections.defaultdict(lambda: 0 * frequencies)
        self.observations: dict[Any, Observation] = {
            ("port", name): Observation.of_loads(self._layout, port.wave.value().conj())
            for name, port in self._ports.items()
        }

    def take(self, terms: SweepTerms, own: Array, fields: Piece) -> None:
        """Add each term's Im(uᴴAu) or Im(uᴴb). A prescribed value supplies its reaction's work.

        `own` holds the places of the fields' frequencies among those of `terms`.
        """
        rows, basis = fields.rows, fields.basis[: self._layout.owned]
        total, first = fields.coordinates.sum(axis=2), basis.shape[1] - len(terms.prescribed)
        reactions = np.zeros((len(rows), len(terms.prescribed)), complex)
        for share in (*terms.matrices, *terms.loads):
            is_load = share.role not in MATRIX_ROLES
            lossless = not is_load and share.real and share.symmetric
            if lossless and not terms.prescribed:
                continue
            if is_load:
                forces = project(self._layout, basis, share.value)
            elif share.varies:
                products = (share.at(k) @ times(basis, u) for k, u in zip(own, total, strict=True))
                forces = np.array([project(self._layout, basis, each) for each in products])
            else:
                forces = total @ self._projected(share.value, basis).T
            forces = share.weights[own, None] * forces
            reactions += (-1 if is_load else 1) * forces[:, first:]
            if not lossless:
                account = self._supplied if is_load else self._dissipated
                account[share.name][rows] += (total.conj() * forces).sum(axis=1).imag
        for share, reaction in zip(terms.prescribed, reactions.T, strict=True):
            self._supplied[share.name][rows] += (share.weights[own].conj() * reaction).imag

    def _projected(self, matrix: Any, basis: Array) -> Array:
        blocks = np.array_split(basis, basis.shape[1] // _BLOCK + 1, axis=1)
        return np.hstack([project(self._layout, basis, times(matrix, each)) for each in blocks])

    def count_as_source(self, term: str, name: str) -> None:
        """List a term's power as supplied, under another name, and not as dissipated."""
        self._supplied[name] = -self._dissipated.pop(term)

    def finish(self, observed: Mapping[Any, Array], residuals: Array) -> Power:
        """The powers in W. A port with an incident wave is left with its net supply."""
        frequencies, omega = self._frequencies, 2 * math.pi * self._frequencies
        # A pressure's load is the rate of a volume velocity; a displacement's is a force.
        watts = 0.5 / omega if self._is_sound else omega / 2
        supplied = {name: watts * values for name, values in self._supplied.items()}
        dissipated = {name: watts * values for name, values in self._dissipated.items()}
        incident, outgoing = {}, {}
        for name, port in self._ports.items():
            if port.absorber_name not in dissipated:  # the user removed its terms
                continue
            admittance = self._layout.sum(port.wave.value().sum()) / 2  # ∫ ds / ρc
            mean = observed["port", name].sum(axis=1) / (2 * admittance)
            plane = admittance * np.abs(mean) ** 2 / 2
            _check_plane(name, frequencies, plane, dissipated[port.absorber_name], supplied)
            wave = np.zeros(1)
            if port.wave_name in supplied:
                wave = np.array([port.wave.weight(f=f) for f in frequencies.tolist()])
                incident[name] = admittance * np.abs(wave) ** 2 / 2
                supplied[port.wave_name] -= dissipated.pop(port.absorber_name)
            outgoing[name] = admittance * np.abs(mean - wave) ** 2 / 2
        if incident and (leaving := [p for name, p in outgoing.items() if name not in incident]):
            share = ratio(np.sum(leaving, axis=0), np.sum(list(incident.values()), axis=0))
            check_dynamic_range(frequencies, np.sqrt(share), residuals)
        return Power(frequencies, supplied, dissipated, incident, outgoing)


def _check_plane(
    name: str, frequencies: Array, plane: Array, whole: Array, supplied: dict[str, Array]
) -> None:
    """Warn where a port absorbs much more power than its plane wave carries."""
    # At a node of the plane wave, or past a deep stop band, a negligible rest would dominate.
    least = 1e-4 * sum(np.abs(each) for each in supplied.values())
    if (uneven := whole - plane > np.maximum(0.1 * whole, least)).any():
        warn(
            f"From {frequencies[uneven].min():g} Hz the field on the port {name!r} is not plane, "
            "so the port reflects some of it. Lengthen its pipe, or stay below that pipe's cut-on."
        )


def check_dynamic_range(frequencies: Array, transmitted: Array, residuals: Array) -> None:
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
