"""init, check, simulate and predict, on an oscillator that SciPy simulates."""

import json
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
import scipy.signal

import jaxid
from jaxid.cli import main

STIFFNESS, RATIO, DT = 400.0, 0.05, 0.01
TIMES = np.arange(1000) * DT
PREDICTION = """
[[prediction]]
name = "Twice as hard"
ground = { file = "base.csv", unit = "m/s^2", rate = 100, scale = 2 }
sensors = [{ measures = "drift", storey = 1, limit = 1e-5 }]
"""
FLAGS = "--unit m/s^2 --rate 100"


def shaking(times):
    waves = np.sin(np.outer(times, [7.0, 15.0, 19.0, 23.0, 31.0])).sum(axis=1)
    return waves * np.sin(np.pi * times / 10) ** 2


def respond(*numerator):
    fine = np.arange(10 * len(TIMES)) * DT / 10
    system = numerator, [1, 2 * RATIO * STIFFNESS**0.5, STIFFNESS]
    return scipy.signal.lsim(system, shaking(fine), fine)[1][::10]


def command(line):
    return main(shlex.split(line))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in ("_run", "_check", "_forward"):  # The suite has configured JAX.
        monkeypatch.setattr(f"jaxid.cli.{module}.configure", lambda *_, **__: None)
    roof = respond(2 * RATIO * STIFFNESS**0.5, STIFFNESS)
    noise = np.random.default_rng(0).normal(0, 0.02 * roof.std(), len(roof))
    np.savetxt("base.csv", shaking(TIMES))
    np.savetxt("roof.csv", roof + noise)


def write_study(addition=PREDICTION):
    assert command(f"init base.csv roof.csv {FLAGS}") == 0
    Path("study.toml").write_text(Path("study.toml").read_text() + addition)


def test_two_files_become_a_report_and_then_a_prediction():
    write_study()
    assert command("check study.toml") == 0
    assert Path("study-records.png").read_bytes().startswith(b"\x89PNG")
    assert command("run study.toml --out out") == 0
    found = json.loads(Path("out/summary.json").read_text())["parameters"]
    assert found["stiffness[0]"]["estimate"] == pytest.approx(STIFFNESS, rel=0.002)
    page = Path("out/report.html").read_text("utf-8")
    assert "Twice as hard" in page and "over 99%" in page
    assert "could not be drawn" not in page

    exact = respond(-1)
    for factor, how in [
        (2, "study.toml"),
        (1, f"--ground base.csv {FLAGS} --sensor 'drift(storey=1)'"),
    ]:
        assert command(f"predict out {how}") == 0
        mean = jaxid.read("prediction/prediction-1.csv", channel=1)
        assert (mean.unit, mean.dt) == ("m", pytest.approx(DT))
        assert mean.samples / factor == pytest.approx(exact, abs=0.02 * exact.max())


def test_simulate_needs_every_value_and_agrees_with_scipy(capsys):
    write_study("")
    line = "simulate study.toml --sensor drift:storey=1 --set damping_ratio=0.05"
    for more, message in [
        ("", "has unknowns: stiffness."),
        ("--set stifness=1", "Did you mean"),
        ("--set stiffness=1,2", "takes one number"),
        ("--set stiffness=-1", "must be positive"),
    ]:
        assert command(f"{line} {more}") == 2
        assert message in capsys.readouterr().err
    assert command(f"{line} --set stiffness=400") == 0
    drift, exact = jaxid.read("simulation/simulation-1.csv").samples, respond(-1)
    assert drift == pytest.approx(exact, abs=1e-3 * exact.max())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--rate 100", "its unit, and"),
        ("--unit g", "its time step, and"),
        ("--unit g --unit g --unit g", "3 time(s) for 2"),
        (f"{FLAGS} --storeys 3", "--floors which"),
        (f"{FLAGS} --floors 3 --storeys 2", "Floor 3 is not among"),
        (f"{FLAGS} --mass 0", "positive"),
        ("--unit N --unit g --rate 100", "Give --mass"),
        ("--unit g --unit V --rate 100", "a response must be"),
    ],
)
def test_init_guesses_nothing(flags, message, capsys):
    assert command(f"init base.csv roof.csv {flags}") == 2
    assert message in capsys.readouterr().err
    assert not Path("study.toml").exists()


def test_init_keeps_an_existing_file_and_quotes_names():
    Path("roof.csv").rename("it's [é] #1.csv")
    line = 'init base.csv "it\'s [é] #1.csv" --unit mm --dt 0.01 --out a/s.toml'
    assert command(line + " --floors 2") == 0
    text = Path("a/s.toml").read_text("utf-8")
    (experiment,) = tomllib.loads(text)["experiment"]
    assert experiment["sensors"][0]["file"] == "../it's [é] #1.csv"
    assert experiment["ground"]["differentiate"] == 2
    assert command(line) == 2
    assert Path("a/s.toml").read_text("utf-8") == text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("storey = 1", "storey = 4", "storey 4 does not exist"),
        ("limit", "limt", "Did you mean 'limit'"),
        ("name =", "experiment = 2\nname =", "from 1 to 1"),
    ],
)
def test_a_faulty_prediction_is_found_before_any_fitting(old, new, message, capsys):
    write_study(PREDICTION.replace(old, new))
    assert command("check study.toml") == 2
    error = capsys.readouterr().err
    assert "prediction 1" in error and message in error
