"""The loads along a frame's beams."""

import functools
from typing import Any

import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from fxacoustics.assembly.site import Site, per_cell
from fxacoustics.conditions.acoustic import Pressure
from fxacoustics.conditions.structural import (
    Displacement,
    Fixed,
    Force,
    Gravity,
    LineLoad,
    Moment,
    PointMass,
    Spring,
)
from fxacoustics.domain.beams import BeamSpace
from fxacoustics.domain.domain import select_cells
from fxacoustics.errors import InputError
from fxacoustics.forms import beam, coupling
from fxacoustics.models.structural.conditions import StructuralConditions
from fxacoustics.models.structural.places import PointPlace
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Array


class FrameConditions(StructuralConditions):
    """A frame's conditions. `widths` holds each local beam's width, or NaN if it has none."""

    model = "Frame"
    on_regions = (Fixed, Displacement, Force, Moment, LineLoad, Pressure, Spring, PointMass)
    in_loads = (Force, Moment, LineLoad, Gravity)
    _space: BeamSpace

    def __init__(self, space: BeamSpace, mass: Summand, widths: Array) -> None:
        super().__init__(space, mass.value)
        self._widths = widths

    def _apply(self, region: str | None, item: Any) -> None:
        if isinstance(item, LineLoad):
            self._add_forms("line load", region, item, _line_form, cells=region, quadrature=7)
        elif isinstance(item, Pressure):
            cells = select_cells(self._space.domain, region).cells[0]
            if self._space.layout.sum(int(np.isnan(self._widths[cells]).sum())):
                raise InputError("A Pressure on beams needs their Section's width. Give it.")
            form = functools.partial(_pressure_form, self._widths)
            self._add_form("pressure", region, item, form, cells=region, quadrature=7)
        else:
            super()._apply(region, item)

    def _spread(self, region: str) -> PointPlace | None:
        """The Gauss points of a region's beams, where the cubic shape functions apply."""
        space, domain = self._space, self._space.domain
        if region not in domain.named.cells:
            return None
        cells, part = domain.named.cells[region].cells[0], domain.parts[0]
        points, weights = np.polynomial.legendre.leggauss(4)
        x = part.map((points[:, None] + 1) / 2, cells).reshape(-1, 3)
        probe = space.along(cells.repeat(4), np.tile((points + 1) / 2, len(cells)))
        lengths = np.outer(part.volumes[cells], weights).ravel()
        return PointPlace(space, x, probe, lengths / space.layout.sum(lengths.sum()))


def _line_form(component: int, site: Site, value: Expr) -> Form:
    return beam.line_load(value * site.coefficient(np.eye(2)[component]), site.v, site.measure)


def _pressure_form(widths: Array, site: Site, value: Expr) -> Form:
    """A pressure pushes to the beam's right, which is outwards on an anticlockwise ring."""
    pressure, right = value * per_cell(site, widths), -beam.axes(site.v)[1]
    return coupling.pressure_load(pressure, beam.displacement(site.v), right, site.measure)
