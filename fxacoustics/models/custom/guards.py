"""Catch the likely mistakes in a user's form, before FFCx meets them or fails to."""

from typing import Any

import ufl
from ufl.algorithms import extract_type
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from fxacoustics.assembly.sampling import readable
from fxacoustics.assembly.site import Site, placement
from fxacoustics.compat import dolfinx
from fxacoustics.errors import InputError
from fxacoustics.models.terms import MATRIX_ROLES

MEASURES = {"cell": "dx", "exterior_facet": "ds", "interior_facet": "dS"}


def checked_form(form: Any, role: str) -> ufl.Form:
    """A form whose rank suits its role, without the integrals that UFL has reduced to zero."""
    if isinstance(form, Expr):
        raise InputError("The form has no measure. Multiply it by site.dx, or on faces by site.ds.")
    if not isinstance(form, ufl.Form):
        raise InputError(f"Its function must return a UFL form, not {type(form).__name__}.")
    form = ufl.Form(
        [i for i in form.integrals() if not isinstance(i.integrand(), ufl.classes.Zero)]
    )
    if form.empty():
        return form
    if others := {each.integral_type() for each in form.integrals()} - MEASURES.keys():
        name = ufl.measure.integral_type_to_measure_name[min(others)]
        raise InputError(f"This form has a `{name}` integral. Use `dx`, `ds` or `dS`.")
    if any(argument.part() is not None for argument in extract_type(form, ufl.Argument)):
        raise InputError(
            "The form is on a ufl.MixedFunctionSpace. Make one DOLFINx space of a "
            "basix.ufl.mixed_element instead."
        )
    try:
        numbers = [argument.number() for argument in form.arguments()]
    except ValueError:
        raise InputError("The form mixes trial or test functions of several spaces.") from None
    if numbers != ([0, 1] if role in MATRIX_ROLES else [0]):
        holds = {
            (): "neither",
            (0,): "the test function alone, as a 'load' does",
            (1,): "the trial function alone",
        }.get(tuple(numbers), "both, as a 'stiffness', a 'damping' or a 'mass' does")
        needs = "and the trial function u" if role in MATRIX_ROLES else "and no trial function"
        raise InputError(f"A {role!r} needs the test function v {needs}. This form has {holds}.")
    return form


def check_symbols(form: ufl.Form, site: Site) -> None:
    """Refuse measures, arguments and coefficients that do not belong to the site."""
    place = placement(site)
    for integral in form.integrals():
        _check_measure(integral, site)
    if any(argument not in (site.u, site.v) for argument in form.arguments()):
        raise InputError(
            "The form has a trial or test function of its own. Use site.u and site.v, or give "
            "the Term the plain form, without a site."
        )
    for symbol in (*form.constants(), *form.coefficients()):
        if symbol in place.data or isinstance(symbol, dolfinx.fem.Constant):
            continue
        if not isinstance(symbol, dolfinx.fem.Function):
            raise InputError(
                "The form has a symbol with no values. Make it with site.coefficient or "
                "site.field, inside the form's function."
            )
        if not readable(symbol, place):
            raise InputError(
                f"The Function {symbol.name!r} is on another mesh, or is not nodal. "
                "Pass it through site.field."
            )
    if any(mesh is not place.mesh for mesh in extract_domains(form)):
        raise InputError("The form has symbols of another mesh. Use site.x, site.n and site.h.")


def _check_measure(integral: ufl.Integral, site: Site) -> None:
    place, kind = placement(site), integral.integral_type()
    own = "site.dx" if place.facets is None else "site.ds"
    if kind == "interior_facet":
        raise InputError(
            "A site has no `dS`. Write the term as a plain UFL form, on a DOLFINx space of "
            "domain.mesh, and give it as fx.Term(role, form)."
        )
    if kind != site.measure.integral_type():
        raise InputError(
            "A Term is on cells or on faces, never both. Integrate with site.dx, or give the "
            "Term faces='region' and integrate with site.ds."
        )
    if integral.subdomain_id() != "everywhere":
        raise InputError(f"Name the region with the Term's cells= or faces=, and write {own}.")
    if integral.subdomain_data() is not place.mesh and not integral.metadata():
        raise InputError(
            f"The form has UFL's bare {own[-2:]}, whose quadrature is too low on some cells. "
            f"Write {own}."
        )
