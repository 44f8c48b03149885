"""What the memory matrix and annealing share, on a line whose fit has a closed form."""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

import jaxid

X = np.linspace(-1, 1, 30)
DESIGN = np.column_stack([np.ones(30), X])
NOISE = 0.05 * np.random.default_rng(0).normal(size=(30, 2))
# Two sensors that disagree, so that the weights decide.
MEASURED = np.column_stack([2 - 0.5 * X, 2.1 - 0.3 * X]) + NOISE
METHODS = [jaxid.MemoryMatrix, jaxid.Annealing]


def line(model):
    """Fails where the offset is over the model's `limit`."""
    values = model["offset"] + model["slope"] * X
    values = jnp.where(model["offset"] > model["limit"], jnp.nan, values)
    return jnp.column_stack([values, values])


def problem_with(limit=np.inf, slope=(-3, 3), measured=MEASURED, noise=None):
    model = {
        "offset": jaxid.Unknown(dist.Uniform(0.5, 6)),
        "slope": jaxid.Unknown(dist.Uniform(*slope)),
        "limit": limit,
    }
    return jaxid.Problem(model, jaxid.StaticExperiment(line, measured), noise=noise)


def generalised_least_squares(weights):
    weights = np.broadcast_to(weights, (30, 2, 2))
    normal = np.einsum("ki,kab,kj->ij", DESIGN, weights, DESIGN)
    return np.linalg.solve(normal, np.einsum("ki,kab,kb->i", DESIGN, weights, MEASURED))


def estimate(found):
    return np.array([found.parameters["offset"], found.parameters["slope"]])


FULL = np.array([[4.0, -0.9], [-0.9, 1.0]])
VARYING = FULL * np.exp(2 * X)[:, None, None]


@pytest.mark.parametrize(
    ("weights", "matrix"),
    [
        (None, np.diag(1 / MEASURED.var(axis=0))),
        (3.0, np.eye(2)),
        ([9, 1], np.diag([9.0, 1])),
        (FULL, FULL),
        (VARYING, VARYING),
    ],
)
def test_weights_give_generalised_least_squares(weights, matrix):
    found = jaxid.fit(problem_with(), jaxid.Annealing(weights=weights))
    assert found.converged
    assert estimate(found) == pytest.approx(generalised_least_squares(matrix), abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_result_is_repeatable_and_in_terms_of_the_density(method):
    problem = problem_with()
    first, again, other = (jaxid.fit(problem, method(), seed=s) for s in (1, 1, 2))
    assert np.array_equal(first.points, again.points)
    assert not np.array_equal(first.points, other.points)
    assert first.log_density == pytest.approx(float(problem.log_density(first.z)))
    assert np.all(np.diff(first.history) >= 0)


@pytest.mark.parametrize("method", METHODS)
def test_failed_simulations_are_discarded_and_counted(method):
    # Most of the prior fails, its centre too, and so does the optimum's near side.
    found = jaxid.fit(problem_with(limit=2.1), method(weights=1))
    assert 0 < found.failures < found.simulations
    best = generalised_least_squares(np.eye(2))
    assert estimate(found) == pytest.approx(best, abs=0.02)
    assert jaxid.fit(problem_with(), method()).failures == 0


@pytest.mark.parametrize("method", METHODS)
def test_a_start_that_fails_is_left(method):
    found = jaxid.fit(problem_with(limit=3.0), method(), start={"offset": 5})
    assert found.parameters["offset"] == pytest.approx(2.05, abs=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_no_success_at_all_is_an_error(method):
    with pytest.raises(jaxid.InputError, match="Every simulation failed"):
        jaxid.fit(problem_with(limit=0.0), method())


@pytest.mark.parametrize("method", METHODS)
def test_the_priors_bound_the_estimate(method):
    found = jaxid.fit(problem_with(slope=(0, 3)), method(weights=1))
    assert 0 <= found.parameters["slope"] < 0.05
    assert found.parameters["offset"] == pytest.approx(MEASURED.mean(), abs=0.05)


def test_a_noise_level_is_fitted_although_it_moves_no_response():
    noise = jaxid.WhiteNoise(jaxid.Unknown(dist.LogUniform(1e-3, 1e3), name="sd"))
    for method in METHODS:
        found = jaxid.fit(problem_with(noise=noise), method(weights=1))
        errors = MEASURED - (DESIGN @ generalised_least_squares(np.eye(2)))[:, None]
        rms = np.sqrt(np.mean(errors**2))
        assert found.parameters["sd"] == pytest.approx(rms, rel=0.02)


@pytest.mark.parametrize(
    "weights", [0, -1, [1, 2, 3], [[1, 2], [2, 1]], [[1, 0.5], [0, 1]], np.nan, "a"]
)
def test_bad_weights_are_refused(weights):
    with pytest.raises(jaxid.InputError, match="weights must be"):
        jaxid.fit(problem_with(), jaxid.Annealing(weights=weights))


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        (jaxid.MemoryMatrix, "training", []),
        (jaxid.MemoryMatrix, "training", [[1.0, 2.0]]),
        (jaxid.MemoryMatrix, "alpha", -1.0),
        (jaxid.MemoryMatrix, "pool", 1),
        (jaxid.MemoryMatrix, "generations", -1),
        (jaxid.MemoryMatrix, "acceptance", 0),
        (jaxid.Annealing, "chains", 0),
        (jaxid.Annealing, "growth", 1.2),
        (jaxid.Annealing, "radius", [0.1, 0]),
        (jaxid.Annealing, "radius", [0.1, 0.1, 0.1]),
        (jaxid.Annealing, "cooling", []),
    ],
)
def test_bad_options_are_refused_by_name(method, option, value):
    with pytest.raises(jaxid.InputError, match=option):
        jaxid.fit(problem_with(), method(**{option: value}))
