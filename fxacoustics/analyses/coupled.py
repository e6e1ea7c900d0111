"""The steady response of a structure and its cavities."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.coupled_basis import bases, member_modes, projected, truncation_error
from fxacoustics.analyses.coupled_panels import PanelSolver
from fxacoustics.analyses.coupled_record import Sides
from fxacoustics.analyses.coupled_system import COUPLING, System
from fxacoustics.analyses.harmonic import check_frequencies
from fxacoustics.analyses.sweep.direct import direct
from fxacoustics.analyses.sweep.equation import Equation, Segment
from fxacoustics.analyses.sweep.recording import Recorder
from fxacoustics.analyses.sweep.reduced import reduced
from fxacoustics.analyses.sweep.separation import equations, weights_of
from fxacoustics.checks import one_of, positive
from fxacoustics.errors import InputError
from fxacoustics.linalg.backends import requested_backend
from fxacoustics.models.damping import ByMode
from fxacoustics.models.terms import MATRIX_ROLES
from fxacoustics.models.vibroacoustic import Vibroacoustic
from fxacoustics.parallel import Array
from fxacoustics.progress import progress
from fxacoustics.results.bundle import homes
from fxacoustics.results.coupled_response import CoupledResponse
from fxacoustics.results.coupling import Coupling

_FEW_FREQUENCIES = 8


def solve_coupled(
    model: Vibroacoustic,
    frequencies: ArrayLike,
    *,
    method: str = "auto",
    two_way: bool = True,
    microphones: ArrayLike | None = None,
    fields: bool | None = None,
    panels: bool | Sequence[Any] = False,
    tolerance: float = 1e-6,
    modes: Coupling | int | tuple[int, int] | None = None,
    static_correction: bool = True,
    check: bool = True,
    backend: str | None = None,
) -> CoupledResponse:
    """`solve_harmonic` for a `Vibroacoustic`. Collective.

    Args:
        model: A structure with its cavities. Either may be loaded.
        frequencies: In Hz.
        method: "direct", "reduced", "modal" or "auto". The modes are the uncoupled ones.
        two_way: Whether the pressure pushes back on the structure.
        microphones: Points in the cavities to record at. Without them, the fields are kept.
        fields: Whether to keep the fields.
        panels: Whether to record the panels' contributions at the microphones, or which panels'.
        tolerance: The reduced method's relative residual.
        modes: The model's `Coupling`; or how many modes, for all or as (structure, each cavity).
            By default, those up to twice the highest frequency.
        static_correction: Whether the modal method makes up for the modes that it leaves out.
        check: Whether the modal method measures its error by direct solves at two frequencies.
        backend: "pardiso" or "petsc".
    """
    frequencies = check_frequencies(frequencies)
    if one_of("method", method, ("auto", "direct", "reduced", "modal")) == "auto":
        method = "direct" if len(frequencies) <= _FEW_FREQUENCIES else "reduced"
    if not 1e-13 <= positive("tolerance", tolerance) <= 1e-1:
        raise InputError(f"tolerance must be from 1e-13 to 0.1, not {tolerance!r}.")
    requested_backend(model.joint.layout.comm, backend)
    if all(len(each.of_role(*MATRIX_ROLES)) == len(each.summands) for each in model.members):
        raise InputError(
            "Nothing drives this Vibroacoustic. Give the structure a force, or a cavity a source."
        )
    names = None if isinstance(panels, bool) else panels
    if panels is not False:
        if microphones is None:
            raise InputError("panels= needs microphones=. Without both, ask the response.")
        model.panels(names)
    points = None
    if microphones is not None:
        points, _ = homes([each.space for each in model.cavities.values()], microphones)

    by_mode = {n: each for n, each in model.structure.summands.items() if isinstance(each, ByMode)}
    wanted = len(model.members) if method == "modal" or modes is not None else int(bool(by_mode))
    known = member_modes(model, modes, frequencies.max(), wanted)
    typical = math.sqrt(frequencies.min() * frequencies.max())
    system = System(
        model, typical, two_way, {n: known[0].damping(each) for n, each in by_mode.items()}
    )
    keep = points is None if fields is None else fields
    solver = _Solver(model, method, tolerance, backend)
    sides = Sides(model, system, frequencies, known, points, keep, panels is not False)
    recorder = Recorder(system, frequencies, (), None, False, None)
    order, errors = np.argsort(frequencies, kind="stable"), []
    ascending = frequencies[order]
    with progress("Sweeping", len(frequencies), "frequency") as bar:
        for equation in equations(system, ascending, weights_of(system, ascending), (), {}):
            places, order = np.split(order, [len(equation.frequencies)])
            if method == "modal" and not solver.bases:
                solver.bases = bases(model, equation, known, static_correction, backend)
            sides.take_equation(equation, places)
            for segment in solver(None, equation, bar.update):
                if method == "modal" and check:
                    errors.append(truncation_error(system, equation, segment, backend))
                recorder.take(equation, segment, places)
                sides.take(equation, segment, places)

    whole = recorder.finish(method)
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
        panels={} if panels is False else panel_solver(points, names),
        panel_solver=panel_solver if keep else None,
    )


@dataclasses.dataclass(eq=False)
class _Solver:
    """One method, for the joint equation or for that of one member."""

    model: Vibroacoustic
    method: str
    tolerance: float
    backend: str | None
    bases: Sequence[Array] = ()

    def __call__(
        self, member: int | None, equation: Equation, tick: Any = int
    ) -> Iterator[Segment]:
        if self.method == "direct":
            return direct(equation, tick, self.backend)
        if self.method == "reduced":
            return reduced(equation, tick, self.backend, self.tolerance)
        if member is not None:
            return projected(equation, self.bases[member], tick)
        columns = [self.model.joint.embed(n, basis) for n, basis in enumerate(self.bases)]
        # Each member's columns have its own unit; alike in size, they keep the solves accurate.
        basis = np.hstack(columns)
        return projected(equation, basis / equation.layout.norms(basis), tick)
