"""Tell of modes at 0 Hz that are no rigid motions."""

import warnings

import numpy as np

from fxacoustics.domain.islands import islands
from fxacoustics.errors import AccuracyWarning
from fxacoustics.models.base import Model
from fxacoustics.models.rigid import loose_body, rigid_motions
from fxacoustics.parallel import Array


def check_zero_modes(solid: Model, values: Array) -> None:
    """Warn if more ω² are zero than the supports and springs leave rigid motions. Collective."""
    zeros, free = int((values == 0).sum()), solid.constraints.free
    springs = [
        each for each in solid.of_role("stiffness") if each is not solid.summands.get("stiffness")
    ]
    if not zeros or (zeros <= 6 and not springs and free.size == solid.dofs):
        return
    firsts = solid.domain.comm.allgather(np.unique(islands(solid.space)))
    bodies = len(np.unique(np.concatenate(firsts)))
    loose = loose_body(solid, rigid_motions, [each.value() for each in springs if each.weight()])
    rigid = 0 if loose is None else loose[3].shape[1] if bodies == 1 else 6 * bodies
    if zeros > rigid:
        warnings.warn(
            f"Of the modes at 0 Hz, at least {zeros - rigid} cannot be rigid motions. Either cells "
            "hang on one node or one edge, or the frequency is lost in round-off: look for walls "
            "thinner than a 3000th of their span, and for springs that are far too soft.",
            AccuracyWarning,
            stacklevel=5,
        )
