"""Find the steady response to harmonic loads."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fxacoustics.analyses.parts import checked_model
from fxacoustics.analyses.soundness import check_contrast, check_mass
from fxacoustics.analyses.sweep.modal import (
    has_modal_damping,
    modal,
    modal_basis,
    with_modal_damping,
)
from fxacoustics.analyses.sweep.options import Method, check_frequencies
from fxacoustics.analyses.sweep.recording import ModalShares, ResponseRecorder
from fxacoustics.analyses.sweep.separation import drivers, expansions, weights_of
from fxacoustics.analyses.sweep.system import Segment
from fxacoustics.domain.fields import Quantity
from fxacoustics.errors import InputError
from fxacoustics.models.base import Model
from fxacoustics.models.damping import check_ground_drag
from fxacoustics.models.terms import MATRIX_ROLES
from fxacoustics.progress import progress
from fxacoustics.results.modes import Modes
from fxacoustics.results.response import Response

if TYPE_CHECKING:
    from fxacoustics.results.ducts.response import DuctResponse

_FEW_LOADS = 16


def solve_harmonic(
    model: Model, frequencies: ArrayLike, **options: Any
) -> "Response | DuctResponse":
    """Find a model's steady response at some frequencies, with the time factor exp(+iωt).

    Collective.

    Args:
        model: Any model that has a load.
        frequencies: In Hz, in any order. They may include 0 for a supported structure.
        **options: The keywords below. A `Duct` has no undamped modes and one sum of sources, so it
            takes neither the modal method and its options nor `contributions`.

    Keyword Args:
        method: "direct" factorizes at each frequency. "reduced" grows a small basis until every
            residual meets the tolerance. "modal" sums the undamped modes. The default, "auto",
            is direct for up to 8 frequencies or a very small job or a `Duct`, and otherwise
            reduced.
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
    model = checked_model("solve_harmonic", model)
    solve: Callable[..., Response | DuctResponse] = _sweep
    if model._family == "duct":
        from fxacoustics.analyses.ducts.harmonic import solve_duct as solve
    elif model._family == "coupled":
        from fxacoustics.analyses.coupled.harmonic import solve_coupled as solve
    model._require_suitable(*(f"{name}=" for name in options))
    known = solve.__kwdefaults__ or {}
    if unknown := options.keys() - known.keys():
        raise InputError(
            f"solve_harmonic has no option {min(unknown)!r} for this model. "
            f"It takes {', '.join(known)}."
        )
    return solve(model, frequencies, **options)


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
    recorder = ResponseRecorder(model, frequencies, probes, fields)
    weights = weights_of(model, frequencies)
    check_ground_drag(model)
    check_contrast(model)
    check_mass(model, refuse=False)
    model._check_band(frequencies)

    top, is_simple = frequencies.max(), len(model._members) == 1
    basis = shares = None
    if chosen.name == "modal" or modes is not None or (is_simple and has_modal_damping(model)):
        basis = modal_basis(model, modes, top, backend)
        shares = ModalShares(basis.frequencies, basis.shapes, basis.mass @ basis.shapes)
    own = basis if is_simple else None
    model = with_modal_damping(model, lambda part: own or modal_basis(part, None, top, backend))
    recorder.start(model, shares)

    with progress("Sweeping", len(frequencies), "frequency") as bar:
        for terms in expansions(model, frequencies, weights, cases):
            system = terms.constrained()
            segments: Iterator[Segment]
            if chosen.name == "modal" and basis is not None:
                segments = modal(
                    system, bar.update, backend, basis.between_free(), static_correction
                )
            else:
                segments = chosen.solve(system, bar.update)
            for segment in segments:
                recorder.take(terms, segment)
                del segment  # or its basis would live on beside the next
    return recorder.finish(chosen.name, cases)


def _require_held(model: Model) -> None:
    """Refuse 0 Hz for a model that can move freely, since only the stiffness resists there."""
    try:
        model.require_held(f=0.0)
    except InputError as error:
        raise InputError(
            f"0 Hz is a resonance of this model, so start the band above zero. {error}"
        ) from None
