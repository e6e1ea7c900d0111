"""What a solid and a frame share."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from fxacoustics.assembly.constraints import Equations
from fxacoustics.checks import one_of
from fxacoustics.conditions.structural import BodyForce, Force, Gravity, PointMass, Spring
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.regions import Name
from fxacoustics.errors import warn
from fxacoustics.models.base import Model, Motions
from fxacoustics.models.periodic import reaches_both
from fxacoustics.models.rigid import loose_body, plane_motions, rigid_motions
from fxacoustics.models.structural.conditions import as_list
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Array


class Structure(Model):
    """An elastic body with supports, loads and attachments.

    Attributes:
        supports: For each supported region, the local mask of its prescribed unknowns.
    """

    quantity = "displacement"
    supports: dict[str, Array]
    _built: dict[str, Summand]  # the terms before any `with_terms`

    @property
    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments by name, with their defaults."""
        kind = next(each for each in type(self).__mro__ if Structure in each.__bases__)
        arguments, options = self._recipe
        bound = inspect.signature(vars(kind)["__init__"]).bind(None, *arguments, **options)
        bound.apply_defaults()
        del bound.arguments["self"]
        return bound.arguments | {"domain": self.domain}

    def replace(self, **changes: Any) -> Self:
        """The structure built again with some other arguments, such as `material` or `loads`.

        Terms from `with_terms` are not carried over. Constraints from `with_constraints` are.
        """
        public = [name for name in self._arguments if not name.startswith("_")]
        for name in changes:
            if name not in self._arguments:
                one_of(f"An argument of {type(self).__name__}", name, public)
        return type(self)(**self._arguments | changes).with_constraints(self._stated)

    def _on_refined(self, domain: Domain, parents: Indices) -> Self:
        given, space = self._arguments, self.space
        boundaries: dict[Name, list[Any]] = {}
        placed = {name: as_list(given[name]) for name in ("loads", "attachments")}
        for region, items in (given["boundaries"] or {}).items():
            for item in as_list(items):
                if not (isinstance(item, Force | Spring | PointMass) and item.each):
                    boundaries.setdefault(region, []).append(item)
                    continue
                # What acts on each node stays on the first nodes, or it would grow with the mesh.
                rows = np.flatnonzero(space.nodes_on(region)[: space.node_layout.owned])
                nodes = np.vstack(self.domain.comm.allgather(space.coordinates[rows]))
                kind = "loads" if isinstance(item, Force) else "attachments"
                placed[kind].append(dataclasses.replace(item, at=nodes, each=False))
        scales = given["_scales"] and {role: s[parents] for role, s in given["_scales"].items()}
        changes = {"domain": domain, "boundaries": boundaries, "_scales": scales}
        return self._built_from((), given | changes | placed)

    def _check_cut(self, cut: Equations) -> None:
        assert cut.pairs
        given, step = self._arguments, cut.pairs.phase * cut.pairs.rotation
        for region, items in (given["boundaries"] or {}).items():
            for item in as_list(items):
                if getattr(item, "each", False) and reaches_both(self.space, region, cut.pairs):
                    warn(
                        f"The {type(item).__name__} on each node of {region!r} acts on both of two "
                        "paired faces, so it counts more than once where the copies meet. Leave "
                        "one face's nodes out of the region, or spread a total over its faces."
                    )
        for load in as_list(given["loads"]) if cut.sector else ():
            is_whole = isinstance(load, Gravity | BodyForce) and not getattr(load, "region", None)
            if is_whole and np.asarray(load.value).dtype != object:  # not a function
                g = np.pad(load.value, (0, 3 - len(load.value)))
                if np.linalg.norm(step @ g - g) > 1e-4 * np.linalg.norm(g):
                    warn(
                        f"The {type(load).__name__} turns with each sector and takes its phase, so "
                        "it is not uniform over the wheel. Give its part along the axis at order "
                        "0. Give a part g across the axis as g − i·cross(axis, g) at order 1, and "
                        "take the real part of the result."
                    )

    def keeps(self, role: str) -> bool:
        """Whether the cells' own "stiffness" or "mass" is still among the terms."""
        return self.summands.get(role) is self._built[role]

    def _rigid_motions(self) -> Motions | None:
        motions = plane_motions if self.space.directions == 2 else rigid_motions
        return motions if self.keeps("stiffness") else None

    def _may_be_mechanism(self) -> bool:
        return False

    def _loose_body(
        self, motions: Callable[[Array], Array], **known: float
    ) -> tuple[str, Array, float, Array] | None:
        """Find a body that can move freely, unless the stiffness was replaced. Collective."""
        if not self.keeps("stiffness"):
            return None
        others = [
            each for each in self.of_role("stiffness") if each is not self._built["stiffness"]
        ]
        springs = [each.value(**known) for each in others if each.weight(**known)]
        if loose_body(self, motions, springs) is None:
            return None
        # A changed form may resist rigid motions itself, as one with a foundation does.
        return loose_body(self, motions, [*springs, self._built["stiffness"].value(**known)])
