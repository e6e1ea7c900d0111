"""The closed-form hexahedra as a form for DOLFINx's own assembler."""

import ctypes

import numpy as np
from numpy.typing import DTypeLike

from fxacoustics.assembly.hexa8 import compiled_kernel, packed_materials
from fxacoustics.checks import one_of
from fxacoustics.compat import dolfinx
from fxacoustics.errors import InputError
from fxacoustics.models.solid import Solid
from fxacoustics.parallel import together


def hexa8_form(solid: Solid, dtype: DTypeLike | None = None) -> "dolfinx.fem.Form":
    """A solid's stiffness as a `dolfinx.fem.Form` that calls the closed-form kernel. Collective.

    `dolfinx.fem.assemble_matrix` and its PETSc twin take it, with DOLFINx's boundary conditions
    on `form.function_spaces[0]`. The solid's own supports and springs are not in it.

    Args:
        solid: A solid of hex8 cells alone, with any element but "full".
        dtype: float64 or complex128; by default, DOLFINx's scalar type.
    """
    try:
        scalar = np.dtype(dolfinx.default_scalar_type if dtype is None else dtype)
    except (TypeError, ValueError):
        raise InputError(f"dtype must be float64 or complex128, not {dtype!r}.") from None
    one_of("dtype", scalar.name, ("float64", "complex128"))
    if not isinstance(solid, Solid):
        raise InputError(f"hexa8_form takes an fx.Solid, not {type(solid).__name__}.")
    with together(solid.domain.comm):
        if any(group.law is None or group.has_remainder for group in solid.groups):
            raise InputError(
                "The closed-form kernel integrates ε(v)·Dε(u) alone, and the stiffness in "
                "forms/elasticity.py is now more than that. Compile that form with DOLFINx."
            )
        if len(solid.space.kinds) > 1 or not all(group.closed_form for group in solid.groups):
            raise InputError(
                "hexa8_form needs a Solid of hex8 cells alone, at degree 1, whose element is not "
                "'full'. For others, compile fx.forms.elasticity.stiffness with DOLFINx."
            )
        kernel = getattr(compiled_kernel(lanes=1), f"fx_hexa8_{scalar.name}")

    part = solid.domain.parts[0]
    cellwise = dolfinx.fem.functionspace(part.mesh, ("DG", 0, (79,)))
    data = dolfinx.fem.Function(cellwise, dtype=scalar)
    rows = data.x.array.reshape(-1, 79)
    for group in solid.groups:
        places = cellwise.dofmap.list[group.cells, 0]
        rows[places, :72] = packed_materials(group.moduli)
        rows[places, 72:78] = group.kernel_weights
        rows[places, 78] = group.relief

    address = ctypes.cast(kernel, ctypes.c_void_p).value
    integral = (0, address, np.arange(len(part), dtype=np.int32), np.zeros(1, np.int8))
    form = dolfinx.fem.form_cpp_class(scalar)(
        [solid.space.function_space._cpp_object] * 2,
        {dolfinx.fem.IntegralType.cell: [integral]},
        [data._cpp_object],
        [],
        False,
        [],
        mesh=part.mesh._cpp_object,
    )
    return dolfinx.fem.Form(form)
