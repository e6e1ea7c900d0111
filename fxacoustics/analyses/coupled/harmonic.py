"""Find the steady response of a structure and its cavities."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.coupled.basis import bases, member_modes, modal_shares, truncation_error
from fxacoustics.analyses.coupled.panels import PanelSolver
from fxacoustics.analyses.soundness import check_contrast
from fxacoustics.analyses.sweep.modal import has_modal_damping, with_modal_damping
from fxacoustics.analyses.sweep.options import Method, check_frequencies
from fxacoustics.analyses.sweep.projection import projected
from fxacoustics.analyses.sweep.recording import ResponseRecorder
from fxacoustics.analyses.sweep.separation import drivers, expansions, weights_of
from fxacoustics.analyses.sweep.system import Segment, SweepSystem, SweepTerms
from fxacoustics.errors import InputError
from fxacoustics.linalg.span import times
from fxacoustics.models.coupled.formulations import COUPLING, symmetric_form
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.damping import check_ground_drag
from fxacoustics.parallel import Array
from fxacoustics.progress import progress
from fxacoustics.results.coupled.coupling import Coupling
from fxacoustics.results.coupled.response import CoupledResponse


def solve_coupled(
    model: Vibroacoustic,
    frequencies: ArrayLike,
    *,
    method: str = "auto",
    two_way: bool = True,
    probes: ArrayLike | None = None,
    fields: bool | None = None,
    contributions: bool | Sequence[Any] | None = None,
    tolerance: float = 1e-6,
    modes: Coupling | int | tuple[int, int] | None = None,
    static_correction: bool = True,
    check: bool = True,
    spread: bool = False,
    backend: str | None = None,
) -> CoupledResponse:
    """`solve_harmonic` for a `Vibroacoustic`, whose modes are the uncoupled ones. Collective."""
    frequencies = check_frequencies(frequencies, sound=True)
    joint, first = model.joint, next(iter(model.parts))
    chosen = Method.checked(joint.layout, len(frequencies), method, tolerance, spread, backend)
    modal = chosen.name == "modal"
    drivers(model)  # refuses a model with no load
    names: Any = None if isinstance(contributions, bool | np.bool_ | None) else contributions
    if names is not None:
        if probes is None:
            raise InputError(
                "A list of panels needs probes=. Or give it to response.contributions."
            )
        model.panels(names)
    by_panel = probes is not None and (names is not None or bool(contributions))
    check_ground_drag(model)
    check_contrast(model)
    model._check_band(frequencies)

    needs_all = modal or modes is not None
    wanted = len(model.members) if needs_all else int(has_modal_damping(model))
    uncoupled = member_modes(model, modes, frequencies.max(), wanted)
    damped = cast(Vibroacoustic, with_modal_damping(model, lambda _: uncoupled[0]))
    form = symmetric_form(damped, math.sqrt(frequencies.min() * frequencies.max()), two_way)
    recorder = ResponseRecorder(form, frequencies, probes, fields)
    shares = modal_shares(model, form, uncoupled) if needs_all else None
    recorder.start(form, shares, [first] * by_panel)

    solver, errors, extras = _Solver(model, chosen), [], {}
    if shares is not None:
        wet = shares.shapes[:, shares.within(model.cavities)]
        sweeps = joint.layout.inner(joint.split(joint.coupling @ wet)[0], uncoupled[0].shapes)
        receptances = np.zeros((len(frequencies), len(sweeps)), complex)
        extras = {"sweeps": sweeps, "receptances": receptances}
    with progress("Sweeping", len(frequencies), "frequency") as bar:
        for terms in expansions(form, frequencies, weights_of(form, frequencies)):
            system = terms.constrained()
            if modal and not solver.bases:
                solver.bases = bases(model, system, uncoupled, static_correction, backend)
            if shares is not None:
                receptances[terms.rows] = _receptances(terms, wet)
            for segment in solver(None, system, bar.update):
                if modal and check:
                    errors.append(truncation_error(model, system, segment, backend))
                recorder.take(terms, segment)
                del segment  # or its basis would live on beside the next

    if not two_way:  # the walls then work on the fluid at no cost to the structure
        recorder.power.count_as_source(COUPLING, "walls")
    panels = PanelSolver(model, frequencies, recorder.pieces.get(first, []), solver)
    response = recorder.finish(
        chosen.name,
        two_way=two_way,
        error=max(errors, default=None),
        panels=panels(recorder.probes.points, names) if recorder.probes and by_panel else {},
        panel_solver=panels if recorder.keeps_fields else None,
        **extras,
    )
    return cast(CoupledResponse, response)


def _receptances(terms: SweepTerms, shapes: Array) -> Array:
    """Compute each cavity mode's response to a unit swept volume, with its own damping."""
    sums = [(shapes.conj() * times(each.value, shapes)).sum(axis=0) for each in terms.matrices]
    weights = np.column_stack([each.weights for each in terms.matrices])
    impedances = weights @ terms.constraints.layout.sum(np.array(sums))
    with np.errstate(divide="ignore", invalid="ignore"):
        return (2 * math.pi * terms.frequencies[:, None]) ** 2 / impedances


@dataclasses.dataclass(eq=False)
class _Solver:
    """Applies one sweep method to the coupled equation, or to the equation of one member."""

    model: Vibroacoustic
    method: Method
    bases: Sequence[Array] = ()

    def __call__(
        self, member: int | None, system: SweepSystem, tick: Any = int
    ) -> Iterable[Segment]:
        model = self.model
        if self.method.name != "modal":
            return self.method.solve(system, tick)
        if member is not None:
            basis = model.members[member].constraints.select(self.bases[member])
            return [projected(system, basis, tick)]
        columns = [model.joint.embed(n, basis) for n, basis in enumerate(self.bases)]
        # The members' columns differ in unit. Normalising them keeps the solves accurate.
        basis = model.constraints.select(np.hstack(columns))
        return [projected(system, basis / system.layout.norms(basis), tick)]
