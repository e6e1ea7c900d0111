"""The liner that attenuates most."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.ducts.harmonic import solve_duct
from fxacoustics.checks import positive, whole
from fxacoustics.conditions.duct import PolynomialLiner
from fxacoustics.design.ducts.liner_study import LinerStudy
from fxacoustics.design.ducts.multistart import climb, spread_points
from fxacoustics.design.ducts.optimum import DuctOptimum, at_limit, verified
from fxacoustics.domain.regions import Name
from fxacoustics.errors import AccuracyWarning, SolverError
from fxacoustics.models.ducts.model import Duct
from fxacoustics.parallel import Array, on_root

LIMIT = 20.0  # the default bound on each part of β
_REFUSED = -1e3  # dB for a trial whose flux is not positive, which makes the line search retreat
_SAME = 0.01  # dB within which two maxima count as one
_STATIONS = np.linspace(0, 1, 201)


def optimize_liner(
    duct: Duct | Sequence[Duct],
    frequencies: ArrayLike,
    region: Name | Sequence[Name] = "wall",
    *,
    starts: int = 8,
    initial: ArrayLike | None = None,
    limit: float = LIMIT,
    **options: Any,
) -> DuctOptimum:
    """Find the passive liner, with Re β ≥ 0 everywhere, that attenuates most. Collective.

    Args:
        duct: A duct, or one for each azimuthal order.
        frequencies: One or many, in Hz. The liner has the same β at each.
        region: The lined wall, or a list such as ["wall", "hub"].
        starts: How many first guesses to climb from.
        initial: The first of those guesses.
        limit: A bound on the real and the imaginary part of each value.
        **options: `sections`, `degree`, `edges`, `shared`, `weights`, `intensity` and `measure`,
            as for `LinerStudy`. By default the liner is uniform.
    """
    whole("starts", starts, 1, 10_000)
    positive("limit", limit)
    study = LinerStudy(duct, frequencies, region, **options)
    values, levels, converged = best_values(study, starts, initial, limit)
    ducts = study._lined(values)
    judging = {name: options[name] for name in ("weights", "intensity", "measure") & options.keys()}
    return verified(
        ducts[0] if study._single else ducts,
        frequencies,
        judging,
        admittances=values,
        liners=study.liners(values),
        at_bounds=at_limit(study.liners(values), limit),
        starts=levels,
        converged=converged,
    )


def best_values(
    study: LinerStudy, starts: int = 8, initial: ArrayLike | None = None, limit: float = LIMIT
) -> tuple[Array, Array, bool]:
    """The best admittances, each start's decibels, and whether the best converged. Collective."""
    starts, limit = whole("starts", starts, 1, 10_000), positive("limit", limit)
    size = int(np.prod(study.shape))
    spread = spread_points(starts, 2 * size).reshape(starts, size, 2)
    # |β| from 0.1 to 2.5. A spring-like liner, with Im β > 0, is the likelier optimum.
    guesses = 0.1 * 25 ** spread[..., 0] * np.exp(1j * (1.45 - 2.9 * spread[..., 1] ** 2))
    if initial is not None:
        guesses[0] = study._checked(initial).ravel()

    def admittances(x: Array) -> Array:
        return np.array(x).view(complex).reshape(study.shape)

    def objective(x: Array) -> tuple[float, Array]:
        try:
            value, gradient = study._evaluate(admittances(x))
        except SolverError:
            return _REFUSED, np.zeros_like(x)
        return value, gradient.ravel().view(float)

    def search() -> list[Any]:
        bounds = np.tile([(0, limit), (-limit, limit)], (size, 1))
        first = guesses.view(float).clip(*bounds.T)
        runs = climb(objective, first, bounds=bounds, **_settings(study))
        if -runs[0].fun == _REFUSED:
            study.attenuation(admittances(runs[0].x))  # raises, with the reason
        return [(-r.fun, admittances(r.x), bool(r.success)) for r in runs if -r.fun > _REFUSED]

    comm = study._ducts[0].domain.comm
    levels, found, settled = zip(*comm.bcast(on_root(comm, search)), strict=True)
    best = _best_resolved(study, levels, found)
    return _passive(study, found[best]), np.array(levels[best:]), settled[best]


def _best_resolved(study: LinerStudy, levels: Sequence[float], found: Sequence[Array]) -> int:
    """Pick the best of the maxima, after subtracting from each its numerical loss.

    A reactive liner can trap a wave too short for the mesh, whose damping is then numerical.
    """
    if levels[0] - levels[-1] < _SAME:
        return 0
    best, height = 0, -np.inf
    for number, level in enumerate(levels):
        if level < height + _SAME:
            break
        if number and levels[number - 1] - level < 1e-4:
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            responses = [solve_duct(d, study._frequencies) for d in study._lined(found[number])]
        powers = study._weights * np.concatenate([each.source_power for each in responses])
        lost = powers @ np.concatenate([each.numerical_loss for each in responses]) / powers.sum()
        if lost < 1 and (corrected := level + 10 * np.log10(1 - lost)) > height:
            best, height = number, corrected
    return best


def _can_dip(study: LinerStudy) -> bool:
    """Whether the liner is a polynomial whose real part can be negative between its values."""
    return isinstance(study._liner, PolynomialLiner) and study.shape[-1] > 2


def _settings(study: LinerStudy) -> dict[str, Any]:
    """Bounds keep sections passive. A polynomial needs constraints along its length too."""
    if not _can_dip(study):
        return {"method": "L-BFGS-B", "options": {"ftol": 1e-12, "gtol": 1e-6, "maxiter": 1000}}
    table = PolynomialLiner(study._liner.admittances)._basis(_STATIONS, (0, 1))
    resistances = np.kron(np.eye(int(np.prod(study.shape[:-1]))), np.kron(table, [1, 0]))
    passive = {"type": "ineq", "fun": lambda x: resistances @ x, "jac": lambda x: resistances}
    return {"method": "SLSQP", "constraints": passive, "options": {"ftol": 1e-10, "maxiter": 500}}


def _passive(study: LinerStudy, values: Array) -> Array:
    """Lift a polynomial by the little that it dips below zero between the constraints."""
    if not _can_dip(study):
        return values
    rows = np.atleast_2d(values).copy()
    for row in rows:
        curve = np.polynomial.Chebyshev.fit(np.linspace(0, 1, len(row)), row.real, len(row) - 1)
        turns = curve.deriv().roots().real.clip(0, 1)
        row -= min(curve(np.r_[0, turns, 1]).min() - 1e-12, 0)
    return rows.reshape(study.shape)
