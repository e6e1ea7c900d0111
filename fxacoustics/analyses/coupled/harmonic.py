"""The steady response of a structure and its cavities."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.coupled.basis import bases, member_modes, truncation_error
from fxacoustics.analyses.coupled.panels import PanelSolver
from fxacoustics.analyses.coupled.recording import Sides
from fxacoustics.analyses.coupled.system import COUPLING, System
from fxacoustics.analyses.soundness import check_contrast
from fxacoustics.analyses.sweep.equation import Segment, SweepSystem
from fxacoustics.analyses.sweep.options import Method, check_frequencies
from fxacoustics.analyses.sweep.projection import projected
from fxacoustics.analyses.sweep.recording import ResponseRecorder
from fxacoustics.analyses.sweep.separation import equations, weights_of
from fxacoustics.checks import require_readings
from fxacoustics.errors import InputError
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.damping import ByMode, check_ground_drag
from fxacoustics.models.terms import MATRIX_ROLES
from fxacoustics.parallel import Array
from fxacoustics.progress import progress
from fxacoustics.results.coupled.coupling import Coupling
from fxacoustics.results.coupled.response import CoupledResponse
from fxacoustics.results.parts import homes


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
    chosen = Method.checked(
        model.joint.layout, len(frequencies), method, tolerance, spread, backend
    )
    modal = chosen.name == "modal"
    if all(len(each.of_role(*MATRIX_ROLES)) == len(each.summands) for each in model.members):
        raise InputError(
            "Nothing drives this Vibroacoustic. Give the structure a force, or a cavity a source."
        )
    listed = not isinstance(contributions, bool | np.bool_ | None)
    names: Any = contributions if listed else None
    if listed:
        if probes is None:
            raise InputError(
                "A list of panels needs probes=. Or give it to response.contributions."
            )
        model.panels(names)
    panels = probes is not None and (listed or bool(contributions))
    points = None
    if probes is not None:
        points, _ = homes([each.space for each in model.cavities.values()], probes)
        require_readings(len(frequencies), len(points))

    check_ground_drag(model.structure)
    check_contrast(model.structure)
    model._check_band(frequencies)
    by_mode = {n: each for n, each in model.structure.summands.items() if isinstance(each, ByMode)}
    wanted = len(model.members) if modal or modes is not None else int(bool(by_mode))
    known = member_modes(model, modes, frequencies.max(), wanted)
    typical = math.sqrt(frequencies.min() * frequencies.max())
    system = System(
        model, typical, two_way, {n: known[0].damping(each) for n, each in by_mode.items()}
    )
    keep = points is None if fields is None else fields
    solver = _Solver(model, chosen)
    sides = Sides(model, system, frequencies, known, points, keep, panels)
    recorder = ResponseRecorder(system, frequencies, (), None, False, None)
    order, errors = np.argsort(frequencies, kind="stable"), []
    ascending = frequencies[order]
    with progress("Sweeping", len(frequencies), "frequency") as bar:
        for equation in equations(system, ascending, weights_of(system, ascending), (), {}):
            places, order = np.split(order, [len(equation.frequencies)])
            if modal and not solver.bases:
                solver.bases = bases(model, equation, known, static_correction, backend)
            sides.take_equation(equation, places)
            for segment in solver(None, equation, bar.update):
                if modal and check:
                    errors.append(truncation_error(system, equation, segment, backend))
                recorder.take(equation, segment, places)
                sides.take(equation, segment, places)
                del segment  # or its basis would live on beside the next

    whole = recorder.finish(chosen.name)
    if not two_way:  # the walls then work on the fluid at no cost to the structure
        dissipated = dict(whole.power.dissipated)
        supplied = {**whole.power.supplied, "walls": -dissipated.pop(COUPLING)}
        whole = dataclasses.replace(
            whole,
            balance=dataclasses.replace(whole.power, supplied=supplied, dissipated=dissipated),
        )
    panel_solver = PanelSolver(model, frequencies, sides.pieces[0], solver)
    return sides.finish(
        whole,
        two_way=two_way,
        error=max(errors, default=None),
        panels=panel_solver(points, names) if panels else {},
        panel_solver=panel_solver if keep else None,
    )


@dataclasses.dataclass(eq=False)
class _Solver:
    """One method, for the joint equation or for that of one member."""

    model: Vibroacoustic
    method: Method
    bases: Sequence[Array] = ()

    def __call__(
        self, member: int | None, equation: SweepSystem, tick: Any = int
    ) -> Iterable[Segment]:
        if self.method.name != "modal":
            return self.method.solve(equation, tick)
        if member is not None:
            return [projected(equation, self.bases[member], tick)]
        columns = [self.model.joint.embed(n, basis) for n, basis in enumerate(self.bases)]
        # Each member's columns have its own unit; alike in size, they keep the solves accurate.
        basis = np.hstack(columns)
        return [projected(equation, basis / equation.layout.norms(basis), tick)]
