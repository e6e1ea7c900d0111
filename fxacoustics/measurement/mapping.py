"""Put test points and directions on a model's mesh."""

from collections.abc import Mapping, Sequence
from typing import Any

import basix
import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.checks import positive
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.locate import locate
from fxacoustics.errors import InputError, warn
from fxacoustics.io.curves import Dof, as_dof
from fxacoustics.measurement import grid
from fxacoustics.parallel import gathered
from fxacoustics.results.frf import FRF, as_test_points
from fxacoustics.results.modes import Modes

_REACH = 0.03  # of the mesh's diagonal
_UNSEEN = 1e-6  # of a mode's largest motion at the test points


def sample_modes(
    modes: Modes,
    dofs: Sequence[Dof],
    frf: FRF,
    landmarks: Any = None,
    directions: Mapping[Any, Any] | None = None,
    reach: float | None = None,
) -> Array:
    """Evaluate the model's shapes at the test's dofs, shape (modes, dofs). Collective."""
    points = frf.points
    turn, shift = (np.eye(3), np.zeros(3)) if landmarks is None else _alignment(points, landmarks)
    places = grid.positions(dofs, points) @ turn.T + shift
    _check_scale(modes.domain, places)
    if modes.width is None:
        places = _onto_mesh(modes, places, dofs, reach)
    values = modes.at(places)
    if values.ndim == 2:  # a pressure has no direction
        if modes.quantity == "pressure" and frf.kind and all(dof.axis for dof in dofs):
            warn(
                f"The test measured motion ({frf.kind}), and the model's modes are pressures. "
                "Correlate it with a model of the structure."
            )
        return values
    axes = _axes(dofs, frf.axes, directions or {})
    axes = np.c_[axes[:, :3] @ turn.T, axes[:, 3:] @ turn.T]
    planar_frame = values.shape[2] == 3 and modes.domain.bounds.shape[1] == 2
    components = [0, 1, 5] if planar_frame else list(range(values.shape[2]))
    if len(lost := np.flatnonzero(np.linalg.norm(axes[:, components], axis=1) < 1e-6)):
        raise InputError(f"The model has no motion along {dofs[lost[0]]}. Leave those FRFs out.")
    seen = np.einsum("mdc,dc->md", values, axes[:, components])
    # A mode that moves across all the sensors leaves only round-off, which may match any shape.
    seen[np.abs(seen).max(axis=1) < _UNSEEN * np.abs(values).max(axis=(1, 2))] = 0
    return seen


def _check_scale(domain: Domain, places: Array) -> None:
    """Warn if the test points crowd into a corner of the mesh, as they do in a wrong unit."""
    size = np.linalg.norm(np.ptp(domain.bounds, axis=0))
    span = np.linalg.norm(np.ptp(places, axis=0))
    if span < _REACH * size:
        warn(
            f"The test points span only {span:.3g}, and the mesh spans {size:.3g}, so the MAC says "
            "little. Check that both have the same unit: points from a file are in metres."
        )


def _axes(
    dofs: Sequence[Dof], local: Mapping[int | str, Array], directions: Mapping[Any, Any]
) -> Array:
    """Return each dof's direction as `grid.directions` does, with the user's skew sensors."""
    skew = {}
    for name, vector in directions.items():
        dof, (axis,) = as_dof(name), as_test_points([vector]).values()
        if dof.positive not in dofs or not axis.any():
            raise InputError(
                f"directions needs a measured point and a vector, not {name!r}: {vector}."
            )
        unit = dof.sign * axis / np.linalg.norm(axis)
        skew[dof.positive] = np.r_[0, 0, 0, unit] if dof.axis > 3 else np.r_[unit, 0, 0, 0]
    return np.array(
        [skew[dof] if dof in skew else grid.directions([dof], local)[0] for dof in dofs]
    )


def _alignment(points: Mapping[int | str, Array], landmarks: Any) -> tuple[Array, Array]:
    """Fit the rotation and the shift that carry the test's coordinates into the model's."""
    from scipy.spatial.transform import Rotation

    known = as_test_points(landmarks)
    source = grid.positions([Dof(name) for name in known], points)
    target = np.array(list(known.values()))
    if len(known) < 3 or np.linalg.matrix_rank(source - source[0], rtol=1e-3) < 2:
        raise InputError("landmarks needs at least three test points that are not on one line.")
    arms = [each - each.mean(axis=0) for each in (target, source)]
    rotation, miss = Rotation.align_vectors(*arms)[:2]
    if miss > 0.1 * np.linalg.norm(arms[0]):
        raise InputError(
            "No rotation and shift carries the test points onto the landmarks. Check their "
            "numbers, and that both are in the same unit."
        )
    turn = rotation.as_matrix()
    return turn, target.mean(axis=0) - turn @ source.mean(axis=0)


def _onto_mesh(modes: Modes, places: Array, dofs: Sequence[Dof], reach: float | None) -> Array:
    """Move the points that lie outside, as a sensor's centre does, to the nearest surface."""
    domain = modes.domain
    size = float(np.linalg.norm(np.ptp(domain.bounds, axis=0)))
    reach = _REACH * size if reach is None else positive("reach", reach)
    found = gathered(domain.comm, (hits.points for hits in locate(domain, places, strict=False)))
    outside = np.delete(np.arange(len(places)), found)
    offers = domain.comm.allgather([_nearest(domain, places[number]) for number in outside])
    moved = places.copy()
    for number, *candidates in zip(outside, *offers, strict=True):
        gaps = np.linalg.norm(np.array(candidates) - places[number], axis=1)
        if gaps.min() > reach:
            raise InputError(
                f"Test point {dofs[number].point} lies {gaps.min():.3g} from the mesh, at "
                f"{places[number].round(6).tolist()}. Check its unit, align the test with "
                f"landmarks=, or raise reach= from {reach:.3g}."
                + (" The model is one sector: use only its points." if modes.space.sector else "")
            )
        moved[number] = candidates[gaps.argmin()]
    return moved


def _nearest(domain: Domain, place: Array) -> Array:
    """Find this rank's nearest point of the mesh, by sampling the 16 nearest cells."""
    samples = [np.full((1, 3), 1e100)]
    for part in filter(len, domain.parts):
        nodes = part.x[part.cells]
        outside = np.maximum(nodes.min(axis=1) - place, place - nodes.max(axis=1)).clip(0)
        cells = np.argsort(np.linalg.norm(outside, axis=1), kind="stable")[:16]
        shape = basix.CellType[part.kind.shape]
        lattice = basix.create_lattice(shape, 16, basix.LatticeType.equispaced, True)
        mapped = part.map(lattice, cells)
        mapped = mapped.reshape(-1, mapped.shape[-1])
        samples.append(np.pad(mapped, ((0, 0), (0, 3 - mapped.shape[1]))))
    every = np.vstack(samples)
    return every[np.linalg.norm(every - place, axis=1).argmin()]
