"""A global search's optima, moved to those of a slightly changed problem."""

import numpy as np

from ..problem._problem import Problem
from ._base import Search
from ._least_squares import minimize, take
from ._multistart import SIGNIFICANT, distinct


def polish_again(problem: Problem, earlier: Search) -> Search:
    """Least squares from each point of `earlier` that may yet matter, best first."""
    promising = earlier.costs <= earlier.costs[0] + 4 * SIGNIFICANT
    promising[:4] = True
    found = minimize(problem, earlier.points[promising])
    optima = take(found, np.unique(distinct(found.local)))
    return earlier._replace(
        points=optima.local.z,
        costs=optima.local.cost,
        converged=optima.converged,
        simulations=int(found.simulations.sum()),
        failures=int(found.failures.sum()),
    )
