"""Compare a model's modes with a test's: the modal assurance criterion (MAC), and pairing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.arrays import Array
from fxacoustics.atomic import PathLike
from fxacoustics.checks import positive
from fxacoustics.errors import InputError
from fxacoustics.measurement.identified import IdentifiedModes
from fxacoustics.results.base import Result
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fxacoustics.parallel import Comm
    from fxacoustics.results.modes import Modes

_REPEATED = 1e-6  # model modes this close share one frequency, and any mix of them is a mode


def mac(first: ArrayLike, second: ArrayLike) -> Array:
    """Compute the modal assurance criterion |aᴴb|² / (|a|²|b|²) between all rows of two arrays."""
    a, b = np.atleast_2d(first, second)
    if a.ndim != 2 or a.shape[1:] != b.shape[1:]:
        raise InputError(f"The shapes must be rows of one length, not {a.shape} and {b.shape}.")
    sizes = np.outer(np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1))
    return (np.abs(a.conj() @ b.T) / np.where(sizes > 0, sizes, 1)) ** 2


@dataclass(frozen=True, eq=False, repr=False)
class Correlation(Result):
    """The pairing of a test's modes with a model's, from `fx.correlate`.

    Attributes:
        identified: The test's modes.
        modes: The model's modes.
        mac: The MAC matrix, shape (test modes, model modes).
        pairs: The test mode's number and the model mode's, in a row for each pair.
    """

    identified: IdentifiedModes
    modes: "Modes"
    mac: Array
    pairs: Array

    @property
    def _comm(self) -> "Comm":
        return self.modes._comm

    @property
    def frequency_errors(self) -> Array:
        """The relative frequency error of each pair, f_model / f_test − 1."""
        test, model = self.pairs.T
        return self.modes.frequencies[model] / self.identified.frequencies[test] - 1

    @property
    def paired_mac(self) -> Array:
        """Each pair's MAC."""
        return self.mac[*self.pairs.T]

    def table(self) -> Table:
        """The pairs, with their frequency errors and MAC."""
        test, model = self.pairs.T
        alone = [
            f"{self.identified.frequencies[number]:.5g} Hz" + " (support)" * (label == "support")
            for number, label in enumerate(self.identified.labels)
            if number not in test
        ]
        return Table(
            {"test_mode": test, "test_hz": self.identified.frequencies[test]}
            | {"model_mode": model, "model_hz": self.modes.frequencies[model]}
            | {"error_percent": 100 * self.frequency_errors, "mac": self.paired_mac},
            {"test_hz": ".3f", "model_hz": ".3f", "error_percent": "+z.2f", "mac": ".3f"},
            f"Test modes without a pair: {', '.join(alone)}." if alone else "",
        )

    def plot(self, path: PathLike | None = None, *, ax: Any = None) -> "Figure | None":
        """Draw the MAC matrix, with the pairs framed. Collective; the figure is on rank 0."""
        from fxacoustics.plotting.shapes import plot_mac

        sides = self.identified.frequencies, self.modes.frequencies
        return self._on_root(lambda: plot_mac(self.mac, *sides, self.pairs, path, ax))


def correlate(
    identified: IdentifiedModes,
    modes: "Modes",
    points: Any = None,
    *,
    landmarks: Any = None,
    directions: Mapping[Any, ArrayLike] | None = None,
    reach: float | None = None,
    min_mac: float = 0.6,
    supports: bool | None = None,
) -> Correlation:
    """Pair each test mode with at most one model mode, by shape. Collective.

    Args:
        identified: From `fx.identify`, or from `fx.load` of a universal file of shapes.
        modes: From `fx.solve_modes`.
        points: The test points' coordinates by number or name, if the FRFs do not hold them.
        landmarks: The model's coordinates of three or more test points, where the test has other
            axes or another origin. Points and directions are turned and shifted to match.
        directions: Vectors, in the test's axes, for skew sensors: {"12:+z": (0, 0.6, 0.8)}.
        reach: How far outside the mesh a test point may lie; it is moved to the nearest surface.
            By default, 3 % of the mesh's diagonal.
        min_mac: The least MAC of a pair.
        supports: Whether to pair support modes too. By default they are, unless the model is free.
    """
    from fxacoustics.measurement.mapping import sample_modes  # loads DOLFINx
    from fxacoustics.results.modes import Modes

    if not isinstance(identified, IdentifiedModes) or not isinstance(modes, Modes) or modes.parts:
        raise InputError("correlate takes the result of fx.identify, then that of fx.solve_modes.")
    if np.iscomplexobj(modes.vectors):
        raise InputError(
            "These modes are travelling waves, from a phase in the model's constraints, and a test "
            "measures standing ones. Correlate it with a model of the whole body."
        )
    if positive("min_mac", min_mac) > 1:
        raise InputError(f"min_mac must be at most 1, not {min_mac}.")
    if not len(identified) or not len(modes):
        raise InputError("The test or the model has no mode to compare. Widen its band.")
    if len(identified.dofs) < 2:
        raise InputError("One test direction gives no shape to compare. Measure more points.")
    identified = identified if points is None else identified.located(points)
    seen = sample_modes(modes, identified.dofs, identified.frf, landmarks, directions, reach)
    matrix = mac(identified.shapes, _aligned(seen, modes.frequencies, identified.real_shapes))
    supports = bool(modes.frequencies[0] > 0) if supports is None else supports
    wanted = np.array([supports or label != "support" for label in identified.labels])
    allowed = (matrix >= min_mac) & wanted[:, None] & (modes.frequencies > 0)
    ratios = np.maximum(modes.frequencies, 1e-300) / identified.frequencies[:, None]
    # On a coarse grid, distant modes can look alike, so the nearer frequency settles a near tie.
    return Correlation(
        identified, modes, matrix, _pairs(matrix - 0.3 * np.abs(np.log(ratios)), allowed)
    )


def _aligned(shapes: Array, frequencies: Array, tests: Array) -> Array:
    """Rotate each set of repeated model modes to match the nearest test shapes (Procrustes)."""
    shapes = shapes.copy()
    starts = np.flatnonzero(np.diff(frequencies) > _REPEATED * frequencies[1:]) + 1
    units = tests / np.linalg.norm(tests, axis=1, keepdims=True)
    for group in np.split(np.arange(len(frequencies)), starts):
        if len(group) > 1:
            mixes = np.linalg.lstsq(shapes[group].T, units.T)[0].T
            best = np.sort(np.argsort(-np.linalg.norm(mixes @ shapes[group], axis=1))[: len(group)])
            wanted = np.zeros((len(group), len(group)), mixes.dtype)
            wanted[: len(best)] = mixes[best]
            left, _, right = np.linalg.svd(wanted)
            shapes[group] = left @ right @ shapes[group]
    return shapes


def _pairs(scores: Array, allowed: Array) -> Array:
    """Pair rows with columns for the highest total score, using only the allowed entries."""
    from scipy.optimize import linear_sum_assignment

    rows, columns = linear_sum_assignment(np.where(allowed, scores.clip(1e-3), 0), maximize=True)
    return np.c_[rows, columns][allowed[rows, columns]]
