"""Assemble a form with DOLFINx's own assembler, which takes any space and interior facets.

The kernels come from this package's compile cache, and are real unless the form is complex.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
import ufl

from fxacoustics.assembly.batch import is_complex
from fxacoustics.assembly.kernels import compile_form
from fxacoustics.assembly.listing import Compiled, record
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.assembly.rewriting import comparable, without_literals
from fxacoustics.compat import dolfinx
from fxacoustics.domain.grid import Indices
from fxacoustics.parallel import Array, Layout, together

# For each type of integral, DOLFINx's integration entities by subdomain number.
type Subdomains = Mapping[str, Mapping[int, Indices]]


def assemble_form(layout: Layout, form: ufl.Form, subdomains: Subdomains) -> Matrix | Array:
    """The matrix of a bilinear form, or the owned vector of a linear one. Collective."""
    compiled = _compiled(layout, form, subdomains)
    if compiled.rank == 1:
        return layout.reduce(dolfinx.fem.assemble_vector(compiled).array.copy())
    # The ranks' shares are not added up, since a Matrix is the sum of the local ones.
    assembled = dolfinx.fem.assemble_matrix(compiled)
    local = scipy.sparse.csr_array(assembled.to_scipy(ghosted=True), copy=True)
    if layout.comm.size > 1:
        # DOLFINx leaves room in its own rows for the other ranks' entries. Drop those columns that
        # are not local, and mirror the rest, because the solvers want a symmetric pattern.
        entries = local[:, : layout.local].tocoo()
        places = (np.r_[entries.row, entries.col], np.r_[entries.col, entries.row])
        local = scipy.sparse.csr_array(
            (np.r_[entries.data, 0 * entries.data], places), entries.shape
        )
    local.sum_duplicates()
    local.indices, local.indptr = local.indices.astype(np.int32), local.indptr.astype(np.int32)
    return Matrix(local, layout)


def _compiled(layout: Layout, form: ufl.Form, subdomains: Subdomains) -> Any:
    """A `dolfinx.fem.Form`, on copies of the form's data in the scalar type that it needs."""
    fem, spaces = dolfinx.fem, [each.ufl_function_space() for each in form.arguments()]
    mesh = spaces[0].mesh
    form = without_literals(form, lambda value: fem.Constant(mesh, value))
    values = {each: np.ravel(each.value) for each in form.constants()}
    values |= {each: each.x.array for each in form.coefficients()}
    real = [each for each, array in values.items() if not layout.sum(int(array.imag.any()))]
    dtype = np.dtype(complex if is_complex(form) or len(real) < len(values) else float)
    values = {each: array.real if each in real else array for each, array in values.items()}
    if dtype.kind == "c":
        form = comparable(form, real)
    with together(layout.comm):
        kernels = compile_form(form, dtype)
    record(Compiled(form, dtype, values))

    def copy_of(function: Any) -> Any:
        vector = dolfinx.la.vector(function.x.index_map, function.x.block_size, dtype)
        vector.array[:] = values[function]
        return fem.Function(function.function_space, vector, dtype=dtype)

    coefficients = [copy_of(form.coefficients()[position]) for position in kernels.positions]
    constants = [
        fem.Constant(mesh, values[each].astype(dtype).reshape(each.ufl_shape))
        for each in form.constants()
    ]
    return fem.Form(
        fem.form_cpp_class(dtype)(
            [kernels.form],
            *([each._cpp_object for each in group] for group in (spaces, coefficients, constants)),
            {fem.IntegralType[kind]: sorted(each.items()) for kind, each in subdomains.items()},
            [],
            mesh._cpp_object,
        )
    )
