"""Find the direction of a plate's thickness in the solid cells that it is meshed with."""

import numpy as np

from fxacoustics.domain.domain import Domain
from fxacoustics.elements.cells import CellType
from fxacoustics.elements.nodal import face_normals
from fxacoustics.errors import warn
from fxacoustics.parallel import Array

_ALIKE = 0.95  # a section whose sides are closer than this is a bar's, and has no one thickness
_FEW = 0.1  # up to this share of the cells may span no thickness, as at joints between plates

NO_PLATE = (
    "A change of thickness is right for a solid only where one hexahedron or wedge spans the "
    "thickness. Other cells get the modulus t³, which suits the bending of a flat plate, and makes "
    "a curved or ribbed one too stiff. Mesh it with one such layer, or remesh at the new thickness."
)


def thickness_axes(kind: CellType, x: Array, exposed: Array) -> Array:
    """Each cell's reference axis that runs through the thickness, or -1 if it has none.

    That is its shortest axis, if the faces at both of its ends are on the boundary.

    Args:
        kind: The cells' node layout.
        x: Their nodes, shape (cells, nodes, 3).
        exposed: Which of their faces are on the boundary, shape (cells, faces).
    """
    if kind.shape not in ("hexahedron", "prism"):
        return np.full(len(x), -1)
    corners, normals = kind.nodes[: kind.corners], face_normals(kind)
    lengths, spans = np.zeros((2, len(x), 3))
    for axis, step in enumerate(np.eye(3)):
        starts, ends = np.nonzero(np.isclose(corners[:, None] + step, corners).all(axis=2))
        lengths[:, axis] = np.linalg.norm(x[:, ends] - x[:, starts], axis=2).mean(axis=1)
        faces = np.flatnonzero(np.isclose(np.abs(normals), step).all(axis=1))
        spans[:, axis] = exposed[:, faces].all(axis=1) & (len(faces) == 2)
    axes, rows = lengths.argmin(axis=1), np.arange(len(x))
    rivals = (spans * (_ALIKE * lengths < lengths[rows, axes, None])).sum(axis=1)
    return np.where((spans[rows, axes] > 0) & (rivals == 1), axes, -1)


def is_doubtful(domain: Domain, axes: list[Array]) -> bool:
    """Whether a change of thickness may be wrong in cells with these axes. Collective."""
    missing = domain.comm.allreduce(sum(int((each < 0).sum()) for each in axes))
    return missing > _FEW * domain.comm.allreduce(sum(map(len, axes))) and not is_flat(domain)


def check_thickness(domain: Domain, axes: list[Array]) -> None:
    """Warn where a change of thickness may be wrong. Collective."""
    if is_doubtful(domain, axes):
        warn(NO_PLATE)


def is_flat(domain: Domain) -> bool:
    """Whether the body fills a thin slab with a convex outline. Collective."""
    from scipy.spatial import ConvexHull

    mine = [part.nodes[np.unique(part.cells)] for part in domain.parts]
    x = np.vstack(domain.comm.allgather(np.vstack(mine)))
    x = x @ np.linalg.eigh(np.cov(x.T)).eigenvectors  # the thinnest direction comes first
    thickness, width, _ = np.ptp(x, axis=0)
    slab = thickness * ConvexHull(x[:, 1:]).volume
    return bool(domain.volume > 0.8 * slab and thickness < 0.2 * width)
