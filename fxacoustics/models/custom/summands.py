"""Turn a user's terms into a summand, with checks that the built-in forms do not need."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse
import ufl

from fxacoustics.assembly.assemble import assemble_matrix, assemble_vector
from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.assembly.rewriting import without_literals
from fxacoustics.assembly.site import Integral, Site, placement
from fxacoustics.compat import dolfinx
from fxacoustics.domain.dolfinx_space import DolfinxSpace
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.models.custom.from_ufl import assemble_in_dolfinx, needs_dolfinx, pieces
from fxacoustics.models.custom.guards import check_symbols, checked_form
from fxacoustics.models.custom.weights import Weight
from fxacoustics.models.terms import (
    MATRIX_ROLES,
    Summand,
    Term,
    arguments_of,
    is_plain,
    role_and_factor,
    selection,
)
from fxacoustics.parallel import Array, Layout


class ChangeDetector:
    """Notices when a DOLFINx Constant or Function is changed in place, as scripts do in loops."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._seen: list[tuple[Array, Array]] = []
        self._anywhere = False

    def start(self, arrays: Sequence[Array]) -> None:
        """Remember what these arrays hold now. Collective."""
        self._seen = [(array, array.copy()) for array in arrays]
        self._anywhere = bool(self._layout.sum(len(arrays)))

    def changed(self) -> bool:
        """Whether any has changed since, on any rank. Collective."""
        mine = sum(not np.array_equal(*pair) for pair in self._seen)
        return self._anywhere and bool(self._layout.sum(mine))


def own_summand(
    space: Space | DolfinxSpace,
    name: str,
    given: Any,
    symmetric: bool,
    weight: Weight | None = None,
) -> Summand:
    """The summand of a Term or a list of them. Collective.

    Args:
        space: The model's.
        name: The term's.
        given: The Term or the list.
        symmetric: Whether the user has declared the matrices symmetric.
        weight: That of the model's integrals, if they have one.
    """
    label, terms = f"The term {name!r}", given if isinstance(given, Sequence) else [given]
    if not terms or not all(isinstance(term, Term) for term in terms):
        raise InputError(f"{label} must be an fx.Term(role, form), or a list of them.")
    role, factor = role_and_factor(terms)
    places = [
        None if is_plain(term.form) else selection(_nodal(space, label), term) for term in terms
    ]
    watch = ChangeDetector(space.layout)

    def weighted(make: Any, term: Term, over: Selection) -> Any:
        if weight is None:
            return make
        return weight.added_to(make, term, _nodal(space, label), over, label)

    def assembled(known: dict[str, float], inputs: list[Array]) -> Iterator[Any]:
        """The matrices or vectors that DOLFINx assembles, and then that of the C loops."""
        integrals = []
        for term, place in zip(terms, places, strict=True):
            if place is not None:
                sited = [(functools.partial(_form_at, term, known), place)]
            elif (form := checked_form(_form_at(term, known), role)).empty():
                continue
            elif needs_dolfinx(space, form):
                if weight is not None and not weight.is_one and not term.weighted:
                    raise InputError(
                        f"Every integral of this model has the weight {weight}. Write it in a "
                        "form with `dS` yourself, and give the Term weighted=True."
                    )
                yield assemble_in_dolfinx(space, form)
                inputs += [each.value for each in form.constants()]
                inputs += [each.x.array for each in form.coefficients()]
                continue
            else:
                sited = list(pieces(_nodal(space, label), form))
            for make, over in sited:
                checked = functools.partial(_checked, weighted(make, term, over), role, inputs)
                integrals.append(Integral(checked, over, term.quadrature, True))
        if integrals:
            assemble = assemble_matrix if role in MATRIX_ROLES else assemble_vector
            yield assemble(_nodal(space, label), *integrals)

    def build(**known: float) -> Any:
        inputs: list[Array] = []
        try:
            value = _total(list(assembled(known, inputs)), role, space.layout)
            _check_value(value, space.layout, symmetric)
        except InputError as error:
            raise type(error)(f"{label}: {error}") from None
        watch.start(inputs)
        return value

    depends = tuple(sorted({each for term in terms for each in arguments_of(term)}))
    sited = tuple(
        dataclasses.replace(t, form=weighted(t.form, t, place))
        for t, place in zip(terms, places, strict=True)
        if place is not None and None not in places
    )
    return Summand(role, build, factor, depends, label, terms=sited, stale=watch.changed)


def sample_form(term: Term, space: Space | DolfinxSpace | None = None) -> ufl.Form:
    """A term's form at some f and t. One that takes a site needs the space, and is collective."""
    make = functools.partial(_form_at, term, {"f": 1000 / np.pi, "t": 1 / np.pi})
    if is_plain(term.form):
        return checked_form(make(), term.role)
    assert isinstance(space, Space)
    site = Site(space, 0, Integral(make, selection(space, term), term.quadrature))
    return checked_form(make(site), term.role)


def _form_at(term: Term, known: dict[str, float], *site: Site) -> Any:
    """A term's form at a frequency and a time, on a site if it takes one."""
    if isinstance(term.form, ufl.Form):
        return term.form
    return term.form(*site, *(known[name] for name in arguments_of(term)))


def _nodal(space: Space | DolfinxSpace, label: str) -> Space:
    if isinstance(space, DolfinxSpace):
        raise InputError(
            f"{label} takes a site, and sites are for continuous Lagrange fields of degree 1 to 3. "
            "Give this model a plain UFL form on its own function space."
        )
    return space


def _total(values: list[Any], role: str, layout: Layout) -> Any:
    """The sum of a role's matrices or owned vectors, of which there may be none."""
    if len(values) == 1:
        return values[0]
    if role not in MATRIX_ROLES:
        return sum(values, np.zeros(layout.owned))
    nothing = Matrix(scipy.sparse.csr_array((layout.local, layout.local)), layout)
    return weighted_sum((1, each) for each in [nothing, *values])


def _checked(make: Callable[[Site], Any], role: str, inputs: list[Array], site: Site) -> ufl.Form:
    """A site's form, ready to compile. The DOLFINx arrays that it reads join `inputs`."""
    form = checked_form(make(site), role)
    if form.empty():
        return form
    check_symbols(form, site)
    inputs += [each.value for each in form.constants() if isinstance(each, dolfinx.fem.Constant)]
    inputs += placement(site).sources
    inputs += [each.x.array for each in form.coefficients() if each not in placement(site).data]
    return without_literals(form, placement(site).constant)


def _check_value(value: Matrix | Array, layout: Layout, symmetric: bool) -> None:
    entries = value.local.data if isinstance(value, Matrix) else value
    if layout.sum(int(not np.isfinite(entries).all())):
        raise InputError(
            "The form is not finite everywhere. Look for a division by zero, and for the root or "
            "the logarithm of a negative number: a form without complex data is real."
        )
    if symmetric and isinstance(value, Matrix) and not value.is_symmetric():
        raise InputError(
            "The model is declared symmetric, and this form changes when u and v swap. "
            "Mend the form, or leave out symmetric=True."
        )
