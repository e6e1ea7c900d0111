"""A structure's matrices cell by cell, and the groups of cells that a design changes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from fxacoustics.checks import require_memory
from fxacoustics.domain.domain import Domain, cell_numbers, select_cells
from fxacoustics.domain.regions import Name
from fxacoustics.errors import InputError
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.elastic.kernels import split_matrices, with_faces
from fxacoustics.models.elastic.thickness import is_doubtful
from fxacoustics.models.frame import Frame
from fxacoustics.models.solid import Solid
from fxacoustics.parallel import Array
from fxacoustics.results.modes import Modes

type Designable = Frame | Solid

# The power of each design variable that scales each of a cell's matrices.
POWERS = {
    "stiffness": {"stretching": 1, "bending": 1},
    "mass": {"mass": 1},
    "thickness": {"stretching": 1, "bending": 3, "mass": 1},
}
_CHUNK = 2**22  # numbers in one batch of dense work


def structure_of(model: Any, caller: str) -> Designable:
    """Return the model's frame or solid, rebuilt if its mesh has been moved. Collective."""
    structure = model.structure if isinstance(model, Vibroacoustic) else model
    if not isinstance(structure, Frame | Solid):
        raise InputError(
            f"{caller} takes an fx.Frame, an fx.Solid or an fx.Vibroacoustic, "
            f"not {type(model).__name__}."
        )
    model._follow_changes()
    for name in ("stiffness", "mass"):
        if structure.summands.get(name) is not structure._built[name]:
            raise InputError(
                f"The structure's term {name!r} was replaced, so its cells' matrices are unknown. "
                "Add your term under another name."
            )
    return structure


def free_modes(structure: Designable, modes: Any) -> tuple[Array, Array]:
    """Check that these are the structure's modes. Return each ω² and the free unknowns."""
    if not isinstance(modes, Modes) or not len(modes):
        raise InputError("Give the structure's own modes, from fx.solve_modes(structure).")
    ours, theirs, layout = structure.space, modes.space, structure.space.layout
    alike = ours.layout.local == theirs.layout.local and ours.components == theirs.components
    if not layout.sum(int(not alike)):
        values, shapes = (2 * math.pi * modes.frequencies) ** 2, modes.vectors[: layout.owned]
        masses, energies, bounds = (
            layout.sum((shapes * product).sum(axis=0))
            for product in (
                structure.mass @ shapes,
                structure.stiffness @ shapes,
                structure.stiffness.diagonal()[:, None] * shapes,
            )
        )
        slack = 1e-6 * values + 1e-13 * bounds + 1e-13 * values.max()
        if np.allclose(masses, 1) and (np.abs(energies - values) <= slack).all():
            return values, structure.constraints.vector(shapes)
    raise InputError("These are not the modes of this structure. Solve for its own.")


def cell_count(domain: Domain) -> int:
    """The number of cells on all ranks."""
    return sum(domain.cell_counts.values())


def cells_of(domain: Domain, name: Name) -> Array:
    """Return the numbers of a region's cells, on every rank. Collective."""
    return cell_numbers(domain, select_cells(domain, name))


@dataclass(frozen=True, eq=False)
class Groups:
    """Named groups of cells: the names, and a matrix of ones, shape (groups, cells)."""

    names: Sequence[Any]
    members: scipy.sparse.csr_array

    @classmethod
    def of(cls, domain: Domain, by: Any) -> "Groups":
        """Make the groups from "element", "region", or the names of regions. Collective."""
        count = cell_count(domain)
        if isinstance(by, str) and by == "element":
            return cls(range(count), scipy.sparse.eye_array(count, format="csr"))
        if isinstance(by, str) and by == "region":
            by = list(domain.named.cells)
        given = [by] if isinstance(by, str | int) else by
        if not isinstance(given, list | tuple) or not given:
            raise InputError(
                "by must be 'element', 'region' or a list of cell regions. "
                "Name regions with Domain.mark_cells."
            )
        names = [domain.named.resolve(name) for name in given]
        cells = [cells_of(domain, name) for name in names]
        starts = np.cumsum([0, *map(len, cells)])
        arrays = (np.ones(starts[-1]), np.concatenate(cells), starts)
        return cls(names, scipy.sparse.csr_array(arrays, shape=(len(names), count)))


class Elements:
    """A structure's cell matrices. Vectors are free and owned; the methods are collective."""

    def __init__(self, structure: Designable) -> None:
        self.structure, self._layout = structure, structure.space.layout
        self._kept: dict[str, list[tuple[Array, Array, Array]]] = {}

    def _cells(self, role: str) -> list[tuple[Array, Array, Array]]:
        """Return batches of cell numbers, their local unknowns, and their matrices."""
        if role not in self._kept:
            space = self.structure.space
            size = sum(8 * len(n) * (3 * n.shape[1]) ** 2 for n in space.nodes)
            require_memory(size, "The matrices of the cells")
            batches = []
            for number, cells, tensors in self._matrices(role):
                unknowns = 3 * space.nodes[number][cells][:, :, None] + np.arange(3)
                ids = space.domain.parts[number].cell_ids[cells]
                batches.append((ids, unknowns.reshape(len(cells), -1), tensors))
            self._kept[role] = batches
        return self._kept[role]

    def _matrices(self, role: str) -> Iterator[tuple[int, Array, Array]]:
        structure = self.structure
        if isinstance(structure, Solid) and role != "mass":
            return split_matrices(with_faces(structure.domain, structure.groups), role)
        return structure.cell_matrices(role)

    def thickness_is_doubtful(self, groups: Groups) -> bool:
        """Whether these are cells of a solid in which a change of thickness may be wrong."""
        if not isinstance(self.structure, Solid):
            return False
        domain, chosen = self.structure.domain, groups.members.indices
        axes = [
            each.thickness_axes[np.isin(domain.parts[each.number].cell_ids[each.cells], chosen)]
            for each in with_faces(domain, self.structure.groups)
        ]
        return is_doubtful(domain, axes)

    def _chunks(self, role: str, width: int) -> Iterator[tuple[Array, Array, Array]]:
        for ids, unknowns, tensors in self._cells(role):
            step = max(_CHUNK // (unknowns.shape[1] * max(width, unknowns.shape[1])), 1)
            for start in range(0, len(ids), step):
                rows = slice(start, start + step)
                yield ids[rows], unknowns[rows], tensors[rows]

    def _local(self, free: Array) -> Array:
        return self.structure.space.filled(self.structure.constraints.expand(free))

    def products(self, role: str, groups: Groups, left: Array, right: Array) -> Array:
        """Sum xᵀAy over each group's cells, for matching columns or one y: (groups, columns)."""
        left, right = self._local(left), self._local(right)
        members = groups.members.tocsc()
        total = np.zeros((members.shape[0], left.shape[1]))
        for ids, unknowns, tensors in self._chunks(role, left.shape[1]):
            total += members[:, ids] @ (left[unknowns] * (tensors @ right[unknowns])).sum(axis=1)
        return self._layout.sum(total)

    def projected(self, role: str, groups: Groups, basis: Array) -> Array:
        """Project each group's matrix A onto the basis, VᵀAV: shape (groups, columns, columns)."""
        local, width = self._local(basis), basis.shape[1]
        members = groups.members.tocsc()
        total = np.zeros((members.shape[0], width, width))
        for ids, unknowns, tensors in self._chunks(role, width):
            shapes, inside = local[unknowns], members[:, ids].tocsr()
            forces = tensors @ shapes
            for group in np.flatnonzero(np.diff(inside.indptr)):
                rows = inside.indices[inside.indptr[group] : inside.indptr[group + 1]]
                total[group] += shapes[rows].reshape(-1, width).T @ forces[rows].reshape(-1, width)
        return self._layout.sum(total)

    def masses(self, groups: Groups) -> Array:
        """The mass of each group, in kg."""
        cells = np.zeros(groups.members.shape[1])
        for ids, _, tensors in self._cells("mass"):
            cells[ids] += tensors[:, ::3, ::3].sum(axis=(1, 2))
        return groups.members @ self._layout.sum(cells)
