"""A user's own terms, through every analysis, against closed forms."""

import fxacoustics as fx  # isort: skip

import dolfinx
import numpy as np
import pytest
import ufl
from cavity_meshes import box_frequencies, mixed_bar
from hypothesis import given
from hypothesis import strategies as st
from ufl import dot, grad, inner

from fxacoustics.assembly import cache

STIFFNESS = fx.Term("stiffness", lambda s: inner(grad(s.u), grad(s.v)) * s.dx)
MASS = fx.Term("mass", lambda s: inner(s.u, s.v) * s.dx)
WAVE = {"stiffness": STIFFNESS, "mass": MASS}
STRIP = fx.shapes.box((1.0, 0.1), (24, 1), cell="triangle")
LINE = np.column_stack([np.linspace(0, 1, 7), np.full(7, 0.04)])
X = LINE[:, 0]


def test_a_membranes_modes_plot_and_reopen(tmp_path):
    square = fx.shapes.box((1.0, 1.0), 12, cell="triangle")
    rim = dict.fromkeys(square.regions, 0)
    model = fx.FormModel(square, WAVE, given=rim, quantity="deflection", symmetric=True)
    modes = fx.solve_modes(model, 3)
    assert modes.frequencies == pytest.approx(np.sqrt([2, 5, 5]) / 2, rel=5e-4)
    modes.plot(1, tmp_path / "mode.png")
    modes.save(tmp_path / "modes.npz")
    assert fx.load(tmp_path / "modes.npz").quantity == "deflection"


def test_one_form_serves_a_mesh_of_four_cell_types():
    modes = fx.solve_modes(fx.FormModel(mixed_bar(3), WAVE, degree=1), 2)
    assert modes.frequencies == pytest.approx(box_frequencies((4, 1, 1), 2, c=1.0), rel=5e-3)


@pytest.mark.parametrize("method", ["direct", "reduced"])
def test_a_term_on_faces_absorbs_a_wave(method):
    outlet = fx.Term("damping", lambda s: inner(s.u, s.v) * s.ds, faces="xmax")
    model = fx.FormModel(STRIP, WAVE | {"outlet": outlet}, given={"xmin": lambda f: 2 * f})
    f = np.linspace(0.2, 1.0, 12)
    exact = 2 * f[:, None] * np.exp(-2j * np.pi * np.outer(f, X))
    assert fx.solve_harmonic(model, f, method=method).at(LINE) == pytest.approx(exact, abs=1e-3)


def test_a_transient_follows_a_given_value():
    outlet = fx.Term("damping", lambda s: inner(s.u, s.v) * s.ds, faces="xmax")
    model = fx.FormModel(STRIP, WAVE | {"outlet": outlet}, given={"xmin": lambda t: np.sin(t) ** 4})
    history = fx.solve_transient(model, duration=1.5, tolerance=1e-5)
    assert history.at(LINE)[-1] == pytest.approx(np.sin(1.5 - X) ** 4, abs=1e-3)


def test_the_mesh_adapts_to_own_forms():
    square = fx.shapes.box((1.0, 1.0), 3, cell="triangle")
    model = fx.FormModel(square, WAVE, given=dict.fromkeys(square.regions, 0))
    exact = np.sqrt(0.5)
    assert fx.solve_modes(model, 1).frequencies != pytest.approx(exact, rel=1e-3)
    adapted = fx.adapt(model, fx.solve_modes, tolerance=1e-4, count=1)
    assert adapted.result.frequencies == pytest.approx(exact, rel=2e-4)


def test_a_point_source_is_a_cavitys():
    source, air = fx.PointSource((0.3, 0.05), 2.0), fx.Fluid(c=1.0, rho=1.0)
    own, built_in = fx.FormModel(STRIP, WAVE, sources=source), fx.Cavity(STRIP, air, sources=source)
    assert fx.solve_harmonic(own, 0.3).at(LINE) == pytest.approx(
        fx.solve_harmonic(built_in, 0.3).at(LINE)
    )


def test_a_vectors_components_are_given_one_by_one():
    values = {"xmin": (1.0, None), "xmax": lambda x: [3 + 0 * x[0], 5 * x[0]]}
    static = fx.solve_static(fx.FormModel(STRIP, {"k": STIFFNESS}, components=2, given=values))
    assert static.at(LINE) == pytest.approx(np.column_stack([1 + 2 * X, 5 + 0 * X]))


def test_a_built_in_term_is_added_replaced_and_removed():
    cavity = fx.Cavity(STRIP, fx.Fluid(c=1.0, rho=1.0))
    spring = fx.Term("stiffness", MASS.form, factor=9.0)
    stiffer = cavity.with_terms({"spring": spring})
    heavier = cavity.with_terms({"mass": fx.Term("mass", MASS.form, factor=4.0)})
    models = (stiffer, heavier, stiffer.with_terms({"spring": None}), cavity)
    omegas = [2 * np.pi * fx.solve_modes(model, 2).frequencies[1] for model in models]
    assert omegas == pytest.approx([np.hypot(np.pi, 3), np.pi / 2, np.pi, np.pi], rel=1e-5)


def test_an_unsymmetric_term_shifts_the_damped_modes():
    mach = 0.4

    def convection(s):
        return mach * (inner(s.u.dx(0), s.v) - inner(s.u, s.v.dx(0))) * s.dx

    stiffness = fx.Term("stiffness", STIFFNESS.form, factor=1 - mach**2)
    terms = {"k": stiffness, "c": fx.Term("damping", convection), "m": MASS}
    modes = fx.solve_damped_modes(fx.FormModel(STRIP, terms, given={"xmin": 0, "xmax": 0}), 2)
    assert modes.frequencies == pytest.approx(np.array([0.5, 1.0]) * (1 - mach**2), rel=1e-4)


def projected(expression, domain=STRIP, points=LINE, **options):
    """An expression's L² projection, at some points."""
    load = fx.Term("load", lambda s: inner(expression(s), s.v) * s.dx)
    model = fx.FormModel(domain, {"m": fx.Term("stiffness", MASS.form), "load": load}, **options)
    return fx.solve_static(model).at(points)


@given(st.floats(2.0, 1e3), st.floats(-1e3, -2.0))
def test_a_number_in_a_form_never_compiles_anew(a, b):
    projected(lambda s: 7.5 * s.x[0] ** 2.0 - 8.5)
    known = len(cache._loaded)
    assert projected(lambda s: a * s.x[0] ** 2.0 + b) == pytest.approx(a * X**2 + b, abs=1e-8)
    assert len(cache._loaded) <= known + 1  # UFL may order a sum's two terms either way


def test_a_form_may_vanish_at_some_time():
    load = fx.Term("load", lambda s, t: t * inner(1.0, s.v) * s.dx)
    model = fx.FormModel(STRIP, {"m": fx.Term("stiffness", MASS.form), "load": load})
    assert [fx.solve_static(model, t=t).at(LINE)[2] for t in (0, 3.0)] == pytest.approx([0, 3])


def test_real_data_may_be_compared_in_a_complex_form():
    values = projected(lambda s: 2j * ufl.max_value(s.x[0] - 0.5, s.coefficient(0.0)))
    assert values == pytest.approx(2j * np.maximum(X - 0.5, 0))


def test_a_site_knows_its_cells_size_and_its_functions_gradient():
    assert projected(lambda s: s.h) == pytest.approx(np.sqrt(0.1 / 48))
    assert projected(lambda s: s.field(lambda x: x[0] ** 3).dx(0)) == pytest.approx(3 * X**2)


def test_a_site_has_a_normal_on_prisms():
    box = fx.shapes.box((1.0, 2.0, 3.0), 2, cell="prism")
    flux = fx.Term("load", lambda s: inner(dot(s.x, s.n), s.v) * s.ds, faces=...)
    assert fx.FormModel(box, {"flux": flux}, 1).vector("load").sum() == pytest.approx(3 * 6.0)


@pytest.mark.parametrize("family", ["Lagrange", "N1curl"])
@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_function_of_any_element_and_mesh_enters_a_form(family, elsewhere):
    mesh = fx.shapes.box((1.0, 0.3), 3, cell="triangle").mesh if elsewhere else STRIP.mesh
    element = (family, 2, (2,)) if family == "Lagrange" else (family, 2)
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))
    function.interpolate(lambda x: np.array([2 * x[0] + x[1], x[0]]))
    assert projected(lambda s: s.field(function)[0]) == pytest.approx(2 * X + 0.04)
    assert projected(lambda s: ufl.div(s.field(function))) == pytest.approx(2.0)


def test_a_flow_on_mixed_cells_enters_a_form():
    bar = mixed_bar().mark("in", lambda x: x[0] < 1e-9).mark("out", lambda x: x[0] > 4 - 1e-9)
    ends = {"in": fx.Potential(0.0), "out": fx.Potential(8.0)}
    flow = fx.solve_static(fx.PotentialFlow(bar, ends, degree=1))
    load = fx.Term("load", lambda s: inner(s.field(flow.potential), s.v) * s.dx)
    assert fx.FormModel(bar, {"load": load}, 1).vector("load").sum() == pytest.approx(16.0)
