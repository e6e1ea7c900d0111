"""Real assembly by DOLFINx, a PARDISO Cholesky factor, and ARPACK."""

from dolfinx_forms import compile_forms, create_mesh  # isort: skip  (loads MPI first)
import dolfinx
import numpy as np
import problem
import pypardiso
import scipy.sparse
import scipy.sparse.linalg

problem.start()
mesh = create_mesh()
problem.lap("mesh")
stiffness, mass = (
    dolfinx.fem.assemble_matrix(form).to_scipy().tocsr(copy=True)
    for form in compile_forms(mesh, np.float64)
)
mass.eliminate_zeros()
problem.lap("assembly")

upper = scipy.sparse.triu(stiffness - problem.SHIFT * mass, format="csr")
pardiso = pypardiso.PyPardisoSolver(mtype=2)
for place, value in {1: 1, 2: 3, 8: 0}.items():  # these options; threaded METIS; no refinement
    pardiso.set_iparm(place, value)
pardiso.factorize(upper)
pardiso.set_phase(33)


def solve(load: np.ndarray) -> np.ndarray:
    """One solve, without pypardiso's comparison of the matrix with the factorized one."""
    return pardiso._call_pardiso(upper, np.asfortranarray(load))


inverse = scipy.sparse.linalg.LinearOperator(upper.shape, solve, dtype=float)
values, _ = scipy.sparse.linalg.eigsh(
    stiffness, problem.MODES, mass, problem.SHIFT, OPinv=inverse, tol=problem.TOLERANCE
)
problem.report(values)
