"""A change of any function in forms/ changes the answer of a built-in model, with its defaults."""

import functools
import inspect
import shutil
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ROOT, run

import fxacoustics as fx
from fxacoustics.models.elastic.origin import Origin
from fxacoustics.models.elastic.preload import BaseState

pytestmark = pytest.mark.filterwarnings("ignore::fxacoustics.AccuracyWarning")  # coarse meshes

AIR = fx.Fluid()
STEEL = fx.Elastic(2e11, 0.3, 7800.0, expansion=1e-5, conductivity=50.0)
ROOT2 = np.sqrt(2)


@functools.cache
def strip():
    domain = fx.shapes.box((1.0, 0.2), (6, 2), cell="triangle")
    return domain.mark("middle", lambda x: np.isclose(x[0], 0.5), inner=True)


@functools.cache
def bar():
    return fx.shapes.box((1.0, 0.1, 0.05), (5, 1, 1))


def cavity_mode(**options):
    return fx.solve_modes(fx.Cavity(strip(), AIR, **options), 2).frequencies[1]


def sound(**boundaries):
    cavity = fx.Cavity(strip(), AIR, {"xmin": fx.Velocity(1.0)} | boundaries)
    return fx.solve_harmonic(cavity, [100.0]).at([(0.8, 0.1)])


def sound_of_each_wall():
    measured = fx.WallVibration([(0, 0), (0, 0.2)], [50.0, 200.0], np.ones((2, 2)), "velocity")
    return np.array([sound(), sound(xmin=measured), sound(xmin=fx.Port(incident=1.0))])


def solid_modes(**options):
    return fx.solve_modes(fx.Solid(bar(), STEEL, {"xmin": fx.Fixed()}, **options), 3).frequencies


def solid_tip(end=(), *loads, **options):
    solid = fx.Solid(bar(), STEEL, {"xmin": fx.Fixed(), "xmax": end}, loads=loads, **options)
    return fx.solve_static(solid).at([(1, 0.05, 0.025)])[0, 0]


def preloaded_tip(force=1e6):
    """The deflection of a bar that a deck's first step has pulled taut."""
    ends = np.array([(1, y, z) for y in (0, 0.1) for z in (0, 0.05)])
    state = BaseState({"xmin": fx.Fixed()}, ends, np.tile([force / 4, 0, 0], (4, 1)), False)
    sides = {"xmin": fx.Fixed(), "xmax": fx.Traction((0, 0, 1e3))}
    solid = fx.Solid(bar(), STEEL, sides, _origin=Origin(base_state=state))
    return fx.solve_static(solid).at(ends[:1])[0, 2]


def frame(**options):
    line = fx.shapes.polyline([(0, 0), (1, 0)], divisions=3).mark("a", lambda x: x[0] < 1e-9)
    return fx.Frame(line, STEEL, fx.Section.rectangle(1.0, 0.01), {"a": fx.Fixed()}, **options)


def frame_tip(component, load=None):
    loads = [load or fx.Force((1.0, 1.0), at=(1, 0))]
    return fx.solve_static(frame(loads=loads)).at([(1, 0)])[0, component]


def frame_modes():
    return fx.solve_modes(frame(), 2).frequencies


def across_the_wall(driven):
    """The air's answer to a force on the frame, or the reverse. The air is too light to load it."""
    forces = [fx.Force((0, 1.0), at=(1, 0))] * (driven == "frame")
    walls = {"xmin": fx.Pressure(1.0)} if driven == "air" else {}
    model = fx.Vibroacoustic(frame(loads=forces), fx.Cavity(strip(), fx.Fluid(rho=1e-12), walls))
    response = fx.solve_harmonic(model, [100.0], method="direct")
    return response.at([(0.8, 0.1)]) if forces else response.structure.at([(1, 0)])[..., 1]


def temperature(h=None):
    sides = {"xmin": fx.Temperature(0.0) if h is None else fx.Convection(h, 10.0)}
    model = fx.Conduction(bar(), STEEL, sides | {"xmax": fx.HeatFlux(1e3)})
    return fx.solve_static(model).at([(1, 0, 0)])


def flow(end=None, **options):
    sides = {"xmin": fx.Velocity(lambda x: 100 + 300 * x[1]), "xmax": end or fx.Potential(0.0)}
    model = fx.PotentialFlow(strip(), sides, 1, **options)
    return fx.solve_static(model).at([(0.1, 0.1)])


def gas_flow():
    return flow(compressible=True)


def is_refused_as_sonic():
    try:
        gas_flow()
    except fx.Error as error:
        return float("sonic" in str(error))
    return 0.0


def duct():
    domain = fx.shapes.duct(length=1.0, divisions=(4, 2), cell="triangle")
    sides = {"source": fx.Pressure(1), "exit": fx.Admittance(1), "wall": fx.Admittance(0.3)}
    model = fx.Duct(domain, AIR, 1, sides, flow=fx.UniformFlow(0.3))
    return fx.solve_harmonic(model, [60.0])


def duct_sound():
    return duct().at([(0.7, 0.5)])


def scaled(factor):
    """The change that multiplies a function's value by a factor."""

    def change(function):
        def changed(*arguments, **options):
            value = function(*arguments, **options)
            return tuple(factor * v for v in value) if isinstance(value, tuple) else factor * value

        return changed

    return change


def case(answer, expected=None, change=None):
    """An answer, and what doubling makes of it: a ratio, or an equal change of the model's data.

    Where neither is known, the function changes by a tenth, and the answer only has to move.
    """
    return answer, expected, change or scaled(1.1 if expected is None else 2)


PULL = fx.Traction((1e6, 0, 0))
CASES = {
    "helmholtz.stiffness": case(cavity_mode, ROOT2),
    "helmholtz.mass": case(cavity_mode, 1 / ROOT2),
    "helmholtz.transverse": case(lambda: cavity_mode(width=3.0), ROOT2),
    "helmholtz.wall": case(
        lambda: sound(xmax=fx.Admittance(0.2)), lambda: sound(xmax=fx.Admittance(0.4))
    ),
    "helmholtz.sheet": case(
        lambda: sound(middle=fx.TransferImpedance(800.0)),
        lambda: sound(middle=fx.TransferImpedance(400.0)),
    ),
    "helmholtz.inflow": case(sound_of_each_wall, 2),
    "elasticity.strain": case(solid_modes, 2),
    "elasticity.stiffness": case(solid_modes, ROOT2),
    "elasticity.directional_stiffness": case(
        lambda: solid_modes(element=fx.DirectionalHexa8("x")), ROOT2
    ),
    "elasticity.stress_stiffness": case(preloaded_tip, lambda: preloaded_tip(2e6)),
    "elasticity.mass": case(lambda: [solid_modes(), solid_modes(mass="lumped")], 1 / ROOT2),
    "elasticity.foundation": case(
        lambda: solid_tip([PULL, fx.Spring(1e9)]), lambda: solid_tip([PULL, fx.Spring(2e9)])
    ),
    "elasticity.force": case(lambda: [solid_tip(PULL), solid_tip(fx.Force((1e3, 0, 0)))], 2),
    "elasticity.pressure": case(lambda: solid_tip(fx.Pressure(1e6)), 2),
    "elasticity.initial_stress": case(
        lambda: [
            solid_tip((), fx.ThermalStrain(50.0)),
            solid_tip((), fx.InitialStress((1e6, 0, 0, 0, 0, 0))),
        ],
        2,
    ),
    "beam.axes": case(frame_modes),
    "beam.motion": case(lambda: frame_tip(1), 1 / 4),
    "beam.displacement": case(frame_modes, 1 / 2),
    "beam.strain": case(lambda: frame_tip(0), 1 / 4),
    "beam.curvature": case(lambda: frame_tip(1), 1 / 4),
    "beam.stretching": case(lambda: frame_tip(0), 1 / 2),
    "beam.bending": case(lambda: frame_tip(1), 1 / 2),
    "beam.mass": case(frame_modes, 1 / ROOT2),
    "beam.line_load": case(lambda: frame_tip(1, fx.LineLoad((0, 1.0))), 2),
    "coupling.pressure_load": case(lambda: across_the_wall("air"), 2),
    "coupling.swept_volume": case(lambda: across_the_wall("frame"), 2),
    "conduction.conductance": case(temperature, 1 / 2),
    "conduction.convection": case(lambda: temperature(h=20.0), lambda: temperature(h=40.0)),
    "conduction.heating": case(temperature, 2),
    "potential_flow.velocity": case(flow, lambda: flow(coefficient=2.0)),
    "potential_flow.stiffness": case(flow, 1 / 2),
    "potential_flow.load": case(flow, 2),
    "potential_flow.robin": case(lambda: flow(fx.Robin(1.0)), lambda: flow(fx.Robin(2.0))),
    "potential_flow.density_ratio": case(gas_flow, flow, lambda _: lambda s, *gas: 1 + 1e-30 * s),
    "potential_flow.compression": case(gas_flow),
    "potential_flow.boundary_compression": case(gas_flow),
    "potential_flow.sonic_excess": case(
        is_refused_as_sonic, lambda: 1.0, lambda f: lambda phi, v, c, dx: f(phi, v, c / 4, dx)
    ),
    "linearized_euler.dissipation": case(lambda: duct().numerical_loss, change=scaled(1e-3)),
    "linearized_euler.morfey": case(lambda: duct().exit_power, 2),
    "linearized_euler.eversman": case(lambda: duct().using("eversman").exit_power, 2),
} | {
    f"linearized_euler.{name}": case(duct_sound)
    for name in (
        *("inertia", "transport", "stiffness", "damping", "mass", "along", "normal_flux"),
        *("incoming_wave", "sound_correction", "vorticity_correction", "myers_weight"),
    )
}


def test_every_function_has_a_case():
    modules = {name: getattr(fx.forms, name) for name in fx.forms.__all__}
    assert set(CASES) == {
        f"{file}.{name}"
        for file, module in modules.items()
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__ and not name.startswith("_")
    }


@pytest.mark.parametrize("name", CASES)
def test_a_changed_function_changes_the_answer(name, monkeypatch):
    answer, expected, change = CASES[name]
    before = np.array(answer())  # which also fills every cache that could go stale
    if expected is not None:
        expected = expected() if callable(expected) else expected * before
    file, function = name.split(".")
    module = getattr(fx.forms, file)
    monkeypatch.setattr(module, function, change(getattr(module, function)))
    after = np.array(answer())
    assert (np.abs(after - before) > 1e-6 * np.abs(before)).all()
    if expected is not None:
        assert_allclose(after, expected, rtol=1e-8)


SCRIPT = """
import fxacoustics as fx
bar, steel = fx.shapes.box((1, 0.1, 0.05), (5, 1, 1)), fx.Elastic(2e11, 0.3, 7800.0)
for element in (None, "full"):
    print(fx.Solid(bar, steel, element=element).stiffness.diagonal().sum())
"""


def test_an_edited_file_is_not_served_from_the_cache(tmp_path):
    """A copy of the package, with its stiffness doubled, shares this one's cache of kernels."""
    solids = (fx.Solid(bar(), STEEL, element=element) for element in (None, "full"))
    before = np.array([solid.stiffness.diagonal().sum() for solid in solids])
    shutil.copytree(ROOT / "fxacoustics", tmp_path / "fxacoustics")
    file = tmp_path / "fxacoustics" / "forms" / "elasticity.py"
    file.write_text(
        file.read_text().replace("return inner(dot(moduli", "return 2 * inner(dot(moduli")
    )
    done = run(sys.executable, "-c", SCRIPT, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert_allclose(np.array(done.stdout.split(), float), 2 * before, rtol=1e-12)
