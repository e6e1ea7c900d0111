"""A structure and its cavities as one model, which the analyses solve like any other."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fxacoustics.analyses.sweep.equation import LowRank
from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.conditions.values import Value, require_known
from fxacoustics.models.base import Model
from fxacoustics.models.coupled.joint import transposed
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.terms import MATRIX_ROLES, Summand
from fxacoustics.parallel import Array

COUPLING = "coupling"


class Joined(Model):
    """The unknowns of all the members. The structure's are divided by `scale`."""

    quantity = "pressure"
    scale: float

    def __init__(self, model: Vibroacoustic, **known: float) -> None:
        self._model, self._joint = model, model.joint
        self.constraints, self.summands = model.joint.constraints, {}
        dry, wet = (_mean_mass(each, known) for each in (model.structure, model.cavity))
        self.scale = math.sqrt(wet / dry)

    def _builder(self, member: int, term: Summand, scale: float = 1.0) -> Callable[..., Any]:
        """What builds a member's term, times a number, between the joint unknowns."""
        joint, count = self._joint, len(self._model.members)

        def build(**known: float) -> Any:
            value = term.value(**known)
            if isinstance(value, Matrix):
                blocks: list[Matrix | None] = [None] * count
                blocks[member] = value.with_data(scale * value.local.data)
                return joint.diagonal(blocks)
            if isinstance(value, LowRank):
                return LowRank(joint.embed(member, math.sqrt(scale) * value.columns), joint.layout)
            return joint.embed(member, scale * value)

        return build

    def split(self, columns: Array) -> list[Array]:
        """Each member's owned fields, in its own unit, from owned columns of this system."""
        first, *others = self._joint.split(columns)
        return [self.scale * first, *map(np.ascontiguousarray, others)]


class System(Joined):
    """The joint equation at each frequency. Collective.

        ⎡ω²β²Zₛ  −ω²βA⎤ ⎡u/β⎤   ⎡ω²βF⎤
        ⎣−ω²βAᵀ    Zₐ ⎦ ⎣ p ⎦ = ⎣ G  ⎦

    Zₛ and Zₐ are the members' own matrices at ω. The factor ω² makes the system symmetric, and
    gives every row the same unit of power. The scale β makes metres and pascals of like size.

    Args:
        model: The structure and its cavities.
        frequency: A typical one, in Hz.
        two_way: Whether the pressure pushes on the structure.
        by_mode: The matrix of each of the structure's terms of modal damping.
    """

    def __init__(
        self, model: Vibroacoustic, frequency: float, two_way: bool, by_mode: Mapping[str, LowRank]
    ) -> None:
        super().__init__(model, f=frequency)
        self.scale /= 2 * math.pi * frequency
        self.ports = {}
        for name, term in model.structure.summands.items():
            require_known(term.label, term.variables, {"f": None})
            if name in by_mode:
                term = Summand("damping", functools.partial(by_mode.get, name))
            self.summands[f"structure {name}"] = self._embedded(0, term, self._weighted(term))
        for number, (label, cavity) in enumerate(model.cavities.items(), 1):
            prefix = f"{label} " if len(model.cavities) > 1 else ""
            for name, term in cavity.summands.items():
                self.summands[prefix + name] = self._embedded(number, term, term.factor)
            for name, port in cavity.ports.items():
                port = port.named(
                    port.wave_name and prefix + port.wave_name, prefix + port.absorber_name
                )
                wave = self._embedded(number, port.wave, port.wave.factor)
                self.ports[prefix + name] = dataclasses.replace(port, wave=wave)
        push = model.joint.coupling
        scale = self.scale
        both = weighted_sum([(1, transposed(push)), *[(1, push)] * two_way])
        self.summands[COUPLING] = Summand(
            "stiffness", lambda: both, lambda f: -scale * (2 * math.pi * f) ** 2
        )

    def _weighted(self, term: Summand) -> Value:
        """The factor of one of the structure's terms."""
        scale = self.scale
        if term.role == "given":
            return lambda f: term.weight(f=f) / scale
        scale = scale if term.role.startswith("load") else scale**2
        return lambda f: scale * (2 * math.pi * f) ** 2 * term.weight(f=f)

    def _embedded(self, member: int, term: Summand, factor: Value) -> Summand:
        return Summand(term.role, self._builder(member, term), factor, term.depends, term.label)


class RateSystem(Joined):
    """The joint equation in the structure's velocity v and the pressure. Collective.

        Mₛ v̈ + Cₛ v̇ + Kₛ v − A ṗ = Ḟ        Mₐ p̈ + Cₐ ṗ + Kₐ p + Aᵀ v̇ = Ġ

    The mass and the stiffness stay symmetric, and the coupling is a skew damping, which takes no
    energy. That suits time steps and damped modes. The structure's given values are left out.
    """

    symmetric = False

    def __init__(self, model: Vibroacoustic, **known: float) -> None:
        super().__init__(model, **known)
        self._check_band = model._check_band  # type: ignore[method-assign]
        for number, member in enumerate(model.members):
            for name, term in member.summands.items():
                role, scale = term.role, 1.0
                if number == 0 and role in MATRIX_ROLES:
                    scale = self.scale**2
                elif number == 0 and role == "load":
                    role, scale = "load_rate", self.scale
                elif number == 0:
                    continue
                build = self._builder(number, term, scale)
                self.summands[f"{number} {name}"] = dataclasses.replace(
                    term, role=role, build=build, terms=()
                )
        push = model.joint.coupling
        skew = weighted_sum([(self.scale, transposed(push)), (-self.scale, push)])
        self.summands[COUPLING] = Summand("damping", lambda: skew)


def _mean_mass(model: Model, known: Mapping[str, float]) -> float:
    mass = model.matrix("mass", **known)
    total = 0.0 if mass is None else mass.layout.sum(np.abs(mass.diagonal()).sum())
    return total / model.dofs or 1.0
