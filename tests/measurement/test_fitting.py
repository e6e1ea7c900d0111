"""The fit's short cuts, each against the plain calculation that it stands for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import public

import fxacoustics as fx
from fxacoustics.measurement.filters import FilterBank
from fxacoustics.measurement.polefit import Curves, Fit
from fxacoustics.measurement.products import slope_products, term_products
from fxacoustics.measurement.residues import fit_residues

OMEGA = np.arange(10.0, 510)


def rows(poles, weights, power):
    direct, mirrored = (weights / (1j * OMEGA - p[:, None]) ** power for p in (poles, poles.conj()))
    both = np.stack([direct + mirrored, 1j * (direct - mirrored)], axis=1)
    return both.reshape(2 * len(poles), -1).view(float)


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 10**6))
def test_partial_fractions_give_the_products_of_narrow_wide_and_distant_poles(seed):
    random = np.random.default_rng(seed)
    poles = -(10 ** random.uniform(-4, 2.5, 30)) + 1j * random.uniform(20, 900, 30)
    weights = 10 ** random.uniform(-2, 2, len(OMEGA))
    terms, slopes = rows(poles, weights, 1), rows(poles, weights, 2)
    found = term_products(poles, weights, terms), *slope_products(poles, weights, terms, slopes)
    pairs = [(terms, terms), (terms, slopes), (slopes, slopes)]
    for products, (a, b) in zip(found, pairs, strict=True):
        sizes = np.outer(np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1))
        assert np.abs((products - a @ b.T) / sizes).max() < 1e-9


@pytest.mark.parametrize("width", [1.2, 10.8, 32.4])
def test_the_filters_find_a_missed_resonance_and_its_gain(width):
    values = 1 / (1j * OMEGA - (-width + 266j))
    curves = Curves(OMEGA, np.array([values, 2 * values]), 1 + OMEGA / 500)
    poles, gains = FilterBank(len(OMEGA)).peaks(Fit(curves, np.zeros(0, complex)), curves, 0)
    weighted = curves.values * curves.weights
    left = weighted - weighted @ curves.smooth.T @ curves.smooth
    assert poles[gains.argmax()] == pytest.approx(-width + 266j)
    assert gains.max() == pytest.approx(np.linalg.norm(left) ** 2)


@pytest.mark.parametrize("gap", [50, 1e-4, 0])
def test_residues_fit_to_rounding_however_close_the_poles(gap):
    poles, s = np.array([-3 + 200j, -3 + (200 + gap) * 1j]), 1j * OMEGA
    values = (np.array([1, 2, 3, -1]) @ rows(poles, 1, 1)).view(complex)[:, None]
    fit = fit_residues(s, values, poles, 0, np.ones(len(s)))
    assert np.abs(fit(s) - values).max() < 1e-10
    assert fit.residues.sum() == pytest.approx(4 + 1j)


@pytest.mark.slow
@pytest.mark.parametrize("band", [(21, 779), (25, 770), (100, 780)])
def test_dropping_satellites_spares_the_modes_of_a_crowd(band):
    assert fx.identify(fx.read_frf(public("frf/dataset58_FRF.unv")), band).fit_error < 0.05
