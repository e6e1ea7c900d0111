"""The coupling between a structure's modes and its cavities', and the modes of the whole."""

import math
from typing import Any

import numpy as np
import ufl

from fxacoustics.analyses.soundness import check_contrast, check_round_off
from fxacoustics.assembly.assemble import assemble_matrix
from fxacoustics.assembly.site import Integral
from fxacoustics.errors import InputError
from fxacoustics.linalg.coupled_spectrum import lowest_coupled
from fxacoustics.models.base import Model
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.resolution import coarse_on_purpose
from fxacoustics.parallel import Array
from fxacoustics.results.coupled.coupling import Coupling
from fxacoustics.results.coupled.results import CoupledModes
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
    # The upper half of a basis only completes the response in the lower half.
    for member, modes in zip(model.members, [structure, *cavities.values()], strict=True):
        member._check_band(modes.frequencies / 2, undamped=True)
    return coupling_of(model, structure, cavities)


def uncoupled_modes(model: Model, count: Any = None, **options: Any) -> Modes:
    """A member's modes. Those that vary across a prism's width sweep no frame, and are left out."""
    from fxacoustics.analyses.modes import solve_modes  # which imports this module

    if model.width is not None:
        section = Model()
        section.space, section.constraints = model.space, model.constraints
        section.summands, section.quantity = model.summands, model.quantity
        section._check_band = model._check_band  # type: ignore[method-assign]
        model = section
    return solve_modes(model, count, **options)


def coupling_of(model: Vibroacoustic, structure: Modes, cavities: dict[str, Modes]) -> Coupling:
    """C between modes that are known. Collective."""
    moduli = []
    for name, modes in cavities.items():
        depth = model.cavities[name].width or 1.0
        product = Integral(lambda site: ufl.inner(site.u, site.v) * site.measure)
        squares = owned(modes) * (assemble_matrix(modes.space, product) @ owned(modes))
        moduli.append(depth * modes.space.layout.sum(squares.sum(axis=0)))
    bulk = np.concatenate(moduli)
    forces = modal_forces(model, cavities, bulk)
    c = structure.space.layout.inner(forces, owned(structure))
    return Coupling(structure, cavities, c, bulk)


def modal_forces(model: Vibroacoustic, cavities: Any, bulk_moduli: Array) -> Array:
    """Aφᵢ: the owned load that each cavity mode puts on the structure. Collective."""
    joint = model.joint
    pressures = [joint.embed(n, owned(modes)) for n, modes in enumerate(cavities.values(), 1)]
    return joint.split(joint.coupling @ np.hstack(pressures))[0] / np.sqrt(bulk_moduli)


def owned(modes: Modes) -> Array:
    """The rows of the shapes that this rank owns."""
    return modes.vectors[: modes.space.layout.owned]


def coupled_modes(
    model: Vibroacoustic,
    count: int | None,
    limit: float | None,
    verify: bool,
    tolerance: float,
    backend: str | None,
) -> CoupledModes:
    """`solve_modes` for a `Vibroacoustic`, with checked arguments. `limit` is the greatest ω²."""
    pencil, joint = model.pencil(), model.joint
    if np.iscomplexobj(pencil.stiffness.local.data) or np.iscomplexobj(pencil.mass.local.data):
        raise InputError("Undamped modes need a real stiffness and a real mass.")
    doubts = check_contrast(model.structure)
    pairs = lowest_coupled(pencil, count, limit, verify, tolerance, backend)
    fields = joint.split(joint.constraints.expand(pairs.vectors)[: joint.layout.owned])
    structure, layout = model.structure, joint.layout
    kinetic, potential = (
        layout.sum((fields[0] * (matrix @ fields[0])).sum(axis=0))
        for matrix in (structure.mass, structure.stiffness)
    )
    strain = np.divide(potential, pairs.values, np.ones(len(potential)), where=pairs.values > 0)
    shares = ((kinetic + strain) / 2).clip(0, 1)
    # The side that holds most of the energy sets the sign, so that round-off cannot.
    weighed = [_weighed(member, field) for member, field in zip(model.members, fields, strict=True)]
    signs = np.where(np.where(shares > 0.5, weighed[0], sum(weighed[1:])) < 0, -1, 1)
    notes = [note for cavity in model.cavities.values() for note in cavity.modal_notes()]
    if any(cavity.width for cavity in model.cavities.values()):
        notes.append("Modes that vary across the width do not couple, and are left out.")
    dry, wet = pairs.uncoupled
    doubts = check_round_off([structure], dry, doubts) + check_round_off(model.members[1:], wet)
    first, *others = (
        Modes(
            frequencies=np.sqrt(pairs.values) / (2 * math.pi),
            residuals=pairs.residuals,
            verified=pairs.verified and not doubts,
            space=member.space,
            vectors=member.space.layout.expand(field * signs),
            quantity=member.quantity,
            properties={"structure_share": shares},
            notes=tuple(dict.fromkeys(notes + doubts)),
        )
        for member, field in zip(model.members, fields, strict=True)
    )
    return CoupledModes._of(first, dict(zip(model.cavities, others, strict=True)))


def _weighed(model: Model, vectors: Array) -> Array:
    """Each shape's product with a weight that has no symmetry."""
    space, (low, high) = model.space, model.domain.bounds
    x = space.coordinates[: space.node_layout.owned, : len(low)]
    weight = 1 / (0.1 + (x - low) @ np.sqrt([2, 3, 5][: len(low)]) / (high - low).max())
    weights = np.outer(weight, np.sqrt(np.arange(1, space.components + 1))).ravel()
    return space.layout.inner(weights, vectors)
