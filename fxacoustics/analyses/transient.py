"""Integrate a model's equation of motion in time."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.parts import checked_model
from fxacoustics.analyses.soundness import check_contrast
from fxacoustics.analyses.stepping.first_order import differentiated, is_first_order
from fxacoustics.analyses.stepping.initial import initial_field
from fxacoustics.analyses.stepping.loop import TimeLoop
from fxacoustics.analyses.stepping.modal import with_modal_matrix
from fxacoustics.analyses.stepping.run import Outputs, Run
from fxacoustics.analyses.stepping.settings import Settings
from fxacoustics.analyses.stepping.signals import find_signals
from fxacoustics.analyses.stepping.stepper import Stepper
from fxacoustics.analyses.stepping.system import require_time
from fxacoustics.atomic import PathLike, as_path, check_target
from fxacoustics.checks import positive
from fxacoustics.errors import InputError, LimitError
from fxacoustics.io.paraview.series import MAX_FRAMES
from fxacoustics.io.paraview.staging import Stage, publishing
from fxacoustics.linalg.backends import requested_backend
from fxacoustics.models.base import Model
from fxacoustics.models.damping import check_ground_drag
from fxacoustics.parallel import Array, on_root, world
from fxacoustics.results.history import History
from fxacoustics.results.parts import part_paths

_FRAMES = 100  # intervals of a series, by default


def solve_transient(
    model: Model,
    duration: float,
    *,
    tolerance: float | None = None,
    step: float | None = None,
    u0: Any = None,
    v0: Any = None,
    start: float = 0.0,
    min_step: float | None = None,
    max_step: float | None = None,
    tuning: str = "halve-or-double",
    norm: str = "mass",
    method: str | None = None,
    rho_infinity: float | None = None,
    resolution: float | None = None,
    probes: ArrayLike | None = None,
    fields: bool | None = None,
    observe: Callable[..., Any] | None = None,
    output: PathLike | None = None,
    output_interval: float | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    backend: str | None = None,
) -> History:
    """Integrate M ü + C u̇ + K u = F + Ġ in time. Collective.

    Args:
        model: Any model with a mass or a damping, whose terms are real and do not depend on
            frequency.
        duration: How long to run, in s.
        tolerance: The error allowed in each step, as a share of the motion's largest size. It is
            1e-5 if `step` is not given either.
        step: Alone, a fixed step in s. With a tolerance, the first step to try.
        u0: The field at the start: an array, a number, a function of x, a DOLFINx Function, a
            static result, or "static" for the equilibrium under the first loads. By default, zero.
            For a model with several fields, a dict of these by the fields' names.
        v0: Its rate, given in the same ways.
        start: The time at the start.
        min_step: The least variable step; by default, 1e-10 of the time at the end.
        max_step: The greatest; by default, a 32nd of the duration.
        tuning: "halve-or-double", whose steps recur and share factorizations, or "proportional".
        norm: "mass" applies the tolerance to the field, and "energy" to its gradient too.
        method: "newmark", the default, or "generalized-alpha".
        rho_infinity: For generalised-α, the share of a mode that survives a step which is far too
            long for it: from 0 to 1, and 0.8 by default.
        resolution: The length of the shortest pulse in the loads that are functions, in s.
        probes: Points to record at. Without them, or an `output`, the fields are kept.
        fields: Whether to keep the fields at every step, so that any point can be read later.
        observe: Called as `observe(t, u, v, a)` at the start and after each step, with the fields
            at this rank's unknowns.
        output: A .pvd file for ParaView, to which the fields are streamed. Several fields get
            a file each, as in `History.save`.
        output_interval: The time between its frames; by default, a hundredth of the duration.
        checkpoint: An .npz file from which the run can resume. With an `output` named "run.pvd",
            it is "run.checkpoint.npz" by default.
        resume: Whether to carry on from the checkpoint, if it exists.
        backend: "cholesky", "pardiso" or "petsc".

    Returns:
        A `History`; for a `Vibroacoustic`, a `CoupledHistory`.
    """
    model = checked_model("solve_transient", model)
    bounds = (min_step, max_step)
    settings = Settings.checked(
        start, duration, tolerance, step, bounds, tuning, norm, method, rho_infinity
    )
    resolution = None if resolution is None else positive("resolution", resolution)
    requested_backend(model.constraints.layout.comm, backend)
    if observe is not None and not callable(observe):
        raise InputError("observe must be a function of t, u, v and a.")
    series, interval = _series(model, output, output_interval, duration)
    if checkpoint is None and series is not None:
        checkpoint = series.with_suffix(".checkpoint.npz")
    if checkpoint is None and resume:
        raise InputError("resume=True needs the checkpoint= or the output= of the earlier run.")
    keep = probes is None and series is None if fields is None else bool(fields)
    checkpoint = _target(checkpoint, ".npz")

    check_ground_drag(model, in_time=True)
    check_contrast(model)
    for _, member, _ in model._members:
        require_time(member)
    system = with_modal_matrix(model)._in_time(driven=True)
    if first_order := is_first_order(model):
        if v0 is not None:
            raise InputError("Without a mass, the rate follows from u0. Leave out v0.")
        system = differentiated(model)
    reuse = settings.tolerance is None or tuning != "proportional"
    stepper = Stepper(system, settings.scheme, backend, reuse, first_order)
    with contextlib.closing(stepper):
        signals = find_signals(system, settings.start, settings.finish, resolution)
        if model.constraints.can_conflict:
            peaks = [signal.extremes[1] for signal in signals]
            for t in [*np.linspace(settings.start, settings.finish, 8), *peaks]:
                model.prescribed(t=t)  # which refuses values that break a constraint
        u, v = (initial_field(model, *pair, settings.start) for pair in (("u0", u0), ("v0", v0)))
        paths = _series_paths(model, series)
        stage = _stage(model, paths, checkpoint, resume)
        if stage is not None and checkpoint is not None:
            paths, checkpoint = list(map(stage.waiting, paths)), stage.waiting(checkpoint)
        is_stated = output_interval is not None
        outputs = Outputs(probes, keep, paths, interval, is_stated, checkpoint, observe)
        loop = TimeLoop(stepper, settings, signals)
        with contextlib.closing(Run(loop, outputs)) as run:
            position = run.begin(u, v, resume)
            with publishing(model.constraints.layout.comm, stage):
                history = run.complete(position)
    # Two estimates of the motion's frequency: a slow local load inflates the first, and the ringing
    # of Newmark's method the second.
    model._check_band(np.minimum(_typical_frequency(history), loop.frequency), undamped=True)
    return history


def _series_paths(model: Model, series: Path | None) -> list[Path]:
    """The .pvd file of each field."""
    if series is None or len(model.fields) == 1:
        return [series] if series else []
    return part_paths(series, model.fields, model._family == "coupled")


def _stage(model: Model, paths: list[Path], saved: Path | None, resume: bool) -> Stage | None:
    """Make the place where new files wait until they replace an earlier run's, if needed."""
    if not paths:
        return None
    stage, comm = Stage(paths[0], saved, tuple(paths[1:])), model.constraints.layout.comm
    return stage if comm.bcast(on_root(comm, lambda: stage.open(resume))) else None


def _typical_frequency(history: History) -> Array:
    """Average the steps' squared current frequency by kinetic energy, and take the root."""
    weights = history.steps * history.kinetic_energies
    squares = weights @ np.nan_to_num(history.frequencies) ** 2
    return np.sqrt([squares / weights.sum() if weights.sum() > 0 else 0.0])


def _target(path: PathLike | None, suffix: str) -> Path | None:
    if path is None:
        return None
    on_root(world(), lambda: check_target(path, (suffix,)))
    return as_path(path)


def _series(
    model: Model, output: PathLike | None, interval: float | None, duration: float
) -> tuple[Path | None, float]:
    """Check the ParaView output's arguments. Returns its path and the time between frames."""
    if output is None and interval is not None:
        raise InputError("output_interval needs an output, such as output='run.pvd'.")
    if output is not None and not model.fields:
        raise InputError("A ParaView series needs a mesh. Save the history as .csv.")
    interval = duration / _FRAMES if interval is None else positive("output_interval", interval)
    if duration / interval > MAX_FRAMES:
        raise LimitError(f"The limit is {MAX_FRAMES:,} frames. Raise output_interval.")
    return _target(output, ".pvd"), interval
