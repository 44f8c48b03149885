"""Whether strong and weak motion call for different natural frequencies."""

import dataclasses

import numpy as np
from jaxtyping import Float

from ..optimize._fit import Fit
from ..problem._problem import with_terms
from ._misfit import Misfit, tables_at
from ._sandwich import Table, centred, local_power

# Stretching the excitation in time is, to any model, a change of all its frequencies.
_STRETCHES = np.sinh(np.linspace(-4, 4, 33)) / np.sinh(4) * 0.25
_NOTABLE = 0.01
_LEFT = 0.7
_SIGNIFICANT = 25.0


def amplitude_warnings(
    fit: Fit, number: int, misfit: Misfit, variance: float
) -> list[str]:
    """`variance` is how many times more than white ones these errors may vary."""
    mask = misfit.mask
    measured = centred(misfit.measured, mask)
    size = np.linalg.norm(measured, axis=0)
    power = local_power(measured / np.where(size > 0, size, 1), mask).sum(axis=1)
    # Strong motion holds the upper half of the energy, and weak the lowest sixth.
    order = np.argsort(power)
    below = np.empty(len(power))
    below[order] = np.cumsum(power[order]) / power.sum()
    parts = np.stack([below > 1 / 2, below < 1 / 6])[:, :, None] * mask

    squares = np.array(
        [
            _left_over(measured, _stretched(fit, number, stretch) / misfit.level, parts)
            for stretch in _STRETCHES
        ]
    )
    squares = np.where(np.isfinite(squares), squares, np.inf)
    strong, weak = _STRETCHES[squares.argmin(axis=0)]
    apart, together = squares.min(axis=0), squares[squares.sum(axis=1).argmin()]
    wholes = np.sum(parts * measured**2, axis=(1, 2))
    if not (
        abs(strong - weak) > _NOTABLE
        and np.any(apart < _LEFT * together)
        and np.all(apart < 0.5 * wholes)
        and np.sum(together - apart) > _SIGNIFICANT * min(variance, mask.sum() / 250)
    ):
        return []
    change = (1 + strong) / (1 + weak) - 1
    return [
        f"Frequencies drift with amplitude: beside the model's, they are about "
        f"{abs(change):.0%} {'lower' if change < 0 else 'higher'} in strong motion than "
        "in weak. The estimate is an average. Fit a nonlinear model, or windows of "
        "like amplitude."
    ]


def _stretched(fit: Fit, number: int, stretch: float) -> Table:
    """The simulation with every frequency higher by the share `stretch`."""
    terms = list(fit.problem._terms)
    simulation = terms[number].data.simulation  # type: ignore[attr-defined]
    dt = np.asarray(simulation.drive.dt * (1 + stretch))
    simulation = dataclasses.replace(
        simulation, drive=dataclasses.replace(simulation.drive, dt=dt)
    )
    data = dataclasses.replace(terms[number].data, simulation=simulation)  # type: ignore[call-arg]
    terms[number] = dataclasses.replace(terms[number], data=data)
    measured, errors = tables_at(with_terms(fit.problem, terms), fit.z)[number]
    return measured - errors


def _left_over(
    measured: Table, simulated: Table, parts: Float[np.ndarray, "2 samples channels"]
) -> Float[np.ndarray, " 2"]:
    """Each part's squared error. Its size is free, as damping also follows amplitude."""
    simulated = simulated - simulated.mean(axis=0)
    shared = np.maximum(np.sum(parts * measured * simulated, axis=1), 0)
    own = np.sum(parts * simulated**2, axis=1) + np.finfo(float).tiny
    return np.sum(np.sum(parts * measured**2, axis=1) - shared**2 / own, axis=1)
