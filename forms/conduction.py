"""Steady heat conduction: −∇·(k ∇T) = q."""

from ufl import Form, Measure, dot, grad, inner
from ufl.core.expr import Expr


def conductance(temperature: Expr, v: Expr, k: Expr, dx: Measure) -> Form:
    """Conduction with a matrix of conductivities: ∫ k ∇T·∇v̄ dx."""
    return inner(dot(k, grad(temperature)), grad(v)) * dx


def convection(temperature: Expr, v: Expr, h: Expr, ds: Measure) -> Form:
    """A film on a face: ∫ h T v̄ ds. With the ambient temperature for T, it is the film's load."""
    return h * inner(temperature, v) * ds


def heating(v: Expr, q: Expr, measure: Measure) -> Form:
    """Heat that enters through faces or arises in cells: ∫ q v̄."""
    return inner(q, v) * measure
