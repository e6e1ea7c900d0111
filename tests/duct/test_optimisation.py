"""Adjoint gradients, and the best liners and shapes."""

import numpy as np
import pytest
from duct_cases import AIR, ENDS, HZ, lined, parabolic, straight

import fxacoustics as fx

OPEN = {"source": fx.DuctMode(), "exit": fx.NonReflecting()}


def rest(n=16):
    return fx.Duct(straight(n), AIR, boundaries=ENDS)


@pytest.mark.parametrize(
    ("ends", "flow", "options", "judging"),
    [
        (ENDS, None, {"sections": 3}, {}),
        (ENDS, fx.UniformFlow(-0.2), {"degree": 2}, {"intensity": "eversman"}),
        (OPEN, parabolic(0.2), {"edges": [0.2, 0.5, 0.9]}, {"measure": "transmission_loss"}),
        (ENDS, fx.UniformFlow(0.2), {"region": ["wall", "hub"]}, {}),
    ],
)
def test_the_adjoint_matches_differences_of_full_solves(ends, flow, options, judging):
    domain = fx.shapes.duct(length=1.0, size=1 / 6, hub=0.3)
    ducts = [fx.Duct(domain, AIR, 2, ends, flow=flow, azimuthal_order=m) for m in (0, 1)]
    frequencies, weights = [2.5 * HZ, 3.5 * HZ], [[1, 2], [3, 0.5]]
    study = fx.LinerStudy(ducts, frequencies, weights=weights, **options, **judging)

    def solved(values):
        changed = (duct.with_boundaries(study.liners(values)) for duct in ducts)
        intensity = judging.get("intensity", "morfey")
        responses = [fx.solve_harmonic(duct, frequencies).using(intensity) for duct in changed]
        return fx.total_attenuation(
            responses, weights, measure=judging.get("measure", "attenuation")
        )

    values, step = np.random.default_rng(0).uniform(0.2, 0.8, (2, *study.shape, 2)) @ [1, 1j]
    assert study.attenuation(values) == pytest.approx(solved(values), abs=1e-9)
    slope = (solved(values + 1e-5 * step) - solved(values - 1e-5 * step)) / 2e-5
    assert np.vdot(study.gradient(values), step).real == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    ("f", "sections", "decibels", "admittances"),
    [
        (548.2, 1, 4.3372, [0.2077 + 0.4523j]),
        (344.4, 1, 7.4188, [0.2705 + 0.5706j]),
        # One of these starts climbs to 10 dB on a surface wave that only the stabilisation damps.
        (548.2, 3, 5.8613, [0.3023j, 0.0393 + 0.5736j, 0.5546 + 0.6879j]),
    ],
)
def test_the_best_liners(f, sections, decibels, admittances):
    best = fx.optimize_liner(rest(), f, sections=sections)
    print(best)
    assert best.converged
    assert best.attenuation == pytest.approx(decibels, abs=0.01)
    assert best.admittances == pytest.approx(admittances, abs=0.005)


def test_a_polynomial_liner_is_passive_everywhere_and_beats_a_uniform_one(tmp_path):
    best = fx.optimize_liner(rest(12), [548.2], degree=2, starts=2)
    resistance = np.polyval(
        np.polyfit([0, 1, 2], best.admittances.real, 2), np.linspace(0, 2, 9999)
    )
    assert 0 <= resistance.min() < 1e-4
    assert best.attenuation > 5.9
    best.save(tmp_path / "best.csv")
    assert "wall beta 2" in (tmp_path / "best.csv").read_text()
    assert len(best.plot().axes[0].lines) == 3


def test_an_optimum_names_the_values_at_their_limit_and_reloads(tmp_path):
    ducts = [fx.Duct(straight(4), AIR, 2, ENDS, azimuthal_order=m) for m in (0, 1)]
    best = fx.optimize_liner(ducts, 2.5 * HZ, edges=[0.5, 1, 2], starts=1, limit=0.1)
    assert best.at_bounds == ("wall beta 0", "wall beta 1")
    best.save(tmp_path / "best.npz")
    again = fx.load(tmp_path / "best.npz")
    assert (repr(again), again.liners) == (repr(best), best.liners)
    assert fx.total_attenuation(again.response) == best.attenuation
    assert again.response[1].at([[1, 1]]) == pytest.approx(best.response[1].at([[1, 1]]))
    assert again.plot().axes[0].lines[0].get_xdata()[-1] == pytest.approx(2)


def test_a_bands_best_liner_beats_each_frequencys_own():
    duct, band = rest(10), [5 * HZ, 7 * HZ]
    study, best = fx.LinerStudy(duct, band), fx.optimize_liner(duct, band, starts=2)
    for f in band:
        assert best.attenuation > study.attenuation(
            fx.optimize_liner(duct, f, starts=2).admittances
        )


def test_the_best_length_of_a_narrow_duct_is_that_of_a_transmission_line():
    def build(length):
        area = fx.Admittance(0.25)
        ends = {"source": fx.Pressure(1), "exit": area, "wall": fx.Admittance(0.01)}
        return fx.Duct(fx.shapes.duct(0.2, length, divisions=(8, 2)), AIR, 2, ends)

    # Transmission-line theory, with the liner as a complex wavenumber.
    lengths, k = np.linspace(0.5, 2.5, 2001), 2 * np.sqrt(1 - 2j * 0.01 / (2 * 0.2))
    cos, sin, y = np.cos(k * lengths), np.sin(k * lengths), k / 2
    ratio = ((cos + 0.25j * sin / y) * np.conj(0.25 * cos + 1j * y * sin)).real / 0.25
    window = lengths < 1.5
    best = fx.optimize_shape(build, {"length": (0.5, 1.5)}, 2 * HZ, starts=2)
    assert best.parameters["length"] == pytest.approx(lengths[ratio[window].argmax()], abs=0.01)
    assert best.attenuation == pytest.approx(10 * np.log10(ratio[window].max()), abs=0.01)


def test_a_throat_and_its_liner_run_to_the_bound():
    def build(q):
        domain = fx.shapes.duct(lambda z: 1 - q * (1 - np.cos(2 * np.pi * z)), divisions=(24, 8))
        return fx.Duct(domain, AIR, boundaries=ENDS)

    best = fx.optimize_shape(build, {"q": (0.01, 0.15)}, 548.2, liner={"starts": 2}, starts=1)
    assert (best.parameters, best.at_bounds) == ({"q": 0.15}, ("q",))
    assert best.attenuation == pytest.approx(fx.optimize_liner(build(0.15), 548.2).attenuation)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fx.optimize_liner(rest(2), 100, "hub"), "on the axis"),
        (lambda: fx.optimize_liner(rest(2), 100, "exit"), "Line a wall"),
        (lambda: fx.optimize_liner(rest(2), 100, "liner"), "'wall'"),
        (lambda: fx.optimize_liner(rest(2), 100, sections=2, degree=1), "not both"),
        (lambda: fx.optimize_liner(rest(2), 100, edges=[1, 3]), "Move its edges"),
        (lambda: fx.optimize_liner(rest(2), [100, 200], weights=[1, 2, 3]), "weights"),
        (lambda: fx.optimize_liner(rest(2), 100, measure="transmission_loss"), "DuctMode"),
        (lambda: fx.optimize_liner(AIR, 100), "fx.Duct"),
        (lambda: fx.optimize_shape(lambda q: rest(2), {"q": (1, 0)}, 100), "bounds"),
        (lambda: fx.optimize_shape(lambda q: rest(2), {"p": (0, 1)}, 100), "bounds"),
        (
            lambda: fx.optimize_shape(lambda r: lined(fx.shapes.duct(r), 1), {"r": (-2, 1)}, 9),
            "'r'",
        ),
    ],
)
def test_a_wrong_request_is_explained(call, words):
    with pytest.raises(fx.InputError, match=words):
        call()
