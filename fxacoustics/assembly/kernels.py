"""Turn a UFL form into C kernels."""

import ctypes
from dataclasses import dataclass

import basix
import ffcx
import ffcx.compiler
import numpy as np
import ufl
from ffcx.options import FFCX_DEFAULT_OPTIONS
from numpy.typing import DTypeLike
from ufl.algorithms.check_arities import ArityMismatch
from ufl.algorithms.comparison_checker import ComplexComparisonError

from fxacoustics.assembly.cache import library
from fxacoustics.errors import InputError

_REFUSALS = (ValueError, RuntimeError, AssertionError, LookupError, TypeError)

# These are all the options: `ffcx.get_options` would add those of a user's ffcx_options.json.
_OPTIONS = {name: default for name, (_, default, *_) in FFCX_DEFAULT_OPTIONS.items()}
# FFCx's defaults would round its tables at 1e-6, which shows in zero modes and residuals.
_OPTIONS |= {"table_rtol": 1e-13, "table_atol": 1e-13}

_ACCESSORS = """
int fx_coefficients(void) {{ return form_fx_0->num_coefficients; }}
int fx_position(int i) {{ return form_fx_0->original_coefficient_positions[i]; }}
int fx_kernels(void) {{ return form_fx_0->form_integral_offsets[interior_facet]; }}
int fx_shape(int i) {{ return form_fx_0->form_integrals[i]->domain; }}
void *fx_kernel(int i) {{ return (void *)form_fx_0->form_integrals[i]->tabulate_tensor_{scalar}; }}
"""


@dataclass(frozen=True)
class Kernels:
    """A compiled form.

    Attributes:
        addresses: The UFCx kernel for each shape of cell or facet.
        positions: Which of the form's coefficients the kernels read, in order.
        form: The address of the `ufcx_form`, which DOLFINx's assembler takes.
    """

    addresses: dict[basix.CellType, int]
    positions: list[int]
    form: int


def generate(form: ufl.Form, dtype: DTypeLike, namespace: str = "fx") -> str:
    """The C source of a form's kernels. It defines `form_<namespace>_0`."""
    options = _OPTIONS | {"scalar_type": np.dtype(dtype).name}
    try:
        (_, source), _ = ffcx.compiler.compile_ufl_objects([form], options, namespace=namespace)
    except (ArityMismatch, ComplexComparisonError, *_REFUSALS) as error:
        raise InputError(_explained(error)) from None
    return source


def _explained(error: BaseException) -> str:
    if isinstance(error, ComplexComparisonError):
        return "The form compares values that may be complex. Wrap them in ufl.real."
    if "conjugate" in str(error):
        return (
            "A complex form must conjugate the test function, and not the trial function. "
            "Write inner(u, v), with the test function second, or u * conj(v)."
        )
    if isinstance(error, ArityMismatch):
        return (
            "Every part of the form must be linear in the test function and, for a matrix, in "
            f"the trial function. Put a load in a term of its own. UFL says: {error!s:.200}"
        )
    return f"FFCx cannot compile the form: {error!r:.300}"


def compile_form(form: ufl.Form, dtype: DTypeLike) -> Kernels:
    """Compile a form of cell or facet integrals, or load it from the cache."""
    accessors = _ACCESSORS.format(scalar=np.dtype(dtype).name)
    versions = (ffcx.__version__, basix.__version__, ufl.__version__)
    key = repr((form.signature(), accessors, _OPTIONS, versions))
    code = library(key, lambda: generate(form, dtype) + accessors, ("-fcx-limited-range",))
    code.fx_kernel.restype = ctypes.c_void_p
    return Kernels(
        {basix.CellType(code.fx_shape(i)): code.fx_kernel(i) for i in range(code.fx_kernels())},
        [code.fx_position(i) for i in range(code.fx_coefficients())],
        ctypes.c_size_t.in_dll(code, "form_fx_0").value,
    )
