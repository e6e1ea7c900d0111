"""The steady response to harmonic loads."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.soundness import check_contrast, check_mass
from fxacoustics.analyses.sweep.equation import Segment
from fxacoustics.analyses.sweep.modal import modal, modal_basis
from fxacoustics.analyses.sweep.options import Method, check_frequencies
from fxacoustics.analyses.sweep.recording import ResponseRecorder
from fxacoustics.analyses.sweep.separation import drivers, equations, weights_of
from fxacoustics.domain.fields import Quantity
from fxacoustics.errors import InputError
from fxacoustics.models.base import Model
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.damping import ByMode, check_ground_drag
from fxacoustics.models.ducts.model import Duct
from fxacoustics.models.terms import MATRIX_ROLES
from fxacoustics.progress import progress
from fxacoustics.results.fields import checked_points
from fxacoustics.results.modes import Modes
from fxacoustics.results.response import Response

_FEW_LOADS = 16


def solve_harmonic(model: Any, frequencies: ArrayLike, **options: Any) -> Any:
    """Find a model's steady response at some frequencies, with the time factor exp(+iωt).

    Collective.

    Args:
        model: Any model that has a load.
        frequencies: In Hz, in any order. They may include 0 for a structure that is held.
        **options: The keywords below. A `Duct` takes only `backend`.

    Keyword Args:
        method: "direct" factorizes at each frequency. "reduced" grows a small basis until every
            residual meets the tolerance. "modal" sums the undamped modes. The default, "auto",
            is direct for up to 8 frequencies or a very small job, and otherwise reduced.
        probes: Points to record at. Without them, the fields are kept.
        fields: Whether to keep the fields, so that any point can be read later.
        contributions: Whether to solve for each load separately; by default, for up to 16. For a
            `Vibroacoustic`, whether to record each panel's share at the probes, or which.
        tolerance: The reduced method's relative residual, where round-off allows it.
        modes: A `Modes`, or how many to find; by default, those up to twice the highest
            frequency. They serve the modal method, modal damping and `mode_contributions`.
            For a `Vibroacoustic`, a `Coupling`, a count, or counts as (structure, each cavity).
        static_correction: Whether the modal method makes up for the modes that it leaves out.
        spread: Under MPI, whether each rank takes the whole matrix and some of the frequencies.
            By default the matrix is distributed.
        backend: "pardiso" or "petsc".
        two_way: For a `Vibroacoustic`, whether the pressure pushes back on the structure.
        check: For a `Vibroacoustic`, whether two direct solves measure the modal method's error.

    Returns:
        A `Response`. A `Duct` and a `Vibroacoustic` give results of their own.
    """
    if isinstance(model, Model | Vibroacoustic):
        model._follow_changes()
    if isinstance(model, Duct):
        from fxacoustics.analyses.ducts.harmonic import solve_duct

        _check_options(solve_duct, options)
        return solve_duct(model, frequencies, **options)
    if isinstance(model, Vibroacoustic):
        from fxacoustics.analyses.coupled.harmonic import solve_coupled

        _check_options(solve_coupled, options)
        return solve_coupled(model, frequencies, **options)
    if not isinstance(model, Model):
        raise InputError(
            f"solve_harmonic takes a model, such as fx.Cavity, not {type(model).__name__}."
        )
    _check_options(_sweep, options)
    return _sweep(model, frequencies, **options)


def _check_options(solver: Callable[..., Any], options: dict[str, Any]) -> None:
    known = solver.__kwdefaults__ or {}
    if unknown := options.keys() - known.keys():
        raise InputError(
            f"solve_harmonic has no option {min(unknown)!r} for this model. "
            f"It takes {', '.join(known)}."
        )


def _sweep(
    model: Model,
    frequencies: ArrayLike,
    *,
    method: str = "auto",
    probes: ArrayLike | None = None,
    fields: bool | None = None,
    contributions: bool | None = None,
    tolerance: float = 1e-6,
    modes: Modes | int | None = None,
    static_correction: bool = True,
    spread: bool = False,
    backend: str | None = None,
) -> Response:
    frequencies = check_frequencies(frequencies, sound=Quantity(model.quantity).kind == "pressure")
    layout = model.constraints.layout
    chosen = Method.checked(layout, len(frequencies), method, tolerance, spread, backend)
    if not model.of_role(*MATRIX_ROLES) or not model.constraints.free.size:
        raise InputError("The model has nothing to solve for. Give it free unknowns and a matrix.")
    if not frequencies.all():
        _require_held(model)
    if contributions not in (None, True, False):
        raise InputError("contributions must be True or False. Each load then has its own.")
    loads = drivers(model)
    separate = len(loads) <= _FEW_LOADS if contributions is None else contributions
    cases = loads if separate or len(loads) == 1 else ()
    space = getattr(model, "space", None)
    points = None if probes is None else checked_points(space, probes, model.dofs, len(frequencies))
    order = np.argsort(frequencies, kind="stable")
    weights = weights_of(model, frequencies[order])

    check_ground_drag(model)
    check_contrast(model)
    check_mass(model, refuse=False)
    model._check_band(frequencies)

    by_mode = {name: each for name, each in model.summands.items() if isinstance(each, ByMode)}
    basis, damping = None, {}
    if chosen.name == "modal" or by_mode or modes is not None:
        basis = modal_basis(model, modes, frequencies.max(), backend)
        damping = {name: basis.damping(each) for name, each in by_mode.items()}
    keep_fields = points is None if fields is None else fields
    recorder = ResponseRecorder(model, frequencies, cases, points, keep_fields, basis)
    with progress("Sweeping", len(frequencies), "frequency") as bar:
        for equation in equations(model, frequencies[order], weights, cases, damping):
            places, order = np.split(order, [len(equation.frequencies)])
            segments: Iterator[Segment]
            if chosen.name == "modal" and basis is not None:
                segments = modal(equation, bar.update, backend, basis, static_correction)
            else:
                segments = chosen.solve(equation, bar.update)
            for segment in segments:
                recorder.take(equation, segment, places)
                del segment  # or its basis would live on beside the next
    return recorder.finish(chosen.name)


def _require_held(model: Model) -> None:
    """At 0 Hz only the stiffness resists. A model that cannot tell is judged by its solve."""
    try:
        if hasattr(model, "require_held"):
            model.require_held(f=0.0)
    except InputError as error:
        raise InputError(
            f"0 Hz is a resonance of this model, so start the band above zero. {error}"
        ) from None
