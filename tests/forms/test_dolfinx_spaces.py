"""Fields in any DOLFINx space, against `Function.eval` and DOLFINx's own matrices."""

import fxacoustics as fx  # isort: skip

import pickle

import numpy as np
import pytest
import ufl
from basix import DPCVariant, LagrangeVariant
from basix.ufl import blocked_element, element, enriched_element, mixed_element
from dolfinx import fem, geometry, mesh
from mpi4py import MPI
from ufl import dS, dx, grad, inner, jump

from fxacoustics.domain.dolfinx_space import DolfinxSpace
from fxacoustics.domain.snapshot import gather, restore


def shuffled_mesh(cell, rng, bent=True):
    """A small mesh with random node numbers, so that neighbours disagree on orientations."""
    kind = mesh.CellType[cell]
    if cell == "interval":
        plain = mesh.create_unit_interval(MPI.COMM_SELF, 4)
    elif cell in ("triangle", "quadrilateral"):
        plain = mesh.create_unit_square(MPI.COMM_SELF, 3, 2, kind)
    else:
        plain = mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 1, kind)
    x = plain.geometry.x[:, : plain.topology.dim]
    x = x + bent * rng.uniform(-0.07, 0.07, x.shape)
    order, cells = rng.permutation(len(x)), plain.geometry.dofmaps[0]
    if kind in (mesh.CellType.triangle, mesh.CellType.tetrahedron):
        cells = rng.permuted(cells, axis=1)
    coordinates = element("Lagrange", cell, 1, shape=x.shape[1:])
    return mesh.create_mesh(MPI.COMM_SELF, np.argsort(order)[cells], coordinates, x[order])


def random_points(msh, rng, count=12):
    """Points inside cells, and those cells."""
    corners = msh.geometry.x[msh.geometry.dofmaps[0]]
    weights = rng.dirichlet(np.full(corners.shape[1], 2.0), count)
    points = np.einsum("pn,pnx->px", weights, corners[rng.integers(len(corners), size=count)])
    near = geometry.compute_collisions_points(geometry.bb_tree(msh, msh.topology.dim), points)
    found = geometry.compute_colliding_cells(msh, near, points)
    return points, found.array[found.offsets[:-1]]


MINI = enriched_element([element("Lagrange", "triangle", 1), element("Bubble", "triangle", 3)])
ELEMENTS = [
    element("DG", "interval", 0),
    element("Lagrange", "interval", 5),
    element("DG", "triangle", 2, shape=(2,)),
    element("CR", "triangle", 1),
    element("BDM", "triangle", 2),
    element("Regge", "triangle", 1),
    element("Lagrange", "triangle", 2, shape=(2, 2)),
    element("DG", "triangle", 1, shape=(2, 2), symmetry=True),
    blocked_element(MINI, shape=(2,)),
    element("RTCF", "quadrilateral", 2),
    element("S", "quadrilateral", 4, LagrangeVariant.legendre, DPCVariant.legendre, shape=(2,)),
    element("N1curl", "tetrahedron", 2),
    element("RT", "tetrahedron", 2),
    element("Lagrange", "tetrahedron", 4),
    element("Lagrange", "tetrahedron", 1, shape=(3, 3), symmetry=True),
    element("NCE", "hexahedron", 2),
    element("DG", "prism", 1),
    element("Lagrange", "triangle", 1, shape=(1,)),
]


@pytest.mark.parametrize("seed", range(len(ELEMENTS)), ids=lambda n: str(ELEMENTS[n])[:45])
def test_probes_give_what_dolfinx_evaluates(seed):
    rng = np.random.default_rng(seed)
    msh = shuffled_mesh(ELEMENTS[seed].cell_type.name, rng)
    space = DolfinxSpace(fx.Domain(msh), fem.functionspace(msh, ELEMENTS[seed]))
    values = rng.standard_normal(space.layout.local)
    points, cells = random_points(msh, rng)
    theirs = space.function(values).eval(points, cells, tol=1e-13, maxit=50).real
    assert (space.probe(points) @ values).reshape(theirs.shape) == pytest.approx(theirs, abs=1e-9)


@pytest.mark.parametrize("number", [0, 2, 3, 4, 7, 8, 9, 11, 15, 16])
def test_a_stored_field_is_exact_on_affine_cells_up_to_degree_three(number):
    rng = np.random.default_rng(number)
    msh = shuffled_mesh(ELEMENTS[number].cell_type.name, rng, bent=False)
    space = DolfinxSpace(fx.Domain(msh), fem.functionspace(msh, ELEMENTS[number]))
    values, (points, _) = rng.standard_normal((space.layout.local, 2)), random_points(msh, rng)
    stored, nodal = restore(gather(space, values), MPI.COMM_SELF)
    assert stored.evaluate(nodal, points) == pytest.approx(space.evaluate(values, points), abs=1e-9)


def test_nested_fields_are_split():
    rng = np.random.default_rng(0)
    msh = shuffled_mesh("triangle", rng)
    inside = mixed_element([ELEMENTS[4], ELEMENTS[3]])
    functions = fem.functionspace(msh, mixed_element([ELEMENTS[8], inside]))
    u, v = ufl.TrialFunction(functions), ufl.TestFunction(functions)
    model = fx.FormModel.from_ufl(inner(u, v) * dx)
    assert list(model.fields) == ["field 0", "field 1", "field 2"]

    whole, values = fem.Function(functions), rng.standard_normal(model.dofs)
    whole.x.array[:] = values
    points, cells = random_points(msh, rng)
    parts = [whole.sub(0), whole.sub(1).sub(0), whole.sub(1).sub(1)]
    for field, part in zip(model.fields.values(), parts, strict=True):
        theirs = part.collapse().eval(points, cells).real.squeeze()
        assert field.space.evaluate(field.of(values), points) == pytest.approx(theirs)
    with pytest.raises(fx.InputError, match="cannot be pickled"):
        pickle.dumps(model)


def test_real_forms_give_real_matrices_and_follow_their_data():
    msh = mesh.create_unit_square(MPI.COMM_SELF, 4, 3)
    functions = fem.functionspace(msh, ("DG", 1, (2,)))
    u, v = ufl.TrialFunction(functions), ufl.TestFunction(functions)
    middle = mesh.locate_entities(msh, 1, lambda x: np.isclose(x[0], 0.5) | np.isclose(x[1], 0))
    faces = mesh.meshtags(msh, 1, middle, 3)
    left = mesh.meshtags(msh, 2, mesh.locate_entities(msh, 2, lambda x: x[0] < 0.51), 1)
    c, g = fem.Constant(msh, 2 + 0j), fem.Function(fem.functionspace(msh, ("RT", 2)), dtype=complex)
    g.interpolate(lambda x: x[:2] ** 2)

    def form(f):
        return (
            f * inner(grad(u) * g, v) * dx(1, subdomain_data=left)
            + c * inner(jump(u), jump(v)) * dS(3, subdomain_data=faces)
            + inner(u, v) * ufl.ds(3, subdomain_data=faces)
        )

    model = fx.FormModel.from_ufl(form, form(0.5))
    for value, kind in (2, "f"), (3j, "c"):
        c.value = value
        theirs = fem.assemble_matrix(fem.form(form(0.5), dtype=complex)).to_dense()
        for ours in model.matrix("stiffness", f=0.5).local, model.mass.local:
            assert (ours.dtype.kind, ours.indices.dtype) == (kind, np.int32)
            assert ours.has_canonical_format
            assert ours.toarray() == pytest.approx(theirs, abs=1e-12)
    assert "interior facet" in fx.generate_c(model, "mass")
