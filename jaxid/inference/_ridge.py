"""Bends Gaussian draws onto the curved ridge of equal natural frequencies.

Records fix a structure's frequencies closely. A straight step along a direction that
the data leave open changes them to second order, by far more than the data allow. So
each draw is moved, as little as it can be, until its frequencies are those that the
linear theory gave it.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._parallel import map_over_devices
from ..optimize._quadratic import Quadratic
from ..problem._coordinates import Vector
from ..problem._field import searched_rows
from ..problem._problem import Problem, terms_at

_MAX_STEPS = 12


def bent(
    problem: Problem, model: Quadratic, draws: Float[np.ndarray, "draws size"]
) -> Float[np.ndarray, "draws size"]:
    """`draws` of the Gaussian of `model`, bent; unchanged if there are no modes."""
    if not all(hasattr(term.model, "modes") for term in problem._terms):
        return draws
    searched = searched_rows(problem._space)
    centre, slopes = jax.device_get(_with_slopes(problem, model.z))
    slopes = slopes * searched
    whitened = slopes / np.sqrt(model.prior)
    covariance = model.power(whitened, -1) @ whitened.T
    covariance += np.eye(len(centre)) * max(1e-7, 1e2 * np.finfo(centre.dtype).eps) ** 2
    if not np.isfinite(covariance).all():  # A rigid-body mode has no logarithm.
        return draws
    shared = problem, searched / model.prior, covariance
    targets = centre + (draws - model.z) @ slopes.T
    return map_over_devices(_bend, shared, (draws, targets), chunk=8)


@eqx.filter_jit
def _with_slopes(problem: Problem, z: Vector) -> tuple[Array, Array]:
    def logarithms(z: Vector) -> tuple[Array, Array]:
        modes = [term.model.modes().frequencies for term in terms_at(problem, z)]
        return (jnp.log(jnp.concatenate(modes)),) * 2

    return jax.jacrev(logarithms, has_aux=True)(z)[::-1]


def _bend(shared: Any, draw: tuple[Vector, Array]) -> Vector:
    (problem, freedom, covariance), (start, target) = shared, draw
    variance = jnp.diagonal(covariance)

    def iterate(state: Any) -> Any:
        best, least, step, count = state
        z = best + step
        values, slopes = _with_slopes(problem, z)
        gap = target - values
        misfit = jnp.mean(gap**2 / variance)
        # Frequencies that the data leave loose are hardly held.
        gram = (slopes * freedom) @ slopes.T + jnp.diag(variance)
        onward = freedom * (jnp.linalg.solve(gram, gap) @ slopes)
        better = misfit < least
        return (
            jnp.where(better, z, best),
            jnp.where(better, misfit, least),
            jnp.where(better, onward, step / 3),
            count + 1,
        )

    return jax.lax.while_loop(
        lambda state: (state[1] > 0.05) & (state[3] < _MAX_STEPS),
        iterate,
        (start, jnp.inf, jnp.zeros_like(start), 0),
    )[0]
