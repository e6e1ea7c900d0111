"""Compute the coupling coefficients between a structure's modes and its cavities'."""

import copy
from typing import Any

import numpy as np
import ufl

from fxacoustics.analyses.modes import solve_modes
from fxacoustics.assembly.assemble import assemble_matrix
from fxacoustics.assembly.site import Integral
from fxacoustics.errors import InputError
from fxacoustics.models.base import Model
from fxacoustics.models.cavity import Cavity
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.resolution import coarse_on_purpose
from fxacoustics.parallel import Array
from fxacoustics.results.coupled.coupling import Coupling
from fxacoustics.results.modes import Modes


def solve_coupling(
    model: Vibroacoustic,
    count: int | tuple[int, int] | None = None,
    *,
    fmax: float | None = None,
    backend: str | None = None,
) -> Coupling:
    """Find the uncoupled modes, zero modes included, and C and C′ between them. Collective.

    Args:
        model: A structure with its cavities.
        count: How many modes of each, or a pair: the structure's, and each cavity's. It is 10 if
            `fmax` is not given either.
        fmax: Take all modes up to this frequency, in Hz.
        backend: As for `solve_modes`.
    """
    if not isinstance(model, Vibroacoustic):
        raise InputError(f"solve_coupling takes an fx.Vibroacoustic, not {type(model).__name__}.")
    model._follow_changes()
    if model.constraints.is_complex:
        raise InputError(
            "The table of couplings is for standing waves, and a phase makes these modes travel. "
            "Use fx.solve_modes or fx.solve_harmonic, or model the whole body."
        )
    dry, wet = count if isinstance(count, tuple | list) and len(count) == 2 else (count, count)
    options: Any = {"fmax": fmax, "backend": backend}
    with coarse_on_purpose():
        structure = uncoupled_modes(model.structure, dry, **options)
        cavities = {name: uncoupled_modes(m, wet, **options) for name, m in model.cavities.items()}
    for name, modes in [("structure", structure), *cavities.items()]:
        if not len(modes):
            raise InputError(
                f"The {name} has no mode up to {fmax} Hz. Raise fmax, or give a count."
            )
    # The upper half of a basis only corrects the lower half's response, so it may be coarse.
    for member, modes in zip(model.members, [structure, *cavities.values()], strict=True):
        member._check_band(modes.frequencies / 2, undamped=True)
    return coupling_of(model, structure, cavities)


def uncoupled_modes(model: Model, count: Any = None, **options: Any) -> Modes:
    """Find a member's modes, without those across a prism's width, which cannot couple."""
    if isinstance(model, Cavity) and model.width is not None:
        model = copy.copy(model)
        model._width = None
    return solve_modes(model, count, **options)


def coupling_of(model: Vibroacoustic, structure: Modes, cavities: dict[str, Modes]) -> Coupling:
    """Compute the coupling matrix C between known modes. Collective."""
    product, moduli = Integral(lambda site: ufl.inner(site.u, site.v) * site.measure), []
    for name, modes in cavities.items():
        cavity, shapes = model.cavities[name], owned(modes)
        squares = shapes * (assemble_matrix(cavity.space, product) @ shapes)
        moduli.append((cavity.width or 1.0) * modes.space.layout.sum(squares.sum(axis=0)))
    bulk = np.concatenate(moduli)
    forces = modal_forces(model, cavities, bulk)
    c = structure.space.layout.inner(forces, owned(structure))
    return Coupling(structure, cavities, c, bulk)


def modal_forces(model: Vibroacoustic, cavities: Any, bulk_moduli: Array) -> Array:
    """Compute Aφᵢ, the owned load that each cavity mode puts on the structure. Collective."""
    joint = model.joint
    pressures = [joint.embed(n, owned(modes)) for n, modes in enumerate(cavities.values(), 1)]
    return joint.split(joint.coupling @ np.hstack(pressures))[0] / np.sqrt(bulk_moduli)


def owned(modes: Modes) -> Array:
    """The rows of the shapes that this rank owns."""
    return modes.vectors[: modes.space.layout.owned]
