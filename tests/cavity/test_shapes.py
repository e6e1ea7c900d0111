"""The built-in shapes have their stated sizes and regions."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fxacoustics as fx
from fxacoustics.assembly.assemble import assemble_scalar
from fxacoustics.assembly.site import Integral
from fxacoustics.domain.domain import select_faces
from fxacoustics.domain.space import Space


def area(domain, name=None):
    faces = select_faces(domain, name)
    unit = Integral(lambda site: site.coefficient(1.0) * site.measure, faces, 4)
    return assemble_scalar(Space(domain, 1), unit)


def test_a_half_cylinders_faces():
    domain = fx.shapes.cylinder(2, 3, half=True)
    expected = {"zmin": 2 * np.pi, "zmax": 2 * np.pi, "symmetry": 12, "wall": 6 * np.pi}
    assert {name: area(domain, name) for name in domain.regions} == pytest.approx(expected, 1e-5)
    assert domain.volume == pytest.approx(6 * np.pi, 1e-5)


def test_a_chambers_faces():
    domain = fx.shapes.chamber(3, 2, 1, cylinder_radius=5, offset=-1)
    expected = {"piston": 25, "roof": 9, "step": 16, "cylinder_wall": 10, "chamber_wall": 12}
    assert {name: area(domain, name) / np.pi for name in expected} == pytest.approx(expected, 1e-4)
    assert_allclose(domain.restrict("chamber").bounds, [(-4, -3, 0), (2, 3, 2)], atol=1e-2)


@given(
    radius=st.floats(0.2, 2),
    shift=st.floats(-0.79, 0.79),
    size=st.floats(0.15, 1),
    half=st.booleans(),
    grading=st.integers(0, 3),
)
@example(0.8, 0.2, 0.2, False, 2)  # the rims touch
@example(0.8, 0.1999, 0.2, False, 2)
@example(0.8, 0.20001, 0.2, False, 2)
@example(0.8, 0.201, 0.2, False, 2)
@example(1.25, 0.2, 0.2, True, 2)
@example(1.0, 0.01, 0.2, True, 2)
@example(1.0001, 0.0, 0.2, True, 2)
@example(1.0, 1e-12, 0.2, True, 2)
def test_any_chamber_is_sound_and_has_its_volume(radius, shift, size, half, grading):
    options = {"half": half, "size": size, "grading": grading, "cylinder_radius": 1}
    domain = fx.shapes.chamber(radius, 0.3, 0.1, offset=shift * max(radius, 1), **options)
    exact = np.pi * (0.3 * radius**2 + 0.1) / (2 if half else 1)
    assert domain.volume == pytest.approx(exact, rel=1e-2)


def test_a_cabins_panels_cover_it_once():
    domain = fx.shapes.cabin(0.3)
    areas = {name: area(domain, name) for name in domain.regions}
    assert areas.pop("doors") == pytest.approx(2 * areas["left_door"])
    assert sum(areas.values()) == pytest.approx(area(domain))
    assert areas["firewall"] == pytest.approx(0.42 * 1.4)
    assert areas["windscreen"] == pytest.approx(np.hypot(0.7, 0.39) * 1.4)
    assert_allclose(domain.bounds, [(0, 0, 0), (2.7, 1.4, 1.2)], atol=1e-9)


@pytest.mark.parametrize("seats", ["separate", "bench", "none"])
def test_a_cabin_is_the_same_in_prisms_and_tetrahedra(seats):
    first, second = (fx.shapes.cabin(0.3, seats=seats, cell=c) for c in ("prism", "tetrahedron"))
    assert first.regions == second.regions
    assert first.volume == pytest.approx(second.volume)
    for name in first.regions:
        assert area(first, name) == pytest.approx(area(second, name))
    prism = 1.4 * fx.shapes.cabin_section(0.3, seats=seats != "none").volume
    assert first.volume > prism if seats == "separate" else first.volume == pytest.approx(prism)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fx.shapes.box((1,)), "two or three"),
        (lambda: fx.shapes.box((1, 1), 2, size=1), "either"),
        (lambda: fx.shapes.box((1, 1), cell="prism"), "'triangle'"),
        (lambda: fx.shapes.box((1, 1, 1), size=1e-5), "limit"),
        (lambda: fx.shapes.box((1, 1, 1), size=1e-320), "limit"),
        (lambda: fx.shapes.disc(0), "radius"),
        (lambda: fx.shapes.cylinder(1, 1, size=1e-200), "limit"),
        (lambda: fx.shapes.chamber(depth=0), "depth"),
        (lambda: fx.shapes.chamber(offset=5), "offset"),
        (lambda: fx.shapes.chamber(offset=np.nan), "offset"),
        (lambda: fx.shapes.cabin(seats="sofa"), "'bench'"),
        (lambda: fx.shapes.cabin(1e-4), "limit"),
    ],
)
def test_a_wrong_shape_is_refused(make, message):
    with pytest.raises(fx.Error, match=message):
        make()
