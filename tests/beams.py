"""One small beam and its records, so that tests share compiled programs."""

import numpy as np
import numpyro.distributions as dist

import jaxid

POINTS = 17
XI = np.linspace(0, 1, POINTS)
LINEAR = 5.0 * (1.4 - 0.8 * XI)
NOTCHED = LINEAR * (1 - 0.4 * np.exp(-(((XI - 0.3) / 0.15) ** 2)))
BASE = jaxid.Record(np.random.default_rng(0).normal(size=320), 0.04, unit="m/s^2")
SENSORS = tuple(jaxid.AbsoluteAcceleration(height=h) for h in (1.0, 0.125))


def beam(stiffness):
    damping = jaxid.RayleighDamping(0.1, 1e-3)
    return jaxid.ShearBeam(1.0, 1.0, stiffness, damping, mode_count=8)


def problem(stiffness, sensors=SENSORS, **options):
    return problem_of(beam(stiffness), SENSORS, sensors, **options)


def problem_of(source, outputs, sensors, *, guess=5.0, noise=0.02):
    """The `outputs` of any `source` model, taken for a beam's `sensors`."""
    response = jaxid.simulate(source, outputs, ground=BASE, between_samples="linear")
    random, measured = np.random.default_rng(1), {}
    for sensor, clean in zip(sensors, np.asarray(response.values).T, strict=False):
        noisy = clean + noise * clean.std() * random.normal(size=len(clean))
        measured[sensor] = jaxid.Record(noisy, BASE.dt, unit="m/s^2")
    field = jaxid.UnknownField(dist.LogNormal(np.log(guess), 0.7), POINTS)
    shaking = jaxid.Experiment(ground=BASE, measured=measured, between_samples="linear")
    return jaxid.Problem(beam(field), shaking)


def error(parameters, truth):
    estimate = np.array(list(parameters.values()))
    return np.sqrt(np.mean((estimate - truth) ** 2)) / truth.mean()
