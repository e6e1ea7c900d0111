"""The open ends of a duct that continues with the same section. All of it is collective."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from fxacoustics.conditions.duct import DuctMode
from fxacoustics.conditions.values import evaluate
from fxacoustics.domain.domain import Domain
from fxacoustics.errors import InputError
from fxacoustics.forms import linearized_euler as euler
from fxacoustics.linalg.low_rank import LowRank
from fxacoustics.models.ducts.boundaries import Boundary, Closure, Upwind, extent
from fxacoustics.models.ducts.mean import Mean
from fxacoustics.models.ducts.section import DuctSection, Family, section_modes
from fxacoustics.parallel import Array, on_root

_CUT_OFF = 3  # how many cut-off modes leave without reflection, besides the cut-on ones
_REMEMBERED = 4096  # frequencies whose modes an end keeps, since a sweep returns to each


def section_at(
    mean: Mean, walls: Iterable[Boundary], order: int, z: float, radii: Any
) -> Callable[[float], DuctSection]:
    """The section between two radii at z, with the nearest walls' liners, as a function of f."""
    comm, walls = mean.space.domain.comm, list(walls)
    inner, outer = (float(r) if r > 1e-8 * radii[1] else 0.0 for r in radii)
    _require_one_passage(mean.space.domain, z, inner, outer)
    flow = mean.along_radius(z, inner, outer)

    def section(f: float) -> DuctSection:
        mine = [np.vstack([wall.points.x[:2], wall.admittance(f)]) for wall in walls]
        far = np.array([[math.inf], [0], [0]])  # a hard wall, where there is no other
        zs, rs, betas = np.hstack(comm.allgather(np.hstack([far, *mine])))
        hub, wall = (betas[np.hypot(zs.real - z, rs.real - r).argmin()] for r in (inner, outer))
        return DuctSection((inner, outer), (hub * bool(inner), wall), flow, order, 2 * math.pi * f)

    return section


def _require_one_passage(domain: Domain, z: float, inner: float, outer: float) -> None:
    """Refuse a section that a thin wall divides, since its modes are found as one passage's."""
    if (walls := domain._thin_walls) is None:
        return
    near = 1e-6 * (outer - inner)
    edges = walls.pick([part.x[part.cells[:, np.array(part.kind.faces)]] for part in domain.parts])
    ends = np.concatenate(domain.comm.allgather(np.concatenate(edges)))
    zs, rs = ends[:, :, 0], ends[:, :, 1]
    crossing = (zs.min(axis=1) < z + near) & (zs.max(axis=1) > z - near)
    if (crossing & (rs.max(axis=1) > inner + near) & (rs.min(axis=1) < outer - near)).any():
        raise InputError(
            f"A thin wall divides the section at z = {z:g}, and duct modes are found for one "
            "passage only. Take a section clear of the wall, or extend the duct past it."
        )


def shared_modes(
    comm: Any, section: DuctSection, count: int, tolerance: float
) -> dict[int, Family]:
    """Find a section's modes on rank 0 and broadcast them, so that all the ranks agree."""
    return comm.bcast(on_root(comm, lambda: section_modes(section, count, tolerance)))


class ModalEnd(Upwind):
    """An open end. The incident and the leaving modes pass, and the rest meets a ρc condition.

    Args:
        walls: The walls whose liners continue beyond it; none for hard walls.
    """

    def __init__(self, *arguments: Any, order: int, corners: Array, walls: list[Boundary]) -> None:
        super().__init__(*arguments, order=order, corners=corners)
        name, condition, _, mean = arguments
        radii, total = extent(self.points, 1), self.layout.sum
        width, facing = radii[1] - radii[0], total(self.points.weights @ self.points.n[0])
        if self.span[1] - self.span[0] > 1e-6 * width or abs(abs(facing) - width) > 1e-6 * width:
            raise InputError(
                f"{type(condition).__name__} needs one flat section at constant z, and {name!r} "
                "is none. Use fx.Pressure for the source, or fx.Admittance(1) for the exit."
            )
        self._outward = 1 if facing > 0 else -1
        self._section = section_at(mean, walls, order, self.span[0], radii)
        self._nodes = total(int((self.points.ends > 0).sum())) * mean.space.degree
        self._last: tuple[float, Closure] | None = None
        self._families: dict[tuple[Any, ...], dict[int, Family]] = {}

    def _coefficients(self, f: float) -> tuple[Any, Any, Any]:
        return 1, -1, np.zeros(len(self.points))

    def closure(self, f: float) -> Closure:
        """The correction at a frequency."""
        if self._last is None or self._last[0] != f:
            self._last = (f, self._modal_closure(f))
        return self._last[1]

    def modal_matrix(self, f: float) -> LowRank:
        """The term of E F, which lets the modes leave. It couples the whole section."""
        closure = self.closure(f)
        fit = self.points.spread(np.moveaxis(closure.fit, 0, 2).conj().astype(complex))
        return LowRank.compact(self._forces(f, closure.shapes), fit, self.layout)

    def _modal_closure(self, f: float) -> Closure:
        section, source = self._section(f), isinstance(self.condition, DuctMode)
        count = max(min(section.cut_on + _CUT_OFF, self._nodes // 2), 1)
        wanted = self.condition.radial_order if source else 0
        if (key := (f, *section.admittances)) not in self._families:
            if len(self._families) == _REMEMBERED:
                self._families.clear()
            self._families[key] = shared_modes(
                self.layout.comm, section, max(count, wanted + 1), 1e-5
            )
        families = self._families[key]
        operator = super().closure(f).operator
        leaving = self._sampled(section, families[self._outward])[..., :count]
        shapes, fit = -operator @ leaving, self._fit(leaving)
        if not source:
            return Closure(operator, np.zeros((len(self.points), 4)), shapes, fit)
        amplitude = evaluate("A DuctMode's amplitude", self.condition.amplitude, f=f)
        incident = amplitude * self._sampled(section, families[-self._outward])[..., wanted]
        mistaken = self.layout.sum(np.tensordot(fit, incident[:, :4]))
        offset = -np.einsum("pab,pb->pa", operator, incident) - shapes @ mistaken
        return Closure(operator, offset, shapes, fit, incident[:, :4])

    def _sampled(self, section: DuctSection, family: Family) -> Array:
        """The modes' values and slopes along the tangent, shape (points, 8, modes)."""

        def fields(r: Array) -> Array:
            return section.fields(family.wavenumbers, family.series, r)

        r = self.points.x[1]
        slopes = self._outward * section.slope(fields, r)
        return np.moveaxis(np.concatenate([fields(r), slopes]), 2, 0)

    def _fit(self, modes: Array) -> Array:
        """The least-squares fit of the modes to the outgoing wave p + ρc·uₙ."""
        units = np.eye(4)[:, :, None]
        outgoing = (units[3] + self._impedance * euler.along(units, self.points.n)).T
        waves = np.einsum("pa,pam->pm", outgoing, modes[:, :4])
        weighted = waves.conj().T * self.area
        inverse = np.linalg.pinv(self.layout.sum(weighted @ waves), hermitian=True)
        return (inverse @ weighted)[:, :, None] * outgoing
