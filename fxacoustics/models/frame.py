"""A plane frame of beams."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from ufl import Form

from fxacoustics.assembly.assemble import compiled
from fxacoustics.assembly.rewriting import times
from fxacoustics.assembly.site import Integral, Site, per_cell
from fxacoustics.checks import one_of
from fxacoustics.conditions.damping import Damping
from fxacoustics.domain.beams import BeamSpace
from fxacoustics.domain.domain import Domain, build_domain, select_cells, to_grid
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.regions import Name
from fxacoustics.domain.shares import assign_cells
from fxacoustics.errors import InputError
from fxacoustics.forms import beam
from fxacoustics.materials.elastic import Elastic
from fxacoustics.materials.section import Section
from fxacoustics.models.arguments import check_domain
from fxacoustics.models.damping import damping_summands
from fxacoustics.models.frame_conditions import FrameConditions
from fxacoustics.models.resolution import CELLS_PER_WAVELENGTH, Wave, check_waves
from fxacoustics.models.rigid import plane_motions
from fxacoustics.models.structure import Structure
from fxacoustics.models.terms import Term
from fxacoustics.parallel import Array

_EXACT = 6  # the degree of a product of two cubics


class Frame(Structure):
    """Straight Euler-Bernoulli beams in a plane, with rigid joints.

    A field's components are uₓ, u_y and the anticlockwise rotation θ. The mass is consistent,
    with no rotary inertia.

    Args:
        domain: Two-node lines in a plane, as from `fx.shapes.polyline`.
        material: One `Elastic`, or one for each region; the key `...` stands for the rest.
        section: One `Section`, or one for each region.
        boundaries: By region: `Fixed`, `Displacement`, `Force`, `Moment`, `LineLoad`, `Pressure`,
            `Spring` or `PointMass`, or a list of them. `Fixed()` clamps, and `Fixed("xy")` pins.
        loads: `Force` and `Moment` at points; `LineLoad` and `Gravity` on every beam.
        attachments: Each `Spring` and `PointMass` at points.
        damping: `Rayleigh`, `ModalDamping` or `LossFactor`, or a list of them.

    Attributes:
        supports: For each supported region, the local mask of its prescribed unknowns.
    """

    space: BeamSpace

    def __init__(
        self,
        domain: Domain,
        material: Elastic | Mapping[Any, Elastic],
        section: Section | Mapping[Any, Section],
        boundaries: Mapping[Name, Any] | None = None,
        *,
        loads: Sequence[Any] = (),
        attachments: Sequence[Any] = (),
        damping: Damping | Sequence[Damping] | None = None,
        _scales: Mapping[str, Array] | None = None,
    ) -> None:
        material, section, boundaries, loads, attachments, damping = self._bindings.take(
            (material, section, boundaries, loads, attachments, damping)
        )
        domain = _in_plane(check_domain("Frame", domain))
        self.space, self.damping = BeamSpace(domain), damping
        young, rho = _by_cell(domain, material, Elastic, "material", ("young", "rho"))
        area, inertia, width = _by_cell(
            domain, section, Section, "section", ("area", "inertia", "width")
        )
        self._widths = width
        self._data = {"stretching": young * area, "bending": young * inertia, "mass": rho * area}
        cells = domain.parts[0].cell_ids  # `fx.modify` gives its factors by cell number
        self._scales = {name: factors[cells] for name, factors in (_scales or {}).items()}
        self.summands = {}
        self._add(
            "stiffness", Term("stiffness", self._form("stretching", "bending"), quadrature=_EXACT)
        )
        self._add("mass", Term("mass", self._form("mass"), quadrature=_EXACT))
        given = FrameConditions(self.space, self.summands["mass"], width)
        given.apply(boundaries, loads, attachments)
        self.constraints, self.supports = given.constraints, given.supports
        self.summands |= given.summands
        self.summands |= damping_summands(self, damping)
        self._built = dict(self.summands)

    def _check_band(self, frequencies: Array, undamped: bool = False) -> str | None:
        if not self.keeps("stiffness") or not self.keeps("mass") or not frequencies.any():
            return super()._check_band(frequencies)
        f, cells = float(frequencies.max()), select_cells(self.domain)
        data = {name: each * self._scales.get(name, 1) for name, each in self._data.items()}
        with np.errstate(divide="ignore"):  # a beam with no mass carries no wave
            bending = np.sqrt(2 * np.pi / f) * (data["bending"] / data["mass"]) ** 0.25
            axial = np.sqrt(data["stretching"] / data["mass"]) / f
        waves = [
            # At 2.2 beams to a wavelength, the frequency is 4 % too high.
            Wave("the bending wave", cells, [bending], 2.2),
            Wave("the axial wave", cells, [axial], CELLS_PER_WAVELENGTH[1]),
        ]
        return check_waves(self.domain, waves, f)

    def _form(self, *names: str) -> Callable[[Site], Form]:
        return functools.partial(
            _sum_of_forms, {name: self._data[name] for name in names}, self._scales
        )

    def cell_matrices(self, role: str) -> Iterator[tuple[int, Indices, Array]]:
        """Each beam's "mass" or "stiffness", or the "stretching" or "bending" in it. Collective.

        Returns:
            Tuples of a part's number, some of its cells, and their matrices, shape (cells, 6, 6).
        """
        one_of("The matrix", role, ["stiffness", *self._data])
        form = self._form(*(("stretching", "bending") if role == "stiffness" else (role,)))
        work = compiled(self.space, Integral(form, rule=_EXACT))
        return ((batch.number, batch.cells, batch.tensors()) for batch in work)

    @property
    def total_mass(self) -> float:
        """The mass, in kg, point masses included. Collective."""
        slide = np.tile([1.0, 0.0, 0.0], self.space.node_layout.owned)
        return float(self.space.layout.inner(slide, self.mass @ slide))

    def modal_notes(self) -> list[str]:
        """A note of the total mass, for the table of modes."""
        return [f"Total mass {self.total_mass:.6g}."]

    def require_held(self, **known: float) -> None:
        """Refuse a frame that can move freely, and say how. Collective."""
        if loose := self._loose_body(plane_motions, **known):
            name, _, _, free = loose
            shares = np.linalg.norm(free, axis=1)
            words = [f"slide along {a}" for a, s in zip("xy", shares, strict=False) if s > 1 - 1e-9]
            raise InputError(
                f"The frame is not held. {name} can "
                f"{' and '.join(words + ['turn'] * int(shares[2] > 1e-6)) or 'slide'}. "
                "Stop each motion with an fx.Fixed(...) or an fx.Spring(...)."
            )


def _in_plane(domain: Domain) -> Domain:
    """Give the lines two coordinates. A mesh file's have three, and an interval's have one."""
    spans, kinds = np.ptp(domain.bounds, axis=0), list(domain.cell_counts)
    if kinds != ["line2"] or spans[2:].sum() > 1e-7 * spans.max():
        raise InputError(
            f"A Frame needs two-node lines in the x-y plane, and this mesh has {', '.join(kinds)} "
            f"cells in {len(spans)}D. Use fx.shapes.polyline or fx.shapes.outline."
        )
    if len(spans) == 2:
        return domain
    grid: Any = to_grid(domain)

    def flat() -> Grid:
        return dataclasses.replace(grid, points=np.pad(grid.points, ((0, 0), (0, 1)))[:, :2])

    return build_domain(flat, domain.comm)


def _sum_of_forms(data: Mapping[str, Array], scales: Mapping[str, Array], site: Site) -> Form:
    if any(np.isnan(values).any() for values in data.values()):
        raise InputError("A material has no density, and this analysis needs it. Give it rho.")
    forms = []
    for name, values in data.items():
        form = getattr(beam, name)(site.u, site.v, per_cell(site, values), site.measure)
        forms.append(times(per_cell(site, scales[name]), form) if name in scales else form)
    return sum(forms)


def _by_cell(domain: Domain, given: Any, kind: type, what: str, names: Sequence[str]) -> Array:
    """Each cell's material or section data, shape (names, local cells), with NaN for None."""
    values = given if isinstance(given, Mapping) else {...: given}
    if not all(isinstance(each, kind) for each in values.values()):
        raise InputError(f"{what} must be an fx.{kind.__name__}, or a dict of them by region.")
    table = np.zeros((len(domain.parts[0]), len(names)))
    for value, chosen in assign_cells(domain, values, what):
        table[chosen.cells[0]] = np.array([getattr(value, name) for name in names], float)
    return table.T
