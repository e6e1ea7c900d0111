"""A mesh with named regions."""

import copy
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxacoustics.checks import one_of, require_cells
from fxacoustics.compat import dolfinx
from fxacoustics.domain.editing import keep_cells, tidy
from fxacoustics.domain.facets import faces_within, facets_within, hanging_facets, unpaired
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.hanging_facets import Hanging
from fxacoustics.domain.keys import face_keys
from fxacoustics.domain.part import distribute, wrap_mesh
from fxacoustics.domain.patches import (
    check_corners,
    check_patch,
    check_volume,
    face_measures,
    volume_of,
)
from fxacoustics.domain.regions import (
    Name,
    Parts,
    Regions,
    Selection,
    gather_grid,
    listed,
    scatter_regions,
    tagged_regions,
)
from fxacoustics.domain.shape import Shape
from fxacoustics.domain.simplices import Simplices, subdivide
from fxacoustics.domain.validity import check_grid
from fxacoustics.errors import InputError, MeshError, RegionError
from fxacoustics.parallel import Array, Comm, gathered, on_root, together, usable, world
from fxacoustics.pickling import Picklable

type Locator = Callable[[NDArray[np.float64]], Any]


class Domain(Picklable):
    """A mesh in metres, with named cells, faces and nodes. Its methods are collective.

    Args:
        mesh: A DOLFINx mesh.
        cell_tags: DOLFINx cell tags. Each value becomes a region.
        facet_tags: DOLFINx facet tags. Each value becomes a region.
        names: Tag values by name, or Gmsh's `physical_groups`. A value that has no name is
            known by its number.
    """

    parts: Parts
    named: Regions
    _shape = Shape()
    _thin_walls: Selection | None = None  # see `with_thin_walls`

    def __init__(
        self,
        mesh: Any,
        cell_tags: Any = None,
        facet_tags: Any = None,
        names: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(mesh, dolfinx.mesh.Mesh):
            raise InputError(
                f"Domain takes a DOLFINx mesh, not {type(mesh).__name__}. "
                "For a file, use fx.read_mesh."
            )
        part = wrap_mesh(mesh)
        if 1 < part.kind.dim < mesh.geometry.dim:
            raise MeshError(
                "The mesh is a surface in space. Give a volume mesh, or one with gdim=2."
            )
        _check_cells((part,))
        tags = [tag for tag in (cell_tags, facet_tags) if tag is not None]
        self.parts, self.named = (part,), tagged_regions(part, tags, names or {})
        from fxacoustics.domain.unfused import warn_if_unfused  # which imports this module

        warn_if_unfused(self)

    @classmethod
    def _of(cls, parts: Parts, named: Regions) -> "Domain":
        domain = cls.__new__(cls)
        domain.parts, domain.named = parts, named
        return domain

    def __repr__(self) -> str:
        return f"<Domain: {self.dim}D; regions: {listed(self.regions)}>"

    @property
    def mesh(self) -> "dolfinx.mesh.Mesh":
        """The DOLFINx mesh.

        A DOLFINx mesh has one cell type. Where the types are mixed, this is a copy cut into
        simplices, for use with DOLFINx; the solvers use the cells as they are.
        """
        return self.parts[0].mesh if len(self.parts) == 1 else self._simplices.part.mesh

    @functools.cached_property
    def _simplices(self) -> Simplices:
        return subdivide(self.parts)

    @property
    def _checksums(self) -> list[int]:
        """A checksum of each part's present coordinates. Not collective."""
        if "_simplices" in vars(self) and self._simplices.part.forget_if_moved():
            del self._simplices
            raise MeshError(
                "The nodes of domain.mesh were moved, but on mixed cell types that mesh is a copy "
                "which the solvers do not use. Move the nodes in the mesh file instead."
            )
        return [part.checksum for part in self.parts]

    def _follow_mesh(self) -> None:
        """Forget what was derived from the coordinates, if they have been changed in place."""
        if self.comm.allreduce(sum([part.forget_if_moved() for part in self.parts])):
            self._shape = Shape()
            _check_cells(self.parts)

    @property
    def regions(self) -> tuple[str, ...]:
        """The names of the regions."""
        return tuple(self.named.names)

    @property
    def comm(self) -> Comm:
        """The MPI communicator."""
        return usable(self.parts[0].comm)

    @property
    def dim(self) -> int:
        """The dimension of the cells."""
        return self.parts[0].kind.dim

    @property
    def cell_counts(self) -> dict[str, int]:
        """The number of cells of each type, such as `{"wedge15": 240}`."""
        return {part.kind.name: self.comm.allreduce(len(part)) for part in self.parts}

    @property
    def volume(self) -> float:
        """The volume in m³; in 2D, the area."""
        self._follow_mesh()
        return self.comm.allreduce(sum(float(part.volumes.sum()) for part in self.parts))

    @property
    def bounds(self) -> NDArray[np.float64]:
        """The least and the greatest coordinates, shape (2, dimension)."""
        x = np.vstack([part.x for part in self.parts])[:, : self.parts[0].mesh.geometry.dim]
        boxes = self.comm.allgather((x.min(0, initial=np.inf), x.max(0, initial=-np.inf)))
        return np.array([np.min(boxes, axis=0)[0], np.max(boxes, axis=0)[1]])

    def measure(self, name: Name) -> float:
        """Return a face region's area in m², or a cell region's volume in m³; in 2D, m and m²."""
        self._follow_mesh()
        key = self.named.resolve(name)
        if key in self.named.cells and key not in self.named.faces:
            return volume_of(self.parts, self.named.cells[key])
        faces = select_faces(self, key)
        areas, _ = face_measures(self.parts, faces)
        sides = np.where(np.concatenate(faces.pick(self._mesh_boundary)), 1, 2)
        return self.comm.allreduce(float((areas / sides).sum()))

    def mark(self, name: str, where: Locator, *, inner: bool = False) -> "Domain":
        """Name the boundary faces whose corners all satisfy `where`.

        Only whole faces are taken. A warning gives the areas if that loses over 2 % of the patch.

        Args:
            name: The new region's name.
            where: Takes coordinates of shape (3, n) and returns n booleans.
            inner: Whether to take faces inside the mesh instead, as for a baffle.

        Returns:
            A domain on the same mesh, with that region added.
        """
        passed = self._test(where, [part.x for part in self.parts])
        inside = [~outer for outer in self._mesh_boundary]
        among = inside if one_of("inner", inner, (False, True)) else self._mesh_boundary
        faces = faces_within(self.parts, passed, among)
        found = self.comm.allreduce(len(faces))
        if not found and self.comm.allreduce(len(faces_within(self.parts, passed, inside))):
            raise RegionError(
                f"No boundary faces pass the test for {name!r}, but faces inside the mesh do. "
                "To name those, as for a baffle, pass inner=True."
            )
        test = functools.partial(self._test, where)
        faces = check_corners(self.parts, name, faces, test, drop=inner)
        domain = self._adding("faces", name, faces, len(faces))
        near = faces_within(self.parts, passed, among, np.any) if inner else Selection.where(among)
        taken = np.concatenate(near.pick(facets_within(self.parts, passed)))
        check_patch(self.parts, name, near, taken, test, sides=2 if inner else 1)
        return domain

    def mark_cells(self, name: str, where: Locator) -> "Domain":
        """Name the cells whose centres satisfy `where`, as `mark` names faces.

        A warning gives the volumes if the whole cells differ from the region by over 10 %.
        """
        cells = Selection.where(self._test(where, [part.centres for part in self.parts]))
        domain = self._adding("cells", name, cells, len(cells))
        check_volume(self.parts, name, cells, functools.partial(self._test, where))
        return domain

    def mark_nodes(self, name: str, where: Locator) -> "Domain":
        """Name the nodes that satisfy `where`, as `mark` names faces."""
        rows = tuple(map(np.flatnonzero, self._test(where, [part.x for part in self.parts])))
        return self._adding("nodes", name, rows, sum(map(len, rows)))

    def restrict(self, name: Name, *others: Name) -> "Domain":
        """Return a domain of these cell regions alone, with the other regions cut to them."""
        keys = [self.named.resolve(region) for region in (name, *others)]
        for key in keys:
            select_cells(self, key)
        grid: Any = to_grid(self)
        kept = np.unique(np.concatenate([grid.cell_sets[k] if grid else [] for k in keys]))
        return build_domain(lambda: keep_cells(grid, kept), self.comm, self._shape.of_cells(kept))

    def _test(self, where: Locator, points: list[Array]) -> list[Array]:
        """Evaluate a user's test of position on each array of points, and check its answers."""
        if not callable(where):
            raise InputError("The test must be a function of x, as in lambda x: x[0] < 1e-9.")
        with together(self.comm):
            masks = [np.asarray(where(x.T.copy())) for x in points]
            shapes = [(len(x),) for x in points]
            if [m.shape for m in masks] != shapes or any(m.dtype != bool for m in masks):
                raise InputError(
                    "The test must take x of shape (3, n) and return n booleans, "
                    "as in lambda x: x[0] < 1e-9."
                )
        return masks

    def _adding(self, kind: str, name: str, region: Any, count: int) -> "Domain":
        """Return a copy with one more region. `count` is this rank's number of its members."""
        if not self.comm.allreduce(count):
            low, high = self.bounds.tolist()
            raise RegionError(
                f"No {kind} pass the test for {name!r}. The mesh runs from {low} to {high}; "
                "check the unit, and allow for round-off."
            )
        kept: dict[str, Any] = {
            field: {k: v for k, v in getattr(self.named, field).items() if k != str(name)}
            for field in ("cells", "faces", "nodes")
        }
        kept[kind][str(name)] = region
        domain = copy.copy(self)
        domain.named = Regions(**kept, sheets=self.named.sheets - {str(name)})
        return domain

    @property
    def _outer(self) -> list[Array]:
        """For each part, a mask of the facets on the boundary or a thin wall, (cells, facets)."""
        if self._thin_walls is None:
            return self._mesh_boundary
        walls = self._thin_walls.masks(self.parts)
        return [outer | wall for outer, wall in zip(self._mesh_boundary, walls, strict=True)]

    @functools.cached_property
    def _mesh_boundary(self) -> list[Array]:
        """For each part, a mask of the facets with a cell on one side only, (cells, facets)."""
        if self._hanging is None:
            return self._lone
        return [
            lone & ~np.isin(face_keys(part.kind, part.corners), self._hanging.keys)
            for part, lone in zip(self.parts, self._lone, strict=True)
        ]

    @functools.cached_property
    def _hanging(self) -> Hanging | None:
        """The whole mesh's hanging facets, on every rank."""
        return hanging_facets(self.parts, self._lone)

    @functools.cached_property
    def _lone(self) -> list[Array]:
        """For each part, a mask of the unshared facets: those on the boundary, or hanging."""
        return unpaired(self.parts[0].comm, [face_keys(p.kind, p.corners) for p in self.parts])


def _check_cells(parts: Parts) -> None:
    with together(parts[0].comm):
        for part in parts:
            check_grid(Grid(part.nodes[:, : part.mesh.geometry.dim], {part.kind.name: part.cells}))


def build_domain(make: Callable[[], Grid], comm: Comm = None, shape: Shape | None = None) -> Domain:
    """Call `make` on rank 0, check the grid that it gives, and spread it over the ranks."""
    comm = world() if comm is None else comm

    def checked() -> Grid:
        grid = tidy(make())
        require_cells(sum(map(len, grid.cells.values())), "The mesh")
        check_grid(grid)
        return grid

    grid = on_root(comm, checked)
    parts = distribute(comm, grid)
    domain = Domain._of(parts, scatter_regions(comm, grid, parts))
    domain._shape = shape or Shape()
    return domain


def to_grid(domain: Domain) -> Grid | None:
    """Gather the whole mesh on rank 0, and return None elsewhere. Collective."""
    return gather_grid(domain.comm, domain.parts, domain.named)


def select_cells(domain: Domain, name: Name | None = None) -> Selection:
    """Select a cell region, or all the cells."""
    if name is None:
        return Selection(tuple(np.arange(len(part), dtype=np.int32) for part in domain.parts))
    key = domain.named.resolve(name)
    if key not in domain.named.cells:
        raise RegionError(
            f"The region {key!r} holds no cells. Those that do: {listed(domain.named.cells)}."
        )
    return domain.named.cells[key]


def cell_numbers(domain: Domain, cells: Selection) -> Array:
    """Return the sorted global numbers of some cells, on every rank. Collective."""
    return np.sort(gathered(domain.comm, cells.pick(part.cell_ids for part in domain.parts)))


def select_faces(domain: Domain, name: Name | None = None) -> Selection:
    """Select a face region, the boundary faces that a node region covers, or the boundary.

    A face inside the mesh appears twice, once from each side.
    """
    if name is None:
        return Selection.where(domain._outer)
    key = domain.named.resolve(name)
    if key in domain.named.faces:
        return domain.named.faces[key]
    if key in domain.named.nodes:
        nodes = node_masks(domain.parts, domain.named.nodes[key])
        faces = faces_within(domain.parts, nodes, domain._mesh_boundary)
        if domain.comm.allreduce(len(faces)):
            return faces
    raise RegionError(
        f"The region {key!r} holds no faces. Those that do: {listed(domain.named.faces)}."
    )


def face_region(domain: Domain, name: Name) -> str:
    """Return a face region's exact name, and refuse a region of cells or of nodes."""
    key = domain.named.resolve(name)
    if key not in domain.named.faces:
        select_faces(domain, key)
        faces = "edges" if domain.dim == 2 else "faces"
        raise InputError(f"The region {key!r} holds nodes. Name its {faces} with Domain.mark.")
    return key


def node_masks(parts: Parts, rows: tuple[Indices, ...]) -> list[Array]:
    """A node region as one mask over each part's `x`."""
    return [np.isin(np.arange(len(part.x)), row) for part, row in zip(parts, rows, strict=True)]
