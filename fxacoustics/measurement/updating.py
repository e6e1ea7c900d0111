"""Change a model's regional stiffness and density until its frequencies meet a test's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.analyses.modes import solve_modes
from fxacoustics.arrays import Array
from fxacoustics.checks import positive, whole
from fxacoustics.design.derivatives import sensitivities
from fxacoustics.design.modification import modify
from fxacoustics.errors import InputError, SolverError, warn
from fxacoustics.measurement.correlation import Correlation, correlate
from fxacoustics.measurement.identified import IdentifiedModes
from fxacoustics.models.frame import Frame
from fxacoustics.models.resolution import coarse_on_purpose
from fxacoustics.models.solid import Solid
from fxacoustics.progress import progress
from fxacoustics.results.base import Result
from fxacoustics.results.table import Table

_SETTLED = 1e-3  # the change in a factor's logarithm at which the iteration ends


@dataclass(frozen=True, eq=False, repr=False)
class ModelUpdate(Result):
    """An updated model.

    Attributes:
        model: The model with the factors applied.
        stiffness: Each region's factor on its stiffness.
        density: Each region's factor on its density.
        deviations: The factors' relative standard deviations, those of stiffness first.
        before: The first model's correlation with the test.
        after: The updated model's correlation with the test.
    """

    model: Solid | Frame
    stiffness: Mapping[str, float]
    density: Mapping[str, float]
    deviations: Array
    before: Correlation
    after: Correlation

    def table(self) -> Table:
        """The factors, and the largest frequency error before and after."""
        first, last = (100 * np.abs(c.frequency_errors).max() for c in (self.before, self.after))
        return Table(
            {
                "region": [*self.stiffness, *self.density],
                "property": ["stiffness"] * len(self.stiffness) + ["density"] * len(self.density),
                "factor": [*self.stiffness.values(), *self.density.values()],
                "relative_sd": self.deviations,
            },
            {"factor": ".4f", "relative_sd": ".1e"},
            f"The largest frequency error went from {first:.2f} % to {last:.2f} %.",
        )


def update_model(
    model: Solid | Frame,
    identified: IdentifiedModes,
    points: Any = None,
    *,
    stiffness: Sequence[str] = (),
    density: Sequence[str] = (),
    spread: float = 0.3,
    accuracy: float = 1e-3,
    count: int | None = None,
    iterations: int = 15,
    **pairing: Any,
) -> ModelUpdate:
    """Find the regional factors that bring the paired frequencies together. Collective.

    Gauss-Newton steps minimise Σ (ln(f/f_test) / accuracy)² + Σ (ln(factor) / spread)². The second
    sum leaves alone what the frequencies cannot tell. The modes are paired anew at each step.

    Args:
        model: A `Solid` or a `Frame`.
        identified: From `fx.identify`.
        points: As for `fx.correlate`.
        stiffness: The cell regions whose stiffness may change.
        density: The cell regions whose density may change.
        spread: The relative uncertainty of the first model's properties.
        accuracy: The relative error that may remain in a frequency.
        count: The number of model modes. By default, all up to 1.3 times the test's highest.
        iterations: The most steps to take.
        **pairing: Options for `fx.correlate`.
    """
    if not isinstance(model, Solid | Frame):
        raise InputError(
            f"update_model takes a Solid or a Frame first, not {type(model).__name__}."
        )
    stiffness, density = _names(stiffness), _names(density)
    if not stiffness and not density:
        raise InputError("Name the regions to update, with stiffness=[...] or density=[...].")
    if not isinstance(identified, IdentifiedModes) or not len(identified):
        raise InputError("update_model takes a model, then at least one mode from fx.identify.")
    prior = (positive("accuracy", accuracy) / positive("spread", spread)) ** 2
    wanted: dict[str, Any] = {"fmax": 1.3 * identified.frequencies[-1]}
    wanted = wanted if count is None else {"count": count}
    logs, history = np.zeros(len(stiffness) + len(density)), []
    with progress("Updating the model") as bar, coarse_on_purpose():
        for _ in range(whole("iterations", iterations) + 1):
            stiffer = dict(zip(stiffness, np.exp(logs).tolist(), strict=False))
            heavier = dict(zip(density, np.exp(logs[len(stiffness) :]).tolist(), strict=True))
            changed: Any = modify(model, stiffness=stiffer, mass=heavier)
            history.append(correlate(identified, solve_modes(changed, **wanted), points, **pairing))
            slopes = _slopes(changed, history[-1], stiffness, density)
            inverse = np.linalg.inv(slopes.T @ slopes + prior * np.eye(len(logs)))
            errors = np.log1p(history[-1].frequency_errors)
            step = -inverse @ (slopes.T @ errors + prior * logs)
            if np.abs(step).max() < _SETTLED:
                break
            logs = logs + step * min(1, 0.4 / np.abs(step).max())
            bar.update()
        else:
            raise SolverError(
                f"The update did not settle in {iterations} steps. Check the pairs with "
                "fx.correlate, update fewer regions, or raise accuracy or iterations."
            )
    # The factors make up for the mesh's error too, so the mesh must resolve the paired modes.
    changed._check_band(history[-1].modes.frequencies[history[-1].pairs[:, 1]], undamped=True)
    scatter = np.sqrt(errors @ errors / max(len(errors) - len(logs), 1))
    deviations = np.sqrt(np.diag(inverse)) * max(accuracy, scatter)
    _warn_if_undetermined([*stiffness, *density], deviations, spread)
    return ModelUpdate(changed, stiffer, heavier, deviations, history[0], history[-1])


def _names(regions: Any) -> list[Any]:
    return list(dict.fromkeys([regions] if isinstance(regions, str | int) else regions))


def _slopes(
    model: Solid | Frame, pairing: Correlation, stiffness: list[str], density: list[str]
) -> Array:
    """Compute d ln f / d ln factor for the paired modes, shape (pairs, factors)."""
    if not len(pairing.pairs):
        raise InputError(
            "No test mode pairs with a model mode, so there is nothing to update from. Check the "
            "test points and directions, or raise count."
        )
    modes, paired = pairing.modes, pairing.pairs[:, 1]
    regions = _names([*stiffness, *density])
    rates = sensitivities(model, modes, by=regions)
    columns = [rates.stiffness[paired, regions.index(name)] for name in stiffness]
    columns += [rates.mass[paired, regions.index(name)] for name in density]
    return np.column_stack(columns) / modes.frequencies[paired, None]


def _warn_if_undetermined(names: list[str], deviations: Array, spread: float) -> None:
    """Warn of factors that the test determines little better than the prior does."""
    if loose := _names(np.array(names)[deviations > spread / 2].tolist()):
        warn(
            f"The frequencies hardly fix the factors of {', '.join(map(str, loose))}. Update "
            "fewer properties, or identify more modes."
        )
