"""Ten storeys under El Centro with 12 unknowns, for jaxid and for its peers."""

import functools
from collections.abc import Callable

import numpy as np
import numpyro.distributions as dist
import scipy.signal
from scipy.special import ndtr

import jaxid

STOREYS = 10
FLOORS = (2, 6, 10)
MASS = 1e5
# Ten storey stiffnesses, then Rayleigh's alpha and beta; each prior is log-uniform.
TRUTH = np.r_[np.linspace(2.0e8, 1.1e8, STOREYS), 0.2, 8e-4]
LOW = np.r_[np.full(STOREYS, 5e7), 0.02, 1e-4]
HIGH = np.r_[np.full(STOREYS, 5e8), 2.0, 1e-2]
GROUND = jaxid.el_centro().to_si()
DT = 0.02

Simulator = Callable[[np.ndarray], np.ndarray]


def state_space(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`a`, `b` and `c` for the absolute accelerations at `FLOORS`."""
    k, (alpha, beta) = values[:STOREYS] / MASS, values[STOREYS:]
    stiffness = np.diag(k + np.r_[k[1:], 0]) - np.diag(k[1:], 1) - np.diag(k[1:], -1)
    a = np.eye(2 * STOREYS, k=STOREYS)
    a[STOREYS:, :STOREYS] = -stiffness
    a[STOREYS:, STOREYS:] = -alpha * np.eye(STOREYS) - beta * stiffness
    b = np.r_[np.zeros(STOREYS), -np.ones(STOREYS)][:, None]
    return a, b, a[[STOREYS + floor - 1 for floor in FLOORS]]


def lsim_response(values: np.ndarray) -> np.ndarray:
    system = (*state_space(values), np.zeros((len(FLOORS), 1)))
    return scipy.signal.lsim(system, GROUND.samples, GROUND.times)[1]


@functools.cache
def measurements() -> tuple[np.ndarray, np.ndarray]:
    """The response with 10% noise, and the noise's level at each sensor."""
    clean = lsim_response(TRUTH)
    sd = 0.1 * clean.std(axis=0)
    return clean + sd * np.random.default_rng(0).normal(size=clean.shape), sd


def problem() -> jaxid.Problem:
    measured, sd = measurements()
    alpha, beta = (jaxid.Unknown(dist.LogUniform(LOW[i], HIGH[i])) for i in (-2, -1))
    building = jaxid.ShearBuilding(
        mass=np.full(STOREYS, MASS),
        stiffness=jaxid.Unknown(dist.LogUniform(LOW[0], HIGH[0]), STOREYS),
        damping=jaxid.RayleighDamping(alpha, beta),
    )
    experiment = jaxid.Experiment(
        ground=GROUND,
        measured={
            jaxid.AbsoluteAcceleration(floor): jaxid.Record(column, DT, unit="m/s^2")
            for floor, column in zip(FLOORS, measured.T, strict=True)
        },
        between_samples="linear",
    )
    return jaxid.Problem(building, experiment, noise=jaxid.WhiteNoise(sd))


def peer_log_density(z: np.ndarray, response: Simulator = lsim_response) -> float:
    """The same function of `z` as `problem().log_density`, without JAX."""
    measured, sd = measurements()
    errors = (measured - response(LOW * (HIGH / LOW) ** ndtr(z))) / sd
    constant = (errors.size + len(z)) * np.log(2 * np.pi) / 2
    scale = len(errors) * np.log(sd).sum()
    return float(-(np.sum(errors**2) + z @ z) / 2 - scale - constant)
