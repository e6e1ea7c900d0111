"""Split meshes: hanging nodes, regions, true shapes, and what is solved on them."""

import numpy as np
import pytest
from adapt_cases import AIR, GRADIENT, STEEL, cantilever, distorted_cube, near, stretched
from hypothesis import given, settings
from hypothesis import strategies as st

import fxacoustics as fx
from fxacoustics.assembly.assemble import assemble_scalar
from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.site import Integral
from fxacoustics.domain.domain import select_cells, select_faces
from fxacoustics.domain.space import Space


@pytest.fixture(scope="module")
def cube():
    return distorted_cube()


def area(domain, region=None):
    one = Integral(lambda site: site.coefficient(1.0) * site.measure, select_faces(domain, region))
    return assemble_scalar(Space(domain, 1), one)


@pytest.mark.parametrize(
    "element", ["enhanced", "incompatible", "full", fx.DirectionalHexa8((0, 1))]
)
def test_the_patch_test_passes_across_hanging_faces_and_edges(cube, element):
    solid = stretched(cube, element=element)
    masters = np.diff(solid.space.ties.matrix.indptr)
    assert (masters == 2).any() and (masters == 4).any()
    result = fx.solve_static(solid)
    exact = solid.space.coordinates @ GRADIENT.T
    assert np.abs(result.nodal["displacement"] - exact).max() < 1e-12 * np.abs(exact).max()
    assert np.ptp(result.nodal["stress"], axis=0).max() < 1e-11 * result.nodal["stress"].max()
    assert fx.estimate_error(solid, result).error < 1e-11


@settings(max_examples=8, deadline=None)
@given(st.integers(0, 2**31), st.sampled_from([2, 3]), st.integers(1, 3))
def test_any_splits_leave_a_balanced_mesh_with_continuous_fields(seed, dim, degree):
    rng, domain = np.random.default_rng(seed), fx.shapes.box((1,) * dim, 2)
    for _ in range(3):
        count = sum(domain.cell_counts.values())
        domain = fx.refine(domain, np.arange(count) == count - 1 - rng.integers(2**dim))
    (part,) = domain.parts
    sizes, centres = part.volumes ** (1 / dim), part.centres[:, :dim]
    gaps = np.abs(centres[:, None] - centres) - (sizes[:, None] + sizes)[..., None] / 2
    share_an_edge = (gaps < 1e-9).all(axis=2) & (gaps < -1e-9).any(axis=2)
    assert (sizes[:, None] / sizes)[share_an_edge].max() < 2.001
    assert domain.volume == pytest.approx(1)

    space = Space(domain, degree)
    polynomial = space.interpolate(lambda x: (x[0] - 2 * x[1] + x[2]) ** degree)
    assert np.allclose(space.filled(polynomial * ~space.hanging), polynomial)
    constraints = Constraints.on(space)
    field = constraints.expand(rng.normal(size=constraints.free.size))
    x = space.coordinates[space.hanging, :dim] + rng.uniform(0, 0.01, dim) * np.eye(dim)[0]
    sides = [space.evaluate(field, (x + step).clip(0, 1)) for step in (-1e-8, 1e-8)]
    assert np.allclose(*sides, atol=1e-4)


def test_hanging_faces_are_no_part_of_the_boundary(cube):
    assert area(cube) == pytest.approx(6)
    with pytest.raises(fx.RegionError):
        cube.mark("inside", near(0.5, 0.45))


def test_a_free_body_keeps_its_mass_and_its_six_rigid_modes(cube):
    solid = fx.Solid(cube, STEEL, mass="lumped")
    assert solid.total_mass == pytest.approx(7800)
    assert (fx.solve_modes(solid, 7).frequencies == 0).sum() == 6
    with pytest.raises(fx.InputError, match="not held"):
        fx.solve_static(solid)


def test_free_expansion_is_free_of_stress(cube):
    held = {f"{axis}min": fx.Fixed(axis) for axis in "xyz"}
    result = fx.solve_static(fx.Solid(cube, STEEL, held, loads=[fx.ThermalStrain(100.0, 0.0)]))
    assert np.abs(result.nodal["stress"]).max() < 1e-9 * 2e11 * 1e-3


def test_a_forced_duct_with_hanging_nodes_carries_a_plane_wave():
    domain = fx.refine(fx.shapes.box((1, 0.2), (20, 2)), near((0.5, 0, 0), 0.12))
    ends = {"xmin": fx.Pressure(1.0), "xmax": fx.Admittance(1.0)}
    points = np.array([(0.49, 0.09), (0.41, 0.06), (0.9, 0.1)])
    found = fx.solve_harmonic(fx.Cavity(domain, AIR, boundaries=ends), [343.0]).at(points)[0]
    assert np.allclose(found, np.exp(-2j * np.pi * points[:, 0]), atol=5e-4)


def test_a_wall_with_hanging_nodes_couples_as_a_uniformly_split_one():
    plate = fx.shapes.box((0.4, 0.3, 0.1), (4, 3, 1))
    air = fx.shapes.bend(lambda s, u, v: (0.4 * s, 0.3 * u, -0.2 * v), divisions=2, split=None)
    rises = []
    for domain in (fx.refine(plate), fx.refine(plate, lambda x: x[0] < 0.2)):
        piston = fx.Solid(domain, STEEL, {"zmax": fx.Fixed("xy")})
        joined = fx.Vibroacoustic(piston, fx.Cavity(air, AIR, degree=1))
        rises.append(next(f for f in fx.solve_modes(joined, 4).frequencies if f > 1))
    spring = AIR.rho * AIR.c**2 * 0.12 / 0.2
    assert rises == pytest.approx([np.sqrt(spring / (7800 * 0.012)) / (2 * np.pi)] * 2, rel=1e-3)


def test_results_keep_their_hanging_nodes_through_files(cube, tmp_path):
    solid = fx.Solid(cube, STEEL, {"xmin": fx.Fixed()})
    modes, points = fx.solve_modes(solid, 2), np.random.default_rng(0).uniform(0.2, 0.7, (30, 3))
    modes.save(tmp_path / "modes.npz")
    assert np.allclose(fx.load(tmp_path / "modes.npz").at(points), modes.at(points))
    modes.save(tmp_path / "modes.vtu")
    again = fx.read_mesh(tmp_path / "modes.vtu").mark("xmin", lambda x: x[0] < 1e-9)
    assert fx.solve_modes(solid.on(again), 2).frequencies == pytest.approx(modes.frequencies)
    nodal = modes.shapes[0].x.array.reshape(-1, 3)
    assert np.allclose(nodal, modes.at(solid.space.coordinates)[0])


@pytest.mark.parametrize("cell", ["hexahedron", "tetrahedron", "prism"])
def test_regions_are_inherited(cell):
    domain = fx.shapes.box((2, 1, 1), 2, cell=cell).mark_cells("left", lambda x: x[0] < 1)
    domain = domain.mark_nodes("edge", lambda x: x[1] + x[2] < 1e-9)
    domain = domain.mark_nodes("point", near((1, 1, 1), 1e-9))
    for _ in range(2):
        domain = fx.refine(domain, lambda x: x[0] + x[1] < 1.4)
    (part,) = domain.parts
    assert part.volumes[select_cells(domain, "left").cells[0]].sum() == pytest.approx(1)
    assert [area(domain, name) for name in ("xmin", "ymin")] == pytest.approx([1, 2])
    space = Space(domain, 1)
    assert (space.nodes_on("edge") == (space.coordinates[:, 1:].sum(axis=1) < 1e-9)).all()
    assert space.nodes_on("point").sum() == 1


def ring(s, u, v):
    return (1 + u) * np.cos(np.pi * s / 2), (1 + u) * np.sin(np.pi * s / 2), v


def off_the_bore(domain, region="inner", radius=1.0, centre=0.0):
    space = Space(domain, domain.parts[0].kind.degree)
    x = space.coordinates[space.nodes_on(region) & ~space.hanging]
    return np.abs(np.hypot(x[:, 0] - centre, x[:, 1]) - radius).max()


def onto_the_bore(x):
    return np.array([*(x[:2] / np.hypot(x[0], x[1])), x[2]])


def bare_ring():
    nodes = np.meshgrid(*(np.linspace(0, 1, n) for n in (5, 3, 2)), indexing="ij")
    return fx.shapes.bend(np.stack(ring(*nodes), axis=-1), split=None)


@pytest.mark.parametrize("split", [None, 5, 6])
def test_new_nodes_of_a_shape_lie_on_its_true_surface(split):
    domain = fx.shapes.bend(ring, divisions=(4, 2, 1), split=split)
    for where in (lambda x: x[0] > x[1], lambda x: x[1] < 0.3, None):
        domain = fx.refine(domain, where)
    assert off_the_bore(domain) < 1e-14


def test_new_nodes_lie_on_the_round_walls_of_shapes():
    assert off_the_bore(fx.refine(fx.shapes.disc(1.0, size=0.5)), "wall") < 1e-14
    chamber = fx.refine(fx.shapes.chamber(offset=0.005, size=0.025, grading=0))
    assert off_the_bore(chamber, "chamber_wall", 0.04, 0.005) < 1e-14
    liners = fx.refine(fx.shapes.engine_block(1).restrict("liners"))
    assert off_the_bore(liners, "bore_1", 0.05, 0.084) < 1e-14


def test_new_nodes_follow_a_projection_or_a_quadratic_source():
    assert off_the_bore(fx.refine(bare_ring())) > 1e-2
    projected = fx.refine(bare_ring(), lambda x: x[0] > x[1], surfaces={"inner": onto_the_bore})
    assert off_the_bore(fx.refine(projected)) < 1e-14
    nodes = np.meshgrid(*(np.linspace(0, 1, n) for n in (9, 5, 3)), indexing="ij")
    straight = fx.linear_mesh(fx.shapes.bend(np.stack(ring(*nodes), axis=-1), split=None, order=2))
    assert straight.cell_counts == {"hex8": 8}
    assert off_the_bore(fx.refine(fx.refine(straight))) < 5e-5


def test_the_patch_test_passes_on_a_curved_wall():
    domain = fx.refine(fx.shapes.bend(ring, divisions=(4, 2, 2), split=None), lambda x: x[0] > x[1])
    result = fx.solve_static(stretched(domain))
    assert np.allclose(
        result.nodal["displacement"], result.space.coordinates @ GRADIENT.T, 0, 1e-15
    )


def test_a_surface_that_would_tangle_cells_is_approached_with_a_warning():
    def dented(x):
        return np.array([x[0], 0.9 * np.sin(np.pi * x[0]) ** 2, x[2]])

    with pytest.warns(fx.AccuracyWarning, match="short of the true surface"):
        domain = fx.refine(fx.shapes.box((1, 1), 1), surfaces={"ymin": dented})
    assert 0.7 < domain.volume < 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"where": [True]}, "one for each cell"),
        ({"where": "nowhere"}, "Unknown region"),
        ({"surfaces": {"inner": 1.0}}, "functions"),
        ({"surfaces": {"inner": lambda x: x[0]}}, "same shape"),
        ({"surfaces": {"outer": onto_the_bore}}, "from the surface"),
    ],
)
def test_bad_refinements_are_refused(options, words):
    with pytest.raises(fx.InputError, match=words):
        fx.refine(bare_ring(), **options)


def test_reactions_balance_a_load_on_hanging_nodes():
    solid = cantilever(load=1e4)
    result = fx.solve_static(solid.on(fx.refine(solid.domain, lambda x: x[0] < 1)))
    assert result.reactions["xmin"] == pytest.approx([0, 0, 2.5e4], abs=1e-4)
