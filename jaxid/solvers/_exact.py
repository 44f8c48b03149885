"""The exact response of linear systems, propagated many samples at a time."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._errors import InputError
from ..models._base import AbstractSystem, LinearSystem
from ._base import AbstractSolver, Solution
from ._drive import Drive

_SQUARINGS = 20
_TAYLOR_DEGREE = 6
_STRIDE_DOUBLINGS = 5
_STRIDE = 2**_STRIDE_DOUBLINGS


class Exact(AbstractSolver):
    """The exact response of a linear model: no step error and no stability limit.

    The default for linear models. Samples are advanced 32 at a time as matrix products.

    Attributes:
        parallel_in_time: whether those strides are joined by an associative scan, whose
            depth is the logarithm of their number, rather than in turn. By default they
            are on accelerators, and not on the CPU.
    """

    parallel_in_time: bool | None = eqx.field(default=None, static=True, kw_only=True)

    def solve(
        self, system: AbstractSystem, drive: Drive, state: Float[Array, " state"]
    ) -> Solution:
        if not isinstance(system, LinearSystem):
            raise InputError("Exact solves linear models only. Leave solver unset.")
        count, terms, loads = drive.coefficients.shape
        transition, gain = discretize(system, drive.dt, terms)
        inputs = jnp.reshape(drive.coefficients, (count, terms * loads))
        direct = jnp.pad(system.d, ((0, 0), (0, (terms - 1) * loads)))
        outputs = propagate(
            transition, gain, system.c, direct, inputs, state, self.parallel_in_time
        )
        in_range = jnp.max(jnp.abs(system.a)) * drive.dt < 2.0**_SQUARINGS
        return outputs, in_range


def discretize(
    system: LinearSystem, dt: Float[Array | np.ndarray, ""], terms: int
) -> tuple[Float[Array, "blocks size size"], Float[Array, "blocks size inputs"]]:
    """`x[k + 1] = transition x[k] + gain u[k]`, for polynomial coefficients `u[k]`.

    Scaling and squaring of `exp(·) - 1`, which loses nothing to scaling too far. So the
    number of squarings is fixed, and the program has no branches.
    """
    _, size, loads = system.b.shape
    fraction = 2.0**-_SQUARINGS
    a, b = system.a * (dt * fraction), system.b * (dt * fraction)
    # The response to τ^j over a step is j! φ_{j+1}(a) b.
    series = np.zeros((_TAYLOR_DEGREE, size + terms * loads))
    for power in range(_TAYLOR_DEGREE):
        ratios = [
            math.factorial(j) / math.factorial(power + j + 1) for j in range(terms)
        ]
        series[power] = np.r_[np.full(size, ratios[0]), np.repeat(ratios, loads)]
    seed = jnp.concatenate([a, jnp.tile(b, terms)], axis=2)
    step, _ = jax.lax.scan(
        lambda total, row: (seed * row + _times(a, total), None),
        jnp.zeros_like(seed),
        jnp.asarray(series, dtype=seed.dtype),
        reverse=True,
    )

    # On a doubled step, τ^j is (τ/2)^j over the first half and ((1 + τ)/2)^j after.
    halving = np.r_[np.ones(size), np.repeat(0.5 ** np.arange(terms), loads)]
    binomials = np.array(
        [[math.comb(j, i) for j in range(terms)] for i in range(terms)]
    )
    both_halves = 2 * np.eye(len(halving))
    both_halves[size:, size:] = np.kron(binomials + np.eye(terms), np.eye(loads))

    def double(step: Array, _: None) -> tuple[Array, None]:
        doubled = _times(step[..., :size], step) + _times(step, both_halves)
        return doubled * halving, None

    step, _ = jax.lax.scan(double, step, length=_SQUARINGS)
    return step[..., :size] + np.eye(size), step[..., size:]


def propagate(
    transition: Float[Array, "blocks size size"],
    gain: Float[Array, "blocks size inputs"],
    readout: Float[Array, "blocks sensors size"],
    direct: Float[Array, "sensors inputs"],
    inputs: Float[Array, "samples inputs"],
    state: Float[Array, " state"],
    parallel_in_time: bool | None = None,
) -> Float[Array, "samples sensors"]:
    """The outputs of a discrete linear system with a block-diagonal transition."""
    blocks, size, width = gain.shape
    count, sensors, states = len(inputs), len(direct), blocks * size
    strides = -(-count // _STRIDE)
    inputs = jnp.pad(inputs, ((0, strides * _STRIDE - count), (0, 0)))
    inputs = inputs.reshape(strides, _STRIDE * width)

    def advance(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], ...]:
        return (_times(pair[0], transition), _times(transition, pair[1])), pair

    _, (seen, reached) = jax.lax.scan(advance, (readout, gain), length=_STRIDE)
    seen = seen.transpose(1, 3, 0, 2).reshape(states, _STRIDE * sensors)
    reached = reached[::-1].transpose(0, 3, 1, 2).reshape(_STRIDE * width, states)
    leap, _ = jax.lax.scan(
        lambda power, _: (_times(power, power), None),
        transition,
        length=_STRIDE_DOUBLINGS,
    )

    markov = gain.reshape(states, width).T @ seen[:, :-sensors]
    markov = jnp.concatenate([direct.T, markov], axis=1)
    increments = (inputs @ reached).reshape(strides, blocks, size, 1)
    if parallel_in_time is None:
        parallel_in_time = jax.default_backend() != "cpu"
    first = state.reshape(blocks, size, 1)
    if parallel_in_time:
        starts = _accumulated(leap, jnp.concatenate([first[None], increments[:-1]]))
    else:
        _, starts = jax.lax.scan(
            lambda x, increment: (_times(leap, x) + increment, x), first, increments
        )
    outputs = inputs @ _toeplitz(markov, sensors)
    outputs += starts.reshape(strides, states) @ seen
    return outputs.reshape(-1, sensors)[:count]


def _accumulated(
    leap: Float[Array, "blocks size size"], terms: Float[Array, "strides blocks size 1"]
) -> Float[Array, "strides blocks size 1"]:
    """`x[k] = leap x[k - 1] + terms[k]`, by an associative scan over pairs.

    All pairs of one level share a power of `leap`. `jax.lax.associative_scan` would keep
    and multiply a matrix for each stride.
    """
    count, shape = len(terms), terms.shape[1:]
    if count == 1:
        return terms

    def advanced(states: Array) -> Array:
        return jnp.einsum("bij,kbjl->kbil", leap, states)

    padded = jnp.concatenate([terms, jnp.zeros((count % 2, *shape), terms.dtype)])
    even, odd = padded.reshape(-1, 2, *shape).swapaxes(0, 1)
    odd = _accumulated(_times(leap, leap), advanced(even) + odd)
    even = jnp.concatenate([even[:1], even[1:] + advanced(odd[:-1])])
    return jnp.stack([even, odd], axis=1).reshape(-1, *shape)[:count]


def _toeplitz(markov: Float[Array, "inputs lags"], sensors: int) -> Array:
    """Row block `i` holds `markov` delayed by `i` samples."""
    width, length = markov.shape
    # Reading a repeated row back in shorter rows shifts each one, with no gather.
    repeated = jnp.tile(jnp.pad(markov, ((0, 0), (0, length))), _STRIDE)
    row = 2 * length - sensors
    shifted = repeated[:, : _STRIDE * row].reshape(width, _STRIDE, row)[..., :length]
    return shifted.swapaxes(0, 1).reshape(_STRIDE * width, length)


def _times(left: Array, right: Array | np.ndarray) -> Array:
    """A matrix product; tiny ones are spelled out, so that they fuse."""
    if left.shape[-2] * left.shape[-1] > 4 and right.shape[-2] > 2:
        return left @ right
    return jnp.sum(left[..., :, :, None] * right[..., None, :, :], axis=-2)
