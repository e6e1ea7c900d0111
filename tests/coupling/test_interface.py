import dataclasses

import numpy as np
import pytest
from coupled_cases import AIR, STEEL, STRIP, WIDTH, hoop, lidded_box, room
from hypothesis import given
from hypothesis import strategies as st

import fxacoustics as fx
from fxacoustics.assembly.assemble import assemble_vector
from fxacoustics.assembly.site import Integral
from fxacoustics.domain.domain import build_domain, select_faces, to_grid
from fxacoustics.forms import coupling


def integral(model, pressure, motion):
    """∫ p u·n dS, for functions of x."""
    joint = model.joint
    p = joint.embed(1, model.cavity.space.interpolate(pressure))
    return joint.embed(0, model.structure.space.interpolate(motion)) @ (joint.coupling @ p)


def moved(domain, change):
    grid = to_grid(domain)
    return build_domain(lambda: dataclasses.replace(grid, points=change(grid.points.copy())))


def lid(points, **options):
    return fx.Frame(fx.shapes.polyline(points, **options), STEEL, STRIP)


@given(st.sets(st.integers(1, 199), max_size=8), st.booleans(), st.booleans())
def test_a_cubic_against_a_quadratic_is_exact_for_any_beams(cuts, backwards, on_top):
    x = np.array([0, *sorted(cuts), 200])[:: -1 if backwards else 1] / 200
    model = fx.Vibroacoustic(lid([(each, 0.6 * on_top) for each in x]), room())
    found = integral(model, lambda x: x[0] ** 2, lambda x: [x[0], x[0] ** 3, 3 * x[0] ** 2])
    assert found == pytest.approx((1 if on_top else -1) * WIDTH / 6, rel=1e-12)
    assert model.area == pytest.approx(1)


@pytest.mark.parametrize("dry", ["hexahedron", "tetrahedron", "prism"])
@pytest.mark.parametrize("wet", ["hexahedron", "tetrahedron"])
@pytest.mark.parametrize("mirrored", [False, True])
def test_quadratics_are_exact_on_turned_meshes_that_do_not_match(dry, wet, mirrored):
    turn = np.linalg.qr(np.random.default_rng(3).normal(size=(3, 3)))[0]
    flip = np.array([1, 1, -1 if mirrored else 1])
    plate = fx.shapes.box((1.4, 2, 0.01), (3, 5, 1), cell=dry)  # it overhangs the fluid
    plate = moved(plate, lambda x: (x * flip + [-0.2, 0, 1 + 0.01 * mirrored]) @ turn.T)
    air = moved(fx.shapes.box((1, 2, 1), (4, 3, 1), cell=wet), lambda x: x @ turn.T)
    model = fx.Vibroacoustic(fx.Solid(plate, STEEL, degree=2), fx.Cavity(air, AIR), "zmax")

    def motion(x):
        a, b, _ = turn.T @ x
        return turn @ [a, b, a * b]

    found = integral(model, lambda x: (turn.T @ x)[0] ** 2, motion)
    assert found == pytest.approx(1 / 4 * 2, rel=1e-11)


def test_on_matching_warped_faces_it_is_the_ufl_form():
    def warp(x):
        return x + 0.04 * np.sin(3 * x[:, [1, 2, 0]] + 2 * x[:, [2, 0, 1]])

    both = fx.shapes.box((1, 1, 1), (3, 3, 2)).mark_cells("air", lambda x: x[2] < 0.5)
    both = both.mark_cells("steel", lambda x: x[2] > 0.5)
    air = moved(both.restrict("air").mark("top", lambda x: x[2] > 0.49), warp)
    solid, cavity = fx.Solid(moved(both.restrict("steel"), warp), STEEL), fx.Cavity(air, AIR, 1)
    model = fx.Vibroacoustic(solid, cavity)

    def motion(x):
        return [x[1], 2 * x[2], 1 + x[0]]

    def form(site):
        return coupling.swept_volume(site.coefficient(motion), site.v, site.n, site.measure)

    swept = assemble_vector(cavity.space, Integral(form, select_faces(air, "top")))
    joint = model.joint
    found = joint.split(joint.coupling.local.T @ joint.embed(0, solid.space.interpolate(motion)))
    np.testing.assert_allclose(found[1], swept, atol=1e-7)


def test_no_rigid_motion_of_a_faceted_ring_sweeps_any_volume():
    ring = fx.Frame(fx.shapes.ring(1.0, 13), STEEL, STRIP)
    model = fx.Vibroacoustic(ring, fx.Cavity(fx.shapes.disc(1.0), AIR, width=WIDTH), "wall")
    assert model.gap == pytest.approx(1 - np.cos(np.pi / 13), rel=0.05)
    assert model.area == pytest.approx(2 * np.pi, rel=1e-3)
    for motion in (lambda x: [[1], [0], [0]], lambda x: [-x[1], x[0], 1 + 0 * x[0]]):
        assert abs(integral(model, lambda x: 1.0, motion)) < 1e-5


def test_a_thin_plate_is_joined_by_its_near_side_alone():
    model = lidded_box()
    loose = fx.Vibroacoustic(model.structure, model.cavity, gap=0.05)
    assert loose.area == model.area == pytest.approx(0.24)
    assert integral(loose, lambda x: 1.0, lambda x: [[0], [0], [1]]) == pytest.approx(0.24)
    assert fx.Vibroacoustic(model.structure, model.cavity, "inside").area == pytest.approx(0.24)


def test_a_brace_that_leaves_the_wall_is_not_joined():
    points = [(0, 0.6), (0.5, 0.6), (1, 0.6), (1, 0.7)]
    braced = fx.shapes.framework(points, [(0, 1), (1, 2), (1, 3)], divisions=3)
    assert fx.Vibroacoustic(fx.Frame(braced, STEEL, STRIP), room()).area == pytest.approx(1)


def test_a_gap_is_reported_and_may_be_bridged():
    raised = lid([(0, 0.603), (1, 0.603)], divisions=5)
    for interface in (None, "ymax"):
        with pytest.raises(fx.MeshError, match=r"gap of 0\.003 m.*gap=0\.0033"):
            fx.Vibroacoustic(raised, room(), interface)
    bridged = fx.Vibroacoustic(raised, room(), "ymax", gap=0.0033)
    assert (bridged.gap, bridged.area) == pytest.approx((0.003, 1))
    with pytest.raises(fx.MeshError, match=r"does not touch.*units"):
        fx.Vibroacoustic(lid([(0, 600), (1000, 600)]), room())


def test_a_gap_at_one_wall_gives_a_warning():
    frame = lid([(0, 0.603), (1, 0.603), (1, 0)], divisions=5)
    with pytest.warns(fx.AccuracyWarning, match=r"gap of 0\.003"):
        assert fx.Vibroacoustic(frame, room()).area == pytest.approx(0.6)


def test_an_uncovered_interface_is_reported():
    short = lid([(0, 0.6), (0.75, 0.6)], divisions=4, names=["lid"])
    with pytest.raises(fx.MeshError, match="25 % of the interface 'ymax' uncovered"):
        fx.Vibroacoustic(short, room(), "ymax")
    assert "0.75 m of wall joined" in (text := repr(fx.Vibroacoustic(short, room())))
    assert "2.45 m uncovered" in text
    with pytest.raises(fx.MeshError, match="50 % of the interface 'lid' uncovered"):
        fx.Vibroacoustic(lid([(0, 0.6), (2, 0.6)], names=["lid"]), room(), "lid")


def test_only_the_named_walls_are_joined():
    assert fx.Vibroacoustic(hoop(), room(), ["ymax", "xmin"]).area == pytest.approx(1.6)
    assert fx.Vibroacoustic(hoop(), room(), "floor").area == pytest.approx(1)


def test_a_narrow_strip_round_a_cavity_with_no_width_gives_a_warning():
    with pytest.warns(fx.AccuracyWarning, match=r"1 m deep.*width=0\.15"):
        fx.Vibroacoustic(hoop(), fx.Cavity(fx.shapes.box((1, 0.6), 2), AIR))


def test_curved_faces_that_do_not_match_converge():
    air, errors = fx.Cavity(fx.shapes.cylinder(1.0, 0.5, size=0.4), AIR), []
    for size in (0.3, 0.15):
        shell = fx.shapes.panels(fx.shapes.cylinder(1.0, 0.5, size=size), {"wall": 0.01})
        model = fx.Vibroacoustic(fx.Solid(shell, STEEL), air, "wall")
        errors.append(abs(integral(model, lambda x: x[0] ** 2, lambda x: x) / (np.pi / 2) - 1))
    assert errors[1] < errors[0] / 3 < 0.005


def test_welded_panels_keep_their_thickness_round_a_corner():
    shell = fx.shapes.panels(fx.shapes.box((1, 1, 1), 2), {"zmax": 0.02, "xmax": 0.01})
    assert shell.volume == pytest.approx(1.01 * 1.02 - 1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fx.Vibroacoustic(room(), hoop()), "structure first"),
        (lambda: fx.Vibroacoustic(hoop(), []), "fx.Cavity"),
        (lambda: fx.Vibroacoustic(hoop(), [room()] * 2), "share one mesh"),
        (
            lambda: fx.Vibroacoustic(hoop(), fx.Cavity(fx.shapes.box((1, 1, 1), 1), AIR)),
            "2D cavity",
        ),
        (lambda: fx.Vibroacoustic(hoop(), room(), "door"), "Unknown region.*'roof'.*'ymax'"),
        (lambda: fx.Vibroacoustic(hoop(), room(), gap=-1), "gap"),
        (lambda: fx.Vibroacoustic(hoop(), room()).with_structure(hoop(4)), "another mesh"),
        (lambda: fx.shapes.panels(fx.shapes.box((1, 1), 1), {"xmax": 0.1}), "3D mesh"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(fx.Error, match=words):
        make()


def test_a_gap_may_not_reach_through_the_fluid():
    with pytest.raises(fx.InputError, match="join its far wall"):
        fx.Vibroacoustic(hoop(), room(), gap=3)


def test_the_candidates_may_be_sifted_a_few_at_a_time(monkeypatch):
    whole = lidded_box().joint.coupling.local
    monkeypatch.setattr("fxacoustics.domain.overlaps._CANDIDATES", 50)
    assert abs(lidded_box().joint.coupling.local - whole).max() < 1e-14 * abs(whole).max()
