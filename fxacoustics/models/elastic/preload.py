"""Compute how a static preload changes a solid's stiffness, by its stress and its stretch."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from ufl import Form

from fxacoustics.assembly.assemble import scatter_matrix
from fxacoustics.assembly.batch import CellMatrices
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.assembly.site import Site, placement
from fxacoustics.elements.nodal import nodal_element
from fxacoustics.errors import InputError, warn
from fxacoustics.forms import elasticity
from fxacoustics.linalg.backends import factorize
from fxacoustics.models.elastic.cells import Group
from fxacoustics.models.elastic.kernels import dense_batch
from fxacoustics.models.elastic.strains import sample, sampled
from fxacoustics.parallel import Array, together

if TYPE_CHECKING:
    from fxacoustics.models.solid import Solid

# A linear base state is doubtful past this strain, or this share of second-order strain.
_STRAIN, _SECOND_ORDER = 0.01, 0.1


@dataclass(frozen=True, eq=False)
class BaseState:
    """The static load case about which a solid vibrates.

    Attributes:
        boundaries: Its supports, which may differ from those of the vibration.
        points: Where its forces act, shape (points, 3).
        forces: The forces, shape (points, 3).
        stretches: Whether the stretch of the cells counts, as well as their stress.
    """

    boundaries: Mapping[str, Any]
    points: Array
    forces: Array
    stretches: bool


def preload_stiffness(solid: "Solid", state: BaseState) -> Matrix:
    """The matrix that the base state adds to the stiffness. Collective."""
    base = solid.replace(boundaries=state.boundaries, loads=(), damping=None, _origin=None)
    nodal = _displacement(base, state).reshape(-1, 3, 1)
    work: list[CellMatrices] = []
    if state.stretches:
        work += [dense_batch(each, functools.partial(_stretching, nodal)) for each in solid.groups]
    strain, slope = 0.0, 0.0
    with together(solid.domain.comm):
        for group, samples in sampled(solid.groups):
            strains = samples.strains(nodal[group.nodes])
            stress = samples.to_nodes @ (samples.moduli @ strains)[..., 0]
            work += group.compile(functools.partial(_form, group, stress), group.rule("stiffness"))
            gradients = samples.gradients.mT @ nodal[group.nodes][:, None, :, :, 0]
            strain, slope = max(strain, np.abs(strains).max()), max(slope, np.abs(gradients).max())
    strain, slope = np.max(solid.domain.comm.allgather((strain, slope)), axis=0)
    if strain > _STRAIN or slope**2 / 2 > _SECOND_ORDER * strain:
        warn(
            f"The preload strains the structure by up to {strain:.2g} and turns it by up to "
            f"{slope:.2g} rad. Its stress comes from a linear solution, and the turning is left "
            "out, so a nonlinear solver may find other frequencies."
        )
    return scatter_matrix(solid.space, work)


def _displacement(base: "Solid", state: BaseState) -> Array:
    try:
        base.require_held()
    except InputError as error:
        raise InputError(f"The preload has no static solution. {error}") from None
    space, constraints = base.space, base.constraints
    load = space.layout.reduce((space.sampler(state.points).T @ state.forces).ravel())
    stiffness = constraints.matrix(base.stiffness)
    with factorize(stiffness, "positive", unknowns=base.unknowns) as factor:
        return constraints.expand(factor.solve(constraints.vector(load)))


def _stretching(nodal: Array, group: Group) -> Array:
    """The change U K U − K in each cell's stiffness K, where U is its mean stretch tensor.

    In the stretched cell, a displacement u has the strain that U u has in the unstretched one.
    """
    samples = sample(group)
    slopes = (samples.gradients.mT @ nodal[group.nodes][:, None, :, :, 0]).transpose(0, 2, 3, 1)
    mean = slopes @ samples.to_nodes.mean(axis=0)
    matrices, stretch = samples.matrices(), np.eye(3) + (mean + mean.mT) / 2
    whole = np.kron(np.eye(group.nodes.shape[1])[None], stretch)
    return whole @ matrices @ whole - matrices


def _form(group: Group, stress: Array, site: Site) -> Form:
    symbol = placement(site).cellwise(nodal_element(group.kind), stress)
    return elasticity.stress_stiffness(site.u, site.v, symbol, site.measure)
