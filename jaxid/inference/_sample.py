import dataclasses
from typing import Any

from .._errors import InputError
from ..optimize._fit import Start, fit
from ..problem._problem import Problem
from ._assemble import assemble
from ._method import AbstractInference
from ._nuts import NUTS
from ._posterior import Posterior


def sample(
    problem: Problem,
    method: AbstractInference | None = None,
    *,
    search: Any = None,
    start: Start | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Posterior:
    """Draws from the posterior of `problem` as it stands, with no approximation.

    Args:
        problem: what to sample.
        method: `NUTS()` by default, or `SMC()` or `Metropolis()`.
        search: the optimiser that first finds the optima; see `fit`.
        start: values by name, a `Fit` or a `z`. Without a `search`, only the optimum
            nearest to it is found.
        seed: makes the result repeatable.
        progress: whether to show a bar; by default in terminals and notebooks.
    """
    method = NUTS() if method is None else method
    if not isinstance(method, AbstractInference):
        raise InputError(f"method must be a sampler such as NUTS(), not {method!r}.")
    found = fit(problem, search, start=start, seed=seed, progress=progress)
    findings = method.infer(found, seed=seed, progress=progress)
    warnings = (*found.warnings, *findings.warnings)
    return assemble(
        found.problem, dataclasses.replace(findings, warnings=warnings), seed
    )
