"""Undamped modes."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

import fxacoustics
from fxacoustics.analyses.soundness import check_contrast, check_mass, check_round_off
from fxacoustics.checks import MAX_MODES, positive, whole
from fxacoustics.errors import InputError, LimitError
from fxacoustics.linalg.spectrum import LowestPairs, lowest_eigenpairs
from fxacoustics.models.base import Model
from fxacoustics.results.matrices import MatrixModes
from fxacoustics.results.modes import Modes

if TYPE_CHECKING:  # a cavity's modes need not wait for the structures' code to load
    from fxacoustics.models.coupled.model import Vibroacoustic


def solve_modes(
    model: "Model | Vibroacoustic",
    count: int | None = None,
    *,
    fmax: float | None = None,
    verify: bool = True,
    tolerance: float = 1e-8,
    backend: str | None = None,
) -> Any:
    """Find a model's lowest undamped modes, rigid ones included. Collective.

    Args:
        model: Any model with a stiffness and a mass.
        count: How many; 10 if `fmax` is not given either.
        fmax: Find all modes up to this frequency, in Hz.
        verify: Whether to prove, by an inertia count, that no mode of this mesh was missed.
            That costs one more factorization.
        tolerance: The relative residual to reach, where round-off allows it.
        backend: "cholesky", "multigrid", "pardiso" or "petsc". By default the built-in Cholesky
            factor on one rank and PETSc on several, or multigrid, which cannot count the modes,
            where a factor would be too slow or too large.

    Returns:
        `Modes`; for a `Vibroacoustic`, `CoupledModes`.
    """
    if not isinstance(model, Model) and not isinstance(model, fxacoustics.Vibroacoustic):
        raise InputError(
            f"solve_modes takes a model, such as fx.Cavity, not {type(model).__name__}."
        )
    if count is not None and fmax is not None:
        raise InputError("Give either count or fmax, not both.")
    limit, by_default = None, count is None
    if fmax is None:
        count = whole("count", 10 if count is None else count, 1, MAX_MODES)
    else:
        limit = (2 * math.pi * min(positive("fmax", fmax), 1e100)) ** 2
    if not 1e-13 <= positive("tolerance", tolerance) <= 1e-3:
        raise InputError(f"tolerance must be from 1e-13 to 1e-3, not {tolerance!r}.")
    model._follow_changes()
    if not isinstance(model, Model):
        from fxacoustics.analyses.coupled.modes import coupled_modes

        coupled = coupled_modes(model, count, limit, verify, tolerance, backend)
        model._check_band(np.r_[0.0, coupled.frequencies, fmax or 0.0], undamped=True)
        return coupled

    model.require_symmetric()
    check_mass(model, undamped=True)
    doubts = check_contrast(model)
    free = model.constraints
    mass = free.matrix(model.mass)
    families: list[LowestPairs] = []
    for stiffness in model.modal_stiffnesses():
        if np.iscomplexobj(stiffness.local.data) or np.iscomplexobj(mass.local.data):
            raise InputError("Undamped modes need a real stiffness and a real mass.")
        spectrum = lowest_eigenpairs(
            free.matrix(stiffness),
            mass,
            count=None if families else count,
            limit=limit,
            verify=verify,
            tolerance=tolerance,
            backend=backend,
            unknowns=model.unknowns,
            or_fewer=by_default,
        )
        families.append(spectrum)
        values = np.concatenate([family.pairs.values for family in families])
        if not len(spectrum.pairs):
            break
        if count is not None:
            count = min(count, len(values))
            limit = np.sort(values)[count - 1] * (1 - 1e-6)  # a later family matters only below it
        elif limit is not None and (
            len(values) > MAX_MODES or _foreseen(families, limit) > 2 * MAX_MODES
        ):
            raise LimitError(
                f"The band holds more than {MAX_MODES:,} modes. Lower fmax, and check that "
                "lengths are in metres."
            )
    modes = _merged(model, families, count, doubts)
    # The band counts up to fmax, since a coarse mesh pushes modes out of it.
    doubt = model._check_band(np.r_[0.0, modes.frequencies, fmax or 0.0], undamped=True)
    note = "The mesh is too coarse for the top of this band."
    return dataclasses.replace(modes, notes=(*modes.notes, note)) if doubt else modes


def _foreseen(families: list[LowestPairs], limit: float) -> float:
    """About how many modes a prism has in all its families: ω² grows as the order squared."""
    if len(families) < 2:
        return 0.0
    plane = families[0].pairs.values
    step = max(families[1].pairs.values[0] - plane[0], 1e-30 * limit)
    return np.sqrt(np.maximum(limit - plane, 0) / step).sum()


def _merged(
    model: Model, families: list[LowestPairs], count: int | None, doubts: list[str]
) -> Modes:
    values = np.concatenate([family.pairs.values for family in families])
    kept = np.argsort(values, kind="stable")[:count]
    vectors = np.hstack([family.pairs.vectors for family in families])[:, kept]
    vectors = model.constraints.expand(_signed(model, vectors))
    properties = model.modal_properties(values[kept], vectors[: model.constraints.layout.owned])
    if model.width is not None:
        orders = np.repeat(np.arange(len(families)), [len(family.pairs) for family in families])
        properties["order"] = orders[kept]
    judged = families[0].pairs
    if "hourglass_share" in properties:  # those modes have had a warning of their own
        judged = judged.selected(properties["hourglass_share"] <= 0.5)
    doubts = check_round_off([model], judged, doubts)
    notes = model.modal_notes() + doubts
    if len(families) == 1 and families[0].twins:
        notes.append(f"The last frequency has {families[0].twins} more past the count.")
    space: Any = getattr(model, "space", None)
    return (MatrixModes if space is None else Modes)(
        frequencies=np.sqrt(values[kept]) / (2 * math.pi),
        residuals=np.concatenate([family.pairs.residuals for family in families])[kept],
        verified=not doubts and all(family.verified for family in families),
        space=space,
        vectors=vectors,
        quantity=model.quantity,
        properties=properties,
        totals=model.modal_totals(),
        width=model.width,
        notes=tuple(notes),
    )


def _signed(model: Model, vectors: np.ndarray) -> np.ndarray:
    """Fix each sign by the geometry, so that it depends on neither the solver nor the ranks."""
    if not hasattr(model, "space"):
        weights = np.sqrt(np.arange(len(vectors), 0, -1) + 0.5)
        return vectors * np.where(weights @ vectors < 0, -1, 1)
    space, free = model.space, model.constraints
    low, high = model.domain.bounds
    x = space.coordinates[: space.node_layout.owned, : len(low)]
    # Any weight will do that has no symmetry.
    weight = 1 / (0.1 + (x - low) @ np.sqrt([2, 3, 5][: len(low)]) / (high - low).max())
    weights = np.outer(weight, np.sqrt(np.arange(1, space.components + 1))).ravel()
    vectors *= np.where(free.free.inner(free.vector(weights), vectors) < 0, -1, 1)
    return vectors
