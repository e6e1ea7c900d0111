"""Compute strains and stresses in cells, consistently with each element's stiffness.

An element's energy is a weighted sum over samples of its strain: the quadrature points, or the
terms of a closed form. Initial strains are loaded, and stresses recovered, through those samples.
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import basix
import numpy as np

from fxacoustics.domain.regions import Selection
from fxacoustics.domain.sectors import NodePairs
from fxacoustics.domain.space import Space
from fxacoustics.elements import hexa8
from fxacoustics.elements.cells import CellType, cell_type
from fxacoustics.elements.hexa8 import Relief
from fxacoustics.elements.nodal import basis, nodal_element
from fxacoustics.materials.elastic import COLUMNS, ROWS
from fxacoustics.materials.stress import stress_rotation
from fxacoustics.models.elastic.cells import Group
from fxacoustics.models.elastic.constitutive import SELECT
from fxacoustics.parallel import Array, together

CHUNK = 2048


@dataclass(frozen=True, eq=False)
class Samples:
    """The operators that sample the strain of some cells.

    Attributes:
        gradients: The shape functions' gradients, shape (cells, samples, nodes, 3).
        volumes: The volume that each sample stands for, shape (cells, samples).
        moduli: From strain to stress, shape (cells or 1, samples or 1, 6, 6).
        from_nodes: Interpolates a nodal field at the samples, shape (samples, nodes).
        to_nodes: Extrapolates from the samples to the nodes, shape (nodes, samples).
    """

    gradients: Array
    volumes: Array
    moduli: Array
    from_nodes: Array
    to_nodes: Array

    def strains(self, displacements: Array) -> Array:
        """The strains (cells, samples, 6, fields) of displacements (cells, nodes, 3, fields)."""
        cells, nodes, _, fields = displacements.shape
        slopes = self.gradients.mT @ displacements.reshape(cells, 1, nodes, 3 * fields)
        return SELECT.reshape(6, 9) @ slopes.reshape(cells, -1, 9, fields)

    def energies(self, displacements: Array) -> Array:
        """Each sample's part of uᵀKu, shape (cells, samples, fields)."""
        strains = self.strains(displacements)
        return self.volumes[..., None] * (strains * (self.moduli @ strains)).sum(axis=2)

    def matrices(self) -> Array:
        """Each cell's stiffness, shape (cells, 3 × nodes, 3 × nodes)."""
        cells, count, nodes, _ = self.gradients.shape
        strains = np.tensordot(self.gradients, SELECT, (3, 2)).swapaxes(2, 3)
        strains = strains.reshape(cells, count, 6, 3 * nodes)
        stresses = self.volumes[..., None, None] * (self.moduli @ strains)
        return strains.reshape(cells, -1, 3 * nodes).mT @ stresses.reshape(cells, -1, 3 * nodes)

    def forces(self, strains: Array) -> Array:
        """The nodal forces (cells, nodes, 3) that cause strains of shape (cells, samples, 6)."""
        stresses = self.volumes[..., None] * (self.moduli @ strains[..., None])[..., 0]
        return (self.gradients @ np.tensordot(stresses, SELECT, 1)).sum(axis=1)


def sample(group: Group) -> Samples:
    """The samples of a group's element."""
    samples = _terms(group) if group.closed_form else _points(group)
    if (group.thickening == 1).all():
        return samples
    # At one curvature, a plate that is t times as thick has t times the bending strain.
    mean, factors = mean_gradients(group, samples), group.thickening[:, None, None, None]
    return replace(samples, gradients=mean + factors * (samples.gradients - mean))


def mean_gradients(group: Group, samples: Samples) -> Array:
    """The samples' gradients, averaged through the thickness in the cells that span one."""
    if group.closed_form:
        bending = np.pad(group.bending_terms, ((0, 0), (1, 0)))  # the constant comes first
        return samples.gradients * ~bending[..., None, None]
    points = basix.make_quadrature(group.kind.cell, group.rule("stiffness"))[0]
    apart = ~np.isclose(points[:, None], points)
    # For each axis, which points lie on one line along it.
    lines = np.array([~np.delete(apart, axis, 2).any(axis=2) for axis in range(3)])
    shares = lines[group.thickness_axes] * samples.volumes[:, None]
    shares /= shares.sum(axis=2, keepdims=True)
    gradients = samples.gradients
    return (shares @ gradients.reshape(*shares.shape[:2], -1)).reshape(gradients.shape)


def _terms(group: Group) -> Samples:
    """The terms of a closed form, each with its parasitic stresses condensed out of its moduli."""
    shape, relief = hexa8.geometry(group.x), group.relief
    moduli = np.empty((len(group.cells), 7, 6, 6))
    moduli[:] = group.moduli[:, None]
    for number, term in enumerate(hexa8.TERMS, 1):
        if len(term.axes) == 1 and relief != Relief.NONE:
            modes = np.tensordot(shape.normals[:, term.axes[0]], SELECT, (1, 2))
            stresses = group.moduli @ modes
            moduli[:, number] -= stresses @ np.linalg.inv(modes.mT @ stresses) @ stresses.mT
        elif relief == Relief.ALL:
            tangent = shape.tangents[:, term.sources[0][1], :, None]
            stress = tangent[:, ROWS] * tangent[:, COLUMNS]
            flexibility = stress.mT @ np.linalg.inv(group.moduli) @ stress
            moduli[:, number] = stress @ stress.mT / flexibility
    moduli[:, 1:] *= group.weights[..., None, None]
    volumes = np.outer(shape.volumes, [1, *(term.mean_square for term in hexa8.TERMS)])
    return Samples(shape.gradients, volumes, moduli, hexa8.AMPLITUDES[:7], hexa8.AT_NODES[:, :7])


def _points(group: Group) -> Samples:
    weights, table, to_nodes = _tables(group.kind, group.rule("stiffness"))
    slopes = np.moveaxis(table[1:], 0, -1)
    jacobians = group.x.mT[:, None] @ slopes
    volumes = weights * np.abs(np.linalg.det(jacobians))
    gradients = slopes @ np.linalg.inv(jacobians)
    return Samples(gradients, volumes, group.moduli[:, None], table[0], to_nodes)


@functools.cache
def _tables(kind: CellType, degree: int) -> tuple[Array, Array, Array]:
    """A rule's weights, the basis at its points, and `to_nodes` by a fit of one degree less."""
    points, weights = basix.make_quadrature(kind.cell, degree)
    lower, roots = cell_type(kind.shape, max(kind.degree - 1, 1)), np.sqrt(weights)
    fit = np.linalg.pinv(roots[:, None] * basis(lower, points)) * roots
    return weights, nodal_element(kind).tabulate(1, points), basis(lower, kind.nodes) @ fit


@dataclass(frozen=True, eq=False)
class InitialStrain:
    """A strain that causes no stress: a scalar at the nodes, times a tensor of the material.

    Attributes:
        field: The scalar at each local node.
        unit: A group's strain for a unit of the scalar, shape (cells or 1, 6).
        cells: Where it acts; None for everywhere.
    """

    field: Array
    unit: Callable[[Group], Array]
    cells: Selection | None = None

    def at(self, group: Group, samples: Samples) -> Array:
        """The strain at a group's samples, shape (cells, samples, 6)."""
        scalar = self.field[group.nodes] @ samples.from_nodes.T
        if self.cells is not None:
            scalar *= np.isin(group.cells, self.cells.cells[group.number])[:, None]
        return scalar[..., None] * self.unit(group)[:, None]


def sampled(groups: Iterable[Group]) -> Iterator[tuple[Group, Samples]]:
    """The groups in chunks, each with its samples."""
    return ((chunk, sample(chunk)) for group in groups for chunk in group.chunks(CHUNK))


def initial_load(space: Space, groups: Iterable[Group], strain: InitialStrain) -> Array:
    """Assemble the owned load vector of an initial strain. Collective."""
    load = np.zeros((space.node_layout.local, 3), strain.field.dtype)
    with together(space.domain.comm):
        for group, samples in sampled(group.within(strain.cells) for group in groups):
            np.add.at(load, group.nodes, samples.forces(strain.at(group, samples)))
    return space.layout.reduce(load.ravel())


def nodal_stress(
    space: Space,
    groups: Iterable[Group],
    displacement: Array,
    initial: list[InitialStrain],
    cuts: Iterable[NodePairs] = (),
) -> Array:
    """Extrapolate each cell's stress to its nodes, and average it there: (nodes, 6). Collective.

    On the `cuts`, the cells of the neighbouring copies count too.
    """
    layout, nodal = space.node_layout, displacement.reshape(-1, 3, 1)
    sums, counts = np.zeros((layout.local, 6), displacement.dtype), np.zeros((layout.local, 1))
    for group, samples in sampled(groups):
        strains = samples.strains(nodal[group.nodes])[..., 0]
        strains -= sum(each.at(group, samples) for each in initial)
        # The moduli of a thickened cell hold the factor t, which its true stress lacks.
        stresses = (samples.moduli @ strains[..., None])[..., 0] / group.thickening[:, None, None]
        np.add.at(sums, group.nodes, samples.to_nodes @ stresses)
        np.add.at(counts, group.nodes, 1)
    sums, counts = layout.reduce(sums), layout.reduce(counts)
    for cut in cuts:
        step = np.real_if_close(cut.phase * stress_rotation(cut.rotation))
        sums = cut.summed(layout.gather(sums), step)[layout.indices[: layout.owned]]
        counts = cut.summed(layout.gather(counts), np.eye(1))[layout.indices[: layout.owned]]
    return space.filled(layout.expand(sums / counts.clip(1)))
