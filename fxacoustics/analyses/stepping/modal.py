"""Modal damping as a matrix, which is full, and so suits only a small model."""

import copy

import numpy as np
import scipy.sparse

from fxacoustics.analyses.soundness import check_mass, check_round_off
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.errors import InputError, LimitError
from fxacoustics.linalg.base import SingularError
from fxacoustics.linalg.spectrum import lowest_eigenpairs
from fxacoustics.models.base import Model
from fxacoustics.models.damping import ByMode
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Array

MAX_DOFS = 2000
_REMEDY = "Use fx.Rayleigh.from_ratios((low, high), ratio) for the band."


def with_modal_matrix(model: Model) -> Model:
    """The model, with each part's `ModalDamping` as a matrix over all of that part's modes."""
    return model._with_members(_with_matrix)


def _with_matrix(model: Model) -> Model:
    modal = {
        name: _summand(model, each)
        for name, each in model.summands.items()
        if isinstance(each, ByMode)
    }
    if not modal:
        return model
    changed = copy.copy(model)
    changed.summands = model.summands | modal
    return changed


def _summand(model: Model, term: ByMode) -> Summand:
    held = model.constraints
    if model.dofs > MAX_DOFS or held.layout.comm.size > 1:
        raise LimitError(
            f"In time, modal damping is a full matrix: the limit is {MAX_DOFS:,} unknowns, on one "
            f"process. {_REMEDY}"
        )
    if any(each.variables for each in model.of_role("stiffness", "mass")):
        raise InputError(f"Modal damping needs a constant stiffness and mass. {_REMEDY}")
    model.require_symmetric()
    omegas, shapes = _all_modes(model)
    term.check_count(len(omegas))
    columns = term.columns(
        omegas / (2 * np.pi), held.expand(shapes), model.stiffness, model.mass, held.reacting
    )
    full = columns @ columns.T
    matrix = Matrix(scipy.sparse.csr_array((full + full.T) / 2), held.layout)
    return Summand("damping", lambda: matrix, label="The modal damping")


def _all_modes(model: Model) -> tuple[Array, Array]:
    """Each ω, ascending, and the mass-normalised shapes. An unknown without mass has none."""
    pencil = [model.constraints.matrix(each) for each in (model.stiffness, model.mass)]
    if any(np.iscomplexobj(each.local.data) for each in pencil):
        raise InputError("The stiffness or the mass is complex, which has no meaning in time.")
    check_mass(model)
    try:
        pairs = lowest_eigenpairs(
            *pencil, count=model.constraints.free.size, verify=False, tolerance=1e-3, or_fewer=True
        ).pairs
    except SingularError:
        raise InputError(
            "Modal damping needs modes. Look for a negative stiffness, and for an unknown with "
            "neither mass nor stiffness."
        ) from None
    check_round_off([model], pairs)
    return np.sqrt(pairs.values), pairs.vectors
