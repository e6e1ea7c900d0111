"""Read the material law out of `forms/elasticity.py`, for the code that FFCx does not generate.

The closed-form hexahedra, stress recovery and initial strains work with the usual small strain ε
and a 6 × 6 matrix. So the stiffness form is split into ∫ ε(v)·D′ε(u) dx, from which they take D′,
and a remainder, such as a foundation, which FFCx integrates.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from fxacoustics.assembly.integrands import abstract_mesh, arguments, coefficients
from fxacoustics.assembly.rewriting import replaced
from fxacoustics.errors import InputError
from fxacoustics.forms import elasticity
from fxacoustics.materials.elastic import COLUMNS, ROWS
from fxacoustics.parallel import Array

# Strain component s is the sum of SELECT[s, i, j] ∂uᵢ/∂xⱼ.
SELECT = np.zeros((6, 3, 3))
SELECT[range(6), ROWS, COLUMNS] = SELECT[range(6), COLUMNS, ROWS] = 1
# In columns, the flat displacement gradients of the six unit strains and of three rotations.
_STRAINS = (SELECT / SELECT.sum(axis=(1, 2), keepdims=True)).reshape(6, 9).T
_ROTATIONS = np.cross(np.eye(3)[:, None], np.eye(3)).reshape(3, 9).T

_MESH = abstract_mesh(3)
_U, _V = arguments(_MESH, vector=True)
_X = ufl.SpatialCoordinate(_MESH)
_SCALAR, _STRESS, _MODULI = (ufl.Constant(_MESH, shape) for shape in ((), (6,), (6, 6)))
_FULL, _REDUCED = (ufl.Measure("dx", _MESH, metadata={"rule": n}) for n in ("full", "reduced"))

_unchanged: dict[str, bool] = {}  # by the signature of a stiffness form


@dataclass(frozen=True, eq=False)
class Law:
    """What the stiffness form makes of some cells' material.

    Attributes:
        moduli: D′, symmetric and positive definite, shape (cells or 1, 6, 6).
        hourglass: The share of D′ that takes the full quadrature rule, shape (cells or 1,).
        has_remainder: Whether the form has other terms too.
    """

    moduli: Array
    hourglass: Array
    has_remainder: bool = False


def read_law(moduli: Array, hourglass: Array | None, centres: Callable[[], Array]) -> Law | None:
    """The law of the stiffness form, or None if the form cannot be split.

    Args:
        moduli: The material's D, shape (cells or 1, 6, 6).
        hourglass: A directional element's parameter, shape (cells or 1,); None for other elements.
        centres: Gives the cells' centres, at which a form that depends on position is read.
    """
    if hourglass is None:
        form, hourglass = elasticity.stiffness(_U, _V, _MODULI, _FULL), np.ones(1)
    else:
        form = elasticity.directional_stiffness(_U, _V, _MODULI, _SCALAR, _REDUCED, _FULL)
    if form.signature() not in _unchanged:
        _unchanged[form.signature()] = _returns_its_moduli(form)
    if _unchanged[form.signature()]:
        return Law(moduli, hourglass)
    return _split(form, {_MODULI: moduli, _SCALAR: hourglass, _X: centres()})


def _returns_its_moduli(form: ufl.Form) -> bool:
    """Whether D′ = D for random materials of every size. Then no cell's D′ need be computed."""
    if ufl.algorithms.extract_type(form, ufl.classes.Condition):
        return False  # it may single out a material that no sample hits
    rng = np.random.default_rng(0)
    roots, shares = rng.normal(size=(24, 6, 12)), rng.random(24)
    if _SCALAR not in form.constants():
        shares = np.ones(24)
    moduli = roots @ roots.mT * np.logspace(-6, 17, 24)[:, None, None]
    law = _split(form, {_MODULI: moduli, _SCALAR: shares})
    if law is None or law.has_remainder:
        return False
    return _negligible(law.moduli - moduli, moduli) and np.allclose(law.hourglass, shares, 1e-13, 0)


def _split(form: ufl.Form, values: dict) -> Law | None:
    full = reduced = np.zeros((1, 9, 9))
    others: set[tuple[int, ...]] = set()
    for integral in form.integrals():
        tensors = coefficients(ufl.Form([integral]), values)
        measure = (integral.subdomain_id(), integral.metadata())
        if measure == ("everywhere", _FULL.metadata()):
            full = full + tensors.pop((1, 1), 0)
        elif measure == ("everywhere", _REDUCED.metadata()):
            reduced = reduced + tensors.pop((1, 1), 0)
        else:
            return None  # a measure of the form's own, which a closed form cannot follow
        others |= set(tensors)
    whole = full + reduced
    moduli = _STRAINS.T @ whole @ _STRAINS
    # The closed form relieves some strain. A term that couples the strain to anything else would
    # still see it, and could make the energy negative.
    mixed = (_STRAINS.T @ whole @ _ROTATIONS, _ROTATIONS.T @ whole @ _STRAINS)
    if (
        any(1 in orders for orders in others)
        or not all(_negligible(each, moduli) for each in (*mixed, moduli - moduli.mT, moduli.imag))
        or np.linalg.eigvalsh(moduli).min() <= 0
    ):
        return None
    share = np.trace(full, axis1=1, axis2=2) / np.trace(whole, axis1=1, axis2=2)
    if not _negligible(full - share[:, None, None] * whole, moduli):
        return None
    turns = not _negligible(_ROTATIONS.T @ whole @ _ROTATIONS, moduli)
    return Law(moduli.real, share.real, bool(others) or turns)


def _negligible(part: Array, whole: Array) -> bool:
    """Whether each matrix of a stack is round-off beside that of another. A NaN is not."""
    return bool((np.abs(part) <= 1e-13 * np.abs(whole).max(axis=(1, 2), keepdims=True)).all())


def remainder(form: ufl.Form) -> ufl.Form:
    """A stiffness form that has a `Law`, without its part ε(v)·D′ε(u)."""
    slopes = [ufl.grad(argument) for argument in form.arguments()]
    rotations = {each: ufl.skew(each) for each in slopes}
    curvatures = {ufl.grad(each): ufl.grad(each) for each in slopes}  # these stay whole
    return replaced(expand_derivatives(form), rotations | curvatures)


def mass_tensors(rho: Array, centres: Array) -> dict[tuple[int, ...], Array]:
    """The `coefficients` of the mass form in some cells. As shipped, that is ρI under (0, 0)."""
    return coefficients(elasticity.mass(_U, _V, _SCALAR, _FULL), {_SCALAR: rho, _X: centres})


def strain_of_stress(moduli: Array, centres: Array) -> Array:
    """The matrices (cells or 1, 6, 6) from an initial stress to the strain with the same load."""
    load = _work_on_strain(elasticity.initial_stress(_V, _STRESS, _FULL), centres)
    return np.linalg.solve(moduli, load.mT)


def strain_of_expansion(moduli: Array, centres: Array) -> Array:
    """The matrices (cells or 1, 6, 6) from a free expansion to the strain with the same load.

    If the form's strain is Sε, its moduli are S⁻ᵀD′S⁻¹, and an expansion α gives them the initial
    stress −S⁻ᵀD′S⁻¹α.
    """
    work = ufl.inner(_STRESS, elasticity.strain(_V)) * _FULL
    inverse = np.linalg.pinv(_work_on_strain(work, centres))
    return -strain_of_stress(moduli, centres) @ inverse.mT @ moduli @ inverse


def _work_on_strain(form: ufl.Form, centres: Array) -> Array:
    """The matrices W of a linear form ∫ σ·Wε(v) dx, shape (cells or 1, 6, 6)."""
    # The stresses 1 and 2 in each component show whether the form is proportional to them.
    units = np.vstack([np.eye(6), 2 * np.eye(6)])[None]
    tensors = coefficients(form, {_STRESS: units, _X: centres[:, None]})
    once, twice = np.split(tensors.pop((1,), np.zeros((1, 12, 9))), 2, axis=1)
    faults = (once @ _ROTATIONS, twice - 2 * once, once.imag)
    if tensors or not all(_negligible(each, once) for each in faults):
        raise InputError(
            "ThermalStrain and InitialStress need `strain` and `initial_stress` in "
            "forms/elasticity.py to be real combinations of the usual six strains. Add the load "
            "with with_terms, as an fx.Term('load', form)."
        )
    return once.real @ _STRAINS
