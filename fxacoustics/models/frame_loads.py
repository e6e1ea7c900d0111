"""Turn a frame's supports, loads and attachments into constraints and named summands."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
from ufl import Form
from ufl.core.expr import Expr

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.assembly.site import Site, per_cell
from fxacoustics.conditions.acoustic import Pressure
from fxacoustics.conditions.beam import LineLoad, Moment
from fxacoustics.conditions.structural import (
    Displacement,
    Fixed,
    Force,
    Gravity,
    PointMass,
    Spring,
)
from fxacoustics.conditions.values import Value
from fxacoustics.domain.beams import BeamSpace
from fxacoustics.domain.domain import select_cells
from fxacoustics.domain.locate import as_points
from fxacoustics.errors import InputError
from fxacoustics.forms import beam, coupling
from fxacoustics.models.base import check_boundaries
from fxacoustics.models.elastic.loads import at_nodes, nonzero, valued_load
from fxacoustics.models.elastic.places import Distribution
from fxacoustics.models.supports import hold, listed, require_one_place, unused_name, warn_if_held
from fxacoustics.models.terms import Summand, summand, valued_term
from fxacoustics.parallel import Array, require_serial, together

_LOADS = (Force, Moment, LineLoad, Gravity)
_ATTACHMENTS = (Spring, PointMass)
_ON_REGIONS = (Fixed, Displacement, Force, Moment, LineLoad, Pressure, *_ATTACHMENTS)


class FrameConditions:
    """What a frame's `boundaries`, `loads` and `attachments` add to it. Collective.

    Args:
        space: The frame's.
        widths: Each local beam's, or NaN.
        mass: The beams' mass.
        boundaries: As `Frame` takes them.
        loads: Likewise.
        attachments: Likewise.

    Attributes:
        constraints: The unknowns that are held.
        supports: Each held region's local mask of them.
        summands: The terms, named like "force y on end".
    """

    def __init__(
        self,
        space: BeamSpace,
        widths: Array,
        mass: Summand,
        boundaries: Any,
        loads: Any,
        attachments: Any,
    ) -> None:
        self._space, self._widths, self._masses = space, widths, [mass]
        placed = check_boundaries("Frame", space.domain, boundaries, _ON_REGIONS)
        held = [
            (region, f"displacement {'xyr'[component]} on {region}", component, value)
            for region, item in placed
            for component, value in _held(item)
        ]
        self.constraints, self.summands, self.supports = hold(space, held)
        for region, item in placed:
            if isinstance(item, Force | Moment | Spring | PointMass):
                warn_if_held(space, self.constraints.fixed, region, item)
            self._apply(region, item)
        for item in listed("attachments", attachments, _ATTACHMENTS):
            self._apply(None, item)
        for item in listed("loads", loads, _LOADS):
            self._apply(None, item)

    def _add(self, name: str, region: str | None, term: Summand) -> None:
        name = name if region is None else f"{name} on {region}"
        self.summands[unused_name(self.summands, name)] = term

    def _apply(self, region: str | None, item: Any) -> None:
        what = type(item).__name__
        match item:
            case Force():
                where = _Place(self._space, region, item)
                for index, axis, value in _in_plane(what, item.value):
                    build = functools.partial(where.load, index)
                    self._add(f"force {axis}", region, valued_load(what, value, build))
            case Moment():
                build = functools.partial(_Place(self._space, region, item).load, 2)
                self._add("moment", region, valued_load(what, item.value, build))
            case Gravity():
                for index, axis, value in _in_plane(what, item.value):
                    build = functools.partial(self._weight, index)
                    self._add(f"gravity {axis}", region, valued_load(what, value, build))
            case LineLoad():
                for index, axis, value in _in_plane(what, item.value):
                    form = functools.partial(_line_form, index)
                    self._add_form(f"line load {axis}", region, what, form, value)
            case Pressure():
                cells = select_cells(self._space.domain, region).cells[0]
                if self._space.layout.sum(int(np.isnan(self._widths[cells]).sum())):
                    raise InputError("A Pressure on beams needs their Section's width. Give it.")
                self._add_form("pressure", region, what, self._pressure_form, item.value)
            case PointMass():
                lump = functools.partial(
                    _Place(self._space, region, item).matrix, item.mass * np.eye(2)
                )
                self._masses.append(Summand("mass", lump))
                self._add("point mass", region, self._masses[-1])
            case Spring():
                where = _Place(self._space, region, item)
                for name, role in (("spring", "stiffness"), ("dashpot", "damping")):
                    if np.any(value := getattr(item, role)):
                        lump = functools.partial(where.matrix, _spring_blocks(item, value))
                        self._add(name, region, Summand(role, lump))

    def _add_form(
        self, name: str, region: str | None, what: str, form: Callable[..., Form], value: Value
    ) -> None:
        term = valued_term("load", form, value, what, cells=region, quadrature=7)
        self._add(name, region, summand(self._space, term, label=what))

    def _pressure_form(self, site: Site, value: Expr) -> Form:
        """It pushes to the right, which is outwards on an anticlockwise ring."""
        pressure, right = value * per_cell(site, self._widths), -beam.axes(site.v)[1]
        return coupling.pressure_load(pressure, beam.displacement(site.v), right, site.measure)

    def _weight(self, component: int, g: Distribution) -> Array:
        field = np.outer(at_nodes(self._space, g), np.eye(3)[component]).ravel()
        owned = field[: self._space.layout.owned]
        return np.sum([mass.value() @ owned for mass in self._masses], axis=0)


class _Place:
    """Where an item acts: at its points, on a region's nodes, or spread along a region's beams."""

    def __init__(self, space: BeamSpace, region: str | None, item: Any) -> None:
        self._space, domain, each = space, space.domain, getattr(item, "each", False)
        require_one_place(region, item, "xy")
        if region is None:
            self._x, self._probe = as_points(item.at, 2), space.probe(item.at)
            self._shares = np.ones(len(self._x))
            if getattr(item, "to", None) is not None:
                require_serial(domain.comm, "A Spring between two points")
                self._probe = self._probe - space.probe(item.to)
        elif region in domain.named.cells and not each and not isinstance(item, Moment):
            cells, part = domain.named.cells[region].cells[0], domain.parts[0]
            points, weights = np.polynomial.legendre.leggauss(4)
            self._x = part.map((points[:, None] + 1) / 2, cells).reshape(-1, 3)
            self._probe = space.along(cells.repeat(4), np.tile((points + 1) / 2, len(cells)))
            lengths = np.outer(part.volumes[cells], weights).ravel()
            self._shares = lengths / space.layout.sum(lengths.sum())
        else:
            chosen = space.nodes_on(region)[: space.node_layout.owned]
            self._x = space.coordinates[np.flatnonzero(chosen)]
            rows = np.flatnonzero(chosen.repeat(3))
            self._probe = scipy.sparse.eye_array(space.layout.local, format="csr")[rows]
            count = 1 if each else space.layout.sum(len(self._x))
            self._shares = np.full(len(self._x), 1 / count)

    def load(self, component: int, value: Distribution) -> Array:
        """The owned load of a force along one axis, or of a couple."""
        with together(self._space.domain.comm):
            forces = np.outer(self._shares * value(self._x.T.copy()), np.eye(3)[component])
        return self._space.layout.reduce(self._probe.T @ forces.ravel())

    def matrix(self, blocks: Array) -> Matrix:
        """The matrix of one 2 × 2 block for all points, or of one for each."""
        count = len(self._x)
        data = np.zeros((count, 3, 3))
        data[:, :2, :2] = self._shares[:, None, None] * blocks
        pattern = (np.arange(count), np.arange(count + 1))
        middle = scipy.sparse.bsr_array((data, *pattern), shape=(3 * count, 3 * count))
        local = scipy.sparse.csr_array(self._probe.T @ middle.tocsr() @ self._probe)
        local.sum_duplicates()
        return Matrix(local, self._space.layout)


def _line_form(component: int, site: Site, value: Expr) -> Form:
    return beam.line_load(value * site.coefficient(np.eye(2)[component]), site.v, site.measure)


def _in_plane(what: str, vector: Any) -> Iterator[tuple[int, str, Value]]:
    if not callable(vector) and len(vector) == 3:
        if callable(vector[2]) or vector[2] != 0:
            raise InputError(f"A Frame lies in the x-y plane. Give its {what} as (x, y).")
        vector = vector[:2]
    return nonzero(what, vector, "xy")


def _spring_blocks(spring: Spring, value: Any) -> Array:
    if spring.direction is not None:
        along = np.array(spring.direction, float)[:2]
    elif spring.to is not None and np.ndim(value) == 0:
        start, end = (as_points(np.asarray(each), 2) for each in (spring.at, spring.to))
        along = (end - start)[:, :2]
    else:
        return np.eye(2) * (value if np.ndim(value) == 0 else np.asarray(value)[:2])
    if not along.any(axis=-1).all():
        raise InputError("A Spring has no direction in the plane. Move an end, or give it one.")
    along = along / np.linalg.norm(along, axis=-1, keepdims=True)
    return value * along[..., :, None] * along[..., None, :]


def _held(item: Any) -> Iterator[tuple[int, Value | None]]:
    """Each component that an item holds, with its value."""
    if isinstance(item, Fixed):
        if item.motions == ("z",):
            raise InputError("A Frame has no z. Fix some of 'x', 'y' and the rotation 'r'.")
        yield from ((i, None) for i, motion in enumerate("xyr") if motion in item.motions)
    elif isinstance(item, Displacement):
        if item.z is not None:
            raise InputError("A Frame has no z. Give its Displacement x or y.")
        yield from ((i, value) for i, value in enumerate((item.x, item.y)) if value is not None)
