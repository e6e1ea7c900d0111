"""The modes exp(iωt − imθ − ikz) of one section, with shear or with slip over its liners.

With Ω = ω − Uk, the pressure obeys the Pridmore-Brown equation

    (r p′/ρΩ²)′/r + (1/ρc² − (k² + m²/r²)/ρΩ²) p = 0.

p′/ρΩ² is the fluid's displacement, which at a wall equals the liner's, βp/iωρc. That is the
Ingard-Myers condition, and the usual one where the flow does not slip. Tested with polynomials
times Ω³, the problem is cubic in k; in plug flow Ω² will do.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from fxacoustics.errors import LimitError, SolverError
from fxacoustics.parallel import Array

_MOST_TERMS = 260
_ROUGH = 1e-2  # the relative error in k below which Newton's method takes over
_USABLE = 1e-3  # the largest relative error in k that is accepted
_REAL = 1e-6  # a smaller share of k that is imaginary counts as round-off


@dataclass(frozen=True, eq=False)
class DuctSection:
    """A plane section at one frequency.

    Attributes:
        radii: The hub's, which may be zero, and the wall's.
        admittances: β on each.
        flow: Gives (U, V, ρ, c) for an array of r. V is left out of the modes.
        order: The azimuthal order.
        omega: The angular frequency.
    """

    radii: tuple[float, float]
    admittances: tuple[complex, complex]
    flow: Callable[[Array], Array]
    order: int
    omega: float

    @property
    def gap(self) -> float:
        """The distance from the hub to the wall."""
        return self.radii[1] - self.radii[0]

    @property
    def grid(self) -> Array:
        """Closely spaced radii, on which to search for a maximum."""
        return np.linspace(*self.radii, 513)

    @property
    def cut_on(self) -> int:
        """A bound on the number of modes that propagate each way."""
        speed, _, _, c = self.flow(self.grid)
        return math.ceil(self.omega * self.gap / math.pi / np.sqrt(c**2 - speed**2).min()) + 1

    @functools.cached_property
    def sheared(self) -> bool:
        """Whether the speed changes across it."""
        speed, _, _, c = self.flow(self.grid)
        return bool(np.ptp(speed) > 1e-10 * c.min())

    def slope(self, function: Callable[[Array], Array], r: Array) -> Array:
        """A function's derivative, by differences that stay within the section."""
        low, high = ((r + step * self.gap).clip(*self.radii) for step in (-1e-5, 1e-5))
        return (function(high) - function(low)) / (high - low)

    def polynomials(self, series: Array, r: Array) -> tuple[Array, Array]:
        """Legendre series, given in columns, and their slopes; shape (series, radii)."""
        table = legendre.legvander(2 * (r - self.radii[0]) / self.gap - 1, len(series) - 1)
        return (table @ series).T, (table[:, :-1] @ legendre.legder(series)).T * 2 / self.gap

    def fields(self, k: Array, series: Array, r: Array) -> Array:
        """The modes' (u, v, w, p), where i·w is the swirl; shape (4, modes, radii)."""
        r = r.clip(1e-9 * self.gap)
        speed, _, rho, _ = self.flow(r)
        p, dp = self.polynomials(series, r)
        shifted = self.omega - speed * k[:, None]
        v = 1j * dp / (rho * shifted)
        u = (k[:, None] * p / rho + 1j * self.slope(self.flow, r)[0] * v) / shifted
        return np.array([u, v, -1j * self.order * p / (rho * r * shifted), p])


@dataclass(frozen=True, eq=False)
class Family:
    """The modes that travel one way, the least attenuated first.

    Attributes:
        wavenumbers: k, in rad/m.
        series: Each mode's pressure as a column of Legendre coefficients, with a peak of 1.
        errors: How far each k moved at the last refinement.
    """

    wavenumbers: Array
    series: Array
    errors: Array


def section_modes(section: DuctSection, count: int, tolerance: float) -> dict[int, Family]:
    """The first modes towards +z (key 1) and towards −z (key −1), refined until they settle."""
    terms = 10 + 2 * max(count, section.cut_on) + abs(section.order) // 3
    if terms * 3 // 2 > _MOST_TERMS:
        raise LimitError(
            f"The section needs more than {_MOST_TERMS} polynomials at this frequency and order. "
            "Lower them, or use fx.Pressure and fx.Admittance(1) at the ends."
        )
    coarse, _ = _eigenpairs(section, terms)
    k, error = coarse, math.inf
    while error > tolerance and (terms := terms * 3 // 2) <= _MOST_TERMS:
        if error > _ROUGH or not section.sheared:
            every, series = _eigenpairs(section, terms)
            k, series, errors = _select(section, count, every, series, coarse)
            coarse = every
        else:
            before, (k, series) = k, _polished(section, terms, k, series)
            errors = np.abs(k - before)
        error = (errors / _scale(section, k)).max() if len(k) == 2 * count else math.inf
    if not error < _USABLE:
        raise SolverError(
            f"The section's first {count} modes at {section.omega / 2 / math.pi:g} Hz do not "
            "converge. Smooth the flow's profile, or ask for fewer modes."
        )
    if _lossless(section):
        k = np.where(_real(section, k), k.real, k)
    halves = {1: slice(count), -1: slice(count, None)}
    return {
        sign: Family(k[half], _normalised(section, series[:, half]), errors[half])
        for sign, half in halves.items()
    }


def _select(
    section: DuctSection, count: int, k: Array, series: Array, coarse: Array
) -> tuple[Array, Array, Array]:
    """The first acoustic modes each way, and their distances from a coarser spectrum."""
    errors = np.abs(k[:, None] - coarse).min(axis=1, initial=np.inf)
    kept = np.flatnonzero(_acoustic(section, k, errors / _scale(section, k)))
    signs = _directions(section, k[kept], series[:, kept])
    decay = np.where(_real(section, k[kept]), 0, np.abs(k[kept].imag))
    ranked = np.lexsort((-signs * k[kept].real, decay))
    rows = kept[np.concatenate([ranked[signs[ranked] == sign][:count] for sign in (1, -1)])]
    return k[rows], series[:, rows], errors[rows]


def _polished(section: DuctSection, terms: int, k: Array, series: Array) -> tuple[Array, Array]:
    """Refine modes by Newton's method on the symmetric form, which needs no slope of U."""
    (r, weights), walls, omega = _rule(section, terms), np.array(section.radii), section.omega
    basis = _basis(section, terms)
    (p, dp), (ends, _) = section.polynomials(basis, r), section.polynomials(basis, walls)
    (speed, _, rho, c), (_, _, wall_rho, wall_c) = section.flow(r), section.flow(walls)
    liners = 1j * walls * np.array(section.admittances) / (omega * wall_rho * wall_c)
    fixed = (ends * liners) @ ends.T - (p * weights / (rho * c**2)) @ p.T
    vectors = np.linalg.lstsq(basis, np.pad(series, ((0, terms - len(series)), (0, 0))))[0]

    def product(table: Array, weight: Array) -> Array:
        return (table * weight.real) @ table.T + 1j * ((table * weight.imag) @ table.T)

    k = k.copy()
    for number, x in enumerate(vectors.T):
        for _ in range(8):
            shifted, along = omega - speed * k[number], k[number] ** 2 + (section.order / r) ** 2
            flux = weights / (rho * shifted**2)
            rate = 2 * speed * flux / shifted
            change = dp @ (rate * (x @ dp)) + p @ ((rate * along + 2 * k[number] * flux) * (x @ p))
            matrix = fixed + product(dp, flux) + product(p, flux * along)
            y = np.linalg.solve(matrix + 1e-15 * np.diag(matrix.diagonal()), change)
            step = np.vdot(x, x) / np.vdot(x, y)
            k[number], x[:] = k[number] - step, step * y
            if abs(step) < 1e-6 * _scale(section, k[number]):  # the next would be its square
                break
    return k, basis @ vectors


def _scale(section: DuctSection, k: Array) -> Array:
    return np.abs(k) + 1 / section.gap


def _lossless(section: DuctSection) -> bool:
    return not np.real(section.admittances).any()


def _real(section: DuctSection, k: Array) -> Array:
    return np.abs(k.imag) < _REAL * _scale(section, k)


def _basis(section: DuctSection, terms: int) -> Array:
    """Two linear functions and the integrals of Legendre's polynomials, as series in columns."""
    series = (np.eye(terms) - np.eye(terms, k=2)) / np.sqrt(4 * np.arange(terms).clip(1) - 2)
    series[:2, :2] = [[0.5, 0.5], [-0.5, 0.5]]
    return series[:, 1:] if section.order and section.radii[0] == 0 else series


def _rule(section: DuctSection, terms: int) -> tuple[Array, Array]:
    """A Gauss rule for ∫ r dr, on panels that are bisected near the flow profile's kinks."""
    x, weights = legendre.leggauss(16)
    tail = np.linalg.inv(legendre.legvander(x, 15))[-2:]
    shares = (1 - np.cos(np.linspace(0, np.pi, terms // 3 + 2))) / 2
    edges = section.radii[0] + section.gap * shares
    for _ in range(12):
        halves = np.diff(edges)[:, None] / 2
        r = edges[:-1, None] + halves * (x + 1)
        speed, _, _, c = section.flow(r.ravel())
        rough = np.abs((speed / c).reshape(r.shape) @ tail.T).max(axis=1) > 1e-10
        if not rough.any() or len(edges) > terms + 40:
            break
        edges = np.union1d(edges, (edges[:-1] + halves[:, 0])[rough])
    return r.ravel(), (r * halves * weights).ravel()


def _eigenpairs(section: DuctSection, terms: int) -> tuple[Array, Array]:
    """All the finite k of one discretisation, and their series."""
    (r, weights), walls, omega = _rule(section, terms), np.array(section.radii), section.omega
    basis = _basis(section, terms)
    (p, dp), (ends, _) = section.polynomials(basis, r), section.polynomials(basis, walls)
    (speed, _, rho, c), (slip, _, wall_rho, wall_c) = section.flow(r), section.flow(walls)
    sheared = section.sheared
    shear = section.slope(section.flow, r)[0] * sheared
    liners = 1j * walls * np.array(section.admittances) / (omega * wall_rho * wall_c)

    def matrix(k: complex) -> Array:
        shifted, power = omega - speed * k, 2 + sheared
        flux = weights * shifted ** (power - 2) / rho
        along = flux * (k**2 + (section.order / r) ** 2 - (shifted / c) ** 2)
        inside = (dp * flux - p * (3 * k * shear * weights / rho)) @ dp.T + (p * along) @ p.T
        return inside + (ends * liners * (omega - slip * k) ** power) @ ends.T

    # Samples on a circle give the polynomial's coefficients in κ = (k − shift)/scale.
    scale = omega / c.mean() + (1 + abs(section.order)) / section.radii[1]
    shift, degree, size = (-0.23 + 0.41j) * scale, 2 + sheared, len(p)
    circle = np.exp(2j * np.pi * np.arange(degree + 1) / (degree + 1))
    first, *others = np.fft.fft([matrix(shift + scale * each) for each in circle], axis=0)
    companion = np.eye(degree * size, k=-size, dtype=complex)
    companion[:size] = -np.linalg.solve(first, np.hstack(others))
    inverses, vectors = np.linalg.eig(companion)
    resolved = np.abs(inverses) * (3 * terms / section.gap + 3 * scale) > scale
    return shift + scale / inverses[resolved], basis @ vectors[:size, resolved]


def _acoustic(section: DuctSection, k: Array, errors: Array) -> Array:
    """Mask the acoustic modes. Convected ones, whose Ω is zero at some radius, are left out."""
    if not section.sheared:
        return np.ones(len(k), bool)
    speed, _, _, c = section.flow(section.grid)
    drift = k[:, None] * np.array([speed.min(), speed.max()]) / section.omega
    slow = drift.real.max(axis=1) > 0.6  # sound, whose k is below ω/(c + U), stays under 0.5
    critical = np.abs(1 - k[:, None] * speed / section.omega).min(axis=1) < 0.05
    # Infinite shear at a wall adds a false mode, far too short for sound, that never settles.
    short = np.abs(k.real) * (c - np.abs(speed)).min() > 2 * section.omega
    return ~critical & ~(slow & (errors > 1e-6)) & ~(short & (errors > _ROUGH))


def _directions(section: DuctSection, k: Array, series: Array) -> Array:
    """The way that each mode decays, or else the sign of its group velocity."""
    r, weights = _rule(section, len(series))
    (speed, _, rho, _), real = section.flow(r), _real(section, k)
    p, dp = (np.abs(each) ** 2 for each in section.polynomials(series[:, real], r))
    along = k.real[real, None]
    shifted = section.omega - speed * along
    gradient = dp + (along**2 + (section.order / r) ** 2) * p
    signs = -np.sign(k.imag)
    signs[real] = np.sign((along * p + speed * gradient / shifted) / (rho * shifted**2) @ weights)
    return signs


def _normalised(section: DuctSection, series: Array) -> Array:
    p, _ = section.polynomials(series, section.grid)
    return series / p[np.arange(len(p)), (np.abs(p) * (1 + 1e-9 * section.grid)).argmax(axis=1)]
