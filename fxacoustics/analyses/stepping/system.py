"""Assemble a model's equation of motion between its free unknowns, at any time.

The whole field is u = T y + g(t), where T is the constraints' `expand`. The prescribed values g are
extended into the body so that TᵀM g = 0. Their acceleration then exerts no force, and

    M ÿ + C ẏ + K y = (F − K g) + (Ġ − C ġ)

needs no second derivative of any input.
"""

import functools
import math
import weakref
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from fxacoustics.analyses.soundness import check_mass
from fxacoustics.analyses.stepping.factors import DENSE, Factorizer
from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.domain.fields import Quantity
from fxacoustics.errors import InputError
from fxacoustics.linalg.base import Factor, SingularError
from fxacoustics.linalg.eigenpairs import NOISE
from fxacoustics.linalg.native.blocks import multiply
from fxacoustics.models.base import Model
from fxacoustics.models.damping import ByMode
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Array

_ROLES = ("mass", "damping", "stiffness")


class _Operators(NamedTuple):
    """M, C and K. A model may lack C or K."""

    mass: Matrix
    damping: Matrix | None
    stiffness: Matrix | None


def weight_of(summand: Summand) -> Callable[[float], float]:
    """Make a fast function of time from a summand's factor, which refuses complex values."""
    factor: Any = summand.factor

    def checked(t: float) -> float:
        try:
            return float(_real(summand, summand.weight(t=t)))
        except InputError as error:
            raise InputError(f"At t = {t:g} s: {error}") from None

    def quick(t: float) -> float:
        value = factor(t)
        return value if isinstance(value, float | int) and math.isfinite(value) else checked(t)

    first = checked(0.0)
    return quick if callable(factor) else lambda _: first


def _real(summand: Summand, values: Any) -> Any:
    if np.iscomplexobj(values):
        raise InputError(
            f"{summand.label} is complex, which has no meaning in time. Give a real value."
        )
    return values


def require_time(model: Model) -> None:
    """Refuse a term that depends on frequency, with the remedy that fits its kind."""
    if model.constraints.is_complex:
        raise InputError(
            "A phase between periodic or cyclic faces belongs to one frequency, and has no meaning "
            "in time. Use a phase of 0 or π, or order 0 or sectors/2; or model the whole body."
        )
    terms = (each for each in model.summands.values() if not isinstance(each, ByMode))
    if (summand := next((each for each in terms if "f" in each.variables), None)) is None:
        return
    remedy = "Give a number or a function of t, or use fx.solve_harmonic."
    if Quantity(model.quantity).kind == "pressure" and summand.role in _ROLES:
        remedy = (
            "Use fx.solve_harmonic, which takes porous materials and measured impedances as they "
            "are. In time, a wall needs a real, constant fx.Impedance or fx.Admittance, such as "
            "its value in the middle of the band, and a region needs an fx.Fluid with no loss."
        )
    elif summand.role == "damping":
        remedy = (
            "Use viscous damping, such as fx.Rayleigh.from_ratios((low, high), ratio), where the "
            "ratio is half the loss factor; or use fx.solve_harmonic."
        )
    raise InputError(
        f"{summand.label} depends on frequency, which has no meaning in time. {remedy}"
    )


class _VectorSum:
    """Sums vector summands at any time, after a linear map. It is false if there are none."""

    def __init__(self, summands: Iterable[Summand], mapping: Callable[[Array], Array]) -> None:
        self._mapping = mapping
        self._parts = [
            (each, weight_of(each), None if each.depends else mapping(_real(each, each.value())))
            for each in summands
        ]
        self.varies = any(each.variables for each, _, _ in self._parts)
        self._last: tuple[float, Any] = (math.nan, 0.0)  # a step starts where the last one ended

    def __bool__(self) -> bool:
        return bool(self._parts)

    def __call__(self, t: float) -> Any:
        if t == self._last[0]:
            return self._last[1]
        total: Any = 0.0
        for each, weight, vector in self._parts:
            if vector is None:
                vector = self._mapping(_real(each, each.value(t=t)))
            total = total + weight(t) * vector
        self._last = t, total
        return total


class TimeSystem:
    """The matrices and the loads of a model at any time. The methods are collective.

    Attributes:
        layout: How the free unknowns are spread over the ranks.
        varying: Whether C or K depends on time.
        lacks_mass: Whether some free unknowns have no mass.
        prescribed: g(t), as an owned vector; false if the model has no prescribed values.
        impulse: G(t), whose rate is a load; false if there is none.
    """

    def __init__(self, model: Model, backend: str | None = None) -> None:
        require_time(model)
        if not (masses := model.of_role("mass")):
            raise InputError(f"A transient needs a mass, and this {type(model).__name__} has none.")
        if any(each.variables for each in masses):
            raise InputError("The mass depends on time, and a transient needs a constant one.")
        self.model, self.constraints, self._backend = model, model.constraints, backend
        self.layout = self.constraints.free
        if not self.layout.size:
            raise InputError("Every unknown is held, so nothing can move. Free some.")
        self.varying = any(each.variables for each in model.of_role(*_ROLES))
        self._time: float | None = None
        self._mass_factor: Factor | None = None
        self._has_prescribed = bool(model.of_role("prescribed"))
        self._assemble(0.0)
        check_mass(model)
        self._massless = self._free.mass.diagonal() == 0
        self.lacks_mass = bool(self.layout.sum(int(self._massless.sum())))
        if not self.layout.sum(int((~self._massless).sum())):
            raise InputError("The model has no mass where it is free to move. Give it some.")
        self._forces = _VectorSum(model.of_role("load"), self.constraints.vector)
        self.impulse = _VectorSum(model.of_role("load_rate"), self.constraints.vector)
        extend = functools.partial(TimeSystem._extend, weakref.proxy(self))  # to avoid a cycle
        self.prescribed = _VectorSum(model.prescribed_values().values(), extend)

    def _assemble(self, t: float) -> None:
        if self._time is not None and (t == self._time or not self.varying):
            return
        whole = {role: self._matrix(role, t) for role in _ROLES}
        free: Any = {role: m and self._restricted(m) for role, m in whole.items()}
        self._time, self._free = t, _Operators(**free)
        self._whole = _Operators(**whole) if self._has_prescribed else self._free

    def _matrix(self, role: str, t: float) -> Any:
        for each in self.model.of_role(role):
            _real(each, each.weight(t=t))
            if not each.depends:
                _real(each, each.value().local.data)
        matrix = self.model.matrix(role, t=t)
        if matrix is not None and np.iscomplexobj(matrix.local.data):
            raise InputError(f"The {role} is complex, which has no meaning in time.")
        return matrix

    def _restricted(self, whole: Matrix) -> Matrix:
        matrix = self.constraints.matrix(whole)
        if self.layout.comm.size == 1 and self.layout.size <= DENSE:
            return Matrix(matrix.local.toarray(), self.layout)
        return matrix.thinned()

    def matrices(self, t: float) -> _Operators:
        """Return M, C and K between the free unknowns."""
        self._assemble(t)
        return self._free

    def implicit(self, t: float, damping: float, stiffness: float) -> Matrix:
        """Form a step's effective matrix: M, plus C and K with these weights."""
        weighted = zip((1.0, damping, stiffness), self.matrices(t), strict=True)
        return _combined([(weight, matrix) for weight, matrix in weighted if matrix is not None])

    def internal_forces(self, t: float, u: Array, v: Array) -> Array:
        """Compute C v + K u."""
        _, damping, stiffness = self.matrices(t)
        force = np.zeros(len(u)) if stiffness is None else stiffness @ u
        return force if damping is None else force + damping @ v

    def load(self, t: float, prescribed: Array | None = None) -> Any:
        """Compute F − K g, or 0 if there is neither. Pass g as `prescribed` if it is known."""
        if not self.prescribed:
            return self._forces(t)
        values = self.prescribed(t) if prescribed is None else prescribed
        return self._forces(t) - self.product("stiffness", t, values)

    def product(self, role: str, t: float, owned: Array) -> Any:
        """Multiply a role's matrix by all the unknowns, and return the free rows; 0 if absent."""
        self._assemble(t)
        matrix = self._whole[_ROLES.index(role)]
        return 0.0 if matrix is None else self.constraints.vector(matrix @ owned)

    def _extend(self, values: Array) -> Array:
        """Extend prescribed values into the body, so that TᵀM g = 0."""
        inner = self.solve_mass(self.product("mass", 0.0, values))
        return values - self.constraints.expand_owned(inner)

    def solve_mass(self, forces: Any) -> Array:
        """Solve M a = forces. An unknown that has no mass gets zero."""
        forces = np.where(self._massless, 0.0, forces)
        if not self.layout.norms(forces):
            return forces
        if self._mass_factor is None:
            ones = np.pad(self._massless.astype(float), (0, len(self.layout.ghosts)))
            filler: Any = scipy.sparse.diags_array(ones, format="csr")
            mass = _combined([(1.0, self._free.mass), (1.0, Matrix(filler, self.layout))])
            try:
                self._mass_factor = Factorizer(self._backend)(mass)
            except SingularError:
                raise InputError(
                    "The mass matrix is singular. An unknown may lack mass only if its whole row "
                    "is zero."
                ) from None
        return self._mass_factor.solve(forces)

    def quadratic_forms(self, t: float, free: Array, prescribed: Array | None = None) -> Array:
        """Compute xᵀMx, xᵀCx and xᵀKx, shape (3, columns), for x = T `free` + `prescribed`."""
        self._assemble(t)
        matrices, x = self._free, free
        if prescribed is not None:
            matrices, x = self._whole, self.constraints.expand_owned(free) + prescribed
        return self.layout.sum(np.array([_quadratic_form(matrix, x) for matrix in matrices]))

    def mass_form(self, t: float, free: Array) -> Array:
        """Compute xᵀMx alone, for each column of free values."""
        return self.layout.sum(_quadratic_form(self.matrices(t).mass, free))

    def round_off(self, t: float, u: Array, duration: float) -> float:
        """Estimate the relative round-off in the Rayleigh quotient ω² of the motion u.

        A run of this duration cannot tell an ω² under 2/duration² from zero, so that is added.
        """
        mass, _, energy = self.quadratic_forms(t, u[:, None])[:, 0]
        if (stiffness := self.matrices(t).stiffness) is None or not mass > 0:
            return 0.0
        noise = NOISE * self.layout.sum(np.abs(stiffness.diagonal()) @ u**2)
        return float(noise / (abs(energy) + 2 * mass / duration**2))

    @functools.cached_property
    def fingerprint(self) -> list[float]:
        """The model's sizes and traces, which every version of a checkpoint stores."""
        traces = [0.0 if m is None else m.diagonal().sum() for m in self.matrices(0.0)]
        return [self.model.dofs, self.layout.size, *self.layout.sum(np.array(traces)).tolist()]

    def close(self) -> None:
        """Free the factor of the mass."""
        if self._mass_factor is not None:
            self._mass_factor.close()
        self._mass_factor = None


def _quadratic_form(matrix: Matrix | None, x: Array) -> Array:
    """Compute this rank's share of xᵀAx for each owned column; zero if there is no matrix."""
    if matrix is None:
        return np.zeros(x.shape[1])
    plain = isinstance(matrix.local, np.ndarray) or x.shape[1] == 1
    return np.einsum("ij,ij->j", x, matrix @ x if plain else multiply(matrix, x))


def _combined(terms: list[tuple[float, Matrix]]) -> Matrix:
    """Form a weighted sum of matrices that may be dense."""
    if isinstance(terms[0][1].local, np.ndarray):
        total: Any = np.asarray(sum(weight * matrix.local for weight, matrix in terms))
        return Matrix(total, terms[0][1].layout)
    return weighted_sum(terms)
