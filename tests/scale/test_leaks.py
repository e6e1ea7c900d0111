"""A loop of solves holds a bounded amount of memory and of communicators."""

import collections
import gc
import os
import weakref
from pathlib import Path

import numpy as np
import pytest
import result_cases
import ufl
from coupled_cases import boomer, hoop
from scale_cases import AIR, box, cavity, duct, flow, solid
from support import ROOT, mpi

import fxacoustics as fx
from fxacoustics.compat import dolfinx

pytestmark = pytest.mark.filterwarnings("ignore::fxacoustics.AccuracyWarning")  # tiny meshes


def small():
    return box((3, 2, 1))


def lined():
    domain = small().mark_cells("wool", lambda x: x[0] > 0.8)
    walls = {"xmin": fx.Port(1.0), "ymin": fx.Impedance(lambda f: 400.0), "zmin": fx.Pressure(1)}
    return fx.Cavity(domain, {"wool": fx.Miki(1e4), ...: AIR}, 1, walls)


def loaded():
    metal = fx.Elastic(2e11, 0.3, 7800.0, expansion=1e-5)
    ends = {"xmin": fx.Displacement(0, 0, 1e-6), "xmax": [fx.Spring(1e6), fx.Pressure(1.0)]}
    loads = [fx.Gravity(), fx.ThermalStrain(1.0), fx.BodyForce(lambda x: x)]
    mass = fx.PointMass(1.0, at=(1, 0, 0))
    damping = fx.Rayleigh(stiffness=1e-6)
    return fx.Solid(small(), metal, ends, loads=loads, attachments=[mass], damping=damping)


def frame():
    ends = {"floor": fx.Fixed(), "roof": [fx.LineLoad((0, 1)), fx.Spring(1e3)]}
    return hoop(boundaries=ends, loads=[fx.Gravity((0, -9.8))])


def conduction():
    ends = {"xmin": fx.Temperature(20), "xmax": fx.Convection(10.0, 5.0)}
    return fx.Conduction(small(), fx.Elastic(2e11, 0.3, conductivity=50.0), ends, source=1.0)


def own_forms():
    terms = {
        "k": fx.Term("stiffness", lambda s: ufl.inner(ufl.grad(s.u), ufl.grad(s.v)) * s.dx),
        "m": fx.Term("mass", lambda s: ufl.inner(s.u, s.v) * s.dx),
    }
    return fx.FormModel(small(), terms, given={"xmin": 1.0})


def plain_forms():
    space = dolfinx.fem.functionspace(small().mesh, ("P", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    mass = ufl.inner(u, v) * ufl.dx
    stiffness = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + mass
    held = dolfinx.fem.dirichletbc(dolfinx.default_scalar_type(1), np.zeros(1, np.int32), space)
    return fx.FormModel.from_ufl(stiffness=stiffness, mass=mass, bcs=[held])


ANALYSES = {
    "static": fx.solve_static,
    "modes": lambda model: fx.solve_modes(model, 2),
    "damped": lambda model: fx.solve_damped_modes(model, 1),
    "sweep": lambda model: fx.solve_harmonic(model, [40.0, 50.0]),
    "steps": lambda model: fx.solve_transient(model, 2e-4, step=1e-4),
}
MODELS = {
    "cavity": (lambda: cavity(small()), "modes"),
    "lined cavity": (lined, "modes sweep"),
    "solid": (loaded, "static modes damped sweep steps"),
    "modified solid": (lambda: fx.modify(solid(small()), thickness=2.0), "modes"),
    "frame": (frame, "static modes sweep steps"),
    "conduction": (conduction, "static"),
    "flow": (lambda: flow(small()), "static"),
    "duct": (duct, "sweep"),
    "own forms": (own_forms, "static modes sweep steps"),
    "plain forms": (plain_forms, "static modes sweep"),
    "matrices": (lambda: fx.MatrixModel(np.eye(2), np.diag([1.0, 2]), load=[1, 0]), "sweep steps"),
    "coupled": (lambda: boomer(fx.Rayleigh(stiffness=2e-5)), "modes damped sweep steps"),
}


@pytest.fixture
def stranded():
    """Turn the collector off. The function counts the objects that only it would have freed."""

    def count():
        gc.set_debug(gc.DEBUG_SAVEALL)
        gc.collect()
        kinds = [type(each) for each in gc.garbage]
        gc.garbage.clear()
        packages = ("fxacoustics", "dolfinx.mesh", "petsc4py", "slepc4py")
        return collections.Counter(k for k in kinds if str(k.__module__).startswith(packages))

    gc.disable()
    gc.freeze()  # leaves out what earlier tests made, which also makes the collection quick
    yield count
    gc.set_debug(0)
    gc.unfreeze()
    gc.enable()


@pytest.mark.parametrize("kind", MODELS)
def test_reference_counts_alone_free_a_model_and_its_results(kind, stranded):
    make, analyses = MODELS[kind]
    model = make()
    things = [model, *(ANALYSES[name](model) for name in analyses.split())]
    if kind not in ("matrices", "coupled"):
        things += [model.domain, model.domain.parts[0].mesh]
    references = list(map(weakref.ref, things))
    del model, things
    assert [type(each()) for each in references if each() is not None] == []
    assert stranded() == {}


@pytest.mark.slow
@pytest.mark.parametrize("family", result_cases.FAMILIES)
def test_no_kind_of_result_leaves_a_cycle(family, stranded):
    assert [result_cases.numbers(*each) for each in family()]
    assert stranded() == {}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranks", "backend", "rounds"), [(1, "", 334), (1, "petsc", 120), (2, "petsc", 120)]
)
def test_a_thousand_solves_leak_nothing(ranks, backend, rounds):
    """Each round has three solves and about 10 communicators, of which MPICH has 2048."""
    path = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    result = mpi(ranks, Path(__file__).with_name("loop.py"), backend, rounds, env=path)
    assert result.returncode == 0, result.stderr
    growth, communicators = map(int, result.stdout.split())
    assert growth < 4e6
    assert communicators < 400
