"""The three methods agree, on any model, and refuse what has no answer."""

import numpy as np
import pytest
import ufl
from support import ROOT, mpi

import fxacoustics as fx

AIR = fx.Fluid()
METHODS = ["direct", "reduced", "modal"]
POINTS = [(0.31, 0.22), (1.21, 0.73)]
BAND = np.linspace(20, 600, 40)


def room(walls=None, **options):
    walls = {"xmin": fx.Velocity(lambda x: x[1]), "ymax": fx.Admittance(0.1), **(walls or {})}
    return fx.Cavity(fx.shapes.box((1.3, 0.8), (13, 8)), AIR, 2, walls, **options)


def gap(found, exact):
    return np.abs(found - exact).max() / np.abs(exact).max()


def dense_solution(model, f):
    """The model's own matrices, solved by NumPy."""
    s = 2j * np.pi * f
    matrix = sum(
        s**power * model.matrix(role, f=f).local.toarray()
        for power, role in enumerate(["stiffness", "damping", "mass"])
    )
    load = model.vector("load", f=f) + s * model.vector("load_rate", f=f)
    return model.space.evaluate(np.linalg.solve(matrix, load), POINTS)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-10])
def test_the_reduced_sweep_meets_its_tolerance(tolerance):
    cavity = room()
    response = fx.solve_harmonic(cavity, BAND, method="reduced", tolerance=tolerance)
    assert response.residuals.max() <= tolerance
    exact = fx.solve_harmonic(cavity, BAND, method="direct").at(POINTS)
    assert gap(response.at(POINTS), exact) < 3 * tolerance


def test_the_reported_residual_is_the_true_one():
    cavity = room()
    response = fx.solve_harmonic(cavity, BAND, method="reduced", tolerance=1e-2)
    row = response.residuals.argmax()
    s, field = 2j * np.pi * BAND[row], response.fields.vector(row)
    parts = [s**n * cavity.matrix(r).local for n, r in enumerate(["stiffness", "damping", "mass"])]
    scale, load = (
        sum(abs(part.diagonal()) for part in parts) ** -0.5,
        s * cavity.vector("load_rate"),
    )
    true = np.linalg.norm(scale * (load - sum(parts) @ field)) / np.linalg.norm(scale * load)
    assert response.residuals[row] == pytest.approx(true, rel=0.25)


@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_a_wide_band_is_cut_into_windows_whatever_the_order_of_its_frequencies():
    cavity, f = room(), np.random.default_rng(0).permutation(np.r_[20:2000:20.0, 500.0])
    response = fx.solve_harmonic(cavity, f, method="reduced")
    assert len(response.fields.pieces) > 1
    assert gap(response.at(POINTS)[:6], [dense_solution(cavity, each) for each in f[:6]]) < 1e-5


@pytest.mark.parametrize("method", ["direct", "reduced"])
@pytest.mark.parametrize("backend", [None, "petsc"])
def test_a_users_unsymmetric_and_inseparable_forms(method, backend):
    drift = fx.Term("damping", lambda s: 1e-3 * ufl.inner(s.u.dx(0), s.v) * s.measure)
    wall = fx.Admittance(lambda x, f: 0.2 + 0.1j * np.sin(x[0] * f / 100))
    cavity = room({"ymin": wall}).with_terms({"drift": drift})
    response = fx.solve_harmonic(cavity, BAND[::3], method=method, backend=backend)
    exact = [dense_solution(cavity, f) for f in BAND[::3][::4]]
    assert gap(response.at(POINTS)[::4], exact) < 1e-6


def test_a_load_that_differs_at_every_frequency_is_swept_in_parts():
    f = np.linspace(100, 110, 45)
    cavity = fx.Cavity(
        fx.shapes.box((1.3, 0.8), (40, 1)),
        AIR,
        2,
        {"ymin": fx.Velocity(lambda x, f: np.exp(1j * f**2 * x[0])), "ymax": fx.Admittance(0.1)},
    )
    found = fx.solve_harmonic(cavity, f, method="reduced").at(POINTS)
    assert gap(found[::11], [dense_solution(cavity, each) for each in f[::11]]) < 1e-5


@pytest.mark.filterwarnings("ignore::fxacoustics.AccuracyWarning")
def test_the_static_correction_makes_up_for_the_missing_modes():
    cavity, f = room(), BAND[:20]
    exact = fx.solve_harmonic(cavity, f, method="direct").at(POINTS)
    plain, corrected = (
        gap(fx.solve_harmonic(cavity, f, method="modal", static_correction=on).at(POINTS), exact)
        for on in (False, True)
    )
    assert corrected < 1e-3
    assert corrected < plain / 10


def test_too_few_modes_warn_and_foreign_ones_are_refused():
    with pytest.warns(fx.AccuracyWarning, match="modal basis of 3"):
        fx.solve_harmonic(room(), BAND, method="modal", modes=3)
    other = fx.solve_modes(fx.Cavity(room().domain, fx.Fluid(300)), 4)
    with pytest.raises(fx.InputError, match="not this model's"):
        fx.solve_harmonic(room(), BAND, method="modal", modes=other)


@pytest.mark.parametrize("method", METHODS)
def test_what_is_kept_does_not_grow_with_the_number_of_frequencies(method):
    def kept(count):
        pieces = fx.solve_harmonic(room(), np.linspace(20, 250, count), method=method).fields.pieces
        return sum(piece.basis.nbytes for piece in pieces)

    assert kept(300) <= 1.2 * kept(100)
    response = fx.solve_harmonic(room(), BAND[:5], method=method, probes=POINTS)
    assert response.fields is None
    assert response.at(POINTS[1]) == pytest.approx(response.at()[:, 1:])
    with pytest.raises(fx.InputError, match="fields=True"):
        response.at((0.5, 0.5))


@pytest.mark.parametrize("method", METHODS)
def test_an_undamped_resonance_is_an_error(method):
    cavity = room({"ymax": fx.Rigid()})
    resonance = fx.solve_modes(cavity, 4).frequencies[2]
    for f in ([resonance], [round(resonance, 6)], [*BAND[:20], resonance]):
        with pytest.raises(fx.SolverError, match=r"resonance.*Add damping"):
            fx.solve_harmonic(cavity, f, method=method)
    near = fx.solve_harmonic(cavity, resonance * (1 + np.array([1e-5, 1e-4])), method=method)
    assert abs(near.at(POINTS[0])[0] / near.at(POINTS[0])[1]) == pytest.approx(10, rel=1e-2)


def test_a_mesh_that_cannot_carry_the_wave_warns():
    in_millimetres = fx.Cavity(fx.shapes.box((1300, 800), 8), AIR, 2, {"xmin": fx.Velocity(1)})
    with pytest.warns(fx.AccuracyWarning, match="too coarse for 100 Hz.*unit"):
        fx.solve_harmonic(in_millimetres, 100)


def test_an_antiresonance_is_no_error():
    from scipy.optimize import brentq

    cavity = fx.Cavity(fx.shapes.box((1, 0.1), (20, 1)), AIR, 2, {"xmin": fx.Velocity(1)})
    f = brentq(lambda f: fx.solve_harmonic(cavity, f).at((0, 0)).item().imag, 80, 90, xtol=1e-12)
    assert f == pytest.approx(343 / 4, rel=1e-6)


def test_a_microphone_outside_the_mesh_is_an_error():
    with pytest.raises(fx.InputError, match=r"\[2.0, 0.5\] is outside the mesh"):
        fx.solve_harmonic(room(), 100, probes=[(0.5, 0.5), (2, 0.5)])
    with pytest.raises(fx.InputError, match="outside the mesh"):
        fx.solve_harmonic(room(), 100).at((2, 0.5))
    with pytest.raises(fx.InputError, match="outside the mesh"):
        room(sources=[fx.PointSource((2, 0.5))])


@pytest.mark.parametrize(
    "condition",
    [
        fx.Impedance(fx.Spectrum([50, 400], [500, 600])),
        fx.WallVibration([(0.5, 0)], [50, 400], [[1], [2]]),
    ],
)
@pytest.mark.parametrize("f", [[40, 100], [100, 401]])
def test_a_table_that_does_not_cover_the_band_is_an_error(condition, f):
    with pytest.raises(fx.InputError, match="covers 50 to 400 Hz, and a value is needed at 40"):
        fx.solve_harmonic(room({"ymin": condition}), f)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fx.solve_harmonic(room(), [0, 10]), "above zero"),
        (lambda: fx.solve_harmonic(room(), []), "list of them"),
        (lambda: fx.solve_harmonic(room(), [np.nan]), "finite"),
        (lambda: fx.solve_harmonic(room(), "100"), "finite"),
        (lambda: fx.solve_harmonic(room(), 10, method="fast"), "'reduced'"),
        (lambda: fx.solve_harmonic(room(), 10, mics=POINTS), "no option 'mics'"),
        (lambda: fx.solve_harmonic(room().domain, 10), "takes a model"),
        (lambda: fx.solve_harmonic(room({"xmin": fx.Rigid()}), 10), "Nothing drives"),
        (lambda: fx.solve_harmonic(room({"xmin": fx.Velocity(lambda t: t)}), 10), "on time"),
        (lambda: fx.solve_harmonic(room({"xmax": fx.Impedance(lambda f: 0)}), 10), "not finite"),
        (lambda: fx.solve_harmonic(room(), 10).transmission_loss, "needs an inlet"),
        (lambda: room({"xmax": [fx.Pressure(0), fx.Velocity(1)]}), "no other condition"),
        (lambda: fx.Velocity("wall.csv"), "read_spectrum"),
        (lambda: room({"ymin": fx.WallVibration([(500, 0)], [10], [[1]])}), "in metres"),
        (lambda: fx.JohnsonChampouxAllard(1e4, 0.9, 1.1, 90, 200), "in metres"),
    ],
)
def test_bad_input_names_its_remedy(call, message):
    with pytest.raises(fx.InputError, match=message):
        call()


def test_two_ranks_give_the_serial_numbers(tmp_path):
    result = mpi(2, ROOT / "tests/harmonic/on_ranks.py", cwd=tmp_path, timeout=300)
    assert result.returncode == 0, result.stderr
    assert "all agree" in result.stdout
