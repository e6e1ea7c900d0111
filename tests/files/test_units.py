"""The parser of units, against sizes from the SI brochure and NIST SP 811."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fxacoustics.parsing.units import parse_unit

LBF, G = 4.4482216152605, 9.80665
SPELLINGS = {  # by the powers of kg, m, s and rad
    (0, 1, 0, 0): {1e-3: "mm|MM|[ mm ]|Millimeters|мм|ｍｍ", 1e-6: "µm|um|microns", 1e-9: "nm"},
    (0, 0, 1, 0): {1: "s|Sec|seconds|秒|с", 1e-3: "ms|msec|MS", 1e-6: "μs|microseconds"},
    (0, 0, -1, 0): {1: "Hz|1/s|s^-1|Гц", 1e3: "kHz|KHZ|㎑|кГц", 1 / 60: "rpm|1/min|U/min"},
    (0, 0, -1, 1): {1: "rad/s|radians per second|rad/sec"},
    (0, 0, 0, 1): {math.pi / 180: "°|º|deg|Degrees|Grad|degrés"},
    (0, 1, -1, 0): {1: "m s^-1|ms-1|m.s⁻¹|m/s peak", 0.0254: "ips|inches per second"},
    (0, 1, -2, 0): {1: "m/s²|m/s/s|m/s**2|M/S2|m/sÂ²|metres per second squared", G: "g|G|g's"},
    (1, 1, -2, 0): {LBF: "lbf|lbs|LB|pound-force", 1e3: "kN|KN", 1e-3: "mN", 1e6: "MN"},
    (1, 2, -2, 0): {1: "Nm|N·m|N-m|N m|N.m", 1e-3: "Nmm", 0.0254 * LBF: "lbf in|in-lb"},
    (1, -1, -2, 0): {1e6: "MPa|N/mm2|MPA", 1e-3: "mPa", 6894.757293168: "psi|lb/in^2"},
    (1, -3, 0, 0): {1: "kg/m³|kg m^-3", 1e3: "g/cm3|g/ml", 16.018463374: "lb/ft3"},
    (1, -2, -1, 0): {
        1: "Pa·s/m|Pas/m|Pa/(m/s)|Pa/m/s|Ns/m3|kg/m2s|kg/m2/s|kg/(m² s)|rayls|MKS Rayl",
        10: "cgs rayl|Rayl (cgs)|dyn s/cm3",
        1e6: "MRayl",
    },
    (-1, 0, 2, 0): {1e-3: "mm/N|m/kN|1e-3 m/N|10⁻³ m/N", 0.0254 / LBF: "in/lbs"},
    (-1, 0, 1, 0): {1: "m/s/N|m/Ns|m/(N·s)|m/N.s|m/sN|s/kg"},
    (-1, 0, 0, 0): {1: "(m/s^2)/N|m/Ns²|m/s2N|1/kg|(1/N)*(m/s^2)|ms-2/N", G / LBF: "g/lb"},
    (1, 0, 0, 0): {1: "kg|N/m/s2|N/(m/s²)|Ns²/m|N/m/s/s"},
    (0, 0, 0, 0): {1: "-|1|[-]|g/g|m/s2/m/s2", 0.01: "%"},
}


@pytest.mark.parametrize("dimension", SPELLINGS)
def test_spellings(dimension):
    for factor, texts in SPELLINGS[dimension].items():
        for text in texts.split("|"):
            unit = parse_unit(text)
            assert unit and unit.dimension == dimension and not unit.decibels, text
            assert unit.factor == pytest.approx(factor, rel=1e-9), text


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("dB", "1"),
        ("dB re 1e-6 m/s2/N", "um/s2/N"),
        ("dB (ref. 1 g/lbf)", "g/lbf"),
        ("dB re 1,0 (m/s²)/N", "1/kg"),
        ("dB (m/s²)/N", "1/kg"),
        ("dB((m/s)/N)", "s/kg"),
        ("dB/20.0u Pa", "2e-5 Pa"),
        ("dB SPL", "2e-5 Pa"),
        ("DB RE 10^-9 m/s", "nm/s"),
    ],
)
def test_levels(text, reference):
    level, unit = parse_unit(text), parse_unit(reference)
    assert level.dimension == unit.dimension
    assert level.to_si(40.0) == pytest.approx(100 * unit.factor, rel=1e-12)


@pytest.mark.parametrize(
    "text", ["", "V", "mV/N", "mpa", "dB(A)", "dBA", "m/", "(m/s", "m/s?/N", "mass", "0 m", "m/s22"]
)
def test_what_is_not_understood(text):
    assert parse_unit(text) is None


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.sampled_from([*"msNg/()^-·²0 9e[", "dB", "re", "10^", "Pa"]), max_size=12))
def test_any_text_gives_a_usable_unit_or_none(pieces):
    unit = parse_unit("".join(pieces))
    assert unit is None or 0 < unit.factor < math.inf
