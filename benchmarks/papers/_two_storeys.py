"""The two-storey example of the manifold paper, and its posterior by quadrature."""

import numpy as np
import numpyro.distributions as dist
import scipy.signal

import jaxid

DT, DAMPING, BOUNDS = 0.02, 0.02, (100.0, 3000.0)
GROUND = jaxid.el_centro().to_si().window(0, 29.99)


def roof_response(stiffness: np.ndarray) -> np.ndarray:
    """Absolute roof acceleration of a unit-mass building, mode by mode, with SciPy."""
    k = np.asarray(stiffness, dtype=float)
    matrix = np.diag(k + np.r_[k[1:], 0]) - np.diag(k[1:], 1) - np.diag(k[1:], -1)
    values, shapes = np.linalg.eigh(matrix)
    response = np.zeros(len(GROUND))
    for value, shape in zip(values, shapes.T, strict=True):
        # The exact recursion for straight lines between samples, in the complex pole.
        pole = np.sqrt(value) * (-DAMPING + 1j * np.sqrt(1 - DAMPING**2))
        decay = np.exp(pole * DT)
        ramp = (decay - 1 - pole * DT) / (pole**2 * DT)
        mode = scipy.signal.lfilter(
            [ramp, (decay - 1) / pole - ramp], [1, -decay], GROUND.samples
        )
        response -= shape[-1] * shape.sum() * (pole**2 * mode).imag / pole.imag
    return response


def roof_record(stiffness: np.ndarray, noise: float, seed: int = 0) -> np.ndarray:
    clean = roof_response(stiffness)
    return clean + np.random.default_rng(seed).normal(
        0, noise * clean.std(), len(clean)
    )


def roof_problem(
    record: np.ndarray, storeys: int = 2, prior: object = None
) -> jaxid.Problem:
    stiffness = jaxid.Unknown(prior or dist.Uniform(*BOUNDS), storeys)
    sensor = jaxid.AbsoluteAcceleration(floor=storeys)
    experiment = jaxid.Experiment(
        ground=GROUND,
        measured={sensor: jaxid.Record(record, DT, unit="m/s^2")},
        between_samples="linear",
    )
    building = jaxid.ShearBuilding(
        [1.0] * storeys, stiffness, jaxid.ModalDamping(DAMPING)
    )
    return jaxid.Problem(building, experiment, noise=jaxid.WhiteNoise())


def quadrature(record: np.ndarray, columns: int = 400) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights of the paper's posterior, `J^(-(N - 1) / 2)`, on a dense grid.

    The grid runs along and across the curve on which the first frequency is right.
    """
    points, areas = [], []
    first = 1000 * (3 - np.sqrt(5)) / 2 * np.linspace(0.994, 1.006, 41)
    for k1 in np.linspace(790, 2990, columns):
        k2 = first * (k1 - first) / (k1 - 2 * first)
        inside = (k2 > BOUNDS[0]) & (k2 < BOUNDS[1])
        points += [(k1, value) for value in k2[inside]]
        areas += list(np.abs(np.gradient(k2))[inside])
    errors = np.array([np.mean((record - roof_response(k)) ** 2) for k in points])
    log_weights = np.log(areas) - (len(record) - 1) / 2 * np.log(errors)
    weights = np.exp(log_weights - log_weights.max())
    return np.array(points), weights / weights.sum()
