"""The response in time of a structure and its cavities."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from fxacoustics.analyses.coupled.system import RateSystem
from fxacoustics.analyses.soundness import check_contrast
from fxacoustics.analyses.stepping.modal import with_modal_matrix
from fxacoustics.analyses.stepping.system import require_time
from fxacoustics.checks import require_memory
from fxacoustics.domain.beams import BeamSpace
from fxacoustics.errors import InputError
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.parallel import Array
from fxacoustics.results.coupled.results import CoupledHistory
from fxacoustics.results.fields import Readings
from fxacoustics.results.history import History
from fxacoustics.results.motion import Motion, Probe
from fxacoustics.results.parts import homes

_NOT_TAKEN = ("u0", "v0", "observe", "output", "output_interval", "checkpoint")


def coupled_transient(
    solve: Callable[..., History], model: Vibroacoustic, options: dict[str, Any]
) -> CoupledHistory:
    """Run `solve`, which is `solve_transient`, on the joint equation. Collective."""
    _check(model, options)
    for member in model.members:
        require_time(member)
    check_contrast(model.structure)
    points, fields = options["probes"], options["fields"]
    keep = points is None if fields is None else bool(fields)
    listener = None if points is None else _Listener(model, points)
    # Modal damping belongs to the structure's own modes, and not to the cavities'.
    damped = with_modal_matrix(model.structure)
    system = RateSystem(model if damped is model.structure else model.with_structure(damped))
    whole = solve(system, **options | {"probes": None, "fields": keep, "observe": listener})

    kept: list[Any] = [None] * len(model.members)
    if (joint := whole.motion.fields) is not None:
        require_memory(2.0 * joint.nbytes, "Keeping the fields", "Give probes=, and no fields.")
        kept = [joint[..., places] for places in model.joint.places]
        kept[0] = _integrated(whole.times, system.scale * kept[0])
    readings = None if listener is None else listener.readings()
    structure, *cavities = (
        dataclasses.replace(
            whole,
            quantity=member.quantity,
            components="x" if number else "xyr" if isinstance(member.space, BeamSpace) else "xyz",
            motion=Motion(whole.times, member.space, values, readings if number == 1 else None),
        )
        for number, (member, values) in enumerate(zip(model.members, kept, strict=True))
    )
    return CoupledHistory._of(structure, dict(zip(model.cavities, cavities, strict=True)))


def _check(model: Vibroacoustic, options: dict[str, Any]) -> None:
    if given := [name for name in _NOT_TAKEN if options[name] is not None]:
        raise InputError(
            f"A Vibroacoustic takes no {given[0]}=. It starts at rest; drive it with loads, and "
            "save its history afterwards."
        )
    if terms := model.structure.of_role("given", "load_rate"):
        raise InputError(
            f"{terms[0].label} is no force. In time, only forces can drive the structure of a "
            "Vibroacoustic: shake it through a stiff fx.Spring, with a force of k times the motion."
        )
    if any("t" in term.variables for term in model.structure.of_role("stiffness", "damping")):
        raise InputError("In a Vibroacoustic, the structure's matrices cannot depend on time.")


def _integrated(times: Array, rates: Array) -> Array:
    """From the velocity and its two rates to the displacement and its own, by trapezoids."""
    fields = np.roll(rates, 1, axis=1)
    steps = np.diff(times)[:, None] * (rates[1:, 0] + rates[:-1, 0]) / 2
    fields[0, 0], fields[1:, 0] = 0, np.cumsum(steps, axis=0)
    return fields


class _Listener:
    """Reads the pressure at some points after each step, each from the cavity that holds it."""

    def __init__(self, model: Vibroacoustic, points: Any) -> None:
        spaces = [cavity.space for cavity in model.cavities.values()]
        self._points, owners = homes(spaces, points)
        self._probes = [
            (owners == n, model.joint.places[n + 1], Probe(spaces[n], self._points[owners == n], 0))
            for n in np.unique(owners)
        ]
        self._rows: list[Array] = []

    def __call__(self, t: float, *fields: Array) -> None:
        self._rows.append(row := np.empty((3, len(self._points))))
        for columns, places, probe in self._probes:
            row[:, columns] = probe(np.array([each[places] for each in fields]))

    def readings(self) -> Readings:
        return Readings(self._points, np.array(self._rows))
