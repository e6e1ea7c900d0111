"""Divide a fluid at its thin walls, and warn of boundary conditions on interior faces.

The functions that take a domain are collective.
"""

from collections.abc import Sequence
from typing import Any

from fxacoustics.conditions.acoustic import (
    Admittance,
    Impedance,
    Port,
    Pressure,
    Rigid,
    Symmetric,
    TransferImpedance,
    Velocity,
)
from fxacoustics.conditions.flow import MassFlow, Robin
from fxacoustics.conditions.structural import Traction
from fxacoustics.conditions.thermal import Convection, HeatFlux
from fxacoustics.conditions.vibration import WallVibration
from fxacoustics.domain.domain import Domain, select_faces
from fxacoustics.domain.shares import count_faces, has_inner_faces, inner_faces, without
from fxacoustics.domain.thin_walls import with_thin_walls
from fxacoustics.errors import RegionError, warn

type PlacedConditions = Sequence[tuple[str, Any]]
type Doubts = dict[tuple[type, ...], str]

_TWICE = "It acts once from each side, which doubles it."
_AS_WALL = "For a thin wall with this condition on both sides, add fx.Rigid() there."

IN_FLUIDS: Doubts = {
    (Admittance, Impedance): (
        "It absorbs with one pressure on both sides, and does not separate them. For a sheet "
        f"that sound passes through, use fx.TransferImpedance. {_AS_WALL}"
    ),
    (Velocity, WallVibration, Robin): (
        f"It pushes fluid into both sides, as a source does, and does not separate them. {_AS_WALL}"
    ),
    (MassFlow,): f"It is a source that feeds both sides, and does not separate them. {_AS_WALL}",
    (Port,): "A port ends a pipe. Cut the mesh there with Domain.restrict.",
    (Symmetric,): "It has no effect there. Model one half, or use fx.Rigid() for a thin wall.",
}
IN_SOLIDS: Doubts = {
    (Pressure,): "It pushes from both sides, so it cancels. For a load there, use fx.Force.",
    (Traction,): f"{_TWICE} For a given total, use fx.Force.",
    (HeatFlux, Convection): f"{_TWICE} Check that the region is the one you mean.",
}


def divide_fluid(domain: Domain, conditions: PlacedConditions) -> Domain:
    """Cut a fluid's domain at its CAD sheets, and at the inner faces that are walls."""
    walls = {name for name, each in conditions if isinstance(each, Rigid | TransferImpedance)}
    faces = [select_faces(domain, name) for name in sorted(walls | domain.named.sheets)]
    divided = with_thin_walls(domain, inner_faces(domain, *faces) if faces else None)
    for name, condition in conditions:
        if isinstance(condition, TransferImpedance):
            own = select_faces(domain, name)
            if not has_inner_faces(domain, name):
                raise RegionError(
                    f"A TransferImpedance needs fluid on both sides, and {name!r} lies on the "
                    "boundary. For a wall, use fx.Impedance. If two parts meet there, fuse them, "
                    "or read the mesh with merge=True."
                )
            if count_faces(domain, without(domain, own, inner_faces(domain, own))):
                warn(
                    f"Part of {name!r} lies on the boundary, with fluid on one side only. The "
                    "TransferImpedance leaves that part rigid."
                )
    return divided


def warn_of_inner_faces(domain: Domain, conditions: PlacedConditions, doubts: Doubts) -> None:
    """Warn of each boundary condition inside the mesh. `doubts` has the text for each kind."""
    for name, condition in conditions:
        doubt = next((text for kinds, text in doubts.items() if isinstance(condition, kinds)), None)
        if doubt is None or name not in domain.named.faces:
            continue
        on_boundary = domain.named.faces[name].pick(domain._outer)
        if domain.comm.allreduce(sum(int((~each).sum()) for each in on_boundary)):
            warn(f"The {type(condition).__name__} on {name!r} is on faces inside the mesh. {doubt}")
