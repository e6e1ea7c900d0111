"""Small strains of an elastic solid: ρü = ∇·σ + b, with σ = D (ε − ε₀).

Stress and strain are vectors in the order xx, yy, zz, yz, xz, xy. Shear strains are engineering
strains, twice the tensor's, and D is a 6 × 6 matrix.
"""

from ufl import Form, Measure, as_matrix, as_vector, dot, grad, inner
from ufl.algorithms.map_integrands import map_integrands
from ufl.core.expr import Expr


def strain(u: Expr) -> Expr:
    """ε = ½ (∇u + ∇uᵀ), as six components."""
    g = grad(u)
    shears = [g[1, 2] + g[2, 1], g[0, 2] + g[2, 0], g[0, 1] + g[1, 0]]
    return as_vector([g[0, 0], g[1, 1], g[2, 2], *shears])


def stiffness(u: Expr, v: Expr, moduli: Expr, dx: Measure) -> Form:
    """Strain energy: ∫ D ε(u) · ε(v̄) dx."""
    return inner(dot(moduli, strain(u)), strain(v)) * dx


def directional_stiffness(
    u: Expr, v: Expr, moduli: Expr, hourglass: Expr, reduced: Measure, full: Measure
) -> Form:
    """Directional reduced integration: (1 − ε) K by the reduced rule, and ε K by the full one."""
    kept = map_integrands(lambda energy: (1 - hourglass) * energy, stiffness(u, v, moduli, reduced))
    return kept + map_integrands(lambda energy: hourglass * energy, stiffness(u, v, moduli, full))


def stress_stiffness(u: Expr, v: Expr, stress: Expr, dx: Measure) -> Form:
    """Stiffening by the stress σ₀ of a preload, as in a taut string: ∫ (∇u σ₀) : ∇v̄ dx."""
    xx, yy, zz, yz, xz, xy = (stress[i] for i in range(6))
    tensor = as_matrix([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    return inner(dot(grad(u), tensor), grad(v)) * dx


def mass(u: Expr, v: Expr, rho: Expr, dx: Measure) -> Form:
    """Kinetic energy: ∫ ρ u·v̄ dx."""
    return rho * inner(u, v) * dx


def foundation(u: Expr, v: Expr, coefficients: Expr, ds: Measure) -> Form:
    """Springs, dashpots or masses spread over a region: ∫ k u · v̄ ds, with a 3 × 3 matrix k."""
    return inner(dot(coefficients, u), v) * ds


def force(v: Expr, density: Expr, measure: Measure) -> Form:
    """Work of a traction on faces, or of a body force in cells: ∫ t·v̄."""
    return inner(density, v) * measure


def pressure(v: Expr, p: Expr, n: Expr, ds: Measure) -> Form:
    """Work of a pressure, which pushes against the outward normal: −∫ p n·v̄ ds."""
    return -p * inner(n, v) * ds


def initial_stress(v: Expr, stress: Expr, dx: Measure) -> Form:
    """Load of a stress that is there before any motion: −∫ σ₀·ε(v̄) dx. Heating gives −D α ΔT."""
    return -inner(stress, strain(v)) * dx
