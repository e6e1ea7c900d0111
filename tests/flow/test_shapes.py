"""The lofted bend and the engine block."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fxacoustics as fx
from fxacoustics.domain.domain import select_faces, to_grid
from fxacoustics.domain.islands import islands
from fxacoustics.domain.space import Space
from fxacoustics.domain.validity import determinants, jacobians
from fxacoustics.elements.cells import CELL_TYPES


def ring(u, v):
    return (0.1 + 0.1 * v) * np.cos(2 * np.pi * u), (0.1 + 0.1 * v) * np.sin(2 * np.pi * u)


@pytest.mark.parametrize(("split", "count"), [(6, 1800), (5, 1500)])
def test_thirteen_sections_of_36_nodes(split, count):
    domain = fx.shapes.bend(split=split)
    assert (len(to_grid(domain).points), domain.cell_counts) == (468, {"tet4": count})


@given(st.tuples(*[st.integers(1, 4)] * 3), st.sampled_from([5, 6]))
def test_the_tetrahedra_conform_and_fill_the_passage(divisions, split):
    domain = fx.shapes.bend(
        lambda s, u, v: (3 * s, u + s, -2 * v), divisions=divisions, split=split
    )
    a, b, c = divisions
    assert len(select_faces(domain)) == 4 * (a * b + b * c + c * a)
    assert len(select_faces(domain, "wall")) == 4 * a * (b + c)
    assert domain.volume == pytest.approx(6)


@pytest.mark.parametrize("split", [5, 6, None])
def test_a_curved_bend_has_the_volume_of_pappus(split):
    exact = np.pi / 2 * (0.6**2 + 0.6 * 0.2 + 0.2**2) / 3
    assert fx.shapes.bend(split=split, order=2).volume == pytest.approx(exact, rel=1e-5)


def test_sections_given_as_nodes():
    nodes = np.moveaxis(np.indices((3, 3, 5)), 0, -1)
    assert fx.shapes.bend(nodes).cell_counts == {"tet4": 96}
    assert fx.shapes.bend(nodes, order=2, split=5).volume == pytest.approx(16)


@pytest.mark.parametrize("split", [5, 6])
def test_a_ring_is_joined_at_its_seam(split):
    domain = fx.shapes.bend(inlet=ring, outlet=ring, divisions=(6, 8, 1), split=split)
    assert "inner" not in domain.regions
    assert len(select_faces(domain)) == 4 * 8 * (6 + 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split": 4}, "split"),
        ({"radius": 0.2}, "axis"),
        ({"divisions": (1, 2)}, "three"),
        ({"inlet": (1, 2, 3)}, "inlet"),
        ({"outlet": lambda u, v: (u, v, u)}, "2 arrays"),
        ({"sections": np.zeros((2, 2, 3))}, "shape"),
        ({"sections": np.zeros((2, 2, 2, 3)), "order": 2}, "odd"),
        ({"inlet": ring, "outlet": ring, "divisions": (6, 7, 1), "split": 5}, "even"),
    ],
)
def test_a_bad_bend_names_its_cause(options, message):
    with pytest.raises(fx.InputError, match=message):
        fx.shapes.bend(**options)


def casting_volume(n):
    """The default block's volume for a bore of 1, summed from its drawing."""
    length, bay, bulkheads = 1.5 * n + 0.18, 1.32, 0.18 * (n + 1)
    neck, flare = 0.74 - 0.12, 1.7 - 2.2 / 3
    inside = 2 * neck * length + n * 2 * bay * 0.12 * 2 / 3
    plates = 2 * 0.16 * (inside - n * np.pi * 0.58**2) - (n - 1) * 2 * 0.18 * neck / 3 * 0.16
    liners = n * np.pi * (0.58**2 - 0.5**2) * 1.7
    walls = 2 * 0.08 * length * 4.1 + 2 * 0.18 * 2 * neck * (1.7 - 0.32)
    ribs = 2 * 0.16 * (bulkheads * 4.1 + n * bay * 2 * 0.16)
    web = (1.1 + neck) * flare + 2.2 * 2.2 / 3 - np.pi * 0.4**2 / 2 + 2.2 / 3 * 0.7
    feet = 4 * 0.18 * 0.16 * (1.1 / 3 + 0.08 + 0.16)
    return plates + liners + walls + ribs + bulkheads * web + feet


@pytest.fixture(scope="module")
def block():
    return fx.shapes.engine_block()


@pytest.mark.parametrize("cylinders", [1, 3])
def test_the_curved_block_has_the_drawings_volume(cylinders):
    domain = fx.shapes.engine_block(cylinders, 0.08, cell="hex20")
    assert domain.volume == pytest.approx(casting_volume(cylinders) * 0.08**3, rel=1e-5)


def test_the_straight_sided_block_tends_to_it_at_second_order():
    errors = [
        fx.shapes.engine_block(1, 1.0, refinement=n).volume - casting_volume(1) for n in (1, 2)
    ]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.02)


def test_the_blocks_cells_are_well_shaped_and_right_handed(block):
    grid, kind = to_grid(block), CELL_TYPES["hex8"]
    jacobian = jacobians(kind, grid.points[grid.cells["hex8"]], kind.nodes)
    edges = np.linalg.norm(jacobian, axis=2)
    assert (determinants(jacobian) / edges.prod(axis=2)).min() > 0.7
    assert (edges.max(axis=(1, 2)) / edges.min(axis=(1, 2))).max() < 6


def test_the_regions_cover_the_block_once_and_lie_where_they_should(block):
    named, unions = block.named, ("bores", "bearings", "mounts")
    assert sum(map(len, named.cells.values())) == block.cell_counts["hex8"]
    faces = sum(len(faces) for name, faces in named.faces.items() if name not in unions)
    assert faces == len(select_faces(block))
    space = Space(block, 1)
    x, y, z = ({name: c[space.nodes_on(name)] for name in named.faces} for c in space.coordinates.T)
    assert np.hypot(x["bore_2"] - 0.234, y["bore_2"]) == pytest.approx(0.05)
    assert np.hypot(y["bearings"], z["bearings"]) == pytest.approx(0.04)
    assert z["deck"] == pytest.approx(0.34)
    assert z["mounts"] == pytest.approx(-0.086)
    assert (z["jacket"].min(), z["crankcase"].max()) == pytest.approx((0.186, 0.17))
    assert len({(x[f"foot_{n}"].mean() > 0.3, y[f"foot_{n}"].mean() > 0) for n in range(1, 5)}) == 4


@settings(max_examples=6)
@given(
    st.integers(1, 2),
    st.fixed_dictionaries(
        dict.fromkeys(("wall", "liner", "jacket", "deck", "bulkhead"), st.floats(0.04, 0.16))
    ),
)
def test_any_block_is_one_piece_with_no_crack(cylinders, lengths):
    domain = fx.shapes.engine_block(cylinders, 1.0, **lengths)
    assert len(np.unique(islands(Space(domain, 1)))) == 1
    # A crack would change the Euler characteristic of the surface, which has four edges a face.
    faces = np.vstack(list(to_grid(domain).face_sets.values()))
    faces = np.unique(np.sort(faces, axis=1), axis=0)
    assert len(np.unique(faces)) - len(faces) == {1: 0, 2: -8}[cylinders]


@pytest.mark.parametrize("name", ["pitch", "height", "crankcase", "skirt"])
def test_lengths_that_do_not_fit_are_refused(name):
    with pytest.raises(fx.InputError, match=f"{name} is 0.01 m"):
        fx.shapes.engine_block(**{name: 0.01})
