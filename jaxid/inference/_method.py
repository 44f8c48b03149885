import abc

import equinox as eqx

from ..optimize._fit import Fit
from ._assemble import Findings


class AbstractInference(eqx.Module):
    """A method of `identify`: from the optima that a search found to a posterior."""

    @abc.abstractmethod
    def infer(self, fit: Fit, *, seed: int, progress: bool | None) -> Findings: ...
