"""The weighted coupling that the optimiser lowers, and its gradient.

Each Cᵢⱼ is weighted by both modes' resonances, by the listener and by the load:

    p(ω) = Σᵢⱼ φᵢ(r) · ρc²ω²/(Ωᵢ² − ω² + iηᵢω²) · Cᵢⱼ · 1/(ωⱼ² − ω² + iηω²) · (Uⱼ·F)

With no listener the terms of each i add as squares, and with no load those of each j. With
neither, the band's mean square is Richards's weighted sum of Cᵢⱼ², in which two modes that are
apart count as C′ᵢⱼ². The objective is a norm of p over the band.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.analyses.coupling import modal_forces, owned
from fxacoustics.conditions.values import evaluate
from fxacoustics.errors import InputError
from fxacoustics.linalg.span import times
from fxacoustics.models.base import Model
from fxacoustics.models.damping import ByMode
from fxacoustics.models.terms import LOAD_ROLES
from fxacoustics.models.vibroacoustic import Vibroacoustic
from fxacoustics.parallel import Array
from fxacoustics.results.bundle import homes
from fxacoustics.results.coupling import Coupling
from fxacoustics.results.levels import decibels
from fxacoustics.results.modes import Modes

_LEAST_LOSS, _USUAL_LOSS = 0.005, 0.02  # the second is for a member with no damping

# From ∂J/∂|p|² at each frequency to J's derivatives by ωⱼ² and by the modal forces.
type _Adjoint = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Objective:
    """The objective as a function of the structure's modes.

    Attributes:
        forces: Free, owned columns: the force of each cavity mode, and then each load.
        poles: ω²(1 − iη) of the structure, at each frequency.
        receptances: Each cavity mode's pressure for a swept volume, shape (frequencies, modes).
        listeners: φᵢ at the microphones, shape (modes, points); or None.
        amplitudes: Each load's, shape (frequencies, loads); or None.
        weights: On the squared pressure, at each frequency.
        norm: The order of the norm.
    """

    forces: Array
    poles: Array
    receptances: Array
    listeners: Array | None
    amplitudes: Array | None
    weights: Array
    norm: float

    def __call__(self, values: Array, reach: Array) -> tuple[float, Array, Array]:
        """The objective in dB, and its derivatives by both arguments.

        Args:
            values: The structure's ωⱼ², shape (modes,).
            reach: Each of `forces` times each mode: C, and under it the modal loads.
        """
        responses = 1 / (values - self.poles[:, None])
        respond = self._to_any_load if self.amplitudes is None else self._to_loads
        squares, adjoint = respond(responses, reach)
        if not (top := (squares := self.weights * squares).max()) > 0:
            return -math.inf, 0 * values, 0 * reach
        half = self.norm / 2
        total = ((squares / top) ** half).sum()
        rates = self.weights * (squares / top) ** (half - 1) / (top * total)
        level = 10 * math.log10(top * (total / len(squares)) ** (1 / half))
        return level, *adjoint(10 / math.log(10) * rates)

    def _to_loads(self, responses: Array, reach: Array) -> tuple[Array, _Adjoint]:
        c, loads = np.split(reach, [self.receptances.shape[1]])
        amplitudes: Any = self.amplitudes
        motions = responses * (amplitudes @ loads)
        pressures = self.receptances * (motions @ c.T)
        if self.listeners is not None:
            pressures = pressures @ self.listeners

        def adjoint(rates: Array) -> tuple[Array, Array]:
            back = 2 * rates[:, None] * pressures.conj()
            back = self.receptances * (back if self.listeners is None else back @ self.listeners.T)
            pulls = (back @ c) * responses
            by_reach = np.vstack([back.T @ motions, amplitudes.T @ pulls])
            return -(pulls * motions).sum(axis=0).real, by_reach.real

        return (np.abs(pressures) ** 2).sum(axis=1), adjoint

    def _to_any_load(self, responses: Array, c: Array) -> tuple[Array, _Adjoint]:
        motions, gains = np.abs(responses) ** 2, np.abs(self.receptances) ** 2
        if self.listeners is None:
            heard = gains @ c**2
        else:
            paths = self.receptances * self.listeners.T[:, None]
            pressures = paths @ c
            heard = (np.abs(pressures) ** 2).sum(axis=0)

        def adjoint(rates: Array) -> tuple[Array, Array]:
            back = 2 * rates[:, None] * motions
            by_values = -(back * heard * responses.real).sum(axis=0)
            if self.listeners is None:
                return by_values, c * (gains.T @ back)
            return by_values, (paths.mT @ (back * pressures.conj())).sum(axis=0).real

        return (heard * motions).sum(axis=1), adjoint


def objective_of(
    model: Vibroacoustic,
    coupling: Coupling,
    band: tuple[float, float],
    *,
    microphones: Any = None,
    loads: bool = True,
    weighting: Any = None,
    loss: float | None = None,
    norm: float = 2.0,
) -> Objective:
    """The objective of a model, for the arguments of `optimize`. Collective."""
    structure, dry = model.structure, coupling.structure
    dry_losses = _losses(structure, dry, band, loss)
    pairs = zip(model.cavities.values(), coupling.cavities.values(), strict=True)
    wet_losses = np.concatenate([_losses(*pair, band, loss) for pair in pairs])
    # Several frequencies fall within each resonance, wherever it moves to.
    elastic = dry.frequencies > 0
    step = min(dry_losses[elastic].min(initial=0.1) / 3, wet_losses.min() / 2)
    f = np.geomspace(*band, math.ceil(math.log(band[1] / band[0]) / step) + 1)
    known = (
        (dry.frequencies[elastic], dry_losses[elastic])
        if elastic.any()
        else ([1], [loss or _USUAL_LOSS])
    )
    squares = (2 * math.pi * f[:, None]) ** 2
    receptances = (
        coupling.bulk_moduli * squares / (coupling.eigenvalues[1] - squares * (1 - 1j * wet_losses))
    )
    forces = [modal_forces(model, coupling.cavities, coupling.bulk_moduli)]
    amplitudes = []
    for term in structure.of_role(*LOAD_ROLES) if loads else ():
        vector = term.value(f=math.sqrt(band[0] * band[1]))
        factors = np.array([term.weight(f=each) for each in f.tolist()])
        for part, phase in ((vector.real, 1), (vector.imag, 1j)):
            if structure.space.layout.norms(part):
                forces.append(part[:, None])
                amplitudes.append(phase * factors * (2j * math.pi * f) ** LOAD_ROLES[term.role])
    return Objective(
        forces=structure.constraints.vector(np.hstack(forces)),
        poles=squares[:, 0] * (1 - 1j * np.interp(f, *known)),
        receptances=receptances,
        listeners=None if microphones is None else _listeners(coupling, microphones),
        amplitudes=np.column_stack(amplitudes) if amplitudes else None,
        weights=_weights(weighting, f),
        norm=norm,
    )


def _losses(model: Model, modes: Modes, band: tuple[float, float], loss: float | None) -> Array:
    """Each mode's loss factor: the given one, or the model's own in the band."""
    terms = model.of_role("damping")
    if loss is not None or not terms:
        return np.full(len(modes), loss or _USUAL_LOSS)
    shapes, nearest = owned(modes), modes.frequencies.clip(*band)
    losses = np.zeros(len(modes))
    for term in terms:
        if isinstance(term, ByMode):
            losses += 2 * term.damping.ratios(modes.frequencies)
            continue
        for j, f in enumerate(nearest.tolist()):
            rate = term.weight(f=f) * modes.space.layout.inner(
                shapes[:, j], times(term.value(f=f), shapes[:, j])
            )
            losses[j] += rate.real / (2 * math.pi * max(f, modes.frequencies[j]))
    return losses.clip(_LEAST_LOSS)


def _listeners(coupling: Coupling, microphones: Any) -> Array:
    members = list(coupling.cavities.values())
    x, owners = homes([modes.space for modes in members], microphones)
    blocks = [np.zeros((len(modes), len(x))) for modes in members]
    for number in np.unique(owners):
        blocks[number][:, owners == number] = members[number].at(x[owners == number])
    return np.vstack(blocks) / np.sqrt(coupling.bulk_moduli)[:, None]


def _weights(given: Any, frequencies: Array) -> Array:
    if given is None:
        return np.ones(len(frequencies))
    if isinstance(given, str):
        levels = decibels(np.ones((len(frequencies), 1)), frequencies, given)[:, 0]
        return 10 ** ((levels - levels.max()) / 10)
    if not callable(given):
        raise InputError("weighting must be 'A', 'B', 'C', 'Z', or a function such as lambda f: f.")
    values = np.array([evaluate("weighting", given, f=f) for f in frequencies.tolist()])
    if np.iscomplexobj(values) or (values < 0).any():
        raise InputError("weighting must be real, and zero or more, throughout the band.")
    return values
