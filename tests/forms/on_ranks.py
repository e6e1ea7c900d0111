"""Own forms under MPI, against closed forms."""

import fxacoustics as fx  # isort: skip

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from ufl import grad, inner

X = np.linspace(0, 1, 5)
LINE = np.column_stack([X, np.full(5, 0.05)])
stiffness = fx.Term("stiffness", lambda s: inner(grad(s.u), grad(s.v)) * s.dx)

# One rank alone has these faces, and the flow's Function is first made inside the form.
strip = fx.shapes.box((1.0, 0.1), (12, 1), cell="triangle")
ends = {"xmin": fx.Velocity(3.0), "xmax": fx.Potential(0.0)}
flow = fx.solve_static(fx.PotentialFlow(strip, ends))
flux = fx.Term("load", lambda s: inner(s.field(flow.velocity)[0], s.v) * s.ds, faces="xmax")
model = fx.FormModel(strip, {"k": stiffness, "flux": flux}, given={"xmin": 1.0})
assert fx.solve_static(model).at(LINE) == pytest.approx(1 + 3 * X)

faulty = fx.Term("load", lambda s: inner(s.u, s.v) * s.ds, faces="xmax")
with pytest.raises(fx.InputError, match="no trial function"):
    fx.solve_static(model.with_terms({"flux": faulty}))

square = mesh.create_unit_square(MPI.COMM_WORLD, 5, 4)
space = fem.functionspace(square, ("Lagrange", 2))
u, v, g = ufl.TrialFunction(space), ufl.TestFunction(space), fem.Function(space)
right = mesh.locate_entities_boundary(square, 1, lambda x: x[0] > 1 - 1e-9)
ds = ufl.Measure("ds", square, subdomain_data=mesh.meshtags(square, 1, right, 2))
bcs = [fem.dirichletbc(g, fem.locate_dofs_geometrical(space, lambda x: x[0] < 1e-9))]
plain = fx.FormModel.from_ufl(inner(grad(u), grad(v)) * ufl.dx, load=inner(3, v) * ds(2), bcs=bcs)
for level in (1.0, 2.0):
    g.x.array[:] = level
    assert fx.solve_static(plain).at(LINE) == pytest.approx(level + 3 * X)
print("passed")
