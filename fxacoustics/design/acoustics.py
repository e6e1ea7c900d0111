"""Reduce the cavities to a few pressure shapes for the optimiser. No design changes those."""

import math
from typing import Any

import numpy as np

from fxacoustics.analyses.coupled.coupling import owned
from fxacoustics.checks import require_memory
from fxacoustics.design.elements import eigenpairs, pencil
from fxacoustics.linalg.enrichment import diagonalized, extension, remainder
from fxacoustics.linalg.span import times
from fxacoustics.models.base import Model
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.damping import ByMode
from fxacoustics.parallel import Array
from fxacoustics.results.coupled.coupling import Coupling
from fxacoustics.results.modes import Modes
from fxacoustics.results.parts import homes

LEAST_LOSS, USUAL_LOSS = 0.005, 0.02  # loss factors; the second is for a part with no damping
_FELT = 1e-3  # the share of a mode's mass that a shape must add, to be kept


class Acoustics:
    """Each cavity's modes, and shapes for the microphones and the added mass. Collective.

    The arguments are those of `optimize`, and the model's coupling.

    Attributes:
        forces: The owned load of each shape on the structure.
        listeners: The shapes at the microphones, shape (points, shapes); without any, the identity.
        resonances: The frequency and the loss factor of each shape, in rows.
    """

    def __init__(
        self,
        model: Vibroacoustic,
        coupling: Coupling,
        band: tuple[float, float],
        microphones: Any,
        loss: float | None,
    ) -> None:
        joint, cavities = model.joint, list(model.cavities.values())
        x, owners = np.zeros((0, 3)), np.zeros(0, int)
        if microphones is not None:
            x, owners = homes([cavity.space for cavity in cavities], microphones)
        swept = joint.split(joint.coupling.adjoint() @ joint.embed(0, owned(coupling.structure)))
        self._members, columns, heard, resonances = [], [], [], []
        for number, modes in enumerate(coupling.cavities.values()):
            cavity, mine = cavities[number], owners == number
            layout = cavity.space.layout
            sources = np.zeros((layout.owned, len(x)))
            if mine.any():
                sources[:, mine] = layout.reduce(cavity.space.probe(x[mine]).T.toarray())
            values, shapes = _shapes(cavity, modes, sources[:, mine], swept[number + 1], band[1])
            natural = np.sqrt(values) / (2 * math.pi)
            terms = cavity.of_role("damping") if loss is None else []
            own = loss_factors(cavity, natural, shapes, band) if terms else 0 * values
            total = own.clip(LEAST_LOSS if terms else loss or USUAL_LOSS)
            resonances.append(np.column_stack([natural, total]))
            self._members.append((layout, values, shapes, terms, total - own))
            columns.append(joint.embed(number + 1, shapes))
            heard.append(layout.inner(sources, shapes))
        self.resonances = np.vstack(resonances)
        self.forces = joint.split(joint.coupling @ np.hstack(columns))[0]
        self.listeners = np.hstack(heard) if len(x) else np.eye(self.forces.shape[1])

    def compliances(self, frequencies: Array) -> Array:
        """Return the cavities' dynamic stiffness over ω², shape (frequencies, shapes, shapes)."""
        size, start, omega = self.forces.shape[1], 0, 2 * math.pi * frequencies
        require_memory(
            80.0 * len(omega) * size**2, "The optimiser", "Lower the band, or raise loss."
        )
        matrices = np.zeros((len(omega), size, size), complex)
        for layout, values, shapes, terms, added in self._members:
            block = matrices[:, start : start + len(values), start : start + len(values)]
            start += len(values)
            block += np.eye(len(values)) * (values / omega[:, None] ** 2 - 1 + 1j * added)[:, None]
            for term in terms:
                for k, f in enumerate(frequencies.tolist()):
                    if not k or term.depends:
                        projected = layout.inner(shapes, times(term.value(f=f), shapes))
                    block[k] += 1j * term.weight(f=f) / omega[k] * projected
        return (matrices + matrices.mT) / 2


def _shapes(
    cavity: Model, modes: Modes, sources: Array, swept: Array, top: float
) -> tuple[Array, Array]:
    """Return a cavity's eigenvalues and owned modes, with Ritz pairs for what those miss."""
    free = cavity.constraints
    (stiffness, mass), (values, shapes) = pencil(cavity), eigenpairs(cavity, modes)
    known = (stiffness, mass, values, shapes)
    ritz, static = remainder(*known, free.vector(swept), exact=False)
    added_masses = free.free.inner(static, free.vector(swept)) ** 2 / ritz[:, None]
    more = static[:, added_masses.max(axis=1, initial=0) > _FELT]
    if sources.shape[1]:
        highest = (2 * math.pi * top) ** 2
        _, green = remainder(*known, free.vector(sources), top=highest, tolerance=1e-3)
        more = np.hstack([more, extension(mass, more, green)])
    ritz, more = diagonalized(stiffness, more)
    return np.concatenate([values, ritz]), free.expand_owned(np.hstack([shapes, more]))


def loss_factors(model: Model, natural: Array, shapes: Array, band: tuple[float, float]) -> Array:
    """Compute each mode's loss factor, with the damping taken at the band's nearest frequency."""
    losses, layout = np.zeros(len(natural)), model.space.layout
    for term in model.of_role("damping"):
        if isinstance(term, ByMode):
            losses += 2 * term.damping.ratios(natural)
            continue
        for j, f in enumerate(natural.clip(*band).tolist()):
            energy = layout.inner(shapes[:, j], times(term.value(f=f), shapes[:, j]))
            losses[j] += (term.weight(f=f) * energy).real / (2 * math.pi * f)
    return losses
