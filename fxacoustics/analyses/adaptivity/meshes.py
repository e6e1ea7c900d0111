"""A model on each of a series of meshes. Rank 0 changes the mesh, and all ranks solve."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.domain.hanging_facets import BOXES
from fxacoustics.domain.refinement.descent import Descent, only_block
from fxacoustics.domain.refinement.draft import Draft, Surfaces, domain_of, draft_of
from fxacoustics.errors import LimitError, warn
from fxacoustics.models.base import Model
from fxacoustics.models.rigid import point
from fxacoustics.parallel import Array, on_root
from fxacoustics.results.error_estimate import ErrorEstimate

_MARGIN = 0.8  # aim this far below the tolerance, so that a pass does not just miss it
_TRUSTED = 0.5  # at a singular corner, a frequency's estimate is as little as 0.65 of its error
_PATIENCE = 5  # passes in which the error must fall by a tenth
_LOCKING = 2.0  # a hanging face costs about a cell's error of interpolation over this


@dataclass(frozen=True, eq=False)
class MeshedModel:
    """A model on one mesh.

    Attributes:
        model: The model.
        draft: On rank 0, its mesh.
        descent: On rank 0, where its cells lie in the first mesh.
        step: On rank 0, where they lie in the mesh that was split to make them.
    """

    model: Model
    draft: Any
    descent: Any
    step: Any = None

    def changed(self, change: Callable[[], tuple[Draft, Descent]]) -> "MeshedModel":
        """Build the model again, on the mesh that `change` makes from this one. Collective."""
        comm = self.model.domain.comm
        made: Any = on_root(comm, change) or (None, None)
        draft, descent = made
        parents = comm.bcast(descent and descent.parents)
        return MeshedModel(
            self.model._on_refined(domain_of(lambda: draft, comm), parents), draft, descent
        )


def first_stage(model: Model, surfaces: Surfaces | None, split: bool = True) -> MeshedModel:
    """The model on its first mesh, which is cut into simplices if its cells cannot be changed."""
    draft, comm = draft_of(model.domain, surfaces), model.domain.comm
    # Boxes would leave hanging nodes, which a thin wall cannot have.
    walled = split and model.domain._thin_walls is not None and model.space.kinds[0].shape in BOXES
    if walled or comm.bcast(
        draft and (not draft.splittable if split else len(draft.grid.cells) > 1)
    ):
        stage = MeshedModel(model, draft, None).changed(lambda: draft.as_simplices())
        model, draft = stage.model, stage.draft
    if draft is None:
        return MeshedModel(model, None, None)
    kind, cells = only_block(draft.grid)
    return MeshedModel(model, draft, Descent.identity(kind, len(cells)))


@dataclass(frozen=True)
class Goal:
    """The arguments of `adapt` that steer it. The methods are collective."""

    tolerance: Any
    threshold: float
    max_dofs: int
    max_passes: int
    recovery: str

    def met(self, stage: MeshedModel, estimate: ErrorEstimate) -> bool:
        """Whether there is a tolerance, and the error is within it."""
        within = self.tolerance is not None and estimate.error <= self._target(estimate)
        return within and not _blind(stage, estimate)

    def _target(self, estimate: ErrorEstimate) -> float:
        """The estimated error at which to stop."""
        return self.tolerance * (_TRUSTED if estimate.measure == "frequency" else 1.0)

    def refined(
        self, first: MeshedModel, last: MeshedModel, estimate: ErrorEstimate
    ) -> MeshedModel | str:
        """The model on the next mesh of the h-method, or the reason why there is none."""
        marked = np.ones(len(estimate.indicators), bool)
        if not _blind(last, estimate):
            marked = self._marked(estimate, first.model.space.degree)
        cuts = last.model.constraints.cuts
        try:
            made: Any = on_root(first.model.domain.comm, lambda: last.draft.split(marked, cuts))
            stage = first.changed(lambda: (made[0], last.descent.then(made[1])))
        except LimitError as error:
            return str(error)
        if stage.model.dofs > self.max_dofs:
            return (
                f"The next mesh has {stage.model.dofs:,} unknowns. Raise max_dofs, or the degree."
            )
        return dataclasses.replace(stage, step=made and made[1])

    def _marked(self, estimate: ErrorEstimate, degree: int) -> Array:
        """The cells whose E exceeds a multiple of the mean, as far as the tolerance needs."""
        ordered = np.sort(estimate.indicators)[::-1]
        power = 2 if estimate.measure == "energy" else 1
        left = (self._target(estimate) / estimate.error) ** power
        gains = np.cumsum(ordered**2) * (1 - 4.0**-degree)
        needed = np.searchsorted(gains, (1 - _MARGIN * left) * (ordered**2).sum())
        enough = ordered[needed] if needed < len(ordered) else 0
        # Where E is nearly uniform, the largest are still marked. The margin keeps a symmetric
        # mesh symmetric despite round-off.
        least = max(min(self.threshold * ordered.mean(), 0.7 * ordered[0]), enough) * (1 - 1e-4)
        # Hanging nodes keep a face from bending, and so lock an element that is otherwise free of
        # that. Cells in which it would cost more than the mean are split as well.
        locking = estimate.interpolation > _LOCKING * estimate.indicators.clip(ordered.mean())
        return (estimate.indicators >= least) | locking


def _blind(stage: MeshedModel, estimate: ErrorEstimate) -> bool:
    """Whether the mesh is too coarse to show its own error."""
    return len(estimate.indicators) < 2 or not stage.model.constraints.free.size


def stalled(errors: list[float], goal: Goal) -> str | None:
    """Why to stop after passes with these errors, if there is a reason."""
    if len(errors) > goal.max_passes:
        return f"max_passes={goal.max_passes} is reached. Raise it."
    if len(errors) > _PATIENCE and min(errors[-_PATIENCE:]) > 0.9 * errors[-_PATIENCE - 1] > 0:
        return (
            "Refining no longer lowers it. A load or a support on a point or a line has no finite "
            "energy: spread any such over a face."
        )
    return None


def warn_unmet(estimate: ErrorEstimate, tolerance: float, obstacle: str, when: str = "") -> None:
    """Say that a tolerance was not met, where the error lies, and why. Collective."""
    size = np.ptp(estimate.domain.bounds, axis=0).max()
    place = point(estimate.centres[estimate.indicators.argmax()], size)
    warn(
        f"The tolerance of {tolerance:g} is not met{when}: the estimated error is "
        f"{estimate.error:.2g}, and is largest at {place}. {obstacle}"
    )
