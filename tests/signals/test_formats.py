import struct

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxid._errors import DataWarning, InputError
from jaxid.signals import align, read
from tests.signals import writers
from tests.signals.writers import FORMATS, shaking

X = shaking()


@pytest.mark.parametrize("name", FORMATS)
def test_what_is_written_reads_back(opened, name):
    rng = np.random.default_rng(1)
    for seed in range(6):
        values = shaking(int(rng.integers(8, 300)), seed)
        dt = float(rng.choice([0.001, 0.004, 0.01, 0.02]))
        record = opened(FORMATS[name].write(values, dt))
        assert (record.dt, record.unit) == (pytest.approx(dt), FORMATS[name].unit)
        expected = values - values.mean() * (name == "knet")
        assert_allclose(record.samples, expected, atol=3e-7 if name == "sac" else 1e-12)


@pytest.mark.parametrize(
    "sizes",
    [
        "NPTS=  {n}, DT= .01000 SEC",
        "NPTS=   {n}, DT=   .0100 SEC,    ",
        "NPTS= {n}, DT= 1.0E-02 SEC, 0 POLE @ 0.0 HZ",
        "  {n}    0.0100    NPTS, DT",
    ],
)
def test_peer_header_styles(opened, sizes):
    record = opened(writers.peer(X, 0.01, kind="VELOCITY", unit="CM/SEC", sizes=sizes))
    assert (len(record), record.dt, record.quantity) == (120, 0.01, "velocity")


def test_values_that_fill_their_fields_are_parted(opened):
    head = writers.peer(X[:2], 0.01).splitlines(keepends=True)[:4]
    record = opened(b"".join(head) + b".1234E-02-.5678E-02\n")
    assert_array_equal(record.samples, [0.001234, -0.005678])
    large = 1000 + np.abs(X)  # Ten characters each, with no sign between them.
    assert_allclose(opened(writers.csmip(large, 0.01)).samples, large)


def test_csmip_channels_go_by_the_stations_numbers(opened):
    members = {
        f"CHAN{n}.V2": writers.csmip(n * X, 0.02, channel=i, station=n)
        for i, n in enumerate([10, 2], 1)
    }
    for data in (
        writers.zipped(members | {"CHAN2.V3": "x"}),
        b"".join(members.values()),
    ):
        assert sorted(opened(data).numbers) == [2, 10]
        assert_allclose(opened(data, channel=2).samples, 2 * X)
        velocity = opened(data, channel=10, quantity="velocity")
        assert (velocity.unit, velocity.peak) == (
            "cm/s",
            pytest.approx(5 * max(abs(X))),
        )


def test_csmip_steps_keep_the_digits_of_the_real_header(opened):
    assert opened(writers.csmip(X, 0.0025)).dt == 0.0025


@pytest.mark.parametrize(("modern", "count"), [(False, 120), (True, 70)])
def test_only_a_gps_clock_shifts_csmip_channels(opened, modern, count):
    pair = [
        opened(writers.csmip(X, 0.01, modern=modern, start=s)) for s in ("45.0", "45.5")
    ]
    assert len(align(pair)[0]) == count


@pytest.mark.parametrize(
    ("name", "origin"),
    [
        ("cosmos", "2018-11-30T17:29:39.125"),
        ("knet", "2018-01-24T10:51:28"),
        ("esm", "2019-07-28T16:09:19.870"),
        ("miniseed", "2020-01-02"),
    ],
)
def test_the_time_of_the_first_sample(opened, name, origin):
    assert opened(FORMATS[name].write(X, 0.01)).origin == np.datetime64(origin)


def test_cosmos_with_many_channels(opened):
    data = writers.cosmos(X, 0.01, channel=4) + writers.cosmos(-X, 0.01, channel=7)
    assert_array_equal(opened(data, channel=7).samples, -X)


def test_a_quantity_chooses_among_channels_of_one_number(opened):
    velocity = writers.cosmos(-X, 0.01, channel=4).replace(b"cm/sec2", b"cm/sec")
    data = writers.zipped({"acc": writers.cosmos(X, 0.01, channel=4), "vel": velocity})
    with pytest.raises(InputError, match="`quantity`"):
        opened(data, channel=4)
    assert_array_equal(opened(data, channel=4, quantity="velocity").samples, -X)


def test_uneven_smc_is_resampled_without_aliasing(opened):
    times = np.cumsum(np.random.default_rng(0).uniform(0.001, 0.002, 3000))
    values = np.sin(10 * times) + np.sin(2 * np.pi * 45 * times)
    data = writers.smc(values, None, times=times, precise=True)
    record = opened(data, rate=50).window(1, 3)
    assert_allclose(record.samples, np.sin(10 * record.times), atol=5e-3)
    assert opened(data).dt == opened(data).start == 0.005


def test_lvm_segments_are_joined_only_where_time_goes_on(opened):
    first = writers.lvm(X[:50], 0.01)
    assert_array_equal(
        opened(first + writers.lvm_segment(X[50:], 0.01, x0=0.5)).samples, X
    )
    with pytest.warns(DataWarning, match="10 of 130 samples are missing"):
        opened(first + writers.lvm_segment(X[50:], 0.01, x0=0.6, timed=False))
    again = opened(first + writers.lvm_segment(X[50:], 0.01))
    assert again.names == ("Roof, segment 1", "Roof, segment 2")


def test_a_rounded_lvm_step_is_refined_or_reported(opened):
    assert opened(writers.lvm(X, 1 / 2560)).dt == 1 / 2560
    untimed = writers.lvm(X, 1 / 2560, timed=False)
    with pytest.warns(DataWarning, match="exact `rate`"):
        opened(untimed)
    assert opened(untimed, rate=2560).dt == 1 / 2560


@pytest.mark.parametrize("binary", [False, True])
def test_uff_frequency_response_with_its_coherence(opened, binary):
    values, coherence = X + 1j * X[::-1], np.linspace(0, 1, 120)
    response = opened(
        writers.uff(values, 0.5, function=4, binary=binary, per="N")
        + writers.uff(coherence, 0.5, function=6, binary=binary),
        channel="3+X/1-Z",
    )
    assert (response.unit, response.frequencies[-1]) == ("(m/s²)/N", 59.5)
    assert_allclose(response.values, values)
    assert_allclose(response.coherence, coherence)


@pytest.mark.parametrize("write", [writers.matlab, writers.matlab_73])
def test_matlab_arrays_go_by_matlabs_indices(opened, write):
    events = np.stack([X, 2 * X, 3 * X])
    data = write({"t": 0.5 * np.arange(120), "events": events, "other": X[:7]})
    assert opened(data).names == ("events(1,:)", "events(2,:)", "events(3,:)")
    third = opened(data, channel="events(3,:)")
    assert (third.dt, opened(data, channel="other").dt) == (0.5, None)
    assert_array_equal(third.samples, 3 * X)


def test_a_step_holds_only_in_its_own_group(opened):
    channels = opened(writers.matlab({"a": {"fs": 50, "x": X}, "ab": {"x": X}}))
    assert (channels["a.x"].dt, channels["ab.x"].dt) == (0.02, None)


def test_netcdf_times_and_packed_values(tmp_path):
    import xarray as xr

    array = xr.DataArray(X, {"time": np.arange(120) * 5}, attrs={"units": "mm"})
    array["time"].attrs["units"] = "ms"
    encoding = {"x": {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -32768}}
    array.rename("x").to_netcdf(tmp_path / "a.nc", engine="h5netcdf", encoding=encoding)
    record = read(tmp_path / "a.nc")
    assert (record.dt, record.unit) == (0.005, "mm")
    assert_allclose(record.samples, X, atol=1e-12)


def test_hdf5_reads_no_other_file(tmp_path):
    X.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = X
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["own"], file["link"] = X, h5py.ExternalLink(tmp_path / "other.h5", "x")
        file.create_dataset(
            "stored", (120,), float, external=[(tmp_path / "raw", 0, 960)]
        )
    assert read(tmp_path / "a.h5").name == "own"


def test_a_damaged_hdf5_heap_is_refused(opened, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"] = X
        file["x"].attrs["units"] = "g"
    data = (tmp_path / "a.h5").read_bytes()
    assert opened(data).unit == "g"
    at = data.index(b"GCOL") + 16
    with pytest.raises(InputError, match="heap"):
        opened(data[:at] + bytes(16) + data[at + 16 :])


def test_workbooks_with_titles_and_several_sheets(opened):
    table = [[None, 0.01 * i, x] for i, x in enumerate(X)]
    sheet = [["Test 3"], [], [None, "time", "roof"], [None, "s", "g"], *table]
    data = writers.xlsx(About=[["Floors", 3]], One=sheet, Two=sheet)
    assert opened(data).names == ("One/roof", "Two/roof")
    record = opened(data, sheet="Two")
    assert (record.name, record.unit, record.dt) == ("roof", "g", 0.01)


def test_miniseed_gaps_become_missing_samples(opened):
    counts = np.rint(1000 * X).astype("int32")
    pieces = [
        writers.trace(counts[:50], 0.01),
        writers.trace(counts[60:], 0.01, start=0.6),
    ]
    with pytest.warns(DataWarning, match="10 of 120 samples are missing") as caught:
        record = opened(writers.seismic(pieces, "MSEED"), channel="HNE")
    assert len(caught) == 1
    assert_array_equal(record.samples[60:], counts[60:])


@pytest.mark.parametrize("rate", [120, 128, 250])
def test_sac_steps_are_not_spoilt_by_single_precision(opened, rate):
    assert opened(FORMATS["sac"].write(X, 1 / rate)).dt == 1 / rate


def test_a_matlab_element_of_unknown_type_is_refused(opened):
    data = writers.matlab({"x": X}).replace(
        struct.pack("<II", 9, 960), struct.pack("<II", 99, 960)
    )
    with pytest.raises(InputError, match="unknown type 99"):
        opened(data)
