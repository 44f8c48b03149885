import numpy as np
import pytest
import scipy.signal

import jaxid

DT = 0.005


def shaken(stiffness, damping, level, seed=0, noise=0.02):
    """A random force on 2 kg, and its noisy acceleration, periodic and so exact."""
    rng = np.random.default_rng(seed)
    force = level * rng.normal(size=2**16)
    s = 2j * np.pi * np.fft.rfftfreq(len(force), DT)
    gain = s**2 / (2 * s**2 + damping * s + stiffness)
    response = np.fft.irfft(np.fft.rfft(force) * gain)
    response += noise * response.std() * rng.normal(size=len(force))
    return jaxid.Record(force, DT, unit="N"), jaxid.Record(response, DT, unit="m/s^2")


def test_the_estimate_is_scipys():
    x, y = shaken(2e4, 12, 1)
    found = jaxid.estimate_frf(x.to("kN"), y, segment=1024 * DT)
    options = {"fs": 1 / DT, "nperseg": 1024}
    hz, cross = scipy.signal.csd(x.samples, y.samples, **options)
    coherence = scipy.signal.coherence(x.samples, y.samples, **options)[1]
    np.testing.assert_allclose(found.frequencies, hz)
    h1 = cross / scipy.signal.welch(x.samples, **options)[1]
    np.testing.assert_allclose(found.values, h1)
    np.testing.assert_allclose(found.coherence, coherence)
    h2 = jaxid.estimate_frf(x, y, segment=1024 * DT, estimator="H2")
    np.testing.assert_allclose(h2.values, h1 / coherence)


def test_segments_with_a_gap_are_left_out():
    x, y = shaken(2e4, 12, 1)
    gappy = jaxid.Record(np.r_[y.samples[:9], np.nan, y.samples[10:]], DT, unit=y.unit)
    found = jaxid.fit_resonance(jaxid.estimate_frf(x, gappy), (10, 22))
    assert found.frequency_hz == pytest.approx(100 / (2 * np.pi), rel=1e-3)


def test_standard_errors_match_the_scatter_over_tests():
    responses = [jaxid.estimate_frf(*shaken(2e4, 12, 1, n, 0.5)) for n in range(24)]
    found = np.array([jaxid.fit_resonance(x, (12, 20))[:4] for x in responses])
    scores = (found[:, :2] - [100 / (2 * np.pi), 0.03]) / found[:, 2:]
    np.testing.assert_allclose(np.sqrt(np.mean(scores**2, axis=0)), 1, atol=0.45)


def test_laws_of_stiffness_and_damping_are_recovered():
    tests = [shaken(2e4 - 500 * a, 12 + 2 * a, a, seed=a) for a in (1, 2, 4, 6)]
    found = jaxid.equivalent_linear(tests, mass=2, band=(10, 22))
    np.testing.assert_allclose(found.stiffness_law.coef, [2e4, -500], rtol=0.02)
    np.testing.assert_allclose(found.damping_law.coef, [12, 2], rtol=0.05)
    assert found.warnings == ()
    assert "stiffness = " in repr(found)


def test_doubtful_fits_say_so():
    pair = shaken(2e4, 4, 1)
    (warning,) = jaxid.fit_resonance(jaxid.estimate_frf(*pair, segment=4), (10, 22))[-1]
    assert "overstates its damping" in warning
    with pytest.raises(jaxid.InputError, match="No resonance"):
        jaxid.fit_resonance(jaxid.estimate_frf(*pair), (40, 60))
    with pytest.raises(jaxid.InputError, match="1 different level"):
        jaxid.equivalent_linear([pair], mass=2, band=(10, 22))
