"""A duct's hub and wall as functions of z, and the flow that follows them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.assembly.trace import Trace
from fxacoustics.conditions.duct import SUBSONIC, ShearFlow, UniformFlow
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array

type FlowState = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Contour:
    """The hub and then the wall, each as rows of z, r and dr/dz, by ascending z."""

    sides: tuple[Array, Array]

    @property
    def span(self) -> tuple[float, float]:
        """The least and the greatest z."""
        return self.sides[1][0, 0], self.sides[1][0, -1]

    def radii(self, z: Any) -> list[Array]:
        """The hub's and the wall's radius."""
        from scipy.interpolate import CubicHermiteSpline

        return [CubicHermiteSpline(*side)(z).clip(0) for side in self.sides]

    def slopes(self, z: Array) -> list[Array]:
        """The hub's and the wall's dr/dz."""
        return [np.interp(z, side[0], side[2]) for side in self.sides]


def contour(walls: Trace) -> Contour | None:
    """The contour, if each z meets one hub, which may be the axis, and one wall. Collective."""
    pieces = walls.space.domain.comm.allgather(np.vstack([walls.x[:2], walls.n, walls.weights]))
    z, r, axial, radial, weights = np.hstack(pieces)
    if not len(z) or np.abs(radial).min() < 1e-6:
        return None
    sides = []
    for chosen in (radial < 0, radial > 0):
        if not np.isclose(weights[chosen] @ np.abs(radial[chosen]), np.ptp(z), rtol=1e-4, atol=0):
            return None
        order = np.unique(z[chosen], return_index=True)[1]
        sides.append(np.array([z, r, -axial / radial])[:, chosen][:, order])
    return Contour((sides[0], sides[1]))


def following(
    flow: UniformFlow | ShearFlow, shape: Contour, start: float, rest: FlowState
) -> FlowState:
    """A profile given at z = `start`, carried along the duct without loss of mass.

    Args:
        flow: The profile.
        shape: The duct.
        start: The source's z.
        rest: Gives the fluid's own ρ and c at x.

    Returns:
        A function from x, shape (3, n), to (U, V, ρ, c).
    """
    direction = 1 if start < sum(shape.span) / 2 else -1
    # A power law such as (1 − r/R)^(1/7) is far from zero at a round-off from R.
    hub0, wall0 = (float(f"{radius:.13g}") for radius in shape.radii(start))
    area0 = wall0**2 - hub0**2
    shares = (np.arange(400) + 0.5) / 400
    mean_mach = abs(_mach(flow, np.sqrt(hub0**2 + shares * area0)).mean())

    def state(x: Array) -> Array:
        z, r = x[:2]
        (hub, wall), (hub_slope, wall_slope) = shape.radii(z), shape.slopes(z)
        share = ((r**2 - hub**2) / (wall**2 - hub**2)).clip(0, 1)
        squeeze = area0 / (wall**2 - hub**2)
        density = _expansion(mean_mach, squeeze, flow.gamma, z)
        radius = np.where(share > 1 - 1e-12, wall0, np.sqrt(hub0**2 + share * area0))
        origin = np.array([np.full_like(z, start), radius, 0 * z])
        (rho0, c0), (rho, c) = rest(origin), rest(x)
        axial = direction * _mach(flow, origin[1]) * c0 * squeeze * rho0 / (rho * density)
        spread = (1 - share) * hub * hub_slope + share * wall * wall_slope
        radial = axial * spread / np.maximum(r, 1e-9 * wall)
        return np.array([axial, radial, rho * density, c * density ** ((flow.gamma - 1) / 2)])

    return state


def _mach(flow: UniformFlow | ShearFlow, r: Array) -> Array:
    if isinstance(flow, UniformFlow):
        return np.full_like(r, flow.mach)
    mach = _sample(flow.mach, r)
    for nudge in (1 - 1e-12, 1 + 1e-12):
        if not np.isfinite(mach).all():
            mach = np.where(np.isfinite(mach), mach, _sample(flow.mach, nudge * r))
    if len(gaps := r[~np.isfinite(mach)]):
        raise InputError(f"The ShearFlow is not finite at r = {gaps[0]:g} m. Check its function.")
    if np.abs(mach).max(initial=0) >= 1:
        at = np.abs(mach).argmax()
        raise InputError(
            f"The flow is sonic or supersonic: Mach {mach[at]:.3g} at r = {r[at]:.3g} m. {SUBSONIC}"
        )
    return mach


def _sample(profile: Callable[[Any], Any], r: Array) -> Array:
    with np.errstate(invalid="ignore"):
        try:
            mach = np.asarray(profile(r))
        except (TypeError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            mach = np.array([profile(each) for each in r])  # written with `if`, or with math
    if mach.shape not in ((), r.shape) or mach.dtype.kind not in "fiu":
        raise InputError("A ShearFlow's function must give one real Mach number for each radius.")
    return np.broadcast_to(mach, r.shape)


def _expansion(mach: float, squeeze: Array, gamma: float, z: Array) -> Array:
    """The density ratio of one-dimensional isentropic flow, where the area is 1/`squeeze`."""

    def excess(density: Array) -> Array:  # of enthalpy, over the source's
        kinetic = mach**2 * ((squeeze / density) ** 2 - 1) / 2
        return (density ** (gamma - 1) - 1) / (gamma - 1) + kinetic

    if mach < 1e-8:
        return np.ones_like(squeeze)
    low = (mach * squeeze) ** (2 / (gamma + 1))  # sonic
    high = np.full_like(low, (1 + (gamma - 1) / 2 * mach**2) ** (1 / (gamma - 1)))  # at rest
    if (excess(low) >= 0).any():
        raise InputError(
            f"The flow chokes: Mach {mach:.3g} at the source would be sonic or supersonic where "
            f"the duct narrows, at z = {z[squeeze.argmax()]:.3g} m. {SUBSONIC}"
        )
    for _ in range(55):
        middle = (low + high) / 2
        above = excess(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return low
