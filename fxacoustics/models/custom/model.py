"""A model made of a user's own forms."""

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import ufl

from fxacoustics.assembly.matrix import Constraints
from fxacoustics.checks import one_of, whole
from fxacoustics.conditions.acoustic import PointSource
from fxacoustics.conditions.values import Value, check_value, variables
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.regions import Name
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.models.base import Model, check_domain
from fxacoustics.models.changes import checksums
from fxacoustics.models.custom.couplings import ComponentPair, check_stability, couplings, is_vector
from fxacoustics.models.custom.from_ufl import Dirichlet, function_space_of, space_like
from fxacoustics.models.custom.guards import checked_form
from fxacoustics.models.custom.summands import ChangeDetector, arguments_of, sample_forms
from fxacoustics.models.supports import hold, unused_name
from fxacoustics.models.terms import MATRIX_ROLES, Summand, Term, is_plain
from fxacoustics.models.walls import point_sources
from fxacoustics.parallel import Array

MAX_COMPONENTS = 64
_VECTORS = ("displacement", "velocity", "acceleration")


class FormModel(Model):
    """The equation M ü + C u̇ + K u = F + Ġ, from your own UFL forms.

    Args:
        domain: The mesh, of any cell types.
        terms: A `Term`, or a list of them, for each name.
        degree: That of the continuous Lagrange field: 1, 2 or 3.
        components: The number of values at each node. With more than 1, `site.u` is a vector.
        given: The field's value on some regions: a number, or a function of `x`, `f` or `t`. For
            a vector, it may also be a list of these, with None for a free component.
        sources: For a scalar, point sources. Each adds its volume velocity to G.
        quantity: The field's name in tables, pictures and files. "pressure" and "displacement"
            bring their units and their reference levels.
        symmetric: Declares that every matrix equals its transpose, so that one which does not is
            an error. The analyses find out for themselves either way.
        vector: Whether the components are those of one vector in space, whose level and picture
            show its length, or are separate fields. By default they are a vector if `quantity` is
            a displacement, a velocity or an acceleration, or if there is one for each axis and the
            forms take their divergence, curl or strain.
    """

    _couplings: Mapping[str, set[ComponentPair]] = {}

    def __init__(
        self,
        domain: Domain,
        terms: Mapping[str, Term | Sequence[Term]],
        degree: int = 2,
        *,
        components: int = 1,
        given: Mapping[Name, Any] | None = None,
        sources: PointSource | Sequence[PointSource] | Mapping[str, PointSource] = (),
        quantity: str = "field",
        symmetric: bool = False,
        vector: bool | None = None,
    ) -> None:
        terms, given, sources = self._bindings.take((terms, given, sources))
        components = whole("components", components, 1, MAX_COMPONENTS)
        self._start(
            Space(check_domain("FormModel", domain), degree, components), quantity, symmetric
        )
        self._change_terms(terms)
        self._name_components(vector)
        self.constraints, values, self.supports = hold(self.space, _held(self.space, given))
        if sources and components > 1:
            raise InputError("Point sources are for a scalar field. Give a vector a 'load' term.")
        for name, each in [*values.items(), *point_sources(self.space, sources).items()]:
            self.summands[unused_name(self.summands, name)] = each

    def _start(self, space: Space, quantity: str, symmetric: bool) -> None:
        if not isinstance(quantity, str) or quantity.strip() in ("", "reaction"):
            raise InputError(f"quantity must be a name, such as 'pressure', not {quantity!r}.")
        self.space, self.quantity, self.summands = space, quantity, {}
        self.symmetric = self._declared_symmetric = one_of("symmetric", symmetric, (False, True))

    def _change_terms(self, terms: Mapping[str, Term | Sequence[Term] | None]) -> None:
        super()._change_terms(terms)
        if self.space.components > 1:
            changed = {name: _couplings_of(self.space, each) for name, each in terms.items()}
            self._couplings = {**self._couplings, **changed}
            check_stability(set().union(*self._couplings.values()))

    def _name_components(self, vector: bool | None) -> None:
        """Tell the space, and so the results, whether the components are separate fields."""
        space = self.space
        if one_of("vector", vector, (None, False, True)) is None:
            vector = any(word in self.quantity.lower() for word in _VECTORS) or (
                space.components == space.domain.dim
                and any(map(is_vector, self._couplings.values()))
            )
        space.separate = space.components > 1 and not vector

    @classmethod
    def from_ufl(
        cls,
        stiffness: Any = None,
        mass: Any = None,
        *,
        damping: Any = None,
        load: Any = None,
        load_rate: Any = None,
        bcs: Sequence[Any] = (),
        quantity: str = "field",
        symmetric: bool = False,
        vector: bool | None = None,
    ) -> Self:
        """A model of forms that were written for DOLFINx, on your own function space.

        Each form may use `dx(tag)` and `ds(tag)`, Constants and Functions. In its place, give a
        function of `f` or `t` that returns the form, or a `Term` with a `factor`. The terms take
        the names of their roles. The space must be continuous Lagrange of degree 1 to 3.

        Args:
            stiffness: K, a bilinear form.
            mass: M, a bilinear form.
            damping: C, a bilinear form.
            load: F, a linear form.
            load_rate: G, a linear form.
            bcs: Conditions from `dolfinx.fem.dirichletbc`.
            quantity: The field's name.
            symmetric: Declares that every matrix equals its transpose.
            vector: Whether the components are one vector in space, as for `FormModel`.
        """
        forms = {"stiffness": stiffness, "mass": mass, "damping": damping}
        forms |= {"load": load, "load_rate": load_rate}
        terms = {role: _plain_term(role, form) for role, form in forms.items() if form is not None}
        samples = map(_sample, terms.values())
        spaces = [function_space_of(form) for form in samples if not form.empty()]
        if not spaces:
            raise InputError("from_ufl needs at least one form, such as stiffness=a.")
        model = cls.__new__(cls)
        model._start(space_like(spaces[0], Domain(spaces[0].mesh)), quantity, symmetric)
        model._change_terms(model._bindings.take(terms))
        model._checksums = checksums(model.domain)
        model._name_components(vector)
        model._apply(Dirichlet(model.space, spaces[0], bcs if isinstance(bcs, Sequence) else [bcs]))
        return model

    def _apply(self, conditions: Dirichlet) -> None:
        self.constraints = Constraints(self.space.layout, conditions.fixed)
        self.supports = {}
        watch = ChangeDetector(self.space.layout)

        def values() -> Array:
            watch.start(conditions.inputs())
            return conditions.values()

        if conditions.inputs():
            self.supports["bcs"] = conditions.fixed
            self.summands["bcs"] = Summand("given", values, label="bcs", stale=watch.changed)

    def _follow_changes(self) -> None:
        if any(self._recipe):
            super()._follow_changes()
            return
        self._bindings.check()
        if self.space.layout.sum(int(checksums(self.domain) != self._checksums)):
            # Plain forms cannot be built again, but all that they need is a new assembly.
            self._checksums = checksums(check_domain("FormModel", self.domain))
            self.space.note_geometry()
            for each in self.summands.values():
                vars(each).pop("_kept", None)

    def on(self, domain: Domain) -> Self:
        """The same model on another mesh. One from `from_ufl` cannot move."""
        if not any(self._recipe):
            raise InputError(
                "Plain UFL forms belong to their mesh. To move or refine the model, write each as "
                "fx.Term(role, lambda site: form)."
            )
        return super().on(domain)

    def modal_notes(self) -> list[str]:
        """What a reader of this model's undamped modes should know."""
        if self.of_role("damping"):
            return ["These modes leave out the damping terms; solve_damped_modes keeps them."]
        return []


def _couplings_of(space: Space, given: Term | Sequence[Term] | None) -> set[ComponentPair]:
    """The couplings in the matrices of a term or a list of them. Collective."""
    found: set[ComponentPair] = set()
    for term in given if isinstance(given, Sequence) else [given]:
        if term is not None and term.role in MATRIX_ROLES:
            with contextlib.suppress(Exception):  # assembly reports a faulty form, in its own words
                found.update(*map(couplings, sample_forms(space, term)))
    return found


def _plain_term(role: str, form: Any) -> Term:
    if not is_plain(form.form if isinstance(form, Term) else form):
        raise InputError(
            f"{role} must be a UFL form with its measure, or a function of f or t that returns "
            "one. Do not compile it with dolfinx.fem.form first."
        )
    if isinstance(form, Term) and form.role != role:
        raise InputError(f"{role} was given a Term whose role is {form.role!r}. Make them agree.")
    return form if isinstance(form, Term) else Term(role, form)


def _sample(term: Term) -> ufl.Form:
    """A plain term's form at any f and t."""
    arguments = arguments_of(term)
    form = term.form(*[1.0] * len(arguments)) if arguments else term.form
    return checked_form(form, term.role)


def _held(space: Space, given: Any) -> Iterator[tuple[str, str, int, Value]]:
    """Each given value's region, its term's name, its component, and the value."""
    if not isinstance(given, Mapping | None):
        raise InputError("given must map region names to values, as in {'outlet': 0.0}.")
    count = space.components
    for key, value in (given or {}).items():
        region = space.domain.named.resolve(key)
        what = f"The value given on {region!r}"
        if isinstance(value, list | tuple | np.ndarray):
            values = list(value)
        elif count > 1 and "x" in variables(value):
            values = [_component(value, number, count) for number in range(count)]
        else:
            values = [value] * count
        if len(values) != count:
            raise InputError(f"{what} has {len(values)} components, and the field has {count}.")
        for number, each in enumerate(values):
            if each is not None:
                check_value(what, each)
                yield region, region if count == 1 else f"{region} {number}", number, each


def _component(function: Any, number: int, count: int) -> Value:
    """One component of a function that returns all of them, with the same parameters."""

    @functools.wraps(function, updated=())
    def one(*arguments: Any) -> Any:
        values = function(*arguments)
        rows = isinstance(values, list | tuple) or np.ndim(values) == 2
        if not rows or len(values) != count:
            raise InputError(f"A given function of x must return {count} rows, one a component.")
        return values[number]

    return one
