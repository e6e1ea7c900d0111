"""HEXA8 stiffness assembly on one core, scatter included, beside FFCx's best kernel.

Every contender adds into a matrix whose pattern exists. Ours also allocate and clear the entries,
and find each cell's directions. The floors are an empty kernel through DOLFINx's assembler, and
the additions alone, at places computed beforehand.
"""

import ctypes
import os
import sys
import time
from collections.abc import Callable

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import scipy.sparse
import ufl

import fxacoustics as fx
from fxacoustics.assembly.cache import library
from fxacoustics.assembly.pattern import pattern_of
from fxacoustics.compat import dolfinx
from fxacoustics.threads import call_c

STEEL = fx.Elastic(young=2.07e11, poisson=0.3, rho=7800.0)
FLOORS = """
#include <stdint.h>
void empty(void) {}
void add(int64_t cells, const int32_t *places, const double *matrix, double *data) {
  for (int64_t c = 0; c < cells; c++)
    for (int k = 0; k < 192; k++)
      for (int j = 0; j < 3; j++) data[places[192 * c + k] + j] += matrix[3 * k + j];
}
"""


def fastest(work: Callable[[], object], repeats: int = 7) -> float:
    """The least processor time of some runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def through_dolfinx(form: object) -> Callable[[], object]:
    """DOLFINx's assembler, with the matrix made and the coefficients packed beforehand."""
    matrix, packed = dolfinx.fem.create_matrix(form), dolfinx.fem.pack_coefficients(form)
    return lambda: dolfinx.fem.assemble_matrix(matrix, form, coeffs=packed)


def ffcx_form(space: object) -> object:
    """Isotropic elasticity as a careful user writes it: real, 2 × 2 × 2, and optimised."""
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    lame, shear = STEEL.stiffness[0, 1], STEEL.shear
    strains = [ufl.sym(ufl.grad(w)) for w in (u, v)]
    energy = 2 * shear * ufl.inner(*strains) + lame * ufl.inner(ufl.div(u), ufl.div(v))
    options = {"cffi_extra_compile_args": ["-O3", "-march=native"]}
    return dolfinx.fem.form(energy * ufl.dx(degree=2), dtype=np.float64, jit_options=options)


def floors(solid: fx.Solid) -> tuple[float, float]:
    """The seconds of an empty kernel through DOLFINx, and of the additions alone."""
    code, space, nodes = library(FLOORS, lambda: FLOORS), solid.space, solid.space.nodes[0]
    address = ctypes.cast(code.empty, ctypes.c_void_p).value
    integral = (0, address, np.arange(len(nodes), dtype=np.int32), np.zeros(0, np.int8))
    form = dolfinx.fem.form_cpp_class(np.float64)(
        [space.function_space._cpp_object] * 2,
        {dolfinx.fem.IntegralType.cell: [integral]},
        *([], [], False, []),
        mesh=solid.domain.mesh._cpp_object,
    )
    matrix = solid.stiffness.local
    numbered = scipy.sparse.csr_array((np.arange(matrix.nnz), matrix.indices, matrix.indptr))
    rows = (3 * nodes[:, :, None] + np.arange(3)).repeat(8)
    places = numbered[rows, np.tile(3 * nodes, 24).ravel()].astype(np.int32)
    arguments = (len(nodes), places, np.ones(576), np.zeros(matrix.nnz))
    return fastest(through_dolfinx(dolfinx.fem.Form(form))), fastest(
        lambda: call_c(code.add, *arguments)
    )


def main(divisions: tuple[int, ...]) -> None:
    """Print the comparison as a Markdown table."""
    solid = fx.Solid(fx.shapes.box((1, 0.4, 0.3), divisions), STEEL)
    peer = ffcx_form(solid.space.function_space)
    full = solid.replace(element="full").stiffness.local
    assert abs(dolfinx.fem.assemble_matrix(peer).to_scipy() - full).max() < 1e-12 * full.max()

    def ours(element: object) -> float:
        model = solid.replace(element=element)
        return fastest(lambda: model.region_matrix("stiffness"))

    directional = fx.DirectionalHexa8(reduced=(0, 1), hourglass=1e-3)
    called = fx.hexa8_form(solid.replace(element=directional), np.float64)
    empty, floor = floors(solid)
    rows = [
        ("FFCx, `-O3 -march=native`, 2 × 2 × 2", baseline := fastest(through_dolfinx(peer)), ""),
        ("directional", ours(directional), "6 ×"),
        ("directional, found from the cells' shapes", ours(fx.DirectionalHexa8()), "6 ×"),
        ("default", ours(None), "4 ×"),
        ("directional, called by DOLFINx", fastest(through_dolfinx(called)), ""),
        ("floor: an empty kernel in DOLFINx", empty, ""),
        ("floor: the additions alone", floor, ""),
    ]
    cells = np.prod(divisions)
    print(f"{cells:,} cells, on one core.\n")
    print("| stiffness | µs a cell | speed | target | over the floor |\n|---|---|---|---|---|")
    for name, seconds, target in rows:
        print(
            f"| {name} | {1e6 * seconds / cells:.2f} | {baseline / seconds:.1f} × | {target} "
            f"| {seconds / floor:.1f} × |"
        )
    own = fastest(lambda: pattern_of(solid.space, solid.space.nodes))
    theirs = fastest(lambda: dolfinx.fem.create_matrix(peer))
    print(f"\nThe pattern: {1e6 * own / cells:.2f} µs a cell; DOLFINx, {1e6 * theirs / cells:.2f}.")


if __name__ == "__main__":
    main(tuple(map(int, sys.argv[1:])) or (60, 24, 18))
