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


def quadrature(record: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights of the paper's posterior, `J^(-(N - 1) / 2)`, on a dense grid.

    The grid runs along and across the curve on which the first frequency is right, and
    is finest where that curve is steepest.
    """
    points, areas = [], []
    first = 1000 * (3 - np.sqrt(5)) / 2 * (1 + noise * np.linspace(-0.012, 0.012, 25))
    for eigenvalue in first:
        # Each span ends where a stiffness reaches its prior's upper bound.
        nearest = eigenvalue**2 / (BOUNDS[1] - eigenvalue)
        edges = np.geomspace(nearest, BOUNDS[1] - 2 * eigenvalue, 241)
        excess = np.sqrt(edges[1:] * edges[:-1])
        points += zip(
            2 * eigenvalue + excess, eigenvalue + eigenvalue**2 / excess, strict=True
        )
        # The Jacobian of (k1, k2) with respect to (excess, eigenvalue).
        ratio = eigenvalue / excess
        areas += list(np.diff(edges) * (1 + 2 * ratio + 2 * ratio**2))
    errors = np.array([np.mean((record - roof_response(k)) ** 2) for k in points])
    log_weights = np.log(areas) - (len(record) - 1) / 2 * np.log(errors)
    weights = np.exp(log_weights - log_weights.max())
    return np.array(points), weights / weights.sum()
