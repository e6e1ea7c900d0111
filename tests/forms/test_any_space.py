"""Every analysis on mixed, discontinuous, H(div) and H(curl) spaces, against closed forms."""

import fxacoustics as fx  # isort: skip

import pickle

import numpy as np
import pytest
import pyvista
import ufl
from basix.ufl import element
from dolfinx import fem, mesh
from mpi4py import MPI
from space_cases import (
    BUMP,
    POINTS,
    SLOPE,
    X,
    arguments,
    interior_penalty,
    mixed_laplace,
    prescribed,
    square,
    stokes,
)
from ufl import avg, curl, div, dS, dx, grad, inner, jump

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SQUARE, LOWEST = square(12), 2 * np.pi**2


def squares(modes):
    """Each ω² over π²."""
    return (2 * modes.frequencies) ** 2


def near(expected, share):
    return pytest.approx(expected, abs=share * np.abs(expected).max())


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_the_mixed_laplacian_has_its_modes_with_any_signs(signs):
    space, model = mixed_laplace(SQUARE, signs, drag=0.2)
    modes = fx.solve_modes(model, 4)
    assert squares(modes) == pytest.approx([2, 5, 5, 8], rel=3e-4)
    assert modes.verified and modes.shapes[0].function_space == space
    assert modes.at(POINTS)[0] == near(2 * BUMP, 1e-2)
    assert modes.parts["flux"].at(POINTS)[0] == near(2 * SLOPE, 1e-2)
    assert len(fx.solve_modes(model, fmax=np.sqrt(15) / 2)) == 8
    ratio = fx.solve_damped_modes(model, 1).damping_ratios[0]
    assert ratio == pytest.approx(0.1 / np.sqrt(LOWEST), rel=1e-4)


@pytest.mark.parametrize("cells", [2, 12])
def test_a_mixed_form_with_negative_eigenvalues_is_refused(cells):
    space, model = mixed_laplace(square(cells))
    (_, p), (_, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    with pytest.raises(fx.SolverError, match="negative stiffness"):
        fx.solve_modes(model.with_terms({"mass": fx.Term("mass", -inner(p, q) * dx)}), 2)


@pytest.mark.parametrize(("sign", "viscosity"), [(-1, 1.0), (1, 1e-5), (1, 1e13)])
def test_stokes_modes_need_no_reference_pressure(sign, viscosity):
    """52.3447 is the first buckling load of a clamped square plate, which has the same equation."""
    _, model = stokes(SQUARE, sign, viscosity)
    modes = fx.solve_modes(model, 1)
    assert np.pi**2 * squares(modes) / viscosity == pytest.approx([52.3447], rel=5e-4)
    assert modes.verified


def test_what_a_saddle_point_rules_out_is_refused_with_the_reason():
    space, model = stokes(square(6))
    model = model.with_terms({"push": fx.Term("load", inner(1.0, ufl.TestFunction(space)[0]) * dx)})
    for solve, reason in [
        (lambda: fx.solve_static(model), "nothing holds the pressure"),
        (lambda: fx.solve_damped_modes(model, 2), "nothing holds the pressure"),
        (lambda: fx.solve_transient(model, 1.0), "pure constraint"),
        (lambda: fx.solve_harmonic(model, [1.0], method="modal"), "saddle point"),
        (lambda: fx.solve_modes(model, backend="cholesky"), "saddle-point"),
    ]:
        with pytest.raises(fx.Error, match=reason):
            solve()
    pinned = model.with_constraints({"gauge": fx.Equation([(1.0, (0.0, 0.0), None, "pressure")])})
    assert fx.solve_static(pinned).at(POINTS) == pytest.approx(X)
    assert fx.solve_damped_modes(pinned, 1).frequencies == near(
        fx.solve_modes(model, 1).frequencies, 1e-8
    )


@pytest.mark.parametrize("viscosity", [1.0, 1e13])
def test_taylor_hood_elements_give_poiseuilles_flow(viscosity):
    pair = element("P", "triangle", 2, shape=(2,)), element("P", "triangle", 1)
    space, (u, p), (v, q) = arguments(SQUARE, *pair)
    a = (viscosity * inner(grad(u), grad(v)) - inner(p, div(v)) + inner(div(u), q)) * dx

    def profile(x):
        return np.array([x[1] * (1 - x[1]), 0 * x[0]])

    walls = prescribed(space.sub(0), profile, lambda x: (x[0] == 0) | (x[1] == 0) | (x[1] == 1))
    flow = fx.solve_static(fx.FormModel.from_ufl(a, bcs=walls, quantity=["velocity", "pressure"]))
    assert flow.at(POINTS) == pytest.approx(2 * viscosity * (1 - X))
    assert flow.parts["velocity"].at(POINTS) == near(profile(POINTS.T).T, 1e-9)
    whole, part = flow.field, flow.parts["velocity"].field
    assert whole.function_space == space and flow.dofs == len(whole.x.array)
    assert whole.sub(0).collapse().x.array == pytest.approx(part.x.array)


@pytest.mark.parametrize(
    ("make", "method"),
    [
        *((interior_penalty, method) for method in ("direct", "reduced", "modal")),
        *((mixed_laplace, method) for method in ("direct", "reduced")),
    ],
)
def test_a_sweep_gives_the_forced_mode(make, method):
    space, model = make(SQUARE)
    f = np.linspace(0.1, 0.6, 12)
    response = fx.solve_harmonic(model, f, method=method, probes=POINTS, fields=True)
    assert response.at() == near(np.outer(1 / (LOWEST - (2 * np.pi * f) ** 2), BUMP), 5e-3)
    assert response.field(f[3]).function_space == space
    assert fx.solve_static(model).at(POINTS) == near(BUMP / LOWEST, 5e-3)


def test_interior_penalty_modes():
    modes = fx.solve_modes(interior_penalty(SQUARE)[1], 4)
    assert squares(modes) == pytest.approx([2, 5, 5, 8], rel=1e-3)


@pytest.mark.parametrize(("family", "derivative"), [("BDM", div), ("N2curl", curl)])
def test_a_null_space_gives_modes_at_zero_and_no_false_ones(family, derivative):
    """The displacement of a fluid in a rigid box, and the electric field in a conducting one."""
    space, u, v = arguments(square(5), (family, 2))
    a = inner(derivative(u), derivative(v)) * dx
    model = fx.FormModel.from_ufl(a, inner(u, v) * dx, bcs=prescribed(space))
    found = squares(fx.solve_modes(model, fmax=1.05))
    assert found[found > 0] == pytest.approx([1, 1, 2, 4, 4], rel=3e-3)
    assert not fx.solve_modes(model, 3).frequencies.any()


def test_a_piston_drives_the_displacement_of_a_fluid():
    space, u, v = arguments(SQUARE, ("RT", 3))
    walls = prescribed(space, lambda x: np.array([1 - x[0], 0 * x[0]]))
    model = fx.FormModel.from_ufl(inner(div(u), div(v)) * dx, inner(u, v) * dx, bcs=walls)
    wave = fx.solve_harmonic(model, 1 / np.pi).at(POINTS)[0]
    assert wave == near(np.column_stack([np.sin(2 * (1 - X)) / np.sin(2), 0 * X]), 1e-4)


@pytest.mark.parametrize("degree", [3, 5])
def test_interior_facets_join_continuous_slopes_into_a_beam(degree):
    line = mesh.create_unit_interval(MPI.COMM_WORLD, 16)
    space, u, v = arguments(line, ("Lagrange", degree))
    ends = fem.locate_dofs_geometrical(space, lambda x: x[0] * (1 - x[0]) < 1e-9)
    pins = fem.dirichletbc(fem.Function(space), ends)
    n, bent, tested = ufl.FacetNormal(line), div(grad(u)), div(grad(v))
    kink, other = jump(grad(u), n), jump(grad(v), n)
    joints = (800.0 * inner(kink, other) - inner(avg(bent), other) - inner(kink, avg(tested))) * dS
    hinged = fx.FormModel.from_ufl(inner(bent, tested) * dx, inner(u, v) * dx, bcs=pins)
    beam = hinged.with_terms({"joints": fx.Term("stiffness", joints)})
    assert fx.solve_modes(beam, 2).frequencies == pytest.approx([np.pi / 2, 2 * np.pi], rel=1e-4)


def test_a_transient_starts_from_a_mixed_function_and_resumes(tmp_path):
    space, model = mixed_laplace(SQUARE)
    model, start = model.with_terms({"load": None}), fem.Function(space)
    start.sub(1).interpolate(lambda x: np.sin(np.pi * x[0]) * np.sin(np.pi * x[1]))
    options = {"step": 0.01, "u0": start, "fields": True}
    history = fx.solve_transient(model, 0.4, **options)
    between, omega = history.resample(0.0137), np.sqrt(LOWEST)
    swing = np.cos(omega * between.times)[:, None]
    assert between.at(POINTS) == near(swing * BUMP, 2e-2)
    assert between.parts["flux"].at(POINTS) == near(swing[:, None] * SLOPE, 3e-2)
    assert history.field(0.2).function_space == space

    options |= {"output": tmp_path / "run.pvd", "output_interval": 0.1}
    fx.solve_transient(model, 0.2, **options)
    resumed = fx.solve_transient(model, 0.4, resume=True, **options)
    assert resumed.field(0.4).x.array == near(history.field(0.4).x.array, 1e-9)
    assert len(pyvista.get_reader(tmp_path / "run_flux.pvd").time_values) == 5


def test_a_start_that_the_equation_overrules_is_named():
    model = mixed_laplace(square(4))[1].with_terms({"load": None})
    with pytest.warns(fx.AccuracyWarning, match="u0 of the field 'flux' is not used"):
        fx.solve_transient(model, 0.1, step=0.05, u0={"flux": (1.0, 0.0)})
    shape = fx.solve_modes(model, 1).shapes[0]
    fx.solve_transient(model, 0.1, step=0.05, u0=shape, v0=shape)


def test_first_order_sound_leaves_through_an_absorbing_end():
    """A pulse at rest splits in two, and a piston at x = 0 sends a wave after it."""
    line = mesh.create_unit_interval(MPI.COMM_WORLD, 30)
    _, (u, p), (v, q) = arguments(line, element("P", "interval", 3), element("DG", "interval", 2))
    model = fx.FormModel.from_ufl(
        (inner(u.dx(0), q) - inner(p, v.dx(0))) * dx + inner(u, v) * ufl.ds,
        damping=(inner(u, v) + inner(p, q)) * dx,
        load=fx.Term(
            "load", inner(2 - 2 * ufl.SpatialCoordinate(line)[0], v) * ufl.ds, factor=lambda t: t**3
        ),
        quantity=["velocity", "pressure"],
    )

    def pulse(x):
        return np.exp(-(((x - 0.5) / 0.12) ** 2))

    history = fx.solve_transient(model, 1.0, u0={"pressure": lambda x: pulse(x[0])})
    t = history.times
    right, left = pulse(0.31 - t) / 2 + (t - 0.31).clip(0) ** 3, pulse(0.31 + t) / 2
    assert history.at([(0.31,)])[:, 0] == near(right + left, 3e-3)
    assert history.parts["velocity"].at([(0.31,)])[:, 0] == near(right - left, 3e-3)
    with pytest.raises(fx.InputError, match="Leave out v0"):
        fx.solve_transient(model, 1.0, v0={"pressure": 1.0})
    with pytest.raises(fx.InputError, match="on every unknown"):
        fx.solve_transient(model.with_terms({"damping": fx.Term("damping", inner(p, q) * dx)}), 1.0)


@pytest.mark.parametrize("method", ["newmark", "generalized-alpha"])
def test_heat_follows_a_prescribed_value(method):
    """u = 1 + t + x²/2 + exp(−π²t) sin πx."""
    terms = {
        "conduction": fx.Term("stiffness", lambda s: inner(grad(s.u), grad(s.v)) * s.dx),
        "capacity": fx.Term("damping", lambda s: inner(s.u, s.v) * s.dx),
    }
    ends = {"xmin": lambda t: 1 + t, "xmax": lambda t: 1.5 + t}
    model = fx.FormModel(fx.shapes.box((1.0, 0.1), (12, 1)), terms, given=ends)
    history = fx.solve_transient(
        model, 2.0, u0=lambda x: 1 + x[0] ** 2 / 2 + np.sin(np.pi * x[0]), method=method
    )
    exact = 1.125 + history.times + np.exp(-(np.pi**2) * history.times)
    assert history.at([(0.5, 0.05)])[:, 0] == near(exact, 2e-4)


def test_probes_record_every_field(tmp_path):
    response = fx.solve_harmonic(mixed_laplace(SQUARE)[1], 1 / np.pi, probes=POINTS)
    assert response.parts["flux"].at()[0] == near(SLOPE / (LOWEST - 4), 1e-2)

    model = mixed_laplace(SQUARE)[1]
    options = {"step": 0.01, "probes": POINTS, "checkpoint": tmp_path / "run.npz", "resume": True}
    fx.solve_transient(model, 0.2, **options)
    fx.solve_transient(model, 0.4, **options).save(tmp_path / "whole.npz")
    flux = fx.load(tmp_path / "whole.npz").parts["flux"]
    rise = (1 - np.cos(np.sqrt(LOWEST) * flux.times)) / LOWEST
    assert flux.at() == near(rise[:, None, None] * SLOPE, 1e-2)


def test_a_flux_does_not_move_the_mesh_in_a_picture():
    model = mixed_laplace(square(4))[1]
    for draw in (
        fx.solve_static(model).parts["flux"].plot,
        lambda **view: fx.solve_harmonic(model, 0.2).parts["flux"].plot_field(0.2, **view),
    ):
        assert draw().axes[0].dataLim.bounds == pytest.approx((0, 0, 1, 1))
        assert draw(deformation=0.1).axes[0].dataLim.bounds != pytest.approx((0, 0, 1, 1))


def rod_pair():
    """Two fields on a rod, zero at x = 0, whose first mode has the wavenumber π/2."""
    line = mesh.create_unit_interval(MPI.COMM_WORLD, 40)
    space, trial, test = arguments(line, *[element("P", "interval", 3)] * 2)
    bcs = [prescribed(space.sub(n), lambda x: 0 * x[0], lambda x: x[0] == 0) for n in (0, 1)]
    return trial, test, bcs


@pytest.mark.parametrize("unit", [1.0, 1 / 6e-9, -1e3])
def test_a_piezoelectric_rod_has_its_modes_in_any_unit_of_charge(unit):
    (u, p), (v, q), bcs = rod_pair()
    stress, charge = 1.1e11 * u.dx(0) + 15 * p.dx(0), 15 * u.dx(0) - 6e-9 * p.dx(0)
    a = (inner(stress, v.dx(0)) + unit * inner(charge, q.dx(0))) * dx
    model = fx.FormModel.from_ufl(a, 7500 * inner(u, v) * dx, bcs=bcs)
    exact = np.sqrt((1.1e11 + 15**2 / 6e-9) / 7500) / 4
    for solve in fx.solve_modes, fx.solve_damped_modes:
        assert solve(model, 1).frequencies == pytest.approx([exact])
    if unit != 1:
        tie = fx.Equation([(1e9, (1.0,), None, "field 0"), (1, (1.0,), None, "field 1")])
        with pytest.raises(fx.InputError, match="unlike units"):
            fx.solve_modes(model.with_constraints({"tie": tie}), 1)


@pytest.mark.parametrize("unit", [1.0, 1e-3])
def test_an_unsymmetric_pair_of_displacement_and_pressure_has_its_modes(unit):
    (u, p), (v, q), bcs = rod_pair()
    a = (1e9 * inner(grad(u), grad(v)) - inner(p, v) + unit * inner(grad(p), grad(q))) * dx
    m = (100 * inner(u, v) + unit * inner(p / 1500**2 + 1000 * u, q)) * dx
    k = np.pi / 2
    pencil = np.linalg.solve([[100, 0], [1000, 1 / 1500**2]], [[1e9 * k**2, -1], [0, k**2]])
    modes = fx.solve_damped_modes(fx.FormModel.from_ufl(a, m, bcs=bcs), 1)
    assert abs(modes.eigenvalues) ** 2 == pytest.approx([np.linalg.eigvals(pencil).min()])


def test_a_flux_follows_a_load_on_its_own_equation():
    """The pressure sin ωt on the boundary, with the start that makes p = cos(ωx) sin ωt exact."""
    space, model = mixed_laplace(SQUARE)
    tau, x = ufl.TestFunctions(space)[0], ufl.SpatialCoordinate(SQUARE)
    edge = inner(ufl.cos(2 * x[0]) * ufl.FacetNormal(SQUARE), tau) * ufl.ds
    model = model.with_terms({"load": fx.Term("load", edge, factor=lambda t: np.sin(2 * t))})
    history = fx.solve_transient(
        model, 1.0, step=0.05, v0={"pressure": lambda x: 2 * np.cos(2 * x[0])}
    )
    between = history.resample(0.0137)
    exact = np.outer(np.sin(2 * between.times), -2 * np.sin(2 * X))
    assert between.parts["flux"].at(POINTS)[..., 0] == near(exact, 5e-3)


def test_a_uniform_start_is_a_field_and_not_a_list_of_unknowns():
    _, u, v = arguments(SQUARE, ("RT", 2))
    model = fx.FormModel.from_ufl(inner(div(u), div(v)) * dx, inner(u, v) * dx)
    history = fx.solve_transient(model, 1.0, step=0.5, u0=(1.0, 2.0), probes=POINTS)
    assert history.at()[-1] == pytest.approx(np.tile([1.0, 2.0], (3, 1)))


def test_each_field_keeps_its_unit_in_files_and_pictures(tmp_path):
    _, model = mixed_laplace(square(4))
    response = fx.solve_harmonic(model, [0.2])
    for result in response, fx.solve_static(model), fx.solve_modes(model, 1):
        result.save(tmp_path / "result.npz")
        for twin in fx.load(tmp_path / "result.npz"), pickle.loads(pickle.dumps(result)):
            assert twin.parts["flux"].quantity.unit == "Pa/m"
            for name, part in result.parts.items():
                assert twin.parts[name].at(POINTS) == near(part.at(POINTS), 1e-10)
    response.save(tmp_path / "response.vtu")
    assert pyvista.read(tmp_path / "response_pressure.vtu").n_points == 6 * 32
    assert "Pa/m" in response.parts["flux"].plot_field(0.2).axes[0].child_axes[0].get_ylabel()


def test_an_unstable_pair_is_warned_of():
    pair = element("P", "triangle", 1, shape=(2,)), element("P", "triangle", 1)
    _, (u, p), (v, q) = arguments(SQUARE, *pair)
    with pytest.warns(fx.AccuracyWarning, match="Taylor-Hood"):
        fx.FormModel.from_ufl((inner(grad(u), grad(v)) - inner(p, div(v)) - inner(div(u), q)) * dx)


def test_mistakes_are_named():
    space, model = mixed_laplace(square(2))
    w, z = ufl.TrialFunction(space), ufl.TestFunction(space)
    _, u, v = arguments(space.mesh, ("DG", 1))
    _, a, b = arguments(
        mesh.create_unit_cube(MPI.COMM_WORLD, 1, 1, 1, mesh.CellType.prism), ("DG", 1)
    )
    elsewhere = fem.Function(fem.functionspace(SQUARE, ("DG", 0)))
    own = ufl.Measure("dx", space.mesh)

    def adding(form):
        return model.with_terms({"more": fx.Term("mass", form)}).mass

    for mistake, message in [
        (lambda: fx.FormModel.from_ufl(inner(w, z) * dx, quantity="pressure"), "has 2 fields"),
        (lambda: fx.FormModel.from_ufl(inner(w, z) * dx, quantity=["a", "a"]), "different name"),
        (lambda: fx.FormModel.from_ufl(inner(a, b) * ufl.ds).stiffness, "on prisms"),
        (lambda: adding(lambda s: inner(s.u, s.v) * s.dx), "plain UFL form"),
        (lambda: adding(inner(u, v) * dx), "must be the model's"),
        (lambda: adding(elsewhere * inner(w, z) * own), "another mesh"),
        (lambda: adding(inner(avg(w), avg(z)) * dS(2)), r"dS\(2\) covers nothing"),
        (lambda: adding(inner(w, z) * dS), "restricted"),
        (lambda: fx.solve_transient(model, 1.0, u0=1.0), "on the mixed space"),
        (lambda: fx.adapt(model, fx.solve_static), "plain|Plain|nodal|Lagrange"),
    ]:
        with pytest.raises(fx.InputError, match=message):
            mistake()
