"""Settings that hold for a whole process, each tried in one of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pytest
import scipy.signal

import jaxid

GROUND = jaxid.el_centro().to_si().window(0, 5)
CLEAN = scipy.signal.lsim(([-1], [1, 2, 400]), GROUND.samples, GROUND.times)[1]
SENSOR = jaxid.Displacement()


def oscillator(mass, seed=0):
    noise = 0.1 * CLEAN.std() * np.random.default_rng(seed).normal(size=len(CLEAN))
    measured = {SENSOR: jaxid.Record(CLEAN + noise, GROUND.dt, unit="m")}
    experiment = jaxid.Experiment(
        ground=GROUND, measured=measured, between_samples="linear"
    )
    stiffness = jaxid.Unknown(dist.LogUniform(200, 800))
    model = jaxid.ShearBuilding(mass, stiffness, jaxid.ModalDamping(0.05))
    return jaxid.Problem(model, experiment, noise=jaxid.WhiteNoise())


def ridge():
    """Ground motion tells only the ratio of stiffness to mass."""
    found = jaxid.fit(oscillator(jaxid.Unknown(dist.LogUniform(0.5, 2))))
    posterior = jaxid.identify(found.problem, jaxid.Manifold(draws=256), start=found)
    cubes = {key: posterior.details[f"manifold_{key}"] for key in ("points", "weights")}
    return {"starts": found.points, "simulations": found.simulations, **cubes}


def peak():
    posterior = jaxid.identify(oscillator(1.0))
    model = jaxid.ShearBuilding(1.0, 400.0, jaxid.ModalDamping(0.05))
    response = jaxid.simulate(model, SENSOR, ground=GROUND, between_samples="linear")
    return {
        "response": response[SENSOR],
        "bytes": response.values.dtype.itemsize,
        "moments": [posterior.mean["stiffness"], posterior.sd["stiffness"]],
        "measured": posterior.fit[0].measured,
        "warnings": len(posterior.warnings),
    }


def elsewhere(function, **options):
    options["cache"] = os.environ.get("JAXID_TEST_CACHE", True)
    root = str(Path(jaxid.__file__).parents[1])
    finished = subprocess.run(
        [sys.executable, "-Werror", __file__, function.__name__, json.dumps(options)],
        env={**os.environ, "PYTHONPATH": root, "PYTHONSAFEPATH": "1"},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


def test_starts_and_cubes_agree_on_one_and_four_devices():
    one, four = (elsewhere(ridge, cpu_devices=count) for count in (1, 4))
    assert (one.pop("devices"), four.pop("devices")) == (1, 4)
    assert len(one["points"]) > 8
    for key in one:
        np.testing.assert_allclose(one[key], four[key], rtol=1e-9, err_msg=key)


def test_float32_agrees_with_quadrature_in_float64():
    found = elsewhere(peak, precision="float32", cpu_devices=1)
    assert (found["bytes"], found["warnings"]) == (4, 0)
    assert np.std(found["response"] - CLEAN) < 1e-5 * CLEAN.std()

    def squares(k):
        system = [-1], [1, 0.1 * k**0.5, k]
        response = scipy.signal.lsim(system, GROUND.samples, GROUND.times)[1]
        return np.sum((found["measured"] - response) ** 2)

    grid = np.linspace(396, 404, 81)
    sums = np.array([squares(k) for k in grid])
    weights = (sums / sums.min()) ** (-(len(CLEAN) - 1) / 2) / grid
    mean = np.average(grid, weights=weights)
    sd = np.average((grid - mean) ** 2, weights=weights) ** 0.5
    assert found["moments"] == pytest.approx([mean, sd], abs=0.05 * sd)


if __name__ == "__main__":
    import jax

    jaxid.configure(**json.loads(sys.argv[2]))
    answers = {**globals()[sys.argv[1]](), "devices": jax.device_count()}
    print(json.dumps(answers, default=lambda array: array.tolist()))
