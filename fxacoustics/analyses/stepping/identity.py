"""Recognise a transient run by checksums that do not depend on the number of ranks.

Each checksum is the product of a vector or a matrix with two fixed patterns over the unknowns.
"""

import functools
from typing import Any

import numpy as np

from fxacoustics.analyses.stepping.loop import TimeLoop
from fxacoustics.analyses.stepping.signals import patterns, projected
from fxacoustics.assembly.constraints import HANGING
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.models.terms import MATRIX_ROLES
from fxacoustics.parallel import Array

_TIMES = 32  # steps at which the loads are compared
_SAME = 1e-9


class Identity:
    """Describes a run for its checkpoint, and compares it with a stored description. Collective.

    A checkpoint from an older release has no description, and is passed as None.
    """

    def __init__(self, loop: TimeLoop) -> None:
        self._loop, self._model = loop, loop.stepper.system.model
        self._layout, self._patterns = self._model.constraints.layout, patterns(self._model)
        self._start: dict[str, list[float]] = {}

    def begin(self, u: Array | None, v: Array | None) -> None:
        """Record the checksums of the initial field and its rate."""
        self._start = {"u0": self._checksum(u), "v0": self._checksum(v)}

    def describe(self, times: Array) -> dict[str, Any]:
        """Describe, in JSON's types, the run whose steps have reached these times."""
        middles = (times[1:] + times[:-1]) / 2
        sampled = middles[:: len(middles) // _TIMES + 1].tolist()
        # A short pulse may lie between those steps.
        peaks = [signal.extremes[1] for signal in self._loop.limiter.signals[:_TIMES]]
        sampled += [t for t in peaks if t < times[-1] * (1 - 1e-6)]
        return {
            "terms": self._terms,
            "start": self._start,
            "norm": self._loop.settings.norm,
            "times": sampled,
            "loads": self._loads(sampled).tolist(),
        }

    def same_model(self, saved: dict[str, Any] | None) -> bool:
        """Whether the supports and the matrices are the stored ones, under any names."""
        if saved is None:
            return True
        ours, theirs = np.array(self._terms), np.array(saved["terms"])
        if ours.shape != theirs.shape:
            return False
        alike = np.abs(ours[:, None] - theirs).max(axis=2) <= _SAME + 1e-11 * self._layout.size
        return bool(alike.any(axis=0).all() and alike.any(axis=1).all())

    def resume(self, saved: dict[str, Any] | None, u: Array | None, v: Array | None) -> list[str]:
        """Adopt a stored description, and list the inputs in which this run differs from it."""
        if saved is None:
            return []
        self._start = saved["start"]
        changed = [] if _close(self._loads(saved["times"]), saved["loads"]) else ["loads"]
        for name, field in (("u0", u), ("v0", v)):
            stated = field is not None and name in self._start
            if stated and not _close(self._checksum(field), self._start[name]):
                changed.append(name)
        return changed + ["norm"] * (saved["norm"] != self._loop.settings.norm)

    @functools.cached_property
    def _terms(self) -> list[list[float]]:
        """A tag and two checksums for the constraints, and for each matrix at the start."""
        constraints, t = self._model.constraints, self._loop.settings.start
        tied = [[-1.0, *self._checksum(constraints.eliminated[: self._layout.owned])]]
        if any(not name.endswith(HANGING) for name in constraints.equations):
            allowed = constraints.expand_owned(constraints.select(self._patterns[0]))
            tied.append([-2.0, *self._checksum(allowed)])
        return tied + [
            [MATRIX_ROLES[each.role], *self._matrix_checksum(weight, each.value(t=t))]
            for each in self._model.of_role(*MATRIX_ROLES)
            if (weight := each.weight(t=t))
        ]

    def _matrix_checksum(self, weight: float, matrix: Matrix) -> list[float]:
        """Sum the matrix scaled to a unit diagonal, so that a large entry hides no small one."""
        sizes = np.abs(weight * matrix.diagonal())
        if self._model.fields:  # assembly leaves round-off in place of some zeros
            sizes += 1e-6 * max(self._layout.comm.allgather(sizes.max(initial=0)))
        sizes[sizes == 0] = 1.0
        left, right = self._patterns / np.sqrt(sizes)
        sums = np.array([self._patterns[0] @ np.log(sizes), weight * left @ (matrix @ right)])
        return self._layout.sum(sums).tolist()

    def _checksum(self, owned: Array | None) -> list[float]:
        vector = np.zeros(self._layout.owned) if owned is None else owned
        return self._layout.sum(self._patterns @ vector).tolist()

    def _loads(self, times: list[float]) -> Array:
        """Compute the checksums of the loads and the varying matrices: (roles, times, 2)."""
        roles = ("load", "load_rate", "prescribed", "damping", "stiffness")
        prescribed = self._model.prescribed_values().values()
        sums = np.zeros((len(roles), len(times), 2))
        for total, role in zip(sums, roles, strict=True):
            for each in prescribed if role == "prescribed" else self._model.of_role(role):
                if role in MATRIX_ROLES and not each.variables:
                    continue
                value = functools.partial(projected, self._model, each, self._patterns)
                constant = None if each.depends else value(0.0)
                for row, t in zip(total, times, strict=True):
                    row += each.weight(t=t) * (value(t) if constant is None else constant)
        return sums


def _close(ours: Any, theirs: Any) -> bool:
    """Whether two arrays agree, with each role of the loads on its own scale."""
    ours = np.asarray(ours)
    theirs, axes = np.reshape(theirs, ours.shape), (1, 2) if ours.ndim == 3 else None
    scale = np.abs(theirs).max(axis=axes, keepdims=True, initial=0)
    return bool((np.abs(ours - theirs) <= 1e-7 * scale).all())
