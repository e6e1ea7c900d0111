"""A structure and its cavities, rewritten in the form that suits each analysis.

    Mₛü + Cₛu̇ + Kₛu − A p = F        Mₐp̈ + Cₐṗ + Kₐp + Aᵀü = Ġ

That equation is not symmetric, and its metres and pascals differ by many orders. Each function
here gives an equivalent one. The structure is the first part, and the functions are collective.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping

import numpy as np
import scipy.sparse

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.conditions.values import require_known
from fxacoustics.domain.fields import NamedFields
from fxacoustics.domain.islands import islands
from fxacoustics.domain.regions import listed
from fxacoustics.errors import InputError, warn
from fxacoustics.linalg.coupled import Pencil
from fxacoustics.models.base import Model
from fxacoustics.models.coupled.composite import Composite
from fxacoustics.models.damping import Loss, scaled
from fxacoustics.models.terms import MATRIX_ROLES, Summand
from fxacoustics.parallel import Array, Layout

COUPLING = "coupling"


class Rewritten(Model):
    """A composite's unknowns under other terms. Those of its structure may be scaled, or rates."""

    symmetric = False

    def __init__(
        self, source: Composite, terms: dict[str, Summand], scale: float = 1.0, rate: bool = False
    ) -> None:
        self._source, self._family, self.quantity = source, source._family, source.quantity
        self.constraints, self.summands, self.ports = source.constraints, terms, source.ports
        (name, structure), *cavities = source.fields.items()
        structure = dataclasses.replace(structure, scale=scale, is_integral=rate)
        self._fields = {name: structure, **dict(cavities)}

    @property
    def fields(self) -> NamedFields:
        """The structure's displacement, and each cavity's pressure."""
        return self._fields

    @property
    def _members(self) -> list[tuple[str, Model, Array | slice]]:
        return self._source._members

    def _check_band(self, frequencies: Array, undamped: bool = False) -> str | None:
        return self._source._check_band(frequencies, undamped)


def _sides(model: Composite) -> tuple[dict[str, Summand], dict[str, Summand]]:
    """The structure's terms and the cavities'. One analysis keeps their joint matrices."""
    structure, sides = next(iter(model.parts)), ({}, {})  # type: ignore[var-annotated]
    for name, (part, _) in model._owners.items():
        sides[part != structure][name] = dataclasses.replace(model.summands[name], keep=True)
    return sides


def _scale(model: Composite, known: Mapping[str, float]) -> float:
    """The velocity that has about as much energy as a unit pressure."""
    masses = []
    for part in list(model.parts.values())[:2]:
        mass = part.matrix("mass", **known)
        total = 0.0 if mass is None else mass.layout.sum(np.abs(mass.diagonal()).sum())
        masses.append(total / part.dofs or 1.0)
    return math.sqrt(masses[1] / masses[0])


def symmetric_form(model: Composite, frequency: float, two_way: bool) -> Rewritten:
    """The equation for a sweep.

        ⎡ω²β²Zₛ  −ω²βA⎤ ⎡u/β⎤   ⎡ω²βF⎤
        ⎣−ω²βAᵀ    Zₐ ⎦ ⎣ p ⎦ = ⎣ G  ⎦

    Zₛ and Zₐ are the parts' own matrices at ω. The factor ω² makes the system symmetric, and gives
    every row the same unit of power. The scale β makes metres and pascals of like size.

    Args:
        model: The structure and its cavities.
        frequency: A typical one, in Hz.
        two_way: Whether the pressure pushes on the structure.
    """
    scale = _scale(model, {"f": frequency}) / (2 * math.pi * frequency)

    def factor(term: Summand, f: float) -> complex:
        if term.role == "prescribed":
            return term.weight(f=f) / scale
        power = 2 if term.role in MATRIX_ROLES else 1
        return scale**power * (2 * math.pi * f) ** 2 * term.weight(f=f)

    dry, wet = _sides(model)
    for name, term in dry.items():
        require_known(term.label, term.variables, {"f": None})
        dry[name] = dataclasses.replace(term, factor=lambda f, term=term: factor(term, f))
    both = weighted_sum([(1, model.joint.swept.adjoint()), *[(1, model.joint.push)] * two_way])
    coupling = Summand("stiffness", lambda: both, lambda f: -scale * (2 * math.pi * f) ** 2)
    return Rewritten(model, dry | wet | {COUPLING: coupling}, scale)


def velocity_form(model: Composite, driven: bool, **known: float) -> Rewritten:
    """The equation for time steps and damped modes, in the structure's velocity v.

        Mₛv̈ + Cₛv̇ + Kₛv − A ṗ = Ḟ        Mₐp̈ + Cₐṗ + Kₐp + Aᵀv̇ = Ġ

    The mass and the stiffness stay symmetric, and the coupling is a skew damping, which takes no
    energy. Unless the model is `driven`, the structure's loads are left out.
    """
    scale, (dry, terms) = _scale(model, known), _sides(model)
    for name, term in dry.items():
        if term.role in MATRIX_ROLES:
            if "t" in term.variables:
                raise InputError(
                    "In a Vibroacoustic, the structure's matrices cannot depend on time."
                )
            terms[name] = dataclasses.replace(term, factor=scaled(term.factor, scale**2))
            if isinstance(term, Loss):
                terms[name] = dataclasses.replace(term, scale=scaled(term.scale, scale**2))
        elif driven and term.role == "load":
            factor = scaled(term.factor, scale)
            terms[name] = dataclasses.replace(term, role="load_rate", factor=factor)
        elif driven:
            raise InputError(
                f"{term.label} is no force. In time, only forces can drive the structure of a "
                "Vibroacoustic: shake it through a stiff fx.Spring, with a force of k times the "
                "motion."
            )
    push = model.joint.coupling
    skew = weighted_sum([(scale, push.adjoint()), (-scale, push)])
    return Rewritten(model, terms | {COUPLING: Summand("damping", lambda: skew)}, scale, rate=True)


def pencil(model: Composite) -> Pencil:
    """The undamped matrices between the free unknowns, for the coupled eigensolver."""
    joint, constraints, parts = model.joint, model.constraints, list(model.parts.values())
    for part in parts:
        part.require_symmetric()
    stiffness, mass = (
        weighted_sum((1, joint.embed(n, part._required(role))) for n, part in enumerate(parts))
        for role in ("stiffness", "mass")
    )
    stiffness, mass, push = map(constraints.matrix, (stiffness, mass, joint.coupling))
    fluid = np.arange(joint.layout.owned) >= parts[0].constraints.layout.owned
    return Pencil(
        stiffness, mass, push, push.adjoint(), mass.layout.expand(constraints.select(fluid))
    )


def sealed_form(model: Composite, **known: float) -> Rewritten:
    """The equation for statics, in which each sealed body of fluid is a spring.

    Kₐp = 0 leaves the level of such a fluid's pressure open. The sum of its rows, as the motion
    slows to rest, settles it: 1ᵀ(Mₐp + Aᵀu) = 0, so the fluid keeps its mass. If a wall leaks, the
    sum is 1ᵀCₐp = 0 instead, and the pressure dies away. That sum joins the fluid's first row.
    """
    rows = [
        (number, *found)
        for number, part in enumerate(model.parts.values())
        for found in (_sealed_fluids(part, known) if number else ())
    ]
    joint, old = model.joint, model.constraints
    firsts = [int(joint._numbers(number, np.array([first]))[0]) for number, first, *_ in rows]
    # Every rank adds to those rows, and so needs a copy of their unknowns.
    ghosts = np.r_[old.layout.ghosts, np.setdiff1d(firsts, old.layout.indices)].astype(np.int64)
    layout = Layout(old.layout.comm, old.layout.owned, ghosts)
    added = scipy.sparse.csr_array((layout.local,) * 2)
    for first, (number, _, level, own, size, leaks) in zip(firsts, rows, strict=True):
        row = joint.embed(number, own) + (not leaks) * (joint.swept @ joint.embed(number, level))
        pick = scipy.sparse.csr_array(1.0 * (layout.indices == first)[:, None])
        added += pick @ scipy.sparse.csr_array(np.pad(size * row, (0, len(ghosts)))[None])

    def widened(term: Summand, **known: float) -> Matrix:
        local = term.value(**known).local
        indptr = np.pad(local.indptr, (0, layout.local - local.shape[0]), "edge")
        return Matrix(
            scipy.sparse.csr_array((local.data, local.indices, indptr), added.shape), layout
        )

    terms = {
        name: dataclasses.replace(term, build=functools.partial(widened, term))
        if term.role == "stiffness"
        else term
        for name, term in model.summands.items()
    }
    form = Rewritten(model, terms | {COUPLING: Summand("stiffness", lambda: Matrix(added, layout))})
    prescribed = layout.expand(old.prescribed[: layout.owned])
    form.constraints = Constraints(layout, prescribed, old.equations)
    return form


def _sealed_fluids(
    cavity: Model, known: Mapping[str, float]
) -> list[tuple[int, Array, Array, float, bool]]:
    """The bodies of fluid in which a uniform pressure is allowed and meets no stiffness.

    Returns:
        For each: the global number of its first unknown; its owned mask, as numbers; the owned row
        1ᵀM, or 1ᵀC if it leaks; the factor that gives that row a stiffness's size; and
        whether it leaks.
    """
    constraints, layout = cavity.constraints, cavity.constraints.layout
    stiffness, mass, damping = (
        cavity.matrix(role, **known) for role in ("stiffness", "mass", "damping")
    )
    if stiffness is None or mass is None:
        return []
    labels, diagonal, found = islands(cavity.space), np.abs(stiffness.diagonal()), []
    for first in np.unique(layout.gather(labels)).tolist():
        level = 1.0 * (labels[: layout.owned] == first)
        allowed = layout.norms(constraints.expand_owned(constraints.select(level)) - level) < 1e-6
        size = layout.inner(level, diagonal) / layout.sum(level.sum())
        if not allowed or layout.norms(stiffness @ level) > 1e-11 * layout.norms(diagonal * level):
            continue
        if abs(layout.inner(level, load := cavity.vector("load", **known))) > 1e-9 * layout.norms(
            load
        ):
            raise InputError(
                "A load fills a sealed cavity without end, so there is no steady state. Remove it, "
                "or give a wall an fx.Pressure."
            )
        leak = np.zeros(layout.owned) if damping is None else damping @ level
        leaks = bool(layout.norms(leak))
        row = leak if leaks else mass @ level
        varying = [n for n, s in cavity.summands.items() if s.role == "damping" and s.variables]
        if varying and not leaks:
            warn(
                f"Statics leaves {listed(varying)} out of the sealed fluid's spring, although a "
                "porous material or a yielding wall softens it. For the limit at rest, use "
                "fx.solve_harmonic at a low frequency."
            )
        found.append((first, level, row, size / abs(layout.inner(level, row)), leaks))
    return found
