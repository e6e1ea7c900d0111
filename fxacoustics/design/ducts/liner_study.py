"""A duct's attenuation as a quick function of its liner, with the gradient."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from fxacoustics.analyses.sweep.options import check_frequencies
from fxacoustics.checks import one_of, whole
from fxacoustics.conditions.duct import Liner, PolynomialLiner, SectionedLiner
from fxacoustics.design.ducts.condensation import Condensed, condense
from fxacoustics.domain.regions import Name
from fxacoustics.errors import InputError, SolverError
from fxacoustics.models.ducts.boundaries import INTENSITIES, Lining
from fxacoustics.models.ducts.model import Duct
from fxacoustics.parallel import Array
from fxacoustics.progress import progress
from fxacoustics.results.ducts.response import MEASURES, power_weights


def as_ducts(given: Any) -> list[Duct]:
    """Check one duct, or a list with one for each azimuthal order."""
    ducts = list(given) if isinstance(given, Sequence) else [given]
    if not ducts or not all(isinstance(duct, Duct) for duct in ducts):
        raise InputError(f"Expected an fx.Duct, or a list of them, not {type(given).__name__}.")
    return ducts


class LinerStudy:
    """The attenuation for any values of a liner, at the cost of a small dense solve each.

    Making one is collective, and costs a few solves of the duct for each frequency. After that,
    `attenuation` and `gradient` are exact for the mesh, and need no communication.

    Args:
        duct: A duct, or one for each azimuthal order. Its own liner on `region` is replaced.
        frequencies: In Hz. The powers add over them and over the ducts.
        region: The lined wall, or a list such as ["wall", "hub"].
        sections: The number of uniform sections. The default is one.
        degree: The degree of a `PolynomialLiner`, in place of sections.
        edges: The liner's edges in z, as for a `SectionedLiner` or a `PolynomialLiner`.
        shared: Whether several regions have the same values.
        weights: Factors on the powers, as for `total_attenuation`.
        intensity: "morfey" or "eversman".
        measure: "attenuation", or "transmission_loss" for an incident wave.

    Attributes:
        shape: The shape of the admittances: (values,), or (regions, values) if they are not shared.
    """

    def __init__(
        self,
        duct: Duct | Sequence[Duct],
        frequencies: ArrayLike,
        region: Name | Sequence[Name] = "wall",
        *,
        sections: int | None = None,
        degree: int | None = None,
        edges: Sequence[float] | None = None,
        shared: bool = False,
        weights: ArrayLike | None = None,
        intensity: str = "morfey",
        measure: str = "attenuation",
    ) -> None:
        self._ducts, self._frequencies = as_ducts(duct), check_frequencies(frequencies, sound=True)
        self._single = not isinstance(duct, Sequence)
        self._regions = _regions(self._ducts[0], region)
        self._liner = _template(sections, degree, edges)
        self._weights = power_weights(weights, [len(self._frequencies)] * len(self._ducts))
        self._intensity = one_of("intensity", intensity, INTENSITIES)
        self._measure = one_of("measure", measure, MEASURES)
        count, separate = len(self._liner.admittances), len(self._regions) > 1 and not shared
        self.shape = (len(self._regions), count) if separate else (count,)
        self._cases: list[tuple[Condensed, Array]] = []
        with progress("Condensing", len(self._weights), "frequency") as bar:
            for hard in self._lined(np.zeros(self.shape)):
                self._add_cases(hard, bar)

    def _add_cases(self, duct: Duct, bar: Any) -> None:
        walls = [self._wall(duct, name) for name in self._regions]
        gather = duct.domain.comm.allgather
        blocks = [np.vstack(gather(self._liner._basis(w.points.x[0], w.span))) for w in walls]
        basis = np.vstack(blocks) if len(self.shape) == 1 else scipy.linalg.block_diag(*blocks)
        cases = {}
        for row, case in condense(duct, walls, self._frequencies, self._intensity):
            if self._measure != "attenuation" and not case.incident > 0:
                f = self._frequencies[row]
                raise InputError(
                    f"A transmission loss needs an fx.DuctMode that is cut on at {f:g} Hz."
                )
            cases[row] = (case, basis)
            bar.update()
        self._cases += [cases[row] for row in sorted(cases)]

    def _wall(self, duct: Duct, name: str) -> Lining:
        wall = duct._sides[name][1]
        if not isinstance(wall, Lining):
            raise InputError(f"{name!r} is an end of the duct. Line a wall.")
        if not wall.layout.sum(float(wall.area.sum())) > 1e-12 * duct.domain.volume:
            raise InputError(f"{name!r} lies on the axis, so it has no area to line.")
        if any(getattr(end.condition, "lined", False) for end in duct._ends):
            raise InputError("An end with lined=True changes with the liner. Use lined=False.")
        return wall

    def _checked(self, admittances: ArrayLike) -> Array:
        try:
            values = np.broadcast_to(np.asarray(admittances, complex), self.shape)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if not np.isfinite(values).all():
            raise InputError(f"The admittances must be finite numbers of shape {self.shape}.")
        return values

    def liners(self, admittances: ArrayLike) -> dict[str, Liner]:
        """The conditions that these values stand for, as `Duct.with_boundaries` takes them."""
        shape = (len(self._regions), self.shape[-1])
        rows = np.broadcast_to(self._checked(admittances), shape).tolist()
        return {
            name: dataclasses.replace(self._liner, admittances=row)
            for name, row in zip(self._regions, rows, strict=True)
        }

    def _lined(self, admittances: ArrayLike) -> list[Duct]:
        return [duct.with_boundaries(self.liners(admittances)) for duct in self._ducts]

    def attenuation(self, admittances: ArrayLike) -> float:
        """The total attenuation, or transmission loss, in dB."""
        return self._evaluate(self._checked(admittances))[0]

    def gradient(self, admittances: ArrayLike) -> Array:
        """∂/∂(Re β) + i ∂/∂(Im β) of `attenuation` for each value, from the adjoint."""
        return self._evaluate(self._checked(admittances))[1]

    def _evaluate(self, values: Array) -> tuple[float, Array]:
        totals, slopes = np.zeros(2), np.zeros((2, values.size), complex)
        for (case, basis), weight in zip(self._cases, self._weights, strict=True):
            powers, pointwise = case.powers(basis @ values.ravel())
            if self._measure != "attenuation":
                powers[0], pointwise[0] = case.incident, 0
            if not (powers > 0).all():
                raise SolverError(
                    f"With the admittances {values.tolist()}, the energy flux is not positive. "
                    "Solve the duct with that liner to see why."
                )
            totals += weight * powers
            slopes += weight * pointwise @ basis
        gradient = 10 / math.log(10) * (slopes[0] / totals[0] - slopes[1] / totals[1])
        return 10 * math.log10(totals[0] / totals[1]), gradient.conj().reshape(self.shape)


def _regions(duct: Duct, region: Any) -> list[str]:
    given = region if isinstance(region, list | tuple) else [region]
    if not given:
        raise InputError('Name the region to line, such as "wall".')
    return list(dict.fromkeys(duct.domain.named.resolve(name) for name in given))


def _template(sections: int | None, degree: int | None, edges: Any) -> Liner:
    if degree is not None:
        if sections is not None:
            raise InputError("Give the liner either sections or a degree, not both.")
        return PolynomialLiner([0] * (whole("degree", degree, 0, 12) + 1), edges)
    if sections is None:
        sections = max(len(edges) - 1, 1) if np.ndim(edges) == 1 else 1
    return SectionedLiner([0] * whole("sections", sections, 1, 200), edges)
