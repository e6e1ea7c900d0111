"""What a `Vibroacoustic` and a `Composite` gain from being models."""

import numpy as np
import pytest
import pyvista
import ufl
from coupled_cases import AIR, column, piston

import fxacoustics as fx

pytestmark = pytest.mark.filterwarnings("error")
AREA, MASS = 0.01, 7800 * 0.01 / 12
LEFT, RIGHT = 0.5, 5 / 12
SPRING = 1.2 * 343**2 * AREA * (1 / LEFT + 1 / RIGHT)
INSIDE, POINTS = [(0.55, 0.05, 0.05)], [(0.2, 0.05, 0.05), (0.9, 0.02, 0.02)]


def on_air(force=10.0, right=None):
    """A free piston between two sealed columns of air."""
    tube = column()
    body = piston(tube, loads=[fx.Force((force, 0, 0), at=INSIDE[0])] if force else [])
    cavities = {
        "left": fx.Cavity(tube.restrict("left"), AIR),
        "right": fx.Cavity(tube.restrict("right"), AIR, right or {}),
    }
    return fx.Vibroacoustic(body, cavities)


def test_sealed_air_is_a_spring_at_rest(tmp_path):
    fx.solve_static(on_air()).save(tmp_path / "rest.npz")
    result, shift = fx.load(tmp_path / "rest.npz"), 10 / SPRING
    assert isinstance(result, fx.CoupledStatic) and isinstance(result.structure, fx.Deformation)
    assert result.structure.at(INSIDE)[0, 0] == pytest.approx(shift, rel=1e-5)
    pressures = 1.2 * 343**2 * shift * np.array([-1 / LEFT, 1 / RIGHT])
    assert result.at(POINTS) == pytest.approx(pressures, rel=1e-5)


@pytest.mark.parametrize(
    ("wall", "pressure"), [(fx.Pressure(300.0), 300.0), (fx.Admittance(0.01), 0.0)]
)
def test_an_open_or_leaking_cavity_is_no_spring(wall, pressure):
    result = fx.solve_static(on_air(right={"xmax": wall}))
    assert result.at(POINTS) == pytest.approx([pressure - 10 / AREA, pressure], abs=1e-2)


def test_terms_and_equations_go_to_the_part_that_they_name():
    def bed(site):
        return 3e6 * ufl.inner(site.u, site.v) * site.dx

    stiffer = on_air().with_terms({"structure bed": fx.Term("stiffness", bed)})
    found = fx.solve_static(stiffer).structure.at(INSIDE)[0, 0]
    assert found == pytest.approx(10 / (SPRING + 3e6 * AREA / 12), rel=1e-5)
    assert "bed" in stiffer.structure.terms
    assert stiffer.with_terms({"structure bed": None}).terms == on_air().terms
    with pytest.raises(fx.InputError, match="call it 'structure bed' or 'left bed'"):
        on_air().with_terms({"bed": fx.Term("stiffness", bed)})

    jack = fx.Equation([(1, INSIDE[0], "x", "structure")], 1e-3)
    reactions = fx.solve_static(on_air(0).with_constraints({"jack": jack})).reactions
    assert reactions["jack"][0] == pytest.approx(1e-3 * SPRING, rel=1e-5)
    across = fx.Equation([(1, INSIDE[0], "x", "structure"), (1, POINTS[0], None, "left")])
    with pytest.raises(fx.InputError, match="within one part"):
        on_air().with_constraints({"across": across})


def test_a_piston_that_is_let_go_swings_on_the_air():
    loaded = on_air()
    start, omega = fx.solve_static(loaded), np.sqrt(SPRING / MASS)
    history = fx.solve_transient(
        loaded.with_terms({"structure force x": None}),
        0.1,
        u0=start,
        v0={"structure": [0.05, 0, 0]},
        step=2e-4,
    )
    phase = omega * history.times
    exact = 10 / SPRING * np.cos(phase) + 0.05 / omega * np.sin(phase)
    assert history.structure.at(INSIDE)[:, 0, 0] == pytest.approx(exact, abs=2e-3 * 10 / SPRING)
    still = fx.solve_transient(on_air(), 0.01, u0="static", step=1e-3)
    assert still.at(POINTS)[-1] == pytest.approx(start.at(POINTS), rel=1e-5)


def test_a_run_streams_each_part_and_resumes(tmp_path):
    model = on_air(lambda t: 10 * np.sin(100 * t))
    options = {"step": 5e-4, "probes": POINTS, "output_interval": 0.01}
    whole = fx.solve_transient(model, 0.04, step=5e-4)
    for duration, resume in ((0.03, False), (0.02, False), (0.04, True)):
        found = fx.solve_transient(
            model, duration, output=tmp_path / "run.pvd", resume=resume, **options
        )
    assert found.at() == pytest.approx(whole.at(POINTS), abs=1e-6)
    assert fx.load(tmp_path / "run.checkpoint.npz").at() == pytest.approx(found.at())
    for name, field, exact in (
        ("structure", "displacement", whole.structure.at(INSIDE)[-1, 0, 0]),
        ("cavity_1", "pressure", whole.at([(1, 0, 0)])[-1, 0]),
    ):
        series = pyvista.get_reader(tmp_path / f"run_{name}.pvd")
        assert series.time_values == pytest.approx([0, 0.01, 0.02, 0.03, 0.04])
        series.set_active_time_point(4)
        frame = series.read()[0]
        last = np.ravel(frame[field][frame.points[:, 0].argmax()])[0]
        assert last == pytest.approx(exact, rel=1e-5)


def rod(length, **options):
    line = fx.shapes.polyline([(0, 0), (length, 0)], size=0.05)
    material, section = fx.Elastic(1e9, 0.3, 1000.0), fx.Section(area=1e-3, inertia=1e-6)
    return fx.Frame(line, material, section, damping=fx.Rayleigh(stiffness=1e-4), **options)


def test_two_beams_that_are_joined_are_one_in_every_analysis():
    clamp = {"boundaries": {"start": fx.Fixed()}}
    whole = rod(1.0, loads=[fx.Force((3.0, 1.0), at=(1, 0))], **clamp)
    parts = {"root": rod(0.4, **clamp), "tip": rod(0.6, loads=[fx.Force((3.0, 1.0), at=(0.6, 0))])}
    weld = {c: fx.Equation([(1, (0.4, 0), c, "root"), (-1, (0, 0), c, "tip")]) for c in "xyr"}
    model = fx.Composite(parts).with_constraints(weld)
    for solve in (fx.solve_modes, fx.solve_damped_modes):
        assert solve(model, 3).frequencies == pytest.approx(solve(whole, 3).frequencies)
    for solve in (
        fx.solve_static,
        lambda each: fx.solve_harmonic(each, [3.0, 40.0]),
        lambda each: fx.solve_harmonic(each, [3.0], method="modal", modes=fx.solve_modes(each, 3)),
        lambda each: fx.solve_transient(each, 0.05, step=1e-3),
    ):
        exact = solve(whole).at([(1, 0)])
        assert solve(model).parts["tip"].at([(0.6, 0)]) == pytest.approx(exact, rel=1e-5, abs=1e-11)
    reactions = fx.solve_static(model).reactions
    assert reactions["y"] + reactions["r"] == pytest.approx([0, 1, 0.6])


def test_a_force_that_is_too_quick_for_the_air_is_named():
    with pytest.warns(fx.AccuracyWarning, match="too coarse"):
        fx.solve_transient(on_air(lambda t: np.cos(2e4 * t)), 0.003, step=2e-5)


def test_a_constraint_s_name_means_one_thing_in_all_the_parts():
    model = fx.Composite({"a": rod(1.0, boundaries={"start": fx.Fixed()}), "a b": rod(1.0)})
    own, other = (fx.Equation([(1, (1, 0), "y", part)]) for part in model.parts)
    between = fx.Equation([*own.terms, *other.terms])
    changed = model
    for equation, name in ((between, "e"), (own, "a e"), (other, "a b e"), (between, "e")):
        changed = changed.with_constraints({"e": equation})
        assert list(changed.constraints.equations) == [name]
    with pytest.raises(fx.InputError, match="'start' is taken"):
        model.with_constraints({"start": between})
    with pytest.raises(fx.InputError, match="named 'a b c'"):
        model.with_constraints({"b c": own, "c": other})


def test_parts_with_different_quantities_have_no_common_power():
    air = fx.Cavity(fx.shapes.box((1, 0.1), (4, 1)), AIR, {"xmin": fx.Velocity(1e-3)})
    beam = rod(1.0, loads=[fx.Force((0, 1.0), at=(1, 0))])
    response = fx.solve_harmonic(fx.Composite({"air": air, "beam": beam}), [10.0])
    with pytest.raises(fx.InputError, match="no power balance"):
        _ = response.power


def test_a_yielding_wall_that_statics_cannot_feel_is_named():
    wall = {"xmax": fx.Admittance(lambda f: 1e-5j * f)}
    with pytest.warns(fx.AccuracyWarning, match="leaves 'xmax' out"):
        fx.solve_static(on_air(right=wall))
