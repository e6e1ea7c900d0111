"""Rewrite a user's form, so that it compiles once and in either scalar type."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_type
from ufl.algorithms.map_integrands import map_integrand_dags, map_integrands
from ufl.algorithms.replace import Replacer
from ufl.classes import (
    CoefficientDerivative,
    ComplexValue,
    Condition,
    FloatValue,
    MaxValue,
    MinValue,
)
from ufl.corealg.multifunction import MultiFunction

from fxacoustics.parallel import Array


class _Lifter(MultiFunction):
    def __init__(self, constant: Callable[[Array], Any]) -> None:
        super().__init__()
        self._constant = constant

    expr = MultiFunction.reuse_if_untouched

    def terminal(self, symbol: Any) -> Any:
        if isinstance(symbol, FloatValue | ComplexValue):
            return self._constant(np.asarray(symbol.value()))
        return symbol

    def power(self, old: Any, base: Any, exponent: Any) -> Any:
        """An exponent sets the quadrature's degree, so it stays a number."""
        literal = isinstance(old.ufl_operands[1], FloatValue)
        return self.reuse_if_untouched(old, base, old.ufl_operands[1] if literal else exponent)

    def bessel_function(self, old: Any, _: Any, argument: Any) -> Any:
        return self.reuse_if_untouched(old, old.ufl_operands[0], argument)


def _mapped(rules: MultiFunction, form: Any) -> Any:
    """Apply rules to a form. They are a reference cycle, which must not keep the mesh alive."""
    try:
        return map_integrand_dags(rules, form)
    finally:
        vars(rules).clear()


def replaced(form: Any, symbols: Mapping[Any, Any]) -> Any:
    """Do what `ufl.replace` does, but leave nothing for the garbage collector."""
    if extract_type(form, CoefficientDerivative):
        form = expand_derivatives(form)
    return _mapped(Replacer(symbols), form)


def without_literals(form: ufl.Form, constant: Callable[[Array], Any]) -> ufl.Form:
    """The form with a Constant for each number, so that other numbers need no other C."""
    return _mapped(_Lifter(constant), form)


def times(factor: Any, form: ufl.Form) -> ufl.Form:
    """The form with a factor in each integrand. UFL's own product takes only a constant."""
    return map_integrands(lambda integrand: factor * integrand, form)


def comparable(form: ufl.Form, real: Iterable[Any]) -> ufl.Form:
    """Mark the symbols that are real: in a complex form, UFL would refuse to compare them."""
    if not any(extract_type(form, kind) for kind in (Condition, MinValue, MaxValue)):
        return form
    return replaced(form, {symbol: ufl.real(symbol) for symbol in real})
