"""What every nodal element must satisfy, and what makes PR15 itself."""

import numpy as np
import pytest
from cavity_meshes import UNIT, mixed_bar, swirl
from hypothesis import given
from hypothesis import strategies as st

import fxacoustics as fx
from fxacoustics.domain.domain import build_domain
from fxacoustics.domain.grid import Grid
from fxacoustics.domain.space import Space
from fxacoustics.elements.cells import CELL_TYPES, cell_type
from fxacoustics.elements.nodal import basis, face_nodes
from fxacoustics.elements.quadrature import PRISM_RULES

every_kind = pytest.mark.parametrize("kind", CELL_TYPES.values(), ids=list(CELL_TYPES))
weights = st.lists(st.floats(0.01, 1), min_size=8, max_size=8).map(np.array)


def between(corners, weight):
    weight = weight[: len(corners)]
    return (weight @ corners / weight.sum())[None]


@every_kind
def test_each_shape_function_is_one_at_its_node_alone(kind):
    np.testing.assert_allclose(basis(kind, kind.nodes), np.eye(len(kind.nodes)), atol=1e-11)


@every_kind
@given(weight=weights)
def test_polynomials_of_its_degree_are_reproduced(kind, weight):
    point = between(kind.nodes[: kind.corners], weight)
    powers = np.array([p for p in np.ndindex((4,) * kind.dim) if sum(p) <= kind.degree])
    at_nodes, at_point = (np.prod(x[:, None] ** powers, axis=2) for x in (kind.nodes, point))
    np.testing.assert_allclose(basis(kind, point) @ at_nodes, at_point, atol=1e-11)


@every_kind
@given(weight=weights)
def test_a_face_depends_on_its_own_nodes_alone(kind, weight):
    for corners, own in zip(kind.faces, face_nodes(kind), strict=True):
        values = basis(kind, between(kind.nodes[corners], weight))[0]
        assert np.abs(values[~own]).max() < 1e-11


@given(weight=weights)
def test_pr15_spans_lorimers_fifteen_monomials(weight):
    def monomials(points):
        x, y, z = points.T
        plane = [x**0, x, y, x * x, x * y, y * y]
        return np.column_stack(plane + [p * z for p in plane] + [p * z * z for p in plane[:3]])

    kind = CELL_TYPES["wedge15"]
    point = between(kind.nodes[:6], weight)
    values = fx.pr15().tabulate(0, point)[0]
    assert values.shape == (1, 15)
    np.testing.assert_allclose(values @ monomials(kind.nodes), monomials(point), atol=1e-12)


@pytest.mark.parametrize("name", PRISM_RULES)
def test_lorimers_rules_are_gaussian_along_the_axis(name):
    rule = PRISM_RULES[name]
    assert rule.points.shape == (48, 3)
    for power in range(6):
        assert rule.weights @ rule.points[:, 2] ** power == pytest.approx(0.5 / (power + 1))


@pytest.mark.parametrize("name", ["tet4", "wedge15", "hex8", "pyramid5"])
@given(seed=st.integers(0, 2**32), mirrored=st.booleans(), scale=st.floats(1e-3, 1e3))
def test_a_distorted_cell_holds_a_linear_fields_energy(name, seed, mirrored, scale):
    kind, random = CELL_TYPES[name], np.random.default_rng(seed)
    x = scale * (kind.nodes + random.uniform(-0.03, 0.03, kind.nodes.shape))
    cell = kind.mirror if mirrored else np.arange(len(x))
    domain = build_domain(lambda: Grid(x, {name: cell[None]}))
    cavity = fx.Cavity(domain, UNIT, degree=kind.degree)
    stiffness, mass = cavity.stiffness.local.toarray(), cavity.mass.local.toarray()
    slope = random.normal(size=3)
    field = cavity.space.coordinates @ slope
    assert field @ stiffness @ field == pytest.approx(slope @ slope * domain.volume, rel=1e-6)
    assert mass.sum() == pytest.approx(domain.volume / UNIT.c**2, rel=1e-6)
    energies = np.linalg.eigvalsh(stiffness)
    assert abs(energies[0]) < 1e-12 * energies[-1] < 1e-8 * energies[1]  # one zero mode, no more
    assert np.linalg.eigvalsh(mass)[0] > 0


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_any_field_is_continuous_between_cell_types(degree):
    space = Space(mixed_bar(2), degree)
    random = np.random.default_rng(degree)
    field = random.normal(size=space.layout.local)
    for axis, place in [(0, 0.5), (0, 1), (0, 2), (0, 3), (1, 0.5), (2, 0.5)]:
        sides = np.tile(random.uniform(0.01, 0.99, (30, 3)) * (4, 1, 1), (2, 1, 1))
        sides[..., axis] = place + np.array([[-1e-7], [1e-7]])
        np.testing.assert_allclose(*(space.evaluate(field, x) for x in sides), atol=1e-4)


@pytest.mark.parametrize("serendipity", [False, True])
def test_points_are_found_in_curved_cells_of_every_type(serendipity):
    space = Space(mixed_bar(1, 2, serendipity, swirl), 2, serendipity=serendipity)
    inner = np.random.default_rng(0).random((200, 3)) * (4, 1, 1)
    points = np.vstack([inner, space.coordinates])  # the nodes include each pyramid's apex
    np.testing.assert_allclose(space.evaluate(space.coordinates, points), points, atol=1e-8)


def test_degree_two_on_prisms_is_pr15():
    cavity = fx.Cavity(fx.shapes.box((1, 1, 1), 1, cell="prism"), UNIT)
    assert cavity.dofs == 22
    assert cavity.space.kinds == [cell_type("prism", 2, serendipity=True)]


@every_kind
def test_another_node_order_is_recognised(kind):
    shuffle = np.random.default_rng(0).permutation(len(kind.nodes))
    assert (shuffle[kind.order(kind.nodes[shuffle])] == np.arange(len(shuffle))).all()
