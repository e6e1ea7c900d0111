"""Turn the poles of a fit into a list that has each physical mode once."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.measurement import repeated
from fxacoustics.measurement.noise import WHITE
from fxacoustics.measurement.residues import Expansion, Fitted, FrfLayout
from fxacoustics.measurement.stabilisation import linked_groups, overlap
from fxacoustics.measurement.wandering import WanderingGroup, WanderingSearch
from fxacoustics.results.frf import FRF


@dataclass(frozen=True, eq=False)
class Mode:
    """A mode, and the pole of the fit that it comes from.

    Attributes:
        pole: In rad/s.
        residues: One for each FRF.
        deviation: The standard deviation of the pole's real and imaginary part.
        source: The number of the fit's pole; None for the mean of a mode that wanders.
    """

    pole: complex
    residues: Array
    deviation: complex
    source: int | None

    @property
    def frequency(self) -> float:
        """The undamped natural frequency, in Hz."""
        return abs(self.pole) / (2 * np.pi)


class ModeLister:
    """Merges and splits modes, by comparing the residues of a fit across all the measured FRFs."""

    def __init__(self, frf: FRF, fitted: Fitted, weights: Array, span: float) -> None:
        self._frf, self._weights, self._span = frf, weights, span
        self._s = 2j * np.pi * frf.frequencies + frf.decay
        self._fit, self._misfit = fitted
        self._layout = FrfLayout(frf.responses, frf.references)

    def merge_wandering(self, modes: Array, hints: Array | None) -> tuple[list[Mode], Array]:
        """Merge poles that are one wandering mode. Return those modes and the poles' indices.

        Poles stay apart if the hints, in rad/s, ask for more modes among them.
        """
        means: list[Mode] = []
        replaced: list[int] = []
        search = WanderingSearch(self._s, self._misfit, self._fit, self._weights, self._span)
        for group in search.groups(modes):
            parts = zip(group.poles, group.residues, group.scatter, strict=True)
            fewer = [Mode(*each, None) for each in parts]
            if sum(self._mode_counts(fewer)) >= len(group.members):
                continue  # each reference excites a mode of its own
            if len(group.members) == 2 and self._are_local(group, modes, search):
                continue
            if hints is not None:
                distances = np.abs(np.abs(self._fit.poles[group.members]) / hints[:, None] - 1)
                if np.count_nonzero(distances.min(axis=1) < 0.005) > len(fewer):
                    continue
            means += fewer
            replaced += list(group.members)
        return means, np.array(replaced, int)

    def _are_local(self, group: WanderingGroup, modes: Array, search: WanderingSearch) -> bool:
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

    def merge_repeated(self, modes: list[Mode]) -> tuple[list[Mode], list[complex]]:
        """Merge close poles with the same set of shapes. Return the modes and the merged poles.

        A repeated mode that wanders gives such poles, and would be listed once for each.
        """
        several = [mode for mode, n in zip(modes, self._mode_counts(modes), strict=True) if n > 1]
        if len(several) < 2:
            return modes, []
        poles = np.array([mode.pole for mode in several]) - self._frf.decay
        alike = repeated.same_shapes(self._layout, [mode.residues for mode in several])
        alike |= any(mode.source is None for mode in modes)  # wandering bends the shapes
        replaced = []
        for numbers in linked_groups(alike & (overlap(poles, poles) > 0.3)):
            if len(group := [several[number] for number in numbers]) > 1:
                residues = np.array([mode.residues for mode in group])
                own = np.array([mode.pole for mode in group])
                mean = np.average(own, weights=np.linalg.norm(residues, axis=1))
                pool = Mode(mean, residues.sum(axis=0), own.real.std() + 1j * own.imag.std(), None)
                modes = [*(mode for mode in modes if mode not in group), pool]
                replaced += list(own)
        return modes, replaced

    def split_repeated(self, modes: list[Mode]) -> list[Mode]:
        """Split each repeated mode into one mode for each of its shapes."""
        found = []
        for mode, count in zip(modes, self._mode_counts(modes), strict=True):
            parts = repeated.separate(self._layout, mode.residues, count)
            found += [dataclasses.replace(mode, residues=part) for part in parts]
        return found

    def _mode_counts(self, modes: list[Mode]) -> list[int]:
        """Count the modes that share each pole, from the rank of its matrix of residues."""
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
        return repeated.multiplicities(self._layout, residues, variances, overlaps > 0.3)


def modes_first(fit: Expansion, modes: list[Mode]) -> Expansion:
    """Reorder an expansion so that it starts with these modes, and gives the same curves.

    The rest of the fit's poles follows. A wandering mode's own poles stay in that rest, so the mode
    is added once more at the end, with the opposite sign.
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
