"""Modified against standard annealing on Bouc-Wen storeys, at equal simulations."""

from collections.abc import Iterator

import numpy as np
import numpyro.distributions as dist

import jaxid

from .._figures import Figure
from ._given_step import GivenStep

SEEDS = range(20)
DURATION = 10.0
# Dy, A, β, γ and n, from the paper's Table 2.
TRUTH = np.array([0.1, 1.0, 0.5, 0.5, 3.0])
COMBINATIONS = ("A", "n", "β/Dyⁿ", "γ/Dyⁿ")
# Stiffness and yield displacement of three storeys that all yield.
STOREYS = np.array([[9e6, 7e6, 5e6], [0.012, 0.010, 0.008]])
STANDARD_RADII = (0.1, 0.03, 0.01, 0.003)


def one_storey() -> jaxid.Problem:
    """The paper's case. Its priors are not given, and are a choice."""

    def building(
        dy: object, a: object, beta: object, gamma: object, n: object
    ) -> object:
        storey = jaxid.ClassicBoucWen(
            9e5, dy, post_yield_ratio=2 / 3, a=a, beta=beta, gamma=gamma, exponent=n
        )
        return jaxid.NonlinearBuilding(1e4, storey, jaxid.StoreyDashpots(692.0))

    bounds = [(0.03, 0.2), (0.4, 2), (0.1, 1.5), (0.1, 1.5), (1, 5)]
    model = building(*(jaxid.Unknown(dist.Uniform(*pair)) for pair in bounds))
    return _problem(model, building(*TRUTH), [jaxid.Displacement(1)], 0.4)


def three_storeys() -> jaxid.Problem:
    """Each storey's stiffness and yield displacement, from the drifts."""

    def building(stiffness: object, yield_displacement: object) -> object:
        storey = jaxid.BoucWen(
            stiffness, yield_displacement, post_yield_ratio=0.1, exponent=2
        )
        return jaxid.NonlinearBuilding([1e4] * 3, storey, jaxid.StoreyDashpots(2e4))

    model = building(
        jaxid.Unknown(dist.LogUniform(2e6, 2e7), 3),
        jaxid.Unknown(dist.LogUniform(0.002, 0.05), 3),
    )
    sensors = [jaxid.Drift(storey) for storey in (1, 2, 3)]
    return _problem(model, building(*STOREYS), sensors, 1.0)


def _problem(
    model: object, truth: object, sensors: list, scale: float
) -> jaxid.Problem:
    samples = jaxid.el_centro().samples[: round(DURATION / 0.02) + 1]
    shaking = {
        "ground": jaxid.Record(scale * samples, 0.02, unit="g"),
        "between_samples": "linear",
    }
    solver = GivenStep(2)
    response = jaxid.simulate(truth, sensors, solver=solver, **shaking)
    measured = {sensor: response.record(sensor) for sensor in sensors}
    experiment = jaxid.Experiment(measured=measured, **shaking)
    return jaxid.Problem(model, experiment, solver=solver)
