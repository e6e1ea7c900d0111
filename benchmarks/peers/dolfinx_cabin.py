"""The cabin's 30 lowest modes with plain DOLFINx, SLEPc and MUMPS, as a skilled user writes it."""

import json
import resource
import time

import dolfinx_solver  # noqa: F401  # isort: skip
import dolfinx.fem.petsc
import numpy as np
import ufl
from mpi4py import MPI
from slepc4py import SLEPc

comm = MPI.COMM_WORLD
start = time.perf_counter()
mesh = dolfinx.mesh.create_box(comm, [np.zeros(3), np.array([3, 1.5, 1.2])], [40, 20, 16])
space = dolfinx.fem.functionspace(mesh, ("Lagrange", 2))
p, q = ufl.TrialFunction(space), ufl.TestFunction(space)
matrices = []
for form in (ufl.inner(ufl.grad(p), ufl.grad(q)) * ufl.dx, ufl.inner(p, q) * ufl.dx):
    matrix = dolfinx.fem.petsc.assemble_matrix(dolfinx.fem.form(form))
    matrix.assemble()
    matrix.setOption(matrix.Option.SYMMETRIC, True)
    matrices.append(matrix)

eps = SLEPc.EPS().create(comm)
eps.setOperators(*matrices)
eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
eps.setDimensions(30)
eps.setTolerances(1e-8)
eps.setTarget(-0.1)
eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
eps.getST().setType(SLEPc.ST.Type.SINVERT)
solver = eps.getST().getKSP()
solver.setType("preonly")
solver.getPC().setType("cholesky")
solver.getPC().setFactorSolverType("mumps")
eps.solve()
values = np.sort([eps.getEigenvalue(i).real for i in range(30)])
seconds = time.perf_counter() - start

memory = comm.allreduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
if comm.rank == 0:
    frequencies = 343 * np.sqrt(np.abs(values)) / (2 * np.pi)
    print(json.dumps({"seconds": seconds, "bytes": memory, "frequencies": frequencies.tolist()}))
