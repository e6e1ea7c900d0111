"""Record what a response needs from each segment of a sweep, so the segment can be freed."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.parts import joined, main_fields, mixed_probes, probes_at
from fxacoustics.analyses.sweep.power import PowerAccounts
from fxacoustics.analyses.sweep.system import Segment, SweepTerms
from fxacoustics.domain.fields import Field
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array
from fxacoustics.results.fields import Fields, Piece, Readings
from fxacoustics.results.observation import Observation, Probe
from fxacoustics.results.response import Response


@dataclass(frozen=True, eq=False)
class ModalShares:
    """The modes whose shares of the response are wanted.

    Attributes:
        frequencies: In Hz.
        shapes: Owned columns φ.
        momenta: The owned columns Mφ, which give the modes' amplitudes.
        owners: If each mode lives in one field, that field's name. Otherwise None.
    """

    frequencies: Array
    shapes: Array
    momenta: Array
    owners: Array | None = None

    def within(self, names: Collection[str]) -> Array | slice:
        """Select the modes that belong to the named fields."""
        return slice(None) if self.owners is None else np.isin(self.owners, list(names))


class ResponseRecorder:
    """Builds a `Response` from a sweep's segments. The methods are collective.

    Args:
        model: What is solved.
        frequencies: In the caller's order.
        probes: Points to read at, or None.
        fields: Whether the response keeps the fields; by default, if there are no probes.

    Attributes:
        pieces: For each field that is kept, its compressed values.
    """

    def __init__(
        self, model: Model, frequencies: Array, probes: ArrayLike | None, fields: bool | None
    ) -> None:
        self._frequencies, self._residuals = frequencies, np.zeros(len(frequencies))
        self._values: dict[Any, Array] = {}  # of each observation: (frequencies, cases, *shape)
        self.keeps_fields = probes is None if fields is None else fields
        self.probes = None if probes is None else probes_at(model, probes, len(frequencies))

    def start(self, model: Model, modes: ModalShares | None, also: Collection[str] = ()) -> None:
        """Prepare to record. The fields in `also` are kept until the end in any case."""
        self._model, self._modes = model, modes
        self.power = PowerAccounts(model, self._frequencies)
        observations: dict[Any, Observation] = dict(self.power.observations)
        self._observations = observations
        if self.probes is not None:
            observations["probes"] = self.probes
            for name, each in mixed_probes(
                model, self.probes.points, len(self._frequencies)
            ).items():
                observations["probes", name] = each
        if modes is not None:
            observations["modes"] = Observation.of_loads(model.constraints.layout, modes.momenta)
        kept = (list(model.fields) or [model.quantity]) if self.keeps_fields else also
        self.pieces: dict[str, list[Piece]] = {name: [] for name in kept}

    def take(self, terms: SweepTerms, segment: Segment) -> None:
        """Record a segment's residuals, observations, fields and powers."""
        whole, fields = Piece(terms.rows[segment.rows], *terms.fields(segment)), self._model.fields
        self._residuals[whole.rows] = segment.residuals
        for key, observation in self._observations.items():
            values = np.tensordot(whole.coordinates, observation(whole.basis.T), (1, 0))
            if key not in self._values:
                self._values[key] = np.zeros((len(self._residuals), *values.shape[1:]), complex)
            self._values[key][whole.rows] = values
        for name, pieces in self.pieces.items():
            own = whole
            if len(fields) > 1:  # many columns belong to the other fields alone
                basis, layout = fields[name].of(whole.basis), fields[name].space.layout
                used = layout.norms(basis[: layout.owned]) > 0
                own = Piece(whole.rows, basis[:, used], whole.coordinates[:, used])
            pieces.append(own.compact())
        self.power.take(terms, segment.rows, whole)

    def finish(self, method: str, loads: tuple[str, ...] = (), **extras: Any) -> Response:
        """The response, once every frequency has been taken. `extras` are attributes of it."""
        model, modes = self._model, self._modes
        shapes = None if modes is None else model.constraints.layout.expand(modes.shapes)

        def shares(names: Collection[str]) -> tuple[dict[str, Any], Any]:
            if modes is None or shapes is None:
                return {}, None
            own = modes.within(names)
            amplitudes = self._values["modes"].sum(axis=1)[:, own]
            found = {"mode_frequencies": modes.frequencies[own], "mode_amplitudes": amplitudes}
            return found, shapes[:, own]

        def part(name: str, field: Field | None) -> Response:
            space, (modal, own) = field.space if field else None, shares([name])
            own = own if field is None or own is None else field.of(own)
            if isinstance(probe := self._observations.get(("probes", name)), Probe):
                at_points = None if shapes is None else probe(shapes.T)
                modal["readings"] = Readings(probe.points, self._values["probes", name], at_points)
            return Response(
                self._frequencies,
                self._residuals,
                method,
                field.quantity if field else model.quantity,
                fields=Fields(space, self.pieces[name], own) if self.keeps_fields else None,
                loads=loads,
                directions=space.directions if space else 1,
                **modal,
            )

        whole, main_shapes = shares(main_fields(model))
        if self.probes is not None:
            at_points = None if main_shapes is None else self.probes(main_shapes.T)
            whole["readings"] = Readings(self.probes.points, self._values["probes"], at_points)
        # A mixed form's equations, or those of unlike parts, may each have any sign and any unit.
        kinds = {field.quantity.kind for field in model.fields.values()}
        if not model._is_mixed and (len(kinds) < 2 or model._family == "coupled"):
            whole["balance"] = self.power.finish(self._values, self._residuals)
        return joined(model, Response, part, **whole | extras)
