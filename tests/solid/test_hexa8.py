"""Properties of single hexahedra, for any shape."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from solid_meshes import CUBE, NUMBERINGS, STEEL, composite, moved, one_cell

import fxacoustics as fx
from fxacoustics.assembly import hexa8
from fxacoustics.compat import dolfinx
from fxacoustics.models.elastic.strains import sample
from fxacoustics.models.rigid import rigid_motions

# A lone random cell is no wall, so its directions may well run across it.
pytestmark = pytest.mark.filterwarnings("ignore:The directions reduced")
SEEDS = st.integers(0, 2**32)
ELEMENTS = ["enhanced", "incompatible", "full", "reduced", fx.DirectionalHexa8((0, 1))]


def shape(seed, distortion=0.15):
    rng = np.random.default_rng(seed)
    skew = np.eye(3) + rng.uniform(-0.25, 0.25, (3, 3))
    return (CUBE + rng.uniform(-distortion, distortion, (8, 3))) * rng.uniform(0.2, 2, 3) @ skew


def matrix(corners, material=STEEL, **options):
    """The stiffness of one cell, between its nodes in the order given."""
    solid = fx.Solid(one_cell(corners), material, **options)
    nodes = np.linalg.norm(corners[:, None] - solid.space.coordinates, axis=2).argmin(axis=1)
    rows = (3 * nodes[:, None] + np.arange(3)).ravel()
    return solid.stiffness.local.toarray()[np.ix_(rows, rows)]


def assert_same(a, b, tolerance=1e-12):
    assert np.abs(a - b).max() < tolerance * np.abs(b).max()


@given(SEEDS, st.sampled_from(ELEMENTS))
def test_only_the_six_rigid_motions_are_free(seed, element):
    stiffness = matrix(corners := shape(seed), composite(), element=element)
    values = np.linalg.eigvalsh(stiffness) / np.abs(stiffness).max()
    assert np.abs(values[:6]).max() < 1e-13 and values[6] > 1e-8
    forces = stiffness @ rigid_motions(corners).reshape(24, 6)
    assert np.abs(forces).max() < 1e-13 * stiffness.max()


@given(SEEDS, st.sampled_from([*ELEMENTS, fx.DirectionalHexa8([(1, 2, 3)])]))
def test_renumbering_changes_nothing(seed, element):
    corners, order = shape(seed), NUMBERINGS[seed % 48]
    rows = (3 * order[:, None] + np.arange(3)).ravel()
    original = matrix(corners, composite(), element=element)
    assert_same(matrix(corners[order], composite(), element=element), original[np.ix_(rows, rows)])


@given(SEEDS, st.sampled_from(ELEMENTS[:4]))
def test_turning_the_cell_and_its_material_turns_the_matrix(seed, element):
    corners, turn = shape(seed), Rotation.random(random_state=seed % 2**31).as_matrix()
    turned = composite(orientation=np.array(composite().orientation) @ turn.T)
    whole = np.kron(np.eye(8), turn)
    expected = whole @ matrix(corners, composite(), element=element) @ whole.T
    assert_same(matrix(corners @ turn.T + 100, turned, element=element), expected, 1e-10)


@given(SEEDS, st.sampled_from([(0,), (0, 1)]), st.floats(0, 1))
def test_the_closed_form_equals_the_directional_rule_on_parallelepipeds(seed, axes, share):
    closed, quadrature = (
        matrix(
            shape(seed, distortion=0),
            composite(),
            element=fx.DirectionalHexa8(axes, share, local=True, kernel=kernel),
        )
        for kernel in ("closed", "ufl")
    )
    assert_same(closed, quadrature)


@given(SEEDS)
def test_the_incompatible_element_is_wilsons_on_parallelepipeds(seed):
    corners, moduli = shape(seed, distortion=0), STEEL.stiffness
    signs, whole = 2 * CUBE - 1, np.zeros((33, 33))
    jacobian = signs.T @ corners / 8
    for xi in signs / np.sqrt(3):
        factors = 1 + signs * xi
        slopes = np.vstack([signs * factors.prod(1, keepdims=True) / factors / 8, np.diag(-2 * xi)])
        x, y, z = np.linalg.solve(jacobian, slopes.T)
        o = 0 * x
        strain = np.array([[x, o, o], [o, y, o], [o, o, z], [o, z, y], [z, o, x], [y, x, o]])
        strain = strain.mT.reshape(6, 33)
        whole += abs(np.linalg.det(jacobian)) * strain.T @ moduli @ strain
    relief = whole[:24, 24:] @ np.linalg.solve(whole[24:, 24:], whole[24:, :24])
    assert_same(matrix(corners, element="incompatible"), whole[:24, :24] - relief)


@given(SEEDS, st.sampled_from(ELEMENTS))
def test_the_strains_that_give_stresses_hold_the_kernels_energy(seed, element):
    solid = fx.Solid(one_cell(shape(seed)), composite(), element=element)
    (group,), u = solid.groups, np.random.default_rng(seed).normal(size=(8, 3, 1))
    energy = sample(group).energies(u[group.nodes]).sum()
    assert energy == pytest.approx(u.ravel() @ (solid.stiffness @ u.ravel()), rel=1e-12)


def twisted(**options):
    def fibres(x):
        return np.array([[np.cos(x[0]), np.sin(x[0]), 0 * x[0]], [0 * x[0], x[1], 1 + x[2]]])

    domain = moved(
        fx.shapes.box((3, 2, 0.5), (5, 3, 3)), lambda x: x + 0.05 * np.sin(7 * x[:, ::-1])
    )
    return fx.Solid(domain, composite(orientation=fibres), **options)


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("element", [None, fx.DirectionalHexa8()])
def test_dolfinx_assembles_the_same_matrix_from_the_kernel(element, dtype):
    solid = twisted(element=element)
    theirs = dolfinx.fem.assemble_matrix(fx.hexa8_form(solid, dtype)).to_scipy()
    assert_same(theirs.toarray(), solid.stiffness.local.toarray())


def test_the_narrowest_vectors_give_the_same_matrix(monkeypatch):
    expected, narrow = twisted().stiffness.local.data, hexa8.compiled_kernel(lanes=2)
    monkeypatch.setattr(hexa8, "compiled_kernel", lambda: narrow)
    assert_same(twisted().stiffness.local.data, expected)


def test_threads_change_no_digit(monkeypatch):
    solid, results = fx.Solid(fx.shapes.box((1, 1, 1), 11), STEEL), []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        ((_, _, cells),) = solid.cell_matrices("stiffness")
        results.append(np.r_[solid.region_matrix("stiffness").local.data, cells.ravel()])
    assert np.array_equal(*results)


@pytest.mark.parametrize("role", ["stiffness", "mass"])
@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_the_cells_matrices_sum_to_the_whole(role, mass):
    solid = twisted(mass=mass)
    solid = solid.replace(domain=solid.domain.mark_cells("end", lambda x: x[0] > 2))
    for region in (None, "end"):
        total = np.zeros((solid.dofs,) * 2)
        for number, cells, matrices in solid.cell_matrices(role, region):
            rows = (3 * solid.space.nodes[number][cells][..., None] + np.arange(3)).reshape(-1, 24)
            np.add.at(total, (rows[:, :, None], rows[:, None]), matrices)
        assert_same(total, solid.region_matrix(role, region).local.toarray())
    assert not total.any(axis=1).all()
