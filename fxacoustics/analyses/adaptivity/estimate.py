"""Lee's error indicator: in each cell, E² = a(v − u, v − u) + (v̈ − ü, v − u).

Here u is the computed field, and v a smoother one that is recovered from it.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fxacoustics.analyses.adaptivity.curvature import CurvatureRecovery, richer
from fxacoustics.analyses.adaptivity.energies import densities, media, products
from fxacoustics.analyses.adaptivity.kinks import Kinks
from fxacoustics.checks import one_of
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array
from fxacoustics.results.error_estimate import ErrorEstimate
from fxacoustics.results.flow import Flow
from fxacoustics.results.history import History
from fxacoustics.results.modes import Modes
from fxacoustics.results.static import Static

RECOVERIES = ("auto", "curvature")


class Indicator:
    """Estimates the error in the fields of one model. Its methods are collective."""

    def __init__(self, model: Model, recovery: str = "auto") -> None:
        require_mesh(model)
        self.model, self._media = model, media(model, {"f": 0.0, "t": 0.0})
        self._recoveries = [CurvatureRecovery(model.space, each.cells) for each in self._media]
        self._kinks = []
        if one_of("recovery", recovery, RECOVERIES) == "auto":
            self._kinks = [Kinks(model.space, each.cells) for each in self._media]
        self.stress_error = model._stress_error() if recovery == "auto" else None

    def squares(
        self, u: Array, acceleration: Array | float | None = None, t: float | None = None
    ) -> Array:
        """Each cell's E², and that of Lee's v − u alone: shape (2, cells), in the domain's order.

        Args:
            u: A local field.
            acceleration: Its acceleration, or for a mode the factor −ω²; None for a static field.
            t: The time at which to take the terms that depend on it.
        """
        model, known = self.model, {"f": 0.0, "t": t or 0.0}
        error = self.errors(u)
        stiffness = densities(model, "stiffness", known)
        strain = products(model, stiffness, error, error)
        interpolation = np.hstack(strain)
        if self._kinks:
            kinks = self.errors(u, self._kinks)
            strain = list(map(np.maximum, strain, products(model, stiffness, kinks, kinks)))
        if self.stress_error:
            loads = None if isinstance(acceleration, float) else known
            for medium in self._media:
                for number, cells, energies in self.stress_error(u, medium, loads):
                    strain[number][cells] = energies
        squares = np.abs([np.hstack(strain), interpolation])
        if acceleration is not None:
            if isinstance(acceleration, np.ndarray):
                rate = self.errors(acceleration)
            else:
                rate = [acceleration * each for each in error]
            inertia = np.hstack(products(model, densities(model, "mass", known), rate, error))
            # The two terms cancel only in a cell too large for the wave, which must not hide.
            squares = np.maximum(squares + inertia, squares / 2)
        ids = np.hstack([part.cell_ids for part in model.domain.parts])
        ids, squares = (np.hstack(model.domain.comm.allgather(each)) for each in (ids, squares))
        return squares[:, np.argsort(ids)]

    def errors(
        self, field: Array, recoveries: Sequence[CurvatureRecovery | Kinks] = ()
    ) -> list[Array]:
        """For each part, v − u in each cell. By default, v is recovered from the curvature."""
        space = self.model.space
        errors = [
            np.zeros((len(nodes), richer(kind).dim, space.components), field.dtype)
            for kind, nodes in zip(space.kinds, space.nodes, strict=True)
        ]
        for medium, recovery in zip(self._media, recoveries or self._recoveries, strict=True):
            for error, cells, found in zip(
                errors, medium.cells, recovery.errors(field), strict=True
            ):
                error[cells] = found
        return errors

    def energy(self, role: str, field: Array, t: float | None = None) -> float:
        """The product xᴴAx of a local field, with the "stiffness" or the "mass"."""
        layout, matrix = self.model.space.layout, self.model.matrix(role, f=0.0, t=t or 0.0)
        owned = field[: layout.owned]
        return 0.0 if matrix is None else float(abs(layout.inner(owned, matrix @ owned)))


def require_mesh(model: object) -> None:
    """Refuse anything but a model with one nodal field on a 2D or 3D mesh."""
    if isinstance(model, Model):
        model._require_suitable("Error estimation")
    fields = list(model.fields.values()) if isinstance(model, Model) else None
    if fields is None:
        reason = ""
    elif len(fields) != 1 or fields[0].places is not None:
        reason = " with several fields or parts" if fields else ", which has no mesh"
    elif not isinstance(fields[0].space, Space):
        reason = " whose elements are not continuous Lagrange ones"
    elif fields[0].space.domain.dim < 2:
        reason = " on a mesh of lines"
    else:
        return
    raise InputError(
        "Errors are estimated for a model with one nodal field on a 2D or 3D mesh, such as "
        f"fx.Solid or fx.Cavity, and not for a {type(model).__name__}{reason}."
    )


def estimate_error(
    model: Model, result: Any, *, t: float | None = None, recovery: str = "auto"
) -> ErrorEstimate:
    """Estimate the error that the mesh leaves in a result, cell by cell. Collective.

    Args:
        model: The model that was solved.
        result: What `solve_static`, `solve_modes` or `solve_transient` gave for it.
        t: For a history that kept its fields, the time; by default, the end. For a static result,
            the time that it was solved for.
        recovery: "curvature" takes Lee's v − u as it is. "auto" raises it where the kinks between
            cells show more, and takes its strain from the stress in hexahedra that do not lock.
    """
    indicator = Indicator(model, recovery)
    # A coupled mode or equilibrium does not solve the equation of one of its parts.
    is_coupled = isinstance(result, Static | Modes) and result._coupled
    if is_coupled or not isinstance(result, Static | Flow | Modes | History):
        raise InputError(
            "Errors are estimated for the results of solve_static, solve_modes and "
            f"solve_transient, and not for a {type(result).__name__}."
        )
    space: Any = result.space
    alike = space is not None and space.layout.size == model.space.layout.size
    if not alike or model.space.layout.sum(
        int(not np.array_equal(space.coordinates, model.space.coordinates))
    ):
        raise InputError("This result is not on this model's mesh. Give the model that was solved.")
    if isinstance(result, Modes):
        return _of_modes(indicator, result)
    if isinstance(result, History):
        t = result.times[-1] if t is None else t
        return _of_state(indicator, t, *(result._vector(t, derivative) for derivative in range(3)))
    u = result.values if isinstance(result, Static) else result.field("potential")[1]
    squares, energy = indicator.squares(u, t=t), indicator.energy("stiffness", u, t)
    return ErrorEstimate.of(model.domain, squares, [share(squares[0], energy)], "energy")


def _of_state(indicator: Indicator, t: float, u: Array, v: Array, a: Array) -> ErrorEstimate:
    """Estimate the error at one instant, relative to the strain and the kinetic energy."""
    squares = indicator.squares(u, a, t)
    energy = indicator.energy("stiffness", u, t) + indicator.energy("mass", v, t)
    return ErrorEstimate.of(indicator.model.domain, squares, [share(squares[0], energy)], "energy")


def share(squares: Array, energy: float) -> float:
    """The error's norm over the exact field's, whose energy is about the sum of the two."""
    return math.sqrt(squares.sum() / (energy + squares.sum())) if squares.any() else 0.0


def _of_modes(indicator: Indicator, modes: Modes) -> ErrorEstimate:
    """Estimate each frequency's error: ΣE² is the error in ω². The cells sum E²/ω² over modes."""
    domain = indicator.model.domain
    total, errors = np.zeros((2, sum(domain.cell_counts.values()))), np.zeros(len(modes))
    for number in np.flatnonzero(modes.frequencies):
        value = (2 * math.pi * modes.frequencies[number]) ** 2
        squares = indicator.squares(modes.vectors[:, number], -value) / value
        total += squares
        errors[number] = squares[0].sum() / 2
    return ErrorEstimate.of(domain, total, errors, "frequency")
