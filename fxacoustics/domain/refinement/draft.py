"""A mesh on rank 0 while it is being changed, and the public ways to change a domain."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.checks import require_cells
from fxacoustics.domain.domain import (
    Domain,
    Locator,
    build_domain,
    cell_numbers,
    select_cells,
    select_faces,
    to_grid,
)
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.hanging_facets import BOXES
from fxacoustics.domain.refinement.descent import Descent, descend, only_block, placement
from fxacoustics.domain.refinement.placing import check_surface, on_shape
from fxacoustics.domain.refinement.splitting import cut_into_simplices, split_boxes, split_simplices
from fxacoustics.domain.regions import Name, Selection
from fxacoustics.domain.sectors import NodePairs
from fxacoustics.domain.shape import Shape, SurfaceProjection
from fxacoustics.elements.cells import CELL_TYPES, cell_type
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array, Comm, on_root

type Surfaces = Mapping[Name, SurfaceProjection]


@dataclass(frozen=True, eq=False)
class Draft:
    """A whole mesh and its true shape."""

    grid: Grid
    shape: Shape

    @property
    def splittable(self) -> bool:
        """Whether the cells are of one type, which can be split into its own kind."""
        shapes = [CELL_TYPES[name].shape for name in self.grid.cells]
        return len(shapes) == 1 and shapes[0] not in ("prism", "pyramid")

    def split(self, marked: Array, cuts: Sequence[NodePairs] = ()) -> tuple["Draft", Descent]:
        """Split the marked cells, and as many others as a valid mesh with matching `cuts` needs."""
        if not self.splittable:
            simplices, first = self.as_simplices()
            draft, second = simplices.split(marked[first.parents], cuts)
            return draft, first.then(second)
        kind, cells = only_block(self.grid)
        require_cells(len(cells) + (2**kind.dim - 1) * int(marked.sum()), "The refined mesh")
        cutter = split_boxes if kind.shape in BOXES else split_simplices
        return self._descended(*cutter(self.grid, marked, cuts))

    def as_simplices(self) -> tuple["Draft", Descent]:
        """Cut the mesh into triangles or tetrahedra."""
        return self._descended(*cut_into_simplices(self.grid))

    def _descended(self, corners: Indices, descent: Descent) -> tuple["Draft", Descent]:
        shape = self.shape
        if (place := shape.place) is not None:
            shape = Shape(lambda *points: place(*descent.back(*points)), shape.surfaces)
        return Draft(on_shape(descend(self.grid, corners, descent), shape), shape), descent


def draft_of(domain: Domain, surfaces: Surfaces | None = None) -> Any:
    """Gather a domain on rank 0, with a user's surfaces. Other ranks get None. Collective."""
    if not isinstance(domain, Domain) or domain.dim < 2:
        raise InputError(
            "Only a 2D or 3D fx.Domain can be adapted. Give one, such as model.domain."
        )
    surfaces = {} if surfaces is None else surfaces
    if not isinstance(surfaces, Mapping) or not all(map(callable, surfaces.values())):
        raise InputError(
            "surfaces must map face regions to functions that put points on their true surface."
        )
    given = {domain.named.resolve(name): each for name, each in surfaces.items()}
    faces = {**domain.named.faces, **{name: select_faces(domain, name) for name in given}}
    grid: Any = to_grid(Domain._of(domain.parts, dataclasses.replace(domain.named, faces=faces)))

    def checked() -> Draft:
        for name, projection in given.items():
            check_surface(grid, name, projection)
        return Draft(grid, Shape(domain._shape.place, {**domain._shape.surfaces, **given}))

    return on_root(domain.comm, checked)


def domain_of(make: Callable[[], Draft], comm: Comm) -> Domain:
    """Call `make` on rank 0, and spread its mesh over the ranks. Collective."""
    draft: Any = on_root(comm, make)
    return build_domain(lambda: draft.grid, comm, draft and draft.shape)


def refine(
    domain: Domain,
    where: Name | Locator | ArrayLike | None = None,
    *,
    surfaces: Surfaces | None = None,
) -> Domain:
    """Split cells once, halving their edges. Regions are inherited. Collective.

    Hexahedra and quadrilaterals leave hanging nodes, which every model eliminates. Triangles and
    tetrahedra stay conforming. Prisms, pyramids and mixed meshes are cut into those first.

    Args:
        domain: A 2D or 3D mesh.
        where: A cell region; a test of the cells' centres, as for `Domain.mark_cells`; or one
            boolean for each cell, in the order of `ErrorEstimate.indicators`. By default, all.
        surfaces: For curved face regions, a function from points x, shape (3, n), to the nearest
            points on the true surface. The new domain remembers them.

    Returns:
        The finer domain.
    """
    draft = draft_of(domain, surfaces)
    marked = _marked(domain, where)
    return domain_of(lambda: draft.split(marked)[0], domain.comm)


def _marked(domain: Domain, where: Any) -> Array:
    count = sum(domain.cell_counts.values())
    if callable(where):
        chosen = Selection.where(domain._test(where, [part.centres for part in domain.parts]))
    elif where is None or isinstance(where, str | int):
        chosen = select_cells(domain, where)
    elif (mask := np.asarray(where)).dtype == bool and mask.shape == (count,):
        return mask
    else:
        raise InputError(
            f"where must be a cell region, a function of x, or {count} booleans, one for each cell."
        )
    return np.isin(np.arange(count), cell_numbers(domain, chosen))


def linear_mesh(domain: Domain) -> Domain:
    """Straighten a curved mesh, but keep its curves for later refinement. Collective."""
    draft = draft_of(domain)

    def straightened() -> Draft:
        kinds = [CELL_TYPES[name] for name in draft.grid.cells]
        cells = {
            cell_type(k.shape, 1).name: draft.grid.cells[k.name][:, : k.corners] for k in kinds
        }
        shape = Shape(draft.shape.place or placement(draft.grid), draft.shape.surfaces)
        return Draft(dataclasses.replace(draft.grid, cells=cells), shape)

    return domain_of(straightened, domain.comm)
