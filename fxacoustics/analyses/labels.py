"""Name the modes of a round cavity by their nodal diameters, circles and planes."""

from collections.abc import Sequence

import numpy as np

from fxacoustics.analyses.tracking import sample_modes
from fxacoustics.checks import one_of
from fxacoustics.domain.locate import as_points
from fxacoustics.domain.sectors import Sector
from fxacoustics.errors import InputError, warn
from fxacoustics.parallel import Array
from fxacoustics.results.modes import Modes

_ANGLES = 24
_WHOLE = Sector(1, 0)
_FAINT = 0.05  # a lobe below this fraction of the peak is not counted
# The share of the cavity that lies on whole rings round the axis. A square has 79 %.
_ROUND, _NEARLY_ROUND = 0.93, 0.85


def label_modes(
    modes: Modes, *, axis: str = "z", centre: Sequence[float] = (0.0, 0.0, 0.0)
) -> list[tuple[int, int, int]]:
    """Count each mode's nodal diameters m, circles n and planes z. Collective.

    The cavity is a body of revolution or nearly one, whole, cut by planes through its axis, or a
    sector with `Cyclic`. A 2D mesh is its cross-section. The counts are those of the shape's
    strongest part of the form R(r) Z(z) cos(mθ + φ), and m goes up to 11 times the number of
    sectors. Any other shape is refused.

    Args:
        modes: The modes of a scalar field. Coupled modes are labelled by their pressure.
        axis: "x", "y" or "z": the direction of the axis.
        centre: A point on the axis.

    Returns:
        (m, n, z) for each mode.
    """
    space = modes.space if isinstance(modes, Modes) else None
    if space is None or space.components > 1 or space.domain.dim < 2:
        raise InputError("label_modes takes the modes of a 2D or 3D cavity, from solve_modes.")
    if len(modes._alike(modes)) > 1:
        raise InputError("These modes span several cavities. Label one, as modes.parts[name].")
    along = "xyz".index(one_of("axis", axis, ("x", "y", "z") if modes.domain.dim == 3 else "z"))
    angles, points = _polar_lattice(modes, along, as_points(centre, 2)[0])
    values, inside = _sampled(modes, points)
    inside = inside.reshape(points.shape[:-1])
    # The angles that the mesh covers, and the rings that lie in it at all of them.
    covered = inside.sum(axis=(1, 2)) > inside.sum(axis=(1, 2)).max() / 4
    whole = inside[covered].all(axis=0)
    if covered.sum() < _ANGLES / 4 or whole.sum() < 4:
        raise InputError(
            f"The mesh does not lie round the {axis} axis through {list(centre)}. "
            "Give its own axis and centre."
        )
    _check_round(modes, along, centre, covered)
    fields = values.reshape(*inside.shape, len(modes))[covered] * whole[..., None]
    sector, steps = modes.space.sector or _WHOLE, np.arange(1 - _ANGLES // 2, _ANGLES // 2)
    diameters = np.unique(np.abs(sector.order % sector.count + sector.count * steps))
    labels = [_label(angles[covered], field, diameters) for field in np.moveaxis(fields, -1, 0)]
    if modes.width is not None:
        orders = modes.properties["order"].tolist()
        labels = [(m, n, z) for (m, n, _), z in zip(labels, orders, strict=True)]
    return labels


def _sampled(modes: Modes, points: Array) -> tuple[Array, Array]:
    """As `sample_modes`. In a wheel, each point is read in the sector that holds it."""
    sector, points = modes.space.sector or _WHOLE, points.reshape(-1, 3)
    values, inside = sample_modes(modes, points)
    for step in range(1, sector.count):
        others, found = sample_modes(modes, sector.turned(points, -step))
        values = np.where(inside[:, None, None], values, sector.factor(step) * others)
        inside |= found
    return values, inside


def _check_round(modes: Modes, along: int, centre: Sequence[float], covered: Array) -> None:
    """Refuse a cavity of which too little lies on rings that are whole at the covered angles."""
    points = _polar_lattice(modes, along, as_points(centre, 2)[0], rings=40)[1]
    inside = _sampled(modes, points)[1].reshape(points.shape[:-1])
    volumes = inside * _middles(40)[:, None]
    share = (volumes[covered] * inside[covered].all(axis=0)).sum() / volumes.sum()
    fact = f"only {100 * share:.0f} % of it is a body of revolution about the {'xyz'[along]} axis"
    # The straight edges of a coarse mesh take much of a thin annulus, whose labels are still right.
    is_annulus = not inside[:, :20].any()
    if share < _NEARLY_ROUND and not is_annulus:
        raise InputError(
            f"label_modes counts the nodal diameters and circles of a round cavity, and {fact} "
            f"through {list(centre)}. If it is round, give its own axis and centre. If not, "
            "look at its modes with modes.plot."
        )
    if share < _ROUND:
        warn(f"The cavity is not quite round: {fact}. Check the labels against modes.plot.")


def _polar_lattice(modes: Modes, along: int, centre: Array, rings: int = 0) -> tuple[Array, Array]:
    """Make angles, and points (angles, radii, heights, 3) that by default resolve the modes."""
    first, second = (along + 1) % 3, (along + 2) % 3
    x = modes.space.nodal(modes.vectors[:, :1])[0].coordinates - centre
    radius = max(modes.domain.comm.allgather(np.hypot(x[:, first], x[:, second]).max(initial=0)))
    heights, sectors = np.zeros(1), (modes.space.sector or _WHOLE).count
    count = len(modes) * sectors
    # Of N modes, none has more than N planes, or more than about √N circles.
    if modes.domain.dim == 3:
        low, high = modes.domain.bounds[:, along]
        waves = min(len(modes), np.cbrt(count * ((high - low) / radius) ** 2))
        heights = low + (high - low) * _middles(8 + int(3 * waves))
    angles = 2 * np.pi / sectors * _middles(_ANGLES)
    radii = radius * _middles(rings or 8 + int(2 * np.sqrt(count)))
    points = np.zeros((_ANGLES, len(radii), len(heights), 3))
    points[..., first] = centre[first] + np.outer(np.cos(angles), radii)[..., None]
    points[..., second] = centre[second] + np.outer(np.sin(angles), radii)[..., None]
    points[..., along] = heights
    return angles, points


def _middles(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


def _label(angles: Array, field: Array, diameters: Array) -> tuple[int, int, int]:
    """Label values of shape (angles, radii, heights), with m among the `diameters`."""
    rings, parts = field.reshape(len(angles), -1), []
    for m in diameters:
        waves = [np.cos(m * angles), np.sin(m * angles)][: 2 if m else 1]
        parts.append(np.linalg.qr(np.column_stack(waves)).Q.T @ rings)
    best = int(np.argmax([np.linalg.norm(part) for part in parts]))
    profile = np.linalg.svd(parts[best], full_matrices=False).Vh[0].reshape(field.shape[1:])
    radial, _, axial = np.linalg.svd(profile)
    return int(diameters[best]), _sign_changes(radial[:, 0]), _sign_changes(axial[0])


def _sign_changes(values: Array) -> int:
    values = (values / values[np.abs(values).argmax()]).real
    signs = np.sign(values[np.abs(values) > _FAINT * np.abs(values).max()])
    return int(np.count_nonzero(np.diff(signs)))
