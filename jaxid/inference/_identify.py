import dataclasses
from typing import Any

from ..optimize._fit import Start, fit
from ..problem._problem import Problem
from ._assemble import assemble
from ._laplace import Laplace
from ._method import AbstractInference
from ._posterior import Posterior


def identify(
    problem: Problem,
    method: AbstractInference | None = None,
    *,
    search: Any = None,
    start: Start | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Posterior:
    """Search for every optimum, then describe the posterior around them."""
    found = fit(problem, search, start=start, seed=seed, progress=progress)
    findings = (method or Laplace()).infer(found, seed=seed, progress=progress)
    warnings = (*found.warnings, *findings.warnings)
    return assemble(
        found.problem, dataclasses.replace(findings, warnings=warnings), seed
    )
