"""The terms that a cavity's walls, ports and sources add to its equation."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from fxacoustics.assembly.site import Site
from fxacoustics.conditions.acoustic import (
    Admittance,
    Impedance,
    PointSource,
    Port,
    TransferImpedance,
    Velocity,
)
from fxacoustics.conditions.values import Value, reciprocal
from fxacoustics.conditions.vibration import WallVibration
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.shares import inner_faces
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.forms import helmholtz
from fxacoustics.materials.fluid import Fluid, checked
from fxacoustics.materials.porous import Porous
from fxacoustics.models.terms import Summand, Term, summand, valued_term
from fxacoustics.parallel import Array, together


@dataclass(frozen=True, eq=False)
class PlanePort:
    """The two terms of a plane-wave port.

    Attributes:
        wave: The load 2∫ q̄/(ρc) ds, whose factor is the incident pressure.
        absorber: The damping ∫ p q̄/(ρc) ds.
        wave_name: The load's name in the model; None if no wave comes in.
        absorber_name: The damping's name.
    """

    wave: Summand
    absorber: Summand
    wave_name: str | None = None
    absorber_name: str = ""

    def named(self, wave: str | None, absorber: str) -> "PlanePort":
        """Return a copy that knows its terms' names."""
        return PlanePort(self.wave, self.absorber, wave, absorber)


@dataclass(frozen=True, eq=False)
class Walls:
    """Makes the terms on a cavity's faces. The methods are collective.

    Attributes:
        space: The pressure's space.
        media: Each fluid or porous material, with its cells.
        extent: Gives the integrals' weight: the length of the dimension that is not meshed.
        rule: The cells' quadrature.
        order: The azimuthal order, if there is one.
    """

    space: Space
    media: Sequence[tuple[Fluid | Porous, Selection]]
    extent: Callable[[Site], Expr]
    rule: Any
    order: int | None

    def moving(self, name: str, faces: Selection, condition: Velocity) -> Summand:
        """Build the load of a wall with a prescribed normal velocity."""
        return self._term("load_rate", faces, condition.value, f"The velocity on {name!r}")

    def absorbing(self, name: str, faces: Selection, condition: Admittance | Impedance) -> Summand:
        """Build the damping of a locally reacting wall."""
        if isinstance(condition, Impedance):
            what = f"The reciprocal of the impedance on {name!r}"
            return self._term("damping", faces, reciprocal(condition.value), what)
        return self._term("damping", faces, condition.value, f"The admittance on {name!r}", 1.0)

    def sheet(self, name: str, faces: Selection, condition: TransferImpedance) -> Summand:
        """Build the damping of a permeable sheet, which acts on the pressure's jump across it."""

        def form(site: Site, admittance: Expr) -> Form:
            return helmholtz.sheet(site.u, site.v, admittance * self.extent(site), site.measure)

        what = f"The reciprocal of the transfer impedance on {name!r}"
        where = {"faces": inner_faces(self.space.domain, faces), "quadrature": self._face_rule}
        term = valued_term("damping", form, reciprocal(condition.value), what, **where)
        return summand(self.space, term, label=what, jumps=True)

    def port(self, name: str, faces: Selection, condition: Port) -> PlanePort:
        """Build the terms of ρc uₙ = p − 2 p_incident."""
        if self.order:
            raise InputError("A Port carries plane waves, so it needs azimuthal_order=0.")
        if any(isinstance(medium, Porous) for medium, _ in self._sides(faces)):
            raise InputError(
                f"The port {name!r} touches a porous region. Leave some fluid between them."
            )
        what = f"The port {name!r}"
        wave = self._term("load_rate", faces, condition.incident, what, 2.0)
        return PlanePort(wave, self._term("damping", faces, 1.0, what, 1.0))

    def measured(self, name: str, faces: Selection, vibration: WallVibration) -> Summand:
        """Build the load of a measured vibration, interpolated to the wall's nodes."""
        space, comm = self.space, self.space.domain.comm
        rows = np.flatnonzero(space.nodes_in(faces)[: space.layout.owned])
        x = space.coordinates[rows]
        _require_near(name, np.concatenate(comm.allgather(x)), vibration.points)
        with together(comm):
            weights = vibration.weights(x)

        def inflow(site: Site) -> Form:  # the trial function stands for the velocity
            return helmholtz.inflow(site.v, site.u * self.extent(site), site.measure)

        area = summand(space, Term("damping", inflow, faces=faces, quadrature=self._face_rule))

        def build(f: float) -> Array:
            sensors, velocity = vibration.velocities(f), np.zeros(space.layout.owned, complex)
            velocity[rows] = weights @ sensors.real + 1j * (weights @ sensors.imag)
            return area.value() @ velocity

        return Summand("load_rate", build, depends=("f",), label=f"The vibration of {name!r}")

    @property
    def _face_rule(self) -> int | None:
        return self.rule if isinstance(self.rule, int) else None

    def _sides(self, faces: Selection) -> list[tuple[Fluid | Porous, Selection]]:
        """Group some faces by the medium that they bound."""
        sides = []
        assert faces.facets is not None
        for medium, cells in self.media:
            inside = [np.isin(a, b) for a, b in zip(faces.cells, cells.cells, strict=True)]
            chosen = Selection(
                tuple(each[mask] for each, mask in zip(faces.cells, inside, strict=True)),
                tuple(each[mask] for each, mask in zip(faces.facets, inside, strict=True)),
            )
            if self.space.layout.sum(len(chosen)):
                sides.append((medium, chosen))
        return sides

    def _term(
        self, role: str, faces: Selection, value: Value, what: str, over_rho_c: float | None = None
    ) -> Summand:
        """Build a term whose coefficient is `value`, times `over_rho_c` / ρc if that is given."""

        def form(fluid: Fluid, site: Site, coefficient: Expr) -> Form:
            coefficient = coefficient * self.extent(site)
            if over_rho_c is not None:
                rho = site.coefficient(checked("The density rho", fluid.rho))
                c = site.coefficient(checked("The speed of sound c", fluid.c))
                coefficient = coefficient * site.coefficient(over_rho_c) / (rho * c)
            if role == "damping":
                return helmholtz.wall(site.u, site.v, coefficient, site.measure)
            return helmholtz.inflow(site.v, coefficient, site.measure)

        degree, terms = self._face_rule, []
        for medium, side in self._sides(faces):
            build = functools.partial(form, medium.fluid if isinstance(medium, Porous) else medium)
            terms.append(valued_term(role, build, value, what, faces=side, quadrature=degree))
        return summand(self.space, *terms, label=what)


def _require_near(name: str, wall: Array, sensors: Array) -> None:
    """Refuse sensors far from their wall: they are in another unit, or on another panel."""
    low, high = wall.min(axis=0), wall.max(axis=0)
    gaps = np.linalg.norm(sensors - sensors.clip(low, high), axis=1)
    if gaps.max() > 0.1 * np.linalg.norm(high - low):
        raise InputError(
            f"The sensor at {sensors[gaps.argmax()].tolist()} is far from {name!r}, which runs "
            f"from {low.round(9).tolist()} to {high.round(9).tolist()}. Give that wall's own "
            "sensors, in metres."
        )


def point_sources(space: Space, sources: Any) -> dict[str, Summand]:
    """Build the loads of one `PointSource`, a list of them, or a dict by name. Collective."""
    if not isinstance(sources, Mapping):
        listed = sources if isinstance(sources, list | tuple) else [sources] * (sources is not None)
        sources = {f"source {number}": source for number, source in enumerate(listed)}
    if not all(isinstance(source, PointSource) for source in sources.values()):
        raise InputError("sources must be a list or a dict of fx.PointSource(position, ...).")
    if not sources:
        return {}
    weights = space.sampler([source.position for source in sources.values()])

    def spread(row: int) -> Array:
        return space.layout.reduce(weights[[row]].toarray()[0])

    return {
        str(name): Summand(
            "load_rate",
            functools.partial(spread, row),
            source.volume_velocity,
            label=f"The source {name!r}",
        )
        for row, (name, source) in enumerate(sources.items())
    }
