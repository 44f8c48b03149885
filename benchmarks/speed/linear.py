"""Value and gradient of ten linear storeys, against finite differences."""

import functools
from collections.abc import Iterator

import jax
import numba
import numpy as np
import scipy.linalg

from .._figures import Figure, in_turns, timed
from . import _ten_storeys as case


@numba.njit(fastmath=True)
def _recursion(
    transition: np.ndarray, gains: np.ndarray, readout: np.ndarray, ground: np.ndarray
) -> np.ndarray:
    size = len(transition)
    state, following = np.zeros(size), np.zeros(size)
    outputs = np.zeros((len(ground), len(readout)))
    for k in range(len(ground) - 1):
        for i in range(size):
            total = gains[i, 0] * ground[k] + gains[i, 1] * (ground[k + 1] - ground[k])
            for j in range(size):
                total += transition[i, j] * state[j]
            following[i] = total
        state, following = following, state
        for i in range(len(readout)):
            total = 0.0
            for j in range(size):
                total += readout[i, j] * state[j]
            outputs[k + 1, i] = total
    return outputs


def _numba_response(values: np.ndarray) -> np.ndarray:
    a, b, c = case.state_space(values)
    size = len(a)
    augmented = np.eye(size + 2, k=1)
    augmented[:size] = np.c_[a, b, np.zeros(size)] * case.DT
    step = scipy.linalg.expm(augmented)[:size]
    transition, gains = step[:, :size].copy(), step[:, size:].copy()
    return _recursion(transition, gains, c, case.GROUND.samples)


def _differenced(response: case.Simulator, z: np.ndarray) -> tuple[float, np.ndarray]:
    value = case.peer_log_density(z, response)
    moved = [case.peer_log_density(row, response) for row in z + 1e-7 * np.eye(len(z))]
    return value, (np.array(moved) - value) / 1e-7


def run() -> Iterator[Figure]:
    problem = case.problem()
    z = np.full(problem.size, 0.1)
    on_device = jax.device_put(z)
    ours = functools.partial(
        jax.jit(jax.value_and_grad(problem.log_density)), on_device
    )
    compiling = timed(ours)
    value, gradient = ours()
    peers = {"lsim": (case.lsim_response, 500), "numba": (_numba_response, 6)}
    for name, (response, target) in peers.items():
        peer = functools.partial(_differenced, response, z)
        peer_value, peer_gradient = peer()
        gap = np.abs(gradient - peer_gradient).max() / np.abs(gradient).max()
        yield Figure(f"value against {name}", abs(value / peer_value - 1), at_most=1e-7)
        yield Figure(f"gradient against {name}", float(gap), at_most=1e-4)
        seconds, peer_seconds = in_turns(ours, peer)
        yield Figure(
            f"ten linear storeys, value and gradient: times faster than {name}",
            peer_seconds / seconds,
            at_least=target,
            note=f"{1e3 * seconds:.3f} ms against {1e3 * peer_seconds:.3g} ms",
            compile_seconds=compiling,
        )
