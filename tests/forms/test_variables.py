"""Functions that read a loop's variables, wherever a model takes a function."""
# ruff: noqa: B023

import functools
import pickle
import types

import numpy as np
import pytest
from coupled_cases import STEEL, STRIP

import fxacoustics as fx
from fxacoustics.closures import binding

pytestmark = pytest.mark.filterwarnings("error::fxacoustics.AccuracyWarning")
TUBE, BLOCK = fx.shapes.box((1.0, 0.1), (8, 1)), fx.shapes.box((1.0, 0.1, 0.1), (6, 1, 1))
LINE, AIR, END = fx.shapes.polyline([(0, 0), (1, 0)], divisions=2), fx.Fluid(), (1.0, 0.0)
HELD, VALUES = {"xmin": fx.Fixed()}, (1.0, 2.0, 3.0)
METAL = fx.Elastic(2e11, 0.3, 7800.0, conductivity=50.0)
FIBRES = {"young": (9e10, 1e10, 1e10), "poisson": (0.3, 0.3, 0.3), "shear": (4e9, 4e9, 4e9)}


def driven(fluid=AIR, **walls):
    return fx.Cavity(TUBE, fluid, boundaries={"xmin": fx.Velocity(1e-3), **walls})


def sound(model):
    return fx.solve_harmonic(model, [100.0]).at([(0.3, 0.05)]).item()


def tip(model):
    return fx.solve_harmonic(model, [3.0]).at([END]).sum()


def beam(load=1.0, damping=None):
    loads = [fx.Force((0, load), at=END)]
    return fx.Frame(LINE, STEEL, STRIP, {"start": fx.Fixed()}, loads=loads, damping=damping)


def turned(angles):
    c, s = np.cos(angles), np.sin(angles)
    return np.array([[c, s, 0 * c], [-s, c, 0 * c]])


# Each makes an input from the function `value`, builds a model of it, and solves that.
CASES = {
    "fluid": (lambda value: fx.Fluid(lambda x: 300 * value() + x[0]), driven, sound),
    "wall": (lambda value: fx.Impedance(lambda f: 400 * value()), lambda z: driven(xmax=z), sound),
    "source": (
        lambda value: fx.PointSource((0.5, 0.05), lambda f: value()),
        lambda source: fx.Cavity(TUBE, AIR, sources=source),
        sound,
    ),
    "modal": (lambda value: fx.ModalDamping(lambda f: value() / 9), lambda d: beam(1, d), tip),
    "loss": (lambda value: fx.LossFactor(lambda f: value() / 9), lambda d: beam(1, d), tip),
    "load": (
        lambda value: fx.Gravity(lambda x: (0, 0, value())),
        lambda load: fx.Solid(BLOCK, METAL, HELD, loads=[load]),
        lambda model: fx.solve_static(model).at([(1, 0, 0)]).sum(),
    ),
    "orientation": (
        lambda value: fx.Anisotropic.orthotropic(
            **FIBRES, rho=1500.0, orientation=lambda x: turned(value() * x[0])
        ),
        lambda material: fx.Solid(BLOCK, material, HELD),
        lambda model: fx.solve_modes(model, 1).frequencies[0],
    ),
    "heat": (
        lambda value: fx.HeatFlux(lambda x: value()),
        lambda flux: fx.Conduction(BLOCK, METAL, {"xmin": fx.Temperature(0), "xmax": flux}),
        lambda model: fx.solve_static(model).at([(1, 0, 0)]).item(),
    ),
    "flow": (
        lambda value: fx.Velocity(lambda x: value()),
        lambda inlet: fx.PotentialFlow(TUBE, {"xmin": inlet, "xmax": fx.Potential(0)}),
        lambda model: fx.solve_static(model).at([(0, 0)], "potential").item(),
    ),
    "duct": (
        lambda value: fx.DuctMode(0, lambda f: value()),
        lambda mode: fx.Duct(TUBE, AIR, 1, {"xmin": mode, "xmax": fx.NonReflecting()}),
        lambda model: fx.solve_harmonic(model, [50.0]).at([(0.3, 0.05)]).item(),
    ),
    "matrices": (
        lambda value: fx.LossFactor(lambda f: value() / 9),
        lambda damping: fx.MatrixModel(1.0, 1e3, damping, load=1.0),
        lambda model: fx.solve_harmonic(model, 5.0).at([0]).item(),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_inputs_and_models_from_a_loop_keep_their_own_values(case):
    make, build, solve = CASES[case]
    expected = [solve(build(make(functools.partial(float, each)))) for each in VALUES]
    assert len(set(expected)) == len(VALUES)
    models = [build(make(lambda: each)) for each in VALUES]
    inputs = [make(lambda: each) for each in VALUES]
    for found in (models, map(build, inputs)):
        assert list(map(solve, found)) == pytest.approx(expected, rel=1e-9)


def test_the_walls_of_one_model_keep_their_own_values():
    speeds = {"xmin": 1e-3, "xmax": -4e-3}
    late = {name: fx.Velocity(lambda f: speed) for name, speed in speeds.items()}
    plain = {name: fx.Velocity(speed) for name, speed in speeds.items()}
    assert sound(driven(**late)) == pytest.approx(sound(driven(**plain)))


@pytest.mark.parametrize(
    ("start", "change", "value"),
    [
        ("p = {'wall': {'z': 0}}", "p['wall']['z'] = each", "p['wall']['z']"),
        ("p = {1: 0}", "p[1] = each", "p[1]"),
        ("p = [0]", "p[0] = each", "p[0]"),
        ("p = np.zeros(2)", "p[:] = each", "p[1]"),
        ("p = SimpleNamespace()", "p.z = each", "p.z"),
        ("class P: pass\np = P()", "p.z = each", "p.z"),
        ("def scaled(k): return k * each", "pass", "scaled(1)"),
    ],
)
def test_a_script_may_change_its_settings_in_place(start, change, value):
    script = f"{start}\nfor each in VALUES:\n {change}\n models.append(beam(lambda f: {value}))"
    scope = {**globals(), "SimpleNamespace": types.SimpleNamespace, "models": []}
    exec(script, scope)
    unit = tip(beam())
    assert [tip(model) / unit for model in scope["models"]] == pytest.approx(VALUES)


def test_a_model_keeps_its_values_when_it_is_copied_moved_or_pickled():
    first, *_ = [beam(functools.partial(lambda f, k: k * each, k=1)) for each in VALUES]
    copies = [fx.modify(first), first.on(LINE), pickle.loads(pickle.dumps(first))]
    assert list(map(tip, copies)) == pytest.approx([tip(beam())] * 3)


def test_one_condition_may_serve_a_study_of_its_variable():
    z = 1.0
    wall = fx.Impedance(lambda f: 400 * z)
    for z in VALUES:
        assert sound(driven(xmax=wall)) == pytest.approx(sound(driven(xmax=fx.Impedance(400 * z))))


def test_a_value_that_two_conditions_may_mean_differently_warns():
    speed = 1e-3
    left = fx.Velocity(lambda f: speed)
    speed = 2e-3
    right = fx.Velocity(lambda f: -speed)
    with pytest.warns(fx.AccuracyWarning, match="'speed'"):
        driven(xmin=left, xmax=right)


def test_two_conditions_from_one_lambda_may_serve_a_study():
    z = 1.0
    walls = {name: fx.Impedance(lambda f: 400 * z) for name in ("xmax", "ymax")}
    models = []
    for z in VALUES:
        models.append((driven(**walls), driven(**dict.fromkeys(walls, fx.Impedance(400 * z)))))
    for late, plain in models:
        assert sound(late) == pytest.approx(sound(plain))


def test_another_function_with_the_new_value_is_no_loop():
    speed = 1e-3
    first = driven(xmin=fx.Velocity(lambda f: speed))
    speed = 2e-3
    driven(xmin=fx.Velocity(lambda f: -speed))
    with pytest.warns(fx.AccuracyWarning, match="'speed'"):
        assert sound(first) == pytest.approx(2 * sound(driven()))


def test_a_builder_that_is_called_from_two_lines_is_no_loop():
    def build():
        return driven(xmin=fx.Velocity(lambda f: speed))

    speed, unit, others = 1e-3, sound(driven()), []
    first = build()
    for speed in (2e-3, 3e-3):
        others.append(build())
        with pytest.warns(fx.AccuracyWarning, match="'speed'"):
            assert sound(first) == pytest.approx(1e3 * speed * unit)
    assert [sound(each) / unit for each in others] == pytest.approx([2, 3])


def test_a_variable_that_the_loop_left_alone_is_still_followed():
    gain = 1.0
    first, *_ = [beam(lambda f: gain * each) for each in VALUES]
    gain = 5.0
    with pytest.warns(fx.AccuracyWarning, match="'gain'"):
        assert tip(first) == pytest.approx(tip(beam(5.0)))


def test_what_a_function_writes_or_does_not_read_may_change():
    calls, seen, settings = {"n": 0}, [], {"force": 2.0, "title": "first"}

    def force(f):
        calls["n"] += 1
        seen.append(f)
        return settings["force"]

    models = [beam(force)]
    tip(models[0])
    settings["title"] = "second"
    models.append(beam(force))
    assert list(map(tip, models)) == pytest.approx([tip(beam(2.0))] * 2)
    assert calls["n"] == len(seen) > 2


def test_a_variable_that_changes_after_the_assembly_warns():
    speed = 343.0
    tube = driven(fx.Fluid(lambda x: speed + 0 * x[0]))
    sound(tube)
    speed = 400.0
    with pytest.warns(fx.AccuracyWarning, match="'speed'"):
        sound(tube)


def test_a_dict_of_conditions_may_be_changed_for_the_next_model():
    ends = {"start": fx.Fixed(), "end": fx.Force((0, 1.0))}
    first = fx.Frame(LINE, STEEL, STRIP, ends)
    ends["end"] = fx.Force((0, 5.0))
    assert [tip(fx.modify(first)), tip(first.on(LINE))] == pytest.approx([tip(beam())] * 2)


def test_a_passage_from_a_loop_is_refined_to_its_own_shape():
    passages = [
        fx.shapes.bend(lambda s, u, v: (length * s, u, v), divisions=1, split=None)
        for length in VALUES
    ]
    assert [fx.refine(each).volume for each in passages] == pytest.approx(VALUES)


def test_a_table_that_many_functions_read_is_compared_once_for_each(monkeypatch):
    compared = []
    monkeypatch.setattr(binding, "same", lambda old, new: compared.append(old) or old == new)
    table = np.arange(500.0).tolist()
    loads = [fx.Velocity(lambda f: table[n]) for n in range(20)]
    assert len(compared) < len(loads) * len(table)
    assert sound(driven(xmin=loads[2])) == pytest.approx(2e3 * sound(driven()))


def test_a_model_that_has_followed_a_variable_never_returns_to_its_first_value():
    speed, unit = 1e-3, sound(driven())
    model = driven(xmin=fx.Velocity(lambda f: speed))
    for speed in (2e-3, 3e-3):
        with pytest.warns(fx.AccuracyWarning, match="uses the new value"):
            assert sound(model) == pytest.approx(1e3 * speed * unit)
        driven(xmin=fx.Velocity(lambda f: -speed))


class Shaker:
    level, calls = 0.0, 0

    def velocity(self, f):
        self.calls += 1
        return self.peak

    @property
    def peak(self):
        return 1e-3 * self.level

    def __call__(self, f):
        return self.peak


class Slotted:
    __slots__ = ("level",)


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        (Shaker, lambda own: lambda f: own.velocity(f)),
        (Shaker, lambda own: lambda f: own.peak),
        (Shaker, lambda own: lambda f: 1 * own(f)),
        (Slotted, lambda own: lambda f: 1e-3 * own.level),
    ],
    ids=["method", "property", "call", "slots"],
)
def test_an_attribute_is_kept_however_it_is_read(kind, make):
    own, models = kind(), []
    for own.level in VALUES:
        models.append(driven(xmin=fx.Velocity(make(own))))
    assert [sound(each) / sound(driven()) for each in models] == pytest.approx(VALUES)
