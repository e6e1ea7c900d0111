"""Compute a solid's mass properties, and its modes' participation and hourglass energy."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.domain.space import Space
from fxacoustics.elements import hexa8
from fxacoustics.elements.directional import DirectionalHexa8
from fxacoustics.models.elastic.cells import Group
from fxacoustics.models.elastic.constitutive import mass_tensors
from fxacoustics.models.elastic.strains import sample
from fxacoustics.models.rigid import MOTIONS, rigid_motions
from fxacoustics.parallel import Array


def mass_properties(space: Space, mass: Matrix) -> tuple[float, Array, Array]:
    """The total mass, the centre of gravity, and the inertia tensor about it. Collective."""
    middle = space.domain.bounds.mean(axis=0)
    motions = _owned_motions(space, middle)
    rigid = space.layout.inner(motions, mass @ motions)
    total = rigid[0, 0]
    offset = np.array([rigid[1, 5], rigid[2, 3], rigid[0, 4]]) / (total or 1.0)
    inertia = rigid[3:, 3:] - total * (offset @ offset * np.eye(3) - np.outer(offset, offset))
    return float(total), middle + offset, inertia


def _owned_motions(space: Space, centre: Array) -> Array:
    return rigid_motions(space.coordinates[: space.node_layout.owned] - centre).reshape(-1, 6)


def participation(space: Space, mass: Matrix, vectors: Array) -> dict[str, Array]:
    """Γ = φᵀMr for each rigid motion r about the centre of gravity, and Γ². Collective."""
    _, centre, _ = mass_properties(space, mass)
    factors = space.layout.inner(mass @ _owned_motions(space, centre), vectors)
    return {
        f"{name}_{motion}": row**power
        for name, power in (("participation", 1), ("effective_mass", 2))
        for motion, row in zip(MOTIONS, factors, strict=True)
    }


def under_integrated(group: Group) -> bool:
    """Whether a group's element can have hourglass modes."""
    return group.element == "reduced" or isinstance(group.element, DirectionalHexa8)


def hourglass_shares(
    space: Space, groups: Iterable[Group], values: Array, vectors: Array, lumped: bool
) -> Array:
    """The hourglass share of each mode's strain or kinetic energy, whichever is more. Collective.

    The strain energy alone would miss modes, since the part in hourglass control vanishes with ε.
    """
    local = space.layout.expand(vectors)
    nodal = local.reshape(space.node_layout.local, 3, len(values))
    sums = np.zeros((5, len(values)))
    for group in filter(under_integrated, groups):
        for chunk in group.chunks(max(16_384 // max(len(values), 1), 64)):
            shapes = nodal[chunk.nodes]
            samples = sample(dataclasses.replace(chunk, element="full"))
            stiffness = chunk.moduli.max() * samples.volumes.sum(axis=1) ** (1 / 3)
            sums[0] += np.einsum("c,cnim,cnim->m", stiffness, shapes, shapes)
            if chunk.closed_form:
                sums[2:] += _directional_energies(chunk, shapes, lumped)
            else:
                sums[1] += samples.energies(shapes).sum(axis=(0, 1))
                sums[1] -= sample(chunk).energies(shapes).sum(axis=(0, 1))
    scale, unseen, stored, motion, kinetic = np.maximum(space.layout.sum(sums), 0)
    noise = 1e-12 * scale * (values == 0) + 1e-300  # so that a rigid mode's share is zero
    in_strain = (unseen + stored) / (unseen + np.maximum(values, stored) + noise)
    return np.maximum(in_strain, motion / (motion + np.maximum(1 - kinetic, 0)))


def _directional_energies(group: Group, shapes: Array, lumped: bool) -> Array:
    """The reduced terms' strain energy, their mass-weighted squares at the nodes, and uᵀMu."""
    weights = group.weights
    whole = sample(dataclasses.replace(group, element=DirectionalHexa8(()))).energies(shapes)
    stored = np.einsum("ct,ctm->m", np.maximum(weights, 1e-8) * (1 - weights), whole[:, 1:])
    freed = np.zeros((len(weights), 4))
    for term, weight in zip(hexa8.TERMS, weights.T, strict=True):
        for mode, _ in term.sources:
            freed[:, mode] = np.maximum(freed[:, mode], 1 - weight)
    cells = hexa8.geometry(group.x)
    squares = (np.einsum("cha,caim->chim", cells.hourglass, shapes) ** 2).sum(axis=2)
    inertia = mass_tensors(group.density, group.centres).get((0, 0), np.zeros((3, 3)))
    masses = np.einsum("...ii", inertia) / 3 * group.scale("mass") * cells.volumes
    motion = np.einsum("c,ch,chm->hm", masses, freed, squares)
    means = np.ones(4) if lumped else 3.0 ** -hexa8.POWERS[hexa8.HOURGLASS].sum(axis=1)
    return np.array([stored, motion.sum(axis=0), means @ motion])
