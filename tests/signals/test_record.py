import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from jaxid._errors import InputError
from jaxid.signals import FrequencyResponse, Record
from jaxid.signals._filters import band_gain


def sine(frequency, dt=0.01, seconds=20.0, **keywords):
    times = np.arange(0, seconds, dt)
    return Record(np.sin(2 * np.pi * frequency * times), dt, **keywords)


@pytest.mark.parametrize(
    ("unit", "factor", "quantity"),
    [
        ("g", 9.80665, "acceleration"),
        ("mg", 9.80665e-3, "acceleration"),
        ("gal", 0.01, "acceleration"),
        ("CM/SEC/SEC", 0.01, "acceleration"),
        ("m/s²", 1, "acceleration"),
        ("m s-2", 1, "acceleration"),
        ("ms⁻²", 1, "acceleration"),
        ("in/s**2", 0.0254, "acceleration"),
        ("mm/s", 1e-3, "velocity"),
        ("µm", 1e-6, "displacement"),
        ("mN", 1e-3, "force"),
        ("MN", 1e6, "force"),
        ("kip", 4448.2216153, "force"),
        ("kN·m", 1e3, "moment"),
        ("kip-ft", 1355.8179483, "moment"),
        ("deg", np.pi / 180, "rotation"),
        ("psi", 6894.7572932, "pressure"),
        ("mV", 1e-3, "voltage"),
        ("1", 1, "dimensionless"),
    ],
)
def test_units_convert_to_si(unit, factor, quantity):
    record = Record([1.0], unit=unit)
    assert record.quantity == record.to_si().quantity == quantity
    assert_allclose(record.to_si().samples, factor, rtol=1e-10)
    assert_allclose(record.to_si().to(unit).samples, 1)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: Record([[1.0, 2.0]]), "one-dimensional"),
        (lambda: Record([]), "not empty"),
        (lambda: Record([1j]), "real numbers"),
        (lambda: Record(["a"]), "real numbers"),
        (lambda: Record([np.inf]), "infinite"),
        (lambda: Record([1.0], -0.1), "`dt` must be positive"),
        (lambda: Record([1.0], unit="m", quantity="force"), "does not fit"),
        (lambda: Record([1.0], quantity="aceleration"), "'acceleration'"),
        (lambda: Record([1.0]).to_si(), "unit of the record is not stated"),
        (lambda: Record([1.0], unit="furlong").to_si(), "'furlong' is not known"),
        (lambda: Record([1.0], unit="m").to("N"), "Cannot convert"),
        (lambda: Record([1.0]).times, "step of the record is not stated"),
        (lambda: sine(1).window(30, 40), "holds no sample"),
        (lambda: sine(1).band(60, 70), "Nyquist"),
        (lambda: sine(1).resample(1e-12), "limit"),
        (lambda: Record([0, 1, np.nan, 3, 4, 5, 6], 1).integrate(), "missing"),
        (lambda: FrequencyResponse([1, 2], [1j]), "one for each"),
        (lambda: FrequencyResponse([2, 1], [1j, 1]), "must rise"),
    ],
)
def test_bad_input_names_its_cause(action, cause):
    with pytest.raises(InputError, match=cause):
        action()


def test_a_record_cannot_be_changed():
    values = np.ones(3)
    record = Record(values)
    values[0] = 5
    assert record.peak == 1
    with pytest.raises(ValueError, match="read-only"):
        record.samples[0] = 5
    with pytest.raises(dataclasses.FrozenInstanceError):
        record.dt = 1


def test_masked_values_are_missing():
    assert_array_equal(Record(np.ma.masked_equal([1, 2], 2)).samples, [1, np.nan])


def test_a_window_includes_both_ends_and_keeps_its_times():
    window = Record(np.arange(100), 0.1).window(0.3, 0.7)
    assert_array_equal(window.samples, [3, 4, 5, 6, 7])
    assert_allclose(window.times, [0.3, 0.4, 0.5, 0.6, 0.7])


def test_methods_keep_the_provenance():
    record = sine(1, unit="g", name="a", notes=["A note."], source="f", checksum="c")
    derived = record.to_si().window(1, 9).resample(0.02).band(0.1, 5).detrend()
    derived = derived.scaled(2).integrate().differentiate()
    assert (derived.notes, derived.source, derived.checksum) == (("A note.",), "f", "c")
    assert repr(derived).startswith("Record('a', acceleration, 401 samples, dt=0.02 s")


@pytest.mark.parametrize("dt", [0.0025, 0.007, 0.02, 1 / 37])
def test_resampling_keeps_the_passband_without_delay(dt):
    frequency = 0.79 * 0.5 / max(dt, 0.01)
    inner = sine(frequency).resample(dt).window(3, 17)
    assert_allclose(
        inner.samples, np.sin(2 * np.pi * frequency * inner.times), atol=1e-4
    )


@pytest.mark.parametrize("dt", [0.02, 1 / 37])
def test_resampling_does_not_alias(dt):
    assert sine(1.02 * 0.5 / dt).resample(dt).window(3, 17).peak < 1e-4


def test_resampling_keeps_a_line_to_its_ends_and_a_gap_in_its_place():
    line = 5 + np.arange(200.0)
    line[100:110] = np.nan
    coarse = Record(line, 1).resample(2.5)
    missing = np.isnan(coarse.samples)
    assert_array_equal(coarse.times[missing], [100, 102.5, 105, 107.5, 110])
    assert_allclose(coarse.samples[~missing], 5 + coarse.times[~missing], atol=1e-4)


@pytest.mark.parametrize("band", [(2, 10), (0, 10), (2, 50), (0, 80)])
def test_the_band_filter_has_the_stated_gain_and_no_phase(band):
    for frequency in (1.5, 2, 5, 10, 14):
        record = sine(frequency, seconds=40)
        expected = band_gain(frequency, band, 0.01) * record.window(15, 25).samples
        assert_allclose(record.band(*band).window(15, 25).samples, expected, atol=1e-9)


def test_the_band_gain_is_that_of_scipys_butterworth():
    frequencies = np.linspace(0, 50, 101)
    sections = signal.butter(4, (0.5, 20), "band", fs=100, output="sos")
    expected = np.abs(signal.sosfreqz(sections, frequencies, fs=100)[1]) ** 2
    assert_allclose(band_gain(frequencies, (0.5, 20), 0.01), expected, atol=1e-10)


def test_filters_leave_missing_samples_missing():
    values = 3 + 0.5 * np.arange(100.0)
    values[40] = np.nan
    record = Record(values, 0.01)
    assert record.detrend().peak < 1e-12
    assert np.flatnonzero(np.isnan(record.band(1, 10).samples)).tolist() == [40]


def test_calculus_matches_the_closed_form_and_units_follow():
    record, omega = sine(5, unit="cm/s"), 10 * np.pi
    derivative, integral = record.differentiate(), record.integrate()
    assert (derivative.quantity, integral.unit) == ("acceleration", "m")
    cosine = np.cos(omega * record.times)
    assert_allclose(derivative.samples, 0.01 * omega * cosine, atol=2e-4)
    assert_allclose(integral.samples, 0.01 * (1 - cosine) / omega, atol=1e-8)
