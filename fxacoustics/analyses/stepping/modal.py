"""Turn modal damping into a full matrix for a transient, which suits only a small model."""

import numpy as np
import scipy.sparse

from fxacoustics.analyses.soundness import check_mass, check_round_off
from fxacoustics.analyses.sweep.modal import ModalBasis, with_modal_damping
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.errors import InputError, LimitError
from fxacoustics.linalg.base import SingularError
from fxacoustics.linalg.spectrum import lowest_eigenpairs
from fxacoustics.models.base import Model
from fxacoustics.models.damping import ByMode
from fxacoustics.models.terms import Summand

MAX_DOFS = 2000
_REMEDY = "Use fx.Rayleigh.from_ratios((low, high), ratio) for the band."


def with_modal_matrix(model: Model) -> Model:
    """Replace each part's `ModalDamping` by a matrix over all of that part's modes."""
    return with_modal_damping(model, _all_modes)


class _AllModes(ModalBasis):
    """Every mode of a model. The steps factorize its damping, so that must be a `Matrix`."""

    def damping(self, term: ByMode) -> Summand:
        columns = super().damping(term).value().left
        full = columns @ columns.T
        matrix = Matrix(scipy.sparse.csr_array((full + full.T) / 2), self.mass.layout)
        return Summand("damping", lambda: matrix, label="The modal damping")


def _all_modes(model: Model) -> _AllModes:
    """Find every undamped mode. An unknown without mass adds none."""
    constraints = model.constraints
    if model.dofs > MAX_DOFS or constraints.layout.comm.size > 1:
        raise LimitError(
            f"In time, modal damping is a full matrix: the limit is {MAX_DOFS:,} unknowns, on one "
            f"process. {_REMEDY}"
        )
    if any(each.variables for each in model.of_role("stiffness", "mass")):
        raise InputError(f"Modal damping needs a constant stiffness and mass. {_REMEDY}")
    model.require_symmetric()
    stiffness, mass = model.stiffness, model.mass
    pencil = constraints.matrix(stiffness), constraints.matrix(mass)
    if any(np.iscomplexobj(each.local.data) for each in pencil):
        raise InputError("The stiffness or the mass is complex, which has no meaning in time.")
    check_mass(model)
    try:
        pairs = lowest_eigenpairs(
            *pencil, count=constraints.free.size, verify=False, tolerance=1e-3, or_fewer=True
        ).pairs
    except SingularError:
        raise InputError(
            "Modal damping needs modes. Look for a negative stiffness, and for an unknown with "
            "neither mass nor stiffness."
        ) from None
    check_round_off([model], pairs)
    frequencies, shapes = np.sqrt(pairs.values) / (2 * np.pi), constraints.expand(pairs.vectors)
    return _AllModes(frequencies, shapes, stiffness, mass, constraints, len(pairs))
