"""What a duct accepts, refuses, reuses and saves."""

import numpy as np
import pytest
import pyvista
import scipy.sparse
import support
from duct_cases import AIR, ENDS, HZ, lined, parabolic, sine_layer, straight, unstructured
from hypothesis import given
from hypothesis import strategies as st

import fxacoustics as fx
from fxacoustics.assembly import cache
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.assembly.trace import trace
from fxacoustics.domain.domain import select_faces
from fxacoustics.domain.space import Space
from fxacoustics.linalg.native.lu import LU
from fxacoustics.parallel import Layout


def throat(**options):
    return fx.shapes.duct(lambda z: 1 - 0.15 * (1 - np.cos(np.pi * z)), size=1 / 8, **options)


def attenuation(duct, f=3 * HZ, **options):
    return fx.solve_harmonic(duct, [f], **options).attenuation[0]


def test_a_new_frequency_or_liner_compiles_and_assembles_no_volume_term(monkeypatch):
    duct = lined(straight(6), 0.5, flow=fx.UniformFlow(0.2))
    attenuation(duct)
    changed = duct.with_boundaries({"wall": fx.SectionedLiner([0.3j, lambda f: f / 400])})
    expected = attenuation(lined(straight(6), changed.boundaries["wall"], flow=fx.UniformFlow(0.2)))
    libraries = len(cache._loaded)
    monkeypatch.setattr("fxacoustics.assembly.batch.Batch.scatter", None)
    assert fx.solve_harmonic(changed, [100.0, 3 * HZ]).attenuation[1] == pytest.approx(expected)
    assert len(cache._loaded) == libraries
    rebuilt = [name for name in duct.terms if duct.summands[name] is not changed.summands[name]]
    assert rebuilt == ["wall condition"]


def test_the_attenuation_depends_on_no_unit_or_solver():
    expected = attenuation(lined(straight(6), 0.5, flow=parabolic(0.3)))
    assert attenuation(lined(straight(6), 0.5, flow=parabolic(0.3)), backend="petsc") == (
        pytest.approx(expected, abs=1e-8)
    )
    small, flow = fx.shapes.duct(0.01, 0.02, 0.01 / 6), fx.ShearFlow(lambda r: 0.3 - 3000 * r**2)
    water = fx.Duct(small, fx.Fluid(1480, 998), 2, {**ENDS, "wall": fx.Admittance(0.5)}, flow=flow)
    assert attenuation(water, 300 * 1480 / (2 * np.pi)) == pytest.approx(expected, abs=1e-6)


def test_a_users_mesh_may_have_other_names_and_run_backwards():
    square = unstructured(8)
    domain = fx.Domain(square.mesh).mark("fan", lambda x: x[0] > 1 - 1e-9)
    domain = domain.mark("mouth", lambda x: x[0] < 1e-9).mark("liner", lambda x: x[1] > 1 - 1e-9)
    named = {"fan": fx.Pressure(1), "liner": fx.Admittance(0.5), "mouth": fx.Admittance(1)}
    backwards = attenuation(fx.Duct(domain, AIR, 2, named, flow=parabolic(0.3)))
    assert backwards == pytest.approx(
        attenuation(lined(square, 0.5, flow=parabolic(0.3))), abs=0.01
    )


def test_a_patch_takes_its_edges_from_the_wall_that_holds_it():
    domain = straight(6).mark("patch", lambda x: (x[1] > 0.999) & (x[0] > 0.999))
    duct = fx.Duct(
        domain, AIR, 2, {**ENDS, "patch": fx.Admittance(0.8), "wall": fx.Admittance(0.2)}
    )
    assert attenuation(duct) == pytest.approx(
        attenuation(lined(domain, fx.SectionedLiner([0.2, 0.8])))
    )


def test_a_users_own_term_joins_the_equations():
    def absorption(site):
        return (
            site.u[3]
            * site.v[3]
            * site.coefficient(50 / (1.2 * 344.4**2))
            * site.x[1]
            * site.measure
        )

    duct = fx.Duct(straight(8), AIR, 2, {"source": fx.Pressure(1), "exit": fx.Admittance(1)})
    damped = duct.with_terms({"absorption": fx.Term("stiffness", absorption)})
    assert attenuation(damped) == pytest.approx(10 / np.log(10) * 50 * 2 / 344.4, abs=0.05)


@pytest.mark.parametrize("flow", [fx.UniformFlow(0.2), parabolic(-0.3)])
def test_a_profile_follows_the_walls_and_conserves_mass(flow):
    mean = lined(throat(hub=lambda z: 0.2 * np.sin(np.pi * z / 2) ** 2), 1, flow=flow)._mean
    x = np.array([np.linspace(0.1, 1.9, 30), np.linspace(0.3, 0.65, 30), np.zeros(30)])

    def flux(axis, step):
        moved = x + step * np.eye(3)[:, [axis]]
        return moved[1] * mean.exact(moved)[2] * mean.exact(moved)[axis]

    along, across = ((flux(axis, 1e-2) - flux(axis, -1e-2)) / 2e-2 for axis in (0, 1))
    assert along == pytest.approx(-across, abs=0.02 * np.abs(along).max())
    _, _, rho, c = mean.nodal.T
    assert rho.min() < 1.19
    assert c / 344.4 == pytest.approx((rho / 1.2) ** 0.2)


@pytest.mark.parametrize("radius", [0.3, 2 / 3, np.pi])
def test_a_power_law_stops_at_the_wall(radius):
    flow = fx.ShearFlow(lambda r: 0.3 * (1 - r / radius) ** (1 / 7))
    duct = lined(fx.shapes.duct(radius, radius, radius / 3), 1, flow=flow)
    assert duct._mean.mach[duct.space.nodes_on("wall")].max() < (1e-12 if radius == 0.3 else 0.01)


def test_powers_add_over_frequencies_and_orders():
    responses = [
        fx.solve_harmonic(lined(straight(6), 0.5, azimuthal_order=m), [2.5 * HZ, 3 * HZ])
        for m in (0, 1)
    ]
    source = sum(2 * r.source_power[0] + r.source_power[1] for r in responses)
    exit = sum(2 * r.exit_power[0] + r.exit_power[1] for r in responses)
    assert fx.total_attenuation(responses, [2, 1]) == pytest.approx(10 * np.log10(source / exit))
    assert fx.total_attenuation(responses, [[0, 0], [0, 1]]) == pytest.approx(
        responses[1].attenuation[1]
    )


def test_the_numerical_loss_is_the_power_that_goes_missing():
    response = fx.solve_harmonic(fx.Duct(throat(), AIR, 2, ENDS), [6 * HZ])
    missing = 1 - response.exit_power / response.source_power
    assert response.numerical_loss == pytest.approx(missing, rel=0.1)  # the ends take a little too


def test_an_unresolved_wavelength_is_a_warning():
    with pytest.warns(fx.AccuracyWarning) as caught:
        fx.solve_harmonic(lined(straight(4), 0.5, flow=fx.UniformFlow(-0.5)), [240.0])
    assert "too coarse for 240 Hz" in str(caught[0].message)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"exit": fx.Rigid()}, "Nothing leaves the exit"),
        ({"exit": fx.Pressure(0)}, "Nothing leaves the exit"),
        ({"wall": fx.Admittance(-1.5)}, "negative real part"),
    ],
)
def test_a_flux_that_is_not_positive_is_explained_and_the_field_is_kept(changes, words, recwarn):
    response = fx.solve_harmonic(lined(straight(6), 0.5).with_boundaries(changes), [HZ])
    warned = [each for each in recwarn if words in str(each.message)]
    assert [each.filename for each in warned] == ([__file__] if "wall" in changes else [])
    with pytest.raises(fx.SolverError, match=f"flux .* is not positive.*{words}"):
        _ = response.attenuation
    assert "nan" in repr(response) and words in repr(response)
    assert response.at([[0, 0.5]])[0, 0] == pytest.approx(1, abs=0.01)


def test_a_thin_shear_layers_growing_wave_never_passes_silently():
    domain = fx.shapes.duct(divisions=(80, 4), wall_size=0.002)
    duct = lined(domain, 1.46 + 1.31j, flow=sine_layer(0.3, 0.01))
    with pytest.raises((fx.SolverError, fx.AccuracyWarning), match="hydrodynamic"):
        with pytest.warns() as caught:
            _ = fx.solve_harmonic(duct, [54.8]).attenuation
        raise caught[0].message


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fx.UniformFlow(1.2), "supersonic"),
        (lambda: lined(straight(2), 1, flow=parabolic(-1.1)), "supersonic"),
        (lambda: lined(straight(2), 1, flow=fx.MeanFlow(lambda x: (400, 0))), "supersonic"),
        (lambda: lined(throat(), 1, flow=fx.UniformFlow(0.4)), "chokes.*z = 1"),
        (lambda: lined(fx.shapes.horn(size=0.5), 1, flow=fx.UniformFlow(0.1)), "PotentialFlow"),
        (lambda: lined(straight(2), 1, flow=0.3), "fx.UniformFlow"),
        (lambda: lined(straight(2), 1, flow=fx.MeanFlow(lambda x: 30)), "two real parts"),
        (lambda: lined(fx.shapes.horn(size=0.5), 1, ENDS | {"exit": fx.NonReflecting()}), "flat"),
        (lambda: lined(straight(2), fx.NonReflecting()), "is for an end"),
        (lambda: fx.Duct(straight(2), AIR), "no source"),
        (lambda: fx.Duct(fx.shapes.box((1, 1, 1), 1), AIR), "2D mesh"),
        (lambda: fx.Duct(straight(2), AIR, 2, {"inlet": fx.Pressure(1)}), "'source', 'exit'"),
        (lambda: fx.solve_harmonic(lined(straight(2), 1), [0.0]), "positive"),
        (lambda: fx.solve_harmonic(lined(straight(2), lambda t: 1), [9.0]), "time"),
        (lambda: fx.solve_harmonic(lined(straight(2), lambda z: 1 + z), [9.0]), r"as in x\[0\]"),
        (lambda: fx.solve_harmonic(lined(straight(2), 1), [9.0]).transmission_loss, "DuctMode"),
        (lambda: fx.SectionedLiner([1, 2], edges=[0, 1]), "3 ascending"),
        (lambda: fx.shapes.duct(hub=lambda z: z), "hub < radius"),
        (lambda: fx.shapes.duct(size=1e-7), "limit"),
    ],
)
def test_a_wrong_input_is_explained(make, words):
    with pytest.raises(fx.Error, match=words):
        make()


def test_a_flow_through_the_walls_is_a_warning():
    with pytest.warns(fx.AccuracyWarning, match="crosses"):
        lined(throat(), 1, flow=fx.MeanFlow(lambda x: (30, 0)))


def test_a_response_plots_saves_and_reloads(tmp_path):
    duct = lined(straight(6), 0.5, flow=parabolic(0.2), azimuthal_order=1)
    response, point = fx.solve_harmonic(duct, [2.5 * HZ, 3 * HZ]).using("eversman"), [[1.0, 1.0]]
    for suffix in ("npz", "vtu", "csv"):
        response.save(tmp_path / f"duct.{suffix}")
    again, grid = fx.load(tmp_path / "duct.npz"), pyvista.read(tmp_path / "duct.vtu")
    assert repr(again) == repr(response)
    assert again.at(point, "radial_velocity") == pytest.approx(
        response.at(point, "radial_velocity")
    )
    p = response.at(point)[1, 0]
    assert grid["pressure_1_imag"][grid.find_closest_point((1, 1, 0))] == pytest.approx(p.imag)
    assert np.abs(response.functions()[1].x.array - p).min() < 1e-12
    wall = response.plot_envelope(1).axes[0].lines[0]
    assert np.interp(1.0, *wall.get_data()) == pytest.approx(abs(p), rel=1e-3)
    assert response.plot_attenuation().axes[0].lines[0].get_ydata() == pytest.approx(
        response.attenuation
    )
    response.plot(1, tmp_path / "level.png", part="level")
    assert (tmp_path / "level.png").stat().st_size > 10_000


@given(st.lists(st.floats(0, 1), max_size=4), st.integers(1, 3))
def test_a_trace_obeys_the_divergence_theorem_however_it_is_cut(cuts, degree):
    space = Space(unstructured(3), degree)
    points = trace(space, select_faces(space.domain), cuts)
    value, slope = points.sample(space.interpolate(lambda x: x[0] ** degree + 2 * x[1])).T
    assert points.n * value @ points.weights == pytest.approx([1, 2])
    assert slope @ points.weights == pytest.approx(points.ends @ value, abs=1e-8)
    assert slope[points.n[0] > 0.5] == pytest.approx(2)


@given(st.integers(1, 400), st.integers(1, 30), st.integers(0, 99))
def test_the_complex_factor_solves(size, loads, seed):
    random = np.random.default_rng(seed)
    graph = scipy.sparse.random_array((size, size), density=min(4 / size, 1), random_state=random)
    matrix = scipy.sparse.csr_array(graph + graph.T + scipy.sparse.eye_array(size), dtype=complex)
    right = random.normal(size=(size, loads, 2)) @ [1, 1j]
    with LU(Matrix(matrix + 20 * scipy.sparse.eye_array(size), Layout.serial(size))) as factor:
        matrix.data = random.uniform(-1, 1, (matrix.nnz, 2)) @ [1, 1j]
        matrix.setdiag(20 + 5j)
        factor.refactor(Matrix(matrix, Layout.serial(size)))
        assert np.abs(matrix @ factor.solve(right) - right).max() < 1e-12


@pytest.mark.parametrize("error", [0.5, np.nan])
def test_a_factor_that_needed_pivots_is_caught_by_its_residual(monkeypatch, error):
    duct, solve = lined(straight(6), 0.5, flow=parabolic(0.3)), LU.solve
    expected, slope = attenuation(duct), fx.LinerStudy(duct, 3 * HZ).gradient(0.5)
    monkeypatch.setattr(LU, "solve", lambda factor, loads: (1 + error) * solve(factor, loads))
    response = fx.solve_harmonic(duct, [3 * HZ])
    assert response.attenuation == pytest.approx([expected], abs=1e-8)
    assert response.residuals[0] < 1e-10
    assert fx.LinerStudy(duct, 3 * HZ).gradient(0.5) == pytest.approx(slope, abs=1e-7)


def test_two_ranks_give_the_same_numbers(tmp_path):
    script = support.ROOT / "tests" / "duct" / "on_ranks.py"
    for ranks in (1, 2):
        run = support.mpi(ranks, script, tmp_path / f"{ranks}.npy", timeout=300)
        assert run.returncode == 0, run.stderr
    assert np.load(tmp_path / "2.npy") == pytest.approx(np.load(tmp_path / "1.npy"), abs=1e-6)
