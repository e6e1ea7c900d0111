"""`model.matrices`. test_every_analysis.py compares it with each analysis of each model, too."""

import fxacoustics as fx  # isort: skip

import numpy as np
import pytest
import ufl
from dolfinx import default_scalar_type, fem
from model_kinds import AIR, KINDS, POINTS, WALLS, Case, block, mixed_forms, room
from scipy.sparse.linalg import eigsh, spsolve
from support import ROOT, mpi

from fxacoustics.domain.domain import build_domain
from fxacoustics.domain.grid import Grid

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:The mesh is too coarse")


def same_form(ours, matrices, form, field=None):
    """Compare yᴴAx for arbitrary x and y with DOLFINx's, through the map. It runs on any ranks."""
    x, y = np.random.default_rng(0).standard_normal((2, ours.shape[0]))
    u, v = (fem.Function(matrices.function_space(field)) for _ in range(2))
    u.x.array[:], v.x.array[:] = x[matrices.indices(field)], y[matrices.indices(field)]
    allowed = matrices.transformation.real @ x[: matrices.transformation.shape[1]]
    assert matrices.function(allowed, field).x.array == pytest.approx(
        allowed[matrices.indices(field)]
    )
    theirs = u.function_space.mesh.comm.allreduce(fem.assemble_scalar(fem.form(form(u, v))))
    assert y @ ours @ x == pytest.approx(theirs, rel=1e-10)


def test_the_map_leads_to_dolfinxs_own_integrals():
    def laplacian(u, v):
        return ufl.inner(ufl.grad(u), ufl.grad(v)) / 1.2 * ufl.dx

    for kind in ("cavity", "hanging_nodes", "periodic"):
        m = KINDS[kind]().model.matrices()
        same_form(m.stiffness, m, laplacian)
    m = block().matrices()
    same_form(m.mass, m, lambda u, v: 7800 * ufl.inner(u, v) * ufl.dx)
    m = KINDS["mixed_space"]().model.matrices()
    same_form(m.mass, m, lambda u, v: ufl.inner(u, v) * ufl.dx)
    same_form(m.damping, m, lambda u, v: 5 * ufl.inner(u, v) * ufl.ds, "upper")
    m = KINDS["coupled_3d"]().model.matrices()
    same_form(_within(m, "cavity"), m, laplacian, "cavity")


def _within(m, field):
    """The stiffness in one field's rows, for a density of 1.2 in place of water's."""
    mask = np.zeros(len(m.load))
    comm = m.function_space(field).mesh.comm
    mask[np.concatenate(comm.allgather(m.indices(field)))] = 1000 / 1.2
    return m.stiffness.multiply(mask[:, None])


def test_the_map_holds_on_two_ranks():
    code = f"import sys; sys.path[:0] = {[str(ROOT / 'tests'), str(ROOT / 'tests' / 'export')]}\n"
    code += "import test_matrices as t; t.test_the_map_leads_to_dolfinxs_own_integrals()"
    launch = mpi(2, "-m", "mpi4py", "-c", code, timeout=300)
    assert launch.returncode == 0, launch.stderr


def test_the_entries_are_those_that_dolfinx_assembles():
    forms = mixed_forms()
    m = fx.FormModel.from_ufl(**forms).matrices()
    order = m.indices()
    for role in ("stiffness", "damping", "mass"):
        theirs = fem.assemble_matrix(fem.form(forms[role])).to_dense()
        assert getattr(m, role)[order][:, order].toarray() == pytest.approx(theirs, abs=1e-8)
    assert m.load[order] == pytest.approx(fem.assemble_vector(fem.form(forms["load"])).array)
    given = np.zeros(len(order), default_scalar_type)
    forms["bcs"][0].set(given)
    assert m.prescribed[order] == pytest.approx(given)


@pytest.mark.parametrize("kind", ["hanging_nodes", "solid"])
def test_eigsh_finds_the_modes(kind):
    model = KINDS[kind]().model
    free = model.matrices().between_free()
    values = np.sort(eigsh(free.stiffness, 3, free.mass, sigma=0)[0])
    assert np.sqrt(values) / (2 * np.pi) == pytest.approx(fx.solve_modes(model, 3).frequencies)
    assert free.between_free() is free and "free unknowns" in repr(free)


def lossy_cases():
    wool = room().mark_cells("wool", lambda x: x[0] > 0.5)
    walls = WALLS | {"ymin": fx.Velocity(lambda x, f: 1e-5 * f * x[0])}
    yield Case(fx.Cavity(wool, {...: AIR, "wool": fx.Miki(5e3)}, 1, walls), POINTS)
    yield Case(block(damping=fx.LossFactor(lambda f: 1e-3 * f)), [(0.28, 0.03, 0.02)] * 2)


def test_losses_and_rates_give_the_equation_of_a_sweep():
    for case in lossy_cases():
        free, s = case.model.matrices(150.0).between_free(), 2j * np.pi * 150
        assert free.stiffness.dtype == complex
        z = free.stiffness + s * free.damping + s**2 * free.mass
        found = case.read(free, free.expand(spsolve(z, free.load + s * free.load_rate)))
        assert found == pytest.approx(fx.solve_harmonic(case.model, 150.0).at(case.points)[0])


def test_a_constant_loss_factor_needs_no_frequency_and_is_absent_at_rest():
    elastic, lossy = block(damping=None).matrices(), block(damping=fx.LossFactor(0.02))
    size = abs(elastic.stiffness).max()
    assert abs(lossy.matrices().stiffness - (1 + 0.02j) * elastic.stiffness).max() < 1e-13 * size
    assert abs(lossy.matrices(0.0).stiffness - elastic.stiffness).max() < 1e-13 * size
    assert not elastic.damping.nnz and elastic.damping.shape == elastic.mass.shape


def test_the_arrays_are_copies():
    model = fx.MatrixModel([1.0, 2.0], [3.0, 4.0], load=[6.0, 4.0])
    m = model.matrices()
    m.stiffness.data[:] = m.stiffness.indices[:] = m.load[:] = 0
    assert fx.solve_static(model).values == pytest.approx([2.0, 1.0])


def test_an_equation_takes_the_same_numbers():
    model = KINDS["cavity"]().model
    m = model.matrices()
    mean = m.mass.sum(axis=0) / m.mass.sum()
    result = fx.solve_static(model.with_constraints({"mean": fx.Equation(mean, 1.5)}))
    u = m.function(result.values)
    assert fem.assemble_scalar(fem.form(u * ufl.dx)) / 0.6 == pytest.approx(1.5)


def test_a_space_that_dolfinx_lacks_has_a_function_and_no_indices():
    points = np.array([(0, 0), (1, 0), (0, 1), (1, 1), (2, 0.0)])
    cells = {"quad4": np.array([[0, 1, 2, 3]]), "tri3": np.array([[1, 4, 3]])}
    mixed = fx.Cavity(build_domain(lambda: Grid(points, cells)), AIR, 1)
    for model in (mixed, KINDS["thin_wall"]().model):
        m = model.matrices()
        assert Case(model, POINTS).read(m, model.space.coordinates[:, 0]) == pytest.approx(
            [0.83, 0.31]
        )
        with pytest.raises(fx.InputError, match=r"Use function\(u\)"):
            m.indices()


def test_time_is_taken_where_it_is_given():
    model = fx.MatrixModel(1.0, 4.0, load=lambda t: 3 * t)
    assert model.matrices(t=2.0).load == [6.0]
    with pytest.raises(fx.InputError, match=r"'load' depends on t.*matrices\(t="):
        model.matrices(f=5.0)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: next(lossy_cases()).model.matrices(), r"depends on f.*matrices\(f="),
        (lambda: block(damping=fx.ModalDamping(0.02)).matrices(9.0), "Modal damping has no matrix"),
        (lambda: block().matrices([1.0, 2.0]), "finite numbers"),
        (lambda: block().matrices(t=np.nan), "finite numbers"),
        (lambda: block().matrices(-1.0), "zero or positive"),
        (lambda: block().matrices().function(np.ones(54)), r"each of the 72 .*expand\(q\)"),
        (lambda: block().matrices().expand(np.ones(72)), "each of the 54 free"),
        (lambda: KINDS["coupled_2d"]().model.matrices().indices(), "'structure', 'cavity'"),
        (lambda: fx.MatrixModel(1.0, 1.0).matrices().function([1.0]), "needs a mesh"),
    ],
)
def test_mistakes_are_named(ask, message):
    with pytest.raises(fx.InputError, match=message):
        ask()
