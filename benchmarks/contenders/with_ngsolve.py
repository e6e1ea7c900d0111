"""NGSolve: its sparse Cholesky factor with ARPACK, or, as the variant "lobpcg", its own LOBPCG."""

import os

import netgen.meshing
import ngsolve as ng
import numpy as np
import problem
import scipy.sparse
import scipy.sparse.linalg
from ngsolve.eigenvalues import LOBPCG

ng.SetNumThreads(len(os.sched_getaffinity(0)))
problem.start()
grid = netgen.meshing.Mesh(dim=3)
grid.AddPoints(problem.POINTS)
cells = problem.CELLS[:, [0, 1, 3, 2, 4, 5, 7, 6]] if problem.SOLID else problem.CELLS
grid.AddElements(3, grid.AddRegion("all", 3), np.ascontiguousarray(cells, np.int32), base=0)
mesh = ng.Mesh(grid)
problem.lap("mesh")

with ng.TaskManager():
    space = ng.VectorH1(mesh, order=1) if problem.SOLID else ng.H1(mesh, order=2)
    u, v = space.TnT()
    if problem.SOLID:
        dx = ng.dx(intrules={ng.HEX: ng.IntegrationRule(ng.HEX, 3)})
        strains = ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
        energy = 2 * problem.SHEAR * strains + problem.LAME * ng.div(u) * ng.div(v)
        inertia = problem.DENSITY * u * v
    else:
        dx, energy, inertia = ng.dx, problem.SOUND_SPEED**2 * ng.grad(u) * ng.grad(v), u * v
    shifted = ng.BilinearForm((energy - problem.SHIFT * inertia) * dx)
    if iterative := problem.VARIANT == "lobpcg":
        preconditioner = ng.Preconditioner(shifted, "bddc", inverse="sparsecholesky")
    shifted.Assemble()
    mass = ng.BilinearForm(inertia * dx).Assemble().mat
    problem.lap("assembly")

    if iterative:
        # It has no stopping test. This many steps and spare vectors give eight digits on the cabin.
        spare = problem.MODES // 5
        values, _ = LOBPCG(
            shifted.mat, mass, preconditioner, problem.MODES + spare, 30, printrates=False
        )
    else:
        factor = shifted.mat.Inverse(inverse="sparsecholesky")
        x, y = mass.CreateColVector(), mass.CreateColVector()

        def operator(matrix: ng.BaseMatrix) -> scipy.sparse.linalg.LinearOperator:
            """An NGSolve operator for SciPy."""

            def apply(vector: np.ndarray) -> np.ndarray:
                x.FV().NumPy()[:] = vector.ravel()
                matrix.Mult(x, y)
                return y.FV().NumPy().copy()

            return scipy.sparse.linalg.LinearOperator(mass.shape, apply, dtype=float)

        values, _ = scipy.sparse.linalg.eigsh(
            operator(shifted.mat),
            problem.MODES,
            operator(mass),
            0,
            OPinv=operator(factor),
            tol=problem.TOLERANCE,
        )
problem.report(np.sort(values)[: problem.MODES] + problem.SHIFT)
