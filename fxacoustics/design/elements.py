"""A structure's matrices cell by cell, and the groups of cells that a design changes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from fxacoustics.analyses.coupled.coupling import owned
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.checks import require_memory
from fxacoustics.domain.domain import Domain, cell_numbers, select_cells
from fxacoustics.domain.regions import Name
from fxacoustics.errors import InputError
from fxacoustics.models.base import Model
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


def require_real(model: Model, caller: str) -> None:
    """Refuse a model whose modes are complex."""
    if model.constraints.is_complex:
        raise InputError(
            f"{caller} needs real mode shapes, and a phase in the model's constraints makes them "
            "complex. Model the whole body, or use fx.sensitivities, or fx.modify and solve again."
        )


def pencil(model: Model) -> tuple[Matrix, Matrix]:
    """Return K and M between the free unknowns."""
    return model.constraints.matrix(model.stiffness), model.constraints.matrix(model.mass)


def eigenpairs(model: Model, modes: Modes) -> tuple[Array, Array]:
    """Return each mode's ω², and the owned free unknowns of its shape."""
    return (2 * math.pi * modes.frequencies) ** 2, model.constraints.select(owned(modes))


def free_modes(structure: Designable, modes: Any) -> tuple[Array, Array]:
    """Check that these are the structure's modes, and return their `eigenpairs`. Collective."""
    if not isinstance(modes, Modes) or not len(modes):
        raise InputError("Give the structure's own modes, from fx.solve_modes(structure).")
    ours, theirs = structure.space, modes.space
    alike = ours.layout.local == theirs.layout.local and ours.components == theirs.components
    if ours.layout.sum(int(not alike)) or not _are_modes_of(structure, modes):
        raise InputError("These are not the modes of this structure. Solve for its own.")
    return eigenpairs(structure, modes)


def _are_modes_of(structure: Designable, modes: Modes) -> bool:
    """Whether the shapes meet the constraints, and have the right mass, energy and equilibrium."""
    constraints, layout = structure.constraints, structure.space.layout
    values, free = eigenpairs(structure, modes)
    shapes = owned(modes)
    momenta, forces = structure.mass @ shapes, structure.stiffness @ shapes
    terms = structure.stiffness.diagonal()[:, None] * shapes  # their size sets the round-off
    masses, energies, sizes = (
        layout.sum(np.vecdot(shapes.T, each.T).real) for each in (momenta, forces, terms)
    )
    slack = 1e-6 * values + 1e-13 * sizes + 1e-13 * values.max()
    # Other constraints on the same matrices leave the energies right, so check those apart.
    violations = layout.norms(constraints.expand_owned(free) - shapes) / layout.norms(shapes)
    residuals = constraints.free.norms(constraints.vector(forces - momenta * values))
    balanced = residuals <= 0.01 * values * layout.norms(momenta) + 1e-10 * layout.norms(terms)
    right = (np.abs(energies - values) <= slack) & (violations < 1e-6) & (balanced | (values == 0))
    return np.allclose(masses, 1) and right.all()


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
        self._expand = structure.constraints.expand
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

    def products(self, role: str, groups: Groups, left: Array, right: Array) -> Array:
        """Sum xᴴAy over each group's cells, for matching columns or one y: (groups, columns)."""
        left, right = self._expand(left).conj(), self._expand(right)
        members = groups.members.tocsc()
        total = np.zeros((members.shape[0], left.shape[1]), left.dtype)
        for ids, unknowns, tensors in self._chunks(role, left.shape[1]):
            total += members[:, ids] @ (left[unknowns] * (tensors @ right[unknowns])).sum(axis=1)
        return self._layout.sum(total)

    def projected(self, role: str, groups: Groups, basis: Array) -> Array:
        """Project each group's matrix A onto the basis, VᵀAV: shape (groups, columns, columns)."""
        local, width = self._expand(basis), basis.shape[1]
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
