import numpy as np
import pytest
from coupled_cases import AIR, EAR, STEEL, STRIP, WIDTH, boomer, hoop, lidded_box

import fxacoustics as fx
from fxacoustics.design.elements import Elements, Groups
from fxacoustics.design.objective import objective_of
from fxacoustics.design.search import Search
from fxacoustics.linalg.enrichment import extension

BAND = (60.0, 200.0)


def peak(model, band, point, count=301):
    frequencies = np.geomspace(*band, count)
    return fx.solve_harmonic(model, frequencies, probes=[point], tolerance=1e-5).levels().max()


def searching(model, variable="thickness", **options):
    coupling, structure = fx.solve_coupling(model, fmax=300), model.structure
    objective = objective_of(model, coupling, BAND, **options)
    groups = Groups.of(structure.domain, "element")
    return Search(model, coupling.structure, 300, Elements(structure), groups, variable, objective)


@pytest.mark.parametrize("microphones", [None, [(0.1, 0.2), (-0.2, 0.1)]])
@pytest.mark.parametrize("loads", [True, False])
def test_the_gradient_matches_full_analyses_even_at_repeated_modes(microphones, loads):
    force = fx.Force((1, 0.5j), at=(0.5, 0))
    ring = fx.Frame(fx.shapes.ring(0.5, 40), STEEL, STRIP, loads=[force])
    model = fx.Vibroacoustic(ring, fx.Cavity(fx.shapes.disc(0.5), AIR, width=WIDTH))
    search = searching(model, microphones=microphones, loads=loads, norm=6.0, weighting="A")
    level, gradient = search.reduced(search.first)(np.ones(40))
    direction = np.random.default_rng(0).normal(size=40)
    up, down = (search.solved(1 + h * direction).level for h in (1e-4, -1e-4))
    assert level == pytest.approx(search.first.level, abs=1e-4)
    assert gradient @ direction == pytest.approx((up - down) / 2e-4, rel=1e-3)


@pytest.mark.parametrize("fluid", [AIR, fx.Fluid(343.0, 40.0)], ids=["light", "heavy"])
def test_the_objective_is_the_mean_square_of_the_two_way_response(fluid):
    model = boomer(fluid=fluid)
    coupling = fx.solve_coupling(model, fmax=300)
    objective = objective_of(model, coupling, BAND, microphones=[EAR])
    pressure = fx.solve_harmonic(model, objective.frequencies).at(EAR)
    level = searching(model, microphones=[EAR]).first.level
    mean = np.average(
        np.abs(pressure[:, 0]) ** 2, weights=np.gradient(np.log(objective.frequencies))
    )
    assert level == pytest.approx(10 * np.log10(mean), abs=0.2)


def test_the_car_is_ten_decibels_quieter_at_no_added_mass():
    body = fx.Frame(
        fx.shapes.outline(fx.shapes.cabin_section(size=0.25, seats=False)),
        STEEL,
        fx.Section.rectangle(0.15, 0.0127),
        loads=[fx.Force((0.0, 1.0), at=(0.3, 0.0))],
        damping=fx.LossFactor(0.02),
    )
    walls = dict.fromkeys(["floor", "roof"], fx.Admittance(0.03))
    cabin = fx.Cavity(fx.shapes.cabin_section(0.14, seats=False), AIR, boundaries=walls, width=0.15)
    car, band, ear = fx.Vibroacoustic(body, cabin), (40, 400), (1.25, 0.95)
    design = fx.optimize(car, band, microphones=[ear])
    options = {"bounds": (1, 1.5), "microphones": [ear], "confirm": False}
    rates = fx.optimize(car, band, "stiffness", **options).rates
    stiffened = fx.modify(car, stiffness=np.where(rates <= np.sort(rates)[6], 1.5, 1))
    (before, after), richards = design.peaks, peak(stiffened, band, ear)
    assert after < min(before - 10, richards)
    assert design.model.structure.total_mass <= body.total_mass * (1 + 1e-12)
    assert design.converged and design.eigensolves <= 5
    assert design.factors.min() >= 0.5 and design.factors.max() <= 2


def test_regions_bounds_and_a_negative_budget_are_kept(tmp_path):
    model = boomer()
    options = {"bounds": ([0.6, 0.9, 0.7], [1.3, 1.0, 1.1]), "added_mass": -1.0}
    design = fx.optimize(model, BAND, "thickness", ["floor", "roof", "back"], **options)
    assert (design.factors >= options["bounds"][0]).all()
    assert (design.factors <= options["bounds"][1]).all()
    assert (design.cell_factors[9:] == 1).all()
    change = design.model.structure.total_mass - model.structure.total_mass
    assert change == pytest.approx(design.added_mass) and change <= -1 + 1e-9
    again = fx.solve_coupling(fx.modify(model, thickness=design.cell_factors), (10, 2))
    np.testing.assert_allclose(design.after.c[:2, 3:10], again.c[:, 3:], atol=1e-7)
    design.save(tmp_path / "design.csv")
    assert "roof" in (tmp_path / "design.csv").read_text() and "re-analysis" in repr(design)
    assert design.plot().axes[0].collections


def test_stiffening_a_solids_regions_lowers_its_true_peak():
    force, point, band = fx.Force((0, 0, 1), at=(0.2, 0.15, 0.5)), (0.1, 0.1, 0.1), (200, 400)
    box = lidded_box(loads=[force], damping=fx.LossFactor(0.04))
    air = fx.Cavity(box.cavity.domain, AIR, boundaries={"zmin": fx.Admittance(0.05)})
    model = fx.Vibroacoustic(box.structure, air)
    design = fx.optimize(model, band, "stiffness", ["near", "far"], microphones=[point])
    assert design.added_mass == 0 and design.peaks[1] < design.peaks[0] - 3
    changed = fx.modify(model, stiffness=dict(zip(design.names, design.factors, strict=True)))
    assert peak(changed, band, point) == pytest.approx(design.peaks[1], abs=0.2)
    assert design.plot().axes[0].patches


@pytest.mark.parametrize("objective", ["c", "c_prime"])
def test_a_plain_weighted_sum_falls_as_full_analyses_say(objective):
    model = boomer()
    coupling, weights = fx.solve_coupling(model, (12, 4)), np.zeros((4, 12))
    elastic = [(i, j) for i, j in coupling.within(BAND).ranked() if j >= 3]
    for pair, weight in zip(elastic, (1.0, 3.0, 2.0), strict=False):
        weights[pair] = weight

    def level(factors):
        changed = fx.solve_coupling(fx.modify(model, thickness=factors), (12, 4))
        return 10 * np.log10(np.nansum(weights * getattr(changed, objective) ** 2))

    design = fx.optimize(model, BAND, objective=objective, coupling=coupling, pair_weights=weights)
    assert design.reduction > 1 and design.added_mass <= 1e-9
    assert design.reduction == pytest.approx(level(1) - level(design.cell_factors), abs=1e-5)
    step = 1e-5 * np.random.default_rng(2).normal(size=12)
    assert design.rates @ step == pytest.approx((level(1 + step) - level(1 - step)) / 2, rel=1e-3)


def test_a_basis_that_is_complete_takes_no_more_vectors():
    free, random = hoop(), np.random.default_rng(0)
    basis = fx.solve_modes(free, 36).vectors + 1e-10 * random.normal(size=(36, 36))
    assert extension(free.mass, basis, random.normal(size=(36, 3))).shape == (36, 0)


def test_an_early_stop_is_not_silent():
    with pytest.warns(fx.AccuracyWarning, match="still gaining"):
        design = fx.optimize(boomer(), BAND, by="region", eigensolves=2, tolerance=1e-6)
    assert not design.converged and design.reduction > 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"band": (200, 60)}, "rising"),
        ({"band": (0, 60)}, "above zero"),
        ({"variable": "width"}, "thickness"),
        ({"bounds": (2, 0.5)}, "bounds"),
        ({"bounds": (1.1, 2)}, "No design meets"),
        ({"by": ["roof", "roof"]}, "overlap"),
        ({"microphones": [(5, 5)]}, "outside"),
        ({"weighting": "Q"}, "weighting"),
        ({"weighting": lambda f: 0}, "Nothing is heard"),
        ({"norm": 1}, "norm"),
        ({"pair_weights": [[1]]}, "needs objective"),
        ({"objective": "c", "pair_weights": [[1]]}, "shaped like C"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(fx.InputError, match=words):
        fx.optimize(boomer(), **{"band": BAND, **options})
