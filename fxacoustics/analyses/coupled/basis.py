"""Build a basis of uncoupled modes for the response of a structure and its cavities."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fxacoustics.analyses.sweep.direct import solve_refined
from fxacoustics.analyses.sweep.inverse import Inverse, ratio
from fxacoustics.analyses.sweep.modal import ModalBasis, modal_basis
from fxacoustics.analyses.sweep.recording import ModalShares
from fxacoustics.analyses.sweep.system import Segment, SweepSystem
from fxacoustics.errors import InputError, warn
from fxacoustics.linalg.enrichment import remainder
from fxacoustics.linalg.span import times
from fxacoustics.models.base import Model
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.parallel import Array
from fxacoustics.results.coupled.coupling import Coupling

_DOUBTFUL = 0.05


def member_modes(model: Vibroacoustic, modes: Any, top: float, wanted: int) -> list[ModalBasis]:
    """Get the modes of the first `wanted` members: from a coupling, by count, or up to `top`."""
    members = model.members[:wanted]
    if isinstance(modes, Coupling):
        choices = [modes.structure, *modes.cavities.values()]
        if len(choices) != len(model.members):
            raise InputError("This is not the coupling of this model. Solve for its own.")
    else:
        dry, wet = modes if isinstance(modes, tuple | list) and len(modes) == 2 else (modes, modes)
        if modes is not None and not all(isinstance(n, int | np.integer) for n in (dry, wet)):
            raise InputError(
                "modes must be the model's fx.solve_coupling(...), a count, or a pair of counts: "
                "the structure's and each cavity's."
            )
        choices = [dry, *[wet] * len(model.cavities)]
    return [
        modal_basis(member, each, top, None) for member, each in zip(members, choices, strict=False)
    ]


def modal_shares(model: Vibroacoustic, form: Model, modes: Sequence[ModalBasis]) -> ModalShares:
    """Express every member's modes in the unknowns of `form`, the model's symmetric form."""
    shapes, momenta, owners = [], [], []
    for number, (own, (name, field)) in enumerate(zip(modes, form.fields.items(), strict=True)):
        shapes.append(model.joint.embed(number, own.shapes / field.scale))
        momenta.append(model.joint.embed(number, own.mass @ own.shapes * field.scale))
        owners += [name] * len(own.frequencies)
    frequencies = np.concatenate([own.frequencies for own in modes])
    return ModalShares(frequencies, np.hstack(shapes), np.hstack(momenta), np.array(owners))


def bases(
    model: Vibroacoustic,
    equation: SweepSystem,
    modes: Sequence[ModalBasis],
    correct: bool,
    backend: str | None,
) -> list[Array]:
    """Return each member's modes, followed by residual vectors if `correct`. Collective.

    Those are the static responses to the member's loads, to the forces of its damping, and to the
    other side's modes, less what its own modes already hold.
    """
    joint, shapes = model.joint, [each.shapes for each in modes]
    if not correct:
        return shapes
    embedded = np.hstack([joint.embed(number, each) for number, each in enumerate(shapes)])
    middle = len(equation.frequencies) // 2
    damping = equation.apply(middle, model.constraints.select(embedded), "damping")
    forces = np.hstack([equation.forces, damping])
    forces = forces if model.constraints.is_complex else np.hstack([forces.real, forces.imag])
    loads = np.zeros((joint.layout.owned, forces.shape[1]), forces.dtype)
    loads[~model.constraints.eliminated[: len(loads)]] = forces

    def corrected(number: int, others: Array) -> Array:
        constraints, own = model.members[number].constraints, modes[number]
        forces = constraints.vector(joint.split(np.hstack([loads, others]))[number])
        values, vectors = (2 * math.pi * own.frequencies) ** 2, constraints.select(own.shapes)
        stiffness, mass = constraints.matrix(own.stiffness), constraints.matrix(own.mass)
        layout = constraints.free
        missed = forces - mass @ (vectors @ layout.inner(vectors, forces))
        missed = missed[:, layout.norms(missed) > 1e-6 * layout.norms(forces)]
        if not missed.shape[1]:  # as with proportional damping and nothing else
            return own.shapes
        more = remainder(stiffness, mass, values, vectors, missed, exact=False, backend=backend)[1]
        return np.hstack([own.shapes, constraints.expand_owned(more)])

    dry = corrected(0, joint.coupling @ embedded)
    swept = joint.coupling.adjoint() @ joint.embed(0, dry)
    return [dry, *(corrected(number, swept) for number in range(1, len(modes)))]


def truncation_error(
    model: Vibroacoustic, equation: SweepSystem, segment: Segment, backend: str | None
) -> float:
    """Compare the pressure with direct solves at its peak and at the band's top. Collective."""
    layout = equation.layout
    first = model.structure.constraints.layout.owned
    fluid = model.constraints.select(np.arange(model.joint.layout.owned) >= first)
    pressures, coordinates = segment.basis[fluid], segment.coordinates[:, :, 0]
    gram = layout.inner(pressures, pressures)
    squares = np.einsum("ki,ki->k", coordinates.conj(), coordinates @ gram.T)
    errors = {}
    with contextlib.closing(Inverse(equation, backend)) as inverse:
        for k in layout.comm.bcast(sorted({squares.real.argmax(), len(squares) - 1})):
            inverse.move_to(k)
            exact = solve_refined(equation, inverse, k)[0][fluid]
            miss = times(pressures, segment.coordinates[k]) - exact
            errors[equation.frequencies[k]] = ratio(layout.norms(miss), layout.norms(exact)).item()
    frequency, error = max(errors.items(), key=lambda item: item[1])
    if error > _DOUBTFUL:
        warn(
            f"At {frequency:g} Hz the modal pressure differs from a direct solve's by "
            f"{100 * error:.0f} %. Use more modes, or method='reduced'."
        )
    return error
