"""The problem in plain DOLFINx."""

import dolfinx_solver  # noqa: F401  # isort: skip
import basix.ufl
import dolfinx
import numpy as np
import problem
import ufl
from mpi4py import MPI


def create_mesh() -> dolfinx.mesh.Mesh:
    """The mesh, on every rank."""
    shape = "hexahedron" if problem.SOLID else "tetrahedron"
    geometry = basix.ufl.element("Lagrange", shape, 1, shape=(3,))
    mine = slice(None if MPI.COMM_WORLD.rank == 0 else 0)
    return dolfinx.mesh.create_mesh(
        MPI.COMM_WORLD, problem.CELLS[mine], geometry, problem.POINTS[mine]
    )


def compile_forms(mesh: dolfinx.mesh.Mesh, dtype: type[np.number]) -> list[dolfinx.fem.Form]:
    """Stiffness and mass, with the least exact quadrature and the best compiler flags."""
    space = dolfinx.fem.functionspace(
        mesh, ("Lagrange", 1, (3,)) if problem.SOLID else ("Lagrange", 2)
    )
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    if problem.SOLID:
        dx, strain = ufl.dx(degree=3), ufl.sym(ufl.grad(u))
        stress = 2 * problem.SHEAR * strain + problem.LAME * ufl.tr(strain) * ufl.Identity(3)
        forms = [ufl.inner(stress, ufl.grad(v)) * dx, problem.DENSITY * ufl.inner(u, v) * dx]
    else:
        stiffness = problem.SOUND_SPEED**2 * ufl.inner(ufl.grad(u), ufl.grad(v))
        forms = [stiffness * ufl.dx, ufl.inner(u, v) * ufl.dx]
    flags = {"cffi_extra_compile_args": ["-O3", "-march=native", "-fcx-limited-range"]}
    return dolfinx.fem.form(forms, dtype=dtype, jit_options=flags)
