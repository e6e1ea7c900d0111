"""fxacoustics, with `verify=False` unless the variant is "count"."""

from dolfinx_forms import create_mesh  # isort: skip  (loads MPI first)
import numpy as np
import problem

from fxacoustics import Cavity, Domain, Elastic, Fluid, Solid, solve_modes

problem.start()
domain = Domain(create_mesh())
problem.lap("mesh")
if problem.SOLID:
    model = Solid(domain, Elastic(problem.YOUNG, problem.POISSON, problem.DENSITY), element="full")
else:
    model = Cavity(domain, Fluid(c=problem.SOUND_SPEED))
matrices = model.stiffness, model.mass
problem.lap("assembly")
modes = solve_modes(
    model, problem.MODES, verify=problem.VARIANT == "count", tolerance=problem.TOLERANCE
)
problem.report(
    (2 * np.pi * modes.frequencies) ** 2, domain.comm, dofs=modes.dofs, verified=modes.verified
)
