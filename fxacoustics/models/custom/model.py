"""A model made of a user's own forms."""

import contextlib
import copy
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.checks import one_of, whole
from fxacoustics.conditions.acoustic import PointSource
from fxacoustics.conditions.values import Value, check_value, variables
from fxacoustics.domain.dolfinx_space import DolfinxSpace
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.fields import Field, NamedFields, Quantity
from fxacoustics.domain.regions import Name
from fxacoustics.domain.space import Space, is_lagrange
from fxacoustics.errors import InputError
from fxacoustics.models.arguments import check_domain
from fxacoustics.models.base import Model
from fxacoustics.models.changes import checksums
from fxacoustics.models.custom.couplings import ComponentPair, check_stability, couplings, is_vector
from fxacoustics.models.custom.from_ufl import Dirichlet, function_space_of, space_for
from fxacoustics.models.custom.signs import (
    equation_signs,
    field_numbers,
    is_symmetric_by_field,
    require_tied_alike,
    with_signs,
    without_one_way_blocks,
)
from fxacoustics.models.custom.summands import ChangeDetector, sample_form
from fxacoustics.models.dirichlet import prescribe, unused_name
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

    space: Any  # from `from_ufl`, it may be a DolfinxSpace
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
        prescribed = _prescribed(self.space, given)
        self.constraints, values, self.supports = prescribe(self.space, prescribed)
        if sources and components > 1:
            raise InputError("Point sources are for a scalar field. Give a vector a 'load' term.")
        for name, each in [*values.items(), *point_sources(self.space, sources).items()]:
            self.summands[unused_name(self.summands, name)] = each

    def _start(self, space: Space | DolfinxSpace, quantity: Any, symmetric: bool) -> None:
        self.space, self.summands = space, {}
        self._fields = _fields_of(space, quantity)
        quantities = [field.quantity for field in self._fields.values()]
        self.quantity = next((q for q in quantities if q.kind == "pressure"), quantities[0])
        self.symmetric = self._declared_symmetric = one_of("symmetric", symmetric, (False, True))

    @property
    def fields(self) -> NamedFields:
        """The physical fields among the unknowns, by name: one for each sub-space."""
        return super().fields if isinstance(self.space, Space) else self._fields

    def _is_symmetric(self, matrix: Matrix) -> bool:
        return is_symmetric_by_field(matrix, field_numbers(self._fields, matrix.layout))

    def _mutual_part(self, matrix: Matrix) -> Matrix:
        return without_one_way_blocks(matrix, field_numbers(self._fields, matrix.layout))

    def _with_signs(self) -> Model:
        if not (self._is_mixed and self.of_role("mass")):
            return self
        if any("f" in each.variables for each in self.of_role("stiffness", "mass")):
            return self  # a table may have a value at only some frequencies
        numbers = field_numbers(self._fields, self.space.layout)
        stiffness, mass = (self.matrix(role, t=0.0) for role in ("stiffness", "mass"))
        assert mass is not None
        stiffness = mass if stiffness is None else stiffness
        signs, model = equation_signs(stiffness, mass, numbers)[numbers], copy.copy(self)
        require_tied_alike(self.constraints, signs)
        model.summands = {name: with_signs(each, signs) for name, each in self.summands.items()}
        model.symmetric = False  # what was declared held for the old signs
        return model

    def _change_terms(self, terms: Mapping[str, Term | Sequence[Term] | None]) -> None:
        super()._change_terms(terms)
        if self.space.components > 1 and _has_one_degree(self._fields):
            changed = {name: _couplings_of(self.space, each) for name, each in terms.items()}
            self._couplings = {**self._couplings, **changed}
            check_stability(set().union(*self._couplings.values()))

    def _name_components(self, vector: bool | None) -> None:
        """Tell each space, and so the results, whether its components are separate fields."""
        one_of("vector", vector, (None, False, True))
        for name, field in self._fields.items():
            space, axes = field.space, self.domain.dim
            if isinstance(space, DolfinxSpace):
                spatial = tuple(space.function_space.value_shape) == (axes,)
            else:
                spatial = space.components == axes and any(map(is_vector, self._couplings.values()))
            spatial = spatial or any(word in name.lower() for word in _VECTORS)
            space.separate = space.components > 1 and not (spatial if vector is None else vector)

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
        quantity: str | Sequence[str] = "field",
        symmetric: bool = False,
        vector: bool | None = None,
    ) -> Self:
        """A model of forms that were written for DOLFINx, on your own function space.

        The space may be mixed, discontinuous, H(div), H(curl) or any other. Each form may use
        `dx`, `ds` and `dS` with tags, Constants and Functions. In its place, give a function of `f`
        or `t` that returns the form, or a `Term` with a `factor`. The terms take the names of their
        roles.

        Args:
            stiffness: K, a bilinear form.
            mass: M, a bilinear form.
            damping: C, a bilinear form.
            load: F, a linear form.
            load_rate: G, a linear form.
            bcs: Conditions from `dolfinx.fem.dirichletbc`, on the space or on its sub-spaces.
            quantity: The field's name, or a `Quantity`. For a mixed space, a list with one for each
                sub-space; by default "field 0", "field 1" and so on. A result's main field is the
                pressure if there is one, and otherwise the first.
            symmetric: Declares that every matrix equals its transpose.
            vector: Whether the components are one vector in space, as for `FormModel`.
        """
        forms = {"stiffness": stiffness, "mass": mass, "damping": damping}
        forms |= {"load": load, "load_rate": load_rate}
        terms = {role: _plain_term(role, form) for role, form in forms.items() if form is not None}
        samples = map(sample_form, terms.values())
        spaces = [function_space_of(form) for form in samples if not form.empty()]
        if not spaces:
            raise InputError("from_ufl needs at least one form, such as stiffness=a.")
        model = cls.__new__(cls)
        model._start(space_for(spaces[0]), quantity, symmetric)
        model._change_terms(model._bindings.take(terms))
        model._checksums = checksums(model.domain)
        model._name_components(vector)
        model._apply(Dirichlet(model.space, spaces[0], bcs if isinstance(bcs, Sequence) else [bcs]))
        return model

    def _apply(self, conditions: Dirichlet) -> None:
        self.constraints = Constraints.on(self.space, conditions.prescribed)
        self.supports = {}
        watch = ChangeDetector(self.space.layout)

        def values() -> Array:
            watch.start(conditions.inputs())
            return conditions.values()

        if conditions.inputs():
            self.supports["bcs"] = conditions.prescribed
            self.summands["bcs"] = Summand("prescribed", values, label="bcs", stale=watch.changed)

    def _follow_changes(self) -> None:
        if any(self._recipe):
            super()._follow_changes()
            return
        self._bindings.check()
        if self.space.layout.sum(int(checksums(self.domain) != self._checksums)):
            # Plain forms cannot be built again, but all that they need is a new assembly.
            self._checksums = checksums(check_domain("FormModel", self.domain))
            for field in self._fields.values():
                field.space.note_geometry()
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


def _fields_of(space: Space | DolfinxSpace, quantity: Any) -> dict[str, Field]:
    """The fields of a space, under the names in `quantity`."""
    spaces = space.split() if isinstance(space, DolfinxSpace) else [space]
    names = list(quantity) if isinstance(quantity, list | tuple) else [quantity]
    if len(spaces) > 1 and isinstance(quantity, str) and quantity == "field":
        names = [f"field {number}" for number in range(len(spaces))]
    quantities = [Quantity(name) for name in names]
    if not len(spaces) == len(quantities) == len(set(quantities)):
        raise InputError(
            f"The space has {len(spaces)} field{'s' * (len(spaces) > 1)}, and quantity is "
            f"{quantity!r}. Give a list with a different name for each sub-space."
        )
    return {
        name: Field(each, name, each.places if isinstance(each, DolfinxSpace) else None)
        for name, each in zip(quantities, spaces, strict=True)
    }


def _has_one_degree(fields: NamedFields) -> bool:
    """Whether all the components are continuous Lagrange, and of one degree."""
    spaces = (field.space for field in fields.values())
    elements = [s.function_space.ufl_element() for s in spaces if isinstance(s, DolfinxSpace)]
    return all(is_lagrange(each) and each.degree == elements[0].degree for each in elements)


def _couplings_of(
    space: Space | DolfinxSpace, given: Term | Sequence[Term] | None
) -> set[ComponentPair]:
    """The couplings in the matrices of a term or a list of them. Collective."""
    found: set[ComponentPair] = set()
    for term in given if isinstance(given, Sequence) else [given]:
        if term is not None and term.role in MATRIX_ROLES:
            with contextlib.suppress(Exception):  # assembly reports a faulty form, in its own words
                found |= couplings(sample_form(term, space))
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


def _prescribed(space: Space, given: Any) -> Iterator[tuple[str, str, int, Value]]:
    """Each prescribed value's region, its term's name, its component, and the value."""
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
