"""Find undamped modes."""

import math
from typing import Any

import numpy as np

from fxacoustics.analyses.parts import aligning, checked_model, joined, signatures
from fxacoustics.analyses.soundness import check_contrast, check_mass, check_round_off
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.checks import MAX_MODES, positive, whole
from fxacoustics.domain.fields import Field
from fxacoustics.errors import InputError, LimitError
from fxacoustics.linalg.coupled import Pencil
from fxacoustics.linalg.spectrum import LowestPairs, lowest_eigenpairs
from fxacoustics.models.base import Model
from fxacoustics.results.matrices import MatrixModes
from fxacoustics.results.modes import Modes


def solve_modes(
    model: Model,
    count: int | None = None,
    *,
    fmax: float | None = None,
    verify: bool = True,
    tolerance: float = 1e-8,
    backend: str | None = None,
) -> Modes:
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
    model = checked_model("solve_modes", model)
    if count is not None and fmax is not None:
        raise InputError("Give either count or fmax, not both.")
    limit, by_default = None, count is None
    if fmax is None:
        count = whole("count", 10 if count is None else count, 1, MAX_MODES)
    else:
        limit = (2 * math.pi * min(positive("fmax", fmax), 1e100)) ** 2
    if not 1e-13 <= positive("tolerance", tolerance) <= 1e-3:
        raise InputError(f"tolerance must be from 1e-13 to 1e-3, not {tolerance!r}.")
    options = {"verify": verify, "tolerance": tolerance, "backend": backend}
    if (pencil := model._pencil()) is None:
        found = _symmetric_modes(model._with_signs(), count, limit, or_fewer=by_default, **options)
    else:
        found = _coupled_modes(model, pencil, count, limit, **options)
    # The mesh is checked up to fmax, since a coarse mesh pushes modes out of the band.
    if model._check_band(np.r_[0.0, found["frequencies"], fmax or 0.0], undamped=True):
        found["notes"] += ("The mesh is too coarse for the top of this band.",)

    def part(_: str, field: Field | None) -> Modes:
        if field is None:
            return MatrixModes(**found, space=None, quantity=model.quantity)  # type: ignore[arg-type]
        own: dict[str, Any] = found | {"vectors": field.of(found["vectors"])}
        return Modes(**own, space=field.space, quantity=field.quantity)

    return joined(model, Modes, part)


def _require_real(*matrices: Matrix) -> None:
    if any(each.dtype.kind == "c" for each in matrices):
        raise InputError("Undamped modes need a real stiffness and a real mass.")


def _symmetric_modes(
    model: Model, count: int | None, limit: float | None, **options: Any
) -> dict[str, Any]:
    """Find `count` modes, or those up to ω² = `limit`. Returns the result's attributes.

    A prism has one family of modes for each number of half waves across its width. Any other model
    has a single family.
    """
    model.require_symmetric()
    check_mass(model, undamped=True)
    doubts = check_contrast(model)
    constraints = model.constraints
    _require_real(mass := model.mass)
    mass = constraints.matrix(mass)
    families: list[LowestPairs] = []
    for stiffness in model.modal_stiffnesses():
        _require_real(stiffness)
        wanted = None if families else count
        spectrum = lowest_eigenpairs(
            constraints.matrix(stiffness),
            mass,
            count=wanted,
            limit=limit,
            unknowns=model.unknowns,
            **options,
        )
        families.append(spectrum)
        values = np.concatenate([family.pairs.values for family in families])
        if not len(spectrum.pairs):
            break
        if count is not None:
            count = min(count, len(values))
            limit = np.sort(values)[count - 1] * (1 - 1e-6)  # a later family matters only below it
        elif limit is not None and (
            len(values) > MAX_MODES or _predicted_count(families, limit) > 2 * MAX_MODES
        ):
            raise LimitError(
                f"The band holds more than {MAX_MODES:,} modes. Lower fmax, and check that "
                "lengths are in metres."
            )
    return _merged(model, families, count, doubts)


def _predicted_count(families: list[LowestPairs], limit: float) -> float:
    """Estimate a prism's number of modes from two families: ω² grows as the order squared."""
    if len(families) < 2:
        return 0.0
    plane = families[0].pairs.values
    step = max(families[1].pairs.values[0] - plane[0], 1e-30 * limit)
    return np.sqrt(np.maximum(limit - plane, 0) / step).sum()


def _merged(
    model: Model, families: list[LowestPairs], count: int | None, doubts: list[str]
) -> dict[str, Any]:
    """Merge the families in ascending order, into the result's attributes."""
    values = np.concatenate([family.pairs.values for family in families])
    kept = np.argsort(values, kind="stable")[:count]
    vectors = np.hstack([family.pairs.vectors for family in families])[:, kept]
    vectors = model.constraints.expand(vectors)
    vectors *= aligning(np.sum(signatures(model, vectors), axis=0))
    properties = model.modal_properties(values[kept], vectors[: model.constraints.layout.owned])
    if model.width is not None:
        orders = np.repeat(np.arange(len(families)), [len(family.pairs) for family in families])
        properties["order"] = orders[kept]
    checked = families[0].pairs
    if "hourglass_share" in properties:  # those modes have had a warning of their own
        checked = checked.selected(properties["hourglass_share"] <= 0.5)
    doubts = check_round_off([member for _, member, _ in model._members], checked, doubts)
    notes = model.modal_notes() + _sector_notes(model) + doubts
    if len(families) == 1 and families[0].repeats:
        notes.append(f"The last frequency has {families[0].repeats} more past the count.")
    return {
        "frequencies": np.sqrt(values[kept]) / (2 * math.pi),
        "residuals": np.concatenate([family.pairs.residuals for family in families])[kept],
        "verified": not doubts and all(family.verified for family in families),
        "vectors": vectors,
        "properties": properties,
        "totals": model.modal_totals(),
        "width": model.width,
        "notes": tuple(notes),
    }


def _sector_notes(model: Model) -> list[str]:
    """Explain what the modes of one sector of a wheel stand for."""
    sectors = {field.space.sector for field in model.fields.values()}
    return [
        f"These are the modes of order {each.order} of {each.count} sectors, and masses are one "
        "sector's. Each stands for "
        + ("a pair of the wheel's modes." if 2 * each.order % each.count else "one of the wheel's.")
        for each in sectors
        if each is not None
    ]


def _coupled_modes(
    model: Model, pencil: Pencil, count: int | None, limit: float | None, **options: Any
) -> dict[str, Any]:
    """Find the modes of a structure and its cavities. Returns the result's attributes."""
    from fxacoustics.linalg.coupled_spectrum import lowest_coupled  # only these modes need it

    structure, *cavities = (member for _, member, _ in model._members)
    for part in (structure, *cavities):
        _require_real(part.stiffness, part.mass)
    doubts = check_contrast(model)
    pairs = lowest_coupled(pencil, count, limit, **options)
    motion = pairs.vectors * ~pencil.fluid[: pencil.mass.layout.owned, None]
    kinetic, potential = (
        matrix.layout.sum((motion.conj() * (matrix @ motion)).real.sum(axis=0))
        for matrix in (pencil.mass, pencil.stiffness)
    )
    strain = np.divide(potential, pairs.values, np.ones(len(potential)), where=pairs.values > 0)
    shares = ((kinetic + strain) / 2).clip(0, 1)
    vectors = model.constraints.expand(pairs.vectors)
    # The side that holds most of the energy sets the sign, so that round-off cannot.
    dry, *wet = signatures(model, vectors)
    vectors *= aligning(np.where(shares > 0.5, dry, np.sum(wet, axis=0)))
    alone, fluid = pairs.uncoupled
    doubts = check_round_off([structure], alone, doubts) + check_round_off(cavities, fluid)
    return {
        "frequencies": np.sqrt(pairs.values) / (2 * math.pi),
        "residuals": pairs.residuals,
        "verified": pairs.verified and not doubts,
        "vectors": vectors,
        "properties": {"structure_share": shares},
        "notes": tuple(dict.fromkeys(model.modal_notes() + _sector_notes(model) + doubts)),
    }
