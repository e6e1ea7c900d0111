"""Forms and conditions as they are written for DOLFINx, against DOLFINx's own solution."""

import fxacoustics as fx  # isort: skip

import numpy as np
import pytest
import ufl
from dolfinx import default_scalar_type as scalar
from dolfinx import fem, mesh
from mpi4py import MPI
from ufl import dx, grad, inner

SQUARE = mesh.create_unit_square(MPI.COMM_WORLD, 6, 5)
POINTS = np.array([(0.2, 0.3), (0.55, 0.9), (0.0, 0.41)])


def side(axis, value, of=SQUARE):
    return mesh.locate_entities_boundary(of, 1, lambda x: np.isclose(x[axis], value))


def arguments(element, of=SQUARE):
    space = fem.functionspace(of, element)
    return space, ufl.TrialFunction(space), ufl.TestFunction(space)


def test_tags_data_and_conditions_give_dolfinxs_solution():
    space, u, v = arguments(("Lagrange", 3))  # its nodes are not evenly spaced
    left = mesh.locate_entities(SQUARE, 2, lambda x: x[0] < 0.51)
    cells = ufl.Measure("dx", SQUARE, subdomain_data=mesh.meshtags(SQUARE, 2, left, 4))
    ds = ufl.Measure("ds", SQUARE, subdomain_data=mesh.meshtags(SQUARE, 1, side(0, 1), 7))
    g = fem.Function(space)
    g.interpolate(lambda x: np.sin(5 * x[1]) + 1j * x[1])
    k = inner(grad(u), grad(v)) * cells + 3 * inner(u.dx(1), v) * cells(4)
    m, c = inner(u, v) * dx, fem.Constant(SQUARE, scalar(0.5)) * inner(u, v) * ds(7)
    load = inner(g, v) * ds
    bcs = [fem.dirichletbc(g, fem.locate_dofs_topological(space, 1, side(0, 0)))]

    model = fx.FormModel.from_ufl(k, m, damping=c, load=load, bcs=bcs)
    ours = fx.solve_harmonic(model, 1 / np.pi).field(1 / np.pi)

    from dolfinx.fem.petsc import LinearProblem

    options = {"petsc_options": {"ksp_type": "preonly", "pc_type": "lu"}}
    whole = k + 2j * c - 4 * inner(u, v) * cells
    load = inner(g, v) * ds
    theirs = LinearProblem(whole, load, bcs=bcs, petsc_options_prefix="t_", **options).solve()
    theirs_here = fem.Function(ours.function_space)
    theirs_here.interpolate(theirs)
    assert np.abs(theirs.x.array).max() > 1
    assert ours.x.array == pytest.approx(theirs_here.x.array, abs=1e-9)


def test_real_forms_need_no_conjugate():
    space, u, v = arguments(("Lagrange", 2))
    bc = fem.dirichletbc(scalar(0), fem.locate_dofs_topological(space, 1, side(0, 0)), space)
    model = fx.FormModel.from_ufl(ufl.dot(grad(u), grad(v)) * dx, u * v * dx, bcs=[bc])
    assert fx.solve_modes(model, 2).frequencies == pytest.approx([0.25, np.sqrt(5) / 4], rel=1e-3)


def test_a_condition_on_one_component_and_a_change_in_place():
    space, u, v = arguments(("Lagrange", 2, (2,)))
    pull, force = fem.Constant(SQUARE, scalar(2)), fem.Constant(SQUARE, np.zeros(2, scalar))
    held = fem.locate_dofs_topological(space, 1, side(0, 0))
    moved = fem.locate_dofs_topological(space.sub(1), 1, side(0, 1))
    bcs = [
        fem.dirichletbc(np.zeros(2, scalar), held, space),
        fem.dirichletbc(pull, moved, space.sub(1)),
    ]
    model = fx.FormModel.from_ufl(inner(grad(u), grad(v)) * dx, load=inner(force, v) * dx, bcs=bcs)
    x = POINTS[:, 0]
    assert fx.solve_static(model).at(POINTS) == pytest.approx(np.column_stack([0 * x, 2 * x]))
    pull.value, force.value = 3, (2, 0)
    exact = np.column_stack([x * (2 - x), 3 * x])
    assert fx.solve_static(model).at(POINTS) == pytest.approx(exact)


def test_one_form_may_hold_the_frequency_itself():
    space, u, v = arguments(("Lagrange", 2))
    bc = fem.dirichletbc(scalar(1), fem.locate_dofs_topological(space, 1, side(0, 0)), space)
    model = fx.FormModel.from_ufl(
        lambda f: (inner(grad(u), grad(v)) - (2 * np.pi * f) ** 2 * inner(u, v)) * dx, bcs=[bc]
    )
    k = np.array([[0.7], [1.1]])
    exact = np.cos(k * (1 - POINTS[:, 0])) / np.cos(k)
    assert fx.solve_harmonic(model, k[:, 0] / (2 * np.pi)).at(POINTS) == pytest.approx(exact, 1e-3)


def test_a_bare_dx_on_prisms_gets_its_quadrature():
    box = mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2, mesh.CellType.prism)
    _, u, v = arguments(("Lagrange", 1), box)
    model = fx.FormModel.from_ufl(inner(grad(u), grad(v)) * dx, inner(u, v) * dx)
    cavity = fx.Cavity(fx.Domain(box), fx.Fluid(c=1.0), degree=1)
    assert fx.solve_modes(model, 6).frequencies == pytest.approx(
        fx.solve_modes(cavity, 6).frequencies
    )


def test_a_plain_form_joins_a_built_in_model():
    _, u, v = arguments(("Lagrange", 2))
    cavity = fx.Cavity(fx.Domain(SQUARE), fx.Fluid(c=1.0, rho=1.0))
    model = cavity.with_terms({"spring": fx.Term("stiffness", 9 * inner(u, v) * dx)})
    assert fx.solve_modes(model, 1).frequencies == pytest.approx([3 / (2 * np.pi)])


def test_mistakes_in_plain_forms_are_named():
    _, u, v = arguments(("Lagrange", 2))
    other, _, _ = arguments(("Lagrange", 1))
    mass, foreign = inner(u, v) * dx, fem.dirichletbc(scalar(0), np.zeros(1, np.int32), other)
    for options, message in [
        ({}, "at least one form"),
        ({"stiffness": inner(u, v)}, "with its measure"),
        ({"stiffness": inner(1.0, v) * dx}, "needs the test function v and the trial"),
        ({"stiffness": mass, "bcs": [foreign]}, "another function space"),
        ({"stiffness": mass, "bcs": [0]}, "dirichletbc"),
        ({"stiffness": mass + inner(u, v) * ufl.ds(3)}, r"ds\(3\) covers nothing"),
        ({"stiffness": inner(u, v) * ufl.dP}, "has a `dP` integral. Use `dx`, `ds` or `dS`."),
    ]:
        with pytest.raises(fx.InputError, match=message):
            fx.solve_static(fx.FormModel.from_ufl(**options))
