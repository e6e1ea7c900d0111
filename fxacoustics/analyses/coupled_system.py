"""A structure and its cavities as one model, which the frequency sweeps solve like any other.

    ⎡ω²β²Zₛ  −ω²βA⎤ ⎡u/β⎤   ⎡ω²βF⎤
    ⎣−ω²βAᵀ    Zₐ ⎦ ⎣ p ⎦ = ⎣ G  ⎦

Zₛ and Zₐ are the members' own matrices at ω. The factor ω² makes the system symmetric, and gives
every row the same unit of power. β makes metres and pascals of like size.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fxacoustics.analyses.sweep.equation import LowRank
from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.conditions.values import Value, require_known
from fxacoustics.models.base import Model
from fxacoustics.models.joint import transposed
from fxacoustics.models.terms import Summand
from fxacoustics.models.vibroacoustic import Vibroacoustic
from fxacoustics.parallel import Array

COUPLING = "coupling"


class System(Model):
    """The joint equation. Collective.

    Args:
        model: The structure and its cavities.
        frequency: A typical one, in Hz.
        two_way: Whether the pressure pushes on the structure.
        by_mode: The matrix of each of the structure's terms of modal damping.

    Attributes:
        scale: β.
    """

    quantity = "pressure"

    def __init__(
        self, model: Vibroacoustic, frequency: float, two_way: bool, by_mode: Mapping[str, LowRank]
    ) -> None:
        self._model, self._joint = model, model.joint
        self.constraints, self.summands, self.ports = model.joint.constraints, {}, {}
        dry, wet = (_mean_mass(each, frequency) for each in (model.structure, model.cavity))
        self.scale = math.sqrt(wet / dry) / (2 * math.pi * frequency)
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
        both = weighted_sum([(1, transposed(push)), *[(1, push)] * two_way])
        self.summands[COUPLING] = Summand(
            "stiffness", lambda: both, lambda f: -self.scale * (2 * math.pi * f) ** 2
        )

    def _weighted(self, term: Summand) -> Value:
        """The factor of one of the structure's terms."""
        if term.role == "given":
            return lambda f: term.weight(f=f) / self.scale
        scale = self.scale if term.role.startswith("load") else self.scale**2
        return lambda f: scale * (2 * math.pi * f) ** 2 * term.weight(f=f)

    def _embedded(self, member: int, term: Summand, factor: Value) -> Summand:
        def build(**known: float) -> Any:
            value, joint = term.value(**known), self._joint
            if isinstance(value, Matrix):
                return joint.diagonal(
                    [value if n == member else None for n in range(len(self._model.members))]
                )
            if isinstance(value, LowRank):
                return LowRank(joint.embed(member, value.columns), joint.layout)
            return joint.embed(member, value)

        return Summand(term.role, build, factor, term.depends, term.label)

    def split(self, columns: Array) -> list[Array]:
        """Each member's owned fields, in its own unit, from owned columns of this system."""
        first, *others = self._joint.split(columns)
        return [self.scale * first, *map(np.ascontiguousarray, others)]


def _mean_mass(model: Model, frequency: float) -> float:
    mass = model.matrix("mass", f=frequency)
    total = 0.0 if mass is None else mass.layout.sum(np.abs(mass.diagonal()).sum())
    return total / model.dofs or 1.0
