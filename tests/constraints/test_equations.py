"""A user's equations between unknowns, and the elimination under them."""

import pickle

import basix.ufl
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import ufl
from constraint_cases import AIR
from hypothesis import given, settings
from hypothesis import strategies as st

import fxacoustics as fx
from fxacoustics.compat import dolfinx

pytestmark = pytest.mark.filterwarnings("error")
BAR = fx.Elastic(young=1e9, poisson=0.0, rho=1000.0)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans())
def test_any_equations_give_the_answer_of_lagrange_multipliers(seed, with_phases):
    random = np.random.default_rng(seed)
    size, count = 12, random.integers(1, 7)
    rows = random.normal(size=(count, size)) * (random.random((count, size)) < 0.3)
    rows[np.arange(count), random.integers(size, size=count)] += 1.0
    rows = rows * np.exp(1j * random.normal(size=rows.shape)) if with_phases else rows
    rows = np.vstack([rows, random.normal(size=(2, count)) @ rows])  # two that repeat the others
    root, load = random.normal(size=(size, size)), random.normal(size=size)
    stiffness, mass = root @ root.T + np.eye(size), np.diag(1 + random.random(size))
    model = fx.MatrixModel(mass, stiffness, load=load).with_constraints({"c": fx.Equation(rows)})

    null = scipy.linalg.null_space(rows, 1e-10)
    reduced = [null.conj().T @ each @ null for each in (stiffness, mass)]
    exact = null @ np.linalg.solve(reduced[0], null.conj().T @ load)
    assert fx.solve_static(model).values == pytest.approx(exact, abs=1e-8)
    hertz = np.sqrt(scipy.linalg.eigvalsh(*reduced)) / (2 * np.pi)
    assert fx.solve_modes(model, 4).frequencies == pytest.approx(hertz[:4])


def test_a_lever_between_two_masses_in_every_analysis():
    free = fx.MatrixModel([1.0, 2.0], [300.0, 0.0], [0.0, 0.5], load=[0.0, 1.0])
    model = free.with_constraints({"lever": fx.Equation([(1, 1), (-3, 0)])})
    mass, damping, stiffness, load = 1 + 2 * 9, 0.5 * 9, 300.0, 3.0
    root = np.roots([mass, damping, stiffness])[0]
    assert fx.solve_static(model).values == pytest.approx([0.01, 0.03])
    assert fx.solve_damped_modes(model, 1).eigenvalues == pytest.approx([root])
    s = 2j * np.pi * 0.7
    response = fx.solve_harmonic(pickle.loads(pickle.dumps(model)), 0.7).at([1])
    assert response.item() == pytest.approx(3 * load / (mass * s * s + damping * s + stiffness))
    history = fx.solve_transient(model, 2.0, tolerance=1e-9)
    decay = (np.exp(root * history.times) * (1 + 1j * root.real / root.imag)).real
    assert history.at([1])[:, 0] == pytest.approx(0.03 * (1 - decay), abs=1e-6)
    assert fx.solve_modes(model.with_constraints({"lever": None}), 1).frequencies == [0.0]


def bar(**options):
    box = fx.shapes.box((1, 0.1, 0.1), (4, 2, 2))
    return fx.Solid(box, BAR, {"xmin": fx.Fixed()}, **options)


def test_a_rigid_platen_spreads_a_point_force():
    corner = (1, 0, 0)
    platen = fx.Equation([(1, "xmax", "x"), (-1, corner, "x")])
    solid = bar(loads=[fx.Force((100.0, 0, 0), at=corner)]).with_constraints({"platen": platen})
    result = fx.solve_static(solid)
    assert result.at([(0.5, 0.07, 0.1)])[0] == pytest.approx([5e-6, 0, 0], abs=1e-14)
    assert result.reactions["xmin"] == pytest.approx([-100, 0, 0], abs=1e-7)
    moved = solid.on(fx.refine(solid.domain, lambda x: (x[0] > 0.7) & (x[1] < 0.05)))
    assert fx.solve_static(moved).at([(1, 0.02, 0.03)])[0, 0] == pytest.approx(1e-5)
    assert fx.solve_static(solid.replace(degree=2)).at([(1, 0.1, 0.1)])[0, 0] == pytest.approx(1e-5)


def test_a_support_on_a_slope_pushes_along_its_normal():
    beam, end = fx.shapes.polyline([(0, 0), (2, 0)], size=0.25), (2.0, 0.0)
    beam = beam.mark_nodes("pin", lambda x: x[0] < 1e-9)
    section, load = fx.Section(area=1e-3, inertia=1e-6), fx.Force((0, -100.0), at=(0.5, 0))
    frame = fx.Frame(beam, BAR, section, {"pin": fx.Fixed("xy")}, loads=[load])
    roller = fx.Equation([(-np.sin(0.5), end, "x"), (np.cos(0.5), end, "y")])
    reactions = fx.solve_static(frame.with_constraints({"roller": roller})).reactions
    assert reactions["roller"] == pytest.approx([-25 * np.tan(0.5), 25, 0])
    assert reactions["pin"] == pytest.approx([25 * np.tan(0.5), 75, 0], abs=1e-7)


def test_an_equations_value_drives_the_model():
    def pulled(value):
        return bar(degree=2).with_constraints({"jack": fx.Equation([(2, "xmax", "x")], value)})

    assert fx.solve_static(pulled(2e-5)).reactions["jack"] == pytest.approx([100, 0, 0], abs=1e-7)
    k, middle = 2 * np.pi * 100 / 1000, [(0.5, 0, 0)]
    response = fx.solve_harmonic(pulled(lambda f: 2e-7 * f), 100.0).at(middle)[0, 0, 0]
    assert response == pytest.approx(1e-5 * np.sin(k / 2) / np.sin(k), rel=1e-6)
    history = fx.solve_transient(pulled(lambda t: 2e-5 * (t / 0.2) ** 2), 0.2, step=1e-3)
    assert history.at(middle)[-1, 0, 0] == pytest.approx(5e-6, rel=1e-4)


def test_a_dependent_unknown_follows_a_prescribed_one_and_passes_its_force_on():
    box, tip, root = fx.shapes.box((1, 0.1, 0.1), (4, 1, 1)), "xmax", (0, 0, 0)
    solid = fx.Solid(box, BAR, {"xmin": [fx.Fixed(), fx.Displacement(x=1e-5)]})
    result = fx.solve_static(
        solid.with_constraints({"lever": fx.Equation([(1, tip, "x"), (-3, root, "x")])})
    )
    assert result.at([(1, 0.1, 0.1)])[0, 0] == pytest.approx(3e-5)
    assert result.reactions["lever"][0] == pytest.approx(200)
    assert result.reactions["xmin"][0] == pytest.approx(-200 + 3 * 200)


def test_a_flow_between_faces_that_are_tied():
    box = fx.shapes.box((1, 0.5), (4, 2))
    flow = fx.PotentialFlow(box, boundaries={"xmin": fx.Potential(0.0)})
    driven = flow.with_constraints({"fan": fx.Equation([(1, "xmax")], 3.0)})
    assert fx.solve_static(driven).at([(0.4, 0.2)], "potential") == pytest.approx([1.2])


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"a": fx.Equation([(1, "xmax", "r")])}, "'a': A term's component"),
        ({"a": fx.Equation([(1, "xmax")])}, "'a': A term's component"),
        ({"a": fx.Equation([(1, (2, 0, 0), "x")])}, "outside"),
        ({"a": fx.Equation([(1, "xmax", "x"), (-1, "ymax", "x")])}, "several regions"),
        ({"a": fx.Equation([(1, (1, 0, 0), "x"), (-1, (1, 0, 0), "x")])}, "cancel"),
        ({"a": fx.Equation(scipy.sparse.eye_array(3))}, "3 columns"),
        ({"a": fx.Equation([(1, (0, 0, 0), "x")], 1.0)}, "'a' contradicts"),
        ({n: fx.Equation([(1, "xmax", "x")], len(n)) for n in ("a", "bb")}, "'bb' contradicts"),
        ({"xmin": fx.Equation([(1, "xmax", "x")])}, "taken"),
        ({"a": fx.Fixed()}, "must be an fx.Equation"),
        ({"a": None}, "to remove"),
        ([fx.Equation([(1, 0)])], "by name"),
    ],
)
def test_faulty_equations_are_refused(constraints, message):
    with pytest.raises(fx.InputError, match=message):
        fx.solve_static(bar().with_constraints(constraints))


def test_two_cavities_that_share_a_face_are_one():
    left = fx.shapes.box((0.4, 0.05), (8, 1))
    parts = {"a": fx.Cavity(left, AIR), "b": fx.Cavity(fx.shapes.box((0.6, 0.05), (12, 1)), AIR)}
    joints = {
        f"joint {y}": fx.Equation([(1, (0.4, y), None, "a"), (-1, (0, y), None, "b")])
        for y in (0, 0.025, 0.05)
    }
    modes = fx.solve_modes(fx.Composite(parts).with_constraints(joints), 3)
    assert modes.frequencies == pytest.approx([0, 171.5, 343], rel=1e-4)
    ends = [modes.parts[name].at([(x, 0)])[1, 0] for name, x in (("a", 0), ("b", 0.6))]
    assert ends[0] == pytest.approx(-ends[1], rel=1e-5)


@pytest.mark.parametrize("towards", [1, -1])
def test_a_long_chain_of_equations_makes_one_mass(towards):
    count = 20_000  # which took minutes when each pivot updated all the earlier rows
    links = scipy.sparse.eye_array(count - 1, count) - scipy.sparse.eye_array(count - 1, count, k=1)
    model = fx.MatrixModel(1.0, np.arange(count) + 0.5, load=np.ones(count))
    chain = model.with_constraints({"chain": fx.Equation(links.tocsr()[::towards])})
    assert fx.solve_static(chain).values == pytest.approx(np.full(count, 2 / count))


@pytest.mark.parametrize("length", [0.01, 2.0])
def test_a_rigid_link_leaves_a_pinned_frame_free_to_turn(length):
    line, middle = fx.shapes.polyline([(0, 0), (length, 0)], divisions=16), (length / 2, 0)
    frame = fx.Frame(
        line, BAR, fx.Section.rectangle(length, length / 50), {"start": fx.Fixed("xy")}
    )
    link = fx.Equation([(1, (length, 0), "y"), (-1, middle, "y"), (-length / 2, middle, "r")])
    linked = frame.with_constraints({"link": link})
    assert fx.solve_modes(linked, 2).frequencies[0] == 0
    for model in (frame, linked):
        with pytest.raises(fx.InputError, match="can turn"):
            fx.solve_static(model)


def test_a_large_value_elsewhere_hides_no_contradiction():
    values = {"far": (0, 300.0), "one": (1, 1e-3), "other": (1, 2e-3)}
    equations = {name: fx.Equation([(1, place)], value) for name, (place, value) in values.items()}
    with pytest.raises(fx.InputError, match="contradicts"):
        fx.solve_static(fx.MatrixModel(1.0, np.ones(3)).with_constraints(equations))


def test_a_short_pulse_may_not_break_an_equation():
    pulse = fx.Equation([(1, 0)], lambda t: np.exp(-(((t - 0.5) / 1e-3) ** 2)))
    model = fx.MatrixModel(1.0, np.ones(2))
    with pytest.raises(fx.InputError, match="contradicts"):
        fx.solve_transient(model.with_constraints({"a": fx.Equation([(1, 0)]), "b": pulse}), 1.0)


def test_one_frequency_may_not_break_an_equation():
    tone = fx.Equation([(1, 0)], lambda f: float(f == 2))
    model = fx.MatrixModel(1.0, np.ones(2)).with_constraints(
        {"a": fx.Equation([(1, 0)]), "b": tone}
    )
    with pytest.raises(fx.InputError, match="contradicts"):
        fx.solve_harmonic(model, np.arange(1.0, 10.0))


def test_an_equation_between_fields_needs_their_signs_alike():
    mesh = fx.shapes.box((1, 0.4), (2, 1)).mesh
    pair = basix.ufl.mixed_element([basix.ufl.element("P", mesh.basix_cell(), 1)] * 2)
    space = dolfinx.fem.functionspace(mesh, pair)
    (u, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    form = (ufl.inner(u, v) - ufl.inner(p, q)) * ufl.dx
    model = fx.FormModel.from_ufl(stiffness=form, mass=form)
    tie = fx.Equation([(1, (0, 0), None, name) for name in model.fields])
    with pytest.raises(fx.InputError, match="opposite signs"):
        fx.solve_modes(model.with_constraints({"tie": tie}), 1)


@pytest.mark.parametrize("outlet", [fx.Potential(0.0), fx.Velocity(-1.0)])
def test_a_flow_passes_between_two_pieces_that_are_tied(outlet):
    box = fx.shapes.box((3, 1), (3, 1)).mark_cells("ends", lambda x: abs(x[0] - 1.5) > 0.5)
    flow = fx.PotentialFlow(box.restrict("ends"), {"xmin": fx.Velocity(1.0), "xmax": outlet}, 1)
    ties = {f"y = {y}": fx.Equation([(1, (1, y)), (-1, (2, y))]) for y in (0, 1)}
    first, last = fx.solve_static(flow.with_constraints(ties)).at([(0, 0.5), (3, 0.5)])
    assert last - first == pytest.approx(2.0)
