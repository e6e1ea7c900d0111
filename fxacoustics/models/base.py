"""What an analysis may ask of any model."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from fxacoustics.assembly.matrix import Constraints, Matrix, weighted_sum
from fxacoustics.checks import one_of
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.linalg.coarsening import Unknowns
from fxacoustics.models.terms import Summand, Term, summand
from fxacoustics.parallel import Array


class Model:
    """A space, its constraints, and the named terms of M ü + C u̇ + K u = F + Ġ.

    Terms are assembled when first needed. The methods are collective.

    Attributes:
        space: Where the field lives.
        constraints: The unknowns whose values are given.
        summands: The terms, by name.
        quantity: The field's name, such as "pressure".
        symmetric: Whether every matrix equals its transpose.
    """

    space: Space
    constraints: Constraints
    summands: dict[str, Summand]
    quantity: str
    symmetric: bool = True

    @property
    def domain(self) -> Domain:
        """The mesh."""
        return self.space.domain

    @property
    def dofs(self) -> int:
        """The number of unknowns, the constrained ones included."""
        return self.constraints.layout.size

    @property
    def unknowns(self) -> Unknowns | None:
        """What the free unknowns stand for, which multigrid needs; None if they are not nodal."""
        space = getattr(self, "space", None)
        nodal = (
            space is not None
            and type(self.constraints) is Constraints
            and self.constraints.layout is space.layout
        )
        return Unknowns(self.space, self.constraints) if nodal else None

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the terms."""
        return tuple(self.summands)

    def with_terms(self, terms: Mapping[str, Term | Sequence[Term] | None]) -> Self:
        """A copy with terms added, or replaced where the name is taken. None removes a term."""
        model = copy.copy(self)
        model.summands = dict(self.summands)
        for name, given in terms.items():
            if given is None:
                del model.summands[one_of("The term to remove", name, self.terms)]
            else:
                model._add(name, *(given if isinstance(given, Sequence) else [given]))
        return model

    def _add(self, name: str, *terms: Term) -> None:
        if not terms or not all(isinstance(term, Term) for term in terms):
            raise InputError(f"The term {name!r} must be an fx.Term, or a list of them.")
        self.summands[name] = summand(self.space, *terms, label=f"The term {name!r}")

    def of_role(self, *roles: str) -> list[Summand]:
        """The summands that have one of these roles."""
        return [each for each in self.summands.values() if each.role in roles]

    def matrix(self, role: str, **known: float) -> Matrix | None:
        """The sum of a role's matrices at `f` or `t`, between all the unknowns; None if none."""
        parts = [(each.weight(**known), each.value(**known)) for each in self.of_role(role)]
        if len(parts) == 1 and parts[0][0] == 1:
            return parts[0][1]
        return weighted_sum(parts) if parts else None

    def vector(self, role: str, **known: float) -> Array:
        """The sum of a role's owned vectors at `f` or `t`."""
        parts = (each.weight(**known) * each.value(**known) for each in self.of_role(role))
        return sum(parts, np.zeros(self.constraints.layout.owned))

    def _required(self, role: str) -> Matrix:
        if (matrix := self.matrix(role)) is None:
            raise InputError(f"This analysis needs a {role}, and {type(self).__name__} has none.")
        return matrix

    @property
    def stiffness(self) -> Matrix:
        """K, between all the unknowns."""
        return self._required("stiffness")

    @property
    def mass(self) -> Matrix:
        """M, between all the unknowns."""
        return self._required("mass")

    @property
    def width(self) -> float | None:
        """The width of the prism whose section the mesh is, if it is one."""
        return None

    def modal_stiffnesses(self) -> Iterator[Matrix]:
        """K for each family of modes, each stiffer than the last: for a prism, each order."""
        yield self.stiffness

    def modal_properties(self, values: Array, vectors: Array) -> dict[str, Array]:
        """Further columns for the table of modes, from each ω² and each owned shape."""
        return {}

    def modal_totals(self) -> dict[str, Any]:
        """Values for the table of modes that belong to no one mode, as JSON holds them."""
        return {}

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
