"""What an analysis may ask of any model."""

import abc
from collections.abc import Iterator, Mapping
from typing import Any

from fxacoustics.assembly.matrix import Constraints, Matrix
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError


class Model(abc.ABC):
    """A space, its constraints, and operators that are assembled when first needed.

    Attributes:
        space: Where the field lives.
        constraints: The unknowns whose values are given.
        quantity: The field's name, such as "pressure".
    """

    space: Space
    constraints: Constraints
    quantity: str

    @property
    def domain(self) -> Domain:
        """The mesh."""
        return self.space.domain

    @property
    def dofs(self) -> int:
        """The number of unknowns, the constrained ones included."""
        return self.space.layout.size

    @property
    @abc.abstractmethod
    def stiffness(self) -> Matrix:
        """K, between all the unknowns."""

    @property
    @abc.abstractmethod
    def mass(self) -> Matrix:
        """M, between all the unknowns."""

    @property
    def width(self) -> float | None:
        """The width of the prism whose section the mesh is, if it is one."""
        return None

    def modal_stiffnesses(self) -> Iterator[Matrix]:
        """K for each family of modes, each stiffer than the last. A prism has one for each order."""
        yield self.stiffness

    def modal_notes(self) -> list[str]:
        """What a reader of this model's undamped modes should know."""
        return []


def check_domain(model: str, domain: Any) -> Domain:
    """Refuse anything but a `Domain`."""
    if not isinstance(domain, Domain):
        raise InputError(
            f"{model} takes a Domain, not {type(domain).__name__}. "
            "Make one with fx.read_mesh(path), fx.Domain(mesh) or fx.shapes."
        )
    return domain


def check_boundaries(
    model: str, domain: Domain, boundaries: Any, allowed: tuple[type, ...]
) -> list[tuple[str, Any]]:
    """Check `{region: condition or list of them}`, and give each pair with its region's name."""
    if not isinstance(boundaries, Mapping | None):
        raise InputError("boundaries must map region names to conditions, as a dict does.")
    pairs = [
        (domain.named.resolve(name), condition)
        for name, given in (boundaries or {}).items()
        for condition in (given if isinstance(given, list | tuple) else [given])
    ]
    for name, condition in pairs:
        if not isinstance(condition, allowed):
            choices = ", ".join(f"fx.{kind.__name__}(...)" for kind in allowed)
            raise InputError(f"{model} cannot take {condition!r} on {name!r}. Use {choices}.")
    return pairs
