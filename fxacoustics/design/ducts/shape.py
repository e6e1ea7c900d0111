"""The shape of a duct that attenuates most."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.checks import one_of, whole
from fxacoustics.design.ducts.liner import LIMIT, best_values
from fxacoustics.design.ducts.liner_study import LinerStudy, as_ducts
from fxacoustics.design.ducts.multistart import climb, spread_points
from fxacoustics.design.ducts.optimum import DuctOptimum, assess, at_limit, verified
from fxacoustics.errors import AccuracyWarning, Error, InputError
from fxacoustics.models.ducts.model import Duct
from fxacoustics.parallel import Array

_STEP = 1e-5  # of each parameter's range
_SEARCH = ("starts", "initial", "limit")
_LINER = ("region", "sections", "degree", "edges", "shared", *_SEARCH)


def optimize_shape(
    build: Callable[..., Duct | Sequence[Duct]],
    bounds: Mapping[str, tuple[float, float]],
    frequencies: ArrayLike,
    *,
    liner: Mapping[str, Any] | None = None,
    starts: int = 3,
    weights: ArrayLike | None = None,
    intensity: str = "morfey",
    measure: str = "attenuation",
) -> DuctOptimum:
    """Find the parameters, within bounds, for which a duct attenuates most. Collective.

    The gradient comes from differences, so the mesh should keep its cells as the parameters
    change: give `fx.shapes.duct` its `divisions`.

    Args:
        build: Makes the duct, or one for each azimuthal order, from the parameters as keywords.
        bounds: Each parameter's least and greatest value, by name.
        frequencies: One or many, in Hz.
        liner: Gives each shape its own best liner. It holds keywords of `optimize_liner`: `{}`
            is a uniform liner on "wall". By default the duct keeps the liner that `build` gave it.
        starts: How many first guesses to climb from.
        weights: Factors on the powers, as for `total_attenuation`.
        intensity: "morfey" or "eversman".
        measure: "attenuation", or "transmission_loss" for an incident wave.
    """
    low, high = _limits(build, bounds)
    judging: dict[str, Any] = {"weights": weights, "intensity": intensity, "measure": measure}
    options = {one_of("A key of liner", name, _LINER): v for name, v in (liner or {}).items()}
    search = {name: options.pop(name) for name in _SEARCH if name in options}
    visited: dict[bytes, tuple[float, Array, dict[str, Any], bool]] = {}

    def parameters(x: Array) -> dict[str, float]:
        return dict(zip(bounds, (low * (1 - x) + high * x).tolist(), strict=True))

    def lined(x: Array, liners: Mapping[str, Any]) -> Any:
        made = build(**parameters(x))
        ducts = [duct.with_boundaries(liners) for duct in as_ducts(made)]
        return ducts if isinstance(made, Sequence) else ducts[0]

    def visit(x: Array) -> tuple[float, Array, dict[str, Any], bool]:
        design: dict[str, Any] = {"liners": {}}
        if liner is None:
            value, settled = assess(lined(x, {}), frequencies, **judging)[0], True
        else:
            study = LinerStudy(lined(x, {}), frequencies, **options, **judging)
            values, _, settled = best_values(study, **search)
            value = study.attenuation(values)
            design = {"liners": study.liners(values), "admittances": values}
        # The attenuation is stationary in the best liner, so the differences can keep that liner.
        steps = np.where(x < 0.5, _STEP, -_STEP)
        nearby = (lined(x + step, design["liners"]) for step in np.diag(steps))
        levels = np.array([assess(each, frequencies, **judging)[0] for each in nearby])
        return value, (levels - value) / steps, design, settled

    def objective(x: Array) -> tuple[float, Array]:
        try:
            if x.tobytes() not in visited:
                visited[x.tobytes()] = visit(x)
        except Error as error:
            raise type(error)(f"With {parameters(x)}: {error}") from None
        return visited[x.tobytes()][:2]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # only the best design's warnings matter
        runs = climb(
            objective,
            spread_points(whole("starts", starts, 1, 10_000), len(low)),
            method="L-BFGS-B",
            bounds=[(0, 1)] * len(low),
            options={"ftol": 1e-6, "gtol": 1e-3, "maxiter": 100, "maxls": 10},
        )
        objective(x := runs[0].x)
    _, _, design, settled = visited[x.tobytes()]
    stopped = tuple(name for name, share in zip(bounds, x, strict=True) if share in (0, 1))
    return verified(
        lined(x, design["liners"]),
        frequencies,
        judging,
        parameters=parameters(x),
        at_bounds=stopped + at_limit(design["liners"], search.get("limit", LIMIT)),
        starts=np.array([-run.fun for run in runs]),
        converged=settled and bool(runs[0].success),
        **design,
    )


def _limits(build: Any, bounds: Any) -> Array:
    """The lower bounds and the upper ones."""
    try:
        limits = np.array(list(bounds.values()), float)
        inspect.signature(build).bind(**bounds)
    except (AttributeError, TypeError, ValueError):
        limits = np.zeros(0)
    if limits.shape[1:] != (2,) or not np.isfinite(limits).all() or (np.diff(limits) <= 0).any():
        raise InputError(
            "bounds must give each of build's parameters its least and greatest value, as in "
            '{"depth": (0.0, 0.15)} for def build(depth).'
        )
    return limits.T
