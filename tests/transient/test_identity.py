"""A resumed run is the same model, a tone is seen, and a refusal's advice fits."""

import numpy as np
import pytest

import fxacoustics as fx
from fxacoustics.analyses.stepping.signals import find_signals

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")

STEEL = fx.Elastic(2.1e11, 0.3, 7850.0)
RING = np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 2.0]])
SPIN = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0.0]])


def bar(end="xmin", masses=((20.0, 1.0),), force=1.0):
    return fx.Solid(
        fx.shapes.box((1, 0.1, 0.03), (10, 1, 1)),
        STEEL,
        {end: fx.Fixed()},
        attachments=[fx.PointMass(mass, at=(x, 0, 0)) for mass, x in masses],
        loads=[fx.Force((0, 0, force), at=(0.5, 0, 0))],
    )


def room(**walls):
    square = fx.shapes.box((1, 1), 4)
    for name, place in (("left", 0.25), ("right", 0.75)):
        square = square.mark(
            name, lambda x, at=place: (abs(x[0] - at) < 1e-9) & (x[1] < 0.51), inner=True
        )
    return fx.Cavity(square, fx.Fluid(), {"ymax": fx.Velocity(1.0), **walls})


def lever(ratio=2.0, gap=0.0):
    link = fx.Equation([(1, (1, 0, 0), "z"), (-1 / ratio, (0.5, 0, 0), "z")], lambda t: gap * t**2)
    return bar().with_constraints({"lever": link})


def resume(first, second, path, **options):
    fx.solve_transient(first, 3e-4, step=1e-4, checkpoint=path / "run.npz")
    return fx.solve_transient(
        second, 6e-4, step=1e-4, checkpoint=path / "run.npz", resume=True, **options
    )


OTHERS = {
    "a mass moved": lambda: (bar(), bar(masses=[(20.0, 0.3)])),
    "the other end held": lambda: (bar(masses=()), bar("xmax", masses=())),
    "a lining moved": lambda: (room(xmin=fx.Admittance(0.2)), room(xmax=fx.Admittance(0.2))),
    "a thin wall added": lambda: (room(), room(left=fx.Rigid())),
    "a thin wall moved": lambda: (room(right=fx.Rigid()), room(left=fx.Rigid())),
    "a lever reversed": lambda: (lever(2.0), lever(-2.0)),
    "a coupling's sign": lambda: [fx.MatrixModel(1.0, k) for k in (RING, abs(RING))],
    "the spin reversed": lambda: [fx.MatrixModel(1.0, RING, c) for c in (SPIN, -SPIN)],
    "beside a penalty": lambda: [
        fx.MatrixModel(1.0, k * RING + np.diag([1e20, 0, 0])) for k in (1, 2)
    ],
}


@pytest.mark.parametrize("change", OTHERS)
def test_another_model_is_refused(change, tmp_path):
    with pytest.raises(fx.InputError, match="differs in its model"):
        resume(*OTHERS[change](), tmp_path)


def test_a_changed_value_of_an_equation_is_named(tmp_path):
    with pytest.warns(fx.AccuracyWarning, match="differs in its loads"):
        resume(lever(gap=1.0), lever(gap=2.0), tmp_path)


@pytest.mark.filterwarnings("error:.*differs in its")
def test_the_same_model_carries_on(tmp_path):
    masses = [(20.0, 1.0), (5.0, 0.3)]
    walled = room(left=fx.Rigid()), room(left=fx.Rigid())
    for first, second in [(bar(masses=masses), bar(masses=masses[::-1])), walled]:
        whole = fx.solve_transient(first, 6e-4, step=1e-4).displacements
        resumed = resume(first, second, tmp_path).displacements
        np.testing.assert_allclose(resumed, whole, atol=1e-9 * np.abs(whole).max())


def test_a_changed_past_is_named(tmp_path):
    with pytest.warns(fx.AccuracyWarning, match="differs in its loads"):
        resume(bar(), bar(force=2.0), tmp_path)
    with pytest.warns(fx.AccuracyWarning, match="differs in its u0"):
        resume(bar(), bar(), tmp_path, u0=(0, 0, 1e-3))


@pytest.mark.parametrize("wave", [np.sin, lambda phase: np.cos(2 * phase)])
def test_a_tone_that_is_constant_at_the_even_samples_is_seen(wave):
    # The resolution puts 200 even samples in the run, one to each half period of the sine.
    model = fx.MatrixModel(1.0, 1.0, load=lambda t: [wave(2 * np.pi * 100 * t)])
    signal = find_signals(model, 0.0, 1.0, resolution=0.01)[0]
    late = signal.between(0.5, 0.6)[1]
    assert np.ptp(late) > 0.9 * np.ptp(signal.values) > 1


def test_the_advice_fits_the_term_that_depends_on_frequency():
    lined = room(xmax=fx.Impedance(fx.Miki(1e4).layer(0.05)))
    walls, section = fx.shapes.outline(lined.domain), fx.Section.rectangle(1, 0.005)
    lossy = fx.Frame(walls, STEEL, section, damping=fx.LossFactor(0.01))
    for model, fits, misfits in [
        (lined, "fx.Admittance", "Rayleigh"),
        (lossy, "Rayleigh", "porous"),
        (fx.Vibroacoustic(lossy, room()), "Rayleigh", "porous"),
    ]:
        with pytest.raises(fx.InputError, match=fits) as refusal:
            fx.solve_transient(model, 0.01)
        assert misfits not in str(refusal.value)
