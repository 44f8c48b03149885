import abc
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float

from ..problem._problem import Problem


class Search(NamedTuple):
    """Where an optimiser ended, from each start or chain.

    Attributes:
        costs: `-log_density` at each point; `inf` where no solve succeeded.
        simulations: evaluations of the model, with or without derivatives.
        failures: those among them whose solve failed.
        history: the lowest cost after each iteration or stage.
        details: the method's own arrays.
    """

    points: Float[np.ndarray, "points size"]
    costs: Float[np.ndarray, " points"]
    converged: Bool[np.ndarray, " points"]
    simulations: int
    failures: int
    history: Float[np.ndarray, " iterations"]
    warnings: tuple[str, ...] = ()
    details: Mapping[str, np.ndarray] = MappingProxyType({})


class AbstractOptimizer(eqx.Module):
    """A method of `fit`."""

    @abc.abstractmethod
    def search(
        self,
        problem: Problem,
        start: Float[np.ndarray, " size"] | None,
        *,
        seed: int,
        progress: bool | None,
    ) -> Search:
        """Maximise `problem.log_density`, from the `z` of `start` if there is one."""
