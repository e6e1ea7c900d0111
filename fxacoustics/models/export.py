"""A model's matrices as SciPy and PETSc objects, with the map to DOLFINx's unknowns."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from fxacoustics.arrays import Array, as_array
from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.checks import one_of
from fxacoustics.conditions.values import evaluate, variables
from fxacoustics.domain.fields import Field, Quantity
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.linalg.low_rank import LowRank
from fxacoustics.models.base import Model
from fxacoustics.models.terms import LOAD_ROLES, MATRIX_ROLES
from fxacoustics.parallel import gathered

if TYPE_CHECKING:
    from dolfinx.fem import Function, FunctionSpace

    from fxacoustics.linalg.petsc import PETSc

    type Mat = PETSc.Mat
    type Vec = PETSc.Vec


@dataclass(frozen=True, eq=False, repr=False)
class Matrices:
    """The terms of M ü + C u̇ + K u = F + Ġ, with u = T q + g, from `Model.matrices`.

    The arrays are copies, and are whole on every rank. The methods are collective.

    Attributes:
        stiffness: K, a SciPy CSR array. A loss factor or a porous material makes it complex.
        damping: C.
        mass: M.
        load: F, a vector.
        load_rate: G, which a sweep multiplies by iω.
        transformation: T, from the free unknowns q to all the unknowns u.
        prescribed: g.
    """

    stiffness: csr_array
    damping: csr_array
    mass: csr_array
    load: Array
    load_rate: Array
    transformation: csr_array
    prescribed: Array
    _omega: float
    _constraints: Constraints
    _fields: Mapping[str | None, Field]
    _are_free: bool

    def __repr__(self) -> str:
        return f"<Matrices between {len(self.load):,}{' free' * self._are_free} unknowns>"

    def between_free(self) -> Self:
        """The equation for q: each matrix A becomes TᴴAT. T and g stay as they are.

        The loads become Tᴴ(F − Kg + ω²Mg) and Tᴴ(G − Cg), where ω is 0 if no `f` was given.
        """
        if self._are_free:
            return self
        t, g, adjoint = self.transformation, self.prescribed, self.transformation.conj().T.tocsr()
        return dataclasses.replace(
            self,
            **{role: (adjoint @ getattr(self, role) @ t).sorted_indices() for role in MATRIX_ROLES},
            load=adjoint @ (self.load - self.stiffness @ g + self._omega**2 * (self.mass @ g)),
            load_rate=adjoint @ (self.load_rate - self.damping @ g),
            _are_free=True,
        )

    def petsc(self) -> "tuple[Mat, Mat, Mat, Vec, Vec]":
        """K, C, M, F and G as PETSc objects, spread over the ranks. The caller destroys them."""
        from fxacoustics.linalg.petsc import distribute

        layout = self._constraints.free if self._are_free else self._constraints.layout
        terms = (self.stiffness, self.damping, self.mass, self.load, self.load_rate)
        return tuple(distribute(each, layout) for each in terms)

    def expand(self, q: "ArrayLike | Vec") -> Array:
        """The vector u = T q + g, for an array or a PETSc vector q. For a mode, use T q alone."""
        return self.transformation @ self._whole("q", q, axis=1) + self.prescribed

    def function(self, u: "ArrayLike | Vec", field: str | None = None) -> "Function":
        """One field of a vector of all the unknowns, as a DOLFINx Function.

        `field` names one of several fields. Without it, a mixed space gives a mixed Function.
        """
        found, local = self._field(field), self._whole("u", u)[self._constraints.layout.indices]
        return found.space.function(found.of(local), str(found.quantity))

    def function_space(self, field: str | None = None) -> "FunctionSpace":
        """The DOLFINx space of `function`."""
        return self._field(field).space.function_space

    def indices(self, field: str | None = None) -> Array:
        """The unknown's number for each entry of `function(u).x.array`, which is `u[indices]`."""
        space, places = (found := self._field(field)).space, self._constraints.layout.indices
        if isinstance(space, Space) and not space.has_dolfinx_numbers:
            raise InputError(
                "DOLFINx has no space with these unknowns, because of a thin wall, mixed cell "
                "types, or prisms or pyramids of degree 3. Use function(u), which interpolates."
            )
        size = len(space.function(np.zeros(space.layout.local)).x.array)
        return (places if found.places is None else places[found.places])[:size]

    def _field(self, name: str | None) -> Field:
        if not self._fields:
            raise InputError("This needs a mesh, and the model has none.")
        return self._fields[one_of("field", name, self._fields)]

    def _whole(self, name: str, given: Any, axis: int = 0) -> Array:
        """An array or a PETSc vector, as an array that is as long as one axis of T."""
        if hasattr(given, "array_r"):
            given = np.concatenate(self._constraints.layout.comm.allgather(given.array_r))
        values, size = as_array(given), self.transformation.shape[axis]
        if values.shape != (size,):
            which = "free unknowns" if axis else "unknowns; expand(q) gives them from the free ones"
            raise InputError(f"{name} needs one value for each of the {size:,} {which}.")
        return values


def export(model: Model, f: float | None, t: float | None) -> Matrices:
    """Sum a model's terms at a frequency and a time, and gather them on every rank. Collective."""
    known = {name: value for name, value in (("f", f), ("t", t)) if value is not None}
    if not all(isinstance(v, numbers.Real) and math.isfinite(v) for v in known.values()):
        raise InputError(f"f and t must be finite numbers, in Hz and s. Given: {known}.")
    if known.get("f", 0) < 0:
        raise InputError(f"f must be zero or positive, not {f!r}.")
    model._require_suitable("matrices")
    model._follow_changes()
    constraints, layout = model.constraints, model.constraints.layout
    sums = {role: csr_array((layout.size,) * 2) for role in MATRIX_ROLES}
    for name, term in model.summands.items():
        # A loss is stored as damping. Here it is the imaginary part of K or M, and none at 0 Hz.
        role, factor = (term.role, term.factor) if f == 0 else term.acting
        if missing := {*term.depends, *variables(factor)} - known.keys():
            raise InputError(
                f"The term {name!r} depends on {min(missing)}. Say where to evaluate it, as in "
                f"matrices({min(missing)}=...)."
            )
        if role in sums:
            weight = evaluate(term.label, factor, **known).item()
            sums[role] = sums[role] + weight * _gathered(term.value(**known))
    loads = {role: np.array(layout.gather(model.vector(role, **known))) for role in LOAD_ROLES}
    fields: dict[str | None, Field] = dict(model.fields.items())
    if len(model._members) == 1 and fields:
        fields[None] = Field(model.space, Quantity(model.quantity))
    return Matrices(
        **sums,
        **loads,
        transformation=constraints.free.gather_rows(constraints.transformation[: layout.owned]),
        prescribed=np.array(layout.gather(model.prescribed(**known))),
        _omega=2 * math.pi * (f or 0.0),
        _constraints=constraints,
        _fields=fields,
        _are_free=False,
    )


def _gathered(matrix: Matrix | LowRank) -> csr_array:
    """The whole of a matrix, on every rank. One of low rank is full among the rows that it uses."""
    layout = matrix.layout
    if isinstance(matrix, LowRank):
        columns = map(matrix.padded, (matrix.left, matrix.right))
        left, right = (csr_array(layout.gather(each)) for each in columns)
        return (left @ right.conj().T).sorted_indices()
    entries = matrix.local.tocoo()
    mine = (entries.data, *(layout.indices[each].astype(np.int32) for each in entries.coords))
    data, *places = (gathered(layout.comm, [each]) for each in mine)
    return csr_array((data, tuple(places)), (layout.size,) * 2)
