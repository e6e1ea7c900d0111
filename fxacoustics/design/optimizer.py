"""Lower the weighted coupling, within bounds and a mass budget."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.coupled.coupling import coupling_of
from fxacoustics.analyses.coupled.harmonic import solve_coupled
from fxacoustics.checks import one_of, positive, whole
from fxacoustics.design.elements import (
    POWERS,
    Elements,
    Groups,
    free_modes,
    require_real,
    structure_of,
)
from fxacoustics.design.limits import Limits
from fxacoustics.design.objective import Objective, objective_of
from fxacoustics.design.optimum import Design
from fxacoustics.design.perturbation import coupling_forces
from fxacoustics.design.search import Search, modes_up_to
from fxacoustics.design.weighted_pairs import weighted_pairs
from fxacoustics.domain.regions import Name
from fxacoustics.errors import InputError, warn
from fxacoustics.models.coupled.model import Vibroacoustic
from fxacoustics.models.elastic.thickness import is_flat
from fxacoustics.models.resolution import coarse_on_purpose
from fxacoustics.models.solid import Solid
from fxacoustics.parallel import Array
from fxacoustics.results.coupled.coupling import Coupling, check_band
from fxacoustics.results.levels import decibels
from fxacoustics.results.parts import homes

_REACH = 1.3  # the modes run to this multiple of the band's top, and Ritz vectors go on from there
_STEP = 1.5  # a greater ratio of thicknesses on a curved solid makes the joints matter


def optimize(
    model: Vibroacoustic,
    band: tuple[float, float],
    variable: str = "thickness",
    by: Name | Sequence[Name] = "element",
    *,
    bounds: tuple[ArrayLike, ArrayLike] = (0.5, 2.0),
    added_mass: float = 0.0,
    objective: str = "pressure",
    coupling: Coupling | None = None,
    pair_weights: ArrayLike | None = None,
    microphones: ArrayLike | None = None,
    loads: bool = True,
    weighting: str | Callable[[float], float] | None = None,
    norm: float = 8.0,
    loss: float | None = None,
    tolerance: float = 0.05,
    eigensolves: int = 20,
    confirm: bool = True,
) -> Design:
    """Change a structure so that it couples less with its cavities. Collective.

    It lowers a weighted sum of the couplings to a local minimum.

    Args:
        model: A structure with its cavities.
        band: The lowest and the highest frequency that matter, in Hz.
        variable: "thickness", "stiffness" or "mass", as for `modify`.
        by: "element"; "region"; or the names of regions that do not overlap. Other cells stay.
        bounds: The least and the greatest factor: numbers, or one of each for every group.
        added_mass: How much heavier the structure may get, in kg. It may be negative.
        objective: "pressure" weights each C by its modes' resonances, the microphones and the
            loads. "c" and "c_prime" are the plain sums Σ w C² and Σ w C′².
        coupling: The modes of a plain sum. By default, those up to 1.3 times the band's top.
        pair_weights: w, shaped like `coupling.c`. By default, 1 for each pair that starts with a
            mode in the band. With a plain sum, the next five serve only `confirm`.
        microphones: Points at which to listen. By default, the whole of each cavity counts.
        loads: Whether to weight the structure's modes by its loads, if it has any. Without them
            the design suits any load, and gains less for each.
        weighting: "A", "B", "C" or "Z", or a function of `f` that weights the squared pressure.
        norm: 2 lowers the band's mean square. The higher it is, the more the peaks alone count.
        loss: One loss factor for all modes. By default each has the model's, and at least 0.005;
            a structure or a cavity with no damping has 0.02.
        tolerance: Stop when a step promises less than this, in dB.
        eigensolves: The most eigensolves of the whole structure to spend.
        confirm: Whether to sweep the whole model before and after, for the peak level at the
            microphones. That needs microphones and loads.
    """
    if not isinstance(model, Vibroacoustic):
        raise InputError(f"optimize takes an fx.Vibroacoustic, not {type(model).__name__}.")
    structure, band = structure_of(model, "optimize"), check_band(band)
    require_real(model, "optimize")
    one_of("variable", variable, POWERS)
    tolerance, eigensolves = positive("tolerance", tolerance), whole("eigensolves", eigensolves, 2)
    if not band[0] >= 1e-4 * band[1]:
        raise InputError(f"The band must start above zero, at {1e-4 * band[1]:g} Hz or more.")
    if not 2 <= positive("norm", norm) <= 100:
        raise InputError(f"norm must be from 2 to 100, not {norm!r}.")
    if loss is not None and not 1e-3 <= positive("loss", loss) <= 2:
        raise InputError(f"loss must be a loss factor from 0.001 to 2, not {loss!r}.")
    plain = one_of("objective", objective, ("pressure", "c", "c_prime")) != "pressure"
    if pair_weights is not None and not plain:
        raise InputError("pair_weights needs objective='c' or objective='c_prime'.")
    if microphones is not None:
        homes([cavity.space for cavity in model.cavities.values()], microphones)
    groups, elements = Groups.of(structure.domain, by), Elements(structure)
    masses = elements.masses(groups) * ("mass" in POWERS[variable])
    limits = Limits.checked(groups, bounds, masses, added_mass)

    before = _start(model, coupling, band, plain)
    heard: Any = None
    if not plain or (confirm and microphones is not None):
        options: Any = {"loads": loads, "weighting": weighting, "loss": loss, "norm": norm}
        heard = objective_of(model, before, band, microphones=microphones, **options)
    goal = weighted_pairs(model, before, objective == "c_prime", pair_weights) if plain else heard
    fmax = _REACH * math.sqrt(goal.span[1]) / (2 * math.pi)
    search = Search(model, before.structure, fmax, elements, groups, variable, goal)
    if not math.isfinite(search.first.level):
        raise InputError("Nothing is heard in the band. Check the loads and the weighting.")
    best, converged = search.run(limits, tolerance, eigensolves)
    if not model._check_band(np.array(band)):
        best.model._check_band(np.array(band))  # thinner walls have shorter waves
    if not converged:
        warn(
            f"The optimiser was still gaining after {eigensolves} eigensolves. Its design is "
            "confirmed, and more `eigensolves` may better it."
        )
    if variable == "thickness" and isinstance(structure, Solid):
        _check_steps(structure, search.cell_factors(best.factors))
    peaks = None
    if confirm and microphones is not None and heard.amplitudes is not None:
        peaks = (_peak(model, heard, microphones), _peak(best.model, heard, microphones))
        if peaks[1] > peaks[0] + tolerance and best.level < search.first.level - tolerance:
            remedy = "Raise norm, and give both sides the damping that they have."
            warn(
                f"The weighted coupling fell, but the peak level rose from {peaks[0]:.1f} to "
                f"{peaks[1]:.1f} dB. {"Use objective='pressure'." if plain else remedy}"
            )
    return Design(
        model=best.model,
        variable=variable,
        names=groups.names,
        factors=best.factors,
        cell_factors=search.cell_factors(best.factors),
        rates=search.rates,
        before=before,
        after=coupling_of(best.model, best.modes, dict(before.cavities)).within(band),
        history=np.array(search.levels) - search.first.level,
        reduction=search.first.level - best.level,
        added_mass=float(masses @ (best.factors - 1)),
        converged=converged,
        peaks=peaks,
    )


def _check_steps(solid: Solid, factors: Array) -> None:
    """Warn where a design's gain may rest on how its steps of thickness are modelled."""
    if (ratio := factors.max() / factors.min()) > _STEP and not is_flat(solid.domain):
        warn(
            f"The design's thickness varies by a factor of {ratio:.2g} on a solid that is not "
            "flat. Its steps are taken as sharp, and centred on one middle surface. A taper, an "
            "offset or a finer mesh there can move the level by several dB, so remesh the design "
            "as it will be built, and solve that."
        )


def _start(
    model: Vibroacoustic, given: Coupling | None, band: tuple[float, float], plain: bool
) -> Coupling:
    """Check the user's coupling, or else solve for one that reaches past the band."""
    if given is None:
        fmax = _REACH * band[1]
        cavities = {name: modes_up_to(each, fmax) for name, each in model.cavities.items()}
        return coupling_of(model, modes_up_to(model.structure, fmax), cavities).within(band)
    if not plain:
        raise InputError("coupling= needs objective='c' or objective='c_prime'.")
    coupling_forces(model, given)
    free_modes(model.structure, given.structure)
    return given.within(band)


def _peak(model: Vibroacoustic, objective: Objective, microphones: ArrayLike) -> float:
    """Find the highest weighted level at any microphone, by a two-way sweep of the whole model."""
    grid = objective.frequencies

    def levels(frequencies: Array) -> Array:
        with coarse_on_purpose():
            response = solve_coupled(model, frequencies, probes=microphones, tolerance=1e-5)
        weights = np.interp(frequencies, grid, objective.weights)[:, None]
        return decibels(response.at() * np.sqrt(weights), frequencies).max(axis=1)

    # A peak lies between two of those frequencies, so look closer round the highest.
    coarse = levels(grid)
    near = np.flatnonzero(coarse > coarse.max() - 1.5)[:, None] + np.linspace(-0.8, 0.8, 9)
    return float(levels(np.unique(np.interp(near, np.arange(len(grid)), grid))).max())
