"""Steady irrotational flow: −∇·(K∇φ) = G, or ∇·(ρ∇φ) = 0 in a gas.

The weight w is 2πr on the section of a body of revolution, and 1 otherwise.
"""

from ufl import Form, Measure, dot, grad, inner, max_value
from ufl.core.expr import Expr


def velocity(phi: Expr, coefficient: Expr) -> Expr:
    """The velocity K∇φ, where K is a number or a symmetric tensor."""
    return coefficient * grad(phi)


def stiffness(phi: Expr, v: Expr, coefficient: Expr, w: Expr, dx: Measure) -> Form:
    """Kinetic energy of the flow: ∫ K∇φ·∇v̄ w dx."""
    return inner(velocity(phi, coefficient), grad(v)) * w * dx


def load(v: Expr, density: Expr, w: Expr, measure: Measure) -> Form:
    """A source G in the cells, or an outward velocity on the boundary: ∫ G v̄ w."""
    return inner(density, v) * w * measure


def robin(phi: Expr, v: Expr, alpha: Expr, w: Expr, ds: Measure) -> Form:
    """The part in φ of the mixed condition ∂φ/∂n + αφ + q = 0: ∫ α φ v̄ w ds."""
    return alpha * inner(phi, v) * w * ds


def density_ratio(speed_squared: Expr, c0: Expr, gamma: Expr) -> Expr:
    """ρ/ρ₀ = (1 − ½(γ − 1)|u|²/c₀²)^(1/(γ − 1)), from the state at rest."""
    return (1 - (gamma - 1) / 2 * speed_squared / c0**2) ** (1 / (gamma - 1))


def compression(phi: Expr, v: Expr, c0: Expr, gamma: Expr, w: Expr, dx: Measure) -> Form:
    """What a gas adds to the incompressible residual: ∫ (ρ/ρ₀ − 1) ∇φ·∇v̄ w dx."""
    ratio = density_ratio(dot(grad(phi), grad(phi)), c0, gamma)
    return (ratio - 1) * inner(grad(phi), grad(v)) * w * dx


def boundary_compression(
    phi: Expr, v: Expr, inflow: Expr, n: Expr, c0: Expr, gamma: Expr, w: Expr, ds: Measure
) -> Form:
    """What it adds where the inward velocity V is given: ∫ (ρ/ρ₀ − 1) V v̄ w ds.

    The density follows from V and from the flow along the boundary.
    """
    along = grad(phi) - dot(grad(phi), n) * n
    ratio = density_ratio(inflow**2 + dot(along, along), c0, gamma)
    return (ratio - 1) * inner(inflow, v) * w * ds


def sonic_excess(phi: Expr, v: Expr, sonic_speed: Expr, dx: Measure) -> Form:
    """Zero exactly when the flow is subsonic: ∫ max(|∇φ|² − c*², 0) v̄ dx."""
    return inner(max_value(dot(grad(phi), grad(phi)) - sonic_speed**2, 0), v) * dx
