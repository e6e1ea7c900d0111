"""A model that is given by its matrices."""

import os
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import scipy.sparse

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.conditions.damping import LossFactor, ModalDamping, Rayleigh
from fxacoustics.conditions.spectrum import finite_array
from fxacoustics.conditions.values import variables
from fxacoustics.errors import InputError
from fxacoustics.models.base import Model
from fxacoustics.models.damping import damping_summands
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Array, Layout

_KINDS = (Rayleigh, ModalDamping, LossFactor)


class MatrixModel(Model):
    """M ü + C u̇ + K u = F, with no mesh. Under MPI, every rank holds and solves all of it.

    A matrix is dense, sparse, a list of its diagonal, or one number for every unknown.

    Args:
        mass: M.
        stiffness: K.
        damping: C; or `Rayleigh`, `ModalDamping` or `LossFactor`, or a list of those.
        load: F: one value for each unknown, or a function of `t` or `f` that returns them, or a
            `Record`.
    """

    quantity = "displacement"

    def __init__(self, mass: Any, stiffness: Any, damping: Any = None, load: Any = None) -> None:
        damping, load = self._bindings.take((damping, load))
        listed = damping if isinstance(damping, list | tuple) else [damping]
        by_kind = damping is None or any(isinstance(each, _KINDS) for each in listed)
        inputs = {"mass": mass, "stiffness": stiffness} | ({} if by_kind else {"damping": damping})
        matrices = _matrices(inputs)
        if (matrices["mass"].diagonal() < 0).any():
            raise InputError("The mass has a negative entry on its diagonal. Check its sign.")
        layout = Layout.serial(matrices["mass"].shape[0])
        self.constraints = Constraints(layout)
        self.symmetric = all(
            abs(each - each.T).max() <= 1e-12 * abs(each).max() for each in matrices.values()
        )
        self.summands = {role: _constant(role, Matrix(m, layout)) for role, m in matrices.items()}
        if by_kind:
            self.summands |= damping_summands(self, damping)
        if load is not None:
            self.summands["load"] = _load(load, layout.size)

    def __repr__(self) -> str:
        return f"<MatrixModel: {self.dofs:,} unknowns; {', '.join(self.terms)}>"

    @property
    def domain(self) -> NoReturn:
        """A model of matrices has none."""
        raise InputError("This needs a mesh, and a MatrixModel has none.")


def _constant(role: str, value: Any) -> Summand:
    return Summand(role, lambda: value, label=f"The {role}")


def _matrices(inputs: dict[str, Any]) -> dict[str, scipy.sparse.csr_array]:
    """Copy the inputs into square CSR matrices of one size."""
    arrays = {
        role: value if scipy.sparse.issparse(value) else finite_array(f"The {role}", value)
        for role, value in inputs.items()
    }
    size = next((each.shape[0] for each in arrays.values() if each.ndim), 1)
    if not size or any(each.shape != (size,) * min(each.ndim, 2) for each in arrays.values()):
        shapes = ", ".join(f"{role} {each.shape}" for role, each in arrays.items())
        raise InputError(f"The matrices must be square and of one size. Their shapes: {shapes}.")
    matrices = {}
    for role, each in arrays.items():
        square = each if each.ndim == 2 else scipy.sparse.diags_array(each * np.ones(size))
        matrix = scipy.sparse.csr_array(square, copy=True)
        matrix.sum_duplicates()
        data = finite_array(f"The {role}", matrix.data)
        places = (matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
        matrices[role] = scipy.sparse.csr_array((data, *places), matrix.shape)
    return matrices


def _load(load: Any, size: int) -> Summand:
    if isinstance(load, str | os.PathLike):
        raise InputError("For a load in a file, use load=fx.read_record(path).")
    if isinstance(load, Sequence) and any(map(callable, load)):
        parts = load
        if any(variables(each) == ("f",) for each in parts):
            return _load(lambda f: [each(f) if callable(each) else each for each in parts], size)
        return _load(lambda t: [each(t) if callable(each) else each for each in parts], size)
    if not callable(load):
        return _constant("load", _vector(load, size))
    if len(variables(load)) > 1:
        raise InputError("The function for the load must take t alone, or f alone.")
    name = "f" if variables(load) == ("f",) else "t"

    def build(**known: float) -> Array:
        return _vector(load(known[name]), size, name, known[name])

    return Summand("load", build, depends=(name,), label="The load")


def _vector(values: Any, size: int, name: str = "", at: float = 0.0) -> Array:
    try:
        vector = finite_array("", values).ravel()
        if len(vector) == size:
            return vector
        if len(vector) == 1 and not vector[0]:
            return np.zeros(size)
        problem = f"it has {len(vector)}"
    except InputError:
        problem = "it holds something else"
    when = f"at {name} = {at:g} " if name else ""
    raise InputError(
        f"The load needs a finite number for each of the {size} unknowns, and {when}{problem}."
    )
