import dataclasses
from pathlib import Path

import h5netcdf
import numpy as np
import pytest

import jaxid
from tests.reference import two_storey_posterior

STORED = sorted((Path(__file__).parent / "stored").glob("*.nc"))


def assert_same(first, second):
    for field in dataclasses.fields(first):
        if field.name not in ("problem", "_models"):
            np.testing.assert_equal(
                getattr(first, field.name), getattr(second, field.name)
            )


def test_a_saved_result_loads_whole_and_predicts_the_same(tmp_path):
    posterior = two_storey_posterior()
    jaxid.save(posterior, tmp_path / "result.nc")
    loaded = jaxid.load(tmp_path / "result.nc")
    assert_same(posterior, loaded)
    assert loaded.provenance["versions"]["jaxid"] == jaxid.__version__
    ground = jaxid.el_centro().window(0, 1)
    before, after = (
        jaxid.predict(result, jaxid.Drift(1), ground=ground, draws=8).values
        for result in (posterior, loaded)
    )
    np.testing.assert_array_equal(before, after)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_results_stored_by_earlier_releases_open_whole(path, tmp_path):
    stored = jaxid.load(path)
    assert path.stem.endswith(stored.method)
    assert stored._models is not None or "own_model" in path.stem
    assert stored.draws.shape == (len(stored.weights), len(stored.names))
    assert stored.weights.sum() == pytest.approx(1)
    assert {"seed", "versions", "inputs"} <= set(stored.provenance)
    jaxid.save(stored, tmp_path / "again.nc")
    assert_same(stored, jaxid.load(tmp_path / "again.nc"))


def test_damaged_foreign_and_future_files_are_refused(tmp_path):
    path = tmp_path / "result.nc"
    jaxid.save(two_storey_posterior(), path)
    whole = path.read_bytes()
    inside = whole.index(two_storey_posterior().draws[0, 0].tobytes()) + 3
    flipped = whole[:inside] + bytes([whole[inside] ^ 1]) + whole[inside + 1 :]
    for damaged in (whole[: len(whole) // 2], flipped, b"time,roof\n"):
        path.write_bytes(damaged)
        with pytest.raises(jaxid.InputError, match="not a jaxid result, or is damaged"):
            jaxid.load(path)
    with h5netcdf.File(path, "w") as file:
        file.attrs["jaxid_format"] = 99
    with pytest.raises(jaxid.InputError, match="Upgrade jaxid"):
        jaxid.load(path)
