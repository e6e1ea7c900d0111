"""Take from each segment of a sweep what the response keeps, so that the rest can be freed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.parts import joined, main_fields, probes_at
from fxacoustics.analyses.sweep.power import PowerAccounts
from fxacoustics.analyses.sweep.system import Segment, SweepTerms
from fxacoustics.domain.fields import Field
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array
from fxacoustics.results.fields import Fields, Piece, Readings
from fxacoustics.results.observation import Observation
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
        """The modes that move some fields."""
        return slice(None) if self.owners is None else np.isin(self.owners, list(names))


class SweepRecorder:
    """Keeps a sweep's residuals, its observations and its fields. The methods are collective.

    Args:
        model: What is solved.
        count: The number of frequencies.
        observations: What to record at each, by any key.
        kept: The names of the fields to keep whole. The quantity names a model's with no mesh.

    Attributes:
        values: For each observation, shape (frequencies, cases, *shape).
        pieces: For each field that is kept, its compressed values.
    """

    def __init__(
        self,
        model: Model,
        count: int,
        observations: Mapping[Any, Observation],
        kept: Collection[str],
    ) -> None:
        self._fields, self._observations = model.fields, observations
        self.residuals = np.zeros(count)
        self.values: dict[Any, Array] = {}
        self.pieces: dict[str, list[Piece]] = {name: [] for name in kept}

    def take(self, terms: SweepTerms, segment: Segment) -> Piece:
        """Record a segment, and return its whole fields."""
        whole = Piece(terms.rows[segment.rows], *terms.fields(segment))
        self.residuals[whole.rows] = segment.residuals
        for key, observation in self._observations.items():
            values = np.tensordot(whole.coordinates, observation(whole.basis.T), (1, 0))
            if key not in self.values:
                self.values[key] = np.zeros((len(self.residuals), *values.shape[1:]), complex)
            self.values[key][whole.rows] = values
        for name, pieces in self.pieces.items():
            own = whole
            if len(self._fields) > 1:  # many columns belong to the other fields alone
                field = self._fields[name]
                basis = field.of(whole.basis)
                used = field.space.layout.norms(basis[: field.space.layout.owned]) > 0
                own = Piece(whole.rows, basis[:, used], whole.coordinates[:, used])
            pieces.append(own.compact())
        return whole


class ResponseRecorder:
    """Builds a `Response`. The methods are collective.

    Args:
        model: What is solved.
        frequencies: In the caller's order.
        probes: Points to read at, or None.
        fields: Whether the response keeps the fields; by default, if there are no probes.
    """

    def __init__(
        self, model: Model, frequencies: Array, probes: ArrayLike | None, fields: bool | None
    ) -> None:
        self._frequencies, self.keeps_fields = (
            frequencies,
            probes is None if fields is None else fields,
        )
        self.probes = None if probes is None else probes_at(model, probes, len(frequencies))

    def start(self, model: Model, modes: ModalShares | None, also: Collection[str] = ()) -> None:
        """Prepare to record. The fields in `also` are kept until the end in any case."""
        self._model, self._modes = model, modes
        self.power = PowerAccounts(model, self._frequencies)
        observations = dict(self.power.observations)
        if self.probes is not None:
            observations["probes"] = self.probes
        if modes is not None:
            observations["modes"] = Observation.of_loads(model.constraints.layout, modes.momenta)
        kept = (list(model.fields) or [model.quantity]) if self.keeps_fields else also
        self.record = SweepRecorder(model, len(self._frequencies), observations, kept)

    def take(self, terms: SweepTerms, segment: Segment) -> None:
        """Record a segment."""
        self.power.take(terms, segment.rows, self.record.take(terms, segment))

    def finish(self, method: str, loads: tuple[str, ...] = (), **extras: Any) -> Response:
        """The response, once every frequency has been taken. `extras` are attributes of it."""
        model, record, modes = self._model, self.record, self._modes
        shapes = None if modes is None else model.constraints.layout.expand(modes.shapes)

        def shares(names: Collection[str]) -> tuple[dict[str, Any], Any]:
            if modes is None or shapes is None:
                return {}, None
            own = modes.within(names)
            amplitudes = record.values["modes"].sum(axis=1)[:, own]
            found = {"mode_frequencies": modes.frequencies[own], "mode_amplitudes": amplitudes}
            return found, shapes[:, own]

        def part(name: str, field: Field | None) -> Response:
            space, (modal, own) = field.space if field else None, shares([name])
            own = own if field is None or own is None else field.of(own)
            return Response(
                self._frequencies,
                record.residuals,
                method,
                field.quantity if field else model.quantity,
                fields=Fields(space, record.pieces[name], own) if self.keeps_fields else None,
                loads=loads,
                directions=space.directions if space else 1,
                **modal,
            )

        whole, heard = shares(main_fields(model))
        if self.probes is not None:
            at_points = None if heard is None else self.probes(heard.T)
            whole["readings"] = Readings(self.probes.points, record.values["probes"], at_points)
        if not model._is_mixed:  # whose equations may each have any sign and any unit
            whole["balance"] = self.power.finish(record.values, record.residuals)
        return joined(model, Response, part, **whole | extras)
