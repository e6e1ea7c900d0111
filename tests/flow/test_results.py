"""Sections, streamlines, pictures and files of a flow, and the same answers on two ranks."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from flow_cases import CHOKING, CORNER, cone, corner, sector
from support import mpi, run

import fxacoustics as fx


@pytest.fixture(scope="module")
def turning():
    return fx.solve_static(
        fx.PotentialFlow(fx.shapes.bend(corner, divisions=(24, 4, 1)), CORNER, 2)
    )


@pytest.fixture(scope="module")
def gas():
    return cone({"xmin": fx.MassFlow(0.5 * CHOKING), "xmax": fx.Potential(0)}, (32, 8))


def test_streamlines_keep_to_the_corners_hyperbolas(turning):
    lines = turning.streamlines([[0.2, 0.5, 0.07], [0.4, 0.5, 0.07]])
    for line, constant in zip(lines, (0.1, 0.2), strict=True):
        assert line[:, 0] * line[:, 1] == pytest.approx(constant, abs=2e-3)
        assert line[0, 1] > 0.98 and line[-1, 0] > 0.98


def test_counted_streamlines_share_the_inflow_equally():
    boundaries = {"ymax": fx.Velocity(2), "xmax": fx.Velocity(-2)}
    flow = fx.solve_static(fx.PotentialFlow(fx.shapes.box((1, 1), 8, cell="triangle"), boundaries))
    stream = sorted(np.prod(line[len(line) // 2]) for line in flow.streamlines(4))
    assert stream == pytest.approx([1 / 8, 3 / 8, 5 / 8, 7 / 8], abs=0.02)


def test_streamlines_start_on_a_curved_inlet_and_pass_a_sphere():
    far = {"xmax": fx.Potential(lambda x: x[0] * (1 + 1 / 16))}
    flow = fx.solve_static(fx.PotentialFlow(sector((12, 24), np.pi), far, axisymmetric=True))
    for z, r in (line.T for line in flow.streamlines(6)):
        assert z[0] < -0.5 and z[-1] > 0.5
        assert np.ptp(r**2 * (1 - np.hypot(z, r) ** -3)) < 0.02


@pytest.mark.parametrize(
    ("point", "normal"), [((0, 1, 0), (0, -1, 0)), ((0, 0, 0), (1, -1, 0)), ((1, 0, 0), (3, 0, 0))]
)
def test_every_section_carries_the_flux_the_ends_too(turning, point, normal):
    assert turning.section(point, normal).flux == pytest.approx(0.078, rel=0.005)


def test_a_section_of_a_body_of_revolution_is_a_disc(gas):
    section = gas.section((1.5, 0), (1, 0))
    assert section.area == pytest.approx(np.pi * (1.5 * np.tan(0.3)) ** 2, rel=1e-6)
    assert section.mass_flow == pytest.approx(0.5 * CHOKING, rel=1e-3)
    assert section.mean("density") == pytest.approx(gas.at([[1.5, 0.33]], "density")[0], rel=1e-4)


def test_a_plane_cuts_a_u_bend_twice_unless_one_piece_is_asked_for():
    domain = fx.shapes.bend(inlet=0.4, outlet=0.4, angle=180, divisions=(16, 2, 2))
    flow = fx.solve_static(fx.PotentialFlow(domain, CORNER, 1))
    assert flow.section((1, 0, 0.2), (0, 1, 0)).area == pytest.approx(0.32, rel=1e-5)
    piece = flow.section((1, 0, 0.2), (0, 1, 0), connected=True)
    assert piece.area == pytest.approx(0.16, rel=1e-5) and piece.points[:, 0].min() > 0


def test_the_flux_of_a_region_with_no_condition_is_integrated():
    domain = fx.shapes.box((2, 1), 4, cell="triangle").mark(
        "half", lambda x: (x[0] == 2) & (x[1] < 0.6)
    )
    flow = fx.solve_static(
        fx.PotentialFlow(domain, {"xmin": fx.Velocity(3), "xmax": fx.Potential(0)})
    )
    assert (flow.flux("half"), flow.mass_flow("half")) == pytest.approx((1.5, 1.8))


def test_a_saved_flow_comes_back(gas, tmp_path):
    import pyvista

    for suffix in ("npz", "vtu", "csv"):
        gas.save(tmp_path / f"flow.{suffix}")
    loaded, points = fx.load(tmp_path / "flow.npz"), [[1.3, 0.1], [1.8, 0.4]]
    for quantity in ("potential", "velocity", "pressure_coefficient"):
        assert loaded.at(points, quantity) == pytest.approx(gas.at(points, quantity), rel=1e-12)
    assert repr(loaded) == repr(gas)
    grid = pyvista.read(tmp_path / "flow.vtu")
    assert grid["velocity"].shape == (gas.dofs, 3)
    assert grid["mach"].max() == pytest.approx(gas.extremes("mach")[1])
    name, value = (tmp_path / "flow.csv").read_text().splitlines()[1].split(",")
    assert (name, float(value)) == ("xmin", pytest.approx(-0.5 * CHOKING))


def test_pictures_are_written(gas, turning, tmp_path):
    cut = turning.section((0, 0, 0), (1, -1, 0))
    gas.plot(tmp_path / "a.png", quantity="mach", streamlines=3)
    gas.plot_sections([gas.section((1.5, 0), (1, 0))], tmp_path / "b.png", quantity="mach")
    turning.plot(tmp_path / "c.png", quantity="speed", streamlines=3, sections=[cut])
    turning.plot_sections([cut], tmp_path / "d.png", quantity="pressure")
    assert [path.stat().st_size > 5000 for path in tmp_path.iterdir()] == [True] * 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda flow: flow.at([[1.5, 0]], "temperature"), "must be one of"),
        (lambda flow: flow.section((9, 0), (1, 0)), "misses the mesh"),
        (lambda flow: flow.section((1.5, 0), (0, 0)), "zero"),
        (lambda flow: flow.streamlines([[9, 9]]), "outside"),
        (lambda flow: flow.plot_sections([]), "flow.section"),
        (lambda flow: flow.relative_to(900), "subsonic"),
    ],
)
def test_bad_requests_name_their_cause(gas, call, message):
    with pytest.raises(fx.InputError, match=message):
        call(gas)


def test_two_ranks_give_the_same_numbers(tmp_path):
    script = Path(__file__).with_name("parallel_flows.py")
    runs = [run(sys.executable, script, cwd=tmp_path), mpi(2, script, cwd=tmp_path, timeout=120)]
    assert [each.returncode for each in runs] == [0, 0], [each.stderr for each in runs]
    serial, parallel = (json.loads(each.stdout) for each in runs)
    for name, values in serial.items():
        assert parallel[name] == pytest.approx(values, rel=1e-8, abs=1e-8), name
