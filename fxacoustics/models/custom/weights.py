"""Give an added term the weight of the dimension that a 2D model does not mesh.

A Term says with `weighted` whether its form has that weight already. If it does not say, the form
is examined, and wherever that leaves a doubt, a warning states what was taken.
"""

import cmath
import inspect
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import extract_coefficients, extract_type
from ufl.corealg.traversal import unique_pre_traversal

from fxacoustics.assembly.site import Site
from fxacoustics.closures.variables import codes, outer_variables
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.space import Space
from fxacoustics.elements.nodal import face_nodes
from fxacoustics.errors import warn
from fxacoustics.models.terms import Term


@dataclass(frozen=True)
class Weight:
    """The factor in each of a model's integrals: a number, times r in a body of revolution."""

    number: float
    radial: bool = False

    def __str__(self) -> str:
        return f"{self.number:.6g} * r" if self.radial else f"{self.number:.6g}, its width"

    @property
    def is_one(self) -> bool:
        """Whether the weight changes nothing."""
        return self.number == 1 and not self.radial

    def at(self, site: Site) -> Any:
        """The weight as a UFL expression."""
        return site.coefficient(self.number) * (site.x[1] if self.radial else 1)

    def added_to(
        self, make: Callable[..., Any], term: Term, space: Space, over: Selection, label: str
    ) -> Callable[..., Any]:
        """The function `make` of a site, with this weight unless it has it. Collective."""
        if term.weighted or self.is_one:
            return make
        radius = _one_radius(space, over) if self.radial else 1.0

        def weighted(site: Site, *arguments: float) -> Any:
            form = make(site, *arguments)
            if not isinstance(form, ufl.Form) or form.empty():
                return form
            if term.weighted is None and self._is_in(form, site, term, radius, label):
                return form
            weight = self.at(site)
            return ufl.Form([i.reconstruct(weight * i.integrand()) for i in form.integrals()])

        weighted.__signature__ = inspect.signature(make)  # type: ignore[attr-defined]
        return weighted

    def _is_in(
        self, form: ufl.Form, site: Site, term: Term, radius: float | None, label: str
    ) -> bool:
        """Whether the user seems to have written the weight."""
        factors = set.intersection(*(_factors(each.integrand()) for each in form.integrals()))
        literals = [each.value() for each in factors if isinstance(each, classes.ScalarValue)]
        if self.radial and _may_vary_with_r(form, site):
            written, sure = True, site.x[1] in factors and _among(self.number, [1, *literals])
        elif radius is None:  # the weight varies and the form does not, so it cannot be in there
            written, sure = False, True
        else:  # the weight is a plain number here, which may have merged with the form's own
            values, names = _mentioned(term)
            named = ("pi" if self.radial else "width") in names
            written, sure = named or _among(self.number * radius, literals + values), False
        if not sure:
            warn(
                f"{label}: every integral of this model has the weight {self}. The form was "
                f"{'taken to have it already' if written else 'multiplied by it'}. Give the Term "
                "weighted=True if its form has that weight, or weighted=False if it has not."
            )
        return written


def _among(number: float, values: list[Any]) -> bool:
    return any(cmath.isclose(number, abs(each), rel_tol=1e-9) for each in values)


def _factors(expression: Any) -> set[Any]:
    """The expressions that multiply the whole of this one."""
    if isinstance(expression, classes.Division):
        return _factors(expression.ufl_operands[0])
    if isinstance(expression, classes.Sum):
        return set.intersection(*map(_factors, expression.ufl_operands))
    if isinstance(expression, classes.Product | classes.Conj | classes.Inner):
        return set.union(*map(_factors, expression.ufl_operands))
    return {expression}


def _may_vary_with_r(form: ufl.Form, site: Site) -> bool:
    """Whether the form holds a field of data, or the position other than as z = x[0]."""
    geometry = [vars(site)[name] for name in ("n", "h") if name in vars(site)]
    if set(form.coefficients()) - {c for each in geometry for c in extract_coefficients(each)}:
        return True
    if not extract_type(form, classes.SpatialCoordinate):
        return False
    return any(
        any(isinstance(each, classes.SpatialCoordinate) for each in node.ufl_operands)
        and not node == site.x[0]  # noqa: SIM201, since UFL's != differs
        for integral in form.integrals()
        for node in unique_pre_traversal(integral.integrand())
    )


def _mentioned(term: Term) -> tuple[list[Any], set[str]]:
    """The numbers and the names in a term's functions."""
    values: list[Any] = [term.factor]
    names: set[str] = set()
    for function in (term.form, term.factor):
        if callable(function) and inspect.isfunction(function := inspect.unwrap(function)):
            values += [value for _, value in outer_variables(function).values()]
            values += function.__defaults__ or ()
            for code in codes(function.__code__):
                values += code.co_consts
                names |= {*code.co_names, *code.co_freevars}
    return [each for each in values if isinstance(each, numbers.Number)], names


def _one_radius(space: Space, over: Selection) -> float | None:
    """The radius of some faces, if they all lie at one. Collective."""
    if over.facets is None:
        return None
    mine = []
    for part, cells, facets in zip(space.domain.parts, over.cells, over.facets, strict=True):
        radii = part.map(part.kind.nodes, cells)[face_nodes(part.kind)[facets]][:, 1]
        mine += [radii.min(), radii.max()] if len(radii) else []
    ends = np.concatenate(space.domain.comm.allgather(mine))
    return float(ends.max()) if len(ends) and np.ptp(ends) <= 1e-9 * ends.max() else None
