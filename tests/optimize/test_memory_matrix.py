from fractions import Fraction

import numpy as np
import pytest

import jaxid
from benchmarks.papers import memory_matrix as paper
from jaxid.optimize._memory_matrix import recall

TRUTH = np.r_[paper.STIFFNESS, paper.DAMPING]


@pytest.fixture(scope="module")
def problem():
    return paper.five_storeys()


def run(problem, **options):
    options = {"training": paper.GUESSES, "weights": 1, **options}
    found = jaxid.fit(problem, jaxid.MemoryMatrix(**options))
    return found, np.array(list(found.parameters.values()))


def test_recall_is_the_papers_formula():
    rng = np.random.default_rng(0)
    p, r, measured = rng.normal(size=(3, 7)), rng.normal(size=(20, 7)), rng.random(20)
    memory = p @ r.T @ np.linalg.inv(r @ r.T + 0.3 * np.eye(20))
    assert recall(p.T, r.T, measured, 0.3)[0][0] == pytest.approx(memory @ measured)


def test_recall_is_accurate_where_the_normal_equations_are_singular():
    responses = 1e3 * np.array([[1, 2, 3], [1, 2 + 1e-9, 3 - 2e-9]])
    parameters, measured = np.array([[1.0], [2.0]]), responses[1]
    exact = np.vectorize(Fraction, otypes=[object])
    (a, b), (_, d) = exact(responses) @ exact(responses).T
    a, d = a + Fraction(1e-11), d + Fraction(1e-11)
    first, second = exact(responses) @ exact(measured)
    expected = (d * first - b * second + 2 * (a * second - b * first)) / (a * d - b * b)
    found = recall(parameters, responses, measured, 1e-11)[0]
    assert found.item() == pytest.approx(float(expected), rel=1e-5)


def test_primary_estimate_is_the_published_one(problem):
    found, values = run(problem, alpha=1e-10, generations=0)
    assert values[:5] == pytest.approx(paper.PRIMARY[:5], rel=1e-3)
    assert values[5:] == pytest.approx(paper.PRIMARY[5:], abs=0.015)
    assert not found.converged


def test_automatic_alpha_recovers_the_building_and_keeps_its_history(problem):
    found, values = run(problem)
    assert found.converged
    assert values == pytest.approx(TRUTH, rel=1e-5)
    history = found.details
    assert np.all(np.diff(history["residual"]) <= 0)
    assert history["estimates"][-1] == pytest.approx(values)
    errors = np.asarray(problem.residuals(problem.coordinates(found.parameters)))
    assert np.sqrt(np.mean(errors**2)) < 1e-7


def test_a_larger_alpha_costs_accuracy_in_damping(problem):
    small, large = (run(problem, alpha=a, generations=10)[1] for a in (1e-10, 1e-6))
    assert 10 * np.linalg.norm((small - TRUTH)[5:]) < np.linalg.norm(
        (large - TRUTH)[5:]
    )


def test_a_generation_with_no_accepted_mutant_keeps_the_estimate(problem):
    primary = run(problem, alpha=1e-10, generations=0)[1]
    found, values = run(problem, alpha=1e-10, generations=3, acceptance=1e-9)
    assert found.details["accepted"].tolist() == [0, 0, 0, 0]
    assert np.array_equal(values, primary)
    assert not found.converged
    assert found.warnings


def test_a_start_is_the_primary_estimate(problem):
    method = jaxid.MemoryMatrix(generations=0)
    found = jaxid.fit(problem, method, start=paper.GUESSES[4])
    assert list(found.parameters.values()) == pytest.approx([2100] * 5 + [3] * 5)
