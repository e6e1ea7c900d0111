"""From the poles of a fit to a list with each physical mode once."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from fxacoustics.io.curves import Array
from fxacoustics.measurement import repeated
from fxacoustics.measurement.noise import WHITE
from fxacoustics.measurement.residues import Expansion, FrfLayout
from fxacoustics.measurement.stabilisation import linked, overlap
from fxacoustics.measurement.wandering import Wanderers, Wandering
from fxacoustics.results.frf import FRF


@dataclass(frozen=True, eq=False)
class Mode:
    """A mode, and the pole of the fit that it comes from.

    Attributes:
        pole: In rad/s.
        residues: One for each FRF.
        deviation: Of the pole's real and imaginary part.
        source: The number of the fit's pole; None for the mean of a mode that wanders.
    """

    pole: complex
    residues: Array
    deviation: complex
    source: int | None


class Listing:
    """The rules that need all the measured FRFs, with their points, and a fit to them."""

    def __init__(self, frf: FRF, fit: Expansion, weights: Array, span: float) -> None:
        self._frf, self._fit, self._weights, self._span = frf, fit, weights, span
        self._s = 2j * np.pi * frf.frequencies + frf.decay
        self._misfit = frf.values - fit(self._s)
        self._layout = FrfLayout(frf.responses, frf.references)

    def unwandered(self, modes: Array, hints: Array | None) -> tuple[list[Mode], Array]:
        """The modes that wander between the FRFs, and the numbers of the poles that they replace.

        Poles stay apart if the hints, in rad/s, ask for more modes among them.
        """
        means: list[Mode] = []
        replaced: list[int] = []
        for group in self._wanderers(modes):
            if hints is not None:
                distances = np.abs(np.abs(self._fit.poles[group.members]) / hints[:, None] - 1)
                if np.count_nonzero(distances.min(axis=1) < 0.005) > len(group.poles):
                    continue
            parts = zip(group.poles, group.residues, group.scatter, strict=True)
            means += [Mode(*each, None) for each in parts]
            replaced += list(group.members)
        return means, np.array(replaced, int)

    def _wanderers(self, modes: Array) -> list[Wanderers]:
        """The groups, among the poles with these numbers, that stand for fewer modes."""
        search = Wandering(self._s, self._misfit, self._fit, self._weights, self._span)
        groups = []
        for group in search.groups(modes):
            pairs = zip(group.poles, group.residues, strict=True)
            means = [Mode(pole, residues, 0j, None) for pole, residues in pairs]
            if sum(self._counts(means)) >= len(group.members):
                continue  # each reference excites a mode of its own
            if len(group.members) > 2 or not self._local(group, modes, search):
                groups.append(group)
        return groups

    def _local(self, group: Wanderers, modes: Array, search: Wandering) -> bool:
        """Whether two poles are two modes, each of which only some of the FRFs see.

        That is so if they move in different directions, or if no other mode wanders.
        """
        stronger = np.abs(self._fit.residues[group.members]).argmax(axis=0)
        axes = [
            (a.axis, b.axis) for a, b in zip(self._frf.responses, self._frf.references, strict=True)
        ]
        first, second = ({axes[n] for n in np.flatnonzero(stronger == side)} for side in (0, 1))
        if first and second and not first & second:
            return True
        others = np.setdiff1d(modes, group.members)
        apart = overlap(*self._fit.poles[group.members, None] - self._frf.decay).item() < 0.8
        # Poles that overlap more can be trusted only if they leave nothing but white noise.
        resolved = apart or self._span < WHITE
        return bool(resolved and len(others)) and not search.any_wander(others, group.spread / 8)

    def pooled(self, modes: list[Mode]) -> tuple[list[Mode], list[complex]]:
        """Merge close poles that hold the same set of shapes. Returns the modes, and those poles.

        A repeated mode that wanders gives such poles, and would be listed once for each.
        """
        several = [mode for mode, n in zip(modes, self._counts(modes), strict=True) if n > 1]
        if len(several) < 2:
            return modes, []
        poles = np.array([mode.pole for mode in several]) - self._frf.decay
        alike = repeated.same_shapes(self._layout, [mode.residues for mode in several])
        alike |= any(mode.source is None for mode in modes)  # wandering bends the shapes
        replaced = []
        for numbers in linked(alike & (overlap(poles, poles) > 0.3)):
            if len(group := [several[number] for number in numbers]) > 1:
                residues = np.array([mode.residues for mode in group])
                own = np.array([mode.pole for mode in group])
                mean = np.average(own, weights=np.linalg.norm(residues, axis=1))
                pool = Mode(mean, residues.sum(axis=0), own.real.std() + 1j * own.imag.std(), None)
                modes = [*(mode for mode in modes if mode not in group), pool]
                replaced += list(own)
        return modes, replaced

    def separated(self, modes: list[Mode]) -> list[Mode]:
        """The modes, with each that is repeated in its several shapes."""
        found = []
        for mode, count in zip(modes, self._counts(modes), strict=True):
            parts = [mode.residues]
            if count > 1:
                parts = list(repeated.separate(self._layout, mode.residues, count))
            found += [dataclasses.replace(mode, residues=part) for part in parts]
        return found

    def _counts(self, modes: list[Mode]) -> list[int]:
        if min(self._layout.counts.shape) < 2 or not modes:
            return [1] * len(modes)
        poles = np.array([mode.pole for mode in modes]) - self._frf.decay
        overlaps = overlap(poles, poles) - np.eye(len(poles))
        residues = np.array([mode.residues for mode in modes])
        s, squares = self._s, self._weights**2
        profiles = squares * np.abs(s**self._fit.power / (1j * s.imag - poles[:, None])) ** 2
        totals = profiles.sum(axis=1, keepdims=True)
        variances = self._span * (profiles * squares) @ np.abs(self._misfit) ** 2 / totals**2
        # Noise moves residue between two poles more freely, the more they overlap.
        variances /= np.maximum(1 - overlaps.max(axis=1, keepdims=True), 1e-6)
        rows = zip(residues, variances, overlaps > 0.3, strict=True)
        each = [repeated.Residues(own, variance, residues[near]) for own, variance, near in rows]
        return repeated.multiplicities(self._layout, each)


def modes_first(fit: Expansion, modes: list[Mode]) -> Expansion:
    """The same fitted curves, from an expansion that starts with these modes.

    What they leave of the fit's poles follows. The poles that a wandering mode stands for stay
    whole, so that mode is subtracted again.
    """
    left = fit.residues.copy()
    for mode in modes:
        if mode.source is not None:
            left[mode.source] -= mode.residues
    rest = np.abs(left).max(axis=1) > 1e-12 * np.abs(fit.residues).max(axis=1)
    means = [mode for mode in modes if mode.source is None]
    poles = [*(mode.pole for mode in modes), *fit.poles[rest], *(mode.pole for mode in means)]
    residues = [*(mode.residues for mode in modes), left[rest], *(-m.residues for m in means)]
    return Expansion(np.array(poles, complex), np.vstack(residues), fit.residuals, fit.power)
