"""The design tools and model updating, on structures with equations and periodic faces."""

import numpy as np
import pytest
from coupled_cases import AIR, EAR, STEEL, boomer, order

import fxacoustics as fx

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")

# A lever between points inside two beams, so that the dependent unknown has many masters.
LEVER = [(1.0, (0.45, 0.0), "y"), (-2.0, (0.2, 0.6), "y")]
PIPE = [(1.0, (0.1, 0.1)), (-1.0, (0.8, 0.5))]


@pytest.fixture(scope="module")
def car():
    plain = boomer()
    frame = plain.structure.with_constraints({"lever": fx.Equation(LEVER)})
    return fx.Vibroacoustic(frame, plain.cavity.with_constraints({"pipe": fx.Equation(PIPE)}))


def strip(phase):
    """One period of a strip that is clamped along one edge."""
    mesh = fx.shapes.box((0.4, 0.2, 0.01), (4, 3, 1)).mark_cells("patch", lambda x: x[0] < 0.1)
    return fx.Solid(mesh, STEEL, {"ymin": fx.Fixed(), "xmax": fx.Periodic("xmin", phase)})


def blade(harmonic):
    """An eighth of a disc that is clamped at its hub."""
    mesh = fx.shapes.sector(0.1, 0.3, 8, 0.01, divisions=(4, 3, 1))
    mesh = mesh.mark_cells("patch", lambda x: np.hypot(x[0], x[1]) < 0.2)
    return fx.Solid(mesh, STEEL, {"inner": fx.Fixed(), "end": fx.Cyclic("start", 8, harmonic)})


def slope(solve, step=1e-4):
    """A forward difference of second order, since repeated frequencies have one-sided rates."""
    return (4 * solve(1 + step) - solve(1 + 2 * step) - 3 * solve(1.0)) / (2 * step)


def test_modify_keeps_an_equation_and_its_value():
    plain = boomer().structure
    driven = plain.with_constraints({"lever": fx.Equation(LEVER, 1e-3)})
    changed = fx.modify(fx.modify(driven, stiffness=2.0), mass={"roof": 3.0})
    floor, roof = fx.solve_harmonic(changed, 40.0).at([(0.45, 0.0), (0.2, 0.6)])[0, :, 1]
    assert floor - 2 * roof == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("build", "value"),
    [(None, 0), (strip, 0.0), (strip, np.pi), (strip, 0.9), (blade, 0), (blade, 1)],
)
def test_frequency_rates_match_finite_differences(car, build, value):
    model, region = (build(value), "patch") if build else (car.structure, "roof")
    rates = fx.sensitivities(model, fx.solve_modes(model, 6), region).thickness[:, 0]
    expected = slope(
        lambda t: fx.solve_modes(fx.modify(model, thickness={region: t}), 6).frequencies
    )
    assert np.abs(expected).max() > 1
    np.testing.assert_allclose(rates, expected, rtol=1e-4, atol=1e-4)


def test_coupling_rates_match_finite_differences(car):
    coupling = fx.solve_coupling(car, (7, 4))
    rates = fx.coupling_sensitivities(car, coupling, "roof").c[..., 0]
    expected = slope(
        lambda e: fx.solve_coupling(fx.modify(car, stiffness={"roof": e}), (7, 4)).c ** 2
    )
    elastic = coupling.structure.frequencies > 0
    errors = (2 * coupling.c * rates - expected)[:, elastic]
    assert np.abs(errors).max() < 1e-4 * np.abs(expected[:, elastic]).max()


def test_perturbation_reaches_its_order(car):
    frame, steps, errors = car.structure, [0.02, 0.01], []
    modes = fx.solve_modes(frame, 7)
    for step in steps:
        exact = fx.solve_modes(fx.modify(frame, stiffness={"roof": 1 + step}), 7)
        predicted = fx.perturb(frame, modes, stiffness={"roof": 1 + step}, order=2)
        errors.append(np.abs(predicted.frequencies - exact.frequencies).max())
    assert order(steps, errors) == pytest.approx(3, abs=0.15)


def test_the_optimisers_gain_is_that_of_a_full_sweep(car):
    band, f = (60.0, 200.0), np.geomspace(60, 200, 400)
    design = fx.optimize(car, band, by="region", microphones=[EAR], norm=2.0, confirm=False)
    before, after = (
        np.mean(np.abs(fx.solve_harmonic(model, f, probes=[EAR]).at()) ** 2)
        for model in (car, design.model)
    )
    assert design.reduction > 1
    assert 10 * np.log10(before / after) == pytest.approx(design.reduction, abs=0.2)


def test_modes_under_other_constraints_are_refused(car):
    tied, free = car.structure, boomer().structure
    for model, other in ((tied, free), (free, tied), (strip(0.5), strip(0.9))):
        with pytest.raises(fx.InputError, match="not the modes of this structure"):
            fx.sensitivities(model, fx.solve_modes(other, 6))


def measured(model, points):
    """Identify the FRFs along z that a model's first three modes would give."""
    modes = fx.solve_modes(model, 3)
    shapes, natural = modes.at(points)[..., 2], modes.frequencies
    lines = np.linspace(0, 1.2 * natural.max(), 600)[:, None]
    values = 1 / (natural**2 - lines**2 + 0.02j * natural * lines) @ (shapes * shapes[:, :1])
    return fx.identify(fx.FRF(lines, values, None, [(n + 1, "z") for n in range(len(points))]))


POINTS = [(x, y, 0.01) for x in (0.05, 0.15, 0.25, 0.4) for y in (0.2, 0.1)]


def test_updating_finds_the_factor_of_a_periodic_structure():
    test = measured(fx.modify(strip(0.0), stiffness={"patch": 0.8}), POINTS)
    update = fx.update_model(strip(0.0), test, POINTS, stiffness=["patch"], count=4)
    assert update.stiffness["patch"] == pytest.approx(0.8, rel=2e-3)


def test_a_test_point_in_another_sector_is_named():
    test = measured(strip(0.0), POINTS)
    with pytest.raises(fx.InputError, match="one sector"):
        fx.correlate(test, fx.solve_modes(blade(0), 2), POINTS)


def test_what_needs_real_modes_refuses_a_phase():
    model, test = strip(0.9), measured(strip(0.0), POINTS)
    modes = fx.solve_modes(model, 3)
    air = fx.shapes.box((0.4, 0.2, 0.2), (4, 2, 2))
    air.mesh.geometry.x[:, 2] += 0.01
    cavity = fx.Cavity(air, AIR, boundaries={"xmax": fx.Periodic("xmin", 0.9)})
    for call in (
        lambda: fx.perturb(model, modes, mass=1.1),
        lambda: fx.optimize(fx.Vibroacoustic(model, cavity), (100, 300)),
        lambda: fx.correlate(test, modes, POINTS),
        lambda: fx.update_model(model, test, POINTS, stiffness=["patch"], count=3),
    ):
        with pytest.raises(fx.InputError, match="phase in the model's constraints"):
            call()
