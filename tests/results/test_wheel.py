"""The whole wheel, from fields on one sector that are known in closed form all round it."""

import numpy as np
import pytest
import pyvista
from constraint_cases import STEEL, wheel
from field_cases import damped, history, modes, response

import fxacoustics as fx
from fxacoustics.domain.domain import build_domain, to_grid
from fxacoustics.domain.sectors import Sector
from fxacoustics.domain.snapshot import gather
from fxacoustics.domain.space import Space
from fxacoustics.domain.wheel import whole_wheel
from fxacoustics.plotting import fields as pictures
from fxacoustics.plotting.surface import visible_surface
from fxacoustics.results.fields import Fields

COUNT, CENTRE = 6, np.array([3.0, -1.0, 0.0])


def sector(dim, order, components=1, divisions=2):
    """A sixth of a ring round CENTRE, with radii from 1 to 2."""
    grid = to_grid(
        fx.shapes.box((1, 2 * np.pi / COUNT, 0.3)[:dim], (divisions, divisions, 1)[:dim])
    )
    z = (1 + grid.points[:, 0]) * np.exp(1j * grid.points[:, 1])
    grid.points[:, :2] = np.column_stack([z.real, z.imag]) + CENTRE[:2]
    space = Space(build_domain(lambda: grid), 2, components)
    space.sector = Sector(COUNT, order, origin=tuple(CENTRE))
    return space


def wave(x, order=2):
    """r^m exp(−imθ), which quadratic cells hold exactly up to m = 2."""
    return (x[0] - CENTRE[0] - 1j * (x[1] - CENTRE[1])) ** order


def breathing(x, dim):
    """The radial vector times the wave of order 1."""
    return (x[:dim] - CENTRE[:dim, None]) * wave(x, 1)


@pytest.fixture
def drawn(monkeypatch):
    """Catches what would be drawn: the points, and the real part of the values."""
    caught = []

    def catch(snapshot, *_, **__):
        surface = visible_surface(snapshot)
        caught[:] = surface.points.T, surface.values.real.T

    monkeypatch.setattr(pictures, "plot_field", catch)
    return caught


@pytest.mark.parametrize("dim", [2, 3])
def test_vectors_turn_with_the_sectors_and_no_cut_shows(dim):
    space = sector(dim, 1, dim)
    surface = visible_surface(
        whole_wheel(gather(space, space.interpolate(lambda x: breathing(x, dim))))
    )
    assert pytest.approx(breathing(surface.points.T, dim)) == surface.values.T
    corners = surface.points[surface.triangles]
    area = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1).sum()
    face, rims = 3 * (2**2 - 1), 24 * np.sin(np.pi / 12) * (1 + 2)  # between regular 12-gons
    assert area / 2 == pytest.approx(face if dim == 2 else 2 * face + 0.3 * rims)
    edges = np.diff(surface.points[surface.rim()], axis=1)
    assert np.linalg.norm(edges, axis=2).sum() == pytest.approx(rims if dim == 2 else 0)


@pytest.mark.parametrize("make", [modes, damped, response])
def test_a_complex_field_keeps_its_sector_in_files_and_pictures(make, drawn, tmp_path):
    space = sector(2, 2)
    make(space, space.interpolate(wave), "pressure").save(tmp_path / "x.npz")
    result = fx.load(tmp_path / "x.npz")
    assert result.space.sector == space.sector
    assert result.at([(4.4, -0.7)]) == pytest.approx(wave((4.4, -0.7)))
    function = result.field(5.0) if make is response else result.shapes[0]
    places = function.function_space.tabulate_dof_coordinates()
    assert function.x.array == pytest.approx(wave(places.T))

    result.save(tmp_path / "x.vtu", whole=True)
    grid = pyvista.read(tmp_path / "x.vtu")
    real, imag = grid.point_data.values()
    assert (grid.n_cells, grid.n_points) == (4 * COUNT, 5 * 4 * COUNT)
    assert real + 1j * imag == pytest.approx(wave(grid.points.T))

    if make is response:
        result.plot_field(5.0, whole=True, level=True)
        level = 20 * np.log10(np.abs(wave(drawn[0])) / np.sqrt(2) / 20e-6)
        assert drawn[1][0] == pytest.approx(level, abs=0.05)  # the cells interpolate the logarithm
    else:
        result.plot(0, whole=True)
        assert drawn[1][0] == pytest.approx(wave(drawn[0]).real)
    assert np.ptp(drawn[0][0]) == pytest.approx(4)


def test_a_real_field_alternates_at_the_highest_order(drawn):
    space = sector(2, 3)
    u = space.interpolate(lambda x: wave(x, 3).real)
    history(space, u, "pressure").plot_field(0.0, whole=True)
    assert drawn[1][0] == pytest.approx(wave(drawn[0], 3).real, abs=0.05)  # a cubic, of peak 8


def test_stresses_turn_as_tensors(drawn):
    """The stress r ⊗ r has the component xy = x y in every sector."""
    space = sector(3, 0, 3)
    r = space.coordinates - CENTRE
    stress = r[:, [0, 1, 2, 1, 0, 0]] * r[:, [0, 1, 2, 2, 2, 1]]
    result = fx.Deformation(space, {"displacement": r, "stress": stress}, {}, 0.0, 0.0)
    for name, (i, j) in {"stress_xy": (0, 1), "stress_xx": (0, 0), "stress_yz": (1, 2)}.items():
        result.plot(quantity=name, whole=True)
        x = drawn[0] - CENTRE[:, None]
        assert drawn[1] == pytest.approx(np.vstack([x, x[i] * x[j]]))


def test_a_model_that_is_no_sector_has_no_whole(tmp_path):
    space = Space(fx.shapes.box((1, 1), 1), 1)
    result = modes(space, np.ones(4), "pressure")
    with pytest.raises(fx.InputError, match=r"no fx\.Cyclic"):
        result.plot(0, whole=True)
    with pytest.raises(fx.InputError, match=r"no fx\.Cyclic"):
        result.save(tmp_path / "x.vtu", whole=True)


def test_a_sweeps_complex_mode_shapes_are_stored_whole():
    space = sector(2, 2)
    u = space.interpolate(wave)
    fields = Fields(space, response(space, u, "pressure").fields.pieces, u[:, None])
    shapes = Fields.unpack(*fields.pack()).read([(4.4, -0.7)]).shapes
    assert shapes == pytest.approx(wave((4.4, -0.7)))


@pytest.mark.filterwarnings("ignore::fxacoustics.AccuracyWarning")
def test_a_cyclic_cavitys_mode_is_one_wave_round_the_whole_wheel(tmp_path):
    cuts = {"ymax": fx.Cyclic("ymin", sectors=COUNT, order=2, origin=tuple(CENTRE))}
    ring = fx.Cavity(sector(2, 2, divisions=6).domain, fx.Fluid(343.0, 1.2), boundaries=cuts)
    fx.solve_modes(ring, 1).save(tmp_path / "x.vtu", whole=True)
    grid = pyvista.read(tmp_path / "x.vtu")
    rim = np.isclose(np.linalg.norm(grid.points - CENTRE, axis=1), 2)
    ratios = (grid["mode_0_real"] + 1j * grid["mode_0_imag"])[rim] / wave(grid.points[rim].T)
    assert rim.sum() == 6 * COUNT and abs(ratios[0]) > 1
    assert ratios == pytest.approx(ratios[0], rel=1e-6)


@pytest.mark.parametrize("order", [0, 3])
def test_a_static_wheel_has_the_fields_of_the_whole_model(order, tmp_path):
    ring = fx.shapes.sector(1, 2, COUNT, 0.3, divisions=(1, 1, 1))
    full = wheel(ring, COUNT).mark("inner", lambda x: np.hypot(x[0], x[1]) < 1.001)
    full = full.mark("outer", lambda x: np.hypot(x[0], x[1]) > 1.999)
    push = fx.Pressure(lambda x: 1e5 * np.cos(order * np.arctan2(x[1], x[0])) * (1 + x[2]))
    rims, cut = {"inner": fx.Fixed(), "outer": push}, fx.Cyclic("start", sectors=COUNT, order=order)
    fx.solve_static(fx.Solid(ring, STEEL, rims | {"end": cut})).save(tmp_path / "a.vtu", whole=True)
    fx.solve_static(fx.Solid(full, STEEL, rims)).save(tmp_path / "b.vtu")
    joined, expected = (pyvista.read(tmp_path / name) for name in ("a.vtu", "b.vtu"))
    rows = [joined.find_closest_point(x) for x in expected.points]
    for name in ("displacement", "stress", "reaction"):
        size = np.abs(expected[name]).max()
        np.testing.assert_allclose(joined[name][rows], expected[name], atol=1e-9 * size)
