"""Domains from DOLFINx meshes, their regions, and clear errors."""

import basix.ufl
import numpy as np
import pytest
from cavity_meshes import UNIT, frequencies, mixed_bar
from numpy.testing import assert_allclose
from scipy.special import jn_zeros

import fxacoustics as fx
from fxacoustics.compat import MPI, dolfinx
from fxacoustics.domain.domain import build_domain, to_grid
from fxacoustics.domain.grid import Grid


def dolfinx_box(cell):
    kind = dolfinx.mesh.CellType[cell]
    if cell in ("triangle", "quadrilateral"):
        return dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (1, 0.2)], (10, 2), kind)
    return dolfinx.mesh.create_box(MPI.COMM_WORLD, [(0, 0, 0), (1, 0.2, 0.2)], (10, 2, 2), kind)


@pytest.mark.parametrize(
    "cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron", "prism"]
)
def test_a_dolfinx_mesh_is_taken_as_it_is(cell):
    mesh = dolfinx_box(cell)
    domain = fx.Domain(mesh).mark("end", lambda x: x[0] < 1e-9)
    assert domain.mesh is mesh
    assert domain.volume == pytest.approx(0.2 ** (domain.dim - 1))
    found = frequencies(domain, 2, boundaries={"end": fx.Pressure(0)})
    assert_allclose(found, (0.5, 1.5), rtol=1e-4)


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_tags_become_regions(cell):
    mesh = dolfinx_box(cell)
    dim = mesh.topology.dim
    left = dolfinx.mesh.locate_entities(mesh, dim, lambda x: x[0] < 0.5 + 1e-9)
    end = dolfinx.mesh.locate_entities_boundary(mesh, dim - 1, lambda x: x[0] < 1e-9)
    tags = dolfinx.mesh.meshtags(mesh, dim, left, 7), dolfinx.mesh.meshtags(mesh, dim - 1, end, 3)
    domain = fx.Domain(mesh, *tags, names={"Inlet": 3})
    assert set(domain.regions) == {"7", "Inlet"}
    half = domain.restrict(7)
    assert half.volume == pytest.approx(domain.volume / 2)
    assert_allclose(frequencies(half, 1, boundaries={"inlet": fx.Pressure(0)}), 1, rtol=1e-4)


def test_a_line_is_a_tube():
    line = fx.Domain(dolfinx.mesh.create_interval(MPI.COMM_WORLD, 20, (0, 2)))
    ends = {"open": fx.Pressure(0)}
    cavity = fx.Cavity(line.mark("open", lambda x: x[0] > 2 - 1e-9), UNIT, boundaries=ends)
    modes = fx.solve_modes(cavity, 3)
    assert_allclose(modes.frequencies, (0.25, 0.75, 1.25), rtol=1e-4)
    assert_allclose(modes.at([[0.3], [1.7]])[0], 2 * np.cos(np.pi / 4 * np.r_[0.3, 1.7]), 1e-4)


def test_named_nodes_release_the_pressure_as_their_faces_do():
    domain = mixed_bar().mark_nodes("nodes", lambda x: x[1] < 1e-9)
    domain = domain.mark("faces", lambda x: x[1] < 1e-9)
    found = [frequencies(domain, 3, boundaries={n: fx.Pressure(0)}) for n in ("nodes", "faces")]
    assert_allclose(*found, rtol=1e-10)


def test_restricting_mixed_cells_keeps_the_regions_that_remain():
    part = mixed_bar().mark_cells("far", lambda x: x[0] > 2).restrict("far")
    assert part.cell_counts == {"pyramid5": 5, "tet4": 8}
    assert set(part.regions) == {"far", "xmax"}
    assert_allclose(part.bounds, [(2, 0, 0), (4, 1, 1)], atol=1e-12)


def test_marking_leaves_the_first_domain_alone():
    domain = fx.shapes.box((1, 1), 2)
    assert "new" in domain.mark("new", lambda x: x[0] < 1e-9).regions
    assert "new" not in domain.regions


@pytest.fixture(scope="module")
def square():
    halves = fx.shapes.box((1, 1), 2).mark_cells("left", lambda x: x[0] < 0.5)
    return halves.mark_cells("low", lambda x: x[1] < 0.5)


def solved(domain, fluid=UNIT, **options):
    return fx.solve_modes(fx.Cavity(domain, fluid, **options), 2)


MISTAKES = {
    "Unknown region 'top'.*'xmin'": lambda d: solved(d, boundaries={"top": fx.Pressure(0)}),
    "'left' holds no faces": lambda d: solved(d, boundaries={"left": fx.Pressure(0)}),
    "cannot take 0": lambda d: solved(d, boundaries={"xmin": 0}),
    "'xmin' holds no cells": lambda d: solved(d, {"xmin": UNIT}),
    "2 cells have no fluid": lambda d: solved(d, {"left": UNIT}),
    "overlaps": lambda d: solved(d, {"left": UNIT, "low": fx.Fluid(), ...: UNIT}),
    "must be an fx.Fluid": lambda d: solved(d, 343),
    "speed of sound c must be": lambda d: fx.Fluid(c=-1),
    "density rho must be": lambda d: fx.Fluid(rho=np.nan),
    "must be positive and finite": lambda d: solved(d, fx.Fluid(c=lambda x: x[0] - 0.5)),
    "degree must be": lambda d: solved(d, degree=4),
    "for prisms": lambda d: solved(d, quadrature="lorimer"),
    "either a width or": lambda d: solved(d, width=1, azimuthal_order=0),
    "r ≥ 0": lambda d: solved(fx.shapes.disc(1), azimuthal_order=0),
    "takes a Domain": lambda d: solved(d.mesh),
    "takes a DOLFINx mesh": lambda d: fx.Domain("cabin.msh"),
    "takes a model": lambda d: fx.solve_modes(d),
    "either count or fmax": lambda d: fx.solve_modes(fx.Cavity(d, UNIT), 3, fmax=1),
    "count must be": lambda d: fx.solve_modes(fx.Cavity(d, UNIT), 0),
    "fmax must be": lambda d: fx.solve_modes(fx.Cavity(d, UNIT), fmax=-1),
    "No faces pass": lambda d: d.mark("far", lambda x: x[0] > 9),
    "n booleans": lambda d: d.mark("far", lambda x: x[0]),
    "outside the mesh": lambda d: solved(d).at([(2, 0)]),
    "finite coordinates": lambda d: solved(d).at([(np.nan, 0)]),
    "mode's number": lambda d: solved(d).plot(2),
    "must end in": lambda d: solved(d).save("modes.xyz"),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(square, message):
    with pytest.raises(fx.Error, match=message):
        MISTAKES[message](square)


def test_a_tangled_dolfinx_mesh_is_refused():
    mesh = dolfinx_box("triangle")
    x = mesh.geometry.x
    x[np.isclose(x[:, :2], (0.5, 0.1)).all(axis=1), 0] += 0.25
    with pytest.raises(fx.MeshError, match="tangled"):
        fx.Domain(mesh)


def test_a_users_own_pr15_mesh():
    grid = to_grid(fx.shapes.cylinder(1, 0.5))
    geometry = basix.ufl.blocked_element(fx.pr15(), shape=(3,))
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_WORLD, grid.cells["wedge15"], geometry, grid.points)
    domain = fx.Domain(mesh).mark("wall", lambda x: np.hypot(x[0], x[1]) > 0.999)
    found = frequencies(domain, 1, boundaries={"wall": fx.Pressure(0)})
    assert_allclose(found, jn_zeros(0, 1) / np.pi, rtol=1e-4)


def test_a_mesh_far_from_the_origin():
    grid = to_grid(fx.shapes.disc(0.01))
    near, far = (build_domain(lambda x=x: Grid(grid.points + x, grid.cells)) for x in (0, 1e3))
    assert_allclose(frequencies(far, 4), frequencies(near, 4), rtol=1e-7)


def test_tags_and_names_that_do_not_fit_are_refused():
    mesh = dolfinx_box("triangle")
    tags = dolfinx.mesh.meshtags(mesh, 2, np.arange(4, dtype=np.int32), 5)
    with pytest.raises(fx.RegionError, match="another mesh"):
        fx.Domain(dolfinx_box("triangle"), tags)
    with pytest.raises(fx.RegionError, match="each name its tag"):
        fx.Domain(mesh, tags, names={5: "foam"})


def test_a_property_may_be_a_dolfinx_function():
    mesh = dolfinx_box("triangle")
    domain, profile = fx.Domain(mesh), lambda x: 2 + x[0]
    speed = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", 1)))
    speed.interpolate(profile)
    expected = frequencies(domain, 3, fx.Fluid(c=profile))
    assert_allclose(frequencies(domain, 3, fx.Fluid(c=speed)), expected, rtol=1e-6)
    speed.x.array[0] = 0
    with pytest.raises(fx.InputError, match="positive"):
        frequencies(domain, 3, fx.Fluid(c=speed))


def test_a_body_of_revolution_is_drawn_in_z_and_r(tmp_path):
    cavity = fx.Cavity(fx.shapes.box((1, 0.7), 4), UNIT, azimuthal_order=1)
    fx.solve_modes(cavity, 2).save(tmp_path / "modes.npz")
    axes = fx.load(tmp_path / "modes.npz").plot(0, tmp_path / "mode.png").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("z (m)", "r (m)")
