import json

import pytest

from jaxid.cli._info import info
from jaxid.signals import read
from tests.shared import shared_path


def described(path, capsys):
    info(path, as_json=True)
    return json.loads(capsys.readouterr().out)


def test_the_format_samples_match_their_independent_readings(capsys):
    folder = shared_path("data/formats")
    for name, expected in json.loads(
        (folder / "expected.json").read_text("utf-8")
    ).items():
        channels = described(folder / name, capsys)["channels"]
        first = channels[0]
        found = len(channels), first["samples"], first["unit"]
        assert found == (expected["channels"], expected["npts"], expected["unit"]), name
        dt = expected["dt"] and pytest.approx(expected["dt"], rel=1e-9)
        assert first["dt"] == dt, name
        assert first["peak"] == pytest.approx(expected["peak_abs"], rel=1e-4), name


def test_every_record_opens_and_only_the_miscounted_warn(capsys):
    paths = [
        p for p in shared_path("data").rglob("*.*") if p.suffix not in (".md", ".json")
    ]
    warned = {path.name for path in paths if described(path, capsys)["warnings"]}
    assert warned == {"multi_time_column.lvm", "elcentro_eight_per_line.dat"}


@pytest.mark.parametrize(
    ("name", "options", "peak"),
    [
        ("meloland_overpass/imperialvalley79_ce01336p.zip", {"channel": 7}, 483.583),
        (
            "painter_street_overpass/petrolia_25apr1992_ce89324p.zip",
            {"channel": 3},
            438.594,
        ),
        ("chevron_building_42_storey/891018_1.cra-1.0210k.smc", {}, 136.6),
    ],
)
def test_peaks_agree_with_the_headers(name, options, peak):
    record = read(shared_path(f"data/{name}"), **options)
    assert record.to_si().peak == pytest.approx(peak / 100, rel=2e-3)
