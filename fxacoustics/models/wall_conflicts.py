"""Settle which of a cavity's conditions acts on each face."""

from collections.abc import Sequence
from typing import Any

from fxacoustics.conditions.acoustic import (
    Admittance,
    Antisymmetric,
    Impedance,
    Port,
    Pressure,
    Rigid,
    Symmetric,
    TransferImpedance,
    Velocity,
)
from fxacoustics.conditions.vibration import WallVibration
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.facets import facets_within
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.shares import (
    count_faces,
    has_inner_faces,
    share_faces,
    warn_of_sums,
)
from fxacoustics.errors import InputError, RegionError, warn

# One condition of each kind can share a face, as on a lined panel that moves.
_MOTIONS = (Velocity, WallVibration)
_KINDS = (_MOTIONS, (Admittance, Impedance), (TransferImpedance,))


def place_conditions(
    domain: Domain, conditions: Sequence[tuple[str, Any]], axisymmetric: bool
) -> list[tuple[str, Any, Selection | None]]:
    """Pair each condition with its faces, or with None for a pressure on nodes. Collective."""
    _check_lists(domain, conditions)
    on_nodes = [
        isinstance(each, Pressure | Antisymmetric) and is_nodal(domain, name)
        for name, each in conditions
    ]
    on_faces = [pair for pair, nodal in zip(conditions, on_nodes, strict=True) if not nodal]
    warn_of_sums(domain, [pair for pair in on_faces if isinstance(pair[1], _MOTIONS)])
    shares = iter(share_faces(domain, on_faces, _conflict))
    placed: list[tuple[str, Any, Selection | None]] = []
    for (name, condition), nodal in zip(conditions, on_nodes, strict=True):
        faces = None if nodal else next(shares)
        if faces is None or isinstance(condition, Rigid | Symmetric):
            placed.append((name, condition, faces))
        elif not count_faces(domain, faces):
            _warn(name, condition, "has no effect, because other conditions take all its faces")
        else:
            if axisymmetric and not isinstance(condition, Pressure | Antisymmetric):
                _check_axis(domain, name, condition, faces)
            placed.append((name, condition, faces))
    return placed


def is_nodal(domain: Domain, name: str) -> bool:
    """Whether a region is a set of nodes with no faces."""
    return name in domain.named.nodes and name not in domain.named.faces


def _conflict(first: Any, second: Any) -> bool:
    """Whether two conditions cannot share a face. Motions can, since loads add up."""
    pair = (first, second)
    kinds = [next((kind for kind in _KINDS if isinstance(c, kind)), None) for c in pair]
    if all(isinstance(each, Rigid | Symmetric) for each in pair):
        return False
    return None in kinds or (kinds[0] is kinds[1] and kinds[0] is not _MOTIONS)


def _check_lists(domain: Domain, conditions: Sequence[tuple[str, Any]]) -> None:
    """Refuse or warn of conditions that cannot stand together in one region's list."""
    names = [name for name, _ in conditions]
    for name, condition in conditions:
        if names.count(name) == 1:
            continue
        if isinstance(condition, Pressure | Antisymmetric | Port):
            raise InputError(
                f"{name!r} has an fx.{type(condition).__name__}, which leaves room for no other "
                "condition there. Keep one of them."
            )
        if isinstance(condition, TransferImpedance):
            beside = [c for n, c in conditions if n == name]
            if sum(isinstance(c, TransferImpedance | Rigid) for c in beside) > 1:
                raise InputError(
                    f"{name!r} is one sheet, so it takes one TransferImpedance and no fx.Rigid(). "
                    "For layers that lie on each other, add up their impedances."
                )
        others = [c for n, c in conditions if n == name and not isinstance(c, Rigid | Symmetric)]
        thin_wall = name in domain.named.faces and has_inner_faces(domain, name)
        if isinstance(condition, Rigid | Symmetric) and others and not thin_wall:
            _warn(name, condition, f"has no effect beside the {type(others[0]).__name__} there")


def _check_axis(domain: Domain, name: str, condition: Any, faces: Selection) -> None:
    near = 1e-9 * domain.bounds[1, 1]
    on_axis = faces.pick(facets_within(domain.parts, (p.x[:, 1] <= near for p in domain.parts)))
    if not domain.comm.allreduce(sum(int((~each).sum()) for each in on_axis)):
        if isinstance(condition, Port):
            raise RegionError(f"The port {name!r} lies on the axis, which has no area.")
        _warn(name, condition, "has no effect, because it lies on the axis r = 0 of x = (z, r)")


def _warn(name: str, condition: Any, text: str) -> None:
    warn(f"The {type(condition).__name__} on {name!r} {text}.")
