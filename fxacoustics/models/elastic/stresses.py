"""Nodal stress in a body of several materials, where the true stress jumps between them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fxacoustics.domain.grid import Indices
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.sectors import NodePairs
from fxacoustics.domain.space import Space
from fxacoustics.materials.stress import von_mises
from fxacoustics.models.elastic.cells import Group, assign_materials
from fxacoustics.models.elastic.strains import InitialStrain, nodal_stress, sampled
from fxacoustics.parallel import Array

# Recovers the stress at the local nodes, shape (nodes, 6), from some cells or from all. Collective.
type Recovery = Callable[[Selection | None], Array]


def stress_recovery(
    space: Space,
    groups: list[Group],
    material: Any,
    displacement: Array,
    initial: list[InitialStrain],
    cuts: list[NodePairs],
) -> Recovery:
    """Average the stress within each material, and keep the greatest where they meet. Collective.

    A mean across the interface would hide the peak: in a heated bimetal the two sides cancel.
    """
    materials = dict.fromkeys(each for each, _ in assign_materials(space.domain, material))

    def recover(cells: Selection | None) -> Array:
        stress = np.zeros((space.node_layout.local, 6), displacement.dtype)
        greatest = np.full(len(stress), -1.0)
        for each in materials:
            own = [group.within(cells) for group in groups if group.material == each]
            side = nodal_stress(space, own, displacement, initial, cuts)
            # Other nodes get zeros, which must not displace a hydrostatic stress.
            sizes = np.where(side.any(axis=1), von_mises(side), -np.inf)
            # The margin leaves a tie to the first material, however round-off falls.
            greater = sizes > greatest * (1 + 1e-8)
            stress[greater], greatest[greater] = side[greater], sizes[greater]
        return stress

    return recover


def stress_errors(
    space: Space, groups: list[Group], u: Array, initial: list[InitialStrain]
) -> Iterator[tuple[int, Indices, Array]]:
    """The energy of the recovered stress less the element's own, in each closed-form hexahedron.

    Such an element bends without the false shear of trilinear interpolation, so an estimate from
    its displacements would count an error that it does not have. Collective.
    """
    smooth = nodal_stress(space, groups, u, initial)
    for group, samples in sampled(group for group in groups if group.closed_form):
        strains = samples.strains(u.reshape(-1, 3, 1)[group.nodes])[..., 0]
        strains -= sum(each.at(group, samples) for each in initial)
        own = (samples.moduli @ strains[..., None])[..., 0]
        missed = samples.from_nodes @ smooth[group.nodes] - own
        work = (missed.conj() * (missed @ np.linalg.inv(group.moduli))).sum(axis=2).real
        yield group.number, group.cells, (samples.volumes * work).sum(axis=1)
