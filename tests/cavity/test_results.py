"""Modes evaluate, plot, save and reopen, on every kind of mesh."""

import csv
from pathlib import Path

import numpy as np
import pytest
import pyvista
import ufl
from cavity_meshes import UNIT, mixed_bar, swirl, unit_box
from numpy.testing import assert_allclose, assert_array_equal

import fxacoustics as fx
from fxacoustics.compat import dolfinx

# Each with its degree. All have the lowest mode sin(πx / 2L) when x = 0 is released.
MESHES = {
    "line": (lambda: unit_box("interval", 4), 2),
    "curved triangles": (lambda: unit_box("triangle", 4, 2, bend=swirl), 2),
    "cubic quadrilaterals": (lambda: unit_box("quadrilateral", 2), 3),
    "curved prisms": (lambda: unit_box("prism", 4, 2, True, swirl), 2),
    "cubic prisms": (lambda: unit_box("prism", 2), 3),
    "mixed": (lambda: mixed_bar(), 2),
    "curved mixed": (lambda: mixed_bar(2, 2, True, swirl), 2),
}
STORED = Path(__file__).parents[1] / "stored" / "version_1" / "modes.npz"


@pytest.fixture(scope="module", params=MESHES)
def modes(request):
    make, degree = MESHES[request.param]
    domain = make().mark("=open, é", lambda x: x[0] < 1e-9)
    return fx.solve_modes(fx.Cavity(domain, UNIT, degree, {"=open, é": fx.Pressure(0)}), 3)


def lowest(modes, x):
    length = modes.domain.bounds[1, 0]
    return UNIT.c * np.sqrt(2 / length) * np.sin(np.pi * x[:, 0] / (2 * length))


def scattered(modes):
    return np.random.default_rng(0).random((40, modes.domain.dim)) * modes.domain.bounds[1]


def test_values_at_points(modes):
    points = np.vstack([scattered(modes), modes.domain.bounds])
    assert modes.at(points).shape == (3, 42)
    assert_allclose(modes.at(points)[0], lowest(modes, points), atol=3e-3)


def test_a_shape_is_a_dolfinx_function(modes):
    shape = modes.shapes[0]
    x = shape.function_space.tabulate_dof_coordinates()
    assert shape.function_space.mesh is modes.domain.mesh
    assert_allclose(shape.x.array, lowest(modes, x), atol=3e-3)


def test_dolfinx_finds_a_shape_mass_normalised():
    shape = fx.solve_modes(fx.Cavity(fx.shapes.cylinder(1, 1, size=0.5), UNIT), 2).shapes[1]
    form = ufl.inner(shape, shape) / UNIT.c**2 * ufl.dx(degree=8)
    assert dolfinx.fem.assemble_scalar(dolfinx.fem.form(form)) == pytest.approx(1, rel=1e-5)


def test_vtk_reads_the_cells_and_the_field_between_the_nodes(modes, tmp_path):
    modes.save(tmp_path / "modes.vtu")
    grid = pyvista.read(tmp_path / "modes.vtu")
    assert grid.n_cells == sum(modes.domain.cell_counts.values())
    assert_array_equal(grid.field_data["frequencies_hz"], modes.frequencies)
    assert_allclose(grid["mode_0"], lowest(modes, grid.points), atol=3e-3)
    for number in range(grid.n_cells):  # VTK's own shape functions, which test the node order
        cell, weights = grid.GetCell(number), np.zeros(grid.GetCell(number).GetNumberOfPoints())
        cell.InterpolateFunctions((0.21, 0.33, 0.17), weights)
        rows = [cell.GetPointId(i) for i in range(len(weights))]
        place = (weights @ grid.points[rows])[None]
        assert weights @ grid["mode_0"][rows] == pytest.approx(lowest(modes, place)[0], abs=3e-3)
    if modes.domain.dim == 3:
        assert grid.compute_cell_sizes()["Volume"].min() > 0


def test_a_table_keeps_every_digit(modes, tmp_path):
    modes.save(tmp_path / "modes.csv")
    with open(tmp_path / "modes.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["frequency_hz"]) for row in rows] == modes.frequencies.tolist()
    assert [float(row["residual"]) for row in rows] == modes.residuals.tolist()


def test_an_archive_reopens_whole(modes, tmp_path):
    modes.save(tmp_path / "modes.npz")
    again = fx.load(tmp_path / "modes.npz")
    assert repr(again) == repr(modes)
    assert again.domain.regions == modes.domain.regions
    assert_allclose(again.at(scattered(modes)), modes.at(scattered(modes)), atol=1e-10)
    cavity = fx.Cavity(again.domain, UNIT, modes.space.degree, {"=open, é": fx.Pressure(0)})
    assert_allclose(fx.solve_modes(cavity, 3).frequencies, modes.frequencies, rtol=1e-9)


def test_a_version_1_archive_keeps_opening():
    """The file holds `mixed_bar()` released at xmin. Never write it again."""
    modes = fx.load(STORED)
    assert modes.verified
    assert modes.domain.cell_counts == {"hex8": 1, "wedge6": 2, "pyramid5": 5, "tet4": 8}
    assert modes.domain.regions == ("xmin", "xmax")
    assert_allclose(modes.frequencies, (1 / 8, 3 / 8), rtol=2e-3)
    assert_allclose(modes.at(scattered(modes))[0], lowest(modes, scattered(modes)), atol=3e-3)


def test_wrong_archives_are_refused(tmp_path):
    data = STORED.read_bytes()
    (tmp_path / "cut.npz").write_bytes(data[: len(data) // 2])
    np.savez(tmp_path / "pickled.npz", header=np.array({}, object))
    np.savez(tmp_path / "newer.npz", header='{"format": "fxacoustics", "version": 99}')
    expected = {"cut": "damaged", "pickled": "damaged", "newer": "Upgrade", "absent": "Cannot read"}
    for name, message in expected.items():
        with pytest.raises(fx.FileError, match=message):
            fx.load(tmp_path / f"{name}.npz")


def test_every_mesh_plots(modes, tmp_path):
    from matplotlib.image import imread

    figure = modes.plot(1, tmp_path / "mode.png")
    assert f"{modes.frequencies[1]:.6g} Hz" in figure.axes[0].get_title()
    assert imread(tmp_path / "mode.png")[..., :3].std() > 0.05


def test_the_nodal_line_is_drawn_where_the_field_is_zero():
    modes = fx.solve_modes(fx.Cavity(fx.shapes.box((2, 1, 1), 4, cell="prism"), UNIT), 2)
    image = modes.plot(1, azimuth=-90, elevation=0).axes[0].images[0].get_array()
    row = image[len(image) // 2].astype(int)
    black = np.flatnonzero(row.max(axis=1) < 25)
    assert black.mean() / len(row) == pytest.approx(0.5, abs=0.01)
    redness = row[:, 0] - row[:, 2]
    assert redness[len(row) // 4] * redness[3 * len(row) // 4] < -2500
