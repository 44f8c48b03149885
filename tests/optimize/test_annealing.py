import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

import jaxid
from jaxid.optimize._annealing_chain import accepts

TIMES = np.linspace(0, 4, 100)


def ring(model):
    decay = jnp.exp(-model["decay"] * TIMES)
    return model["amplitude"] * decay * jnp.sin(model["frequency"] * TIMES)


@pytest.fixture(scope="module")
def problem():
    """A frequency to find, with a false minimum at every side lobe."""
    model = {
        "amplitude": jaxid.Unknown(dist.Uniform(0.5, 4)),
        "decay": jaxid.Unknown(dist.Uniform(0, 0.5)),
        "frequency": jaxid.Unknown(dist.Uniform(1, 20)),
    }
    measured = 2 * np.exp(-0.2 * TIMES) * np.sin(15 * TIMES)
    return jaxid.Problem(model, jaxid.StaticExperiment(ring, measured))


def test_acceptance_follows_metropolis():
    uniform = (np.arange(10_000) + 0.5) / 10_000
    rises = np.array([-1, 0, 0.5, 3, np.inf, np.nan])[:, None]
    shares = np.mean(np.asarray(accepts(rises, 2.0, uniform)), axis=1)
    assert shares == pytest.approx([1, 1, np.exp(-0.25), np.exp(-1.5), 0, 0], abs=1e-4)


def test_it_finds_the_optimum_that_least_squares_misses(problem):
    start = {"frequency": 4.0}
    assert jaxid.fit(problem, start=start).parameters["frequency"] < 10
    found = jaxid.fit(problem, jaxid.Annealing(), start=start)
    assert found.converged
    assert list(found.parameters.values()) == pytest.approx([2, 0.2, 15], rel=1e-5)
    assert len(found.points) == 8


def test_modified_beats_standard_at_equal_simulations(problem):
    costs = []
    for adaptive in (True, False):
        method = jaxid.Annealing(steps=1000, adaptive=adaptive, tolerance=0)
        details = jaxid.fit(problem, method).details
        assert np.all(details["simulations"][-1] == 1000)
        costs.append(details["cost"][-1].min())
    assert costs[0] < 1e-4 * costs[1]


def test_standard_annealing_does_not_mistake_a_stall_for_convergence(problem):
    found = jaxid.fit(problem, jaxid.Annealing(adaptive=False))
    assert found.parameters["frequency"] == pytest.approx(15, rel=0.01)
    assert not found.converged


def test_temperature_starts_at_the_cost_and_follows_its_height(problem):
    def history(**options):
        return jaxid.fit(problem, jaxid.Annealing(**options)).details

    first = history(steps=1)
    assert first["temperature"] == pytest.approx(first["cost"])
    slow, fast = (history(steps=100, cooling=c)["temperature"] for c in (0.1, 0.001))
    for chain in range(8):
        cooled = np.flatnonzero(slow[:, chain] != slow[0, chain])[0]
        assert slow[cooled, chain] == pytest.approx(100 * fast[cooled, chain])
    assert history(tolerance=0)["temperature"][-1].max() < 1e-9


def test_the_first_chain_begins_at_the_start(problem):
    start = {"amplitude": 1.0, "decay": 0.1, "frequency": 7.0}
    found = jaxid.fit(problem, jaxid.Annealing(chains=1, steps=1), start=start)
    assert found.parameters == pytest.approx(start)
