"""Turn a structure's damping into terms of its equation."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.conditions.damping import Damping, LossFactor, ModalDamping, Rayleigh
from fxacoustics.conditions.values import Value, evaluate, variables
from fxacoustics.errors import InputError, warn
from fxacoustics.models.base import Model
from fxacoustics.models.terms import MATRIX_ROLES, Summand
from fxacoustics.parallel import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Loss(Summand):
    """A complex stiffness or mass, stored as damping so that the undamped modes leave it out.

    Attributes:
        acts_as: "stiffness" or "mass".
        scale: The matrix's factor in that role: a number, or a function of f.
    """

    acts_as: str
    scale: Value

    @property
    def acting(self) -> tuple[str, Value]:
        """The role and the factor as a part of a complex K or M."""
        return self.acts_as, self.scale


@dataclass(frozen=True, eq=False, kw_only=True)
class ByMode(Summand):
    """Modal damping. It has no sparse matrix, so an analysis applies `damping` to its modes."""

    damping: ModalDamping

    def columns(
        self, frequencies: Array, shapes: Array, stiffness: Matrix, mass: Matrix, reacting: Array
    ) -> Array:
        """The owned columns U of the damping matrix UUᵀ. Collective.

        A mode's amplitude relative to the supports is φᵀKu/ω², which a static motion of the
        supports leaves at zero. So U = Kφ/ω² · √(2ζω). In the free rows Kφ/ω² equals Mφ, which
        has less round-off.

        Args:
            frequencies: Those of the lowest modes, in Hz.
            shapes: Their owned, mass-normalised columns.
            stiffness: K, between all the unknowns.
            mass: M, likewise.
            reacting: An owned mask of the unknowns on which constraints exert a force.
        """
        omega = 2 * math.pi * frequencies
        forces = mass @ shapes
        forces[reacting] = (stiffness @ shapes)[reacting] / np.where(omega > 0, omega, np.inf) ** 2
        return forces * np.sqrt(2 * omega * self.damping.ratios(frequencies))

    def check_count(self, modes: int) -> None:
        """Warn if the list of ratios is longer than the modes that there are to damp."""
        if isinstance(listed := self.damping.ratio, tuple) and any(listed[modes:]):
            warn(
                f"ModalDamping lists {len(listed)} ratios, and only {modes} modes are there to "
                "take them. Shorten the list, or raise modes= if you gave it."
            )


def check_ground_drag(model: Model, in_time: bool = False) -> None:
    """Warn where Rayleigh's αM resists the motion of the supports themselves."""
    dragged = [each for _, each, _ in model._members if "mass damping" in each.summands]
    motions = [term for each in dragged for term in each.of_role("prescribed")]
    if any(term.variables or not in_time for term in motions):
        warn(
            "A support moves, and Rayleigh's mass factor damps the absolute motion, as dashpots "
            "to the ground would. That drag bends the structure below its resonances. To damp the "
            "relative motion, use fx.ModalDamping or fx.Rayleigh(stiffness=...), or fix the "
            "support and give its acceleration, reversed, to fx.Gravity."
        )


def loss(source: Summand, scale: Value, label: str) -> Loss:
    """The term that adds `scale` times a stiffness or a mass, in the frequency domain."""
    total = _product(scale, source)

    def factor(f: float) -> complex:
        if not f:  # a steady load has no cycle to lose energy in
            return 0.0
        shift = (2j * math.pi * f) ** (MATRIX_ROLES[source.role] - 1)
        return shift * evaluate(label, total, f=f).item()

    return Loss(
        "damping", source.value, factor, source.depends, label, acts_as=source.role, scale=total
    )


def scaled(value: Value, number: complex) -> Value:
    """A number, or a function of f or t, times another number."""
    if not callable(value):
        return number * value
    if "t" in variables(value):
        return lambda t: number * value(t)
    return lambda f: number * value(f)


def _product(scale: Value, source: Summand) -> Value:
    """`scale`, a number or a function of f, times a summand's own factor."""
    if callable(scale):
        return lambda f: scale(f) * source.weight(f=f)
    return scaled(source.factor, scale)


def damping_summands(
    model: Model, damping: Damping | Sequence[Damping] | None
) -> dict[str, Summand]:
    """The named terms for a `damping=` argument, from the model's stiffnesses and masses so far.

    They share the model's matrices, and assemble nothing.
    """
    given: Any = damping if isinstance(damping, list | tuple) else [damping]
    kinds = [each for each in given if each is not None]
    if len({type(each) for each in kinds}) < len(kinds):
        raise InputError("damping may hold one of each kind, and no more.")
    terms: dict[str, Summand] = {}
    for kind in kinds:
        if isinstance(kind, Rayleigh):
            terms |= _rayleigh(model, kind)
        elif isinstance(kind, LossFactor):
            terms |= _hysteretic(model, kind)
        elif isinstance(kind, ModalDamping):
            terms["modal damping"] = ByMode("damping", _no_matrix, damping=kind)
        else:
            raise InputError(
                "damping must be fx.Rayleigh(...), fx.ModalDamping(...) or fx.LossFactor(...), "
                f"or a list of them, not {kind!r}."
            )
    return terms


def _rayleigh(model: Model, damping: Rayleigh) -> dict[str, Summand]:
    factors = {"mass": damping.mass, "stiffness": damping.stiffness}
    return {
        f"{name} damping": dataclasses.replace(
            each, role="damping", build=each.value, factor=_product(factors[each.role], each)
        )
        for name, each in model.summands.items()
        if factors.get(each.role)
    }


def _hysteretic(model: Model, damping: LossFactor) -> dict[str, Summand]:
    scale = (lambda f: 1j * damping.at(f)) if callable(damping.value) else 1j * damping.value
    return {
        f"{name} loss": loss(each, scale, "A loss factor")
        for name, each in model.summands.items()
        if each.role == "stiffness"
    }


def _no_matrix() -> None:
    raise InputError(
        "Modal damping has no matrix, which this analysis needs. "
        "Use fx.Rayleigh.from_ratios((low, high), ratio) for the band."
    )
