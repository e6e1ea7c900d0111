import numpy as np
import pytest
import scipy.signal

import fxacoustics as fx

RATE = 4096
TIMES = np.arange(4096) / RATE


def pulse(start=0.01, height=100.0):
    phase = (TIMES - start) / 0.002
    return height * np.where((phase > 0) & (phase < 1), np.sin(np.pi * phase) ** 2, 0)


def velocity(force, frequency=80.0, damping=0.002):
    """Of a 2 kg oscillator, integrated in time. It still rings when the record ends."""
    omega = 2 * np.pi * frequency
    return scipy.signal.lsim(([0.5, 0], [1, 2 * damping * omega, omega**2]), force, TIMES)[1]


def test_windows_leave_the_frequency_damping_and_mass_as_they_were():
    random = np.random.default_rng(0)
    scales = random.uniform(0.7, 1.3, (8, 1))
    force = scales * pulse() + 0.3 + random.normal(0, 0.2, (8, 4096))
    response = scales * velocity(pulse()) + random.normal(0, 3e-4, (8, 4096))
    windows = {"force_window": 0.03, "exponential_window": 0.01}
    frf = fx.estimate_frf(force, response, RATE, kind="mobility", fmax=300, **windows)
    found = fx.identify(frf, driving_point=0)
    assert frf.decay > 4 * 0.002 * 2 * np.pi * 80  # the window adds four times the true damping
    assert found.frequencies == pytest.approx([80], rel=1e-4)
    assert found.damping_ratios == pytest.approx([0.002], rel=0.02)
    assert found.shapes[0, 0] ** -2 == pytest.approx(2, rel=0.02)


def test_h1_h2_and_coherence_agree_with_scipy():
    random = np.random.default_rng(0)
    force = random.normal(size=20_000)
    response = scipy.signal.lfilter([1, 0.5], [1, -0.6], force) + 0.3 * random.normal(size=20_000)
    h1, h2 = (fx.estimate_frf(force, response, 100, segment=256, estimator=e) for e in ("H1", "H2"))
    cross, auto = (scipy.signal.csd(force, other, nperseg=256)[1] for other in (response, force))
    coherence = scipy.signal.coherence(force, response, nperseg=256)[1]
    assert h1.values[:, 0] == pytest.approx(cross / auto)
    assert h1.coherence[:, 0] == pytest.approx(coherence)
    assert h2.values[:, 0] == pytest.approx(cross / auto / coherence)
    assert h1.plot_coherence().axes[0].lines[0].get_ydata() == pytest.approx(coherence)


def test_double_hits_are_found_and_left_out():
    ringing = np.sinc(0.8 * (np.arange(4096) - 40.3))
    force = np.array(
        [pulse(), pulse() + pulse(0.2, 15), -pulse(), pulse(0.005, 40) + pulse(), ringing]
    )
    assert fx.double_hits(force).tolist() == [False, True, False, True, False]
    response = np.stack([2 * force, 3 * force], axis=2)
    response[[1, 3]] = 0
    with pytest.warns(fx.AccuracyWarning, match="record 1, 3"):
        frf = fx.estimate_frf(force, response, RATE, fmax=200, responses=["1:x", "1:y"])
    assert frf.values == pytest.approx(np.tile([2, 3], (201, 1)))


def test_low_coherence_is_reported():
    noise = np.random.default_rng(0).normal(size=(6, 4096))
    with pytest.warns(fx.AccuracyWarning, match="coherence"):
        fx.estimate_frf(np.tile(pulse(), (6, 1)), noise, RATE)


@pytest.mark.parametrize(
    ("force", "response", "options", "message"),
    [
        (pulse(), pulse()[:-1], {}, "shape"),
        (pulse(), np.where(TIMES == 0.5, np.nan, 0), {}, "NaN"),
        (0 * TIMES, pulse(), {}, "constant"),
        (pulse() + pulse(0.1), pulse(), {}, "double hit"),
        (pulse(), pulse(), {"force_window": 0.001}, "Lengthen"),
        (pulse(), pulse(), {"exponential_window": 5}, "last value"),
    ],
)
def test_bad_records(force, response, options, message):
    with pytest.raises(fx.InputError, match=message):
        fx.estimate_frf(force, response, RATE, **options)
