"""Sound on a steady axisymmetric flow without swirl: the linearized Euler equations.

With x = (z, r), fields vary as exp(iωt − imθ). The unknown is q = (u, v, w, p): the velocity is
(u, v, i·w), and that factor i makes every operator real. The mean flow is (U, V, ρ, c).

The equations are Lq = iω Aq + Bq = 0. Their Galerkin least-squares form,

    ∫ Lq·φ̄ r dx + ∫ τ (A⁻¹Lq)·conj(Lφ) r dx + ∮ (Aₙd)·φ̄ r ds = 0,

is quadratic in iω. The correction d is what q lacks to meet a boundary condition.

The boundary's functions are arithmetic on components, so they take UFL expressions or arrays.
"""

from typing import Any

from ufl import Form, Measure, as_vector, div, dot, elem_div, elem_mult, grad, inner
from ufl.core.expr import Expr

type Components = Any  # a UFL vector, an array or a tuple


def inertia(mean: Expr) -> Expr:
    """The diagonal of A: (ρ, ρ, ρ, 1/ρc²)."""
    rho, c = mean[2], mean[3]
    return as_vector([rho, rho, rho, 1 / (rho * c**2)])


def transport(q: Expr, mean: Expr, m: Expr, r: Expr) -> Expr:
    """Bq, with every gradient of the mean flow.

    Momentum: ρ (U·∇u + u·∇U) + (p/c²) U·∇U + ∇p
    Swirl:    ρ (U·∇w + Vw/r) − mp/r
    Mass:     div(Up/c² + ρu)/ρ + mw/r
    """
    u, w, p = as_vector([q[0], q[1]]), q[2], q[3]
    flow, rho, c = as_vector([mean[0], mean[1]]), mean[2], mean[3]
    momentum = rho * grad(u) * flow + grad(flow) * (rho * u + p / c**2 * flow) + grad(p)
    swirl = rho * (dot(grad(w), flow) + flow[1] * w / r) - m * p / r
    mass_flux = flow * p / c**2 + rho * u
    continuity = (div(mass_flux) + mass_flux[1] / r) / rho + m * w / r
    return as_vector([momentum[0], momentum[1], swirl, continuity])


def stiffness(q: Expr, phi: Expr, mean: Expr, m: Expr, tau: Expr, r: Expr, dx: Measure) -> Form:
    """The part without iω: ∫ Bq·(φ̄ + τ A⁻¹Bφ̄) r dx."""
    weight = phi + tau * elem_div(transport(phi, mean, m, r), inertia(mean))
    return inner(transport(q, mean, m, r), weight) * r * dx


def damping(q: Expr, phi: Expr, mean: Expr, m: Expr, tau: Expr, r: Expr, dx: Measure) -> Form:
    """The factor of iω: ∫ (Aq·φ̄ + τ q·Bφ̄ − τ Bq·φ̄) r dx."""
    skew = inner(q, transport(phi, mean, m, r)) - inner(transport(q, mean, m, r), phi)
    return (inner(elem_mult(inertia(mean), q), phi) + tau * skew) * r * dx


def mass(q: Expr, phi: Expr, mean: Expr, tau: Expr, r: Expr, dx: Measure) -> Form:
    """The factor of −(iω)²: ∫ τ Aq·φ̄ r dx."""
    return tau * inner(elem_mult(inertia(mean), q), phi) * r * dx


def dissipation(
    real: Expr, imag: Expr, mean: Expr, m: Expr, omega: Expr, tau: Expr, r: Expr, dx: Measure
) -> Form:
    """The power per radian that the least-squares term takes from q: ½ ∫ τ A⁻¹|Lq|² r dx."""
    a = inertia(mean)
    residuals = (
        transport(real, mean, m, r) - omega * elem_mult(a, imag),
        transport(imag, mean, m, r) + omega * elem_mult(a, real),
    )
    return tau / 2 * sum(dot(each, elem_div(each, a)) for each in residuals) * r * dx


def along(vector: Components, direction: Components) -> Any:
    """The part of (u, v) or (U, V) in a direction."""
    return vector[0] * direction[0] + vector[1] * direction[1]


def normal_flux(d: Components, mean: Components, n: Components) -> Components:
    """Aₙd = (ρUₙ d_u + d_p n, ρUₙ d_w, Uₙ d_p/ρc² + d_u·n)."""
    rho, c, through = mean[2], mean[3], along(mean, n)
    return (
        rho * through * d[0] + d[3] * n[0],
        rho * through * d[1] + d[3] * n[1],
        rho * through * d[2],
        through * d[3] / (rho * c**2) + along(d, n),
    )


def incoming_wave(p: Any, mean: Components, n: Components) -> Components:
    """The sound wave of pressure p that enters along the normal."""
    speed = -p / (mean[2] * mean[3])
    return (speed * n[0], speed * n[1], 0 * p, p)


def sound_correction(q: Components, mean: Components, n: Components, a: Any, b: Any) -> Components:
    """The incoming wave d with which q + d meets a·p + b·ρc·uₙ = 0."""
    return incoming_wave(-(a * q[3] + b * mean[2] * mean[3] * along(q, n)) / (a - b), mean, n)


def vorticity_correction(
    q: Components, slope: Components, mean: Components, n: Components, m_over_r: Any, omega: Any
) -> Components:
    """The d with which no vorticity enters where the mean flow does.

    `slope` is the derivative of q along t = (−n_r, n_z).

        d_t = −u_t − (∂ₜp/ρ + U·∂ₜu)/iω        d_w = −w + (m/r) (p/ρ + U·u)/iω
    """
    t, rho = (-n[1], n[0]), mean[2]
    sideways = -along(q, t) - (slope[3] / rho + along(mean, slope)) / (1j * omega)
    swirl = -q[2] + m_over_r * (q[3] / rho + along(mean, q)) / (1j * omega)
    return (sideways * t[0], sideways * t[1], swirl, 0 * swirl)


def myers_weight(phi: Any, slope: Any, slip: Any, density_slope: Any, omega: Any) -> Any:
    """What multiplies a liner's velocity βp/ρc, for a pressure test function φ and its slope.

    The Ingard-Myers condition, uₙ = (1 + U·∇/iω − n·(n·∇)U/iω) βp/ρc, integrated by parts along
    a wall with slip velocity Uₜ, gives φ − Uₜ (∂ₜφ − φ ∂ₜρ/ρ)/iω. `density_slope` is ∂ₜρ/ρ.
    """
    return phi - slip * (slope - phi * density_slope) / (1j * omega)


def morfey(q: Components, conjugate: Components, mean: Components, n: Components) -> Any:
    """The intensity is the real part of ½ (p/ρ + U·u) conj(ρuₙ + Uₙp/c²)."""
    rho, c = mean[2], mean[3]
    mass_flux = rho * along(conjugate, n) + along(mean, n) * conjugate[3] / c**2
    return (q[3] / rho + along(mean, q)) * mass_flux / 2


def eversman(q: Components, conjugate: Components, mean: Components, n: Components) -> Any:
    """The intensity is the real part of ½ p conj(uₙ) + ¼ Uₙ (|p|²/ρc² + ρ|velocity|²)."""
    rho, c = mean[2], mean[3]
    kinetic = rho * sum(q[i] * conjugate[i] for i in range(3))
    energy = (q[3] * conjugate[3] / (rho * c**2) + kinetic) / 4
    return q[3] * along(conjugate, n) / 2 + along(mean, n) * energy
