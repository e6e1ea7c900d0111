"""Straight Euler-Bernoulli beams in a plane: μü − (EAu′)′ = fₜ and μẅ + (EIw″)″ = fₙ.

u is the displacement along the beam and w the one across it, to the left. The trial and test
functions are those of a `Frame`; `motion` turns them into u and w.
"""

from ufl import Form, Jacobian, Measure, as_vector, dot, grad, inner, perp, sqrt
from ufl.core.expr import Expr
from ufl.domain import extract_unique_domain


def _chord(u: Expr) -> Expr:
    return Jacobian(extract_unique_domain(u))[:, 0]


def axes(u: Expr) -> tuple[Expr, Expr]:
    """The unit vectors along the beam and to its left."""
    tangent = _chord(u) / sqrt(dot(_chord(u), _chord(u)))
    return tangent, perp(tangent)


def motion(u: Expr) -> tuple[Expr, Expr]:
    """The linear displacement along the beam, and the cubic Hermite one across it."""
    tangent, normal = axes(u)
    length = dot(tangent, _chord(u))
    linear, cubic, slopes = as_vector([u[0], u[1]]), as_vector([u[2], u[3]]), u[4]
    return dot(linear, tangent), dot(cubic, normal) + length * slopes


def displacement(u: Expr) -> Expr:
    """The displacement vector (uₓ, u_y)."""
    (tangent, normal), (along, across) = axes(u), motion(u)
    return along * tangent + across * normal


def strain(u: Expr) -> Expr:
    """The axial strain u′."""
    return dot(grad(motion(u)[0]), axes(u)[0])


def curvature(u: Expr) -> Expr:
    """The change of curvature w″."""
    tangent = axes(u)[0]
    return dot(dot(grad(grad(motion(u)[1])), tangent), tangent)


def stretching(u: Expr, v: Expr, rigidity: Expr, dx: Measure) -> Form:
    """Axial stiffness: ∫ EA u′ v̄′ dx."""
    return rigidity * inner(strain(u), strain(v)) * dx


def bending(u: Expr, v: Expr, rigidity: Expr, dx: Measure) -> Form:
    """Bending stiffness: ∫ EI w″ v̄″ dx."""
    return rigidity * inner(curvature(u), curvature(v)) * dx


def mass(u: Expr, v: Expr, mu: Expr, dx: Measure) -> Form:
    """Consistent mass, with no rotary inertia: ∫ μ u·v̄ dx, for a mass μ per length."""
    return mu * inner(displacement(u), displacement(v)) * dx


def line_load(force: Expr, v: Expr, dx: Measure) -> Form:
    """The work of a force per length: ∫ f·v̄ dx."""
    return inner(force, displacement(v)) * dx
