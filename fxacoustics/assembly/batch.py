"""A kernel with the cells and the data that it runs on, and the threaded loops over them."""

import abc
import ctypes
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import basix
import numpy as np
import ufl

from fxacoustics.assembly.kernels import compile_form
from fxacoustics.assembly.listing import Compiled, record
from fxacoustics.assembly.native import in_threads, loops
from fxacoustics.assembly.pattern import Pattern
from fxacoustics.assembly.placement import Placement
from fxacoustics.assembly.rewriting import comparable
from fxacoustics.assembly.site import Site, placement
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array
from fxacoustics.threads import call_c


class _Batch(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("kernel", "cells", "facets", "geometry")),
        *((name, ctypes.c_void_p) for name in ("x", "constants", "coefficients")),
        *((name, ctypes.c_int64) for name in ("geometry_nodes", "stride", "tensor_size")),
    )


@dataclass(frozen=True, eq=False)
class CellMatrices(abc.ABC):
    """Computes the matrices of some cells of one part.

    Attributes:
        space: The space of the trial and test functions.
        number: The part's place in the domain.
        cells: The cells.
        coefficients: The kernel's data, whose scalar type is that of the matrices.
    """

    space: Space
    number: int
    cells: Indices
    coefficients: Array

    @property
    def nodes(self) -> Indices:
        """Each cell's local nodes."""
        return self.space.nodes[self.number].take(self.cells, axis=0)

    @abc.abstractmethod
    def tensors(self) -> Array:
        """Each cell's matrix."""

    @abc.abstractmethod
    def scatter(self, pattern: Pattern, data: Array) -> None:
        """Add each cell's matrix to the entries `data` of a pattern."""


@dataclass(frozen=True, eq=False)
class Batch(CellMatrices):
    """One UFCx kernel on some cells. It reads one row of `coefficients` for each cell, as w.

    Attributes:
        kernel: The kernel's address.
        rank: The number of arguments: 2 for a matrix.
        facets: Each cell's local facet, or zeros.
        constants: What the kernel reads as c.
    """

    kernel: int
    rank: int
    facets: Indices
    constants: Array

    def __reduce__(self) -> NoReturn:
        raise TypeError("a kernel's address means nothing in another process")

    @property
    def _shape(self) -> tuple[int, ...]:
        return (self.space.nodes[self.number].shape[1] * self.space.components,) * self.rank

    def _struct(self) -> Any:
        part, dtype = self.space.domain.parts[self.number], self.coefficients.dtype
        width = dtype.itemsize // 8
        arrays = [np.ascontiguousarray(a, np.int32) for a in (self.cells, self.facets, part.cells)]
        arrays += [
            part.x,
            *(np.ascontiguousarray(a, dtype) for a in (self.constants, self.coefficients)),
        ]
        sizes = (
            part.cells.shape[1],
            width * self.coefficients.shape[1],
            width * int(np.prod(self._shape)),
        )
        struct = _Batch(self.kernel, *(array.ctypes.data for array in arrays), *sizes)
        struct.arrays = arrays  # keeps them alive
        return ctypes.byref(struct)

    def tensors(self) -> Array:
        """Each cell's tensor, shape (cells, *unknowns)."""
        result = np.empty((len(self.cells), *self._shape), self.coefficients.dtype)
        run, struct = loops().fx_tabulate, self._struct()
        in_threads(len(result), len(result), lambda *span: call_c(run, struct, *span, result))
        return result

    def scatter(self, pattern: Pattern, data: Array) -> None:
        """Add each cell's matrix to the entries `data` of a pattern."""
        struct, width = self._struct(), data.itemsize // 8
        dofmap = np.ascontiguousarray(self.space.nodes[self.number], np.int32)
        head = (struct, len(self.cells), dofmap, dofmap.shape[1], self.space.components, width)
        run = loops().fx_scatter

        def add(first: int, last: int) -> None:
            if call_c(run, *head, first, last, *pattern.between_nodes, data):
                raise MemoryError

        in_threads(len(self.cells), self.space.node_layout.local, add)


class LumpedBatch(Batch):
    """A mass, lumped by row sums. A quadratic cell's can be negative, so it scales its diagonal."""

    def _diagonals(self) -> Array:
        """The mass at each unknown of each cell, shape (cells, nodes, components)."""
        pieces = []
        for at in range(0, len(self.cells), 256):
            rows = slice(at, at + 256)
            some = {name: getattr(self, name)[rows] for name in ("cells", "facets", "coefficients")}
            tensors = Batch(**vars(self) | some).tensors()
            shape = (len(tensors), -1, self.space.components)
            shares = (tensors @ np.ones(tensors.shape[2])).reshape(shape)
            if self.space.degree > 1:
                diagonal = tensors.diagonal(axis1=1, axis2=2).reshape(shape)
                shares = diagonal * (shares.sum(axis=1) / (diagonal.sum(axis=1) + 1e-300))[:, None]
            pieces.append(shares)
        return np.concatenate(pieces)

    def tensors(self) -> Array:
        """Each cell's diagonal matrix."""
        diagonals = self._diagonals().reshape(len(self.cells), -1)
        return diagonals[:, :, None] * np.eye(diagonals.shape[1])

    def scatter(self, pattern: Pattern, data: Array) -> None:
        """Add each cell's diagonal to the entries `data` of a pattern."""
        (starts, columns), width = pattern.between_nodes, self.space.components
        nodes, diagonals = self.nodes.ravel(), self._diagonals().reshape(-1, width)
        rows = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
        places = np.flatnonzero(rows == columns)
        rows = rows[places]
        for i, masses in enumerate(diagonals.T):
            entries = pattern.indptr[width * rows + i] + width * (places - starts[rows]) + i
            data[entries] += np.bincount(nodes, masses, len(starts) - 1)[rows]


def batches(site: Site, form: ufl.Form, data: Mapping[Any, Array] | None = None) -> Iterator[Batch]:
    """Compile a site's form, in real arithmetic unless it holds a complex number.

    `data` gives new numbers for some of the site's symbols, so that a form can be used again.
    """
    if form.empty():
        return
    place = placement(site)
    expected = "cell" if place.facets is None else "exterior_facet"
    if any(
        i.integral_type() != expected or i.subdomain_id() != "everywhere" for i in form.integrals()
    ):
        raise InputError("A form must be integrated with its site's measure, and no other.")
    values = {
        symbol: _values(place, symbol) for symbol in (*form.constants(), *form.coefficients())
    } | dict(data or {})
    dtype = np.result_type(complex if is_complex(form) else float, *values.values())
    if dtype.kind == "c":
        form = comparable(form, (each for each in values if not np.iscomplexobj(values[each])))
    kernels = compile_form(form, dtype)
    record(Compiled(form, dtype, values))
    constants = np.concatenate([np.zeros(0), *(values[symbol] for symbol in form.constants())])
    columns = [values[form.coefficients()[position]] for position in kernels.positions]
    coefficients = np.hstack([np.zeros((len(place.cells), 0)), *columns], dtype=dtype)
    facets = np.zeros_like(place.cells) if place.facets is None else place.facets
    shapes = basix.cell.subentity_types(place.part.kind.cell)[-1 if place.facets is None else -2]
    for shape, kernel in kernels.addresses.items():
        rows: Any = slice(None)
        if len(kernels.addresses) > 1:  # a prism's triangles and quadrilaterals
            rows = np.array([each == shape for each in shapes])[facets]
        where = (place.space, place.number, place.cells[rows], coefficients[rows])
        yield Batch(*where, kernel, len(form.arguments()), facets[rows], constants)


def is_complex(form: ufl.Form) -> bool:
    """Whether a form needs complex arithmetic, whatever its data are."""
    kinds = (ufl.classes.ComplexValue, ufl.classes.Imag)
    return bool(ufl.algorithms.extract_type(form, kinds))


def _values(place: Placement, symbol: Any) -> Array:
    """The numbers behind one of a site's symbols, or a DOLFINx Constant or Function."""
    if symbol in place.data:
        return place.data[symbol]
    if isinstance(symbol, ufl.Constant):
        values = np.ravel(symbol.value)
    else:
        dofmap = symbol.function_space.dofmap
        values = symbol.x.array.reshape(-1, dofmap.bs)[dofmap.list[place.cells]]
        values = values.reshape(len(place.cells), -1)
    return values if values.imag.any() else values.real
