"""Turn a user's terms into a summand, with checks that the built-in forms do not need."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import ufl

from fxacoustics.assembly.assemble import assemble_matrix, assemble_vector
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.assembly.rewriting import without_literals
from fxacoustics.assembly.site import Integral, Site, placement
from fxacoustics.compat import dolfinx
from fxacoustics.conditions.values import variables
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.models.custom.from_ufl import pieces
from fxacoustics.models.custom.guards import check_symbols, checked_form
from fxacoustics.models.custom.weights import Weight
from fxacoustics.models.terms import (
    MATRIX_ROLES,
    Summand,
    Term,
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
    space: Space, name: str, given: Any, symmetric: bool, weight: Weight | None = None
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
    places = [None if is_plain(term.form) else selection(space, term) for term in terms]
    assemble = assemble_matrix if role in MATRIX_ROLES else assemble_vector
    watch = ChangeDetector(space.layout)

    def weighted(make: Any, term: Term, over: Selection) -> Any:
        return make if weight is None else weight.added_to(make, term, space, over, label)

    def build(**known: float) -> Any:
        inputs: list[Array] = []
        try:
            integrals = [
                Integral(
                    functools.partial(_checked, weighted(form, t, over), role, inputs),
                    over,
                    t.quadrature,
                    True,
                )
                for t, place in zip(terms, places, strict=True)
                for form, over in _forms(space, t, place, known)
            ]
            value = assemble(space, *integrals)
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


def arguments_of(term: Term) -> tuple[str, ...]:
    """Which of "f" and "t" a term's form takes, in order."""
    if isinstance(term.form, ufl.Form):
        return ()
    return variables(term.form)[0 if is_plain(term.form) else 1 :]


def sample_forms(space: Space, term: Term) -> Iterator[ufl.Form]:
    """A term's forms on the first cell type, at some f and t, without assembly. Collective."""
    over = None if is_plain(term.form) else selection(space, term)
    for make, cells in _forms(space, term, over, {"f": 1000 / np.pi, "t": 1 / np.pi}):
        yield checked_form(make(Site(space, 0, Integral(make, cells, term.quadrature))), term.role)


def _forms(
    space: Space, term: Term, over: Selection | None, known: dict[str, float]
) -> Iterator[tuple[Callable[[Site], Any], Selection]]:
    arguments = [known[name] for name in arguments_of(term)]
    if over is not None:
        yield (lambda site: term.form(site, *arguments)), over
    else:
        form = term.form(*arguments) if arguments else term.form
        yield from pieces(space, checked_form(form, term.role))


def _checked(make: Callable[[Site], Any], role: str, inputs: list[Array], site: Site) -> ufl.Form:
    """A site's form, ready to compile. The DOLFINx arrays that it reads join `inputs`."""
    form = checked_form(make(site), role)
    if form.empty():
        return form
    check_symbols(form, site)
    inputs += [each.value for each in form.constants() if isinstance(each, dolfinx.fem.Constant)]
    inputs += placement(site).sources
    inputs += [each.x.array for each in form.coefficients() if each not in placement(site).data]
    return without_literals(form, placement(site))


def _check_value(value: Matrix | Array, layout: Layout, symmetric: bool) -> None:
    entries = value.local.data if isinstance(value, Matrix) else value
    if layout.sum(int(not np.isfinite(entries).all())):
        raise InputError(
            "The form is not finite everywhere. Look for a division by zero, and for the root or "
            "the logarithm of a negative number: a form without complex data is real."
        )
    if symmetric and isinstance(value, Matrix) and not is_symmetric(value):
        raise InputError(
            "The model is declared symmetric, and this form changes when u and v swap. "
            "Mend the form, or leave out symmetric=True."
        )


def is_symmetric(matrix: Matrix) -> bool:
    """Whether a matrix equals its transpose. Collective."""
    layout = matrix.layout
    x = np.random.default_rng(layout.comm.rank).standard_normal(layout.owned)
    product, other = matrix @ x, layout.reduce(matrix.local.T @ layout.expand(x))
    return bool(layout.norms(product - other) <= 1e-12 * layout.norms(product))
