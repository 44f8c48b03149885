"""Records from other libraries' objects, and out again as CSV."""

import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from jaxid._errors import DataWarning, InputError
from jaxid.signals import Channels, FrequencyResponse, Record, read
from tests.signals import writers

X = writers.shaking()
T = 0.01 * np.arange(len(X))


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(T),
        pd.Index(10 * np.arange(120), name="time (ms)"),
        pd.to_timedelta(10 * np.arange(120), "ms"),
        pd.date_range("2024-01-01", periods=120, freq="10ms", tz="UTC"),
    ],
)
def test_from_pandas(index):
    record = Record.from_pandas(pd.Series(X, index, name="roof (g)"))
    assert (record.name, record.unit, record.dt) == ("roof", "g", 0.01)
    assert_array_equal(record.samples, X)


def test_row_labels_are_not_times():
    frame = pd.DataFrame({"a": X, "b": -X})
    assert Record.from_pandas(frame, channel="b").dt is None
    assert Record.from_pandas(frame.assign(time=T), channel="b").dt == 0.01
    with pytest.raises(InputError, match="Give `channel`, one of 'a', 'b'"):
        Record.from_pandas(frame)


def test_from_xarray():
    array = xr.DataArray(X, {"time": T}, name="load", attrs={"units": "kN"})
    record = Record.from_xarray(array)
    assert (record.name, record.quantity, record.dt) == ("load", "force", 0.01)
    assert Record.from_xarray(array.rename(time="height")).dt is None


def test_from_obspy():
    record = Record.from_obspy(writers.trace(X, 0.01), unit="m/s^2")
    assert (record.dt, record.origin) == (0.01, np.datetime64("2020-01-02"))
    assert_array_equal(record.samples, X)


@pytest.mark.parametrize("seed", range(20))
def test_csv_reads_back_exactly(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names = ["roof", 'a "b", c; d', "=1+1", "-x", "'", "12", "# 3", "屋根", "acc"]
    record = Record(
        rng.standard_normal(rng.integers(3, 200)) * 10.0 ** rng.integers(-12, 12),
        [None, 1 / 120, 2.0, 1 / 610.35][seed % 4],
        name=names[seed % len(names)],
        unit=[None, "m/s²", "N", "1", "degF"][seed % 5],
    )
    record.to_csv(tmp_path / "a.csv")
    back = read(tmp_path / "a.csv")
    assert (back.name, back.unit) == (record.name, record.unit)
    assert back.dt == (record.dt and pytest.approx(record.dt, rel=1e-9))
    assert_array_equal(back.samples, record.samples)


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@A1", "\t=1", "\r=1"])
def test_a_name_is_never_exported_as_a_formula(tmp_path, name):
    Record(X, 0.01, name=name).to_csv(tmp_path / "a.csv")
    with open(tmp_path / "a.csv", newline="") as file:
        assert next(csv.reader(file))[1] == f"'{name.strip()}"


def test_channels_are_aligned_for_export(tmp_path):
    channels = Channels([Record(X, 0.01, name="a"), Record(X[:99], 0.01, name="b")])
    with pytest.warns(DataWarning, match="'a' was cut"):
        channels.to_csv(tmp_path / "a.csv")
    assert_array_equal(read(tmp_path / "a.csv", channel="a").samples, X[:99])


def test_a_frequency_response_reads_back(tmp_path):
    response = FrequencyResponse(T, X + 1j * T, "m/N", "tip", T / 2)
    response.to_csv(tmp_path / "a.csv")
    back = read(tmp_path / "a.csv")
    assert (back.name, back.unit) == ("tip", "m/N")
    for field in ("frequencies", "values", "coherence"):
        assert_array_equal(getattr(back, field), getattr(response, field))


def test_a_failed_export_leaves_nothing(tmp_path):
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match="Cannot write"):
        Record(X).to_csv(tmp_path / "folder")
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]
