"""The steady response to harmonic loads."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.sweep.direct import direct
from fxacoustics.analyses.sweep.equation import Equation
from fxacoustics.analyses.sweep.modal import modal, modal_basis
from fxacoustics.analyses.sweep.recording import Recorder
from fxacoustics.analyses.sweep.reduced import reduced
from fxacoustics.analyses.sweep.separation import drivers, equations, weights_of
from fxacoustics.analyses.sweep.spreading import spread as spread_over_ranks
from fxacoustics.checks import one_of, positive
from fxacoustics.conditions.spectrum import finite_array
from fxacoustics.errors import AccuracyWarning, InputError, LimitError
from fxacoustics.linalg.backends import requested_backend
from fxacoustics.models.base import Model
from fxacoustics.models.damping import ByMode
from fxacoustics.models.ducts.model import Duct
from fxacoustics.models.terms import MATRIX_ROLES
from fxacoustics.models.vibroacoustic import Vibroacoustic
from fxacoustics.parallel import Array
from fxacoustics.progress import progress
from fxacoustics.results.fields import checked_points
from fxacoustics.results.modes import Modes
from fxacoustics.results.response import Response

MAX_FREQUENCIES = 1_000_000
_FEW_FREQUENCIES, _FEW_LOADS = 8, 16
_LITTLE_WORK = 1e5  # unknowns times frequencies


def solve_harmonic(model: Any, frequencies: ArrayLike, **options: Any) -> Any:
    """Find a model's steady response at some frequencies, with the time factor exp(+iωt).

    Collective.

    Args:
        model: Any model that has a load.
        frequencies: In Hz, above zero, in any order.
        **options: The keywords below. A `Duct` and a `Vibroacoustic` have their own.

    Keyword Args:
        method: "direct" factorizes at each frequency. "reduced" grows a small basis until every
            residual meets the tolerance. "modal" sums the undamped modes. The default, "auto",
            is direct for up to 8 frequencies or a very small job, and otherwise reduced.
        microphones: Points to record at. Without them, the fields are kept.
        fields: Whether to keep the fields, so that any point can be read later.
        contributions: Whether to solve for each load separately; by default, for up to 16.
        tolerance: The reduced method's relative residual, where round-off allows it.
        modes: A `Modes`, or how many to find; by default, those up to twice the highest
            frequency. They serve the modal method, modal damping and `mode_contributions`.
        static_correction: Whether the modal method makes up for the modes that it leaves out.
        spread: Under MPI, whether each rank takes the whole matrix and some of the frequencies.
            By default the matrix is distributed.
        backend: "pardiso" or "petsc".

    Returns:
        A `Response`. A `Duct` and a `Vibroacoustic` give results of their own.
    """
    if isinstance(model, Duct):
        from fxacoustics.analyses.duct import solve_duct

        _check_options(solve_duct, options)
        return solve_duct(model, frequencies, **options)
    if isinstance(model, Vibroacoustic):
        from fxacoustics.analyses.coupled import solve_coupled

        _check_options(solve_coupled, options)
        return solve_coupled(model, frequencies, **options)
    if not isinstance(model, Model):
        raise InputError(
            f"solve_harmonic takes a model, such as fx.Cavity, not {type(model).__name__}."
        )
    _check_options(_sweep, options)
    return _sweep(model, check_frequencies(frequencies), **options)


def _check_options(solver: Callable[..., Any], options: dict[str, Any]) -> None:
    known = solver.__kwdefaults__ or {}
    if unknown := options.keys() - known.keys():
        raise InputError(
            f"solve_harmonic has no option {min(unknown)!r} for this model. "
            f"It takes {', '.join(known)}."
        )


def check_frequencies(frequencies: ArrayLike) -> Array:
    """One frequency or a list of them, as an array of positive floats."""
    values = np.atleast_1d(finite_array("frequencies", frequencies))
    if values.ndim != 1 or not len(values) or np.iscomplexobj(values):
        raise InputError("frequencies must be one real number in Hz, or a list of them.")
    if values.min() <= 0 or values.max() > 1e15:
        wrong = values.min() if values.min() <= 0 else values.max()
        raise InputError(
            f"A frequency must be above zero and below 1e15 Hz, not {wrong:g}. "
            "Start the band above zero; for a steady load, use fx.solve_static."
        )
    if len(values) > MAX_FREQUENCIES:
        raise LimitError(f"The limit is {MAX_FREQUENCIES:,} frequencies. Use a wider step.")
    return values


def _sweep(
    model: Model,
    frequencies: Array,
    *,
    method: str = "auto",
    microphones: ArrayLike | None = None,
    fields: bool | None = None,
    contributions: bool | None = None,
    tolerance: float = 1e-6,
    modes: Modes | int | None = None,
    static_correction: bool = True,
    spread: bool = False,
    backend: str | None = None,
) -> Response:
    comm = model.constraints.layout.comm
    if one_of("method", method, ("auto", "direct", "reduced", "modal")) == "auto":
        cheap = len(frequencies) <= max(_FEW_FREQUENCIES, _LITTLE_WORK / model.dofs)
        method = "direct" if cheap else "reduced"
    if not 1e-13 <= positive("tolerance", tolerance) <= 1e-1:
        raise InputError(f"tolerance must be from 1e-13 to 0.1, not {tolerance!r}.")
    spread = spread and comm.size > 1 and method != "modal"
    if not spread:
        requested_backend(comm, backend)
    if not model.of_role(*MATRIX_ROLES) or not model.constraints.free.size:
        raise InputError("The model has nothing to solve for. Give it free unknowns and a matrix.")
    loads = drivers(model)
    separate = len(loads) <= _FEW_LOADS if contributions is None else contributions
    cases = loads if separate or len(loads) == 1 else ()
    space = getattr(model, "space", None)
    points = None if microphones is None else checked_points(space, microphones, model.dofs)
    order = np.argsort(frequencies, kind="stable")
    weights = weights_of(model, frequencies[order])

    by_mode = {name: each for name, each in model.summands.items() if isinstance(each, ByMode)}
    basis, damping = None, {}
    if method == "modal" or by_mode or modes is not None:
        basis = modal_basis(model, modes, frequencies.max(), backend)
        damping = {name: basis.damping(each) for name, each in by_mode.items()}
    keep_fields = points is None if fields is None else fields
    recorder = Recorder(model, frequencies, cases, points, keep_fields, basis)
    with progress("Sweeping", len(frequencies), "frequency") as bar:
        solve: Any = {
            "direct": direct,
            "reduced": functools.partial(reduced, tolerance=tolerance),
            "modal": functools.partial(modal, modes=basis, correct=static_correction),  # type: ignore[arg-type]
        }[method]
        tick = functools.partial(bar.update, comm.size if spread else 1)
        solve = functools.partial(solve, tick=tick, backend=backend)
        for equation in equations(model, frequencies[order], weights, cases, damping):
            places, order = np.split(order, [len(equation.frequencies)])
            if space is not None and not len(order):
                _check_resolution(equation)
            for segment in spread_over_ranks(equation, solve) if spread else solve(equation):
                recorder.take(equation, segment, places)
                del segment  # or its basis would live on beside the next
    return recorder.finish(method)


def _check_resolution(equation: Equation) -> None:
    """At six nodes to a wavelength, a node's inertia is about a third of its stiffness."""
    stiffness, inertia = (
        sum(abs(s.weights[-1] * s.value.diagonal()) for s in equation.matrices if s.role == role)
        for role in ("stiffness", "mass")
    )
    coarse = equation.layout.sum(np.count_nonzero((inertia > stiffness / 3) & equation.free))
    if 2 * coarse > equation.constraints.free.size:
        warnings.warn(
            f"The mesh is too coarse for {equation.frequencies[-1]:g} Hz: it has under six nodes "
            "to a wavelength. Refine it or raise the degree, and check the length unit.",
            AccuracyWarning,
            stacklevel=4,
        )
