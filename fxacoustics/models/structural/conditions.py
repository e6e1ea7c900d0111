"""Turn a structure's supports, loads and attachments into constraints and named terms."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike
from ufl import Form

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.conditions.acoustic import Antisymmetric, Symmetric
from fxacoustics.conditions.structural import (
    Displacement,
    Fixed,
    Force,
    Gravity,
    Moment,
    PointMass,
    Spring,
    Vector,
)
from fxacoustics.conditions.values import Value
from fxacoustics.domain.locate import as_points
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError, warn
from fxacoustics.models.arguments import check_boundaries
from fxacoustics.models.dirichlet import prescribe, unused_name, warn_if_prescribed
from fxacoustics.models.inner_faces import IN_SOLIDS, warn_of_inner_faces
from fxacoustics.models.structural.loads import at_nodes, nonzero, valued_load
from fxacoustics.models.structural.places import Distribution, Place, PointPlace, Spread
from fxacoustics.models.terms import Summand, summand, valued_term
from fxacoustics.parallel import Array

type SupportCondition = Fixed | Displacement | Symmetric | Antisymmetric
type Placed = Force | Moment | Spring | PointMass

_SUPPORTS = (Fixed, Displacement, Symmetric, Antisymmetric)
_ATTACHMENTS = (Spring, PointMass)


class StructuralConditions:
    """The constraints and terms of a structure's `boundaries`, `loads` and `attachments`.

    This class needs only the space: its first `directions` components are displacements, and any
    others are rotations. Each kind of structure has a subclass, which lists the conditions that
    it takes and extends `_apply` with its own loads. The methods are collective.

    Args:
        space: The structure's space.
        mass: Gives the mass matrix of the cells, on which gravity acts.

    Attributes:
        constraints: The prescribed unknowns.
        supports: For each supported region, the local mask of its prescribed unknowns.
        summands: The terms, with names such as "force z" or "spring on end".
        springs: The names of the springs to the ground.
    """

    model: ClassVar[str]  # the structure's name in messages
    on_regions: ClassVar[tuple[type, ...]]  # what `boundaries` may hold
    in_loads: ClassVar[tuple[type, ...]]  # what `loads` may hold

    def __init__(self, space: Space, mass: Callable[[], Matrix]) -> None:
        self._space, self._masses = space, [mass]
        self._axes = "xyz"[: space.directions]
        self.springs: list[str] = []

    def apply(self, boundaries: Any, loads: Any, attachments: Any) -> None:
        """Check a structure's arguments, and fill in the attributes."""
        space, domain = self._space, self._space.domain
        placed = check_boundaries(self.model, domain, boundaries, self.on_regions)
        if domain.dim == 3:
            warn_of_inner_faces(domain, placed, IN_SOLIDS)
        prescribed = [
            (region, f"displacement {space.letters[component]} on {region}", component, value)
            for region, item in placed
            if isinstance(item, _SUPPORTS)
            for component, value in self._prescribed(region, item)
        ]
        self.constraints, self.summands, self.supports = prescribe(space, prescribed)
        for region, item in placed:
            if isinstance(item, _SUPPORTS):
                continue
            # A load along a beam with two clamped ends is a usual way to find its end forces.
            if domain.dim > 1 or isinstance(item, Force | Moment | Spring | PointMass):
                warn_if_prescribed(space, self.constraints.prescribed, region, item)
            self._apply(region, item)
        for item in _checked("attachments", attachments, _ATTACHMENTS):
            self._apply(None, item)
        for item in _checked("loads", loads, self.in_loads):
            self._apply(None, item)

    def _prescribed(self, region: str, support: SupportCondition) -> list[tuple[int, Value | None]]:
        """Each component that a support prescribes, with its value; None for a plain `Fixed`."""
        count = len(self._axes)
        motions = self._axes.ljust(self._space.components, "r")
        if isinstance(support, Displacement):
            if support.z is not None and "z" not in motions:
                raise InputError(f"A {self.model} has no z. Give its Displacement x or y.")
            values = (support.x, support.y, support.z)
            return [(i, value) for i, value in enumerate(values) if value is not None]
        if isinstance(support, Fixed):
            if support.motions == ("z",) and "z" not in motions:
                raise InputError(
                    f"A {self.model} has no z. Fix some of 'x', 'y' and the rotation 'r'."
                )
            if support.components is not None and "r" in support.motions and "r" not in motions:
                raise InputError("A solid's nodes have no rotation to fix. Use 'x', 'y' and 'z'.")
            return [(i, None) for i, motion in enumerate(motions) if motion in support.motions]
        # A mirror reverses the displacement along its normal, and the rotations about other axes.
        normal = _normal_axis(self._space, region)
        odd = [(i % count == normal) == (i < count) for i in range(len(motions))]
        return [(i, 0.0) for i, each in enumerate(odd) if each == isinstance(support, Symmetric)]

    def _apply(self, region: str | None, item: Any) -> None:
        """Add the terms of one load or attachment."""
        what, count = type(item).__name__, len(self._axes)
        match item:
            case Force():
                self._add_vector("force", region, item, self._place(region, item).load)
            case Gravity():
                weight = functools.partial(_weight, self._space, self._masses)
                self._add_vector("gravity", region, item, weight)
            case Moment():
                where, couple = self._place(region, item), cast(Any, item.value)
                parts = [(0, "", couple)] if count == 2 else nonzero(what, couple, self._axes)
                for index, axis, value in parts:
                    build = functools.partial(where.load, count + index)
                    self._add(f"moment {axis}".strip(), region, valued_load(what, value, build))
            case PointMass():
                term = self._attached("mass", self._place(region, item), item.mass * np.eye(count))
                self._masses.append(term.value)
                self._add("point mass", region, term)
            case Spring():
                where = self._place(region, item)
                if np.any(item.stiffness):
                    term = self._attached("stiffness", where, self._blocks(item, item.stiffness))
                    name = self._add("spring", region, term)
                    self.springs += [name] if item.to is None else []
                if np.any(item.damping):
                    term = self._attached("damping", where, self._blocks(item, item.damping))
                    self._add("dashpot", region, term)

    def _add(self, name: str, region: str | None, term: Summand) -> str:
        """Add a term under a name that is not yet taken, and return that name."""
        name = unused_name(self.summands, name if region is None else f"{name} on {region}")
        self.summands[name] = term
        return name

    def _add_vector(
        self, name: str, region: str | None, item: Force | Gravity, load: Callable[..., Array]
    ) -> None:
        """Add `load(component, distribution)` for each component of the item's value."""
        what = type(item).__name__
        for index, axis, value in self._components(what, item.value):
            term = valued_load(what, value, functools.partial(load, index))
            self._add(f"{name} {axis}", region, term)

    def _add_form(
        self, name: str, region: str | None, item: Any, form: Callable[..., Form], **where: Any
    ) -> None:
        """Add the load `form(site, value)` of an item whose value is a scalar."""
        what = type(item).__name__
        term = valued_term("load", form, item.value, what, **where)
        self._add(name, region, summand(self._space, term, label=what))

    def _add_forms(
        self, name: str, region: str | None, item: Any, form: Callable[..., Form], **where: Any
    ) -> None:
        """Add the load `form(component, site, value)` for each component of the item's value."""
        what = type(item).__name__
        for index, axis, value in self._components(what, item.value):
            term = valued_term("load", functools.partial(form, index), value, what, **where)
            self._add(f"{name} {axis}", region, summand(self._space, term, label=what))

    def _components(self, what: str, vector: Vector) -> Iterator[tuple[int, str, Value]]:
        if len(self._axes) == 2 and not callable(vector) and len(vector) == 3:
            if callable(vector[2]) or vector[2] != 0:
                raise InputError(
                    f"A {self.model} lies in the x-y plane. Give its {what} as (x, y)."
                )
            vector = vector[:2]
        return nonzero(what, vector, self._axes)

    def _place(self, region: str | None, item: Placed) -> Place:
        """Find where an item acts, from its own points or from the region that it was given for."""
        if region is None and item.at is not None:
            to = item.to if isinstance(item, Spring) else None
            return PointPlace.at(self._space, item.at, to)
        if region is None or item.at is not None:
            name = type(item).__name__
            raise InputError(
                f"A {name} needs one place: either its points, as in "
                f"fx.{name}(..., at=({', '.join(self._axes)})), "
                "or a region, under whose name it stands in boundaries."
            )
        if isinstance(item, Moment):
            return PointPlace.on_nodes(self._space, region, each=False)
        spread = None if item.each else self._spread(region)
        return spread or PointPlace.on_nodes(self._space, region, item.each)

    def _spread(self, region: str) -> Place | None:
        """A region's faces or else its cells, to share a total by size; None for a set of nodes."""
        named = self._space.domain.named
        if region in named.faces:
            return Spread(self._space, named.faces[region])
        return None if region in named.nodes else Spread(self._space, named.cells[region])

    def _attached(self, role: str, where: Place, blocks: Array) -> Summand:
        """The term of blocks between the displacements, which leave the rotations free."""
        padding = [(0, 0)] * (blocks.ndim - 2) + [(0, self._space.components - len(self._axes))] * 2
        return Summand(role, functools.partial(where.matrix, np.pad(blocks, padding)))

    def _blocks(self, spring: Spring, given: ArrayLike) -> Array:
        """A spring's stiffness or damping as one block, or as one for each pair of ends."""
        count, value = len(self._axes), np.asarray(given, float)
        direction = np.asarray(() if spring.direction is None else spring.direction, float)
        if count == 3 and (2,) in (value.shape, direction.shape):
            raise InputError(f"A Spring on a {self.model} needs three components, for x, y and z.")
        if np.any(direction[count:]) or np.any(np.atleast_1d(value)[count:]):
            warn(f"A {self.model} lies in the x-y plane, so a Spring's z is left out. Give (x, y).")
        if direction.size:
            along = direction[:count]
        elif spring.at is not None and spring.to is not None and value.ndim == 0:
            along = (as_points(spring.to, count) - as_points(spring.at, count))[:, :count]
        else:
            return np.eye(count) * (value[:count] if value.ndim else value)
        if not along.any(axis=-1).all():
            raise InputError(
                "A Spring's two ends coincide. Move one, or give it a direction."
                if count == 3
                else "A Spring has no direction in the plane. Move an end, or give it one."
            )
        along = along / np.linalg.norm(along, axis=-1, keepdims=True)
        return value * along[..., :, None] * along[..., None, :]


def as_list(given: Any) -> list[Any]:
    """Turn one item, a sequence of them or None into a list."""
    return list(given) if isinstance(given, Sequence) else [] if given is None else [given]


def _checked(argument: str, given: Any, allowed: tuple[type, ...]) -> list[Any]:
    """The items of `loads` or `attachments`, which must be of the allowed types."""
    for item in (items := as_list(given)):
        if not isinstance(item, allowed):
            choices = ", ".join(f"fx.{kind.__name__}(...)" for kind in allowed)
            raise InputError(
                f"{argument} cannot hold {item!r}. It takes a list of {choices}. "
                "What acts on a named region goes in boundaries."
            )
    return items


def _weight(
    space: Space, masses: list[Callable[[], Matrix]], component: int, g: Distribution
) -> Array:
    """The owned load vector M·g of an acceleration along one axis."""
    field = np.outer(at_nodes(space, g), np.eye(space.components)[component]).ravel()
    return np.sum([mass() @ field[: space.layout.owned] for mass in masses], axis=0)


def _normal_axis(space: Space, region: str) -> int:
    """The axis that is normal to a plane of symmetry."""
    x = space.coordinates[space.nodes_on(region)]
    tops = space.domain.comm.allgather(np.hstack([x, -x]).max(axis=0, initial=-np.inf))
    extents = np.max(tops, axis=0).reshape(2, 3).sum(axis=0)
    if (extents <= 1e-6 * extents.max()).sum() != 1:
        raise InputError(
            f"The plane of symmetry {region!r} must be flat, and square to x, y or z. "
            "Turn the mesh, or model both sides."
        )
    return int(extents.argmin())
