"""Take each member's part from the sweep of a structure and its cavities."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fxacoustics.analyses.coupled.system import System
from fxacoustics.analyses.sweep.equation import Segment, SweepSystem
from fxacoustics.analyses.sweep.modal import ModalBasis
from fxacoustics.linalg.span import project, times
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.parallel import Array
from fxacoustics.results.coupled.response import CoupledResponse
from fxacoustics.results.fields import Fields, Piece, Readings, read_fields
from fxacoustics.results.response import Response


class Sides:
    """Builds a `CoupledResponse`. The methods are collective.

    Args:
        model: What is solved.
        system: Its joint equation.
        frequencies: In the caller's order.
        modes: Every member's modes, if their shares are wanted.
        points: The probes, or None.
        keep_fields: Whether the response keeps the fields.
        keep_motion: Whether to keep the structure's until the end, in any case.

    Attributes:
        pieces: Each member's fields.
    """

    def __init__(
        self,
        model: Vibroacoustic,
        system: System,
        frequencies: Array,
        modes: Sequence[ModalBasis],
        points: Array | None,
        keep_fields: bool,
        keep_motion: bool,
    ) -> None:
        self._model, self._system, self._points = model, system, points
        self._modes = modes if len(modes) == len(model.members) else ()
        self._keep = keep_fields
        self._kept = [keep_fields or keep_motion, *[keep_fields] * len(model.cavities)]
        self.pieces: list[list[Piece]] = [[] for _ in model.members]
        self._values = np.zeros(
            (len(frequencies), 1, 0 if points is None else len(points)), complex
        )
        self._amplitudes = [
            np.zeros((len(frequencies), len(m.frequencies)), complex) for m in self._modes
        ]
        self._shapes: list[Any] = [None] * len(model.members)
        self._read: Readings | None = None
        self._receptances: Array | None = None
        if self._modes:
            self._shapes = [m.mass.layout.expand(m.shapes) for m in self._modes]
            self._wet = np.hstack(
                [model.joint.embed(n, m.shapes) for n, m in enumerate(modes) if n]
            )
            self._receptances = np.zeros((len(frequencies), self._wet.shape[1]), complex)

    def take_equation(self, equation: SweepSystem, places: Array) -> None:
        """Note how each cavity mode answers a swept volume, with its own share of the damping."""
        if self._receptances is not None:
            sums = [
                (self._wet * times(each.value, self._wet)).sum(axis=0) for each in equation.matrices
            ]
            impedances = equation.weights @ equation.layout.sum(np.array(sums))
            with np.errstate(divide="ignore", invalid="ignore"):
                self._receptances[places] = (
                    2 * math.pi * equation.frequencies[:, None]
                ) ** 2 / impedances

    def take(self, equation: SweepSystem, segment: Segment, places: Array) -> None:
        """Record a segment. `places` holds the caller's numbers of the equation's rows."""
        rows, members = places[segment.rows], self._model.members
        basis = np.column_stack([segment.basis, *(share.value for share in equation.givens)])
        given = [share.weights[segment.rows, None, None] for share in equation.givens]
        coordinates = np.concatenate([segment.coordinates, *given], axis=1)
        fields = []
        for number, columns in enumerate(self._system.split(basis)):
            space = members[number].space
            used = space.layout.norms(columns) > 0
            columns, weights = columns[:, used], coordinates[:, used]
            if self._modes:
                modes = self._modes[number]
                shares = project(space.layout, modes.mass @ modes.shapes, columns)
                self._amplitudes[number][rows] = weights[:, :, 0] @ shares.T
            piece = Piece(rows, space.layout.expand(columns), weights)
            fields.append(Fields(space, [piece], self._shapes[number]))
            if self._kept[number]:
                self.pieces[number].append(piece.compact())
        if self._points is not None:
            self._read = read_fields(fields[1:], self._points, own_modes=True)
            self._values[np.sort(rows)] = self._read.values

    def finish(self, whole: Response, **extras: Any) -> CoupledResponse:
        """The response, from that of the joint system."""
        model, sides = self._model, []
        for number, member in enumerate(model.members):
            kept = Fields(member.space, self.pieces[number], self._shapes[number])
            sides.append(
                Response(
                    whole.frequencies,
                    whole.residuals,
                    whole.method,
                    member.quantity,
                    fields=kept if self._keep else None,
                    mode_frequencies=self._modes[number].frequencies if self._modes else None,
                    mode_amplitudes=self._amplitudes[number] if self._modes else None,
                    directions=member.domain.bounds.shape[1],
                )
            )
        state: dict[str, Any] = {"balance": whole.balance}
        if self._read is not None:
            state["readings"] = dataclasses.replace(self._read, values=self._values)
        if self._modes:
            forces = model.joint.split(model.joint.coupling @ self._wet)[0]
            state |= {
                "mode_frequencies": np.concatenate([m.frequencies for m in self._modes[1:]]),
                "mode_amplitudes": np.hstack(self._amplitudes[1:]),
                "sweeps": model.joint.layout.inner(forces, self._modes[0].shapes),
                "receptances": self._receptances,
            }
        cavities = dict(zip(model.cavities, sides[1:], strict=True))
        return CoupledResponse._of(sides[0], cavities, **state, **extras)
