"""A discrete linear system, advanced a stride of samples at a time."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._loops import recomputed

_STRIDE_DOUBLINGS = 4
_STRIDE = 2**_STRIDE_DOUBLINGS
_MANY_MODES = 16
_MANY_SENSORS = 8
_LONG_RECORD = 2**17
_PIECE = 2**14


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
    (blocks, size, width), sensors = gain.shape, len(direct)
    by_modes = size == 2 and blocks >= _MANY_MODES
    # Many modes favour long strides, until what is prepared for each sensor dominates.
    stride = 2 * _STRIDE if by_modes and sensors < _MANY_SENSORS else _STRIDE
    if parallel_in_time is None:
        parallel_in_time = jax.default_backend() != "cpu"

    def run(first: Array, inputs: Array) -> tuple[Array, Array]:
        parts = transition, gain, readout, inputs, first
        if by_modes:
            free, markov, last = _by_modes(*parts, parallel_in_time, stride)
        else:
            free, markov, last = _by_blocks(*parts, parallel_in_time)
        markov = jnp.concatenate([direct.T, markov], axis=1)
        return last, inputs @ _toeplitz(markov, sensors) + free

    # On a CPU a long record goes in pieces that stay in the cache.
    count, state = len(inputs), state.reshape(blocks, size, 1)
    in_pieces = count > _LONG_RECORD and not parallel_in_time
    padding = -count % (_PIECE if in_pieces else stride)
    inputs = jnp.pad(inputs, ((0, padding), (0, 0)))
    if in_pieces:
        pieces = inputs.reshape(
            (count + padding) // _PIECE, _PIECE // stride, stride * width
        )
        _, outputs = jax.lax.scan(recomputed(run), state, pieces)
    else:
        _, outputs = run(
            state, inputs.reshape((count + padding) // stride, stride * width)
        )
    return outputs.reshape(-1, sensors)[:count]


def _by_blocks(
    transition: Array,
    gain: Array,
    readout: Array,
    inputs: Array,
    first: Array,
    parallel: bool,
) -> tuple[Float[Array, "strides outputs"], Float[Array, "inputs lags"], Array]:
    """Free responses, the impulse response from lag 1, and the state at the end."""
    (blocks, size, width), sensors = gain.shape, readout.shape[1]
    strides, states = len(inputs), blocks * size

    def advance(
        pair: tuple[Array, Array], _: None
    ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        return (product(pair[0], transition), product(transition, pair[1])), pair

    _, (seen, reached) = jax.lax.scan(advance, (readout, gain), length=_STRIDE)
    seen = seen.transpose(1, 3, 0, 2).reshape(states, _STRIDE * sensors)
    reached = reached[::-1].transpose(0, 3, 1, 2).reshape(_STRIDE * width, states)
    leap, _ = jax.lax.scan(
        lambda power, _: (product(power, power), None),
        transition,
        length=_STRIDE_DOUBLINGS,
    )
    increments = (inputs @ reached).reshape(strides, blocks, size, 1)
    if parallel:
        starts = _accumulated(leap, jnp.concatenate([first[None], increments[:-1]]))
    else:
        _, starts = jax.lax.scan(
            lambda x, increment: (product(leap, x) + increment, x), first, increments
        )
    markov = gain.reshape(states, width).T @ seen[:, :-sensors]
    last = product(leap, starts[-1]) + increments[-1]
    return starts.reshape(strides, states) @ seen, markov, last


def _by_modes(
    transition: Array,
    gain: Array,
    readout: Array,
    inputs: Array,
    first: Array,
    parallel: bool,
    stride: int,
) -> tuple[Float[Array, "strides outputs"], Float[Array, "inputs lags"], Array]:
    """The same for many 2 by 2 blocks, with the modes last so that loops vectorise."""
    (modes, _, width), sensors = gain.shape, readout.shape[1]
    step, gain, readout = (jnp.moveaxis(x, 0, -1) for x in (transition, gain, readout))

    def times(left: Array, right: Array) -> Array:
        return (
            left[..., :, :1, :] * right[..., :1, :, :]
            + left[..., :, 1:, :] * right[..., 1:, :, :]
        )

    identity = jnp.broadcast_to(jnp.eye(2)[..., None], step.shape)
    leap, powers = jax.lax.scan(
        lambda p, _: (times(step, p), p), identity, length=stride
    )
    seen = times(readout, powers).reshape(stride * sensors, 2 * modes)
    reached = times(gain.swapaxes(0, 1), powers.swapaxes(1, 2))
    reached = reached.reshape(stride, width, 2 * modes)
    increments = inputs @ reached[::-1].reshape(stride * width, 2 * modes)
    increments = increments.reshape(-1, 2, 1, modes)
    if parallel:
        terms = jnp.concatenate([first[None], jnp.moveaxis(increments[:-1], -1, 1)])
        starts = jnp.moveaxis(_accumulated(jnp.moveaxis(leap, -1, 0), terms), 1, -1)
    else:
        _, starts = jax.lax.scan(
            lambda x, increment: (times(leap, x) + increment, x),
            jnp.moveaxis(first, 0, -1),
            increments,
        )
    markov = jnp.einsum("kwx,sx->wks", reached[:-1], readout.reshape(sensors, -1))
    free = jnp.einsum("tx,ox->to", starts.reshape(-1, 2 * modes), seen)
    last = jnp.moveaxis(times(leap, starts[-1]) + increments[-1], -1, 0)
    return free, markov.reshape(width, (stride - 1) * sensors), last


def _accumulated(
    leap: Float[Array, "blocks size size"], terms: Float[Array, "strides blocks size 1"]
) -> Float[Array, "strides blocks size 1"]:
    """`x[k] = leap x[k - 1] + terms[k]`, by an associative scan over pairs.

    All pairs of one level share a power of `leap`. `jax.lax.associative_scan` would
    keep and multiply a matrix for each stride.
    """
    count, shape = len(terms), terms.shape[1:]
    if count == 1:
        return terms

    def advanced(states: Array) -> Array:
        return jnp.einsum("bij,kbjl->kbil", leap, states)

    padded = jnp.concatenate([terms, jnp.zeros((count % 2, *shape), terms.dtype)])
    even, odd = padded.reshape(-1, 2, *shape).swapaxes(0, 1)
    odd = _accumulated(product(leap, leap), advanced(even) + odd)
    even = jnp.concatenate([even[:1], even[1:] + advanced(odd[:-1])])
    return jnp.stack([even, odd], axis=1).reshape(-1, *shape)[:count]


def _toeplitz(markov: Float[Array, "inputs lags"], sensors: int) -> Array:
    """Row block `i` holds `markov` delayed by `i` samples."""
    width, length = markov.shape
    stride = length // sensors

    def delay(rows: Array, _: None) -> tuple[Array, Array]:
        return jnp.pad(rows[:, :-sensors], ((0, 0), (sensors, 0))), rows

    return jax.lax.scan(delay, markov, length=stride)[1].reshape(stride * width, length)


def product(left: Array, right: Array | np.ndarray) -> Array:
    """A matrix product; tiny ones are spelled out, so that they fuse."""
    if left.shape[-2] * left.shape[-1] > 4 and right.shape[-2] > 2:
        return left @ right
    if len(left) >= _MANY_MODES:  # XLA hands large reductions to a slower library.
        terms = [
            left[..., k, None] * right[..., k, None, :] for k in range(left.shape[-1])
        ]
        return sum(terms[1:], terms[0])
    return jnp.sum(left[..., :, :, None] * right[..., None, :, :], axis=-2)
