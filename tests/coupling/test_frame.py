import numpy as np
import pytest
from coupled_cases import STEEL, STRIP, hoop, order
from hypothesis import given
from hypothesis import strategies as st

import fxacoustics as fx

INCH, POUND = 0.0254, 0.45359237
RICHARDS = (
    fx.Elastic(30e6 * POUND * 9.80665 / INCH**2, 0.3, 0.283 * POUND / INCH**3),
    fx.Section.rectangle(6 * INCH, 0.5 * INCH),
)
EI, EA, MU = STEEL.young * STRIP.inertia, STEEL.young * STRIP.area, STEEL.rho * STRIP.area


def cantilever(divisions=2, tip=(2, 0), boundaries=None, **options):
    line = fx.shapes.polyline([(0, 0), tip], divisions=divisions, names=["span"])
    return fx.Frame(line, STEEL, STRIP, {"start": fx.Fixed(), **(boundaries or {})}, **options)


@pytest.mark.parametrize(
    ("count", "ratio", "row"),
    [
        (25, 1.0, np.repeat([7.40, 20.92, 40.14, 64.96, 95.45], 2)),
        (200, 0.2, [6.33, 11.94, 17.43, 17.57, 34.51, 38.92, 57.10, 57.36, 85.31, 88.61]),
    ],
)
def test_the_rings_give_their_rows_to_every_digit(count, ratio, row):
    ring = fx.shapes.ring(perimeter=259 * INCH, count=count, ratio=ratio)
    modes = fx.solve_modes(fx.Frame(ring, *RICHARDS), 13)
    assert modes.frequencies.round(2).tolist() == [0, 0, 0, *row]


@given(st.floats(0.05, 20), st.floats(-np.pi, np.pi))
def test_a_beam_has_the_textbook_matrices_at_any_angle(h, angle):
    c, s = np.cos(angle), np.sin(angle)
    frame = fx.Frame(fx.shapes.polyline([(1, 2), (1 + h * c, 2 + h * s)]), STEEL, STRIP)
    bending = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    inertia = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    expected = {
        "stretching": (EA / h * np.array([[1, -1], [-1, 1]]), 0),
        "bending": (0, EI / h**3 * np.array(bending)),
        "mass": (MU * h / 6 * np.array([[2, 1], [1, 2]]), MU * h / 420 * np.array(inertia)),
    }
    turn = np.kron(np.eye(2), [[c, s, 0], [-s, c, 0], [0, 0, h]])
    for role, (along, across) in expected.items():
        local = np.zeros((6, 6))
        local[np.ix_([0, 3], [0, 3])], local[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = along, across
        ((_, _, tensors),) = frame.cell_matrices(role)
        exact = turn.T @ local @ turn
        np.testing.assert_allclose(tensors[0], exact, atol=1e-11 * np.abs(exact).max())


def test_frequencies_converge_at_fourth_order():
    exact = 4.694091132974175**2 * np.sqrt(EI / MU) / (2 * np.pi * 2**2)
    errors = [fx.solve_modes(cantilever(n), 2).frequencies[1] / exact - 1 for n in (6, 12, 24)]
    assert order([4, 2, 1], errors) == pytest.approx(4, abs=0.1)


def test_values_between_nodes_follow_the_cubic_on_a_slanted_beam():
    along, across = np.array([0.6, 0.8]), np.array([-0.8, 0.6])
    frame = cantilever(1, 2 * along, {"end": fx.Force(tuple(3 * across + 50 * along))})
    s = np.array([0.3, 1.1, 2.0])
    static = fx.solve_static(frame)
    values = static.at(np.outer(s, along))
    np.testing.assert_allclose(values[:, :2] @ across, 3 * s**2 * (6 - s) / (6 * EI), rtol=1e-8)
    np.testing.assert_allclose(values[:, :2] @ along, 50 * s / EA, rtol=1e-7)
    np.testing.assert_allclose(values[:, 2], 3 * s * (4 - s) / (2 * EI), rtol=1e-8)
    assert static.reactions["start"][2] == pytest.approx(-6)


@pytest.mark.parametrize(
    ("options", "tip"),
    [
        ({"loads": [fx.Force((0, 5), at=(0.7, 0))]}, 5 * 0.7**2 * (6 - 0.7) / 6),
        ({"loads": [fx.Force((0, 5, 0), at=[(2, 0), (2, 0)])]}, 10 * 8 / 3),
        ({"loads": [fx.Moment(5, at=(0.7, 0))]}, 5 * 0.7 * (2 - 0.35)),
        ({"boundaries": {"end": fx.Moment(5)}}, 5 * 2),
        ({"loads": [fx.LineLoad((0, 5))]}, 5 * 2),
        ({"loads": [fx.LineLoad(lambda x: (0 * x[0], 5 * x[0] / 2))]}, 11 * 5 * 16 / 120),
        ({"boundaries": {"span": fx.Force((0, 10))}}, 5 * 2),
        ({"boundaries": {"span": fx.Pressure(5 / STRIP.width)}}, -5 * 2),
        ({"loads": [fx.Gravity((0, -9.81))]}, -9.81 * MU * 2),
        (
            {"loads": [fx.Gravity((0, -1))], "attachments": [fx.PointMass(3, at=(2, 0))]},
            -MU * 2 - 3 * 8 / 3,
        ),
        ({"boundaries": {"end": [fx.Force((0, 5)), fx.Spring(3 * EI / 8)]}}, 5 * 8 / 6),
        ({"boundaries": {"end": fx.Displacement(y=1e-3)}}, 1e-3 * EI),
    ],
)
def test_each_load_bends_a_cantilever_as_beam_theory_says(options, tip):
    assert fx.solve_static(cantilever(**options)).at((2, 0))[0, 1] * EI == pytest.approx(tip)


def test_three_members_share_a_rigid_joint_and_have_their_own_sections():
    points, members = [(0, 0), (1, 0), (0, 2), (-1, 0)], [(0, 1), (2, 0), (0, 3)]
    star = fx.shapes.framework(points, members, divisions=2, names=["arm", "post", "arm"])
    star = star.mark_nodes("feet", lambda x: np.abs(x[0]) + x[1] / 2 > 0.9)
    sections = {"arm": fx.Section(1.0, 1e-8), ...: fx.Section(1.0, 3e-8)}
    frame = fx.Frame(star, STEEL, sections, {"feet": fx.Fixed()}, loads=[fx.Moment(1, at=(0, 0))])
    rotation = 1 / (4 * STEEL.young * (2 * 1e-8 + 3e-8 / 2))
    assert fx.solve_static(frame).at((0, 0))[0, 2] == pytest.approx(rotation, rel=1e-6)


@pytest.mark.parametrize("method", ["direct", "modal", "reduced"])
def test_a_damped_pinned_beam_responds_as_its_series(method):
    supports = {"start": fx.Fixed("xy"), "end": fx.Fixed("y")}
    force, damping = fx.Force((0, 1), at=(0.63, 0)), fx.LossFactor(0.05)
    f, k = np.array([3.0, 3.5, 20.0]), np.arange(1, 400)[:, None] * np.pi / 2
    terms = (
        np.sin(0.63 * k) * np.sin(1.37 * k) / (EI * (1 + 0.05j) * k**4 - MU * (2 * np.pi * f) ** 2)
    )
    frame = cantilever(40, boundaries=supports, loads=[force], damping=damping)
    response = fx.solve_harmonic(frame, f, method=method, probes=[(1.37, 0)], modes=12)
    np.testing.assert_allclose(response.at()[:, 0, 1], terms.sum(axis=0), rtol=1e-4)


def test_modes_are_saved_reopened_and_drawn(tmp_path):
    import pyvista

    modes, points = fx.solve_modes(hoop(), 6), [(0.1, 0), (1, 0.27)]
    modes.save(tmp_path / "modes.npz")
    np.testing.assert_allclose(fx.load(tmp_path / "modes.npz").at(points), modes.at(points))
    modes.save(tmp_path / "modes.vtu")
    grid = pyvista.read(tmp_path / "modes.vtu")
    np.testing.assert_allclose(grid["mode_4"][:, :2], modes.at(grid.points)[4, :, :2], atol=1e-9)
    assert not grid["mode_4"][:, 2].any()
    modes.plot(4, tmp_path / "mode.png")
    assert (tmp_path / "mode.png").stat().st_size > 5000


def test_lines_from_a_file_or_an_interval_are_put_in_the_plane(tmp_path):
    from fxacoustics.compat import MPI, dolfinx

    nodes = "$Nodes\n3\n1 0 0 5\n2 1 0 5\n3 2 0 5\n$EndNodes\n"
    lines = "$Elements\n2\n1 1 2 1 1 1 2\n2 1 2 1 1 3 2\n$EndElements\n"
    (tmp_path / "beam.msh").write_text(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{nodes}{lines}")
    interval = fx.Domain(dolfinx.mesh.create_interval(MPI.COMM_WORLD, 2, [0.0, 2.0]))
    for domain in (fx.read_mesh(tmp_path / "beam.msh"), interval):
        frame = cantilever().replace(domain=domain.mark("start", lambda x: x[0] < 1e-9))
        expected = fx.solve_modes(cantilever(), 3).frequencies
        np.testing.assert_allclose(fx.solve_modes(frame, 3).frequencies, expected, rtol=1e-7)


def test_an_outline_runs_anticlockwise_so_a_pressure_inflates_it():
    room = fx.shapes.box((1, 0.6), (4, 3), cell="triangle")
    lid = fx.shapes.outline(room, "ymax", "xmax")
    assert lid.volume == pytest.approx(1.6)
    frame = fx.Frame(lid, STEEL, STRIP, {"ends": fx.Fixed(), "ymax": fx.Pressure(1.0)})
    np.testing.assert_allclose(fx.solve_static(frame).reactions["ends"][:2], [0, -0.15], atol=1e-9)
    ring = fx.Frame(fx.shapes.outline(room), STEEL, STRIP)
    assert ring.total_mass == pytest.approx(3.2 * MU)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fx.Section(area=-1, inertia=1), "area"),
        (lambda: fx.shapes.polyline([(0, 0)]), "two or more"),
        (lambda: fx.shapes.polyline([(0, 0), (0, 0), (1, 0)]), "coincide"),
        (lambda: fx.shapes.polyline([(0, 0), (1, 0), (1, 1), (0, 0)]), "closed=True"),
        (lambda: fx.shapes.polyline([(0, 0), (1, 0)], names=["a", "b"]), "one for each"),
        (lambda: fx.shapes.framework([(0, 0), (1, 0)], [(0, 2)]), "joint numbers"),
        (lambda: fx.shapes.ring(), "radius or its perimeter"),
        (lambda: fx.Frame(fx.shapes.box((1, 1), 1), STEEL, STRIP), "two-node lines"),
        (lambda: fx.Frame(fx.shapes.ring(1), STRIP, STEEL), "fx.Elastic"),
        (lambda: cantilever(loads=[fx.Gravity()]), "x-y plane"),
        (lambda: cantilever(loads=[fx.Force((0, 1), at=(1, 0.5))]), "outside"),
        (lambda: cantilever(loads=[fx.Force((0, 1))]), "one place"),
        (lambda: fx.solve_static(hoop(loads=[fx.LineLoad((0, 1))])), "slide along x and"),
        (lambda: fx.solve_static(hoop(boundaries={"start": fx.Fixed("xy")})), "can turn"),
        (lambda: fx.solve_modes(cantilever().replace(material=fx.Elastic(1e9, 0.3)), 1), "density"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(fx.Error, match=words):
        make()


def test_a_slanting_cantilever_swings_to_rest_at_its_static_deflection():
    strip, line = (
        fx.Section.rectangle(0.15, 0.006),
        fx.shapes.polyline([(0, 0), (0.6, 0.8)], size=0.2),
    )
    load = {"start": fx.Fixed(), "end": fx.Force((-0.8, 0.6))}
    frame = fx.Frame(line, fx.Elastic(2e11, 0.3, 7800.0), strip, load, damping=fx.Rayleigh(mass=60))
    tip = fx.solve_transient(frame, 0.5, tolerance=1e-4).at((0.6, 0.8))[-1, 0, :2]
    np.testing.assert_allclose(tip * 2e11 * strip.inertia, [-0.8 / 3, 0.6 / 3], rtol=1e-4)
