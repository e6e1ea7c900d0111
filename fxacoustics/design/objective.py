"""The weighted coupling that the optimiser lowers, and its gradient.

Each Cᵢⱼ is weighted by both modes' resonances, by the listener and by the load:

    p(ω) = Σᵢⱼ φᵢ(r) · ρc²ω²/(Ωᵢ² − ω²) · Cᵢⱼ · 1/(ωⱼ² − ω²) · (Uⱼ·F)

With no listener the terms of each i add as squares, and with no load those of each j. With
neither, the band's mean square is Richards's weighted sum, in which each pair counts as C′ᵢⱼ².
That sum is the one-way response, which overrates a pair whose frequencies meet. So the modal
equations are solved both ways, with their damping. The objective is a norm of p over the band.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.analyses.coupled.coupling import owned
from fxacoustics.conditions.values import evaluate
from fxacoustics.design.acoustics import LEAST_LOSS, USUAL_LOSS, Acoustics, loss_factors
from fxacoustics.errors import InputError
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.terms import LOAD_ROLES
from fxacoustics.parallel import Array
from fxacoustics.results.coupled.coupling import Coupling
from fxacoustics.results.levels import decibels


@dataclass(frozen=True, eq=False)
class Objective:
    """The objective as a function of the structure's modes.

    Attributes:
        frequencies: In Hz.
        forces: Free, owned columns: the force of each shape of pressure, and then each load.
        poles: ω²(1 − iη) of the structure, at each frequency.
        compliances: The cavities' matrix over ω², shape (frequencies, shapes, shapes).
        listeners: The shapes at the microphones, shape (points, shapes); or the identity.
        amplitudes: Each load's, shape (frequencies, loads); or None.
        weights: On the squared pressure, at each frequency.
        norm: The order of the norm.
    """

    frequencies: Array
    forces: Array
    poles: Array
    compliances: Array
    listeners: Array
    amplitudes: Array | None
    weights: Array
    norm: float
    modes = 1  # the least number of structural modes that must be solved for

    @property
    def span(self) -> tuple[float, float]:
        """The least and the greatest ω² that matter."""
        return self.poles[0].real, self.poles[-1].real

    def __call__(self, values: Array, modal: Array) -> tuple[float, Array, Array]:
        """Evaluate the objective in dB, and its derivatives by both arguments.

        Args:
            values: The structure's ωⱼ², shape (modes,).
            modal: The modal forces, (forces, modes): the coupling, and then the loads.
        """
        c, loads = np.split(modal, [self.listeners.shape[1]])
        responses = 1 / (values - self.poles[:, None, None])
        products = (c[:, None] * c).reshape(-1, len(values))
        matrices = self.compliances - _times(responses, products.T).reshape(self.compliances.shape)

        def solve(sources: Any, forces: Array) -> tuple[Array, Array]:
            """Solve for the modal pressures and motions, each (frequencies, cases, shapes)."""
            right = sources + _times(responses * forces, c.T)
            pressures = np.linalg.solve(matrices, right.mT).mT
            return pressures, responses * (forces + _times(pressures, c))

        if self.amplitudes is None:  # by reciprocity, put a source at each microphone instead
            pressures, motions = solve(self.listeners, 0 * values)
            heard = motions
        else:
            pressures, motions = solve(0, (self.amplitudes @ loads)[:, None])
            heard = _times(pressures, self.listeners.T)
        squares = self.weights * (heard.real**2 + heard.imag**2).sum(axis=(1, 2))
        if not (top := squares.max()) > 0:
            return -math.inf, 0 * values, 0 * modal
        half = self.norm / 2
        spans = np.gradient(np.log(self.frequencies))
        total = spans @ (squares / top) ** half
        rates = spans * self.weights * (squares / top) ** (half - 1) / (top * total)
        back = 20 / math.log(10) * rates[:, None, None] * heard.conj()
        # The system is symmetric, so its adjoint is itself.
        if self.amplitudes is None:
            sources, pulls = solve(0, back)
            by_loads = loads
        else:
            sources, pulls = solve(_times(back, self.listeners), 0 * values)
            by_loads = (self.amplitudes.T @ pulls[:, 0]).real
        pairs = ((sources, motions), (pressures, pulls))
        by_c = sum(np.tensordot(wet, dry, ((0, 1), (0, 1))).real for wet, dry in pairs)
        level = 10 * math.log10(top * (total / spans.sum()) ** (1 / half))
        return level, -(pulls * motions).real.sum(axis=(0, 1)), np.vstack([by_c, by_loads])


def _times(stack: Array, matrix: Array) -> Array:
    """Multiply a stack of complex rows by a real matrix, in real arithmetic for speed."""
    rows = stack.reshape(-1, stack.shape[-1])
    product = np.empty((len(rows), matrix.shape[1]), complex)
    product.real, product.imag = rows.real.copy() @ matrix, rows.imag.copy() @ matrix
    return product.reshape(*stack.shape[:-1], -1)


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
    """Build a model's objective from the arguments of `optimize`. Collective."""
    structure, modes = model.structure, coupling.structure
    elastic = modes.frequencies > 0
    natural, losses = np.ones(1), np.array([loss or USUAL_LOSS])
    if loss is None and structure.of_role("damping") and elastic.any():
        natural = modes.frequencies[elastic]
        losses = loss_factors(structure, modes.frequencies, owned(modes), band)[elastic]
        if len(inside := np.flatnonzero(natural == natural.clip(*band))):
            natural, losses = natural[inside], losses[inside]
        losses = losses.clip(LEAST_LOSS)
    acoustics = Acoustics(model, coupling, band, microphones, loss)
    f = _frequencies(band, losses.min(), acoustics.resonances)
    forces, amplitudes = [acoustics.forces], []
    for term in structure.of_role(*LOAD_ROLES) if loads else ():
        vector = term.value(f=math.sqrt(band[0] * band[1]))
        factors = np.array([term.weight(f=each) for each in f.tolist()])
        for part, phase in ((vector.real, 1), (vector.imag, 1j)):
            if structure.space.layout.norms(part):
                forces.append(part[:, None])
                amplitudes.append(phase * factors * (2j * math.pi * f) ** LOAD_ROLES[term.role])
    return Objective(
        frequencies=f,
        forces=structure.constraints.vector(np.hstack(forces)),
        poles=(2 * math.pi * f) ** 2 * (1 - 1j * np.interp(f, natural, losses)),
        compliances=acoustics.compliances(f),
        listeners=acoustics.listeners,
        amplitudes=np.column_stack(amplitudes) if amplitudes else None,
        weights=_weights(weighting, f),
        norm=norm,
    )


def _frequencies(band: tuple[float, float], loss: float, resonances: Array) -> Array:
    """Sample the band finely enough for a structural peak anywhere, and for the cavities'."""
    step = min(loss / 2.5, 0.02)
    even = np.geomspace(*band, math.ceil(math.log(band[1] / band[0]) / step) + 2)
    natural, losses = resonances[resonances[:, 1] < 2 * step].T[..., None]
    close = (natural * (1 + losses * np.linspace(-1.25, 1.25, 6))).ravel()
    return np.unique(np.concatenate([even, close[(close > band[0]) & (close < band[1])]]))


def _weights(given: Any, frequencies: Array) -> Array:
    if given is None or isinstance(given, str):
        ones = np.ones((len(frequencies), 1))
        gains = decibels(ones, frequencies, given or "Z") - decibels(ones, frequencies)
        return 10 ** (gains[:, 0] / 10)
    if not callable(given):
        raise InputError("weighting must be 'A', 'B', 'C', 'Z', or a function such as lambda f: f.")
    values = np.array([evaluate("weighting", given, f=f) for f in frequencies.tolist()])
    if np.iscomplexobj(values) or (values < 0).any():
        raise InputError("weighting must be real, and zero or more, throughout the band.")
    return values
