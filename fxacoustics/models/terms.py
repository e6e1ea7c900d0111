"""The named terms of a model's equation, M ü + C u̇ + K u = F + Ġ."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from types import EllipsisType
from typing import Any

from ufl import Form
from ufl.core.expr import Expr

from fxacoustics.assembly.assemble import assemble_jumps, assemble_matrix, assemble_vector
from fxacoustics.assembly.site import Integral, Site
from fxacoustics.checks import one_of, whole
from fxacoustics.closures.binding import note
from fxacoustics.conditions.values import Value, check_value, evaluate, require_known, variables
from fxacoustics.domain.domain import select_cells, select_faces
from fxacoustics.domain.regions import Name, Selection
from fxacoustics.domain.space import Space
from fxacoustics.elements.quadrature import Rule
from fxacoustics.errors import InputError

# The time derivative that each role takes, which is its power of iω.
MATRIX_ROLES = {"stiffness": 0, "damping": 1, "mass": 2}
LOAD_ROLES = {"load": 0, "load_rate": 1}


@dataclass(frozen=True, eq=False)
class Term:
    """A UFL form as one term of M ü + C u̇ + K u = F + Ġ.

    Attributes:
        role: "stiffness", "damping" or "mass" for a bilinear form; "load" or "load_rate" for a
            linear one.
        form: A function that builds the form from a `Site`. If it also takes `f` (in Hz) or `t`
            (in s), it is assembled again at each. A plain UFL form on `domain.mesh` serves too,
            with its own measures; so does a function of `f` or `t` alone that returns one.
        cells: A cell region; by default, all cells.
        faces: A face region, or `...` for the whole boundary, in place of cells.
        factor: A number, or a function of `f` or `t`, that scales the term. It costs no assembly.
        quadrature: The degree of the quadrature.
        weighted: In an axisymmetric model, or one with a width: whether the form already has the
            weight of the model's integrals, such as 2πr. If False, the model multiplies by it. By
            default the form is examined, with a warning if that leaves a doubt.
    """

    role: str
    form: Callable[..., Form] | Form
    _: KW_ONLY
    cells: Name | Selection | None = None
    faces: Name | Selection | EllipsisType | None = None
    factor: Value = 1.0
    quadrature: int | Rule | None = None
    weighted: bool | None = None

    def __post_init__(self) -> None:
        one_of("role", self.role, [*MATRIX_ROLES, *LOAD_ROLES])
        one_of("weighted", self.weighted, (None, False, True))
        note(self.form)
        if is_plain(self.form):
            if any(each is not None for each in (self.cells, self.faces, self.quadrature)):
                raise InputError(
                    "A plain UFL form takes its region and its quadrature from its measures. "
                    "Leave out cells, faces and quadrature, or write it as lambda site: form."
                )
        elif not _takes_a_site(self.form):
            raise InputError(
                "A Term's form must be a function of a site, and then of f or t by those names, "
                "as in lambda site, f: f * inner(site.u, site.v) * site.dx; or a UFL form."
            )
        if not isinstance(self.quadrature, Rule | None):
            whole("quadrature", self.quadrature, 0, 50)
        if self.cells is not None and self.faces is not None:
            raise InputError("Give a Term either cells or faces, not both.")
        check_value("A Term's factor", self.factor)
        if "x" in variables(self.factor):
            raise InputError("A Term's factor may depend on f or t. Put position in its form.")


def is_plain(form: Any) -> bool:
    """Whether a Term's form takes no `Site`: it is a UFL form, or builds one from f or t."""
    return isinstance(form, Form) or (callable(form) and "x" not in variables(form))


def arguments_of(term: Term) -> tuple[str, ...]:
    """Which of "f" and "t" a term's form takes, in order."""
    if isinstance(term.form, Form):
        return ()
    return variables(term.form)[0 if is_plain(term.form) else 1 :]


def _takes_a_site(form: Any) -> bool:
    if not callable(form) or isinstance(form, Expr) or "x" in variables(form)[1:]:
        return False
    return bool(inspect.signature(form).parameters)


@dataclass(frozen=True, eq=False)
class Summand:
    """A term as the analyses see it: `weight(...)` times `value(...)`.

    Attributes:
        role: A term's role, or "prescribed" for the values of prescribed unknowns.
        build: Makes a `Matrix` between all the unknowns, or an owned vector. Collective.
        factor: A number, or a function of f or t.
        depends: Which of "f" and "t" `build` takes, by name. With neither, it is called once.
        label: What messages call it.
        terms: The forms that it is made of, if they take a site.
        keep: Whether to cache a value that depends on neither f nor t.
        low_rank: Whether `build` makes a `LowRank` in place of a `Matrix`.
        stale: Tells whether data that `build` read have changed since. Collective.
    """

    role: str
    build: Callable[..., Any]
    factor: Value = 1.0
    depends: tuple[str, ...] = ()
    label: str = "A term"
    terms: tuple[Term, ...] = field(default=(), kw_only=True)
    keep: bool = field(default=True, kw_only=True)
    low_rank: bool = field(default=False, kw_only=True)
    stale: Callable[[], bool] | None = field(default=None, kw_only=True)

    @property
    def variables(self) -> set[str]:
        """Which of "f" and "t" the summand depends on."""
        return {*self.depends, *variables(self.factor)}

    @property
    def acting(self) -> tuple[str, Value]:
        """The role and the factor where K and M may be complex. Only a loss has others there."""
        return self.role, self.factor

    def weight(self, **known: float) -> Any:
        """The factor at `f` or `t`, without the role's power of iω."""
        return evaluate(self.label, self.factor, **known).item()

    def value(self, **known: float) -> Any:
        """The matrix or vector at `f` or `t`. Never change it in place. Collective."""
        require_known(self.label, self.depends, known)
        if self.depends or not self.keep:
            return self.build(**{name: known[name] for name in self.depends})
        if self.stale is not None and self.stale():
            vars(self).pop("_kept", None)
        return self._kept

    @functools.cached_property
    def _kept(self) -> Any:
        return self.build()


def summand(space: Space, *terms: Term, label: str = "A term", jumps: bool = False) -> Summand:
    """Make one summand of terms with the same role and factor. It assembles lazily. Collective.

    With `jumps`, the terms lie on thin walls, and their u and v are the jumps across those.
    """
    role, factor = role_and_factor(terms)
    places = [selection(space, term) for term in terms]
    bilinear = assemble_jumps if jumps else assemble_matrix
    assemble = bilinear if role in MATRIX_ROLES else assemble_vector

    def build(**known: float) -> Any:
        def form(term: Term, site: Site) -> Form:
            return term.form(site, *(known[name] for name in variables(term.form)[1:]))

        pairs = zip(terms, places, strict=True)
        return assemble(
            space, *(Integral(functools.partial(form, t), p, t.quadrature) for t, p in pairs)
        )

    depends = {name for term in terms for name in variables(term.form)[1:]}
    return Summand(role, build, factor, tuple(sorted(depends)), label, terms=() if jumps else terms)


def role_and_factor(terms: Sequence[Term]) -> tuple[str, Value]:
    """Return the role and the factor, which the terms under one name must share."""
    role, factor = terms[0].role, terms[0].factor
    if any((term.role, term.factor) != (role, factor) for term in terms):
        raise InputError("Terms under one name must share their role and their factor.")
    return role, factor


def selection(space: Space, term: Term) -> Selection:
    """A term's cells or faces. Collective."""
    if isinstance(term.faces, Selection):
        return term.faces
    if term.faces is not None:
        return select_faces(space.domain, None if term.faces is ... else term.faces)
    return (
        term.cells if isinstance(term.cells, Selection) else select_cells(space.domain, term.cells)
    )


def valued_term(
    role: str, form: Callable[[Site, Expr], Form], value: Value, what: str, **where: Any
) -> Term:
    """Make a term that is linear in a condition's value.

    A value that is uniform in space becomes the term's factor, so it needs only one assembly.
    """

    def at(site: Site, **known: float) -> Form:
        return form(site, site.coefficient(lambda x: evaluate(what, value, x=x, **known)))

    names = variables(value)
    if "x" not in names:
        return Term(role, lambda site: form(site, site.coefficient(1.0)), factor=value, **where)
    if "f" in names:
        return Term(role, lambda site, f: at(site, f=f), **where)
    if "t" in names:
        return Term(role, lambda site, t: at(site, t=t), **where)
    return Term(role, at, **where)
