"""What the errors at the best fit say about the likelihood, the model and the sensors."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from ..optimize._fit import Fit
from ..optimize._least_squares import minimize
from ..problem._corrected import CorrectedNoise, is_examinable, rank_for
from ..problem._experiment import Histories
from ..problem._field import fields_of
from ..problem._noise import WhiteNoise
from ..problem._problem import Problem, experiment_names, with_terms
from ._misfit import Misfit, misfits_at
from ._sandwich import coherent_share, looks_white, variance_along

_NOTABLE_WIDENING = 1.5
_MOST_POLISHED = 64


class Examination(NamedTuple):
    """A fit whose problem has the likelihood that its errors call for."""

    fit: Fit
    explanation: tuple[str, ...]
    warnings: tuple[str, ...]
    diagnostics: dict[str, Any]


class Scatter(NamedTuple):
    """The variance of the errors along each of `directions`; 1 if they were white."""

    variances: Float[np.ndarray, " rank"]
    directions: Float[np.ndarray, "rank values"]


def examine(fit: Fit, *, seed: int, progress: bool | None) -> Examination:
    """Correct the likelihood where the user left the noise open, and look for faults.

    It compiles least if `fit` is of `with_room_for_correction(problem)`.
    """
    problem = fit.problem
    names = experiment_names(problem._recipe.experiments)
    misfits = misfits_at(problem, fit.z, seed)
    terms, explanation, warnings, reports = list(problem._terms), [], [], []
    for number, (name, misfit) in enumerate(zip(names, misfits, strict=True)):
        prefix = f"{name}: " if len(names) > 1 else ""
        chosen = problem._recipe.noise[number]
        report: dict[str, Any] = {"experiment": name, "corrected": False}
        reports.append(report)
        if not (isinstance(chosen, WhiteNoise | None) and is_examinable(misfit.data)):
            continue
        scatter = _scatter(misfit)
        if scatter is None:
            if chosen is None:
                found = "are negligible" if misfit.exact else "look like white noise"
                explanation.append(
                    f"{prefix}The residuals {found}, and count as white."
                )
            continue
        least, most = report["widening"] = np.sqrt(scatter.variances[[0, -1]]).tolist()
        if chosen is None:
            noise = _correction(scatter, misfit, rank_for(problem, misfit.data))
            terms[number] = dataclasses.replace(terms[number], noise=noise)
            report["corrected"] = True
            explanation.append(prefix + _explain(misfit, least, most))
        elif most > _NOTABLE_WIDENING:
            warnings.append(
                f"{prefix}White noise was asked for, but the residuals are not white, "
                f"so intervals may be up to {most:.1f} times too narrow. Leave the noise "
                "unset to account for that."
            )
    if any(report["corrected"] for report in reports):
        fit = _moved_to(with_terms(problem, terms), fit)
    return Examination(fit, tuple(explanation), tuple(warnings), {"residuals": reports})


def _scatter(misfit: Misfit) -> Scatter | None:
    """`None` if the errors give no cause to doubt that they are white."""
    tables = misfit.errors, misfit.mask, misfit.simulated
    if misfit.exact or not len(misfit.basis) or looks_white(*tables):
        return None
    variances, axes = np.linalg.eigh(variance_along(misfit.basis, *tables))
    # What follows the input is the model's own error. That can bias an estimate from
    # any frequency, so it never counts for less than white noise would.
    floor = 0.01
    if isinstance(misfit.data, Histories):
        inputs = np.asarray(misfit.data.simulation.drive.coefficients)[:, 0]
        floor = max(floor, coherent_share(misfit.errors, inputs))
    directions = axes.T @ misfit.basis.reshape(len(axes), -1)
    return Scatter(np.maximum(variances, floor), directions)


def _correction(scatter: Scatter, misfit: Misfit, rank: int) -> CorrectedNoise:
    weight = min(1, 1 / scatter.variances[-1])
    regained = np.sqrt(np.maximum(1 / scatter.variances - weight, 0))
    rows = (regained[:, None] * scatter.directions)[:rank]
    rows = rows / np.broadcast_to(misfit.level, misfit.errors.shape).ravel()
    padding = ((0, rank - len(rows)), (0, 0))
    return CorrectedNoise(np.asarray(weight, dtype=float), np.pad(rows, padding))


def _explain(misfit: Misfit, least: float, most: float) -> str:
    filtered = getattr(misfit.data, "band_gain", None) is not None
    cause = ", partly through the band filter" if filtered else ""
    span = f"{least:.1f} to {most:.1f}" if most > 1.1 * least else f"{most:.1f}"
    return (
        f"The residuals are correlated{cause}. The likelihood accounts for that, which "
        f"makes intervals {span} times as wide as white noise would."
    )


def _moved_to(problem: Problem, fit: Fit) -> Fit:
    """The same optima on another likelihood. They shift, as the priors weigh more."""
    if fields_of(problem._space):  # A band settles them itself, with their weights.
        return dataclasses.replace(fit, problem=problem)
    count = len(fit.points)
    steps = np.where(np.arange(count) < _MOST_POLISHED, 25, 0)
    steps[0] = 200
    found = minimize(problem, fit.points, max_steps=steps)  # type: ignore[arg-type]
    order = np.argsort(found.local.cost, kind="stable")
    order = order[np.isfinite(found.local.cost[order])]
    return dataclasses.replace(
        fit,
        problem=problem,
        z=found.local.z[order[0]],
        log_density=-float(found.local.cost[order[0]]),
        points=found.local.z[order],
        log_densities=-found.local.cost[order],
        simulations=fit.simulations + int(found.simulations.sum()),
        failures=fit.failures + int(found.failures.sum()),
    )
