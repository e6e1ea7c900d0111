"""Models on DOLFINx spaces that are not continuous Lagrange, on the unit square."""

import fxacoustics as fx  # isort: skip

import numpy as np
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem, mesh
from mpi4py import MPI
from ufl import avg, div, dS, ds, dx, grad, inner, jump

POINTS = np.array([(0.21, 0.33), (0.56, 0.9), (0.83, 0.41)])
X, Y = POINTS.T
# `bump` and its gradient at those points.
BUMP = np.sin(np.pi * X) * np.sin(np.pi * Y)
SLOPE = np.pi * np.cos(np.pi * POINTS) * np.sin(np.pi * POINTS[:, ::-1])


def square(cells=8, **options):
    return mesh.create_unit_square(MPI.COMM_WORLD, cells, cells, **options)


def arguments(msh, *elements):
    """A space, and its trial and test functions."""
    if len(elements) == 1:
        space = fem.functionspace(msh, elements[0])
        return space, ufl.TrialFunction(space), ufl.TestFunction(space)
    space = fem.functionspace(msh, mixed_element(list(elements)))
    return space, ufl.TrialFunctions(space), ufl.TestFunctions(space)


def prescribed(space, value=None, where=lambda x: x[0] > -1):
    """A condition on a space or a sub-space, by default zero on the whole boundary."""
    is_part = bool(len(space.component()))
    values = fem.Function(space.collapse()[0] if is_part else space)
    if value is not None:
        values.interpolate(value)
    dim = space.mesh.topology.dim - 1
    facets = mesh.locate_entities_boundary(space.mesh, dim, where)
    space.mesh.topology.create_connectivity(dim, dim + 1)
    if not is_part:
        return fem.dirichletbc(values, fem.locate_dofs_topological(space, dim, facets))
    dofs = fem.locate_dofs_topological((space, values.function_space), dim, facets)
    return fem.dirichletbc(values, dofs, space)


def bump(msh):
    """sin πx sin πy, the lowest mode of the square with p = 0 on its edges."""
    x = ufl.SpatialCoordinate(msh)
    return ufl.sin(np.pi * x[0]) * ufl.sin(np.pi * x[1])


def interior_penalty(msh):
    """p̈ − Δp = the bump, in discontinuous quadratics, with p = 0 on the edges."""
    space, u, v = arguments(msh, ("DG", 2))
    n, penalty = ufl.FacetNormal(msh), 40.0 / ufl.CellDiameter(msh)
    a = inner(grad(u), grad(v)) * dx + avg(penalty) * inner(jump(u), jump(v)) * dS
    a -= (inner(avg(grad(u)), jump(v, n)) + inner(jump(u, n), avg(grad(v)))) * dS
    a += (penalty * inner(u, v) - inner(grad(u), v * n) - inner(u * n, grad(v))) * ds
    load = inner(bump(msh), v) * dx
    return space, fx.FormModel.from_ufl(a, inner(u, v) * dx, load=load, quantity="pressure")


def mixed_laplace(msh, signs=(1, -1), drag=0.0):
    """The same equation, for the flux σ = ∇p and p, with a sign for each field's equation."""
    pair = element("RT", "triangle", 3), element("DG", "triangle", 2)
    space, (sigma, p), (tau, q) = arguments(msh, *pair)
    first, second = signs
    a = first * (inner(sigma, tau) + inner(p, div(tau))) * dx + second * inner(div(sigma), q) * dx
    mass = -second * inner(p, q) * dx
    return space, fx.FormModel.from_ufl(
        a,
        mass,
        damping=drag * mass if drag else None,
        load=-second * inner(bump(msh), q) * dx,
        quantity=[fx.Quantity("flux", "Pa/m"), "pressure"],
    )


def stokes(msh, sign=-1, viscosity=1.0):
    """Taylor-Hood elements, with a sign for the equation of continuity."""
    pair = element("P", "triangle", 2, shape=(2,)), element("P", "triangle", 1)
    space, (u, p), (v, q) = arguments(msh, *pair)
    a = (viscosity * inner(grad(u), grad(v)) - inner(p, div(v)) + sign * inner(div(u), q)) * dx
    names, walls = ["velocity", "pressure"], prescribed(space.sub(0))
    return space, fx.FormModel.from_ufl(a, inner(u, v) * dx, bcs=walls, quantity=names)
